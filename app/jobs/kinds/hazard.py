"""The job `multi_cir_hazard`: each issuer's multi-factor CIR hazard, and the history of its spread risk premium.

Each task is one issuer. Each date's hazard matches the quote of the exact tenor. The parameters are fitted to the error
tenors, and the check tenors are only reported.
"""

from itertools import compress
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from app.http.fields import Id, TenorText
from app.http.tables import as_rows
from app.jobs.kinds.bond_history import BondHistory, BondInputs, bond_observations, bond_row, bond_warnings
from app.jobs.kinds.estimated_rates import EstimatedRates
from app.jobs.kinds.history import KeepPlausible, Recoveries, Window, read_tenor, read_tenors
from app.jobs.kinds.planning import check_calibration_count, task_days, tasks_by_issuer
from app.jobs.kinds.quote_history import QuoteHistory
from app.jobs.kinds.results import HazardResult
from app.jobs.kinds.spec import Context, Json, Names, Output, Seed, Task, curve_warnings, estimated_curve
from app.jobs.kinds.study import IssuerStudy
from app.market.resolved import ResolvedCurve
from app.market.stochastic_curves import describe_multi_cir
from app.storage.database import Database
from pricing_core.arrays import floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.estimation.hazard import HazardFit, HazardOptions, HazardSample, fit_hazard
from pricing_core.estimation.premia import RiskPremia, risk_premia, valuation_differences
from pricing_core.estimation.progress import stage
from pricing_core.estimation.rates import FactorParameters
from pricing_core.estimation.repeated_warnings import summarise_over_dates
from pricing_core.estimation.sampling import check_date_count, sample
from pricing_core.estimation.summaries import mean_figures
from pricing_core.warnings import stored_warnings

_GROUP_FIGURES = ("mae_bp", "mape", "mean_spread_risk_premium_bp", "mean_valuation_difference_bp")


class _TenorRoles(NamedTuple):
    """The exact tenor, the error tenors and the check tenors. No tenor has two roles."""

    exact: Tenor
    fitted: list[Tenor]
    checked: list[Tenor]

    @property
    def in_order(self) -> list[Tenor]:
        return [self.exact, *self.fitted, *self.checked]


