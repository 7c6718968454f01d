"""The first-passage model from every later state at once, by its partial differential equation.

The equation's two variables are the level, which is log leverage, and the short rate. The firm defaults at the
barrier, where the level is zero. The level has central differences, on points that crowd towards the barrier.
Everything is smooth in the rate, so a polynomial through a few Chebyshev points stands for it.

A state is a pair of a level and a rate. States are numbered by level, and within a level by rate; the barrier is not
among them. The model does not depend on the date. So one backward sweep values the claims of all later days, and the
transposed sweep forward gives the probability of each state.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from pricing_core.arrays import Floats, floats
from pricing_core.errors import InputError
from pricing_core.models.leverage import LeverageModel
from pricing_core.models.outlook import Claims, Outlook

_LEVEL_COUNT = 150
_RATE_COUNT = 9
# The Chebyshev points on [−1, 1], and the matrix that turns values at them into Chebyshev coefficients.
_NODES = -np.cos(np.pi * np.arange(_RATE_COUNT) / (_RATE_COUNT - 1))
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _RATE_COUNT - 1))
# The grid covers this many standard deviations of each variable, and a margin beyond them.
_RATE_DEVIATIONS = 3
_RATE_MARGIN = 1e-3
_LEVEL_DEVIATIONS = 5.5
_LEVEL_MARGIN = 0.05
# A wider grid would be too coarse.
_MAX_RATE_RANGE = 2
_MAX_DEPTH = 1e3
# Crank-Nicolson steps double in length after each run. The first is so short that it damps the jump at the barrier.
_FIRST_STEP = 2.0**-15
_STEPS_PER_RUN = 12

# A sparse array of scipy's, which is imported only when it is needed.
_Sparse = Any


class _Grid(NamedTuple):
    """The increasing levels, of which the last is the barrier, and the range of the rates."""

    levels: Floats
    low_rate: float
    high_rate: float

    @property
    def rates(self) -> Floats:
        return (self.low_rate + self.high_rate) / 2 + (self.high_rate - self.low_rate) / 2 * _NODES


class _Sweeper:
    """Solves x′ = `generator` x + source by Crank-Nicolson steps, and keeps each run's factorised matrix."""

    def __init__(self, generator: _Sparse) -> None:
        self._generator = generator
        self._factorisations: list[Any] = []

    def sweep(
        self, start: Floats, source: Floats | float, horizon: float, transpose: Literal["N", "T"]
    ) -> tuple[Floats, Floats]:
        """Return times up to the horizon or beyond, and x at each of them. "T" transposes the generator."""
        times = [0.0]
        solutions = [start]
        while times[-1] < horizon or len(times) % _STEPS_PER_RUN != 1:
            run = (len(times) - 1) // _STEPS_PER_RUN
            step = _FIRST_STEP * 2**run
            if run == len(self._factorisations):
                self._factorisations.append(self._factorise(step))
            half_step = self._factorisations[run].solve(solutions[-1] + step / 2 * source, transpose)
            solutions.append(2 * half_step - solutions[-1])
            times.append(times[-1] + step)
        if not np.isfinite(solutions[-1]).all():
            raise InputError("the rate or the leverage overflows; use a shorter maturity", code="not_finite")
        return floats(times), floats(solutions)

    def _factorise(self, step: float) -> Any:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        implicit = sparse.eye_array(self._generator.shape[0]) - step / 2 * self._generator
        return splu(implicit.tocsc(), permc_spec="NATURAL")


def barrier_outlooks(model: LeverageModel, claims: Sequence[Claims]) -> Iterator[Outlook]:
    """Yield, for each set of claims, the probability of each state at its first edge and the claims' values there."""
    from scipy.interpolate import CubicSpline, make_interp_spline

    grid = _grid(model, max(claim_set.edges[-1] for claim_set in claims))
    generator, into_barrier = _generator(model, grid)
    sweeper = _Sweeper(generator)
    last_start = max(claim_set.edges[0] for claim_set in claims)
    masses = CubicSpline(*sweeper.sweep(_state_today(model, grid), 0.0, last_start, "T"))

    # Column 0 is the risky discount factor. The others are the value of one unit paid at any default so far, which is
    # split by the rate at the default only if a deferred payment needs that.
    if claims[0].deferred_to is None:
        into_barrier = into_barrier.sum(axis=1, keepdims=True)
    source = np.hstack([np.zeros((len(into_barrier), 1)), into_barrier])
    start = np.hstack([np.ones((len(into_barrier), 1)), np.zeros(into_barrier.shape)])
    longest = max(claim_set.edges[-1] - claim_set.edges[0] for claim_set in claims)
    times, solutions = sweeper.sweep(start, source, longest, "N")
    risky_discount = CubicSpline(times, solutions[..., 0])
    default_value = CubicSpline(times, solutions[..., 1:].sum(axis=2))
    default_value_integral = default_value.antiderivative()
    default_value_by_rate = make_interp_spline(times, solutions[..., 1:], 1)

    for claim_set in claims:
        lags = claim_set.edges - claim_set.edges[0]
        cumulative = default_value(lags)
        # These are ∫ q dt and, by parts, ∫ t q dt over each period, where q is the discounted default density.
        integrals = np.diff(cumulative, axis=0)
        first_moments = np.diff(claim_set.edges[:, None] * cumulative - default_value_integral(lags), axis=0)
        values = (
            risky_discount(lags).T @ claim_set.on_survival
            + integrals.T @ claim_set.on_default
            + first_moments.T @ claim_set.accruing
        )
        if claim_set.deferred_to is not None:
            midpoints = (claim_set.edges[1:] + claim_set.edges[:-1]) / 2
            bonds = _riskless_bonds(model, claim_set.deferred_to - midpoints, grid.rates)
            deferred_values = np.einsum("isr,ir->s", np.diff(default_value_by_rate(lags), axis=0), bonds)
            values = np.column_stack([values, deferred_values])
        yield Outlook(masses(claim_set.edges[0])[:, 0], values)


