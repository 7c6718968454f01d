"""The six parts of a P&L. The total is not worked out from them, so their sum is a check on both.

`carry` is the interest that accrued. The other parts are changes in a trade's clean value, as one input after another
takes its value at the end: the date, the discount curve, the recovery, the quotes and marks, and the credit events.
The value after each step includes the face that was repaid, so that a repayment is neither a gain nor a loss.

A trade that is made or unwound in the period has a price at that end, and no market. It skips the first three steps, so
its change in price is in `spreads`, or in `default` if a default came in between.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.books.attribution import is_carried_forward, step_states
from pricing_core.books.event_changes import credit_events, has_same_events, with_events_of_start
from pricing_core.books.period import Period, zero_unless_valued
from pricing_core.books.period_cash import BookCash, TradeWarnings, cash_between
from pricing_core.books.trade_ends import defaults_while_open, last_date
from pricing_core.engine.states import MarketState
from pricing_core.risk.shocks import Shock
from pricing_core.warnings import PricingWarning

PARTS = ("carry", "time", "rates", "recovery", "spreads", "default")
# The step that a failure in each of `step_states` is reported under.
_STEP_NAMES = ("time", "time", "rates", "recovery")


class PnlParts(NamedTuple):
    """Each of `PARTS` by row, as money to the holder, and by row the warnings about steps that failed."""

    amounts: dict[str, Floats]
    warnings: TradeWarnings


class _Ends(NamedTuple):
    """By row, each end's clean value and accrued. A new trade starts at its cost; an unwound one ends at its cash."""

    start_clean: Floats
    start_accrued: Floats
    end_clean: Floats
    end_accrued: Floats


class _StepValues(NamedTuple):
    """By row, the clean value in each of `step_states`."""

    refitted: Floats
    after_time: Floats
    after_rates: Floats
    after_recovery: Floats


def pnl_parts(period: Period, cash: BookCash) -> PnlParts:
    """Split each trade's P&L into its parts. `cash` is what the trades accrued and were paid in the period."""
    has_events = period.has_events
    ends = _ends(period, cash)
    warnings: TradeWarnings = {}
    steps = _step_values(period, ends.start_clean, cash, warnings)
    after_spreads = _values_after_spreads(period, ends, cash, steps.after_recovery)
    after_default = ends.end_clean + cash.repaid + cash.default_payments
    accrual = cash.accrued_at_end - cash.accrued_at_start
    # Accrued changes other than by accrual only where a default wipes it out or settles it, or with a new fixing.
    other_accrued = ends.end_accrued - ends.start_accrued - accrual
    parts = {
        "carry": accrual + cash.coupons + np.where(_has_fixings(period) & ~has_events, other_accrued, 0.0),
        "time": steps.after_time - steps.refitted,
        "rates": steps.after_rates - steps.after_time,
        "recovery": steps.after_recovery - steps.after_rates,
        "spreads": after_spreads - steps.after_recovery + steps.refitted - ends.start_clean,
        "default": np.where(has_events, after_default - after_spreads + other_accrued, 0.0),
    }
    # A trade that was unwound before the period can only gain or lose by a correction to a credit event.
    corrected = period.lives.was_unwound & has_events
    for name, values in parts.items():
        values[corrected] = cash.received[corrected] if name == "default" else 0.0
    return PnlParts(parts, warnings)


def _ends(period: Period, cash: BookCash) -> _Ends:
    is_new = period.lives.is_new
    is_unwound = period.lives.is_unwound
    start_clean = zero_unless_valued(period.start, period.start.valuation.clean_value)
    start_accrued = zero_unless_valued(period.start, period.start.valuation.accrued)
    end_clean = zero_unless_valued(period.end, period.end.valuation.clean_value)
    end_accrued = zero_unless_valued(period.end, period.end.valuation.accrued)
    return _Ends(
        start_clean=np.where(is_new, period.costs - cash.accrued_at_start, start_clean),
        start_accrued=np.where(is_new, cash.accrued_at_start, start_accrued),
        end_clean=np.where(is_unwound, period.unwind_amounts - cash.accrued_at_end, end_clean),
        end_accrued=np.where(is_unwound, cash.accrued_at_end, end_accrued),
    )


def _has_fixings(period: Period) -> np.ndarray:
    """By row: whether the trade is of a type whose coupon may reset."""
    has_fixings = np.zeros(len(period.sheet), bool)
    for instrument, rows, _ in period.sheet.types:
        has_fixings[rows] = instrument.has_fixings
    return has_fixings


def _takes_steps(period: Period) -> np.ndarray:
    """By row: whether the trade is open throughout, and on an index or on a name that is alive at the start."""
    was_in_default = period.flags_by_row(period.start.underlyings.has_defaulted)
    takes_steps: np.ndarray = period.start.is_valued & period.is_counted & ~period.lives.is_unwound & ~was_in_default
    # A default that knocks an option out would otherwise pass for the expiry that follows it in the period.
    is_in_default = period.flags_by_row(period.end.underlyings.has_defaulted)
    for row in period.sheet.table.given("expiry") if is_in_default.any() else ():
        if takes_steps[row] and is_in_default[row] and last_date(period, row) <= period.last_day:
            takes_steps[row] = not defaults_while_open(period, row)
    return takes_steps


