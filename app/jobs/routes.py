"""Routes that submit, watch and cancel jobs, and read their tables."""

from typing import Annotated, Any

from fastapi import Query, Response
from pydantic import RootModel
from sqlalchemy import Connection

from app.http.errors import Problem
from app.http.fields import Id, Name
from app.http.replies import json_response
from app.http.routing import RequestTraits, examples, feature_router
from app.http.tables import CSV_REPLY, file_format, rows_response
from app.jobs.examples import EXAMPLES
from app.jobs.kinds import AnyJob
from app.jobs.kinds.spec import JobSpec
from app.jobs.replies import Job, JobOfItsKind, JobPage
from app.storage.database import JOBS_LOCK, Call, advisory_lock
from app.storage.datasets import get_dataset
from app.storage.housekeeping import delete_one
from app.storage.idempotency import RETRYABLE, Change, store_once
from app.storage.jobs import (
    JOBS,
    NewJob,
    Status,
    count_jobs,
    end_job,
    get_job,
    list_jobs,
    queue_schema,
    table_rows,
)
from app.storage.paging import PageQuery, RowPage
from pricing_core.files.options import Kind

router = feature_router("jobs")
_KINDS_BY_ROLE: dict[str, tuple[Kind, ...]] = {
    "discount_curve": ("yields", "discount_curve"),
    "yields": ("yields",),
    "trades": ("trades",),
    "bonds": ("bonds",),
    **dict.fromkeys(("credit_curves", "constituents", "history", "quotes"), ("cds_quotes",)),
}


class JobRequest(RootModel[AnyJob], RequestTraits):
    large = True


class JobFilter(PageQuery):
    kind: Name | None = None
    status: Status | None = None


@router.post(
    "/jobs", summary="Start an estimation or a study", status_code=202, response_model=Job, openapi_extra=RETRYABLE
)
def submit_job(body: Annotated[JobRequest, examples(**EXAMPLES)], call: Call) -> Response:
    """Check the inputs and queue the job. The examples need your own datasets' and jobs' ids."""
    return submitted(body.root, call)


def _pin_datasets(connection: Connection, part: Any, role: str) -> None:
    """Put ids for names in what the workers read later, when a name may stand for a newer upload."""
    for key, value in part.items() if isinstance(part, dict) else ():
        if isinstance(value, str) and (key == "dataset" or (role == "history" and key in _KINDS_BY_ROLE)):
            part[key] = get_dataset(connection, value, key, *_KINDS_BY_ROLE.get(key, _KINDS_BY_ROLE[role]))["id"]
        else:
            _pin_datasets(connection, value, key if key in _KINDS_BY_ROLE else role)


def submitted(spec: JobSpec, call: Call) -> Response:
    def check_room(connection: Connection) -> None:
        most = call.settings.max_queued_jobs
        if sum(count_jobs(connection).values()) >= most:
            message = f"the limit of {most} queued and running jobs is reached; wait, or cancel some"
            raise Problem(429, "too_many_jobs", message, headers={"Retry-After": "10"})

    def prepare() -> Change:
        with call.database.reading() as connection:
            queue_schema(connection)
            check_room(connection)
        tasks, request = (
            [list(task) for task in spec.plan(call.database)],
            spec.model_dump(mode="json", exclude_unset=True),
        )
        with call.database.reading() as connection:
            for key in request.keys() & {"discount_curve", "discount_curves", "book"}:
                _pin_datasets(connection, request[key], "discount_curve")
        job = NewJob(request, tasks, call.key)

        def write(connection: Connection) -> None:
            advisory_lock(connection, JOBS_LOCK)
            check_room(connection)
            job.write(connection)

        return Change(job.summary, write, f"/v1/jobs/{job.summary['id']}", 202)

    return store_once(call, spec, prepare)


@router.get("/jobs", summary="List jobs", responses=CSV_REPLY)
def list_submitted_jobs(query: Annotated[JobFilter, Query()], call: Call) -> JobPage:
    """Last submitted first, without their results."""
    with call.database.reading() as connection:
        items, cursor = list_jobs(connection, query, kind=query.kind, status=query.status)
    return {"items": items, "next": cursor}


@router.get("/jobs/{id}", summary="A job's progress and result")
def read_job(id: Id, call: Call) -> JobOfItsKind:
    with call.database.reading() as connection:
        return get_job(connection, id)


@router.delete("/jobs/{id}", summary="Delete a job that has ended", status_code=204)
def delete_job(id: Id, call: Call) -> Response:
    """Its tables go with it, and the curves that it stored stay. One that has not ended gets a 409."""
    with call.database.writing() as connection:
        get_job(connection, id)
        delete_one(connection, JOBS, id)
    return Response(status_code=204)


@router.post("/jobs/{id}/cancel", summary="Cancel a job")
def cancel_job(id: Id, call: Call) -> Job:
    """A cancelled job stores nothing. One that has already ended otherwise gets a 409."""
    with call.database.writing() as connection:
        end_job(connection, id, "cancelled", {}, {})
        job = get_job(connection, id)
    if job["status"] != "cancelled":
        raise Problem(409, "job_finished", f"the job has already {job['status']}, and cannot be cancelled", "id")
    return job


@router.get(
    "/jobs/{id}/tables/{name}", summary="Read a table of a job's result", response_model=RowPage, responses=CSV_REPLY
)
def read_job_table(id: Id, name: Id, query: Annotated[PageQuery, Query()], call: Call) -> Response:
    """A page of rows, or with `format=csv` or `Accept: text/csv` the whole table."""
    with call.database.reading() as connection:
        rows = table_rows(connection, id, name)
    if kind := file_format(call):
        return rows_response(rows, kind, name)
    first = int(query.cursor or 0)
    last = first + query.limit
    return json_response({"items": rows[first:last], "next": str(last) if last < len(rows) else None})
