"""The jobs `cir_rates` and `vasicek_rates`, which estimate a short-rate model from a history of yields.

Each task climbs the likelihood from one random start. The result is the model at the best start, and its zero curve is
stored for every date.
"""

from abc import abstractmethod
from collections import defaultdict
from datetime import date, timedelta
from itertools import compress
from typing import Annotated, Literal

from pydantic import Field

from app.http.fields import Currency, Id
from app.http.tables import as_rows
from app.http.validation import validate_as
from app.jobs.kinds.history import KeepPlausible, Tenors, Window, read_tenors
from app.jobs.kinds.planning import task_days
from app.jobs.kinds.results import RatesResult
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Seed, Task, record_to_json
from app.market.discount_curves import InlineDiscountCurve
from app.market.from_datasets import no_rows, skipped_row_warnings, yield_kind
from app.market.records import discount_record
from app.market.resolver import inline_rates
from app.storage.curves import Record
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.arrays import floats
from pricing_core.books.curve_finder import grouped
from pricing_core.books.rate_rows import curve_fields, in_currency
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.estimation.rates import (
    RateModel,
    RateParameters,
    RatesFit,
    Search,
    YieldSample,
    check_yields_for_cir,
    continuous_yields,
    fit_rates,
    fitted_zero_rates,
    search_rates,
    zero_yields,
)
from pricing_core.estimation.sampling import Series, Weekday, check_date_count, sample, sample_days
from pricing_core.files.records import Item
from pricing_core.rates.points import Compounding
from pricing_core.warnings import PricingWarning, stored_warnings, warnings_to_store


class _RatesJob(Window, JobSpec):
    """What the two jobs share. They differ only in their model."""

    yields: Id
    weekday: Weekday | None = Field(None, description="The default is every date of the data")
    tenors: Tenors = [f"{years}Y" for years in range(1, 11)]
    currency: Currency | None = None
    starts: Annotated[int, Field(ge=1, le=200, description="Of the search; each is a task")] = 8
    seed: Seed = 0
    keep_plausible: KeepPlausible = True

    result_type = RatesResult

    @abstractmethod
    def rate_model(self) -> RateModel:
        """The model to estimate."""

    def _tenors(self) -> list[Tenor]:
        return read_tenors(self.tenors, "tenors", whole_quarters=False)

    def plan(self, database: Database) -> list[Task]:
        """Make one task for each start. All of them carry the same zero yields."""
        tenors = self._tenors()
        model = self.rate_model()
        if len(tenors) <= model.factor_count:
            raise InputError(f"{model.factor_count} factors need at least {model.factor_count + 1} tenors", "tenors")
        with database.reading() as connection:
            dataset = get_dataset(connection, self.yields, "yields", "yields")
            start, end = self.bounds(dataset.get("first_date"), dataset.get("last_date"), "yields")
            rows = dataset_rows(connection, dataset, start - timedelta(self.max_stale_days), end)
        rows, currency = in_currency(rows, self.currency)
        if not rows:
            raise no_rows(dataset, f"{start} to {end}", "start")
        days = sample_days(start, end, self.weekday, (row["date"] for row in rows))
        check_date_count(len(days), "yields")
        sampled = sample(_zero_yield_series(rows, tenors, yield_kind(dataset, "yields")), days, self.max_stale_days)
        for index, count in enumerate(sampled.present.sum(axis=0).tolist()):
            check_date_count(count, f"a {tenors[index]} yield", f"tenors.{index}")
        kept = sampled.any_present
        sign_warnings = check_yields_for_cir(sampled.values[kept]) if model.square_root else []
        data = {
            "dates": list(compress(days, kept)),
            "yields": sampled.values[kept],
            "data": sampled.counts(kept),
            "currency": currency,
            **warnings_to_store([*skipped_row_warnings(dataset, "yields"), *sign_warnings]),
        }
        return [Task([f"start {number}"], {**data, "number": number}) for number in range(self.starts)]

    def work(self, data: Json, context: Context) -> Output:
        """Climb from the task's start. The output repeats the task's data, since `combine` sees only outputs."""
        search = search_rates(self._sample(data), self.rate_model(), self.seed, data["number"], context.progress)
        return Output([data | search._asdict()])

    def combine(self, whole: Output, context: Context) -> Json:
        """Report the best start, with the tables `states` and `errors` and a discount curve for each date."""
        data = whole.items[0]
        yields = self._sample(data)
        model = self.rate_model()
        searches = [Search(floats(item["point"]), item["log_likelihood"], item["converged"]) for item in whole.items]
        fit = fit_rates(yields, model, searches)
        warnings = stored_warnings(data) + fit.warnings
        curve_name = context.curve_name(self.kind)
        records = [
            _zero_curve_record(
                curve_name, day, fitted_zero_rates(yields, model, fit, index), data["currency"], warnings
            )
            for index, day in enumerate(yields.days)
        ]
        whole.records = [record_to_json(record) for record in records]
        whole.tables |= _tables(yields, fit, [record.id for record in records])
        return {
            "log_likelihood": fit.log_likelihoods[0],
            **fit.errors,
            "converged": fit.converged,
            "parameters": _parameters_json(fit.parameters),
            "standard_errors": _parameters_json(fit.standard_errors),
            "standard_error_method": fit.standard_error_method,
            "errors_by_tenor": [{"tenor": tenor, **errors} for tenor, errors in fit.errors_by_tenor.items()],
            "log_likelihood_by_start": fit.log_likelihoods,
            "currency": data["currency"],
            "discount_curve_name": curve_name,
            "data": data["data"],
            "warnings": warnings,
        }

    def _sample(self, data: Json) -> YieldSample:
        return YieldSample(task_days(data), self._tenors(), floats(data["yields"]))


