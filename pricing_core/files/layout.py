"""Finding the table in a file: its sheet or separator, its header row, and the units above that row."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from pricing_core.errors import InputError
from pricing_core.files import cells
from pricing_core.files.body import read_body
from pricing_core.files.containers import grids
from pricing_core.files.errors import ambiguous, listed, too_large, unreadable
from pricing_core.files.grid import Cell, Grid, Row, Source
from pricing_core.files.headers import Header, Spellings, keys, read_header, unit_in
from pricing_core.files.options import ReadOptions, Unit
from pricing_core.files.report import Report
from pricing_core.files.stacking import in_usual_layout
from pricing_core.files.table import Table

# Gives the points of a row as the header, such as the count of its known headers. Zero means that it is no header.
HeaderScore = Callable[[Sequence[Header]], int]

_HEADER_SEARCH_ROWS = 100
_HEADER_SEARCH_COLUMNS = 200
_MAX_COLUMNS = 5000
# A sheet whose header has this many points could be the wanted table, even if another sheet's has more.
_CONVINCING_POINTS = 3
# What the first cell may say, in a header row of bare maturities such as `years, 0.5, 1, 2`.
_CORNER_KEYS = ("", "date", "dates", "years", "year", "months", "maturity", "tenor", "term", "ticker", "name")
# Of those, the ones that describe the column below them, and not the row beside them.
_COLUMN_CORNER_KEYS = ("date", "dates", "ticker", "name")
_LONGEST_USUAL_YEARS = 50


class _Candidate(NamedTuple):
    """A row that could be the header. `width` counts its filled cells."""

    grid: Grid
    line: int
    points: int
    width: int

    @property
    def merit(self) -> tuple[int, int]:
        return self.points, self.width


def known_header_count(spellings: Spellings, is_known: Callable[[Header], object] | None = None) -> HeaderScore:
    """Return the usual score: a point for each header that is one of `spellings`, or that `is_known` accepts."""
    known_keys = keys(" ".join(spellings.values()))

    def score(headers: Sequence[Header]) -> int:
        return sum(1 for header in headers if header.key in known_keys or (is_known and is_known(header)))

    return score


def open_table(source: Source, options: ReadOptions, report: Report, score: HeaderScore, expected: str) -> Table:
    """Return the table under the row that has the best `score`, on any sheet or under any separator.

    `expected` describes a good header, for the error if there is none.
    """
    best_of_each_grid = [_best_header(grid, options, score) for grid in grids(source, options, report)]
    candidates = [candidate for candidate in best_of_each_grid if candidate]
    if not candidates:
        raise unreadable(f"no header row was found; expected {expected}. If there is one, give its line as header_line")
    best = max(candidates, key=lambda candidate: candidate.merit)
    _check_one_sheet(candidates, min(best.points, _CONVINCING_POINTS))
    report.read_as.update(best.grid.read_as, header_line=best.line)
    return _without_ignored_columns(_read_table(best.grid.rows(), best.line, options, report))


def _check_one_sheet(candidates: list[_Candidate], enough_points: int) -> None:
    sheets = [
        candidate.grid.read_as["sheet"]
        for candidate in candidates
        if "sheet" in candidate.grid.read_as and candidate.points >= enough_points and candidate.width > 1
    ]
    if len(sheets) > 1:
        raise ambiguous("sheet", f"several sheets hold such a table; add sheet= with one of {listed(sheets, 30)}")


def _best_header(grid: Grid, options: ReadOptions, score: HeaderScore) -> _Candidate | None:
    """Return a grid's row with the most points. If no row has any, return the first of the widest rows of text."""
    chosen_titles = {choice.partition(":")[2].strip().lower() for choice in options.column}
    best = None
    data_has_begun = False
    for line, row in _rows_to_search(grid, options):
        filled = [cell for cell in row if cell != ""]
        headers = [read_header(cell) for cell in filled]
        kinds = [cells.kind_of(cell) for cell in filled]
        points = score(headers) + sum(header.text.lower() in chosen_titles for header in headers)
        if options.header_line:
            points += 1
        if options.has_tenors and not data_has_begun:
            points += len(_bare_maturities(row))
        is_all_text = len(filled) > 1 and set(kinds) == {"text"}
        could_be_header = points > 0 or (is_all_text and not data_has_begun)
        candidate = _Candidate(grid, line, points, len(filled))
        if could_be_header and (best is None or candidate.merit > best.merit):
            best = candidate
        if best and kinds[:1] == ["date"] and "number" in kinds:
            data_has_begun = True
    return best


def _rows_to_search(grid: Grid, options: ReadOptions) -> Iterator[Row]:
    try:
        for line, row in islice(grid.rows(), options.header_line or _HEADER_SEARCH_ROWS):
            if options.header_line in (None, line):
                yield line, row[:_HEADER_SEARCH_COLUMNS]
    except InputError:
        # Under a wrong separator any quote may look unclosed. Under the right one, reading the table raises this again.
        if "sheet" in grid.read_as:
            raise


