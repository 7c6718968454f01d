"""Routes that upload, list and read datasets. A dataset is an uploaded file, with the rows that were read from it."""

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
from app.http.warnings import Warned, with_warning_details
from app.market.records import discount_record
from app.market.requests import DiscountCurveRequest
from app.market.resolver import inline_rates
from app.storage.curves import DISCOUNT_CURVES, Record
from app.storage.database import Call
from app.storage.dataset_packing import pack_dataset
from app.storage.dataset_schemas import ReadAs, ReadQuery
from app.storage.datasets import (
    DATASETS,
    Dataset,
    dataset_frames,
    get_dataset,
    list_datasets,
    numbered_rows,
    original_file,
    renew_upload,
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
from pricing_core.trades.catalog import blotter_terms

router = feature_router("datasets")

_FILE = {"type": "string", "format": "binary"}
_SYNTHETIC_FILE = "date,ticker,recovery,1Y (bp),3Y (bp),5Y (bp)\n2026-12-18,SYNTHETIC,0.4,45,85,120\n"
_MAX_PREVIEWED_ROWS = 5000
# The fields in which a row of any kind of dataset may have its name.
_NAME_FIELDS = ("name", "ticker", "company", "curve", "id", "pair")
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
    """Which datasets to list."""

    kind: Kind | None = None
    name: Name | None = None


class RowFilter(PageQuery):
    """Which rows to give: those of one name, and those from `start` to `end`, with both dates included."""

    name: Name | None = None
    start: Day | None = None
    end: Day | None = None


class DatasetPage(TypedDict):
    """A page of datasets. `next` is the `cursor` of the next page, or null on the last."""

    items: list[Dataset]
    next: str | None


class DatasetDate(TypedDict):
    """A date, and how many rows of the file have it."""

    date: str
    rows: int


class DatasetDates(TypedDict):
    """All the dates of a file, on one page."""

    items: list[DatasetDate]
    next: None


class Preview(Warned):
    """How a file would be read. `rows` counts its rows, and `items` are the first 5,000 of them."""

    rows: int
    items: list[dict[str, Any]]
    read_as: ReadAs
    skipped: list[Skipped]
    skipped_count: int


@router.post(
    "/datasets", summary="Upload a file", status_code=201, response_model=Dataset, openapi_extra=RETRYABLE | _FILE_BODY
)
def upload_dataset(query: Annotated[ReadQuery, Query()], call: Call) -> Response:
    """Read a table (CSV, xlsx or Parquet) or Markit's rate-curve XML, plain or packed, and keep it.

    The XML is also stored as a discount curve, under the dataset's id. The same file and options give the same dataset.
    """
    content = _uploaded_file(call)
    actual_kind = with_actual_kind(content, query.to_options()).kind
    query = query.model_copy(update={"kind": actual_kind})
    request_fingerprint = query.fingerprint() + hashlib.sha256(content).digest()
    prepare = partial(_prepare_upload, content, query, call)
    try:
        return store_once(call, request_fingerprint, prepare)
    except IntegrityError:
        # The same file came twice at once, and the other upload is stored by now.
        return store_once(call, request_fingerprint, prepare)


def _prepare_upload(content: bytes, query: ReadQuery, call: Call) -> Change:
    """Read the file. Return the reply, with the writes that store the file or that renew an earlier upload of it."""
    rows, report = read_file(content, query.to_options(), blotter_terms())
    dataset = pack_dataset(content, query, rows, report, call.key)
    with call.database.reading() as connection:
        earlier = dataset.earlier_upload(connection)
    if earlier:
        renew = partial(renew_upload, id=earlier["id"])
        return Change(with_warning_details(earlier), renew, f"/v1/datasets/{earlier['id']}")
    curves = [_as_discount_curve(dataset.document, rows.to_dicts())] if query.kind == "discount_curve" else []

    def write(connection: Connection) -> None:
        dataset.write(connection)
        DISCOUNT_CURVES.add(connection, curves, call.key)

    return Change(dataset.document, write, f"/v1/datasets/{dataset.id}")


def _as_discount_curve(dataset: Dataset, quotes: list[Item]) -> Record:
    """Build the curve of Markit's XML, as a stored discount curve that has the dataset's id."""
    read_as = dataset["read_as"]
    body = {
        "name": dataset.get("name") or read_as["discount_curve"]["convention"],
        "valuation_date": read_as["valuation_date"],
        "discount_curve": {**read_as["discount_curve"], "quotes": quotes},
    }
    try:
        request = validate(DiscountCurveRequest, body)
        record = discount_record(request.name, inline_rates(request.discount_curve, request.valuation_date))
    except ITEM_ERRORS as error:
        cause = item_error("", error)
        raise unreadable(f"the curve cannot be built: {cause['field']}: {cause['message']}") from None
    return record._replace(id=dataset["id"])


@router.post("/datasets/preview", summary="See how a file would be read", openapi_extra=_FILE_BODY)
def preview_dataset(query: Annotated[ReadQuery, Query()], call: Call) -> Preview:
    """Read a file as an upload would, and store nothing."""
    content = _uploaded_file(call)
    rows, report = read_file(content, with_actual_kind(content, query.to_options()), blotter_terms())
    return Preview(
        rows=len(rows),
        items=items_of(rows.head(_MAX_PREVIEWED_ROWS).to_dict(as_series=False)),
        read_as=cast(ReadAs, report.read_as),
        skipped=report.skipped,
        skipped_count=report.skipped_count,
        warnings=list(report.warnings),
    )


def _uploaded_file(call: Call) -> bytes:
    """Return the request's body, or the field `file` if the body is a form."""
    content_type = call.headers.get("content-type", "")
    if content_type.lower().startswith("multipart/form-data"):
        return asyncio.run(_file_in_form(call.content, content_type))
    return call.content


async def _file_in_form(body: bytes, content_type: str) -> bytes:
    """The body has been read already, so a request is made up around it for Starlette's form parser."""

    async def receive() -> Message:
        return {"type": "http.request", "body": body}

    scope = {"type": "http", "headers": [(b"content-type", content_type.encode("latin-1"))], "app": None}
    async with Request(scope, receive).form(max_files=1, max_fields=1) as form:
        file = form.get("file")
        if not isinstance(file, UploadFile) or len(form) > 1:
            rule = "the form must hold only a file, with a file name, in a field named `file`"
            raise unreadable(f"{rule}; options go in the query string")
        return await file.read()


@router.get("/datasets", summary="List uploaded files", responses=CSV_REPLY)
def list_uploaded_datasets(query: Annotated[DatasetFilter, Query()], call: Call) -> DatasetPage:
    """The file that was stored last comes first."""
    with call.database.reading() as connection:
        items, cursor = list_datasets(connection, query, kind=query.kind, name=query.name)
    return {"items": items, "next": cursor}


@router.get("/datasets/{id}", summary="See how an uploaded file was read")
def read_dataset(id: Id, call: Call) -> Dataset:
    """The reply that the upload gave. In place of the id, a name gives the latest upload of that name."""
    with call.database.reading() as connection:
        return get_dataset(connection, id, "id")


@router.delete("/datasets/{id}", summary="Delete an uploaded file", status_code=204)
def delete_dataset(id: Id, call: Call) -> Response:
    """Curves that were stored from the file stay as they are. If an unfinished job reads it, the reply is a 409."""
    with call.database.writing() as connection:
        stored_id = get_dataset(connection, id, "id")["id"]
        if stored_id != id:
            message = f"several uploads may share a name, so give the id; that of the latest is {stored_id}"
            raise InputError(message, "id")
        delete_one(connection, DATASETS, id)
    return Response(status_code=204)


@router.get("/datasets/{id}/rows", summary="Read an uploaded file's rows", responses=CSV_REPLY)
def read_dataset_rows(id: Id, query: Annotated[RowFilter, Query()], call: Call) -> RowPage:
    """The rows as read, in the file's order. A missing value is left out of its row."""
    with call.database.reading() as connection:
        dataset = get_dataset(connection, id, "id")
        rows = numbered_rows(connection, dataset, query.start, query.end, first=int(query.cursor or 0))
        if query.name is not None:
            rows = ((number, row) for number, row in rows if query.name in map(row.get, _NAME_FIELDS))
        page = [row for _, row in islice(rows, query.limit)]
        next_number, _ = next(rows, (None, None))
    return {"items": page, "next": None if next_number is None else str(next_number)}


@router.get("/datasets/{id}/dates", summary="List an uploaded file's dates")
def list_dataset_dates(id: Id, call: Call) -> DatasetDates:
    """Every date with its count of rows, latest first. A plain `table`, or a file without dates, has none."""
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
