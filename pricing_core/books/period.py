"""A book at both ends of a period: each trade matched with its curve or index on both days, and valued there.

The period runs from the end of its first day to the end of its last. A trade is known by its row in the book, and an
underlying, which is a credit curve or an index, by its number.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.books.attribution import end_rates_labels
from pricing_core.books.book import (
    Found,
    find_underlyings,
    found_key,
    marks_by_row,
    not_yet_effective,
    resolve_positions,
    rows_where,
)
from pricing_core.books.event_changes import check_events_follow, credit_events, undoes_a_default, with_dropped_defaults
from pricing_core.books.market_data import MarketData
from pricing_core.books.trade_sheet import TradeSheet
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.engine.position_set import PositionSet
from pricing_core.engine.positions import MATURED
from pricing_core.engine.trade_fields import add_shared_errors
from pricing_core.engine.underlyings import Underlyings
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex, Underlying

_MARKET_FIELDS = ("credit_curves", "indices", "discount_curve", "fx_rates", "credit_events")


def on_day(day: str, error: InputError) -> InputError:
    """Return an error about the market of the `start` or the `end`, reworded to say which of the two it is."""
    if error.field.startswith(_MARKET_FIELDS):
        return InputError(error.message, f"{day}.{error.field}", error.code)
    return InputError(f"at the {day}, {error.message}", error.field, error.code)


class Lives(NamedTuple):
    """By row, where a trade's life lies against the period. A trade that is made after the end has no flag set.

    Attributes:
        is_old: The trade was made by the start, and had not been unwound by then.
        is_new: The trade was made after the start, and by the end.
        is_unwound: The trade is old or new, and was unwound by the end.
        was_unwound: The trade had been unwound by the start.
    """

    is_old: np.ndarray
    is_new: np.ndarray
    is_unwound: np.ndarray
    was_unwound: np.ndarray

    @property
    def is_open_at_end(self) -> np.ndarray:
        """Whether the trade has been made by the end, and not unwound. It may have matured."""
        return np.asarray((self.is_old | self.is_new) & ~self.is_unwound)


@dataclass(eq=False)
class Period:
    """The trades of a sheet at both ends. An underlying has the same number on both days, and `numbers` has each row's.

    `start` has the old trades, and `end` those that are open at the end. A trade that has matured is in the errors of
    those two sets, but not in `errors`: it is worth nothing.
    """

    sheet: TradeSheet
    first_day: date
    last_day: date
    numbers: Ints
    lives: Lives
    start: PositionSet
    end: PositionSet
    end_marks: Mapping[int, Mapping[str, object]]
    errors: dict[int, InputError]

    @property
    def is_counted(self) -> np.ndarray:
        """By row: whether the trade is in the totals."""
        counted = np.full(len(self.sheet), True)
        counted[list(self.errors)] = False
        return counted

    def flags_by_row(self, flags_by_number: Sequence[bool] | np.ndarray) -> np.ndarray:
        """Give each row the flag of its underlying. A row without an underlying gets False."""
        # Such a row has the number -1, which picks the entry that is added at the end.
        return np.asarray(np.array([*flags_by_number, False], bool)[self.numbers])

    @cached_property
    def final_underlyings(self) -> list[Underlying]:
        """The end's underlyings, with every default that either day knows of. Their events decide what was paid."""
        return list(map(with_dropped_defaults, self.start.underlyings.items, self.end.underlyings.items))

    @cached_property
    def has_events(self) -> np.ndarray:
        """By row: whether the trade's underlying has had any credit event by the end."""
        return self.flags_by_row([bool(credit_events(underlying)) for underlying in self.final_underlyings])

    @cached_property
    def costs(self) -> Floats:
        """By row, the trade's `upfront_paid`, or NaN if it has none."""
        return _amounts(self.sheet.upfronts_paid, len(self.sheet), np.nan)

    @cached_property
    def unwind_amounts(self) -> Floats:
        """By row, the trade's `unwind_received`, or zero if it has none."""
        return _amounts(self.sheet.unwinds_received, len(self.sheet), 0.0)

    @cached_property
    def trade_days(self) -> Ints:
        """By row, the ordinal of the trade date, or of the earliest date there is if the trade has none."""
        return _ordinals(self.sheet.trade_dates, len(self.sheet), date.min)

    @cached_property
    def last_days(self) -> Ints:
        """By row, the ordinal of the end, or of an earlier unwind."""
        unwind_days = _ordinals(self.sheet.unwind_dates, len(self.sheet), self.last_day)
        return np.minimum(unwind_days, self.last_day.toordinal())

    def resolve_at_end(
        self, wanted: np.ndarray, items: Sequence[Underlying], marks: Mapping[int, Mapping[str, object]]
    ) -> PositionSet:
        """Value the `wanted` rows as the end does, but on other underlyings or with other marks."""
        underlyings = Underlyings(self.end.underlyings.names, items)
        numbers = np.where(wanted, self.numbers, -1)
        return resolve_positions(self.sheet, underlyings, numbers, self.first_day, marks, self.start)


