"""Running one task, and finishing a job. Either may run twice, and only the first to commit counts."""

import logging
import time
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import func, select, update

from app.http.errors import ITEM_ERRORS, ItemError, Problem, item_error
from app.jobs.kinds import KINDS
from app.jobs.kinds.figures import finite
from app.jobs.kinds.planning import raise_refusal
from app.jobs.kinds.spec import Context, JobSpec, Output
from app.market.credit_curves import MODELS
from app.storage.curves import CALIBRATIONS, DISCOUNT_CURVES, Record
from app.storage.database import Database, DatabaseDown, now
from app.storage.jobs import JOBS, TASKS, Status, end_job, get_job, pack, unpack

log = logging.getLogger(__name__)
# A task that brings its worker down this often is given up.
MAX_ATTEMPTS = 6


class _Ended(Exception):
    """The job was cancelled, or another worker finished it."""


def _spec(database: Database, job: str) -> JobSpec:
    with database.reading() as connection:
        request = get_job(connection, job)["request"]
    return KINDS[request["kind"]].model_validate(request)


def _fault(name: str, error: Exception) -> ItemError:
    if isinstance(error, DatabaseDown):
        raise error
    if isinstance(error, ITEM_ERRORS):
        return item_error(name, error)
    log.error("A job failed", exc_info=error)
    return {
        "id": name,
        "code": "internal_error",
        "field": "",
        "message": "the estimation failed; the worker's log has the cause",
    }


def run_task(database: Database, job: str, number: int, first_try: bool) -> None:
    open_task = (TASKS.c.job == job, TASKS.c.number == number, TASKS.c.output.is_(None))
    with database.writing() as connection:
        connection.execute(
            update(JOBS).where(JOBS.c.id == job, JOBS.c.status == "queued").values(status="running", started_at=now())
        )
        counted = update(TASKS).where(*open_task).values(attempts=TASKS.c.attempts + int(first_try))
        task = connection.execute(counted.returning(TASKS.c.input, TASKS.c.attempts)).first()
    if task is None:
        return
    (names, data), reported = unpack(task.input), time.monotonic()

    def progress(share: float) -> None:
        nonlocal reported
        if time.monotonic() > reported + 0.5:
            with database.writing() as connection:
                if not connection.execute(update(TASKS).where(*open_task).values(progress=float(share))).rowcount:
                    raise _Ended
            reported = time.monotonic()

    try:
        raise_refusal(data)
        if task.attempts > MAX_ATTEMPTS:
            raise Problem(422, "worker_lost", f"its worker stopped {MAX_ATTEMPTS} times; it may need more memory")
        with np.errstate(all="ignore"):
            output = _spec(database, job).work(data, Context(job, database, progress))
    except _Ended:
        return
    except Exception as error:
        output = Output(errors=[_fault(name, error) for name in names])
    with database.writing() as connection:
        connection.execute(update(TASKS).where(*open_task).values(output=pack(vars(output)), progress=1.0))


def finish_if_complete(database: Database, job: str) -> None:
    """Once every task has its output, store the result, its tables and its curves in one transaction."""
    with database.reading() as connection:
        total, done = connection.execute(
            select(func.count(), func.count(TASKS.c.output)).where(TASKS.c.job == job)
        ).one()
        if done < total:
            return
        outputs = connection.scalars(select(TASKS.c.output).where(TASKS.c.job == job).order_by(TASKS.c.number)).all()
    if not outputs:
        return
    whole = Output()
    for part in map(unpack, outputs):
        whole.items += part["items"]
        whole.records += part["records"]
        whole.errors += part["errors"]
        for name, rows in part["tables"].items():
            whole.tables.setdefault(name, []).extend(rows)
    status, outcome = _outcome(database, job, whole)
    tables = {name: pack(finite(whole.tables[name])) for name in outcome.get("tables", ())}
    records = [_record(*fields) for fields in whole.records] if status == "succeeded" else []
    with database.writing() as connection:
        if end_job(connection, job, status, outcome, tables):
            by = get_job(connection, job).get("created_by")
            CALIBRATIONS.add(connection, [record for record in records if record.kind in MODELS], by)
            DISCOUNT_CURVES.add(connection, [record for record in records if record.kind not in MODELS], by)


def hand_back(database: Database, job: str, number: int) -> None:
    """A worker that is told to stop has not failed at its task."""
    with database.writing() as connection:
        connection.execute(
            update(TASKS).where(TASKS.c.job == job, TASKS.c.number == number).values(attempts=TASKS.c.attempts - 1)
        )


def give_up(database: Database, job: str, cause: str = "their logs have the cause") -> None:
    error = {"id": job, "code": "worker_lost", "field": "", "message": f"no worker could finish it; {cause}"}
    with database.writing() as connection:
        end_job(connection, job, "failed", {"error": error}, {})


def _outcome(database: Database, job: str, whole: Output) -> tuple[Status, dict[str, Any]]:
    if not whole.items:
        return "failed", {"error": whole.errors[0]}
    try:
        with np.errstate(all="ignore"):
            result = _spec(database, job).combine(whole, Context(job, database, lambda _: None))
    except Exception as error:
        return "failed", {"error": _fault(job, error)}
    if whole.errors:
        result["errors"] = whole.errors
        result["warnings"].append(f"{len(whole.errors)} are left out; see `errors`")
    return "succeeded", {"result": finite(result), "tables": [name for name, rows in whole.tables.items() if rows]}


def _record(id: str, name: str, day: str, kind: str, currency: str | None, document: str) -> Record:
    return Record(id, name, date.fromisoformat(day), kind, currency, now(), None, document)
