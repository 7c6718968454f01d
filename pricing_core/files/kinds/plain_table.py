"""Any table with a header: each column is read as numbers, dates or text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pricing_core.files import cells
from pricing_core.files.columns import Dates, Numbers, read_column
from pricing_core.files.errors import unreadable
from pricing_core.files.grid import Source
from pricing_core.files.headers import Header, keys
from pricing_core.files.layout import open_table
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import DATE, complete_rows
from pricing_core.files.report import Report

if TYPE_CHECKING:
    from polars import DataFrame


def _score(headers: Sequence[Header]) -> int:
    """A header is the first of the widest rows that hold no number or date."""
    return 0 if any(cells.kind_of(header.text) != "text" for header in headers) else len(headers)


def _column_kind(header: Header, column: list[Any]) -> str:
    """A few stray words do not turn a column of numbers into text: their rows are skipped instead."""
    kinds = [cells.kind_of(cell) for cell in column[:2000] if not cells.is_missing(cell)]
    if header.key in keys(DATE) - {"data"} and kinds.count("text") <= len(kinds) / 2:
        return "date"
    return next((kind for kind in ("number", "date") if kinds.count(kind) > len(kinds) / 2), "text")


def read_plain_table(content: Source, options: ReadOptions, report: Report) -> "DataFrame":
    table = open_table(content, options, report, _score, "a row of column names")
    places = {header.text: index for index, header in enumerate(table.headers) if header.text}
    for index, header in enumerate(table.headers):
        if header.text and places[header.text] != index:
            raise unreadable(f"two columns are headed {header.text!r}; rename one")
    kinds = {name: _column_kind(table.headers[index], table.columns[index]) for name, index in places.items()}
    report.read_as["columns"] = kinds
    dates = Dates(table, [places[name] for name, kind in kinds.items() if kind == "date"])
    numbers = Numbers(table, [places[name] for name, kind in kinds.items() if kind == "number"])

    def decimal(cell: Any) -> float:
        value, unit = cells.number(cell, numbers.mark)
        return float(value.scaleb({None: 0, "percent": -2, "bp": -4}[unit]))

    columns = {
        name: dates.days(index)
        if kinds[name] == "date"
        else read_column(
            table, index, decimal if kinds[name] == "number" else cells.text, keep_marks=kinds[name] == "text"
        )
        for name, index in places.items()
    }
    return complete_rows(table, columns, ())
