"""Turning a file that has been read into the rows of the dataset tables, which `app.storage.datasets` describes.

Packing a large file takes seconds, so it is done before the transaction that writes the result.
"""

import hashlib
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, cast

import orjson
from sqlalchemy import Connection, insert, select

from app.storage.database import now, timestamp
from app.storage.dataset_schemas import Dataset, ReadQuery
from app.storage.datasets import (
    CHUNK_ROWS,
    CHUNKS,
    DATASETS,
    DAYS,
    ROW_NUMBER,
    UPLOADS,
    Columns,
    bucket_of,
    compress,
    get_dataset,
)
from pricing_core.files.report import Report
from pricing_core.warnings import warnings_to_store

if TYPE_CHECKING:
    from polars import DataFrame

# About how many rows a bucket has on one day.
_BUCKET_ROWS = 100
# polars converts this many rows to lists at a time, since a call for each small run would be slow.
_BLOCK_ROWS = 50_000


class _Chunk(TypedDict):
    number: int
    first_date: date | None
    last_date: date | None
    rows: bytes


class _DayBucket(TypedDict):
    day: date
    bucket: int
    rows: bytes


class _RowsByDay(NamedTuple):
    bucket_count: int
    buckets: list[_DayBucket]


@dataclass(frozen=True)
class NewDataset:
    """A dataset that is ready to be written. `document` is the reply to its upload."""

    document: Dataset
    created_at: datetime
    fingerprint: str
    packed_file: bytes
    chunks: list[_Chunk]
    by_day: _RowsByDay

    @property
    def id(self) -> str:
        return self.document["id"]

    def earlier_upload(self, connection: Connection) -> Dataset | None:
        """Return the dataset that an earlier upload of this file with these options stored, if there was one."""
        id = connection.scalar(select(UPLOADS.c.dataset).where(UPLOADS.c.fingerprint == self.fingerprint))
        return get_dataset(connection, id) if id else None

    def write(self, connection: Connection) -> None:
        """Insert the dataset. An `IntegrityError` means that the same upload has been stored meanwhile."""
        upload = {
            "fingerprint": self.fingerprint,
            "dataset": self.id,
            "buckets": self.by_day.bucket_count,
            "uploaded_at": self.created_at,
        }
        dataset = {
            "id": self.id,
            "kind": self.document["kind"],
            "name": self.document.get("name"),
            "created_at": self.created_at,
            "document": orjson.dumps(self.document).decode(),
            "content": self.packed_file,
        }
        connection.execute(insert(UPLOADS), upload)
        connection.execute(insert(DATASETS), dataset)
        connection.execute(insert(CHUNKS), [{"dataset": self.id, **chunk} for chunk in self.chunks])
        if self.by_day.buckets:
            connection.execute(insert(DAYS), [{"dataset": self.id, **bucket} for bucket in self.by_day.buckets])


def pack_dataset(
    content: bytes, query: ReadQuery, frame: "DataFrame", report: Report, created_by: str | None
) -> NewDataset:
    """Pack the file `content`, and the rows `frame` that were read from it. `created_by` names the API key."""
    created_at = now()
    file_digest = hashlib.sha256(content).hexdigest()
    # In a plain table, a column named "date" may hold anything.
    is_dated = query.kind != "table" and "date" in frame.columns
    chunks = _chunks(frame, is_dated)
    fields = {
        "id": str(uuid.uuid4()),
        "kind": query.kind,
        "name": query.name,
        "created_at": timestamp(created_at),
        "created_by": created_by,
        "rows": len(frame),
        "first_date": min(str(chunk["first_date"]) for chunk in chunks) if is_dated else None,
        "last_date": max(str(chunk["last_date"]) for chunk in chunks) if is_dated else None,
        "bytes": len(content),
        "sha256": file_digest,
        "read_as": report.read_as,
        "skipped": report.skipped,
        "skipped_count": report.skipped_count,
        **warnings_to_store(report.warnings),
    }
    document = cast(Dataset, {key: value for key, value in fields.items() if value is not None})
    needs_rows_by_day = len(chunks) > 1 and (is_dated or query.kind == "cds_quotes")
    by_day = _rows_by_day(frame) if needs_rows_by_day else _RowsByDay(0, [])
    return NewDataset(document, created_at, _fingerprint(file_digest, query, chunks), compress(content), chunks, by_day)


def _fingerprint(file_digest: str, query: ReadQuery, chunks: list[_Chunk]) -> str:
    """The rows are part of the fingerprint, so that a file is stored anew once a release reads it differently."""
    fingerprint = hashlib.sha256(file_digest.encode() + query.fingerprint())
    for chunk in chunks:
        fingerprint.update(chunk["rows"])
    return fingerprint.hexdigest()


def _chunks(frame: "DataFrame", is_dated: bool) -> list[_Chunk]:
    sizes = [CHUNK_ROWS for _ in range(0, len(frame), CHUNK_ROWS)]
    return [
        _Chunk(
            number=number,
            first_date=date.fromisoformat(min(columns["date"])) if is_dated else None,
            last_date=date.fromisoformat(max(columns["date"])) if is_dated else None,
            rows=compress(orjson.dumps(columns)),
        )
        for number, columns in enumerate(_runs_of_rows(frame, sizes))
    ]


def _rows_by_day(frame: "DataFrame") -> _RowsByDay:
    """Group the rows by day and by their ticker's bucket. Rows without dates all go under the first possible day."""
    import polars as pl

    days = frame["date"] if "date" in frame.columns else pl.repeat(str(date.min), len(frame), eager=True)
    if "ticker" in frame.columns:
        bucket_count = max(len(frame) // days.n_unique() // _BUCKET_ROWS, 1)
        tickers = frame["ticker"].unique()
        row_buckets = frame["ticker"].replace_strict(tickers, [bucket_of(ticker, bucket_count) for ticker in tickers])
    else:
        bucket_count = 1
        row_buckets = pl.repeat(0, len(frame), eager=True)
    keys = pl.DataFrame({"day": days, "bucket": row_buckets}).with_row_index(ROW_NUMBER)
    keys = keys.sort("day", "bucket", ROW_NUMBER)
    groups = keys.group_by("day", "bucket", maintain_order=True).len()
    sorted_rows = frame.with_row_index(ROW_NUMBER)[keys[ROW_NUMBER]]
    runs = _runs_of_rows(sorted_rows, groups["len"].to_list())
    buckets = [
        _DayBucket(day=date.fromisoformat(day), bucket=bucket, rows=compress(orjson.dumps(columns)))
        for day, bucket, columns in zip(groups["day"], groups["bucket"], runs, strict=True)
    ]
    return _RowsByDay(bucket_count, buckets)


def _runs_of_rows(frame: "DataFrame", sizes: list[int]) -> Iterator[Columns]:
    """Yield the columns of consecutive runs of rows, which have these `sizes`."""
    block: dict[str, list[Any]] = {}
    block_start = block_end = 0
    start = 0
    for size in sizes:
        if start + size > block_end:
            block_start = start
            block_end = start + max(size, _BLOCK_ROWS)
            block = frame[block_start:block_end].to_dict(as_series=False)
        offset = start - block_start
        yield {name: values[offset : offset + size] for name, values in block.items()}
        start += size
