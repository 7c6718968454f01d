"""The terms, market quotes and replies of the bond routes."""

from datetime import date
from typing import Annotated, Literal, NotRequired, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from app.http.fields import Caseless, Day, Schema
from app.market.credit_curves import AnyCreditCurve
from app.market.requests import MarketRequest
from pricing_core.conventions.payment_calendars import PaymentCalendar
from pricing_core.instruments.bond import Bond, BondDayCount

Price = Annotated[float, Field(gt=0, le=1e5, description="Per 100 of face value")]


class BondTerms(Schema):
    """A zero-coupon bond has `coupon_rate` 0; its `frequency` is then the compounding of its yield."""

    coupon_rate: Annotated[float, Field(ge=0, lt=1, description="A decimal a year: 0.045 is 4.5%")]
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

    def terms(self) -> Bond:
        return Bond._make(getattr(self, name) for name in Bond._fields)


class MarketQuote(Schema):
    """Give one of the three."""

    clean_price: Price | None = None
    dirty_price: Price | None = None
    rate: Annotated[float, Field(gt=-1, lt=3)] | None = Field(None, alias="yield", description="A decimal")

    @model_validator(mode="after")
    def _one_quote(self) -> Self:
        if [self.clean_price, self.dirty_price, self.rate].count(None) != 2:
            raise ValueError("give exactly one of clean_price, dirty_price and yield")
        return self


class LiquidityProcess(Schema):
    """Multiplies the bond's value at time t by exp(−spread t + volatility² t³ / 6). It never touches a CDS."""

    spread: Annotated[float, Field(gt=-0.5, lt=1, description="A decimal a year")] = 0.0
    volatility: Annotated[float, Field(ge=0, lt=1, description="A decimal")] = 0.0


class BondOptions(Schema):
    settlement_date: Day | None = Field(None, description="The default is the valuation date")
    liquidity: LiquidityProcess | None = None
    last_period_yield: Caseless[Literal["simple", "compound"]] = "simple"
    cashflows: bool = False


class BondsRequest(BondOptions, MarketRequest):
    credit_curve: AnyCreditCurve | None = None


_Yield = TypedDict("_Yield", {"yield": float})


class PriceAndYield(_Yield):
    """Durations are in years. `dv01` is the fall in the price per 100 for 1 bp of yield."""

    clean_price: float
    dirty_price: float
    macaulay_duration: float
    modified_duration: float
    convexity: float
    dv01: float


class ModelPriceAndYield(PriceAndYield):
    """The three parts add up to the dirty price."""

    coupon_value: float
    principal_value: float
    recovery_value: float


class RisklessPrice(_Yield):
    dirty_price: float


class BondSpreads(TypedDict, total=False):
    """Those that the request's market quote and curves allow. `yield_spread_bp` = `default_bp` + `nondefault_bp`."""

    yield_spread_bp: float
    z_spread_bp: float
    asset_swap_spread_bp: float
    default_bp: float
    nondefault_bp: float
    implied_liquidity_spread_bp: float
    cds_spread_bp: float
    naive_basis_bp: float
    cds_equivalent_spread_bp: float


class BondCashflow(TypedDict):
    accrual_start: date
    accrual_end: date
    payment_date: date
    coupon: float
    principal: float
    amount: float
    discount_factor: NotRequired[float]
    risky_discount_factor: NotRequired[float]


class BondFigures(TypedDict):
    """Prices and amounts are per 100, as of the settlement date."""

    settlement_date: date
    years_to_maturity: float
    accrued: float
    market: NotRequired[PriceAndYield]
    model: NotRequired[ModelPriceAndYield]
    riskless: NotRequired[RisklessPrice]
    spreads: NotRequired[BondSpreads]
    cashflows: NotRequired[list[BondCashflow]]
