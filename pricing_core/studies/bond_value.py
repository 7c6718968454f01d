"""All that can be said of one bond, given its market quote, a discount curve or a credit curve. Prices are per 100."""

import math
from datetime import date
from typing import NamedTuple

from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.instruments.bond import BondQuote
from pricing_core.instruments.bond_pricing import (
    NO_LIQUIDITY,
    Liquidity,
    RiskyBond,
    bond_times,
    risky_bond,
    sample_model,
)
from pricing_core.instruments.bond_schedule import BondFlows, Discount, scheduled_flows
from pricing_core.instruments.bond_spreads import SpreadPricer
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket, Workouts
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.instruments.floater import FloaterDurations, floater_durations
from pricing_core.studies.decomposition import BondAnalysis, analyse_bond

_PRICES = ("clean_price", "dirty_price")


class BondValue(NamedTuple):
    """`workouts` has the flows to maturity and to each call, and `workout` is the position of the worst of them.

    The worst is the market's, or without a quote the one with the model's lowest price. `analysis` is to that date. A
    bond of a name that has defaulted has only its `defaulted_price`. A floater has its durations to the workout date,
    at the market's price and at the model's.
    """

    workouts: Workouts
    workout: int
    analysis: BondAnalysis | None = None
    defaulted_price: float | None = None
    market_durations: FloaterDurations | None = None
    model_durations: FloaterDurations | None = None

    @property
    def flows(self) -> BondFlows:
        return self.workouts.flows[self.workout]

    @property
    def market(self) -> BondQuote | None:
        return self.workouts.quotes[self.workout] if self.workouts.quotes else None


def on_model(flows: BondFlows, curve: CreditCurve, liquidity: Liquidity, market_price: float = math.nan) -> RiskyBond:
    """The flows on a credit curve, with the spreads that would give a dirty `market_price`."""
    times = bond_times(flows, curve.market.valuation_date)
    samples = sample_model(curve.model, curve.recovery, times, flows.faces)
    return risky_bond(flows, times, samples, curve.recovery, liquidity, market_price)


def model_price(flows: BondFlows, curve: CreditCurve, liquidity: Liquidity) -> float:
    """The dirty price of the flows on a credit curve."""
    return on_model(flows, curve, liquidity).dirty_price


def flows_at_default(bond: Bond, event: CreditEvent) -> BondFlows:
    """What was left of the bond when its issuer defaulted. Its `factor` is the face that the holder has a claim for."""
    return scheduled_flows(bond, max(event.day, bond.issue_date))


def is_price(market: BondMarket | None) -> bool:
    """Whether a quote is a price. A bond in default trades flat, and has no yield or spread."""
    return market is not None and market.kind in _PRICES


def value_bond(
    bond: Bond,
    today: date,
    settlement: date,
    curve: CreditCurve | Market | None,
    market: BondMarket | None = None,
    liquidity: Liquidity = NO_LIQUIDITY,
    compound: bool = False,
) -> BondValue:
    """`curve` is a credit curve, or a market for its rates alone. `compound` is for the yield of a last period."""
    if isinstance(curve, CreditCurve) and (event := curve.default):
        price = market.value if market and is_price(market) else 100 * event.recovered(curve.recovery.rate)
        return BondValue(Workouts([flows_at_default(bond, event)], []), 0, defaulted_price=price)
    against = curve.discount_curve if isinstance(curve, Market) else curve
    if against is None:
        workouts = Workouts.of(bond, settlement, today, None, market, compound)
        return BondValue(workouts, workouts.worst)
    discount = against.model.discount if isinstance(against, CreditCurve) else against.discount
    workouts = Workouts.of(bond, settlement, today, discount, market, compound)
    value = BondValue(workouts, worst_workout(workouts, curve, liquidity))
    analysis = analyse_bond(value.flows, today, against, value.market, liquidity, compound)
    if value.market:
        analysis.spreads.update(_desk_spreads(value.flows, value.market, today, discount, analysis.spreads["z_spread"]))
    value = value._replace(analysis=analysis)
    if bond.floating is None:
        return value
    return value._replace(
        market_durations=_durations_at(value.market, value.flows, today, discount),
        model_durations=_durations_at(analysis.model, value.flows, today, discount),
    )


def _durations_at(
    quote: BondQuote | None, flows: BondFlows, today: date, discount: Discount
) -> FloaterDurations | None:
    return floater_durations(flows, today, discount, quote.dirty_price) if quote else None


def worst_workout(workouts: Workouts, curve: CreditCurve | Market | None, liquidity: Liquidity) -> int:
    """The position of the market's worst date, or without a quote that of the model's lowest price."""
    if len(workouts.flows) == 1:
        return 0
    if workouts.quotes:
        return workouts.worst
    if not isinstance(curve, CreditCurve):
        return 0
    prices = [model_price(flows, curve, liquidity) for flows in workouts.flows]
    return prices.index(min(prices))


def _desk_spreads(
    flows: BondFlows, quote: BondQuote, today: date, discount: Discount, z_spread: float
) -> dict[str, float]:
    """The spreads over the discount curve that desks quote besides the continuous z-spread, as decimals."""
    pricer = SpreadPricer(flows, today, discount)
    frequency = flows.bond.frequency
    first_guess = frequency * math.expm1(min(z_spread / frequency, 100))
    spreads = {"z_spread_compounded": pricer.spread_at("z_spread_compounded", quote.dirty_price, first_guess)}
    if flows.bond.floating:
        spreads["discount_margin"] = pricer.spread_at("discount_margin", quote.dirty_price, first_guess)
    return spreads | {"interpolated_spread": quote.rate - pricer.par_yield}
