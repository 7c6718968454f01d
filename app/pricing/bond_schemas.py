"""The options and replies of the bond routes."""

from datetime import date
from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.http.fields import Caseless, Day, Schema
from app.market.credit_curves import AnyCreditCurve
from app.market.requests import MarketRequest
from app.pricing.cds_schemas import Risk, RiskNames


class LiquidityProcess(Schema):
    """Multiplies the bond's value at time t by exp(−spread t + volatility² t³ / 6). It never touches a CDS."""

    spread: Annotated[float, Field(gt=-0.5, lt=1, description="A decimal a year")] = 0.0
    volatility: Annotated[float, Field(ge=0, lt=1, description="A decimal")] = 0.0


class BondOptions(Schema):
    settlement_date: Day | None = Field(None, description="The default is the valuation date")
    liquidity: LiquidityProcess | None = None
    last_period_yield: Caseless[Literal["simple", "compound"]] = "simple"
    cashflows: bool = False
    risk: RiskNames = Field(
        [],
        description=(
            "Changes in the model's price per 100. With a market quote they hold the liquidity spread that gives it"
        ),
    )


class BondsRequest(BondOptions, MarketRequest):
    credit_curve: AnyCreditCurve | None = None


_Yield = TypedDict("_Yield", {"yield": float})


_RATE_DURATION = (
    "A floater's sensitivity to interest rates, to the workout date: zero rates rise in parallel, the coupons that are "
    "not yet set follow them, and the discount margin is held. It is near the time to the next reset"
)
_SPREAD_DURATION = "A floater's sensitivity to its discount margin, to the workout date, with rates and coupons held"


class _AtPrice(_Yield):
    """Durations are in years. `dv01` is the fall in the price per 100 for 1 bp of yield.

    `macaulay_duration`, `modified_duration`, `convexity` and `dv01` move the yield and hold the coupons. For a floater
    they are those of a fixed bond with its projected coupons, and its interest-rate risk is `rate_duration`.
    """

    clean_price: float
    dirty_price: float
    macaulay_duration: float
    modified_duration: float
    convexity: float
    dv01: Annotated[float, Field(description="The fall in the price per 100 for 1 bp of yield, so above zero")]
    rate_duration: NotRequired[Annotated[float, Field(description=_RATE_DURATION)]]
    spread_duration: NotRequired[Annotated[float, Field(description=_SPREAD_DURATION)]]


class CallYield(_Yield):
    date: date
    price: float


class PriceAndYield(_AtPrice):
    """`yield`, `macaulay_duration`, `modified_duration`, `convexity` and `dv01` are to maturity. They move the yield
    and hold the coupons, so a floater's interest-rate risk is `rate_duration` instead.

    A callable bond adds its `workout_date`, which has the lowest yield, or for a floater the lowest discount margin.
    `modified_duration_to_worst` is to that date, and `yield_to_worst` is the lowest yield. Short paper adds its
    money-market yields.
    """

    yield_to_worst: NotRequired[float]
    workout_date: NotRequired[date]
    modified_duration_to_worst: NotRequired[float]
    yields_to_call: NotRequired[list[CallYield]]
    money_market_yield: NotRequired[float]
    discount_yield: NotRequired[float]


class ModelPriceAndYield(_AtPrice):
    """The three parts add up to the dirty price. `modified_duration` and `dv01` move the yield and hold the coupons,
    so a floater's interest-rate risk is `rate_duration` instead.
    """

    coupon_value: float
    principal_value: float
    recovery_value: float


class RisklessPrice(_Yield):
    dirty_price: float


class BondSpreads(TypedDict, total=False):
    """Those that the request's market quote and curves allow. `yield_spread_bp` = `default_bp` + `nondefault_bp`."""

    yield_spread_bp: float
    z_spread_bp: float
    z_spread_compounded_bp: float
    interpolated_spread_bp: float
    discount_margin_bp: float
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
    """Prices and amounts are per 100 of the face outstanding, as of the settlement date. `factor` is that face over
    the original one. `model`, `riskless`, `spreads` and `risk` are to the `workout_date`, where there are calls.
    """

    settlement_date: date
    years_to_maturity: float
    accrued: float
    factor: NotRequired[float]
    ex_dividend: NotRequired[bool]
    workout_date: NotRequired[date]
    risk: NotRequired[Risk]
    market: NotRequired[PriceAndYield]
    model: NotRequired[ModelPriceAndYield]
    riskless: NotRequired[RisklessPrice]
    spreads: NotRequired[BondSpreads]
    cashflows: NotRequired[list[BondCashflow]]
