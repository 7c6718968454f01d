"""The uncertainty of a least-squares fit to a panel of bond prices."""

import numpy as np

from pricing_core.arrays import Floats, Ints, floats


def panel_covariance(
    jacobian: Floats, residuals: Floats, bonds: Ints, days: Ints, day_slopes: Floats | None = None
) -> Floats:
    """The parameters' covariance, or NaN where the bonds are too few to tell it.

    A bond that is rich or cheap stays so, and a long history of it is not many observations. So the fit is redone, to
    first order, without each bond in turn (the jackknife), and widened by Student's t so that 1.96 errors still make
    a 95% interval. Errors that a date's bonds share are added. `day_slopes` are the residuals' slopes in a figure that
    is fitted to each date.
    """
    from scipy.stats import norm, t

    def projected(kept: np.ndarray) -> Floats:
        columns = np.column_stack([jacobian / sizes, residuals]) * kept[:, None]
        if day_slopes is None:
            return floats(columns)
        slopes = day_slopes * kept
        sums = np.column_stack([np.bincount(days, slopes * column) for column in columns.T])
        return floats(
            columns - slopes[:, None] * (sums / np.maximum(np.bincount(days, slopes**2), 1e-300)[:, None])[days]
        )

    names, sizes = np.unique(bonds), np.linalg.norm(jacobian, axis=0)
    freedom, unknown = len(names) - 1 - (day_slopes is not None), np.full((len(sizes),) * 2, np.nan)
    if freedom < 1 or not sizes.all():
        return unknown
    moves = []
    for name in names:
        columns = projected(bonds != name)
        move, _, rank, _ = np.linalg.lstsq(columns[:, :-1], columns[:, -1], rcond=1e-7)
        if rank < len(sizes):
            return unknown
        moves.append(move)
    spread = floats(moves) - np.mean(moves, axis=0)
    by_bond = spread.T @ spread * (1 - 1 / len(names)) * (t.ppf(0.975, freedom) / norm.ppf(0.975)) ** 2
    whole = projected(np.ones(len(bonds), bool))
    design, left = whole[:, :-1], whole[:, -1]
    scores = np.column_stack([np.bincount(days, column * left) for column in design.T]) @ np.linalg.inv(
        design.T @ design
    )
    return floats((by_bond + scores.T @ scores) / np.outer(sizes, sizes))


def inherited(jacobian: Floats, earlier: Floats, covariance: Floats) -> Floats:
    """The covariance that a fit takes over from figures estimated before it, in which its residuals have the slopes
    `earlier` (Murphy and Topel, 1985).
    """
    moves = np.linalg.lstsq(jacobian, earlier)[0]
    return floats(moves @ covariance @ moves.T)
