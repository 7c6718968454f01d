"""The two leverage models' errors side by side (Gündüz and Uhrig-Homburg, Tables 4 to 10)."""

import numpy as np

from app.jobs.kinds.figures import in_bp
from app.jobs.kinds.spec import Json
from app.market.from_datasets import grouped
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.studies.forecasts import beck_katz, diebold_mariano, error_summary

# The count of parameters that each takes from bond prices.
LEVERAGE_MODELS = {"first_passage": 1, "leverage_intensity": 3}


def _column(rows: list[Json], key: str) -> Floats:
    return np.array([row.get(key) for row in rows], float)


def errors_of(model: str, rows: list[Json], suffix: str = "bp") -> Json:
    """Of the rows' column of the model against that of the market."""
    count = LEVERAGE_MODELS[model] * len({row["name"] for row in rows})
    summary = error_summary(_column(rows, f"{model}_{suffix}"), _column(rows, f"market_{suffix}"), count)
    return in_bp(summary) if suffix == "bp" else summary


def firm_test(rows: list[Json]) -> Json | None:
    """Diebold and Mariano's, on one firm's quotes of one tenor."""
    columns = floats([_column(rows, f"{key}_bp") for key in ("market", *LEVERAGE_MODELS)])
    quoted = ~np.isnan(columns[0])
    return diebold_mariano(*columns[:, quoted]) if quoted.sum() >= 10 else None


def pooled_test(rows: list[Json], suffix: str) -> Json:
    """Beck and Katz's, on first passage's absolute error less the intensity model's, averaged by firm and date.

    Without a market column it is on the figures themselves. With under three dates only the mean is given.
    """
    market = _column(rows, f"market_{suffix}") if suffix != "default_probability" else np.zeros(len(rows))
    first, second = (np.abs(_column(rows, f"{model}_{suffix}") - market) for model in LEVERAGE_MODELS)
    known = ~np.isnan(first - second)
    if not known.any():
        return {}
    keys = [np.unique([row[key] for row in rows], return_inverse=True)[1][known] for key in ("name", "date")]
    cells, places = np.unique(keys, axis=1, return_inverse=True)
    differences = np.bincount(places.ravel(), (first - second)[known]) / np.bincount(places.ravel())
    return {"mean_difference": differences.mean()} | beck_katz(floats(differences), *cells)


def comparison(rows: list[Json]) -> list[Json]:
    """A flat row for each sample and tenor of the table `spreads` that has quotes."""
    found = []
    for part, of_part in grouped((row for row in rows if row.get("market_bp") is not None), "sample").items():
        for tenor, own in sorted(grouped(of_part, "tenor").items(), key=lambda pair: parse_tenor(pair[0]).years):
            row = {"sample": part, "tenor": tenor, "count": len(own)}
            for model in LEVERAGE_MODELS:
                row |= {f"{model}_{key}": value for key, value in errors_of(model, own).items() if key != "count"}
            found.append(row | {f"beck_katz_{key}": value for key, value in pooled_test(own, "bp").items()})
    return found
