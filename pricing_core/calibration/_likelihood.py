"""Maximising a quasi-likelihood, and the standard errors of the result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats

# From points (rows) to each date's term of the log-likelihood (columns).
Terms = Callable[[Floats], Floats]
# Called now and then with the share of the work that is done. It may raise to stop the work.
Progress = Callable[[float], object]


def ignore_progress(_: float) -> None:
    return None


class Peak(NamedTuple):
    point: Floats
    log_likelihood: float
    converged: bool


def _scores(terms: Terms, point: Floats, steps: Floats) -> tuple[float, Floats]:
    """The log-likelihood, and each date's slope (columns) along each axis."""
    values = terms(np.vstack([point, point + np.diag(steps), point - np.diag(steps)]))
    return float(values[0].sum()), (values[1 : len(point) + 1] - values[len(point) + 1 :]) / (2 * steps[:, None])


def climb(terms: Terms, start: Floats, lower: Floats, upper: Floats, progress: Progress, rounds: int = 25) -> Peak:
    """L-BFGS-B in rounds, each on axes scaled by the scores. It has converged when a whole round gains under 0.01."""
    from scipy.optimize import minimize

    point, steps, best = np.clip(start, lower, upper), np.full(len(start), 1e-6), -np.inf

    def cost(scaled: Floats, scale: Floats) -> tuple[float, Floats]:
        value, scores = _scores(terms, scaled * scale, steps)
        slope = scores.sum(axis=1) * scale
        return (-value, -slope) if np.isfinite(value + slope.sum()) else (1e15, np.zeros(len(scaled)))

    for number in range(rounds):
        progress(number / rounds)
        scores = np.nan_to_num(_scores(terms, point, steps)[1], posinf=0, neginf=0)
        scale = 1 / np.clip(np.sqrt((scores**2).sum(axis=1)), 0.3, 1e6)
        bounds, options = np.column_stack([lower / scale, upper / scale]), {"maxiter": 100, "maxcor": 40, "ftol": 1e-12}
        found = minimize(cost, point / scale, (scale,), "L-BFGS-B", jac=True, bounds=bounds, options=options)
        point, gain, best = np.clip(found.x * scale, lower, upper), -found.fun - best, -found.fun
        if gain < 0.01:
            return Peak(point, float(best), bool(best > -1e15))
    return Peak(point, float(best), False)


def standard_errors(
    terms: Terms, point: Floats, lower: Floats, upper: Floats, natural: Callable[[Floats], Floats]
) -> tuple[Floats, str]:
    """Of `natural(point)`, and the method: White's sandwich, or the outer product of scores where the Hessian is
    not negative definite. An axis on a bound is held fixed, and a parameter that only it moves gets NaN.
    """
    free = np.flatnonzero((point > lower + 1e-6) & (point < upper - 1e-6))
    axes = np.eye(len(point))[free]
    scores = _scores(terms, point, np.full(len(point), 1e-6))[1][free]
    outer = scores @ scores.T
    if not np.isfinite(outer).all() or not len(free) or np.linalg.eigvalsh(outer)[0] <= 0:
        return np.full(len(natural(point)), np.nan), "none"
    # Steps of a fraction of a standard error, along the outer product's own axes, reach past the filter's kinks.
    root = np.linalg.inv(np.linalg.cholesky(outer))
    moves = 0.02 * root @ axes
    corners = [point + a * moves[:, None] + b * moves[None] for a, b in ((1, 1), (-1, -1), (1, -1), (-1, 1))]
    values = terms(np.concatenate(corners).reshape(-1, len(point))).sum(axis=1).reshape(4, len(free), len(free))
    curvature = (values[2] + values[3] - values[0] - values[1]) / (4 * 0.02**2)
    robust = bool(np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0)
    spread = np.linalg.solve(curvature, root) if robust else root
    slopes = floats([(natural(point + 1e-6 * axis) - natural(point - 1e-6 * axis)) / 2e-6 for axis in axes])
    errors = np.sqrt(((spread @ slopes) ** 2).sum(axis=0))
    return np.where(errors > 0, errors, np.nan), "sandwich" if robust else "outer product"


def least_squares_errors(jacobian: Floats, residuals: Floats, groups: np.ndarray) -> Floats:
    """Standard errors of a nonlinear least-squares fit, clustered by `groups`. NaN where nothing identifies them."""
    scores = np.column_stack([np.bincount(groups, column * residuals) for column in jacobian.T])
    sizes = np.linalg.norm(jacobian, axis=0)
    if not sizes.all() or np.linalg.cond(jacobian / sizes) > 1e7:
        return np.full(len(sizes), np.nan)
    return floats(np.linalg.norm(scores @ np.linalg.inv(jacobian.T @ jacobian), axis=0))
