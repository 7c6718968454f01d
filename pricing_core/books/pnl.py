"""What a book made between two days, and why.

For each trade, `pnl` = `end_cash_amount` − `start_cash_amount` + `cash_received`. The six parts are worked out
separately, by changing one input after another, and add up to that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.books.attribution import (
    credit_events,
    is_carried_forward,
    late_events,
    step_states,
    with_events_of_start,
)
from pricing_core.books.book import joined_warnings, resolve_positions
from pricing_core.books.coverage import Coverage, warnings_by_number
from pricing_core.books.currencies import exchange_rate
from pricing_core.books.market_data import MarketData
from pricing_core.books.period import (
    CashColumns,
    Period,
    amounts,
    cashflows_between,
    ordinals,
    period_cash,
    value_both_ends,
)
from pricing_core.books.results import ResultByTrade
from pricing_core.books.totals import Total, TradeFigures, converted_total
from pricing_core.books.trade_sheet import TradeSheet
from pricing_core.calibration.curve_warnings import HorizonWarning
from pricing_core.engine.position_set import PositionSet
from pricing_core.engine.underlyings import Underlyings
from pricing_core.errors import InputError, within
from pricing_core.warnings import PricingWarning

PARTS = ("carry", "time", "rates", "recovery", "spreads", "default")
TradeWarnings = dict[int, list[PricingWarning]]


@dataclass(eq=False, repr=False)
class BookPnl(ResultByTrade):
    """`figures` has each trade's `pnl`, its parts, both cash amounts, `cash_received` and `since_trade`."""

    figures: TradeFigures

    def trade_table(self) -> dict[str, Any]:
        return self.coverage.trade_table(self.figures.flat_columns())


class _Ends(NamedTuple):
    """By row, each end's clean value and accrued. A new trade starts at its cost; an unwound one ends at its cash."""

    start_clean: Floats
    start_accrued: Floats
    end_clean: Floats
    end_accrued: Floats


def explain_pnl(
    sheet: TradeSheet, start: MarketData, end: MarketData, group_by: Sequence[str], reporting_currency: str | None
) -> BookPnl:
    period = value_both_ends(sheet, start, end)
    cash, cash_warnings = period_cash(period)
    for row in np.flatnonzero(np.isnan(cash.received)).tolist():
        period.errors[row] = InputError(
            "a floater's past coupons are not known; start the period on its trade date", "trade_date"
        )
    size = len(sheet)
    lives = period.lives
    costs = amounts(sheet.upfronts_paid, size, np.nan)
    unwinds = amounts(sheet.unwinds_received, size, 0.0)
    start_cash = np.where(lives.is_new, costs, _valued(period.start, period.start.valuation.cash_amount))
    end_cash = np.where(lives.is_unwound, 0.0, _valued(period.end, period.end.valuation.cash_amount))
    received = cash.received + np.where(lives.is_unwound, unwinds, 0.0)
    part_warnings: TradeWarnings = {}
    parts = _parts(period, cash, _ends(period, cash, costs, unwinds), part_warnings)
    since_trade, since_warnings = _since_trade(period, end_cash, costs, unwinds)
    columns = {
        "pnl": end_cash - start_cash + received,
        **parts,
        "start_cash_amount": start_cash,
        "end_cash_amount": end_cash,
    }
    columns |= {"since_trade": since_trade, "cash_received": received}
    figures = TradeFigures(period.numbers, period.last_day, {name: values + 0.0 for name, values in columns.items()})
    coverage = _coverage(period, start, end, [cash_warnings, part_warnings, since_warnings])
    currency_totals = coverage.currency_totals(figures)
    return BookPnl(
        coverage=coverage,
        currency_totals=currency_totals,
        curve_totals=list(coverage.curve_totals(figures).values()),
        total_in_reporting_currency=_in_one_currency(currency_totals, start, end, reporting_currency)
        if reporting_currency
        else None,
        group_totals=coverage.group_totals(figures, group_by),
        figures=figures,
    )


