"""The tables of datasets, and reading from them. A dataset is an uploaded file with the rows that were read from it.

- `DATASETS` has the file as it came, and the JSON document that describes it.
- `CHUNKS` has the rows in the file's order. A *chunk* is 1,000 rows, and carries its range of dates.
- `DAYS` has a large dataset's rows once more, by day and by *bucket*, which is a hash of the ticker. One curve of one
  day is then found quickly, whatever the order of the file.
- `UPLOADS` has a fingerprint of each upload, by which the same file with the same options is stored only once.

Rows are stored as compressed JSON, with a list for each column. Before schema 0005 it was an object for each row.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from operator import itemgetter
from typing import Any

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
    or_,
    select,
    update,
)

from app.storage.database import Serial, metadata, now
from app.storage.dataset_schemas import Dataset as Dataset
from app.storage.paging import PageQuery, fetch_page
from pricing_core.errors import InputError
from pricing_core.files.options import Kind
from pricing_core.files.records import Item, items_of
from pricing_core.warnings import stored_warnings

Columns = dict[str, list[Any]]

CHUNK_ROWS = 1000
# In `DAYS`, the column of each row's number in the file.
ROW_NUMBER = "#"
# A wider range of days is read from the chunks.
_MAX_DAYS_FROM_BUCKETS = 31
_CHUNKS_A_QUERY = 20
_MAX_SQL_INTEGER = 2**31 - 1
_FASTEST_COMPRESSION = 1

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
    # How many buckets each day has, or zero if the dataset has no rows by day.
    Column("buckets", Integer, nullable=False),
    Column("uploaded_at", DateTime, nullable=False),
)

# These queries are on the path of a price, so they are built once.
_DOCUMENT_BY_ID = select(DATASETS.c.document).where(DATASETS.c.id == bindparam("key"))
_LATEST_DOCUMENT_BY_NAME = (
    select(DATASETS.c.document)
    .outerjoin(UPLOADS, UPLOADS.c.dataset == DATASETS.c.id)
    .where(DATASETS.c.name == bindparam("key"))
    .order_by(func.coalesce(UPLOADS.c.uploaded_at, DATASETS.c.created_at).desc(), DATASETS.c.seq.desc())
    .limit(1)
)
_BUCKET_COUNT = select(UPLOADS.c.buckets).where(UPLOADS.c.dataset == bindparam("id"))
_ROWS_OF_DAYS = select(DAYS.c.rows).where(
    DAYS.c.dataset == bindparam("id"), DAYS.c.day.between(bindparam("start"), bindparam("end"))
)
_ROWS_OF_BUCKETS = _ROWS_OF_DAYS.where(DAYS.c.bucket.in_(bindparam("buckets", expanding=True)))


def compress(content: bytes) -> bytes:
    """Compress a file or its rows for storing. Uploads' fingerprints cover the result, so the level must stay."""
    return zlib.compress(content, _FASTEST_COMPRESSION)


def bucket_of(ticker: str, bucket_count: int) -> int:
    """Return the bucket of `DAYS` that holds a ticker's rows."""
    return zlib.crc32(ticker.encode()) % bucket_count


def _unpack_rows(packed: bytes) -> list[Item]:
    stored = orjson.loads(zlib.decompress(packed))
    return stored if isinstance(stored, list) else items_of(stored)


def _load_document(document: str) -> Dataset:
    dataset: Dataset = orjson.loads(document)
    if dataset["warnings"]:
        dataset["warnings"] = list(stored_warnings(dataset))
    return dataset


def get_dataset(connection: Connection, key: str, field: str = "dataset", *kinds: Kind) -> Dataset:
    """Return the dataset whose id is `key`, or else the latest upload whose name is `key`.

    If any `kinds` are given, the dataset must be of one of them. Errors name the request's `field`.
    """
    document = connection.scalar(_DOCUMENT_BY_ID, {"key": key})
    if document is None and kinds:
        document = connection.scalar(_LATEST_DOCUMENT_BY_NAME.where(DATASETS.c.kind.in_(kinds)), {"key": key})
    if document is None:
        document = connection.scalar(_LATEST_DOCUMENT_BY_NAME, {"key": key})
    if document is None:
        raise InputError(f"no dataset has the id or name {key!r}; GET /v1/datasets lists them", field, "not_found")
    dataset = _load_document(document)
    if kinds and dataset["kind"] not in kinds:
        raise InputError(f"this dataset holds {dataset['kind']}; give one of kind {' or '.join(kinds)}", field)
    return dataset


def list_datasets(connection: Connection, page: PageQuery, **filters: str | None) -> tuple[list[Dataset], str | None]:
    """Return a page of datasets, last stored first, and the next page's cursor. `filters` are columns' values."""
    conditions = [DATASETS.c[column] == value for column, value in filters.items() if value]
    rows, cursor = fetch_page(connection, select(DATASETS.c.document).where(*conditions), DATASETS.c.seq, page)
    return [orjson.loads(row[0]) for row in rows], cursor


