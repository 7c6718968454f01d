"""How far a model's figures are from the market's (Gündüz and Uhrig-Homburg, Sections 3.3 and 4)."""

import numpy as np

from pricing_core.arrays import Floats, Ints


def error_summary(model: Floats, market: Floats, parameters: int | None = None) -> dict[str, float]:
    """Over the pairs with a market figure, in its unit; `mape` is a decimal. AIC is 2 k + n ln(RSS / n)."""
    known = ~np.isnan(market)
    errors, sizes = (model - market)[known], np.abs(market[known])
    if not len(errors):
        return {"count": 0}
    summary = {
        "count": len(errors),
        "mean_error": errors.mean(),
        "mae": np.abs(errors).mean(),
        "rmse": np.sqrt((errors**2).mean()),
    }
    if sizes.all():
        summary["mape"] = np.abs(errors / sizes).mean()
    if parameters is not None and errors.any():
        summary["aic"] = 2 * parameters + len(errors) * np.log((errors**2).mean())
    return {name: np.asarray(value).item() for name, value in summary.items()}


def diebold_mariano(market: Floats, first: Floats, second: Floats) -> dict[str, float]:
    """On absolute errors, with a Newey-West variance. A negative statistic favours `first`."""
    from statsmodels.tsa.stattools import diebold_mariano_test

    result = diebold_mariano_test(market, first, second, criterion="mad")
    return {"statistic": float(result.statistic), "p_value": float(result.pvalue)}


def beck_katz(differences: Floats, entities: Ints, times: Ints) -> dict[str, float]:
    """Is the mean of a panel of differences zero? Empty if it has under three times, or does not vary.

    A pooled regression on a constant, after Prais and Winsten's transformation with one autocorrelation for all
    entities, and with errors that allow each its own variance and any correlation with the others on a date (Beck and
    Katz, 1995). `estimate` is that regression's constant.
    """
    from scipy.stats import t

    order, periods = np.lexsort((times, entities)), len(set(times.tolist()))
    values, times, follows = differences[order], times[order], np.append(False, np.diff(entities[order]) == 0)
    if periods < 3 or not np.ptp(values) > 0:
        return {}
    centred = values - values.mean()
    now, before = centred[follows], np.roll(centred, 1)[follows]
    rho = float(np.clip(now @ before / max(before @ before, 1e-300), -0.99, 0.99))
    x = np.where(follows, 1 - rho, np.sqrt(1 - rho**2))
    y = np.where(follows, values - rho * np.roll(values, 1), x * values)
    estimate = x @ y / (x @ x)
    # With a constant alone, the errors' covariance enters only through the variance of a date's sum.
    shared, weights = np.bincount(times, y - estimate * x), np.bincount(times, x)
    counts = np.maximum(np.bincount(times), 1)
    error = np.sqrt(((shared / counts) ** 2).sum() / periods * (weights @ weights)) / (x @ x)
    if not error > 0:
        return {}
    return {
        "mean_difference": float(values.mean()),
        "estimate": float(estimate),
        "autocorrelation": rho,
        "statistic": float(estimate / error),
        "p_value": float(2 * t.sf(abs(estimate / error), periods - 1)),
    }
