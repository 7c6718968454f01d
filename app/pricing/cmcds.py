"""The route for a constant-maturity CDS."""

import math
from datetime import date
from typing import Annotated, Any, Literal, NotRequired, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from app.examples import ABITIBI, TESCO_OU
from app.http.fields import BasisPoints, Caseless, MaturityText, Notional, Schema, SideText, TenorText
from app.http.routing import examples, feature_router
from app.http.tables import as_rows
from app.market.doubts import basis_point_warnings
from app.market.requests import CurveRequest
from app.market.resolved import FitReport, Provenance, ResolvedCurve
from app.market.resolver import resolve
from app.pricing.cds_schemas import Risk, RiskNames, risk_of
from app.storage.database import Call
from pricing_core.conventions.arguments import unchecked
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.conventions.tenors import parse_maturity, parse_tenor
from pricing_core.errors import within
from pricing_core.instruments.cds import Side
from pricing_core.instruments.cmcds import Cmcds, CmcdsValue, value_cmcds
from pricing_core.instruments.convexity import Convexity, convexity_warnings, supported
from pricing_core.risk.cmcds_position import CmcdsPosition, as_settled_cds
from pricing_core.risk.positions import cds_position

router = feature_router("CMCDS")

ConvexityName = Annotated[
    Caseless[Literal["none", "approximate", "exact", "lognormal"]],
    Field(description="`approximate` needs `ornstein_uhlenbeck`; `exact` a stochastic model"),
]
SpreadVolatility = Annotated[float, Field(ge=0, le=3, description="Of the log of the reference spread, a decimal")]


def decimal(basis_points: float | None) -> float | None:
    return None if basis_points is None else basis_points / 1e4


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
        cap, fixed, fixing = map(decimal, (self.cap_bp, self.fixed_spread_bp, self.current_fixing_bp))
        terms = (maturity, tenor, self.notional, Side(self.side), cap, self.participation_rate, fixed, fixing)
        return unchecked(Cmcds, **dict(zip(Cmcds.__dataclass_fields__, terms, strict=True)))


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
    curve, schedule = resolved.curve, resolved.curve.market.schedule
    with within("contract"):
        contract = body.contract.terms()
    if curve.default:
        return _settled(resolved, contract, body)
    method = Convexity(body.convexity)
    value = value_cmcds(contract, curve.model, curve.recovery, schedule, method, body.spread_volatility)
    provenance = resolved.provenance(float(value.resets.strip.maturities.max()))
    provenance["warnings"] += schedule.maturity_warnings(schedule.pin(contract.maturity)) + _warnings(contract, value)
    if len(value.weights) > 1:
        provenance["warnings"] += convexity_warnings(method, curve.model, contract.cap is not None)
    fair = value.fair_participation
    reply: _Figures = {
        "maturity": str(schedule.pin(contract.maturity)),
        "participation_rate": contract.participation or 0.0 if math.isnan(fair) else fair,
        "fixed_spread_bp": value.fixed_spread * 1e4,
        "par_spread_bp": value.par_spread * 1e4,
        "pv": value.pv,
        "protection_leg": value.protection_leg,
        "premium_leg": value.premium_leg,
        "principal": value.principal,
        "accrued": value.accrued,
        "cash_amount": value.cash_amount,
        "convexity": body.convexity,
        "supported_convexity": list(supported(type(curve.model))),
        "resets": _resets(value),
        "risk": risk_of(CmcdsPosition(curve, contract, value, method, body.spread_volatility), body.risk),
    }
    if math.isnan(fair):
        reply["no_fair_rate"] = True
    return {**reply, **provenance, **resolved.fitted}


def _settled(resolved: ResolvedCurve, contract: Cmcds, body: CmcdsOptions) -> CmcdsReply:
    curve, cds, provenance = resolved.curve, as_settled_cds(contract), resolved.provenance(0.0)
    with within("contract"):
        value = curve.value(cds)
    if not cds.coupon:
        provenance["warnings"].append("accrued is left out; give participation_rate and current_fixing_bp")
    money: Any = {
        name: getattr(value, name)
        for name in ("pv", "protection_leg", "premium_leg", "principal", "accrued", "cash_amount")
    }
    rates = {
        "participation_rate": contract.participation or 0.0,
        "no_fair_rate": True,
        "fixed_spread_bp": 0.0,
        "par_spread_bp": 0.0,
    }
    rest = {
        "maturity": str(curve.market.schedule.pin(cds.maturity)),
        "convexity": body.convexity,
        "supported_convexity": [],
        "resets": [],
    }
    reply: CmcdsReply = money | rates | rest | {"risk": risk_of(cds_position(curve, cds), body.risk)} | provenance
    return reply


def _warnings(contract: Cmcds, value: CmcdsValue) -> list[str]:
    terms = {
        "cap_bp": contract.cap,
        "current_fixing_bp": contract.current_fixing,
        "fixed_spread_bp": contract.fixed_spread,
    }
    units = [doubt for name, spread in terms.items() for doubt in basis_point_warnings(name, (spread or 0.0) * 1e4)]
    return units + contract.warnings(value)


def _resets(value: CmcdsValue) -> list[Reset]:
    schedule, periods = value.resets.schedule, value.resets.periods
    dated = schedule.kind is ScheduleKind.STANDARD
    return as_rows(
        {
            "years": periods["start"],
            **({"date": [schedule.accrual_dates(period)[0] for period in periods]} if dated else {}),
            "reference_maturity": map(str, value.resets.references),
            "forward_spread_bp": value.forwards * 1e4,
            "adjustment_bp": (value.expected - value.forwards) * 1e4,
            "expected_spread_bp": value.expected * 1e4,
            "weight": value.weights,
            "coupon_bp": value.coupons * 1e4,
        }
    )
