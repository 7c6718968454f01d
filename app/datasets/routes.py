"""Routes that upload, list and read datasets."""

import asyncio
import hashlib
from collections import Counter
from functools import partial
from itertools import islice
from typing import Annotated, Any, cast

from fastapi import Query, Request, Response
from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError
from starlette.datastructures import UploadFile
from starlette.types import Message
from typing_extensions import TypedDict

from app.http.errors import ITEM_ERRORS, item_error
from app.http.fields import Day, Id, Name
from app.http.routing import feature_router
from app.http.tables import CSV_REPLY
from app.http.validation import validate
from app.http.warnings import Warned
from app.market.records import discount_record
from app.market.requests import DiscountCurveRequest
from app.market.resolver import inline_rates
from app.storage.curves import DISCOUNT_CURVES, Record
from app.storage.database import Call
from app.storage.dataset_schemas import ReadAs, ReadQuery
from app.storage.datasets import (
    DATASETS,
    Dataset,
    NewDataset,
    dataset_frames,
    get_dataset,
    list_datasets,
    numbered_rows,
    original_file,
    renew,
)
from app.storage.housekeeping import delete_one
from app.storage.idempotency import RETRYABLE, Change, store_once
from app.storage.paging import PageQuery, RowPage
from pricing_core.errors import InputError
from pricing_core.files.errors import unreadable
from pricing_core.files.kinds import read_file, with_actual_kind
from pricing_core.files.options import Kind
from pricing_core.files.records import Item, items_of
from pricing_core.files.report import Skipped

router = feature_router("datasets")

_FILE = {"type": "string", "format": "binary"}
_SYNTHETIC_FILE = "date,ticker,recovery,1Y (bp),3Y (bp),5Y (bp)\n2026-12-18,SYNTHETIC,0.4,45,85,120\n"
_MAX_PREVIEWED = 5000
_FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {"schema": {"type": "string"}, "example": _SYNTHETIC_FILE},
            "application/octet-stream": {"schema": _FILE},
            "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}},
        },
    },
}


class DatasetFilter(PageQuery):
    kind: Kind | None = None
    name: Name | None = None


class RowFilter(PageQuery):
    name: Name | None = None
    start: Day | None = None
    end: Day | None = None


class DatasetPage(TypedDict):
    items: list[Dataset]
    next: str | None


class DatasetDate(TypedDict):
    date: str
    rows: int


class DatasetDates(TypedDict):
    items: list[DatasetDate]
    next: None


class Preview(Warned):
    """`items` are the first 5,000 of the `rows`."""

    rows: int
    items: list[dict[str, Any]]
    read_as: ReadAs
    skipped: list[Skipped]
    skipped_count: int


@router.post(
    "/datasets", summary="Upload a file", status_code=201, response_model=Dataset, openapi_extra=RETRYABLE | _FILE_BODY
)
def upload_dataset(options: Annotated[ReadQuery, Query()], call: Call) -> Response:
    """Read a table (CSV, xlsx or Parquet) or Markit's rate-curve XML, plain or packed, and keep it.

    The XML is also stored as a discount curve, under the dataset's id. The same file and options give the same dataset.
    """
    content = _file(call)
    options = _with_actual_kind(options, content)

    def prepare() -> Change:
        frame, report = read_file(content, options.to_options())
        dataset = NewDataset(content, options, frame, report, call.key)
        with call.database.reading() as connection:
            twin = dataset.twin(connection)
        if twin:
            return Change(twin, partial(renew, id=twin["id"]), f"/v1/datasets/{twin['id']}")
        curves = [_as_discount_curve(dataset, frame.to_dicts(), options)] if options.kind == "discount_curve" else []

        def write(connection: Connection) -> None:
            dataset.write(connection)
            DISCOUNT_CURVES.add(connection, curves, call.key)

        return Change(dataset.summary, write, f"/v1/datasets/{dataset.id}")

    fingerprint = options.fingerprint() + hashlib.sha256(content).digest()
    try:
        return store_once(call, fingerprint, prepare)
    except IntegrityError:
        # The same file came twice at once, and the other is stored by now.
        return store_once(call, fingerprint, prepare)


def _with_actual_kind(query: ReadQuery, content: bytes) -> ReadQuery:
    return query.model_copy(update={"kind": with_actual_kind(content, query.to_options()).kind})


@router.post("/datasets/preview", summary="See how a file would be read", openapi_extra=_FILE_BODY)
def preview_dataset(options: Annotated[ReadQuery, Query()], call: Call) -> Preview:
    """Read a file as an upload would, and store nothing."""
    items, report = read_file(content := _file(call), _with_actual_kind(options, content).to_options())
    return Preview(
        rows=len(items),
        items=items_of(items.head(_MAX_PREVIEWED).to_dict(as_series=False)),
        read_as=cast(ReadAs, report.read_as),
        skipped=report.skipped,
        skipped_count=report.skipped_count,
        warnings=[*report.warnings],
    )


