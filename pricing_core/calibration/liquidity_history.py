"""A CIR intensity and a liquidity spread from one issuer's CDS and bonds (Longstaff, Mithal and Neis, Section III)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, Ints, floats
from pricing_core.calibration._inversion import invert, nodes
from pricing_core.calibration._likelihood import Progress, ignore_progress
from pricing_core.calibration._panel_errors import inherited, panel_covariance
from pricing_core.calibration._path_volatility import path_variance, spikes
from pricing_core.calibration.bond_panel import BondPanel
from pricing_core.errors import InputError
from pricing_core.models.multi_cir import factor_loadings
from pricing_core.rates.curve import DiscountCurve

# A point is the drift, the speed, and the two variances.
_LOWER, _UPPER, _SCALE = floats([0, -1, 0, 0]), floats([1, 5, 1, 0.05**2]), floats([0.001, 0.1, 0.01, 1e-5])
_MISS = 1e4
_ROUNDS = 30


class LiquidityEstimate(NamedTuple):
    """`parameters`, `errors` and `bounded` are of drift, speed, volatility and liquidity volatility. The paths are by
    date. `constrained` says that the fit was held back to keep each hazard above zero.
    """

    parameters: Floats
    errors: Floats
    hazards: Floats
    liquidity_spreads: Floats
    converged: bool
    bounded: np.ndarray
    constrained: bool


class _Solved(NamedTuple):
    """Each date's hazard and liquidity spread; each bond's yield error, and that error's slope in the spread."""

    hazards: Floats
    spreads: Floats
    errors: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class LiquidityHistory:
    """By date, a riskless curve and the par spread of the CDS of `quarters`. Every date has a bond in `bonds`."""

    times: Floats
    curves: Sequence[DiscountCurve]
    quarters: int
    spreads: Floats
    recovery: float
    bonds: BondPanel

    @cached_property
    def _rates(self) -> tuple[Floats, Floats, Floats]:
        """The CDS nodes, −ln P there by date, and P at the bonds' nodes."""
        times, bonds = nodes(np.array([self.quarters])), self.bonds
        discounts = [curve.discount(bonds.times[bonds.nodes_of(day)]) for day, curve in enumerate(self.curves)]
        return times, floats([curve.integrated_rate(times) for curve in self.curves]), np.concatenate(discounts)

    @cached_property
    def spikes(self) -> Ints:
        """The dates that look like bad prints, of the CDS or of the bonds. The volatilities pass over them."""
        return np.union1d(spikes(self.spreads), spikes(self._solved(np.zeros(4)).spreads))

    def _solved(self, point: Floats) -> _Solved:
        """A yield error is taken to first order in the price."""
        (drift, speed, variance, liquidity_variance), bonds = point.tolist(), self.bonds
        times, rates, discounts = self._rates
        own, losses = factor_loadings(drift, speed, variance, 1.0, times), np.full(len(rates), 1 - self.recovery)
        hazards = invert(rates, 0 * rates, own, np.array([self.quarters]), 0, self.spreads, losses).states
        a, b, a_slope, b_slope = factor_loadings(drift, speed, variance, 1.0, bonds.times)
        state = hazards[bonds.node_days]
        flows = bonds.amounts + self.recovery * bonds.default_weights * (a_slope + b_slope * state)
        values = flows * discounts * np.exp(liquidity_variance * bonds.times**3 / 6 - a - b * state)
        spreads = np.zeros(len(rates))
        for _ in range(5):
            weighted = values * np.exp(-spreads[bonds.node_days] * bonds.times)
            prices = bonds.by_bond(weighted)
            errors = np.log(bonds.prices / prices) / bonds.durations
            slopes = bonds.by_bond(weighted * bonds.times) / prices / bonds.durations
            step = np.bincount(bonds.days, errors * slopes) / np.bincount(bonds.days, slopes**2)
            spreads = spreads - step
        return _Solved(hazards, spreads, errors - slopes * step[bonds.days], slopes)

    def _residuals(self, point: Floats) -> Floats:
        """In basis points; then a penalty that keeps each date's hazard above zero."""
        hazards, _, errors, _ = self._solved(point)
        return np.nan_to_num(
            np.append(errors, 100 * np.maximum(BP / 10 - hazards, 0.0)) / BP, nan=_MISS, posinf=_MISS, neginf=_MISS
        )

    def _variances(self, point: Floats) -> Floats:
        """Rows: the two variances that the paths at this point have, and their standard errors."""
        hazards, spreads, _, _ = self._solved(point)
        if not np.isfinite(hazards + spreads).all():
            odd = max(self.bonds.observations, key=lambda each: abs(each.market.rate))
            message = f"no hazard and liquidity spread fit every date; {odd.name} yields most, {odd.market.rate:.1%}"
            raise InputError(f"{message} on {odd.flows.settlement}", "bonds.prices", "infeasible_fit")
        hazards, spreads, times = (np.delete(each, self.spikes) for each in (hazards, spreads, self.times))
        steps = np.diff(times)
        levels = np.maximum((hazards[1:] + hazards[:-1]) / 2, 10 * BP)
        return floats([path_variance(hazards, levels * steps), path_variance(spreads, steps)]).T

    def _fit(self, start: Floats) -> tuple[Floats, float, bool]:
        """The best drift and speed at the variances of `start`; the cost; and whether it converged."""
        from scipy.optimize import least_squares

        found = least_squares(
            lambda free: self._residuals(np.append(free, start[2:])),
            start[:2],
            bounds=(_LOWER[:2], _UPPER[:2]),
            x_scale=_SCALE[:2],
            max_nfev=200,
        )
        return np.append(found.x, start[2:]), found.cost, bool(found.success)

    def estimate(self, seed: int = 0, starts: int = 6, progress: Progress = ignore_progress) -> LiquidityEstimate:
        """Drift and speed minimise the bonds' overall RMSE in yield. Yields say little of the volatilities, so those
        are the estimated paths' own (footnote 12). The two steps alternate until they agree.
        """
        uniform, least, found = np.random.default_rng(seed).uniform, self.spreads.min() / (1 - self.recovery), []
        first = np.minimum(self._variances(np.zeros(4))[0], _UPPER[2:])
        for number in range(starts):
            progress(number / starts / 2)
            found.append(self._fit(floats([min(least * uniform(0, 0.3), 1), uniform(0, 0.6), *first])))
        point, _, converged = min(found, key=lambda each: each[1])
        pace, last_gap = np.ones(2), np.zeros(2)
        for number in range(_ROUNDS):
            progress(1 - 0.5 * 0.8**number)
            gap = np.minimum(self._variances(point)[0], _UPPER[2:]) - point[2:]
            if agreed := bool((np.abs(gap) <= 1e-3 * point[2:] + 1e-6 * _SCALE[2:]).all()):
                break
            # Long bonds make the steps overshoot one another.
            pace, last_gap = np.where(gap * last_gap < 0, pace / 2, np.minimum(1.2 * pace, 1)), gap
            point, _, converged = self._fit(np.append(point[:2], point[2:] + pace * gap))
        hazards, spreads, _, _ = self._solved(point)
        if hazards.min() < -BP:
            raise InputError("no drift and speed keep the hazard above zero on every date", "quotes", "infeasible_fit")
        bounded = (point < _LOWER + 1e-5 * _SCALE) | (point > _UPPER - 1e-3 * _SCALE)
        constrained = bool(hazards.min() < BP / 10)
        errors = np.where(bounded | constrained, np.nan, self._errors(point))
        parameters = np.append(point[:2], np.sqrt(point[2:]))
        return LiquidityEstimate(
            parameters, errors, np.maximum(hazards, 0.0), spreads, converged and agreed, bounded, constrained
        )

    def _errors(self, point: Floats) -> Floats:
        """Each step's own, and what it takes over from the other."""
        solved, (variances, own), steps = self._solved(point), self._variances(point), np.diag(1e-3 * _SCALE)
        slopes = floats([self._solved(point + step).errors - solved.errors for step in steps]).T / steps.diagonal()
        fitted = panel_covariance(slopes[:, :2], solved.errors, self.bonds.bonds, self.bonds.days, solved.slopes)
        fitted += inherited(slopes[:, :2], slopes[:, 2:], np.diag(np.nan_to_num(own) ** 2))
        moves = floats([self._variances(point + 10 * step)[0] - variances for step in steps[:2]]).T
        moves /= 10 * steps.diagonal()[:2]
        of_variances = np.sqrt(own**2 + (moves @ fitted @ moves.T).diagonal())
        return np.append(np.sqrt(fitted.diagonal()), of_variances / (2 * np.sqrt(np.maximum(point[2:], 1e-300))))
