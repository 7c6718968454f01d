"""Tables in replies."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, get_args, get_type_hints

from fastapi import Response
from starlette.datastructures import QueryParams

from app.http.replies import to_json
from app.http.warnings import warning_headers
from pricing_core.errors import InputError
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame


def as_rows(columns: Mapping[str, Any]) -> list[Any]:
    """One object a row, from arrays or lists of equal length."""
    lists = (column.tolist() if hasattr(column, "tolist") else column for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


TableFormat = Literal["json", "csv", "arrow", "parquet"]
_MEDIA = {"csv": "text/csv", "arrow": "application/vnd.apache.arrow.file", "parquet": "application/vnd.apache.parquet"}
# Marks a route that gives a table. It gets a twin that ends in .csv.
CSV_REPLY: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
FORMAT_PARAMETER = {
    "name": "format",
    "in": "query",
    "description": "Any but `json` gives a file in place of the reply below, and a page's `next` in `X-Next-Cursor`. "
    "`Accept` with the file's media type does the same",
    "schema": {"type": "string", "enum": list(get_args(TableFormat))},
}


AS_FILE: dict[str, Any] = {"responses": CSV_REPLY, "openapi_extra": {"parameters": [FORMAT_PARAMETER]}}


class Asked(Protocol):
    @property
    def path(self) -> str: ...

    @property
    def query(self) -> bytes: ...

    @property
    def headers(self) -> Mapping[str, str]: ...


def file_format(call: Asked) -> str | None:
    """The kind of file that is asked for, or None for JSON."""
    chosen = QueryParams(call.query).get("format")
    if chosen not in (None, *get_args(TableFormat)):
        raise InputError("this must be json or csv, or arrow or parquet", "format")
    if call.path.endswith(".csv"):
        if chosen not in (None, "csv"):
            raise InputError("this route gives only CSV; leave this out, or leave .csv off the path", "format")
        return "csv"
    accepted = call.headers.get("accept", "").lower().lstrip()
    chosen = chosen or next((name for name, media in _MEDIA.items() if accepted.startswith(media)), None)
    return None if chosen == "json" else chosen


def _inert(cell: Any) -> Any:
    """An apostrophe makes a spreadsheet show as text what it would have run as a formula."""
    if isinstance(cell, str) and unicodedata.normalize("NFKC", cell).lstrip()[:1] in ("=", "+", "-", "@"):
        return f"'{cell}"
    return f"'{cell}" if isinstance(cell, str) and cell[:1] in ("\t", "\r", "\n") else cell


def csv_response(header: Sequence[str], rows: Iterable[Sequence[Any]], name: str) -> Response:
    """None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, header))
    writer.writerows([cell if type(cell) is float else _inert(cell) for cell in row] for row in rows)
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(text.getvalue(), headers=headers, media_type="text/csv")


def frame_bytes(frame: "DataFrame", kind: str) -> bytes:
    if kind == "csv":
        return bytes(csv_response(frame.columns, frame.iter_rows(), "").body)
    content = io.BytesIO()
    frame.write_ipc(content) if kind == "arrow" else frame.write_parquet(content)
    return content.getvalue()


def file_response(frame: "DataFrame", kind: str, name: str, warnings: Iterable[PricingWarning] = ()) -> Response:
    """`warnings` are those that belong to no row. They go in the headers."""
    return Response(
        frame_bytes(frame, kind),
        headers={"Content-Disposition": f'attachment; filename="{name}.{kind}"', **warning_headers(warnings)},
        media_type=_MEDIA[kind],
    )


def frame_of(rows: Sequence[Mapping[str, Any]], columns: Iterable[str] = ()) -> "DataFrame":
    """The `columns`, and one for every other key of any row. One of mixed types becomes text."""
    import polars as pl

    keys = dict.fromkeys([*columns, *(key for row in rows for key in row)])
    return pl.DataFrame([column_of(key, [row.get(key) for row in rows]) for key in keys])


def column_of(name: str, values: list[Any]) -> Any:
    import polars as pl

    kinds = set(map(type, values)) - {type(None)}
    if int in kinds and any(type(each) is int and abs(each) >= 2**63 for each in values):
        kinds = {object}
    if kinds == {int, float}:
        return pl.Series(name, values, pl.Float64, strict=False)
    if len(kinds) == 1 and kinds <= {int, float, str, bool}:
        return pl.Series(name, values)
    return pl.Series(
        name, [each if each is None or type(each) is str else _as_text(each) for each in values], pl.String
    )


def _as_text(value: Any) -> str:
    try:
        return to_json(value).decode().strip('"')
    except TypeError:
        # A faulty trade's terms are repeated as sent, and an integer there may have any size.
        return str(value)


def rows_response(rows: Sequence[Mapping[str, Any]], kind: str, name: str, columns: Iterable[str] = ()) -> Response:
    return file_response(frame_of(rows, columns), kind, name)


def page_response(page: Mapping[str, Any], kind: str, schema: type) -> Response:
    """A list's page as a file, with the columns of its `schema` even if it is empty. `next` goes in a header."""
    (item,) = get_args(get_type_hints(schema)["items"])
    response = rows_response(page["items"], kind, "items", getattr(item, "__annotations__", ()))
    response.headers.update({"X-Next-Cursor": page["next"]} if page["next"] else {})
    return response
