"""The law of a square-root process at a later time, as a quadrature rule.

That law is a scale times a non-central chi-square. Its mean has a central part, which is the scale times the degrees
of freedom, and a non-central part, which is the scale times the non-centrality.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats

# The rule reaches this many standard deviations to each side.
_DEVIATIONS = 8.5
# Past this mean, in units of its scale, the chi-square is so narrow that a Gaussian stands in for it.
_NARROW_MEAN = 1e5
# A series ends at a term that is this share of its largest.
_NEGLIGIBLE_TERM = 1e-16


@kernel
def chi_square_rule(
    scales: Floats, central_means: Floats, noncentral_means: Floats, points: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Return the values and the probabilities (columns) of each law (rows), from a quadrature rule on [0, 1].

    The rule runs over the square root of the chi-square, whose standard deviation is about one. One more value comes
    first and takes the probability that the others leave. That covers both the atom and the pole that the law can
    have at zero.
    """
    values = np.empty((len(scales), len(points) + 1))
    masses = np.zeros((len(scales), len(points) + 1))
    for row in range(len(scales)):
        scale = scales[row]
        central = central_means[row]
        noncentral = noncentral_means[row]
        mean = central + noncentral
        is_narrow = mean >= _NARROW_MEAN * scale
        middle_root = math.sqrt(mean / scale)
        low_root = max(middle_root - _DEVIATIONS, 0.0)
        high_root = middle_root + _DEVIATIONS
        remaining_mass = 1.0
        for i in range(len(points)):
            if is_narrow:
                z = _DEVIATIONS * (2 * points[i] - 1)
                value = mean + z * math.sqrt(2 * scale * (central + 2 * noncentral))
                density = 2 * _DEVIATIONS * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            else:
                root = low_root + (high_root - low_root) * points[i]
                value = scale * root * root
                jacobian = 2 * root * (high_root - low_root)
                density = jacobian * _chi_square_density(root * root, central / scale, noncentral / scale)
            values[row, i + 1] = value
            masses[row, i + 1] = density * weights[i]
            remaining_mass -= density * weights[i]
        values[row, 0] = mean if is_narrow else scale * low_root * low_root
        masses[row, 0] = remaining_mass
    return values, masses


@kernel_part
def _chi_square_density(x: float, degrees: float, noncentrality: float) -> float:
    """Return the non-central density at x: a Poisson mixture of gamma densities, summed outwards from its peak."""
    shape = degrees / 2
    # Term j + 1 of the mixture is term j times product / ((j + 1) (shape + j)).
    product = noncentrality * x / 4
    first_index = 0 if shape > 0 else 1
    peak = max(math.floor((math.sqrt((shape - 1) ** 2 + 4 * product) - shape + 1) / 2), first_index)
    if noncentrality == 0 and peak > 0:
        if shape == 0:
            return 0.0
        peak = 0
    log_power = peak * math.log(noncentrality / 2) if peak else 0.0
    log_poisson = log_power - noncentrality / 2 - math.lgamma(peak + 1.0)
    peak_term = math.exp(log_poisson + (shape + peak - 1) * math.log(x / 2) - x / 2 - math.lgamma(shape + peak)) / 2

    # From here on the terms are shares of the peak's: first those above it, then those below.
    total = term = 1.0
    j = peak
    while term > _NEGLIGIBLE_TERM:
        term *= product / ((j + 1) * (shape + j))
        total += term
        j += 1
    term = 1.0
    j = peak
    while j > 0 and term > _NEGLIGIBLE_TERM:
        term *= j * (shape + j - 1) / product
        total += term
        j -= 1
    return peak_term * total
