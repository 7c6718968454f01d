"""Square-root rate factors, and a hazard that loads on them and on a distress factor of its own.

Entrop, Schiemert and Wilkens: r = Σ Xᵢ and h = constant + Σ loadingᵢ (Xᵢ − mean valueᵢ) + distress. The closed forms
are those of their Appendices A and B, through `riccati`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, floats
from pricing_core.errors import InputError
from pricing_core.models._chi_square import chi_square_rule
from pricing_core.models._riccati import explosion_time, riccati, riccati_slope
from pricing_core.models.interface import State
from pricing_core.models.outlook import FactorModel

# A physical speed above this forgets half of a shock within seven weeks, which neither rates nor credit do.
FASTEST_PLAUSIBLE = 5.0


class Factor(NamedTuple):
    """dX = kappa (theta − X) dt + sigma √X dW under P. Under Q the speed is kappa + risk_price, with the same drift."""

    kappa: float
    theta: float
    sigma: float
    risk_price: float
    value: float
    loading: float = 1.0
    mean_value: float = 0.0


@kernel
def factor_loadings(drift: float, speed: float, variance: float, u: float, times: Floats) -> Floats:
    """Rows A, B, A′, B′, for which E[exp(−u ∫X)] = exp(−u (A + B X₀)).

    Under that weight the mean of X at the end is A′ + B′ X₀.
    """
    rows = np.empty((4, len(times)))
    for i in range(len(times)):
        c, area = riccati(speed, variance, u, times[i])
        rows[0, i], rows[1, i] = drift * area, c
        rows[2, i], rows[3, i] = drift * c, riccati_slope(speed, variance, u, c)
    return rows


def loadings(factor: Factor, u: float, times: Floats, quantity: str = "the risky discount factor") -> Floats:
    """`factor_loadings` under Q. `quantity` names what is refused where the expectation is infinite."""
    speed, variance = float(factor.kappa + factor.risk_price), float(factor.sigma**2)
    if u < 0 and len(times) and times.max() >= (horizon := explosion_time(speed, variance, u)):
        raise InputError(
            f"{quantity} is infinite from {horizon:.2f} years on, because a loading of {factor.loading:g} makes the "
            f"hazard negative in the tail; stay below {horizon:.2f} years",
            code="infinite_expectation",
        )
    return factor_loadings(float(factor.kappa * factor.theta), speed, variance, float(u), times)


@dataclass(frozen=True, eq=False)
class MultiCir(FactorModel):
    """All factors are independent. The `distress` factor keeps the default loading of one."""

    constant: float
    distress: Factor
    rate_factors: tuple[Factor, ...]

    @cached_property
    def offset(self) -> float:
        """The hazard when every factor is zero."""
        return self.constant - sum(factor.loading * factor.mean_value for factor in self.rate_factors)

    @cached_property
    def physical(self) -> "MultiCir":
        """The model with every price of risk set to zero: its survival is that under P."""
        distress, *rates = (factor._replace(risk_price=0.0) for factor in (self.distress, *self.rate_factors))
        return MultiCir(self.constant, distress, tuple(rates))

    def _weighted(self, t: ArrayLike, discounted: bool, quantity: str) -> tuple[Floats, Floats]:
        """E[exp(−∫h)] or E[exp(−∫(r + h))], and the mean hazard under that weight."""
        times = floats(t)
        exponent, hazard = self.offset * times, np.full(len(times), self.offset)
        for index, factor in enumerate((self.distress, *self.rate_factors)):
            u = factor.loading + (discounted and index > 0)
            a, b, a_slope, b_slope = loadings(factor, u, times, quantity)
            exponent += u * (a + b * factor.value)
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
        return self._weighted(t, False, "survival")[0]

    def physical_survival(self, t: ArrayLike) -> Floats:
        return self.physical._weighted(t, False, "physical survival")[0]

    def hazard(self, t: ArrayLike) -> Floats:
        return self._weighted(t, False, "survival")[1]

    def risky_discount(self, t: ArrayLike) -> Floats:
        return self._weighted(t, True, "the risky discount factor")[0]

    def default_density(self, t: ArrayLike) -> Floats:
        risky, hazard = self._weighted(t, True, "the risky discount factor")
        return risky * hazard

    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        times = floats(t)
        exponent = np.zeros(len(times))
        for factor in self.rate_factors:
            # The riskless bond from t to the payment enters the Riccati equation as its starting value.
            later, start, _, _ = loadings(factor, 1.0, np.maximum(payment - times, 0.0))
            _, c, drift_c, slope = loadings(factor, 1 + factor.loading, times)
            x = start * factor.sigma**2 * c / 2
            shrink = np.divide(np.log1p(x), x, out=np.ones(len(x)), where=x != 0)
            exponent += later + start * (drift_c * shrink + slope * factor.value / (1 + x))
        return self.risky_discount(times) * np.exp(-exponent)

    def spread_risk_premium(self, t: ArrayLike = 1.0) -> Floats:
        """The yearly default probability 1 − S^(1/t) under Q, less that under P (15). It is zero at t = 0."""
        times = floats(t)
        power = np.divide(1.0, times, out=np.zeros(len(times)), where=times > 1e-9)
        return self.physical_survival(times) ** power - self.survival(times) ** power

    def physical_warnings(self, t: ArrayLike) -> list[str]:
        """What is implausible of the physical figures at these times. No price depends on them."""
        factors = {"distress": self.distress} | {f"rate factor {n}": f for n, f in enumerate(self.rate_factors, 1)}
        doubts = [
            f"the physical speed of {name} is {factor.kappa:.3g}, outside the plausible 0 to {FASTEST_PLAUSIBLE:g}, "
            "so the physical figures and the premium are doubtful"
            for name, factor in factors.items()
            if not 0 <= factor.kappa <= FASTEST_PLAUSIBLE * (1 + 1e-9)
        ]
        times = np.sort(floats(t))
        try:
            survival = self.physical_survival(times)
        except InputError:
            return [*doubts, "physical survival is infinite within the horizon, so the premium means nothing there"]
        if (above := survival > 1 + 1e-12).any():
            doubts.append(
                f"physical survival is above 1 at {times[above.argmax()]:.3g} years, which no probability is; "
                "the premium and its share mean nothing there"
            )
        elif (rising := np.diff(survival) > 1e-12).any():
            doubts.append(
                f"physical survival rises after {times[rising.argmax()]:.3g} years, which no probability does"
            )
        return doubts

    @property
    def state(self) -> State:
        return State("distress", self.distress.value, min(self.distress.value, 0.0), 100.0, 0.02)

    def with_state(self, value: float) -> Self:
        return replace(self, distress=self.distress._replace(value=value))

    @property
    def has_volatility(self) -> bool:
        return any(factor.sigma for factor in (self.distress, *self.rate_factors))

    @property
    def sharpness(self) -> float:
        return max(abs(factor.kappa + factor.risk_price) for factor in (self.distress, *self.rate_factors))

    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[tuple[Floats, Floats]]:
        """Each factor is σ² C / 4 times a chi-square, as under `cir`.

        A negative drift or value, which the papers' estimates have, has no such law: it only shifts that of zero.
        """
        laws = []
        for index, factor in enumerate((self.distress, *self.rate_factors)):
            _, c, central, slope = loadings(factor, factor.loading + (index > 0), times)
            parts = np.stack([central, factor.value * np.maximum(slope, 0.0)])
            central, shifted = np.maximum(parts, 0.0)
            values, masses = chi_square_rule(factor.sigma**2 * c / 4, central, shifted, points, weights)
            laws.append((values + np.minimum(parts, 0.0).sum(axis=0)[:, None], masses))
        return laws

    def restarted(self, time: float, factors: Floats) -> Self:
        pairs = zip((self.distress, *self.rate_factors), factors.tolist(), strict=True)
        distress, *rates = (factor._replace(value=value) for factor, value in pairs)
        return replace(self, distress=distress, rate_factors=tuple(rates))
