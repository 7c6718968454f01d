"""Maximising a quasi-likelihood inside a box, and the standard errors of the result.

A *point* is a vector of parameters, on the axes that the search uses. The log-likelihood is a sum of *terms*, one for
each date. A *score* is the slope of one date's term along one axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats

# From points (rows) to each date's term of the log-likelihood (columns).
Terms = Callable[[Floats], Floats]
# From a point to the log-likelihood and its slopes.
Gradient = Callable[[Floats], tuple[float, Floats]]
# From a point to the figures that are reported for it.
Figures = Callable[[Floats], Floats]
# Called now and then with the share of the work that is done. It may raise to stop the work.
Progress = Callable[[float], object]

# A square-root factor's theta is its drift over its speed, and has no normal error in a sample shorter than this.
YEARS_FOR_THETA = 10.0
_DIFFERENCE_STEP = 1e-6
_MAX_ROUNDS = 25
_SOLVER_OPTIONS = {"maxiter": 100, "maxcor": 40, "ftol": 1e-12}
# The search has converged when a whole round adds less than this to the log-likelihood.
_MIN_GAIN = 0.01
# The cost of a point at which the likelihood is not finite.
_INFEASIBLE_COST = 1e15
_BOUND_TOLERANCE = 1e-5
# The Hessian is found by steps of this many standard errors, which reach past the filter's kinks.
_HESSIAN_STEP = 0.02


def ignore_progress(_: float) -> None:
    """The `Progress` of a caller that wants no reports."""


class Peak(NamedTuple):
    """Where a search for the greatest likelihood ended."""

    point: Floats
    log_likelihood: float
    converged: bool


def _likelihood_and_scores(terms: Terms, point: Floats) -> tuple[float, Floats]:
    """The log-likelihood, and the scores (axes × dates) by central differences."""
    steps = _DIFFERENCE_STEP * np.eye(len(point))
    values = terms(np.vstack([point, point + steps, point - steps]))
    above = values[1 : len(point) + 1]
    below = values[len(point) + 1 :]
    return float(values[0].sum()), (above - below) / (2 * _DIFFERENCE_STEP)


def climb(
    terms: Terms, start: Floats, lower: Floats, upper: Floats, progress: Progress, gradient: Gradient | None = None
) -> Peak:
    """Maximise the likelihood from `start`, by rounds of L-BFGS-B. Each round rescales the axes by their scores.

    Without a `gradient`, slopes are central differences of `terms`.
    """
    from scipy.optimize import minimize

    def by_differences(point: Floats) -> tuple[float, Floats]:
        value, scores = _likelihood_and_scores(terms, point)
        return value, scores.sum(axis=1)

    def cost(scaled_point: Floats, scale: Floats, round_number: int) -> tuple[float, Floats]:
        progress(round_number / _MAX_ROUNDS)
        value, slopes = (gradient or by_differences)(scaled_point * scale)
        if not np.isfinite(value + slopes.sum()):
            return _INFEASIBLE_COST, np.zeros(len(scaled_point))
        return -value, -slopes * scale

    point = np.clip(start, lower, upper)
    log_likelihood = -np.inf
    for round_number in range(_MAX_ROUNDS):
        scale = _axis_scales(terms, point)
        bounds = np.column_stack([lower / scale, upper / scale])
        result = minimize(
            cost, point / scale, (scale, round_number), "L-BFGS-B", jac=True, bounds=bounds, options=_SOLVER_OPTIONS
        )
        point = np.clip(result.x * scale, lower, upper)
        gain = -result.fun - log_likelihood
        log_likelihood = -result.fun
        if gain < _MIN_GAIN:
            return Peak(point, float(log_likelihood), converged=bool(result.fun < _INFEASIBLE_COST))
    return Peak(point, float(log_likelihood), converged=False)


def _axis_scales(terms: Terms, point: Floats) -> Floats:
    """Roughly one standard error along each axis."""
    _, scores = _likelihood_and_scores(terms, point)
    scores = np.nan_to_num(scores, posinf=0, neginf=0)
    return floats(1 / np.clip(np.sqrt((scores**2).sum(axis=1)), 0.3, 1e6))


def on_bounds(point: Floats, lower: Floats, upper: Floats) -> np.ndarray:
    """Whether each axis of `point` is on one of its bounds."""
    return np.asarray((point < lower + _BOUND_TOLERANCE) | (point > upper - _BOUND_TOLERANCE))


def depend_on_axes(figures: Figures, point: Floats, axes: np.ndarray) -> np.ndarray:
    """Whether each of `figures(point)` changes with the axes for which `axes` is true."""
    return np.asarray(figures(point + 1e-3 * axes) != figures(point))


class Uncertainty(NamedTuple):
    """The sampling error of a peak's `point`. Each matrix R of `roots` gives one estimate of its covariance, Rᵀ R.

    `method` is "sandwich" (White's), "outer product" (of the scores, where the Hessian is not negative definite) or
    "none". In a short sample the sandwich is often too small, so it counts only where it exceeds the outer product.
    Both are widened for the degrees of freedom.
    """

    point: Floats
    roots: Floats
    method: str

    @classmethod
    def at(cls, terms: Terms, point: Floats, known: np.ndarray) -> "Uncertainty":
        """The uncertainty of the peak at `point`. The axes for which `known` is true are taken to have no error."""
        free_axes = np.eye(len(point))[~known]
        scores = _likelihood_and_scores(terms, point)[1][~known]
        # Where a constraint binds, the scores do not add up to zero.
        scores -= scores.mean(axis=1, keepdims=True)
        outer_product = scores @ scores.T
        if not _is_invertible(outer_product, np.linalg.norm(scores, axis=1)):
            return cls(point, np.zeros((1, 1, len(point))), "none")

        # The rows of this root are independent directions, each one standard error long.
        root = np.linalg.inv(np.linalg.cholesky(outer_product)) @ free_axes
        date_count = scores.shape[1]
        widening = np.sqrt(date_count / max(date_count - len(free_axes), 1))
        curvature = _negative_hessian(terms, point, root)
        if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0:
            return cls(point, widening * floats([np.linalg.solve(curvature, root), root]), "sandwich")
        return cls(point, widening * root[None], "outer product")

    def errors(self, figures: Figures) -> Floats:
        """The standard errors of `figures(point)`, by the delta method. A figure that no free axis moves gets NaN."""
        steps = _DIFFERENCE_STEP * np.eye(len(self.point))
        changes = floats([figures(self.point + step) - figures(self.point - step) for step in steps])
        slopes = changes / (2 * _DIFFERENCE_STEP)
        errors = np.linalg.norm(self.roots @ slopes, axis=1).max(axis=0)
        return np.where(errors > 0, errors, np.nan)


def _is_invertible(outer_product: Floats, score_norms: Floats) -> bool:
    if not (len(score_norms) and np.isfinite(outer_product).all() and score_norms.all()):
        return False
    correlations = outer_product / np.outer(score_norms, score_norms)
    return bool(np.linalg.eigvalsh(correlations)[0] > 1e-13)


def _negative_hessian(terms: Terms, point: Floats, directions: Floats) -> Floats:
    """Minus the log-likelihood's second derivative along each pair of `directions` (rows), by central differences."""
    count = len(directions)
    moves = _HESSIAN_STEP * directions
    signs = ((1, 1), (-1, -1), (1, -1), (-1, 1))
    corners = [point + first * moves[:, None] + second * moves[None] for first, second in signs]
    values = terms(np.concatenate(corners).reshape(-1, len(point))).sum(axis=1)
    up_up, down_down, up_down, down_up = values.reshape(4, count, count)
    return floats((up_down + down_up - up_up - down_down) / (4 * _HESSIAN_STEP**2))
