"""Default when leverage first reaches one, on Vasicek rates (Gündüz and Uhrig-Homburg, 2.2 and Appendix B)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, floats
from pricing_core.errors import InputError
from pricing_core.models._barrier_grid import BarrierGrid
from pricing_core.models._crossing import CARRIED, MEAN, TABLE_STEP, VALUE, VARIANCE, solve_crossings
from pricing_core.models.interface import State
from pricing_core.models.leverage import LeverageModel
from pricing_core.models.outlook import Claims, Outlook, StochasticModel


def _grid() -> Floats:
    """Steps grow by 5% from a third of a second, and later more slowly: 12 days at one year, 22 at ten."""
    times = [0.0, 1e-8]
    while times[-1] < 104:
        times.append(times[-1] + min(0.05 * times[-1], 0.03 * (1 + times[-1] / 10)))
    return floats(times)


# One grid serves every horizon and state, so that a price does not depend on what is asked with it.
_TIMES = _grid()
_HORIZONS = (2.0, 5.6, 10.6, 16.0, 31.0, 101.0)
_RECURSION_STEPS = 240


class _Solution(NamedTuple):
    """`paid` is the value of one unit at any default so far, and `lost` is 1 − Z / P; both are monotone cubics."""

    horizon: float
    times: Floats
    steps: Floats
    paid: Any
    lost: Any


def _cubic(times: Floats, values: Floats) -> Any:
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(times, values)


@dataclass(frozen=True, eq=False)
class FirstPassage(LeverageModel, StochasticModel):
    def __post_init__(self) -> None:
        if not self.leverage.value < 1:
            message = f"a leverage of {self.leverage.value:g} has already reached the default barrier, 1"
            raise InputError(f"{message}; give debt over assets as a decimal below 1", "leverage.value")

    @cached_property
    def _solutions(self) -> dict[bool, _Solution]:
        return {}

    def crossings(self, times: Floats, discounted: bool) -> Floats:
        lags = (np.arange(int(math.sqrt(times[-1]) / TABLE_STEP) + 2) * TABLE_STEP) ** 2
        lags[0] = 1e-14
        m, d = self.moments(lags), float(discounted)
        scaled = (m.l_r, d * m.i_r, d * (m.i - m.ii / 2), m.r - d * m.ri, m.l - d * m.li, m.rr, m.rl, m.ll)
        table = np.column_stack([m.r_r, m.l_l, *(column / lags for column in scaled)])
        return solve_crossings(table, times, self.log_leverage, float(self.short_rate.value))

    def _solved(self, t: ArrayLike, discounted: bool = True) -> _Solution:
        last, solution = float(floats(t).max(initial=0.0)), self._solutions.get(discounted)
        if solution is None or last > solution.horizon:
            horizon = next((horizon for horizon in _HORIZONS if horizon >= last), _HORIZONS[-1])
            times = _TIMES[: _TIMES.searchsorted(horizon) + 3]
            steps = self.crossings(times, discounted)
            finite = np.isfinite(steps).all(axis=1)
            if not finite.all():
                times, steps = times[: finite.argmin()], steps[: finite.argmin()]
                horizon = float(times[max(len(times) - 3, 0)])
            if last > horizon or len(times) < 3:
                message = (
                    f"the rate or the leverage overflows after {horizon:.2f} years; stay below that, or raise kappa"
                )
                raise InputError(message, code="not_finite")
            cubics = _cubic(times, steps[:, VALUE].cumsum()), _cubic(times, np.clip(steps[:, CARRIED], 0, 1))
            solution = self._solutions[discounted] = _Solution(horizon, times, steps, *cubics)
        return solution

    def survival(self, t: ArrayLike) -> Floats:
        return floats(1 - self._solved(t, False).lost(floats(t)))

    def hazard(self, t: ArrayLike) -> Floats:
        lost = self._solved(t, False).lost
        return floats(np.maximum(lost(floats(t), 1), 0.0) / np.maximum(1 - lost(floats(t)), 1e-12))

    def risky_discount(self, t: ArrayLike) -> Floats:
        return floats(self.discount(t) * (1 - self._solved(t).lost(floats(t))))

    def default_density(self, t: ArrayLike) -> Floats:
        return floats(np.maximum(self._solved(t).paid(floats(t), 1), 0.0))

    def default_integrals(self, edges: Floats) -> tuple[Floats, Floats]:
        paid = self._solved(edges).paid
        values = paid(edges)
        return np.diff(values), np.diff(edges * values - paid.antiderivative()(edges))

    def deferred_discount(self, t: ArrayLike, payment: float) -> Floats:
        _, times, steps, _, _ = self._solved(t)
        lags = payment - np.append(0.0, (times[1:] + times[:-1]) / 2)
        m = self.moments(np.maximum(lags, 0.0))
        bonds = np.exp(m.ii / 2 - m.i - m.i_r * (steps[:, MEAN] - m.i_r * steps[:, VARIANCE] / 2))
        # The last steps may end after the payment; rolling their units forward keeps the cubic smooth up to it.
        bonds *= np.exp(-np.minimum(lags, 0.0) * steps[:, MEAN])
        return floats(self.discount(payment) - _cubic(times, (steps[:, VALUE] * bonds).cumsum())(floats(t)))

    @property
    def knots(self) -> Floats:
        return _TIMES[1:]

    @property
    def state(self) -> State:
        return State("leverage", self.log_leverage, -20.0, max(-1e-4, self.log_leverage), 0.1)

    def with_state(self, value: float) -> Self:
        return replace(self, leverage=self.leverage._replace(value=math.exp(value)))

    def outlooks(self, claims: Sequence[Claims], fine: bool) -> Iterator[Outlook]:
        return BarrierGrid(self, claims).outlooks()

    def first_negative_hazard(self, horizon: float) -> None:
        return None

    def recursion_default_probability(self, maturity: float) -> float:
        """The paper's own `forward_default_probability` (B.1 to B.9), which ignores the rate at the crossing."""
        from scipy.linalg import solve_triangular
        from scipy.special import ndtr

        if maturity <= 0:
            return 0.0
        m = self.moments(np.linspace(0, maturity, 2 * _RECURSION_STEPS + 1))
        mean = m.l + m.l_r * self.short_rate.value + m.l_l * self.log_leverage - m.li - m.i_r[::-1] * m.rl
        ends = np.arange(2, 2 * _RECURSION_STEPS + 1, 2)
        t, u, variance = ends[:, None], ends[None] - 1, np.maximum(m.ll, 1e-100)
        lag = np.maximum(t - u, 1)
        covariance = m.l_l[lag] * m.ll[u] + m.l_r[lag] * m.rl[u]
        left = np.sqrt(np.maximum(variance[t] - covariance**2 / variance[u], 1e-100))
        above = np.maximum(ndtr((mean[t] - mean[u] * covariance / variance[u]) / left), 1e-9)
        wanted = ndtr(mean[ends] / np.sqrt(variance[ends]))
        return float(solve_triangular(above, wanted, lower=True, check_finite=False).sum())
