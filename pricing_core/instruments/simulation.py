"""A seeded simulation of the two leverage models, as a check on their prices (Gündüz and Uhrig-Homburg, Appendix E).

The state is the short rate and the logarithm of the firm's leverage. Each step is an exact Gaussian draw of both and
of their integrals over the step. A path carries its probability of survival instead of a default time. In the
intensity model the hazard is linear in the log leverage. In the first-passage model the firm defaults when its log
leverage reaches zero, and survival allows for the chance that a Brownian bridge touched that barrier within a step.

Times are ACT/365F years from the valuation date.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import NO_TIMES, Floats, floats
from pricing_core.conventions.schedules import Strip
from pricing_core.errors import InputError
from pricing_core.instruments.legs import sum_legs
from pricing_core.models.leverage import LeverageModel, Moments
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.recovery import Recovery, RecoveryOf

MAX_PATH_STEPS = 50_000_000
_MAX_STEPS = 5000
# Paths are simulated in blocks of about this many steps in all, to bound the memory used.
_STEPS_PER_BLOCK = 1_000_000
# A floor that keeps the variance of a step from being a zero divisor.
_MIN_VARIANCE = 1e-100


class Estimate(NamedTuple):
    """Means over the simulated paths, and the standard error of each mean."""

    mean: Floats
    standard_error: Floats


class Simulated(NamedTuple):
    """The survival probability and risky discount factor at each time, and each contract's par spread as a decimal."""

    survival: Estimate
    risky_discount: Estimate
    par_spread: Estimate


class _Paths(NamedTuple):
    """The survival probability and the discount factor of each path (rows) at each time of the grid (columns)."""

    survival: Floats
    discounts: Floats


class _SampleMoments(NamedTuple):
    """Means over paths. The first four fields are by time, and the rest are by contract."""

    survival: Floats
    survival_squared: Floats
    risky_discount: Floats
    risky_discount_squared: Floats
    protection: Floats
    protection_squared: Floats
    annuity: Floats
    annuity_squared: Floats
    protection_times_annuity: Floats


