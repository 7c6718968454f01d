"""One issuer's multi-factor CIR hazard from a history of CDS curves (Entrop, Schiemert and Wilkens, Appendix D)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, Ints, floats
from pricing_core.calibration._inversion import Inversion, invert, nodes
from pricing_core.calibration._likelihood import (
    YEARS_FOR_THETA,
    Peak,
    Progress,
    Terms,
    Uncertainty,
    climb,
    ignore_progress,
    on_bounds,
)
from pricing_core.calibration._path_volatility import path_variance
from pricing_core.errors import InputError
from pricing_core.models.multi_cir import FASTEST_PLAUSIBLE, Factor, MultiCir, factor_loadings, loadings

# Drifts are searched in percent, which gives the axes like sizes.
_PERCENT = 0.01
_LOWER, _UPPER, _LOADING, _KAPPA = (-50.0, -2.0, 1e-3), (50.0, 10.0, 2.0), 20.0, (-5.0, 20.0)
# Where no state matches, or a price is infinite, every error counts as this many basis points.
_MISS = 1e4
_NO_MATCH = "no distress factor matches the exact tenor on every date; check the quotes"
# Keeps theta = drift / kappa finite.
_LEAST_KAPPA = 1e-4
_PLAUSIBLE_KAPPA = (0.01, FASTEST_PLAUSIBLE)
# A plausible physical hazard averages at least this, up to each horizon and on every date.
_LEAST_PHYSICAL_HAZARD = BP


class HazardEstimate(NamedTuple):
    """`models`, `spreads` and `premium_errors` are by date; the last has one more, that of the premium's mean.

    `errors` and `bounded` are of kappa, theta, sigma, risk_price and the loadings. `constrained` says that the fit
    was held back to keep physical survival below one.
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
    """Par `spreads` (dates × contracts of `quarters`), with NaN for a missing one. Contract `exact` is matched on
    every date, and those of `fitted` have errors. `rates` are the estimated factors, and `rate_states` their paths.

    A point of the search is the distress factor's drift, speed under Q and sigma, then the loadings.
    `rate_speed_errors` are the standard errors of the rate factors' kappa, which the premium inherits.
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

    @cached_property
    def _nodes(self) -> Floats:
        return nodes(self.quarters)

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        return floats([*_LOWER, *[-_LOADING] * len(self.rates)]), floats([*_UPPER, *[_LOADING] * len(self.rates)])

    def _inverted(self, point: Floats) -> Inversion | None:
        weights, times = point[3 : 3 + len(self.rates)], self._nodes
        try:
            parts = floats(
                [loadings(factor, 1 + weight, times) for factor, weight in zip(self.rates, weights, strict=True)]
            )
        except InputError:
            return None
        offset = -weights @ self.rate_states.mean(axis=0)
        exponents = offset * times + (1 + weights) @ parts[:, 0] + (self.rate_states * (1 + weights)) @ parts[:, 1]
        hazards = offset + weights @ parts[:, 2] + (self.rate_states * weights) @ parts[:, 3]
        own = factor_loadings(point[0] * _PERCENT, point[1], point[2] ** 2, 1.0, times)
        quotes = floats(self.spreads[:, self.exact])
        result = invert(exponents, hazards, own, self.quarters, self.exact, quotes, 1 - self.recoveries)
        return result if np.isfinite(result.spreads).all() and result.slopes.min() > 0 else None

    def _residuals(self, point: Floats) -> Floats:
        """In basis points; then the penalty on states below zero, if they are not allowed."""
        result = self._inverted(point)
        if result is None:
            return np.full(len(self.times) * (len(self.fitted) + 1), _MISS)
        errors = np.nan_to_num((result.spreads - self.spreads)[:, self.fitted] / BP)
        return np.append(errors, self._penalties(result))

    def _penalties(self, result: Inversion) -> Floats:
        return np.maximum(BP - result.states, 0.0) / BP * (0 if self.allow_negative else 100)

    def _least_errors(self, seed: int, starts: int, progress: Progress) -> tuple[Floats, bool]:
        """Least squares from each start; from the best, absolute errors rounded off within a basis point."""
        from scipy.optimize import least_squares

        uniform, level = np.random.default_rng(seed).uniform, self.spreads[:, self.exact].mean() / _PERCENT
        options = {"bounds": self._bounds, "x_scale": "jac"}
        found = []
        for number in range(starts):
            progress(number / (starts + 1))
            start = [
                level * uniform(0, 0.4),
                uniform(-0.3, 0.5),
                uniform(0.05, 0.3),
                *uniform(-0.3, 0.5, len(self.rates)),
            ]
            found.append(
                least_squares(self._residuals, np.clip(start, *self._bounds), max_nfev=80, ftol=1e-6, **options)
            )
        best = min(found, key=lambda each: each.cost)
        best = least_squares(self._residuals, best.x, loss="soft_l1", max_nfev=1000, ftol=1e-7, **options)
        if self._inverted(best.x) is None:
            raise InputError(_NO_MATCH, code="infeasible_fit")
        return best.x, bool(best.success)

    def by_errors(self, seed: int = 0, starts: int = 6, progress: Progress = ignore_progress) -> HazardEstimate:
        """Minimises absolute errors. Prices know only kappa + risk_price, so the price of risk is set to zero."""
        point, converged = self._least_errors(seed, starts, progress)
        return self._estimate(np.append(point, point[1]), converged)

    def flat(self) -> HazardEstimate:
        """For one tenor alone: no drift, speed or loading, so that the expected hazard is flat. Sigma is the path's."""
        point = floats([0.0, 0.0, 0.1, *[0.0] * len(self.rates)])
        for _ in range(50):
            if (inverted := self._inverted(point)) is None:
                raise InputError(_NO_MATCH, code="infeasible_fit")
            before, point[2] = point[2], np.clip(self._path_sigma(inverted), _LOWER[2], _UPPER[2])
            if converged := bool(abs(point[2] - before) < 1e-6):
                break
        return self._estimate(np.append(point, 0.0), converged)

    def _path_sigma(self, inverted: Inversion) -> float:
        moves = np.diff(inverted.states) ** 2 / np.diff(self.times) / np.maximum(inverted.states[:-1], 10 * BP)
        return float(np.sqrt(moves.mean()))

    def by_likelihood(self, seed: int = 0, starts: int = 6, progress: Progress = ignore_progress) -> HazardEstimate:
        """Maximises D.1, from the fit by errors. The point gains kappa, and the errors' covariance is solved for."""
        start = self._least_errors(seed, starts, lambda share: progress(share / 2))[0]
        speeds = _PLAUSIBLE_KAPPA if self.keep_plausible else _KAPPA
        lower, upper = (np.append(bound, kappa) for bound, kappa in zip(self._bounds, speeds, strict=True))
        inverted = self._inverted(start)
        assert inverted is not None
        # The errors alone say little of sigma, so it starts from the path.
        starts_from = [np.append(start, 0.3), np.array([*start[:2], self._path_sigma(inverted), *start[3:], 0.3])]

        def best(terms: Terms, points: list[Floats]) -> Peak:
            peaks = [climb(terms, each, lower, upper, lambda share: progress(0.5 + share / 2)) for each in points]
            return max(peaks, key=lambda each: each.log_likelihood)

        peak = best(self._terms, starts_from)
        if constrained := self.keep_plausible and bool(self._shortfalls(peak.point).any()):
            peak = best(partial(self._terms, plausible=True), [peak.point, starts_from[1]])
        held = on_bounds(peak.point, lower, upper)
        bounded = _natural(peak.point + 1e-3 * held) != _natural(peak.point)
        # A bound on kappa is no knowledge of it, and the premium's error must not shrink for it.
        uncertainty = Uncertainty.at(self._terms, peak.point, np.append(held[:-1], False))
        errors = np.where(bounded, np.nan, uncertainty.errors(_natural))
        errors[1] = errors[1] if np.ptp(self.times) >= YEARS_FOR_THETA else np.nan
        # The rate factors' own errors pass into the distress path as noise, which the likelihood takes for volatility.
        errors[2] = np.hypot(errors[2], peak.point[2] * self._noise_share(peak.point))
        return self._estimate(peak.point, peak.converged)._replace(
            log_likelihood=float(self._likelihood(peak.point, False).sum()),
            errors=errors,
            error_method=uncertainty.method,
            premium_errors=self._premium_errors(uncertainty),
            bounded=bounded,
            constrained=constrained,
        )

    def _noise_share(self, point: Floats) -> float:
        """The share of the distress path's deviation that goes away again with the next date."""
        inverted = self._inverted(point)
        assert inverted is not None
        exposures = np.maximum(inverted.states[:-1], 10 * BP) * np.diff(self.times)
        plain = (np.diff(inverted.states) ** 2 / exposures).mean()
        return float(abs(1 - np.sqrt(path_variance(inverted.states, exposures)[0] / plain))) if plain else 0.0

    def _integrated(self, point: Floats, states: Floats, speeds: Sequence[float], times: Floats) -> Floats:
        """−ln S by date and time, with distress and each rate factor at these `speeds`."""
        weights = point[3:-1]
        own = factor_loadings(point[0] * _PERCENT, speeds[0], point[2] ** 2, 1.0, times)
        total = own[0] + np.outer(states, own[1]) - weights @ self.rate_states.mean(axis=0) * times
        for rate, speed, weight, path in zip(self.rates, speeds[1:], weights, self.rate_states.T, strict=True):
            a, b, _, _ = factor_loadings(rate.kappa * rate.theta, speed, rate.sigma**2, weight, times)
            total += weight * (a + np.outer(path, b))
        return floats(total)

    def _shortfalls(self, point: Floats, result: Inversion | None = None) -> Floats:
        """By date and whole year, how far the mean physical hazard is below the least, in basis points."""
        result, years = result or self._inverted(point), np.arange(1.0, max(self.quarters.max() // 4, 5) + 1)
        assert result is not None
        means = self._integrated(point, result.states, [point[-1], *(rate.kappa for rate in self.rates)], years) / years
        return floats(np.maximum(_LEAST_PHYSICAL_HAZARD - means, 0.0) / BP)

    def _premia(self, point: Floats, shifts: Floats) -> Floats:
        """Each date's one-year premium, then their mean. `shifts` move the rate factors' physical speeds."""
        if (result := self._inverted(point)) is None:
            return np.full(len(self.times) + 1, np.nan)
        kappas, risk_prices = floats([(rate.kappa, rate.risk_price) for rate in self.rates]).T
        physical, priced = (
            np.exp(-self._integrated(point, result.states, speeds, np.ones(1))[:, 0])
            for speeds in ([point[-1], *kappas + shifts], [point[1], *kappas + risk_prices])
        )
        return np.append(physical - priced, np.mean(physical - priced))

    def _premium_errors(self, uncertainty: Uncertainty) -> Floats:
        still = np.zeros(len(self.rates))
        variances = uncertainty.errors(lambda point: self._premia(point, still)) ** 2
        for axis, error in zip(np.eye(len(still)), self.rate_speed_errors, strict=False):
            up, down = (self._premia(uncertainty.point, sign * 1e-3 * error * axis) for sign in (1, -1))
            variances += ((up - down) / 2e-3) ** 2
        return np.sqrt(variances)

    def _terms(self, points: Floats, plausible: bool = False) -> Floats:
        return floats([self._likelihood(point, plausible) for point in points])

    def _likelihood(self, point: Floats, plausible: bool) -> Floats:
        result, steps = self._inverted(point), np.diff(self.times)
        if result is None:
            return np.full(len(steps), -np.inf)
        drift, variance, kappa, before = (
            point[0] * _PERCENT,
            point[2] ** 2,
            _away_from_zero(point[-1]),
            result.states[:-1],
        )
        kept, memory = np.exp(-kappa * steps), -np.expm1(-kappa * steps) / kappa
        level = drift * memory / 2 + kept * before
        # D.3, rounded off near zero distress so that it stays positive.
        spread = variance * memory * (level + np.hypot(level, 2 * BP)) / 2
        surprise = result.states[1:] - drift * memory - kept * before
        terms = -(np.log(2 * np.pi * spread) + surprise**2 / spread) / 2 - np.log(result.slopes[1:])
        errors = (result.spreads - self.spreads)[1:, self.fitted]
        whole = ~np.isnan(errors).any(axis=1)
        covariance = errors[whole].T @ errors[whole] / whole.sum() + (0.001 * BP) ** 2 * np.eye(len(self.fitted))
        distance = (errors[whole] * np.linalg.solve(covariance, errors[whole].T).T).sum(axis=1)
        terms[whole] -= (np.linalg.slogdet(2 * np.pi * covariance)[1] + distance) / 2
        if plausible:
            terms -= 10 * (self._shortfalls(point, result) ** 2).sum() / len(terms)
        return floats(terms - self._penalties(result)[1:] ** 2 / 1e3)

    def _estimate(self, point: Floats, converged: bool) -> HazardEstimate:
        result, (lower, upper) = self._inverted(point), self._bounds
        assert result is not None
        kappa, theta, sigma, risk_price, *weights = _natural(point).tolist()
        terms = list(zip(self.rates, weights, self.rate_states.mean(axis=0).tolist(), strict=True))
        models = [
            MultiCir(
                0.0,
                Factor(kappa, theta, sigma, risk_price, state),
                tuple(Factor(*rate[:4], x, weight, mean) for (rate, weight, mean), x in zip(terms, row, strict=True)),
            )
            for state, row in zip(result.states.tolist(), self.rate_states.tolist(), strict=True)
        ]
        bounded = _natural(point + 1e-3 * np.append(on_bounds(point[:-1], lower, upper), 0)) != _natural(point)
        return HazardEstimate(models, result.spreads, converged, bounded)


def _away_from_zero(kappa: float) -> float:
    return float(kappa if abs(kappa) > _LEAST_KAPPA else _LEAST_KAPPA)


def _natural(point: Floats) -> Floats:
    kappa = _away_from_zero(point[-1])
    return floats([kappa, point[0] * _PERCENT / kappa, point[2], point[1] - kappa, *point[3:-1]])
