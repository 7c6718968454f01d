"""The requests for a book's value, its P&L and its value at risk."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from app.books.trades import MAX_TRADES, Mark, TradeList
from app.http.errors import Problem
from app.http.fields import Caseless, Currency, Day, Id, Name, RecoveryRate, Schema, TenorText
from app.http.routing import RequestBody
from app.indices.schemas import AnyIndex
from app.market.discount_curves import AnyDiscountCurve
from app.market.named_curves import MAX_CURVES, NamedCurves
from app.market.references import DatasetFxRates
from app.market.requests import MarketRequest
from app.market.unions import or_dataset
from app.pricing.cds_schemas import RiskNames

MAX_SCENARIOS = 50
MAX_SCENARIOS_FOR_TOTALS = 1000
_Shift = Annotated[float, Field(ge=-1e5, le=1e5)]
GroupBy = Annotated[list[Name], Field(max_length=5, description="Tags, or `type` or `curve`, to total by")]
ReportingCurrency = Annotated[
    Currency | None, Field(description="Adds `reporting_total`: all currencies as one, converted at `fx_rates`")
]
if TYPE_CHECKING:
    FxRates = dict[str, float] | DatasetFxRates
else:
    _Rate = Annotated[float, Field(gt=0)]
    _RatesByPair = Annotated[dict[Name, _Rate], Field(max_length=500, json_schema_extra={"default": {}})]
    FxRates = or_dataset(_RatesByPair, DatasetFxRates)


class Twist(Schema):
    """A shift that is linear in the tenor between the two, and flat beyond them."""

    short_bp: _Shift
    long_bp: _Shift
    short_tenor: TenorText = "1Y"
    long_tenor: TenorText = "10Y"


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


class BookMarket(MarketRequest):
    discount_curves: Annotated[dict[Currency, AnyDiscountCurve], Field(max_length=50)] = Field(
        {}, description="By currency. Each curve and index takes that of its currency, and any other `discount_curve`"
    )
    credit_curves: NamedCurves | None = Field(None, description="The default is the stored calibration of each name")
    indices: Annotated[
        dict[Name, AnyIndex], Field(max_length=200, description="One that is not here is looked up in the store")
    ] = {}
    marks: Annotated[dict[str, Mark], Field(max_length=MAX_TRADES)] = Field(
        {}, description="By trade id. A mark stands before a quote in the trade itself, which in a P&L is the start's"
    )
    fx_rates: FxRates = Field(
        {}, description="By pair, or a dataset. EURUSD is dollars for one euro", examples=[{"EURUSD": 1.08}]
    )


class PortfolioRequest(BookMarket):
    trades: TradeList
    risk: RiskNames = []
    scenarios: Annotated[
        list[ScenarioSpec],
        Field(max_length=MAX_SCENARIOS_FOR_TOTALS, description=f"Up to {MAX_SCENARIOS}, unless `totals_only`"),
    ] = []
    group_by: GroupBy = []
    reporting_currency: ReportingCurrency = None
    terms: bool = Field(False, description="Repeat each trade's terms in its row")
    totals_only: bool = Field(False, description="Leave `trades` empty, and give each scenario only its own totals")
    large = True

    @model_validator(mode="after")
    def _few_enough_scenarios(self) -> Self:
        if len(self.scenarios) > MAX_SCENARIOS and not self.totals_only:
            limits = f"{MAX_SCENARIOS}, or {MAX_SCENARIOS_FOR_TOTALS:,} with totals_only"
            message = f"there are too many items; the limit is {limits}"
            raise Problem(422, "limit_exceeded", message, "scenarios")
        return self


class BookDay(BookMarket):
    """The market at one end of a P&L."""


class PnlRequest(RequestBody):
    trades: TradeList
    start: BookDay
    end: BookDay
    group_by: GroupBy = []
    reporting_currency: ReportingCurrency = None
    totals_only: bool = False
    large = True


class History(Schema):
    quotes: Annotated[Id, Field(description="A `cds_quotes` dataset")]
    yields: Id | None = Field(None, description="A `yields` dataset. Without one rates stand still")
    fx_rates: Id | None = Field(None, description="An `fx_rates` dataset. Without one exchange rates stand still")
    start: Day | None = None
    end: Day | None = Field(None, description="The default is the valuation date")


class VarRequest(BookMarket):
    trades: TradeList
    history: History
    horizon_days: Annotated[int, Field(ge=1, le=500, description="Counts the history's own dates")] = 1
    moves: Caseless[Literal["relative", "absolute"]] = "relative"
    confidence: Annotated[float, Field(ge=0.5, lt=1, description="A decimal")] = 0.99
    proxies: Annotated[
        dict[Name, Name],
        Field(max_length=MAX_CURVES, description="For a curve or an index, the name whose history it takes"),
    ] = {}
    reporting_currency: ReportingCurrency = None
    large = True
