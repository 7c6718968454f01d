"""The request and the reply of a book's value."""

from typing import TYPE_CHECKING, Annotated, Any, NotRequired, Self

from pydantic import Field, field_validator, model_validator
from typing_extensions import TypedDict

from app.books.trades import AnyTrade
from app.http.errors import FieldError, Problem
from app.http.fields import Name, RecoveryRate, Schema, TenorText
from app.http.lists import lenient
from app.indices.schemas import AnyIndex
from app.market.named_curves import MAX_CURVES, NamedCurves
from app.market.references import DatasetReference
from app.market.requests import MarketRequest
from app.market.resolved import Provenance
from app.market.unions import or_dataset
from app.pricing.cds_schemas import Risk, RiskNames
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.errors import InputError, within
from pricing_core.risk.shocks import Polyline, Shock

MAX_TRADES = 200_000
MAX_SCENARIOS, MAX_FOR_TOTALS = 50, 1000
_Shift = Annotated[float, Field(ge=-1e5, le=1e5)]


class Twist(Schema):
    """A shift that is linear in the tenor between the two, and flat beyond them."""

    short_bp: _Shift
    long_bp: _Shift
    short_tenor: TenorText = "1Y"
    long_tenor: TenorText = "10Y"

    def line(self) -> Polyline:
        with within("twist"):
            short, long = parse_tenor(self.short_tenor).years, parse_tenor(self.long_tenor).years
        if short >= long:
            raise InputError("this must be longer than short_tenor", "twist.long_tenor")
        return (short, self.short_bp / 1e4), (long, self.long_bp / 1e4)


class ScenarioSpec(Schema):
    """Spreads are multiplied and then shifted, and each curve is rebuilt from its moved quotes."""

    name: Name
    spread_shift_bp: _Shift = 0.0
    tenor_shifts_bp: Annotated[
        dict[TenorText, _Shift], Field(max_length=50, description="Moves only the quotes of these tenors")
    ] = {}
    twist: Twist | None = None
    spread_multiple: Annotated[float, Field(ge=0, le=1000)] = 1.0
    rate_shift_bp: Annotated[float, Field(ge=-2000, le=2000)] = 0.0
    recovery: RecoveryRate | None = Field(None, description="Replaces each curve's")
    recovery_shift: Annotated[float, Field(gt=-1, lt=1, description="A decimal, added to each curve's")] = 0.0
    curves: Annotated[list[Name], Field(min_length=1, max_length=MAX_CURVES)] | None = Field(
        None, description="The curves that move. The default is all"
    )
    defaults: Annotated[list[Name], Field(max_length=MAX_CURVES, description="Curves whose names default today")] = []

    @model_validator(mode="after")
    def _one_recovery(self) -> Self:
        if self.recovery is not None and self.recovery_shift:
            raise ValueError("give recovery or recovery_shift, not both")
        return self

    def shock(self) -> Shock:
        spread, rate = self.spread_shift_bp / 1e4, self.rate_shift_bp / 1e4
        with within("tenor_shifts_bp"):
            tenors = tuple((parse_tenor(tenor), shift / 1e4) for tenor, shift in self.tenor_shifts_bp.items())
        shock = Shock(spread, self.spread_multiple, None, rate, self.recovery_shift, self.recovery)
        return shock._replace(tenor_shifts=tenors, shifts_by_years=self.twist.line() if self.twist else ())


if TYPE_CHECKING:
    TradeList = list[Any] | DatasetReference
else:
    TradeList = or_dataset(lenient(list[AnyTrade], MAX_TRADES), DatasetReference)


GroupBy = Annotated[list[Name], Field(max_length=5, description="Tags, or `type` or `curve`, to total by")]


class BookMarket(MarketRequest):
    credit_curves: NamedCurves | None = Field(None, description="The default is the stored calibration of each name")
    indices: Annotated[
        dict[Name, AnyIndex], Field(max_length=200, description="One that is not here is looked up in the store")
    ] = {}


class PortfolioRequest(BookMarket):
    trades: TradeList
    risk: RiskNames = []
    scenarios: Annotated[
        list[ScenarioSpec],
        Field(max_length=MAX_FOR_TOTALS, description=f"Up to {MAX_SCENARIOS}, unless `totals_only`"),
    ] = []
    group_by: GroupBy = []
    terms: bool = Field(False, description="Repeat each trade's terms in its row")
    totals_only: bool = Field(False, description="Leave `trades` empty, and give each scenario only its own totals")
    large = True

    @field_validator("scenarios")
    @classmethod
    def _distinct(cls, scenarios: list[ScenarioSpec]) -> list[ScenarioSpec]:
        if len({scenario.name for scenario in scenarios}) < len(scenarios):
            raise ValueError("two scenarios have one name; rename one")
        return scenarios

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        if len(self.scenarios) > MAX_SCENARIOS and not self.totals_only:
            message = f"there are too many items; the limit is {MAX_SCENARIOS}, or {MAX_FOR_TOTALS:,} with totals_only"
            raise Problem(422, "limit_exceeded", message, "scenarios")
        return self


class Money(TypedDict):
    """To the holder, as for one CDS: `cash_amount` is `principal` plus `accrued`, and `pv` is that as of today."""

    principal: float
    accrued: float
    cash_amount: float
    pv: float
    risk: Risk
    scenarios: NotRequired[Annotated[dict[str, float], Field(description="The change in principal, by scenario")]]


class TradeValue(Money):
    """Money is to the holder: `cash_amount` is `principal` plus `accrued`, and `pv` is that as of today."""

    id: str | int
    curve: str
    par_spread_bp: Annotated[float, Field(description="Of the standard CDS to the trade's maturity")]
    terms: NotRequired[dict[str, Any]]


class Total(Money):
    net_notional: Annotated[float, Field(description="Protection bought, less that sold and bonds held")]


class WorstDefault(TypedDict):
    """The name whose default costs the most, after all that nets against it."""

    curve: str
    amount: float


class GroupTotal(Total):
    """`group` lacks a tag that its trades do not have."""

    group: dict[str, str]
    currency: NotRequired[str]
    trades: int


class CurrencyTotal(Total):
    """Curves that name no currency share a total without one. A scenario that fails for a trade has no total."""

    currency: NotRequired[str]
    trades: int
    worst_jump_to_default: NotRequired[WorstDefault]


class CurveTotal(Total, Provenance):
    """An index with constituents hands its notional, spread risk and jump to default to their entries."""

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
    groups: NotRequired[list[GroupTotal]]
    scenarios: NotRequired[list[ScenarioResult]]
    errors: list[TradeError]
    warnings: list[str]
