"""The tables of the job `leverage_models`, and the comparisons of its two models that are read from them.

`states` has a row for each firm and date, `spreads` one for each tenor too, and `bonds` one for each bond price. A
figure has a column for the market and one for each model, such as `market_bp` and `first_passage_bp`. The column
`sample` is `in` on the dates that were fitted, and `after` on those that were only predicted.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from app.jobs.kinds.bond_history import bond_row
from app.jobs.kinds.spec import Json
from pricing_core.arrays import Floats, floats
from pricing_core.books.curve_finder import grouped
from pricing_core.calibration.bond_panel import BondObservation
from pricing_core.conventions.tenors import Tenor, parse_tenor
from pricing_core.estimation.bonds import bond_facts
from pricing_core.estimation.leverage import FirmFit, FirmSample, Prediction
from pricing_core.estimation.model_comparison import (
    LEVERAGE_MODELS,
    Forecasts,
    bond_errors,
    cds_errors,
    compare_levels,
    compare_on_panel,
)


class ModelHistory(NamedTuple):
    """One model's prediction on each of a firm's dates, and the id of the curve that is stored for that date."""

    predictions: list[Prediction]
    curve_ids: list[str]


def state_rows(name: str, firm: FirmSample, quotes_bp: Floats, models: dict[str, ModelHistory]) -> list[Json]:
    """One firm's rows of `states`. `quotes_bp` are the market's spreads at the job's main tenor."""
    rows = _row_headers(name, firm)
    for day, row in enumerate(rows):
        row["leverage"] = firm.leverages.item(day)
        row["short_rate"] = firm.short_rates.item(day)
        row["market_bp"] = quotes_bp.item(day)
        for model, history in models.items():
            row[f"{model}_bp"] = history.predictions[day].spreads_bp[0]
            row[f"{model}_default_probability"] = history.predictions[day].default_probability
            row[f"{model}_id"] = history.curve_ids[day]
    return rows


def spread_rows(
    name: str, firm: FirmSample, tenors: Sequence[Tenor], quotes_bp: Floats, models: dict[str, ModelHistory]
) -> list[Json]:
    """One firm's rows of `spreads`. `quotes_bp` are the market's spreads, tenors × dates."""
    headers = _row_headers(name, firm)
    rows = []
    for index, tenor in enumerate(tenors):
        for day, header in enumerate(headers):
            predicted = {f"{model}_bp": history.predictions[day].spreads_bp[index] for model, history in models.items()}
            rows.append({**header, "tenor": str(tenor), "market_bp": quotes_bp.item(index, day), **predicted})
    return rows


def bond_rows(name: str, bonds: Sequence[BondObservation], fit: FirmFit) -> list[Json]:
    """One firm's rows of `bonds`."""
    return [
        {
            **bond_row(name, bond_facts(bond)),
            "market_dirty_price": bond.market.dirty_price,
            **{f"{model}_dirty_price": model_fit.dirty_prices[index] for model, model_fit in fit.fits.items()},
        }
        for index, bond in enumerate(bonds)
    ]


def _row_headers(name: str, firm: FirmSample) -> list[Json]:
    return [
        {"name": name, "date": day.isoformat(), "sample": "in" if index < firm.fitted_days else "after"}
        for index, day in enumerate(firm.days)
    ]


def fitted_rows(rows: list[Json]) -> list[Json]:
    """The rows of the dates that were fitted. Rows of an earlier release have no `sample`, and all were fitted."""
    return [row for row in rows if row.get("sample") != "after"]


def forecasts(rows: list[Json], figure: str) -> Forecasts:
    """The market's and the models' columns of one `figure`: `bp`, `dirty_price` or `default_probability`."""

    def column(source: str) -> Floats:
        # A missing cell becomes NaN.
        cells: list[Any] = [row.get(f"{source}_{figure}") for row in rows]
        return floats(cells)

    return Forecasts(
        firms=[row["name"] for row in rows],
        dates=[row["date"] for row in rows],
        market=column("market"),
        by_model={model: column(model) for model in LEVERAGE_MODELS},
    )


def pooled_figures(states: list[Json], bonds: list[Json]) -> Json:
    """The result's errors and tests over all firms, on the dates that were fitted."""
    spreads = forecasts(fitted_rows(states), "bp")
    prices = forecasts(bonds, "dirty_price")
    return {
        "cds_errors": {model: cds_errors(spreads, model) for model in LEVERAGE_MODELS},
        "bond_errors": {model: bond_errors(prices, model) for model in LEVERAGE_MODELS},
        "beck_katz": {
            "cds_bp": compare_on_panel(spreads),
            "bonds": compare_on_panel(prices),
            "default_probability": compare_levels(forecasts(fitted_rows(states), "default_probability")),
        },
    }


def comparison_rows(spreads: list[Json]) -> list[Json]:
    """One group's rows of `comparison`: one for each sample and tenor at which its rows of `spreads` have quotes."""
    quoted = [row for row in spreads if row.get("market_bp") is not None]
    rows = []
    for sample, of_sample in grouped(quoted, "sample").items():
        by_tenor = grouped(of_sample, "tenor")
        for tenor in sorted(by_tenor, key=lambda text: parse_tenor(text).years):
            of_tenor = forecasts(by_tenor[tenor], "bp")
            row = {"sample": sample, "tenor": tenor, "count": len(by_tenor[tenor])}
            for model in LEVERAGE_MODELS:
                errors = cds_errors(of_tenor, model)
                row |= {f"{model}_{name}": value for name, value in errors.items() if name != "count"}
            row |= {f"beck_katz_{name}": value for name, value in compare_on_panel(of_tenor).items()}
            rows.append(row)
    return rows
