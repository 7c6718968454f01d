"""A book's value at risk as a job, with the days of its history split over the workers."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from app.books.replies import VarReply
from app.books.requests import VarRequest
from app.books.runs import PreparedVar, prepare_var
from app.formats.books import var_reply
from app.http.validation import validate_as
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Task
from app.storage.database import Database
from pricing_core.books.var import Revaluation
from pricing_core.errors import InputError

_MAX_TASKS = 16
_MIN_DAYS_A_TASK = 10
_DAYS_A_REPORT = 5


class BookVarJob(JobSpec):
    """Its result is the reply of /v1/books/var, and its table `pnl` has each day's."""

    kind: Literal["book_var"]
    book: Annotated[dict[str, Any], Field(description="The body of /v1/books/var")]

    result_type = VarReply

    def _prepared(self, database: Database, planned_sources: list[Any] | None = None) -> PreparedVar:
        """Every task loads the book anew, and must find the records that the plan found."""
        prepared = prepare_var(validate_as(VarRequest, self.book, "book"), database)
        if planned_sources not in (None, prepared.sources):
            message = "a curve, a credit event or a file that it reads by name was replaced meanwhile; submit it again"
            raise InputError(message, "book", "conflict")
        return prepared

    def plan(self, database: Database) -> list[Task]:
        run, sources = self._prepared(database)
        task_count = min(_MAX_TASKS, len(run.days) // _MIN_DAYS_A_TASK + 1)
        parts = np.array_split(np.arange(len(run.days)), task_count)
        return [
            Task([run.days[part[0]]], {"days": [int(part[0]), int(part[-1]) + 1], "sources": sources}) for part in parts
        ]

    def work(self, data: Json, context: Context) -> Output:
        run = self._prepared(context.database, data["sources"]).run
        days = range(*data["days"])
        output = Output()
        for first in range(0, len(days), _DAYS_A_REPORT):
            context.progress(first / len(days))
            part = run.revalue(days[first : first + _DAYS_A_REPORT])
            item = {"pnl": part.pnl.tolist(), "floored": part.floored.tolist(), "failures": list(part.failures.items())}
            output.items.append(item | {"sources": None if first else data["sources"]})
        return output

    def combine(self, whole: Output, context: Context) -> Json:
        if whole.errors:
            error = whole.errors[0]
            raise InputError(f"the days from {error['id']} failed: {error['message']}", error["field"], error["code"])
        parts = [
            Revaluation(np.array(item["pnl"]), np.array(item["floored"], bool), dict(item["failures"]))
            for item in whole.items
        ]
        result = self._prepared(context.database, whole.items[0]["sources"]).run.result(Revaluation.joined(parts))
        whole.tables["pnl"] = result.daily_rows()
        return var_reply(result)
