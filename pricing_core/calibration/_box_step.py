"""One Levenberg-Marquardt step inside a box: the damped minimum of a linear model of the residuals.

The *cost* is Σ weight × residual², or Σ weight × |residual|. A linear `model` is a matrix: the residuals in its first
row, and then a row of their slopes for each axis that is free to move. A `system` is the matrix [A | b] of the
quadratic ½ xᵀAx − bᵀx. An axis is *pinned* while the search keeps it on one of its bounds.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints

_REWEIGHTINGS = 40
# Keeps a divisor above zero.
_TINY = 1e-300


@kernel_part
def cost_of(residuals: Floats, weights: Floats, absolute: bool) -> float:
    """Σ weight × |residual| if `absolute`, and else Σ weight × residual²."""
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * (abs(residuals[i]) if absolute else residuals[i] ** 2)
    return total


@kernel
def damped_step(
    model: Floats,
    weights: Floats,
    absolute: bool,
    damping: float,
    free: Ints,
    lower: Floats,
    upper: Floats,
    point: Floats,
) -> float:
    """Move `point`, along the `free` axes, to the damped minimum of the linear `model` between `lower` and `upper`.

    The result is the fall in cost that the model predicts. Absolute residuals are handled by reweighting the squares
    again and again, on the linear model alone.
    """
    size = len(free)
    mean_residual = cost_of(model[0], weights, True) / weights.sum() + _TINY
    min_step = np.empty(size)
    max_step = np.empty(size)
    ridge = np.zeros(size)
    for j in range(size):
        min_step[j] = lower[free[j]] - point[free[j]]
        max_step[j] = upper[free[j]] - point[free[j]]
        for k in range(len(weights)):
            ridge[j] += damping * weights[k] * model[j + 1, k] ** 2 / (mean_residual if absolute else 1.0)

    step = np.zeros(size)
    predicted = model[0].copy()
    square_weights = weights.copy()
    system = np.empty((size, size + 1))
    for reweighting in range(_REWEIGHTINGS if absolute else 1):
        if absolute:
            # |r| is r² / |r|. The divisor has a floor, which halves each time.
            smoothing = mean_residual * max(0.1 * 0.5**reweighting, 1e-10)
            for k in range(len(weights)):
                square_weights[k] = weights[k] / max(abs(predicted[k]), smoothing)
        _fill_normal_equations(system, model, square_weights, ridge)
        _minimise_in_box(system, min_step, max_step, step)
        for k in range(len(weights)):
            predicted[k] = model[0, k]
            for j in range(size):
                predicted[k] += model[j + 1, k] * step[j]

    # A step to a bound lands exactly on it, whatever the rounding.
    for j in range(size):
        if step[j] <= min_step[j]:
            point[free[j]] = lower[free[j]]
        elif step[j] >= max_step[j]:
            point[free[j]] = upper[free[j]]
        else:
            point[free[j]] += step[j]
    return _gain(model[0], predicted, weights, absolute)


@kernel_part
def _gain(before: Floats, after: Floats, weights: Floats, absolute: bool) -> float:
    """The fall in cost between two sets of residuals, summed term by term so that a small fall is not lost."""
    gain = 0.0
    for k in range(len(weights)):
        fall = abs(before[k]) - abs(after[k]) if absolute else (before[k] - after[k]) * (before[k] + after[k])
        gain += weights[k] * fall
    return gain


@kernel_part
def _fill_normal_equations(system: Floats, model: Floats, weights: Floats, ridge: Floats) -> None:
    """Fill `system` for weighted least squares on the linear `model`, with `ridge` added to the diagonal."""
    size = len(ridge)
    for row in range(size):
        for column in range(size + 1):
            total = ridge[row] + _TINY if row == column else 0.0
            for k in range(len(weights)):
                total += weights[k] * model[row + 1, k] * (model[column + 1, k] if column < size else -model[0, k])
            system[row, column] = total


@kernel
def _minimise_in_box(system: Floats, low: Floats, high: Floats, x: Floats) -> None:
    """Move `x`, which must lie between `low` and `high`, to the minimum of `system` in that box, by active sets."""
    size = len(x)
    pinned = np.zeros(size, np.bool_)
    solved = np.empty((size, size + 1))
    for _ in range(4 * size):
        _solve_with_pins(system, pinned, x, solved)
        # Go towards that solution as far as the first bound on the way.
        share_of_way = 1.0
        blocking_axis = -1
        for axis in range(size):
            goal = solved[axis, size]
            if not math.isfinite(goal):
                return
            reachable = min(max(goal, low[axis]), high[axis])
            if not pinned[axis] and reachable != goal:
                share = (reachable - x[axis]) / (goal - x[axis])
                if share < share_of_way:
                    share_of_way = share
                    blocking_axis = axis
        for axis in range(size):
            if not pinned[axis]:
                x[axis] += share_of_way * (solved[axis, size] - x[axis])
        if blocking_axis >= 0:
            pinned[blocking_axis] = True
            is_below = solved[blocking_axis, size] < low[blocking_axis]
            x[blocking_axis] = low[blocking_axis] if is_below else high[blocking_axis]
            continue
        released_axis = _axis_to_release(system, pinned, low, high, x)
        if released_axis < 0:
            return
        pinned[released_axis] = False


@kernel_part
def _solve_with_pins(system: Floats, pinned: np.ndarray, x: Floats, solved: Floats) -> None:
    """Solve `system` by Gauss-Jordan elimination, with each pinned axis kept at `x`. The last column is the result."""
    size = len(x)
    for row in range(size):
        for column in range(size + 1):
            solved[row, column] = 0.0 if pinned[row] else system[row, column]
        if pinned[row]:
            solved[row, row] = 1.0
            solved[row, size] = x[row]
    for row in range(size):
        pivot = solved[row, row]
        for column in range(size + 1):
            solved[row, column] /= pivot
        for other in range(size):
            factor = solved[other, row] if other != row else 0.0
            for column in range(size + 1):
                solved[other, column] -= factor * solved[row, column]


@kernel_part
def _axis_to_release(system: Floats, pinned: np.ndarray, low: Floats, high: Floats, x: Floats) -> int:
    """The last pinned axis along which the quadratic falls into the box, or −1 if there is none."""
    size = len(x)
    released_axis = -1
    for axis in range(size):
        downhill = system[axis, size]
        for other in range(size):
            downhill -= system[axis, other] * x[other]
        if pinned[axis] and ((x[axis] <= low[axis] and downhill > 0) or (x[axis] >= high[axis] and downhill < 0)):
            released_axis = axis
    return released_axis
