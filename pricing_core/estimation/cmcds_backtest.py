"""The backtest of a CMCDS against a CDS on a name's history (Leccadito, Tunaru and Urga, 14).

An entry is one trade, made on an entry day at that day's fair participation rate. It receives the floating premium,
which is the participation rate times the reference tenor's quote at each period's start, and pays the fixed spread.
Its net P&L is the undiscounted sum of the payments, in basis points of notional.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Tenor, add_months
from pricing_core.estimation.sampling import CURVE_STALE_DAYS
from pricing_core.estimation.summaries import Summary, distribution_bp
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.instruments.convexity import Convexity, convexity_warnings
from pricing_core.studies.backtest import QuoteSeries, net_payments, quarter_days
from pricing_core.warnings import PricingWarning, as_warning

# The paper counts the names whose net P&L is beyond each of these, on either side.
_THRESHOLDS_BP = (250, 500, 1000)
# A curve fits poorly if its RMSE is over this share of the fixed spread.
_POOR_FIT_SHARE = 0.15


class BacktestTerms(NamedTuple):
    """The contract of every entry. `cap` is a decimal, and a fixing may be up to `max_stale_days` old."""

    maturity: Tenor
    reference_tenor: Tenor
    cap: float | None = None
    convexity: Convexity = Convexity.NONE
    spread_volatility: float | None = None
    max_stale_days: int = 95


class Periods(NamedTuple):
    """An entry's periods: the day on which each starts, its fixing, and the premium received less that paid."""

    starts: list[date]
    fixings_bp: Floats
    net_payments_bp: Floats


class Entry(NamedTuple):
    """The outcome of one entry.

    `fit_rmse_bp` and `converged` describe the entry day's curve, and `horizon` says how far it was read, in years.
    `stale_fixings` counts the fixings that are over a week old.
    """

    participation_rate: float
    fixed_spread_bp: float
    net_pnl_bp: float
    fit_rmse_bp: float
    stale_fixings: int
    converged: bool
    periods: Periods
    horizon: float
    warnings: list[PricingWarning]


class NameResult(NamedTuple):
    """One name's means over its entries, and their total of stale fixings."""

    participation_rate: float
    fixed_spread_bp: float
    net_pnl_bp: float
    fit_rmse_bp: float
    stale_fixings: int
    warnings: list[PricingWarning]


def check_fixings(terms: BacktestTerms, fixings: QuoteSeries, entry_days: Sequence[date]) -> None:
    """Raise an error for a missing fixing of the first entry, if no later entry could do better.

    That is so when there is only one entry day, or when the quotes end before the first entry's last fixing.
    """
    first = entry_days[0]
    last_fixing = add_months(first, terms.maturity.months - 3)
    if first == entry_days[-1] or last_fixing.toordinal() > fixings.days[-1]:
        fixings.at(quarter_days(first, terms.maturity.months // 3)[:-1], terms.max_stale_days)


def replay_entry(terms: BacktestTerms, curve: CreditCurve, quoted_spread: float | None, fixings: QuoteSeries) -> Entry:
    """Enter on the date of `curve`, which must be built from quotes, and add up the later payments.

    The fixed spread is `quoted_spread`, the day's quote of the maturity as a decimal, or else the curve's par spread.
    """
    period_bounds = quarter_days(curve.market.valuation_date, terms.maturity.months // 3)
    period_starts = period_bounds[:-1]
    spreads, ages = fixings.at(period_starts, terms.max_stale_days)
    contract = Cmcds(terms.maturity, terms.reference_tenor, 1.0, cap=terms.cap, fixed_spread=quoted_spread)
    schedule = curve.market.schedule
    value = value_cmcds(contract, curve.model, curve.recovery, schedule, terms.convexity, terms.spread_volatility)
    payments_bp = net_payments(period_bounds, spreads, value.fair_participation, value.fixed_spread, terms.cap) * 1e4
    warnings: list[PricingWarning] = []
    # The only spread of a contract with one period is known at entry, so convexity does not matter to it.
    if len(value.weights) > 1:
        warnings += map(as_warning, convexity_warnings(terms.convexity, curve.model, terms.cap is not None))
    assert curve.source is not None, "the curve must be built from quotes"
    return Entry(
        participation_rate=value.fair_participation,
        fixed_spread_bp=value.fixed_spread * 1e4,
        net_pnl_bp=float(payments_bp.sum()),
        fit_rmse_bp=curve.source.calibration.rmse * 1e4,
        stale_fixings=int((ages > CURVE_STALE_DAYS).sum()),
        converged=curve.source.calibration.converged,
        periods=Periods([date.fromordinal(day) for day in period_starts.tolist()], spreads * 1e4, payments_bp),
        horizon=float(value.resets.strip.maturities.max()),
        warnings=warnings,
    )


def summarise_entries(entries: Sequence[Entry]) -> NameResult:
    """Average one name's entries, of which there must be at least one."""
    poor_fits = sum(entry.fit_rmse_bp > _POOR_FIT_SHARE * entry.fixed_spread_bp for entry in entries)
    warnings = []
    if poor_fits:
        message = f"the curve misses its quotes by over {_POOR_FIT_SHARE:.0%} of the spread on {poor_fits} entry days"
        warnings.append(PricingWarning("poor_fit", message))
    return NameResult(
        participation_rate=float(np.mean([entry.participation_rate for entry in entries])),
        fixed_spread_bp=float(np.mean([entry.fixed_spread_bp for entry in entries])),
        net_pnl_bp=float(np.mean([entry.net_pnl_bp for entry in entries])),
        fit_rmse_bp=float(np.mean([entry.fit_rmse_bp for entry in entries])),
        stale_fixings=sum(entry.stale_fixings for entry in entries),
        warnings=warnings,
    )


def summarise_names(net_pnls_bp: Sequence[float]) -> Summary:
    """The distribution of net P&L over the names, and the counts of names beyond zero and beyond each threshold."""
    pnls = floats(net_pnls_bp)
    return {
        "names": len(pnls),
        "share_positive": float((pnls > 0).mean()),
        **{name: value for name, value in distribution_bp(pnls).items() if name.endswith("_bp")},
        "positive": int((pnls > 0).sum()),
        "negative": int((pnls < 0).sum()),
        **{f"above_{limit}_bp": int((pnls > limit).sum()) for limit in _THRESHOLDS_BP},
        **{f"below_minus_{limit}_bp": int((pnls < -limit).sum()) for limit in _THRESHOLDS_BP},
    }


def rank_order(net_pnls_bp: Sequence[float]) -> list[int]:
    """The names' positions from the highest net P&L to the lowest. Names that tie keep their order."""
    return sorted(range(len(net_pnls_bp)), key=lambda position: -net_pnls_bp[position])


def threshold_always_passed(net_pnls_bp: Sequence[float]) -> int | None:
    """The largest threshold that one name's P&L passes under every method. It is negative for a loss."""
    for limit in reversed(_THRESHOLDS_BP):
        if all(pnl > limit for pnl in net_pnls_bp):
            return limit
        if all(pnl < -limit for pnl in net_pnls_bp):
            return -limit
    return None
