"""Parsing a whole column of cells, and the columns that hold names, codes and words.

A parsed column is a list with an entry for each row: a value, None where the cell is missing, or a `BadCell`.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pricing_core.errors import InputError
from pricing_core.files import cells
from pricing_core.files.errors import AMBIGUOUS_FILE
from pricing_core.files.grid import Cell
from pricing_core.files.table import MAX_QUOTED_CELL_LENGTH, Table
from pricing_core.warnings import PricingWarning

Column = list[Any]
# Gives a cell's value, or raises a `ValueError` that continues a sentence about the cell: "is not a number".
Parser = Callable[[Cell], Any]


class BadCell(NamedTuple):
    """A cell that cannot be read. Its row will be skipped, with this reason in the report."""

    reason: str


def read_column(table: Table, index: int, parse: Parser, is_text: bool = False) -> Column:
    """Parse a column. Each distinct cell is parsed only once.

    With `is_text`, only an empty cell or a dash is missing, because NA and ND are also tickers.
    """
    header = table.headers[index].text
    column = table.columns[index]
    values: dict[Cell, Any] = {}
    for cell in dict.fromkeys(column):
        try:
            if cells.is_error(cell):
                raise ValueError("is an error, or a formula saved without its value")
            is_missing = cells.text(cell) in ("", "-") if is_text else cells.is_missing(cell)
            values[cell] = None if is_missing else parse(cell)
        except ValueError as error:
            # A question about the whole file, such as its unit, is not answered by skipping a row.
            if isinstance(error, InputError) and error.code == AMBIGUOUS_FILE:
                raise
            values[cell] = BadCell(f"{header}: {cells.text(cell)[:MAX_QUOTED_CELL_LENGTH]!r} {error}")
    return list(map(values.__getitem__, column))


def read_labels(table: Table, found: Mapping[str, int], *fields: str) -> dict[str, Column]:
    """Read names or ids as they are written, for those of `fields` that have a column in `found`."""
    columns = {}
    for field in fields:
        if field in found:
            columns[field] = read_column(table, found[field], cells.parse_label, is_text=True)
            _warn_of_similar_labels(table, field, columns[field])
    return columns


def _warn_of_similar_labels(table: Table, field: str, column: Column) -> None:
    """Two labels that differ only in letter case or a final point are probably meant as one."""
    first_spellings: dict[str, str] = {}
    for label in dict.fromkeys(column):
        if not isinstance(label, str):
            continue
        first = first_spellings.setdefault(cells.plain(label).rstrip("."), label)
        if first != label and table.report.has_room_for_warnings:
            message = f"{field} {first!r} and {label!r} are spelt differently, and kept apart"
            table.report.warnings.append(PricingWarning("similar_names", message))


def read_codes(table: Table, found: Mapping[str, int], *fields: str) -> dict[str, Column]:
    """Read codes such as currencies in capitals, for those of `fields` that have a column in `found`."""
    return {field: read_column(table, found[field], _parse_code) for field in fields if field in found}


def _parse_code(cell: Cell) -> str:
    return cells.parse_label(cells.plain(cell).upper().rstrip("."))


def word_parser(meanings: Mapping[str, Any], complaint: str) -> Parser:
    """Return a parser that looks a cell up among lower-case words. `complaint` is its error for any other cell."""

    def parse(cell: Cell) -> Any:
        word = cells.plain(cell).rstrip(".")
        if word not in meanings:
            raise ValueError(complaint)
        return meanings[word]

    return parse
