"""The job that fits both leverage models to each firm's bonds, and compares the CDS spreads that they predict."""

from collections import defaultdict
from datetime import date
from typing import Any, Literal

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from app.http.fields import Id, Name, RecoveryRate, Schema, TenorText
from app.http.tables import as_rows
from app.jobs.kinds.bond_history import BondHistory, BondInputs, observations
from app.jobs.kinds.estimated_rates import EstimatedRates
from app.jobs.kinds.history import QuoteHistory, Series, Window, check_count, read_tenors, sample, years_from_first
from app.jobs.kinds.planning import check_column, tasks_by_name
from app.jobs.kinds.results import fit_warnings, in_bp
from app.jobs.kinds.spec import Context, JobSpec, Json, Names, Output, Task
from app.market.stochastic_curves import describe_leverage
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.arrays import Floats, floats
from pricing_core.calibration.bond_panel import BondPanel
from pricing_core.calibration.leverage_history import LeverageFit, LeverageHistory, leverage_dynamics
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.leverage import ShortRate
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.studies.forecasts import diebold_mariano, error_summary

_MODELS = {"first_passage": 1, "leverage_intensity": 3}


class FirmHistories(Schema):
    """A `table` dataset, and the headers of its columns."""

    dataset: Id
    date: Name = "date"
    name: Name = "name"
    leverage: Name = Field("leverage", description="Debt over assets, as a decimal")
    equity: Name = Field("equity", description="The market value of equity, in any one unit")

    def read(self, connection: Connection) -> dict[str, tuple[Series, Series]]:
        columns = get_dataset(connection, self.dataset, "firms.dataset", "table")["read_as"]["columns"]
        for field, kind in (("date", "date"), ("name", "text"), ("leverage", "number"), ("equity", "number")):
            check_column(columns, getattr(self, field), kind, f"firms.{field}")
        firms: dict[str, tuple[Series, Series]] = defaultdict(lambda: ({}, {}))
        for row in dataset_rows(connection, self.dataset):
            if {self.date, self.name, self.leverage, self.equity} <= row.keys():
                leverages, equities = firms[row[self.name]]
                if row[self.date] in leverages:
                    raise InputError(f"{row[self.name]} has two rows of {row[self.date]}; keep one", "firms.dataset")
                leverages[row[self.date]], equities[row[self.date]] = row[self.leverage], row[self.equity]
        return firms


