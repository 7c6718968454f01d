"""A square-root intensity: dλ = (drift − speed λ) dt + volatility √λ dW (Longstaff, Mithal and Neis, 2 and 8)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import Floats
from pricing_core.errors import InputError
from pricing_core.models._chi_square import chi_square_rule
from pricing_core.models._riccati import riccati, riccati_slope
from pricing_core.models.affine_hazard import DRIFT, INITIAL_HAZARD, SPEED, AffineHazard, affine_starts
from pricing_core.models.hazard_curve import Coordinate, FitHints, FitSpace
from pricing_core.models.interface import State


@dataclass(frozen=True, eq=False)
class Cir(AffineHazard):
    """The speed may be zero or negative."""

    @staticmethod
    def integrated_hazards(parameters: Floats, times: Floats) -> Floats:
        return _integrated(parameters, times)

    def _hazard_since_start(self, times: Floats) -> Floats:
        c, slope = _loading(self._row[0], times)
        return self.initial_hazard * slope + self.drift * c

    @property
    def state(self) -> State:
        return State("initial_hazard", self.initial_hazard, 0.0, 1000.0, 0.02)

    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[tuple[Floats, Floats]]:
        """Given survival, λ is σ² C / 4 times a chi-square with 4 drift / σ² degrees, whose mean is the hazard."""
        if self.drift < 0:
            raise InputError("exact convexity needs a drift of zero or more, which keeps λ from turning negative")
        c, slope = _loading(self._row[0], times + self.age)
        central, shifted = self.drift * c, self.initial_hazard * np.maximum(slope, 0.0)
        return [chi_square_rule(self.volatility**2 * c / 4, central, shifted, points, weights)]

    @classmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace:
        """All four are non-negative. The axis is the variance: the volatility has no slope at zero."""
        volatility = fixed.get("volatility")
        coordinates = [
            DRIFT.unless_fixed(fixed.get("drift")),
            SPEED.unless_fixed(fixed.get("speed")),
            Coordinate.between("volatility", 0.0, 25.0).unless_fixed(volatility and volatility**2),
            INITIAL_HAZARD.unless_fixed(fixed.get("initial_hazard")),
        ]

        def parameters(points: Floats) -> Floats:
            values = points.copy()
            values[:, 2] = volatility or np.sqrt(points[:, 2])
            return values

        return FitSpace(coordinates, affine_starts(hints, (0.01,)), parameters)


@kernel
def _integrated(parameters: Floats, times: Floats) -> Floats:
    values = np.empty((len(parameters), len(times)))
    for row in range(len(parameters)):
        drift, speed, volatility, initial = (
            parameters[row, 0],
            parameters[row, 1],
            parameters[row, 2],
            parameters[row, 3],
        )
        for i in range(len(times)):
            c, area = riccati(speed, volatility**2, 1.0, times[i])
            values[row, i] = initial * c + drift * area
    return values


@kernel
def _loading(parameters: Floats, times: Floats) -> tuple[Floats, Floats]:
    c, slope = np.empty(len(times)), np.empty(len(times))
    for i in range(len(times)):
        c[i] = riccati(parameters[1], parameters[2] ** 2, 1.0, times[i])[0]
        slope[i] = riccati_slope(parameters[1], parameters[2] ** 2, 1.0, c[i])
    return c, slope
