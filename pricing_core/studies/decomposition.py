"""The split of a bond's yield spread into default and nondefault parts (Longstaff, Mithal and Neis, Section IV).

The default part is what a credit curve, usually built from CDS quotes, explains. The nondefault part is the rest. The
*riskless yield* is the yield of the bond's cash flows when they are priced on the discount curve alone.
"""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond import BondFlows, BondQuote, quote_at_model_price, yield_of
from pricing_core.instruments.bond_pricing import (
    NO_LIQUIDITY,
    Liquidity,
    RisklessBond,
    RiskyBond,
    bond_times,
    riskless_bond,
    risky_bond,
    sample_model,
)
from pricing_core.instruments.cds import par_spreads_with_extra_hazard
from pricing_core.models.recovery import RecoveryOf
from pricing_core.rates.curve import DiscountCurve

# A price per 100 above this has overflowed.
_MAX_PRICE = 1e12


class BondAnalysis(NamedTuple):
    """A bond's figures on the discount curve (`riskless`), and on a credit curve if there is one (`risky`).

    `model` is the yield and the other market figures at the model's price, with any liquidity spread. `spreads` holds
    decimals by name, with NaN for one that has no solution. With a market quote it has:

    - `yield_spread`: the market yield less the riskless yield.
    - `z_spread` and `asset_swap_spread`: those of the market price, over the discount curve.

    With a credit curve it has:

    - `default`: the yield of the model price without liquidity, less the riskless yield.

    With both it also has:

    - `nondefault`: `yield_spread` less `default`, which is Entrop, Schiemert and Wilkens's valuation difference (5.1).
    - `implied_liquidity_spread`: the liquidity spread at which the model gives the market price.
    - `cds_spread`: the curve's par CDS spread to the bond's maturity.
    - `cds_equivalent_spread`: that par spread once the hazard is shifted in parallel to give the market price.
    - `naive_basis`: the market yield less the riskless par yield and `cds_spread` (the same paper's 5.2).
    """

    riskless: RisklessBond
    riskless_yield: float
    spreads: dict[str, float]
    risky: RiskyBond | None = None
    model: BondQuote | None = None


def analyse_bond(
    flows: BondFlows,
    valuation_date: date,
    curve: CreditCurve | DiscountCurve,
    market: BondQuote | None = None,
    liquidity: Liquidity = NO_LIQUIDITY,
    compound: bool = False,
) -> BondAnalysis:
    """Price a bond's `flows` on a credit curve, or measure them against a discount curve alone.

    `market` is the bond's market quote, if it has one. `liquidity` is a further spread at which the model discounts.
    With `compound`, yields are compounded in the last coupon period too.
    """
    times = bond_times(flows, valuation_date)
    market_price = market.dirty_price if market else math.nan
    if isinstance(curve, DiscountCurve):
        riskless = riskless_bond(flows, times, curve.discount(times.dates), market_price)
        riskless_yield = yield_of(flows, riskless.dirty_price, compound)
        return BondAnalysis(riskless, riskless_yield, _spreads_over_rates(riskless, riskless_yield, market))

    with within("credit_curve"):
        samples = sample_model(curve.model, curve.recovery, times, flows.faces)
        risky = risky_bond(flows, times, samples, curve.recovery, liquidity, market_price)
        default_only = quote_at_model_price(flows, risky.price_without_liquidity, compound)
    model = _quote_with_liquidity(flows, risky, compound) if any(liquidity) else default_only
    riskless = riskless_bond(flows, times, samples.discounts, market_price)
    riskless_yield = yield_of(flows, riskless.dirty_price, compound)

    spreads = _spreads_over_rates(riskless, riskless_yield, market)
    spreads["default"] = default_only.rate - riskless_yield
    if market:
        cds_spread, equivalent_spread = _par_spreads(curve, flows.end, risky.implied_extra_hazard)
        spreads["nondefault"] = market.rate - default_only.rate
        spreads["implied_liquidity_spread"] = risky.implied_liquidity_spread
        spreads["cds_spread"] = cds_spread
        spreads["cds_equivalent_spread"] = equivalent_spread
        spreads["naive_basis"] = market.rate - riskless.par_coupon - cds_spread
    return BondAnalysis(riskless, riskless_yield, spreads, risky, model)


def _quote_with_liquidity(flows: BondFlows, risky: RiskyBond, compound: bool) -> BondQuote:
    with within("liquidity"):
        if not risky.dirty_price < _MAX_PRICE:
            raise InputError("exp(volatility² t³ / 6) explodes before maturity; use a lower volatility")
        return quote_at_model_price(flows, risky.dirty_price, compound)


def _spreads_over_rates(riskless: RisklessBond, riskless_yield: float, market: BondQuote | None) -> dict[str, float]:
    if market is None:
        return {}
    return {
        "yield_spread": market.rate - riskless_yield,
        "z_spread": riskless.z_spread,
        "asset_swap_spread": riskless.asset_swap_spread,
    }


def _par_spreads(curve: CreditCurve, maturity: date, extra_hazard: float) -> tuple[float, float]:
    """The par spread of the CDS that matures nearest to the bond: on the curve, and with `extra_hazard` added."""
    schedule = curve.market.schedule
    strip = schedule.strip((schedule.maturity_near(maturity),))
    recovery = curve.recovery
    if recovery.of is RecoveryOf.TREASURY:
        # The bond itself is the one delivered.
        recovery = recovery._replace(deliverable_years=strip.maturities.item())
    return par_spreads_with_extra_hazard(curve.model, recovery, strip, extra_hazard)


class Line(NamedTuple):
    """A regression on maturity: its value at the chosen maturity, and its slope per year."""

    value: float
    slope: float


def regress_on_maturity(years: Sequence[float], values: Sequence[float], at: float = 5.0) -> Line | None:
    """Estimate an issuer's figure at a maturity of `at` years, by least squares over its bonds.

    `years` are the bonds' times to maturity, and `values` their figures. The result is None unless the bonds have at
    least two distinct maturities.
    """
    if len(set(years)) < 2:
        return None
    slope, value = np.polyfit(np.subtract(years, at), values, 1)
    return Line(float(value), float(slope))
