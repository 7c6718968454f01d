"""The job that estimates each issuer's multi-factor CIR hazard, and the history of its spread risk premium."""

from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.http.fields import Id, TenorText
from app.http.tables import as_rows
from app.jobs.kinds.bond_history import BondHistory, BondInputs, bond_row, observations
from app.jobs.kinds.doubts import error_warnings, fit_warnings, misfit, over_dates, unchanged
from app.jobs.kinds.estimated_rates import EstimatedRates
from app.jobs.kinds.figures import in_bp
from app.jobs.kinds.history import (
    KeepPlausible,
    QuoteHistory,
    Recoveries,
    Window,
    check_count,
    read_tenors,
    sample,
    years_from_first,
)
from app.jobs.kinds.planning import tasks_by_name
from app.jobs.kinds.rates import FACTOR_FIELDS
from app.jobs.kinds.results import HazardResult
from app.jobs.kinds.spec import Context, Json, Names, Output, Seed, Task
from app.jobs.kinds.study import IssuerStudy, means
from app.market.stochastic_curves import describe_multi_cir
from app.storage.database import Database
from pricing_core.arrays import Floats, floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.hazard_history import HazardEstimate, HazardHistory
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.studies.decomposition import analyse_bond
from pricing_core.studies.forecasts import error_summary
from pricing_core.studies.summaries import distribution

_UNIDENTIFIED = (
    "a fit by errors cannot tell kappa from risk_price, so it gives no premium; use the likelihood objective"
)
_ONE_TENOR = (
    "with one CDS tenor the curve's slope, the loadings on rates and the premium are lost: the expected hazard is "
    "taken as flat, so a valuation difference far from that tenor includes the true slope"
)
_HELD_BACK = "the fit is held back to keep physical survival below 1, so the premium rests on that limit, not the data"
_POOR_MAPE = 0.15


