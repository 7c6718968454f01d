"""Adaptive integration of a default density, for all intervals at once; and the fixed Gauss rule."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints
from pricing_core.errors import InputError

# The 7-point Kronrod extension of the 4-point Lobatto rule (Gander and Gautschi, 2000), on [0, 1]. It samples
# the ends, so a density that dies out just after a knot cannot slip between the points.
_POINTS = (1 + np.array([-1, -np.sqrt(2 / 3), -np.sqrt(1 / 5), 0, np.sqrt(1 / 5), np.sqrt(2 / 3), 1])) / 2
_FINE = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_COARSE = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
# This bounds the error of the coarse rule; that of the fine one is several orders smaller.
_TOLERANCE = 1e-10
# The ends are sampled this far inside, to take the right side of a jump.
_NUDGE = 1e-13
_MAX_PIECES = 200_000


Density = Callable[[Floats], Floats]


def integrate(density: Density, edges: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """∫ f dt and ∫ t f dt between each two of the increasing `edges`, for f smooth between `knots`."""
    times, weights, values, owners = sample(density, edges, knots)
    masses = weights * values
    return np.bincount(owners, masses, len(edges) - 1), np.bincount(owners, masses * times, len(edges) - 1)  # type: ignore[return-value]


def sample(density: Density, edges: Floats, knots: Floats) -> tuple[Floats, Floats, Floats, Ints]:
    """A rule that integrates f from the first edge to the last: its times and weights, f there, and each interval."""
    passes: list[tuple[Floats, Floats, Floats, Ints]] = []
    times, owners = _first_pieces(edges, knots)
    while True:
        flat = times.ravel()
        values = density(flat)
        weights, points, times, owners = _judge(times, owners, values)
        if len(owners) > _MAX_PIECES or (len(owners) and not np.isfinite(values).all()):
            raise InputError(
                f"the default density overflows before {edges[-1]:.2f} years; use a shorter maturity, "
                "or parameters that grow less fast",
                code="not_finite",
            )
        if not passes and not len(owners):
            return flat, weights, values, points
        passes.append((flat, weights, values, points))
        if not len(owners):
            flat, weights, values, points = map(np.concatenate, zip(*passes, strict=True))
            return flat, weights, values, points


@kernel_part
def _lay_points(times: Floats, row: int, start: float, end: float) -> None:
    for j in range(7):
        times[row, j] = start + (end - start) * _POINTS[j]
    times[row, 0] += _NUDGE
    times[row, 6] -= _NUDGE


@kernel
def _first_pieces(edges: Floats, knots: Floats) -> tuple[Floats, Ints]:
    """The sample times of each piece, and the interval that it belongs to."""
    times = np.empty((len(edges) + len(knots), 7))
    owners = np.empty(len(times), np.int64)
    count = knot = 0
    for interval in range(len(edges) - 1):
        start, last = edges[interval], edges[interval + 1]
        while last - start > 10 * _NUDGE:
            while knot < len(knots) and knots[knot] <= start + 10 * _NUDGE:
                knot += 1
            end = min(last, knots[knot]) if knot < len(knots) else last
            _lay_points(times, count, start, end)
            owners[count] = interval
            count += 1
            start = end
    return times[:count], owners[:count]


@kernel
def _judge(times: Floats, owners: Ints, values: Floats) -> tuple[Floats, Ints, Floats, Ints]:
    """Each point's weight and interval; then the halves of the pieces that have not converged, which weigh nothing."""
    weights, points = np.zeros(len(values)), np.empty(len(values), np.int64)
    halves = np.empty((2 * len(owners), 7))
    half_owners = np.empty(len(halves), np.int64)
    count = 0
    for row in range(len(owners)):
        start, end = times[row, 0] - _NUDGE, times[row, 6] + _NUDGE
        fine = coarse = 0.0
        for j in range(7):
            points[7 * row + j] = owners[row]
            fine += _FINE[j] * values[7 * row + j] * (end - start)
            coarse += _COARSE[j] * values[7 * row + j] * (end - start)
        if math.isfinite(fine) and (abs(fine - coarse) <= _TOLERANCE * max(1.0, abs(fine)) or end - start < 1e-10):
            for j in range(7):
                weights[7 * row + j] = _FINE[j] * (end - start)
        else:
            _lay_points(halves, count, start, (start + end) / 2)
            _lay_points(halves, count + 1, (start + end) / 2, end)
            half_owners[count] = half_owners[count + 1] = owners[row]
            count += 2
    return weights, points, halves[:count], half_owners[:count]


@cache
def gauss(count: int, panels: int = 1) -> tuple[Floats, Floats]:
    """A composite Gauss-Legendre rule on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (np.arange(panels)[:, None] + (points + 1) / 2).ravel() / panels, np.tile(weights / 2 / panels, panels)
