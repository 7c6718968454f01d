"""Tables in replies."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fastapi import Response
from starlette.datastructures import QueryParams

from app.http.routing import CallInfo
from pricing_core.errors import InputError


def as_rows(columns: Mapping[str, Any]) -> list[Any]:
    """One object a row, from arrays or lists of equal length."""
    lists = (column.tolist() if hasattr(column, "tolist") else column for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


CSV_REPLY: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
FORMAT_PARAMETER = {
    "name": "format",
    "in": "query",
    "description": "`csv` does the same as `Accept: text/csv`",
    "schema": {"type": "string", "enum": ["json", "csv"]},
}


def wants_csv(call: CallInfo[Any]) -> bool:
    chosen = QueryParams(call.query).get("format")
    if chosen not in (None, "json", "csv"):
        raise InputError("this must be json or csv", "format")
    return chosen == "csv" if chosen else call.headers.get("accept", "").lower().lstrip().startswith("text/csv")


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