class HazardJob(Window, Recoveries, IssuerStudy):
    """By inversion on the idealized schedule, on the dates of a `cir_rates` job."""

    kind: Literal["multi_cir_hazard"]
    quotes: Id
    rates_job: Id
    names: Names | None = None
    objective: Literal["errors", "likelihood"] = Field("errors", description="Only `likelihood` identifies the premium")
    exact_tenor: TenorText = "5Y"
    error_tenors: Annotated[
        list[TenorText], Field(max_length=30, description="Of the default, those that a name has. There may be none")
    ] = ["1Y", "3Y", "10Y"]
    check_tenors: Annotated[list[TenorText], Field(max_length=30, description="Reported if quoted; not fitted")] = [
        "2Y",
        "7Y",
    ]
    allow_negative_distress: bool = True
    keep_plausible: KeepPlausible = True
    bonds: BondInputs | None = Field(None, description="Adds each bond's valuation difference")
    starts: Annotated[int, Field(ge=1, le=50)] = 6
    seed: Seed = 0

    result_type = HazardResult

    def _tenors(self) -> tuple[list[Tenor], int]:
        """The exact tenor, those with errors and those only checked; and how many have errors."""
        exact, fitted = read_tenors([self.exact_tenor], "exact_tenor"), read_tenors(self.error_tenors, "error_tenors")
        if "error_tenors" not in self.model_fields_set:
            fitted = [tenor for tenor in fitted if tenor != exact[0]]
        if exact[0] in fitted:
            raise InputError(f"{exact[0]} is the exact_tenor, and has no error; leave it out", "error_tenors")
        return list(dict.fromkeys(exact + fitted + read_tenors(self.check_tenors, "check_tenors"))), len(fitted)

    def plan_issuers(self, database: Database) -> list[Task]:
        (tenors, wanted), stale = self._tenors(), self.max_stale_days
        with database.reading() as connection:
            rates = EstimatedRates.read(connection, self.rates_job, "cir_rates", self)
            days = rates.days
            quotes = QuoteHistory(connection, self.quotes, self.names, (days[0], days[-1], stale), tenors)
            bonds = self.bonds and BondHistory(connection, self.bonds, days, stale)

        def plan_one(name: str) -> Json:
            issuer = quotes.issuer(name, rates.currency)
            with_errors = tenors[1 : wanted + 1]
            if "error_tenors" not in self.model_fields_set:
                with_errors = [tenor for tenor in with_errors if quotes.spreads[name].get(str(tenor))]
            series = quotes.series(name, tenors[:1], "exact_tenor") + quotes.series(name, with_errors, "error_tenors")
            checked = [tenor for tenor in tenors[wanted + 1 :] if quotes.spreads[name].get(str(tenor))]
            sampled = sample(series + quotes.series(name, checked, "check_tenors"), days, stale)
            recoveries = quotes.recovery(name, days, stale, self)
            kept = ~np.isnan(sampled.values[:, 0] + recoveries)
            check_count(
                int((~np.isnan(sampled.values[kept, : len(series)]).any(axis=1)).sum()),
                "every fitted tenor and a recovery",
            )
            used = np.array(days)[kept].tolist()
            return {
                "dates": used,
                "months": [tenor.months for tenor in tenors[:1] + with_errors + checked],
                "fitted": len(with_errors),
                "speed_errors": rates.speed_errors,
                "spreads": sampled.values[kept],
                "recoveries": recoveries[kept],
                "factors": rates.factors,
                "states": rates.states[kept],
                "currency": issuer["currency"],
                "bonds": bonds.of(issuer, used, len(quotes.names) == 1) if bonds else None,
                "data": sampled.counts(kept),
                "warnings": rates.doubts + quotes.doubts,
            }

        return tasks_by_name(quotes.names, plan_one, len(days))

    def _estimate(self, data: Json, fitted: list[int], context: Context) -> HazardEstimate:
        history = HazardHistory(
            years_from_first(data["dates"]),
            np.array(data["months"]) // 3,
            floats(data["spreads"]) / 1e4,
            floats(data["recoveries"]),
            0,
            fitted,
            tuple(Factor._make([*factor, 0.0, 1.0, 0.0]) for factor in data["factors"]),
            floats(data["states"]),
            self.allow_negative_distress,
            self.keep_plausible,
            tuple(data.get("speed_errors", ())),
        )
        if not fitted:
            return history.flat()
        fit = history.by_errors if self.objective == "errors" else history.by_likelihood
        return fit(self.seed, self.starts, lambda share: context.progress(0.9 * share))

    def work_issuers(self, data: Json, context: Context) -> Output:
        market, name, dates = floats(data["spreads"]), data["name"], data["dates"]
        fitted = list(range(1, data.get("fitted", self._tenors()[1]) + 1))
        estimate, output = self._estimate(data, fitted, context), Output()
        model, tenors = estimate.spreads * 1e4, [str(Tenor(months)) for months in data["months"]]
        curves = [
            context.curve(
                context.resolver(date.fromisoformat(day), schedule="idealized"),
                {
                    "model": "multi_cir",
                    "recovery": recovery,
                    "currency": data["currency"],
                    "parameters": describe_multi_cir(each),
                },
            )
            for day, each, recovery in zip(dates, estimate.models, data["recoveries"], strict=True)
        ]
        states = [
            {
                "name": name,
                "date": day,
                "cds_spread_bp": spread,
                "distress": each.distress.value,
                "hazard": each.hazard(0.0).item(),
            }
            for day, each, spread in zip(dates, estimate.models, market[:, 0], strict=True)
        ]
        first = estimate.models[0]
        item = {
            "name": name,
            **in_bp(error_summary(model[:, 1:], market[:, 1:])),
            "converged": estimate.converged,
            "log_likelihood": estimate.log_likelihood,
            "parameters": _by_name([*first.distress[:4], *(factor.loading for factor in first.rate_factors)]),
            "errors_by_tenor": [
                {"tenor": tenor, "fitted": k in fitted, **in_bp(error_summary(model[:, k], market[:, k]))}
                for k, tenor in enumerate(tenors)
                if k
            ],
            "quotes_by_tenor": [
                {"tenor": tenor, **distribution(column[~np.isnan(column)], "_bp")}
                for tenor, column in zip(tenors, market.T, strict=True)
            ],
            "calibration_name": context.curve_name(name, "multi_cir"),
            "data": data["data"],
        }
        warnings = data["warnings"] + self._warnings(estimate, item, market, bool(fitted))
        if estimate.errors is not None:
            item |= {
                "standard_errors": _by_name(estimate.errors.tolist()),
                "standard_error_method": estimate.error_method,
            }
            warnings += _add_premia(item, states, estimate, [each.curve for each in curves], Tenor(data["months"][0]))
        ids = context.store(output, item["calibration_name"], curves, warnings)
        horizon = max(data["months"]) / 12
        warnings += over_dates(
            {day: each.provenance(horizon)["warnings"] for day, each in zip(dates, curves, strict=True)}
        )
        output.tables["states"] = [row | {"calibration_id": id} for row, id in zip(states, ids, strict=True)]
        errors = dict(zip(tenors[1:], (model - market).T[1:], strict=True))
        output.tables["errors"] = as_rows({"name": [name] * len(market), "date": dates, **errors})
        if bonds := data["bonds"]:
            output.tables["bonds"] = rows = _valuation_differences(data, [each.curve for each in curves])
            unvalued = len(bonds["quotes"]) - len(rows)
            item["data"] = data["data"] | bonds["counts"] | {"bond_prices_not_valued": unvalued}
            item["valuation_differences"] = spread = distribution(
                [row["valuation_difference_bp"] for row in rows], "_bp"
            )
            item["mean_valuation_difference_bp"] = spread.get("mean_bp")
            warnings += bonds.get("doubts", []) + [f"the model has no price for {unvalued} bond quotes"] * bool(
                unvalued
            )
        output.items.append(item | {"warnings": warnings})
        return output

    def _warnings(self, estimate: HazardEstimate, item: Json, market: Floats, has_errors: bool) -> list[str]:
        warnings = fit_warnings(estimate.converged, item["parameters"], estimate.bounded)
        if not has_errors:
            warnings.append(_ONE_TENOR)
        elif self.objective == "errors":
            warnings.append(_UNIDENTIFIED)
        else:
            warnings += error_warnings(estimate.error_method) + [_HELD_BACK] * estimate.constrained
        warnings += unchanged(item["data"], market.shape[1])
        if item["count"]:
            warnings += misfit("the quotes", item["mae_bp"], _POOR_MAPE * float(np.nanmean(market[:, 1:])), "bp")
        if negative := sum(each.distress.value < 0 for each in estimate.models):
            warnings.append(f"distress is below zero on {negative} dates; allow_negative_distress=false forbids that")
        return warnings

    def summarise(self, items: list[Json], whole: Output) -> Json:
        return means(items, "mae_bp", "mape", "mean_spread_risk_premium_bp", "mean_valuation_difference_bp")


