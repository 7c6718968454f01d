"""The request and the reply of the portfolio route."""

from typing import TYPE_CHECKING, Annotated, Any, NotRequired, Self

from pydantic import Field, field_validator, model_validator, with_config
from typing_extensions import TypedDict

from app.http.errors import FieldError
from app.http.fields import STRICT, BasisPoints, MaturityText, Name, Notional, RecoveryRate, Schema, SideText
from app.http.lists import lenient
from app.market.named_curves import MOST_CURVES, NamedCurves
from app.market.references import DatasetReference
from app.market.requests import MarketRequest
from app.market.resolved import Provenance
from app.market.unions import or_dataset
from app.pricing.cds_schemas import Risk, RiskNames
from pricing_core.risk.shocks import Shock

MOST_TRADES = 200_000
MOST_SCENARIOS = 50


@with_config(STRICT)
class Trade(TypedDict):
    id: Annotated[Name | Annotated[int, Field(ge=0, le=2**63 - 1)], Field(union_mode="left_to_right")]
    curve: Annotated[str, Field(max_length=300)]
    maturity: MaturityText
    coupon_bp: BasisPoints
    notional: Notional
    side: SideText


class ScenarioSpec(Schema):
    """Spreads are multiplied and then shifted, and each curve is rebuilt from its moved quotes."""

    name: Name
    spread_shift_bp: Annotated[float, Field(ge=-1e5, le=1e5)] = 0.0
    spread_multiple: Annotated[float, Field(ge=0, le=1000)] = 1.0
    rate_shift_bp: Annotated[float, Field(ge=-2000, le=2000)] = 0.0
    recovery: RecoveryRate | None = Field(None, description="Replaces each curve's")
    recovery_shift: Annotated[float, Field(gt=-1, lt=1, description="A decimal, added to each curve's")] = 0.0
    curves: Annotated[list[Name], Field(min_length=1, max_length=MOST_CURVES)] | None = Field(
        None, description="The curves that move. The default is all"
    )
    defaults: Annotated[list[Name], Field(max_length=MOST_CURVES, description="Curves whose names default today")] = []

    @model_validator(mode="after")
    def _one_recovery(self) -> Self:
        if self.recovery is not None and self.recovery_shift:
            raise ValueError("give recovery or recovery_shift, not both")
        return self

    def shock(self) -> Shock:
        spread, rate = self.spread_shift_bp / 1e4, self.rate_shift_bp / 1e4
        return Shock(spread, self.spread_multiple, None, rate, self.recovery_shift, self.recovery)


if TYPE_CHECKING:
    TradeList = list[Any] | DatasetReference
else:
    TradeList = or_dataset(lenient(list[Trade], MOST_TRADES), DatasetReference)


class PortfolioRequest(MarketRequest):
    credit_curves: NamedCurves
    trades: TradeList
    risk: RiskNames = []
    scenarios: Annotated[list[ScenarioSpec], Field(max_length=MOST_SCENARIOS)] = []
    large = True

    @field_validator("scenarios")
    @classmethod
    def _distinct(cls, scenarios: list[ScenarioSpec]) -> list[ScenarioSpec]:
        if len({scenario.name for scenario in scenarios}) < len(scenarios):
            raise ValueError("two scenarios have one name; rename one")
        return scenarios


class Money(TypedDict):
    principal: float
    accrued: float
    cash_amount: float
    pv: float
    risk: Risk
    scenarios: NotRequired[Annotated[dict[str, float], Field(description="The change in principal, by scenario")]]


class TradeValue(Money):
    id: str | int
    curve: str
    par_spread_bp: float


class CurrencyTotal(Money):
    """Curves that name no currency share a total without one. A scenario that fails for a trade has no total."""

    currency: NotRequired[str]
    trades: int


class CurveTotal(Money, Provenance):
    curve: str
    trades: int


class TradeError(FieldError):
    id: str | int
    code: str


class CurveError(TypedDict):
    curve: str
    code: str
    message: str


class ScenarioTotal(TypedDict):
    currency: NotRequired[str]
    pnl: float
    trades: int


class ScenarioResult(TypedDict):
    """`totals` leave out the trades of `errors`, whose curves cannot be rebuilt after the move."""

    name: str
    totals: list[ScenarioTotal]
    errors: list[CurveError]


class PortfolioReply(TypedDict):
    """Totals cover `trades`, not those of `errors`. `curves` has each curve's totals and warnings."""

    trades: list[TradeValue]
    totals: list[CurrencyTotal]
    curves: list[CurveTotal]
    scenarios: NotRequired[list[ScenarioResult]]
    errors: list[TradeError]
    warnings: list[str]
