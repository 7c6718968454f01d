"""An index as a weighted sum of names. One without constituents is a single name: its own curve."""

from dataclasses import replace
from datetime import date
from functools import cache
from typing import NamedTuple

from tests.oracle.cds import Curve, Pillar, solve, standard_legs
from tests.oracle.market import Market


class Member(NamedTuple):
    """`share` is of the surviving notional."""

    name: str
    share: float
    recovery: float
    survival: Curve


def quoted_members(market: Market, name: str) -> tuple[Member, ...]:
    """The names as they are quoted. A `name` that is no index is its own only member."""
    index = market.indices.get(name)
    weights = index.weights if index and index.weights else {name: 1.0}
    return tuple(
        Member(member, weight / sum(weights.values()), market.credits[member].recovery, market.survival(member))
        for member, weight in weights.items()
    )


def multipliers(market: Market, name: str) -> tuple[float, ...]:
    """One for each quote of an index that also has constituents."""
    index = market.indices.get(name)
    if not (index and index.weights):
        return ()
    if index.multipliers is not None:
        return index.multipliers
    return solve_multipliers(quoted_members(market, name), tuple(market.pillars(name)), market.discount)


def holding_multipliers(market: Market) -> Market:
    """The market with each index's multipliers held, so that a name's move goes straight into the index."""
    indices = {name: replace(index, multipliers=multipliers(market, name)) for name, index in market.indices.items()}
    return replace(market, indices=indices)


def adjusted_members(market: Market, name: str) -> tuple[Member, ...]:
    """The names on which a trade is priced."""
    members, scales = quoted_members(market, name), multipliers(market, name)
    if not scales:
        return members
    return scaled(members, [pillar.maturity for pillar in market.pillars(name)], scales)


def scaled(members, ends: list[date], scales) -> tuple[Member, ...]:
    """Each hazard times `scales[i]` up to `ends[i]`, and times the last scale ever after."""

    def scale(survival: Curve) -> Curve:
        days = sorted({*survival.ends, *ends})
        ordinals = [day.toordinal() for day in days]
        factors = Curve(survival.today, tuple(ends), tuple(scales)).rate_at(ordinals)
        return Curve(survival.today, tuple(days), tuple(survival.rate_at(ordinals) * factors))

    return tuple(member._replace(survival=scale(member.survival)) for member in members)


@cache
def solve_multipliers(members: tuple[Member, ...], pillars: tuple[Pillar, ...], discount: Curve) -> tuple[float, ...]:
    """The multipliers at which the names give each pillar's upfront, found from the shortest pillar on."""
    scales = []
    for count, pillar in enumerate(pillars, 1):

        def miss(scale, pillar=pillar, count=count):
            trial = scaled(members, [each.maturity for each in pillars[:count]], [*scales, scale])
            return upfront(trial, pillar.maturity, pillar.coupon, discount) - pillar.upfront

        scales.append(solve(miss, 0, 5))
    return tuple(scales)


def member_upfront(member: Member, maturity: date, coupon: float, discount: Curve) -> float:
    return standard_legs(discount.today, maturity, discount, member.survival).upfront(member.recovery, coupon)


def upfront(members, maturity: date, coupon: float, discount: Curve) -> float:
    """The buyer's principal for a surviving notional of 1."""
    return sum(member.share * member_upfront(member, maturity, coupon, discount) for member in members)


def par_spread(members, maturity: date, discount: Curve) -> float:
    """The coupon at which the upfront is zero. The upfront is linear in the coupon."""
    protection = upfront(members, maturity, 0.0, discount)
    return protection / (protection - upfront(members, maturity, 1.0, discount))


def forward_upfront(members, expiry: date, maturity: date, coupon: float, discount: Curve) -> float:
    """Σ w ((1 − R)(Prot + 1 − S) − c A) for the contract traded on `expiry`, as of that contract's cash settlement.

    S is survival to the expiry, and (1 − R)(1 − S) is the front-end protection.
    """
    total = 0.0
    for member in members:
        legs = standard_legs(expiry, maturity, discount, member.survival)
        survives = member.survival.on(expiry)
        protection = legs.defaults.sum() / legs.settlement_discount
        annuity = legs.annuities.sum() / legs.settlement_discount - legs.accrued * survives
        total += member.share * ((1 - member.recovery) * (protection + 1 - survives) - coupon * annuity)
    return total
