"""The replies of the routes for books, as the API docs describe them. `app.formats.books` writes them."""

from datetime import date
from typing import Annotated, Any, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.http.errors import FieldError
from app.http.warnings import Warned, WarningTexts
from app.market.resolved import CurveRecords
from app.pricing.cds_schemas import Risk


class Money(TypedDict):
    """To the holder, as for one CDS: `cash_amount` is `principal` plus `accrued`, and `pv` is that as of today."""

    principal: float
    accrued: float
    pending_default_payment: NotRequired[
        Annotated[
            float,
            Field(
                description="What the defaults in an index still owe. It is in `cash_amount`, and not in `principal`"
            ),
        ]
    ]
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


class CurveTotal(Total, CurveRecords):
    """An index with constituents hands its notional, spread risk and jump to default to their entries."""

    curve: str
    trades: int
    warnings: WarningTexts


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
    reporting_total: NotRequired[ScenarioTotal]
    errors: list[CurveError]


class PortfolioReply(Warned):
    """Totals cover `trades`, not those of `errors`. `curves` has each curve's totals and warnings."""

    trades: list[TradeValue]
    totals: list[CurrencyTotal]
    reporting_total: NotRequired[Annotated[CurrencyTotal, Field(description="All currencies, converted at spot")]]
    curves: list[CurveTotal]
    groups: NotRequired[list[GroupTotal]]
    scenarios: NotRequired[list[ScenarioResult]]
    errors: list[TradeError]


class Pnl(TypedDict):
    """`pnl` is the change in cash amount plus `cash_received`. The six parts after it add up to it.

    `since_trade` is from `upfront_paid`. A total has it only if all its trades do.
    """

    pnl: Annotated[float, Field(description="Money; a gain to the holder is above zero, as in each part")]
    carry: Annotated[float, Field(description="Accrued, and coupons paid")]
    time: Annotated[float, Field(description="From the later date, on the start's quotes and rates")]
    rates: Annotated[float, Field(description="From the end's discount curve")]
    recovery: Annotated[float, Field(description="From the end's recovery")]
    spreads: Annotated[float, Field(description="From the end's quotes, and the trade's own mark")]
    default: Annotated[float, Field(description="From a credit event between the dates, and from its auction")]
    start_cash_amount: Annotated[float, Field(description="The value at the start, or the cost of a later trade")]
    end_cash_amount: Annotated[float, Field(description="The value at the end")]
    cash_received: Annotated[
        float,
        Field(description="Coupons, repayments, settled defaults and unwinds between the dates; below zero if paid"),
    ]
    since_trade: NotRequired[Annotated[float, Field(description="The P&L from the trade's cost to the end")]]


class TradePnl(Pnl):
    id: str | int
    curve: str


class TotalPnl(Pnl):
    currency: NotRequired[str]
    trades: int


class ReportingPnl(TotalPnl):
    """All currencies, converted at the end's rates. The start's cash amount is at the start's rates."""

    fx: Annotated[float, Field(description="A seventh part: the start's cash amounts times the change in their rates")]


class CurvePnl(TotalPnl):
    curve: str
    credit_curve_id: NotRequired[Annotated[str, Field(description="Of the stored calibration at the end")]]
    discount_curve_id: NotRequired[Annotated[str, Field(description="Of the stored discount curve at the end")]]
    warnings: WarningTexts


class GroupPnl(TotalPnl):
    group: dict[str, str]


class PnlReply(Warned):
    trades: list[TradePnl]
    totals: list[TotalPnl]
    reporting_total: NotRequired[ReportingPnl]
    curves: list[CurvePnl]
    groups: NotRequired[list[GroupPnl]]
    errors: list[TradeError]


class DayPnl(TypedDict):
    date: date
    pnl: float


class VarTotal(TypedDict):
    """A loss is positive in `var` and `expected_shortfall`. Each move of `pnl` is dated by its last day."""

    currency: NotRequired[str]
    trades: int
    var: float
    expected_shortfall: float
    pnl: list[DayPnl]


class CurveShare(CurveRecords):
    """Its mean loss on the book's worst days. These add up to the book's `expected_shortfall`."""

    curve: str
    trades: int
    expected_shortfall: float
    warnings: WarningTexts


class Repairs(TypedDict):
    """Counts of moves, each of one name on one day; `filled_tenors` are of one quote, and `stale_yields` of days."""

    filled_tenors: int
    days_without_quotes: int
    floored_curves: int
    stale_yields: int
    proxied_names: int


class VarReply(Warned):
    totals: list[VarTotal]
    reporting_total: NotRequired[Annotated[VarTotal, Field(description="One figure for all currencies together")]]
    curves: list[CurveShare]
    repairs: Repairs
    held_still: NotRequired[Annotated[list[str], Field(description="The risk factors that no move changes, in words")]]
    errors: list[TradeError]
