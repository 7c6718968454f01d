"""Reading whole columns: the choices that only a column, or the whole file, can settle.

A column becomes a list with a value, None where the cell is missing, or `Bad` where it cannot be read.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from pricing_core.files import cells
from pricing_core.files.errors import ambiguous
from pricing_core.files.headers import read_header
from pricing_core.files.options import Unit
from pricing_core.files.table import Table
from pricing_core.warnings import PricingWarning

_ONES = str.maketrans("23456789", "1" * 8)
# From this many rows on, plain numbers are converted in bulk.
_BULK_ROWS = 2000
_POWERS: dict[Unit, int] = {"bp": -4, "percent": -2, "decimal": 0}


class Bad(NamedTuple):
    reason: str


def read_column(table: Table, index: int, parse: Callable[[Any], Any], keep_marks: bool = False) -> list[Any]:
    """With `keep_marks`, only an empty cell or a dash is missing: NA and ND are also tickers."""
    title, column, known = table.headers[index].text, table.columns[index], dict[Any, Any]()
    for cell in dict.fromkeys(column):
        try:
            if cells.is_error(cell):
                raise ValueError("is an error, or a formula saved without its value")
            absent = cells.text(cell) in ("", "-") if keep_marks else cells.is_missing(cell)
            known[cell] = None if absent else parse(cell)
        except ValueError as error:
            if getattr(error, "code", "") == "ambiguous_file":
                raise
            known[cell] = Bad(f"{title}: {cells.text(cell)[:40]!r} {error}")
    return list(map(known.__getitem__, column))


def _forms(table: Table, indices: Iterable[int]) -> list[str]:
    """One text cell of each form. Those that differ only in their digits say the same of the decimal mark."""
    found: list[str] = []
    for index in indices:
        texts = [cell for cell in dict.fromkeys(table.columns[index]) if type(cell) is str]
        forms = "\0".join(texts).translate(_ONES).split("\0")
        found += (
            dict(zip(forms, texts, strict=True)).values()
            if len(texts) > _BULK_ROWS and len(forms) == len(texts)
            else texts
        )
    return found


class Numbers:
    """Reads the numeric columns of a table, which share one decimal mark. `amounts` are those that run to thousands."""

    def __init__(self, table: Table, indices: Sequence[int], amounts: Sequence[int] = ()) -> None:
        self.table = table
        self.mark: cells.Mark = table.options.decimal or self._decimal_mark(indices, amounts)
        table.report.read_as["decimal"] = self.mark

    def _decimal_mark(self, indices: Sequence[int], amounts: Sequence[int]) -> cells.Mark:
        table, advice = self.table, "add decimal=point or decimal=comma"
        proofs: dict[cells.Mark, str] = {}
        open_forms: dict[str, str] = {}
        whole = False
        for cell in _forms(table, indices):
            marks = cells.marks_allowed(cell)
            if len(marks) == 1:
                proofs.setdefault(marks[0], cell)
            elif marks and ("," in cell or "." in cell):
                open_forms.setdefault("," if "," in cell else ".", cell)
            else:
                whole = whole or bool(marks)
        if len(proofs) == 2:
            point, comma = (table.first_line(indices, proofs[mark]) for mark in ("point", "comma"))
            raise ambiguous("decimal", f"{point} has a decimal point, and {comma} a decimal comma; {advice}")
        if proofs or not open_forms:
            return next(iter(proofs), "point")
        # Only forms like 1,234 or 1.234 are left. A file separated by commas has decimal points, unless it quotes
        # a small number with a comma; elsewhere a point is in doubt beside whole numbers, or in an amount.
        in_amounts = {cell for index in amounts for cell in table.columns[index]}
        commas = table.report.read_as.get("separator") == "comma"
        for symbol, cell in open_forms.items():
            settled = (commas and cell in in_amounts) if symbol == "," else commas or not (whole or cell in in_amounts)
            if not settled:
                where = table.first_line(indices, cell)
                raise ambiguous("decimal", f"{where} could have a decimal mark or a thousands separator; {advice}")
        return "point"

    def plain(self, index: int) -> list[Any]:
        """Numbers with no unit, such as prices and amounts."""

        def parse(cell: Any) -> float:
            if (price := cells.in_32nds(cell)) is not None:
                return price
            value, unit = cells.number(cell, self.mark)
            if unit == "bp":
                raise ValueError("is not a plain number")
            return float(value)

        return self._in_bulk(index, "", 0) or read_column(self.table, index, parse)

    def _in_bulk(self, index: int, suffix: str, power: int) -> list[Any] | None:
        """A long column whose cells are all empty, or digits with the decimal mark and `suffix`; else None.

        The power of ten is applied to the text, so that each result is the nearest float, as it is cell by cell.
        """
        import polars as pl

        column = self.table.columns[index]
        if len(column) < _BULK_ROWS or not set(map(type, column)) <= {str, float}:
            return None
        texts, mark = pl.Series(column, dtype=pl.String, strict=False), "." if self.mark == "point" else ","
        plain = texts.str.contains(rf"^-?[0-9]{{1,20}}(\{mark}[0-9]{{1,30}})?{suffix}$".replace("\\,", ","))
        if (
            not plain.any()
            or not all(map(cells.is_missing, texts.filter(~plain).unique().head(50)))
            or texts.filter(~plain).n_unique() > 50
        ):
            return None
        digits = texts.str.strip_suffix(suffix).str.replace(",", ".", literal=True) + f"e{power}"
        return digits.cast(pl.Float64, strict=False).set(~plain, None).to_list()

    def scaled(self, indices: Sequence[int], into: Unit, option: str, by_range: str = "") -> list[list[Any]]:
        """Columns of one quantity, converted from the unit of the cell, else of the column, else the option's.

        `by_range` names a quantity that is below 1 as a decimal, so that larger values can only be percent.
        """
        table, given = self.table, getattr(self.table.options, option)
        used: set[Unit] = set()

        def read(index: int) -> list[Any]:
            stated, title = table.units[index], table.headers[index].text
            if stated and given and stated != given:
                raise ambiguous(option, f"the file gives {title!r} in {stated}, not {given}; leave {option} out")
            assumed = stated or given or (self._unit_by_range(index, by_range) if by_range else None)

            def parse(cell: Any) -> float:
                value, written = cells.number(cell, self.mark)
                unit = written or assumed
                if unit is None:
                    cause = f"the file does not give the unit of {title!r} ({table.first_line([index], cell)})"
                    raise ambiguous(option, f"{cause}; add {option}=bp, percent or decimal")
                used.add(unit)
                return float(value.scaleb(_POWERS[unit] - _POWERS[into]))

            forms: dict[str, Unit | None] = {"": assumed, "%": "percent"}
            for suffix, unit in forms.items():
                if unit and (values := self._in_bulk(index, suffix, _POWERS[unit] - _POWERS[into])):
                    used.add(unit)
                    return values
            return read_column(table, index, parse)

        columns = [read(index) for index in indices]
        if used:
            table.report.read_as[option] = " and ".join(sorted(used))
        if given and used - {given}:
            table.report.warnings.append(
                PricingWarning(
                    "unit_not_applied", f"{option}={given} was not applied to cells that carry their own unit", option
                )
            )
        return columns

    def _unit_by_range(self, index: int, quantity: str) -> Unit | None:
        values = read_column(self.table, index, lambda cell: cells.number(cell, self.mark))
        bare = [value[0] for value in set(values) if value and not isinstance(value, Bad) and not value[1] and value[0]]
        if not bare:
            return "decimal"
        if quantity == "recovery":
            return "decimal" if max(bare) < 1 else "percent" if min(bare) > 1 else None
        return "percent" if 1 <= max(bare) < 50 else None


class Dates:
    """Reads the date columns of a table, which share one order of day and month."""

    def __init__(self, table: Table, indices: Sequence[int]) -> None:
        self.table = table
        self.order = table.options.date_order or self._order(indices)

    def _order(self, indices: Sequence[int]) -> str:
        table, advice = self.table, "add date_order=dmy or date_order=mdy"
        proofs: dict[str, str] = {}
        doubtful = None
        for cell in dict.fromkeys(itertools.chain(*(table.columns[index] for index in indices))):
            if isinstance(cell, str) and (match := cells.NUMERIC_DATE.fullmatch(cells.plain(cell))):
                first, second = int(match[1]), int(match[3])
                if (first > 12) != (second > 12):
                    proofs.setdefault("dmy" if first > 12 else "mdy", cell)
                # Nobody puts the month first between dots.
                elif first != second and first <= 12 and match[2] != ".":
                    doubtful = doubtful or cell
        if len(proofs) == 2:
            day, month = (table.first_line(indices, proofs[order]) for order in ("dmy", "mdy"))
            raise ambiguous("date_order", f"{day} has the day first, and {month} the month; {advice}")
        if doubtful and not proofs:
            raise ambiguous(
                "date_order", f"{table.first_line(indices, doubtful)} could have day or month first; {advice}"
            )
        return next(iter(proofs), "dmy")

    def _day(self, cell: Any, future: bool) -> str:
        day = cells.day(cell, self.order, future)
        written, read_as = "" if isinstance(cell, date) else cells.plain(cell), self.table.report.read_as
        if cells.NUMERIC_DATE.fullmatch(written):
            read_as["date_order"] = self.order
        elif len(written.partition(".")[0]) == 5 and written[:5].isdigit():
            read_as["date_serials"] = "days from 1899-12-30"
        return day.isoformat()

    def days(self, index: int, future: bool = False) -> list[Any]:
        """ISO dates."""
        return read_column(self.table, index, lambda cell: self._day(cell, future))

    def of_rows(self, found: dict[str, int]) -> dict[str, list[Any]]:
        """The column `date`, from the file or the option, if there is either."""
        given = self.table.options.date
        if "date" in found:
            return {"date": self.days(found["date"])}
        return {"date": [str(given)] * len(self.table.lines)} if given else {}

    def maturities(self, index: int) -> list[Any]:
        """Tenors in their shortest form, or ISO dates."""
        table, key, stems = self.table, self.table.headers[index].key, dict[str, str]()
        unit = table.options.tenor_unit or (
            "years" if "year" in key or "yrs" in key else "months" if "month" in key else None
        )

        def parse(cell: Any) -> str:
            if not isinstance(cell, date) and (tenor := cells.tenor(cell, unit)) is not None:
                return str(tenor)
            if cells.is_bare_tenor(cell):
                where = table.first_line([index], cell)
                raise ambiguous(
                    "tenor_unit", f"the tenor {where} has no unit; add tenor_unit=years or tenor_unit=months"
                )
            if isinstance(cell, str) and cells.kind_of(cell) == "text" and (header := read_header(cell)).tenor:
                # A code such as SR_5Y.
                stems[header.stem] = cell
                if len(stems) > 1:
                    titles = " and ".join(repr(each[:60]) for each in stems.values())
                    raise ambiguous("file", f"{titles} are of different series; send one series alone")
                return str(header.tenor)
            return self._day(cell, True)

        return read_column(table, index, parse)
