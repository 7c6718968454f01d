"""How far a model's figures are from the market's (Gündüz and Uhrig-Homburg, Sections 3.3 and 4)."""

import numpy as np

from pricing_core.arrays import Floats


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
