"""The tables of datasets. The file is kept as it came, and its rows in chunks that carry their range of dates."""

import hashlib
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from datetime import date
from typing import Any, NotRequired, cast

import orjson
from sqlalchemy import (
    Column,
    Connection,
    Date,
    DateTime,
    Integer,
    LargeBinary,
    String,
    Table,
    Text,
    insert,
    or_,
    select,
)
from typing_extensions import TypedDict

from app.files.options import Kind, ReadOptions, Report, Skipped
from app.files.records import Item
from app.storage.database import Serial, metadata, now, timestamp
from app.storage.paging import PageQuery, fetch_page
from pricing_core.errors import InputError

_CHUNK_ROWS = 1000

DATASETS = Table(
    "datasets",
    metadata,
    Column("seq", Serial, primary_key=True),
    Column("id", String(36), nullable=False, unique=True),
    Column("kind", String(40), nullable=False),
    Column("name", String(200)),
    Column("created_at", DateTime, nullable=False),
    Column("document", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
)
CHUNKS = Table(
    "dataset_chunks",
    metadata,
    Column("dataset", String(36), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("first_date", Date),
    Column("last_date", Date),
    Column("rows", LargeBinary, nullable=False),
)


class Dataset(TypedDict):
    """`read_as` has each choice that the reader made. `skipped` lists up to 1,000 of the rows and cells left out."""

    id: str
    kind: Kind
    name: NotRequired[str]
    created_at: str
    created_by: NotRequired[str]
    rows: int
    first_date: NotRequired[str]
    last_date: NotRequired[str]
    bytes: int
    sha256: str
    read_as: dict[str, Any]
    skipped: list[Skipped]
    skipped_count: int
    warnings: list[str]


class NewDataset:
    """A file that has been read, packed for storing outside the transaction."""

    def __init__(self, content: bytes, options: ReadOptions, items: list[Item], report: Report, by: str | None) -> None:
        self.id, created = str(uuid.uuid4()), now()
        self._chunks = []
        for number, start in enumerate(range(0, len(items), _CHUNK_ROWS)):
            rows = items[start : start + _CHUNK_ROWS]
            days = [row["date"] for row in rows] if options.kind != "table" and "date" in rows[0] else []
            first, last = (date.fromisoformat(end(days)) if days else None for end in (min, max))
            packed = zlib.compress(orjson.dumps(rows), 1)
            self._chunks.append(
                {"dataset": self.id, "number": number, "first_date": first, "last_date": last, "rows": packed}
            )
        summary = {
            "id": self.id,
            "kind": options.kind,
            "name": options.name,
            "created_at": timestamp(created),
            "created_by": by,
            "rows": len(items),
        }
        if self._chunks[0]["first_date"]:
            summary["first_date"] = min(str(chunk["first_date"]) for chunk in self._chunks)
            summary["last_date"] = max(str(chunk["last_date"]) for chunk in self._chunks)
        summary |= {"bytes": len(content), "sha256": hashlib.sha256(content).hexdigest(), **asdict(report)}
        self.summary = cast(Dataset, {key: value for key, value in summary.items() if value is not None})
        self._row = {
            "id": self.id,
            "kind": options.kind,
            "name": options.name,
            "created_at": created,
            "document": orjson.dumps(self.summary).decode(),
            "content": zlib.compress(content, 1),
        }

    def write(self, connection: Connection) -> None:
        connection.execute(insert(DATASETS), self._row)
        connection.execute(insert(CHUNKS), self._chunks)


def _column(connection: Connection, id: str, column: str, field: str) -> Any:
    value = connection.scalar(select(DATASETS.c[column]).where(DATASETS.c.id == id))
    if value is None:
        raise InputError(f"no dataset has the id {id!r}; GET /v1/datasets lists them", field, "not_found")
    return value


def get_dataset(connection: Connection, id: str, field: str = "dataset", *kinds: Kind) -> Dataset:
    """The dataset that a request's `field` names, which must be of one of `kinds` if any are given."""
    dataset: Dataset = orjson.loads(_column(connection, id, "document", field))
    if kinds and dataset["kind"] not in kinds:
        raise InputError(f"this dataset holds {dataset['kind']}; give one of kind {' or '.join(kinds)}", field)
    return dataset


def original_file(connection: Connection, id: str) -> bytes:
    return zlib.decompress(_column(connection, id, "content", "id"))


def list_datasets(connection: Connection, page: PageQuery, **equal: str | None) -> tuple[list[Dataset], str | None]:
    query = select(DATASETS.c.document).where(*(DATASETS.c[name] == value for name, value in equal.items() if value))
    rows, cursor = fetch_page(connection, query, DATASETS.c.seq, page)
    return [orjson.loads(row[0]) for row in rows], cursor


def numbered_rows(
    connection: Connection, id: str, start: date | None = None, end: date | None = None, first: int = 0
) -> Iterator[tuple[int, Item]]:
    """The rows from number `first` on, in the file's order. Rows without a date are in every range of dates."""
    low, high = start or date.min, end or date.max
    overlaps = or_(CHUNKS.c.first_date.is_(None), (CHUNKS.c.last_date >= low) & (CHUNKS.c.first_date <= high))
    wanted = select(CHUNKS.c.number, CHUNKS.c.first_date).where(CHUNKS.c.dataset == id, overlaps)
    earliest, latest = low.isoformat(), high.isoformat()
    for number, dated in connection.execute(
        wanted.where(CHUNKS.c.number >= min(first // _CHUNK_ROWS, 2**31 - 1)).order_by(CHUNKS.c.number)
    ).all():
        packed = connection.execute(
            select(CHUNKS.c.rows).where(CHUNKS.c.dataset == id, CHUNKS.c.number == number)
        ).scalar_one()
        for position, row in enumerate(orjson.loads(zlib.decompress(packed)), number * _CHUNK_ROWS):
            if position >= first and (not dated or earliest <= row["date"] <= latest):
                yield position, row


def dataset_rows(connection: Connection, id: str, start: date | None = None, end: date | None = None) -> list[Item]:
    return [row for _, row in numbered_rows(connection, id, start, end)]
