"""Default when leverage first reaches one, on Vasicek rates (Gündüz and Uhrig-Homburg, 2.2 and Appendix B).

A crossing is that first passage of log leverage through zero. `solve_crossings` finds the crossings in each step of
one time grid, and monotone cubics through its results give the model at any time.

The short rate r and log leverage l are jointly Gaussian with i = ∫r. In their `Moments`, `x` + `x_r` r₀ + `x_l` l₀ is
the mean of x, and a name of two letters is a covariance.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.errors import InputError
from pricing_core.models._barrier_grid import barrier_outlooks
from pricing_core.models._crossing import LOST_SHARE, MEAN, TABLE_STEP, VALUE, VARIANCE, solve_crossings
from pricing_core.models.interface import State
from pricing_core.models.leverage import LEVERAGE_PARAMETERS, Leverage, LeverageModel, ShortRate
from pricing_core.models.outlook import Claims, Outlook, StochasticModel
from pricing_core.models.parameters import Group
from pricing_core.rates.curve import DiscountCurve
from pricing_core.warnings import PricingWarning

# The crossings are solved up to the first of these horizons, in years, that covers the times asked for.
_HORIZONS = (2.0, 5.6, 10.6, 16.0, 31.0, 101.0)
# A solution has this many times past its horizon, so that its cubics there do not depend on where it ends.
_SPARE_TIMES = 3
_RECURSION_STEPS = 240
# Below this asset volatility, or below the rate's, the rate at a crossing is far from Gaussian.
_MIN_ACCURATE_VOLATILITY = 0.01

# A PchipInterpolator of scipy's, which is imported only when it is needed. A second argument of 1 gives its slope.
_Cubic = Any


def _time_grid() -> Floats:
    """Return times whose steps grow by 5% from a third of a second, then slower: 12 days at one year, 22 at ten."""
    times = [0.0, 1e-8]
    while times[-1] < _HORIZONS[-1] + 3:
        times.append(times[-1] + min(0.05 * times[-1], 0.03 * (1 + times[-1] / 10)))
    return floats(times)


# One grid serves every horizon and state, so that a price does not depend on what is asked with it.
_TIMES = _time_grid()


class _Solution(NamedTuple):
    """The crossings in each step of `times`, which can be read up to `horizon`.

    `default_value(t)` is the value of one unit paid at any default by t. `lost_share(t)` is 1 less the ratio of the
    risky to the riskless discount factor. Without discounting, both are the probability of a default by t.
    """

    horizon: float
    times: Floats
    steps: Floats
    default_value: _Cubic
    lost_share: _Cubic


def _monotone_cubic(times: Floats, values: Floats) -> _Cubic:
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(times, values)


@dataclass(frozen=True, eq=False, repr=False)
class FirstPassage(LeverageModel, StochasticModel):
    """The structural model, in which the firm defaults when its debt first equals its assets."""

    name = "first_passage"
    summary = "Default comes when leverage first reaches 1."
    declared_parameters = Group("FirstPassageParameters", LEVERAGE_PARAMETERS)

    def __post_init__(self) -> None:
        if not self.leverage.value < 1:
            raise InputError(
                f"a leverage of {self.leverage.value:g} has already reached the default barrier, 1; "
                "give debt over assets as a decimal below 1",
                "leverage.value",
            )

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], schedule: CdsSchedule, rates: DiscountCurve | None) -> Self:
        return cls(ShortRate(**parameters["short_rate"]), Leverage(**parameters["leverage"]))

    def warnings(self) -> list[PricingWarning]:
        warnings = super().warnings()
        if self.leverage.asset_volatility < max(self.short_rate.sigma, _MIN_ACCURATE_VOLATILITY):
            message = "with so low an asset_volatility, default probabilities can be 2% off; check by `simulation`"
            warnings.append(PricingWarning("reduced_accuracy", message, "parameters.leverage.asset_volatility"))
        return warnings

    def crossings(self, times: Floats, discounted: bool) -> Floats:
        """Return `solve_crossings` on these increasing times, with each path weighted by its discount factor or not."""
        lags = (np.arange(int(math.sqrt(times[-1]) / TABLE_STEP) + 2) * TABLE_STEP) ** 2
        # The table is divided by the lag.
        lags[0] = 1e-14
        moments = self.moments(lags)
        discounting = 1.0 if discounted else 0.0
        growing_columns = (
            moments.l_r,
            discounting * moments.i_r,
            discounting * (moments.i - moments.ii / 2),
            moments.r - discounting * moments.ri,
            moments.l - discounting * moments.li,
            moments.rr,
            moments.rl,
            moments.ll,
        )
        table = np.column_stack([moments.r_r, moments.l_l, *(column / lags for column in growing_columns)])
        return solve_crossings(table, times, self.log_leverage, float(self.short_rate.value))

    @cached_property
    def _solutions(self) -> dict[bool, _Solution]:
        """The longest solutions so far, by whether they are discounted."""
        return {}

    def _solution(self, t: ArrayLike, discounted: bool = True) -> _Solution:
        """Return a solution that covers all of the times t."""
        last_time = float(floats(t).max(initial=0.0))
        solution = self._solutions.get(discounted)
        if solution is None or last_time > solution.horizon:
            solution = self._solve(last_time, discounted)
            self._solutions[discounted] = solution
        return solution

    def _solve(self, last_time: float, discounted: bool) -> _Solution:
        horizon = next((horizon for horizon in _HORIZONS if horizon >= last_time), _HORIZONS[-1])
        times = _TIMES[: _TIMES.searchsorted(horizon) + _SPARE_TIMES]
        steps = self.crossings(times, discounted)
        is_finite = np.isfinite(steps).all(axis=1)
        if not is_finite.all():
            times = times[: is_finite.argmin()]
            steps = steps[: is_finite.argmin()]
            horizon = float(times[max(len(times) - _SPARE_TIMES, 0)])
        if last_time > horizon or len(times) < _SPARE_TIMES:
            message = f"the rate or the leverage overflows after {horizon:.2f} years; stay below that, or raise kappa"
            raise InputError(message, code="not_finite")
        default_value = _monotone_cubic(times, steps[:, VALUE].cumsum())
        lost_share = _monotone_cubic(times, np.clip(steps[:, LOST_SHARE], 0, 1))
        return _Solution(horizon, times, steps, default_value, lost_share)

    def survival(self, t: ArrayLike) -> Floats:
        return floats(1 - self._solution(t, discounted=False).lost_share(floats(t)))

    def hazard(self, t: ArrayLike) -> Floats:
        default_probability = self._solution(t, discounted=False).lost_share
        density = np.maximum(default_probability(floats(t), 1), 0.0)
        return floats(density / np.maximum(1 - default_probability(floats(t)), 1e-12))

    def risky_discount(self, t: ArrayLike) -> Floats:
        return floats(self.discount(t) * (1 - self._solution(t).lost_share(floats(t))))

    def default_density(self, t: ArrayLike) -> Floats:
        return floats(np.maximum(self._solution(t).default_value(floats(t), 1), 0.0))

    def default_integrals(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return ∫ q dt and ∫ t q dt from the cubic itself, the second by parts. q is the default density."""
        default_value = self._solution(edges).default_value
        cumulative = default_value(edges)
        return np.diff(cumulative), np.diff(edges * cumulative - default_value.antiderivative()(edges))

    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        """Return the riskless value of the payment, less the value of the riskless bonds that defaults by t take."""
        solution = self._solution(t)
        steps = solution.steps
        midpoints = np.append(0.0, (solution.times[1:] + solution.times[:-1]) / 2)
        lags = payment - midpoints
        moments = self.moments(np.maximum(lags, 0.0))
        weighted_rates = steps[:, MEAN] - moments.i_r * steps[:, VARIANCE] / 2
        bonds = np.exp(moments.ii / 2 - moments.i - moments.i_r * weighted_rates)
        # The last steps may end after the payment. Rolling their units forward keeps the cubic smooth up to it.
        bonds *= np.exp(-np.minimum(lags, 0.0) * steps[:, MEAN])
        lost_value = _monotone_cubic(solution.times, (steps[:, VALUE] * bonds).cumsum())
        return floats(self.discount(payment) - lost_value(floats(t)))

    @property
    def knots(self) -> Floats:
        return _TIMES[1:]

    @property
    def state(self) -> State:
        """Log leverage, which is solved no closer to the barrier than 0.0001 unless it starts there."""
        return State("leverage", self.log_leverage, lowest=-20.0, highest=max(-1e-4, self.log_leverage), step=0.1)

    def with_state(self, value: float) -> Self:
        return replace(self, leverage=self.leverage._replace(value=math.exp(value)))

    def outlooks(self, claims: Sequence[Claims], fine: bool) -> Iterator[Outlook]:
        return barrier_outlooks(self, claims)

    def first_negative_hazard(self, horizon: float) -> float | None:
        """Return None, since a first passage cannot have a negative hazard."""
        return None

    def recursion_default_probability(self, maturity: float) -> float:
        """Return the forward default probability by the paper's own recursion (B.1 to B.9).

        The recursion ignores the rate at the crossing. It sets the chance of being above the barrier at the end of
        each step equal to the sum, over crossings in the middle of earlier steps, of the chance of being above it then.
        """
        from scipy.linalg import solve_triangular
        from scipy.special import ndtr

        if maturity <= 0:
            return 0.0
        # The grid has half steps, so an even index ends a step and an odd one is in its middle.
        moments = self.moments(np.linspace(0, maturity, 2 * _RECURSION_STEPS + 1))
        mean = moments.l + moments.l_r * self.short_rate.value + moments.l_l * self.log_leverage
        forward_mean = mean - moments.li - moments.i_r[::-1] * moments.rl
        variance = np.maximum(moments.ll, 1e-100)
        step_ends = np.arange(2, 2 * _RECURSION_STEPS + 1, 2)
        end = step_ends[:, None]
        crossing = step_ends[None] - 1
        lag = np.maximum(end - crossing, 1)

        covariance = moments.l_l[lag] * moments.ll[crossing] + moments.l_r[lag] * moments.rl[crossing]
        mean_after_crossing = forward_mean[end] - forward_mean[crossing] * covariance / variance[crossing]
        deviation_after_crossing = np.sqrt(np.maximum(variance[end] - covariance**2 / variance[crossing], 1e-100))
        above_after_crossing = np.maximum(ndtr(mean_after_crossing / deviation_after_crossing), 1e-9)
        above = ndtr(forward_mean[step_ends] / np.sqrt(variance[step_ends]))
        return float(solve_triangular(above_after_crossing, above, lower=True, check_finite=False).sum())
