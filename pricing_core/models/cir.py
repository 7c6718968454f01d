"""A square-root default intensity: dλ = (drift − speed λ) dt + volatility √λ dW.

Survival is given by −ln S(t) = initial_hazard × C(t) + drift × ∫C, where the loading C solves a Riccati equation
(Longstaff, Mithal and Neis, equations 2 and 8).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import Floats
from pricing_core.errors import InputError
from pricing_core.models._chi_square import chi_square_rule
from pricing_core.models._riccati import riccati, riccati_slope
from pricing_core.models.affine_hazard import (
    AFFINE_PARAMETERS,
    DRIFT_AXIS,
    INITIAL_HAZARD_AXIS,
    SPEED_AXIS,
    AffineHazard,
    affine_starts,
)
from pricing_core.models.hazard_curve import Coordinate, FitHints, FitSpace
from pricing_core.models.interface import HAZARD_STEP, State
from pricing_core.models.outlook import Law
from pricing_core.models.parameters import VOLATILITY, Bounds, Group, Number

# The columns of a set of parameters.
_DRIFT, _SPEED, _VOLATILITY, _INITIAL_HAZARD = range(4)
# A fit searches over the variance, because spreads have no slope in the volatility where that is zero.
_VARIANCE_AXIS = Coordinate.between("volatility", 0.0, float(VOLATILITY.bounds.upper**2))
_START_VARIANCE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Cir(AffineHazard):
    """The Cox-Ingersoll-Ross intensity. Its speed may be zero or negative."""

    name = "cir"
    declared_parameters = Group(
        "CirParameters",
        AFFINE_PARAMETERS | {"initial_hazard": Number(Bounds(0, 1000))},
        "dλ = (drift − speed λ) dt + volatility √λ dW",
    )

    @staticmethod
    def integrated_hazards(parameters: Floats, times: Floats) -> Floats:
        return _integrated_hazards(parameters, times)

    def _hazard_since_start(self, times: Floats) -> Floats:
        loading, slope = _loading_and_slope(self._parameter_row[0], times)
        return self.initial_hazard * slope + self.drift * loading

    @property
    def state(self) -> State:
        return State("initial_hazard", self.initial_hazard, lowest=0.0, highest=1000.0, step=HAZARD_STEP)

    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[Law]:
        """Return the law of λ given survival, whose mean is the hazard.

        λ is σ² C / 4 times a non-central chi-square with 4 drift / σ² degrees of freedom, where σ is the volatility.
        """
        if self.drift < 0:
            raise InputError("exact convexity needs a drift of zero or more, which keeps λ from turning negative")
        loading, slope = _loading_and_slope(self._parameter_row[0], times + self.age)
        scales = self.volatility**2 * loading / 4
        central_means = self.drift * loading
        noncentral_means = self.initial_hazard * np.maximum(slope, 0.0)
        return [Law(*chi_square_rule(scales, central_means, noncentral_means, points, weights))]

    @classmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace:
        """Search over non-negative parameters, with the variance in place of the volatility."""
        fixed_volatility = fixed.get("volatility")
        coordinates = [
            DRIFT_AXIS.unless_fixed(fixed.get("drift")),
            SPEED_AXIS.unless_fixed(fixed.get("speed")),
            _VARIANCE_AXIS.unless_fixed(None if fixed_volatility is None else fixed_volatility**2),
            INITIAL_HAZARD_AXIS.unless_fixed(fixed.get("initial_hazard")),
        ]

        def parameters_at(points: Floats) -> Floats:
            parameters = points.copy()
            parameters[:, _VOLATILITY] = fixed_volatility or np.sqrt(points[:, _VOLATILITY])
            return parameters

        return FitSpace(coordinates, affine_starts(hints, (_START_VARIANCE,)), parameters_at)


@kernel
def _integrated_hazards(parameters: Floats, times: Floats) -> Floats:
    """Return −ln S for each set of parameters (rows) at each time (columns)."""
    integrals = np.empty((len(parameters), len(times)))
    for row in range(len(parameters)):
        drift = parameters[row, _DRIFT]
        speed = parameters[row, _SPEED]
        volatility = parameters[row, _VOLATILITY]
        initial_hazard = parameters[row, _INITIAL_HAZARD]
        for i in range(len(times)):
            loading, loading_integral = riccati(speed, volatility**2, 1.0, times[i])
            integrals[row, i] = initial_hazard * loading + drift * loading_integral
    return integrals


@kernel
def _loading_and_slope(parameters: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Return the loading C and its derivative C′ at each time, for one set of parameters."""
    speed = parameters[_SPEED]
    variance = parameters[_VOLATILITY] ** 2
    loadings = np.empty(len(times))
    slopes = np.empty(len(times))
    for i in range(len(times)):
        loadings[i] = riccati(speed, variance, 1.0, times[i])[0]
        slopes[i] = riccati_slope(speed, variance, 1.0, loadings[i])
    return loadings, slopes
