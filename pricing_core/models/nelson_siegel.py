"""A hazard that moves exponentially from a short to a long level (Leccadito, Tunaru and Urga, 13, with no hump)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricing_core._jit import kernel
from pricing_core._numerics import phi1
from pricing_core.arrays import Floats
from pricing_core.models.hazard_curve import Coordinate, FitHints, FitSpace, ParametricCurve
from pricing_core.models.interface import State

_LOWEST_LEVEL = 1e-10


@dataclass(frozen=True, eq=False)
class NelsonSiegel(ParametricCurve):
    """hazard(t) = level + slope × e^(−t / decay_years), per year."""

    level: float
    slope: float
    decay_years: float
    parameter_names = ("level", "slope", "decay_years")

    @staticmethod
    def integrated_hazards(parameters: Floats, times: Floats) -> Floats:
        return _integrated(parameters, times)

    def _hazard_since_start(self, times: Floats) -> Floats:
        return self.level + self.slope * np.exp(-times / self.decay_years)

    @property
    def state(self) -> State:
        """The level: it moves the initial hazard, and all later ones with it."""
        return State("level", self.level, min(self.level, max(0.0, -self.slope)), 1000.0, 0.02)

    def with_state(self, value: float) -> Self:
        return replace(self, level=value)

    @classmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace:
        """The axes are the level, the initial hazard and the decay's speed, so that the constraints are a box."""
        slope, level, decay = fixed.get("slope"), fixed.get("level"), fixed.get("decay_years")
        coordinates = [
            Coordinate.between("level", max(_LOWEST_LEVEL, -(slope or 0.0)), 100.0).unless_fixed(level),
            Coordinate.between("level + slope, the initial hazard,", 0.0, 100.0).unless_fixed(slope),
            Coordinate(0.005, 100.0, "decay_years is at its upper bound", "decay_years is at its lower bound"),
        ]
        coordinates[2] = coordinates[2].unless_fixed(decay and 1 / decay)

        def parameters(points: Floats) -> Floats:
            values = points.copy()
            if slope is None:
                values[:, 1] -= values[:, 0]
            values[:, 2] = decay or 1 / values[:, 2]
            return values

        return FitSpace(coordinates, [[hints.long, hints.short, speed] for speed in (0.03, 0.3, 1.5, 8.0)], parameters)


@kernel
def _integrated(parameters: Floats, times: Floats) -> Floats:
    values = np.empty((len(parameters), len(times)))
    for row in range(len(parameters)):
        level, slope, decay = parameters[row, 0], parameters[row, 1], parameters[row, 2]
        for i in range(len(times)):
            values[row, i] = times[i] * (level + slope * phi1(times[i] / decay))
    return values
