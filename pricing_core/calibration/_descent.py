"""Levenberg-Marquardt in a box, for squared or absolute errors, from several starts at once.

scipy's solvers spend far longer in each iteration than these small models take to evaluate.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints

_SEARCHING, _ABANDONED, _STALLED, _SETTLED = range(4)
_MAX_ITERATIONS = 400
_CLOSE = 1.05
# Columns of a start's progress.
_COST, _DAMPING, _PROMISED, _STATUS, _STALLS = range(5)


class Optimum(NamedTuple):
    """A search that has `converged` gains next to nothing by going on; one that has `settled` is on the optimum.

    It is `tied` if points well away from it cost next to the same.
    """

    point: Floats
    cost: float
    converged: bool
    settled: bool = False
    tied: bool = False


def descend(
    residuals: Callable[[Floats], Floats], starts: Floats, lower: Floats, upper: Floats, weights: Floats, absolute: bool
) -> list[Optimum]:
    """Minimise Σ weight × residual² (or × |residual|). `residuals` maps points (rows) to residuals (rows).

    Returns the best end point, and then any distinct ones that may yet prove better.
    """
    free = np.flatnonzero(upper > lower)
    points = np.clip(starts, lower, upper)
    progress = np.tile([np.inf, 1e-3, 0.0, _SEARCHING, 0.0], (len(points), 1))
    models = np.zeros((len(points), len(free) + 1, len(weights)))
    active = np.arange(len(points))
    probes = _probe(points, active, free, upper)
    for iteration in range(_MAX_ITERATIONS):
        values = residuals(probes)
        active, probes = _advance(
            probes, values, active, free, lower, upper, weights, absolute, points, models, progress, iteration
        )
        if not len(active):
            break
    costs = progress[:, _COST]
    # Among starts that tie, one that has converged speaks for all.
    order = np.argsort(np.where(progress[:, _STATUS] >= _STALLED, costs * (1 - 1e-7) - 1e-18, costs)).tolist()
    kept = order[:1]
    for start in order[1:]:
        distinct = not any(np.allclose(points[start], points[other], rtol=0.2, atol=1e-3) for other in kept)
        if distinct and costs[start] < _CLOSE * costs[order[0]]:
            kept.append(start)
    ends = zip(points[kept], costs[kept].tolist(), progress[kept, _STATUS].tolist(), strict=True)
    return [Optimum(point, cost, end >= _STALLED, end == _SETTLED and not absolute) for point, cost, end in ends]


@kernel
def _probe(trials: Floats, active: Ints, free: Ints, upper: Floats) -> Floats:
    """Each active start's trial point, followed by one small step along each free axis."""
    width = len(free) + 1
    probes = np.empty((len(active) * width, trials.shape[1]))
    for i in range(len(active)):
        for row in range(width):
            for axis in range(trials.shape[1]):
                probes[i * width + row, axis] = trials[active[i], axis]
        for j in range(len(free)):
            x = trials[active[i], free[j]]
            step = 1e-7 * max(abs(x), 1e-3)
            probes[i * width + j + 1, free[j]] = x + step if x + step <= upper[free[j]] else x - step
    return probes


@kernel_part
def _cost(residuals: Floats, weights: Floats, absolute: bool) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * (abs(residuals[i]) if absolute else residuals[i] ** 2)
    return total


@kernel
def _advance(
    probes: Floats,
    values: Floats,
    active: Ints,
    free: Ints,
    lower: Floats,
    upper: Floats,
    weights: Floats,
    absolute: bool,
    points: Floats,
    models: Floats,
    progress: Floats,
    iteration: int,
) -> tuple[Ints, Floats]:
    """Accept or reject each trial and choose the next. `models` holds each point's residuals, then their slopes."""
    width = len(free) + 1
    trials = points.copy()
    for i in range(len(active)):
        start, row = active[i], i * width
        state, model = progress[start], models[start]
        cost = _cost(values[row], weights, absolute)
        for j in range(1, width):
            if not math.isfinite(_cost(values[row + j], weights, absolute)):
                cost = math.inf
        # Gains too small to show in the cost are taken on trust: risk needs the optimum to more digits than that.
        trusted = state[_PROMISED] < 1e-12 * state[_COST] and cost < (1 + 1e-11) * state[_COST]
        if cost < state[_COST] or trusted:
            gain = state[_COST] - cost
            ratio = 1.0 if trusted else min(gain / state[_PROMISED], 1.0)
            state[_DAMPING] = max(state[_DAMPING] * max(0.1, 1 - (2 * ratio - 1) ** 3), 1e-14)
            # A valley that runs out to a bound yields ever less; eight such steps in a row end the search.
            state[_STALLS] = state[_STALLS] + 1 if gain < 1e-7 * cost else 0
            state[_COST] = cost
            for axis in range(points.shape[1]):
                points[start, axis] = trials[start, axis] = probes[row, axis]
            for k in range(len(weights)):
                model[0, k] = values[row, k]
                for j in range(len(free)):
                    step = probes[row + j + 1, free[j]] - probes[row, free[j]]
                    model[j + 1, k] = (values[row + j + 1, k] - values[row, k]) / step
        elif not math.isfinite(state[_COST]):
            state[_STATUS] = _ABANDONED
            continue
        else:
            state[_DAMPING] *= 5
        state[_PROMISED] = _step(model, weights, absolute, state[_DAMPING], free, lower, upper, trials[start])
        exact = state[_COST] < (1e-11 if absolute else 1e-22)
        if exact or state[_PROMISED] <= 1e-19 * state[_COST]:
            state[_STATUS] = _SETTLED
        elif state[_DAMPING] > 1e12 or state[_STALLS] >= 8:
            state[_STATUS] = _STALLED

    best = progress[:, _COST].min()
    count = 0
    still = np.empty(len(active), np.int64)
    for start in active:
        state = progress[start]
        # At its present pace this start would not catch up with the best one in the iterations left.
        if iteration > 25 and state[_STATUS] == _SEARCHING and state[_COST] - 100 * state[_PROMISED] > best:
            state[_STATUS] = _ABANDONED
        if state[_STATUS] == _SEARCHING:
            still[count] = start
            count += 1
    return still[:count], _probe(trials, still[:count], free, upper)


