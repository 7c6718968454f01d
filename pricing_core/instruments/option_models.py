"""The two models of options on credit: Black's formula, and Pedersen's model of an index's spread.

An index quotes a spread x but trades at a fixed coupon, with an upfront V(x) = (x − coupon) a(x). Here a(x) is the
clean risky annuity on the flat hazard whose par spread is x. Pedersen (2003) takes x at expiry to be lognormal, at the
level that makes the mean of V equal the forward upfront.

Spreads are decimals and upfronts are per unit of notional. A `deviation` is the standard deviation of the logarithm
at expiry, which is volatility × √years. A `sign` is 1 for a payer (a call) and −1 for a receiver (a put).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import Strip
from pricing_core.instruments._step_legs import StepGrid
from pricing_core.models._quadrature import gauss
from pricing_core.rates.curve import DiscountCurve

# Hazards are spaced evenly, and spreads are interpolated, in ln(x + offset). The offset lets that scale reach zero.
_LOG_OFFSET = 0.05
# The flat hazards at which the annuity is exact, as a column: one curve of one segment in each row.
_GRID_HAZARDS = floats(np.geomspace(_LOG_OFFSET, 300, 150) - _LOG_OFFSET)[:, None].copy()
# Integrals over a standard normal run this far on each side of zero.
_NORMAL_RANGE = 8.5
_GAUSS_POINTS = 12

# The inverse of V takes a fixed number of Newton steps, with a slope from a relative bump of the spread.
_INVERSE_STEPS = 3
_RELATIVE_BUMP = 1e-7

# These govern the search for the logarithm of the mean spread.
_MAX_ITERATIONS = 100
_MAX_LOG_STEP = 2
_LOG_TOLERANCE = 1e-8
_MIN_SPREAD = 1e-12
# V is concave, so its slope in ln x is below its rise from x = 0. The first step takes the rise over this number.
_RISE_PER_SLOPE = 1.2


def black(forward: float, strike: float, deviation: float, sign: int) -> float:
    """Return E max(sign × (X − strike), 0) for a lognormal X whose mean is `forward`. Nothing is discounted."""
    if deviation <= 0 or strike <= 0 or forward <= 0:
        return max(sign * (forward - strike), 0.0)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    d2 = d1 - deviation
    # The normal distribution function is N(d) = erfc(−d / √2) / 2.
    return sign * (forward * math.erfc(-sign * d1 / 2**0.5) - strike * math.erfc(-sign * d2 / 2**0.5)) / 2


@dataclass(frozen=True, eq=False)
class FlatUpfronts:
    """The upfront V(x) of one contract as a function of its quoted spread x. `flat_upfronts` builds one.

    The annuity is exact at a grid of spreads and a spline between them, since the credit triangle is too rough.

    Attributes:
        coupon: The contract's coupon.
        grid_spreads: The increasing par spreads of a grid of flat hazards, from zero.
        grid_upfronts: V at each of those spreads.
        log_annuity: The spline that gives ln a(x) from ln(x + `_LOG_OFFSET`).
        lowest: V at a spread of zero.
        highest: The largest V on the grid.
    """

    coupon: float
    grid_spreads: Floats
    grid_upfronts: Floats
    log_annuity: Callable[[Floats], Floats]
    lowest: float
    highest: float

    def __call__(self, spreads: Floats) -> Floats:
        """Return V at each spread. V is constant beyond the last spread of the grid."""
        capped = np.minimum(spreads, self.grid_spreads[-1])
        return floats((capped - self.coupon) * np.exp(self.log_annuity(np.log(capped + _LOG_OFFSET))))

    def spread_at(self, upfront: float) -> float:
        """Return the spread at which V equals `upfront`: zero below the range of V, and infinity above it."""
        if not self.lowest < upfront < self.highest:
            return 0.0 if upfront <= self.lowest else math.inf
        spread = float(np.interp(upfront, self.grid_upfronts, self.grid_spreads))
        for _ in range(_INVERSE_STEPS):
            bump = _RELATIVE_BUMP * (spread + _LOG_OFFSET)
            value, bumped_value = self(floats([spread, spread + bump])).tolist()
            if bumped_value > value:
                spread -= (value - upfront) * bump / (bumped_value - value)
        return max(spread, 0.0)

    def pedersen(self, forward: float, strike: float, deviation: float, sign: int) -> float:
        """Return E max(sign × (V(X) − strike), 0) for the lognormal spread X at which E V(X) is `forward`.

        `forward` and `strike` are upfronts. Nothing is discounted.
        """
        intrinsic_value = max(sign * (forward - strike), 0.0)
        if deviation <= 0 or not self.lowest < forward < self.highest:
            return intrinsic_value
        log_mean = self._log_mean_spread(forward, deviation)

        # The payoff has a kink at the normal variate at which the spread reaches the strike.
        strike_spread = self.spread_at(strike)
        kink = (math.log(strike_spread) - log_mean) / deviation + deviation / 2 if strike_spread else -math.inf
        kink = min(max(kink, -_NORMAL_RANGE), _NORMAL_RANGE)

        # Only the option that is out of the money is integrated. By put-call parity both have the same time value.
        otm_sign = 1 if strike > forward else -1
        low, high = sorted((kink, otm_sign * _NORMAL_RANGE))
        upfront_integral, probability = self._integrals(math.exp(log_mean), deviation, low, high)
        time_value = max(otm_sign * (upfront_integral - strike * probability), 0.0)
        return time_value + intrinsic_value

    def _log_mean_spread(self, forward: float, deviation: float) -> float:
        """Return ln E X for the lognormal X at which E V(X) is `forward`, by secant steps inside a bracket."""
        log_mean = math.log(max(self.spread_at(forward), _MIN_SPREAD))
        slope = (forward - self.lowest) / _RISE_PER_SLOPE
        low = -math.inf
        high = math.inf
        previous_log_mean = previous_error = math.nan
        for _ in range(_MAX_ITERATIONS):
            mean_upfront, _probability = self._integrals(math.exp(log_mean), deviation, -_NORMAL_RANGE, _NORMAL_RANGE)
            error = mean_upfront - forward
            if error < 0:
                low = log_mean
            else:
                high = log_mean
            if (error - previous_error) * (log_mean - previous_log_mean) > 0:
                slope = (error - previous_error) / (log_mean - previous_log_mean)
            previous_log_mean = log_mean
            previous_error = error
            log_mean -= max(min(error / slope, _MAX_LOG_STEP), -_MAX_LOG_STEP)
            if abs(log_mean - previous_log_mean) < _LOG_TOLERANCE:
                break
            if not low < log_mean < high:
                log_mean = (low + high) / 2
        return log_mean

    def _integrals(self, mean_spread: float, deviation: float, low: float, high: float) -> tuple[float, float]:
        """Return the integrals of V(X) and of 1 against the density of X's normal variate, from `low` to `high`."""
        panels = 4 + 4 * int(deviation)
        points, weights = gauss(_GAUSS_POINTS, panels)
        normals = low + (high - low) * points
        masses = (high - low) * weights * np.exp(-normals * normals / 2) / math.sqrt(2 * math.pi)
        spreads = mean_spread * np.exp(deviation * normals - deviation**2 / 2)
        return float(masses @ self(spreads)), float(masses.sum())


@lru_cache(maxsize=256)
def flat_upfronts(strip: Strip, rates: DiscountCurve, years: float, recovery: float, coupon: float) -> FlatUpfronts:
    """Build V for a contract that will be traded `years` from now, on today's forward rates for that day.

    `strip` holds that one contract, with its times counted from that day.
    """
    from scipy.interpolate import CubicSpline

    grid = StepGrid(strip, strip.maturities, rates.carried(years))
    default_values, dirty_annuities = grid.legs(_GRID_HAZARDS)
    annuities = dirty_annuities[:, 0] / grid.settlement_discount - strip.accrued.item()
    spreads = (1 - recovery) * (default_values[:, 0] / grid.settlement_discount) / annuities

    # At extreme hazards the clean annuity can vanish or the spread can turn back. The grid stops before either happens.
    usable = np.logical_and.accumulate((np.diff(spreads, prepend=-1.0) > 0) & (annuities > 0))
    spreads = spreads[usable]
    annuities = annuities[usable]
    upfronts = (spreads - coupon) * annuities
    log_annuity = CubicSpline(np.log(spreads + _LOG_OFFSET), np.log(annuities))
    return FlatUpfronts(coupon, spreads, upfronts, log_annuity, upfronts[0].item(), upfronts.max().item())
