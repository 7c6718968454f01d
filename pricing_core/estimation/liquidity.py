"""A default intensity and a liquidity spread, fitted to one issuer's CDS and bonds together.

This is the study of Longstaff, Mithal and Neis. `fit_liquidity` estimates a CIR hazard from the CDS and a liquidity
spread from the bonds (Section III). `split_spreads` then divides each bond's yield spread into the part that default
explains and the nondefault rest (Section IV).
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.bond_panel import BondObservation, BondPanel
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.liquidity_history import LiquidityEstimate, LiquidityHistory
from pricing_core.conventions.tenors import Tenor
from pricing_core.estimation.bonds import BondFacts, bond_facts, outlier_warnings
from pricing_core.estimation.diagnostics import (
    poor_fit_warnings,
    search_warnings,
    unchanged_quote_warnings,
    unidentified_warnings,
)
from pricing_core.estimation.progress import Progress, ignore_progress
from pricing_core.estimation.sampling import SampleCounts, years_from_first
from pricing_core.estimation.summaries import Summary, mean_figures, spread_errors
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.rates.curve import DiscountCurve
from pricing_core.studies.decomposition import analyse_bond, regress_on_maturity
from pricing_core.studies.summaries import ratio_test
from pricing_core.warnings import PricingWarning

_POOR_FIT_BP = 25.0
# The figures that are averaged over an issuer's dates, and again over a group of issuers.
_AVERAGED = ("yield_spread_bp", "default_bp", "nondefault_bp", "cds_spread_bp", "hazard", "liquidity_spread")


class LiquiditySample(NamedTuple):
    """By day, the riskless curve and the par spread of the CDS of `tenor`. Every day has at least one of `bonds`."""

    days: Sequence[date]
    discount_curves: Sequence[DiscountCurve]
    tenor: Tenor
    spreads_bp: Floats
    recovery: float
    bonds: Sequence[BondObservation]
    counts: SampleCounts


class LiquidityParameters(NamedTuple):
    """The CIR hazard's drift, speed and volatility, and the liquidity spread's volatility, as decimals a year."""

    drift: float
    speed: float
    volatility: float
    liquidity_volatility: float


class LiquidityFit(NamedTuple):
    """The estimate, with each day's hazard rate and liquidity spread. A standard error that does not exist is NaN."""

    parameters: LiquidityParameters
    standard_errors: LiquidityParameters
    hazards: list[float]
    liquidity_spreads: list[float]
    converged: bool
    warnings: list[PricingWarning]


class BondSplit(NamedTuple):
    """One bond price's yield spread over riskless rates, which is `default_bp` plus `nondefault_bp`."""

    facts: BondFacts
    model_yield: float
    yield_spread_bp: float
    default_bp: float
    nondefault_bp: float


class DaySplit(NamedTuple):
    """One day's figures at the CDS's tenor. `bracketed` says whether bonds mature on both sides of that tenor."""

    hazard: float
    liquidity_spread: float
    cds_spread_bp: float
    yield_spread_bp: float
    default_bp: float
    nondefault_bp: float
    bracketed: bool


class SpreadSplit(NamedTuple):
    """An issuer's spreads, split by bond price and by day.

    `horizons` say how far each day's curve was read, in years. `averages` are the means over the days and the shares
    of default. The errors are of the bonds' yields.
    """

    by_price: list[BondSplit]
    by_day: list[DaySplit]
    horizons: list[float]
    averages: Summary
    errors: Summary
    errors_by_bond: dict[str, Summary]
    days_not_bracketed: int
    warnings: list[PricingWarning]


def fit_liquidity(
    sample: LiquiditySample, seed: int = 0, starts: int = 4, progress: Progress = ignore_progress
) -> LiquidityFit:
    """Estimate the parameters from `starts` random starts, and solve each day's hazard and liquidity spread."""
    history = LiquidityHistory(
        years_from_first(sample.days),
        sample.discount_curves,
        sample.tenor.months // 3,
        sample.spreads_bp / 1e4,
        sample.recovery,
        BondPanel(sample.bonds),
    )
    estimate = history.estimate(seed, starts, progress)
    return LiquidityFit(
        parameters=LiquidityParameters(*estimate.parameters.tolist()),
        standard_errors=LiquidityParameters(*estimate.errors.tolist()),
        hazards=estimate.hazards.tolist(),
        liquidity_spreads=estimate.liquidity_spreads.tolist(),
        converged=estimate.converged,
        warnings=[
            *_estimate_warnings(sample, estimate),
            *unchanged_quote_warnings(sample.counts),
            *_spike_warnings([sample.days[index] for index in history.spikes]),
        ],
    )


def split_spreads(sample: LiquiditySample, fit: LiquidityFit, curves: Sequence[CreditCurve]) -> SpreadSplit:
    """Split every bond's yield spread. `curves` are each day's CIR curve, at the fit's parameters and hazard."""
    by_price = []
    bonds_of_day: list[list[BondSplit]] = [[] for _ in sample.days]
    prices_of_bond = defaultdict(list)
    for bond in sample.bonds:
        liquidity = Liquidity(fit.liquidity_spreads[bond.day], fit.parameters.liquidity_volatility)
        split = _split_bond(bond, curves[bond.day], liquidity)
        by_price.append(split)
        bonds_of_day[bond.day].append(split)
        prices_of_bond[bond.name].append(split)
    by_day = [_split_day(sample, fit, day, bonds) for day, bonds in enumerate(bonds_of_day)]
    day_figures = [day._asdict() for day in by_day]
    errors = _yield_errors(by_price)
    residuals_bp = floats([(split.model_yield - split.facts.market_yield) * 1e4 for split in by_price])
    not_bracketed = sum(not day.bracketed for day in by_day)
    return SpreadSplit(
        by_price=by_price,
        by_day=by_day,
        horizons=[max(sample.tenor.years, *_maturities(bonds)) for bonds in bonds_of_day],
        averages=mean_figures(day_figures, _AVERAGED) | _default_shares(day_figures, serial=True),
        errors=errors,
        errors_by_bond={bond: _yield_errors(splits) for bond, splits in prices_of_bond.items()},
        days_not_bracketed=not_bracketed,
        warnings=[
            *poor_fit_warnings("the bonds' yields", errors["mae_bp"], _POOR_FIT_BP, "bp"),
            *outlier_warnings(sample.bonds, residuals_bp, 2 * _POOR_FIT_BP, "bp"),
            *_bracket_warnings(sample, not_bracketed),
        ],
    )


