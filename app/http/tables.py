"""Replies as CSV, Arrow or Parquet files: how a client asks for a file, and the response that carries it.

A `kind` is the name of a file format: "csv", "arrow" or "parquet". `app.formats.tables` writes the files' bytes.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, get_args, get_type_hints

from fastapi import Response
from starlette.datastructures import QueryParams

from app.formats.tables import as_rows, column_of, frame_bytes, frame_of
from app.http.warnings import warning_headers
from pricing_core.errors import InputError
from pricing_core.warnings import PricingWarning, as_warning, warnings_cell

if TYPE_CHECKING:
    from polars import DataFrame

__all__ = [
    "AS_FILE",
    "CSV_REPLY",
    "FORMAT_PARAMETER",
    "TableFormat",
    "as_rows",
    "column_of",
    "file_format",
    "file_response",
    "frame_bytes",
    "frame_of",
    "page_response",
    "rows_response",
]

TableFormat = Literal["json", "csv", "arrow", "parquet"]
_MEDIA_TYPES = {
    "csv": "text/csv",
    "arrow": "application/vnd.apache.arrow.file",
    "parquet": "application/vnd.apache.parquet",
}
# A route with these `responses` can give a table. The route class adds a twin of that route whose path ends in .csv.
CSV_REPLY: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
FORMAT_PARAMETER = {
    "name": "format",
    "in": "query",
    "description": "Any but `json` gives a file in place of the reply below, and a page's `next` in `X-Next-Cursor`. "
    "`Accept` with the file's media type does the same",
    "schema": {"type": "string", "enum": list(get_args(TableFormat))},
}
# The options of a route's decorator that document both the CSV twin and the `format` parameter.
AS_FILE: dict[str, Any] = {"responses": CSV_REPLY, "openapi_extra": {"parameters": [FORMAT_PARAMETER]}}


class RequestTarget(Protocol):
    """The parts of a request that can ask for a file. The names of the headers are in lower case."""

    @property
    def path(self) -> str: ...

    @property
    def query(self) -> bytes: ...

    @property
    def headers(self) -> Mapping[str, str]: ...


def file_format(call: RequestTarget) -> str | None:
    """Return the kind of file that the request asks for, or None if it asks for JSON.

    A path that ends in .csv decides first, then the `format` parameter, and then the `Accept` header.
    """
    requested = QueryParams(call.query).get("format")
    if requested not in (None, *get_args(TableFormat)):
        raise InputError("this must be json or csv, or arrow or parquet", "format")
    if call.path.endswith(".csv"):
        if requested not in (None, "csv"):
            raise InputError("this route gives only CSV; leave this out, or leave .csv off the path", "format")
        return "csv"
    if requested is not None:
        return None if requested == "json" else requested
    accept = call.headers.get("accept", "").lower().lstrip()
    return next((kind for kind, media_type in _MEDIA_TYPES.items() if accept.startswith(media_type)), None)


def file_response(frame: "DataFrame", kind: str, name: str, warnings: Iterable[PricingWarning] = ()) -> Response:
    """Return `frame` as a file to download, called `name` plus the kind's extension.

    `warnings` are the warnings that belong to no row. They go in the response's headers.
    """
    headers = {"Content-Disposition": f'attachment; filename="{name}.{kind}"', **warning_headers(warnings)}
    return Response(frame_bytes(frame, kind), headers=headers, media_type=_MEDIA_TYPES[kind])


def rows_response(
    rows: Sequence[Mapping[str, Any]],
    kind: str,
    name: str,
    columns: Iterable[str] = (),
    warnings: Iterable[PricingWarning] = (),
) -> Response:
    """Return `rows` as a file, as `file_response` does. The named `columns` come first, even if no row has them."""
    return file_response(frame_of(rows, columns), kind, name, warnings)


def page_response(page: Mapping[str, Any], kind: str, schema: type) -> Response:
    """Return one page of a list as a file.

    `page` has `items` and the cursor `next`, which goes in the header `X-Next-Cursor`. `schema` is the page's
    TypedDict. It gives the columns, so that an empty page has them too.
    """
    (item_schema,) = get_args(get_type_hints(schema)["items"])
    columns = [name for name in getattr(item_schema, "__annotations__", ()) if name != "warning_details"]
    rows = page["items"]
    if "warnings" in columns:
        rows = [_with_warnings_cell(row) for row in rows]
    response = rows_response(rows, kind, "items", columns)
    if page["next"]:
        response.headers["X-Next-Cursor"] = page["next"]
    return response


def _with_warnings_cell(item: Mapping[str, Any]) -> dict[str, Any]:
    """Return a list's item with its warnings as one cell of codes and messages, which replaces their details."""
    row = {key: value for key, value in item.items() if key != "warning_details"}
    row["warnings"] = warnings_cell(map(as_warning, item.get("warnings", ())))
    return row
