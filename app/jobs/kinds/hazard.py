"""The job that estimates each issuer's multi-factor CIR hazard, and the history of its spread risk premium."""

from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.http.fields import Id, TenorText
from app.http.tables import as_rows
from app.jobs.kinds.bond_history import BondHistory, BondInputs, observations
from app.jobs.kinds.estimated_rates import EstimatedRates
from app.jobs.kinds.history import (
    QuoteHistory,
    Recoveries,
    Tenors,
    Window,
    check_count,
    read_tenors,
    sample,
    years_from_first,
)
from app.jobs.kinds.planning import tasks_by_name
from app.jobs.kinds.results import fit_warnings, in_bp
from app.jobs.kinds.spec import Context, JobSpec, Json, Names, Output, Seed, Task
from app.market.stochastic_curves import describe_multi_cir
from app.storage.database import Database
from pricing_core.arrays import floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.hazard_history import HazardEstimate, HazardHistory
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.studies.decomposition import analyse_bond
from pricing_core.studies.forecasts import error_summary

_UNIDENTIFIED = (
    "a fit by errors cannot tell kappa from risk_price, so it gives no premium; use the likelihood objective"
)


class HazardJob(Window, Recoveries, JobSpec):
    """By inversion on the idealized schedule, on the dates of a `cir_rates` job."""

    kind: Literal["multi_cir_hazard"]
    quotes: Id
    rates_job: Id
    names: Names | None = None
    objective: Literal["errors", "likelihood"] = Field("errors", description="Only `likelihood` identifies the premium")
    exact_tenor: TenorText = "5Y"
    error_tenors: Tenors = ["1Y", "3Y", "10Y"]
    check_tenors: Annotated[list[TenorText], Field(max_length=30, description="Reported if quoted; not fitted")] = [
        "2Y",
        "7Y",
    ]
    allow_negative_distress: bool = True
    bonds: BondInputs | None = Field(None, description="Adds each bond's valuation difference")
    starts: Annotated[int, Field(ge=1, le=50)] = 6
    seed: Seed = 0

    def _tenors(self) -> tuple[list[Tenor], int]:
        """The exact tenor, those with errors and those only checked; and how many have errors."""
        exact, fitted = read_tenors([self.exact_tenor], "exact_tenor"), read_tenors(self.error_tenors, "error_tenors")
        if exact[0] in fitted:
            raise InputError(f"{exact[0]} is the exact_tenor, and has no error; leave it out", "error_tenors")
        return list(dict.fromkeys(exact + fitted + read_tenors(self.check_tenors, "check_tenors"))), len(fitted)

    def plan(self, database: Database) -> list[Task]:
        (tenors, fitted), stale = self._tenors(), self.max_stale_days
        with database.reading() as connection:
            rates = EstimatedRates.read(connection, self.rates_job, "cir_rates", self)
            days = rates.days
            quotes = QuoteHistory(connection, self.quotes, self.names, (days[0], days[-1], stale), tenors)
            bonds = self.bonds and BondHistory(connection, self.bonds, days, stale)

        def plan_one(name: str) -> Json:
            issuer = quotes.issuer(name, rates.currency)
            series = quotes.series(name, tenors[:1], "exact_tenor") + quotes.series(
                name, tenors[1 : fitted + 1], "error_tenors"
            )
            checked = [tenor for tenor in tenors[fitted + 1 :] if quotes.spreads[name].get(str(tenor))]
            sampled = sample(series + quotes.series(name, checked, "check_tenors"), days, stale)
            recoveries = quotes.recovery(name, days, stale, self)
            kept = ~np.isnan(sampled.values[:, 0] + recoveries)
            check_count(
                int((~np.isnan(sampled.values[kept, : fitted + 1]).any(axis=1)).sum()),
                "every fitted tenor and a recovery",
            )
            used = np.array(days)[kept].tolist()
            return {
                "dates": used,
                "months": [tenor.months for tenor in tenors[: fitted + 1] + checked],
                "spreads": sampled.values[kept],
                "recoveries": recoveries[kept],
                "factors": rates.factors,
                "states": rates.states[kept],
                "currency": issuer["currency"],
                "bonds": bonds.of(issuer, used, len(quotes.names) == 1) if bonds else None,
                "data": sampled.counts(kept),
                "warnings": rates.doubts,
            }

        return tasks_by_name(quotes.names, plan_one, len(days))

    def work(self, data: Json, context: Context) -> Output:
        market, fitted, name = floats(data["spreads"]), list(range(1, self._tenors()[1] + 1)), data["name"]
        history = HazardHistory(
            years_from_first(data["dates"]),
            np.array(data["months"]) // 3,
            market / 1e4,
            floats(data["recoveries"]),
            0,
            fitted,
            tuple(Factor._make([*factor, 0.0, 1.0, 0.0]) for factor in data["factors"]),
            floats(data["states"]),
            self.allow_negative_distress,
        )
        fit = history.by_errors if self.objective == "errors" else history.by_likelihood
        estimate, output = fit(self.seed, self.starts, lambda share: context.progress(0.9 * share)), Output()
        warnings = data["warnings"] + fit_warnings(estimate.converged, estimate.on_bounds)
        warnings += [_UNIDENTIFIED] * (self.objective == "errors")
        curves = self._store(estimate, data, output, context, warnings)
        model, tenors = estimate.spreads * 1e4, [str(Tenor(months)) for months in data["months"]]
        errors = dict(zip(tenors[1:], (model - market).T[1:], strict=True))
        output.tables["errors"] = as_rows({"name": [name] * len(market), "date": data["dates"], **errors})
        if negative := sum(each.distress.value < 0 for each in estimate.models):
            warnings.append(f"distress is below zero on {negative} dates; allow_negative_distress=false forbids that")
        first = estimate.models[0]
        premia = [row["spread_risk_premium_bp"] for row in output.tables["states"] if "spread_risk_premium_bp" in row]
        by_tenor = [
            {"tenor": tenor, "fitted": k in fitted, **in_bp(error_summary(model[:, k], market[:, k]))}
            for k, tenor in enumerate(tenors)
        ]
        item = {
            "name": name,
            **in_bp(error_summary(model[:, 1:], market[:, 1:])),
            "converged": estimate.converged,
            "log_likelihood": estimate.log_likelihood,
            "parameters": _by_name([*first.distress[:4], *(factor.loading for factor in first.rate_factors)]),
            "errors_by_tenor": by_tenor[1:],
            "mean_spread_risk_premium_bp": np.mean(premia) if premia else None,
            "calibration_name": context.curve_name(name, "multi_cir"),
            "data": data["data"],
            "warnings": warnings,
        }
        if estimate.errors is not None:
            item |= {
                "standard_errors": _by_name(estimate.errors.tolist()),
                "standard_error_method": estimate.error_method,
            }
        if data["bonds"]:
            output.tables["bonds"] = rows = _valuation_differences(data, curves)
            item["data"] = (
                data["data"]
                | data["bonds"]["counts"]
                | {"bond_prices_not_valued": len(data["bonds"]["quotes"]) - len(rows)}
            )
            item["mean_valuation_difference_bp"] = (
                np.mean([row["valuation_difference_bp"] for row in rows]) if rows else None
            )
        output.items.append(item)
        return output

    def _store(
        self, estimate: HazardEstimate, data: Json, output: Output, context: Context, warnings: list[str]
    ) -> list[CreditCurve]:
        curves, rows, name = [], [], context.curve_name(data["name"], "multi_cir")
        for day, model, recovery in zip(data["dates"], estimate.models, data["recoveries"], strict=True):
            curve = {
                "model": "multi_cir",
                "recovery": recovery,
                "currency": data["currency"],
                "parameters": describe_multi_cir(model),
            }
            resolver = context.resolver(date.fromisoformat(day), schedule="idealized")
            resolved, id = context.calibrate(output, name, resolver, curve, warnings)
            row = {
                "name": data["name"],
                "date": day,
                "distress": model.distress.value,
                "hazard": model.hazard(0.0).item(),
            }
            premium = (
                _premium(model, resolved.curve, Tenor(data["months"][0])) if self.objective == "likelihood" else {}
            )
            rows.append(row | premium | {"calibration_id": id})
            curves.append(resolved.curve)
        output.tables["states"] = rows
        return curves


