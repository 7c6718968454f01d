"""The tables of jobs, and their queries.

A job is split into tasks, which workers run. The library DBOS queues the tasks, but these tables, and not DBOS's, say
what has happened. Each change of a job's status is one update that checks the old status, so workers cannot race.
A packed value is compressed JSON.
"""

import uuid
import zlib
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple, NotRequired, cast

import orjson
from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    DateTime,
    Float,
    Integer,
    LargeBinary,
    Select,
    String,
    Table,
    Text,
    delete,
    func,
    insert,
    select,
    text,
    update,
)
from typing_extensions import TypedDict

from app.http.errors import ItemError, unavailable
from app.storage.database import Serial, metadata, now, timestamp
from app.storage.paging import Page, PageQuery, fetch_page
from pricing_core.errors import InputError

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")

_FASTEST_ZLIB_LEVEL = 1
# A job shows a progress of 1 only when it has succeeded, and its result can be read.
_MAX_UNFINISHED_PROGRESS = 0.999
_PROGRESS_DIGITS = 3
_QUEUE_RETRY_SECONDS = 60

# `request` is JSON. So is `outcome`, which has an ended job's `result` and `tables`, or its `error`.
JOBS = Table(
    "jobs",
    metadata,
    Column("seq", Serial, primary_key=True),
    Column("id", String(36), nullable=False, unique=True),
    Column("kind", String(40), nullable=False),
    Column("status", String(12), nullable=False, index=True),
    Column("created_at", DateTime, nullable=False),
    Column("started_at", DateTime),
    Column("finished_at", DateTime),
    Column("request", Text, nullable=False),
    Column("outcome", Text),
    Column("created_by", String(64)),
)
# `input` and `output` are packed, and `progress` runs from 0 to 1. A job's tasks are deleted when the job ends.
TASKS = Table(
    "job_tasks",
    metadata,
    Column("job", String(36), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("attempts", Integer, nullable=False),
    Column("progress", Float, nullable=False),
    Column("input", LargeBinary, nullable=False),
    Column("output", LargeBinary),
)
# The tables of results that jobs have made. `rows` is a packed list of dicts.
TABLES = Table(
    "job_tables",
    metadata,
    Column("job", String(36), primary_key=True),
    Column("name", String(40), primary_key=True),
    Column("rows", LargeBinary, nullable=False),
)
# A worker keeps raising its count of heartbeats. Its peers take over its tasks if the count stands still.
WORKERS = Table(
    "workers", metadata, Column("id", String(36), primary_key=True), Column("beats", BigInteger, nullable=False)
)


class StoredJob(TypedDict):
    """A job. `progress` runs from 0 to 1. Success brings a `result` and `tables`, and failure brings an `error`."""

    id: str
    kind: str
    status: Status
    progress: float
    created_at: str
    created_by: NotRequired[str]
    started_at: NotRequired[str]
    finished_at: NotRequired[str]
    request: dict[str, Any]
    result: NotRequired[dict[str, Any]]
    tables: NotRequired[list[str]]
    error: NotRequired[ItemError]


def pack(value: object) -> bytes:
    """Return `value` as compressed JSON. Arrays become lists, and NaN becomes null."""
    return zlib.compress(orjson.dumps(value, default=lambda array: array.tolist()), _FASTEST_ZLIB_LEVEL)


def unpack(packed: bytes) -> Any:
    """Return the value that `pack` was given, as plain JSON data."""
    return orjson.loads(zlib.decompress(packed))


class NewJob:
    """A job that is not stored yet. `tasks` are its tasks' inputs, and `by` names the API key that submits it."""

    def __init__(self, request: dict[str, Any], tasks: Sequence[object], by: str | None) -> None:
        self._id = str(uuid.uuid4())
        self._created_at = now()
        self._created_by = by
        self._request = request
        # Packing is slow, so it must not wait for `write`, which runs in a transaction.
        self._packed_tasks = [pack(task) for task in tasks]

    @property
    def summary(self) -> StoredJob:
        """The job as it is shown to the client that submitted it."""
        job: StoredJob = {
            "id": self._id,
            "kind": self._request["kind"],
            "status": "queued",
            "progress": 0.0,
            "created_at": timestamp(self._created_at),
            "request": self._request,
        }
        if self._created_by:
            job["created_by"] = self._created_by
        return job

    def write(self, connection: Connection) -> None:
        """Store the job as queued, with its tasks."""
        job_row = {
            "id": self._id,
            "kind": self._request["kind"],
            "status": "queued",
            "created_at": self._created_at,
            "created_by": self._created_by,
            "request": orjson.dumps(self._request).decode(),
        }
        task_rows = [
            {"job": self._id, "number": number, "attempts": 0, "progress": 0, "input": packed_task}
            for number, packed_task in enumerate(self._packed_tasks)
        ]
        connection.execute(insert(JOBS), job_row)
        connection.execute(insert(TASKS), task_rows)


class _JobRow(NamedTuple):
    """What `_select_jobs` selects. `progress` is the mean of the tasks' progress, or None once the job has ended."""

    id: str
    kind: str
    status: Status
    progress: float | None
    created_at: datetime
    created_by: str | None
    started_at: datetime | None
    finished_at: datetime | None
    request: str


def _select_jobs() -> Select[Any]:
    progress = select(func.avg(TASKS.c.progress)).where(TASKS.c.job == JOBS.c.id).scalar_subquery()
    return select(*(progress if name == "progress" else JOBS.c[name] for name in _JobRow._fields))


def _show_job(row: _JobRow) -> StoredJob:
    """Return a job as a client sees it, without its outcome."""
    progress = min(round(row.progress or 0.0, _PROGRESS_DIGITS), _MAX_UNFINISHED_PROGRESS)
    job: StoredJob = {
        "id": row.id,
        "kind": row.kind,
        "status": row.status,
        "progress": 1.0 if row.status == "succeeded" else progress,
        "created_at": timestamp(row.created_at),
        "request": orjson.loads(row.request),
    }
    if row.created_by:
        job["created_by"] = row.created_by
    if row.started_at:
        job["started_at"] = timestamp(row.started_at)
    if row.finished_at:
        job["finished_at"] = timestamp(row.finished_at)
    return job


def get_job(connection: Connection, id: str, field: str = "id") -> StoredJob:
    """Return a job with its outcome. An unknown id raises a `not_found` error for the request's `field`."""
    row = connection.execute(_select_jobs().add_columns(JOBS.c.outcome).where(JOBS.c.id == id)).first()
    if row is None:
        raise InputError(f"no job has the id {id!r}; GET /v1/jobs lists them", field, "not_found")
    job = _show_job(_JobRow(*row[:-1]))
    if row.outcome:
        job.update(orjson.loads(row.outcome))
    return job


def list_jobs(connection: Connection, page: PageQuery, **column_values: str | None) -> Page[StoredJob]:
    """Return one page of the jobs that have the `column_values`, without their outcomes. None matches any job."""
    query = _select_jobs().where(*(JOBS.c[name] == value for name, value in column_values.items() if value))
    rows, next_cursor = fetch_page(connection, query, JOBS.c.seq, page)
    return Page([_show_job(_JobRow(*row)) for row in rows], next_cursor)


def count_jobs(connection: Connection, statuses: Sequence[str] = UNFINISHED) -> dict[str, int]:
    """Return the number of jobs that have each of the statuses."""
    counts = dict.fromkeys(statuses, 0)
    query = select(JOBS.c.status, func.count()).where(JOBS.c.status.in_(statuses)).group_by(JOBS.c.status)
    for status, count in connection.execute(query):
        counts[status] = count
    return counts


def end_job(
    connection: Connection, id: str, status: Status, outcome: Mapping[str, Any], tables: Mapping[str, bytes]
) -> bool:
    """Give an unfinished job its final status, its outcome and its packed tables, and delete its tasks.

    Return whether this call ended the job. If several calls try at once, exactly one of them does.
    """
    ending = (
        update(JOBS)
        .where(JOBS.c.id == id, JOBS.c.status.in_(UNFINISHED))
        .values(status=status, finished_at=now(), outcome=orjson.dumps(outcome).decode())
    )
    if connection.execute(ending).rowcount == 0:
        return False
    connection.execute(delete(TASKS).where(TASKS.c.job == id))
    for name, rows in tables.items():
        connection.execute(insert(TABLES).values(job=id, name=name, rows=rows))
    return True


def table_rows(
    connection: Connection, id: str, name: str, fields: tuple[str, str] = ("id", "name")
) -> list[dict[str, Any]]:
    """Return the rows of the table `name` of the job `id`.

    `fields` are the request's fields for the id and for the name. A `not_found` error names one of the two.
    """
    packed = connection.scalar(select(TABLES.c.rows).where(TABLES.c.job == id, TABLES.c.name == name))
    if packed is None:
        id_field, name_field = fields
        job = get_job(connection, id, id_field)
        cause = f"it has {', '.join(job['tables'])}" if job.get("tables") else f"its status is {job['status']}"
        raise InputError(f"the job has no table {name!r}: {cause}", name_field, "not_found")
    return cast(list[dict[str, Any]], unpack(packed))


_QUEUE_PRIVILEGES = text("""
    SELECT
        current_schema() AS schema_name,
        has_schema_privilege(current_schema(), 'CREATE') OR queue_is_here AS may_use_current_schema,
        NOT queue_is_here AND coalesce(
            has_schema_privilege(to_regnamespace('dbos'), 'USAGE'), has_database_privilege(current_database(), 'CREATE')
        ) AS may_use_dbos_schema
    FROM (SELECT to_regclass('dbos_migrations') IS NOT NULL AS queue_is_here) AS queue
""")


def queue_schema(connection: Connection) -> str:
    """Return the Postgres schema for the tables of DBOS's queue, or raise a 503 if the role can use none.

    The queue is in the install's own schema, so that installs which share a database do not share a queue. An install
    in `public` keeps the queue apart in the schema `dbos`, if its role may and the queue is not in `public` already.
    """
    if connection.dialect.name == "sqlite":
        return "dbos"
    privileges = connection.execute(_QUEUE_PRIVILEGES).one()
    if privileges.schema_name == "public" and privileges.may_use_dbos_schema:
        return "dbos"
    if privileges.may_use_current_schema:
        return str(privileges.schema_name)
    message = (
        f"jobs need tables for their queue, and this role may not create any in the schema {privileges.schema_name}; "
        "grant it CREATE there, and run `credit-pricer migrate`"
    )
    raise unavailable("jobs_unavailable", message, _QUEUE_RETRY_SECONDS)
