"""The volatility of a path that is seen through noise, such as a hazard that is solved from each date's quote."""

from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints

# The search starts with a scan of these values of the noise's share in the variance of a change.
_NOISE_SHARES = np.append(1 - np.geomspace(1, 1e-3, 40), 1.0)
# For a normal law, the standard deviation is this multiple of the median absolute value.
_DEVIATIONS_PER_MEDIAN = 1.48
_SPIKE_DEVIATIONS = 6


def spikes(path: Floats) -> Ints:
    """The indices at which a path jumps by more than six of its usual changes, and comes back at once."""
    changes = np.diff(path)
    if not changes.any():
        return np.zeros(0, np.int64)
    median_change = np.median(np.abs(changes[changes != 0]))
    is_large = np.abs(changes) > _SPIKE_DEVIATIONS * _DEVIATIONS_PER_MEDIAN * median_change
    is_undone = np.abs(changes[:-1] + changes[1:]) < np.abs(changes[:-1]) / 2
    return np.flatnonzero(is_large[:-1] & is_large[1:] & is_undone) + 1


class PathVariance(NamedTuple):
    """A path's variance per unit of exposure, and its standard error, which is NaN if the path never moves."""

    variance: float
    standard_error: float


def path_variance(path: Floats, exposures: Floats) -> PathVariance:
    """Estimate, by likelihood, the v at which each true change of `path` has the variance v × its exposure.

    For a random walk the `exposures` are the time steps. For a square-root process they are time steps × levels.

    A quote's error goes away with the next quote, so it shows as a negative correlation of successive changes. That
    noise is estimated with v and left out of it. The plain deviation of the changes would count it as volatility.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded
    from scipy.optimize import minimize_scalar

    changes = np.diff(path)
    if not changes.any():
        return PathVariance(0.0, np.nan)
    count = len(changes)
    relative_exposures = exposures / exposures.mean()

    def likelihood_parts(noise_share: float) -> tuple[float, float]:
        """The log determinant of the changes' tridiagonal covariance, and their squared Mahalanobis length."""
        off_diagonal = np.full(count, -noise_share / 2)
        diagonal = (1 - noise_share) * relative_exposures + noise_share
        root = cholesky_banded([off_diagonal, diagonal])
        return 2 * np.log(root[1]).sum(), changes @ cho_solve_banded((root, False), changes)

    def cost(noise_share: float) -> float:
        """Minus twice the log-likelihood, up to a constant, at the best total variance for this share."""
        log_determinant, squared_length = likelihood_parts(noise_share)
        return float(log_determinant + count * np.log(squared_length))

    best = int(np.argmin([cost(share) for share in _NOISE_SHARES]))
    neighbours = _NOISE_SHARES[max(best - 1, 0)], _NOISE_SHARES[min(best + 1, len(_NOISE_SHARES) - 1)]
    refined = minimize_scalar(cost, bounds=neighbours, options={"xatol": 1e-9})
    noise_share = min(refined.x, _NOISE_SHARES[best], key=cost)
    _, squared_length = likelihood_parts(noise_share)
    total_variance = squared_length / count
    return PathVariance(
        float((1 - noise_share) * total_variance / exposures.mean()),
        float(_relative_error(noise_share, count) * total_variance / exposures.mean()),
    )


def _relative_error(noise_share: float, count: int) -> float:
    """The standard error of the path's own variance, as a share of the total variance of a change.

    It comes from Fisher's information in the two variances, with the eigenvalues of `count` evenly spaced changes.
    """
    noise_eigenvalues = 1 - np.cos(np.pi * np.arange(1, count + 1) / (count + 1))
    slopes = np.stack([np.ones(count), noise_eigenvalues]) / (1 - noise_share + noise_share * noise_eigenvalues)
    return float(np.sqrt(2 * np.linalg.inv(slopes @ slopes.T)[0, 0]))