def _riskless_bonds(model: LeverageModel, maturities: Floats, rates: Floats) -> Floats:
    """Return the price of a riskless zero-coupon bond for each maturity (rows) and short rate (columns)."""
    moments = model.moments(maturities)
    return np.exp((moments.ii / 2 - moments.i)[:, None] - moments.i_r[:, None] * rates)


def _grid(model: LeverageModel, horizon: float) -> _Grid:
    """Return a grid that covers nearly all paths up to the horizon."""
    moments = model.moments(np.linspace(0, 1, 65) ** 2 * horizon)
    mean_rates = moments.r + moments.r_r * model.short_rate.value
    mean_levels = moments.l + moments.l_r * model.short_rate.value + moments.l_l * model.log_leverage
    half_widths = _RATE_DEVIATIONS * np.sqrt(moments.rr) + _RATE_MARGIN
    # Weighting by the discount factor lowers the mean rate by its covariance with the integrated rate.
    low_rate = float((mean_rates - half_widths - moments.ri).min())
    high_rate = float((mean_rates + half_widths).max())
    low_levels = np.minimum(mean_levels, model.log_leverage) - _LEVEL_DEVIATIONS * np.sqrt(moments.ll)
    depth = _LEVEL_MARGIN - float(low_levels.min())
    if not (high_rate - low_rate < _MAX_RATE_RANGE and depth < _MAX_DEPTH):
        raise InputError("the rate or the leverage spreads too widely; use a shorter maturity, or lognormal")
    crowding = np.arcsinh(depth / min(0.1, depth / 8))
    levels = -depth * np.sinh(crowding * np.arange(_LEVEL_COUNT, -1, -1) / _LEVEL_COUNT) / np.sinh(crowding)
    return _Grid(levels, low_rate, high_rate)


def _generator(model: LeverageModel, grid: _Grid) -> tuple[_Sparse, Floats]:
    """Return the discounted process's generator in two parts: among the states, and into the barrier at each rate."""
    from scipy import sparse

    rate = model.short_rate
    leverage = model.leverage
    rates = grid.rates
    by_node = chebyshev.chebvander(_NODES, _RATE_COUNT - 2) @ chebyshev.chebder(_TO_COEFFICIENTS)
    by_rate = by_node * 2 / (grid.high_rate - grid.low_rate)
    by_level, by_level_twice = _level_derivatives(grid.levels)
    same_rate = np.eye(_RATE_COUNT)
    same_level = sparse.eye_array(_LEVEL_COUNT, _LEVEL_COUNT + 1)
    level_drift = np.add.outer(-leverage.kappa * (leverage.nu_bar + grid.levels[:-1]), -rates).ravel()
    rate_generator = rate.kappa * (rate.theta - rates)[:, None] * by_rate + rate.sigma**2 / 2 * by_rate @ by_rate
    generator = (
        sparse.diags_array(level_drift) @ sparse.kron(by_level, same_rate)
        + sparse.kron(by_level_twice, leverage.asset_volatility**2 / 2 * same_rate)
        + sparse.kron(by_level, -leverage.correlation * rate.sigma * leverage.asset_volatility * by_rate)
        + sparse.kron(same_level, rate_generator - np.diag(rates))
    ).tocsc()
    return generator[:, :-_RATE_COUNT], generator[:, -_RATE_COUNT:].toarray()


def _level_derivatives(levels: Floats) -> tuple[_Sparse, _Sparse]:
    """Return the matrices of the first and the second derivative at each level below the barrier."""
    below = np.diff(levels)[:-1]
    above = np.diff(levels)[1:]
    span = below + above
    first = _tridiagonal(-above / (below * span), (above - below) / (below * above), below / (above * span))
    second = _tridiagonal(2 / (below * span), -2 / (below * above), 2 / (above * span))
    return first, second


def _tridiagonal(lower: Floats, middle: Floats, upper: Floats) -> _Sparse:
    """Return a matrix of central differences. Its first row is zero, as the lowest level is so far from the barrier."""
    from scipy import sparse

    diagonals = [lower, np.append(0.0, middle), np.append(0.0, upper)]
    return sparse.diags_array(diagonals, offsets=[-1, 0, 1], shape=(_LEVEL_COUNT, _LEVEL_COUNT + 1))


def _state_today(model: LeverageModel, grid: _Grid) -> Floats:
    """Return today's state as a column of weights on the grid's states.

    The weights interpolate by a cubic through the four nearest levels, and by the polynomial through all rates.
    """
    level = model.log_leverage
    first = min(max(int(grid.levels.searchsorted(level)) - 2, 0), _LEVEL_COUNT - 3)
    gaps = grid.levels[first : first + 4] - level
    level_weights = np.zeros(_LEVEL_COUNT + 1)
    level_weights[first : first + 4] = np.linalg.inv(np.vander(gaps / np.ptp(gaps), increasing=True))[0]
    node = (2 * model.short_rate.value - grid.low_rate - grid.high_rate) / (grid.high_rate - grid.low_rate)
    rate_weights = chebyshev.chebvander(node, _RATE_COUNT - 1)[0] @ _TO_COEFFICIENTS
    return np.outer(level_weights[:-1], rate_weights).reshape(-1, 1)
