"""Reading columns of numbers, with the two choices that one cell cannot settle: the decimal mark and the unit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

from pricing_core.files import cells
from pricing_core.files.cells import Number
from pricing_core.files.columns import Column, read_column
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Cell
from pricing_core.files.options import DecimalMark, Unit
from pricing_core.files.table import Table
from pricing_core.warnings import PricingWarning

# A quantity that is below 1 as a decimal, so that its size can show that it is in percent. A spread is not one.
Fraction = Literal["recovery", "rate"]

POWER_OF_TEN: dict[Unit, int] = {"bp": -4, "percent": -2, "decimal": 0}
# From this many rows on, polars converts a column's plain numbers in bulk.
_BULK_ROWS = 2000
_MAX_MISSING_MARKS = 50
# A column of coupons or yields that reaches this may be in basis points.
_MAX_RATE_IN_PERCENT = 50
_DIGITS_TO_ONES = str.maketrans("23456789", "11111111")
_DECIMAL_ADVICE = "add decimal=point or decimal=comma"


@dataclass(frozen=True)
class NumberReader:
    """Reads numeric columns of a table that share one decimal mark."""

    table: Table
    mark: DecimalMark

    @classmethod
    def for_columns(cls, table: Table, indices: Sequence[int], amounts: Sequence[int] = ()) -> Self:
        """Find the decimal mark of the columns `indices`. `amounts` are those among them that run to thousands."""
        mark = table.options.decimal or _decimal_mark(table, indices, amounts)
        table.report.read_as["decimal"] = mark
        return cls(table, mark)

    def plain(self, index: int) -> Column:
        """Read numbers that need no unit, such as prices and amounts. A price may be in 32nds."""
        return self._read_in_bulk(index, "", 0) or read_column(self.table, index, self._parse_plain)

    def _parse_plain(self, cell: Cell) -> float:
        price = cells.parse_32nds(cell)
        if price is not None:
            return price
        value, unit = cells.parse_number(cell, self.mark)
        if unit == "bp":
            raise ValueError("is not a plain number")
        return float(value)

    def converted(self, index: int, into: Unit, option: str, fraction: Fraction | None = None) -> Column:
        """Read one column as `all_converted` does."""
        return self.all_converted([index], into, option, fraction)[0]

    def all_converted(
        self, indices: Sequence[int], into: Unit, option: str, fraction: Fraction | None = None
    ) -> list[Column]:
        """Read the columns of one quantity, and convert them `into` a unit.

        A number's unit is the one in its cell, or else its column's, or else that of the option named `option`. If
        none of them gives one, only a `fraction` may be judged by its size.
        """
        report = self.table.report
        given_unit = getattr(self.table.options, option)
        units_seen: set[Unit] = set()
        columns = []
        for index in indices:
            column_unit = self._column_unit(index, option, fraction)
            columns.append(self._convert(index, column_unit, into, option, units_seen))
        if units_seen:
            report.read_as[option] = " and ".join(sorted(units_seen))
        if given_unit and units_seen - {given_unit}:
            message = f"{option}={given_unit} was not applied to cells that carry their own unit"
            report.warnings.append(PricingWarning("unit_not_applied", message, option))
        return columns

    def _column_unit(self, index: int, option: str, fraction: Fraction | None) -> Unit | None:
        stated_unit = self.table.units[index]
        given_unit: Unit | None = getattr(self.table.options, option)
        if stated_unit and given_unit and stated_unit != given_unit:
            header = self.table.headers[index].text
            raise ambiguous(option, f"the file gives {header!r} in {stated_unit}, not {given_unit}; leave {option} out")
        if stated_unit or given_unit:
            return stated_unit or given_unit
        return self._unit_by_size(index, fraction) if fraction else None

    def _unit_by_size(self, index: int, fraction: Fraction) -> Unit | None:
        numbers = set(read_column(self.table, index, lambda cell: cells.parse_number(cell, self.mark)))
        sizes = [number.value for number in numbers if isinstance(number, Number) and number.value and not number.unit]
        if not sizes:
            return "decimal"
        if fraction == "rate":
            # A rate of 0.5 could be either.
            return "percent" if 1 <= max(sizes) < _MAX_RATE_IN_PERCENT else None
        if max(sizes) < 1:
            return "decimal"
        return "percent" if min(sizes) > 1 else None

    def _convert(self, index: int, column_unit: Unit | None, into: Unit, option: str, units_seen: set[Unit]) -> Column:
        """Convert one column, and add the units of its numbers to `units_seen`."""
        unit_of_suffix: dict[str, Unit | None] = {"": column_unit, "%": "percent"}
        for suffix, unit in unit_of_suffix.items():
            if unit is None:
                continue
            if values := self._read_in_bulk(index, suffix, POWER_OF_TEN[unit] - POWER_OF_TEN[into]):
                units_seen.add(unit)
                return values

        def parse(cell: Cell) -> float:
            value, cell_unit = cells.parse_number(cell, self.mark)
            unit = cell_unit or column_unit
            if unit is None:
                header = self.table.headers[index].text
                cause = f"the file does not give the unit of {header!r} ({self.table.cite([index], cell)})"
                raise ambiguous(option, f"{cause}; add {option}=bp, percent or decimal")
            units_seen.add(unit)
            return float(value.scaleb(POWER_OF_TEN[unit] - POWER_OF_TEN[into]))

        return read_column(self.table, index, parse)

    def _read_in_bulk(self, index: int, suffix: str, power: int) -> Column | None:
        """Read a long column whose cells are all missing, or digits with the decimal mark and `suffix`.

        The result is None for any other column. The `power` of ten is applied to the text, so that each value is the
        nearest float, as it is when cells are read one by one.
        """
        import polars as pl

        column = self.table.columns[index]
        if len(column) < _BULK_ROWS or not set(map(type, column)) <= {str, float}:
            return None
        texts = pl.Series(column, dtype=pl.String, strict=False)
        mark_pattern = r"\." if self.mark == "point" else ","
        is_simple = texts.str.contains(rf"^-?[0-9]{{1,20}}({mark_pattern}[0-9]{{1,30}})?{suffix}$")
        if not is_simple.any():
            return None
        other_texts = texts.filter(~is_simple).unique()
        if len(other_texts) > _MAX_MISSING_MARKS or not all(map(cells.is_missing, other_texts)):
            return None
        scientific = texts.str.strip_suffix(suffix).str.replace(",", ".", literal=True) + f"e{power}"
        return scientific.cast(pl.Float64, strict=False).set(~is_simple, None).to_list()


def _decimal_mark(table: Table, indices: Sequence[int], amounts: Sequence[int]) -> DecimalMark:
    """Return the mark that some cell proves, as "1,5" proves a decimal comma."""
    proofs: dict[DecimalMark, str] = {}
    # By "," and ".", a cell such as 1,234, where that symbol could be a decimal mark or a thousands separator.
    unclear_cells: dict[str, str] = {}
    has_whole_numbers = False
    for cell in _one_cell_of_each_form(table, indices):
        marks = cells.possible_marks(cell)
        if len(marks) == 1:
            proofs.setdefault(marks[0], cell)
        elif marks and ("," in cell or "." in cell):
            unclear_cells.setdefault("," if "," in cell else ".", cell)
        elif marks:
            has_whole_numbers = True
    if len(proofs) == 2:
        point = table.cite(indices, proofs["point"])
        comma = table.cite(indices, proofs["comma"])
        raise ambiguous("decimal", f"{point} has a decimal point, and {comma} a decimal comma; {_DECIMAL_ADVICE}")
    if proofs:
        return next(iter(proofs))
    for symbol, cell in unclear_cells.items():
        is_amount = any(cell in table.columns[index] for index in amounts)
        if not _suits_decimal_point(table, symbol, is_amount, has_whole_numbers):
            cause = f"{table.cite(indices, cell)} could have a decimal mark or a thousands separator"
            raise ambiguous("decimal", f"{cause}; {_DECIMAL_ADVICE}")
    return "point"


def _suits_decimal_point(table: Table, symbol: str, is_amount: bool, has_whole_numbers: bool) -> bool:
    """Whether 1,234 or 1.234 may safely be read under a decimal point, when no cell proves the mark.

    A file that is separated by commas has decimal points, unless it quotes a small number with a comma. In other
    files a point is in doubt in an amount, or beside whole numbers.
    """
    is_comma_separated = table.report.read_as.get("separator") == "comma"
    if symbol == ",":
        return is_comma_separated and is_amount
    return is_comma_separated or not (is_amount or has_whole_numbers)


def _one_cell_of_each_form(table: Table, indices: Iterable[int]) -> list[str]:
    """Return the distinct text cells. Of many, one stands for all that differ from it only in non-zero digits."""
    examples: list[str] = []
    for index in indices:
        texts = [cell for cell in dict.fromkeys(table.columns[index]) if type(cell) is str]
        if len(texts) > _BULK_ROWS:
            # One call translates them all. A NUL inside a cell would give too many forms.
            forms = "\0".join(texts).translate(_DIGITS_TO_ONES).split("\0")
            if len(forms) == len(texts):
                texts = list(dict(zip(forms, texts, strict=True)).values())
        examples += texts
    return examples
