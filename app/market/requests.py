"""The fields that every pricing request begins with."""

from typing import Annotated, Literal

from pydantic import Field

from app.http.fields import Caseless, Holidays, Name, ValuationDate
from app.http.routing import RequestBody
from app.market.credit_curves import AnyCreditCurve, PiecewiseCurve
from app.market.discount_curves import AnyDiscountCurve, FlatCurve, InlineDiscountCurve, SwapCurve


class MarketRequest(RequestBody):
    valuation_date: ValuationDate
    discount_curve: AnyDiscountCurve | None = Field(
        None, description="Needed unless the credit curve is stored, or its model brings its own rates"
    )
    schedule: Caseless[Literal["standard", "idealized"]] | None = Field(
        None, description="For quotes and contracts. The default is `standard`, or a stored curve's own"
    )
    calendars: Annotated[list[Caseless[Literal["NYM", "TYO"]]], Field(max_length=2)] | None = Field(
        None, description="With `holidays`, replaces the default of the currency: NYM for USD, TYO for JPY, else none"
    )
    holidays: Holidays | None = None

    def has_light_rates(self) -> bool:
        rates = self.discount_curve
        return self.holidays is None and (type(rates) is FlatCurve or (type(rates) is SwapCurve and rates.is_small))


class CurveRequest(MarketRequest):
    credit_curve: AnyCreditCurve

    def has_light_curves(self) -> bool:
        curve = self.credit_curve
        return (
            type(curve) is PiecewiseCurve
            and len(curve.quotes or ()) <= 24
            and not (curve.match or curve.bonds)
            and not any("bond" in quote for quote in curve.quotes or ())
            and curve.best_effort is None
            and curve.recovery_of == "par"
            and self.has_light_rates()
        )


class DiscountCurveRequest(RequestBody):
    name: Name
    valuation_date: ValuationDate
    discount_curve: InlineDiscountCurve
