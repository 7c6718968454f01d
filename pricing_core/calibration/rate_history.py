"""Multi-factor CIR and Vasicek rates from a history of zero yields, by quasi-likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, floats
from pricing_core.calibration._kalman import DRIFT, KAPPA, SIGMA, SPEED, THETA, filter_yields
from pricing_core.calibration._likelihood import Peak, Progress, climb, ignore_progress, standard_errors

LEAST_NOISE = 0.1 * BP


class RateEstimate(NamedTuple):
    """A row of `factors` is kappa, theta, sigma and the price of risk. `errors` covers those, then the `noise`.

    For CIR, theta is the physical mean and the price of risk adds to the speed. For Vasicek, theta is the mean under
    Q: the physical one less sigma × the price of risk / kappa (Gündüz and Uhrig-Homburg, Table 2).
    """

    factors: Floats
    noise: Floats
    errors: Floats
    error_method: str
    states: Floats
    fitted: Floats
    on_bounds: bool


@dataclass(frozen=True, eq=False)
class RateHistory:
    """Continuously compounded `yields` (dates × `tenors`), with NaN for a missing one. Times are in years.

    A point of the search holds, for each factor, ln kappa, the drift under Q (its log, for CIR), ln sigma, and the
    speed under Q (for Vasicek, the physical mean); then the log of each tenor's measurement error.
    """

    times: Floats
    tenors: Floats
    yields: Floats
    factors: int = 1
    square_root: bool = True

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        if self.square_root:
            low, high = [np.log(1e-3), np.log(1e-7), np.log(1e-3), -3], [np.log(20), np.log(0.5), np.log(2), 20]
        else:
            low, high = [np.log(1e-3), -1, np.log(1e-4), -0.2], [np.log(20), 1, np.log(0.5), 0.5]
        count = len(self.tenors)
        return floats(low * self.factors + [np.log(LEAST_NOISE)] * count), floats(high * self.factors + [-2] * count)

    def _filter(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        steps, noise = np.diff(self.times, prepend=self.times[0]), floats(np.exp(points[:, 4 * self.factors :]))
        return filter_yields(self._factors(points), noise, self.square_root, self.tenors, steps, self.yields)

    def _factors(self, points: Floats) -> Floats:
        a, b, c, d = np.moveaxis(points[:, : 4 * self.factors].reshape(len(points), -1, 4), 2, 0)
        if self.square_root:
            return floats(np.stack([np.exp(a), np.exp(b - a), np.exp(c), d, np.exp(b)], axis=2))
        return floats(np.stack([np.exp(a), d, np.exp(c), np.exp(a), b], axis=2))

    def _terms(self, points: Floats) -> Floats:
        return self._filter(points)[0]

    def _natural(self, point: Floats) -> Floats:
        f = self._factors(point[None])[0].T
        theta = f[DRIFT] / f[KAPPA]
        risk_price = f[SPEED] - f[KAPPA] if self.square_root else (f[THETA] - theta) * f[KAPPA] / f[SIGMA]
        return np.append(np.column_stack([f[KAPPA], theta, f[SIGMA], risk_price]), np.exp(point[4 * self.factors :]))

    def search(self, seed: int, start: int, progress: Progress = ignore_progress) -> Peak:
        """Climb from one seeded start. The likelihood has several peaks, so take the best of many."""
        uniform, level = np.random.default_rng([seed, start]).uniform, max(float(np.nanmean(self.yields)), 0.005)
        point = []
        for speed in (uniform(-0.1, 0.3), uniform(0.3, 1.2), uniform(-0.3, 0.6))[: self.factors]:
            kappa, mean = np.exp(uniform(np.log(0.1), np.log(1.5))), level / self.factors * uniform(0.3, 1.5)
            if self.square_root:
                point += [np.log(kappa), np.log(kappa * mean), np.log(uniform(0.03, 0.2)), speed]
            else:
                point += [np.log(kappa), kappa * mean, np.log(uniform(0.005, 0.03)), level]
        noise = np.log(uniform(3, 15, len(self.tenors)) * BP)
        return climb(self._terms, np.append(point, noise), *self._bounds, progress)

    def estimate(self, point: Floats) -> RateEstimate:
        """The model at the best peak. Factors are ordered by falling speed under Q."""
        split = 4 * self.factors
        order = np.argsort(-self._factors(point[None])[0, :, SPEED])
        point = np.append(point[:split].reshape(-1, 4)[order], point[split:])
        values, (lower, upper) = self._natural(point), self._bounds
        errors, method = standard_errors(self._terms, point, lower, upper, self._natural)
        bounded = bool(((point < lower + 1e-6) | (point > upper - 1e-6))[:split].any())
        return RateEstimate(
            values[:split].reshape(-1, 4), values[split:], errors, method, *self._filter(point[None])[1:], bounded
        )
