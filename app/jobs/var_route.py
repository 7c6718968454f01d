"""The route for value at risk, which hands a long one to the workers."""

import os
import time
from typing import Annotated, Any

import orjson
from fastapi import Response

from app.books.var import HistoricalVar, VarReply, VarRequest
from app.http.replies import json_response
from app.http.routing import examples, feature_router
from app.http.tables import AS_FILE, CSV_REPLY, file_format, rows_response
from app.jobs.examples import VAR_EXAMPLE
from app.jobs.kinds.book_var import BookVarJob, daily_rows
from app.jobs.replies import Job
from app.jobs.routes import submitted
from app.storage.database import Call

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
    kind, began, var = file_format(call), time.monotonic(), HistoricalVar(body, call.database)
    var.book.revalue(range(1))
    warmed = time.monotonic()
    var.book.revalue(range(1))
    seconds = warmed - began + (time.monotonic() - warmed) * len(var.days)
    if call.may_store and seconds > call.settings.request_timeout / 2:
        return submitted(BookVarJob(kind="book_var", book=orjson.loads(call.content)), call)
    reply = var.reply(var.book.revalue(range(len(var.days)), min(os.cpu_count() or 1, 4)))
    return rows_response(daily_rows(reply), kind, "var") if kind else json_response(reply)
