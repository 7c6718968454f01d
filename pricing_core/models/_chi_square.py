"""The law of a square-root process at a later time, as a quadrature rule."""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats

_DEVIATIONS = 8.5
# Past this mean, in units of its scale, the chi-square is so narrow that its shape no longer matters.
_NARROW = 1e5


@kernel
def chi_square_rule(
    scales: Floats, central: Floats, shifted: Floats, points: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Values and probabilities of scale × χ²(central / scale degrees, non-centrality shifted / scale).

    The rule runs over the square root, whose spread is about one. Its first value takes the probability that the
    others leave, which covers both the atom and the pole that the law can have at zero.
    """
    values, masses = np.empty((len(scales), len(points) + 1)), np.zeros((len(scales), len(points) + 1))
    for row in range(len(scales)):
        scale, mean = scales[row], central[row] + shifted[row]
        narrow = mean >= _NARROW * scale
        middle = math.sqrt(mean / scale)
        low, high = max(middle - _DEVIATIONS, 0.0), middle + _DEVIATIONS
        values[row, 0], rest = mean if narrow else scale * low * low, 1.0
        for i in range(len(points)):
            if narrow:
                z = _DEVIATIONS * (2 * points[i] - 1)
                value = mean + z * math.sqrt(2 * scale * (central[row] + 2 * shifted[row]))
                mass = 2 * _DEVIATIONS * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            else:
                root = low + (high - low) * points[i]
                value = scale * root * root
                mass = 2 * root * (high - low) * _chi_square(root * root, central[row] / scale, shifted[row] / scale)
            values[row, i + 1], masses[row, i + 1] = value, mass * weights[i]
            rest -= mass * weights[i]
        masses[row, 0] = rest
    return values, masses


@kernel_part
def _chi_square(x: float, degrees: float, shift: float) -> float:
    """The non-central density as a Poisson mixture of gamma densities, summed outwards from its largest term."""
    shape, product = degrees / 2, shift * x / 4
    peak = max(math.floor((math.sqrt((shape - 1) ** 2 + 4 * product) - shape + 1) / 2), 0 if shape > 0 else 1)
    if shift == 0 and peak > 0:
        if shape == 0:
            return 0.0
        peak = 0
    poisson = (peak * math.log(shift / 2) if peak else 0.0) - shift / 2 - math.lgamma(peak + 1.0)
    largest = math.exp(poisson + (shape + peak - 1) * math.log(x / 2) - x / 2 - math.lgamma(shape + peak)) / 2
    total, term, j = 1.0, 1.0, peak
    while term > 1e-16:
        term *= product / ((j + 1) * (shape + j))
        total, j = total + term, j + 1
    term, j = 1.0, peak
    while j > 0 and term > 1e-16:
        term *= j * (shape + j - 1) / product
        total, j = total + term, j - 1
    return largest * total
