"""The job `leverage_models`: both leverage models fitted to each firm's bonds, and their CDS spreads compared.

Each task is one firm. The two models are `first_passage` and `leverage_intensity`.
"""

from datetime import date
from itertools import compress
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from app.http.fields import Id, Name, RecoveryRate, TenorText, ValuationDate
from app.jobs.kinds import leverage_tables as tables
from app.jobs.kinds.bond_history import BondHistory, BondInputs, bond_observations, bond_warnings
from app.jobs.kinds.estimated_rates import EstimatedRates
from app.jobs.kinds.firm_histories import FirmHistories, FirmSeries
from app.jobs.kinds.history import Tenors, Window, read_tenor, read_tenors
from app.jobs.kinds.planning import check_calibration_count, task_days, tasks_by_issuer
from app.jobs.kinds.quote_history import QuoteHistory
from app.jobs.kinds.results import LeverageResult
from app.jobs.kinds.spec import Context, Json, Names, Output, Task, curve_warnings, estimated_curve
from app.jobs.kinds.study import IssuerStudy
from app.market.resolved import ResolvedCurve
from app.market.stochastic_curves import describe_leverage
from app.market.unions import or_object
from app.storage.database import Database
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError, within
from pricing_core.estimation.leverage import (
    FirmFit,
    FirmSample,
    GivenDynamics,
    ModelFit,
    Prediction,
    check_balance_sheet,
    estimate_dynamics,
    fit_firm,
    mean_default_probability,
    predict,
)
from pricing_core.estimation.model_comparison import LEVERAGE_MODELS, bond_errors, cds_errors, compare_on_one_firm
from pricing_core.estimation.progress import stage
from pricing_core.estimation.repeated_warnings import summarise_over_dates
from pricing_core.estimation.sampling import Series, check_date_count, sample
from pricing_core.estimation.summaries import mean_figures
from pricing_core.models.leverage import ShortRate
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.warnings import PricingWarning, stored_warnings

_DEFAULT_TENORS = ["1Y", "3Y", "5Y", "7Y", "10Y"]
_MAX_LISTED_FIRMS = 20
# The share of a task's time that the fits take. The rest goes on each date's curves.
_FITTING_SHARE = 0.9
_GIVEN = "In place of the estimate: one figure for all firms, or figures by name"


def _for_all_or_by_name(low: float, high: float) -> Any:
    figure = Annotated[float, Field(ge=low, le=high)]
    return or_object(figure, dict[Name, figure])


if TYPE_CHECKING:
    _Kappa = float | dict[str, float]
    _NuBar = _Kappa
    _Correlation = _Kappa
else:
    _Kappa = _for_all_or_by_name(-1, 20)
    _NuBar = _for_all_or_by_name(-1000, 1000)
    _Correlation = _for_all_or_by_name(-1, 1)


class _Inputs(NamedTuple):
    """What the job loads at submission."""

    rates: EstimatedRates
    firms: dict[str, FirmSeries]
    bonds: BondHistory
    quotes: QuoteHistory | None


