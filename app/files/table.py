"""A file's rows under their header, and the reading of whole columns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import Any, NamedTuple

from app.files import cells
from app.files.grid import MOST_CELLS, Grid, Row
from app.files.headers import Header, Spellings, read_header, unit_in
from app.files.options import ReadOptions, Report, Unit, ambiguous, unreadable
from app.files.text import text_grids
from app.files.workbook import workbook_grids
from pricing_core.errors import InputError

_HEADER_SEARCH_ROWS = 100
_MOST_COLUMNS = 5000
_FOOTERS = ("total", "totals", "grand total", "subtotal", "sum", "average")
# How well a row would serve as the header; zero if not at all.
Score = Callable[[Sequence[Header]], int]


@dataclass
class Table:
    """`units` are those that a header, or a row of units above or below it, gives each column."""

    headers: list[Header]
    units: list[Unit | None]
    rows: list[Row]
    options: ReadOptions
    report: Report

    def column(self, index: int) -> list[Any]:
        return [row.cells[index] for row in self.rows]

    def locate(self, spellings: Spellings) -> dict[str, int]:
        """The column of each field that the file has."""
        found = {}
        for choice in self.options.column:
            field, _, title = choice.partition(":")
            if field not in spellings:
                raise ambiguous("column", f"write field:Header, where field is one of {', '.join(spellings)}")
            places = [
                i
                for i, header in enumerate(self.headers)
                if header.text.lower() == title.strip().lower() or title == f"#{i + 1}"
            ]
            if len(places) != 1:
                message = (
                    f"{len(places)} columns are headed {title!r}; give a header of {self.titles}, or a position as #3"
                )
                raise ambiguous("column", message)
            found[field] = places[0]
        for field, keys in spellings.items():
            for key in keys if field not in found else ():
                places = [i for i, header in enumerate(self.headers) if header.key == key and i not in found.values()]
                if len(places) > 1 and any(self.column(i) != self.column(places[0]) for i in places):
                    numbers = " or ".join(f"column={field}:#{i + 1}" for i in places[:5])
                    raise ambiguous(
                        "column", f"several columns are headed {self.headers[places[0]].text!r}; add {numbers}"
                    )
                if places:
                    found[field] = places[0]
                    break
        return found

    def require(self, found: dict[str, int], *fields: str) -> None:
        for field in fields:
            if field not in found:
                raise ambiguous(
                    "column", f"no column holds {field}; the headers are {self.titles}. Add column={field}:Header"
                )

    def note_columns(self, used: dict[str, int]) -> None:
        self.report.read_as["columns"] = {field: self.headers[index].text for field, index in sorted(used.items())}
        unused = [
            header.text for index, header in enumerate(self.headers) if header.text and index not in used.values()
        ]
        self.report.read_as["ignored_columns"] = unused

    def unused(self, used: Iterable[int]) -> dict[int, str]:
        """What each other column holds: number, date or text. Empty ones are left out."""
        others = {index for index, header in enumerate(self.headers) if header.text} - set(used)
        kinds = {
            index: [cells.kind_of(cell) for cell in self.column(index)[:200] if not cells.is_missing(cell)]
            for index in sorted(others)
        }
        return {index: max(found, key=found.count) for index, found in kinds.items() if found}

    def check_undated(self, found: dict[str, int]) -> None:
        """Rows without a date count on any day, so a column of dates must not be passed over."""
        if "date" not in found and self.options.date is None:
            for title in (
                self.headers[index].text for index, kind in self.unused(found.values()).items() if kind == "date"
            ):
                raise ambiguous(
                    "column", f"{title!r} may be the rows' date; add column=date:{title}, or ignore={title}"
                )

    def take_unit_column(self, indices: Iterable[int]) -> None:
        """A column headed Unit gives that of the columns `indices`."""
        for place in (index for index, header in enumerate(self.headers) if header.key in ("unit", "units")):
            units = {unit_in(cell) for cell in self.column(place) if not cells.is_missing(cell)}
            if len(units) > 1 or None in units:
                raise ambiguous(
                    "ignore", "the column of units must hold one of bp, % and decimal throughout; or add ignore=Unit"
                )
            for index in indices:
                self.units[index] = self.units[index] or next(iter(units), None)

    @property
    def titles(self) -> str:
        return ", ".join(repr(header.text[:40]) for header in self.headers[:25] if header.text)


class _Candidate(NamedTuple):
    score: tuple[int, int]
    grid: Grid
    line: int


def open_table(content: bytes, options: ReadOptions, report: Report, score: Score, expected: str) -> Table:
    """Find the sheet or separator, and the row, that yield the best header. `expected` describes one."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise unreadable("this is an old xls workbook, or one with a password; save it as xlsx or CSV")
    grids = workbook_grids(content, options) if content.startswith(b"PK\x03\x04") else text_grids(content, options)
    candidates = [best for grid in grids if (best := _best_header(grid, options, score))]
    if not candidates:
        raise unreadable(f"no header row was found; expected {expected}. Add column=field:Header for other names")
    best = max(candidates, key=lambda candidate: candidate.score)
    rivals = [
        each.grid.read_as["sheet"]
        for each in candidates
        if "sheet" in each.grid.read_as and each.score[0] >= min(best.score[0], 3) and each.score[1] > 1
    ]
    if len(rivals) > 1:
        raise ambiguous("sheet", f"several sheets hold such a table; add sheet= with one of {', '.join(rivals)}")
    report.read_as.update(best.grid.read_as, header_line=best.line)
    return _table(best.grid.rows(), best.line, options, report)


