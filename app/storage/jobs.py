"""The tables of jobs. They, not DBOS's, say what has happened, and each change of status is one guarded update."""

import uuid
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NotRequired, cast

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
from app.storage.paging import PageQuery, fetch_page
from pricing_core.errors import InputError

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")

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
# A job's tasks are deleted when it ends.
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
TABLES = Table(
    "job_tables",
    metadata,
    Column("job", String(36), primary_key=True),
    Column("name", String(40), primary_key=True),
    Column("rows", LargeBinary, nullable=False),
)
WORKERS = Table(
    "workers", metadata, Column("id", String(36), primary_key=True), Column("beats", BigInteger, nullable=False)
)


class StoredJob(TypedDict):
    """`progress` runs from 0 to 1. Success brings a `result` and `tables`, and failure an `error`."""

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
    """Arrays become lists, and NaN null."""
    return zlib.compress(orjson.dumps(value, default=lambda array: array.tolist()), 1)


def unpack(packed: bytes) -> Any:
    return orjson.loads(zlib.decompress(packed))


class NewJob:
    def __init__(self, request: dict[str, Any], tasks: Sequence[object], by: str | None) -> None:
        id, created = str(uuid.uuid4()), now()
        self._row = {"id": id, "kind": request["kind"], "status": "queued", "created_at": created}
        self._row |= {"created_by": by} if by else {}
        self._tasks = [
            {"job": id, "number": n, "attempts": 0, "progress": 0, "input": pack(task)} for n, task in enumerate(tasks)
        ]
        self.summary = cast(
            StoredJob, {**self._row, "created_at": timestamp(created), "progress": 0.0, "request": request}
        )

    def write(self, connection: Connection) -> None:
        connection.execute(insert(JOBS), {**self._row, "request": orjson.dumps(self.summary["request"]).decode()})
        connection.execute(insert(TASKS), self._tasks)


_SHOWN = ("id", "kind", "status", "progress", "created_at", "created_by", "started_at", "finished_at", "request")


def _select() -> Select[Any]:
    progress = select(func.avg(TASKS.c.progress)).where(TASKS.c.job == JOBS.c.id).scalar_subquery()
    return select(*(progress if name == "progress" else JOBS.c[name] for name in _SHOWN))


def _shown(row: Sequence[Any]) -> StoredJob:
    job: dict[str, Any] = {
        name: timestamp(value) if name.endswith("_at") else value
        for name, value in zip(_SHOWN, row, strict=False)
        if value
    }
    progress = 1.0 if job["status"] == "succeeded" else min(round(job.get("progress", 0.0), 3), 0.999)
    return cast(StoredJob, job | {"progress": progress, "request": orjson.loads(job["request"])})


def get_job(connection: Connection, id: str, field: str = "id") -> StoredJob:
    row = connection.execute(_select().add_columns(JOBS.c.outcome).where(JOBS.c.id == id)).first()
    if row is None:
        raise InputError(f"no job has the id {id!r}; GET /v1/jobs lists them", field, "not_found")
    return cast(StoredJob, _shown(row) | orjson.loads(row[-1] or "{}"))


def list_jobs(connection: Connection, page: PageQuery, **equal: str | None) -> tuple[list[StoredJob], str | None]:
    query = _select().where(*(JOBS.c[name] == value for name, value in equal.items() if value))
    rows, cursor = fetch_page(connection, query, JOBS.c.seq, page)
    return [_shown(row) for row in rows], cursor


def count_jobs(connection: Connection, statuses: Sequence[str] = UNFINISHED) -> dict[str, int]:
    query = select(JOBS.c.status, func.count()).where(JOBS.c.status.in_(statuses)).group_by(JOBS.c.status)
    return dict.fromkeys(statuses, 0) | {row[0]: row[1] for row in connection.execute(query)}


def end_job(
    connection: Connection, id: str, status: Status, outcome: Mapping[str, Any], tables: Mapping[str, bytes]
) -> bool:
    """Whether this call ended it. Of several that try at once, exactly one does."""
    values = {"status": status, "finished_at": now(), "outcome": orjson.dumps(outcome).decode()}
    ended = connection.execute(
        update(JOBS).where(JOBS.c.id == id, JOBS.c.status.in_(UNFINISHED)).values(values)
    ).rowcount
    if ended:
        connection.execute(delete(TASKS).where(TASKS.c.job == id))
        for name, rows in tables.items():
            connection.execute(insert(TABLES).values(job=id, name=name, rows=rows))
    return bool(ended)


def table_rows(
    connection: Connection, id: str, name: str, fields: tuple[str, str] = ("id", "name")
) -> list[dict[str, Any]]:
    """`fields` are those that hold the id and the name in the request."""
    packed = connection.scalar(select(TABLES.c.rows).where(TABLES.c.job == id, TABLES.c.name == name))
    if packed is None:
        job = get_job(connection, id, fields[0])
        cause = f"it has {', '.join(job['tables'])}" if job.get("tables") else f"its status is {job['status']}"
        raise InputError(f"the job has no table {name!r}: {cause}", fields[1], "not_found")
    return cast(list[dict[str, Any]], unpack(packed))


def queue_schema(connection: Connection) -> str:
    """The Postgres schema of DBOS's tables: ours, so that installs which share a database do not share a queue.

    An install in `public` keeps them apart in `dbos`, if the role may.
    """
    if connection.dialect.name == "sqlite":
        return "dbos"
    query = """
        SELECT current_schema(), has_schema_privilege(current_schema(), 'CREATE') OR made, NOT made AND coalesce(
            has_schema_privilege(to_regnamespace('dbos'), 'USAGE'), has_database_privilege(current_database(), 'CREATE')
        ) FROM (SELECT to_regclass('dbos_migrations') IS NOT NULL AS made) AS ours
    """
    own, may_create, apart = connection.execute(text(query)).one()
    if not (may_create or (own == "public" and apart)):
        cause = f"jobs need tables for their queue, and this role may not create any in the schema {own}"
        raise unavailable("jobs_unavailable", f"{cause}; grant it CREATE there, and run `credit-pricer migrate`", 60)
    return "dbos" if own == "public" and apart else str(own)
