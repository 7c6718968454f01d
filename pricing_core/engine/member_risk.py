"""Each member's part in the risk of protection bought on an index, per unit of the index's surviving notional.

These figures move one member's quotes and hold the multipliers. The risk of the index trade itself moves the index's
quotes, so the members' figures add up to only about that.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from pricing_core.arrays import BP, Floats
from pricing_core.conventions.tenors import Maturity
from pricing_core.engine.moves import with_members_moved
from pricing_core.engine.states import MarketState
from pricing_core.indices.index import CreditIndex
from pricing_core.risk.shocks import Shock


@dataclass(frozen=True, eq=False)
class MemberRisk:
    """The arrays have one entry for each member."""

    index: CreditIndex
    maturity: Maturity

    def index_after(self, shock: Shock) -> CreditIndex:
        """The index with every member's quotes moved."""
        return with_members_moved(self.index, 0, MarketState(shock), self.maturity)

    def _upfronts(self, index: CreditIndex) -> Floats:
        return index.shares * index.name_legs(self.maturity).upfront(index.coupon)

    @cached_property
    def rebuilt(self) -> CreditIndex:
        """The index with its members rebuilt but not moved, so that a solver's last digits cancel in a difference."""
        return self.index_after(Shock())

    @cached_property
    def bumped(self) -> CreditIndex:
        """The index with every quote of every member 1 bp higher."""
        return self.index_after(Shock(spread_shift=BP))

    @cached_property
    def jump_to_default(self) -> Floats:
        return self.index.shares * self.index.names.losses - self._upfronts(self.index)

    @cached_property
    def cs01(self) -> Floats:
        return self._upfronts(self.bumped) - self._upfronts(self.rebuilt)

    @cached_property
    def cs01_buckets(self) -> list[dict[str, float]]:
        """For each member, the CS01 of each of its quotes by label."""
        members = self.index.members
        unmoved = self._upfronts(self.rebuilt)
        by_label = {}
        for label in dict.fromkeys(label for member in members for label in member.curve.pillars):
            bumped = self.index_after(Shock(spread_shift=BP, quote_label=label))
            by_label[label] = (self._upfronts(bumped) - unmoved).tolist()
        return [
            {label: by_label[label][position] for label in member.curve.pillars}
            for position, member in enumerate(members)
        ]


@lru_cache(maxsize=64)
def member_risk(index: CreditIndex, maturity: Maturity) -> MemberRisk:
    """The figures that all trades on one index and maturity share."""
    return MemberRisk(index, maturity)
