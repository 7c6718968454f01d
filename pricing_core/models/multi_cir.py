"""Square-root rate factors, and a hazard that loads on them and on the name's own distress factor.

This is Entrop, Schiemert and Wilkens's model. The short rate is r = Σ Xᵢ, and the hazard is
h = constant + Σ loadingᵢ (Xᵢ − mean valueᵢ) + distress. The closed forms are those of their Appendices A and B.

P is the physical measure, and Q the pricing measure. They differ by each factor's price of risk.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.errors import InputError
from pricing_core.models._chi_square import chi_square_rule
from pricing_core.models._riccati import explosion_time, riccati, riccati_slope
from pricing_core.models.declared import DeclaredModel
from pricing_core.models.interface import HAZARD_STEP, State
from pricing_core.models.outlook import FactorModel, Law
from pricing_core.models.parameters import (
    COEFFICIENT,
    FACTOR_LEVEL,
    FACTOR_SPEED,
    VOLATILITY,
    WIDE_BOUNDS,
    Bounds,
    Group,
    GroupList,
    Number,
)
from pricing_core.rates.curve import DiscountCurve
from pricing_core.warnings import PricingWarning

# A physical speed above this forgets half of a shock within seven weeks, which neither rates nor credit do.
FASTEST_PLAUSIBLE = 5.0
# Rounding can move a survival probability by this much.
_ROUNDING = 1e-12
_RISKY_DISCOUNT = "the risky discount factor"

_FACTOR_COEFFICIENT = COEFFICIENT._replace(library_bounds=WIDE_BOUNDS)
_DYNAMICS = {"kappa": FACTOR_SPEED, "theta": FACTOR_LEVEL, "sigma": VOLATILITY, "risk_price": _FACTOR_COEFFICIENT}
_DISTRESS_FACTOR = Group(
    "DistressFactor",
    {
        **_DYNAMICS,
        "value": Number(
            Bounds(-10, 100), "A decimal; below zero it is priced with a warning", library_bounds=Bounds(-10, 1e4)
        ),
    },
    "dX = kappa (theta − X) dt + sigma √X dW under P. Under Q the speed is kappa + risk_price.",
)
_RATE_FACTOR = Group(
    "RateFactor",
    {
        **_DYNAMICS,
        "value": Number(Bounds(0, 1, open_upper=True), "A decimal"),
        "loading": _FACTOR_COEFFICIENT,
        "mean_value": Number(Bounds(-1, 1, open_lower=True, open_upper=True), "A decimal"),
    },
)


class Factor(NamedTuple):
    """A factor X that starts at `value`, with dX = kappa (theta − X) dt + sigma √X dW under P.

    Under Q its speed is kappa + risk_price, and its drift at zero is still kappa × theta. The factor adds
    `loading` × (X − `mean_value`) to the hazard.
    """

    kappa: float
    theta: float
    sigma: float
    risk_price: float
    value: float
    loading: float = 1.0
    mean_value: float = 0.0


@kernel
def factor_loadings(drift: float, speed: float, variance: float, u: float, times: Floats) -> Floats:
    """Return the rows A, B, A′ and B′ at each time, for dX = (drift − speed X) dt + √(variance X) dW.

    They give E[exp(−u ∫X)] = exp(−u (A + B X₀)). Under that weight the mean of X at the end is A′ + B′ X₀.
    """
    rows = np.empty((4, len(times)))
    for i in range(len(times)):
        loading, loading_integral = riccati(speed, variance, u, times[i])
        rows[0, i] = drift * loading_integral
        rows[1, i] = loading
        rows[2, i] = drift * loading
        rows[3, i] = riccati_slope(speed, variance, u, loading)
    return rows


def loadings(factor: Factor, u: float, times: Floats, quantity: str = _RISKY_DISCOUNT) -> Floats:
    """Return a factor's `factor_loadings` under Q. If the expectation is infinite, the error names `quantity`."""
    speed = float(factor.kappa + factor.risk_price)
    variance = float(factor.sigma**2)
    if u < 0 and len(times):
        horizon = explosion_time(speed, variance, u)
        if times.max() >= horizon:
            raise InputError(
                f"{quantity} is infinite from {horizon:.2f} years on, because a loading of {factor.loading:g} makes "
                f"the hazard negative in the tail; stay below {horizon:.2f} years",
                code="infinite_expectation",
            )
    return factor_loadings(float(factor.kappa * factor.theta), speed, variance, float(u), times)


