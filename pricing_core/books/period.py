"""A book at both ends of a period, and the cash that its trades received in between."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.books.attribution import (
    check_comparable,
    check_dated,
    credit_events,
    end_rates_labels,
    first_day_to_recount,
)
from pricing_core.books.book import (
    Found,
    find_underlyings,
    found_key,
    marks_by_row,
    not_yet_effective,
    resolve_positions,
    rows_where,
)
from pricing_core.books.market_data import MarketData
from pricing_core.books.trade_sheet import TradeSheet
from pricing_core.engine.position_set import PositionSet
from pricing_core.engine.positions import MATURED, Cashflows, PeriodCashflows, Periods
from pricing_core.engine.trade_fields import add_shared_errors
from pricing_core.engine.underlyings import Underlyings
from pricing_core.errors import InputError
from pricing_core.indices.index import Underlying
from pricing_core.warnings import PricingWarning

_MARKET_FIELDS = ("credit_curves", "indices", "discount_curve", "fx_rates", "credit_events")


def on_day(day: str, error: InputError) -> InputError:
    """An error about the market of the `start` or the `end`, which says which of the two it is."""
    if error.field.startswith(_MARKET_FIELDS):
        return InputError(error.message, f"{day}.{error.field}", error.code)
    return InputError(f"at the {day}, {error.message}", error.field, error.code)


class Lives(NamedTuple):
    """By row, where a trade's life lies against the period. A trade that is neither old nor new has no part in it."""

    # Held at the start.
    is_old: np.ndarray
    # Made after the start, and by the end.
    is_new: np.ndarray
    # Old or new, and unwound by the end.
    is_unwound: np.ndarray
    # Unwound by the start.
    was_unwound: np.ndarray


@dataclass(eq=False)
class Period:
    """An underlying has the same number in `start` and in `end`, and `numbers` has each row's.

    `start` has the old trades. `end` has the new ones, and the old ones that have not been unwound. A trade that has
    matured is in the errors of those two sets, but not in `errors`: it is worth nothing.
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
        counted = np.full(len(self.sheet), True)
        counted[list(self.errors)] = False
        return counted

    def has_events(self) -> np.ndarray:
        """By row: whether the trade's underlying has any credit event at the end."""
        return np.array([*(bool(credit_events(item)) for item in self.end.underlyings.items), False])[self.numbers]

    def last_days(self) -> Ints:
        """By row, the ordinal of the end, or of an earlier unwind."""
        return np.minimum(ordinals(self.sheet.unwind_dates, len(self.sheet), self.last_day), self.last_day.toordinal())


def ordinals(days: Mapping[int, date], size: int, default: date) -> Ints:
    by_row = np.full(size, default.toordinal())
    by_row[list(days)] = [day.toordinal() for day in days.values()]
    return by_row


def amounts(by_row: Mapping[int, float], size: int, default: float) -> Floats:
    column = np.full(size, default)
    column[list(by_row)] = list(by_row.values())
    return column


def value_both_ends(sheet: TradeSheet, start: MarketData, end: MarketData) -> Period:
    """Value each end as `Portfolio.value` does. Where the end lacks a mark, the start's stands in."""
    first_day = start.valuation_date
    last_day = end.valuation_date
    if last_day < first_day:
        raise InputError(f"this must not be before the start, {first_day}", "end.valuation_date")
    start_marks = marks_by_row(sheet, start, "start.marks")
    end_marks = marks_by_row(sheet, end, "end.marks")
    lives = _lives(sheet, first_day, last_day)
    errors = _cost_errors(sheet, lives) | not_yet_effective(sheet, last_day) | sheet.errors
    starts, ends, numbers = _paired_underlyings(sheet, start, end, lives.is_old, errors)
    numbers[list(errors)] = -1
    at_start = resolve_positions(sheet, starts, np.where(lives.is_old, numbers, -1), first_day, start_marks)
    errors |= _unless_matured(at_start)
    numbers[list(errors)] = -1
    is_valued_at_end = lives.is_new | (lives.is_old & ~lives.is_unwound)
    at_end = resolve_positions(sheet, ends, np.where(is_valued_at_end, numbers, -1), first_day, end_marks, at_start)
    errors |= {row: on_day("end", error) for row, error in _unless_matured(at_end).items()}
    return Period(sheet, first_day, last_day, numbers, lives, at_start, at_end, end_marks, errors)


def _unless_matured(positions: PositionSet) -> dict[int, InputError]:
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
    undated = InputError("upfront_paid needs the day on which it was traded", "trade_date")
    uncosted = InputError("a trade made after the start counts from its cost; give it", "upfront_paid")
    errors = dict.fromkeys(sheet.upfronts_paid.keys() - sheet.trade_dates.keys(), undated)
    return errors | dict.fromkeys(set(np.flatnonzero(lives.is_new).tolist()) - sheet.upfronts_paid.keys(), uncosted)


