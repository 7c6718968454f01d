"""The job that fits both leverage models to each firm's bonds, and compares the CDS spreads that they predict."""

from collections import defaultdict
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from app.http.fields import Id, Name, RecoveryRate, Schema, TenorText, ValuationDate
from app.http.tables import as_rows
from app.jobs.kinds.bond_history import BondHistory, BondInputs, bond_row, observations
from app.jobs.kinds.doubts import fit_warnings, misfit, outliers, over_dates, unidentified
from app.jobs.kinds.estimated_rates import EstimatedRates
from app.jobs.kinds.forecast_tables import LEVERAGE_MODELS, comparison, errors_of, firm_test, pooled_test
from app.jobs.kinds.history import (
    QuoteHistory,
    Series,
    Tenors,
    Window,
    check_count,
    read_tenors,
    sample,
    years_from_first,
)
from app.jobs.kinds.planning import check_column, tasks_by_name
from app.jobs.kinds.results import LeverageResult
from app.jobs.kinds.spec import Context, Json, Names, Output, Task
from app.jobs.kinds.study import IssuerStudy, means
from app.market.resolved import ResolvedCurve
from app.market.stochastic_curves import describe_leverage
from app.market.unions import or_object
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.arrays import Floats, floats
from pricing_core.calibration.bond_panel import BondPanel
from pricing_core.calibration.leverage_dynamics import LeverageDynamics, leverage_dynamics
from pricing_core.calibration.leverage_history import LeverageFit, LeverageHistory
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.leverage import ShortRate
from pricing_core.models.recovery import Recovery, RecoveryOf

_DYNAMICS, _PARAMETERS = ("kappa", "nu_bar", "correlation"), ("asset_volatility", "a", "c")
_USUAL_TENORS = ["1Y", "3Y", "5Y", "7Y", "10Y"]
_POOR_FIT_POINTS = 2.0
_GIVEN = "In place of the estimate: one figure for all firms, or figures by name"

if TYPE_CHECKING:
    _Kappa = float | dict[str, float]
    _NuBar = _Kappa
    _Correlation = _Kappa
else:
    _Kappa, _NuBar, _Correlation = (
        or_object(figure, dict[Name, figure])
        for figure in (Annotated[float, Field(ge=low, le=high)] for low, high in ((-1, 20), (-1000, 1000), (-1, 1)))
    )


class FirmHistories(Schema):
    """A `table` dataset, and the headers of its columns."""

    dataset: Id
    date: Name = "date"
    name: Name = "name"
    leverage: Name = Field("leverage", description="Debt over assets, as a decimal")
    equity: Name = Field("equity", description="The market value of equity, in any one unit")

    def read(self, connection: Connection) -> dict[str, tuple[Series, Series]]:
        dataset = get_dataset(connection, self.dataset, "firms.dataset", "table")
        columns = dataset["read_as"]["columns"]
        kinds = {"date": "date", "name": "text", "leverage": "number", "equity": "number"}
        headers = [check_column(columns, getattr(self, key), kind, f"firms.{key}") for key, kind in kinds.items()]
        firms: dict[str, tuple[Series, Series]] = defaultdict(lambda: ({}, {}))
        for row in dataset_rows(connection, dataset):
            if set(headers) <= row.keys():
                day, name, leverage, equity = (row[header] for header in headers)
                if day in firms[name][0]:
                    raise InputError(f"{name} has two rows of {day}; keep one", "firms.dataset")
                firms[name][0][day], firms[name][1][day] = leverage, equity
        return firms