def zero_unless_valued(positions: PositionSet, values: Floats) -> Floats:
    """Return the values by row, with zero for a trade that has matured or is not among the positions."""
    return np.where(positions.is_valued, values, 0.0)


def _ordinals(days: Mapping[int, date], size: int, default: date) -> Ints:
    by_row = np.full(size, default.toordinal())
    by_row[list(days)] = [day.toordinal() for day in days.values()]
    return by_row


def _amounts(by_row: Mapping[int, float], size: int, default: float) -> Floats:
    column = np.full(size, default)
    column[list(by_row)] = list(by_row.values())
    return column


def value_both_ends(sheet: TradeSheet, start: MarketData, end: MarketData) -> Period:
    """Value each end as `Portfolio.value` does. Where the end lacks a mark, what the start's implied stands in."""
    first_day = start.valuation_date
    last_day = end.valuation_date
    if last_day < first_day:
        raise InputError(f"this must not be before the start, {first_day}", "end.valuation_date")
    start_marks = marks_by_row(sheet, start, "start.marks")
    end_marks = marks_by_row(sheet, end, "end.marks")
    lives = _lives(sheet, first_day, last_day)
    errors = _cost_errors(sheet, lives) | not_yet_effective(sheet, last_day) | sheet.errors
    starts, ends, numbers = _paired_underlyings(sheet, start, end, lives, errors)
    numbers[list(errors)] = -1
    at_start = resolve_positions(sheet, starts, np.where(lives.is_old, numbers, -1), first_day, start_marks)
    errors |= _errors_but_maturity(at_start)
    numbers[list(errors)] = -1
    at_end = resolve_positions(sheet, ends, np.where(lives.is_open_at_end, numbers, -1), first_day, end_marks, at_start)
    errors |= {row: on_day("end", error) for row, error in _errors_but_maturity(at_end).items()}
    return Period(sheet, first_day, last_day, numbers, lives, at_start, at_end, end_marks, errors)


def _errors_but_maturity(positions: PositionSet) -> dict[int, InputError]:
    return {row: error for row, error in positions.valuation.errors.items() if error.code != MATURED}


def _lives(sheet: TradeSheet, first_day: date, last_day: date) -> Lives:
    size = len(sheet)
    was_unwound = rows_where(size, sheet.unwind_dates, until=first_day)
    return Lives(
        is_old=~rows_where(size, sheet.trade_dates, after=first_day) & ~was_unwound,
        is_new=rows_where(size, sheet.trade_dates, after=first_day, until=last_day),
        is_unwound=rows_where(size, sheet.unwind_dates, after=first_day, until=last_day),
        was_unwound=was_unwound,
    )


