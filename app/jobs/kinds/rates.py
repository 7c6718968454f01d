"""Jobs that estimate a short-rate model from a history of yields."""

from collections import defaultdict
from datetime import date, timedelta
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from app.http.fields import Currency, Id
from app.http.tables import as_rows
from app.http.validation import validate_as
from app.jobs.kinds.doubts import error_warnings, fit_warnings, misfit
from app.jobs.kinds.figures import in_bp
from app.jobs.kinds.history import (
    KeepPlausible,
    Series,
    Tenors,
    Weekday,
    Window,
    check_count,
    read_tenors,
    sample,
    sample_days,
    years_from_first,
)
from app.jobs.kinds.results import RatesResult
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Seed, Task, as_list
from app.market.discount_curves import InlineDiscountCurve
from app.market.from_datasets import grouped, in_currency, no_rows, skipped_row_warnings, yield_curve, yield_kind
from app.market.records import discount_record
from app.market.resolver import inline_rates
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.arrays import Floats, floats
from pricing_core.calibration.rate_history import RateEstimate, RateHistory
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.models.leverage import ShortRate
from pricing_core.models.multi_cir import FASTEST_PLAUSIBLE, Factor, MultiCir
from pricing_core.rates.points import Compounding
from pricing_core.studies.forecasts import error_summary

FACTOR_FIELDS = ("kappa", "theta", "sigma", "risk_price")
_MAX_NEGATIVE, _POOR_FIT_BP = 0.1, 10.0


class _RatesJob(Window, JobSpec):
    yields: Id
    weekday: Weekday | None = Field(None, description="The default is every date of the data")
    tenors: Tenors = [f"{years}Y" for years in range(1, 11)]
    currency: Currency | None = None
    starts: Annotated[int, Field(ge=1, le=200, description="Of the search; each is a task")] = 8
    seed: Seed = 0
    keep_plausible: KeepPlausible = True

    square_root: ClassVar[bool]
    result_type = RatesResult

    @property
    def _factors(self) -> int:
        return getattr(self, "factors", 1)

    def plan(self, database: Database) -> list[Task]:
        tenors = read_tenors(self.tenors, "tenors", whole_quarters=False)
        if len(tenors) <= self._factors:
            raise InputError(f"{self._factors} factors need at least {self._factors + 1} tenors", "tenors")
        with database.reading() as connection:
            dataset = get_dataset(connection, self.yields, "yields", "yields")
            start, end = self.bounds(dataset.get("first_date"), dataset.get("last_date"), "yields")
            rows = dataset_rows(connection, dataset, start - timedelta(self.max_stale_days), end)
        rows, currency = in_currency(rows, self.currency)
        if not rows:
            raise no_rows(dataset, f"{start} to {end}", "start")
        days = sample_days(start, end, self.weekday, (row["date"] for row in rows))
        check_count(len(days), "yields")
        series = _zero_yields(rows, tenors, yield_kind(dataset, "yields"))
        sampled = sample(series, days, self.max_stale_days)
        kept = ~np.isnan(sampled.values).all(axis=1)
        for index, column in enumerate(sampled.values.T):
            check_count(int((~np.isnan(column)).sum()), f"a {tenors[index]} yield", f"tenors.{index}")
        data = {
            "dates": np.array(days)[kept],
            "yields": sampled.values[kept],
            "data": sampled.counts(kept),
            "currency": currency,
            "warnings": skipped_row_warnings(dataset, "yields") + self._check_signs(sampled.values[kept]),
        }
        return [Task([f"start {number}"], {**data, "number": number}) for number in range(self.starts)]

    def _check_signs(self, yields: Floats) -> list[str]:
        """A few negative yields are a warning, and many a refusal."""
        below, count = int((yields < 0).sum()), int((~np.isnan(yields)).sum())
        message = f"CIR cannot fit negative yields, and {below:,} of these {count:,} are; use vasicek_rates"
        if self.square_root and below > _MAX_NEGATIVE * count:
            raise InputError(message, "yields", "infeasible_fit")
        return [message] * (self.square_root and below > 0)

    def _history(self, data: Json) -> RateHistory:
        tenors = floats([tenor.years for tenor in read_tenors(self.tenors, "tenors", whole_quarters=False)])
        return RateHistory(
            years_from_first(data["dates"]),
            tenors,
            floats(data["yields"]),
            self._factors,
            self.square_root,
            self.keep_plausible,
        )

    def work(self, data: Json, context: Context) -> Output:
        return Output([{**data, **self._history(data).search(self.seed, data["number"], context.progress)._asdict()}])

    def combine(self, whole: Output, context: Context) -> Json:
        best = max(whole.items, key=lambda item: item["log_likelihood"])
        history, name = self._history(best), context.curve_name(self.kind)
        estimate, tenors = (
            history.estimate(floats(best["point"])),
            list(map(str, read_tenors(self.tenors, "tenors", False))),
        )
        market, model, split = history.yields * 1e4, estimate.fitted * 1e4, estimate.factors.size
        peaks, fit = (
            sorted((item["log_likelihood"] for item in whole.items), reverse=True),
            error_summary(model, market),
        )
        warnings = best.get("warnings", []) + misfit("the yields", fit["mae"], _POOR_FIT_BP, "bp")
        warnings += _warnings(estimate, best["converged"], tenors, peaks)
        whole.records = [
            self._curve(name, day, best["currency"], estimate, row, warnings) for row, day in enumerate(best["dates"])
        ]
        states = {f"factor_{number}": path for number, path in enumerate(estimate.states.T, 1)}
        states |= {"short_rate": estimate.states.sum(axis=1), "discount_curve_id": [each[0] for each in whole.records]}
        whole.tables["states"] = as_rows({"date": best["dates"], **states})
        whole.tables["errors"] = as_rows({"date": best["dates"], **dict(zip(tenors, (model - market).T, strict=True))})
        return {
            "log_likelihood": best["log_likelihood"],
            **in_bp(fit),
            "converged": best["converged"],
            "parameters": _by_name(estimate.factors, estimate.noise, tenors),
            "standard_errors": _by_name(estimate.errors[:split].reshape(-1, 4), estimate.errors[split:], tenors),
            "standard_error_method": estimate.error_method,
            "errors_by_tenor": [
                {"tenor": tenor, **in_bp(error_summary(model[:, k], market[:, k]))} for k, tenor in enumerate(tenors)
            ],
            "log_likelihood_by_start": peaks,
            "currency": best["currency"],
            "discount_curve_name": name,
            "data": best["data"],
            "warnings": warnings,
        }

    def _curve(
        self, name: str, day: str, currency: str | None, estimate: RateEstimate, row: int, warnings: list[str]
    ) -> list[object]:
        """The model's zero rates of one date, by quarter out to the longest tenor."""
        today, longest = (
            date.fromisoformat(day),
            max(tenor.months for tenor in read_tenors(self.tenors, "tenors", False)),
        )
        tenors = [Tenor(months) for months in range(3, max(longest, 12) + 3, 3)]
        times = floats([(tenor.after(today) - today).days / 365 for tenor in tenors])
        factors = [Factor(*f, x) for f, x in zip(estimate.factors.tolist(), estimate.states[row].tolist(), strict=True)]  # type: ignore[call-arg]
        if self.square_root:
            rates = -np.log(MultiCir(0.0, factors[0], tuple(factors)).discount(times)) / times
        else:
            rates = ShortRate(*factors[0][:3], factors[0].value).integrated_rate(times) / times
        points = as_rows({"maturity": map(str, tenors), "rate": rates})
        spec = validate_as(
            InlineDiscountCurve, {"type": "zero_rates", "points": points, "currency": currency}, "estimate"
        )
        curve = inline_rates(spec, today)
        return as_list(discount_record(name, curve._replace(warnings=(*curve.warnings, *warnings))))