def renew_upload(connection: Connection, id: str) -> None:
    """Make a dataset the latest of its name again, because its file has been uploaded again."""
    connection.execute(update(UPLOADS).where(UPLOADS.c.dataset == id).values(uploaded_at=now()))


def original_file(connection: Connection, dataset: Dataset) -> bytes:
    """Return the file, byte for byte as it was uploaded."""
    packed = connection.execute(select(DATASETS.c.content).where(DATASETS.c.id == dataset["id"])).scalar_one()
    return zlib.decompress(packed)


def dataset_rows(
    connection: Connection,
    dataset: Dataset,
    start: date | None = None,
    end: date | None = None,
    name: str | None = None,
) -> list[Item]:
    """Return the rows that `numbered_rows` yields, without their numbers."""
    return [row for _, row in numbered_rows(connection, dataset, start, end, name=name)]


def numbered_rows(
    connection: Connection,
    dataset: Dataset,
    start: date | None = None,
    end: date | None = None,
    first: int = 0,
    name: str | None = None,
) -> Iterator[tuple[int, Item]]:
    """Yield the number and the row of each row from `start` to `end`, in the file's order, from number `first` on.

    Both dates are included, and rows without a date are in every range. A curve's `name` only saves work: rows of
    other tickers may be left out, or they may not.
    """
    start = start or date.min
    end = end or date.max
    is_small_part = (end - start).days <= _MAX_DAYS_FROM_BUCKETS and dataset["rows"] > CHUNK_ROWS
    bucket_count = connection.scalar(_BUCKET_COUNT, {"id": dataset["id"]}) if is_small_part else 0
    if bucket_count:
        buckets = _possible_buckets(name, bucket_count) if name else None
        rows = _rows_from_days(connection, dataset, start, end, buckets)
        yield from (numbered_row for numbered_row in rows if numbered_row[0] >= first)
    else:
        yield from _rows_from_chunks(connection, dataset, start, end, first)


def _possible_buckets(name: str, bucket_count: int) -> list[int]:
    """A curve's full name begins with its ticker, which may itself have several words."""
    words = name.split(" ")
    return [bucket_of(" ".join(words[:count]), bucket_count) for count in range(1, len(words) + 1)]


def _rows_from_days(
    connection: Connection, dataset: Dataset, start: date, end: date, buckets: list[int] | None
) -> list[tuple[int, Item]]:
    # Rows without dates are stored under the first possible day.
    parameters = {"id": dataset["id"], "start": start if "first_date" in dataset else date.min, "end": end}
    if buckets is None:
        packed_rows = connection.scalars(_ROWS_OF_DAYS, parameters)
    else:
        packed_rows = connection.scalars(_ROWS_OF_BUCKETS, {**parameters, "buckets": buckets})
    rows = [(row.pop(ROW_NUMBER), row) for packed in packed_rows for row in _unpack_rows(packed)]
    return sorted(rows, key=itemgetter(0))


def _rows_from_chunks(
    connection: Connection, dataset: Dataset, start: date, end: date, first: int
) -> Iterator[tuple[int, Item]]:
    """Fetch a few chunks at a time, so that a caller who wants one page does not load the whole dataset."""
    overlaps = or_(CHUNKS.c.first_date.is_(None), (CHUNKS.c.last_date >= start) & (CHUNKS.c.first_date <= end))
    query = (
        select(CHUNKS.c.number, CHUNKS.c.first_date, CHUNKS.c.rows)
        .where(CHUNKS.c.dataset == dataset["id"], overlaps)
        .order_by(CHUNKS.c.number)
        .limit(_CHUNKS_A_QUERY)
    )
    start_text = start.isoformat()
    end_text = end.isoformat()
    next_chunk = min(first // CHUNK_ROWS, _MAX_SQL_INTEGER)
    while True:
        chunks = connection.execute(query.where(CHUNKS.c.number >= next_chunk)).all()
        for chunk_number, first_date, packed in chunks:
            for number, row in enumerate(_unpack_rows(packed), chunk_number * CHUNK_ROWS):
                if number >= first and (first_date is None or start_text <= row["date"] <= end_text):
                    yield number, row
        if len(chunks) < _CHUNKS_A_QUERY:
            return
        next_chunk = chunks[-1].number + 1


def dataset_frames(
    connection: Connection, dataset: Dataset, start: date | None, end: date | None, fields: Sequence[str]
) -> Iterator[Columns]:
    """Yield the columns `fields` of each chunk that has rows from `start` to `end`, with no object for each row.

    A chunk comes whole, so it may also have rows of other dates. A dataset without dates yields nothing.
    """
    overlaps = (CHUNKS.c.last_date >= (start or date.min)) & (CHUNKS.c.first_date <= (end or date.max))
    for packed in connection.scalars(select(CHUNKS.c.rows).where(CHUNKS.c.dataset == dataset["id"], overlaps)):
        stored = orjson.loads(zlib.decompress(packed))
        if isinstance(stored, list):
            yield {field: [row.get(field) for row in stored] for field in fields}
        else:
            yield {field: stored[field] for field in fields if field in stored}
