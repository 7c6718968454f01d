"""The volatility of a path that is seen through noise."""

import numpy as np

from pricing_core.arrays import Floats, Ints

# The noise's share of the variance of a change.
_SHARES = np.append(1 - np.geomspace(1, 1e-3, 40), 1.0)


def spikes(path: Floats) -> Ints:
    """The places at which a path jumps by over six of its usual changes, and comes back at once."""
    changes = np.diff(path)
    if changes.any():
        large = np.abs(changes) > 6 * 1.48 * np.median(np.abs(changes[changes != 0]))
        undone = np.abs(changes[:-1] + changes[1:]) < np.abs(changes[:-1]) / 2
        return np.flatnonzero(large[:-1] & large[1:] & undone) + 1
    return np.zeros(0, np.int64)


def path_variance(path: Floats, exposures: Floats) -> tuple[float, float]:
    """The v, and its standard error, at which each change has the variance v × its `exposures`, by likelihood.

    A quote's error goes away with the next quote, so it shows as a negative correlation of successive changes. It is
    estimated with v and left out of it; the plain deviation of the changes would count it as volatility.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded
    from scipy.optimize import minimize_scalar

    changes, weights = np.diff(path), exposures / exposures.mean()
    if not changes.any():
        return 0.0, np.nan

    def parts(signal: float, noise: float) -> tuple[float, float]:
        root = cholesky_banded([np.full(len(changes), -noise / 2), signal * weights + noise])
        return 2 * np.log(root[1]).sum(), changes @ cho_solve_banded((root, False), changes)

    def cost(share: float) -> float:
        volume, distance = parts(1 - share, share)
        return float(volume + len(changes) * np.log(distance))

    best = int(np.argmin([cost(share) for share in _SHARES]))
    around = _SHARES[max(best - 1, 0)], _SHARES[min(best + 1, len(_SHARES) - 1)]
    found = minimize_scalar(cost, bounds=around, options={"xatol": 1e-9})
    share = min(found.x, _SHARES[best], key=cost)
    total = parts(1 - share, share)[1] / len(changes)
    # Fisher's information in the two variances, from the eigenvalues of evenly spaced changes.
    noises = 1 - np.cos(np.pi * np.arange(1, len(changes) + 1) / (len(changes) + 1))
    slopes = np.stack([np.ones(len(changes)), noises]) / (1 - share + share * noises)
    error = np.sqrt(2 * np.linalg.inv(slopes @ slopes.T)[0, 0])
    return float((1 - share) * total / exposures.mean()), float(error * total / exposures.mean())