@kernel
def _step(
    model: Floats, weights: Floats, absolute: bool, damping: float, free: Ints, lower: Floats, upper: Floats, x: Floats
) -> float:
    """Move `x` to the damped minimum of the linear model inside the box, and return the gain that it promises.

    Absolute errors are handled by reweighting the squares, on the linear model alone.
    """
    n, m = len(free), len(weights)
    low, high, ridge, step = np.empty(n), np.empty(n), np.zeros(n), np.zeros(n)
    linear, scaled = model[0].copy(), weights.copy()
    size = _cost(linear, weights, True) / weights.sum() + 1e-300
    for j in range(n):
        low[j], high[j] = lower[free[j]] - x[free[j]], upper[free[j]] - x[free[j]]
        for k in range(m):
            ridge[j] += damping * weights[k] * model[j + 1, k] ** 2 / (size if absolute else 1.0)
    system = np.empty((n, n + 1))
    for turn in range(40 if absolute else 1):
        if absolute:
            smoothing = size * max(0.1 * 0.5**turn, 1e-10)
            for k in range(m):
                scaled[k] = weights[k] / max(abs(linear[k]), smoothing)
        for a in range(n):
            for b in range(n + 1):
                total = ridge[a] + 1e-300 if a == b else 0.0
                for k in range(m):
                    total += scaled[k] * model[a + 1, k] * (model[b + 1, k] if b < n else -model[0, k])
                system[a, b] = total
        _solve_in_box(system, low, high, step)
        for k in range(m):
            linear[k] = model[0, k]
            for j in range(n):
                linear[k] += model[j + 1, k] * step[j]
    for j in range(n):
        axis = free[j]
        x[axis] = lower[axis] if step[j] <= low[j] else upper[axis] if step[j] >= high[j] else x[axis] + step[j]
    gain = 0.0
    for k in range(m):
        before, after = model[0, k], linear[k]
        gain += weights[k] * (abs(before) - abs(after) if absolute else (before - after) * (before + after))
    return gain


@kernel
def _solve_in_box(system: Floats, low: Floats, high: Floats, x: Floats) -> None:
    """Minimise ½ xᵀAx − bᵀx over a box by active sets, from the feasible `x`. `system` is [A | b]."""
    n = len(x)
    held = np.zeros(n, np.bool_)
    work = np.empty((n, n + 1))
    for _ in range(4 * n):
        for a in range(n):
            for b in range(n + 1):
                work[a, b] = system[a, b] if not held[a] else 1.0 if a == b else x[a] if b == n else 0.0
        for a in range(n):
            pivot = work[a, a]
            for b in range(n + 1):
                work[a, b] /= pivot
            for other in range(n):
                factor = work[other, a] if other != a else 0.0
                for b in range(n + 1):
                    work[other, b] -= factor * work[a, b]
        reach, blocker = 1.0, -1
        for a in range(n):
            if not math.isfinite(work[a, n]):
                return
            inside = min(max(work[a, n], low[a]), high[a])
            if not held[a] and inside != work[a, n] and (inside - x[a]) / (work[a, n] - x[a]) < reach:
                reach, blocker = (inside - x[a]) / (work[a, n] - x[a]), a
        for a in range(n):
            if not held[a]:
                x[a] += reach * (work[a, n] - x[a])
        if blocker >= 0:
            held[blocker] = True
            x[blocker] = low[blocker] if work[blocker, n] < low[blocker] else high[blocker]
            continue
        release = -1
        for a in range(n):
            pull = system[a, n]
            for b in range(n):
                pull -= system[a, b] * x[b]
            if held[a] and ((x[a] <= low[a] and pull > 0) or (x[a] >= high[a] and pull < 0)):
                release = a
        if release < 0:
            return
        held[release] = False
