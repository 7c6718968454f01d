"""What the two CMCDS studies share: each name's curve, built from its quotes on many days."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from pydantic import Field

from app.http.fields import Id, TenorText
from app.http.validation import validate_as
from app.jobs.kinds.history import QuoteHistory, Recoveries, sample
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

# A day's curve may take quotes of up to a week before it, as on a holiday.
CURVE_STALE_DAYS = 7


class DailyCurves(Recoveries, IssuerStudy):
    quotes: Id
    discount_curve: AnyDiscountCurve = Field(description="A `yields` dataset or a stored name gives each date its own")
    names: Names | None = None
    reference_tenor: TenorText = "5Y"
    model: QuotedModel = "piecewise"
    options: FitOptions = {}

    def _spec(self, quotes: Json, recovery: float) -> Any:
        listed = [{"maturity": maturity, "par_spread_bp": spread} for maturity, spread in quotes.items()]
        options: Json = {str(name): value for name, value in self.options.items()}
        return validate_as(
            InlineCreditCurve, {"model": self.model, "recovery": recovery, "quotes": listed, **options}, "options"
        )

    def check_options(self, database: Database) -> None:
        """Try them on one made-up quote. A list of weights is checked against each day's quotes."""
        flat = validate_as(InlineDiscountCurve, {"type": "flat", "rate": 0.0})
        resolver = Resolver(MarketRequest(valuation_date=date(2020, 1, 15), discount_curve=flat), database)
        try:
            resolver.credit(self._spec({"5Y": 100}, 0.4), resolver.discount, "options")
        except InputError as error:
            if error.code == "invalid_input" and error.field.startswith("options.fixed"):
                raise

    def curve_inputs(self, quotes: QuoteHistory, name: str, days: Sequence[date]) -> list[list[Any]]:
        """For each day, the day, the recovery and the spreads by maturity of the name's last date with any."""
        spreads = quotes.spreads[name]
        quoted = {day: float(date.fromisoformat(day).toordinal()) for day in set().union(*spreads.values())}
        inputs = []
        lasts, recoveries = (
            sample([quoted], days, CURVE_STALE_DAYS).values[:, 0],
            quotes.recovery(name, days, CURVE_STALE_DAYS, self),
        )
        for day, last, recovery in zip(days, lasts.tolist(), recoveries.tolist(), strict=True):
            text = "" if np.isnan(last) else date.fromordinal(int(last)).isoformat()
            inputs.append(
                [day, recovery, {maturity: known[text] for maturity, known in spreads.items() if text in known}]
            )
        return inputs

    def builder(self, context: Context, schedule: str) -> Callable[[list[Any]], ResolvedCurve]:
        """Builds the curve of one of `curve_inputs`. All names share a day's rates."""
        resolver = cache(
            lambda day: context.resolver(date.fromisoformat(day), discount_curve=self.discount_curve, schedule=schedule)
        )

        def build(inputs: list[Any]) -> ResolvedCurve:
            day, recovery, quotes = inputs
            if not quotes or recovery is None:
                raise InputError(f"{day} has no {'recovery' if quotes else 'quotes'}", "quotes", "missing_data")
            return resolver(day).credit(self._spec(quotes, recovery), resolver(day).discount, "")

        return build

    def in_groups(self, tasks: list[Task], curves: int) -> list[Task]:
        """Names of `curves` each, grouped so that a task takes about a second."""
        size = max((3000 if self.model == "piecewise" else 150) // max(curves, 1), 1)
        groups = (tasks[start : start + size] for start in range(0, len(tasks), size))
        return [Task([task.names[0] for task in group], {"group": [task.data for task in group]}) for group in groups]
