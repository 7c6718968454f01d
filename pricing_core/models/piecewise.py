"""The standard model's survival curve, whose hazard is constant between pillars.

A pillar is the time at which one hazard ends and the next begins: usually the maturity of a quote. P is the riskless
discount factor, S the survival probability, and Z = P S the risky discount factor.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core._jit import kernel
from pricing_core._numerics import linear, linear_at
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind
from pricing_core.conventions.tenors import Maturity, Tenor, parse_each, parse_maturity
from pricing_core.errors import InputError
from pricing_core.models._quadrature import gauss
from pricing_core.models.declared import DeclaredModel, required_rates
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import HAZARD_STEP, Samples, State
from pricing_core.models.parameters import Bounds, ByMaturity, Group, Number
from pricing_core.rates.curve import DiscountCurve

# This hazard means a default within the next half minute. It stands for infinity in the solvers.
HIGHEST_HAZARD = 1e6
HAZARD = Number(Bounds(0, 2 * HIGHEST_HAZARD), "Defaults per year")
DEFAULT_PROBABILITY = Number(Bounds(0, 1, open_upper=True), "Cumulative, as a decimal")

_POINT_COUNT = 5
_GAUSS_POINTS, _GAUSS_WEIGHTS = gauss(_POINT_COUNT)
# Two times that are closer than this, in years, count as the same.
_SAME_TIME = 1e-12
# Integration stops where Z has fallen to this share of its first value.
_NEGLIGIBLE_SHARE = 1e-17
_QUARTER_DAYS_A_YEAR = 4 * 365
_ZERO = np.zeros(1)


@dataclass(frozen=True, eq=False, repr=False)
class Piecewise(HazardCurve, DeclaredModel):
    """`hazards[i]` (per year) holds up to `times[i]` (increasing, in years), and the last hazard for ever after."""

    times: Floats
    hazards: Floats

    name = "piecewise"
    fits_quotes = True
    declared_parameters = Group(
        "PiecewiseParameters",
        {
            "hazards": ByMaturity("hazard", HAZARD._replace(library_bounds=Bounds(0, math.inf))),
            "default_probabilities": ByMaturity("probability", DEFAULT_PROBABILITY),
        },
        alternatives=True,
    )

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], schedule: CdsSchedule, rates: DiscountCurve | None) -> Self:
        if points := parameters.get("default_probabilities"):
            maturities = _maturities(points, "default_probabilities")
            probabilities = [point["probability"] for point in points]
            return cls.from_probabilities(schedule, maturities, probabilities, required_rates(rates))
        steps = parameters["hazards"]
        hazards = [step["hazard"] for step in steps]
        return cls.on_schedule(schedule, _maturities(steps, "hazards"), hazards, required_rates(rates))

    @classmethod
    def on_schedule(
        cls, schedule: CdsSchedule, maturities: Sequence[Maturity], hazards: Sequence[float], rates: DiscountCurve
    ) -> Self:
        """Build the curve from the hazard up to each CDS maturity. The maturities may come in any order."""
        times, order = schedule.in_order(maturities, "hazards")
        return cls(floats(times)[order], floats(hazards)[order], rates=rates)

    @classmethod
    def from_probabilities(
        cls, schedule: CdsSchedule, maturities: Sequence[Maturity], probabilities: Sequence[float], rates: DiscountCurve
    ) -> Self:
        """Build the curve from cumulative default probabilities. A tenor counts calendar months, as ratings do."""
        if schedule.kind is ScheduleKind.STANDARD:
            today = schedule.valuation_date
            maturities = [maturity.after(today) if isinstance(maturity, Tenor) else maturity for maturity in maturities]
        times, order = schedule.in_order(maturities, "default_probabilities")
        segment_integrals = np.diff(-np.log1p(-floats(probabilities)[order]), prepend=0.0)
        is_falling = segment_integrals < 0
        if is_falling.any():
            raise InputError(
                "this probability is below that of an earlier maturity; the probabilities are cumulative",
                f"default_probabilities.{order[int(is_falling.argmax())]}.probability",
            )
        pillars = floats(times)[order]
        return cls(pillars, segment_integrals / np.diff(pillars, prepend=0.0), rates=rates)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"times": self.times.tolist(), "hazards": self.hazards.tolist()}

    def describe(self, schedule: CdsSchedule) -> dict[str, Any]:
        """Return the hazards by maturity, since callers give maturities and not times."""
        steps = zip(self.times.tolist(), self.hazards.tolist(), strict=True)
        return {"hazards": [{"maturity": str(schedule.maturity_at(time)), "hazard": hazard} for time, hazard in steps]}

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
        """Time zero and the pillars, and −ln S at each of them. −ln S is linear in between."""
        nodes = np.concatenate([_ZERO, self.times])
        segment_integrals = self.hazards * (nodes[1:] - nodes[:-1])
        return nodes, np.concatenate([_ZERO, segment_integrals.cumsum()])

    def integrated_hazard(self, t: ArrayLike) -> Floats:
        return linear(*self._polyline, floats(t))

    def hazard(self, t: ArrayLike) -> Floats:
        return self.hazards[self.times[:-1].searchsorted(floats(t))]

    def first_negative_hazard(self, horizon: float) -> float | None:
        if min(self.hazards.tolist()) >= 0:
            return None
        return super().first_negative_hazard(horizon)

    @property
    def state(self) -> State:
        """The first hazard. The others move with it in parallel, down to where the smallest is zero."""
        first_hazard = float(self.hazards[0])
        lowest = first_hazard - float(self.hazards.min())
        return State("first hazard", first_hazard, lowest, HIGHEST_HAZARD, HAZARD_STEP)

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
        is_ahead, times = carried_ends(self.times, years)
        if not is_ahead.any():
            # Only the last hazard is left. It holds for ever, so its pillar may be at any time.
            return replace(self, times=floats(1.0), hazards=self.hazards[-1:], rates=rates or self.rates)
        return replace(self, times=times, hazards=self.hazards[is_ahead], rates=rates or self.rates)


def _maturities(rows: Sequence[Mapping[str, Any]], field: str) -> Sequence[Maturity]:
    """Return the maturity of each row of the list `field`. A request's are all text, and the library's all parsed."""
    maturities = [row["maturity"] for row in rows]
    if isinstance(maturities[0], str):
        return parse_each(parse_maturity, maturities, field, "maturity")
    return maturities


def carried_ends(ends: Floats, years: float) -> tuple[np.ndarray, Floats]:
    """Return a mask of the pillars `ends` that are still ahead after `years`, and their times as seen from then."""
    is_ahead = ends > years + 1e-9
    if not years:
        return is_ahead, ends
    # Both schedules' dates fall on quarters of a day, so rounding to those keeps a pillar exactly on its date.
    return is_ahead, np.round((ends[is_ahead] - years) * _QUARTER_DAYS_A_YEAR) / _QUARTER_DAYS_A_YEAR


@kernel
def _step_samples(
    hazard_nodes: Floats,
    integrated_hazards: Floats,
    rate_nodes: Floats,
    integrated_rates: Floats,
    knots: Floats,
    dates: Floats,
    start: float,
    end: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the fields of `Samples`, given −ln S and −ln P as polylines through their nodes.

    Z is one exponential between knots, so a fixed Gauss rule on each piece is enough. A piece ends at a knot, after
    a year, or when Z has moved by a factor of e.
    """
    discounts = np.empty(len(dates))
    risky_discounts = np.empty(len(dates))
    for i in range(len(dates)):
        discounts[i] = math.exp(-linear_at(rate_nodes, integrated_rates, dates[i]))
        risky_discounts[i] = discounts[i] * math.exp(-linear_at(hazard_nodes, integrated_hazards, dates[i]))

    # Rates stay below 500%, which allows 11 pieces a year, and 90 more take Z down to where it is negligible.
    capacity = _POINT_COUNT * (len(knots) + 11 * int(end - start + 1) + 90)
    times = np.empty(capacity)
    default_weights = np.empty(capacity)
    survival_weights = np.empty(capacity)
    negligible = _NEGLIGIBLE_SHARE * math.exp(
        -linear_at(rate_nodes, integrated_rates, start) - linear_at(hazard_nodes, integrated_hazards, start)
    )
    count = next_knot = 0
    left = start
    while left < end - _SAME_TIME:
        while next_knot < len(knots) and knots[next_knot] <= left + _SAME_TIME:
            next_knot += 1
        right = min(end, knots[next_knot]) if next_knot < len(knots) else end
        hazard_integral = linear_at(hazard_nodes, integrated_hazards, left)
        rate_integral = linear_at(rate_nodes, integrated_rates, left)
        hazard = (linear_at(hazard_nodes, integrated_hazards, right) - hazard_integral) / (right - left)
        decay = hazard + (linear_at(rate_nodes, integrated_rates, right) - rate_integral) / (right - left)
        # The last factor keeps rounding from adding a piece.
        length = (right - left) / math.ceil((right - left) * max(1.0, abs(decay)) * (1 - 1e-9))
        if math.exp(-hazard_integral - rate_integral) <= negligible or count == capacity:
            break
        for j in range(_POINT_COUNT):
            risky_discount = math.exp(-hazard_integral - rate_integral - decay * length * _GAUSS_POINTS[j])
            times[count] = left + length * _GAUSS_POINTS[j]
            survival_weights[count] = length * _GAUSS_WEIGHTS[j] * risky_discount
            default_weights[count] = hazard * survival_weights[count]
            count += 1
        left += length
    return discounts, risky_discounts, times[:count], default_weights[:count], survival_weights[:count]
