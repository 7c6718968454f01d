"""Newton's method from near a fit's optimum onto it, to the digits that a difference of two fits needs.

The *cost* is Σ weight × residual², or Σ weight × |residual|, and the search stays inside a box. A *kink* is a surface
on which the cost's slope jumps: where an absolute residual is zero, or on a side of the box. A kink is *active* if a
step ends on it.

A sum of absolute residuals is least on a kink, and a search that smooths the kinks stalls beside it. Here each step
minimises a quadratic model with the kinks kept exact, and a second solve brings the step back onto the kinks, which
are curved (sequential quadratic programming with a second-order correction: Fletcher, Practical Methods of
Optimization, 14.4).
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.calibration._descent import Optimum

# From points (rows) to their residuals (rows).
Residuals = Callable[[Floats], Floats]
# A residual that is zero at the optimum could as well not be, if its weight is below this multiple of the pull of the
# other residuals. The optimum is then tied with another.
TIE_RATIO = 1.005
_MAX_STEPS = 150
_MAX_CORRECTIONS = 3
# The slope of the cost outside a bound, which no pull of the residuals matches.
_WALL = 1e30
_FIRST_DAMPING = 1e-6
_MIN_DAMPING = 1e-13
_MAX_DAMPING = 1e9
# A cost below these is an exact fit.
_EXACT_ABSOLUTE_COST = 1e-9
_EXACT_SQUARED_COST = 1e-18
# A gain below this share of the cost is lost in rounding.
_RESOLUTION = 1e-12


class _Problem(NamedTuple):
    """What is minimised, and where. `free` lists the axes whose bounds differ, and `identity` has their size."""

    residuals: Residuals
    lower: Floats
    upper: Floats
    weights: Floats
    absolute: bool
    free: Ints
    identity: Floats

    @property
    def residual_kinks(self) -> int:
        """How many kinks belong to residuals. Those come first, then the lower bounds, and then the upper bounds."""
        return len(self.weights) if self.absolute else 0

    def cost(self, residuals: Floats) -> float:
        return float(self.weights @ (np.abs(residuals) if self.absolute else residuals**2))


class _Derivatives(NamedTuple):
    """The residuals at a point, their slopes (residuals × free axes), and their second derivatives."""

    residuals: Floats
    slopes: Floats
    curvatures: Floats


class _Kinks(NamedTuple):
    """A cost that is piecewise linear in each element of `values` + `rows` @ move.

    The cost's slope is `slope_below` where that element is negative, and `slope_above` where it is positive.
    """

    values: Floats
    rows: Floats
    slope_below: Floats
    slope_above: Floats


class _LocalModel(NamedTuple):
    """The cost around `point`, on axes that are stretched by `scales` so that a unit move changes residuals by one.

    `gradient` is the slope of the smooth part of the cost. `damping_unit` is the size of a natural curvature.
    """

    point: Floats
    cost: float
    scales: Floats
    residuals: Floats
    slopes: Floats
    curvatures: Floats
    kinks: _Kinks
    gradient: Floats
    damping_unit: float


class _Step(NamedTuple):
    """A `move` on the scaled axes, the kinks that it ends on, and the cost's slope in each kink's value there."""

    move: Floats
    active: list[int]
    kink_slopes: Floats


class _Trial(NamedTuple):
    """The point that a step leads to, with the fall in cost that the model predicted and the fall that occurred."""

    step: _Step
    point: Floats
    predicted_gain: float
    gain: float


def finish(
    residuals: Residuals, start: Optimum, lower: Floats, upper: Floats, weights: Floats, absolute: bool
) -> Optimum:
    """Minimise Σ weight × residual², or Σ weight × |residual| if `absolute`, from a `start` near the minimum."""
    free = np.flatnonzero(upper > lower)
    problem = _Problem(residuals, lower, upper, weights, absolute, free, np.eye(len(free)))
    point = start.point
    damping = _FIRST_DAMPING
    last_step = None
    for _ in range(_MAX_STEPS):
        derivatives = _derivatives(problem, point)
        cost = problem.cost(derivatives.residuals)
        if not np.isfinite(derivatives.curvatures).all():
            # A constraint that is not a side of the box lies within a difference step, and blocks any search.
            return Optimum(point, cost, converged=False)
        if cost < (_EXACT_ABSOLUTE_COST if absolute else _EXACT_SQUARED_COST):
            return Optimum(point, cost, converged=True)
        model = _local_model(problem, point, cost, derivatives)
        hessian = _hessian(problem, model, last_step)
        while True:
            trial = _try_step(problem, model, hessian, damping)
            if trial.predicted_gain < _RESOLUTION * cost + 1e-13:
                return _settled(problem, model, trial)
            if trial.gain > 0:
                break
            damping *= 8
            if damping > _MAX_DAMPING:
                return Optimum(point, cost, converged=bool(trial.predicted_gain < 1e-9 * cost))
        point = trial.point
        last_step = trial.step
        damping = max(damping * _damping_factor(trial), _MIN_DAMPING)
    return Optimum(point, cost, converged=False)


def _damping_factor(trial: _Trial) -> float:
    """The damping falls after a step that the model predicted well, and rises after one that it predicted badly."""
    if trial.gain > 0.7 * trial.predicted_gain:
        return 0.03
    return 1.0 if trial.gain > 0.2 * trial.predicted_gain else 3.0


def _settled(problem: _Problem, model: _LocalModel, trial: _Trial) -> Optimum:
    """The optimum, once the predicted gain is too small to show in the cost. That last step is taken on trust."""
    step = trial.step
    is_vertex = len(step.active) == len(problem.free)
    has_weak_kink = any(
        abs(step.kink_slopes[kink]) * TIE_RATIO > problem.weights[kink] > 0
        for kink in step.active
        if kink < problem.residual_kinks
    )
    is_no_worse = trial.gain > -1e-10 * model.cost - 1e-11
    point = trial.point if is_no_worse else model.point
    return Optimum(point, model.cost, converged=True, settled=True, tied=is_vertex and has_weak_kink)


def _derivatives(problem: _Problem, point: Floats) -> _Derivatives:
    """Differentiate the residuals by one-sided differences, which stay inside the box."""
    free = problem.free
    size = len(free)
    pairs = list(combinations(range(size), 2))
    steps = 1e-4 * np.maximum(np.abs(point[free]), 3e-2)
    steps = np.where(point[free] + 2 * steps <= problem.upper[free], steps, -steps)
    # The probes are the point, one step along each axis, two steps along each, and one step along each pair.
    moves = np.diag(steps)
    probes = np.tile(point, (1 + 2 * size + len(pairs), 1))
    probes[1:, free] += floats([*moves, *(2 * moves), *(moves[i] + moves[j] for i, j in pairs)])
    values = problem.residuals(probes)

    changes = values[1:] - values[0]
    one_step = changes[:size]
    two_steps = changes[size : 2 * size]
    second_differences = np.empty((values.shape[1], size, size))
    second_differences[:, range(size), range(size)] = (two_steps - 2 * one_step).T
    for (i, j), both_axes in zip(pairs, changes[2 * size :], strict=True):
        second_differences[:, i, j] = second_differences[:, j, i] = both_axes - one_step[i] - one_step[j]
    slopes = (2 * one_step - two_steps / 2).T / steps
    return _Derivatives(values[0], slopes, second_differences / np.outer(steps, steps))


def _local_model(problem: _Problem, point: Floats, cost: float, derivatives: _Derivatives) -> _LocalModel:
    _, lower, upper, weights, absolute, free, identity = problem
    size = len(free)
    kinked = problem.residual_kinks
    residuals = derivatives.residuals
    scales = np.sqrt(weights @ derivatives.slopes**2) + 1e-9
    slopes = derivatives.slopes / scales
    curvatures = derivatives.curvatures / np.outer(scales, scales)
    kinks = _Kinks(
        values=np.concatenate([residuals[:kinked], (point - lower)[free] * scales, (point - upper)[free] * scales]),
        rows=np.concatenate([slopes[:kinked], identity, identity]),
        slope_below=np.concatenate([-weights[:kinked], np.full(size, -_WALL), np.zeros(size)]),
        slope_above=np.concatenate([weights[:kinked], np.zeros(size), np.full(size, _WALL)]),
    )
    gradient = np.zeros(size) if absolute else 2 * (weights * residuals) @ slopes
    damping_unit = 1 / cost if absolute else 1.0
    return _LocalModel(point, cost, scales, residuals, slopes, curvatures, kinks, gradient, damping_unit)


def _hessian(problem: _Problem, model: _LocalModel, last_step: _Step | None) -> Floats:
    """The cost's curvature along the kinks that the last step ended on, made positive."""
    weights = problem.weights
    if last_step is None:
        # A lightly damped step shows which kinks are active.
        light_damping = 1e-3 * model.damping_unit * problem.identity
        last_step = _minimise_model(model.kinks, model.gradient, light_damping)
    active_rows = model.kinks.rows[last_step.active]
    if problem.absolute:
        hessian = np.tensordot(last_step.kink_slopes[: len(weights)], model.curvatures, 1)
        return _positive_along(hessian, active_rows, curvature_across=0.0)
    gauss_newton = (model.slopes.T * weights) @ model.slopes
    hessian = 2 * (gauss_newton + np.tensordot(weights * model.residuals, model.curvatures, 1))
    return _positive_along(hessian, active_rows, curvature_across=2.0)


