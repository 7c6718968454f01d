"""The job `cmcds_backtest`, which replays a CMCDS against a CDS on each name's history.

An entry is one trade, made on one entry day. A method is one way to that trade's participation rate: a model of the
credit curve and a convexity adjustment. Each task is a group of names under one method.
"""

from datetime import date
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.http.errors import ITEM_ERRORS, item_error
from app.http.fields import BasisPoints, Name, Schema, TenorText, ValuationDate
from app.http.tables import as_rows
from app.jobs.kinds.daily_curves import CurveBuilder, CurveInputs, DailyCurves
from app.jobs.kinds.history import StaleDays, read_tenor
from app.jobs.kinds.planning import checked_currency, has_planning_error, tasks_by_issuer, work_on_group
from app.jobs.kinds.quote_history import QuoteHistory
from app.jobs.kinds.results import BacktestResult
from app.jobs.kinds.spec import Context, Json, Output, Task, curve_warnings
from app.market.credit_curves import MODELS
from app.market.references import FitOptions, QuotedModel
from app.market.unions import or_object
from app.pricing.cmcds import ConvexityName, SpreadVolatility
from app.storage.database import Database
from pricing_core.arrays import floats
from pricing_core.books.curve_finder import grouped
from pricing_core.conventions.tenors import add_months
from pricing_core.errors import InputError
from pricing_core.estimation.cmcds_backtest import (
    BacktestTerms,
    Entry,
    check_fixings,
    rank_order,
    replay_entry,
    summarise_entries,
    summarise_names,
    threshold_always_passed,
)
from pricing_core.estimation.progress import Progress
from pricing_core.estimation.repeated_warnings import summarise_over_dates
from pricing_core.estimation.sampling import CURVE_STALE_DAYS, check_date_count, sample_days
from pricing_core.estimation.summaries import distribution_bp
from pricing_core.instruments.convexity import Convexity, supported
from pricing_core.models.piecewise import Piecewise
from pricing_core.studies.backtest import QuoteSeries
from pricing_core.warnings import PricingWarning, stored_warnings

_MAX_ENTRIES = 500_000


class Method(Schema):
    """One way to a participation rate."""

    model: QuotedModel = "piecewise"
    options: FitOptions = {}
    convexity: ConvexityName = "none"
    spread_volatility: SpreadVolatility | None = None


_Methods = Annotated[dict[Name, Method], Field(min_length=1, max_length=6)]
_PAPER_METHODS = {
    "nelson_siegel": Method(model="nelson_siegel"),
    "piecewise": Method(),
    "ornstein_uhlenbeck": Method(model="ornstein_uhlenbeck"),
    "ornstein_uhlenbeck_convexity": Method(model="ornstein_uhlenbeck", convexity="approximate"),
}


