"""What every credit model gives, and all that an instrument may ask of one. Times are ACT/365F years."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import NO_TIMES, Floats, floats
from pricing_core.conventions.arguments import as_instance
from pricing_core.errors import InputError
from pricing_core.models._quadrature import integrate, sample
from pricing_core.rates.curve import DiscountCurve
from pricing_core.warnings import PricingWarning


class State(NamedTuple):
    """A model's one free state. Spreads rise with it; `step` is a move of about 100 bp."""

    name: str
    value: float
    lowest: float
    highest: float
    step: float


class Samples(NamedTuple):
    """For any smooth f, ∫ f q ≈ Σ f(`times`) `default_weights` and ∫ f Z ≈ Σ f(`times`) `survival_weights`."""

    discounts: Floats
    risky_discounts: Floats
    times: Floats
    default_weights: Floats
    survival_weights: Floats


class CreditModel(ABC):
    """The joint law of interest rates and one name's default time, under the pricing measure. Immutable."""

    @abstractmethod
    def discount(self, t: ArrayLike) -> Floats:
        """P(t), the riskless discount factor."""

    @abstractmethod
    def survival(self, t: ArrayLike) -> Floats:
        """S(t), the probability of no default by t."""

    @abstractmethod
    def hazard(self, t: ArrayLike) -> Floats:
        """−S′(t) / S(t), per year."""

    @abstractmethod
    def risky_discount(self, t: ArrayLike) -> Floats:
        """Z(t) = E[e^−∫r; no default by t]."""

    @abstractmethod
    def default_density(self, t: ArrayLike) -> Floats:
        """q(t): q dt is the value of one unit paid at a default in (t, t + dt]."""

    @abstractmethod
    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        """The value of one unit paid at `payment` if there is no default by t ≤ `payment`."""

    @property
    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def with_state(self, value: float) -> Self: ...

    @property
    def day(self) -> date | None:
        """That of time zero, where it is known."""
        return None

    def warnings(self) -> list[PricingWarning]:
        """The model's parameters that are within their bounds, but more likely a mistake than meant."""
        return []

    @property
    def has_volatility(self) -> bool:
        """Whether future spreads are uncertain on this model."""
        return False

    @property
    def knots(self) -> Floats:
        """Times at which q jumps or kinks."""
        return NO_TIMES

    def carried(self, years: float, rates: DiscountCurve | None) -> Self:
        """The model `years` later, on `rates`. One with rates of its own keeps its parameters and state."""
        return self

    def sent_anew(self, years: float, rates: DiscountCurve | None) -> Self:
        """The model that the same parameters give `years` later: pillars keep their dates, the rest their values."""
        return self.carried(years if self.last_pillar < np.inf else 0.0, rates)

    @property
    def last_pillar(self) -> float:
        """For a model whose parameters are tied to dates, the last of them; else infinity."""
        return np.inf

    def default_integrals(self, edges: Floats) -> tuple[Floats, Floats]:
        """∫ q dt and ∫ t q dt between each two of the increasing `edges`."""
        return integrate(self.default_density, edges, self.knots)

    def samples(self, dates: Floats, start: float, end: float) -> Samples:
        """P and Z at `dates`, and a rule for integrals from `start` to `end`, in pieces of up to a year."""
        edges = np.linspace(start, end, math.ceil(end - start) + 1)
        times, weights, density, _ = sample(self.default_density, edges, self.knots)
        risky = self.risky_discount(np.concatenate([dates, times]))
        return Samples(
            self.discount(dates), risky[: len(dates)], times, weights * density, weights * risky[len(dates) :]
        )

    def with_extra_hazard(self, extra: float) -> "CreditModel":
        """The model with a further, independent chance of default of `extra` a year, of either sign."""
        return _ExtraHazard(self, extra)

    def first_negative_hazard(self, horizon: float) -> float | None:
        """The first time up to `horizon` at which the model prices a negative intensity, if any."""
        times = _SCAN * horizon
        negative = self.default_density(times) < -1e-14
        return float(times[negative.argmax()]) if negative.any() else None


_SCAN = np.linspace(0.0, 1.0, 129)


def as_model(value: object, valuation_date: date) -> CreditModel:
    model = as_instance(value, "model", CreditModel, "a CreditCurve has it as `model`")
    if model.day not in (None, valuation_date):
        message = (
            f"this is of {valuation_date}, but the model of {model.day}; carry its curve there with curve.on(market)"
        )
        raise InputError(message, "schedule")
    return model


@dataclass(frozen=True, eq=False)
class _ExtraHazard(CreditModel):
    base: CreditModel
    extra: float

    def _spared(self, t: ArrayLike) -> Floats:
        return np.exp(-self.extra * floats(t))

    def discount(self, t: ArrayLike) -> Floats:
        return self.base.discount(t)

    def survival(self, t: ArrayLike) -> Floats:
        return self.base.survival(t) * self._spared(t)

    def hazard(self, t: ArrayLike) -> Floats:
        return self.base.hazard(t) + self.extra

    def risky_discount(self, t: ArrayLike) -> Floats:
        return self.base.risky_discount(t) * self._spared(t)

    def default_density(self, t: ArrayLike) -> Floats:
        return (self.base.default_density(t) + self.extra * self.base.risky_discount(t)) * self._spared(t)

    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        return self.base.deferred_discount(t, payment) * self._spared(t)

    @property
    def state(self) -> State:
        return State("extra hazard", self.extra, -1.0, 1e3, 0.02)

    def with_state(self, value: float) -> Self:
        return replace(self, extra=value)

    @property
    def knots(self) -> Floats:
        return self.base.knots