def _positive_along(hessian: Floats, kink_rows: Floats, curvature_across: float) -> Floats:
    """The curvature along some kinks, with any negative part turned round, and `curvature_across` across them."""
    basis = np.linalg.svd(kink_rows).Vh if len(kink_rows) else np.eye(len(hessian))
    across = basis[: len(kink_rows)].T
    along = basis[len(kink_rows) :].T
    eigenvalues, eigenvectors = np.linalg.eigh(along.T @ hessian @ along)
    directions = along @ eigenvectors
    return floats((directions * np.abs(eigenvalues)) @ directions.T + curvature_across * across @ across.T)


def _try_step(problem: _Problem, model: _LocalModel, hessian: Floats, damping: float) -> _Trial:
    """Step to the minimum of the damped model, and correct that step for as long as corrections lower the cost."""
    damped = hessian + damping * model.damping_unit * problem.identity
    step = _minimise_model(model.kinks, model.gradient, damped)
    if problem.absolute:
        linear_gain = model.cost - problem.cost(model.residuals + model.slopes @ step.move)
    else:
        linear_gain = float(-model.gradient @ step.move)
    predicted_gain = linear_gain - float(step.move @ hessian @ step.move) / 2

    point = _point_after(problem, model, step)
    residuals = problem.residuals(point[None])[0]
    if np.isfinite(residuals).all() and predicted_gain > _RESOLUTION * model.cost:
        for _ in range(_MAX_CORRECTIONS):
            corrected = _corrected_point(problem, model, damped, point, residuals)
            corrected_residuals = problem.residuals(corrected[None])[0]
            if not problem.cost(corrected_residuals) < problem.cost(residuals):
                break
            point = corrected
            residuals = corrected_residuals
            if model.cost - problem.cost(residuals) > 0.75 * predicted_gain:
                break
    return _Trial(step, point, predicted_gain, model.cost - problem.cost(residuals))


