"""Trades as their user wrote them: fields by name, in the units of the service's API (so `coupon_bp` is in bp).

A field that is None is not given. An instrument reads one trade through `TradeFields`, or whole columns through
`TradeTable`.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import count, repeat
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.conventions.arguments import as_date, as_maturity, as_number, as_word
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError

Value = TypeVar("Value")
Word = TypeVar("Word", bound=str)
# The lowest bound of a number that must be above zero.
ABOVE_ZERO = 1e-300


class Bounds(NamedTuple):
    """The range of a number, with both ends included. `hint` follows the message for a number outside it."""

    lowest: float
    highest: float
    hint: str = ""

    def check(self, value: object, field: str) -> float:
        number = value if type(value) is float else as_number(value, field, -math.inf)
        if not self.lowest <= number <= self.highest:
            lowest = "above 0 and up" if self.lowest == ABOVE_ZERO else f"from {self.lowest:g}"
            message = f"{number:g} is out of range: it must be {lowest} to {self.highest:g}"
            raise InputError(f"{message}. {self.hint}" if self.hint else message, field)
        return number


BASIS_POINTS = Bounds(0, 1e6)
NOTIONAL = Bounds(ABOVE_ZERO, 1e15, 'To sell, give side "sell"')
DECIMAL_HINT = "It is a decimal: 0.4 is 40%"
BELOW_ONE = Bounds(0, 1 - 1e-16, DECIMAL_HINT)
# The library's names for the inputs that a trade, like any request, gives in basis points.
_IN_BASIS_POINTS = (
    "coupon",
    "premium",
    "cap",
    "current_fixing",
    "fixed_spread",
    "strike_spread",
    "margin",
    "quoted_spread",
)


def wire_field(field: str) -> str:
    """The name that a trade or a request has for a field that the library names, such as `premium_bp` for `premium`."""
    parent, _, name = field.rpartition(".")
    return f"{field}_bp" if name in _IN_BASIS_POINTS or parent == "spreads" else field


@dataclass(frozen=True)
class TradeFields:
    """The fields of one trade, or of one mark. Each reader gives None for a field that is not given."""

    given: Mapping[str, Any]

    def require(self, *names: str) -> None:
        for name in names:
            if self.given.get(name) is None:
                raise InputError("this field is required", name)

    def number(self, name: str, bounds: Bounds) -> float | None:
        value = self.given.get(name)
        return None if value is None else bounds.check(value, name)

    def spread(self, name: str, bounds: Bounds = BASIS_POINTS) -> float | None:
        """A field in basis points, as a decimal."""
        basis_points = self.number(name, bounds)
        return None if basis_points is None else basis_points / 1e4

    def day(self, name: str) -> date | None:
        value = self.given.get(name)
        return None if value is None else as_date(value, name)

    def maturity(self, name: str) -> Maturity | None:
        value = self.given.get(name)
        return None if value is None else as_maturity(value, name)

    def required_maturity(self) -> Maturity:
        self.require("maturity")
        return as_maturity(self.given["maturity"], "maturity")

    def word(self, name: str, words: Iterable[Word], default: Word) -> Word:
        value = self.given.get(name)
        return default if value is None else as_word(value, name, words)

    def flag(self, name: str) -> bool | None:
        value = self.given.get(name)
        if value is not None and value not in (True, False):
            raise InputError(f"{value!r} is not true or false", name)
        return None if value is None else bool(value)

    def nested(self, name: str) -> "TradeFields | None":
        """A field that has fields of its own."""
        value = self.given.get(name)
        if value is not None and not isinstance(value, Mapping):
            raise InputError(f"this must be a mapping, not a {type(value).__name__}", name)
        return None if value is None else TradeFields(value)


def required(value: Value | None, name: str) -> Value:
    """The value of a field that must be given."""
    if value is None:
        raise InputError("this field is required", name)
    return value


class Distinct(NamedTuple):
    """A column as its distinct `values`, and for each row the position of its value among them."""

    values: list[Any]
    positions: Ints

    @classmethod
    def of(cls, column: Sequence[Hashable]) -> "Distinct":
        # A value gets the next number when it is first looked up.
        numbers = defaultdict[Hashable, int](count().__next__)
        positions = np.fromiter(map(numbers.__getitem__, column), np.int64, len(column))
        return cls(list(numbers), positions)


@dataclass(frozen=True, eq=False)
class TradeTable:
    """Many trades, held as they came: as `records`, or as `columns` of equal length."""

    size: int
    records: Sequence[Mapping[str, Any]] | None = None
    columns: Mapping[str, Sequence[Any]] | None = None

    @cached_property
    def fields(self) -> frozenset[str]:
        """The names of the fields that any trade has."""
        return frozenset(self.columns) if self.columns is not None else frozenset().union(*self.records or ())

    def column(self, name: str) -> Sequence[Any]:
        if name not in self.fields:
            return [None] * self.size
        if self.columns is not None:
            return self.columns[name]
        return list(map(dict.get, self.records or (), repeat(name)))  # type: ignore[arg-type]

    def given(self, name: str) -> dict[int, Any]:
        """By row, the values of a field that few trades may have."""
        if name not in self.fields:
            return {}
        return {row: value for row, value in enumerate(self.column(name)) if value is not None}

    def record(self, row: int) -> Mapping[str, Any]:
        if self.records is not None:
            return self.records[row]
        return {name: column[row] for name, column in (self.columns or {}).items() if column[row] is not None}

    def take(self, rows: Sequence[int]) -> "TradeTable":
        """The table of these rows."""
        if len(rows) == self.size:
            return self
        if self.records is not None:
            return TradeTable(len(rows), records=list(map(self.records.__getitem__, rows)))
        columns = {name: list(map(column.__getitem__, rows)) for name, column in (self.columns or {}).items()}
        filled = {name: column for name, column in columns.items() if column.count(None) < len(rows)}
        return TradeTable(len(rows), columns=filled)

    def numbers(self, name: str, bounds: Bounds, errors: dict[int, InputError]) -> Floats:
        """A required column of numbers. A row with a bad value gets NaN, and its error is added to `errors`."""
        column = self.column(name)
        if set(map(type, column)) <= {float, int}:
            values = np.fromiter(column, float, self.size)
            unchecked_rows = np.flatnonzero(~((bounds.lowest <= values) & (values <= bounds.highest))).tolist()
        else:
            values = np.full(self.size, np.nan)
            unchecked_rows = list(range(self.size))
        for row in unchecked_rows:
            try:
                values[row] = bounds.check(required(column[row], name), name)
            except InputError as error:
                values[row] = np.nan
                errors.setdefault(row, error)
        return values

    def read_distinct(
        self, names: Sequence[str], read: Callable[[TradeFields], Value], errors: dict[int, InputError]
    ) -> Distinct:
        """Read each distinct combination of some fields once. One that fails is None, and its rows join `errors`."""
        present = [name for name in names if name in self.fields] or [names[0]]
        columns = [self.column(name) for name in present]
        try:
            keys = Distinct.of(_keys(columns))
        except TypeError:
            # A list or a mapping cannot be a key. It is never a valid value either, so its text will do for the error.
            as_text = [[value if isinstance(value, Hashable) else str(value) for value in column] for column in columns]
            keys = Distinct.of(_keys(as_text))
        values: list[Value | None] = []
        failures = {}
        for position, key in enumerate(keys.values):
            given = dict(zip(present, [key] if len(present) == 1 else key, strict=True))
            try:
                values.append(read(TradeFields(given)))
            except InputError as error:
                values.append(None)
                failures[position] = error
        add_shared_errors(errors, failures, keys.positions)
        return Distinct(values, keys.positions)


def _keys(columns: Sequence[Sequence[Any]]) -> Sequence[Hashable]:
    return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))


def add_shared_errors(errors: dict[int, InputError], by_key: Mapping[int, InputError], keys: Ints) -> None:
    """Give each row the error of its key, if that key has one and the row has none yet."""
    if by_key:
        for row in np.flatnonzero(np.isin(keys, list(by_key))).tolist():
            errors.setdefault(row, by_key[keys.item(row)])


def stable_order(keys: Ints) -> Ints:
    """The positions that sort some keys, with equal keys in their given order."""
    # numpy sorts 16-bit integers by their digits, which is several times as fast.
    are_small = len(keys) and keys.min() >= -(2**15) and keys.max() < 2**15
    return np.argsort(keys.astype(np.int16) if are_small else keys, kind="stable")


def split_by(keys: Ints, rows: Ints) -> list[tuple[int, Ints]]:
    """Each distinct key of `rows`, in order, with the rows that have it. `keys` is indexed by row."""
    if not len(rows):
        return []
    ordered = rows[stable_order(keys[rows])]
    parts = np.split(ordered, np.flatnonzero(np.diff(keys[ordered])) + 1)
    return [(keys.item(part[0]), part) for part in parts]
