"""A book's value at risk, with the days of its history split over the workers."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from app.books.var import HistoricalVar, VarReply, VarRequest
from app.http.validation import validate_as
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Task
from app.storage.database import Database
from pricing_core.books.var import Revaluation
from pricing_core.errors import InputError

_MAX_TASKS, _DAYS_A_REPORT = 16, 5


class BookVarJob(JobSpec):
    """Its result is the reply of /v1/books/var, and its table `pnl` has each day's."""

    kind: Literal["book_var"]
    book: Annotated[dict[str, Any], Field(description="The body of /v1/books/var")]

    result_type = VarReply

    def _var(self, database: Database, sources: list[Any] | None = None) -> HistoricalVar:
        var = HistoricalVar(validate_as(VarRequest, self.book, "book"), database)
        if sources not in (None, var.sources):
            raise InputError(
                "a curve or a file that it reads by name was replaced meanwhile; submit it again", "book", "conflict"
            )
        return var

    def plan(self, database: Database) -> list[Task]:
        var = self._var(database)
        parts = np.array_split(np.arange(len(var.days)), min(_MAX_TASKS, len(var.days) // 10 + 1))
        return [
            Task([var.days[part[0]]], {"days": [int(part[0]), int(part[-1]) + 1], "sources": var.sources})
            for part in parts
        ]

    def work(self, data: Json, context: Context) -> Output:
        var, days, output = self._var(context.database, data["sources"]), range(*data["days"]), Output()
        for first in range(0, len(days), _DAYS_A_REPORT):
            context.progress(first / len(days))
            pnl, floored, failures = var.book.revalue(days[first : first + _DAYS_A_REPORT])
            output.items.append(
                {
                    "pnl": pnl.tolist(),
                    "floored": floored.tolist(),
                    "failures": list(failures.items()),
                    "sources": data["sources"] if not first else None,
                }
            )
        return output

    def combine(self, whole: Output, context: Context) -> Json:
        for error in whole.errors:
            raise InputError(f"the days from {error['id']} failed: {error['message']}", error["field"], error["code"])
        parts = [Revaluation(item["pnl"], item["floored"], dict(item["failures"])) for item in whole.items]
        reply: Json = self._var(context.database, whole.items[0]["sources"]).reply(Revaluation.joined(parts))
        whole.tables["pnl"] = daily_rows(reply)
        return reply


def daily_rows(reply: Json) -> list[Json]:
    return [{"currency": total.get("currency"), **day} for total in reply["totals"] for day in total["pnl"]]
