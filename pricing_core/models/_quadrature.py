"""Numerical integration: an adaptive rule for a default density, and the fixed Gauss-Legendre rule.

The caller's `edges` bound the intervals whose integrals it wants, and `knots` are the times at which the density
jumps or kinks. Both cut time into pieces. A piece is halved until a fine and a coarse rule agree on it. Each pass
evaluates the density once, on all unfinished pieces together.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints
from pricing_core.errors import InputError

# The 7-point Kronrod extension of the 4-point Lobatto rule (Gander and Gautschi, 2000), on [0, 1]. It samples
# the ends, so a density that dies out just after a knot cannot slip between the points.
_POINT_COUNT = 7
_POINTS = (1 + np.array([-1, -np.sqrt(2 / 3), -np.sqrt(1 / 5), 0, np.sqrt(1 / 5), np.sqrt(2 / 3), 1])) / 2
_FINE_WEIGHTS = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_COARSE_WEIGHTS = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
# This bounds the error of the coarse rule. The error of the fine rule is several orders smaller.
_TOLERANCE = 1e-10
# A piece shorter than this, in years, is not halved again.
_MIN_WIDTH = 1e-10
# The ends of a piece are sampled this far inside it, to take the correct side of a jump.
_NUDGE = 1e-13
_MAX_PIECES = 200_000

Density = Callable[[Floats], Floats]


class Rule(NamedTuple):
    """A quadrature rule: at each of its times, the weight, the density's value, and the index of the interval."""

    times: Floats
    weights: Floats
    values: Floats
    intervals: Ints


def integrate(density: Density, edges: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """Return ∫ f dt and ∫ t f dt over each interval between the increasing `edges`, where f is the density."""
    times, weights, values, intervals = adaptive_rule(density, edges, knots)
    masses = weights * values
    integrals = np.bincount(intervals, masses, len(edges) - 1)
    first_moments = np.bincount(intervals, masses * times, len(edges) - 1)
    return integrals, first_moments  # type: ignore[return-value]


def adaptive_rule(density: Density, edges: Floats, knots: Floats) -> Rule:
    """Return a rule that integrates the density from the first edge to the last."""
    passes: list[Rule] = []
    piece_times, piece_intervals = _first_pieces(edges, knots)
    while True:
        times = piece_times.ravel()
        values = density(times)
        weights, intervals, piece_times, piece_intervals = _weigh_or_halve(piece_times, piece_intervals, values)
        passes.append(Rule(times, weights, values, intervals))
        if not len(piece_intervals):
            break
        if len(piece_intervals) > _MAX_PIECES or not np.isfinite(values).all():
            raise InputError(
                f"the default density overflows before {edges[-1]:.2f} years; use a shorter maturity, "
                "or parameters that grow less fast",
                code="not_finite",
            )
    if len(passes) == 1:
        return passes[0]
    return Rule._make(map(np.concatenate, zip(*passes, strict=True)))


@kernel_part
def _set_piece_times(times: Floats, row: int, start: float, end: float) -> None:
    """Fill one row of `times` with the rule's points on the piece from `start` to `end`."""
    for j in range(_POINT_COUNT):
        times[row, j] = start + (end - start) * _POINTS[j]
    times[row, 0] += _NUDGE
    times[row, _POINT_COUNT - 1] -= _NUDGE


@kernel
def _first_pieces(edges: Floats, knots: Floats) -> tuple[Floats, Ints]:
    """Cut the intervals at the knots. Return the times of each piece (rows), and the interval that it lies in."""
    times = np.empty((len(edges) + len(knots), _POINT_COUNT))
    intervals = np.empty(len(times), np.int64)
    count = next_knot = 0
    for interval in range(len(edges) - 1):
        start = edges[interval]
        interval_end = edges[interval + 1]
        while interval_end - start > 10 * _NUDGE:
            while next_knot < len(knots) and knots[next_knot] <= start + 10 * _NUDGE:
                next_knot += 1
            end = min(interval_end, knots[next_knot]) if next_knot < len(knots) else interval_end
            _set_piece_times(times, count, start, end)
            intervals[count] = interval
            count += 1
            start = end
    return times[:count], intervals[:count]


@kernel
def _weigh_or_halve(times: Floats, intervals: Ints, values: Floats) -> tuple[Floats, Ints, Floats, Ints]:
    """Give weights to the pieces (rows of `times`) on which the two rules agree, and halve the other pieces.

    Return the weight and the interval of each point, and then the times and the intervals of the halves. The points
    of a halved piece have a weight of zero.
    """
    weights = np.zeros(len(values))
    point_intervals = np.empty(len(values), np.int64)
    half_times = np.empty((2 * len(intervals), _POINT_COUNT))
    half_intervals = np.empty(len(half_times), np.int64)
    count = 0
    for row in range(len(intervals)):
        start = times[row, 0] - _NUDGE
        end = times[row, _POINT_COUNT - 1] + _NUDGE
        width = end - start
        first_point = _POINT_COUNT * row
        fine = coarse = 0.0
        for j in range(_POINT_COUNT):
            point_intervals[first_point + j] = intervals[row]
            fine += _FINE_WEIGHTS[j] * values[first_point + j] * width
            coarse += _COARSE_WEIGHTS[j] * values[first_point + j] * width
        if math.isfinite(fine) and (abs(fine - coarse) <= _TOLERANCE * max(1.0, abs(fine)) or width < _MIN_WIDTH):
            for j in range(_POINT_COUNT):
                weights[first_point + j] = _FINE_WEIGHTS[j] * width
        else:
            _set_piece_times(half_times, count, start, (start + end) / 2)
            _set_piece_times(half_times, count + 1, (start + end) / 2, end)
            half_intervals[count] = half_intervals[count + 1] = intervals[row]
            count += 2
    return weights, point_intervals, half_times[:count], half_intervals[:count]


@cache
def gauss(count: int, panels: int = 1) -> tuple[Floats, Floats]:
    """Return the points and weights on [0, 1] of a Gauss-Legendre rule with `count` points in each equal panel."""
    points, weights = np.polynomial.legendre.leggauss(count)
    panel_starts = np.arange(panels)[:, None]
    return (panel_starts + (points + 1) / 2).ravel() / panels, np.tile(weights / 2 / panels, panels)
