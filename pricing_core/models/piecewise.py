"""The standard model's survival curve: a hazard that is constant between pillars."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core._jit import kernel
from pricing_core._numerics import linear, linear_at
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind
from pricing_core.conventions.tenors import Maturity, Tenor
from pricing_core.errors import InputError
from pricing_core.models._quadrature import gauss
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import Samples, State
from pricing_core.rates.curve import DiscountCurve

# A default within the next half minute. It stands for infinity in the solvers.
HIGHEST_HAZARD = 1e6
_POINTS, _WEIGHTS = gauss(5)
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

    @classmethod
    def from_probabilities(
        cls, schedule: CdsSchedule, maturities: Sequence[Maturity], probabilities: Sequence[float], rates: DiscountCurve
    ) -> Self:
        """From cumulative default probabilities. A tenor counts calendar months, as in a rating table."""
        field, today = "default_probabilities", schedule.valuation_date
        if schedule.kind is ScheduleKind.STANDARD:
            maturities = [each.after(today) if isinstance(each, Tenor) else each for each in maturities]
        times, order = schedule.in_order(maturities, field)
        lost = np.diff(-np.log1p(-floats(probabilities)[order]), prepend=0.0)
        if (lost < 0).any():
            message = "this is below that of an earlier maturity; the probabilities are cumulative"
            raise InputError(message, f"{field}.{order[int((lost < 0).argmax())]}.probability")
        return cls(floats(times)[order], lost / np.diff(floats(times)[order], prepend=0.0), rates=rates)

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

    def samples(self, dates: Floats, start: float, end: float) -> Samples:
        rates = self.rates
        if not rates.is_log_linear:
            return super().samples(dates, start, end)
        return Samples(
            *_step_samples(*self._polyline, rates.times, rates.integrated_rates, self.knots, dates, start, end)
        )

    def carried(self, years: float, rates: DiscountCurve | None) -> Self:
        later, times = carried_ends(self.times, years)
        if not later.any():
            return replace(self, times=floats(1.0), hazards=self.hazards[-1:], rates=rates or self.rates)
        return replace(self, times=times, hazards=self.hazards[later], rates=rates or self.rates)


@kernel
def _step_samples(
    pillars: Floats,
    hazards: Floats,
    nodes: Floats,
    rates: Floats,
    knots: Floats,
    dates: Floats,
    start: float,
    end: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """`Samples` from −ln S and −ln P as polylines. Z is one exponential between knots, so no piece needs judging."""
    discounts, risky = np.empty(len(dates)), np.empty(len(dates))
    for i in range(len(dates)):
        discounts[i] = math.exp(-linear_at(nodes, rates, dates[i]))
        risky[i] = discounts[i] * math.exp(-linear_at(pillars, hazards, dates[i]))
    # A piece ends at a knot, after a year, or when Z has moved by a factor e; rates stay below 500%.
    size = 5 * (len(knots) + 11 * int(end - start + 1) + 90)
    times, default, survival = np.empty(size), np.empty(size), np.empty(size)
    count, knot, left = 0, 0, start
    floor = 1e-17 * math.exp(-linear_at(nodes, rates, start) - linear_at(pillars, hazards, start))
    while left < end - 1e-12:
        while knot < len(knots) and knots[knot] <= left + 1e-12:
            knot += 1
        right = min(end, knots[knot]) if knot < len(knots) else end
        lost, paid = linear_at(pillars, hazards, left), linear_at(nodes, rates, left)
        hazard = (linear_at(pillars, hazards, right) - lost) / (right - left)
        decay = hazard + (linear_at(nodes, rates, right) - paid) / (right - left)
        length = (right - left) / math.ceil((right - left) * max(1.0, abs(decay)) * (1 - 1e-9))
        if math.exp(-lost - paid) <= floor or count == size:
            break
        for j in range(5):
            times[count] = left + length * _POINTS[j]
            survival[count] = length * _WEIGHTS[j] * math.exp(-lost - paid - decay * length * _POINTS[j])
            default[count] = hazard * survival[count]
            count += 1
        left += length
    return discounts, risky, times[:count], default[:count], survival[:count]


def carried_ends(ends: Floats, years: float) -> tuple[np.ndarray, Floats]:
    """Which pillars are still ahead after `years`, and their times from then."""
    later = ends > years + 1e-9
    # Rounded to a quarter of a day, on which both schedules' dates fall, to keep a pillar exactly on its date.
    return later, np.round((ends[later] - years) * 1460) / 1460 if years else ends
