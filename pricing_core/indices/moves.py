"""An index after a market move, and the risk of a position in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from pricing_core.arrays import BP, Floats, floats
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex, Member
from pricing_core.instruments.cds import Cds
from pricing_core.risk.shocks import Shock, shocked, shocked_for
from pricing_core.risk.step_curves import shocked_together


def shocked_members(members: Sequence[Member], shock: Shock, maturity: Maturity) -> list[CreditCurve]:
    """One that cannot be rebuilt is named."""
    found = []
    for member, curve in zip(members, shocked_together([member.curve for member in members], shock), strict=True):
        try:
            found.append(curve or shocked_for(member.curve, shock, maturity))
        except InputError as error:
            raise InputError(f"{member.name}: {error.message}", code=error.code) from None
    return found


def _with_one_quote_moved(index: CreditIndex, label: str, shift: float) -> list[CreditCurve]:
    """The names that have the quote `label` move it."""
    curves = [member.curve for member in index.members]
    for pillars in {curve.pillars for curve in curves if label in curve.pillars}:
        places = [place for place, member in enumerate(index.members) if member.curve.pillars == pillars]
        shock = Shock(spread_shift=shift, pillar=pillars.index(label))
        for place, curve in zip(
            places, shocked_members([index.members[each] for each in places], shock, date.max), strict=True
        ):
            curves[place] = curve
    return curves


@lru_cache(maxsize=64)
def shocked_index(index: CreditIndex, shock: Shock, maturity: Maturity) -> CreditIndex:
    """Its own quotes and its names move together, and the names are adjusted anew. A bucket is of `index.pillars`."""
    own = shocked(index.own, shock) if index.own else None
    if not index.members or (own and shock.pillar is not None):
        return index.moved(own)
    if shock.pillar is not None:
        return index.moved(None, _with_one_quote_moved(index, index.pillars[shock.pillar], shock.spread_shift))
    return index.moved(own, shocked_members(index.members, shock, maturity))


@dataclass(frozen=True, eq=False)
class OnAnIndex:
    """What the `Repricer`s of an index share."""

    index: CreditIndex

    @property
    def market(self) -> Market:
        return self.index.market

    @property
    def pillars(self) -> tuple[str, ...]:
        return self.index.pillars


@dataclass(frozen=True, eq=False)
class IndexPosition(OnAnIndex):
    """`contract` is one of `index.contract`. Its jump to default is that of all names at once."""

    contract: Cds

    @property
    def sizes(self) -> Floats:
        return floats(self.contract.side.sign * self.contract.notional)

    @cached_property
    def principals(self) -> Floats:
        return self.index.legs(self.contract.maturity).upfront(self.contract.coupon)

    def payouts(self, shock: Shock) -> Floats:
        return floats(self.index.shares @ (1 - shock.moved_recovery(1 - self.index.loss_rates)))

    def upfronts(self, shock: Shock) -> Floats:
        index = shocked_index(self.index, shock, self.contract.maturity)
        if self.contract.maturity == index.market.valuation_date:
            return floats(0.0)
        return index.legs(self.contract.maturity).upfront(self.contract.coupon)


class NameRisk:
    """Each member's part in the risk of a figure that is a sum over them, with the multipliers held.

    `parts` gives that figure's terms on an index, and `at_default` each term if that name defaults today.
    """

    def __init__(
        self, index: CreditIndex, maturity: Maturity, parts: Callable[[CreditIndex], Floats], at_default: Floats
    ) -> None:
        self._index, self._maturity, self._parts = index, maturity, parts
        self.jump_to_default = at_default - parts(index)

    def _on(self, curves: list[CreditCurve]) -> Floats:
        return self._parts(self._index.moved(None, curves))

    @cached_property
    def _base(self) -> Floats:
        return self._on(shocked_members(self._index.members, Shock(), self._maturity))

    @cached_property
    def cs01(self) -> Floats:
        return self._on(shocked_members(self._index.members, Shock(spread_shift=BP), self._maturity)) - self._base

    @cached_property
    def cs01_buckets(self) -> list[dict[str, float]]:
        """By member, then by the label of each of its quotes."""
        members = self._index.members
        labels = dict.fromkeys(label for member in members for label in member.curve.pillars)
        moves = {
            label: (self._on(_with_one_quote_moved(self._index, label, BP)) - self._base).tolist() for label in labels
        }
        return [{label: moves[label][place] for label in member.curve.pillars} for place, member in enumerate(members)]


def name_risk(index: CreditIndex, maturity: Maturity) -> NameRisk:
    """For a buyer of protection, per unit of surviving notional."""

    def parts(moved: CreditIndex) -> Floats:
        return moved.shares * moved.name_legs(maturity).upfront(moved.coupon)

    return NameRisk(index, maturity, parts, np.asarray(index.shares * index.loss_rates))