def _best_header(grid: Grid, options: ReadOptions, score: Score) -> _Candidate | None:
    named = {choice.partition(":")[2].strip().lower() for choice in options.column}
    best = None
    try:
        for row in islice(grid.rows(), options.header_line or _HEADER_SEARCH_ROWS):
            if options.header_line in (None, row.line):
                headers = [read_header(cell) for cell in row.cells[:200] if cell != ""]
                points = (
                    score(headers) + sum(header.text.lower() in named for header in headers) + bool(options.header_line)
                )
                if points and (best is None or (points, len(headers)) > best.score):
                    best = _Candidate((points, len(headers)), grid, row.line)
    except InputError:
        # Under a wrong separator any quote may look unclosed. Under the right one it is met again when all is read.
        if "sheet" in grid.read_as:
            raise
    return best


def _table(rows: Iterator[Row], header_line: int, options: ReadOptions, report: Report) -> Table:
    units_above: list[Any] = []
    for row in rows:
        if row.line == header_line:
            break
        if row.cells and cells.plain(row.cells[0]).rstrip(":") in ("unit", "units"):
            units_above = row.cells
    if len(row.cells) > _MOST_COLUMNS:
        raise InputError(
            f"the file has {len(row.cells):,} columns; the limit is {_MOST_COLUMNS:,}", "file", "limit_exceeded"
        )
    headers = [read_header(cell) for cell in row.cells]
    while len(headers) > 1 and not headers[-1].text:
        headers.pop()
    width = len(headers)
    units = [
        header.unit or (unit_in(units_above[i]) if i < len(units_above) else None) for i, header in enumerate(headers)
    ]

    body: list[Row] = []
    for row in rows:
        first = next((cell for cell in row.cells if not isinstance(cell, str) or cell.strip()), None)
        if first is None:
            continue
        extra, filled = row.cells[width:], row.cells[:width] + [""] * (width - len(row.cells))
        if extra and any(cells.text(cell) for cell in extra) and report.read_as["format"] == "text":
            report.skip(
                row.line, f"it has {len(row.cells)} cells under {width} headers; a value may hold the separator"
            )
        elif (
            not body
            and any(map(unit_in, filled))
            and not any(character.isdigit() for character in "".join(map(str, filled)))
        ):
            units = [unit or unit_in(cell) for unit, cell in zip(units, filled, strict=True)]
            report.read_as["units_line"] = row.line
        elif _heads_a_table(filled, headers, options):
            if [read_header(cell)[1:] for cell in filled] != [header[1:] for header in headers]:
                raise unreadable(f"line {row.line} is the header of another table; send each table as its own file")
            report.skip(row.line, "it repeats the header")
        elif isinstance(first, str) and first.lower().strip(": ") in _FOOTERS and not _is_data(filled, body):
            report.skip(row.line, "it is a row of totals")
        else:
            body.append(Row(row.line, filled))
        if len(body) * width > MOST_CELLS:
            raise InputError(
                f"the file has more than the limit of {MOST_CELLS:,} cells; split it", "file", "limit_exceeded"
            )
    if not body:
        cause = f" (line {report.skipped[0]['line']}: {report.skipped[0]['reason']})" if report.skipped else ""
        raise unreadable(f"there are no rows under the header on line {header_line}{cause}")
    if options.kind in ("cds_quotes", "yields") and headers[0].tenor and cells.kind_of(headers[-1].text) == "number":
        raise unreadable(f"line {header_line} holds a quote; put a header above it, such as `tenor, spread (bp)`")
    ignored = {title.strip().lower() for title in options.ignore}
    if unknown := ignored - {header.text.lower() for header in headers}:
        raise ambiguous("ignore", f"no column is headed {min(unknown)!r}")
    headers = [read_header("") if header.text.lower() in ignored else header for header in headers]
    return Table(headers, units, body, options, report)


def _heads_a_table(row: list[Any], headers: list[Header], options: ReadOptions) -> bool:
    """Whether a row begins as the header does. A plain table's text may be anything, so it must match in full."""
    starts = zip(row if options.kind == "table" else row[:2], headers, strict=False)
    alike = [
        isinstance(cell, str) and cell.strip().lower() == header.text.lower() for cell, header in starts if header.text
    ]
    return bool(alike) and (
        all(alike) if options.kind == "table" else alike[0] and not any(map(cells.marks_allowed, row))
    )


def _is_data(row: list[Any], body: list[Row]) -> bool:
    """A row that begins with "Total" may be the oil company's. Its other text cells are then filled like the rest."""

    def words(values: list[Any]) -> int:
        return sum(
            isinstance(cell, date)
            or (bool(cells.text(cell)) and isinstance(cell, str) and not cells.marks_allowed(cell))
            for cell in values
        )

    return not body or words(row) >= max(2, words(body[-1].cells))
