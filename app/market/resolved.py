"""A request's curves once built, with what a reply says about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.http.warnings import Warned
from app.market.curve_spec import CurveSpec
from app.market.discount_curves import DiscountSpec
from pricing_core.calibration.credit_curve import CreditCurve, Market, Source
from pricing_core.conventions.calendars import HolidayList, cds_calendar
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind, cds_schedule
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.rates.curve import Rates

# A tenor on the rate curve and the same tenor of a CDS end up to half a year apart, which is no cause for alarm.
_RATE_SLACK_YEARS = 0.55


class Residual(TypedDict):
    maturity: Annotated[str, Field(description="Of the quote")]
    model_par_spread_bp: Annotated[float, Field(description="On the fitted curve")]
    residual_bp: Annotated[float, Field(description="The model less the quote, as a running spread")]


class FitReport(TypedDict):
    """How well the curve gives its quotes back."""

    rmse_bp: Annotated[float, Field(description="Of the residuals")]
    converged: Annotated[bool, Field(description="If not, the curve is the best found, and there is a warning")]
    residuals: Annotated[list[Residual], Field(description="One for each quote")]


class Provenance(Warned):
    credit_curve_id: NotRequired[Annotated[str, Field(description="Of the stored calibration that was used")]]
    discount_curve_id: NotRequired[Annotated[str, Field(description="Of the stored discount curve that was used")]]
    currency: NotRequired[Annotated[str, Field(description="Of all money, if the discount curve names one")]]


class Fitted(TypedDict, total=False):
    fit: FitReport


class DateRules(NamedTuple):
    """The schedule and the calendar of CDS dates."""

    schedule: ScheduleKind
    calendars: Sequence[HolidayList]
    holidays: Sequence[date]

    def market(self, valuation_date: date, rates: Rates | None) -> Market:
        return Market(_schedule(valuation_date, self.schedule, tuple(self.calendars), tuple(self.holidays)), rates)


@lru_cache(maxsize=64)
def _schedule(day: date, kind: ScheduleKind, lists: tuple[HolidayList, ...], holidays: tuple[date, ...]) -> CdsSchedule:
    return cds_schedule(day, kind, cds_calendar(day, lists, holidays))


class ResolvedRates(NamedTuple):
    spec: DiscountSpec
    rates: Rates
    id: str | None = None
    warnings: tuple[str, ...] = ()

    def provenance(self, horizon: float) -> Provenance:
        """What to say of a price that reads the curve up to `horizon` years."""
        reply: Provenance = {"warnings": list(self.warnings)}
        if self.id:
            reply["discount_curve_id"] = self.id
        if currency := self.spec.implied_currency:
            reply["currency"] = currency
        if horizon > self.rates.curve.quoted_to + _RATE_SLACK_YEARS:
            reply["warnings"].append(_extrapolation("discount", self.rates.curve.quoted_to))
        return reply


@dataclass
class ResolvedCurve:
    """`original` is the curve on its own date and rates; `curve` is that one on the request's."""

    spec: CurveSpec
    original: CreditCurve
    curve: CreditCurve
    rules: DateRules
    discount: ResolvedRates | None
    stored_fit: FitReport | None = None
    warnings: list[str] = field(default_factory=list)
    id: str | None = None
    # The seniority, currency and clause of a stored curve's quotes, where its file gave them.
    quoted_as: dict[str, str] = field(default_factory=dict)

    @property
    def fit(self) -> FitReport | None:
        """A stored curve's is that of the day it was stored."""
        source = self.original.source
        return self.stored_fit if self.stored_fit or source is None else _fit_report(source)

    @property
    def fitted(self) -> Fitted:
        return {"fit": fit} if (fit := self.fit) else {}

    @property
    def currency(self) -> str | None:
        return self.discount.spec.implied_currency if self.discount else self.spec.own_currency

    @property
    def parameters(self) -> dict[str, Any]:
        return self.spec.describe(self.original.model, self.original.market)

    def provenance(self, horizon: float) -> Provenance:
        """What to say of a price that reads the curves up to `horizon` years."""
        reply: Provenance = self.discount.provenance(horizon) if self.discount else {"warnings": []}
        warnings = reply["warnings"]
        warnings += self.warnings
        if not self.discount and self.currency:
            reply["currency"] = self.currency
        if self.id:
            reply["credit_curve_id"] = self.id
        if event := self.curve.event:
            warnings.append(_event_doubt(event, self.curve))
            if self.curve.default:
                return reply
        if horizon > self.curve.quoted_to + 0.01:
            warnings.append(_extrapolation("credit", self.curve.quoted_to))
        negative = self.curve.model.first_negative_hazard(horizon)
        if negative is not None:
            warnings.append(f"the model has a negative hazard from about {negative:.2f} years, and is priced as it is")
        return reply


def _event_doubt(event: CreditEvent, curve: CreditCurve) -> str:
    if not curve.default:
        return f"the credit event of {event.day} is after the valuation date, and is not used"
    stand_in = f", and without a final_price the recovery of {curve.recovery.rate:g} stands in" * (
        event.final_price is None
    )
    unit = ". Its final_price is under 1, and is taken per 100" * (0 < (event.final_price or 0) < 1)
    return f"the name defaulted on {event.day}, so it has no spread{stand_in}{unit}"


def _extrapolation(curve: str, quoted_to: float) -> str:
    return f"the {curve} curve is extrapolated past its last quote, {max(quoted_to, 0):.2f} years from now"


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