@dataclass(frozen=True, eq=False, repr=False)
class MultiCir(FactorModel, DeclaredModel):
    """All factors are independent. The `distress` factor keeps the default loading of one, and is no part of r."""

    constant: float
    distress: Factor
    rate_factors: tuple[Factor, ...]

    name = "multi_cir"
    brings_rates = True
    declared_parameters = Group(
        "MultiCirParameters",
        {"constant": COEFFICIENT, "distress": _DISTRESS_FACTOR, "rate_factors": GroupList(_RATE_FACTOR, max_length=3)},
        "r = Σ value, and hazard = constant + Σ loading × (value − mean_value) + distress.",
    )

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], schedule: CdsSchedule, rates: DiscountCurve | None) -> Self:
        rate_factors = tuple(Factor(**factor) for factor in parameters["rate_factors"])
        return cls(parameters["constant"], Factor(**parameters["distress"]), rate_factors)

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            "constant": self.constant,
            "distress": {name: getattr(self.distress, name) for name in _DISTRESS_FACTOR.members},
            "rate_factors": [factor._asdict() for factor in self.rate_factors],
        }

    def warnings(self) -> list[PricingWarning]:
        if self.distress.value < 0:
            message = "the distress factor is below zero, which a square-root process never is"
            return [PricingWarning("implausible_parameter", message, "parameters.distress.value")]
        return []

    @property
    def _factors(self) -> tuple[Factor, ...]:
        return self.distress, *self.rate_factors

    def _weighted_factors(self, discounted: bool) -> list[tuple[Factor, float]]:
        """Return each factor with its coefficient in h, or in r + h if `discounted`."""
        share_in_rate = 1.0 if discounted else 0.0
        rate_factors = [(factor, factor.loading + share_in_rate) for factor in self.rate_factors]
        return [(self.distress, self.distress.loading), *rate_factors]

    @cached_property
    def offset(self) -> float:
        """The hazard when every factor is zero."""
        return self.constant - sum(factor.loading * factor.mean_value for factor in self.rate_factors)

    @cached_property
    def physical(self) -> "MultiCir":
        """The model with every price of risk set to zero, whose survival is that under P."""
        distress, *rate_factors = (factor._replace(risk_price=0.0) for factor in self._factors)
        return MultiCir(self.constant, distress, tuple(rate_factors))

    def _expectation_and_hazard(self, t: ArrayLike, discounted: bool, quantity: str) -> tuple[Floats, Floats]:
        """Return E[w] and the mean hazard under the weight w = exp(−∫h), or exp(−∫(r + h)) if discounted."""
        times = floats(t)
        exponent = self.offset * times
        hazard = np.full(len(times), self.offset)
        for factor, coefficient in self._weighted_factors(discounted):
            a, b, a_slope, b_slope = loadings(factor, coefficient, times, quantity)
            exponent += coefficient * (a + b * factor.value)
            hazard += factor.loading * (a_slope + b_slope * factor.value)
        return np.exp(-exponent), hazard

    def discount(self, t: ArrayLike) -> Floats:
        times = floats(t)
        exponent = np.zeros(len(times))
        for factor in self.rate_factors:
            a, b, _, _ = loadings(factor, 1.0, times)
            exponent += a + b * factor.value
        return np.exp(-exponent)

    def survival(self, t: ArrayLike) -> Floats:
        survival, _ = self._expectation_and_hazard(t, discounted=False, quantity="survival")
        return survival

    def physical_survival(self, t: ArrayLike) -> Floats:
        """Return the probability under P of no default by t."""
        survival, _ = self.physical._expectation_and_hazard(t, discounted=False, quantity="physical survival")
        return survival

    def hazard(self, t: ArrayLike) -> Floats:
        _, hazard = self._expectation_and_hazard(t, discounted=False, quantity="survival")
        return hazard

    def risky_discount(self, t: ArrayLike) -> Floats:
        risky_discount, _ = self._expectation_and_hazard(t, discounted=True, quantity=_RISKY_DISCOUNT)
        return risky_discount

    def default_density(self, t: ArrayLike) -> Floats:
        risky_discount, hazard = self._expectation_and_hazard(t, discounted=True, quantity=_RISKY_DISCOUNT)
        return risky_discount * hazard

    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        times = floats(t)
        exponent = np.zeros(len(times))
        for factor in self.rate_factors:
            # The riskless bond from t to the payment enters the Riccati equation as its starting value.
            bond_a, bond_b, _, _ = loadings(factor, 1.0, np.maximum(payment - times, 0.0))
            _, b, a_slope, b_slope = loadings(factor, 1 + factor.loading, times)
            x = bond_b * factor.sigma**2 * b / 2
            log_ratio = np.divide(np.log1p(x), x, out=np.ones(len(x)), where=x != 0)
            exponent += bond_a + bond_b * (a_slope * log_ratio + b_slope * factor.value / (1 + x))
        return self.risky_discount(times) * np.exp(-exponent)

    def spread_risk_premium(self, t: ArrayLike = 1.0) -> Floats:
        """Return the yearly default probability 1 − S^(1/t) under Q, less that under P (equation 15).

        S is survival to t. The premium is a decimal, and is zero at t = 0.
        """
        times = floats(t)
        power = np.divide(1.0, times, out=np.zeros(len(times)), where=times > 1e-9)
        return self.physical_survival(times) ** power - self.survival(times) ** power

    def extra_figures(self, times: Floats) -> dict[str, Floats]:
        """Return survival under P, and the spread risk premium."""
        premium = self.spread_risk_premium(times)
        return {"physical_survival": self.physical_survival(times), "spread_risk_premium": premium}

    def physical_warnings(self, t: ArrayLike) -> list[PricingWarning]:
        """Return warnings about the figures under P at these times. No price depends on those figures."""
        names = ["distress", *(f"rate factor {number}" for number in range(1, len(self.rate_factors) + 1))]
        warnings = [
            PricingWarning(
                "implausible_parameter",
                f"the physical speed of {name} is {factor.kappa:.3g}, outside the plausible 0 to "
                f"{FASTEST_PLAUSIBLE:g}, so the physical figures and the premium are doubtful",
            )
            for name, factor in zip(names, self._factors, strict=True)
            # An estimate that ends on this bound may pass it by rounding.
            if not 0 <= factor.kappa <= FASTEST_PLAUSIBLE * (1 + 1e-9)
        ]
        if message := self._physical_survival_problem(np.sort(floats(t))):
            warnings.append(PricingWarning("implausible_physical_figure", message))
        return warnings

    def _physical_survival_problem(self, times: Floats) -> str | None:
        """Say how survival under P fails to be a probability at these increasing times, if it does."""
        try:
            survival = self.physical_survival(times)
        except InputError:
            return "physical survival is infinite within the horizon, so the premium means nothing there"
        is_above_one = survival > 1 + _ROUNDING
        if is_above_one.any():
            return (
                f"physical survival is above 1 at {times[is_above_one.argmax()]:.3g} years, which no probability is; "
                "the premium and its share mean nothing there"
            )
        is_rising = np.diff(survival) > _ROUNDING
        if is_rising.any():
            return f"physical survival rises after {times[is_rising.argmax()]:.3g} years, which no probability does"
        return None

    @property
    def state(self) -> State:
        """The distress factor, which is solved from zero up unless it starts below zero."""
        lowest = min(self.distress.value, 0.0)
        return State("distress", self.distress.value, lowest, highest=100.0, step=HAZARD_STEP)

    def with_state(self, value: float) -> Self:
        return replace(self, distress=self.distress._replace(value=value))

    @property
    def has_volatility(self) -> bool:
        return any(factor.sigma for factor in self._factors)

    @property
    def fastest_speed(self) -> float:
        return max(abs(factor.kappa + factor.risk_price) for factor in self._factors)

    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[Law]:
        """Return each factor's law, which is sigma² B / 4 times a non-central chi-square.

        The papers' estimates have negative drifts and values, for which no such law exists. Such a part is taken as
        zero in the law, and then shifts all of its values.
        """
        laws = []
        for factor, coefficient in self._weighted_factors(discounted=True):
            _, b, a_slope, b_slope = loadings(factor, coefficient, times)
            mean_parts = np.stack([a_slope, factor.value * np.maximum(b_slope, 0.0)])
            central_means, noncentral_means = np.maximum(mean_parts, 0.0)
            values, masses = chi_square_rule(factor.sigma**2 * b / 4, central_means, noncentral_means, points, weights)
            shifts = np.minimum(mean_parts, 0.0).sum(axis=0)
            laws.append(Law(values + shifts[:, None], masses))
        return laws

    def restarted(self, time: float, factors: Floats) -> Self:
        pairs = zip(self._factors, factors.tolist(), strict=True)
        distress, *rate_factors = (factor._replace(value=value) for factor, value in pairs)
        return replace(self, distress=distress, rate_factors=tuple(rate_factors))
