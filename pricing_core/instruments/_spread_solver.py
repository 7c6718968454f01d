"""The root finder behind a bond's yield, z-spread, implied liquidity spread and implied hazard.

Each of those is the rate x at which a sum of discounted terms, Σ (values + x gains) e^(−x times), equals a price.
The gains serve the implied hazard alone: a higher hazard discounts every flow, but also makes a recovery more likely.
"""

import math

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats

_MAX_ITERATIONS = 200
# The error that a Newton step leaves is about the square of that step, so this tolerance gives full precision.
_STEP_TOLERANCE = 1e-7
# Below this rate the tolerance is absolute rather than relative.
_RATE_SCALE = 0.1
_FIRST_WIDENING = 0.01
_MAX_RATE = 1e6


@kernel
def solve_rate(times: Floats, values: Floats, gains: Floats, price: float) -> float:
    """Return the rate x at which Σ (values + x gains) e^(−x times) falls to `price`, or NaN if none is found.

    An empty `gains` stands for zeros. The method is Newton's on the logarithm of the sum, which is nearly linear in x.
    A step that leaves the bracket around the root is replaced by one that widens or halves the bracket.
    """
    if not price > 0:
        return math.nan
    low = -math.inf
    high = math.inf
    rate = 0.0
    for _ in range(_MAX_ITERATIONS):
        total, slope = _sum_and_slope(times, values, gains, rate)
        if total > price:
            low = rate
        else:
            high = rate
        step = -math.log(total / price) * total / slope
        if slope < 0 and abs(step) <= _STEP_TOLERANCE * (_RATE_SCALE + abs(rate)):
            return rate + step
        rate += step
        if not (slope < 0 and low < rate < high):
            rate = _fallback_rate(low, high)
            if not (low < rate < high and abs(rate) < _MAX_RATE):
                break
    return math.nan


@kernel_part
def _sum_and_slope(times: Floats, values: Floats, gains: Floats, rate: float) -> tuple[float, float]:
    """Return the discounted sum at a rate, and its derivative with respect to that rate."""
    total = slope = 0.0
    for i in range(len(times)):
        gain = gains[i] if len(gains) else 0.0
        if values[i] != 0 or gain != 0:
            discount = math.exp(-rate * times[i])
            total += (values[i] + rate * gain) * discount
            slope += (gain - times[i] * (values[i] + rate * gain)) * discount
    return total, slope


@kernel_part
def _fallback_rate(low: float, high: float) -> float:
    """Return the middle of a closed bracket, or a rate further out on the side where the bracket is still open."""
    if math.isfinite(low + high):
        return (low + high) / 2
    if high == math.inf:
        return 2 * abs(low) + _FIRST_WIDENING
    return -2 * abs(high) - _FIRST_WIDENING
