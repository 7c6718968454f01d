"""Newton's method from near a fit's optimum onto it, to the digits that a difference of two fits needs.

A sum of absolute errors is least on a kink, where some errors are exactly zero, and a search that smooths the kinks
stalls beside it. Here each step minimises a quadratic model with the kinks and bounds kept exact, and a second solve
brings the step back onto the kinks, which are curved (sequential quadratic programming with a second-order
correction: Fletcher, Practical Methods of Optimization, 14.4).
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration._descent import Optimum

Residuals = Callable[[Floats], Floats]
# An error that is zero at the optimum could as well not be, if its weight exceeds the others' pull by less than this.
TIE = 1.005
_MAX_STEPS = 150
# The slope of the cost outside a bound, which no pull of the errors matches.
_WALL = 1e30


class _Kinks(NamedTuple):
    """A cost that is linear in each of `values` + `rows` @ step, with the slope `below` zero or `above` it."""

    values: Floats
    rows: Floats
    below: Floats
    above: Floats


class _Step(NamedTuple):
    """`held` are the kinks that the step ends on, and `slopes` the cost's slope in each kink's value there."""

    move: Floats
    held: list[int]
    slopes: Floats


def finish(
    residuals: Residuals, start: Optimum, lower: Floats, upper: Floats, weights: Floats, absolute: bool
) -> Optimum:
    """Minimise Σ weight × residual² (or × |residual|) inside the box, from a point near the least."""
    free, count = np.flatnonzero(upper > lower), len(weights)
    point, damping, step = start.point, 1e-6, None
    size, axes = len(free), np.eye(len(free))

    def cost_of(errors: Floats) -> float:
        return float(weights @ (np.abs(errors) if absolute else errors**2))

    def moved(move: Floats, held: list[int]) -> Floats:
        trial = point.copy()
        trial[free] = np.clip(point[free] + move / scales, lower[free], upper[free])
        for bound in (kink - kinked for kink in held if kink >= kinked):
            trial[free[bound % size]] = (lower if bound < size else upper)[free[bound % size]]
        return trial

    kinked = count if absolute else 0
    for _ in range(_MAX_STEPS):
        errors, slopes, bends = _derivatives(residuals, point, free, upper)
        cost = cost_of(errors)
        if not np.isfinite(bends).all():
            # A constraint that is not a side of the box lies within a difference step, and blocks any search.
            return Optimum(point, cost, False)
        if cost < (1e-9 if absolute else 1e-18):
            return Optimum(point, cost, True)
        # On these axes a unit step moves the errors by about one.
        scales = np.sqrt(weights @ slopes**2) + 1e-9
        slopes, bends = slopes / scales, bends / np.outer(scales, scales)
        kinks = _Kinks(
            np.concatenate([errors[:kinked], *((point - end)[free] * scales for end in (lower, upper))]),
            np.concatenate([slopes[:kinked], axes, axes]),
            np.concatenate([-weights[:kinked], np.full(size, -_WALL), np.zeros(size)]),
            np.concatenate([weights[:kinked], np.zeros(size), np.full(size, _WALL)]),
        )
        unit = 1 / cost if absolute else 1.0
        gradient = np.zeros(size) if absolute else 2 * (weights * errors) @ slopes
        step = step or _least(kinks, gradient, 1e-3 * unit * axes)
        if absolute:
            hessian = np.tensordot(step.slopes[:count], bends, 1)
        else:
            hessian = 2 * ((slopes.T * weights) @ slopes + np.tensordot(weights * errors, bends, 1))
        hessian = _positive_along(hessian, kinks.rows[step.held], 0.0 if absolute else 2.0)
        while True:
            damped = hessian + damping * unit * axes
            step = _least(kinks, gradient, damped)
            linear = errors + slopes @ step.move
            promised = (
                cost - cost_of(linear) if absolute else -gradient @ step.move
            ) - step.move @ hessian @ step.move / 2
            trial = moved(*step[:2])
            found = residuals(trial[None])[0]
            for _ in range(3 if np.isfinite(found).all() and promised > 1e-12 * cost else 0):
                # What the linear model missed is added to it, and the step is solved again.
                missed = found - errors - slopes @ ((trial - point)[free] * scales)
                if absolute:
                    again = _least(
                        kinks._replace(values=kinks.values + np.pad(missed, (0, 2 * size))), gradient, damped
                    )
                else:
                    again = _least(kinks, gradient + 2 * (weights * missed) @ slopes, damped)
                better = residuals((corrected := moved(*again[:2]))[None])[0]
                if not cost_of(better) < cost_of(found):
                    break
                trial, found = corrected, better
                if cost - cost_of(found) > 0.75 * promised:
                    break
            gain = cost - cost_of(found)
            # A gain too small to show in the cost is taken on trust, and ends the search.
            if promised < 1e-12 * cost + 1e-13:
                tied = any(kink < kinked and abs(step.slopes[kink]) * TIE > weights[kink] > 0 for kink in step.held)
                return Optimum(
                    trial if gain > -1e-10 * cost - 1e-11 else point, cost, True, True, tied and len(step.held) == size
                )
            if gain > 0:
                break
            damping *= 8
            if damping > 1e9:
                return Optimum(point, cost, bool(promised < 1e-9 * cost))
        point = trial
        damping = max(damping * (0.03 if gain > 0.7 * promised else 1.0 if gain > 0.2 * promised else 3.0), 1e-13)
    return Optimum(point, cost, False)


def _derivatives(residuals: Residuals, point: Floats, free: np.ndarray, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """The errors, their slopes (errors × axes) and their second derivatives, by differences that stay in the box."""
    size, pairs = len(free), list(combinations(range(len(free)), 2))
    steps = 1e-4 * np.maximum(np.abs(point[free]), 3e-2)
    steps = np.where(point[free] + 2 * steps <= upper[free], steps, -steps)
    one = np.diag(steps)
    probes = np.tile(point, (1 + 2 * size + len(pairs), 1))
    probes[1:, free] += floats([*one, *(2 * one), *(one[i] + one[j] for i, j in pairs)])
    values = residuals(probes)
    rises = values[1:] - values[0]
    near, far = rises[:size], rises[size : 2 * size]
    bends = np.empty((values.shape[1], size, size))
    bends[:, range(size), range(size)] = (far - 2 * near).T
    for (i, j), both in zip(pairs, rises[2 * size :], strict=True):
        bends[:, i, j] = bends[:, j, i] = both - near[i] - near[j]
    return values[0], (2 * near - far / 2).T / steps, bends / np.outer(steps, steps)


def _positive_along(hessian: Floats, held: Floats, across: float) -> Floats:
    """The curvature along the `held` kinks, with any negative part turned round, and `across` in other directions."""
    basis = np.linalg.svd(held)[2] if len(held) else np.eye(len(hessian))
    crossing, along = basis[: len(held)].T, basis[len(held) :].T
    sizes, directions = np.linalg.eigh(along.T @ hessian @ along)
    directions = along @ directions
    return floats((directions * np.abs(sizes)) @ directions.T + across * crossing @ crossing.T)


def _least(kinks: _Kinks, gradient: Floats, hessian: Floats) -> _Step:
    """The least of gradient·d + d·hessian·d / 2 + the kinks' cost, by active sets from d = 0."""
    size = len(gradient)
    move, held = np.zeros(size), list[int]()
    # A point on a bound is inside it.
    positive = np.where(kinks.values == 0, kinks.above < _WALL, kinks.values > 0)
    slopes = np.where(positive, kinks.above, kinks.below)
    for _ in range(4 * len(kinks.values)):
        values, rows = kinks.values + kinks.rows @ move, kinks.rows[held]
        slopes = np.where(positive, kinks.above, kinks.below)
        slopes[held] = 0.0
        system = np.zeros((size + len(held),) * 2)
        system[:size, :size], system[size:, :size], system[:size, size:] = hessian, rows, rows.T
        try:
            solved = np.linalg.solve(system, np.append(-gradient - hessian @ move - slopes @ kinks.rows, -values[held]))
        except np.linalg.LinAlgError:
            break
        rates = kinks.rows @ solved[:size]
        crossing = np.where(positive, rates < 0, rates > 0) & (kinks.above > kinks.below) & (len(held) < size)
        crossing[held] = False
        reaches = np.where(crossing, -values / rates, np.inf)
        first = int(reaches.argmin())
        if reaches[first] < 1:
            move = move + max(reaches[first], 0.0) * solved[:size]
            held.append(first)
            continue
        move, slopes[held] = move + solved[:size], solved[size:]
        excess = np.maximum(slopes - kinks.above, kinks.below - slopes)
        worst = int(excess.argmax())
        if excess[worst] <= 1e-13:
            break
        held.remove(worst)
        positive[worst] = slopes[worst] > kinks.above[worst]
    return _Step(move, held, slopes)