def _corrected_point(
    problem: _Problem, model: _LocalModel, hessian: Floats, point: Floats, residuals: Floats
) -> Floats:
    """Add to the linear model what it missed of the `residuals` at `point`, and solve for the step again."""
    missed = residuals - model.residuals - model.slopes @ ((point - model.point)[problem.free] * model.scales)
    kinks = model.kinks
    gradient = model.gradient
    if problem.absolute:
        kinks = kinks._replace(values=kinks.values + np.pad(missed, (0, 2 * len(problem.free))))
    else:
        gradient = gradient + 2 * (problem.weights * missed) @ model.slopes
    return _point_after(problem, model, _minimise_model(kinks, gradient, hessian))


def _point_after(problem: _Problem, model: _LocalModel, step: _Step) -> Floats:
    """The point that a step leads to. It lies exactly on each bound that is active."""
    free = problem.free
    point = model.point.copy()
    point[free] = np.clip(point[free] + step.move / model.scales, problem.lower[free], problem.upper[free])
    for kink in step.active:
        if kink >= problem.residual_kinks:
            is_upper, free_index = divmod(kink - problem.residual_kinks, len(free))
            bounds = problem.upper if is_upper else problem.lower
            point[free[free_index]] = bounds[free[free_index]]
    return point


def _minimise_model(kinks: _Kinks, gradient: Floats, hessian: Floats) -> _Step:
    """Minimise gradient·d + d·hessian·d / 2 + the kinks' cost over moves d, by active sets from d = 0."""
    size = len(gradient)
    move = np.zeros(size)
    active: list[int] = []
    # A point on a bound counts as inside the box.
    is_above = np.where(kinks.values == 0, kinks.slope_above < _WALL, kinks.values > 0)
    slopes = np.where(is_above, kinks.slope_above, kinks.slope_below)
    for _ in range(4 * len(kinks.values)):
        values = kinks.values + kinks.rows @ move
        slopes = np.where(is_above, kinks.slope_above, kinks.slope_below)
        slopes[active] = 0.0
        downhill = -gradient - hessian @ move - slopes @ kinks.rows
        try:
            direction, multipliers = _solve_on_kinks(hessian, downhill, kinks.rows[active], values[active])
        except np.linalg.LinAlgError:
            break

        # Stop at the first kink on the way, and make it active.
        rates = kinks.rows @ direction
        is_ahead = np.where(is_above, rates < 0, rates > 0) & (kinks.slope_above > kinks.slope_below)
        is_ahead[active] = False
        distances = np.where(is_ahead, -values / rates, np.inf)
        nearest = int(distances.argmin())
        if distances[nearest] < 1 and len(active) < size:
            move = move + max(distances[nearest], 0.0) * direction
            active.append(nearest)
            continue

        # An active kink holds only while the pull on it lies between its two slopes.
        move = move + direction
        slopes[active] = multipliers
        excess_pulls = np.maximum(slopes - kinks.slope_above, kinks.slope_below - slopes)
        weakest = int(excess_pulls.argmax())
        if excess_pulls[weakest] <= 1e-13:
            break
        active.remove(weakest)
        is_above[weakest] = slopes[weakest] > kinks.slope_above[weakest]
    return _Step(move, active, slopes)


def _solve_on_kinks(hessian: Floats, downhill: Floats, rows: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The Newton direction d for which `values` + `rows` @ d is zero, and the Lagrange multiplier of each row."""
    size = len(downhill)
    system = np.zeros((size + len(rows), size + len(rows)))
    system[:size, :size] = hessian
    system[size:, :size] = rows
    system[:size, size:] = rows.T
    solution = floats(np.linalg.solve(system, np.append(downhill, -values)))
    return solution[:size], solution[size:]
