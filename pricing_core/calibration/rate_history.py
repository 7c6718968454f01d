"""Estimating multi-factor CIR and Vasicek short rates from a history of zero yields, by quasi-likelihood.

The short rate is a sum of independent factors. Each reverts at the speed kappa, with the volatility sigma, under the
physical measure P. A price of risk links P to the pricing measure Q. Each tenor's yield is observed with an independent
error, its *noise*. A Kalman filter gives the likelihood.

The search moves a *point*. For each factor a point holds ln kappa, the drift under Q (its log, for CIR), ln sigma, and
last the speed under Q (for Vasicek, the mean under P). The log of the standard deviation of each tenor's noise follows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, floats
from pricing_core.calibration._kalman import PARAMETERS_PER_FACTOR, FilterPass, filter_yields, fitted_yields
from pricing_core.calibration._kalman_gradient import likelihood_slopes
from pricing_core.calibration._likelihood import (
    YEARS_FOR_THETA,
    Peak,
    Progress,
    Uncertainty,
    climb,
    depend_on_axes,
    ignore_progress,
    on_bounds,
)
from pricing_core.models.multi_cir import FASTEST_PLAUSIBLE

_MIN_NOISE = 0.1 * BP
_MAX_LOG_NOISE = -2.0
_MIN_KAPPA = 1e-3
# The limit on kappa when it is not kept plausible.
_MAX_KAPPA = 20.0
# The starts scale with the mean yield, or with this if it is higher.
_MIN_START_LEVEL = 0.005
# The ranges from which the first, second and third CIR factor draw their starting speed under Q.
_START_SPEEDS = ((-0.1, 0.3), (0.3, 1.2), (-0.3, 0.6))
# Columns of `RateEstimate.factors`.
_THETA = 1
_SIGMA = 2


class RateEstimate(NamedTuple):
    """An estimated short-rate model. Rates and yields are decimals.

    A row of `factors` is kappa, theta, sigma and the price of risk. For CIR, theta is the mean under P, and the price
    of risk adds to the speed. For Vasicek, theta is the mean under Q: that under P less sigma × the price of risk /
    kappa (Gündüz and Uhrig-Homburg, Table 2). `noise` is the standard deviation of each tenor's measurement error.

    `errors` and `bounded` cover the rows of `factors` in turn, and then the `noise`. A figure is `bounded` if it rests
    on a bound of the search. `errors` are standard errors, with NaN for a figure that is bounded or has no reliable
    one. `error_method` is "sandwich", "outer product" or "none".

    `states` holds each factor's filtered value by date, and `fitted` holds the model's yields by date and tenor.
    """

    factors: Floats
    noise: Floats
    errors: Floats
    error_method: str
    states: Floats
    fitted: Floats
    bounded: np.ndarray


@dataclass(frozen=True, eq=False)
class RateHistory:
    """A history of zero yields, and the model to estimate from it. Call `search` from many starts, then `estimate`.

    `yields` (dates × `tenors`) are continuously compounded decimals, with NaN for a missing one. `times` and `tenors`
    are in years. The model has this number of `factors`, which are CIR if `square_root` is true, and else Vasicek.
    `keep_plausible` limits each kappa to `FASTEST_PLAUSIBLE`.
    """

    times: Floats
    tenors: Floats
    yields: Floats
    factors: int = 1
    square_root: bool = True
    keep_plausible: bool = True

    def search(self, seed: int, start: int, progress: Progress = ignore_progress, analytic: bool = True) -> Peak:
        """Climb the likelihood from random start number `start`. It has several peaks, so take the best of many.

        Without `analytic` the slopes are differences, which serves as a cross-check.
        """
        point = self._random_point(np.random.default_rng([seed, start]))
        lower, upper = self._bounds
        return climb(self.terms, point, lower, upper, progress, self.gradient if analytic else None)

    def estimate(self, point: Floats) -> RateEstimate:
        """The model at the `point` of the best peak, with its factors in order of falling speed under Q."""
        factor_rows, log_noise = self._split(point)
        point = np.append(factor_rows[np.argsort(-factor_rows[:, -1])], log_noise)
        at_bound = on_bounds(point, *self._bounds)
        uncertainty = Uncertainty.at(self.terms, point, at_bound)
        bounded = depend_on_axes(self._figures, point, at_bound)
        factors, noise = self._split(self._figures(point))
        errors = self._reliable_errors(np.where(bounded, np.nan, uncertainty.errors(self._figures)), noise)

        filtered = FilterPass(*filter_yields(point, *self._filter_inputs))
        states = np.maximum(filtered.states, 0.0) if self.square_root else filtered.states
        fitted = fitted_yields(states, filtered.factor_table)
        return RateEstimate(factors, noise, errors, uncertainty.method, states, fitted, bounded)

    def terms(self, points: Floats) -> Floats:
        """Each date's term of the log-likelihood (columns) at each of `points` (rows)."""
        passes = (filter_yields(floats(point), *self._filter_inputs) for point in points)
        return floats([log_likelihoods for log_likelihoods, _, _, _, _ in passes])

    def gradient(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood at `point`, and its slope along each axis."""
        log_likelihoods, states, covariances, factor_table, updates = filter_yields(point, *self._filter_inputs)
        slopes = likelihood_slopes(point, *self._filter_inputs, states, covariances, factor_table, updates)
        return log_likelihoods.sum(), slopes

    @cached_property
    def _filter_inputs(self) -> tuple[bool, Floats, Floats, Floats]:
        """The arguments of the filter that follow the point."""
        steps = np.diff(self.times, prepend=self.times[0])
        return self.square_root, self.tenors, steps, self.yields

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest point of the search."""
        max_kappa = FASTEST_PLAUSIBLE if self.keep_plausible else _MAX_KAPPA
        log_kappa = np.log([_MIN_KAPPA, max_kappa])
        if self.square_root:
            log_drift = np.log([1e-7, 0.5])
            log_sigma = np.log([1e-3, 2])
            priced_speed = floats([-3, 20])
            of_factor = [log_kappa, log_drift, log_sigma, priced_speed]
        else:
            drift = floats([-1, 1])
            log_sigma = np.log([1e-4, 0.5])
            physical_mean = floats([-0.2, 0.5])
            of_factor = [log_kappa, drift, log_sigma, physical_mean]
        log_noise = floats([np.log(_MIN_NOISE), _MAX_LOG_NOISE])
        lower, upper = floats(np.transpose(of_factor * self.factors + [log_noise] * len(self.tenors)))
        return lower, upper

    def _random_point(self, generator: np.random.Generator) -> Floats:
        """A start whose factors' means add up to about the mean yield."""
        uniform = generator.uniform
        level = max(float(np.nanmean(self.yields)), _MIN_START_LEVEL)
        priced_speeds = [uniform(low, high) for low, high in _START_SPEEDS]
        point = []
        for priced_speed in priced_speeds[: self.factors]:
            kappa = np.exp(uniform(np.log(0.1), np.log(1.5)))
            mean = level / self.factors * uniform(0.3, 1.5)
            if self.square_root:
                point += [np.log(kappa), np.log(kappa * mean), np.log(uniform(0.03, 0.2)), priced_speed]
            else:
                point += [np.log(kappa), kappa * mean, np.log(uniform(0.005, 0.03)), level]
        log_noise = np.log(uniform(3, 15, len(self.tenors)) * BP)
        return np.append(point, log_noise)

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        """A vector in the order of a point, as a row for each factor and then a figure for each tenor."""
        first_noise = PARAMETERS_PER_FACTOR * self.factors
        return values[:first_noise].reshape(-1, PARAMETERS_PER_FACTOR), values[first_noise:]

    def _figures(self, point: Floats) -> Floats:
        """Each factor's kappa, theta, sigma and price of risk, and then each tenor's noise."""
        factor_rows, log_noise = self._split(point)
        if self.square_root:
            log_kappa, log_drift, log_sigma, priced_speed = factor_rows.T
            kappa = np.exp(log_kappa)
            theta = np.exp(log_drift) / kappa
            risk_price = priced_speed - kappa
        else:
            log_kappa, drift, log_sigma, physical_mean = factor_rows.T
            kappa = np.exp(log_kappa)
            theta = drift / kappa
            risk_price = (physical_mean - theta) * kappa / np.exp(log_sigma)
        return np.append(np.column_stack([kappa, theta, np.exp(log_sigma), risk_price]), np.exp(log_noise))

    def _reliable_errors(self, errors: Floats, noise: Floats) -> Floats:
        """The standard errors, with NaN for each figure whose sampling law is far from normal."""
        factor_errors, noise_errors = self._split(errors.copy())
        if self.square_root and np.ptp(self.times) < YEARS_FOR_THETA:
            factor_errors[:, _THETA] = np.nan
        if self.factors > 2:
            # Three factors trade their volatilities along a curved ridge, which no local error describes.
            factor_errors[:, [_THETA, _SIGMA]] = np.nan
        return np.append(factor_errors, np.where(noise_errors < noise, noise_errors, np.nan))