def summarise_issuers(issuers: Sequence[Mapping[str, float]]) -> Summary:
    """The means and the shares of default over a group, from each issuer's `averages` and its `rmse_bp`."""
    return mean_figures(issuers, (*_AVERAGED, "rmse_bp")) | _default_shares(issuers, serial=False)


def _split_bond(bond: BondObservation, curve: CreditCurve, liquidity: Liquidity) -> BondSplit:
    analysis = analyse_bond(bond.flows, bond.flows.settlement, curve, bond.market, liquidity)
    assert analysis.model is not None, "a credit curve always gives a model price"
    return BondSplit(
        facts=bond_facts(bond),
        model_yield=analysis.model.rate,
        yield_spread_bp=analysis.spreads["yield_spread"] * 1e4,
        default_bp=analysis.spreads["default"] * 1e4,
        nondefault_bp=analysis.spreads["nondefault"] * 1e4,
    )


def _split_day(sample: LiquiditySample, fit: LiquidityFit, day: int, bonds: list[BondSplit]) -> DaySplit:
    maturities = _maturities(bonds)
    years = sample.tenor.years

    def at_tenor(values: list[float]) -> float:
        """The regression on maturity at the tenor, or the mean if the bonds share one maturity."""
        line = regress_on_maturity(maturities, values, years)
        return line.value if line else float(np.mean(values))

    return DaySplit(
        hazard=fit.hazards[day],
        liquidity_spread=fit.liquidity_spreads[day],
        cds_spread_bp=sample.spreads_bp.item(day),
        yield_spread_bp=at_tenor([bond.yield_spread_bp for bond in bonds]),
        default_bp=at_tenor([bond.default_bp for bond in bonds]),
        nondefault_bp=at_tenor([bond.nondefault_bp for bond in bonds]),
        bracketed=min(maturities) <= years <= max(maturities),
    )


def _maturities(bonds: list[BondSplit]) -> list[float]:
    return [bond.facts.years_to_maturity for bond in bonds]


def _yield_errors(splits: list[BondSplit]) -> Summary:
    model = floats([split.model_yield for split in splits])
    market = floats([split.facts.market_yield for split in splits])
    return spread_errors(model * 1e4, market * 1e4)


def _default_shares(records: Sequence[Mapping[str, float]], serial: bool) -> Summary:
    """The ratios of Tables II, III and IV, each with the t-test that default explains the whole spread.

    The records are `serial` if they are one issuer's days, whose autocorrelation the test must allow for.
    """
    column = {name: floats([record[name] for record in records]) for name in _AVERAGED}
    parts_and_wholes = {
        "cds_share": (column["cds_spread_bp"], column["yield_spread_bp"]),
        "hazard_share": (column["hazard"], column["hazard"] + column["liquidity_spread"]),
        "default_share": (column["default_bp"], column["yield_spread_bp"]),
    }
    shares = {}
    for share, (part, whole) in parts_and_wholes.items():
        for figure, value in ratio_test(part, whole, serial).items():
            shares[share if figure == "ratio" else f"{share}_{figure}"] = value
    return shares


def _estimate_warnings(sample: LiquiditySample, estimate: LiquidityEstimate) -> list[PricingWarning]:
    names = LiquidityParameters._fields
    warnings = search_warnings(estimate.converged, names, estimate.bounded)
    warnings += unidentified_warnings(dict(zip(names, estimate.errors.tolist(), strict=True)))
    # Each day's liquidity spread uses up one bond price. Only the others say anything of the parameters.
    spare_prices = len(sample.bonds) - len(sample.days)
    if spare_prices < len(names):
        message = "with about one bond a date any parameters fit; the split needs several maturities"
        warnings.append(PricingWarning("unidentified_parameter", message, "bonds"))
    if estimate.constrained:
        message = "the fit is held back to keep the hazard above zero, so there are no standard errors"
        warnings.append(PricingWarning("constrained_fit", message))
    elif np.isnan(estimate.errors[~estimate.bounded]).any():
        message = "there are no standard errors: it takes three bonds to tell a lasting mispricing from the model"
        warnings.append(PricingWarning("no_standard_errors", message, "bonds"))
    return warnings


def _spike_warnings(days: list[date]) -> list[PricingWarning]:
    if not days:
        return []
    message = (
        f"the CDS or the bonds jump and come straight back on {len(days)} dates, first on {days[0]}; the "
        "volatilities leave those dates out, and the other figures do not"
    )
    return [PricingWarning("quote_spikes", message)]


def _bracket_warnings(sample: LiquiditySample, not_bracketed: int) -> list[PricingWarning]:
    if not not_bracketed:
        return []
    tenor = sample.tenor
    message = (
        f"the bonds do not bracket {tenor} on {not_bracketed} of {len(sample.days)} dates, so the spreads at {tenor} "
        "are extrapolated there; choose a tenor among the bonds' maturities, or read the table `bonds`"
    )
    return [PricingWarning("tenor_not_bracketed", message, "tenor")]
