"""The fields that every pricing request begins with: the date, the rates, the calendar and the credit curve.

Work is *light* if it takes about a millisecond or less. A light request is priced on the event loop, and any other
in a worker process.
"""

from typing import Annotated, Literal

from pydantic import Field

from app.http.fields import Caseless, Holidays, Name, ValuationDate
from app.http.routing import RequestBody
from app.market.credit_curves import AnyCreditCurve, PiecewiseCurve
from app.market.discount_curves import AnyDiscountCurve, FlatCurve, InlineDiscountCurve, SwapCurve

_MAX_LIGHT_QUOTES = 24


class MarketRequest(RequestBody):
    """The base of a request that has a valuation date and may have a discount curve."""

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
        """Return whether the calendar and the discount curve are light to build."""
        if self.holidays is not None:
            return False
        rates = self.discount_curve
        return type(rates) is FlatCurve or (type(rates) is SwapCurve and rates.is_small)


class CurveRequest(MarketRequest):
    """The base of a request that prices on one credit curve."""

    credit_curve: AnyCreditCurve

    def has_light_curves(self) -> bool:
        """Return whether the credit curve is a short, plain piecewise curve on light rates."""
        curve = self.credit_curve
        if type(curve) is not PiecewiseCurve:
            return False
        quotes = curve.quotes or ()
        return (
            len(quotes) <= _MAX_LIGHT_QUOTES
            and not (curve.match or curve.bonds)
            and not any("bond" in quote for quote in quotes)
            and curve.best_effort is None
            and curve.recovery_of == "par"
            and self.has_light_rates()
        )


# The request that stores a discount curve under a name.
class DiscountCurveRequest(RequestBody):
    name: Name
    valuation_date: ValuationDate
    discount_curve: InlineDiscountCurve