class Simulation(NamedTuple):
    """The size and the seed of a simulation. The same settings always give the same figures."""

    paths: int = 20_000
    seed: int = 0
    steps_per_year: int = 24

    def run(
        self, model: LeverageModel, recovery: Recovery, times: Floats = NO_TIMES, strip: Strip | None = None
    ) -> Simulated:
        """Estimate survival and the risky discount factor at `times`, and the par spreads of a strip of CDS."""
        if strip and recovery.of is not RecoveryOf.PAR:
            raise InputError("a par spread is simulated under recovery of par only")
        grid = self._time_grid(np.concatenate([times, strip.layout.edges if strip else []]))
        time_columns = grid.searchsorted(times)
        generator = np.random.default_rng(self.seed)
        block_size = max(_STEPS_PER_BLOCK // len(grid), 1)
        blocks = []
        for first_path in range(0, self.paths, block_size):
            count = min(block_size, self.paths - first_path)
            paths = _simulate_paths(model, grid, count, generator)
            if strip:
                default_values, annuities = _path_legs(model, strip, grid, paths)
            else:
                default_values = annuities = np.empty((count, 0))
            survival = paths.survival[:, time_columns]
            risky_discounts = (paths.survival * paths.discounts)[:, time_columns]
            protection = (1 - recovery.rate) * default_values
            blocks.append(self._block_moments(survival, risky_discounts, protection, annuities))
        return self._estimates(_SampleMoments(*(floats(np.sum(parts, axis=0)) for parts in zip(*blocks, strict=True))))

    def _time_grid(self, required_times: Floats) -> Floats:
        """Return evenly spaced times from zero, together with the required times."""
        horizon = float(required_times.max(initial=0.0))
        steps = math.ceil(horizon * self.steps_per_year) or 1
        grid = np.union1d(required_times, np.arange(steps) / self.steps_per_year)
        if self.paths * len(grid) > MAX_PATH_STEPS or len(grid) > _MAX_STEPS:
            raise InputError(
                f"{self.paths:,} paths of {len(grid):,} steps are over the limit of {_MAX_STEPS:,} steps and "
                f"{MAX_PATH_STEPS:,} in all; take fewer paths or steps",
                "paths",
                "limit_exceeded",
            )
        return grid

    def _block_moments(
        self, survival: Floats, risky_discounts: Floats, protection: Floats, annuities: Floats
    ) -> _SampleMoments:
        """Return what one block of paths (rows) contributes to the means over all paths."""

        def contribution(values: Floats) -> Floats:
            return floats(values.sum(axis=0) / self.paths)

        return _SampleMoments(
            survival=contribution(survival),
            survival_squared=contribution(survival * survival),
            risky_discount=contribution(risky_discounts),
            risky_discount_squared=contribution(risky_discounts * risky_discounts),
            protection=contribution(protection),
            protection_squared=contribution(protection * protection),
            annuity=contribution(annuities),
            annuity_squared=contribution(annuities * annuities),
            protection_times_annuity=contribution(protection * annuities),
        )

    def _estimates(self, means: _SampleMoments) -> Simulated:
        def estimate(mean: Floats, variance: Floats) -> Estimate:
            return Estimate(mean, np.sqrt(np.maximum(variance, 0.0) / (self.paths - 1)))

        # The par spread is a ratio of two means, so its variance comes from the delta method.
        spread = means.protection / means.annuity
        residual_variance = (
            means.protection_squared - 2 * spread * means.protection_times_annuity + spread**2 * means.annuity_squared
        )
        return Simulated(
            survival=estimate(means.survival, means.survival_squared - means.survival**2),
            risky_discount=estimate(means.risky_discount, means.risky_discount_squared - means.risky_discount**2),
            par_spread=estimate(spread, residual_variance / means.annuity**2),
        )


def _simulate_paths(model: LeverageModel, grid: Floats, count: int, generator: np.random.Generator) -> _Paths:
    """Simulate `count` paths over the times of the grid.

    In the names of the model's moments, r is the short rate, l is the log leverage, and i and j are their integrals
    over a step. The mean of each x after step k is x[k] + x_r[k] × r + x_l[k] × l, from r and l at the step's start.
    """
    step_lengths = np.diff(grid)
    moments = model.moments(step_lengths)
    shock_loadings = _covariance_roots(moments)
    rate = np.full(count, model.short_rate.value)
    log_leverage = np.full(count, model.log_leverage)
    survival = np.ones((len(grid), count))
    discounts = np.ones((len(grid), count))
    for k, length in enumerate(step_lengths.tolist()):
        shocks = shock_loadings[k] @ generator.standard_normal((4, count))
        rate_shock, leverage_shock, rate_integral_shock, leverage_integral_shock = shocks
        next_log_leverage = moments.l[k] + moments.l_r[k] * rate + moments.l_l[k] * log_leverage + leverage_shock
        if isinstance(model, LeverageIntensity):
            mean_integral = moments.j[k] + moments.j_r[k] * rate + moments.j_l[k] * log_leverage
            step_survival = np.exp(-model.a * length - model.c * (mean_integral + leverage_integral_shock))
        else:
            # A Brownian bridge between two levels below zero touches zero with probability e^(−2 × product / variance).
            product = np.minimum(log_leverage, 0.0) * np.minimum(next_log_leverage, 0.0)
            variance = max(model.leverage.asset_volatility**2 * length, _MIN_VARIANCE)
            step_survival = -np.expm1(-2 * product / variance)
        survival[k + 1] = survival[k] * step_survival
        discounts[k + 1] = discounts[k] * np.exp(-moments.i[k] - moments.i_r[k] * rate - rate_integral_shock)
        rate = moments.r[k] + moments.r_r[k] * rate + rate_shock
        log_leverage = next_log_leverage
    return _Paths(survival.T, discounts.T)


def _covariance_roots(moments: Moments) -> Floats:
    """Return, for each step, the matrix that turns four independent normals into the shocks of r, l, i and j."""
    covariances = floats(
        [
            [moments.rr, moments.rl, moments.ri, moments.rj],
            [moments.rl, moments.ll, moments.li, moments.lj],
            [moments.ri, moments.li, moments.ii, moments.ij],
            [moments.rj, moments.lj, moments.ij, moments.jj],
        ]
    )
    # A covariance is singular when a volatility is zero, so a Cholesky factor may not exist.
    eigenvalues, eigenvectors = np.linalg.eigh(np.nan_to_num(covariances.transpose(2, 0, 1)))
    roots: Floats = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0.0))[:, None]
    return roots


def _path_legs(model: LeverageModel, strip: Strip, grid: Floats, paths: _Paths) -> tuple[Floats, Floats]:
    """Return the value of one unit paid at default, and the annuity net of accrued, by path (rows) and contract.

    A default is taken to occur in the middle of its step.
    """
    edge_columns = grid.searchsorted(strip.layout.edges)
    step_count = edge_columns[-1]
    midstep_times = (grid[1:] + grid[:-1]) / 2
    midstep_discounts = np.sqrt(paths.discounts[:, 1:] * paths.discounts[:, :-1])
    step_masses = (-np.diff(paths.survival) * midstep_discounts)[:, :step_count]
    mass = np.add.reduceat(step_masses, edge_columns[:-1], axis=1)
    moment = np.add.reduceat(step_masses * midstep_times[:step_count], edge_columns[:-1], axis=1)

    riskless_discounts = model.discount(strip.layout.discount_times)
    risky_discounts = (paths.survival * paths.discounts)[:, edge_columns]
    default_values, annuities = sum_legs(strip, riskless_discounts, risky_discounts, mass, moment)
    settlement_discount = riskless_discounts[-1]
    return default_values, annuities - settlement_discount * strip.accrued
