"""Vasicek rates and mean-reverting log leverage, which both of Gündüz and Uhrig-Homburg's models stand on.

dr = kappa (theta − r) dt + sigma dW, and dl = (−kappa (nu_bar + l) − r) dt − asset_volatility dV, with dW dV =
correlation dt. The printed moments divide by each speed and by their difference. Here they are one matrix
exponential, which holds for any speeds.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, Ints, floats
from pricing_core.models.interface import CreditModel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck


class ShortRate(NamedTuple):
    """Under the pricing measure."""

    kappa: float
    theta: float
    sigma: float
    value: float

    def integrated_rate(self, t: ArrayLike) -> Floats:
        """−ln P(t), which has the form of a Gaussian intensity's −ln S."""
        row = floats([[self.kappa * self.theta, self.kappa, self.sigma, self.value]])
        return OrnsteinUhlenbeck.integrated_hazards(row, floats(t)).ravel()


class Leverage(NamedTuple):
    """`value` is debt over assets."""

    kappa: float
    nu_bar: float
    asset_volatility: float
    correlation: float
    value: float


class Moments(NamedTuple):
    """The Gaussian law of r, l, I = ∫r and J = ∫l after each lag.

    A mean is x + x_r r₀ + x_l l₀, for x each of r, l, i and j. The rest are covariances.
    """

    one: Floats
    r_r: Floats
    l_l: Floats
    l_r: Floats
    i_r: Floats
    j_r: Floats
    j_l: Floats
    r: Floats
    l: Floats  # noqa: E741
    i: Floats
    j: Floats
    rr: Floats
    rl: Floats
    ll: Floats
    ri: Floats
    li: Floats
    ii: Floats
    rj: Floats
    lj: Floats
    ij: Floats
    jj: Floats


def _equations(rate: ShortRate, leverage: Leverage) -> dict[str, dict[str, float]]:
    """The derivative of each moment, as coefficients on the others."""
    a, b, sigma, volatility = rate.kappa, leverage.kappa, rate.sigma, leverage.asset_volatility
    return {
        "r_r": {"r_r": -a},
        "l_l": {"l_l": -b},
        "l_r": {"l_r": -b, "r_r": -1},
        "i_r": {"r_r": 1},
        "j_r": {"l_r": 1},
        "j_l": {"l_l": 1},
        "r": {"one": a * rate.theta, "r": -a},
        "l": {"one": -b * leverage.nu_bar, "l": -b, "r": -1},
        "i": {"r": 1},
        "j": {"l": 1},
        "rr": {"one": sigma**2, "rr": -2 * a},
        "rl": {"one": -leverage.correlation * sigma * volatility, "rl": -a - b, "rr": -1},
        "ll": {"one": volatility**2, "ll": -2 * b, "rl": -2},
        "ri": {"rr": 1, "ri": -a},
        "li": {"rl": 1, "li": -b, "ri": -1},
        "ii": {"ri": 2},
        "rj": {"rl": 1, "rj": -a},
        "lj": {"ll": 1, "lj": -b, "rj": -1},
        "ij": {"rj": 1, "li": 1},
        "jj": {"lj": 2},
    }


_PLACES = np.array(
    [
        (Moments._fields.index(row), Moments._fields.index(column))
        for row, terms in _equations(ShortRate(0, 0, 0, 0), Leverage(0, 0, 0, 0, 0)).items()
        for column in terms
    ]
)
_START = floats([name in ("one", "r_r", "l_l") for name in Moments._fields])


@kernel
def _flow(places: Ints, entries: Floats, start: Floats, speed: float, times: Floats, order: Ints) -> Floats:
    """exp(M t) × `start` at each time, from one to the next by Taylor's series. M has `entries` at `places`."""
    size = len(start)
    values, state, term, following = np.empty((size, len(times))), start.copy(), np.empty(size), np.empty(size)
    now = 0.0
    for index in order:
        steps = math.ceil((times[index] - now) * speed) if speed else 1
        step = (times[index] - now) / max(steps, 1)
        for _ in range(steps):
            for i in range(size):
                term[i] = state[i]
            # The longest chain of moments has five links, after which the terms fall with speed × step.
            power, bound = 0, 1.0
            while bound > 1e-16:
                power += 1
                bound *= speed * step / (power - 4) if power > 4 else 1.0
                for i in range(size):
                    following[i] = 0.0
                for k in range(len(entries)):
                    following[np.uint64(places[k, 0])] += entries[k] * term[np.uint64(places[k, 1])]
                scale = step / power
                for i in range(size):
                    term[i] = following[i] * scale
                    state[i] += term[i]
        now = times[index]
        for i in range(size):
            values[i, index] = state[i]
    return values


@dataclass(frozen=True, eq=False)
class LeverageModel(CreditModel):
    short_rate: ShortRate
    leverage: Leverage

    @property
    def log_leverage(self) -> float:
        return math.log(self.leverage.value)

    @property
    def has_volatility(self) -> bool:
        return bool(self.short_rate.sigma or self.leverage.asset_volatility)

    @cached_property
    def _entries(self) -> Floats:
        return floats([value for row in _equations(self.short_rate, self.leverage).values() for value in row.values()])

    def moments(self, lags: ArrayLike) -> Moments:
        times, speed = floats(lags), 2.0 * max(abs(self.short_rate.kappa), abs(self.leverage.kappa))
        return Moments(*_flow(_PLACES, self._entries, _START, speed, times, times.argsort()))

    def discount(self, t: ArrayLike) -> Floats:
        return np.exp(-self.short_rate.integrated_rate(t))

    def forward_default_probability(self, t: ArrayLike) -> Floats:
        """Of a default by t, under the t-forward measure."""
        return 1 - self.risky_discount(t) / self.discount(t)
