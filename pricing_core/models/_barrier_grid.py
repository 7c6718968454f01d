"""First passage from every later state at once, by its partial differential equation in log leverage and the rate.

Log leverage has central differences on points that crowd towards the barrier. Everything is smooth in the rate, so a
polynomial through a few Chebyshev points stands for it. The model does not depend on the date: one backward sweep
values the claims of all later days, and the transposed sweep forward gives the chance of each state.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from pricing_core.arrays import Floats, floats
from pricing_core.errors import InputError
from pricing_core.models.leverage import LeverageModel
from pricing_core.models.outlook import Claims, Outlook

_LEVELS, _RATES = 150, 9
_NODES = -np.cos(np.pi * np.arange(_RATES) / (_RATES - 1))
_CARDINAL = np.linalg.inv(chebyshev.chebvander(_NODES, _RATES - 1))
# Crank-Nicolson steps double in length after each run, from so short a first that the jump at the barrier is damped.
_FIRST_STEP, _RUN = 2.0**-15, 12


class BarrierGrid:
    """States are numbered by level, and within a level by rate. The barrier itself is not among them."""

    def __init__(self, model: LeverageModel, claims: Sequence[Claims]) -> None:
        from scipy import sparse

        self._model, self._claims = model, claims
        rate, leverage = model.short_rate, model.leverage
        m = model.moments(np.linspace(0, 1, 65) ** 2 * max(each.edges[-1] for each in claims))
        rates, levels = m.r + m.r_r * rate.value, m.l + m.l_r * rate.value + m.l_l * model.log_leverage
        spread = 3 * np.sqrt(m.rr) + 1e-3
        low, high = float((rates - spread - m.ri).min()), float((rates + spread).max())
        depth = 0.05 - float((np.minimum(levels, model.log_leverage) - 5.5 * np.sqrt(m.ll)).min())
        if not (high - low < 2 and depth < 1e3):
            raise InputError("the rate or the leverage spreads too widely; use a shorter maturity, or lognormal")
        self._rates = (low + high) / 2 + (high - low) / 2 * _NODES
        self._rate_today = chebyshev.chebvander((2 * rate.value - low - high) / (high - low), _RATES - 1)[0] @ _CARDINAL
        crowding = np.arcsinh(depth / min(0.1, depth / 8))
        self._levels = -depth * np.sinh(crowding * np.arange(_LEVELS, -1, -1) / _LEVELS) / np.sinh(crowding)

        in_rate = chebyshev.chebvander(_NODES, _RATES - 2) @ chebyshev.chebder(_CARDINAL) * 2 / (high - low)
        slope, bend = _differences(self._levels)
        same_rate, same_level = np.eye(_RATES), sparse.eye_array(_LEVELS, _LEVELS + 1)
        drift = np.add.outer(-leverage.kappa * (leverage.nu_bar + self._levels[:-1]), -self._rates).ravel()
        rate_moves = rate.kappa * (rate.theta - self._rates)[:, None] * in_rate + rate.sigma**2 / 2 * in_rate @ in_rate
        whole = (
            sparse.diags_array(drift) @ sparse.kron(slope, same_rate)
            + sparse.kron(bend, leverage.asset_volatility**2 / 2 * same_rate)
            + sparse.kron(slope, -leverage.correlation * rate.sigma * leverage.asset_volatility * in_rate)
            + sparse.kron(same_level, rate_moves - np.diag(self._rates))
        ).tocsc()
        self._generator, self._barrier = whole[:, :-_RATES], whole[:, -_RATES:].toarray()
        self._solvers: list[Any] = []

    def outlooks(self) -> Iterator[Outlook]:
        from scipy.interpolate import CubicSpline, make_interp_spline

        claims = self._claims
        masses = CubicSpline(*self._sweep(self._today(), 0.0, max(each.edges[0] for each in claims), "T"))
        # Columns: Z, then the value of one unit at default, split by the rate then if a deferred payment needs that.
        barrier = self._barrier.sum(axis=1, keepdims=True) if claims[0].deferred_to is None else self._barrier
        source = np.hstack([np.zeros((len(barrier), 1)), barrier])
        start = np.hstack([np.ones((len(barrier), 1)), np.zeros(barrier.shape)])
        times, states = self._sweep(start, source, max(each.edges[-1] - each.edges[0] for each in claims), "N")
        risky, paid = CubicSpline(times, states[..., 0]), CubicSpline(times, states[..., 1:].sum(axis=2))
        area, by_rate = paid.antiderivative(), make_interp_spline(times, states[..., 1:], 1)
        for each in claims:
            lags = each.edges - each.edges[0]
            so_far = paid(lags)
            mass, moment = np.diff(so_far, axis=0), np.diff(each.edges[:, None] * so_far - area(lags), axis=0)
            worth = risky(lags).T @ each.on_survival + mass.T @ each.on_default + moment.T @ each.accruing
            if each.deferred_to is not None:
                m = self._model.moments(each.deferred_to - (each.edges[1:] + each.edges[:-1]) / 2)
                bonds = np.exp((m.ii / 2 - m.i)[:, None] - m.i_r[:, None] * self._rates)
                worth = np.column_stack([worth, np.einsum("isr,ir->s", np.diff(by_rate(lags), axis=0), bonds)])
            yield Outlook(masses(each.edges[0])[:, 0], worth)

    def _today(self) -> Floats:
        """Today's state, as the weights of a cubic through the four nearest levels."""
        level, weights = self._model.log_leverage, np.zeros(_LEVELS + 1)
        first = min(max(int(self._levels.searchsorted(level)) - 2, 0), _LEVELS - 3)
        gaps = self._levels[first : first + 4] - level
        weights[first : first + 4] = np.linalg.inv(np.vander(gaps / np.ptp(gaps), increasing=True))[0]
        return np.outer(weights[:-1], self._rate_today).reshape(-1, 1)

    def _sweep(self, state: Floats, source: Floats | float, horizon: float, transpose: str) -> tuple[Floats, Floats]:
        """The solution of x′ = generator x + `source`: times up to the horizon or beyond, and x then."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        times, states = [0.0], [state]
        while times[-1] < horizon or len(times) % _RUN != 1:
            run = (len(times) - 1) // _RUN
            step = _FIRST_STEP * 2**run
            if run == len(self._solvers):
                implicit = sparse.eye_array(len(state)) - step / 2 * self._generator
                self._solvers.append(splu(implicit.tocsc(), permc_spec="NATURAL"))
            states.append(2 * self._solvers[run].solve(states[-1] + step / 2 * source, transpose) - states[-1])
            times.append(times[-1] + step)
        if not np.isfinite(states[-1]).all():
            raise InputError("the rate or the leverage overflows; use a shorter maturity", code="not_finite")
        return floats(times), floats(states)


def _differences(levels: Floats) -> tuple[Any, Any]:
    """The first and second derivative at each level below the barrier. Both are zero at the lowest, so far away."""
    from scipy import sparse

    below, above = np.diff(levels)[:-1], np.diff(levels)[1:]
    span = below + above
    slope = -above / (below * span), (above - below) / (below * above), below / (above * span)
    bend = 2 / (below * span), -2 / (below * above), 2 / (above * span)
    first, second = (
        sparse.diags_array(
            [down, np.append(0.0, own), np.append(0.0, up)], offsets=[-1, 0, 1], shape=(_LEVELS, _LEVELS + 1)
        )
        for down, own, up in (slope, bend)
    )
    return first, second