def _paired_underlyings(
    sheet: TradeSheet, start: MarketData, end: MarketData, is_old: np.ndarray, errors: dict[int, InputError]
) -> tuple[Underlyings, Underlyings, Ints]:
    """The underlyings of both days under common numbers, and each row's number. Rows that lack one join `errors`.

    Only an old trade needs its underlying at the start. Where that is missing, the end's holds its place.
    """
    pairs: dict[object, int] = {}
    names: list[str] = []
    starts: list[Underlying] = []
    ends: list[Underlying] = []
    numbers = []
    start_errors = {}
    end_errors = {}
    for position, (at_start, at_end) in enumerate(
        zip(find_underlyings(sheet, start), find_underlyings(sheet, end), strict=True)
    ):
        if isinstance(at_start, InputError):
            start_errors[position] = on_day("start", at_start)
        elif isinstance(at_end, Found) and (error := _mismatch(at_start.underlying, at_end.underlying)):
            start_errors[position] = error
        if isinstance(at_end, InputError):
            end_errors[position] = on_day("end", at_end)
        elif error := _mismatch(at_end.underlying, at_end.underlying):
            end_errors[position] = error
        if isinstance(at_end, InputError) or position in end_errors:
            numbers.append(-1)
            continue
        usable_start = at_start if isinstance(at_start, Found) and position not in start_errors else None
        key = (usable_start and found_key(usable_start), found_key(at_end))
        if key not in pairs:
            pairs[key] = len(names)
            names.append(at_end.name)
            starts.append((usable_start or at_end).underlying)
            ends.append(at_end.underlying)
        numbers.append(pairs[key])
    references = sheet.references.positions
    add_shared_errors(errors, start_errors, np.where(is_old, references, -1))
    add_shared_errors(errors, end_errors, references)
    return (
        Underlyings(names, starts, end_rates_labels(ends)),
        Underlyings(names, ends),
        np.array(numbers, np.int64)[references],
    )


def _mismatch(start: Underlying, end: Underlying) -> InputError | None:
    try:
        check_dated(end)
        if start is not end:
            check_comparable(start, end)
    except InputError as error:
        return error
    return None


class CashColumns(NamedTuple):
    """`PeriodCashflows` with one entry for each row of the book."""

    accrued_at_start: Floats
    accrued_at_end: Floats
    coupons: Floats
    repaid: Floats
    default_payments: Floats

    @property
    def received(self) -> Floats:
        return self.coupons + self.repaid + self.default_payments


def cashflows_between(
    positions: PositionSet, wanted: np.ndarray, first_days: Ints, last_days: Ints, underlyings: Sequence[Underlying]
) -> Cashflows:
    """By row, with zeros for the rows that are not `wanted`. The credit events are those of `underlyings`."""
    cashflows = Cashflows(np.zeros((len(wanted), len(PeriodCashflows._fields))), {})
    for typed, rows in positions.types:
        trades = np.flatnonzero(wanted[rows])
        if len(trades):
            chosen = rows[trades]
            part = typed.cashflows(Periods(trades, first_days[chosen], last_days[chosen], underlyings))
            cashflows.amounts[chosen] = part.amounts
            cashflows.warnings.update({rows.item(trade): warnings for trade, warnings in part.warnings.items()})
    return cashflows


def period_cash(period: Period) -> tuple[CashColumns, dict[int, list[PricingWarning]]]:
    """What each trade accrued and was paid in the period, and by row the warnings about that.

    Around a credit event, this is what the end's market says had been paid by the end, less what the start's market
    said had been paid by the start. So a default that is entered late takes back the coupons counted after its date.
    """
    size = len(period.sheet)
    is_old = period.lives.is_old & period.is_counted
    starts = period.start.underlyings.items
    ends = period.end.underlyings.items
    first_days = np.full(size, period.first_day.toordinal())
    recounted = is_old & period.has_events()
    from_days = first_days.copy()
    for number in np.unique(period.numbers[recounted]).tolist():
        from_days[period.numbers == number] = first_day_to_recount(starts[number], ends[number]).toordinal()
    old = _old_trades_cash(period, is_old, recounted, from_days)
    unknown = np.isnan(old.amounts.sum(axis=1))
    if unknown.any():
        old.amounts[unknown] = np.nan_to_num(
            _old_trades_cash(period, unknown, unknown & recounted, first_days).amounts[unknown]
        )
        message = "the coupons since the default are not known, so none is taken back"
        old.warnings.update(
            {
                row: [PricingWarning("fixing_assumed", message)]
                for row in np.flatnonzero(unknown & (from_days < first_days)).tolist()
            }
        )
    trade_days = ordinals(period.sheet.trade_dates, size, period.first_day)
    new = cashflows_between(period.end, period.lives.is_new & period.is_counted, trade_days, period.last_days(), ends)
    return CashColumns(*(old.amounts + new.amounts).T), old.warnings | new.warnings


def _old_trades_cash(period: Period, wanted: np.ndarray, recounted: np.ndarray, from_days: Ints) -> Cashflows:
    first_days = np.full(len(wanted), period.first_day.toordinal())
    by_end = cashflows_between(period.start, wanted, from_days, period.last_days(), period.end.underlyings.items)
    by_start = CashColumns(
        *cashflows_between(period.start, recounted, from_days, first_days, period.start.underlyings.items).amounts.T
    )
    columns = CashColumns(*by_end.amounts.T)
    columns.accrued_at_start[recounted] = by_start.accrued_at_end[recounted]
    columns.coupons[:] -= by_start.coupons
    columns.repaid[:] -= by_start.repaid
    columns.default_payments[:] -= by_start.default_payments
    return by_end
