"""Any table with a header. Each column keeps its name, and is read as numbers, dates or text."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from pricing_core.files import cells
from pricing_core.files.cells import CellKind
from pricing_core.files.columns import read_column
from pricing_core.files.date_columns import DateReader
from pricing_core.files.errors import unreadable
from pricing_core.files.grid import Cell, Source
from pricing_core.files.headers import Header, keys
from pricing_core.files.layout import open_table
from pricing_core.files.number_columns import POWER_OF_TEN, NumberReader
from pricing_core.files.options import DecimalMark, ReadOptions
from pricing_core.files.records import DATE_SPELLINGS, complete_rows
from pricing_core.files.report import Report

if TYPE_CHECKING:
    from polars import DataFrame

_SAMPLED_ROWS = 2000
# "Data" is a date in Italian and Portuguese, but in a table of any content it may be English.
_DATE_KEYS = keys(DATE_SPELLINGS) - {"data"}


def read_plain_table(source: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """Read every column that has a header. Dates become ISO text, and a cell in percent or bp becomes a decimal."""
    table = open_table(source, options, report, _header_score, "a row of column names")
    indices = {header.text: index for index, header in enumerate(table.headers) if header.text}
    for index, header in enumerate(table.headers):
        if header.text and indices[header.text] != index:
            raise unreadable(f"two columns are headed {header.text!r}; rename one")
    kinds = {name: _column_kind(table.headers[index], table.columns[index]) for name, index in indices.items()}
    report.read_as["columns"] = kinds
    dates = DateReader.for_columns(table, [indices[name] for name, kind in kinds.items() if kind == "date"])
    numbers = NumberReader.for_columns(table, [indices[name] for name, kind in kinds.items() if kind == "number"])
    columns = {}
    for name, index in indices.items():
        if kinds[name] == "date":
            columns[name] = dates.dates(index)
        elif kinds[name] == "number":
            columns[name] = read_column(table, index, partial(_parse_decimal, numbers.mark))
        else:
            columns[name] = read_column(table, index, cells.text, is_text=True)
    return complete_rows(table, columns, required=())


def _header_score(headers: Sequence[Header]) -> int:
    """The header is the first of the widest rows that hold no number and no date."""
    return len(headers) if all(cells.kind_of(header.text) == "text" for header in headers) else 0


def _column_kind(header: Header, column: list[Cell]) -> CellKind:
    """A few stray words do not turn a column of numbers into text: their rows are skipped instead."""
    kinds = [cells.kind_of(cell) for cell in column[:_SAMPLED_ROWS] if not cells.is_missing(cell)]
    half = len(kinds) / 2
    if header.key in _DATE_KEYS and kinds.count("text") <= half:
        return "date"
    if kinds.count("number") > half:
        return "number"
    return "date" if kinds.count("date") > half else "text"


def _parse_decimal(mark: DecimalMark, cell: Cell) -> float:
    value, unit = cells.parse_number(cell, mark)
    return float(value.scaleb(POWER_OF_TEN[unit or "decimal"]))