class CirRatesJob(_RatesJob):
    """Estimates independent square-root factors that add up to the short rate, by Kalman filter."""

    kind: Literal["cir_rates"]
    factors: Annotated[int, Field(ge=1, le=3)] = 3

    def rate_model(self) -> RateModel:
        """CIR, with the request's count of factors."""
        return RateModel(self.factors, square_root=True, keep_plausible=self.keep_plausible)


class VasicekRatesJob(_RatesJob):
    """Estimates one Gaussian short rate, by Kalman filter. Its `theta` is the mean under the pricing measure."""

    kind: Literal["vasicek_rates"]

    def rate_model(self) -> RateModel:
        """Vasicek, which has one factor."""
        return RateModel(1, square_root=False, keep_plausible=self.keep_plausible)


def _zero_yield_series(rows: list[Item], tenors: list[Tenor], kind: str) -> list[Series]:
    """Each tenor's continuously compounded zero yields, on the dates on which the dataset quotes that tenor.

    `kind` says what the rows hold. Zero yields only change their compounding. From anything else, such as par yields,
    swap rates or Svensson parameters, each date's curve is built first.
    """
    quoted = _quoted_series(rows, tenors, kind)
    if kind in set(Compounding):
        compounding = Compounding(kind)
        return [continuous_yields(series, tenor, compounding) for series, tenor in zip(quoted, tenors, strict=True)]
    histories: list[Series] = [{} for _ in tenors]
    for day, quotes in grouped(rows, "date").items():
        spec = validate_as(InlineDiscountCurve, curve_fields(quotes, kind), "yields")
        yields = zero_yields(spec.inputs().curve(date.fromisoformat(day)), tenors).tolist()
        for history, series, value in zip(histories, quoted, yields, strict=True):
            if day in series:
                history[day] = value
    return histories


def _quoted_series(rows: list[Item], tenors: list[Tenor], kind: str) -> list[Series]:
    """Each tenor's rates as quoted. A row of Svensson parameters has no rate, and counts as quoting every tenor."""
    by_maturity: dict[str, Series] = defaultdict(dict)
    for row in rows:
        maturities = map(str, tenors) if kind == "svensson" else [row["maturity"]]
        for maturity in maturities:
            by_maturity[maturity][row["date"]] = row.get("rate", 0.0)
    for index, tenor in enumerate(tenors):
        if str(tenor) not in by_maturity:
            message = f"the dataset has no {tenor} yield in the window; it has {', '.join(by_maturity)}"
            raise InputError(message, f"tenors.{index}", "missing_data")
    return [by_maturity[str(tenor)] for tenor in tenors]


def _zero_curve_record(
    name: str, day: date, rates: dict[Tenor, float], currency: str | None, warnings: list[PricingWarning]
) -> Record:
    points = [{"maturity": str(tenor), "rate": rate} for tenor, rate in rates.items()]
    spec = validate_as(InlineDiscountCurve, {"type": "zero_rates", "points": points, "currency": currency}, "estimate")
    curve = inline_rates(spec, day)
    return discount_record(name, curve._replace(warnings=(*curve.warnings, *warnings)))


def _tables(yields: YieldSample, fit: RatesFit, curve_ids: list[str]) -> dict[str, list[Json]]:
    factors = {f"factor_{number}": path for number, path in enumerate(fit.states.T, 1)}
    residuals = dict(zip(map(str, yields.tenors), fit.residuals_bp.T, strict=True))
    return {
        "states": as_rows(
            {"date": yields.days, **factors, "short_rate": fit.short_rates, "discount_curve_id": curve_ids}
        ),
        "errors": as_rows({"date": yields.days, **residuals}),
    }


def _parameters_json(parameters: RateParameters) -> Json:
    return {
        "factors": [factor._asdict() for factor in parameters.factors],
        "measurement_errors_bp": parameters.measurement_errors_bp,
    }
