"""One trade in a CDS index: its price, its intrinsic value, and each constituent's part in its risk."""

from collections.abc import Collection
from typing import Any, NamedTuple

from pricing_core.arrays import Floats
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.conversion import quoted_spread
from pricing_core.calibration.curve_warnings import without_horizons
from pricing_core.engine.member_risk import member_risk
from pricing_core.engine.risk import TradeRisk, risk_of_one
from pricing_core.errors import InputError, within
from pricing_core.files.blotter_terms import BlotterTerms
from pricing_core.indices.assembly import underlying_warnings
from pricing_core.indices.index import CreditIndex
from pricing_core.instruments.cds import Cds
from pricing_core.risk.measures import Measure
from pricing_core.trades.catalog import Instrument
from pricing_core.trades.cds_price import CdsPrice, cds_price
from pricing_core.trades.index_positions import IndexPositions, IndexTrade, roll_warnings


class Intrinsic(NamedTuple):
    """The index from its names as they are quoted, per unit of surviving notional. All are decimals.

    `skew` is the index's quoted spread less the intrinsic one. A spread that no flat hazard gives is NaN.
    """

    upfront: float
    par_spread: float
    quoted_spread: float
    skew: float


class IndexPrice(NamedTuple):
    """`contract` is the CDS on the surviving notional. `expected_loss` is money, undiscounted, whatever the side."""

    contract: Cds
    price: CdsPrice
    expected_loss: float
    intrinsic: Intrinsic | None


class MemberFigures(NamedTuple):
    """By member, after the adjustment to the index's quotes. Upfronts and spreads are decimals, and risk is money."""

    upfronts: Floats
    par_spreads: Floats
    jump_to_default: Floats
    cs01: Floats | None
    cs01_buckets: list[dict[str, float]] | None


def price_index(trade: IndexTrade, index: CreditIndex) -> IndexPrice:
    """One trade from the index's own quotes, from its constituents, or from those adjusted to the quotes."""
    schedule = index.market.schedule
    rates = given_rates(index.market.discount_curve)
    with within("maturity"):
        contract = index.contract(trade.maturity, trade.notional, trade.side)
        strip = schedule.strip((contract.maturity,))
    value = index.value(contract)
    spread = quoted_spread(strip, rates, index.coupon, value.upfront, index.recovery)
    warnings = without_horizons(underlying_warnings(index, strip.maturities.item())) + roll_warnings(
        index, contract.maturity
    )
    intrinsic = None
    if index.members:
        legs = index.legs(contract.maturity, adjusted=False)
        upfront = legs.upfront(index.coupon).item()
        intrinsic_spread = quoted_spread(strip, rates, index.coupon, upfront, index.recovery)
        intrinsic = Intrinsic(upfront, legs.par_spread.item(), intrinsic_spread, spread - intrinsic_spread)
    expected_loss = contract.notional * index.expected_loss(contract.maturity)
    return IndexPrice(contract, cds_price(contract, strip, schedule, value, spread, warnings), expected_loss, intrinsic)


def member_figures(contract: Cds, index: CreditIndex, measures: Collection[Measure]) -> MemberFigures:
    """The members' parts in the `contract` of an `IndexPrice`, with the spread risk that is among `measures`."""
    size = contract.side.sign * contract.notional
    legs = index.name_legs(contract.maturity)
    risk = member_risk(index, contract.maturity)
    try:
        cs01 = size * risk.cs01 if Measure.CS01 in measures else None
        buckets = None
        if Measure.CS01_BUCKETS in measures:
            buckets = [{label: size * value for label, value in member.items()} for member in risk.cs01_buckets]
    except InputError as error:
        message = f"a constituent cannot be rebuilt after a move: {error.message}"
        raise InputError(message, "risk", "risk_not_available") from None
    return MemberFigures(legs.upfront(index.coupon), legs.par_spread, size * risk.jump_to_default, cs01, buckets)


def index_risk(trade: IndexTrade, index: CreditIndex, measures: Collection[Measure]) -> TradeRisk:
    """The risk of a trade that is made today, and so has no part in any earlier default."""
    return risk_of_one(IndexPositions, [trade._replace(is_new=True)], index, measures)


def index_figures(contract: Cds, index: CreditIndex, risk: Collection[Measure]) -> dict[str, Any]:
    """What `pricing_core.price` gives for a CDS on an index."""
    if contract != Cds(contract.maturity, index.coupon, contract.notional, contract.side):
        raise InputError(f"a trade in this index is a standard CDS with the coupon {index.coupon:g}", "instrument")
    trade = IndexTrade(contract.maturity, contract.notional, contract.side)
    priced = price_index(trade, index)
    figures = priced.price.figures() | {"factor": index.factor}
    if priced.intrinsic:
        jumps = member_figures(priced.contract, index, ()).jump_to_default.tolist()
        figures["intrinsic_upfront"] = priced.intrinsic.upfront
        figures["jump_to_default_by_name"] = {
            member.name: jump for member, jump in zip(index.members, jumps, strict=True)
        }
    return figures | index_risk(trade, index, risk)


# `catalog` finds this. An index trade is written as a `Cds`, so `cds.INSTRUMENT` is the one that calls `index_figures`.
INSTRUMENT = Instrument(
    IndexPositions, blotter_terms=BlotterTerms(products=dict.fromkeys(("index", "cdx", "itraxx"), "index"))
)
