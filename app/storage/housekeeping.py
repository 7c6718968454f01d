"""Deleting datasets, jobs and other stored things that are no longer wanted.

A stored curve has its own copy of its quotes, so the curve outlives the dataset or job that it came from.
"""

from datetime import date, datetime, time

from sqlalchemy import ColumnElement, Connection, Table, delete, exists, select

from app.http.errors import Problem
from app.storage.curves import CALIBRATIONS, DISCOUNT_CURVES, INDICES
from app.storage.datasets import CHUNKS, DATASETS, DAYS, UPLOADS
from app.storage.idempotency import KEYS
from app.storage.jobs import JOBS, TABLES, UNFINISHED

# The columns by which rows of other tables belong to a dataset or to a job. Such rows are deleted with their owner.
_OWNER_COLUMNS = {DATASETS: [CHUNKS.c.dataset, DAYS.c.dataset, UPLOADS.c.dataset], JOBS: [TABLES.c.job]}


def delete_one(connection: Connection, table: Table, id: str) -> None:
    """Delete one existing dataset or job. `table` is `DATASETS` or `JOBS`. One that is still in use raises a 409."""
    if _delete_unless_in_use(connection, table, table.c.id == id) == 0:
        raise Problem(409, "in_use", "a job that has not ended needs it; wait for that job, or cancel it", "id")


def prune(connection: Connection, before: date, curves: bool) -> dict[str, int]:
    """Delete what was stored before a day in UTC, and return the number of rows deleted from each table.

    Datasets, ended jobs and idempotency keys are deleted. With `curves`, stored curves and indices are deleted too.
    Credit events are always kept, because deleting one would bring its name back to life on the curves that remain.
    """
    cutoff = datetime.combine(before, time())
    uploaded_again = exists().where(UPLOADS.c.dataset == DATASETS.c.id, UPLOADS.c.uploaded_at >= cutoff)
    counts = {
        DATASETS.name: _delete_unless_in_use(connection, DATASETS, (DATASETS.c.created_at < cutoff) & ~uploaded_again),
        JOBS.name: _delete_unless_in_use(connection, JOBS, JOBS.c.created_at < cutoff),
    }
    tables = [KEYS]
    if curves:
        tables += [CALIBRATIONS.table, DISCOUNT_CURVES.table, INDICES.table]
    for table in tables:
        counts[table.name] = connection.execute(delete(table).where(table.c.created_at < cutoff)).rowcount
    return counts


def _delete_unless_in_use(connection: Connection, table: Table, condition: ColumnElement[bool]) -> int:
    """Delete the datasets or jobs that meet the condition, and return their number.

    An unfinished job is kept, and so is anything whose id is in an unfinished job's request.
    """
    job = JOBS.alias()
    in_use = exists().where(job.c.status.in_(UNFINISHED), (job.c.id == table.c.id) | job.c.request.contains(table.c.id))
    ids = connection.scalars(select(table.c.id).where(condition, ~in_use)).all()
    for id in ids:
        for owner_column in _OWNER_COLUMNS[table]:
            connection.execute(delete(owner_column.table).where(owner_column == id))
        connection.execute(delete(table).where(table.c.id == id))
        # A retry of the request that stored this row must store it again, and not be told that the row is there.
        connection.execute(delete(KEYS).where(KEYS.c.location.endswith(f"/v1/{table.name}/{id}")))
    return len(ids)
