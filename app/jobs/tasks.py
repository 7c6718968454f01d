"""Running one task of a job, and finishing the job once every task has an output.

A task is open until its output is stored. Either step may run twice, as when a worker is wrongly taken for dead, and
only the first run to commit counts.
"""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import orjson
from sqlalchemy import Update, func, select, update

from app.http.errors import ITEM_ERRORS, ItemError, Problem, item_error
from app.http.warnings import with_warning_details
from app.jobs.kinds import KINDS
from app.jobs.kinds.planning import raise_planning_error
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Task, record_from_json
from app.market.credit_curves import MODELS
from app.storage.curves import CALIBRATIONS, DISCOUNT_CURVES
from app.storage.database import Database, DatabaseDown, now
from app.storage.jobs import JOBS, TASKS, Status, end_job, get_job, pack, unpack
from pricing_core.estimation.progress import ignore_progress
from pricing_core.warnings import PricingWarning

log = logging.getLogger(__name__)

# A task that brings its worker down this many times is given up.
MAX_ATTEMPTS = 6
_SECONDS_BETWEEN_REPORTS = 0.5


class _TaskClosedError(Exception):
    """The job was cancelled, or another worker has done the task."""


class _Outcome(NamedTuple):
    """How a job ended. `fields` are its `result` and the names of its `tables`, or else its `error`."""

    status: Status
    fields: Json


@dataclass
class _ProgressReporter:
    """Stores a task's progress now and then, and stops the task once it is no longer open."""

    database: Database
    job: str
    number: int
    last_report: float = field(default_factory=time.monotonic)

    def __call__(self, share: float) -> None:
        if time.monotonic() <= self.last_report + _SECONDS_BETWEEN_REPORTS:
            return
        with self.database.writing() as connection:
            updated = connection.execute(_update_open_task(self.job, self.number).values(progress=float(share)))
            if not updated.rowcount:
                raise _TaskClosedError
        self.last_report = time.monotonic()


def run_task(database: Database, job: str, number: int, first_try: bool) -> None:
    """Do a task and store its output, if the task is still open. A task that fails has its errors as its output.

    `first_try` is false when the call is repeated because the database was down, which counts as no new attempt.
    """
    with database.writing() as connection:
        connection.execute(
            update(JOBS).where(JOBS.c.id == job, JOBS.c.status == "queued").values(status="running", started_at=now())
        )
        count_attempt = _update_open_task(job, number).values(attempts=TASKS.c.attempts + int(first_try))
        row = connection.execute(count_attempt.returning(TASKS.c.input, TASKS.c.attempts)).first()
    if row is None:
        return
    task = Task(*unpack(row.input))
    try:
        raise_planning_error(task.data)
        if row.attempts > MAX_ATTEMPTS:
            raise Problem(
                422, "worker_lost", f"the task's worker stopped {MAX_ATTEMPTS} times; it may need more memory"
            )
        context = Context(job, database, _ProgressReporter(database, job, number))
        with np.errstate(all="ignore"):
            output = _load_spec(database, job).work(task.data, context)
    except _TaskClosedError:
        return
    except DatabaseDown:
        raise
    except Exception as error:
        output = Output(errors=[_as_item_error(name, error) for name in task.names])
    with database.writing() as connection:
        connection.execute(_update_open_task(job, number).values(output=pack(vars(output)), progress=1.0))


def finish_if_complete(database: Database, job: str) -> None:
    """Once every task has its output, store the job's result, its tables and its curves in one transaction."""
    with database.reading() as connection:
        counts = select(func.count(), func.count(TASKS.c.output)).where(TASKS.c.job == job)
        total, done = connection.execute(counts).one()
        if done < total:
            return
        outputs = connection.scalars(select(TASKS.c.output).where(TASKS.c.job == job).order_by(TASKS.c.number)).all()
    # A job that has already ended has no tasks left.
    if not outputs:
        return
    whole = _joined(outputs)
    outcome = _outcome(database, job, whole)
    tables = {name: pack(_plain_json(whole.tables[name])) for name in outcome.fields.get("tables", ())}
    records = [record_from_json(fields) for fields in whole.records] if outcome.status == "succeeded" else []
    with database.writing() as connection:
        ended_here = end_job(connection, job, outcome.status, outcome.fields, tables)
        if ended_here:
            created_by = get_job(connection, job).get("created_by")
            CALIBRATIONS.add(connection, [record for record in records if record.kind in MODELS], created_by)
            DISCOUNT_CURVES.add(connection, [record for record in records if record.kind not in MODELS], created_by)


def uncount_attempt(database: Database, job: str, number: int) -> None:
    """Take back a task's latest attempt. A worker that is told to stop has not failed at its task."""
    with database.writing() as connection:
        connection.execute(
            update(TASKS).where(TASKS.c.job == job, TASKS.c.number == number).values(attempts=TASKS.c.attempts - 1)
        )


def give_up(database: Database, job: str, cause: str = "their logs have the cause") -> None:
    """End a job as failed, because no worker can finish it."""
    error = {"id": job, "code": "worker_lost", "field": "", "message": f"no worker could finish it; {cause}"}
    with database.writing() as connection:
        end_job(connection, job, "failed", {"error": error}, {})


def _update_open_task(job: str, number: int) -> Update:
    return update(TASKS).where(TASKS.c.job == job, TASKS.c.number == number, TASKS.c.output.is_(None))


def _load_spec(database: Database, job: str) -> JobSpec:
    with database.reading() as connection:
        request = get_job(connection, job)["request"]
    return KINDS[request["kind"]].model_validate(request)


def _as_item_error(name: str, error: Exception) -> ItemError:
    """What the result says of an exception. That of a bug goes to the log, and is not shown to the user."""
    if isinstance(error, ITEM_ERRORS):
        return item_error(name, error)
    log.error("A job failed", exc_info=error)
    message = "the estimation failed; the worker's log has the cause"
    return {"id": name, "code": "internal_error", "field": "", "message": message}


def _joined(packed_outputs: Iterable[bytes]) -> Output:
    whole = Output()
    for output in map(unpack, packed_outputs):
        whole.items += output["items"]
        whole.records += output["records"]
        whole.errors += output["errors"]
        for name, rows in output["tables"].items():
            whole.tables.setdefault(name, []).extend(rows)
    return whole


def _outcome(database: Database, job: str, whole: Output) -> _Outcome:
    """Combine the outputs. The job succeeds if any item did, and then lists the others under `errors`."""
    if not whole.items:
        return _Outcome("failed", {"error": whole.errors[0]})
    try:
        with np.errstate(all="ignore"):
            result = _load_spec(database, job).combine(whole, Context(job, database, ignore_progress))
    except DatabaseDown:
        raise
    except Exception as error:
        return _Outcome("failed", {"error": _as_item_error(job, error)})
    if whole.errors:
        result["errors"] = whole.errors
        result["warnings"].append(PricingWarning("items_left_out", f"{len(whole.errors)} are left out; see `errors`"))
    table_names = [name for name, rows in whole.tables.items() if rows]
    return _Outcome("succeeded", {"result": _plain_json(with_warning_details(result)), "tables": table_names})


def _plain_json(value: object) -> Any:
    """The value as JSON would give it back, without the fields that are NaN, infinite or None."""
    return _without_nulls(orjson.loads(orjson.dumps(value, default=lambda array: array.tolist())))


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_nulls(item) for item in value]
    return value
