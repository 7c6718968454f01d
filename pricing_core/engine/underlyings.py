"""The curves and indices that a set of trades is on. Each is known by its number: its position in the list."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Tenor
from pricing_core.indices.index import CreditIndex, Underlying
from pricing_core.risk.step_curves import StepCurves, step_groups


class CurveGroup(NamedTuple):
    """Bootstrapped curves that are rebuilt together.

    `positions` has, for each row of `curves`, the curve's number, or its position among the members of an index.
    """

    curves: StepCurves
    positions: Ints

    def curve_rows(self, count: int) -> Ints:
        """By the number of each of `count` underlyings, and also for the number -1: its row of `curves`, or -1."""
        rows = np.full(count + 1, -1)
        rows[self.positions] = np.arange(len(self.positions))
        return rows


@dataclass(frozen=True, eq=False)
class Underlyings:
    """`items` and their `names`. Curves with different `group_labels` are never rebuilt together."""

    names: Sequence[str]
    items: Sequence[Underlying]
    group_labels: Sequence[Hashable] | None = None

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, number: int) -> Underlying:
        return self.items[number]

    @cached_property
    def curve_groups(self) -> list[CurveGroup]:
        """The single names that the compiled bootstrap can rebuild. The others are rebuilt one by one."""
        return _curve_groups(self.items, self.group_labels)

    @cached_property
    def has_defaulted(self) -> np.ndarray:
        """By number: whether it is a single name that has defaulted."""
        return np.array(
            [isinstance(item, CreditCurve) and bool(item.event and item.default) for item in self.items], bool
        )

    @cached_property
    def settlement_discounts(self) -> Floats:
        """By number: the discount factor to the cash settlement of a CDS that is traded today."""
        by_market: dict[int, float] = {}
        discounts = np.empty(len(self.items))
        for number, item in enumerate(self.items):
            # A model that brings its own rates shares them with no other.
            key = id(item.market if item.market.rates else item)
            if key not in by_market:
                by_market[key] = _settlement_discount(item)
            discounts[number] = by_market[key]
        return discounts


def _settlement_discount(underlying: Underlying) -> float:
    years = underlying.market.schedule.strip((Tenor(12),)).settlement
    rates = underlying.model if isinstance(underlying, CreditCurve) else given_rates(underlying.market.discount_curve)
    return float(rates.discount(years).item())


@lru_cache(maxsize=32)
def member_groups(index: CreditIndex) -> list[CurveGroup]:
    """The members of an index that the compiled bootstrap can rebuild."""
    return _curve_groups([member.curve for member in index.members], None)


def _curve_groups(items: Sequence[Underlying], labels: Sequence[Hashable] | None) -> list[CurveGroup]:
    groups = []
    for positions in step_groups(items, labels):
        curves = [item for item in map(items.__getitem__, positions) if isinstance(item, CreditCurve)]
        groups.append(CurveGroup(StepCurves.of(curves), np.array(positions, np.int64)))
    return groups
