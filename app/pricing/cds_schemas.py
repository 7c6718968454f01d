"""The contract and the reply of the CDS routes."""

from datetime import date
from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.http.fields import BasisPoints, Caseless, Day, MaturityText, Notional, RecoveryRate, Schema, SideText
from app.market.resolved import FitReport, Provenance
from app.pricing.simulation import SimulatedSpread
from pricing_core.conventions.arguments import unchecked
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import within
from pricing_core.instruments.cds import Cds, Side

RiskName = Literal["cs01", "cs01_buckets", "ir01", "ir01_buckets", "recovery01", "jump_to_default", "theta"]
RiskNames = Annotated[
    list[Caseless[RiskName]],
    Field(max_length=20, description="Each is a change in `principal`, with the credit curve rebuilt from its quotes"),
]


QuotedSpread = Annotated[
    float,
    Field(description="Gives the same upfront on a flat curve. A forward contract, or one with other legs, has none"),
]


class CdsContract(Schema):
    maturity: MaturityText
    coupon_bp: BasisPoints
    notional: Notional
    side: SideText
    start: MaturityText | None = Field(
        None, description="For a forward contract: protection runs from the end of this day, counted like a maturity"
    )
    frequency: Literal[1, 2, 4, 12] | None = Field(
        None, description="Coupons a year, on dates counted back from maturity"
    )
    accrual_start: Day | None = Field(
        None, description="Of the first period. It too gives the contract its own schedule"
    )
    fixed_recovery: RecoveryRate | None = Field(
        None, description="Protection pays 1 less this. The curve keeps its own"
    )
    accrued_on_default: bool = True

    def terms(self) -> Cds:
        """The contract as the core takes it. Pydantic has checked the values, by the service's limits."""
        with within("maturity"):
            maturity = parse_maturity(self.maturity)
        start = None
        if self.start is not None:
            with within("start"):
                start = parse_maturity(self.start)
        return unchecked(
            Cds,
            maturity=maturity,
            coupon=self.coupon_bp / 1e4,
            notional=self.notional,
            side=Side(self.side),
            start=start,
            frequency=self.frequency,
            accrual_start=self.accrual_start,
            fixed_recovery=self.fixed_recovery,
            accrued_on_default=self.accrued_on_default,
        )


class Risk(TypedDict, total=False):
    """Each is a change in the holder's principal."""

    cs01: Annotated[float, Field(description="When all quotes rise 1 bp")]
    cs01_buckets: Annotated[dict[str, float], Field(description="When one quote rises 1 bp, by its maturity")]
    ir01: Annotated[float, Field(description="When all rates rise 1 bp")]
    ir01_buckets: Annotated[dict[str, float], Field(description="When one rate rises 1 bp, by its tenor")]
    recovery01: Annotated[float, Field(description="When the recovery rises one point, on the same quotes")]
    jump_to_default: Annotated[float, Field(description="On a default today")]
    theta: Annotated[float, Field(description="One day later, on the same quotes")]


class Cashflow(TypedDict):
    """One coupon. The idealized schedule has no dates."""

    accrual_start: NotRequired[Annotated[date, Field(description="The first day that it covers")]]
    accrual_end: NotRequired[Annotated[date, Field(description="The first day that it does not cover")]]
    payment_date: NotRequired[Annotated[date, Field(description="A business day")]]
    days: NotRequired[Annotated[int, Field(description="That it covers")]]
    payment_years: Annotated[float, Field(description="From the valuation date, on ACT/365F")]
    year_fraction: Annotated[float, Field(description="Of the period, on ACT/360")]
    amount: Annotated[float, Field(description="Money to the holder if the name survives: below zero for a buyer")]
    discount_factor: Annotated[float, Field(description="To the payment")]
    risky_discount_factor: Annotated[float, Field(description="With the chance of surviving the period")]
    pv: Annotated[float, Field(description="`amount` times `risky_discount_factor`")]


class CdsFigures(TypedDict):
    maturity: Annotated[str, Field(description="The last day of protection")]
    accrual_start: Annotated[date, Field(description="Of the running coupon period")]
    cash_settlement_date: Annotated[date, Field(description="When `cash_amount` is paid")]
    accrued_days: Annotated[int, Field(description="From `accrual_start` through the valuation date")]
    par_spread_bp: Annotated[float, Field(description="The coupon at which the principal is zero")]
    points_upfront: Annotated[
        float, Field(description="Clean, in percent of notional, that the buyer pays. It does not flip with the side")
    ]
    price: Annotated[float, Field(description="100 less `points_upfront`")]
    principal: Annotated[float, Field(description="Clean money to the holder, as of cash settlement")]
    accrued: Annotated[float, Field(description="Money to the holder: below zero for a buyer, who owes it")]
    cash_amount: Annotated[float, Field(description="`principal` plus `accrued`: what the holder would get to unwind")]
    pv: Annotated[float, Field(description="`cash_amount`, discounted to the valuation date")]
    protection_leg: Annotated[float, Field(description="Money to the holder today: above zero for a buyer")]
    premium_leg: Annotated[float, Field(description="Money to the holder today, with all of the running coupon")]
    risky_annuity: Annotated[
        float, Field(description="In years and net of accrued: the par spread is the protection leg over it")
    ]
    risk: Annotated[Risk, Field(description="The measures that were asked for, in money")]
    cashflows: NotRequired[Annotated[list[Cashflow], Field(description="The coupons to come, if asked for")]]
    fit: NotRequired[Annotated[FitReport, Field(description="Of a curve that was built from quotes")]]
    simulation: NotRequired[
        Annotated[SimulatedSpread, Field(description="The par spread by Monte Carlo, if asked for")]
    ]


class CdsReply(CdsFigures, Provenance):
    """Money is the position's value to its holder. `pv` = `protection_leg` + `premium_leg`."""

    quoted_spread_bp: NotRequired[QuotedSpread]


class ConvertReply(CdsFigures, Provenance):
    """As that of a price, on the flat curve."""

    quoted_spread_bp: QuotedSpread
    flat_hazard: Annotated[float, Field(description="Defaults a year on the flat curve, as a decimal")]