class LeverageJob(Window, JobSpec):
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

    def plan(self, database: Database) -> list[Task]:
        tenors, stale = read_tenors([self.tenor], "tenor"), self.max_stale_days
        if (
            read_tenors([self.deliverable_maturity], "deliverable_maturity")[0] < tenors[0]
            and self.recovery_of != "par"
        ):
            raise InputError(f"this must be at least the tenor, {tenors[0]}", "deliverable_maturity")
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

        def plan_one(name: str) -> Json:
            sampled = sample(firms[name], days, stale)
            kept = ~np.isnan(sampled.values).any(axis=1)
            check_count(int(kept.sum()), "leverage and equity")
            (leverages, equities), used = sampled.values[kept].T, np.array(days)[kept].tolist()
            if not (leverages.min() > 0 and leverages.max() < 1 and equities.min() > 0):
                raise InputError("leverage must be a decimal between 0 and 1, and equity positive", "firms.leverage")
            with within("firms"):
                leverage_dynamics(years_from_first(list(map(str, used))), leverages, equities, rates.states[kept, 0])
            issuer = (
                quotes.issuer(name, rates.currency)
                if quotes and name in quotes.firsts
                else {"name": name, "currency": rates.currency}
            )
            spreads = sample(quotes.series(name, tenors, "quotes") if quotes else [{}], used, stale)
            return {
                "dates": used,
                "series": [leverages, equities, rates.states[kept, 0], spreads.values[:, 0]],
                "short_rate": rates.factors[0][:3],
                "currency": issuer["currency"],
                "bonds": bonds.of(issuer, used, len(names) == 1),
                "data": sampled.counts(kept) | {"cds_quotes_filled": int(spreads.filled.sum())},
                "warnings": rates.doubts,
            }

        return tasks_by_name(names, plan_one, 2 * len(days))

    def work(self, data: Json, context: Context) -> Output:
        (leverages, equities, rates, market), name = floats(data["series"]), data["name"]
        dynamics, errors = leverage_dynamics(years_from_first(data["dates"]), leverages, equities, rates)
        bonds = BondPanel(observations(data["bonds"], list(map(date.fromisoformat, data["dates"]))))
        recovery = Recovery(self.recovery, RecoveryOf(self.recovery_of))
        history = LeverageHistory(
            ShortRate._make([*data["short_rate"], 0.0]), dynamics, rates, leverages, bonds, recovery
        )
        fits = (
            history.first_passage(lambda x: context.progress(x / 2)),
            history.intensity(lambda x: context.progress(0.5 + x / 3)),
        )
        output, item = Output(), {"name": name, "parameters": dynamics._asdict(), "standard_errors": errors._asdict()}
        states: Json = {
            "name": [name] * len(rates),
            "date": data["dates"],
            "leverage": leverages,
            "short_rate": rates,
            "market_bp": market,
        }
        prices: Json = {"name": [name] * len(bonds.days), "date": [data["dates"][day] for day in bonds.days.tolist()]}
        prices |= {"bond": [each.name for each in bonds.observations], "market_dirty_price": bonds.prices}
        warnings = list(data["warnings"])
        for (model, count), fit in zip(_MODELS.items(), fits, strict=True):
            states[f"{model}_bp"], states[f"{model}_id"] = self._predict(model, fit, data, output, context)
            prices[f"{model}_dirty_price"] = fit.prices
            warnings += [f"{model}: {text}" for text in fit_warnings(fit.converged, fit.on_bounds)]
            if (miss := np.abs(fit.prices - bonds.prices).mean()) > 2:
                warnings.append(f"{model}: it misses the bond prices by {miss:.1f} points on average")
            item[model] = {
                "parameters": dict(zip(("asset_volatility", "a", "c"), fit.parameters.tolist(), strict=False)),
                "standard_errors": dict(zip(("asset_volatility", "a", "c"), fit.errors.tolist(), strict=False)),
                "converged": fit.converged,
                "bond_errors": error_summary(fit.prices, bonds.prices, count),
                "cds_errors": in_bp(error_summary(states[f"{model}_bp"], market, count)),
                "calibration_name": context.curve_name(name, model),
            }
        quoted = ~np.isnan(market)
        if quoted.sum() >= 10:
            item["diebold_mariano"] = diebold_mariano(
                market[quoted], *(states[f"{model}_bp"][quoted] for model in _MODELS)
            )
        output.tables = {"states": as_rows(states), "bonds": as_rows(prices)}
        converged = all(fit.converged for fit in fits)
        output.items.append(
            item | {"converged": converged, "data": data["data"] | data["bonds"]["counts"], "warnings": warnings}
        )
        return output

    def _predict(
        self, model: str, fit: LeverageFit, data: Json, output: Output, context: Context
    ) -> tuple[Floats, list[str]]:
        """Store each date's curve. Returns its par spread in basis points, and its id."""
        curve = {
            "model": model,
            "recovery": self.recovery,
            "recovery_of": self.recovery_of,
            "currency": data["currency"],
        }
        curve |= {"deliverable_maturity": self.deliverable_maturity} if self.recovery_of == "treasury" else {}
        spreads, ids, tenors = [], [], tuple(read_tenors([self.tenor], "tenor"))
        for day, each in zip(data["dates"], fit.models, strict=True):
            context.progress(0.9)
            name, resolver = context.curve_name(data["name"], model), context.resolver(date.fromisoformat(day))
            given = curve | {"parameters": describe_leverage(each)}
            resolved, id = context.calibrate(output, name, resolver, given, fit_warnings(fit.converged, False))
            built = resolved.curve
            spreads.append(cds_legs(built.model, built.recovery, built.market.schedule.strip(tenors)).par_spread.item())
            ids.append(id)
        return floats(spreads) * 1e4, ids

    def combine(self, whole: Output, context: Context) -> Json:
        rows: list[Any] = whole.tables["states"]
        market = floats([row.get("market_bp") for row in rows])
        pooled = {
            model: in_bp(
                error_summary(floats([row.get(f"{model}_bp") for row in rows]), market, count * len(whole.items))
            )
            for model, count in _MODELS.items()
        }
        return {"cds_errors": pooled} | super().combine(whole, context)
