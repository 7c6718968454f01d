"""What a book made between two days, and why.

For each trade, `pnl` = `end_cash_amount` − `start_cash_amount` + `cash_received`. A trade that is made in the period
starts at its cost. One that has matured, expired or been unwound ends at zero. The parts are worked out separately, in
`pnl_parts`, and add up to that total.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.books.book import joined_warnings
from pricing_core.books.coverage import Coverage, warnings_by_number
from pricing_core.books.currencies import exchange_rate
from pricing_core.books.event_changes import dropped_defaults, late_events
from pricing_core.books.market_data import MarketData
from pricing_core.books.period import Period, value_both_ends, zero_unless_valued
from pricing_core.books.period_cash import TradeWarnings, cash_since_trade, period_cash
from pricing_core.books.pnl_parts import PARTS, pnl_parts
from pricing_core.books.results import ResultByTrade
from pricing_core.books.totals import Total, TradeFigures, converted_total
from pricing_core.books.trade_ends import unwinds_after_the_end
from pricing_core.books.trade_sheet import TradeSheet
from pricing_core.calibration.curve_warnings import HorizonWarning
from pricing_core.errors import InputError, within
from pricing_core.warnings import PricingWarning


@dataclass(eq=False, repr=False)
class BookPnl(ResultByTrade):
    """`figures` has each trade's `pnl`, its parts, both cash amounts, `cash_received` and `since_trade`."""

    figures: TradeFigures

    def trade_table(self) -> dict[str, Any]:
        return self.coverage.trade_table(self.figures.flat_columns())


def explain_pnl(
    sheet: TradeSheet, start: MarketData, end: MarketData, group_by: Sequence[str], reporting_currency: str | None
) -> BookPnl:
    """Return each trade's P&L between two markets with its parts, and the totals by currency, curve and tag."""
    period = value_both_ends(sheet, start, end)
    period.errors |= unwinds_after_the_end(period)
    cash = period_cash(period)
    for row in np.flatnonzero(np.isnan(cash.received)).tolist():
        message = "the trade's payments in the period cannot be worked out; check its dates by valuing it on that day"
        period.errors[row] = InputError(message, "trade_date")
    start_value = zero_unless_valued(period.start, period.start.valuation.cash_amount)
    start_cash = np.where(period.lives.is_new, period.costs, start_value)
    end_cash = zero_unless_valued(period.end, period.end.valuation.cash_amount)
    received = cash.received + np.where(period.lives.is_unwound, period.unwind_amounts, 0.0)
    parts = pnl_parts(period, cash)
    since_trade = _since_trade(period, end_cash)
    columns = {
        "pnl": end_cash - start_cash + received,
        **parts.amounts,
        "start_cash_amount": start_cash,
        "end_cash_amount": end_cash,
        "since_trade": since_trade.amounts,
        "cash_received": received,
    }
    # Adding zero turns −0.0 into 0.0.
    figures = TradeFigures(period.numbers, period.last_day, {name: values + 0.0 for name, values in columns.items()})
    coverage = _coverage(period, start, end, [cash.warnings, parts.warnings, since_trade.warnings])
    currency_totals = coverage.currency_totals(figures)
    reporting_total = _in_one_currency(currency_totals, start, end, reporting_currency) if reporting_currency else None
    return BookPnl(
        coverage=coverage,
        currency_totals=currency_totals,
        build_curve_totals=lambda: list(coverage.curve_totals(figures).values()),
        total_in_reporting_currency=reporting_total,
        group_totals=coverage.group_totals(figures, group_by),
        is_grouped=bool(group_by),
        figures=figures,
    )


class _SinceTrade(NamedTuple):
    """By row, the P&L from the trade's cost to the end. It is NaN without a cost, or with a warning that says why."""

    amounts: Floats
    warnings: TradeWarnings


