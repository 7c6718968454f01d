"""The cash that a book's trades received in a period, and since they were traded. Amounts are money to the holder.

Each day's market says what a trade had been paid by that day. The cash of a period is what the end's market says, less
what the start's said. So a correction counts in the period in which it is entered: a default that is entered late takes
back the coupons counted after its date, and a new final price changes a settlement that was already counted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.books.book import joined_warnings
from pricing_core.books.event_changes import first_day_to_recount
from pricing_core.books.period import Period
from pricing_core.engine.position_set import PositionSet
from pricing_core.engine.positions import PeriodCashflows, Periods
from pricing_core.indices.index import Underlying
from pricing_core.warnings import PricingWarning

TradeWarnings = dict[int, list[PricingWarning]]


class BookCash(NamedTuple):
    """The fields of `PeriodCashflows`, each with one entry for every row of the book, and the warnings by row.

    A row is NaN if the trade's payments could not be worked out.
    """

    accrued_at_start: Floats
    accrued_at_end: Floats
    coupons: Floats
    repaid: Floats
    default_payments: Floats
    warnings: TradeWarnings

    @property
    def received(self) -> Floats:
        """All that the trade itself paid its holder. The cash of an unwind is not included."""
        return self.coupons + self.repaid + self.default_payments

    def plus(self, other: "BookCash") -> "BookCash":
        """Return the sum of this cash and that of other rows."""
        return BookCash(
            self.accrued_at_start + other.accrued_at_start,
            self.accrued_at_end + other.accrued_at_end,
            self.coupons + other.coupons,
            self.repaid + other.repaid,
            self.default_payments + other.default_payments,
            joined_warnings(self.warnings, other.warnings),
        )


def cash_between(
    positions: PositionSet, wanted: np.ndarray, first_days: Ints, last_days: Ints, underlyings: Sequence[Underlying]
) -> BookCash:
    """Return what each `wanted` row accrued and was paid between its two days, and zeros for the other rows.

    The days are ordinals, by row. The credit events that count are those of `underlyings`.
    """
    columns = np.zeros((len(PeriodCashflows._fields), len(wanted)))
    warnings: TradeWarnings = {}
    for typed, rows in positions.types:
        trades = np.flatnonzero(wanted[rows])
        if len(trades):
            chosen = rows[trades]
            cashflows = typed.cashflows(Periods(trades, first_days[chosen], last_days[chosen], underlyings))
            columns[:, chosen] = cashflows.amounts.T
            warnings.update({rows.item(trade): found for trade, found in cashflows.warnings.items()})
    accrued_at_start, accrued_at_end, coupons, repaid, default_payments = columns
    return BookCash(accrued_at_start, accrued_at_end, coupons, repaid, default_payments, warnings)


def period_cash(period: Period) -> BookCash:
    """Return what each trade accrued and was paid in the period. A new trade counts from its trade date."""
    lives = period.lives
    counted = period.is_counted
    cash = _change_in_cash(period, period.start, counted & lives.is_old)
    if (is_new := counted & lives.is_new).any():
        cash = cash.plus(cash_since_trade(period, is_new))
    # A correction to a credit event can change what a trade had been paid before it was unwound.
    if (may_be_corrected := counted & lives.was_unwound & period.has_events).any():
        cash = cash.plus(_change_in_cash(period, _closed_positions(period, may_be_corrected), may_be_corrected))
    return cash


def cash_since_trade(period: Period, wanted: np.ndarray) -> BookCash:
    """Return what each `wanted` row was paid from its trade date to the end, or to its unwind."""
    lives = period.lives

    def paid_to(positions: PositionSet, rows: np.ndarray) -> BookCash:
        return cash_between(positions, rows, period.trade_days, period.last_days, period.final_underlyings)

    cash = paid_to(period.start, wanted & lives.is_old)
    if (is_new_and_open := wanted & lives.is_new & ~lives.is_unwound).any():
        cash = cash.plus(paid_to(period.end, is_new_and_open))
    if (is_at_neither_end := wanted & (lives.was_unwound | (lives.is_new & lives.is_unwound))).any():
        cash = cash.plus(paid_to(_closed_positions(period, is_at_neither_end), is_at_neither_end))
    return cash


def _closed_positions(period: Period, wanted: np.ndarray) -> PositionSet:
    """Resolve trades that are open at neither end, for their terms alone. Their values and errors do not matter."""
    return period.resolve_at_end(wanted, period.end.underlyings.items, period.end_marks)


def _change_in_cash(period: Period, positions: PositionSet, wanted: np.ndarray) -> BookCash:
    """Return what the end says that trades made by the start had been paid, less what the start said."""
    recounted = wanted & period.has_events
    from_days = _first_days_to_count(period, recounted)
    by_end = cash_between(positions, wanted, from_days, period.last_days, period.final_underlyings)
    if not recounted.any():
        return by_end
    start_days = np.minimum(period.last_days, period.first_day.toordinal())
    by_start = cash_between(positions, recounted, from_days, start_days, period.start.underlyings.items)
    return BookCash(
        accrued_at_start=np.where(recounted, by_start.accrued_at_end, by_end.accrued_at_start),
        accrued_at_end=by_end.accrued_at_end,
        coupons=by_end.coupons - by_start.coupons,
        repaid=by_end.repaid - by_start.repaid,
        default_payments=by_end.default_payments - by_start.default_payments,
        warnings=joined_warnings(by_end.warnings, by_start.warnings),
    )


def _first_days_to_count(period: Period, recounted: np.ndarray) -> Ints:
    """Return by row the ordinal of the start, or of the eve of a late default, but never of a day before the trade."""
    first_day = period.first_day.toordinal()
    from_days = np.full(len(recounted), first_day)
    for number in np.unique(period.numbers[recounted]).tolist():
        day = first_day_to_recount(period.start.underlyings[number], period.end.underlyings[number])
        rows = recounted & (period.numbers == number)
        from_days[rows] = np.maximum(min(day.toordinal(), first_day), period.trade_days[rows])
    return from_days
