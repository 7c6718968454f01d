"""The schemas of a bond's terms and of its market quote, which both a bond's price and a credit curve take.

A schema's docstring is also its description in the API docs.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.http.fields import Caseless, Day, Rate, Schema
from pricing_core.conventions.payment_calendars import PaymentCalendar
from pricing_core.instruments.bond_terms import Bond, BondDayCount, Floating
from pricing_core.instruments.bond_workout import BondMarket

Price = Annotated[float, Field(gt=0, le=1e5, description="Per 100 of face value")]
_CouponRate = Annotated[float, Field(ge=0, lt=1, description="A decimal a year: 0.045 is 4.5%")]
_RedemptionPrice = Annotated[float, Field(ge=1, lt=1e4, description="Per 100 of face value")]
_Yield = Annotated[float, Field(gt=-1, lt=3, description="A decimal")]
_Spread = Annotated[float, Field(ge=-5000, le=1e5, description="Over the discount curve, to the workout")]


class CouponStep(Schema):
    """The rate of periods that start on or after the date."""

    date: Day
    coupon_rate: _CouponRate


class SinkingPayment(Schema):
    date: Annotated[Day, Field(description="A coupon date")]
    amount: Annotated[float, Field(ge=0, le=100, description="Repaid per 100 of original face")]


class BondCall(Schema):
    date: Day
    price: _RedemptionPrice


class FloatingTerms(Schema):
    """Later coupons are the discount curve's simple forward plus the margin."""

    margin_bp: Annotated[float, Field(ge=-1000, le=9999)]
    current_rate: Rate | None = Field(
        None, description="The whole rate of the running period; not needed on a reset date"
    )


class BondTerms(Schema):
    """A zero-coupon bond has `coupon_rate` 0; its `frequency` is then the compounding of its yield."""

    coupon_rate: _CouponRate
    issue_date: Annotated[Day, Field(description="The day from which interest accrues")]
    maturity: Day
    frequency: Annotated[Literal[1, 2, 4, 12], Field(description="Coupons a year")]
    day_count: Caseless[BondDayCount]
    first_coupon_date: Day | None = Field(None, description="For a long first coupon")
    end_of_month: bool | None = Field(
        None, description="The default is whether maturity, and any first coupon date, are month ends"
    )
    payment_calendar: Caseless[PaymentCalendar] | None = Field(
        None, description="Moves payments to the following business day. Accrual and yields keep the unmoved dates"
    )
    last_coupon_date: Day | None = Field(None, description="The last regular one, before an odd final period")
    ex_dividend_days: Annotated[int, Field(ge=0, le=20, description="Business days before a coupon; 7 for a gilt")] = 0
    redemption: _RedemptionPrice = 100.0
    coupon_steps: Annotated[list[CouponStep], Field(max_length=400)] = []
    sinking: Annotated[list[SinkingPayment], Field(max_length=400)] = []
    calls: Annotated[list[BondCall], Field(max_length=200)] = []
    floating: FloatingTerms | None = None

    def terms(self) -> Bond:
        """Return the bond as the core takes it. The schema has checked the fields, so `Bond` does not do so again."""
        floating = Floating(self.floating.margin_bp / 1e4, self.floating.current_rate) if self.floating else None
        fields = vars(self) | {
            "coupon_steps": tuple([(step.date, step.coupon_rate) for step in self.coupon_steps]),
            "sinking": tuple([(payment.date, payment.amount) for payment in self.sinking]),
            "calls": tuple([(call.date, call.price) for call in self.calls]),
            "floating": floating,
        }
        return Bond._make([fields[name] for name in Bond._fields])


class MarketQuote(Schema):
    """Give one of these."""

    clean_price: Price | None = None
    dirty_price: Price | None = None
    # `yield` is a keyword of Python, so the field has another name here.
    rate: _Yield | None = Field(None, alias="yield", description="To maturity; a decimal")
    yield_to_worst: _Yield | None = None
    money_market_yield: _Yield | None = Field(None, description="Simple, on ACT/360, for paper within a year")
    discount_yield: _Yield | None = Field(None, description="A bill's discount from its face, on ACT/360")
    z_spread_bp: _Spread | None = None
    z_spread_compounded_bp: _Spread | None = None
    discount_margin_bp: _Spread | None = None

    @model_validator(mode="after")
    def _require_one_quote(self) -> Self:
        if sum(value is not None for value in vars(self).values()) != 1:
            raise ValueError(
                "give exactly one of clean_price, dirty_price and yield, or of the spreads and other yields"
            )
        return self

    def terms(self) -> BondMarket:
        """Return the one quote that is given, with a spread as a decimal."""
        name, value = next((name, value) for name, value in vars(self).items() if value is not None)
        kind: Any = "yield" if name == "rate" else name.removesuffix("_bp")
        return BondMarket(kind, value / 1e4 if name.endswith("_bp") else value)
