"""Models whose default time is independent of interest rates: Z = P S and q = Z × hazard."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, floats
from pricing_core.models.interface import CreditModel
from pricing_core.rates.curve import DiscountCurve


@dataclass(frozen=True, eq=False)
class HazardCurve(CreditModel):
    """A survival curve on a given discount curve."""

    rates: DiscountCurve = field(kw_only=True)

    @abstractmethod
    def integrated_hazard(self, t: ArrayLike) -> Floats:
        """−ln S(t)."""

    @property
    def steps(self) -> tuple[Floats, Floats] | None:
        """Segment ends and their hazards, if the hazard is a step function. The last segment has no end."""
        return None

    @property
    def day(self) -> date | None:
        return self.rates.day

    @property
    def knots(self) -> Floats:
        return self.rates.knots

    def discount(self, t: ArrayLike) -> Floats:
        return self.rates.discount(t)

    def survival(self, t: ArrayLike) -> Floats:
        return np.exp(-self.integrated_hazard(t))

    def risky_discount(self, t: ArrayLike) -> Floats:
        return np.exp(-self.integrated_hazard(t) - self.rates.integrated_rate(t))

    def default_density(self, t: ArrayLike) -> Floats:
        return self.risky_discount(t) * self.hazard(t)

    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        return self.survival(t) * self.discount(payment)


class FitHints(NamedTuple):
    """Rough hazards at the short and the long end of the quotes, and the time of the last quote."""

    short: float
    long: float
    horizon: float


class Coordinate(NamedTuple):
    """One axis of a fit's search, with what it means to end on either bound."""

    lower: float
    upper: float
    at_lower: str = ""
    at_upper: str = ""

    @classmethod
    def between(cls, name: str, lower: float, upper: float) -> "Coordinate":
        return cls(lower, upper, f"{name} is at its lower bound", f"{name} is at its upper bound")

    def unless_fixed(self, value: float | None) -> "Coordinate":
        return self if value is None else Coordinate(value, value)


class FitSpace(NamedTuple):
    """The box that a fit searches, its starts, and the map from its points (rows) to parameters.

    Every point of the box meets the model's constraints, or maps to NaN. A fixed parameter has equal bounds.
    """

    coordinates: list[Coordinate]
    starts: list[list[float]]
    parameters: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class ParametricCurve(HazardCurve):
    """A hazard curve with a few parameters, which `CurveFit` can fit to quotes.

    `age` is the time since the date of the parameters: the curve is conditional on survival until then.
    """

    age: float = field(default=0.0, kw_only=True)
    parameter_names: ClassVar[tuple[str, ...]]

    @staticmethod
    @abstractmethod
    def integrated_hazards(parameters: Floats, times: Floats) -> Floats:
        """−ln S for each row of parameters (rows) at each time (columns)."""

    @abstractmethod
    def _hazard_since_start(self, times: Floats) -> Floats: ...

    @classmethod
    @abstractmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace: ...

    @property
    def parameters(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in self.parameter_names}

    @cached_property
    def _row(self) -> Floats:
        return floats([list(self.parameters.values())])

    def integrated_hazard(self, t: ArrayLike) -> Floats:
        values: Floats = self.integrated_hazards(self._row, floats(t) + self.age)[0]
        return values - self.integrated_hazards(self._row, floats(self.age))[0] if self.age else values

    def hazard(self, t: ArrayLike) -> Floats:
        return self._hazard_since_start(floats(t) + self.age)

    def carried(self, years: float, rates: DiscountCurve | None) -> Self:
        return replace(self, age=self.age + years, rates=rates or self.rates)