class BacktestJob(DailyCurves):
    """Each trade receives the floating premium and pays the fixed one. `net_pnl_bp` is their undiscounted sum."""

    kind: Literal["cmcds_backtest"]
    start: ValuationDate
    end: ValuationDate | None = Field(None, description="With this, each quoted day from `start` is an entry day")
    maturity: TenorText = "5Y"
    schedule: Literal["standard", "idealized"] = Field("standard", description="It affects only the participation rate")
    convexity: ConvexityName = "none"
    spread_volatility: SpreadVolatility | None = None
    cap_bp: Annotated[BasisPoints, Field(gt=0)] | None = None
    max_stale_days: StaleDays = 95
    methods: or_object(Literal["paper"], _Methods) | None = Field(  # type: ignore[valid-type]
        None, description="Several by label, side by side; `paper` is the four of Leccadito, Tunaru and Urga"
    )

    variant_key = "method"
    result_type = BacktestResult

    def plan(self, database: Database) -> list[Task]:
        """Check that no field of a method is also given beside `methods`, and plan the tasks."""
        given_twice = self.model_fields_set & Method.model_fields.keys()
        if self.methods and given_twice:
            raise InputError("each of `methods` has its own; leave this out", min(given_twice))
        return super().plan(database)

    def variants(self) -> dict[str, Self]:
        """One variant for each of `methods`."""
        if not self.methods:
            return super().variants()
        methods = self.methods if isinstance(self.methods, dict) else _PAPER_METHODS
        return {label: self.model_copy(update=vars(method)) for label, method in methods.items()}

    def _terms(self) -> BacktestTerms:
        return BacktestTerms(
            maturity=read_tenor(self.maturity, "maturity"),
            reference_tenor=read_tenor(self.reference_tenor, "reference_tenor"),
            cap=_from_bp(self.cap_bp),
            convexity=Convexity(self.convexity),
            spread_volatility=self.spread_volatility,
            max_stale_days=self.max_stale_days,
        )

    def plan_issuers(self, database: Database) -> list[Task]:
        """Give each name its quotes on the entry days and all later fixings, and put the names into groups."""
        terms = self._terms()
        self.check_options(database)
        end = self.end or self.start
        if end < self.start:
            raise InputError(f"this must not be before start, {self.start}", "end")
        self._check_convexity()
        with database.reading() as connection:
            quotes = QuoteHistory.read(
                connection,
                self.quotes,
                names=self.names,
                start=self.start,
                end=add_months(end, terms.maturity.months),
                max_stale_days=max(self.max_stale_days, CURVE_STALE_DAYS),
                tenors=[terms.reference_tenor],
                all_tenors_until=end,
            )
        currency = checked_currency(self.discount_curve, database, [self.start, end])
        tasks = tasks_by_issuer(quotes.names, partial(self._plan_name, terms, end, quotes, currency), quotes.warnings)
        entry_counts = [len(task.data["curves"]) for task in tasks if not has_planning_error(task.data)]
        if sum(entry_counts) * len(self.variants()) > _MAX_ENTRIES:
            message = f"the limit is {_MAX_ENTRIES:,} entries over all names; take fewer days"
            raise InputError(message, "end", "limit_exceeded")
        return self.in_groups(tasks, max(entry_counts))

    def _check_convexity(self) -> None:
        choices = supported(getattr(MODELS[self.model], "curve_type", Piecewise))
        if self.convexity not in choices:
            raise InputError(f"{self.model} supports {', '.join(choices)}; choose one, or another model", "convexity")
        if (self.convexity == "lognormal") != (self.spread_volatility is not None):
            raise InputError("give this with lognormal convexity, and only then", "spread_volatility")

    def _plan_name(
        self, terms: BacktestTerms, end: date, quotes: QuoteHistory, currency: str | None, name: str
    ) -> Json:
        # This raises if the name is quoted in another currency.
        quotes.issuer(name, currency)
        reference = quotes.required_series(name, terms.reference_tenor, "reference_tenor")
        dates = sorted(reference)
        ordinals = [date.fromisoformat(day).toordinal() for day in dates]
        spreads_bp = [reference[day] for day in dates]
        entry_days = sample_days(self.start, end, None, dates) if end > self.start else [end]
        check_date_count(len(entry_days), "quotes", minimum=1)
        check_fixings(terms, _fixings(ordinals, spreads_bp), entry_days)
        return {"fixings": [ordinals, spreads_bp], "curves": self.plan_curves(quotes, name, entry_days)}

    def work_issuers(self, data: Json, context: Context) -> Output:
        """Replay a group of names, and give the tables `entries`, `periods` and `skipped`."""
        output = Output(tables={"entries": [], "periods": [], "skipped": []})
        build_curve = self.curve_builder(context, self.schedule)
        work_on_group(data, output, context, partial(_replay_name, self._terms(), build_curve, output))
        return output

    def summarise(self, issuers: list[Json], whole: Output) -> Json:
        """The distribution of net P&L over the names."""
        return summarise_names(_net_pnls(issuers))

    def across_issuers(self, whole: Output) -> Json:
        """Rank the names under each method, add the tables `ranking` and `methods`, and summarise the first method."""
        by_method = list(grouped(whole.items, self.variant_key).values())
        whole.tables["ranking"] = []
        for issuers in by_method:
            for rank, position in enumerate(rank_order(_net_pnls(issuers)), 1):
                issuers[position]["rank"] = rank
                whole.tables["ranking"].append(_ranking_row(issuers[position]))
        if self.methods:
            by_name = grouped(whole.items, "name")
            whole.tables["methods"] = [self._methods_row(name, results) for name, results in by_name.items()]
        return {"summary": self.summarise(by_method[0], whole)}

    def _methods_row(self, name: str, results: list[Json]) -> Json:
        """One name's results under each method side by side, and the largest threshold that it passes under all."""
        row: Json = {"name": name}
        for figure in ("participation_rate", "net_pnl_bp"):
            row |= {f"{result['method']}_{figure}": result[figure] for result in results}
        if len(results) == len(self.variants()):
            row["always_beyond_bp"] = threshold_always_passed(_net_pnls(results))
        return row


