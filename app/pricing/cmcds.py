"""The route for a constant-maturity CDS."""

import math
from datetime import date
from typing import Annotated, Any, Literal, NotRequired, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from app.examples import ABITIBI, TESCO_OU
from app.http.fields import BasisPoints, Caseless, MaturityText, Notional, Schema, SideText, TenorText
from app.http.routing import examples, feature_router
from app.market.requests import CurveRequest
from app.market.resolved import FitReport, Provenance, ResolvedCurve, provenance
from app.market.resolver import resolve
from app.pricing.cds_schemas import Risk, RiskNames
from app.pricing.fields import decimal, in_order_asked, measures, request_fields
from app.pricing.trades import BookTrade
from app.storage.database import Call
from pricing_core.conventions.arguments import unchecked
from pricing_core.conventions.tenors import parse_maturity, parse_tenor
from pricing_core.errors import within
from pricing_core.instruments.cds import Side
from pricing_core.instruments.cmcds import Cmcds, CmcdsValue
from pricing_core.instruments.convexity import Convexity, supported
from pricing_core.trades import cmcds as core

router = feature_router("CMCDS")

ConvexityName = Annotated[
    Caseless[Literal["none", "approximate", "exact", "lognormal"]],
    Field(description="`approximate` needs `ornstein_uhlenbeck`; `exact` a stochastic model"),
]
SpreadVolatility = Annotated[float, Field(ge=0, le=3, description="Of the log of the reference spread, a decimal")]


class CmcdsContract(Schema):
    maturity: MaturityText
    reference_tenor: TenorText
    notional: Notional
    side: SideText = "buy"
    cap_bp: BasisPoints | None = Field(None, description="On the participation rate times the reference spread")
    participation_rate: Annotated[float, Field(ge=0, le=10)] | None = Field(
        None, description="Of a traded contract, as a decimal. The default is the fair rate"
    )
    current_fixing_bp: BasisPoints | None = Field(
        None, description="A traded contract's reference spread for the period under way. The default is today's"
    )
    fixed_spread_bp: BasisPoints | None = Field(
        None, description="The premium that the fair rate matches. The default is the curve's par spread"
    )

    @model_validator(mode="after")
    def _fixing_needs_a_rate(self) -> Self:
        if self.current_fixing_bp is not None and self.participation_rate is None:
            raise ValueError("current_fixing_bp belongs to a traded contract; add its participation_rate")
        return self

    def terms(self) -> Cmcds:
        with within("maturity"):
            maturity = parse_maturity(self.maturity)
        with within("reference_tenor"):
            tenor = parse_tenor(self.reference_tenor)
        return unchecked(
            Cmcds,
            maturity=maturity,
            reference_tenor=tenor,
            notional=self.notional,
            side=Side(self.side),
            cap=decimal(self.cap_bp),
            participation=self.participation_rate,
            fixed_spread=decimal(self.fixed_spread_bp),
            current_fixing=decimal(self.current_fixing_bp),
        )


class CmcdsTrade(CmcdsContract, BookTrade):
    type: Caseless[Literal["cmcds"]]
    convexity: ConvexityName = "none"
    spread_volatility: SpreadVolatility | None = None

    type_name = "cmcds"


class CmcdsOptions(Schema):
    contract: CmcdsContract
    convexity: ConvexityName = "none"
    spread_volatility: SpreadVolatility | None = None
    risk: RiskNames = []


class CmcdsRequest(CmcdsOptions, CurveRequest):
    pass


class Reset(TypedDict):
    """`weight` is the period's risky annuity in years. `coupon_bp` is the expected premium, after any cap."""

    years: float
    date: NotRequired[date]
    reference_maturity: str
    forward_spread_bp: float
    adjustment_bp: float
    expected_spread_bp: float
    weight: float
    coupon_bp: float


class _Figures(TypedDict):
    maturity: str
    participation_rate: float
    no_fair_rate: NotRequired[bool]
    fixed_spread_bp: float
    par_spread_bp: float
    pv: float
    protection_leg: float
    premium_leg: float
    principal: float
    accrued: float
    cash_amount: float
    convexity: str
    supported_convexity: list[str]
    resets: list[Reset]
    risk: Risk
    fit: NotRequired[FitReport]


class CmcdsReply(_Figures, Provenance):
    """`participation_rate` is the fair one. Money follows the CDS route: `pv` includes `accrued`.

    Where no rate would be fair, as past its cap, a traded contract has `no_fair_rate` and repeats its own.
    """


_RESET_SPREADS = ("forward_spread", "adjustment", "expected_spread", "coupon")
_CONTRACT = {"maturity": "5Y", "reference_tenor": "5Y", "notional": 10_000_000}
_TRADED = {**_CONTRACT, "participation_rate": 0.75, "current_fixing_bp": 380, "cap_bp": 800}


@router.post("/cmcds/price", summary="Price a constant-maturity CDS")
def price_cmcds(
    body: Annotated[
        CmcdsRequest,
        examples(
            Abitibi={**ABITIBI, "contract": _CONTRACT},
            traded_with_a_cap={
                **ABITIBI,
                "contract": _TRADED,
                "risk": ["cs01", "theta"],
                "convexity": "lognormal",
                "spread_volatility": 0.5,
            },
            exact_convexity={**ABITIBI, "credit_curve": TESCO_OU, "contract": _CONTRACT, "convexity": "exact"},
        ),
    ],
    call: Call,
) -> CmcdsReply:
    """The fair participation rate of a CMCDS, and the value of a traded one, on any model."""
    return cmcds_on(resolve(body, call.database), body)


def cmcds_on(resolved: ResolvedCurve, body: CmcdsOptions) -> CmcdsReply:
    """The reply for one CMCDS on a curve that has been built."""
    curve = resolved.curve
    with request_fields("contract", CmcdsContract.model_fields):
        trade = core.CmcdsTrade(body.contract.terms(), Convexity(body.convexity), body.spread_volatility)
        maturity, value, warnings = core.price_cmcds(trade, curve)
    # After a default there are no spreads or resets, and no rate is fair.
    is_alive = isinstance(value, CmcdsValue)
    fair_rate = value.fair_participation if isinstance(value, CmcdsValue) else math.nan
    figures: _Figures = {
        "maturity": str(maturity),
        "participation_rate": (trade.contract.participation or 0.0) if math.isnan(fair_rate) else fair_rate,
        "fixed_spread_bp": value.fixed_spread * 1e4 if isinstance(value, CmcdsValue) else 0.0,
        "par_spread_bp": value.par_spread * 1e4,
        "pv": value.pv,
        "protection_leg": value.protection_leg,
        "premium_leg": value.premium_leg,
        "principal": value.principal,
        "accrued": value.accrued,
        "cash_amount": value.cash_amount,
        "convexity": body.convexity,
        "supported_convexity": list(supported(type(curve.model))) if is_alive else [],
        "resets": list(map(_reset, core.reset_rows(value))) if isinstance(value, CmcdsValue) else [],
        "risk": in_order_asked(core.cmcds_risk(trade, curve, measures(body.risk)), body.risk),
    }
    if math.isnan(fair_rate):
        figures["no_fair_rate"] = True
    if is_alive and (fit := resolved.fit):
        figures["fit"] = fit
    return {**figures, **provenance(curve, warnings)}


def _reset(row: dict[str, Any]) -> Any:
    """A `Reset`, whose spreads are in basis points."""
    return dict((f"{name}_bp", value * 1e4) if name in _RESET_SPREADS else (name, value) for name, value in row.items())
