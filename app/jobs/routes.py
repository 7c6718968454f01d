"""Routes that submit, watch and cancel jobs, and read their tables."""

from typing import Annotated

from fastapi import Query, Response
from pydantic import RootModel
from sqlalchemy import Connection

from app.http.errors import Problem
from app.http.fields import Id, Name
from app.http.replies import json_response
from app.http.routing import RequestTraits, examples, feature_router
from app.http.tables import CSV_REPLY, file_format, file_response, frame_of
from app.http.warnings import with_warning_details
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
from pricing_core.warnings import stored_warnings

router = feature_router("jobs")
# The parts of a request whose datasets the workers read. All other datasets are read at submission.
_READ_BY_WORKERS = ("discount_curve", "discount_curves", "book")
# By the field that names a dataset, the kinds of dataset that it takes.
_DATASET_KINDS: dict[str, tuple[Kind, ...]] = {
    **dict.fromkeys(("discount_curve", "discount_curves"), ("yields", "discount_curve")),
    "fx_rates": ("fx_rates",),
    "yields": ("yields",),
    "trades": ("trades",),
    "bonds": ("bonds",),
    **dict.fromkeys(("credit_curves", "constituents", "history", "quotes"), ("cds_quotes",)),
}


class JobRequest(RootModel[AnyJob], RequestTraits):
    """The request of any kind of job."""

    large = True


class JobFilter(PageQuery):
    """Which jobs to list."""

    kind: Name | None = None
    status: Status | None = None


@router.post(
    "/jobs", summary="Start an estimation or a study", status_code=202, response_model=Job, openapi_extra=RETRYABLE
)
def submit_job(body: Annotated[JobRequest, examples(**EXAMPLES)], call: Call) -> Response:
    """Check the inputs and queue the job. The examples need your own datasets' and jobs' ids."""
    return submitted(body.root, call)


def submitted(spec: JobSpec, call: Call) -> Response:
    """Plan the job's tasks, store them, and answer 202. A repeat with the same idempotency key gets the first reply."""
    return store_once(call, spec, lambda: _new_job(spec, call))


def _new_job(spec: JobSpec, call: Call) -> Change:
    with call.database.reading() as connection:
        # This raises if the database's role could never create the queue.
        queue_schema(connection)
        _check_queue_limit(connection, call.settings.max_queued_jobs)
    tasks = [list(task) for task in spec.plan(call.database)]
    request = spec.model_dump(mode="json", exclude_unset=True)
    with call.database.reading() as connection:
        for field in _READ_BY_WORKERS:
            _pin_datasets(connection, request.get(field), "discount_curve")
    job = NewJob(request, tasks, call.key)

    def write(connection: Connection) -> None:
        # Other jobs may have been queued during the planning, so the limit is checked again under a lock.
        advisory_lock(connection, JOBS_LOCK)
        _check_queue_limit(connection, call.settings.max_queued_jobs)
        job.write(connection)

    return Change(job.summary, write, f"/v1/jobs/{job.summary['id']}", 202)


def _check_queue_limit(connection: Connection, limit: int) -> None:
    if sum(count_jobs(connection).values()) >= limit:
        message = f"the limit of {limit} queued and running jobs is reached; wait, or cancel some"
        raise Problem(429, "too_many_jobs", message, headers={"Retry-After": "10"})


def _pin_datasets(connection: Connection, part: object, parent_field: str) -> None:
    """Replace datasets' names by their ids throughout a part of a request.

    By the time that a worker reads a name, it may stand for a newer upload. `parent_field` is the nearest enclosing
    field that is in `_DATASET_KINDS`.
    """
    if not isinstance(part, dict):
        return
    for key, value in part.items():
        field = key if key in _DATASET_KINDS else parent_field
        # A `history` names its datasets directly, as in {"quotes": name}. Elsewhere it is {"dataset": name}.
        names_dataset = key == "dataset" or (parent_field == "history" and key in _DATASET_KINDS)
        if names_dataset and isinstance(value, str):
            part[key] = get_dataset(connection, value, key, *_DATASET_KINDS[field])["id"]
        else:
            _pin_datasets(connection, value, field)


@router.get("/jobs", summary="List jobs", responses=CSV_REPLY)
def list_submitted_jobs(query: Annotated[JobFilter, Query()], call: Call) -> JobPage:
    """The jobs are listed without their results, the last submitted first."""
    with call.database.reading() as connection:
        items, cursor = list_jobs(connection, query, kind=query.kind, status=query.status)
    return {"items": items, "next": cursor}


@router.get("/jobs/{id}", summary="A job's progress and result")
def read_job(id: Id, call: Call) -> JobOfItsKind:
    """A job that has succeeded has a `result` and `tables`, and a job that has failed has an `error`."""
    with call.database.reading() as connection:
        job = get_job(connection, id)
    if "result" in job:
        # An earlier release stored its results without the details.
        job["result"] = dict(with_warning_details(job["result"]))
    return job


@router.delete("/jobs/{id}", summary="Delete a job that has ended", status_code=204)
def delete_job(id: Id, call: Call) -> Response:
    """The job's tables are deleted with it, and the curves that it stored stay. An unfinished job gets a 409."""
    with call.database.writing() as connection:
        # This raises the 404 of an unknown job.
        get_job(connection, id)
        delete_one(connection, JOBS, id)
    return Response(status_code=204)


@router.post("/jobs/{id}/cancel", summary="Cancel a job")
def cancel_job(id: Id, call: Call) -> Job:
    """A cancelled job stores nothing. A job that has already succeeded or failed gets a 409."""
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
    """A page of rows, or with `format=csv` or `Accept: text/csv` the whole table.

    A file has the job's warnings in its headers `X-Warnings` and `X-Warning-Codes`.
    """
    with call.database.reading() as connection:
        rows = table_rows(connection, id, name)
        file_kind = file_format(call)
        warnings = stored_warnings(get_job(connection, id)["result"]) if file_kind else []
    if file_kind:
        return file_response(frame_of(rows), file_kind, name, warnings)
    first = int(query.cursor or 0)
    last = first + query.limit
    return json_response({"items": rows[first:last], "next": str(last) if last < len(rows) else None})
