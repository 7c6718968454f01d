"""What the two mean-reverting intensity models, Ornstein-Uhlenbeck and CIR, share.

Both are affine: −ln S(t) = A(t) + B(t) × initial hazard, where S is the survival probability.
"""

from dataclasses import dataclass, replace
from typing import Self

from pricing_core.arrays import Floats
from pricing_core.models.hazard_curve import Coordinate, FitHints, ParametricCurve
from pricing_core.models.outlook import FactorModel
from pricing_core.models.parameters import INTENSITY, VOLATILITY, WIDE_BOUNDS, Bounds, Number

AFFINE_PARAMETERS = {
    "drift": INTENSITY,
    "speed": Number(Bounds(-4, 1000), "Of mean reversion, per year; it may be zero or negative", WIDE_BOUNDS),
    "volatility": VOLATILITY,
    "initial_hazard": INTENSITY,
}

# The axes of a fit, which keeps all parameters non-negative. Each model has its own axis for the volatility.
DRIFT_AXIS = Coordinate.between("drift", 0.0, 1000.0)
SPEED_AXIS = Coordinate.between("speed", 0.0, 100.0)
INITIAL_HAZARD_AXIS = Coordinate.between("initial_hazard", 0.0, 100.0)
# A slow start finds optima that the others miss: Tesco's, in Leccadito, Tunaru and Urga's data.
_START_SPEEDS = (0.03, 0.15, 0.6, 3.0)


@dataclass(frozen=True, eq=False, repr=False)
class AffineHazard(ParametricCurve, FactorModel):
    """A default intensity λ that starts at `initial_hazard` and drifts by `drift` − `speed` × λ per year.

    The intensity is independent of interest rates, and is the model's only random factor.
    """

    drift: float
    speed: float
    volatility: float
    initial_hazard: float

    def with_state(self, value: float) -> Self:
        return replace(self, initial_hazard=value)

    @property
    def has_volatility(self) -> bool:
        return self.volatility > 0

    @property
    def fastest_speed(self) -> float:
        return abs(self.speed)

    def restarted(self, time: float, factors: Floats) -> Self:
        return replace(self, initial_hazard=factors.item(), age=0.0, rates=self.rates.carried(time))


def affine_starts(hints: FitHints, volatility_starts: tuple[float, ...]) -> list[list[float]]:
    """Return a fit's starting points: each starting speed, with each of the given values on the volatility's axis.

    At every point the hazard starts at that of the first quote, and reverts to that of the last.
    """
    return [
        [speed * hints.long, speed, volatility, hints.short]
        for speed in _START_SPEEDS
        for volatility in volatility_starts
    ]
