"""Reading columns of dates and maturities, with the choice that one cell cannot settle: the order of day and month."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain
from typing import Self

from pricing_core.conventions.tenors import parse_tenor
from pricing_core.errors import within
from pricing_core.files import cells
from pricing_core.files.columns import Column, read_column
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Cell
from pricing_core.files.headers import read_header
from pricing_core.files.table import Table

_LAST_MONTH = 12
_SERIAL_DIGITS = 5
_ORDER_ADVICE = "add date_order=dmy or date_order=mdy"


@dataclass(frozen=True)
class DateReader:
    """Reads date columns of a table that share one `order`, which is "dmy", "mdy" or "ymd"."""

    table: Table
    order: str

    @classmethod
    def for_columns(cls, table: Table, indices: Sequence[int]) -> Self:
        """Find the order of day and month in the columns `indices`."""
        return cls(table, table.options.date_order or _date_order(table, indices))

    def dates(self, index: int, future: bool = False) -> Column:
        """Read a column as ISO dates. With `future`, a two-digit year is after 2000."""
        return read_column(self.table, index, lambda cell: self._parse_date(cell, future))

    def row_dates(self, found: Mapping[str, int]) -> dict[str, Column]:
        """Return the column `date`, from the file or from the option `date`. With neither, the result is empty."""
        if "date" in found:
            return {"date": self.dates(found["date"])}
        if self.table.options.date:
            return {"date": [str(self.table.options.date)] * self.table.row_count}
        return {}

    def maturities(self, index: int) -> Column:
        """Read a column as tenors in their shortest form, or as ISO dates."""
        bare_unit = self.table.options.tenor_unit or _tenor_unit_in(self.table.headers[index].key)
        # A cell may be a series' code with a tenor in it, such as SR_5Y. This has one such code for each series.
        code_of_series: dict[str, str] = {}

        def parse(cell: Cell) -> str:
            tenor = None if isinstance(cell, date) else cells.tenor_in(cell, bare_unit)
            if tenor is not None:
                return str(tenor)
            if cells.is_bare_tenor(cell):
                cause = f"the tenor {self.table.cite([index], cell)} has no unit"
                raise ambiguous("tenor_unit", f"{cause}; add tenor_unit=years or tenor_unit=months")
            code = read_header(cell) if isinstance(cell, str) and cells.kind_of(cell) == "text" else None
            if code is None or code.tenor is None:
                return self._parse_date(cell, future=True)
            code_of_series[code.stem] = cell
            if len(code_of_series) > 1:
                codes = " and ".join(repr(text[:60]) for text in code_of_series.values())
                raise ambiguous("file", f"{codes} are of different series; send one series alone")
            return str(code.tenor)

        return read_column(self.table, index, parse)

    def _parse_date(self, cell: Cell, future: bool) -> str:
        """Return the ISO date, and record in the report any choice that reading it took."""
        day = cells.parse_date(cell, self.order, future)
        if not isinstance(cell, date):
            written = cells.plain(cell)
            whole_part = written.partition(".")[0]
            if cells.NUMERIC_DATE.fullmatch(written):
                self.table.report.read_as["date_order"] = self.order
            elif len(whole_part) == _SERIAL_DIGITS and whole_part.isdigit():
                self.table.report.read_as["date_serials"] = "days from 1899-12-30"
        return day.isoformat()


def maturities_from_option(table: Table) -> Column:
    """Return the option `tenor` as every row's maturity."""
    with within("tenor"):
        tenor = parse_tenor(table.options.tenor or "")
    return [str(tenor)] * table.row_count


def _tenor_unit_in(header_key: str) -> str | None:
    if "year" in header_key or "yrs" in header_key:
        return "years"
    return "months" if "month" in header_key else None


def _date_order(table: Table, indices: Sequence[int]) -> str:
    """Return the order that some cell proves, as 18/12/2026 proves "dmy"."""
    proofs: dict[str, str] = {}
    unclear_cell = None
    for cell in dict.fromkeys(chain.from_iterable(table.columns[index] for index in indices)):
        match = cells.NUMERIC_DATE.fullmatch(cells.plain(cell)) if isinstance(cell, str) else None
        if match is None:
            continue
        first = int(match["first"])
        second = int(match["second"])
        if second <= _LAST_MONTH < first:
            proofs.setdefault("dmy", cell)
        elif first <= _LAST_MONTH < second:
            proofs.setdefault("mdy", cell)
        # Nobody puts the month first between dots.
        elif first != second and first <= _LAST_MONTH and match["separator"] != ".":
            unclear_cell = unclear_cell or cell
    if len(proofs) == 2:
        day_first = table.cite(indices, proofs["dmy"])
        month_first = table.cite(indices, proofs["mdy"])
        raise ambiguous("date_order", f"{day_first} has the day first, and {month_first} the month; {_ORDER_ADVICE}")
    if unclear_cell and not proofs:
        cause = f"{table.cite(indices, unclear_cell)} could have day or month first"
        raise ambiguous("date_order", f"{cause}; {_ORDER_ADVICE}")
    return next(iter(proofs), "dmy")
