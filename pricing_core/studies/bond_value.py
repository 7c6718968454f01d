"""All that can be said of one bond, given its market quote, a discount curve or a credit curve."""

import math
from datetime import date
from typing import NamedTuple

from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.errors import InputError
from pricing_core.instruments.bond import BondQuote
from pricing_core.instruments.bond_pricing import NO_LIQUIDITY, Liquidity
from pricing_core.instruments.bond_schedule import BondFlows, scheduled_flows
from pricing_core.instruments.bond_spreads import SpreadPricer
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket, Workouts
from pricing_core.models.flat_hazard import FlatHazard
from pricing_core.models.recovery import Recovery
from pricing_core.risk.bond_position import BondPosition, model_price
from pricing_core.risk.positions import Repricer, Settled
from pricing_core.studies.decomposition import BondAnalysis, analyse_bond


class BondValue(NamedTuple):
    """The analysis is to the `workout`: the market's worst date, or without a quote the model's. A bond of a name that
    has defaulted has only its `final_price`.
    """

    workouts: Workouts
    workout: int
    curve: CreditCurve | Market | None
    liquidity: Liquidity
    analysis: BondAnalysis | None = None
    final_price: float | None = None

    @property
    def flows(self) -> BondFlows:
        return self.workouts.flows[self.workout]

    @property
    def market(self) -> BondQuote | None:
        return self.workouts.quotes[self.workout] if self.workouts.quotes else None

    @property
    def curve_day(self) -> date:
        market = self.curve.market if isinstance(self.curve, CreditCurve) else self.curve
        return market.valuation_date if market else self.flows.settlement

    def position(self, size: float = 1.0) -> Repricer:
        """`size` hundreds of the face outstanding. With a market quote it holds the liquidity spread that gives it."""
        curve, liquidity, spreads = self.curve, self.liquidity, self.analysis.spreads if self.analysis else {}
        if isinstance(curve, CreditCurve) and curve.default:
            return Settled(curve, size, 0.0, 100.0)
        if not isinstance(curve, CreditCurve):
            if curve is None or curve.rates is None:
                raise InputError("risk needs a discount_curve or a credit_curve", code="risk_not_available")
            curve = CreditCurve(curve, FlatHazard(0.0, rates=curve.rates.curve), Recovery(0.0))
        if self.market:
            liquidity = liquidity._replace(spread=spreads.get("implied_liquidity_spread", spreads["z_spread"]))
            if math.isnan(liquidity.spread):
                message = "no liquidity spread up to 400% a year gives the market price; check it, or leave it out"
                raise InputError(message, code="risk_not_available")
        return BondPosition(curve, self.flows, liquidity, size)

    @property
    def warnings(self) -> list[str]:
        flows, bond, doubts = self.workouts.flows[0], self.flows.bond, []
        if self.final_price is not None:
            return []
        if bond.calls and self.analysis:
            doubts.append(
                f"spreads and the model price are to the workout, {self.flows.end}; the call has no option value"
            )
            if not self.market:
                doubts.append("without a market quote the workout is the date of the model's lowest price")
        if bond.floating and bond.floating.current_rate is not None and flows.days[0] > self.curve_day.toordinal():
            doubts.append("current_rate is taken for the period in which the trade settles, which has not yet begun")
        if any(day <= flows.settlement for day, _ in bond.calls):
            doubts.append("a call date has passed and is left out; if the bond can be called now, add the next date")
        if bond.floating and bond.coupon_rate:
            doubts.append("coupon_rate is not used, since the bond floats; the running rate is floating.current_rate")
        if bond.day_count == "30/360" and bond.last_regular_date.day > 27 and not bond.floating:
            other = scheduled_flows(bond._replace(day_count="30/360-US"), flows.settlement)
            if abs(other.accrued - flows.accrued) + abs(other.amounts - flows.amounts).max() > 1e-9:
                doubts.append(
                    "30/360 is the bond basis, which differs here around February; US corporates use 30/360-US"
                )
        return doubts


def value_bond(
    bond: Bond,
    today: date,
    settlement: date,
    curve: CreditCurve | Market | None,
    market: BondMarket | None = None,
    liquidity: Liquidity = NO_LIQUIDITY,
    compound: bool = False,
) -> BondValue:
    """`curve` is a credit curve, or a market for its rates alone."""
    against = curve.discount_curve if isinstance(curve, Market) else curve
    discount = against.model.discount if isinstance(against, CreditCurve) else against.discount if against else None
    if isinstance(curve, CreditCurve) and (event := curve.default):
        workouts = Workouts([scheduled_flows(bond, min(settlement, max(event.day, bond.issue_date)))], [])
        return BondValue(workouts, 0, curve, liquidity, None, 100 * event.recovered(curve.recovery.rate))
    workouts, worst = Workouts.of(bond, settlement, today, discount, market, compound), 0
    if market:
        worst = workouts.worst
    elif isinstance(curve, CreditCurve) and len(workouts.flows) > 1:
        prices = [model_price(each, curve, liquidity) for each in workouts.flows]
        worst = prices.index(min(prices))
    value = BondValue(workouts, worst, curve, liquidity)
    if against is None or discount is None:
        return value
    analysis = analyse_bond(value.flows, today, against, value.market, liquidity, compound)
    if quote := value.market:
        pricer, spreads, frequency = SpreadPricer(value.flows, today, discount), analysis.spreads, bond.frequency
        near = frequency * math.expm1(min(spreads["z_spread"] / frequency, 100))
        for kind in ("z_spread_compounded", *["discount_margin"] * bool(bond.floating)):
            spreads[kind] = pricer.spread_at(kind, quote.dirty_price, near)
        spreads["interpolated_spread"] = quote.rate - pricer.par_yield
    return value._replace(analysis=analysis)
