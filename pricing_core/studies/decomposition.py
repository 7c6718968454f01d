"""The split of a bond's yield spread into default and nondefault parts (Longstaff, Mithal and Neis, Section IV)."""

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


class BondAnalysis(NamedTuple):
    """What the curves say of a bond. `spreads` are decimals by name; one that does not exist is NaN.

    - `yield_spread`: the market yield less that of the same cash flows at riskless prices.
    - `default`: the yield of the model price without liquidity, less that riskless yield.
    - `nondefault`: the rest, which is Entrop, Schiemert and Wilkens's valuation difference (5.1).
    - `naive_basis`: the market yield less the riskless par yield and `cds_spread`, the par spread to maturity (5.2).
    - `cds_equivalent_spread`: that par spread once the hazard is shifted in parallel to give the market price.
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
    """Price a bond on a credit curve, or measure it against a discount curve alone."""
    times, price = bond_times(flows, valuation_date), market.dirty_price if market else math.nan
    if isinstance(curve, DiscountCurve):
        return _against_rates(flows, riskless_bond(flows, times, curve.discount(times.dates), price), market, compound)
    with within("credit_curve"):
        samples = sample_model(curve.model, curve.recovery, times, flows.faces)
        risky = risky_bond(flows, times, samples, curve.recovery, liquidity, price)
        model = plain = quote_at_model_price(flows, risky.price_without_liquidity, compound)
    if any(liquidity):
        with within("liquidity"):
            if not risky.dirty_price < 1e12:
                raise InputError("exp(volatility² t³ / 6) explodes before maturity; use a lower volatility")
            model = quote_at_model_price(flows, risky.dirty_price, compound)
    riskless = riskless_bond(flows, times, samples.discounts, price)
    _, riskless_yield, spreads, _, _ = _against_rates(flows, riskless, market, compound)
    spreads["default"] = plain.rate - riskless_yield
    if market:
        cds, equivalent = _par_spreads(curve, flows.end, risky.implied_extra_hazard)
        spreads["nondefault"] = market.rate - plain.rate
        spreads["implied_liquidity_spread"] = risky.implied_liquidity_spread
        spreads["cds_spread"], spreads["cds_equivalent_spread"] = cds, equivalent
        spreads["naive_basis"] = market.rate - riskless.par_coupon - cds
    return BondAnalysis(riskless, riskless_yield, spreads, risky, model)


def _against_rates(flows: BondFlows, riskless: RisklessBond, market: BondQuote | None, compound: bool) -> BondAnalysis:
    rate, spreads = yield_of(flows, riskless.dirty_price, compound), {}
    if market:
        spreads = {
            "yield_spread": market.rate - rate,
            "z_spread": riskless.z_spread,
            "asset_swap_spread": riskless.asset_swap_spread,
        }
    return BondAnalysis(riskless, rate, spreads)


def _par_spreads(curve: CreditCurve, maturity: date, extra_hazard: float) -> tuple[float, float]:
    schedule, recovery = curve.market.schedule, curve.recovery
    strip = schedule.strip((schedule.maturity_near(maturity),))
    if recovery.of is RecoveryOf.TREASURY:
        # The bond itself is the one delivered.
        recovery = recovery._replace(deliverable_years=strip.maturities.item())
    return par_spreads_with_extra_hazard(curve.model, recovery, strip, extra_hazard)


class Line(NamedTuple):
    """A regression on maturity: its value at the chosen maturity, and its slope per year."""

    value: float
    slope: float


def regress_on_maturity(years: Sequence[float], values: Sequence[float], at: float = 5.0) -> Line | None:
    """An issuer's figure at one maturity, by least squares over its bonds. None without two distinct maturities."""
    if len(set(years)) < 2:
        return None
    slope, value = np.polyfit(np.subtract(years, at), values, 1)
    return Line(float(value), float(slope))
