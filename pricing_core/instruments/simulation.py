"""A seeded simulation of the two leverage models, as a check on their prices (Gündüz and Uhrig-Homburg, Appendix E).

Steps are exact Gaussian draws. Each path carries its chance of survival instead of a default time; under first
passage that includes the chance that a Brownian bridge touched the barrier between two steps.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import NO_TIMES, Floats, floats
from pricing_core.conventions.schedules import Strip
from pricing_core.errors import InputError
from pricing_core.instruments.cds import sum_legs
from pricing_core.models.leverage import LeverageModel
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.recovery import Recovery, RecoveryOf

MAX_PATH_STEPS = 50_000_000
_BLOCK_CELLS = 1_000_000


class Estimate(NamedTuple):
    mean: Floats
    standard_error: Floats


class Simulated(NamedTuple):
    """By time, and `par_spread` by contract."""

    survival: Estimate
    risky_discount: Estimate
    par_spread: Estimate


class Simulation(NamedTuple):
    paths: int = 20_000
    seed: int = 0
    steps_per_year: int = 24

    def run(
        self, model: LeverageModel, recovery: Recovery, times: Floats = NO_TIMES, strip: Strip | None = None
    ) -> Simulated:
        if strip and recovery.of is not RecoveryOf.PAR:
            raise InputError("a par spread is simulated under recovery of par only")
        grid = self._grid(np.concatenate([times, strip.layout.edges if strip else []]))
        generator, block = np.random.default_rng(self.seed), max(_BLOCK_CELLS // len(grid), 1)
        at, sums = grid.searchsorted(times), []
        for done in range(0, self.paths, block):
            alive, discounts = _paths(model, grid, min(block, self.paths - done), generator)
            protection, annuity = _legs(model, strip, grid, alive, discounts) if strip else (alive[:, :0],) * 2
            parts = (alive[:, at], (alive * discounts)[:, at], (1 - recovery.rate) * protection, annuity)
            products = (*(part * part for part in parts), parts[2] * parts[3])
            sums.append([each.sum(axis=0) / self.paths for each in (*parts, *products)])
        s, z, p, a, ss, zz, pp, aa, pa = (floats(np.sum(column, axis=0)) for column in zip(*sums, strict=True))
        spread = p / a
        variances = ss - s * s, zz - z * z, (pp - 2 * spread * pa + spread**2 * aa) / a**2
        errors = (np.sqrt(np.maximum(variance, 0.0) / (self.paths - 1)) for variance in variances)
        return Simulated(*map(Estimate, (s, z, spread), errors))

    def _grid(self, wanted: Floats) -> Floats:
        last = float(wanted.max(initial=0.0))
        grid = np.union1d(wanted, np.arange(math.ceil(last * self.steps_per_year) or 1) / self.steps_per_year)
        if self.paths * len(grid) > MAX_PATH_STEPS or len(grid) > 5000:
            raise InputError(
                f"{self.paths:,} paths of {len(grid):,} steps are over the limit of 5,000 steps and "
                f"{MAX_PATH_STEPS:,} in all; take fewer paths or steps",
                "paths",
                "limit_exceeded",
            )
        return grid


def _paths(model: LeverageModel, grid: Floats, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """The chance of survival and the discount factor, by path (rows) and time."""
    lags = np.diff(grid)
    m = model.moments(lags)
    covariance = floats(
        [[m.rr, m.rl, m.ri, m.rj], [m.rl, m.ll, m.li, m.lj], [m.ri, m.li, m.ii, m.ij], [m.rj, m.lj, m.ij, m.jj]]
    )
    sizes, axes = np.linalg.eigh(np.nan_to_num(covariance.transpose(2, 0, 1)))
    roots = axes * np.sqrt(np.maximum(sizes, 0.0))[:, None]
    rate, level = np.full(count, model.short_rate.value), np.full(count, model.log_leverage)
    alive, discounts = np.ones((len(grid), count)), np.ones((len(grid), count))
    for k, lag in enumerate(lags.tolist()):
        shocks = roots[k] @ generator.standard_normal((4, count))
        following = m.l[k] + m.l_r[k] * rate + m.l_l[k] * level + shocks[1]
        if isinstance(model, LeverageIntensity):
            spared = np.exp(-model.a * lag - model.c * (m.j[k] + m.j_r[k] * rate + m.j_l[k] * level + shocks[3]))
        else:
            room = np.minimum(level, 0.0) * np.minimum(following, 0.0)
            spared = -np.expm1(-2 * room / max(model.leverage.asset_volatility**2 * lag, 1e-100))
        alive[k + 1] = alive[k] * spared
        discounts[k + 1] = discounts[k] * np.exp(-m.i[k] - m.i_r[k] * rate - shocks[2])
        rate, level = m.r[k] + m.r_r[k] * rate + shocks[0], following
    return alive.T, discounts.T


def _legs(model: LeverageModel, strip: Strip, grid: Floats, alive: Floats, discounts: Floats) -> tuple[Floats, Floats]:
    """Each path's value of one unit at default, and its annuity net of accrued. A default is in mid-step."""
    edges, riskless = grid.searchsorted(strip.layout.edges), model.discount(strip.layout.discount_times)
    mass = (-np.diff(alive) * np.sqrt(discounts[:, 1:] * discounts[:, :-1]))[:, : edges[-1]]
    moment = mass * ((grid[1:] + grid[:-1]) / 2)[: edges[-1]]
    integrals = (np.add.reduceat(values, edges[:-1], axis=1) for values in (mass, moment))
    default, annuity = sum_legs(strip, riskless, (alive * discounts)[:, edges], *integrals)
    return default, annuity - riskless[-1] * strip.accrued
