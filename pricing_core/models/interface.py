"""What every credit model gives, and all that an instrument may ask of one.

Times are ACT/365F years from the valuation date. A function of time takes a number or an array, and returns an array.
The models' files use these symbols:

    P(t)  the riskless discount factor
    S(t)  the probability of no default by t
    Z(t)  the risky discount factor: the value of one unit paid at t if there is no default by then
    q(t)  the discounted default density: q dt is the value of one unit paid at a default in (t, t + dt]
"""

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
from pricing_core.models._quadrature import adaptive_rule, integrate
from pricing_core.rates.curve import DiscountCurve
from pricing_core.warnings import PricingWarning

# A move of the hazard that moves spreads by about 100 bp, at a usual recovery.
HAZARD_STEP = 0.02
# The shares of a horizon at which a negative hazard is looked for, and how far below zero rounding can take q.
_SCAN_SHARES = np.linspace(0.0, 1.0, 129)
_DENSITY_ROUNDING = 1e-14


class State(NamedTuple):
    """The one number of a model that is solved to match a quote, or moved to measure spread risk.

    Spreads rise with `value`. A solver keeps it from `lowest` to `highest`. A change of `step` moves spreads by
    about 100 bp.
    """

    name: str
    value: float
    lowest: float
    highest: float
    step: float


class Samples(NamedTuple):
    """P and Z at a bond's dates, and a quadrature rule for the payments that can fall between those dates.

    For any smooth f, ∫ f q ≈ Σ f(`times`) `default_weights` and ∫ f Z ≈ Σ f(`times`) `survival_weights`.
    """

    discounts: Floats
    risky_discounts: Floats
    times: Floats
    default_weights: Floats
    survival_weights: Floats


class CreditModel(ABC):
    """The joint law of interest rates and one name's default time, under the pricing measure. It is immutable."""

    @abstractmethod
    def discount(self, t: ArrayLike) -> Floats:
        """Return P(t), the riskless discount factor."""

    @abstractmethod
    def survival(self, t: ArrayLike) -> Floats:
        """Return S(t), the probability of no default by t."""

    @abstractmethod
    def hazard(self, t: ArrayLike) -> Floats:
        """Return the hazard rate −S′(t) / S(t), per year."""

    @abstractmethod
    def risky_discount(self, t: ArrayLike) -> Floats:
        """Return Z(t) = E[e^−∫r; no default by t]."""

    @abstractmethod
    def default_density(self, t: ArrayLike) -> Floats:
        """Return q(t), where q dt is the value of one unit paid at a default in (t, t + dt]."""

    @abstractmethod
    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        """Return the value of one unit paid at the time `payment` if there is no default by t ≤ `payment`."""

    @property
    @abstractmethod
    def state(self) -> State:
        """The number that is solved to match a quote, with its range."""

    @abstractmethod
    def with_state(self, value: float) -> Self:
        """Return the same model with its state at `value`."""

    @property
    def day(self) -> date | None:
        """The date of time zero, if the model knows it."""
        return None

    def warnings(self) -> list[PricingWarning]:
        """Return a warning for each parameter that is within its bounds, but more likely a mistake than meant."""
        return []

    def extra_figures(self, times: Floats) -> dict[str, Floats]:
        """Return, by name, the figures at these times that only this kind of model has. All are decimals."""
        return {}

    @property
    def has_volatility(self) -> bool:
        """Whether future spreads are uncertain on this model."""
        return False

    @property
    def knots(self) -> Floats:
        """The times at which q jumps or kinks."""
        return NO_TIMES

    @property
    def last_pillar(self) -> float:
        """The time of the last date that a parameter is tied to, or infinity if no parameter is tied to a date."""
        return np.inf

    def carried(self, years: float, rates: DiscountCurve | None) -> Self:
        """Return the model as seen `years` later, on `rates`, given that the name has survived until then.

        A model that brings its own rates keeps its parameters and its state.
        """
        return self

    def sent_anew(self, years: float, rates: DiscountCurve | None) -> Self:
        """Return the model that a caller would get by giving the same parameters `years` later.

        Pillars keep their dates, and so come closer. All other parameters keep their values.
        """
        has_pillars = self.last_pillar < np.inf
        return self.carried(years if has_pillars else 0.0, rates)

    def default_integrals(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return ∫ q dt and ∫ t q dt over each interval between the increasing times `edges`."""
        return integrate(self.default_density, edges, self.knots)

    def samples(self, dates: Floats, start: float, end: float) -> Samples:
        """Return P and Z at the times `dates`, and a rule for integrals from `start` to `end`.

        The rule's pieces are at most a year long.
        """
        edges = np.linspace(start, end, math.ceil(end - start) + 1)
        rule = adaptive_rule(self.default_density, edges, self.knots)
        risky_discounts = self.risky_discount(np.concatenate([dates, rule.times]))
        return Samples(
            discounts=self.discount(dates),
            risky_discounts=risky_discounts[: len(dates)],
            times=rule.times,
            default_weights=rule.weights * rule.values,
            survival_weights=rule.weights * risky_discounts[len(dates) :],
        )

    def with_extra_hazard(self, extra: float) -> "CreditModel":
        """Return the model with a further, independent hazard of `extra` per year, which may be negative."""
        return _ExtraHazard(self, extra)

    def first_negative_hazard(self, horizon: float) -> float | None:
        """Return about the first time up to `horizon` at which the hazard is negative, or None if it never is."""
        times = _SCAN_SHARES * horizon
        is_negative = self.default_density(times) < -_DENSITY_ROUNDING
        return float(times[is_negative.argmax()]) if is_negative.any() else None


def as_model(value: object, valuation_date: date) -> CreditModel:
    """Check that a library caller's `model` argument is a credit model of the valuation date, and return it."""
    model = as_instance(value, "model", CreditModel, "a CreditCurve has it as `model`")
    if model.day not in (None, valuation_date):
        raise InputError(
            f"the schedule is of {valuation_date}, but the model of {model.day}; "
            "carry its curve there with curve.on(market)",
            "schedule",
        )
    return model


@dataclass(frozen=True, eq=False)
class _ExtraHazard(CreditModel):
    """The model `base` with a second, independent cause of default, whose constant hazard is `extra` per year."""

    base: CreditModel
    extra: float

    def _extra_survival(self, t: ArrayLike) -> Floats:
        return np.exp(-self.extra * floats(t))

    def discount(self, t: ArrayLike) -> Floats:
        return self.base.discount(t)

    def survival(self, t: ArrayLike) -> Floats:
        return self.base.survival(t) * self._extra_survival(t)

    def hazard(self, t: ArrayLike) -> Floats:
        return self.base.hazard(t) + self.extra

    def risky_discount(self, t: ArrayLike) -> Floats:
        return self.base.risky_discount(t) * self._extra_survival(t)

    def default_density(self, t: ArrayLike) -> Floats:
        return (self.base.default_density(t) + self.extra * self.base.risky_discount(t)) * self._extra_survival(t)

    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        return self.base.deferred_discount(t, payment) * self._extra_survival(t)

    @property
    def state(self) -> State:
        return State("extra hazard", self.extra, lowest=-1.0, highest=1e3, step=HAZARD_STEP)

    def with_state(self, value: float) -> Self:
        return replace(self, extra=value)

    @property
    def knots(self) -> Floats:
        return self.base.knots
