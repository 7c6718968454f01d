"""A request's curves once they are built, with what a reply says about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.http.warnings import Warned
from app.market.curve_spec import CurveSpec
from app.market.discount_curves import DiscountSpec
from pricing_core.calibration.credit_curve import CreditCurve, Market, Source
from pricing_core.calibration.curve_warnings import curve_warnings
from pricing_core.conventions.calendars import HolidayList, cds_calendar
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind, cds_schedule
from pricing_core.engine.trade_fields import wire_field
from pricing_core.indices.index import Underlying
from pricing_core.rates.curve import Rates
from pricing_core.warnings import PricingWarning


class Residual(TypedDict):
    maturity: Annotated[str, Field(description="Of the quote")]
    model_par_spread_bp: Annotated[float, Field(description="On the fitted curve")]
    residual_bp: Annotated[float, Field(description="The model less the quote, as a running spread")]


class FitReport(TypedDict):
    """How well the curve gives its quotes back."""

    rmse_bp: Annotated[float, Field(description="Of the residuals")]
    converged: Annotated[bool, Field(description="If not, the curve is the best found, and there is a warning")]
    residuals: Annotated[list[Residual], Field(description="One for each quote")]


class CurveRecords(TypedDict):
    credit_curve_id: NotRequired[Annotated[str, Field(description="Of the stored calibration that was used")]]
    discount_curve_id: NotRequired[Annotated[str, Field(description="Of the stored discount curve that was used")]]
    currency: NotRequired[Annotated[str, Field(description="Of all money, if the discount curve names one")]]


class Provenance(CurveRecords, Warned):
    pass


class Fitted(TypedDict, total=False):
    fit: FitReport


def provenance(curves: Underlying | Market | None, warnings: Sequence[PricingWarning]) -> Provenance:
    """What a reply says of the curves that it was priced on, with its warnings in the service's names for fields."""
    reply: Provenance = {"warnings": list(map(with_wire_field, warnings))}
    market = curves if curves is None or isinstance(curves, Market) else curves.market
    if market and market.record_id:
        reply["discount_curve_id"] = market.record_id
    if market and market.currency:
        reply["currency"] = market.currency
    if isinstance(curves, CreditCurve) and curves.record_id:
        reply["credit_curve_id"] = curves.record_id
    return reply


def with_wire_field(warning: PricingWarning) -> PricingWarning:
    return warning.with_field(wire_field(warning.field))


class ResolvedRates(NamedTuple):
    """A discount curve with the inputs that the request or the store gave. `id` is that of a stored one."""

    spec: DiscountSpec
    rates: Rates
    id: str | None = None
    warnings: tuple[PricingWarning, ...] = ()

    @property
    def currency(self) -> str | None:
        return self.spec.implied_currency


class DateRules(NamedTuple):
    """The schedule and the calendar of CDS dates."""

    schedule: ScheduleKind
    calendars: Sequence[HolidayList]
    holidays: Sequence[date]

    def market(self, today: date, discount: ResolvedRates | None, model_currency: str | None = None) -> Market:
        """`model_currency` is that of a model which brings its own rates, and so has no `discount`."""
        schedule = _schedule(today, self.schedule, tuple(self.calendars), tuple(self.holidays))
        if discount is None:
            return _market(schedule, None, model_currency, (), None)
        return _market(schedule, discount.rates, discount.currency, discount.warnings, discount.id)


@lru_cache(maxsize=64)
def _schedule(day: date, kind: ScheduleKind, lists: tuple[HolidayList, ...], holidays: tuple[date, ...]) -> CdsSchedule:
    return cds_schedule(day, kind, cds_calendar(day, lists, holidays))


@lru_cache(maxsize=256)
def _market(
    schedule: CdsSchedule,
    rates: Rates | None,
    currency: str | None,
    warnings: tuple[PricingWarning, ...],
    record_id: str | None,
) -> Market:
    """Curves that share one market object are grouped for pricing without being compared."""
    return Market(schedule, rates, currency=currency, warnings=warnings, record_id=record_id)


@dataclass(frozen=True)
class ResolvedCurve:
    """`original` is a credit curve on its own date and rates, and `curve` is that one on the request's."""

    spec: CurveSpec
    original: CreditCurve
    curve: CreditCurve
    rules: DateRules
    discount: ResolvedRates | None
    # The fit of a stored curve, as it was on the day on which it was stored.
    stored_fit: FitReport | None = None
    # Where a stored curve came from, with the seniority, currency and clause of its quotes if its file gave them.
    origin: dict[str, str] = field(default_factory=dict)

    @property
    def id(self) -> str | None:
        return self.curve.record_id

    @property
    def warnings(self) -> list[PricingWarning]:
        """Those that were found when the curve was built or loaded."""
        return list(self.curve.warnings)

    @property
    def fit(self) -> FitReport | None:
        source = self.original.source
        return self.stored_fit if self.stored_fit or source is None else _fit_report(source)

    @property
    def fitted(self) -> Fitted:
        return {"fit": fit} if (fit := self.fit) else {}

    @property
    def currency(self) -> str | None:
        return self.curve.market.currency

    @property
    def parameters(self) -> dict[str, Any]:
        return self.spec.describe(self.original.model, self.original.market)

    def with_warnings(self, warnings: Sequence[PricingWarning]) -> "ResolvedCurve":
        return replace(self, curve=self.curve.with_warnings(warnings)) if warnings else self

    def provenance(self, horizon: float) -> Provenance:
        """What to say of a figure that reads the curves up to `horizon` years."""
        return provenance(self.curve, curve_warnings(self.curve, horizon))


def _fit_report(source: Source) -> FitReport:
    calibration = source.calibration
    columns = source.quotes.pillars.labels, calibration.par_spreads.tolist(), calibration.residuals.tolist()
    return {
        "rmse_bp": calibration.rmse * 1e4,
        "converged": calibration.converged,
        "residuals": [
            {"maturity": label, "model_par_spread_bp": spread * 1e4, "residual_bp": residual * 1e4}
            for label, spread, residual in zip(*columns, strict=True)
        ],
    }