def _valued(positions: PositionSet, values: Floats) -> Floats:
    """The values, with zero for a trade that has matured or is not in the set."""
    return np.where(positions.is_valued, values, 0.0)


def _ends(period: Period, cash: CashColumns, costs: Floats, unwinds: Floats) -> _Ends:
    start = period.start.valuation
    end = period.end.valuation
    is_new = period.lives.is_new
    is_unwound = period.lives.is_unwound
    return _Ends(
        start_clean=np.where(is_new, costs - cash.accrued_at_start, _valued(period.start, start.clean_value)),
        start_accrued=np.where(is_new, cash.accrued_at_start, _valued(period.start, start.accrued)),
        end_clean=np.where(is_unwound, unwinds - cash.accrued_at_end, _valued(period.end, end.clean_value)),
        end_accrued=np.where(is_unwound, cash.accrued_at_end, _valued(period.end, end.accrued)),
    )


def _parts(period: Period, cash: CashColumns, ends: _Ends, warnings: TradeWarnings) -> dict[str, Floats]:
    """Each step's value counts the face repaid by the end, so that a repayment is neither a gain nor a loss."""
    has_events = period.has_events()
    final = ends.end_clean + cash.repaid + cash.default_payments
    # A trade that is held throughout, on a name that is alive at the start, goes through every step.
    was_in_default = np.append(period.start.underlyings.has_defaulted, False)[period.numbers]
    takes_steps = period.start.is_valued & period.is_counted & ~period.lives.is_unwound & ~was_in_default
    refitted, after_time, after_rates, after_recovery = _step_values(
        period, takes_steps, ends.start_clean, cash, warnings
    )
    before_default = _before_default(period, takes_steps, has_events, ends, cash, after_recovery)
    accrual = cash.accrued_at_end - cash.accrued_at_start
    # Accrued changes other than by accrual only where a default wipes it out or settles it, or with a new fixing.
    other_accrued = ends.end_accrued - ends.start_accrued - accrual
    return {
        "carry": accrual + cash.coupons + np.where(_has_fixings(period) & ~has_events, other_accrued, 0.0),
        "time": after_time - refitted,
        "rates": after_rates - after_time,
        "recovery": after_recovery - after_rates,
        "spreads": before_default - after_recovery + refitted - ends.start_clean,
        "default": np.where(has_events, final - before_default + other_accrued, 0.0),
    }


def _has_fixings(period: Period) -> np.ndarray:
    has_fixings = np.zeros(len(period.sheet), bool)
    for instrument, rows, _ in period.sheet.types:
        has_fixings[rows] = instrument.has_fixings
    return has_fixings


def _step_values(
    period: Period, wanted: np.ndarray, start_clean: Floats, cash: CashColumns, warnings: TradeWarnings
) -> Floats:
    """A row for each of `step_states`. A trade keeps its earlier value in a step that it skips or that fails."""
    starts = period.start.underlyings
    ends = period.end.underlyings
    is_carried = np.array([*map(is_carried_forward, starts.items, ends.items), False])[period.numbers]
    is_carried &= wanted & ~period.has_events()
    states = step_states(starts, ends, (period.last_day - period.first_day).days)
    result = period.start.revalue(states, wanted & ~is_carried)
    values = result.clean_values
    for step, errors in zip(("time", *PARTS[1:4]), result.errors, strict=True):
        for row, error in errors.items():
            message = f"the step `{step}` fails, so its part is counted in a later one: {error.message}"
            warnings.setdefault(row, [PricingWarning("pnl_step_failed", message)])
    if is_carried.any():
        # With no new quote or rate, all of the change is time, but for that of the trade's own mark.
        unmarked = resolve_positions(
            period.sheet, ends, np.where(is_carried, period.numbers, -1), period.first_day, {}, period.start
        )
        values[1, is_carried] = (_valued(unmarked, unmarked.valuation.clean_value) + cash.repaid)[is_carried]
    previous = start_clean
    for step_values in values:
        np.copyto(step_values, previous, where=np.isnan(step_values))
        previous = step_values
    return values