class HazardJob(Window, Recoveries, IssuerStudy):
    """Estimates each issuer's hazard by inversion on the idealized schedule, on the dates of a `cir_rates` job."""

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

    def plan_issuers(self, database: Database) -> list[Task]:
        """Make one task for each issuer, with its quotes and the rates on the dates that have both."""
        tenors = self._tenors()
        with database.reading() as connection:
            rates = EstimatedRates.read(connection, self.rates_job, "cir_rates", self)
            quotes = QuoteHistory.read(
                connection,
                self.quotes,
                names=self.names,
                start=rates.days[0],
                end=rates.days[-1],
                max_stale_days=self.max_stale_days,
                tenors=tenors.in_order,
            )
            bonds = BondHistory.read(connection, self.bonds, rates.days, self.max_stale_days) if self.bonds else None
        check_calibration_count(quotes.names, len(rates.days))
        return tasks_by_issuer(
            quotes.names,
            lambda name: self._plan_issuer(name, tenors, rates, quotes, bonds),
            rates.warnings + quotes.warnings,
        )

    def _tenors(self) -> _TenorRoles:
        exact = read_tenor(self.exact_tenor, "exact_tenor")
        fitted = read_tenors(self.error_tenors, "error_tenors")
        if exact in fitted:
            if "error_tenors" in self.model_fields_set:
                raise InputError(f"{exact} is the exact_tenor, and has no error; leave it out", "error_tenors")
            fitted.remove(exact)
        checked = [tenor for tenor in read_tenors(self.check_tenors, "check_tenors") if tenor not in (exact, *fitted)]
        return _TenorRoles(exact, fitted, checked)

    def _issuer_tenors(self, name: str, tenors: _TenorRoles, quotes: QuoteHistory) -> _TenorRoles:
        """The tenors that the issuer has. It must have the exact tenor, and the error tenors if those were given."""
        quotes.required_series(name, tenors.exact, "exact_tenor")
        if "error_tenors" in self.model_fields_set:
            for tenor in tenors.fitted:
                quotes.required_series(name, tenor, "error_tenors")
        fitted = [tenor for tenor in tenors.fitted if quotes.series(name, tenor)]
        checked = [tenor for tenor in tenors.checked if quotes.series(name, tenor)]
        return _TenorRoles(tenors.exact, fitted, checked)

    def _plan_issuer(
        self, name: str, tenors: _TenorRoles, rates: EstimatedRates, quotes: QuoteHistory, bonds: BondHistory | None
    ) -> Json:
        issuer = quotes.issuer(name, rates.currency)
        tenors = self._issuer_tenors(name, tenors, quotes)
        sampled = sample([quotes.series(name, tenor) for tenor in tenors.in_order], rates.days, self.max_stale_days)
        recoveries = quotes.recoveries_on(name, rates.days, self.max_stale_days, self)
        kept = sampled.present[:, 0] & ~np.isnan(recoveries)
        has_fitted_tenors = sampled.present[kept, : 1 + len(tenors.fitted)].all(axis=1)
        check_date_count(int(has_fitted_tenors.sum()), "every fitted tenor and a recovery")
        days = list(compress(rates.days, kept))
        return {
            "dates": days,
            "months": [tenor.months for tenor in tenors.in_order],
            "fitted": len(tenors.fitted),
            "speed_errors": rates.speed_errors,
            "spreads": sampled.values[kept],
            "recoveries": recoveries[kept],
            "factors": [list(factor) for factor in rates.factors],
            "states": rates.states[kept],
            "currency": issuer["currency"],
            "bonds": bonds.task_data(issuer, days, only_issuer=len(quotes.names) == 1) if bonds else None,
            "data": sampled.counts(kept),
        }

    def work_issuers(self, data: Json, context: Context) -> Output:
        """Fit one issuer, store its curves, and give the tables `states` and `errors`, and with bonds `bonds`."""
        name = data["name"]
        history = self._sample(data)
        options = HazardOptions(
            self.objective, self.allow_negative_distress, self.keep_plausible, self.starts, self.seed
        )
        fit = fit_hazard(history, options, stage(context.progress, 0.0, 0.9))
        resolved_curves = _curves(history, fit, data["currency"], context)
        curves = [resolved.curve for resolved in resolved_curves]
        curve_name = context.curve_name(name, "multi_cir")
        issuer = {"name": name, **_fit_json(fit), "calibration_name": curve_name, "data": data["data"]}
        warnings = stored_warnings(data) + fit.warnings
        premia = None
        if fit.premium_errors is not None:
            premia = risk_premia(fit.models, curves, fit.premium_errors, history.tenors[0])
            issuer |= _premia_json(fit, premia)
            warnings += premia.warnings

        output = Output([issuer])
        curve_ids = context.store_curves(output, curve_name, resolved_curves, warnings)
        output.tables["states"] = _state_rows(name, history, fit, premia, curve_ids)
        residuals = {str(tenor_fit.tenor): tenor_fit.residuals_bp for tenor_fit in fit.tenor_fits}
        output.tables["errors"] = as_rows({"name": [name] * len(history.days), "date": history.days, **residuals})
        horizon = max(history.tenors).years
        by_date = {
            day: curve_warnings(curve, horizon) for day, curve in zip(data["dates"], resolved_curves, strict=True)
        }
        issuer["warnings"] = warnings + summarise_over_dates(by_date)
        if data["bonds"]:
            _add_valuation_differences(output, issuer, data, curves)
        return output

    def _sample(self, data: Json) -> HazardSample:
        # The tasks of the first release have neither `fitted` nor `speed_errors`.
        return HazardSample(
            days=task_days(data),
            tenors=[Tenor(months) for months in data["months"]],
            error_tenor_count=data.get("fitted", len(self._tenors().fitted)),
            spreads_bp=floats(data["spreads"]),
            recoveries=floats(data["recoveries"]),
            counts=data["data"],
            rate_factors=[FactorParameters(*factor) for factor in data["factors"]],
            rate_states=floats(data["states"]),
            rate_speed_errors=data.get("speed_errors", ()),
        )

    def summarise(self, issuers: list[Json], whole: Output) -> Json:
        """The means of the issuers' errors, premia and valuation differences."""
        return mean_figures(issuers, _GROUP_FIGURES)