def _step_values(period: Period, start_clean: Floats, cash: BookCash, warnings: TradeWarnings) -> _StepValues:
    """Value the trades after each early step. A trade keeps its earlier value in a step that it skips or that fails."""
    starts = period.start.underlyings
    ends = period.end.underlyings
    takes_steps = _takes_steps(period)
    has_no_news = [
        is_carried_forward(start, end) and has_same_events(start, end)
        for start, end in zip(starts.items, ends.items, strict=True)
    ]
    is_carried = takes_steps & period.flags_by_row(has_no_news)
    states = step_states(starts, ends, (period.last_day - period.first_day).days)
    result = period.start.revalue(states, takes_steps & ~is_carried)
    for step, errors in zip(_STEP_NAMES, result.errors, strict=True):
        for row, error in errors.items():
            message = f"the step `{step}` fails, so its part is counted in a later one: {error.message}"
            warnings.setdefault(row, [PricingWarning("pnl_step_failed", message)])
    steps = _StepValues(*result.clean_values)
    if is_carried.any():
        # With no new quote, rate or credit event, all of the change is time, but for that of the trade's mark.
        unmarked = period.resolve_at_end(is_carried, ends.items, {})
        carried_values = zero_unless_valued(unmarked, unmarked.valuation.clean_value) + cash.repaid
        steps.after_time[is_carried] = carried_values[is_carried]
    previous = start_clean
    for values in steps:
        np.copyto(values, previous, where=np.isnan(values))
        previous = values
    return steps


def _values_after_spreads(period: Period, ends: _Ends, cash: BookCash, after_recovery: Floats) -> Floats:
    """By row, the clean value on the end's quotes and marks, but with the start's credit events."""
    values = ends.end_clean + cash.repaid
    if not period.has_events.any():
        return values
    is_in_default = period.flags_by_row(period.end.underlyings.has_defaulted)
    is_new_and_open = period.lives.is_new & ~period.lives.is_unwound & period.is_counted
    # What an index owes a trade that had no value at the start belongs to the next step.
    values -= np.where(
        period.start.is_valued, 0.0, zero_unless_valued(period.end, period.end.valuation.pending_default_payment)
    )
    values = np.where(_price_moved_by_default(period, is_in_default), after_recovery, values)
    for row in np.flatnonzero(
        period.lives.is_unwound & period.is_counted & period.has_events & ~is_in_default
    ).tolist():
        values[row] += cash.default_payments[row] - _effect_on_unwound_index_trade(
            period, row, ends, cash, after_recovery
        )
    revalued = _takes_steps(period) & period.has_events
    for row in np.flatnonzero(is_new_and_open & period.has_events).tolist():
        has_own_start = period.start.underlyings[period.numbers[row]] is not period.end.underlyings[period.numbers[row]]
        revalued[row] = (is_in_default[row] or has_own_start) and bool(defaults_while_open(period, row))
    if revalued.any():
        without_new_events = _values_without_new_events(period, revalued, is_in_default, cash)
        values[revalued] = np.where(np.isnan(without_new_events), after_recovery, without_new_events)[revalued]
    return values


def _price_moved_by_default(period: Period, is_in_default: np.ndarray) -> np.ndarray:
    """By row: whether the trade's name defaulted by the trade's last day, and so accounts for its change in price."""
    moved: np.ndarray = is_in_default & ~period.lives.is_unwound
    for row in np.flatnonzero(period.lives.is_unwound & period.is_counted & is_in_default).tolist():
        (event,) = credit_events(period.end.underlyings[period.numbers[row]]).values()
        moved[row] = event.day.toordinal() <= min(period.last_days[row], last_date(period, row).toordinal())
    return moved


def _effect_on_unwound_index_trade(period: Period, row: int, ends: _Ends, cash: BookCash, before: Floats) -> float:
    """What defaults add to the clean value, with their payments, of a trade on an index that is unwound in the period.

    No market is known for the day of the unwind, so new defaults count at their jump on the start's market. A trade
    that was not open then has only its two prices, and all of their difference counts.
    """
    names = frozenset(defaults_while_open(period, row))
    paid: float = cash.default_payments.item(row)
    if not names:
        return paid
    if period.start.is_valued[row]:
        state = MarketState(Shock(), moving=np.zeros(len(period.start.underlyings), bool), defaulted_members=names)
        jump = period.start.revalue([state], np.arange(len(before)) == row).clean_values[0, row] - ends.start_clean[row]
        if not np.isnan(jump):
            return float(jump)
    return float(ends.end_clean[row] + paid - before[row])


def _values_without_new_events(period: Period, wanted: np.ndarray, is_in_default: np.ndarray, cash: BookCash) -> Floats:
    """By row, the clean value at the end if no credit event had come or changed. It is NaN where there is none."""
    items = list(period.end.underlyings.items)
    for number in np.unique(period.numbers[wanted]).tolist():
        items[number] = with_events_of_start(period.start.underlyings[number], items[number])
    # The end's mark of a trade on a name that has defaulted is a price after the default.
    marks = {row: mark for row, mark in period.end_marks.items() if not is_in_default[row]}
    alive = period.resolve_at_end(wanted, items, marks)
    is_old = wanted & period.lives.is_old
    first_days = np.full(len(wanted), period.first_day.toordinal())
    repaid_if_alive = cash_between(period.start, is_old, first_days, period.last_days, items).repaid
    repaid = np.where(is_old, repaid_if_alive, cash.repaid)
    return np.where(alive.is_valued, alive.valuation.clean_value + repaid, np.nan)