def _replay_name(
    terms: BacktestTerms, build_curve: CurveBuilder, output: Output, data: Json, progress: Progress
) -> None:
    """Replay each of one name's entries into the output. An entry day that fails is skipped, unless all do."""
    name = data["name"]
    fixings = _fixings(*data["fixings"])
    entries: dict[str, Entry] = {}
    errors: dict[str, Exception] = {}
    warnings_by_date = {}
    for number, fields in enumerate(data["curves"]):
        progress(number / len(data["curves"]))
        inputs = CurveInputs(*fields)
        try:
            resolved = build_curve(inputs)
            entry = replay_entry(terms, resolved.curve, _from_bp(inputs.spreads_bp.get(str(terms.maturity))), fixings)
            warnings_by_date[inputs.day] = curve_warnings(resolved, entry.horizon) + entry.warnings
            entries[inputs.day] = entry
        except ITEM_ERRORS as error:
            errors[inputs.day] = error
    if not entries:
        raise next(iter(errors.values()))
    output.tables["entries"] += [_entry_row(name, day, entry) for day, entry in entries.items()]
    output.tables["skipped"] += [
        {"name": name, "date": day, "reason": item_error(name, error)["message"]} for day, error in errors.items()
    ]
    issuer = _name_json(data, list(entries.values()), len(errors), summarise_over_dates(warnings_by_date))
    if len(data["curves"]) == 1:
        (entry,) = entries.values()
        output.tables["periods"] += _period_rows(name, entry)
        issuer["net_payments"] = distribution_bp(entry.periods.net_payments_bp)
    output.items.append(issuer)


def _name_json(data: Json, entries: list[Entry], skipped: int, entry_warnings: list[PricingWarning]) -> Json:
    result = summarise_entries(entries)
    warnings = stored_warnings(data)
    if skipped:
        message = f"{skipped} entry days are left out; see the table `skipped`"
        warnings.append(PricingWarning("entry_days_left_out", message))
    return {
        "name": data["name"],
        "participation_rate": result.participation_rate,
        "fixed_spread_bp": result.fixed_spread_bp,
        "net_pnl_bp": result.net_pnl_bp,
        "fit_rmse_bp": result.fit_rmse_bp,
        "entry_days": len(entries),
        "entry_days_skipped": skipped,
        "stale_fixings": result.stale_fixings,
        "warnings": warnings + entry_warnings + result.warnings,
    }


def _entry_row(name: str, day: str, entry: Entry) -> Json:
    return {
        "name": name,
        "date": day,
        "participation_rate": entry.participation_rate,
        "fixed_spread_bp": entry.fixed_spread_bp,
        "net_pnl_bp": entry.net_pnl_bp,
        "fit_rmse_bp": entry.fit_rmse_bp,
        "stale_fixings": entry.stale_fixings,
        "converged": entry.converged,
    }


def _period_rows(name: str, entry: Entry) -> list[Json]:
    periods = entry.periods
    rows = as_rows({"date": periods.starts, "fixing_bp": periods.fixings_bp, "net_bp": periods.net_payments_bp})
    return [{"name": name, **row} for row in rows]


def _ranking_row(issuer: Json) -> Json:
    columns = ("rank", "name", "method", "participation_rate", "fixed_spread_bp", "net_pnl_bp", "entry_days")
    return {**issuer.get("attributes", {}), **{column: issuer[column] for column in columns if column in issuer}}


def _net_pnls(issuers: list[Json]) -> list[float]:
    return [issuer["net_pnl_bp"] for issuer in issuers]


def _fixings(ordinals: list[int], spreads_bp: list[float]) -> QuoteSeries:
    return QuoteSeries(np.array(ordinals), floats(spreads_bp) / 1e4)


def _from_bp(basis_points: float | None) -> float | None:
    return None if basis_points is None else basis_points / 1e4