class LeverageJob(Window, IssuerStudy):
    """Gündüz and Uhrig-Homburg's study, on the dates of a `vasicek_rates` job. No CDS quote enters a fit."""

    kind: Literal["leverage_models"]
    rates_job: Id
    firms: FirmHistories
    bonds: BondInputs
    quotes: Id | None = Field(None, description="The CDS spreads to compare with. Firms go by their names")
    names: Names | None = None
    tenor: TenorText = "5Y"
    recovery: RecoveryRate = 0.5
    recovery_of: Literal["par", "treasury"] = "treasury"
    deliverable_maturity: TenorText = Field("10Y", description="Of the bond that a CDS delivers, under treasury")
    tenors: Tenors | None = Field(None, description="Predicted too. The default is 1, 3, 5, 7 and 10Y, if deliverable")
    fit_end: ValuationDate | None = Field(None, description="Later dates enter no fit, and are only predicted")
    kappa: _Kappa | None = Field(None, description=_GIVEN)
    nu_bar: _NuBar | None = Field(None, description=_GIVEN)
    correlation: _Correlation | None = Field(None, description=_GIVEN)

    result_type = LeverageResult

    def _tenors(self) -> list[Tenor]:
        """`tenor` first."""
        main, more = read_tenors([self.tenor], "tenor"), read_tenors(self.tenors or _USUAL_TENORS, "tenors")
        longest = read_tenors([self.deliverable_maturity], "deliverable_maturity")[0]
        if self.recovery_of != "par":
            more = more if self.tenors else [tenor for tenor in more if tenor <= longest]
            if longest < max(main + more):
                raise InputError(f"this must be at least the tenor, {max(main + more)}", "deliverable_maturity")
        return list(dict.fromkeys(main + more))

    def _dynamics(self, name: str, dates: list[str], series: Floats) -> LeverageDynamics:
        """From leverage, equity and the short rate up to `fit_end`."""
        given = [getattr(self, key) for key in _DYNAMICS]
        kappa, nu_bar, correlation = (each.get(name) if isinstance(each, dict) else each for each in given)
        leverages, equities, rates = series[:3, : len(dates)]
        return leverage_dynamics(years_from_first(dates), leverages, equities, rates, kappa, nu_bar, correlation)

    def _in_sample(self, dates: list[str]) -> list[str]:
        return [day for day in dates if day <= str(self.fit_end or date.max)]

    def plan_issuers(self, database: Database) -> list[Task]:
        tenors, stale = self._tenors(), self.max_stale_days
        with database.reading() as connection:
            rates, firms = (
                EstimatedRates.read(connection, self.rates_job, "vasicek_rates", self),
                self.firms.read(connection),
            )
            days = rates.days
            bonds = BondHistory(connection, self.bonds, days, stale)
            quotes = (
                QuoteHistory(connection, self.quotes, None, (days[0], days[-1], stale), tenors) if self.quotes else None
            )
        names = list(dict.fromkeys(self.names or firms))
        if not names or not set(names) <= set(firms):
            raise InputError(
                f"the firms with complete rows are {', '.join(list(firms)[:20]) or 'none'}", "names", "missing_data"
            )
        for key in _DYNAMICS:
            if isinstance(given := getattr(self, key), dict) and (unknown := given.keys() - firms.keys()):
                raise InputError(f"{min(unknown)} is not among the firms, {', '.join(list(firms)[:20])}", key)
        if self.fit_end and self.fit_end >= days[-1]:
            raise InputError(
                f"the rates end on {days[-1]}, so no date is left to predict; give an earlier one", "fit_end"
            )

        def plan_one(name: str) -> Json:
            sampled = sample(firms[name], days, stale)
            kept = ~np.isnan(sampled.values).any(axis=1)
            check_count(int(kept.sum()), "leverage and equity")
            (leverages, equities), used = sampled.values[kept].T, np.array(days)[kept].tolist()
            if not (leverages.min() > 0 and leverages.max() < 1 and equities.min() > 0):
                raise InputError("leverage must be a decimal between 0 and 1, and equity positive", "firms.leverage")
            series, fitted = floats([leverages, equities, rates.states[kept, 0]]), self._in_sample(list(map(str, used)))
            check_count(len(fitted), "leverage and equity up to fit_end", "fit_end")
            with within("firms"):
                self._dynamics(name, fitted, series)
            if quotes and name not in quotes.firsts:
                raise InputError(f"the quotes have none of {name}; leave it out of `names`", "quotes", "missing_data")
            issuer = quotes.issuer(name, rates.currency) if quotes else {"name": name, "currency": rates.currency}
            quoted = quotes.series(name, tenors[:1], "quotes") if quotes else [{}]
            quoted += [quotes.spreads[name].get(str(tenor), {}) if quotes else {} for tenor in tenors[1:]]
            spreads = sample(quoted, used, stale)
            return {
                "dates": used,
                "series": np.vstack([series, spreads.values.T]),
                "short_rate": rates.factors[0][:3],
                "currency": issuer["currency"],
                "bonds": bonds.of(issuer, used[: len(fitted)], len(names) == 1),
                "data": sampled.counts(kept) | {"cds_quotes_filled": int(spreads.filled[:, 0].sum())},
                "warnings": rates.doubts + (quotes.doubts if quotes else []),
            }

        return tasks_by_name(names, plan_one, 2 * len(days))

    def work_issuers(self, data: Json, context: Context) -> Output:
        series, name, dates = floats(data["series"]), data["name"], data["dates"]
        (leverages, _, rates, *market), fitted = series, self._in_sample(dates)
        dynamics, tenors = self._dynamics(name, fitted, series), self._tenors()[: len(market)]
        bonds = BondPanel(observations(data["bonds"], list(map(date.fromisoformat, dates))))
        recovery, short_rate = (
            Recovery(self.recovery, RecoveryOf(self.recovery_of)),
            ShortRate._make([*data["short_rate"], 0.0]),
        )
        history = LeverageHistory(short_rate, dynamics, rates, leverages, bonds, recovery)
        fits = (
            history.first_passage(lambda x: context.progress(x / 2)),
            history.intensity(lambda x: context.progress(0.5 + x / 3)),
        )
        parts = ["in"] * len(fitted) + ["after"] * (len(dates) - len(fitted))
        heads = as_rows({"name": [name] * len(dates), "date": dates, "sample": parts})
        states = [
            head | row
            for head, row in zip(
                heads, as_rows({"leverage": leverages, "short_rate": rates, "market_bp": market[0]}), strict=True
            )
        ]
        spreads = [
            [
                head | {"tenor": str(tenor), "market_bp": quote}
                for head, quote in zip(heads, column.tolist(), strict=True)
            ]
            for tenor, column in zip(tenors, market, strict=True)
        ]
        prices = [
            {"name": name, **bond_row(each), "market_dirty_price": each.market.dirty_price}
            for each in bonds.observations
        ]
        output = Output(
            tables={"states": states, "spreads": [row for rows in spreads for row in rows], "bonds": prices}
        )
        shared = data["warnings"] + data["bonds"].get("doubts", []) + _dynamics_warnings(dynamics)
        item: Json = {
            "name": name,
            "parameters": dict(zip(_DYNAMICS, dynamics, strict=False)),
            "standard_errors": dict(zip(_DYNAMICS, dynamics.errors.tolist(), strict=True)),
            "leverage": {"mean": leverages.mean(), "min": leverages.min(), "max": leverages.max()},
            "converged": all(fit.converged for fit in fits),
            "data": data["data"] | data["bonds"]["counts"],
            "warnings": list(shared),
        }
        for model, fit in zip(LEVERAGE_MODELS, fits, strict=True):
            curves, own = self._curves(model, fit, data, context), _fit_warnings(fit, bonds, prices)
            ids = context.store(output, context.curve_name(name, model), curves, shared + own)
            doubts = {}
            for day, (resolved, each) in enumerate(zip(curves, fit.models, strict=True)):
                context.progress(0.9)
                curve = resolved.curve
                strip = curve.market.schedule.strip(tuple(tenors))
                for rows, spread in zip(
                    spreads, cds_legs(curve.model, curve.recovery, strip).par_spread.tolist(), strict=True
                ):
                    rows[day][f"{model}_bp"] = spread * 1e4
                states[day] |= {
                    f"{model}_bp": spreads[0][day][f"{model}_bp"],
                    f"{model}_default_probability": each.forward_default_probability(tenors[0].years).item(),
                    f"{model}_id": ids[day],
                }
                doubts[dates[day]] = resolved.provenance(strip.maturities.max())["warnings"]
            for row, price in zip(prices, fit.prices.tolist(), strict=True):
                row[f"{model}_dirty_price"] = price
            item["warnings"] += [f"{model}: {text}" for text in own + over_dates(doubts)]
            item[model] = {
                "parameters": dict(zip(_PARAMETERS, fit.parameters.tolist(), strict=False)),
                "standard_errors": dict(zip(_PARAMETERS, fit.errors.tolist(), strict=False)),
                "converged": fit.converged,
                "bond_errors": errors_of(model, prices, "dirty_price"),
                "cds_errors": errors_of(model, states[: len(fitted)]),
                "cds_errors_after": errors_of(model, states[len(fitted) :]) if self.fit_end else None,
                "default_probability": np.mean([row[f"{model}_default_probability"] for row in states[: len(fitted)]]),
                "calibration_name": context.curve_name(name, model),
            }
        output.items.append(item | {"diebold_mariano": firm_test(states[: len(fitted)])})
        return output

    def _curves(self, model: str, fit: LeverageFit, data: Json, context: Context) -> list[ResolvedCurve]:
        curve = {
            "model": model,
            "recovery": self.recovery,
            "recovery_of": self.recovery_of,
            "currency": data["currency"],
        }
        curve |= {"deliverable_maturity": self.deliverable_maturity} if self.recovery_of == "treasury" else {}
        return [
            context.curve(context.resolver(date.fromisoformat(day)), curve | {"parameters": describe_leverage(each)})
            for day, each in zip(data["dates"], fit.models, strict=True)
        ]

    def summarise(self, items: list[Json], whole: Output) -> Json:
        states, bonds = (self.rows_of(items, whole.tables[name]) for name in ("states", "bonds"))
        states, figures = [row for row in states if row.get("sample") != "after"], Json()
        for model in LEVERAGE_MODELS:
            own = means([item[model] for item in items], "default_probability")
            own |= {
                "bond_mae": errors_of(model, bonds, "dirty_price")["mae"],
                "cds_mae_bp": errors_of(model, states).get("mae_bp"),
            }
            figures |= {f"{model}_{key}": value for key, value in own.items()}
        return figures

    def combine(self, whole: Output, context: Context) -> Json:
        states = [row for row in whole.tables["states"] if row.get("sample") != "after"]
        whole.tables["comparison"] = [
            head | row
            for head, items in self.groups(whole.items)
            for row in comparison(self.rows_of(items, whole.tables.get("spreads", [])))
        ]
        return {
            "cds_errors": {model: errors_of(model, states) for model in LEVERAGE_MODELS},
            "bond_errors": {model: errors_of(model, whole.tables["bonds"], "dirty_price") for model in LEVERAGE_MODELS},
            "beck_katz": {
                "cds_bp": pooled_test(states, "bp"),
                "bonds": pooled_test(whole.tables["bonds"], "dirty_price"),
                "default_probability": pooled_test(states, "default_probability"),
            },
        } | super().combine(whole, context)


def _dynamics_warnings(dynamics: LeverageDynamics) -> list[str]:
    vague = not np.isnan(dynamics.errors[0]) and abs(dynamics.kappa) <= 3 * dynamics.errors[0]
    return ["kappa cannot be told from zero, so nu_bar is not identified by itself and has no standard error"] * bool(
        vague
    )


def _fit_warnings(fit: LeverageFit, bonds: BondPanel, rows: list[Json]) -> list[str]:
    warnings = fit_warnings(fit.converged, _PARAMETERS[: len(fit.bounded)], fit.bounded)
    if np.isnan(fit.errors).all() and not fit.bounded.any():
        warnings.append(
            "there are no standard errors: the bonds are too few to tell a lasting mispricing from the model"
        )
    warnings += unidentified(dict(zip(_PARAMETERS, fit.errors.tolist(), strict=False)))
    warnings += outliers(rows, fit.prices - bonds.prices, 2 * _POOR_FIT_POINTS, "points")
    return warnings + misfit("the bond prices", np.abs(fit.prices - bonds.prices).mean(), _POOR_FIT_POINTS, "points")
