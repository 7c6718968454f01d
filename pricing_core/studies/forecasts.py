"""How far a model's figures are from the market's, and tests of whether one model is closer than another.

These are the statistics of Gündüz and Uhrig-Homburg, Sections 3.3 and 4. Each result is a row of a report: a dict by
name, which leaves out any figure that does not exist.
"""

import numpy as np

from pricing_core.arrays import Floats, Ints

_MIN_PERIODS = 3
# Prais and Winsten's transformation needs an autocorrelation inside (−1, 1).
_MAX_AUTOCORRELATION = 0.99


def error_summary(model: Floats, market: Floats, parameters: int | None = None) -> dict[str, float]:
    """Summarise the errors, `model` less `market`, over the `count` pairs whose market figure is not NaN.

    `mean_error`, `mae` (mean absolute) and `rmse` (root mean square) have the unit of the inputs. `mape` is the mean
    absolute error relative to the market, as a decimal, and needs every market figure to be nonzero. Given the number k
    of fitted `parameters`, `aic` is 2 k + n ln(RSS / n).
    """
    is_quoted = ~np.isnan(market)
    errors = (model - market)[is_quoted]
    if not len(errors):
        return {"count": 0}
    mean_square = (errors**2).mean()
    summary = {
        "count": len(errors),
        "mean_error": float(errors.mean()),
        "mae": float(np.abs(errors).mean()),
        "rmse": float(np.sqrt(mean_square)),
    }
    if market[is_quoted].all():
        summary["mape"] = float(np.abs(errors / market[is_quoted]).mean())
    if parameters is not None and errors.any():
        summary["aic"] = float(2 * parameters + len(errors) * np.log(mean_square))
    return summary


def diebold_mariano(market: Floats, first: Floats, second: Floats) -> dict[str, float]:
    """Diebold and Mariano's test that two forecasts of `market` have equal absolute errors, by a Newey-West variance.

    The result has the `statistic`, which is negative if `first` is the closer forecast, and its `p_value`.
    """
    from statsmodels.tsa.stattools import diebold_mariano_test

    result = diebold_mariano_test(market, first, second, criterion="mad")
    return {"statistic": float(result.statistic), "p_value": float(result.pvalue)}


def beck_katz(differences: Floats, entities: Ints, times: Ints) -> dict[str, float]:
    """Test whether a panel of `differences` has a mean of zero. `entities` and `times` number each one's firm and date.

    The test is a pooled regression on a constant, after Prais and Winsten's transformation with one `autocorrelation`
    for all entities. Its standard error allows each entity its own variance, and any correlation with the others on a
    date (Beck and Katz, 1995).

    The result has the plain `mean_difference`, the regression's constant as `estimate`, and that constant's t
    `statistic` and two-sided `p_value`. It is empty if the panel has fewer than three times, or does not vary.
    """
    from scipy.stats import t

    period_count = len(set(times.tolist()))
    order = np.lexsort((times, entities))
    values = differences[order]
    if period_count < _MIN_PERIODS or not np.ptp(values) > 0:
        return {}
    has_previous = np.append(False, np.diff(entities[order]) == 0)
    rho = _pooled_autocorrelation(values, has_previous)
    constant = np.where(has_previous, 1 - rho, np.sqrt(1 - rho**2))
    transformed = np.where(has_previous, values - rho * np.roll(values, 1), constant * values)
    estimate = constant @ transformed / (constant @ constant)
    error = _panel_corrected_error(transformed - estimate * constant, constant, times[order], period_count)
    if not error > 0:
        return {}
    return {
        "mean_difference": float(values.mean()),
        "estimate": float(estimate),
        "autocorrelation": rho,
        "statistic": float(estimate / error),
        "p_value": float(2 * t.sf(abs(estimate / error), period_count - 1)),
    }


def _pooled_autocorrelation(values: Floats, has_previous: np.ndarray) -> float:
    """The first-order autocorrelation, over the values that follow another of the same entity."""
    centred = values - values.mean()
    current = centred[has_previous]
    previous = np.roll(centred, 1)[has_previous]
    rho = current @ previous / max(previous @ previous, 1e-300)
    return float(np.clip(rho, -_MAX_AUTOCORRELATION, _MAX_AUTOCORRELATION))


def _panel_corrected_error(residuals: Floats, regressor: Floats, times: Ints, period_count: int) -> float:
    """The standard error of a regression's only coefficient, that of the transformed constant.

    With a constant alone, the covariance between entities enters only through the variance of a date's mean residual.
    """
    mean_residuals = np.bincount(times, residuals) / np.maximum(np.bincount(times), 1)
    regressor_sums = np.bincount(times, regressor)
    variance_of_mean = (mean_residuals**2).sum() / period_count
    return float(np.sqrt(variance_of_mean * (regressor_sums @ regressor_sums)) / (regressor @ regressor))
