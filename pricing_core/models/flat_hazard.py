"""The model with one hazard rate for all maturities."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.models.hazard_curve import Coordinate, FitHints, FitSpace, ParametricCurve
from pricing_core.models.interface import HAZARD_STEP, State
from pricing_core.models.parameters import Group
from pricing_core.models.piecewise import HAZARD, HIGHEST_HAZARD


@dataclass(frozen=True, eq=False, repr=False)
class FlatHazard(ParametricCurve):
    """Survival is S(t) = e^(−level × t). `level` is per year, and callers know it as the parameter `hazard`."""

    level: float

    name = "flat_hazard"
    declared_parameters = Group("FlatHazardParameters", {"hazard": HAZARD})

    @property
    def parameters(self) -> dict[str, float]:
        return {"hazard": self.level}

    @property
    def steps(self) -> tuple[Floats, Floats]:
        return floats(np.inf), floats(self.level)

    @staticmethod
    def integrated_hazards(parameters: Floats, times: Floats) -> Floats:
        return parameters * times

    def _hazard_since_start(self, times: Floats) -> Floats:
        return np.full(len(times), self.level)

    @property
    def state(self) -> State:
        return State("hazard", self.level, lowest=0.0, highest=HIGHEST_HAZARD, step=HAZARD_STEP)

    def with_state(self, value: float) -> Self:
        return replace(self, level=value)

    @classmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace:
        return FitSpace(
            coordinates=[Coordinate.between("hazard", 0.0, 1000.0)],
            starts=[[hints.short], [hints.long]],
            parameters=lambda points: points,
        )
