"""Finding the table in a file: its sheet or separator, its header, and its rows."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import lru_cache
from itertools import islice, pairwise
from typing import Any, NamedTuple

from pricing_core.errors import InputError
from pricing_core.files import cells
from pricing_core.files.containers import grids
from pricing_core.files.errors import ambiguous, listed, too_large, unreadable
from pricing_core.files.grid import MAX_CELLS, Grid, Row, Source
from pricing_core.files.headers import Header, read_header, unit_in
from pricing_core.files.options import ReadOptions, Unit
from pricing_core.files.report import Report
from pricing_core.files.stacking import unstacked
from pricing_core.files.table import Table

_HEADER_SEARCH_ROWS = 100
_MAX_COLUMNS = 5000
# So few that they are gone before the garbage collector looks, which would then walk every column too.
_BATCH_ROWS = 200
_FOOTERS = ("total", "totals", "grand total", "subtotal", "sum", "average")
_AXES = ("", "date", "dates", "years", "year", "months", "maturity", "tenor", "term", "ticker", "name")
# How well a row would serve as the header; zero if not at all.
Score = Callable[[Sequence[Header]], int]


class _Candidate(NamedTuple):
    """The `score` is the count of known headers, and then of all."""

    score: tuple[int, int]
    grid: Grid
    line: int


def open_table(content: Source, options: ReadOptions, report: Report, score: Score, expected: str) -> Table:
    """Find the sheet or separator, and the row, that yield the best header. `expected` describes one."""
    candidates = [best for grid in grids(content, options, report) if (best := _best_header(grid, options, score))]
    if not candidates:
        raise unreadable(f"no header row was found; expected {expected}. If there is one, give its line as header_line")
    best = max(candidates, key=lambda candidate: candidate.score)
    rivals = [
        each.grid.read_as["sheet"]
        for each in candidates
        if "sheet" in each.grid.read_as and each.score[0] >= min(best.score[0], 3) and each.score[1] > 1
    ]
    if len(rivals) > 1:
        raise ambiguous("sheet", f"several sheets hold such a table; add sheet= with one of {listed(rivals, 30)}")
    report.read_as.update(best.grid.read_as, header_line=best.line)
    return _table(best.grid.rows(), best.line, options, report)


def _bare_maturities(row: list[Any]) -> list[float]:
    """The numbers of a row like `years: 0.5 1 1.5`, or none."""
    if not row or read_header(row[0]).key not in _AXES:
        return []
    numbers = [
        cells.plain(cell).replace(",", ".") for cell in row[1:] if cells.text(cell) and cells.is_bare_tenor(cell)
    ]
    others = [cell for cell in row[1:] if cells.text(cell) and not cells.is_bare_tenor(cell)]
    if any(cells.kind_of(cell) != "text" or read_header(cell).tenor for cell in others):
        return []
    values = [float(number) for number in numbers if number[-1:].isdigit()]
    return values if len(values) > 1 and all(a < b for a, b in pairwise(values)) else []


def _best_header(grid: Grid, options: ReadOptions, score: Score) -> _Candidate | None:
    """The row with most known headers; with none, the first of the widest rows of text."""
    named = {choice.partition(":")[2].strip().lower() for choice in options.column}
    best, below_data = None, False
    try:
        for line, row in islice(grid.rows(), options.header_line or _HEADER_SEARCH_ROWS):
            if options.header_line in (None, line):
                filled = [cell for cell in row[:200] if cell != ""]
                headers, kinds = list(map(read_header, filled)), list(map(cells.kind_of, filled))
                points = (
                    score(headers) + sum(header.text.lower() in named for header in headers) + bool(options.header_line)
                )
                if options.kind in ("cds_quotes", "yields") and not below_data:
                    points += len(_bare_maturities(row[:200]))
                wordy = len(headers) > 1 and set(kinds) == {"text"} and not below_data
                if (points or wordy) and (best is None or (points, len(headers)) > best.score):
                    best = _Candidate((points, len(headers)), grid, line)
                below_data |= bool(best and kinds[:1] == ["date"] and "number" in kinds)
    except InputError:
        # Under a wrong separator any quote may look unclosed. Under the right one it is met again when all is read.
        if "sheet" in grid.read_as:
            raise
    return best


def _headers(row: list[Any], above: list[list[Any]], options: ReadOptions, report: Report) -> list[Header]:
    if len(row) > _MAX_COLUMNS:
        raise too_large(f"{_MAX_COLUMNS:,} columns")
    headers = [read_header(cell) for cell in row]
    while len(headers) > 1 and not headers[-1].text:
        headers.pop()
    if options.kind not in ("cds_quotes", "yields") or not (numbers := _bare_maturities(row)):
        return headers
    hints = headers[0].key + "".join(
        cells.plain(cell) for each in above[-1:] for cell in each if not headers[0].key.startswith("year")
    )
    unit = options.tenor_unit or ("months" if "month" in hints else "years" if "year" in hints else None)
    if unit is None and (numbers[-1] > 50 or not any(number % 3 for number in numbers)):
        raise ambiguous("tenor_unit", "the headers' numbers have no unit; add tenor_unit=years or tenor_unit=months")
    report.read_as["tenor_unit"] = unit = unit or "years"
    return [
        read_header(f"{header.text} {unit}")._replace(text=header.text)
        if index and cells.is_bare_tenor(header.text)
        else header._replace(key="", stem="")
        if not index and header.key not in ("date", "dates", "ticker", "name")
        else header
        for index, header in enumerate(headers)
    ]


def _table(rows: Iterator[Row], header_line: int, options: ReadOptions, report: Report) -> Table:
    above = []
    for line, row in rows:
        if line == header_line:
            break
        above.append(row)
    headers = _headers(row, above, options, report)
    title = " ".join(cells.plain(cell) for each in above for cell in each)
    if options.kind == "yields" and "forward" in title and not any(word in title for word in ("spot", "zero", "par ")):
        raise unreadable("the title says that these are forward rates; send the sheet of spot or par yields")
    stated = next((each for each in above if each and cells.plain(each[0]).rstrip(":") in ("unit", "units")), [])
    units = [header.unit or (unit_in(stated[i]) if i < len(stated) else None) for i, header in enumerate(headers)]
    body = _Body(headers, units, options, report)
    while batch := list(islice(rows, _BATCH_ROWS)):
        body.add(batch)
    if not body.lines:
        cause = f" (line {report.skipped[0]['line']}: {report.skipped[0]['reason']})" if report.skipped else ""
        raise unreadable(f"there are no rows under the header on line {header_line}{cause}")
    if options.kind in ("cds_quotes", "yields") and headers[0].tenor and cells.kind_of(headers[-1].text) == "number":
        raise unreadable(f"line {header_line} holds a quote; put a header above it, such as `tenor, spread (bp)`")
    table = Table(headers, units, body.columns, body.lines, options, report)
    table = table if options.kind == "table" else unstacked(table, above)
    ignored: list[int] = []
    for title in options.ignore:
        if not (places := table.places(title)):
            raise ambiguous("ignore", f"no column is headed {title!r}; the headers are {table.titles}")
        ignored += places
    headers = [read_header("") if index in ignored else header for index, header in enumerate(table.headers)]
    columns = [[""] * len(column) if index in ignored else column for index, column in enumerate(table.columns)]
    return Table(headers, table.units, columns, table.lines, options, report)


class _Body:
    """Gathers the rows under a header into columns, less those that are no data."""

    def __init__(self, headers: list[Header], units: list[Unit | None], options: ReadOptions, report: Report) -> None:
        self.columns: list[list[Any]] = [[] for _ in headers]
        self.lines: list[int] = []
        self._headers, self._units, self._options, self._report = headers, units, options, report
        self._last: list[Any] = []
        # Equal cells share one object, which a long file's memory depends on.
        self._known: list[dict[Any, Any]] = [{} for _ in headers]
        self._is_usual = lru_cache(maxsize=2**16)(self._usual_start)

    def _usual_start(self, cell: Any) -> bool:
        return not isinstance(cell, str) or cell.lower().strip(": \t\xa0") not in (
            "",
            self._headers[0].text.lower(),
            *_FOOTERS,
        )

    def add(self, batch: list[Row]) -> None:
        width, kept, is_usual = len(self._headers), [], self._is_usual
        for line, row in batch:
            if not (self._last and len(row) == width and is_usual(row[0])):
                if not self._is_data(line, row):
                    continue
                row = row[:width] + [""] * (width - len(row))
            self._last = row
            kept.append(row)
            self.lines.append(line)
        for column, known, values in zip(self.columns, self._known, zip(*kept, strict=True), strict=False):
            column += map(known.setdefault, values, values) if len(known) < 50_000 else values
        if len(self.lines) * width > MAX_CELLS:
            raise too_large(f"{MAX_CELLS:,} cells")

    def _is_data(self, line: int, row: list[Any]) -> bool:
        headers, report, width = self._headers, self._report, len(self._headers)
        first = next((cell for cell in row if not isinstance(cell, str) or cell.strip()), None)
        filled = row[:width] + [""] * (width - len(row))
        if first is None:
            return False
        if any(map(cells.text, row[width:])) and report.read_as["format"] == "text":
            report.skip(line, f"it has {len(row)} cells under {width} headers; a value may hold the separator")
        elif not self._last and any(map(unit_in, filled)) and not any(map(str.isdigit, "".join(map(str, filled)))):
            self._units[:] = [unit or unit_in(cell) for unit, cell in zip(self._units, filled, strict=True)]
            report.read_as["units_line"] = line
        elif self._heads_a_table(filled):
            if [cells.plain(cell) for cell in filled] != [cells.plain(header.text) for header in headers] and [
                read_header(cell)[1:] for cell in filled
            ] != [header[1:] for header in headers]:
                raise unreadable(f"line {line} is the header of another table; send each table as its own file")
            report.skip(line, "it repeats the header")
        elif not self._last and self._options.kind != "table" and _is_subheader(filled):
            report.read_as.setdefault("more_header_lines", []).append(line)
        elif (
            isinstance(first, str)
            and first.lower().strip(": ") in _FOOTERS
            and self._last
            and _words(filled) < max(2, _words(self._last))
        ):
            # A row that begins with "Total" may be the oil company's. Its other text cells are then filled like the
            # rest.
            report.skip(line, "it is a row of totals")
        else:
            return True
        return False

    def _heads_a_table(self, row: list[Any]) -> bool:
        """Whether a row begins as the header does. A plain table's text may be anything, so it must match in full."""
        plain = self._options.kind == "table"
        starts = zip(row if plain else row[:2], self._headers, strict=False)
        alike = [
            isinstance(cell, str) and cell.strip().lower() == header.text.lower()
            for cell, header in starts
            if header.text
        ]
        return bool(alike) and (all(alike) if plain else alike[0] and not any(map(cells.marks_allowed, row)))


def _is_subheader(row: list[Any]) -> bool:
    """Such as a row of codes or currencies under the titles: text in every cell, after a label."""
    labelled = read_header(row[0]).key in (
        "",
        "code",
        "currency",
        "source",
        "field",
        "dates",
        "date",
        "mnemonic",
        "description",
        "ticker",
    )
    filled = [cell for cell in row[1:] if not cells.is_missing(cell)]
    return labelled and bool(filled) and all(cells.kind_of(cell) == "text" for cell in filled)


def _words(row: list[Any]) -> int:
    return sum(
        isinstance(cell, date) or (isinstance(cell, str) and bool(cells.text(cell)) and not cells.marks_allowed(cell))
        for cell in row
    )
