"""Small compiled functions that stay accurate where the textbook forms divide by zero."""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats


@kernel_part
def phi2(x: float) -> float:
    """(e^−x − 1 + x) / x². The series also saves the call to exp on almost every piece of a CDS leg."""
    if abs(x) < 0.125:
        x2 = x * x
        low = (1 / 2 - x * (1 / 6)) + x2 * (1 / 24 - x * (1 / 120))
        high = (1 / 720 - x * (1 / 5040)) + x2 * ((1 / 40320 - x * (1 / 362880)) + x2 * (1 / 3628800))
        return low + x2 * x2 * high
    return (math.expm1(-x) + x) / (x * x)


@kernel_part
def phi1(x: float) -> float:
    """(1 − e^−x) / x."""
    return 1.0 - x * phi2(x) if abs(x) < 0.125 else -math.expm1(-x) / x


@kernel_part
def segment(nodes: Floats, t: float) -> int:
    """Index i of the segment (nodes[i], nodes[i + 1]] that holds t. The first and last extend outwards."""
    low, high = 0, len(nodes) - 2
    while low < high:
        middle = (low + high) // 2
        if t <= nodes[middle + 1]:
            high = middle
        else:
            low = middle + 1
    return low


@kernel_part
def linear_at(nodes: Floats, values: Floats, t: float) -> float:
    """The polyline through (nodes, values) at t, extended along its end segments."""
    i = segment(nodes, t)
    return float(values[i] + (values[i + 1] - values[i]) * (t - nodes[i]) / (nodes[i + 1] - nodes[i]))


@kernel
def linear(nodes: Floats, values: Floats, times: Floats) -> Floats:
    """`linear_at` for many times."""
    result = np.empty(len(times))
    for i in range(len(times)):
        result[i] = linear_at(nodes, values, times[i])
    return result


@kernel_part
def phi3(x: float) -> float:
    """(1/2 − phi2(x)) / x."""
    if abs(x) >= 0.5:
        return (0.5 - phi2(x)) / x
    total = 1.0
    for n in range(16, 3, -1):
        total = 1.0 - x * total / n
    return total / 6
