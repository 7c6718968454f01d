"""Vasicek rates and mean-reverting log leverage, which both of Gündüz and Uhrig-Homburg's models stand on.

Under the pricing measure the short rate r and log leverage l follow

    dr = kappa (theta − r) dt + sigma dW
    dl = (−kappa (nu_bar + l) − r) dt − asset_volatility dV,    with dW dV = correlation dt,

each with its own kappa. The printed moments divide by each speed and by their difference. Here they are one matrix
exponential, which holds for any speeds.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, Ints, floats
from pricing_core.models.declared import DeclaredModel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.parameters import FACTOR_LEVEL, FACTOR_SPEED, VOLATILITY, Bounds, Group, Number
from pricing_core.warnings import PricingWarning

_RATE_VOLATILITY = Number(Bounds(0, 0.5), VOLATILITY.description, library_bounds=VOLATILITY.bounds)
_SHORT_RATE = Group(
    "VasicekRate",
    {
        "kappa": FACTOR_SPEED,
        "theta": FACTOR_LEVEL,
        "sigma": _RATE_VOLATILITY,
        "value": Number(
            Bounds(-0.2, 1, open_lower=True, open_upper=True),
            "A decimal: 0.045 is 4.5%",
            library_bounds=Bounds(-0.5, 1, open_upper=True),
        ),
    },
    "dr = kappa (theta − r) dt + sigma dW, under Q.",
)
_LEVERAGE = Group(
    "LeverageProcess",
    {
        "kappa": FACTOR_SPEED,
        "nu_bar": FACTOR_LEVEL,
        "asset_volatility": VOLATILITY,
        "correlation": Number(
            Bounds(-1, 1),
            "Of the assets' shock with the short rate's",
            # A correlation that was computed can pass one by rounding.
            library_bounds=Bounds(-1, 1 + 1e-12),
        ),
        "value": Number(Bounds(0, 1000, open_lower=True), "Debt over assets, as a decimal"),
    },
    "d ln(value) = (−kappa (nu_bar + ln(value)) − r) dt − asset_volatility dW.",
)
LEVERAGE_PARAMETERS = {"short_rate": _SHORT_RATE, "leverage": _LEVERAGE}

# Past these, a value was more likely given in percent.
_MAX_PLAUSIBLE_LEVERAGE = 2
_MAX_PLAUSIBLE_THETA = 0.5
# A large theta is harmless at a speed near zero, so the rate's drift, kappa × theta, must be large too.
_MAX_PLAUSIBLE_RATE_DRIFT = 0.05


class ShortRate(NamedTuple):
    """The short rate starts at `value` and reverts to `theta` at the speed `kappa`, with the volatility `sigma`."""

    kappa: float
    theta: float
    sigma: float
    value: float

    def integrated_rate(self, t: ArrayLike) -> Floats:
        """Return −ln of the riskless discount factor, which has the same form as a Gaussian intensity's −ln S."""
        parameters = floats([[self.kappa * self.theta, self.kappa, self.sigma, self.value]])
        return OrnsteinUhlenbeck.integrated_hazards(parameters, floats(t)).ravel()


class Leverage(NamedTuple):
    """The parameters of log leverage. `value` is today's debt over assets, not its logarithm."""

    kappa: float
    nu_bar: float
    asset_volatility: float
    correlation: float
    value: float


