"""The uncertainty of a least-squares fit to a panel of bond prices: several bonds, each seen on many dates.

A `jacobian` holds the slope of each observation's residual (rows) in each fitted parameter (columns).
"""

import numpy as np

from pricing_core.arrays import Floats, Ints, floats

# The upper quantile of a two-sided 95% interval.
_QUANTILE = 0.975


def panel_covariance(
    jacobian: Floats, residuals: Floats, bonds: Ints, days: Ints, day_slopes: Floats | None = None
) -> Floats:
    """The covariance of the fitted parameters. It is all NaN if the bonds are too few to estimate it.

    `bonds` and `days` number each observation's bond and date. If the fit also has a free figure for each date,
    `day_slopes` are the residuals' slopes in that figure.

    A bond that is rich or cheap stays so, and a long history of it is not many observations. So the fit is redone, to
    first order, without each bond in turn (the jackknife), and widened by Student's t so that 1.96 errors still make
    a 95% interval. The errors that a date's bonds share are added.
    """
    from scipy.stats import norm, t

    distinct_bonds = np.unique(bonds)
    column_norms = np.linalg.norm(jacobian, axis=0)
    unknown = np.full((len(column_norms), len(column_norms)), np.nan)
    degrees_of_freedom = len(distinct_bonds) - (1 if day_slopes is None else 2)
    if degrees_of_freedom < 1 or not column_norms.all():
        return unknown
    columns = np.column_stack([jacobian / column_norms, residuals])

    refits = []
    for bond in distinct_bonds:
        design, unexplained = _regression_on(bonds != bond, columns, days, day_slopes)
        refit, _, rank, _ = np.linalg.lstsq(design, unexplained, rcond=1e-7)
        if rank < len(column_norms):
            return unknown
        refits.append(refit)
    deviations = floats(refits) - np.mean(refits, axis=0)
    widening = t.ppf(_QUANTILE, degrees_of_freedom) / norm.ppf(_QUANTILE)
    from_bonds = deviations.T @ deviations * (1 - 1 / len(distinct_bonds)) * widening**2

    design, unexplained = _regression_on(np.ones(len(bonds), bool), columns, days, day_slopes)
    scores_by_day = np.column_stack([np.bincount(days, column * unexplained) for column in design.T])
    moves_by_day = scores_by_day @ np.linalg.inv(design.T @ design)
    return floats((from_bonds + moves_by_day.T @ moves_by_day) / np.outer(column_norms, column_norms))


def _regression_on(kept: np.ndarray, columns: Floats, days: Ints, day_slopes: Floats | None) -> tuple[Floats, Floats]:
    """The Jacobian and the residuals of the `kept` observations, less what each date's free figure explains of them.

    The residuals are the last of `columns`. Observations that are not kept become rows of zeros.
    """
    columns = columns * kept[:, None]
    if day_slopes is not None:
        slopes = day_slopes * kept
        products = np.column_stack([np.bincount(days, slopes * column) for column in columns.T])
        coefficients = products / np.maximum(np.bincount(days, slopes**2), 1e-300)[:, None]
        columns = columns - slopes[:, None] * coefficients[days]
    columns = floats(columns)
    return columns[:, :-1], columns[:, -1]


def inherited_covariance(jacobian: Floats, input_slopes: Floats, input_covariance: Floats) -> Floats:
    """The covariance that a fit's parameters take over from inputs that were estimated first (Murphy and Topel, 1985).

    `input_slopes` holds the slope of each residual (rows) in each of those inputs (columns).
    """
    parameter_slopes = np.linalg.lstsq(jacobian, input_slopes)[0]
    return floats(parameter_slopes @ input_covariance @ parameter_slopes.T)
