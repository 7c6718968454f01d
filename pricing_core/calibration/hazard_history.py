"""Estimating one issuer's multi-factor CIR hazard from a history of CDS curves.

The model is that of Entrop, Schiemert and Wilkens (Appendix D). The hazard is a square-root *distress* factor, plus a
*loading* times each rate factor's distance from its mean. On each date distress is solved so that one contract is
matched exactly, which is the *inversion*. Distress reverts at the speed kappa under the physical measure P, and at
kappa plus the price of risk under the pricing measure Q. The *premium* is one year's survival under P less
that under Q.

A search moves a *point*: distress's drift in percent, its speed under Q and its sigma, and then the loadings. The
likelihood's search adds kappa at the end. A point without kappa has no price of risk.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, Ints, floats
from pricing_core.calibration._distress import DistressSample, HazardParameters
from pricing_core.calibration._inversion import Inversion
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
from pricing_core.calibration._path_volatility import path_variance
from pricing_core.errors import InputError
from pricing_core.models.multi_cir import FASTEST_PLAUSIBLE, Factor, MultiCir

# Axes of a point.
_DRIFT, _PRICED_SPEED, _SIGMA, _FIRST_LOADING = range(4)
# Positions among the reported figures.
_THETA_FIGURE = 1
_SIGMA_FIGURE = 2
# Drifts are searched in percent, which gives the axes like sizes.
_PERCENT = 0.01

_DRIFT_RANGE = (-50.0, 50.0)
_PRICED_SPEED_RANGE = (-2.0, 10.0)
_SIGMA_RANGE = (1e-3, 2.0)
_LOADING_RANGE = (-20.0, 20.0)
_KAPPA_RANGE = (-5.0, 20.0)
_PLAUSIBLE_KAPPA_RANGE = (0.01, FASTEST_PLAUSIBLE)
_START_KAPPA = 0.3
_START_SIGMA = 0.1
_MAX_SIGMA_ROUNDS = 50

# Where no distress matches, or a price is infinite, every error counts as this many basis points.
_FAILED_ERROR_BP = 1e4
# If distress may not be negative, each basis point by which it is below 1 bp counts as this many of error.
_NEGATIVE_DISTRESS_PENALTY = 100
# A move's variance is proportional to distress, which is floored at this so that no move has an infinite weight.
_MIN_DISTRESS_LEVEL = 10 * BP


class HazardEstimate(NamedTuple):
    """An estimated hazard: each date's model, and its par `spreads` (dates × contracts) as decimals.

    `bounded` and the standard `errors` cover kappa, theta, sigma, risk_price and the loadings. A figure is `bounded` if
    it rests on a bound of the search. An error is NaN for a figure that is bounded or has no reliable one.

    Only a fit by likelihood has the fields from `log_likelihood` on. `error_method` is "sandwich", "outer product" or
    "none". `premium_errors` holds the standard error of each date's premium, and then that of their mean.
    `constrained` says that the fit was held back to keep physical survival below one.
    """

    models: list[MultiCir]
    spreads: Floats
    converged: bool
    bounded: np.ndarray
    log_likelihood: float | None = None
    errors: Floats | None = None
    error_method: str = "none"
    premium_errors: Floats | None = None
    constrained: bool = False


@dataclass(frozen=True, eq=False)
class HazardHistory:
    """One issuer's history of CDS curves, with three estimators: `by_likelihood`, `by_errors` and `flat`.

    `spreads` (dates × contracts) are par spreads as decimals, with NaN for a missing one. `times` are the dates in
    years, and `recoveries` are by date. `quarters` are the contracts' lengths. Contract number `exact` is matched on
    every date, and those in `fitted` are observed with errors.

    `rates` are the estimated rate factors, and `rate_states` their values (dates × factors). `rate_speed_errors` are
    the standard errors of their kappas, which the premium inherits.

    Without `allow_negative`, distress below zero is penalised. `keep_plausible` limits kappa, and keeps physical
    survival below one.
    """

    times: Floats
    quarters: Ints
    spreads: Floats
    recoveries: Floats
    exact: int
    fitted: list[int]
    rates: tuple[Factor, ...]
    rate_states: Floats
    allow_negative: bool = True
    keep_plausible: bool = True
    rate_speed_errors: tuple[float, ...] = ()

    def by_errors(self, seed: int = 0, starts: int = 6, progress: Progress = ignore_progress) -> HazardEstimate:
        """Minimise the absolute errors of the fitted contracts, from a number of random `starts`.

        Prices show only kappa + risk_price, so the price of risk is set to zero.
        """
        point, converged = self._minimise_errors(seed, starts, progress)
        return self._estimate(np.append(point, point[_PRICED_SPEED]), converged)

    def flat(self) -> HazardEstimate:
        """The estimate from one tenor alone. With no drift, speed or loading, the expected hazard is flat.

        Sigma is the volatility of the path of distress. That path depends on sigma, so the two are iterated.
        """
        point = np.zeros(_FIRST_LOADING + len(self.rates))
        point[_SIGMA] = _START_SIGMA
        for _ in range(_MAX_SIGMA_ROUNDS):
            previous_sigma = point[_SIGMA]
            point[_SIGMA] = np.clip(self._path_sigma(point), *_SIGMA_RANGE)
            converged = bool(abs(point[_SIGMA] - previous_sigma) < 1e-6)
            if converged:
                break
        return self._estimate(np.append(point, 0.0), converged)

    def by_likelihood(self, seed: int = 0, starts: int = 6, progress: Progress = ignore_progress) -> HazardEstimate:
        """Maximise the likelihood of equation D.1, from the fit by errors. This gives kappa, and so the premium."""
        error_fit, _ = self._minimise_errors(seed, starts, lambda share: progress(share / 2))
        lower, upper = self._bounds_with_kappa
        first_start = np.append(error_fit, _START_KAPPA)
        # The errors alone say little of sigma, so a second start takes it from the path.
        second_start = first_start.copy()
        second_start[_SIGMA] = self._path_sigma(error_fit)

        def best_peak(points: list[Floats], penalise_implausible: bool) -> Peak:
            terms = partial(self._terms, penalise_implausible=penalise_implausible)
            peaks = [climb(terms, point, lower, upper, lambda share: progress(0.5 + share / 2)) for point in points]
            return max(peaks, key=lambda peak: peak.log_likelihood)

        peak = best_peak([first_start, second_start], penalise_implausible=False)
        constrained = self.keep_plausible and self._is_implausible(peak.point)
        if constrained:
            peak = best_peak([peak.point, second_start], penalise_implausible=True)

        at_bound = on_bounds(peak.point, lower, upper)
        bounded = depend_on_axes(self._figures, peak.point, at_bound)
        # A bound on kappa is no knowledge of it, and the premium's error must not shrink for it.
        uncertainty = Uncertainty.at(self._terms, peak.point, known=np.append(at_bound[:-1], False))
        return self._estimate(peak.point, peak.converged)._replace(
            log_likelihood=float(self._terms_at(peak.point, penalise_implausible=False).sum()),
            errors=self._standard_errors(uncertainty, bounded),
            error_method=uncertainty.method,
            premium_errors=self._premium_errors(uncertainty),
            bounded=bounded,
            constrained=constrained,
        )

    @cached_property
    def _sample(self) -> DistressSample:
        return DistressSample(
            self.times,
            self.quarters,
            self.spreads,
            self.recoveries,
            self.exact,
            self.fitted,
            self.rates,
            self.rate_states,
        )

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest point, without kappa."""
        ranges = [_DRIFT_RANGE, _PRICED_SPEED_RANGE, _SIGMA_RANGE] + [_LOADING_RANGE] * len(self.rates)
        lower, upper = floats(np.transpose(ranges))
        return lower, upper

    @property
    def _bounds_with_kappa(self) -> tuple[Floats, Floats]:
        lower, upper = self._bounds
        min_kappa, max_kappa = _PLAUSIBLE_KAPPA_RANGE if self.keep_plausible else _KAPPA_RANGE
        return np.append(lower, min_kappa), np.append(upper, max_kappa)

    def _parameters(self, point: Floats) -> HazardParameters:
        kappa_axis = _FIRST_LOADING + len(self.rates)
        kappa = point[kappa_axis] if len(point) > kappa_axis else point[_PRICED_SPEED]
        loadings = point[_FIRST_LOADING:kappa_axis]
        return HazardParameters(point[_DRIFT] * _PERCENT, point[_PRICED_SPEED], point[_SIGMA], loadings, kappa)

    def _figures(self, point: Floats) -> Floats:
        """Kappa, theta, sigma, the price of risk, and then the loadings."""
        return self._parameters(point).figures

    def _required_inversion(self, point: Floats) -> Inversion:
        """The inversion at a point that is to be a result, where a failure is an error."""
        inversion = self._sample.invert(self._parameters(point))
        if inversion is None:
            message = "no distress factor matches the exact tenor on every date; check the quotes"
            raise InputError(message, code="infeasible_fit")
        return inversion

    def _estimate(self, point: Floats, converged: bool) -> HazardEstimate:
        """Each date's model at a point that has a kappa."""
        inversion = self._required_inversion(point)
        kappa, theta, sigma, risk_price, *loadings = self._figures(point).tolist()
        means = self._sample.mean_rate_states.tolist()
        models = []
        for distress, rate_values in zip(inversion.states.tolist(), self.rate_states.tolist(), strict=True):
            rate_factors = tuple(
                Factor(rate.kappa, rate.theta, rate.sigma, rate.risk_price, value, loading, mean)
                for rate, value, loading, mean in zip(self.rates, rate_values, loadings, means, strict=True)
            )
            models.append(MultiCir(0.0, Factor(kappa, theta, sigma, risk_price, distress), rate_factors))
        at_bound = np.append(on_bounds(point[:-1], *self._bounds), False)
        return HazardEstimate(models, inversion.spreads, converged, depend_on_axes(self._figures, point, at_bound))

    def _minimise_errors(self, seed: int, starts: int, progress: Progress) -> tuple[Floats, bool]:
        """The point with the least absolute errors, and whether its search converged.

        Least squares runs from each start. The best result is refined on absolute errors, rounded off within 1 bp.
        """
        from scipy.optimize import least_squares

        generator = np.random.default_rng(seed)
        solve = partial(least_squares, self._residuals_bp, bounds=self._bounds, x_scale="jac")
        fits = []
        for number in range(starts):
            progress(number / (starts + 1))
            fits.append(solve(self._random_point(generator), max_nfev=80, ftol=1e-6))
        best = min(fits, key=lambda fit: fit.cost)
        refined = solve(best.x, loss="soft_l1", max_nfev=1000, ftol=1e-7)
        return refined.x, bool(refined.success)

    def _random_point(self, generator: np.random.Generator) -> Floats:
        mean_spread_percent = self.spreads[:, self.exact].mean() / _PERCENT
        drift = mean_spread_percent * generator.uniform(0, 0.4)
        priced_speed = generator.uniform(-0.3, 0.5)
        sigma = generator.uniform(0.05, 0.3)
        loadings = generator.uniform(-0.3, 0.5, len(self.rates))
        return floats(np.clip([drift, priced_speed, sigma, *loadings], *self._bounds))

    def _residuals_bp(self, point: Floats) -> Floats:
        """The error of each date's fitted spreads, and then each date's penalty for negative distress."""
        inversion = self._sample.invert(self._parameters(point))
        if inversion is None:
            return np.full(len(self.times) * (len(self.fitted) + 1), _FAILED_ERROR_BP)
        errors = np.nan_to_num(self._sample.spread_errors(inversion) / BP)
        return np.append(errors, self._negative_distress_penalties(inversion))

    def _negative_distress_penalties(self, inversion: Inversion) -> Floats:
        if self.allow_negative:
            return np.zeros(len(inversion.states))
        return np.maximum(BP - inversion.states, 0.0) / BP * _NEGATIVE_DISTRESS_PENALTY

    def _terms(self, points: Floats, penalise_implausible: bool = False) -> Floats:
        """Each date's term of the log-likelihood (columns) at each of `points` (rows), less any penalties."""
        return floats([self._terms_at(point, penalise_implausible) for point in points])

    def _terms_at(self, point: Floats, penalise_implausible: bool) -> Floats:
        parameters = self._parameters(point)
        inversion = self._sample.invert(parameters)
        if inversion is None:
            return np.full(len(self.times) - 1, -np.inf)
        terms = self._sample.log_likelihoods(parameters, inversion)
        if penalise_implausible:
            terms -= 10 * (self._sample.physical_shortfalls(parameters, inversion) ** 2).sum() / len(terms)
        return floats(terms - self._negative_distress_penalties(inversion)[1:] ** 2 / 1e3)

    def _is_implausible(self, point: Floats) -> bool:
        """Whether physical survival reaches one, or nearly, on any date and at any horizon."""
        return bool(self._sample.physical_shortfalls(self._parameters(point), self._required_inversion(point)).any())

    def _path_sigma(self, point: Floats) -> float:
        """The plain volatility of the path of distress at a point."""
        states = self._required_inversion(point).states
        variances = np.diff(states) ** 2 / np.diff(self.times) / np.maximum(states[:-1], _MIN_DISTRESS_LEVEL)
        return float(np.sqrt(variances.mean()))

    def _standard_errors(self, uncertainty: Uncertainty, bounded: np.ndarray) -> Floats:
        errors = np.where(bounded, np.nan, uncertainty.errors(self._figures))
        if np.ptp(self.times) < YEARS_FOR_THETA:
            errors[_THETA_FIGURE] = np.nan
        # The rate factors' own errors pass into the distress path as noise, which the likelihood takes for volatility.
        sigma_from_noise = uncertainty.point[_SIGMA] * self._noise_share(uncertainty.point)
        errors[_SIGMA_FIGURE] = np.hypot(errors[_SIGMA_FIGURE], sigma_from_noise)
        return errors

    def _noise_share(self, point: Floats) -> float:
        """The share of the distress path's deviation that goes away again with the next date."""
        states = self._required_inversion(point).states
        exposures = np.maximum(states[:-1], _MIN_DISTRESS_LEVEL) * np.diff(self.times)
        plain_variance = (np.diff(states) ** 2 / exposures).mean()
        if not plain_variance:
            return 0.0
        return float(abs(1 - np.sqrt(path_variance(states, exposures).variance / plain_variance)))

    def _premium_errors(self, uncertainty: Uncertainty) -> Floats:
        """The premia's standard errors: those from this fit, and those from each rate factor's kappa."""
        no_shifts = np.zeros(len(self.rates))
        variances = uncertainty.errors(lambda point: self._sample.premia(self._parameters(point), no_shifts)) ** 2
        parameters = self._parameters(uncertainty.point)
        step = 1e-3
        for axis, kappa_error in zip(np.eye(len(self.rates)), self.rate_speed_errors, strict=False):
            shifts = step * kappa_error * axis
            change = self._sample.premia(parameters, shifts) - self._sample.premia(parameters, -shifts)
            variances += (change / (2 * step)) ** 2
        return np.sqrt(variances)
