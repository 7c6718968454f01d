"""The tables of datasets. The file is kept as it came, and its rows in chunks that carry their range of dates.

A large dataset also has its rows by day, in buckets of tickers, so that one curve is found in any order of the file.
"""

import hashlib
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Any, cast

import orjson
from isal import isal_zlib as zlib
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
    bindparam,
    func,
    insert,
    or_,
    select,
    update,
)

from app.storage.database import Serial, metadata, now, timestamp
from app.storage.dataset_schemas import Dataset as Dataset
from app.storage.dataset_schemas import ReadQuery
from app.storage.paging import PageQuery, fetch_page
from pricing_core.errors import InputError
from pricing_core.files.options import Kind
from pricing_core.files.records import Item, items_of
from pricing_core.files.report import Report
from pricing_core.warnings import stored_warnings, warnings_to_store

if TYPE_CHECKING:
    from polars import DataFrame

_CHUNK_ROWS, _BUCKET_ROWS = 1000, 100
# A wider range of days is read from the chunks.
_MAX_DAYS = 31
# The column of each row's number in the file.
_PLACE = "#"

DATASETS = Table(
    "datasets",
    metadata,
    Column("seq", Serial, primary_key=True),
    Column("id", String(36), nullable=False, unique=True),
    Column("kind", String(40), nullable=False),
    Column("name", String(200), index=True),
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
DAYS = Table(
    "dataset_days",
    metadata,
    Column("dataset", String(36), primary_key=True),
    Column("day", Date, primary_key=True),
    Column("bucket", Integer, primary_key=True),
    Column("rows", LargeBinary, nullable=False),
)
UPLOADS = Table(
    "dataset_uploads",
    metadata,
    Column("fingerprint", String(64), primary_key=True),
    Column("dataset", String(36), nullable=False, unique=True),
    # Of each day, or zero if the dataset has no rows by day.
    Column("buckets", Integer, nullable=False),
    Column("uploaded_at", DateTime, nullable=False),
)


def _pack(columns: dict[str, list[Any]]) -> bytes:
    return zlib.compress(orjson.dumps(columns), 1)


def _unpack(packed: bytes) -> list[Item]:
    """Schema 0005 and later write columns, and those before it rows."""
    stored = orjson.loads(zlib.decompress(packed))
    return stored if isinstance(stored, list) else items_of(stored)


def _bucket(ticker: str, buckets: int) -> int:
    return zlib.crc32(ticker.encode()) % buckets


def _slices(frame: "DataFrame", sizes: list[int]) -> Iterator[dict[str, list[Any]]]:
    """The columns of each run of rows. Many small runs are converted together."""
    start, held, offset = 0, dict[str, list[Any]](), 0
    for size in sizes:
        if not held or start + size > offset + len(next(iter(held.values()))):
            held, offset = frame.slice(start, max(size, 50_000)).to_dict(as_series=False), start
        yield {name: values[start - offset : start - offset + size] for name, values in held.items()}
        start += size


class NewDataset:
    """A file that has been read, packed for storing outside the transaction."""

    def __init__(self, content: bytes, options: ReadQuery, frame: "DataFrame", report: Report, by: str | None) -> None:
        self.id, created, dated = str(uuid.uuid4()), now(), options.kind != "table" and "date" in frame.columns
        digest, self._chunks = hashlib.sha256(content).hexdigest(), []
        # The rows are in it, so that a file is stored anew once it is read differently.
        fingerprint = hashlib.sha256(digest.encode() + options.fingerprint())
        for number, columns in enumerate(_slices(frame, [_CHUNK_ROWS] * -(-len(frame) // _CHUNK_ROWS))):
            first, last = (date.fromisoformat(end(columns["date"])) if dated else None for end in (min, max))
            fingerprint.update(packed := _pack(columns))
            self._chunks.append(
                {"dataset": self.id, "number": number, "first_date": first, "last_date": last, "rows": packed}
            )
        summary = {
            "id": self.id,
            "kind": options.kind,
            "name": options.name,
            "created_at": timestamp(created),
            "created_by": by,
            "rows": len(frame),
        }
        if dated:
            summary["first_date"] = min(str(chunk["first_date"]) for chunk in self._chunks)
            summary["last_date"] = max(str(chunk["last_date"]) for chunk in self._chunks)
        summary |= {"bytes": len(content), "sha256": digest, **asdict(report), **warnings_to_store(report.warnings)}
        self.summary = cast(Dataset, {key: value for key, value in summary.items() if value is not None})
        self._row = {
            "id": self.id,
            "kind": options.kind,
            "name": options.name,
            "created_at": created,
            "document": orjson.dumps(self.summary).decode(),
            "content": zlib.compress(content, 1),
        }
        by_day = len(self._chunks) > 1 and (dated or options.kind == "cds_quotes")
        buckets, self._days = self._by_day(frame) if by_day else (0, [])
        self._upload = {
            "fingerprint": fingerprint.hexdigest(),
            "dataset": self.id,
            "buckets": buckets,
            "uploaded_at": created,
        }

    def _by_day(self, frame: "DataFrame") -> tuple[int, list[dict[str, Any]]]:
        import polars as pl

        days = frame["date"] if "date" in frame.columns else pl.repeat(str(date.min), len(frame), eager=True)
        buckets, places = 1, pl.repeat(0, len(frame), eager=True)
        if "ticker" in frame.columns:
            buckets, tickers = max(len(frame) // days.n_unique() // _BUCKET_ROWS, 1), frame["ticker"].unique()
            places = frame["ticker"].replace_strict(tickers, [_bucket(each, buckets) for each in tickers])
        keys = pl.DataFrame({"day": days, "bucket": places}).with_row_index(_PLACE).sort("day", "bucket", _PLACE)
        runs = keys.group_by("day", "bucket", maintain_order=True).len()
        parts = _slices(frame.with_row_index(_PLACE)[keys[_PLACE]], runs["len"].to_list())
        return buckets, [
            {"dataset": self.id, "day": date.fromisoformat(day), "bucket": bucket, "rows": _pack(columns)}
            for (day, bucket, _), columns in zip(runs.iter_rows(), parts, strict=True)
        ]

    def twin(self, connection: Connection) -> Dataset | None:
        """What an earlier upload of this file with these options stored."""
        id = connection.scalar(select(UPLOADS.c.dataset).where(UPLOADS.c.fingerprint == self._upload["fingerprint"]))
        return get_dataset(connection, id) if id else None

    def write(self, connection: Connection) -> None:
        connection.execute(insert(UPLOADS), self._upload)
        connection.execute(insert(DATASETS), self._row)
        connection.execute(insert(CHUNKS), self._chunks)
        if self._days:
            connection.execute(insert(DAYS), self._days)


def renew(connection: Connection, id: str) -> None:
    """Make a dataset the latest of its name again."""
    connection.execute(update(UPLOADS).where(UPLOADS.c.dataset == id).values(uploaded_at=now()))


_BUCKETS = select(UPLOADS.c.buckets).where(UPLOADS.c.dataset == bindparam("id"))
_FOUND = select(DATASETS.c.document)
_BY_ID = _FOUND.where(DATASETS.c.id == bindparam("key"))
_BY_NAME = (
    _FOUND.outerjoin(UPLOADS, UPLOADS.c.dataset == DATASETS.c.id)
    .where(DATASETS.c.name == bindparam("key"))
    .order_by(func.coalesce(UPLOADS.c.uploaded_at, DATASETS.c.created_at).desc(), DATASETS.c.seq.desc())
)
_OF_DAYS = select(DAYS.c.rows).where(
    DAYS.c.dataset == bindparam("id"), DAYS.c.day.between(bindparam("low"), bindparam("high"))
)
_OF_BUCKETS = _OF_DAYS.where(DAYS.c.bucket.in_(bindparam("buckets", expanding=True)))


def get_dataset(connection: Connection, key: str, field: str = "dataset", *kinds: Kind) -> Dataset:
    """The dataset with this id, or else the latest upload with this name. It must be of one of `kinds`, if any."""
    found = connection.execute(_BY_ID, {"key": key}).first()
    for query in (_BY_NAME.where(DATASETS.c.kind.in_(kinds)), _BY_NAME) if found is None else ():
        found = found or connection.execute(query.limit(1), {"key": key}).first()
    if found is None:
        raise InputError(f"no dataset has the id or name {key!r}; GET /v1/datasets lists them", field, "not_found")
    dataset: Dataset = orjson.loads(found.document)
    if dataset["warnings"]:
        dataset["warnings"] = [*stored_warnings(dataset)]
    if kinds and dataset["kind"] not in kinds:
        raise InputError(f"this dataset holds {dataset['kind']}; give one of kind {' or '.join(kinds)}", field)
    return dataset


def original_file(connection: Connection, dataset: Dataset) -> bytes:
    return zlib.decompress(
        connection.execute(select(DATASETS.c.content).where(DATASETS.c.id == dataset["id"])).scalar_one()
    )


def list_datasets(connection: Connection, page: PageQuery, **equal: str | None) -> tuple[list[Dataset], str | None]:
    query = select(DATASETS.c.document).where(*(DATASETS.c[name] == value for name, value in equal.items() if value))
    rows, cursor = fetch_page(connection, query, DATASETS.c.seq, page)
    return [orjson.loads(row[0]) for row in rows], cursor


def numbered_rows(
    connection: Connection,
    dataset: Dataset,
    start: date | None = None,
    end: date | None = None,
    first: int = 0,
    name: str | None = None,
) -> Iterator[tuple[int, Item]]:
    """The rows from number `first` on, in the file's order. Rows without a date are in every range of dates.

    With a curve's `name`, rows of other tickers may be left out.
    """
    id, (low, high) = dataset["id"], (start or date.min, end or date.max)
    narrow = (high - low).days <= _MAX_DAYS and dataset["rows"] > _CHUNK_ROWS
    if narrow and (buckets := connection.scalar(_BUCKETS, {"id": id})):
        asked: dict[str, Any] = {"id": id, "low": low if "first_date" in dataset else date.min, "high": high}
        if name:
            # A name in full starts with its ticker.
            words = name.split(" ")
            asked["buckets"] = [_bucket(" ".join(words[:count]), buckets) for count in range(1, len(words) + 1)]
        rows = (
            row for packed in connection.scalars(_OF_BUCKETS if name else _OF_DAYS, asked) for row in _unpack(packed)
        )
        yield from (
            pair
            for pair in sorted(((row.pop(_PLACE), row) for row in rows), key=lambda pair: pair[0])
            if pair[0] >= first
        )
        return
    overlaps = or_(CHUNKS.c.first_date.is_(None), (CHUNKS.c.last_date >= low) & (CHUNKS.c.first_date <= high))
    wanted = select(CHUNKS.c.number, CHUNKS.c.first_date, CHUNKS.c.rows).where(CHUNKS.c.dataset == id, overlaps)
    earliest, latest, number = low.isoformat(), high.isoformat(), min(first // _CHUNK_ROWS, 2**31 - 1) - 1
    while chunks := connection.execute(
        wanted.where(CHUNKS.c.number > number).order_by(CHUNKS.c.number).limit(20)
    ).all():
        for number, dated, packed in chunks:
            for position, row in enumerate(_unpack(packed), number * _CHUNK_ROWS):
                if position >= first and (not dated or earliest <= row["date"] <= latest):
                    yield position, row
        if len(chunks) < 20:
            return


def dataset_rows(
    connection: Connection,
    dataset: Dataset,
    start: date | None = None,
    end: date | None = None,
    name: str | None = None,
) -> list[Item]:
    return [row for _, row in numbered_rows(connection, dataset, start, end, 0, name)]


def dataset_frames(
    connection: Connection, dataset: Dataset, start: date | None, end: date | None, fields: Sequence[str]
) -> Iterator[dict[str, list[Any]]]:
    """Some columns of the chunks that have rows between two dates, for a reader that needs no object for each row."""
    overlaps = (CHUNKS.c.last_date >= (start or date.min)) & (CHUNKS.c.first_date <= (end or date.max))
    for packed in connection.scalars(select(CHUNKS.c.rows).where(CHUNKS.c.dataset == dataset["id"], overlaps)):
        stored = orjson.loads(zlib.decompress(packed))
        if isinstance(stored, list):
            stored = {field: [row.get(field) for row in stored] for field in fields}
        yield {field: stored[field] for field in fields if field in stored}