def _before_default(
    period: Period,
    takes_steps: np.ndarray,
    has_events: np.ndarray,
    ends: _Ends,
    cash: CashColumns,
    after_recovery: Floats,
) -> Floats:
    """By row, the value after the step `spreads`: on the end's quotes and marks, but with the start's credit events."""
    values = ends.end_clean + cash.repaid
    if not has_events.any():
        return values
    # An index trade that is new, and any trade that is unwound, has only a price to go by.
    is_in_default = np.append(period.end.underlyings.has_defaulted, False)[period.numbers]
    values -= np.where(
        period.lives.is_new & ~period.lives.is_unwound, period.end.valuation.pending_default_payment, 0.0
    )
    values = np.where(_ends_in_default(period, is_in_default, has_events), after_recovery, values)
    is_new_on_defaulted_name = period.lives.is_new & ~period.lives.is_unwound & is_in_default & period.is_counted
    wanted = (takes_steps & has_events) | is_new_on_defaulted_name
    if not wanted.any():
        return values
    items = list(period.end.underlyings.items)
    for number in np.unique(period.numbers[wanted]).tolist():
        items[number] = with_events_of_start(period.start.underlyings[number], items[number])
    # The end's mark of a trade on a name that has defaulted is a price after the default.
    marks = {row: mark for row, mark in period.end_marks.items() if not is_in_default[row]}
    numbers = np.where(wanted, period.numbers, -1)
    alive = resolve_positions(
        period.sheet, Underlyings(period.end.underlyings.names, items), numbers, period.first_day, marks, period.start
    )
    first_days = np.full(len(wanted), period.first_day.toordinal())
    if_alive = cashflows_between(period.start, wanted & takes_steps, first_days, period.last_days(), items)
    repaid = np.where(takes_steps, CashColumns(*if_alive.amounts.T).repaid, cash.repaid)
    on_end_quotes = alive.valuation.clean_value + repaid
    return np.where(wanted, np.where(alive.is_valued & ~np.isnan(on_end_quotes), on_end_quotes, after_recovery), values)


def _ends_in_default(period: Period, is_in_default: np.ndarray, has_events: np.ndarray) -> np.ndarray:
    """By row: whether a default came before the trade's last day, and so accounts for all of its change in price."""
    ends_in_default = is_in_default & ~period.lives.is_unwound
    for row in np.flatnonzero(period.lives.is_unwound & has_events).tolist():
        number = period.numbers[row]
        earliest = period.sheet.trade_dates.get(row) if period.lives.is_new[row] else period.first_day
        days = [event.day for event in credit_events(period.end.underlyings[number]).values()]
        recent = [day for day in days if is_in_default[row] or (earliest and earliest < day)]
        ends_in_default[row] = any(day <= period.sheet.unwind_dates[row] for day in recent)
    return np.asarray(ends_in_default)


def _since_trade(period: Period, end_cash: Floats, costs: Floats, unwinds: Floats) -> tuple[Floats, TradeWarnings]:
    """By row, the P&L from the trade's cost to the end. NaN without a cost, or where past coupons are not known."""
    sheet = period.sheet
    lives = period.lives
    has_cost = ~np.isnan(costs) & period.is_counted
    trade_days = ordinals(sheet.trade_dates, len(sheet), period.first_day)
    ends = period.end.underlyings
    last_days = period.last_days()
    parts = [
        cashflows_between(period.start, has_cost & lives.is_old, trade_days, last_days, ends.items),
        cashflows_between(period.end, has_cost & lives.is_new, trade_days, last_days, ends.items),
    ]
    if (closed := has_cost & lives.was_unwound).any():
        positions = resolve_positions(sheet, ends, np.where(closed, period.numbers, -1), period.first_day, {})
        parts.append(cashflows_between(positions, closed, trade_days, last_days, ends.items))
    received = CashColumns(*np.sum([part.amounts for part in parts], axis=0).T).received
    received += np.where(lives.is_unwound | lives.was_unwound, unwinds, 0.0)
    has_begun = lives.is_old | lives.is_new | lives.was_unwound
    since_trade = np.where(has_begun, end_cash + received - costs, 0.0 * costs)
    warnings = joined_warnings(*(part.warnings for part in parts))
    for row in np.flatnonzero(has_cost & np.isnan(since_trade)).tolist():
        message = "a floater's past coupons are not known, so the trade has no P&L since its trade_date"
        warnings[row] = [PricingWarning("missing_fixing", message, "trade_date")]
    return since_trade, warnings


