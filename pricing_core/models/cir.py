"""A square-root intensity: dλ = (drift − speed λ) dt + volatility √λ dW (Longstaff, Mithal and Neis, 2 and 8)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pricing_core._arrays import Floats
from pricing_core._jit import kernel, kernel_part
from pricing_core.errors import InputError
from pricing_core.models._riccati import riccati, riccati_slope
from pricing_core.models.affine_hazard import DRIFT, INITIAL_HAZARD, SPEED, AffineHazard, affine_starts
from pricing_core.models.hazard_curve import Coordinate, FitHints, FitSpace
from pricing_core.models.interface import State

_DEVIATIONS = 8.5
# Past this mean, in units of its scale, the chi-square is so narrow that its shape no longer matters.
_NARROW = 1e5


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

    def hazard_law(self, times: Floats, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Given survival, λ is σ² C / 4 times a chi-square with 4 drift / σ² degrees, whose mean is the hazard."""
        if self.drift < 0:
            raise InputError("exact convexity needs a drift of zero or more, which keeps λ from turning negative")
        c, slope = _loading(self._row[0], times + self.age)
        central, shifted = self.drift * c, self.initial_hazard * np.maximum(slope, 0.0)
        return _chi_square_rule(self.volatility**2 * c / 4, central, shifted, points, weights)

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


@kernel
def _chi_square_rule(
    scales: Floats, central: Floats, shifted: Floats, points: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Values and probabilities of scale × χ²(central / scale degrees, non-centrality shifted / scale).

    The rule runs over the square root, whose spread is about one. Its first value takes the probability that the
    others leave, which covers both the atom and the pole that the law can have at zero.
    """
    values, masses = np.empty((len(scales), len(points) + 1)), np.zeros((len(scales), len(points) + 1))
    for row in range(len(scales)):
        scale, mean = scales[row], central[row] + shifted[row]
        narrow = mean >= _NARROW * scale
        middle = math.sqrt(mean / scale)
        low, high = max(middle - _DEVIATIONS, 0.0), middle + _DEVIATIONS
        values[row, 0], rest = mean if narrow else scale * low * low, 1.0
        for i in range(len(points)):
            if narrow:
                z = _DEVIATIONS * (2 * points[i] - 1)
                value = mean + z * math.sqrt(2 * scale * (central[row] + 2 * shifted[row]))
                mass = 2 * _DEVIATIONS * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            else:
                root = low + (high - low) * points[i]
                value = scale * root * root
                mass = 2 * root * (high - low) * _chi_square(root * root, central[row] / scale, shifted[row] / scale)
            values[row, i + 1], masses[row, i + 1] = value, mass * weights[i]
            rest -= mass * weights[i]
        masses[row, 0] = rest
    return values, masses


@kernel_part
def _chi_square(x: float, degrees: float, shift: float) -> float:
    """The non-central density as a Poisson mixture of gamma densities, summed outwards from its largest term."""
    shape, product = degrees / 2, shift * x / 4
    peak = max(math.floor((math.sqrt((shape - 1) ** 2 + 4 * product) - shape + 1) / 2), 0 if shape > 0 else 1)
    if shift == 0 and peak > 0:
        if shape == 0:
            return 0.0
        peak = 0
    poisson = (peak * math.log(shift / 2) if peak else 0.0) - shift / 2 - math.lgamma(peak + 1.0)
    largest = math.exp(poisson + (shape + peak - 1) * math.log(x / 2) - x / 2 - math.lgamma(shape + peak)) / 2
    total, term, j = 1.0, 1.0, peak
    while term > 1e-16:
        term *= product / ((j + 1) * (shape + j))
        total, j = total + term, j + 1
    term, j = 1.0, peak
    while j > 0 and term > 1e-16:
        term *= j * (shape + j - 1) / product
        total, j = total + term, j - 1
    return largest * total
