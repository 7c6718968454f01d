"""The job that replays a CMCDS against a CDS on each name's history."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from app.http.errors import ITEM_ERRORS, item_error
from app.http.fields import BasisPoints, Name, Schema, TenorText, ValuationDate
from app.http.tables import as_rows
from app.jobs.kinds.daily_curves import CURVE_STALE_DAYS, DailyCurves
from app.jobs.kinds.doubts import over_dates
from app.jobs.kinds.history import QuoteHistory, StaleDays, check_count, read_tenors, sample_days
from app.jobs.kinds.planning import check_rates, each_of_group, tasks_by_name
from app.jobs.kinds.results import BacktestResult
from app.jobs.kinds.spec import Context, Json, Output, Task
from app.market.credit_curves import MODELS
from app.market.from_datasets import grouped
from app.market.references import FitOptions, QuotedModel
from app.market.resolved import ResolvedCurve
from app.market.unions import or_object
from app.pricing.cmcds import ConvexityName, SpreadVolatility, decimal
from app.storage.database import Database
from pricing_core.arrays import floats
from pricing_core.conventions.tenors import Tenor, add_months
from pricing_core.errors import InputError
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.instruments.convexity import Convexity, convexity_warnings, supported
from pricing_core.models.piecewise import Piecewise
from pricing_core.studies.backtest import QuoteSeries, net_payments, quarter_days
from pricing_core.studies.summaries import distribution

_MEANS = ("participation_rate", "fixed_spread_bp", "net_pnl_bp")
_THRESHOLDS_BP = (250, 500, 1000)


class Method(Schema):
    """One way to a participation rate."""

    model: QuotedModel = "piecewise"
    options: FitOptions = {}
    convexity: ConvexityName = "none"
    spread_volatility: SpreadVolatility | None = None


_Methods = Annotated[dict[Name, Method], Field(min_length=1, max_length=6)]
_PAPER = {
    "nelson_siegel": Method(model="nelson_siegel"),
    "piecewise": Method(),
    "ornstein_uhlenbeck": Method(model="ornstein_uhlenbeck"),
    "ornstein_uhlenbeck_convexity": Method(model="ornstein_uhlenbeck", convexity="approximate"),
}


class BacktestJob(DailyCurves):
    """Receive the floating premium and pay the fixed one. `net_pnl_bp` is their undiscounted sum."""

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

    variant = "method"
    result_type = BacktestResult

    def plan(self, database: Database) -> list[Task]:
        if self.methods and (twice := self.model_fields_set & Method.model_fields.keys()):
            raise InputError("each of `methods` has its own; leave this out", min(twice))
        return super().plan(database)

    def variants(self) -> dict[str, Self]:
        methods = self.methods if isinstance(self.methods, dict) else _PAPER if self.methods else {}
        return {label: self.model_copy(update=vars(method)) for label, method in methods.items()} or {"": self}

    def _tenors(self) -> tuple[Tenor, Tenor]:
        return read_tenors([self.maturity], "maturity")[0], read_tenors([self.reference_tenor], "reference_tenor")[0]

    def plan_issuers(self, database: Database) -> list[Task]:
        (maturity, reference), end = self._tenors(), self.end or self.start
        self.check_options(database)
        if end < self.start:
            raise InputError(f"this must not be before start, {self.start}", "end")
        methods = supported(getattr(MODELS[self.model], "curve_type", Piecewise))
        if self.convexity not in methods:
            raise InputError(f"{self.model} supports {', '.join(methods)}; choose one, or another model", "convexity")
        if (self.convexity == "lognormal") != (self.spread_volatility is not None):
            raise InputError("give this with lognormal convexity, and only then", "spread_volatility")
        with database.reading() as connection:
            window = self.start, add_months(end, maturity.months), max(self.max_stale_days, CURVE_STALE_DAYS)
            quotes = QuoteHistory(connection, self.quotes, self.names, window, [reference], end)
        currency, counts = check_rates(self.discount_curve, database, [self.start, end]), []

        def plan_one(name: str) -> Json:
            quotes.issuer(name, currency)
            known = sorted(quotes.series(name, [reference], "reference_tenor")[0].items())
            fixings: list[Any] = [
                [date.fromisoformat(day).toordinal() for day, _ in known],
                [spread for _, spread in known],
            ]
            days = sample_days(self.start, end, None, (day for day, _ in known)) if end > self.start else [end]
            check_count(len(days), "quotes", least=1)
            if days[0] == days[-1] or add_months(days[0], maturity.months - 3).toordinal() > fixings[0][-1]:
                _series(fixings).at(quarter_days(days[0], maturity.months // 3)[:-1], self.max_stale_days)
            counts.append(len(days))
            return {"fixings": fixings, "curves": self.curve_inputs(quotes, name, days), "warnings": quotes.doubts}

        tasks = tasks_by_name(quotes.names, plan_one, 0)
        if sum(counts) * len(self.variants()) > 500_000:
            raise InputError("the limit is 500,000 entries over all names; take fewer days", "end", "limit_exceeded")
        return self.in_groups(tasks, max(counts))

    def work_issuers(self, data: Json, context: Context) -> Output:
        build, output = (
            self.builder(context, self.schedule),
            Output(tables={"entries": [], "periods": [], "skipped": []}),
        )
        each_of_group(data, output, context, lambda one, progress: self._name(one, build, output, progress))
        return output

    def _name(
        self, data: Json, build: Callable[[Any], ResolvedCurve], output: Output, progress: Callable[[float], object]
    ) -> None:
        series, name, entries, faults = _series(data["fixings"]), data["name"], [], []
        doubts = {}
        for number, inputs in enumerate(data["curves"]):
            progress(number / len(data["curves"]))
            try:
                entry, periods, doubts[inputs[0]] = self._entry(inputs, build(inputs), series)
                entries.append({"name": name, "date": inputs[0], **entry})
            except ITEM_ERRORS as error:
                faults.append((inputs[0], error))
        if not entries:
            raise faults[0][1]
        output.tables["entries"] += entries
        output.tables["skipped"] += [
            {"name": name, "date": day, "reason": item_error(name, error)["message"]} for day, error in faults
        ]
        if len(data["curves"]) == 1:
            output.tables["periods"] += [{"name": name, **row} for row in as_rows(periods)]
        poor = sum(entry["fit_rmse_bp"] > 0.15 * entry["fixed_spread_bp"] for entry in entries)
        output.items.append(
            {
                "name": name,
                **{key: np.mean([entry[key] for entry in entries]) for key in (*_MEANS, "fit_rmse_bp")},
                "entry_days": len(entries),
                "entry_days_skipped": len(faults),
                "stale_fixings": sum(entry["stale_fixings"] for entry in entries),
                "net_payments": distribution(periods["net_bp"], "_bp") if len(data["curves"]) == 1 else None,
                "warnings": data.get("warnings", [])
                + [f"{len(faults)} entry days are left out; see the table `skipped`"] * bool(faults)
                + over_dates(doubts)
                + [f"the curve misses its quotes by over 15% of the spread on {poor} entry days"] * bool(poor),
            }
        )

    def _entry(self, inputs: list[Any], resolved: ResolvedCurve, series: QuoteSeries) -> tuple[Json, Json, list[str]]:
        """The fixed spread is the day's quote of the maturity, or without one the curve's par spread."""
        (maturity, reference), curve, cap = self._tenors(), resolved.curve, decimal(self.cap_bp)
        days = quarter_days(curve.market.valuation_date, maturity.months // 3)
        fixings, ages = series.at(days[:-1], self.max_stale_days)
        contract = Cmcds(maturity, reference, 1.0, cap=cap, fixed_spread=decimal(inputs[2].get(str(maturity))))
        value = value_cmcds(
            contract,
            curve.model,
            curve.recovery,
            curve.market.schedule,
            Convexity(self.convexity),
            self.spread_volatility,
        )
        payments = net_payments(days, fixings, value.fair_participation, value.fixed_spread, cap) * 1e4
        entry = dict(zip(_MEANS, (value.fair_participation, value.fixed_spread * 1e4, payments.sum()), strict=True))
        assert curve.source is not None
        converged, entry["fit_rmse_bp"] = curve.source.calibration.converged, curve.source.calibration.rmse * 1e4
        periods = {"date": map(date.fromordinal, days[:-1].tolist()), "fixing_bp": fixings * 1e4, "net_bp": payments}
        doubts = resolved.provenance(value.resets.strip.maturities.max())["warnings"]
        if len(value.weights) > 1:
            doubts += convexity_warnings(Convexity(self.convexity), curve.model, cap is not None)
        return entry | {"stale_fixings": int((ages > CURVE_STALE_DAYS).sum()), "converged": converged}, periods, doubts

    def summarise(self, items: list[Json], whole: Output) -> Json:
        pnl = floats([item["net_pnl_bp"] for item in items])
        figures = {key: value for key, value in distribution(pnl, "_bp").items() if key.endswith("_bp")}
        counts = {"positive": (pnl > 0).sum(), "negative": (pnl < 0).sum()}
        counts |= {f"above_{limit}_bp": (pnl > limit).sum() for limit in _THRESHOLDS_BP}
        counts |= {f"below_minus_{limit}_bp": (pnl < -limit).sum() for limit in _THRESHOLDS_BP}
        return {"names": len(pnl), "share_positive": (pnl > 0).mean(), **figures, **counts}

    def combine(self, whole: Output, context: Context) -> Json:
        by_method, whole.tables["ranking"] = grouped(whole.items, self.variant), []
        for items in by_method.values():
            for rank, item in enumerate(sorted(items, key=lambda item: -item["net_pnl_bp"]), 1):
                item["rank"] = rank
                keys = ("rank", "name", self.variant, *_MEANS, "entry_days")
                whole.tables["ranking"].append(
                    item.get("attributes", {}) | {key: item[key] for key in keys if key in item}
                )
        if self.methods:
            whole.tables["methods"] = [
                self._across(name, items) for name, items in grouped(whole.items, "name").items()
            ]
        return {"summary": self.summarise(next(iter(by_method.values())), whole)} | super().combine(whole, context)

    def _across(self, name: str, items: list[Json]) -> Json:
        """One name's results side by side, and the largest threshold that it passes under every method."""
        pnl, row = floats([item["net_pnl_bp"] for item in items]), {"name": name}
        for key in ("participation_rate", "net_pnl_bp"):
            row |= {f"{item[self.variant]}_{key}": item[key] for item in items}
        passed = [sign * limit for limit in _THRESHOLDS_BP for sign in (1, -1) if (sign * pnl > limit).all()]
        return row | ({"always_beyond_bp": passed[-1]} if passed and len(items) == len(self.variants()) else {})


def _series(fixings: list[Any]) -> QuoteSeries:
    return QuoteSeries(np.array(fixings[0]), floats(fixings[1]) / 1e4)
