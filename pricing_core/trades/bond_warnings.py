"""The warnings about a bond's own terms and quote. A single price and a book give the same ones."""

from datetime import date

from pricing_core.calibration.unit_warnings import tiny_spread_warnings
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.bond_schedule import BondFlows, scheduled_flows
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket
from pricing_core.studies.bond_value import BondValue, is_price
from pricing_core.warnings import PricingWarning

HIGHEST_USUAL_COUPON = 0.24
USUAL_YIELDS = (-0.1, 0.5)


def bond_warnings(
    value: BondValue, quote: BondMarket | None, liquidity: Liquidity, today: date, has_curve: bool
) -> list[PricingWarning]:
    """All of them. `has_curve` says whether the bond is measured against any curve, or only turned into its yield."""
    if value.defaulted_price is not None:
        return [defaulted_bond_warning(quote)]
    flows = value.workouts.flows[0]
    warnings = call_warnings(flows.bond, flows.settlement, value.flows.end, quote, has_curve)
    warnings += term_warnings(flows.bond, flows, today)
    if value.market and not USUAL_YIELDS[0] < value.market.rate < USUAL_YIELDS[1]:
        warnings.append(unusual_yield_warning(value.market.rate))
    years = (flows.bond.maturity - today).days / 365
    if liquidity.volatility**2 * years**2 / 6 > max(liquidity.spread, 0) + 1e-3:
        message = "the liquidity volatility outweighs its spread before maturity, and raises the price"
        warnings.append(PricingWarning("liquidity_raises_price", message, "liquidity.volatility"))
    return warnings


def defaulted_bond_warning(quote: BondMarket | None) -> PricingWarning:
    if is_price(quote):
        return PricingWarning("bond_in_default", "the bond is worth its market price, flat; it has no yield")
    message = (
        "the bond is worth the final price, flat; it has no yield, and a market quote is used only if it is a price"
    )
    return PricingWarning("bond_in_default", message)


def unusual_yield_warning(rate: float) -> PricingWarning:
    return PricingWarning(
        "suspect_unit", f"the market yield is {rate:.0%}; yields are decimals, and prices are per 100"
    )


def call_warnings(
    bond: Bond, settlement: date, workout: date, quote: BondMarket | None, has_curve: bool
) -> list[PricingWarning]:
    """The warnings of a callable bond that is priced to the date `workout`."""
    if not bond.calls:
        return []
    warnings = []
    if has_curve:
        message = f"spreads and the model price are to the workout, {workout}; the call has no option value"
        warnings.append(PricingWarning("call_not_valued", message, "calls"))
    if has_curve and quote is None:
        message = "without a market quote the workout is the date of the model's lowest price"
        warnings.append(PricingWarning("workout_from_model", message, "calls"))
    if any(day <= settlement for day, _ in bond.calls):
        message = (
            "a call date has passed and is left out; if the bond can be called now, add the next date, and if it was "
            "called, give its trade an unwind_date"
        )
        warnings.append(PricingWarning("call_date_passed", message, "calls"))
    if quote and quote.kind.startswith("z_spread"):
        message = "a price with another workout may have the same spread; the lowest price is taken"
        warnings.append(PricingWarning("workout_ambiguous", message, "market"))
    return warnings


def term_warnings(bond: Bond, flows: BondFlows, today: date) -> list[PricingWarning]:
    """The warnings about the bond's coupon and its day count. `flows` run to maturity, at any coupon rate."""
    warnings = []
    if bond.floating:
        if bond.floating.current_rate is not None and flows.days[0] > today.toordinal():
            message = "current_rate is taken for the period in which the trade settles, which has not yet begun"
            warnings.append(PricingWarning("fixing_assumed", message, "floating.current_rate"))
        if bond.coupon_rate:
            message = "coupon_rate is not used, since the bond floats; the running rate is floating.current_rate"
            warnings.append(PricingWarning("unused_field", message, "coupon_rate"))
        warnings += tiny_spread_warnings("floating.margin", bond.floating.margin)
    elif bond.day_count == "30/360" and bond.last_regular_date.day > 27 and (bond.coupon_rate or bond.coupon_steps):
        us_flows = scheduled_flows(flows.bond._replace(day_count="30/360-US"), flows.settlement)
        if abs(us_flows.accrued - flows.accrued) + abs(us_flows.amounts - flows.amounts).max() > 1e-9:
            message = "30/360 is the bond basis, which differs here around February; US corporates use 30/360-US"
            warnings.append(PricingWarning("day_count_differs", message, "day_count"))
    if bond.coupon_rate > HIGHEST_USUAL_COUPON:
        message = f"the coupon is {bond.coupon_rate:.0%}; coupon_rate is a decimal"
        warnings.append(PricingWarning("suspect_unit", message, "coupon_rate"))
    return warnings
