"""The two leverage models' errors side by side (Gündüz and Uhrig-Homburg, Tables 4 to 10).

Each test is on absolute errors, and a negative statistic favours first passage.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.estimation.summaries import Summary, price_errors, spread_errors
from pricing_core.studies.forecasts import beck_katz, diebold_mariano

# By model, the count of parameters that it takes from one firm's bond prices.
_PARAMETER_COUNTS = {"first_passage": 1, "leverage_intensity": 3}
LEVERAGE_MODELS = tuple(_PARAMETER_COUNTS)
_MIN_QUOTES_TO_TEST = 10


class Forecasts(NamedTuple):
    """Both models' figures beside the market's, with the firm and the ISO date of each.

    `by_model` has an array for each of `LEVERAGE_MODELS`. A missing market figure is NaN.
    """

    firms: Sequence[str]
    dates: Sequence[str]
    market: Floats
    by_model: dict[str, Floats]


def cds_errors(spreads_bp: Forecasts, model: str) -> Summary:
    """Summarise one model's spreads less the market's, in basis points."""
    return spread_errors(spreads_bp.by_model[model], spreads_bp.market, _parameter_count(spreads_bp, model))


def bond_errors(prices: Forecasts, model: str) -> Summary:
    """Summarise one model's bond prices less the market's, per 100 of face."""
    return price_errors(prices.by_model[model], prices.market, _parameter_count(prices, model))


def _parameter_count(forecasts: Forecasts, model: str) -> int:
    return _PARAMETER_COUNTS[model] * len(set(forecasts.firms))


def compare_on_one_firm(forecasts: Forecasts) -> Summary | None:
    """Diebold and Mariano's test on one firm's history of one tenor, or None if it has under ten quotes."""
    quoted = ~np.isnan(forecasts.market)
    if quoted.sum() < _MIN_QUOTES_TO_TEST:
        return None
    first_passage, intensity = (forecasts.by_model[model][quoted] for model in LEVERAGE_MODELS)
    return dict(diebold_mariano(forecasts.market[quoted], first_passage, intensity))


def compare_on_panel(forecasts: Forecasts) -> Summary:
    """Beck and Katz's test on first passage's absolute error less the intensity model's, averaged by firm and date.

    With under three dates only the `mean_difference` is given, and with no market figure nothing is.
    """
    first_passage, intensity = (np.abs(forecasts.by_model[model] - forecasts.market) for model in LEVERAGE_MODELS)
    differences = first_passage - intensity
    known = ~np.isnan(differences)
    if not known.any():
        return {}
    firm_numbers = np.unique(forecasts.firms, return_inverse=True)[1][known]
    date_numbers = np.unique(forecasts.dates, return_inverse=True)[1][known]
    # A cell is one firm on one date. It has several figures if the firm has several bonds.
    (cell_firms, cell_dates), cells = np.unique([firm_numbers, date_numbers], axis=1, return_inverse=True)
    cell_means = floats(np.bincount(cells.ravel(), differences[known]) / np.bincount(cells.ravel()))
    return {"mean_difference": float(cell_means.mean()), **beck_katz(cell_means, cell_firms, cell_dates)}


def compare_levels(forecasts: Forecasts) -> Summary:
    """`compare_on_panel` on the figures themselves, for those that no market quotes, such as default probabilities."""
    return compare_on_panel(forecasts._replace(market=np.zeros(len(forecasts.firms))))