def _coverage(period: Period, start: MarketData, end: MarketData, more_warnings: Sequence[TradeWarnings]) -> Coverage:
    sheet = period.sheet
    counted = period.is_counted
    horizons = np.maximum(period.start.valuation.horizon, period.end.valuation.horizon)
    curve_warnings = {}
    is_old = counted & period.lives.is_old
    at_start = warnings_by_number(period.start.underlyings, period.numbers[is_old], horizons[is_old])
    is_held = counted & (period.lives.is_old | period.lives.is_new)
    at_end = warnings_by_number(period.end.underlyings, period.numbers[is_held], period.end.valuation.horizon[is_held])
    for number in at_start.keys() | at_end.keys():
        curve_warnings[number] = at_start.get(number, []) + _new_at_end(
            at_start.get(number, []), at_end.get(number, [])
        )
    for number in np.unique(period.numbers[is_old & period.has_events()]).tolist():
        for event in late_events(period.start.underlyings[number], period.end.underlyings[number]):
            message = f"the default of {event.day} is not on the start's curve, so it counts in this period"
            curve_warnings.setdefault(number, []).append(
                HorizonWarning(PricingWarning("default_entered_late", message))
            )
    valuations = [period.start.valuation.warnings, period.end.valuation.warnings]
    trade_warnings = joined_warnings(sheet.trade_warnings, *valuations, *more_warnings, _life_warnings(period))
    coverage = Coverage(
        sheet, period.end.underlyings, period.numbers, horizons, period.errors, trade_warnings, curve_warnings
    )
    coverage.book_warnings += [*start.warnings, *end.warnings]
    if start.directory.rates_name_no_currency or end.directory.rates_name_no_currency:
        coverage.book_warnings += coverage.shared_rates_warnings("the discount curve")
    return coverage


def _new_at_end(at_start: Sequence[HorizonWarning], at_end: Sequence[HorizonWarning]) -> list[HorizonWarning]:
    said = {entry.warning for entry in at_start}
    return [
        entry._replace(warning=entry.warning.prefixed("at the end, ")) for entry in at_end if entry.warning not in said
    ]


def _life_warnings(period: Period) -> TradeWarnings:
    """The warnings for the trades that have no part in the period, and so have zeros."""
    lives = period.lives
    warnings = {}
    for row in np.flatnonzero(~(lives.is_old | lives.is_new | lives.was_unwound)).tolist():
        message = f"the trade is made on {period.sheet.trade_dates[row]}, after the end"
        warnings[row] = [PricingWarning("traded_later", message, "trade_date")]
    for row in period.start.valuation.errors:
        warnings[row] = [PricingWarning("trade_matured", "the trade had matured by the start", "maturity")]
    return warnings


def _in_one_currency(totals: Sequence[Total], start: MarketData, end: MarketData, currency: str) -> Total:
    """The P&L is converted at the end's rates. The part `fx` is the start's cash amount times the rate's change."""
    with within("start"):
        start_rates = [exchange_rate(start.fx_rates, total.currency, currency) for total in totals]
    with within("end"):
        end_rates = [exchange_rate(end.fx_rates, total.currency, currency) for total in totals]
    converted = converted_total(totals, end_rates, currency, end.valuation_date)
    start_cash = sum(total.amounts["start_cash_amount"] * rate for total, rate in zip(totals, start_rates, strict=True))
    sums = converted.amounts or dict.fromkeys(
        ("pnl", *PARTS, "start_cash_amount", "end_cash_amount", "cash_received"), 0.0
    )
    fx = sums["start_cash_amount"] - start_cash
    converted.amounts = sums | {"pnl": sums["pnl"] + fx, "start_cash_amount": start_cash + 0.0, "fx": fx}
    return converted
