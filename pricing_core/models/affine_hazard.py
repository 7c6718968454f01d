"""What the two mean-reverting intensity models share: −ln S(t) = A(t) + B(t) × initial hazard."""

from dataclasses import dataclass, replace
from typing import Self

from pricing_core.arrays import Floats
from pricing_core.models.hazard_curve import Coordinate, FitHints, ParametricCurve
from pricing_core.models.outlook import FactorModel

# A slow start finds optima that the others miss: Tesco's, in Leccadito, Tunaru and Urga's data.
_START_SPEEDS = (0.03, 0.15, 0.6, 3.0)
DRIFT = Coordinate.between("drift", 0.0, 1000.0)
SPEED = Coordinate.between("speed", 0.0, 100.0)
INITIAL_HAZARD = Coordinate.between("initial_hazard", 0.0, 100.0)


@dataclass(frozen=True, eq=False)
class AffineHazard(ParametricCurve, FactorModel):
    """An intensity λ with drift `drift` − `speed` × λ, per year, and independent of interest rates."""

    drift: float
    speed: float
    volatility: float
    initial_hazard: float
    parameter_names = ("drift", "speed", "volatility", "initial_hazard")

    def with_state(self, value: float) -> Self:
        return replace(self, initial_hazard=value)

    @property
    def has_volatility(self) -> bool:
        return self.volatility > 0

    @property
    def sharpness(self) -> float:
        return abs(self.speed)

    def restarted(self, time: float, factors: Floats) -> Self:
        return replace(self, initial_hazard=factors.item(), age=0.0, rates=self.rates.carried(time))


def affine_starts(hints: FitHints, volatility_axis: tuple[float, ...]) -> list[list[float]]:
    return [[speed * hints.long, speed, value, hints.short] for speed in _START_SPEEDS for value in volatility_axis]
