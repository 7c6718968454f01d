"""Multi-factor CIR and Vasicek rates from a history of zero yields, by quasi-likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, floats
from pricing_core.calibration._kalman import filter_yields, fitted_yields, likelihood_slopes
from pricing_core.calibration._likelihood import (
    YEARS_FOR_THETA,
    Peak,
    Progress,
    Uncertainty,
    climb,
    ignore_progress,
    on_bounds,
)
from pricing_core.models.multi_cir import FASTEST_PLAUSIBLE

LEAST_NOISE = 0.1 * BP
_FASTEST = 20.0


class RateEstimate(NamedTuple):
    """A row of `factors` is kappa, theta, sigma and the price of risk. `errors` and `bounded` cover those, then
    the `noise`. A figure is `bounded` if it rests on a bound of the search, and then has no error.

    For CIR, theta is the physical mean and the price of risk adds to the speed. For Vasicek, theta is the mean under
    Q: the physical one less sigma × the price of risk / kappa (Gündüz and Uhrig-Homburg, Table 2).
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
    """Continuously compounded `yields` (dates × `tenors`), with NaN for a missing one. Times are in years.

    `keep_plausible` holds the physical speeds to `FASTEST_PLAUSIBLE`.
    """

    times: Floats
    tenors: Floats
    yields: Floats
    factors: int = 1
    square_root: bool = True
    keep_plausible: bool = True

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        fastest = np.log(FASTEST_PLAUSIBLE if self.keep_plausible else _FASTEST)
        if self.square_root:
            low, high = [np.log(1e-3), np.log(1e-7), np.log(1e-3), -3], [fastest, np.log(0.5), np.log(2), 20]
        else:
            low, high = [np.log(1e-3), -1, np.log(1e-4), -0.2], [fastest, 1, np.log(0.5), 0.5]
        count = len(self.tenors)
        return floats(low * self.factors + [np.log(LEAST_NOISE)] * count), floats(high * self.factors + [-2] * count)

    @cached_property
    def _sample(self) -> tuple[bool, Floats, Floats, Floats]:
        return self.square_root, self.tenors, np.diff(self.times, prepend=self.times[0]), self.yields

    def terms(self, points: Floats) -> Floats:
        """Each date's log-likelihood at each point. `_kalman` says what a point holds."""
        return floats([filter_yields(floats(point), *self._sample)[0] for point in points])

    def gradient(self, point: Floats) -> tuple[float, Floats]:
        terms, *trail = filter_yields(point, *self._sample)
        return terms.sum(), likelihood_slopes(point, *self._sample, *trail)

    def _natural(self, point: Floats) -> Floats:
        a, b, c, d = point[: 4 * self.factors].reshape(-1, 4).T
        kappa, sigma = np.exp(a), np.exp(c)
        theta = (np.exp(b) if self.square_root else b) / kappa
        risk_price = d - kappa if self.square_root else (d - theta) * kappa / sigma
        return np.append(np.column_stack([kappa, theta, sigma, risk_price]), np.exp(point[4 * self.factors :]))

    def search(self, seed: int, start: int, progress: Progress = ignore_progress, analytic: bool = True) -> Peak:
        """Climb from one seeded start. The likelihood has several peaks, so take the best of many.

        Without `analytic` the slopes are differences, as a cross-check.
        """
        uniform, level = np.random.default_rng([seed, start]).uniform, max(float(np.nanmean(self.yields)), 0.005)
        point = []
        for speed in (uniform(-0.1, 0.3), uniform(0.3, 1.2), uniform(-0.3, 0.6))[: self.factors]:
            kappa, mean = np.exp(uniform(np.log(0.1), np.log(1.5))), level / self.factors * uniform(0.3, 1.5)
            if self.square_root:
                point += [np.log(kappa), np.log(kappa * mean), np.log(uniform(0.03, 0.2)), speed]
            else:
                point += [np.log(kappa), kappa * mean, np.log(uniform(0.005, 0.03)), level]
        noise = np.log(uniform(3, 15, len(self.tenors)) * BP)
        return climb(self.terms, np.append(point, noise), *self._bounds, progress, self.gradient if analytic else None)

    def estimate(self, point: Floats) -> RateEstimate:
        """The model at the best peak. Factors are ordered by falling speed under Q."""
        split = 4 * self.factors
        order = np.argsort(-point[3:split:4])
        point = np.append(point[:split].reshape(-1, 4)[order], point[split:])
        held, values = on_bounds(point, *self._bounds), self._natural(point)
        uncertainty = Uncertainty.at(self.terms, point, held)
        bounded = self._natural(point + 1e-3 * held) != values
        _, states, _, rows, _ = filter_yields(point, *self._sample)
        states = np.maximum(states, 0.0) if self.square_root else states
        errors = np.where(bounded, np.nan, uncertainty.errors(self._natural))
        errors[split:] = np.where(errors[split:] < values[split:], errors[split:], np.nan)
        if self.square_root and np.ptp(self.times) < YEARS_FOR_THETA:
            errors[1:split:4] = np.nan
        if self.factors > 2:
            # Three factors trade their volatilities along a curved ridge, which no local error describes.
            errors[1:split:4] = errors[2:split:4] = np.nan
        factors, fitted = values[:split].reshape(-1, 4), fitted_yields(states, rows)
        return RateEstimate(factors, values[split:], errors, uncertainty.method, states, fitted, bounded)