def _curves(history: HazardSample, fit: HazardFit, currency: str | None, context: Context) -> list[ResolvedCurve]:
    curves = []
    for day, model, recovery in zip(history.days, fit.models, history.recoveries.tolist(), strict=True):
        spec = {
            "model": "multi_cir",
            "recovery": recovery,
            "currency": currency,
            "parameters": describe_multi_cir(model),
        }
        curves.append(estimated_curve(context.resolver(day, schedule="idealized"), spec))
    return curves


def _fit_json(fit: HazardFit) -> Json:
    return {
        **fit.errors,
        "converged": fit.converged,
        "log_likelihood": fit.log_likelihood,
        "parameters": fit.parameters,
        "errors_by_tenor": [
            {"tenor": str(tenor_fit.tenor), "fitted": tenor_fit.fitted, **tenor_fit.errors}
            for tenor_fit in fit.tenor_fits
        ],
        "quotes_by_tenor": [{"tenor": str(tenor), **quotes} for tenor, quotes in fit.quotes_by_tenor.items()],
    }


def _premia_json(fit: HazardFit, premia: RiskPremia) -> Json:
    standard_errors = fit.standard_errors or {}
    return {
        "standard_errors": standard_errors | {"mean_spread_risk_premium_bp": premia.standard_error_of_mean_bp},
        "standard_error_method": fit.standard_error_method,
        "mean_spread_risk_premium_bp": premia.distribution.get("mean_bp"),
        "spread_risk_premia": premia.distribution,
    }


def _state_rows(
    name: str, history: HazardSample, fit: HazardFit, premia: RiskPremia | None, curve_ids: list[str]
) -> list[Json]:
    columns: Json = {
        "name": [name] * len(history.days),
        "date": history.days,
        "cds_spread_bp": history.spreads_bp[:, 0],
        "distress": [model.distress.value for model in fit.models],
        "hazard": fit.hazards,
    }
    if premia:
        columns["spread_risk_premium_bp"] = [premium.premium_bp for premium in premia.by_date]
        columns["risk_premium_share"] = [premium.share for premium in premia.by_date]
        columns["spread_risk_premium_standard_error_bp"] = [premium.standard_error_bp for premium in premia.by_date]
    return as_rows(columns | {"calibration_id": curve_ids})


def _add_valuation_differences(output: Output, issuer: Json, data: Json, curves: list[CreditCurve]) -> None:
    """Value the task's bonds, and add the table `bonds` to the output and its summary to the issuer's result."""
    bonds = data["bonds"]
    differences = valuation_differences(bond_observations(bonds, task_days(data)), curves)
    output.tables["bonds"] = [
        {
            **bond_row(data["name"], difference.facts),
            "valuation_difference_bp": difference.valuation_difference_bp,
            "naive_basis_bp": difference.naive_basis_bp,
            "cds_to_maturity_bp": difference.cds_to_maturity_bp,
        }
        for difference in differences.by_price
    ]
    issuer["data"] = data["data"] | bonds["counts"] | {"bond_prices_not_valued": differences.not_valued}
    issuer["valuation_differences"] = differences.distribution
    issuer["mean_valuation_difference_bp"] = differences.distribution.get("mean_bp")
    issuer["warnings"] += bond_warnings(bonds) + differences.warnings
