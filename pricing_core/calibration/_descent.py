"""Levenberg-Marquardt in a box, for squared or absolute residuals, from several starts at once.

scipy's solvers spend far longer in each iteration than these small models take to evaluate. Here Python evaluates the
residuals of all the starts in one call, and a kernel does the rest of the iteration.

The *cost* is Σ weight × residual², or Σ weight × |residual|. An axis is *free* if its bounds differ. A start's *probes*
are its trial point, followed by one small step along each free axis. Its *linear model* is a matrix: the residuals at
its point in the first row, and then a row of their slopes for each free axis. A *gain* is a fall in the cost.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints
from pricing_core.calibration._box_step import cost_of, damped_step

# Columns of a start's progress. `_STALLS` counts the steps in a row that gained next to nothing.
_COST, _DAMPING, _PREDICTED_GAIN, _STATUS, _STALLS = range(5)
# A start's status. The last two count as converged.
_SEARCHING, _ABANDONED, _STALLED, _SETTLED = range(4)

_MAX_ITERATIONS = 400
# No start is abandoned for being slow before this iteration.
_GRACE_ITERATIONS = 25
# A valley that runs out to a bound yields ever less. This many stalls in a row end the search.
_MAX_STALLS = 8
_FIRST_DAMPING = 1e-3
_MIN_DAMPING = 1e-14
_MAX_DAMPING = 1e12
# A cost below these is an exact fit.
_EXACT_ABSOLUTE_COST = 1e-11
_EXACT_SQUARED_COST = 1e-22
# An end point whose cost is within this multiple of the best may yet prove better, once both are finished.
_RIVAL_COST_RATIO = 1.05


class Optimum(NamedTuple):
    """Where a search ended, and the cost there.

    A search that has `converged` gains next to nothing by going on. One that has `settled` is on the optimum itself.
    The optimum is `tied` if points well away from it cost next to the same.
    """

    point: Floats
    cost: float
    converged: bool
    settled: bool = False
    tied: bool = False


def descend(
    residuals: Callable[[Floats], Floats], starts: Floats, lower: Floats, upper: Floats, weights: Floats, absolute: bool
) -> list[Optimum]:
    """Minimise Σ weight × residual², or Σ weight × |residual| if `absolute`, from each of `starts` (rows).

    `residuals` maps points (rows) to residuals (rows). The result is the best end point, followed by any distinct end
    points that may yet prove better.
    """
    free = np.flatnonzero(upper > lower)
    points = np.clip(starts, lower, upper)
    progress = np.tile([np.inf, _FIRST_DAMPING, 0.0, _SEARCHING, 0.0], (len(points), 1))
    models = np.zeros((len(points), len(free) + 1, len(weights)))
    active = np.arange(len(points))
    probes = _probes(points, active, free, upper)
    for iteration in range(_MAX_ITERATIONS):
        values = residuals(probes)
        active, probes = _advance(
            probes, values, active, free, lower, upper, weights, absolute, points, models, progress, iteration
        )
        if not len(active):
            break

    optima = []
    for start in _best_starts(points, progress):
        status = progress.item(start, _STATUS)
        # Absolute residuals were smoothed, so that search is only ever near the optimum.
        settled = status == _SETTLED and not absolute
        optima.append(Optimum(points[start], progress.item(start, _COST), status >= _STALLED, settled))
    return optima


def _best_starts(points: Floats, progress: Floats) -> list[int]:
    """The start that ended best, and then those that ended elsewhere at nearly the same cost."""
    costs = progress[:, _COST]
    # Among starts that tie, one that has converged comes first.
    ranked_costs = np.where(progress[:, _STATUS] >= _STALLED, costs * (1 - 1e-7) - 1e-18, costs)
    best, *others = np.argsort(ranked_costs).tolist()
    kept = [best]
    for start in others:
        is_distinct = not any(np.allclose(points[start], points[other], rtol=0.2, atol=1e-3) for other in kept)
        if is_distinct and costs[start] < _RIVAL_COST_RATIO * costs[best]:
            kept.append(start)
    return kept


@kernel
def _probes(trials: Floats, active: Ints, free: Ints, upper: Floats) -> Floats:
    """The probes (rows) of each `active` start in turn. A step that would leave the box is taken backwards."""
    per_start = len(free) + 1
    probes = np.empty((len(active) * per_start, trials.shape[1]))
    for i in range(len(active)):
        first_row = i * per_start
        for row in range(first_row, first_row + per_start):
            for axis in range(trials.shape[1]):
                probes[row, axis] = trials[active[i], axis]
        for j in range(len(free)):
            value = trials[active[i], free[j]]
            step = 1e-7 * max(abs(value), 1e-3)
            probes[first_row + j + 1, free[j]] = value + step if value + step <= upper[free[j]] else value - step
    return probes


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
    """Accept or reject the trial of each `active` start, given the residuals `values` at its `probes`.

    `points`, `models` and `progress` are by start, and are updated in place. The result is the starts that are still
    searching, and their next probes.
    """
    per_start = len(free) + 1
    trials = points.copy()
    for i in range(len(active)):
        start = active[i]
        row = i * per_start
        state = progress[start]
        cost = cost_of(values[row], weights, absolute)
        # A trial is of no use unless its slopes are finite too.
        for j in range(1, per_start):
            if not math.isfinite(cost_of(values[row + j], weights, absolute)):
                cost = math.inf
        if _accept_trial(state, cost):
            for axis in range(points.shape[1]):
                points[start, axis] = trials[start, axis] = probes[row, axis]
            _fill_linear_model(models[start], probes, values, row, free)
        elif math.isfinite(state[_COST]):
            state[_DAMPING] *= 5
        else:
            state[_STATUS] = _ABANDONED
            continue
        state[_PREDICTED_GAIN] = damped_step(
            models[start], weights, absolute, state[_DAMPING], free, lower, upper, trials[start]
        )
        is_exact = state[_COST] < (_EXACT_ABSOLUTE_COST if absolute else _EXACT_SQUARED_COST)
        if is_exact or state[_PREDICTED_GAIN] <= 1e-19 * state[_COST]:
            state[_STATUS] = _SETTLED
        elif state[_DAMPING] > _MAX_DAMPING or state[_STALLS] >= _MAX_STALLS:
            state[_STATUS] = _STALLED
    searching = _still_searching(active, progress, iteration)
    return searching, _probes(trials, searching, free, upper)


@kernel_part
def _accept_trial(state: Floats, cost: float) -> bool:
    """Whether a start moves to a trial of this `cost`. If it does, its row of progress, `state`, is updated."""
    # Gains too small to show in the cost are taken on trust: risk needs the optimum to more digits than that.
    is_trusted = state[_PREDICTED_GAIN] < 1e-12 * state[_COST] and cost < (1 + 1e-11) * state[_COST]
    if not (cost < state[_COST] or is_trusted):
        return False
    gain = state[_COST] - cost
    # The damping falls the more, the better the linear model predicted the gain.
    gain_ratio = 1.0 if is_trusted else min(gain / state[_PREDICTED_GAIN], 1.0)
    state[_DAMPING] = max(state[_DAMPING] * max(0.1, 1 - (2 * gain_ratio - 1) ** 3), _MIN_DAMPING)
    state[_STALLS] = state[_STALLS] + 1 if gain < 1e-7 * cost else 0
    state[_COST] = cost
    return True


@kernel_part
def _fill_linear_model(model: Floats, probes: Floats, values: Floats, row: int, free: Ints) -> None:
    """Fill a start's linear `model` from the residuals `values` at its `probes`, which begin at `row`."""
    for k in range(model.shape[1]):
        model[0, k] = values[row, k]
        for j in range(len(free)):
            step = probes[row + j + 1, free[j]] - probes[row, free[j]]
            model[j + 1, k] = (values[row + j + 1, k] - values[row, k]) / step


@kernel
def _still_searching(active: Ints, progress: Floats, iteration: int) -> Ints:
    """The `active` starts that go on. One that at its present pace would not catch up with the best is abandoned."""
    best_cost = progress[:, _COST].min()
    searching = np.empty(len(active), np.int64)
    count = 0
    for start in active:
        state = progress[start]
        if state[_STATUS] != _SEARCHING:
            continue
        if iteration > _GRACE_ITERATIONS and state[_COST] - 100 * state[_PREDICTED_GAIN] > best_cost:
            state[_STATUS] = _ABANDONED
        else:
            searching[count] = start
            count += 1
    return searching[:count]