def _file(call: Call) -> bytes:
    """The body, or the `file` of a form."""
    if not call.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return call.content

    async def body() -> Message:
        return {"type": "http.request", "body": call.content}

    async def from_form() -> bytes:
        request = Request(
            {
                "type": "http",
                "headers": [(b"content-type", call.headers["content-type"].encode("latin-1"))],
                "app": None,
            },
            body,
        )
        async with request.form(max_files=1, max_fields=1) as form:
            if not isinstance(file := form.get("file"), UploadFile) or len(form) > 1:
                wanted = "the form must hold only a file, with a file name, in a field named `file`"
                raise unreadable(f"{wanted}; options go in the query string")
            return await file.read()

    return asyncio.run(from_form())


def _as_discount_curve(dataset: NewDataset, quotes: list[Item], options: ReadQuery) -> Record:
    read_as = dataset.summary["read_as"]
    curve = {**read_as["discount_curve"], "quotes": quotes}
    body = {
        "name": options.name or curve["convention"],
        "valuation_date": read_as["valuation_date"],
        "discount_curve": curve,
    }
    try:
        request = validate(DiscountCurveRequest, body)
        return discount_record(request.name, inline_rates(request.discount_curve, request.valuation_date))._replace(
            id=dataset.id
        )
    except ITEM_ERRORS as error:
        fault = item_error("", error)
        raise unreadable(f"the curve cannot be built: {fault['field']}: {fault['message']}") from None


@router.get("/datasets", summary="List uploaded files", responses=CSV_REPLY)
def list_uploaded_datasets(query: Annotated[DatasetFilter, Query()], call: Call) -> DatasetPage:
    """Last stored first."""
    with call.database.reading() as connection:
        items, cursor = list_datasets(connection, query, kind=query.kind, name=query.name)
    return {"items": items, "next": cursor}


@router.get("/datasets/{id}", summary="See how an uploaded file was read")
def read_dataset(id: Id, call: Call) -> Dataset:
    with call.database.reading() as connection:
        return get_dataset(connection, id, "id")


@router.delete("/datasets/{id}", summary="Delete an uploaded file", status_code=204)
def delete_dataset(id: Id, call: Call) -> Response:
    """Curves stored from it stay as they are. One that an unfinished job reads gets a 409."""
    with call.database.writing() as connection:
        if (found := get_dataset(connection, id, "id")["id"]) != id:
            raise InputError(f"several uploads may share a name, so give the id; that of the latest is {found}", "id")
        delete_one(connection, DATASETS, id)
    return Response(status_code=204)


@router.get("/datasets/{id}/rows", summary="Read an uploaded file's rows", responses=CSV_REPLY)
def read_dataset_rows(id: Id, query: Annotated[RowFilter, Query()], call: Call) -> RowPage:
    """The rows as read, in the file's order. A missing value is left out of its row."""
    with call.database.reading() as connection:
        rows = numbered_rows(
            connection, get_dataset(connection, id, "id"), query.start, query.end, int(query.cursor or 0)
        )
        named = (
            pair
            for pair in rows
            if query.name is None or query.name in map(pair[1].get, ("name", "ticker", "company", "curve", "id"))
        )
        page = list(islice(named, query.limit + 1))
    return {
        "items": [row for _, row in page[: query.limit]],
        "next": str(page[-1][0]) if len(page) > query.limit else None,
    }


@router.get("/datasets/{id}/dates", summary="List an uploaded file's dates")
def list_dataset_dates(id: Id, call: Call) -> DatasetDates:
    """All of them, latest first. A file without dates has none, and neither has a plain `table`."""
    counts = Counter[str]()
    with call.database.reading() as connection:
        for columns in dataset_frames(connection, get_dataset(connection, id, "id"), None, None, ["date"]):
            counts.update(columns["date"])
    return {"items": [{"date": day, "rows": counts[day]} for day in sorted(counts, reverse=True)], "next": None}


@router.get(
    "/datasets/{id}/file",
    summary="Download an uploaded file",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {"schema": _FILE}}}},
)
def download_dataset(id: Id, call: Call) -> Response:
    """The file, byte for byte as it was uploaded."""
    with call.database.reading() as connection:
        content = original_file(connection, get_dataset(connection, id, "id"))
    return Response(content, media_type="application/octet-stream", headers={"Content-Disposition": "attachment"})
