"""The bases of the models whose default time is independent of interest rates.

Such a model is a survival curve S on a given discount curve P. Its risky discount factor is then Z = P S, and its
discounted default density is q = Z × hazard. A parametric curve has a few parameters, which can be fitted to quotes.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.models.declared import DeclaredModel, required_rates
from pricing_core.models.interface import CreditModel
from pricing_core.rates.curve import DiscountCurve


@dataclass(frozen=True, eq=False, repr=False)
class HazardCurve(CreditModel):
    """A survival curve on the discount curve `rates`. A subclass gives `integrated_hazard` and `hazard`."""

    rates: DiscountCurve = field(kw_only=True, repr=False)

    @abstractmethod
    def integrated_hazard(self, t: ArrayLike) -> Floats:
        """Return −ln S(t), the integral of the hazard up to t."""

    @property
    def steps(self) -> tuple[Floats, Floats] | None:
        """The end time and the hazard of each segment, or None if the hazard is not a step function.

        The last hazard also holds after its end time.
        """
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
    """What a fit's starting points are made from.

    `short` and `long` are rough hazards at the first and the last quote. `horizon` is the time of the last quote.
    """

    short: float
    long: float
    horizon: float


class Coordinate(NamedTuple):
    """One axis of a fit's search. `at_lower` and `at_upper` tell the user what it means to end on each bound."""

    lower: float
    upper: float
    at_lower: str = ""
    at_upper: str = ""

    @classmethod
    def between(cls, name: str, lower: float, upper: float) -> "Coordinate":
        """Return an axis that rises with the parameter `name`."""
        return cls(lower, upper, f"{name} is at its lower bound", f"{name} is at its upper bound")

    def unless_fixed(self, value: float | None) -> "Coordinate":
        """Return this axis if `value` is None, and otherwise an axis that holds only `value`."""
        return self if value is None else Coordinate(value, value)


class FitSpace(NamedTuple):
    """The box that a fit searches, the points it starts from, and the map from points to the model's parameters.

    `parameters` takes one point in each row, and returns one set of parameters in each row. Every point of the box
    meets the model's constraints, or maps to NaN. The axis of a fixed parameter has equal bounds.
    """

    coordinates: list[Coordinate]
    starts: list[list[float]]
    parameters: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False, repr=False)
class ParametricCurve(HazardCurve, DeclaredModel):
    """A hazard curve with a few parameters, which `CurveFit` can fit to quotes.

    A subclass has one dataclass field for each of its `declared_parameters`, in the same order. `age` is the years
    since the date of the parameters: the curve is conditional on survival over that time.
    """

    age: float = field(default=0.0, kw_only=True)

    fits_quotes = True
    # The names of the declared parameters, in order.
    parameter_names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if hasattr(cls, "declared_parameters"):
            cls.parameter_names = tuple(cls.declared_parameters.members)

    @staticmethod
    @abstractmethod
    def integrated_hazards(parameters: Floats, times: Floats) -> Floats:
        """Return −ln S for each set of parameters (rows) at each time (columns)."""

    @abstractmethod
    def _hazard_since_start(self, times: Floats) -> Floats:
        """Return the hazard at times that count from the date of the parameters."""

    @classmethod
    @abstractmethod
    def fit_space(cls, hints: FitHints, fixed: Mapping[str, float]) -> FitSpace:
        """Return the space that a fit searches while it holds the parameters in `fixed` at their values."""

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], schedule: CdsSchedule, rates: DiscountCurve | None) -> Self:
        values = [parameters[name] for name in cls.parameter_names]
        return cls(*values, rates=required_rates(rates))

    @property
    def parameters(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in self.parameter_names}

    @cached_property
    def _parameter_row(self) -> Floats:
        """The parameters as the matrix of one row that `integrated_hazards` takes."""
        return floats([list(self.parameters.values())])

    def integrated_hazard(self, t: ArrayLike) -> Floats:
        integrals: Floats = self.integrated_hazards(self._parameter_row, floats(t) + self.age)[0]
        if self.age:
            integrals = integrals - self.integrated_hazards(self._parameter_row, floats(self.age))[0]
        return integrals

    def hazard(self, t: ArrayLike) -> Floats:
        return self._hazard_since_start(floats(t) + self.age)

    def carried(self, years: float, rates: DiscountCurve | None) -> Self:
        return replace(self, age=self.age + years, rates=rates or self.rates)
