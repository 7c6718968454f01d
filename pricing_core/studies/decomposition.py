"""The split of a bond's yield spread into default and nondefault parts (Longstaff, Mithal and Neis, Section IV)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond import BondFlows, BondQuote, quote_at_price, yield_of
from pricing_core.instruments.bond_pricing import Liquidity, ModelPrice, RisklessBond, RiskyBond
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.interface import CreditModel
from pricing_core.models.recovery import RecoveryOf
from pricing_core.rates.curve import DiscountCurve


@dataclass
class BondAnalysis:
    """What the curves say of a bond. `spreads` are decimals by name; one that does not exist is NaN.

    - `yield_spread`: the market yield less that of the same cash flows at riskless prices.
    - `default`: the yield of the model price without liquidity, less that riskless yield.
    - `nondefault`: the rest, which is Entrop, Schiemert and Wilkens's valuation difference (5.1).
    - `naive_basis`: the market yield less the riskless par yield and `cds_spread`, the par spread to maturity (5.2).
    - `cds_equivalent_spread`: that par spread once the hazard is shifted in parallel to give the market price.
    """

    riskless: RisklessBond
    riskless_yield: float
    risky: RiskyBond | None = None
    parts: ModelPrice | None = None
    model: BondQuote | None = None
    spreads: dict[str, float] = field(default_factory=dict)


def analyse_bond(
    flows: BondFlows,
    valuation_date: date,
    curve: CreditCurve | DiscountCurve,
    market: BondQuote | None = None,
    liquidity: Liquidity | None = None,
    compound: bool = False,
) -> BondAnalysis:
    """Price a bond on a credit curve, or measure it against a discount curve alone."""
    riskless = RisklessBond(flows, curve.model if isinstance(curve, CreditCurve) else curve, valuation_date)
    analysis = BondAnalysis(riskless, yield_of(flows, riskless.dirty_price, compound))
    spreads = analysis.spreads
    if market:
        spreads["yield_spread"] = market.rate - analysis.riskless_yield
        spreads["z_spread"] = riskless.z_spread(market.dirty_price)
        spreads["asset_swap_spread"] = riskless.asset_swap_spread(market.dirty_price)
    if not isinstance(curve, CreditCurve):
        return analysis

    with within("credit_curve"):
        analysis.risky = risky = RiskyBond(flows, curve.model, curve.recovery, valuation_date)
        analysis.parts = risky.price()
        analysis.model = quote_at_price(flows, analysis.parts.dirty_price, compound)
    spreads["default"] = analysis.model.rate - analysis.riskless_yield
    if liquidity:
        with within("liquidity"):
            analysis.parts = risky.price(liquidity)
            if not analysis.parts.dirty_price < 1e12:
                raise InputError("exp(volatility² t³ / 6) explodes before maturity; use a lower volatility")
            analysis.model = quote_at_price(flows, analysis.parts.dirty_price, compound)
    if market:
        spreads["nondefault"] = spreads["yield_spread"] - spreads["default"]
        volatility = liquidity.volatility if liquidity else 0.0
        spreads["implied_liquidity_spread"] = risky.implied_liquidity_spread(market.dirty_price, volatility)
        spreads["cds_spread"] = _par_spread(curve, curve.model, flows.bond.maturity)
        spreads["naive_basis"] = market.rate - riskless.par_yield - spreads["cds_spread"]
        extra = risky.implied_extra_hazard(market.dirty_price)
        shifted = curve.model.with_extra_hazard(extra) if math.isfinite(extra) else None
        spreads["cds_equivalent_spread"] = _par_spread(curve, shifted, flows.bond.maturity) if shifted else math.nan
    return analysis


def _par_spread(curve: CreditCurve, model: CreditModel, maturity: date) -> float:
    schedule, recovery = curve.market.schedule, curve.recovery
    strip = schedule.strip((schedule.maturity_near(maturity),))
    if recovery.of is RecoveryOf.TREASURY:
        # The bond itself is the one delivered.
        recovery = recovery._replace(deliverable_years=strip.maturities.item())
    return cds_legs(model, recovery, strip).par_spread.item()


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
