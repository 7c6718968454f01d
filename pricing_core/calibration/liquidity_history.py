"""Estimating a CIR hazard and a liquidity spread from one issuer's CDS and bonds.

The model is that of Longstaff, Mithal and Neis (Section III). The hazard h follows dh = (drift − speed × h) dt +
volatility × √h dW. Bonds are also discounted at a *liquidity spread*, which is a random walk, and a CDS is not. So on
each date the CDS gives the hazard, and the bonds then give the liquidity spread.

A *point* of the search holds the drift, the speed, and the variances (squared volatilities) of the hazard and of the
liquidity spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, Ints, floats
from pricing_core.calibration._inversion import invert, nodes
from pricing_core.calibration._likelihood import Progress, ignore_progress
from pricing_core.calibration._panel_errors import inherited_covariance, panel_covariance
from pricing_core.calibration._path_volatility import path_variance, spikes
from pricing_core.calibration.bond_panel import BondPanel
from pricing_core.errors import InputError
from pricing_core.models.multi_cir import factor_loadings
from pricing_core.rates.curve import DiscountCurve

# The two halves of a point.
_DRIFT_AND_SPEED = slice(0, 2)
_VARIANCES = slice(2, 4)
# The bounds of a point, and the typical size of each axis.
_LOWER = floats([0, -1, 0, 0])
_UPPER = floats([1, 5, 1, 0.05**2])
_SCALE = floats([0.001, 0.1, 0.01, 1e-5])

# A residual that is not finite counts as this many basis points.
_FAILED_ERROR_BP = 1e4
# Each basis point by which a hazard is below `_MIN_HAZARD` counts as `_LOW_HAZARD_PENALTY` basis points of error.
_MIN_HAZARD = BP / 10
_LOW_HAZARD_PENALTY = 100
# A move's variance is proportional to the hazard, which is floored at this so that no move has an infinite weight.
_MIN_HAZARD_LEVEL = 10 * BP
_MAX_ROUNDS = 30
_SPREAD_NEWTON_STEPS = 5


class LiquidityEstimate(NamedTuple):
    """The estimated model, with the paths of its `hazards` and `liquidity_spreads` by date, as decimals.

    `parameters`, their standard `errors` and `bounded` cover the drift, the speed, the hazard's volatility and the
    liquidity spread's volatility. A parameter is `bounded` if it rests on a bound of the search, and its error is then
    NaN. `constrained` says that the fit was held back to keep each hazard above zero; all the errors are then NaN.
    """

    parameters: Floats
    errors: Floats
    hazards: Floats
    liquidity_spreads: Floats
    converged: bool
    bounded: np.ndarray
    constrained: bool


class _Paths(NamedTuple):
    """What a point implies: each date's hazard and liquidity spread, and each bond observation's error in yield.

    `yield_slopes` are the slopes of those errors in their date's liquidity spread.
    """

    hazards: Floats
    liquidity_spreads: Floats
    yield_errors: Floats
    yield_slopes: Floats


class _PathVariances(NamedTuple):
    """The variances of the hazard's path and of the liquidity spread's path, and the standard errors of those two."""

    values: Floats
    errors: Floats


class _Fit(NamedTuple):
    point: Floats
    cost: float
    converged: bool


@dataclass(frozen=True, eq=False)
class LiquidityHistory:
    """One issuer's history of a CDS and of bonds, from which `estimate` fits the model.

    By date, `times` are in years, `curves` are the riskless curves, and `spreads` are the par spreads, as decimals, of
    a CDS that is `quarters` long. Every date must have at least one observation in `bonds`. `recovery` is a share of
    par.
    """

    times: Floats
    curves: Sequence[DiscountCurve]
    quarters: int
    spreads: Floats
    recovery: float
    bonds: BondPanel

    @cached_property
    def spikes(self) -> Ints:
        """The indices of dates that look like bad prints, of the CDS or of the bonds. The volatilities skip them."""
        return np.union1d(spikes(self.spreads), spikes(self._paths(np.zeros(4)).liquidity_spreads))

    def estimate(self, seed: int = 0, starts: int = 6, progress: Progress = ignore_progress) -> LiquidityEstimate:
        """Fit the model from a number of random `starts`.

        The drift and the speed minimise the bonds' overall RMSE in yield. Yields say little of the volatilities, so
        those are the estimated paths' own (the paper's footnote 12). The two steps alternate until they agree.
        """
        point, _, converged = self._alternate(self._best_start(seed, starts, progress), progress)
        paths = self._paths(point)
        if paths.hazards.min() < -BP:
            raise InputError("no drift and speed keep the hazard above zero on every date", "quotes", "infeasible_fit")
        bounded = (point < _LOWER + 1e-5 * _SCALE) | (point > _UPPER - 1e-3 * _SCALE)
        constrained = bool(paths.hazards.min() < _MIN_HAZARD)
        return LiquidityEstimate(
            parameters=np.append(point[_DRIFT_AND_SPEED], np.sqrt(point[_VARIANCES])),
            errors=np.where(bounded | constrained, np.nan, self._standard_errors(point)),
            hazards=np.maximum(paths.hazards, 0.0),
            liquidity_spreads=paths.liquidity_spreads,
            converged=converged,
            bounded=bounded,
            constrained=constrained,
        )

    def _best_start(self, seed: int, starts: int, progress: Progress) -> _Fit:
        """The best drift and speed from random starts, at the variances of the paths that constant hazards give."""
        generator = np.random.default_rng(seed)
        lowest_hazard = self.spreads.min() / (1 - self.recovery)
        variances = np.minimum(self._path_variances(np.zeros(4)).values, _UPPER[_VARIANCES])
        fits = []
        for number in range(starts):
            progress(number / starts / 2)
            drift = min(lowest_hazard * generator.uniform(0, 0.3), 1)
            speed = generator.uniform(0, 0.6)
            fits.append(self._fit_drift_and_speed(floats([drift, speed]), variances))
        return min(fits, key=lambda fit: fit.cost)

    def _alternate(self, fit: _Fit, progress: Progress) -> _Fit:
        """Move the variances towards those of the paths, and refit the drift and the speed, until the two agree."""
        step_sizes = np.ones(2)
        last_gaps = np.zeros(2)
        for number in range(_MAX_ROUNDS):
            progress(1 - 0.5 * 0.8**number)
            variances = fit.point[_VARIANCES]
            gaps = np.minimum(self._path_variances(fit.point).values, _UPPER[_VARIANCES]) - variances
            if (np.abs(gaps) <= 1e-3 * variances + 1e-6 * _SCALE[_VARIANCES]).all():
                return fit
            # Long bonds make the two steps overshoot one another, so a step is halved when its gap changes sign.
            step_sizes = np.where(gaps * last_gaps < 0, step_sizes / 2, np.minimum(1.2 * step_sizes, 1))
            last_gaps = gaps
            fit = self._fit_drift_and_speed(fit.point[_DRIFT_AND_SPEED], variances + step_sizes * gaps)
        return fit._replace(converged=False)

    def _fit_drift_and_speed(self, start: Floats, variances: Floats) -> _Fit:
        from scipy.optimize import least_squares

        result = least_squares(
            lambda drift_and_speed: self._residuals_bp(np.append(drift_and_speed, variances)),
            start,
            bounds=(_LOWER[_DRIFT_AND_SPEED], _UPPER[_DRIFT_AND_SPEED]),
            x_scale=_SCALE[_DRIFT_AND_SPEED],
            max_nfev=200,
        )
        return _Fit(np.append(result.x, variances), result.cost, bool(result.success))

    def _residuals_bp(self, point: Floats) -> Floats:
        """Each bond observation's error in yield, and then each date's penalty that keeps its hazard above zero."""
        paths = self._paths(point)
        penalties = _LOW_HAZARD_PENALTY * np.maximum(_MIN_HAZARD - paths.hazards, 0.0)
        residuals = np.append(paths.yield_errors, penalties) / BP
        return np.nan_to_num(residuals, nan=_FAILED_ERROR_BP, posinf=_FAILED_ERROR_BP, neginf=_FAILED_ERROR_BP)

    @cached_property
    def _cds_nodes(self) -> Floats:
        return nodes(np.array([self.quarters]))

    @cached_property
    def _cds_integrated_rates(self) -> Floats:
        """−ln of the riskless discount factor, by date and CDS node."""
        return floats([curve.integrated_rate(self._cds_nodes) for curve in self.curves])

    @cached_property
    def _bond_discounts(self) -> Floats:
        """The riskless discount factor at each of the bonds' nodes."""
        bonds = self.bonds
        return np.concatenate(
            [curve.discount(bonds.times[bonds.nodes_of(day)]) for day, curve in enumerate(self.curves)]
        )

    def _cds_hazards(self, drift: float, speed: float, variance: float) -> Floats:
        """The hazard that matches each date's CDS quote, or NaN."""
        rates = self._cds_integrated_rates
        loadings = factor_loadings(drift, speed, variance, 1.0, self._cds_nodes)
        losses = np.full(len(rates), 1 - self.recovery)
        return invert(rates, np.zeros_like(rates), loadings, np.array([self.quarters]), 0, self.spreads, losses).states

    def _paths(self, point: Floats) -> _Paths:
        """Solve each date's hazard from its CDS, and then its liquidity spread by least squares on bond yields."""
        drift, speed, variance, liquidity_variance = point.tolist()
        bonds = self.bonds
        hazards = self._cds_hazards(drift, speed, variance)

        # Survival is exp(−a − b × hazard), and the density of default is survival × (a_slope + b_slope × hazard).
        a, b, a_slope, b_slope = factor_loadings(drift, speed, variance, 1.0, bonds.times)
        node_hazards = hazards[bonds.node_days]
        amounts = bonds.amounts + self.recovery * bonds.default_weights * (a_slope + b_slope * node_hazards)
        liquidity_convexity = liquidity_variance * bonds.times**3 / 6
        values_at_no_spread = amounts * self._bond_discounts * np.exp(liquidity_convexity - a - b * node_hazards)

        spreads = np.zeros(len(hazards))
        for _ in range(_SPREAD_NEWTON_STEPS):
            values = values_at_no_spread * np.exp(-spreads[bonds.node_days] * bonds.times)
            prices = bonds.sum_by_observation(values)
            # An error in yield is taken to first order in the price.
            errors = np.log(bonds.prices / prices) / bonds.durations
            slopes = bonds.sum_by_observation(values * bonds.times) / prices / bonds.durations
            steps = np.bincount(bonds.days, errors * slopes) / np.bincount(bonds.days, slopes**2)
            spreads = spreads - steps
        return _Paths(hazards, spreads, errors - slopes * steps[bonds.days], slopes)

    def _path_variances(self, point: Floats) -> _PathVariances:
        paths = self._paths(point)
        if not np.isfinite(paths.hazards + paths.liquidity_spreads).all():
            raise self._infeasible_error()
        hazards = np.delete(paths.hazards, self.spikes)
        years = np.diff(np.delete(self.times, self.spikes))
        levels = np.maximum((hazards[1:] + hazards[:-1]) / 2, _MIN_HAZARD_LEVEL)
        hazard = path_variance(hazards, levels * years)
        liquidity = path_variance(np.delete(paths.liquidity_spreads, self.spikes), years)
        return _PathVariances(
            floats([hazard.variance, liquidity.variance]), floats([hazard.standard_error, liquidity.standard_error])
        )

    def _infeasible_error(self) -> InputError:
        """The error for paths that are not finite. It names the most extreme yield, which is the likely cause."""
        extreme = max(self.bonds.observations, key=lambda observation: abs(observation.market.rate))
        message = (
            f"no hazard and liquidity spread fit every date; {extreme.name} yields most, {extreme.market.rate:.1%} "
            f"on {extreme.flows.settlement}"
        )
        return InputError(message, "bonds.prices", "infeasible_fit")

    def _standard_errors(self, point: Floats) -> Floats:
        """The parameters' errors. Each of the two steps has errors of its own, and inherits some from the other."""
        paths = self._paths(point)
        variances = self._path_variances(point)
        steps = 1e-3 * _SCALE
        moves = np.diag(steps)

        error_changes = floats([self._paths(point + move).yield_errors - paths.yield_errors for move in moves])
        error_slopes = error_changes.T / steps
        jacobian = error_slopes[:, _DRIFT_AND_SPEED]
        covariance = panel_covariance(
            jacobian, paths.yield_errors, self.bonds.bonds, self.bonds.days, paths.yield_slopes
        )
        of_variances = np.diag(np.nan_to_num(variances.errors) ** 2)
        covariance += inherited_covariance(jacobian, error_slopes[:, _VARIANCES], of_variances)

        # A path's variance comes from a search of its own, and needs a longer step.
        moved_variances = floats([self._path_variances(point + 10 * move).values for move in moves[_DRIFT_AND_SPEED]])
        variance_slopes = (moved_variances - variances.values).T / (10 * steps[_DRIFT_AND_SPEED])
        variance_errors = np.sqrt(variances.errors**2 + (variance_slopes @ covariance @ variance_slopes.T).diagonal())
        volatility_errors = variance_errors / (2 * np.sqrt(np.maximum(point[_VARIANCES], 1e-300)))
        return np.append(np.sqrt(covariance.diagonal()), volatility_errors)