def _by_name(values: list[float]) -> Json:
    named = dict(zip(FACTOR_FIELDS, values, strict=False))
    return named | {f"loading_{number}": value for number, value in enumerate(values[4:], 1)}


def _add_premia(
    item: Json, states: list[Json], estimate: HazardEstimate, curves: list[CreditCurve], tenor: Tenor
) -> list[str]:
    """Put the premium and its standard error into each date's row and into the issuer's figures. Returns warnings."""
    assert estimate.premium_errors is not None
    *errors, of_mean = (estimate.premium_errors * 1e4).tolist()
    for row, model, curve, error in zip(states, estimate.models, curves, errors, strict=True):
        row |= _premium(model, curve, tenor) | {"spread_risk_premium_standard_error_bp": error}
    premia = distribution([row["spread_risk_premium_bp"] for row in states if "spread_risk_premium_bp" in row], "_bp")
    item |= {"mean_spread_risk_premium_bp": premia.get("mean_bp"), "spread_risk_premia": premia}
    item["standard_errors"]["mean_spread_risk_premium_bp"] = of_mean
    doubts = {
        row["date"]: model.physical_warnings([0.1, 0.25, 0.5, 1.0, tenor.years])
        for row, model in zip(states, estimate.models, strict=True)
    }
    above = sum(row.get("risk_premium_share", 0) > 1 for row in states)
    return over_dates(doubts) + [f"risk_premium_share is above 100% on {above} dates"] * bool(above)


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
    for bond in observations(data["bonds"], [curve.market.valuation_date for curve in curves]):
        try:
            spreads = analyse_bond(bond.flows, bond.flows.settlement, curves[bond.day], bond.market).spreads
        except InputError:
            continue
        figures = {"valuation_difference": "nondefault", "naive_basis": "naive_basis", "cds_to_maturity": "cds_spread"}
        rows.append(
            {
                "name": data["name"],
                **bond_row(bond),
                **{f"{key}_bp": spreads[part] * 1e4 for key, part in figures.items()},
            }
        )
    return rows