class _DailyPricing(NamedTuple):
    """One model's curve and prediction on each date, and the summary of those curves' warnings."""

    curves: list[ResolvedCurve]
    predictions: list[Prediction]
    warnings: list[PricingWarning]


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

    def plan_issuers(self, database: Database) -> list[Task]:
        """Make one task for each firm, on the dates of the rates that have its leverage and its equity."""
        tenors = self._tenors()
        inputs = self._load(database, tenors)
        names = self._firm_names(inputs.firms)
        days = inputs.rates.days
        if self.fit_end and self.fit_end >= days[-1]:
            message = f"the rates end on {days[-1]}, so no date is left to predict; give an earlier one"
            raise InputError(message, "fit_end")
        check_calibration_count(names, len(LEVERAGE_MODELS) * len(days))
        warnings = inputs.rates.warnings + (inputs.quotes.warnings if inputs.quotes else [])
        return tasks_by_issuer(names, lambda name: self._plan_firm(name, tenors, inputs, len(names) == 1), warnings)

    def _tenors(self) -> list[Tenor]:
        """The tenors to predict, the main `tenor` first."""
        main = read_tenor(self.tenor, "tenor")
        others = read_tenors(self.tenors or _DEFAULT_TENORS, "tenors")
        deliverable = read_tenor(self.deliverable_maturity, "deliverable_maturity")
        if self.recovery_of == "treasury":
            if not self.tenors:
                others = [tenor for tenor in others if tenor <= deliverable]
            longest = max([main, *others])
            if deliverable < longest:
                raise InputError(f"this must be at least the tenor, {longest}", "deliverable_maturity")
        return list(dict.fromkeys([main, *others]))

    def _load(self, database: Database, tenors: list[Tenor]) -> _Inputs:
        with database.reading() as connection:
            rates = EstimatedRates.read(connection, self.rates_job, "vasicek_rates", self)
            firms = self.firms.read(connection)
            bonds = BondHistory.read(connection, self.bonds, rates.days, self.max_stale_days)
            if not self.quotes:
                return _Inputs(rates, firms, bonds, None)
            quotes = QuoteHistory.read(
                connection,
                self.quotes,
                names=None,
                start=rates.days[0],
                end=rates.days[-1],
                max_stale_days=self.max_stale_days,
                tenors=tenors,
            )
        return _Inputs(rates, firms, bonds, quotes)

    def _firm_names(self, firms: dict[str, FirmSeries]) -> list[str]:
        """The firms to fit. Every firm that the request names anywhere must be in the table."""
        names = list(dict.fromkeys(self.names or firms))
        known = ", ".join(list(firms)[:_MAX_LISTED_FIRMS])
        if not names or any(name not in firms for name in names):
            raise InputError(f"the firms with complete rows are {known or 'none'}", "names", "missing_data")
        for field in GivenDynamics._fields:
            given = getattr(self, field)
            unknown = given.keys() - firms.keys() if isinstance(given, dict) else set()
            if unknown:
                raise InputError(f"{min(unknown)} is not among the firms, {known}", field)
        return names

    def _given_dynamics(self, name: str) -> GivenDynamics:
        figures = (self.kappa, self.nu_bar, self.correlation)
        return GivenDynamics(*(given.get(name) if isinstance(given, dict) else given for given in figures))

    def _firm_sample(self, days: list[date], leverages: Floats, equities: Floats, short_rates: Floats) -> FirmSample:
        fitted_days = sum(day <= (self.fit_end or date.max) for day in days)
        return FirmSample(days, floats(leverages), floats(equities), floats(short_rates), fitted_days)

    def _plan_firm(self, name: str, tenors: list[Tenor], inputs: _Inputs, only_firm: bool) -> Json:
        rates = inputs.rates
        sampled = sample(inputs.firms[name], rates.days, self.max_stale_days)
        kept = sampled.all_present
        days = list(compress(rates.days, kept))
        check_date_count(len(days), "leverage and equity")
        leverages, equities = sampled.values[kept].T
        firm = self._firm_sample(days, leverages, equities, rates.states[kept, 0])
        with within("firms"):
            check_balance_sheet(leverages, equities)
        check_date_count(firm.fitted_days, "leverage and equity up to fit_end", "fit_end")
        with within("firms"):
            # This is cheap, so a history that gives no dynamics is reported at submission.
            estimate_dynamics(firm, self._given_dynamics(name))
        issuer, quoted = _cds_quotes(name, tenors, inputs)
        spreads = sample(quoted, days, self.max_stale_days)
        factor = rates.factors[0]
        return {
            "dates": days,
            # The rows are leverage, equity, the short rate, and then each tenor's quotes in basis points.
            "series": np.vstack([leverages, equities, firm.short_rates, spreads.values.T]),
            "short_rate": [factor.kappa, factor.theta, factor.sigma],
            "currency": issuer["currency"],
            "bonds": inputs.bonds.task_data(issuer, days[: firm.fitted_days], only_firm),
            "data": {**sampled.counts(kept), "cds_quotes_filled": int(spreads.filled[:, 0].sum())},
        }

    def work_issuers(self, data: Json, context: Context) -> Output:
        """Fit one firm, store both models' curves, and give the tables `states`, `spreads` and `bonds`."""
        name = data["name"]
        days = task_days(data)
        series = floats(data["series"])
        firm = self._firm_sample(days, *series[:3])
        quotes_bp = series[3:]
        # A task of an earlier release has the quotes of the main tenor only.
        tenors = self._tenors()[: len(quotes_bp)]
        bonds = bond_observations(data["bonds"], days)
        short_rate = ShortRate._make([*data["short_rate"], 0.0])
        recovery = Recovery(self.recovery, RecoveryOf(self.recovery_of))
        progress = stage(context.progress, 0.0, _FITTING_SHARE)
        fit = fit_firm(firm, self._given_dynamics(name), short_rate, bonds, recovery, progress)

        output = Output()
        firm_warnings = stored_warnings(data) + bond_warnings(data["bonds"]) + fit.warnings
        warnings = list(firm_warnings)
        histories = {}
        for model, model_fit in fit.fits.items():
            pricing = self._price_each_day(model, model_fit, data, tenors, context)
            curve_name = context.curve_name(name, model)
            curve_ids = context.store_curves(output, curve_name, pricing.curves, firm_warnings + model_fit.warnings)
            histories[model] = tables.ModelHistory(pricing.predictions, curve_ids)
            warnings += [warning.prefixed(f"{model}: ") for warning in model_fit.warnings + pricing.warnings]
        output.tables = {
            "states": tables.state_rows(name, firm, quotes_bp[0], histories),
            "spreads": tables.spread_rows(name, firm, tenors, quotes_bp, histories),
            "bonds": tables.bond_rows(name, bonds, fit),
        }
        output.items.append(self._firm_json(data, firm, fit, histories, output, context) | {"warnings": warnings})
        return output

    def _price_each_day(
        self, model: str, fit: ModelFit, data: Json, tenors: list[Tenor], context: Context
    ) -> _DailyPricing:
        spec = {
            "model": model,
            "recovery": self.recovery,
            "recovery_of": self.recovery_of,
            "currency": data["currency"],
        }
        if self.recovery_of == "treasury":
            spec["deliverable_maturity"] = self.deliverable_maturity
        curves = []
        predictions = []
        warnings_by_date = {}
        for day, fitted_model in zip(task_days(data), fit.models, strict=True):
            # Reporting progress lets a cancelled job stop here.
            context.progress(_FITTING_SHARE)
            resolved = estimated_curve(context.resolver(day), spec | {"parameters": describe_leverage(fitted_model)})
            prediction = predict(fitted_model, resolved.curve, tenors)
            curves.append(resolved)
            predictions.append(prediction)
            warnings_by_date[day.isoformat()] = curve_warnings(resolved, prediction.horizon)
        return _DailyPricing(curves, predictions, summarise_over_dates(warnings_by_date))

    def _firm_json(
        self,
        data: Json,
        firm: FirmSample,
        fit: FirmFit,
        histories: dict[str, tables.ModelHistory],
        output: Output,
        context: Context,
    ) -> Json:
        states = output.tables["states"]
        fitted_spreads = tables.forecasts(states[: firm.fitted_days], "bp")
        later_spreads = tables.forecasts(states[firm.fitted_days :], "bp")
        prices = tables.forecasts(output.tables["bonds"], "dirty_price")
        by_model = {
            model: {
                "parameters": model_fit.parameters,
                "standard_errors": model_fit.standard_errors,
                "converged": model_fit.converged,
                "bond_errors": bond_errors(prices, model),
                "cds_errors": cds_errors(fitted_spreads, model),
                "cds_errors_after": cds_errors(later_spreads, model) if self.fit_end else None,
                "default_probability": mean_default_probability(firm, histories[model].predictions),
                "calibration_name": context.curve_name(data["name"], model),
            }
            for model, model_fit in fit.fits.items()
        }
        return {
            "name": data["name"],
            "parameters": fit.parameters,
            "standard_errors": fit.standard_errors,
            "leverage": fit.leverage,
            "converged": fit.converged,
            "data": data["data"] | data["bonds"]["counts"],
            **by_model,
            "diebold_mariano": compare_on_one_firm(fitted_spreads),
        }

    def summarise(self, issuers: list[Json], whole: Output) -> Json:
        """Each model's mean default probability and mean absolute errors, on the dates that were fitted."""
        spreads = tables.forecasts(tables.fitted_rows(self.rows_of(issuers, whole.tables["states"])), "bp")
        prices = tables.forecasts(self.rows_of(issuers, whole.tables["bonds"]), "dirty_price")
        figures: Json = {}
        for model in LEVERAGE_MODELS:
            means = mean_figures([issuer[model] for issuer in issuers], ["default_probability"])
            figures[f"{model}_default_probability"] = means.get("default_probability")
            figures[f"{model}_bond_mae"] = bond_errors(prices, model)["mae"]
            figures[f"{model}_cds_mae_bp"] = cds_errors(spreads, model).get("mae_bp")
        return figures

    def across_issuers(self, whole: Output) -> Json:
        """Compare the two models over all firms, and add the table `comparison`, which does so for each group."""
        spreads = whole.tables.get("spreads", [])
        whole.tables["comparison"] = [
            group.heading | row
            for group in self.groups(whole.items)
            for row in tables.comparison_rows(self.rows_of(group.issuers, spreads))
        ]
        return tables.pooled_figures(whole.tables["states"], whole.tables["bonds"])


def _cds_quotes(name: str, tenors: list[Tenor], inputs: _Inputs) -> tuple[Json, list[Series]]:
    """The firm's name and currency, and its quotes at each tenor. With a quotes dataset it must have the first."""
    quotes = inputs.quotes
    if quotes is None:
        return {"name": name, "currency": inputs.rates.currency}, [{} for _ in tenors]
    if name not in quotes.first_rows:
        raise InputError(f"the quotes have none of {name}; leave it out of `names`", "quotes", "missing_data")
    issuer = quotes.issuer(name, inputs.rates.currency)
    main = quotes.required_series(name, tenors[0], "quotes")
    return issuer, [main, *(quotes.series(name, tenor) for tenor in tenors[1:])]
