"""A file's columns of cells under their headers. A column is known by its `index`, counted from 0."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pricing_core.files import cells
from pricing_core.files.cells import CellKind
from pricing_core.files.errors import ambiguous, listed
from pricing_core.files.grid import Cell
from pricing_core.files.headers import Header, unit_in
from pricing_core.files.options import ReadOptions, Unit
from pricing_core.files.report import Report
from pricing_core.warnings import PricingWarning

# A column's kind is judged from this many distinct cells, taken from this many rows at each of its ends.
_SAMPLED_CELLS = 200
_SAMPLED_ROWS = 5000
# In order of preference, where a column has equally many of two.
_CELL_KINDS: tuple[CellKind, ...] = ("number", "date", "text")
_MAX_TITLE_LENGTH = 150
MAX_QUOTED_CELL_LENGTH = 40


@dataclass
class Table:
    """The data of a file, not yet parsed, with the options for reading it and the report to fill in.

    `headers`, `units` and `columns` have an entry for each column. A unit comes from the header, or from a row of
    units above or below it. `lines` has each row's line in the file.
    """

    headers: list[Header]
    units: list[Unit | None]
    columns: list[list[Cell]]
    lines: list[int]
    options: ReadOptions
    report: Report
    _kinds: dict[int, CellKind | None] = field(default_factory=dict)

    @property
    def row_count(self) -> int:
        return len(self.lines)

    def kind(self, index: int) -> CellKind | None:
        """Return what a column mostly holds, or None if it has no values."""
        if index not in self._kinds:
            self._kinds[index] = _commonest_kind(self.columns[index])
        return self._kinds[index]

    def indices_of(self, title: str) -> list[int]:
        """Return the columns that an option means by `title`, which is a header or a position such as "#3"."""
        wanted = cells.plain(title)
        return [
            index for index, header in enumerate(self.headers) if wanted in (cells.plain(header.text), f"#{index + 1}")
        ]

    def unused_columns(self, used: Iterable[int], kind: CellKind | None = None) -> list[int]:
        """Return the columns, other than `used`, that have a header and values. `kind` keeps only those of one kind."""
        with_header = {index for index, header in enumerate(self.headers) if header.text}
        others = sorted(with_header - set(used))
        return [index for index in others if self.kind(index) and kind in (None, self.kind(index))]

    def apply_unit_column(self, indices: Iterable[int]) -> None:
        """If a column is headed "Unit", give its unit to those of the columns `indices` that have none."""
        for unit_index, header in enumerate(self.headers):
            if header.key not in ("unit", "units"):
                continue
            units = {unit_in(cell) for cell in set(self.columns[unit_index]) if not cells.is_missing(cell)}
            if len(units) > 1 or None in units:
                message = "the column of units must hold one of bp, % and decimal throughout"
                raise ambiguous("ignore", f"{message}; or add ignore={self.title(unit_index)}")
            for index in indices:
                self.units[index] = self.units[index] or next(iter(units), None)

    def report_columns(self, used: Mapping[str, int]) -> None:
        """Record in the report which header each field is read from, and which headers are not read."""
        used_indices = set(used.values())
        self.report.read_as["columns"] = {name: self.headers[index].text for name, index in sorted(used.items())}
        self.report.read_as["ignored_columns"] = [
            header.text for index, header in enumerate(self.headers) if header.text and index not in used_indices
        ]

    def warn_of_unread_column(self, field_name: str, used: int, unread: int) -> None:
        """Warn that the column `used` is read, although the column `unread` could have been read as `field_name`."""
        choice = f"{self.quoted_header(used)} is read, and {self.quoted_header(unread)} is not"
        advice = f"column={field_name}:{self.title(unread)} would read that"
        warning = PricingWarning("unread_column", f"{choice}; {advice}", "column")
        if warning not in self.report.warnings:
            self.report.warnings.append(warning)

    def title(self, index: int) -> str:
        """Return what names a column in an option: its header, or its position if the header would not serve."""
        text = self.headers[index].text
        is_unique = sum(header.text.lower() == text.lower() for header in self.headers) == 1
        if is_unique and 0 < len(text) <= _MAX_TITLE_LENGTH and not text.startswith("#"):
            return text
        return f"#{index + 1}"

    def quoted_header(self, index: int) -> str:
        """Return a column's header in quotes, for a message."""
        return repr(self.headers[index].text[:80])

    def listed_headers(self) -> str:
        """Return all the headers in quotes, for a message."""
        return listed([repr(header.text[:60]) for header in self.headers if header.text], 25)

    def cite(self, indices: Iterable[int], cell: Cell) -> str:
        """Return a cell with the first line on which these columns have it, for a message: "'1,5' on line 7"."""
        row = min(self.columns[index].index(cell) for index in indices if cell in self.columns[index])
        return f"{cells.text(cell)[:MAX_QUOTED_CELL_LENGTH]!r} on line {self.lines[row]}"


def _commonest_kind(column: list[Cell]) -> CellKind | None:
    counts = Counter[CellKind]()
    for cell in dict.fromkeys(column[:_SAMPLED_ROWS] + column[-_SAMPLED_ROWS:]):
        if counts.total() == _SAMPLED_CELLS:
            break
        if not cells.is_missing(cell) and not cells.is_error(cell):
            counts[cells.kind_of(cell)] += 1
    commonest = max(_CELL_KINDS, key=counts.__getitem__)
    return commonest if counts else None
