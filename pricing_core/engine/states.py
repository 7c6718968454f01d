"""A market state: today's curves and indices after one move.

The bumps for risk, the scenarios, the steps of a P&L and the days of a value at risk are all market states. A state
only says how each underlying moves. Underlyings are known by their numbers, and an index's members by their names.
"""

from dataclasses import dataclass, field

import numpy as np

from pricing_core.engine.underlyings import CurveGroup
from pricing_core.indices.index import CreditIndex
from pricing_core.risk.shocks import Shock
from pricing_core.risk.step_curves import TableMove


@dataclass(frozen=True, eq=False)
class MarketState:
    """The same `shock` for every underlying that moves. A subclass may give each one a shock of its own.

    `moving` says by number which underlyings move; the default is all. `defaulted` are the numbers of those that
    default today, and `defaulted_members` the names that default inside indices.
    """

    shock: Shock
    moving: np.ndarray | None = field(default=None, kw_only=True)
    defaulted: frozenset[int] = field(default=frozenset(), kw_only=True)
    defaulted_members: frozenset[str] = field(default=frozenset(), kw_only=True)

    def moves(self, number: int) -> bool:
        return self.moving is None or bool(self.moving[number])

    def shock_of(self, number: int) -> Shock:
        """The move of a curve, or of an index's own quotes."""
        return self.shock

    def table_move(self, group: CurveGroup) -> TableMove:
        """What `shock_of` gives for each curve of a group, in arrays."""
        return TableMove(self.shock)

    def moves_members_alone(self, number: int) -> bool:
        """Whether some members of an index move, although the index's own quotes do not."""
        return False

    def member_shock(self, number: int, name: str) -> Shock | None:
        """The move of one member of an index, or None if that member does not move."""
        return self.shock_of(number)

    def member_move(self, number: int, index: CreditIndex, group: CurveGroup) -> TableMove:
        """What `member_shock` gives for each member of a group, in arrays."""
        return TableMove(self.shock_of(number))
