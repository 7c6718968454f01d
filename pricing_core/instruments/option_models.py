"""Black's formula, and Pedersen's model of an index's spread."""

import math
from functools import lru_cache

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import Strip
from pricing_core.instruments._step_legs import StepGrid
from pricing_core.models._quadrature import gauss
from pricing_core.rates.curve import DiscountCurve


def black(forward: float, strike: float, deviation: float, sign: int) -> float:
    """E (sign × (X − strike))⁺ for a lognormal X with this mean, and this `deviation` of its log."""
    if deviation <= 0 or strike <= 0 or forward <= 0:
        return max(sign * (forward - strike), 0.0)
    d = math.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * math.erfc(-sign * d / 2**0.5) - strike * math.erfc(-sign * (d - deviation) / 2**0.5)) / 2


_OFFSET, _DEVIATIONS = 0.05, 8.5
_HAZARDS = floats(np.geomspace(_OFFSET, 300, 150) - _OFFSET)[:, None].copy()


class FlatUpfronts:
    """V(x) = (x − coupon) a(x), with a the clean annuity of the flat hazard whose par spread is x.

    a is exact at a grid of hazards and a spline between them, since the credit triangle is too rough.
    """

    def __init__(self, strip: Strip, rates: DiscountCurve, recovery: float, coupon: float) -> None:
        from scipy.interpolate import CubicSpline

        grid = StepGrid(strip, strip.maturities, rates)
        default, dirty = (each[:, 0] / grid.settlement_discount for each in grid.legs(_HAZARDS))
        annuities = dirty - strip.accrued.item()
        spreads = (1 - recovery) * default / annuities
        rising = np.logical_and.accumulate((np.diff(spreads, prepend=-1.0) > 0) & (annuities > 0))
        self._coupon, self._spreads = coupon, spreads[rising]
        self._upfronts, self._annuity = (
            (spreads - coupon)[rising] * annuities[rising],
            CubicSpline(np.log(self._spreads + _OFFSET), np.log(annuities[rising])),
        )
        self.lowest, self.highest = self._upfronts[0].item(), self._upfronts.max().item()

    def __call__(self, spreads: Floats) -> Floats:
        inside = np.minimum(spreads, self._spreads[-1])
        return floats((inside - self._coupon) * np.exp(self._annuity(np.log(inside + _OFFSET))))

    def spread_at(self, upfront: float) -> float:
        """The inverse; zero or infinity beyond its range."""
        if not self.lowest < upfront < self.highest:
            return 0.0 if upfront <= self.lowest else math.inf
        spread = float(np.interp(upfront, self._upfronts, self._spreads))
        for _ in range(3):
            low, high = self(floats([spread, spread + (step := 1e-7 * (spread + _OFFSET))])).tolist()
            spread -= (low - upfront) * step / (high - low) if high > low else 0.0
        return max(spread, 0.0)

    def _mean(self, level: float, deviation: float, low: float, high: float) -> tuple[float, float]:
        """The integrals of V and of 1 over the normal z from `low` to `high`."""
        points, weights = gauss(12, 4 + 4 * int(deviation))
        z = low + (high - low) * points
        masses = (high - low) * weights * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return float(masses @ self(level * np.exp(deviation * z - deviation**2 / 2))), float(masses.sum())

    def pedersen(self, forward: float, strike: float, deviation: float, sign: int) -> float:
        """E (sign × (V(X) − strike))⁺, for the lognormal X at which E V is `forward` (Pedersen, 2003)."""
        if deviation <= 0 or not self.lowest < forward < self.highest:
            return max(sign * (forward - strike), 0.0)
        whole, level = (deviation, -_DEVIATIONS, _DEVIATIONS), math.log(max(self.spread_at(forward), 1e-12))
        low, high, last, before, slope = -math.inf, math.inf, math.nan, math.nan, (forward - self.lowest) / 1.2
        for _ in range(100):
            miss = self._mean(math.exp(level), *whole)[0] - forward
            low, high = (level, high) if miss < 0 else (low, level)
            slope = (miss - before) / (level - last) if (miss - before) * (level - last) > 0 else slope
            last, before, level = level, miss, level - max(min(miss / slope, 2), -2)
            if abs(level - last) < 1e-8:
                break
            level = level if low < level < high else (low + high) / 2
        # The integral is split at the kink. Only the side that is out of the money is summed, and parity gives the
        # other.
        spread = self.spread_at(strike)
        kink = (math.log(spread) - level) / deviation + deviation / 2 if spread else -math.inf
        kink, side = min(max(kink, -_DEVIATIONS), _DEVIATIONS), 1 if strike > forward else -1
        value, mass = self._mean(math.exp(level), deviation, *sorted((kink, side * _DEVIATIONS)))
        return max(side * (value - strike * mass), 0.0) + max(sign * (forward - strike), 0.0)


@lru_cache(maxsize=256)
def flat_upfronts(strip: Strip, rates: DiscountCurve, years: float, recovery: float, coupon: float) -> FlatUpfronts:
    """For a contract that is traded `years` from now, on the forward rates of that day."""
    return FlatUpfronts(strip, rates.carried(years), recovery, coupon)
