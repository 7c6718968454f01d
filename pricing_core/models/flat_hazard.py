"""One hazard for all maturities."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.models.hazard_curve import Coordinate, FitHints, FitSpace, ParametricCurve
from pricing_core.models.interface import State
from pricing_core.models.piecewise import HIGHEST_HAZARD


@dataclass(frozen=True, eq=False)
class FlatHazard(ParametricCurve):
    """S(t) = e^(−level × t), with `level` per year."""

    level: float
    parameter_names = ("hazard",)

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
        return State("hazard", self.level, 0.0, HIGHEST_HAZARD, 0.02)

    def with_state(self, value: float) -> Self:
        return replace(self, level=value)

    @classmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace:
        return FitSpace([Coordinate.between("hazard", 0.0, 1000.0)], [[hints.short], [hints.long]], lambda x: x)
