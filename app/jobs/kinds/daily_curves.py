"""What the two CMCDS studies share: each name's credit curve, built from its quotes on each of many days."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from pydantic import Field

from app.http.fields import Id, TenorText
from app.http.validation import validate_as
from app.jobs.kinds.history import Recoveries
from app.jobs.kinds.planning import grouped_tasks
from app.jobs.kinds.quote_history import QuoteHistory
from app.jobs.kinds.spec import Context, Json, Names, Task
from app.jobs.kinds.study import IssuerStudy
from app.market.credit_curves import InlineCreditCurve
from app.market.discount_curves import AnyDiscountCurve, InlineDiscountCurve
from app.market.references import FitOptions, QuotedModel
from app.market.requests import MarketRequest
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.storage.database import Database
from pricing_core.errors import InputError
from pricing_core.estimation.sampling import CURVE_STALE_DAYS, last_dates

# About as many curves as one task builds in a second.
_BOOTSTRAPS_PER_TASK = 3000
_FITS_PER_TASK = 150


class CurveInputs(NamedTuple):
    """What one day's curve is built from: the ISO date, the recovery if there is one, and par spreads by maturity."""

    day: str
    recovery: float | None
    spreads_bp: dict[str, float]


CurveBuilder = Callable[[CurveInputs], ResolvedCurve]


class DailyCurves(Recoveries, IssuerStudy):
    """A study that fits `model` to each name's quotes, day by day."""

    quotes: Id
    discount_curve: AnyDiscountCurve = Field(description="A `yields` dataset or a stored name gives each date its own")
    names: Names | None = None
    reference_tenor: TenorText = "5Y"
    model: QuotedModel = "piecewise"
    options: FitOptions = {}

    def check_options(self, database: Database) -> None:
        """Try `options` on one made-up quote, so that a misspelt `fixed` parameter is reported at submission.

        Other errors may be the made-up quote's. A list of weights, for one, is checked against each day's quotes.
        """
        flat = validate_as(InlineDiscountCurve, {"type": "flat", "rate": 0.0})
        resolver = Resolver(MarketRequest(valuation_date=date(2020, 1, 15), discount_curve=flat), database)
        try:
            resolver.credit(self._curve_spec({"5Y": 100}, 0.4), resolver.discount, "options")
        except InputError as error:
            if error.code == "invalid_input" and error.field.startswith("options.fixed"):
                raise

    def plan_curves(self, quotes: QuoteHistory, name: str, days: Sequence[date]) -> list[list[Any]]:
        """The fields of each day's `CurveInputs`, for a task's data. The spreads are those of one date together."""
        by_maturity = quotes.spreads_bp[name]
        quote_dates = last_dates(set().union(*by_maturity.values()), days, CURVE_STALE_DAYS)
        recoveries = quotes.recoveries_on(name, days, CURVE_STALE_DAYS, self).tolist()
        curves = []
        for day, quote_date, recovery in zip(days, quote_dates, recoveries, strict=True):
            spreads = {maturity: series[quote_date] for maturity, series in by_maturity.items() if quote_date in series}
            curves.append([day, recovery, spreads])
        return curves

    def in_groups(self, tasks: list[Task], curves_each: int) -> list[Task]:
        """Merge names' tasks, which build `curves_each` curves, so that a task takes about a second."""
        curves_per_task = _BOOTSTRAPS_PER_TASK if self.model == "piecewise" else _FITS_PER_TASK
        return grouped_tasks(tasks, max(curves_per_task // max(curves_each, 1), 1))

    def curve_builder(self, context: Context, schedule: str) -> CurveBuilder:
        """A function that builds a day's curve. It builds each day's discount curve once, for all names."""

        @cache
        def resolver_of(day: str) -> Resolver:
            return context.resolver(date.fromisoformat(day), discount_curve=self.discount_curve, schedule=schedule)

        def build(inputs: CurveInputs) -> ResolvedCurve:
            if not inputs.spreads_bp:
                raise InputError(f"{inputs.day} has no quotes", "quotes", "missing_data")
            if inputs.recovery is None:
                raise InputError(f"{inputs.day} has no recovery", "quotes", "missing_data")
            resolver = resolver_of(inputs.day)
            return resolver.credit(self._curve_spec(inputs.spreads_bp, inputs.recovery), resolver.discount, "")

        return build

    def _curve_spec(self, spreads_bp: dict[str, float], recovery: float) -> Any:
        """The `credit_curve` that a pricing request would give for these quotes."""
        quotes = [{"maturity": maturity, "par_spread_bp": spread} for maturity, spread in spreads_bp.items()]
        options: Json = dict(self.options.items())
        fields = {"model": self.model, "recovery": recovery, "quotes": quotes, **options}
        return validate_as(InlineCreditCurve, fields, "options")
