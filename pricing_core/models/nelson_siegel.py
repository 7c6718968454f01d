"""A hazard that moves exponentially from a short-term to a long-term level.

This is the Nelson-Siegel curve of Leccadito, Tunaru and Urga's equation 13, with no hump.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricing_core._jit import kernel
from pricing_core._numerics import phi1
from pricing_core.arrays import Floats
from pricing_core.models.hazard_curve import Coordinate, FitHints, FitSpace, ParametricCurve
from pricing_core.models.interface import HAZARD_STEP, State
from pricing_core.models.parameters import INTENSITY, WIDE_BOUNDS, Bounds, Group, Number

# The columns of a set of parameters.
_LEVEL, _SLOPE, _DECAY = range(3)
# A fit keeps the long-term hazard strictly positive.
_MIN_FITTED_LEVEL = 1e-10
_MAX_FITTED_HAZARD = 100.0
# A fit searches over the speed 1 / decay_years, so the lower end of this axis is the longest decay.
_SPEED_AXIS = Coordinate(0.005, 100.0, "decay_years is at its upper bound", "decay_years is at its lower bound")
_START_SPEEDS = (0.03, 0.3, 1.5, 8.0)


@dataclass(frozen=True, eq=False, repr=False)
class NelsonSiegel(ParametricCurve):
    """The hazard at t is level + slope × e^(−t / decay_years), per year."""

    level: float
    slope: float
    decay_years: float

    name = "nelson_siegel"
    declared_parameters = Group(
        "NelsonSiegelParameters",
        {
            "level": INTENSITY,
            "slope": Number(Bounds(-2000, 2000), library_bounds=WIDE_BOUNDS),
            "decay_years": Number(Bounds(1e-4, 1e4)),
        },
        "hazard = level + slope × e^(−t / decay_years)",
    )

    @staticmethod
    def integrated_hazards(parameters: Floats, times: Floats) -> Floats:
        return _integrated_hazards(parameters, times)

    def _hazard_since_start(self, times: Floats) -> Floats:
        return self.level + self.slope * np.exp(-times / self.decay_years)

    @property
    def state(self) -> State:
        """The level, which moves the hazard at all times in parallel. It is not lowered to make a hazard negative."""
        lowest = min(self.level, max(0.0, -self.slope))
        return State("level", self.level, lowest, highest=1000.0, step=HAZARD_STEP)

    def with_state(self, value: float) -> Self:
        return replace(self, level=value)

    @classmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace:
        """Search over the level, the initial hazard and the speed of decay, in which the constraints are a box.

        If the slope is fixed, the second axis holds the slope itself.
        """
        fixed_slope = fixed.get("slope")
        fixed_decay = fixed.get("decay_years")
        min_level = max(_MIN_FITTED_LEVEL, -(fixed_slope or 0.0))
        coordinates = [
            Coordinate.between("level", min_level, _MAX_FITTED_HAZARD).unless_fixed(fixed.get("level")),
            Coordinate.between("level + slope, the initial hazard,", 0.0, _MAX_FITTED_HAZARD).unless_fixed(fixed_slope),
            _SPEED_AXIS.unless_fixed(1 / fixed_decay if fixed_decay else fixed_decay),
        ]

        def parameters_at(points: Floats) -> Floats:
            parameters = points.copy()
            if fixed_slope is None:
                parameters[:, _SLOPE] -= parameters[:, _LEVEL]
            parameters[:, _DECAY] = fixed_decay or 1 / points[:, _DECAY]
            return parameters

        starts = [[hints.long, hints.short, speed] for speed in _START_SPEEDS]
        return FitSpace(coordinates, starts, parameters_at)


@kernel
def _integrated_hazards(parameters: Floats, times: Floats) -> Floats:
    """Return −ln S for each set of parameters (rows) at each time (columns). `phi1(x)` is (1 − e^−x) / x."""
    integrals = np.empty((len(parameters), len(times)))
    for row in range(len(parameters)):
        level = parameters[row, _LEVEL]
        slope = parameters[row, _SLOPE]
        decay_years = parameters[row, _DECAY]
        for i in range(len(times)):
            integrals[row, i] = times[i] * (level + slope * phi1(times[i] / decay_years))
    return integrals
