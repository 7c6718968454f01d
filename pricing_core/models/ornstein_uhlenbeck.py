"""A Gaussian intensity: dλ = (drift − speed λ) dt + volatility dW (Leccadito, Tunaru and Urga, 9 and 10)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core._numerics import phi1, phi2, phi3
from pricing_core.arrays import Floats
from pricing_core.models.affine_hazard import DRIFT, INITIAL_HAZARD, SPEED, AffineHazard, affine_starts
from pricing_core.models.hazard_curve import Coordinate, FitHints, FitSpace
from pricing_core.models.interface import State
from pricing_core.models.outlook import normal_law

_DRIFT, _SPEED, _VOLATILITY, _INITIAL = range(4)
# Keeps the hazard at the last quote strictly positive.
_MARGIN = 1 - 1e-9
_ZERO_HAZARD = "the hazard at the last quote is zero"


@dataclass(frozen=True, eq=False)
class OrnsteinUhlenbeck(AffineHazard):
    """The intensity can turn negative, and the survival curve then rises."""

    @staticmethod
    def integrated_hazards(parameters: Floats, times: Floats) -> Floats:
        return _integrated(parameters, times)

    def _memory(self, times: Floats, speed: float) -> Floats:
        """(1 − e^(−speed t)) / speed."""
        return -np.expm1(-speed * times) / speed if abs(speed) > 1e-100 else times

    def _hazard_since_start(self, times: Floats) -> Floats:
        b = self._memory(times, self.speed)
        return self.initial_hazard * np.exp(-self.speed * times) + self.drift * b - (self.volatility * b) ** 2 / 2

    @property
    def state(self) -> State:
        return State("initial_hazard", self.initial_hazard, -1.0, 1000.0, 0.02)

    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[tuple[Floats, Floats]]:
        """Weighting by survival leaves λ Gaussian with the same variance, and moves its mean to the hazard."""
        deviation = self.volatility * np.sqrt(self._memory(times + self.age, 2 * self.speed))
        z, masses = normal_law(len(times), points, weights)
        return [(self.hazard(times)[:, None] + deviation[:, None] * z, masses)]

    def convexity_factor(self, times: Floats) -> Floats:
        """½ σ² C of Leccadito, Tunaru and Urga's equation 6, after Calamaro and Nassar. It needs a positive drift."""
        return self.volatility**2 / 2 * self._memory(times, self.speed) / self.drift

    @classmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace:
        """Parameters are non-negative, and so is the hazard at the last quote.

        The first free one of volatility, drift and initial hazard is measured from where that hazard is zero.
        """
        slack = next((axis for axis in (_VOLATILITY, _DRIFT, _INITIAL) if cls.parameter_names[axis] not in fixed), -1)
        coordinates = [
            DRIFT,
            SPEED,
            Coordinate(0.0, 1.0, "volatility is at its lower bound", f"{_ZERO_HAZARD}, or the volatility is 5"),
            INITIAL_HAZARD,
        ]
        if slack in (_DRIFT, _INITIAL):
            lowest = coordinates[slack].at_lower
            coordinates[slack] = coordinates[slack]._replace(at_lower=f"{lowest}, or {_ZERO_HAZARD}")
        coordinates = [
            axis.unless_fixed(fixed.get(name)) for axis, name in zip(coordinates, cls.parameter_names, strict=True)
        ]
        starts = affine_starts(hints, (0.0, 0.5) if slack == _VOLATILITY else (0.0,))
        return FitSpace(coordinates, starts, lambda points: _constrained(points, slack, hints.horizon))


@kernel_part
def gaussian_integrals(speed: float, t: float) -> tuple[float, float, float]:
    """B(t) = (1 − e^(−speed t)) / speed, ∫ B and ∫ B², for any speed."""
    x = speed * t
    if abs(x) < 0.25:
        return t * phi1(x), t * t * phi2(x), t**3 * (4 * phi3(2 * x) - 2 * phi3(x))
    b = (1 - math.exp(-x)) / speed
    return b, (t - b) / speed, ((t - b) / speed - b * b / 2) / speed


@kernel
def _integrated(parameters: Floats, times: Floats) -> Floats:
    values = np.empty((len(parameters), len(times)))
    for row in range(len(parameters)):
        p = parameters[row]
        for i in range(len(times)):
            b, first, second = gaussian_integrals(p[_SPEED], times[i])
            values[row, i] = p[_INITIAL] * b + p[_DRIFT] * first - p[_VOLATILITY] ** 2 / 2 * second
    return values


@kernel
def _constrained(points: Floats, slack: int, horizon: float) -> Floats:
    parameters = points.copy()
    for row in range(len(points)):
        p = parameters[row]
        b, remaining = horizon * phi1(p[_SPEED] * horizon), math.exp(-p[_SPEED] * horizon)
        mean, pull = p[_INITIAL] * remaining + p[_DRIFT] * b, (p[_VOLATILITY] * b) ** 2 / 2 / _MARGIN
        if slack == _VOLATILITY:
            p[_VOLATILITY] = math.sqrt(p[_VOLATILITY] * min(2 * _MARGIN * mean / b**2, 25.0))
        elif slack == _DRIFT:
            p[_DRIFT] += max(0.0, (pull - p[_INITIAL] * remaining) / b)
        elif slack == _INITIAL:
            p[_INITIAL] += max(0.0, (pull - p[_DRIFT] * b) / remaining)
        elif pull > mean:
            p[_SPEED] = math.nan
        # The widest parameters that a request may give.
        if p[_VOLATILITY] > 5 or p[_DRIFT] > 1000 or p[_INITIAL] > 1000:
            p[_SPEED] = math.nan
    return parameters
