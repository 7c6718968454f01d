"""The standard model's survival curve: a hazard that is constant between pillars."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core._arrays import Floats, floats
from pricing_core._numerics import linear
from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.conventions.tenors import Maturity
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import State
from pricing_core.rates.curve import DiscountCurve

# A default within the next half minute. It stands for infinity in the solvers.
HIGHEST_HAZARD = 1e6
_ZERO = np.zeros(1)


@dataclass(frozen=True, eq=False)
class Piecewise(HazardCurve):
    """`hazards[i]` (per year) holds up to `times[i]` (increasing, in years), and the last one for ever after."""

    times: Floats
    hazards: Floats

    @classmethod
    def on_schedule(
        cls, schedule: CdsSchedule, maturities: Sequence[Maturity], hazards: Sequence[float], rates: DiscountCurve
    ) -> Self:
        """From hazards by maturity, in any order."""
        times, order = schedule.in_order(maturities, "hazards")
        return cls(floats(times)[order], floats(hazards)[order], rates=rates)

    @property
    def steps(self) -> tuple[Floats, Floats]:
        return self.times, self.hazards

    @property
    def last_pillar(self) -> float:
        return float(self.times[-1])

    @cached_property
    def knots(self) -> Floats:
        return np.sort(np.concatenate([self.times[:-1], self.rates.knots]))

    @cached_property
    def _polyline(self) -> tuple[Floats, Floats]:
        nodes = np.concatenate([_ZERO, self.times])
        return nodes, np.concatenate([_ZERO, (self.hazards * (nodes[1:] - nodes[:-1])).cumsum()])

    def integrated_hazard(self, t: ArrayLike) -> Floats:
        return linear(*self._polyline, floats(t))

    def hazard(self, t: ArrayLike) -> Floats:
        return self.hazards[self.times[:-1].searchsorted(floats(t))]

    def first_negative_hazard(self, horizon: float) -> float | None:
        return None if min(self.hazards.tolist()) >= 0 else super().first_negative_hazard(horizon)

    @property
    def state(self) -> State:
        """The first hazard. The others move with it, in parallel."""
        first = float(self.hazards[0])
        return State("first hazard", first, first - float(self.hazards.min()), HIGHEST_HAZARD, 0.02)

    def with_state(self, value: float) -> Self:
        return replace(self, hazards=np.maximum(self.hazards + (value - self.hazards[0]), 0.0))

    def with_extra_hazard(self, extra: float) -> "Piecewise":
        return Piecewise(self.times, self.hazards + extra, rates=self.rates)

    def carried(self, years: float, rates: DiscountCurve | None) -> Self:
        later = self.times > years + 1e-9
        if not later.any():
            return replace(self, times=floats(1.0), hazards=self.hazards[-1:], rates=rates or self.rates)
        # Rounded to a quarter of a day, on which both schedules' dates fall, to keep a pillar exactly on its date.
        times = np.round((self.times[later] - years) * 1460) / 1460 if years else self.times
        return replace(self, times=times, hazards=self.hazards[later], rates=rates or self.rates)
