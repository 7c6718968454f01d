"""What the two mean-reverting intensity models share: −ln S(t) = A(t) + B(t) × initial hazard."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

from pricing_core._arrays import Floats
from pricing_core.models.hazard_curve import Coordinate, FitHints, ParametricCurve

# A slow start finds optima that the others miss: Tesco's, in Leccadito, Tunaru and Urga's data.
_START_SPEEDS = (0.03, 0.15, 0.6, 3.0)
DRIFT = Coordinate.between("drift", 0.0, 1000.0)
SPEED = Coordinate.between("speed", 0.0, 100.0)
INITIAL_HAZARD = Coordinate.between("initial_hazard", 0.0, 100.0)


@dataclass(frozen=True, eq=False)
class AffineHazard(ParametricCurve):
    """An intensity λ with drift `drift` − `speed` × λ, per year, and independent of interest rates."""

    drift: float
    speed: float
    volatility: float
    initial_hazard: float
    parameter_names = ("drift", "speed", "volatility", "initial_hazard")

    def with_state(self, value: float) -> Self:
        return replace(self, initial_hazard=value)

    def loadings(self, lags: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """A, B, A′ and B′ at each lag from a time at which λ is known."""
        zero, one = (replace(self, initial_hazard=value, age=0.0) for value in (0.0, 1.0))
        a, a_slope = zero.integrated_hazard(lags), zero.hazard(lags)
        return a, one.integrated_hazard(lags) - a, a_slope, one.hazard(lags) - a_slope

    @abstractmethod
    def hazard_law(self, times: Floats, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The law of λ at each time (rows) given survival until then, as values and their probabilities.

        `points` and `weights` are a quadrature rule on [0, 1].
        """


def affine_starts(hints: FitHints, volatility_axis: tuple[float, ...]) -> list[list[float]]:
    return [[speed * hints.long, speed, value, hints.short] for speed in _START_SPEEDS for value in volatility_axis]