def _warnings(estimate: RateEstimate, converged: bool, tenors: list[str], peaks: list[float]) -> list[str]:
    names = [f"{name} of factor {n}" for n in range(1, len(estimate.factors) + 1) for name in FACTOR_FIELDS]
    warnings = fit_warnings(converged, names, estimate.bounded[: len(names)]) + error_warnings(estimate.error_method)
    # As many tenors as factors can be matched exactly by any model.
    exact = [tenor for tenor, held in zip(tenors, estimate.bounded[len(names) :], strict=True) if held]
    if len(exact) > len(estimate.factors):
        warnings.append(
            f"the measurement errors of {', '.join(exact)} are on their floor: the yields come from a smooth curve and "
            "are not so many observations, so the standard errors are too small; take fewer tenors"
        )
    if (fastest := estimate.factors[:, 0].max()) > FASTEST_PLAUSIBLE * (1 + 1e-9):
        warnings.append(f"a physical speed of {fastest:.3g} is above the plausible {FASTEST_PLAUSIBLE:g}")
    if len(peaks) < 2 or peaks[1] < peaks[0] - 1:
        warnings.append("only one start reached this peak, so there may be a higher one; raise `starts`")
    return warnings


def _by_name(factors: Floats, noise: Floats, tenors: list[str]) -> Json:
    return {
        "factors": as_rows(dict(zip(FACTOR_FIELDS, factors.T, strict=True))),
        "measurement_errors_bp": dict(zip(tenors, (noise * 1e4).tolist(), strict=True)),
    }


def _zero_yields(rows: list[Json], tenors: list[Tenor], kind: str) -> list[Series]:
    """Continuously compounded: from zero yields of any compounding, or from the curve of each date's other rates."""
    found: dict[str, Series] = defaultdict(dict)
    for row in rows:
        for maturity in map(str, tenors) if kind == "svensson" else [row["maturity"]]:
            found[maturity][row["date"]] = row.get("rate", 0.0)
    for index, tenor in enumerate(tenors):
        if str(tenor) not in found:
            message = f"the dataset has no {tenor} yield in the window; it has {', '.join(found)}"
            raise InputError(message, f"tenors.{index}", "missing_data")
    series = [found[str(tenor)] for tenor in tenors]
    if kind in set(Compounding):
        zeros = (
            Compounding(kind).integrated(floats(list(s.values())), floats(t.years)) / t.years
            for s, t in zip(series, tenors, strict=True)
        )
        return [dict(zip(known, values.tolist(), strict=True)) for known, values in zip(series, zeros, strict=True)]
    years = floats([tenor.years for tenor in tenors])
    for day, quotes in grouped(rows, "date").items():
        spec = validate_as(InlineDiscountCurve, yield_curve(quotes, kind), "yields")
        values = spec.inputs().curve(date.fromisoformat(day)).integrated_rate(years) / years
        for known, value in zip(series, values.tolist(), strict=True):
            if day in known:
                known[day] = value
    return series


class CirRatesJob(_RatesJob):
    """Independent square-root factors that add up to the short rate, by Kalman filter."""

    kind: Literal["cir_rates"]
    factors: Annotated[int, Field(ge=1, le=3)] = 3

    square_root = True


class VasicekRatesJob(_RatesJob):
    """One Gaussian short rate, by Kalman filter. Its `theta` is that under Q."""

    kind: Literal["vasicek_rates"]

    square_root = False
