"""One issuer's multi-factor CIR hazard from a history of CDS curves (Entrop, Schiemert and Wilkens, Appendix D)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, Ints, floats
from pricing_core.calibration._inversion import Inversion, invert, nodes
from pricing_core.calibration._likelihood import Progress, climb, ignore_progress, standard_errors
from pricing_core.errors import InputError
from pricing_core.models.multi_cir import Factor, MultiCir, factor_loadings, loadings

# Drifts are searched in percent, which gives the axes like sizes.
_PERCENT = 0.01
_LOWER, _UPPER, _LOADING, _KAPPA = (-50.0, -2.0, 1e-3), (50.0, 10.0, 2.0), 20.0, (-5.0, 20.0)
# Where no state matches, or a price is infinite, every error counts as this many basis points.
_MISS = 1e4
# Keeps theta = drift / kappa finite.
_LEAST_KAPPA = 1e-4


class HazardEstimate(NamedTuple):
    """`models` and `spreads` are by date. `errors` are of kappa, theta, sigma, risk_price and the loadings."""

    models: list[MultiCir]
    spreads: Floats
    converged: bool
    on_bounds: bool
    log_likelihood: float | None = None
    errors: Floats | None = None
    error_method: str = "none"


@dataclass(frozen=True, eq=False)
class HazardHistory:
    """Par `spreads` (dates × contracts of `quarters`), with NaN for a missing one. Contract `exact` is matched on
    every date, and those of `fitted` have errors. `rates` are the estimated factors, and `rate_states` their paths.

    A point of the search is the distress factor's drift, speed under Q and sigma, then the loadings.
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
            raise InputError(
                "no distress factor matches the exact tenor on every date; check the quotes", code="infeasible_fit"
            )
        return best.x, bool(best.success)

    def by_errors(self, seed: int = 0, starts: int = 6, progress: Progress = ignore_progress) -> HazardEstimate:
        """Minimises absolute errors. Prices know only kappa + risk_price, so the price of risk is set to zero."""
        point, converged = self._least_errors(seed, starts, progress)
        return self._estimate(np.append(point, point[1]), converged)

    def by_likelihood(self, seed: int = 0, starts: int = 6, progress: Progress = ignore_progress) -> HazardEstimate:
        """Maximises D.1, from the fit by errors. The point gains kappa, and the errors' covariance is solved for."""
        start = self._least_errors(seed, starts, lambda share: progress(share / 2))[0]
        lower, upper = (np.append(bound, kappa) for bound, kappa in zip(self._bounds, _KAPPA, strict=True))
        inverted = self._inverted(start)
        assert inverted is not None
        # The errors alone say little of sigma, so it starts from the path.
        moves = np.diff(inverted.states) ** 2 / np.diff(self.times) / np.maximum(inverted.states[:-1], 10 * BP)
        starts_from = [np.append(start, 0.3), np.array([*start[:2], np.sqrt(moves.mean()), *start[3:], 0.3])]
        peaks = [
            climb(self._terms, each, lower, upper, lambda share: progress(0.5 + share / 2)) for each in starts_from
        ]
        peak = max(peaks, key=lambda each: each.log_likelihood)
        errors, method = standard_errors(self._terms, peak.point, lower, upper, _natural)
        estimate = self._estimate(peak.point, peak.converged)
        return estimate._replace(log_likelihood=peak.log_likelihood, errors=errors, error_method=method)

    def _terms(self, points: Floats) -> Floats:
        return floats([self._likelihood(point) for point in points])

    def _likelihood(self, point: Floats) -> Floats:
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
        bounded = bool(((point[:-1] < lower + 1e-5) | (point[:-1] > upper - 1e-5)).any())
        return HazardEstimate(models, result.spreads, converged, bounded)


def _away_from_zero(kappa: float) -> float:
    return float(kappa if abs(kappa) > _LEAST_KAPPA else _LEAST_KAPPA)


def _natural(point: Floats) -> Floats:
    kappa = _away_from_zero(point[-1])
    return floats([kappa, point[0] * _PERCENT / kappa, point[2], point[1] - kappa, *point[3:-1]])
