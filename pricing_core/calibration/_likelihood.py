"""Maximising a quasi-likelihood, and the standard errors of the result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats

# From points (rows) to each date's term of the log-likelihood (columns).
Terms = Callable[[Floats], Floats]
# From a point to the log-likelihood and its slopes.
Gradient = Callable[[Floats], tuple[float, Floats]]
# Called now and then with the share of the work that is done. It may raise to stop the work.
Progress = Callable[[float], object]
# A square-root factor's theta is its drift over its speed, and has no normal error in a sample shorter than this.
YEARS_FOR_THETA = 10.0
_STEP, _ROUNDS = 1e-6, 25


def ignore_progress(_: float) -> None:
    return None


class Peak(NamedTuple):
    point: Floats
    log_likelihood: float
    converged: bool


def _scores(terms: Terms, point: Floats) -> tuple[float, Floats]:
    """The log-likelihood, and each date's slope (columns) along each axis."""
    steps = _STEP * np.eye(len(point))
    values = terms(np.vstack([point, point + steps, point - steps]))
    return float(values[0].sum()), (values[1 : len(point) + 1] - values[len(point) + 1 :]) / (2 * _STEP)


def climb(
    terms: Terms, start: Floats, lower: Floats, upper: Floats, progress: Progress, gradient: Gradient | None = None
) -> Peak:
    """L-BFGS-B in rounds, each on axes scaled by the scores. It has converged when a whole round gains under 0.01.

    Without a `gradient`, slopes are central differences.
    """
    from scipy.optimize import minimize

    point, best = np.clip(start, lower, upper), -np.inf

    def differences(at: Floats) -> tuple[float, Floats]:
        value, scores = _scores(terms, at)
        return value, scores.sum(axis=1)

    def cost(scaled: Floats, scale: Floats, number: int) -> tuple[float, Floats]:
        progress(number / _ROUNDS)
        value, slope = (gradient or differences)(scaled * scale)
        return (-value, -slope * scale) if np.isfinite(value + slope.sum()) else (1e15, np.zeros(len(scaled)))

    for number in range(_ROUNDS):
        scores = np.nan_to_num(_scores(terms, point)[1], posinf=0, neginf=0)
        scale = 1 / np.clip(np.sqrt((scores**2).sum(axis=1)), 0.3, 1e6)
        bounds, options = np.column_stack([lower / scale, upper / scale]), {"maxiter": 100, "maxcor": 40, "ftol": 1e-12}
        found = minimize(cost, point / scale, (scale, number), "L-BFGS-B", jac=True, bounds=bounds, options=options)
        point, gain, best = np.clip(found.x * scale, lower, upper), -found.fun - best, -found.fun
        if gain < 0.01:
            return Peak(point, float(best), bool(best > -1e15))
    return Peak(point, float(best), False)


def on_bounds(point: Floats, lower: Floats, upper: Floats) -> np.ndarray:
    return np.asarray((point < lower + 1e-5) | (point > upper - 1e-5))


class Uncertainty(NamedTuple):
    """A covariance of a peak is Rᵀ R, for each R of `roots`. `method` is "sandwich" (White's), "outer product" (of
    scores, where the Hessian is not negative definite) or "none".

    In a short sample the sandwich is often too small, so it counts only where it exceeds the outer product. Both
    are widened for the degrees of freedom.
    """

    point: Floats
    roots: Floats
    method: str

    @classmethod
    def at(cls, terms: Terms, point: Floats, held: np.ndarray) -> "Uncertainty":
        """The axes of `held` are taken as known."""
        axes = np.eye(len(point))[~held]
        scores = _scores(terms, point)[1][~held]
        # Where a constraint binds, the scores do not add up to zero.
        scores -= scores.mean(axis=1, keepdims=True)
        outer, sizes = scores @ scores.T, np.linalg.norm(scores, axis=1)
        usable = len(axes) and np.isfinite(outer).all() and sizes.all()
        if not usable or np.linalg.eigvalsh(outer / np.outer(sizes, sizes))[0] <= 1e-13:
            return cls(point, np.zeros((1, 1, len(point))), "none")
        # Steps of a fraction of a standard error, along the outer product's own axes, reach past the filter's kinks.
        root = np.linalg.inv(np.linalg.cholesky(outer)) @ axes
        widening = np.sqrt(scores.shape[1] / max(scores.shape[1] - len(axes), 1))
        moves = 0.02 * root
        corners = [point + a * moves[:, None] + b * moves[None] for a, b in ((1, 1), (-1, -1), (1, -1), (-1, 1))]
        values = terms(np.concatenate(corners).reshape(-1, len(point))).sum(axis=1).reshape(4, len(axes), len(axes))
        curvature = (values[2] + values[3] - values[0] - values[1]) / (4 * 0.02**2)
        if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0:
            return cls(point, widening * floats([np.linalg.solve(curvature, root), root]), "sandwich")
        return cls(point, widening * root[None], "outer product")

    def errors(self, figures: Callable[[Floats], Floats]) -> Floats:
        """The standard errors of `figures(point)`, by the delta method. NaN for one that no free axis moves."""
        steps = _STEP * np.eye(len(self.point))
        slopes = floats([figures(self.point + step) - figures(self.point - step) for step in steps]) / (2 * _STEP)
        errors = np.linalg.norm(self.roots @ slopes, axis=1).max(axis=0)
        return np.where(errors > 0, errors, np.nan)
