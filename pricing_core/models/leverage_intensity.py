"""A hazard of h = a + c × log leverage, on Vasicek rates (Gündüz and Uhrig-Homburg, Appendix A).

The short rate r and log leverage l are jointly Gaussian with their integrals i = ∫r and j = ∫l. In their `Moments`,
`x` + `x_r` r₀ + `x_l` l₀ is the mean of x, and a name of two letters is a covariance.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.models.interface import State
from pricing_core.models.leverage import LEVERAGE_PARAMETERS, Leverage, LeverageModel, Moments, ShortRate
from pricing_core.models.outlook import FactorModel, Law, normal_law
from pricing_core.models.parameters import COEFFICIENT, Group
from pricing_core.rates.curve import DiscountCurve

# The range in which log leverage is solved, and a move of it that is worth about 100 bp of spread.
_MIN_LOG_LEVERAGE = -20.0
_MAX_LOG_LEVERAGE = 6.0
_LOG_LEVERAGE_STEP = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class LeverageIntensity(LeverageModel, FactorModel):
    """`a` and `c` are per year. The hazard is Gaussian, so it can be negative, and each price is a lognormal's mean."""

    a: float
    c: float

    name = "leverage_intensity"
    declared_parameters = Group(
        "LeverageIntensityParameters",
        {**LEVERAGE_PARAMETERS, "a": COEFFICIENT, "c": COEFFICIENT},
        "hazard = a + c × ln(leverage)",
    )

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], schedule: CdsSchedule, rates: DiscountCurve | None) -> Self:
        short_rate = ShortRate(**parameters["short_rate"])
        return cls(short_rate, Leverage(**parameters["leverage"]), parameters["a"], parameters["c"])

    @property
    def parameters(self) -> dict[str, Any]:
        return {"a": self.a, "c": self.c, **super().parameters}

    def _exponent_and_hazard(self, times: Floats, moments: Moments, discounted: bool) -> tuple[Floats, Floats]:
        """Return −ln E[w] and the mean hazard under the weight w = exp(−∫h), or exp(−∫(r + h)) if discounted."""
        c = self.c
        rate = self.short_rate.value
        level = self.log_leverage
        exponent = self.a * times + c * (moments.j + moments.j_r * rate + moments.j_l * level - c / 2 * moments.jj)
        mean_level = moments.l + moments.l_r * rate + moments.l_l * level - c * moments.lj
        if discounted:
            exponent += moments.i + moments.i_r * rate - moments.ii / 2 - c * moments.ij
            mean_level -= moments.li
        return exponent, self.a + c * mean_level

    def _surviving_mean_rate(self, moments: Moments) -> Floats:
        """Return the mean of the short rate under the weight exp(−∫(r + h))."""
        return moments.r + moments.r_r * self.short_rate.value - moments.ri - self.c * moments.rj

    def survival(self, t: ArrayLike) -> Floats:
        exponent, _ = self._exponent_and_hazard(floats(t), self.moments(t), discounted=False)
        return np.exp(-exponent)

    def hazard(self, t: ArrayLike) -> Floats:
        _, hazard = self._exponent_and_hazard(floats(t), self.moments(t), discounted=False)
        return hazard

    def risky_discount(self, t: ArrayLike) -> Floats:
        exponent, _ = self._exponent_and_hazard(floats(t), self.moments(t), discounted=True)
        return np.exp(-exponent)

    def default_density(self, t: ArrayLike) -> Floats:
        exponent, hazard = self._exponent_and_hazard(floats(t), self.moments(t), discounted=True)
        return np.exp(-exponent) * hazard

    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        times = floats(t)
        moments = self.moments(times)
        exponent, _ = self._exponent_and_hazard(times, moments, discounted=True)
        # After t only a riskless bond is left, whose price depends on the Gaussian rate at t.
        bond = self.moments(np.maximum(payment - times, 0.0))
        rate = self._surviving_mean_rate(moments)
        bond_exponent = bond.i - bond.ii / 2 + bond.i_r * (rate - bond.i_r * moments.rr / 2)
        return np.exp(-exponent - bond_exponent)

    @property
    def state(self) -> State:
        """Log leverage. Spreads must rise with a state, so its sign is turned where the hazard falls with leverage."""
        if self.c >= 0:
            return State("leverage", self.log_leverage, _MIN_LOG_LEVERAGE, _MAX_LOG_LEVERAGE, _LOG_LEVERAGE_STEP)
        return State("leverage", -self.log_leverage, -_MAX_LOG_LEVERAGE, -_MIN_LOG_LEVERAGE, _LOG_LEVERAGE_STEP)

    def with_state(self, value: float) -> Self:
        log_leverage = value if self.c >= 0 else -value
        return replace(self, leverage=self.leverage._replace(value=math.exp(log_leverage)))

    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[Law]:
        """Return two standard normal laws: that of log leverage, and that of the rate given log leverage."""
        law = normal_law(len(times), points, weights)
        return [law, law]

    def restarted(self, time: float, factors: Floats) -> Self:
        """Return the model at a later time. Weighting by discount and survival moves only the means of r and l."""
        level_shock, rate_shock = factors.tolist()
        moments = self.moments(time)
        mean_level = moments.l + moments.l_r * self.short_rate.value + moments.l_l * self.log_leverage
        surviving_mean_level = (mean_level - moments.li - self.c * moments.lj).item()
        level_deviation = math.sqrt(max(moments.ll.item(), 1e-200))
        level = surviving_mean_level + level_deviation * level_shock

        rate_on_level_shock = moments.rl.item() / level_deviation
        rate_on_rate_shock = math.sqrt(max(moments.rr.item() - rate_on_level_shock**2, 0.0))
        rate = self._surviving_mean_rate(moments).item()
        rate += rate_on_level_shock * level_shock + rate_on_rate_shock * rate_shock
        return replace(
            self,
            short_rate=self.short_rate._replace(value=rate),
            leverage=self.leverage._replace(value=math.exp(level)),
        )
