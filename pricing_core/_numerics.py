"""Small compiled functions that many kernels share: the phi functions, and linear interpolation.

The phi functions arise when a polynomial is integrated against an exponential decay. Their textbook forms divide by
zero at x = 0 and lose digits near it, so a Taylor series takes over there.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats

# The series is used where |x| is below these limits, and the closed form elsewhere.
PHI2_SERIES_LIMIT = 0.125
_PHI3_SERIES_LIMIT = 0.5


@kernel_part
def phi1(x: float) -> float:
    """Return (1 − e^−x) / x, which is 1 at x = 0."""
    if abs(x) < PHI2_SERIES_LIMIT:
        return 1.0 - x * phi2(x)
    return -math.expm1(-x) / x


@kernel_part
def phi2(x: float) -> float:
    """Return (e^−x − 1 + x) / x², which is 1/2 at x = 0.

    The series, Σ (−x)^n / (n + 2)!, also saves the call to exp on almost every piece of a CDS leg.
    """
    if abs(x) < PHI2_SERIES_LIMIT:
        x2 = x * x
        low_terms = (1 / 2 - x * (1 / 6)) + x2 * (1 / 24 - x * (1 / 120))
        high_terms = (1 / 720 - x * (1 / 5040)) + x2 * ((1 / 40320 - x * (1 / 362880)) + x2 * (1 / 3628800))
        return low_terms + x2 * x2 * high_terms
    return (math.expm1(-x) + x) / (x * x)


@kernel_part
def phi3(x: float) -> float:
    """Return (1/2 − phi2(x)) / x, which is 1/6 at x = 0."""
    if abs(x) >= _PHI3_SERIES_LIMIT:
        return (0.5 - phi2(x)) / x
    # Horner's rule on the series Σ (−x)^n / (n + 3)!, up to the term in 1/16!.
    total = 1.0
    for divisor in range(16, 3, -1):
        total = 1.0 - x * total / divisor
    return total / 6


@kernel_part
def segment(nodes: Floats, t: float) -> int:
    """Return the index i of the segment (nodes[i], nodes[i + 1]] that contains t.

    The nodes must be increasing. The first and the last segment extend outwards without end.
    """
    low = 0
    high = len(nodes) - 2
    while low < high:
        middle = (low + high) // 2
        if t <= nodes[middle + 1]:
            high = middle
        else:
            low = middle + 1
    return low


@kernel_part
def linear_at(nodes: Floats, values: Floats, t: float) -> float:
    """Interpolate linearly between the points (nodes, values) at t, and extrapolate along the end segments."""
    i = segment(nodes, t)
    return float(values[i] + (values[i + 1] - values[i]) * (t - nodes[i]) / (nodes[i + 1] - nodes[i]))


@kernel
def linear(nodes: Floats, values: Floats, times: Floats) -> Floats:
    """Interpolate linearly between the points (nodes, values) at each time, and extrapolate along the end segments."""
    result = np.empty(len(times))
    for i in range(len(times)):
        result[i] = linear_at(nodes, values, times[i])
    return result
