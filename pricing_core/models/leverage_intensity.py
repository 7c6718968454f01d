"""A hazard of a + c × log leverage, on Vasicek rates (Gündüz and Uhrig-Homburg, Appendix A)."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, floats
from pricing_core.models.interface import State
from pricing_core.models.leverage import LeverageModel, Moments
from pricing_core.models.outlook import FactorModel, normal_law


@dataclass(frozen=True, eq=False)
class LeverageIntensity(LeverageModel, FactorModel):
    """The hazard is Gaussian, so it can be negative. Every price is the mean of a lognormal."""

    a: float
    c: float

    def _weighted(self, times: Floats, m: Moments, discounted: bool) -> tuple[Floats, Floats]:
        """−ln E[exp(−∫h)] or −ln E[exp(−∫(r + h))], and the mean hazard under that weight."""
        c, r0, l0 = self.c, self.short_rate.value, self.log_leverage
        exponent = self.a * times + c * (m.j + m.j_r * r0 + m.j_l * l0 - c / 2 * m.jj)
        mean = m.l + m.l_r * r0 + m.l_l * l0 - c * m.lj
        if discounted:
            exponent += m.i + m.i_r * r0 - m.ii / 2 - c * m.ij
            mean -= m.li
        return exponent, self.a + c * mean

    def survival(self, t: ArrayLike) -> Floats:
        return np.exp(-self._weighted(floats(t), self.moments(t), False)[0])

    def hazard(self, t: ArrayLike) -> Floats:
        return self._weighted(floats(t), self.moments(t), False)[1]

    def risky_discount(self, t: ArrayLike) -> Floats:
        return np.exp(-self._weighted(floats(t), self.moments(t), True)[0])

    def default_density(self, t: ArrayLike) -> Floats:
        exponent, hazard = self._weighted(floats(t), self.moments(t), True)
        return np.exp(-exponent) * hazard

    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        times = floats(t)
        m, later = self.moments(times), self.moments(np.maximum(payment - times, 0.0))
        rate = m.r + m.r_r * self.short_rate.value - m.ri - self.c * m.rj
        bond = later.i - later.ii / 2 + later.i_r * (rate - later.i_r * m.rr / 2)
        return np.exp(-self._weighted(times, m, True)[0] - bond)

    @property
    def _sign(self) -> int:
        return 1 if self.c >= 0 else -1

    @property
    def state(self) -> State:
        """Log leverage, with its sign turned where the hazard falls with it."""
        lowest, highest = (-20.0, 6.0) if self.c >= 0 else (-6.0, 20.0)
        return State("leverage", self._sign * self.log_leverage, lowest, highest, 0.2)

    def with_state(self, value: float) -> Self:
        return replace(self, leverage=self.leverage._replace(value=math.exp(self._sign * value)))

    @property
    def sharpness(self) -> float:
        return max(abs(self.short_rate.kappa), abs(self.leverage.kappa))

    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[tuple[Floats, Floats]]:
        """Two standard normals: that of log leverage, and that of the rate given it."""
        return [normal_law(len(times), points, weights)] * 2

    def restarted(self, time: float, factors: Floats) -> Self:
        """Weighting by discount and survival leaves r and l Gaussian, and moves only their means."""
        m, r0, (first, second) = self.moments(time), self.short_rate.value, factors.tolist()
        rate = (m.r + m.r_r * r0 - m.ri - self.c * m.rj).item()
        level = (m.l + m.l_r * r0 + m.l_l * self.log_leverage - m.li - self.c * m.lj).item()
        deviation = math.sqrt(max(m.ll.item(), 1e-200))
        lean = m.rl.item() / deviation
        rate += lean * first + math.sqrt(max(m.rr.item() - lean**2, 0.0)) * second
        leverage = self.leverage._replace(value=math.exp(level + deviation * first))
        return replace(self, short_rate=self.short_rate._replace(value=rate), leverage=leverage)