def _by_name(values: list[float]) -> Json:
    named = dict(zip(("kappa", "theta", "sigma", "risk_price"), values, strict=False))
    return named | {f"loading_{number}": value for number, value in enumerate(values[4:], 1)}


def _premium(model: MultiCir, curve: CreditCurve, tenor: Tenor) -> Json:
    """What is finite of the one-year premium, and of its share of the tenor's spread."""
    found, strip = {}, curve.market.schedule.strip((tenor,))
    try:
        found["spread_risk_premium_bp"] = model.spread_risk_premium().item() * 1e4
        priced, free = (cds_legs(each, curve.recovery, strip).par_spread for each in (model, model.physical))
    except InputError:
        return found
    return found | {"risk_premium_share": (1 - free / priced).item()}


def _valuation_differences(data: Json, curves: list[CreditCurve]) -> list[Json]:
    rows = []
    for day, id, flows, market in observations(data["bonds"], [curve.market.valuation_date for curve in curves]):
        try:
            spreads = analyse_bond(flows, flows.settlement, curves[day], market).spreads
        except InputError:
            continue
        rows.append(
            {
                "name": data["name"],
                "date": data["dates"][day],
                "bond": id,
                "years_to_maturity": (flows.bond.maturity - flows.settlement).days / 365,
                "market_yield": market.rate,
                "valuation_difference_bp": spreads["nondefault"] * 1e4,
                "naive_basis_bp": spreads["naive_basis"] * 1e4,
            }
        )
    return rows
