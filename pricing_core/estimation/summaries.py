"""Summary figures that several studies report.

A summary is a dict of figures by name, in which a figure that does not exist for the sample has no key.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats
from pricing_core.studies.forecasts import error_summary
from pricing_core.studies.summaries import distribution

Summary = dict[str, float]

_ERRORS_WITH_A_UNIT = ("mean_error", "mae", "rmse")


def price_errors(model: Floats, market: Floats, parameter_count: int | None = None) -> Summary:
    """Summarise the model less the market, over the pairs that have a market figure.

    The keys are `count`, `mean_error`, `mae`, `rmse`, `mape` (a decimal), and with a `parameter_count` also `aic`.
    """
    return dict(error_summary(model, market, parameter_count))


def spread_errors(model_bp: Floats, market_bp: Floats, parameter_count: int | None = None) -> Summary:
    """The `price_errors` of spreads or yields in basis points. The names of figures in that unit end in `_bp`."""
    errors = price_errors(model_bp, market_bp, parameter_count)
    return {f"{name}_bp" if name in _ERRORS_WITH_A_UNIT else name: value for name, value in errors.items()}


def distribution_bp(values_bp: ArrayLike) -> Summary:
    """The count, percentiles and moments of a sample in basis points, such as `median_bp` and `skewness`."""
    return dict(distribution(values_bp, "_bp"))


def mean_figures(records: Sequence[Mapping[str, Any]], names: Iterable[str]) -> Summary:
    """The mean of each named figure over the records that have it. Every record has the same weight."""
    means = {}
    for name in names:
        values = [record[name] for record in records if record.get(name) is not None]
        if values:
            means[name] = float(np.mean(values))
    return means
