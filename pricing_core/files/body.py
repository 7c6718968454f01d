"""Gathering the rows under a header into columns, without the rows that are not data.

Those are empty rows, a row of units, further header rows, repeats of the header, and rows of totals.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache, partial
from itertools import islice

from pricing_core.files import cells
from pricing_core.files.errors import too_large, unreadable
from pricing_core.files.grid import MAX_CELLS, Cell, Row
from pricing_core.files.headers import Header, read_header, unit_in
from pricing_core.files.options import ReadOptions, Unit
from pricing_core.files.report import Report
from pricing_core.files.table import Table

# So few rows that they are gone before the garbage collector looks, which would then walk every column too.
_BATCH_ROWS = 200
# Equal cells of a column share one object, which a long file's memory depends on. This bounds the search for them.
_MAX_SHARED_CELLS = 50_000
_TOTAL_WORDS = ("total", "totals", "grand total", "subtotal", "sum", "average")
# What the first cell says, in a row of codes or currencies under the header.
_SUBHEADER_KEYS = ("", "code", "currency", "source", "field", "dates", "date", "mnemonic", "description", "ticker")


def read_body(
    rows: Iterator[Row], headers: list[Header], units: list[Unit | None], options: ReadOptions, report: Report
) -> Table:
    """Return the table of the `rows` that follow the header. Rows that are left out are recorded in the report."""
    table = Table(headers, units, [[] for _ in headers], [], options, report)
    first_header = headers[0].text.lower() if headers else ""
    row_filter = _RowFilter(table, lru_cache(maxsize=2**16)(partial(_is_ordinary_start, first_header)))
    shared_cells: list[dict[Cell, Cell]] = [{} for _ in headers]
    while batch := list(islice(rows, _BATCH_ROWS)):
        batch_columns = zip(*row_filter.data_rows(batch), strict=True)
        for column, shared, new_cells in zip(table.columns, shared_cells, batch_columns, strict=False):
            if len(shared) < _MAX_SHARED_CELLS:
                column += map(shared.setdefault, new_cells, new_cells)
            else:
                column += new_cells
        if table.row_count * len(headers) > MAX_CELLS:
            raise too_large(f"{MAX_CELLS:,} cells")
    return table


def _is_ordinary_start(first_header: str, cell: Cell) -> bool:
    """Whether a row's first cell rules out an empty row, a header and a row of totals."""
    return not isinstance(cell, str) or cell.lower().strip(": \t\xa0") not in ("", first_header, *_TOTAL_WORDS)


@dataclass
class _RowFilter:
    """Tells a table's data from its other rows. `previous_row` is the last row of data so far."""

    table: Table
    is_ordinary_start: Callable[[Cell], bool]
    previous_row: list[Cell] | None = None

    def data_rows(self, batch: list[Row]) -> list[list[Cell]]:
        """Return the rows that are data, each as wide as the header, and add their lines to the table."""
        width = len(self.table.headers)
        lines = self.table.lines
        is_ordinary_start = self.is_ordinary_start
        kept = []
        for line, row in batch:
            # Nearly every row passes this quick test.
            is_ordinary = self.previous_row and len(row) == width and is_ordinary_start(row[0])
            if not is_ordinary:
                if not self._is_data(line, row):
                    continue
                row = _fitted(row, width)
            self.previous_row = row
            kept.append(row)
            lines.append(line)
        return kept

    def _is_data(self, line: int, row: list[Cell]) -> bool:
        """Whether a row is data. What any other row says is recorded in the table or in its report."""
        table = self.table
        width = len(table.headers)
        first_value = next((cell for cell in row if not isinstance(cell, str) or cell.strip()), None)
        if first_value is None:
            return False
        fitted = _fitted(row, width)
        is_before_data = not self.previous_row
        if any(map(cells.text, row[width:])) and table.report.read_as["format"] == "text":
            table.report.skip(line, f"it has {len(row)} cells under {width} headers; a value may hold the separator")
        elif is_before_data and _is_unit_row(fitted):
            table.units = [unit or unit_in(cell) for unit, cell in zip(table.units, fitted, strict=True)]
            table.report.read_as["units_line"] = line
        elif _begins_like_header(table, fitted):
            if not _repeats_header(table.headers, fitted):
                raise unreadable(f"line {line} is the header of another table; send each table as its own file")
            table.report.skip(line, "it repeats the header")
        elif is_before_data and table.options.kind != "table" and _is_subheader(fitted):
            table.report.read_as.setdefault("more_header_lines", []).append(line)
        elif self.previous_row and _is_totals_row(first_value, fitted, self.previous_row):
            table.report.skip(line, "it is a row of totals")
        else:
            return True
        return False


def _fitted(row: list[Cell], width: int) -> list[Cell]:
    return row[:width] + [""] * (width - len(row))


def _is_unit_row(row: list[Cell]) -> bool:
    return any(map(unit_in, row)) and not any(character.isdigit() for cell in row for character in str(cell))


def _begins_like_header(table: Table, row: list[Cell]) -> bool:
    """The text of a plain `table` may be anything, so there the whole row must match the header."""
    is_plain_table = table.options.kind == "table"
    compared = zip(row if is_plain_table else row[:2], table.headers, strict=False)
    matches = [
        isinstance(cell, str) and cell.strip().lower() == header.text.lower()
        for cell, header in compared
        if header.text
    ]
    if not matches:
        return False
    if is_plain_table:
        return all(matches)
    return matches[0] and not any(map(cells.possible_marks, row))


def _repeats_header(headers: list[Header], row: list[Cell]) -> bool:
    """Whether a row is the header again, perhaps with other letter case or punctuation."""
    pairs = list(zip(row, headers, strict=True))
    if all(cells.plain(cell) == cells.plain(header.text) for cell, header in pairs):
        return True
    return all(read_header(cell)._replace(text=header.text) == header for cell, header in pairs)


def _is_subheader(row: list[Cell]) -> bool:
    """Whether a row has a label such as "Code", and then only text."""
    if read_header(row[0]).key not in _SUBHEADER_KEYS:
        return False
    values = [cell for cell in row[1:] if not cells.is_missing(cell)]
    return bool(values) and all(cells.kind_of(cell) == "text" for cell in values)


def _is_totals_row(first_value: Cell, row: list[Cell], previous_row: list[Cell]) -> bool:
    """A row that begins with "Total" may be the oil company's. Its other text cells are then filled like the rest."""
    if not isinstance(first_value, str) or first_value.lower().strip(": ") not in _TOTAL_WORDS:
        return False
    return _count_texts_and_dates(row) < max(2, _count_texts_and_dates(previous_row))


def _count_texts_and_dates(row: list[Cell]) -> int:
    dates = [cell for cell in row if isinstance(cell, date)]
    texts = [cell for cell in row if isinstance(cell, str) and cells.text(cell) and not cells.possible_marks(cell)]
    return len(dates) + len(texts)
