"""A Gaussian default intensity: dλ = (drift − speed λ) dt + volatility dW.

With the loading B(t) = (1 − e^(−speed t)) / speed, survival is given by
−ln S(t) = initial_hazard × B + drift × ∫B − volatility² / 2 × ∫B² (Leccadito, Tunaru and Urga, equations 9 and 10).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core._numerics import phi1, phi2, phi3
from pricing_core.arrays import Floats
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
from pricing_core.models.outlook import Law, normal_law
from pricing_core.models.parameters import INTENSITY, VOLATILITY, Group

# The columns of a set of parameters.
_DRIFT, _SPEED, _VOLATILITY, _INITIAL_HAZARD = range(4)
_NO_COLUMN = -1
# This factor keeps a fitted hazard at the last quote strictly positive.
_MARGIN = 1 - 1e-9
_ZERO_HAZARD = "the hazard at the last quote is zero"
# A fit searches over the variance as a share of the largest variance that the other parameters allow.
_VARIANCE_SHARE_AXIS = Coordinate(
    0.0, 1.0, "volatility is at its lower bound", f"{_ZERO_HAZARD}, or the volatility is {VOLATILITY.bounds.upper:g}"
)


@dataclass(frozen=True, eq=False, repr=False)
class OrnsteinUhlenbeck(AffineHazard):
    """The Ornstein-Uhlenbeck intensity. It can turn negative, and the survival curve then rises."""

    name = "ornstein_uhlenbeck"
    declared_parameters = Group(
        "OrnsteinUhlenbeckParameters", AFFINE_PARAMETERS, "dλ = (drift − speed λ) dt + volatility dW"
    )

    @staticmethod
    def integrated_hazards(parameters: Floats, times: Floats) -> Floats:
        return _integrated_hazards(parameters, times)

    def _hazard_since_start(self, times: Floats) -> Floats:
        loading = _loading(times, self.speed)
        mean_intensity = self.initial_hazard * np.exp(-self.speed * times) + self.drift * loading
        return mean_intensity - (self.volatility * loading) ** 2 / 2

    @property
    def state(self) -> State:
        return State("initial_hazard", self.initial_hazard, lowest=-1.0, highest=1000.0, step=HAZARD_STEP)

    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[Law]:
        """Return the law of λ given survival: it is Gaussian with its usual variance, and its mean is the hazard."""
        deviations = self.volatility * np.sqrt(_loading(times + self.age, 2 * self.speed))
        normal = normal_law(len(times), points, weights)
        return [Law(self.hazard(times)[:, None] + deviations[:, None] * normal.values, normal.masses)]

    def convexity_factor(self, times: Floats) -> Floats:
        """Return ½ σ² C of Leccadito, Tunaru and Urga's equation 6, which follows Calamaro and Nassar.

        σ is the volatility and C is B / drift, so the drift must be positive.
        """
        return self.volatility**2 / 2 * _loading(times, self.speed) / self.drift

    @classmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace:
        """Search over non-negative parameters that also keep the hazard at the last quote positive.

        One parameter, the slack, takes up that last constraint: its axis is measured from where the hazard at the
        last quote is zero. The slack is the first of volatility, drift and initial hazard that is not fixed.
        """
        candidates = (_VOLATILITY, _DRIFT, _INITIAL_HAZARD)
        slack = next((column for column in candidates if cls.parameter_names[column] not in fixed), _NO_COLUMN)
        axes = [DRIFT_AXIS, SPEED_AXIS, _VARIANCE_SHARE_AXIS, INITIAL_HAZARD_AXIS]
        if slack in (_DRIFT, _INITIAL_HAZARD):
            axes[slack] = axes[slack]._replace(at_lower=f"{axes[slack].at_lower}, or {_ZERO_HAZARD}")
        coordinates = [axis.unless_fixed(fixed.get(name)) for axis, name in zip(axes, cls.parameter_names, strict=True)]
        starts = affine_starts(hints, (0.0, 0.5) if slack == _VOLATILITY else (0.0,))
        # A fit's parameters must be ones that a request can give back.
        limits = float(VOLATILITY.bounds.upper), float(INTENSITY.bounds.upper)
        return FitSpace(coordinates, starts, lambda points: _parameters_at(points, slack, hints.horizon, *limits))


def _loading(times: Floats, speed: float) -> Floats:
    """Return B(t) = (1 − e^(−speed t)) / speed, which is t at a speed of zero."""
    return -np.expm1(-speed * times) / speed if abs(speed) > 1e-100 else times


@kernel_part
def gaussian_integrals(speed: float, t: float) -> tuple[float, float, float]:
    """Return B(t) = (1 − e^(−speed t)) / speed, ∫B and ∫B², for any speed."""
    x = speed * t
    if abs(x) < 0.25:
        # The closed forms lose their digits here. The phi functions are the remainders of the series of e^−x.
        return t * phi1(x), t * t * phi2(x), t**3 * (4 * phi3(2 * x) - 2 * phi3(x))
    loading = (1 - math.exp(-x)) / speed
    integral = (t - loading) / speed
    return loading, integral, (integral - loading * loading / 2) / speed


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
            loading, integral, square_integral = gaussian_integrals(speed, times[i])
            integrals[row, i] = initial_hazard * loading + drift * integral - volatility**2 / 2 * square_integral
    return integrals


@kernel
def _parameters_at(points: Floats, slack: int, horizon: float, max_volatility: float, max_intensity: float) -> Floats:
    """Map a fit's points (rows) to parameters whose hazard at `horizon` is positive, by moving the column `slack`.

    That hazard is the mean intensity less a convexity term. A point that cannot meet the constraint, or that passes
    one of the two limits, gets a speed of NaN.
    """
    parameters = points.copy()
    for index in range(len(points)):
        row = parameters[index]
        loading = horizon * phi1(row[_SPEED] * horizon)
        decay = math.exp(-row[_SPEED] * horizon)
        mean_intensity = row[_INITIAL_HAZARD] * decay + row[_DRIFT] * loading
        convexity = (row[_VOLATILITY] * loading) ** 2 / 2 / _MARGIN
        if slack == _VOLATILITY:
            max_variance = min(2 * _MARGIN * mean_intensity / loading**2, max_volatility**2)
            row[_VOLATILITY] = math.sqrt(row[_VOLATILITY] * max_variance)
        elif slack == _DRIFT:
            row[_DRIFT] += max(0.0, (convexity - row[_INITIAL_HAZARD] * decay) / loading)
        elif slack == _INITIAL_HAZARD:
            row[_INITIAL_HAZARD] += max(0.0, (convexity - row[_DRIFT] * loading) / decay)
        elif convexity > mean_intensity:
            row[_SPEED] = math.nan
        if row[_VOLATILITY] > max_volatility or row[_DRIFT] > max_intensity or row[_INITIAL_HAZARD] > max_intensity:
            row[_SPEED] = math.nan
    return parameters