def _bare_maturities(row: list[Cell]) -> list[float]:
    """Return the rising numbers of a row such as `years, 0.5, 1, 1.5`. For any other row the result is empty."""
    if not row or read_header(row[0]).key not in _CORNER_KEYS:
        return []
    maturities = []
    for cell in filter(cells.text, row[1:]):
        if cells.is_bare_tenor(cell):
            written = cells.plain(cell).replace(",", ".")
            if written[-1].isdigit():
                maturities.append(float(written))
        elif cells.kind_of(cell) != "text" or read_header(cell).tenor:
            return []
    are_rising = all(shorter < longer for shorter, longer in pairwise(maturities))
    return maturities if len(maturities) > 1 and are_rising else []


def _read_table(rows: Iterator[Row], header_line: int, options: ReadOptions, report: Report) -> Table:
    rows_above = []
    for line, row in rows:
        if line == header_line:
            break
        rows_above.append(row)
    headers = _read_headers(row, rows_above, options, report)
    if options.kind == "yields":
        _check_not_forward_rates(rows_above)
    table = read_body(rows, headers, _units(headers, rows_above), options, report)
    if not table.lines:
        cause = f" (line {report.skipped[0]['line']}: {report.skipped[0]['reason']})" if report.skipped else ""
        raise unreadable(f"there are no rows under the header on line {header_line}{cause}")
    if options.has_tenors and headers[0].tenor and cells.kind_of(headers[-1].text) == "number":
        raise unreadable(f"line {header_line} holds a quote; put a header above it, such as `tenor, spread (bp)`")
    return table if options.kind == "table" else in_usual_layout(table, rows_above)


def _read_headers(row: list[Cell], rows_above: list[list[Cell]], options: ReadOptions, report: Report) -> list[Header]:
    if len(row) > _MAX_COLUMNS:
        raise too_large(f"{_MAX_COLUMNS:,} columns")
    headers = [read_header(cell) for cell in row]
    while len(headers) > 1 and not headers[-1].text:
        headers.pop()
    maturities = _bare_maturities(row) if options.has_tenors else []
    if not maturities:
        return headers
    corner, *others = headers
    unit = options.tenor_unit or _unit_of_bare_maturities(maturities, corner, rows_above)
    report.read_as["tenor_unit"] = unit
    if corner.key not in _COLUMN_CORNER_KEYS:
        corner = corner._replace(key="", stem="")
    return [corner, *(_with_tenor_unit(header, unit) for header in others)]


def _unit_of_bare_maturities(maturities: list[float], corner: Header, rows_above: list[list[Cell]]) -> str:
    hints = corner.key
    if rows_above and not corner.key.startswith("year"):
        hints += "".join(map(cells.plain, rows_above[-1]))
    if "month" in hints:
        return "months"
    could_be_months = maturities[-1] > _LONGEST_USUAL_YEARS or all(maturity % 3 == 0 for maturity in maturities)
    if could_be_months and "year" not in hints:
        raise ambiguous("tenor_unit", "the headers' numbers have no unit; add tenor_unit=years or tenor_unit=months")
    return "years"


def _with_tenor_unit(header: Header, unit: str) -> Header:
    if not cells.is_bare_tenor(header.text):
        return header
    return read_header(f"{header.text} {unit}")._replace(text=header.text)


def _check_not_forward_rates(rows_above: list[list[Cell]]) -> None:
    title = " ".join(cells.plain(cell) for row in rows_above for cell in row)
    if "forward" in title and not any(word in title for word in ("spot", "zero", "par ")):
        raise unreadable("the title says that these are forward rates; send the sheet of spot or par yields")


def _units(headers: list[Header], rows_above: list[list[Cell]]) -> list[Unit | None]:
    """Return each column's unit: from its header, or else from a row above that begins with "Unit"."""
    unit_row = next((row for row in rows_above if row and cells.plain(row[0]).rstrip(":") in ("unit", "units")), [])
    units = [header.unit for header in headers]
    for index, cell in enumerate(unit_row[: len(headers)]):
        units[index] = units[index] or unit_in(cell)
    return units


def _without_ignored_columns(table: Table) -> Table:
    """Empty the columns that the option `ignore` names. They stay in the table, so that "#3" keeps its meaning."""
    headers = list(table.headers)
    columns = list(table.columns)
    for title in table.options.ignore:
        indices = table.indices_of(title)
        if not indices:
            raise ambiguous("ignore", f"no column is headed {title!r}; the headers are {table.listed_headers()}")
        for index in indices:
            headers[index] = read_header("")
            columns[index] = [""] * table.row_count
    return Table(headers, table.units, columns, table.lines, table.options, table.report)
