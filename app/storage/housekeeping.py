"""Removing what is no longer wanted. A stored curve holds its own quotes, so it outlives its dataset or job."""

from datetime import date, datetime, time

from sqlalchemy import ColumnElement, Connection, Table, delete, exists, select

from app.http.errors import Problem
from app.storage.curves import CALIBRATIONS, DISCOUNT_CURVES, INDICES
from app.storage.datasets import CHUNKS, DATASETS, DAYS, UPLOADS
from app.storage.idempotency import KEYS
from app.storage.jobs import JOBS, TABLES, UNFINISHED

_PARTS = {DATASETS: [CHUNKS.c.dataset, DAYS.c.dataset, UPLOADS.c.dataset], JOBS: [TABLES.c.job]}


def _remove(connection: Connection, table: Table, chosen: ColumnElement[bool]) -> int:
    """All but those that an unfinished job is, or reads."""
    job = JOBS.alias()
    needed = exists().where(job.c.status.in_(UNFINISHED), (job.c.id == table.c.id) | job.c.request.contains(table.c.id))
    ids = connection.scalars(select(table.c.id).where(chosen, ~needed)).all()
    for id in ids:
        for column in _PARTS[table]:
            connection.execute(delete(column.table).where(column == id))
        connection.execute(delete(table).where(table.c.id == id))
        # A retry of the request that stored it must not be told that it is there.
        connection.execute(delete(KEYS).where(KEYS.c.location.endswith(f"/v1/{table.name}/{id}")))
    return len(ids)


def delete_one(connection: Connection, table: Table, id: str) -> None:
    if not _remove(connection, table, table.c.id == id):
        raise Problem(409, "in_use", "a job that has not ended needs it; wait for that job, or cancel it", "id")


def prune(connection: Connection, before: date, curves: bool) -> dict[str, int]:
    """Remove what was stored before a day, in UTC, and count it by table."""
    moment = datetime.combine(before, time())
    renewed = exists().where(UPLOADS.c.dataset == DATASETS.c.id, UPLOADS.c.uploaded_at >= moment)
    old = {DATASETS: (DATASETS.c.created_at < moment) & ~renewed, JOBS: JOBS.c.created_at < moment}
    counts = {table.name: _remove(connection, table, chosen) for table, chosen in old.items()}
    for table in (KEYS, CALIBRATIONS.table, DISCOUNT_CURVES.table, INDICES.table) if curves else (KEYS,):
        counts[table.name] = connection.execute(delete(table).where(table.c.created_at < moment)).rowcount
    return counts