def _cost_errors(sheet: TradeSheet, lives: Lives) -> dict[int, InputError]:
    no_date = InputError("upfront_paid needs the day on which it was traded", "trade_date")
    no_cost = InputError("a trade made after the start counts from its cost; give it", "upfront_paid")
    new_rows = set(np.flatnonzero(lives.is_new).tolist())
    errors = dict.fromkeys(sheet.upfronts_paid.keys() - sheet.trade_dates.keys(), no_date)
    return errors | dict.fromkeys(new_rows - sheet.upfronts_paid.keys(), no_cost)


def _paired_underlyings(
    sheet: TradeSheet, start: MarketData, end: MarketData, lives: Lives, errors: dict[int, InputError]
) -> tuple[Underlyings, Underlyings, Ints]:
    """Return the underlyings of both days under common numbers, and each row's number.

    A row that lacks an underlying is added to `errors`. Only an old trade needs one at the start, so where the start
    has none that is usable, the end's stands in.
    """
    numbers_by_key: dict[object, int] = {}
    names: list[str] = []
    starts: list[Underlying] = []
    ends: list[Underlying] = []
    numbers = np.full(len(sheet.references.values), -1)
    start_errors = {}
    end_errors = {}
    undone_defaults = {}
    found = zip(find_underlyings(sheet, start), find_underlyings(sheet, end), strict=True)
    for position, (found_at_start, found_at_end) in enumerate(found):
        at_end = _usable_end(found_at_end)
        at_start = _usable_start(found_at_start, at_end)
        if isinstance(at_start, InputError):
            start_errors[position] = at_start
            if _undoes_a_default(found_at_start, at_end):
                undone_defaults[position] = at_start
        if isinstance(at_end, InputError):
            end_errors[position] = at_end
            continue
        key = (found_key(at_start), found_key(at_end))
        if key not in numbers_by_key:
            numbers_by_key[key] = len(names)
            names.append(at_end.name)
            starts.append(at_start.underlying if isinstance(at_start, Found) else at_end.underlying)
            ends.append(at_end.underlying)
        numbers[position] = numbers_by_key[key]
    references = sheet.references.positions
    add_shared_errors(errors, start_errors, np.where(lives.is_old, references, -1))
    # Taking a default back would change what an unwound trade had been paid.
    add_shared_errors(errors, undone_defaults, np.where(lives.was_unwound, references, -1))
    add_shared_errors(errors, end_errors, references)
    return Underlyings(names, starts, end_rates_labels(ends)), Underlyings(names, ends), numbers[references]


def _undoes_a_default(start: Found | InputError, end: Found | InputError) -> bool:
    return isinstance(start, Found) and isinstance(end, Found) and undoes_a_default(start.underlying, end.underlying)


def _usable_end(found: Found | InputError) -> Found | InputError:
    if isinstance(found, InputError):
        return on_day("end", found)
    try:
        _check_dated(found.underlying)
    except InputError as error:
        return error
    return found


def _usable_start(found: Found | InputError, at_end: Found | InputError) -> Found | InputError:
    if isinstance(found, InputError):
        return on_day("start", found)
    try:
        if isinstance(at_end, Found):
            _check_comparable(found.underlying, at_end.underlying)
    except InputError as error:
        return error
    return found


def _check_comparable(start: Underlying, end: Underlying) -> None:
    """Raise an error for a start and an end that cannot be one name, or one index, on two days."""
    if start.market.currency != end.market.currency:
        message = f"the curve is in {start.market.currency} at the start and {end.market.currency} at the end"
        raise InputError(f"{message}; use one currency", "curve", "currency_mismatch")
    _check_dated(start)
    if isinstance(start, CreditIndex) != isinstance(end, CreditIndex):
        raise InputError("the name is an index on one of the two days only; give it the same kind on both", "curve")
    check_events_follow(start, end)


def _check_dated(underlying: Underlying) -> None:
    if underlying.market.schedule.kind is not ScheduleKind.STANDARD:
        raise InputError("P&L runs between dates, which the idealized schedule lacks; use the standard schedule")