def _since_trade(period: Period, end_cash: Floats) -> _SinceTrade:
    lives = period.lives
    has_cost = ~np.isnan(period.costs) & period.is_counted
    if not has_cost.any():
        return _SinceTrade(np.full(len(has_cost), np.nan), {})
    is_made = lives.is_old | lives.is_new | lives.was_unwound
    cash = cash_since_trade(period, has_cost & is_made)
    received = cash.received + np.where(lives.is_unwound | lives.was_unwound, period.unwind_amounts, 0.0)
    amounts = end_cash + received - period.costs
    amounts[has_cost & ~is_made] = 0.0
    warnings = dict(cash.warnings)
    for row in np.flatnonzero(has_cost & np.isnan(amounts)).tolist():
        message = "the trade's payments since its {field} cannot be worked out, so it has no P&L since then"
        warnings[row] = [PricingWarning("missing_fixing", message, "trade_date")]
    # An estimate serves for the coupons of one period, but not for those of years.
    for row, found in cash.warnings.items():
        if not lives.is_new[row] and any(warning.code == "missing_fixing" for warning in found):
            amounts[row] = np.nan
            message = "a floater's past coupons are not known, so the trade has no P&L since its trade_date"
            warnings[row] = [PricingWarning("missing_fixing", message, "trade_date")]
    return _SinceTrade(amounts, warnings)


def _coverage(period: Period, start: MarketData, end: MarketData, more_warnings: Sequence[TradeWarnings]) -> Coverage:
    """Gather the errors, and the warnings of the trades, the curves and the book."""
    at_start = period.start.valuation
    at_end = period.end.valuation
    horizons = np.maximum(at_start.horizon, at_end.horizon)
    trade_warnings = joined_warnings(
        period.sheet.trade_warnings,
        at_start.warnings,
        at_end.warnings,
        *more_warnings,
        _dropped_default_warnings(period),
        _outside_period_warnings(period),
    )
    curve_warnings = _curve_warnings(period, horizons)
    coverage = Coverage(
        period.sheet, period.end.underlyings, period.numbers, horizons, period.errors, trade_warnings, curve_warnings
    )
    coverage.book_warnings += [*start.warnings, *end.warnings]
    if start.directory.rates_name_no_currency or end.directory.rates_name_no_currency:
        coverage.book_warnings += coverage.shared_rates_warnings("the discount curve")
    return coverage


def _curve_warnings(period: Period, horizons: Floats) -> dict[int, list[HorizonWarning]]:
    """By number: the underlying's warnings at the start, those that are new at the end, and any late default."""
    lives = period.lives
    counted = period.is_counted
    is_old = counted & lives.is_old
    is_in_period = counted & (lives.is_old | lives.is_new)
    warnings = dict(warnings_by_number(period.start.underlyings, period.numbers[is_old], horizons[is_old]))
    end_horizons = period.end.valuation.horizon[is_in_period]
    for number, at_end in warnings_by_number(
        period.end.underlyings, period.numbers[is_in_period], end_horizons
    ).items():
        at_start = warnings.get(number, [])
        warnings[number] = at_start + _new_at_end(at_start, at_end)
    was_made = counted & (lives.is_old | lives.was_unwound)
    for number in np.unique(period.numbers[was_made & period.has_events]).tolist():
        for event in late_events(period.start.underlyings[number], period.end.underlyings[number]):
            message = (
                f"the start and the end disagree about a default on {event.day}; the difference counts in this period"
            )
            warnings.setdefault(number, []).append(HorizonWarning(PricingWarning("default_entered_late", message)))
    return warnings


def _new_at_end(at_start: Sequence[HorizonWarning], at_end: Sequence[HorizonWarning]) -> list[HorizonWarning]:
    already_given = {entry.warning for entry in at_start}
    new_entries = [entry for entry in at_end if entry.warning not in already_given]
    return [entry._replace(warning=entry.warning.prefixed("at the end, ")) for entry in new_entries]


def _dropped_default_warnings(period: Period) -> TradeWarnings:
    """Warn of each trade that was owed a payment at the start, on an index that no longer lists some default."""
    warnings = {}
    for row in np.flatnonzero(period.start.valuation.pending_default_payment).tolist():
        number = period.numbers[row]
        dropped = dropped_defaults(period.start.underlyings[number], period.end.underlyings[number])
        if names := [default.name for default in dropped if not default.event.is_settled(period.first_day)]:
            message = (
                f"the end's index does not list the default of {', '.join(names)}, so it is taken as settled on the "
                "terms known at the start; keep the name among the constituents, with its credit event"
            )
            warnings[row] = [PricingWarning("default_not_listed", message, "index")]
    return warnings


def _outside_period_warnings(period: Period) -> TradeWarnings:
    """Warn of the trades that are made after the end or had matured by the start."""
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
