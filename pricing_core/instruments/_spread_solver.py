"""The one root behind a bond's yield, z-spread, implied liquidity spread and implied hazard."""

import math

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats


@kernel_part
def _worth(times: Floats, values: Floats, gains: Floats, rate: float) -> tuple[float, float]:
    total = slope = 0.0
    for i in range(len(times)):
        gain = gains[i] if len(gains) else 0.0
        if values[i] != 0 or gain != 0:
            factor = math.exp(-rate * times[i])
            total += (values[i] + rate * gain) * factor
            slope += (gain - times[i] * (values[i] + rate * gain)) * factor
    return total, slope


@kernel
def solve_rate(times: Floats, values: Floats, gains: Floats, price: float) -> float:
    """The x at which Σ (values + x gains) e^(−x times) falls to `price`, or NaN. `gains` may be empty.

    Newton's method on the logarithm, which is nearly linear, inside a bracket that it widens and then shrinks.
    The error left by the last step is about the square of that step.
    """
    low, high, rate = -math.inf, math.inf, 0.0
    for _ in range(200 if price > 0 else 0):
        total, slope = _worth(times, values, gains, rate)
        if total > price:
            low = rate
        else:
            high = rate
        step = -math.log(total / price) * total / slope
        if slope < 0 and abs(step) <= 1e-7 * (1e-1 + abs(rate)):
            return rate + step
        rate += step
        if not (slope < 0 and low < rate < high):
            if math.isfinite(low + high):
                rate = (low + high) / 2
            else:
                rate = 2 * abs(low) + 0.01 if high == math.inf else -2 * abs(high) - 0.01
            if not (low < rate < high and abs(rate) < 1e6):
                break
    return math.nan