class Moments(NamedTuple):
    """The Gaussian law, after each lag, of the rate r, log leverage l, and their integrals i = ∫r and j = ∫l.

    For x each of r, l, i and j, the mean is `x` + `x_r` r₀ + `x_l` l₀, where r₀ and l₀ are the starting values. A
    slope that is always zero has no field. A name of two letters is a covariance: `rl` is that of r and l. `one` is
    the constant 1, which makes the equations of the moments linear.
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


def _moment_equations(rate: ShortRate, leverage: Leverage) -> dict[str, dict[str, float]]:
    """Return the time derivative of each moment, as coefficients on the moments."""
    rate_speed = rate.kappa
    leverage_speed = leverage.kappa
    shock_covariance = -leverage.correlation * rate.sigma * leverage.asset_volatility
    return {
        "r_r": {"r_r": -rate_speed},
        "l_l": {"l_l": -leverage_speed},
        "l_r": {"l_r": -leverage_speed, "r_r": -1},
        "i_r": {"r_r": 1},
        "j_r": {"l_r": 1},
        "j_l": {"l_l": 1},
        "r": {"one": rate_speed * rate.theta, "r": -rate_speed},
        "l": {"one": -leverage_speed * leverage.nu_bar, "l": -leverage_speed, "r": -1},
        "i": {"r": 1},
        "j": {"l": 1},
        "rr": {"one": rate.sigma**2, "rr": -2 * rate_speed},
        "rl": {"one": shock_covariance, "rl": -rate_speed - leverage_speed, "rr": -1},
        "ll": {"one": leverage.asset_volatility**2, "ll": -2 * leverage_speed, "rl": -2},
        "ri": {"rr": 1, "ri": -rate_speed},
        "li": {"rl": 1, "li": -leverage_speed, "ri": -1},
        "ii": {"ri": 2},
        "rj": {"rl": 1, "rj": -rate_speed},
        "lj": {"ll": 1, "lj": -leverage_speed, "rj": -1},
        "ij": {"rj": 1, "li": 1},
        "jj": {"lj": 2},
    }


# The row and the column of each coefficient of the equations in their matrix. They are the same for all parameters.
_COEFFICIENT_POSITIONS = np.array(
    [
        (Moments._fields.index(row), Moments._fields.index(column))
        for row, terms in _moment_equations(ShortRate(0, 0, 0, 0), Leverage(0, 0, 0, 0, 0)).items()
        for column in terms
    ]
)
_MOMENTS_AT_ZERO = floats([name in ("one", "r_r", "l_l") for name in Moments._fields])


@kernel
def _solve_linear_system(
    positions: Ints, coefficients: Floats, start: Floats, speed: float, times: Floats, order: Ints
) -> Floats:
    """Return exp(M t) × `start` at each time (columns), going from one time to the next by Taylor's series.

    The sparse matrix M has `coefficients` at `positions`, and `speed` bounds its diagonal. `order` sorts the times.
    """
    size = len(start)
    solutions = np.empty((size, len(times)))
    state = start.copy()
    term = np.empty(size)
    next_term = np.empty(size)
    now = 0.0
    for index in order:
        step_count = math.ceil((times[index] - now) * speed) if speed else 1
        step = (times[index] - now) / max(step_count, 1)
        for _ in range(step_count):
            for i in range(size):
                term[i] = state[i]
            power = 0
            term_bound = 1.0
            while term_bound > 1e-16:
                power += 1
                # The longest chain of moments has five links, after which the terms fall with speed × step.
                term_bound *= speed * step / (power - 4) if power > 4 else 1.0
                for i in range(size):
                    next_term[i] = 0.0
                for k in range(len(coefficients)):
                    # An unsigned index spares numba's check for a negative one.
                    next_term[np.uint64(positions[k, 0])] += coefficients[k] * term[np.uint64(positions[k, 1])]
                scale = step / power
                for i in range(size):
                    term[i] = next_term[i] * scale
                    state[i] += term[i]
        now = times[index]
        for i in range(size):
            solutions[i, index] = state[i]
    return solutions


@dataclass(frozen=True, eq=False, repr=False)
class LeverageModel(DeclaredModel):
    """The base of the two models in which default depends on leverage. A subclass says how it does."""

    short_rate: ShortRate
    leverage: Leverage

    brings_rates = True

    @property
    def parameters(self) -> dict[str, Any]:
        return {"short_rate": self.short_rate._asdict(), "leverage": self.leverage._asdict()}

    def warnings(self) -> list[PricingWarning]:
        rate = self.short_rate
        warnings = []
        if self.leverage.value > _MAX_PLAUSIBLE_LEVERAGE:
            message = f"debt is {self.leverage.value:.3g} times assets; leverage is a decimal, so 0.5 is 50%"
            warnings.append(PricingWarning("suspect_unit", message, "parameters.leverage.value"))
        if abs(rate.theta) > _MAX_PLAUSIBLE_THETA and abs(rate.kappa * rate.theta) > _MAX_PLAUSIBLE_RATE_DRIFT:
            message = f"the short rate tends to {rate.theta:.0%}; theta is a decimal"
            warnings.append(PricingWarning("suspect_unit", message, "parameters.short_rate.theta"))
        if rate.sigma > _RATE_VOLATILITY.bounds.upper:
            message = f"the short rate has a volatility of {rate.sigma:.0%}; sigma is a decimal"
            warnings.append(PricingWarning("suspect_unit", message, "parameters.short_rate.sigma"))
        return warnings

    @property
    def log_leverage(self) -> float:
        """Today's value of l."""
        return math.log(self.leverage.value)

    @property
    def has_volatility(self) -> bool:
        return bool(self.short_rate.sigma or self.leverage.asset_volatility)

    @property
    def fastest_speed(self) -> float:
        """The faster of the two speeds of mean reversion, per year and without its sign."""
        return max(abs(self.short_rate.kappa), abs(self.leverage.kappa))

    @cached_property
    def _coefficients(self) -> Floats:
        equations = _moment_equations(self.short_rate, self.leverage)
        return floats([coefficient for terms in equations.values() for coefficient in terms.values()])

    def moments(self, lags: ArrayLike) -> Moments:
        """Return the law of the rate, log leverage and their integrals after each lag, in years."""
        times = floats(lags)
        # A variance reverts twice as fast as its variable.
        speed = 2.0 * self.fastest_speed
        solutions = _solve_linear_system(
            _COEFFICIENT_POSITIONS, self._coefficients, _MOMENTS_AT_ZERO, speed, times, times.argsort()
        )
        return Moments(*solutions)

    def discount(self, t: ArrayLike) -> Floats:
        return np.exp(-self.short_rate.integrated_rate(t))

    def forward_default_probability(self, t: ArrayLike) -> Floats:
        """Return the probability of a default by t, under the t-forward measure."""
        return 1 - self.risky_discount(t) / self.discount(t)

    def extra_figures(self, times: Floats) -> dict[str, Floats]:
        """Return the probability of a default by each time, under the pricing measure and the forward measure."""
        forward_probabilities = self.forward_default_probability(times)
        return {"default_probability": 1 - self.survival(times), "forward_default_probability": forward_probabilities}
