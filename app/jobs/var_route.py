"""The route for value at risk, which hands a long one to the workers."""

import time
from typing import Annotated, Any

import orjson
from fastapi import Response

from app.books.replies import VarReply
from app.books.requests import VarRequest
from app.books.runs import prepare_var
from app.formats.books import var_reply
from app.http.replies import json_response
from app.http.routing import examples, feature_router
from app.http.tables import AS_FILE, CSV_REPLY, file_format, rows_response
from app.jobs.examples import VAR_EXAMPLE
from app.jobs.kinds.book_var import BookVarJob
from app.jobs.replies import Job
from app.jobs.routes import submitted
from app.storage.database import Call
from pricing_core.books.portfolio import usable_threads
from pricing_core.books.var import VarRun

router = feature_router("books")
_AS_A_JOB: dict[int | str, dict[str, Any]] = {
    202: {"model": Job, "description": "It would pass the deadline, and runs as a `book_var` job"}
}


@router.post(
    "/books/var",
    summary="A book's value at risk",
    response_model=VarReply,
    **AS_FILE | {"responses": CSV_REPLY | _AS_A_JOB},
)
def value_at_risk(body: Annotated[VarRequest, examples(on_your_history=VAR_EXAMPLE)], call: Call) -> Response:
    """Historical, by full revaluation. A file has each day's P&L. The example needs your own dataset's id."""
    kind = file_format(call)
    began = time.monotonic()
    run = prepare_var(body, call.database).run
    if call.may_store and _estimated_seconds(run, began) > call.settings.request_timeout / 2:
        return submitted(BookVarJob(kind="book_var", book=orjson.loads(call.content)), call)
    result = run.result(run.revalue(range(len(run.days)), usable_threads()))
    if kind:
        return rows_response(result.daily_rows(), kind, "var", result.DAILY_COLUMNS, result.warnings)
    return json_response(var_reply(result))


def _estimated_seconds(run: VarRun, began: float) -> float:
    """The time so far plus that of all days. The first day builds what all days share, so the second is timed."""
    run.revalue(range(1))
    warmed = time.monotonic()
    run.revalue(range(1))
    return warmed - began + (time.monotonic() - warmed) * len(run.days)
