"""Routes for one CDS: its value on a credit curve, and the conversion between its quotes."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.examples import ABITIBI, FIVE_YEAR_CDS, USD_RATES_2005
from app.http.fields import BasisPoints, Points, RecoveryRate, Schema
from app.http.routing import examples, feature_router
from app.market.discount_curves import AnyDiscountCurve
from app.market.doubts import bp_doubts
from app.market.requests import CurveRequest, MarketRequest
from app.market.resolved import Provenance, ResolvedCurve
from app.market.resolver import Resolver, resolve
from app.pricing.cds_schemas import Cashflow, CdsContract, CdsFigures, CdsReply, ConvertReply, RiskNames, risk_of
from app.pricing.simulation import SimulationOptions
from app.storage.database import Call
from pricing_core.arrays import NO_TIMES
from pricing_core.calibration.conversion import flat_curve
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.quotes import QuoteKind, QuoteTerms
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind, Strip
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import Cds, premium_flows, value_cds
from pricing_core.risk.measures import Measure
from pricing_core.risk.positions import CurvePositions, Trades

router = feature_router("CDS")


class CdsOptions(Schema):
    contract: CdsContract
    risk: RiskNames = []
    cashflows: bool = False


class PriceRequest(CdsOptions, CurveRequest):
    simulation: SimulationOptions | None = None

    def is_light(self) -> bool:
        return not self.risk and not self.cashflows and not self.simulation and self.has_light_curves()


class ConvertRequest(CdsOptions, MarketRequest):
    """Give one of `quoted_spread_bp`, `points_upfront` and `price`."""

    discount_curve: AnyDiscountCurve
    recovery: RecoveryRate
    quoted_spread_bp: BasisPoints | None = None
    points_upfront: Points | None = None
    price: Annotated[float, Field(ge=0, le=1100, description="100 less the points upfront")] | None = None

    @model_validator(mode="after")
    def _one_quote(self) -> Self:
        if [self.quoted_spread_bp, self.points_upfront, self.price].count(None) != 2:
            raise ValueError("give exactly one of quoted_spread_bp, points_upfront and price")
        return self

    def is_light(self) -> bool:
        return not self.risk and not self.cashflows and self.has_light_rates()


_PRICE_EXAMPLE = {**ABITIBI, "contract": FIVE_YEAR_CDS}


@router.post("/cds/price")
def price_cds(
    body: Annotated[
        PriceRequest,
        examples(
            Abitibi=_PRICE_EXAMPLE,
            with_risk_and_cash_flows={**_PRICE_EXAMPLE, "risk": list(Measure), "cashflows": True},
            forward_start={**ABITIBI, "contract": {**FIVE_YEAR_CDS, "start": "1Y"}},
        ),
    ],
    call: Call,
) -> CdsReply:
    """Value a CDS on a credit curve of any model."""
    return cds_on(resolve(body, call.database), body, body.simulation)


def cds_on(resolved: ResolvedCurve, options: CdsOptions, simulation: SimulationOptions | None = None) -> CdsReply:
    contract, strip = read_contract(options.contract, resolved.curve.market.schedule)
    with within("contract", "maturity"):
        provenance = resolved.provenance(strip.maturities.item())
    figures = cds_figures(contract, strip, resolved.curve, provenance, options)
    if simulation:
        figures["simulation"] = simulation.run(resolved.curve, NO_TIMES, strip)[1][0]
    if fit := resolved.fit:
        figures["fit"] = fit
    return {**figures, **provenance}


_CONVERT_EXAMPLE = {
    "valuation_date": "2005-10-03",
    "discount_curve": USD_RATES_2005,
    "contract": FIVE_YEAR_CDS,
    "recovery": 0.4,
}


@router.post("/cds/convert")
def convert_cds_quote(
    body: Annotated[
        ConvertRequest,
        examples(
            spread_to_upfront={**_CONVERT_EXAMPLE, "quoted_spread_bp": 393.73, "risk": ["cs01", "ir01"]},
            upfront_to_spread={**_CONVERT_EXAMPLE, "points_upfront": 12.5},
        ),
    ],
    call: Call,
) -> ConvertReply:
    """Turn a quoted spread into an upfront, or back, through the one flat hazard that the market agrees on."""
    resolver = Resolver(body, call.database)
    discount = resolver.required_discount()
    market = resolver.market(discount)
    contract, strip = read_contract(body.contract, market.schedule)
    if contract.start is not None:
        raise InputError("a quoted spread is defined for a spot contract; use /v1/cds/price", "contract.start")
    if body.quoted_spread_bp is not None:
        field, quote = "quoted_spread_bp", QuoteTerms(contract.maturity, body.quoted_spread_bp / 1e4)
    else:
        field, points = ("points_upfront", body.points_upfront) if body.price is None else ("price", 100 - body.price)
        quote = QuoteTerms(contract.maturity, (points or 0.0) / 100, QuoteKind.UPFRONT, contract.coupon)
    try:
        curve, spread = flat_curve(market, quote, body.recovery)
    except InputError as error:
        error.field = field
        raise
    provenance = discount.provenance(strip.maturities.item())
    provenance["warnings"] += bp_doubts("quoted_spread_bp", body.quoted_spread_bp or 0)
    return {
        **cds_figures(contract, strip, curve, provenance, body),
        **provenance,
        "quoted_spread_bp": spread * 1e4 if body.quoted_spread_bp is None else body.quoted_spread_bp,
        "flat_hazard": curve.model.state.value,
    }


def read_contract(contract: CdsContract, schedule: CdsSchedule) -> tuple[Cds, Strip]:
    with within("contract"):
        terms = contract.terms()
        return terms, terms.strip(schedule)


def cds_figures(
    contract: Cds, strip: Strip, curve: CreditCurve, provenance: Provenance, options: CdsOptions
) -> CdsFigures:
    """Adds its doubts to `provenance`."""
    schedule = curve.market.schedule
    with within("credit_curve"):
        value = value_cds(contract, curve.model, curve.recovery, schedule)
    maturity = schedule.pin(contract.maturity)
    provenance["warnings"] += bp_doubts("coupon_bp", contract.coupon * 1e4) + schedule.maturity_doubts(maturity)
    figures: CdsFigures = {
        "maturity": str(maturity),
        "accrual_start": schedule.accrual_start(strip),
        "cash_settlement_date": schedule.date_at(strip.settlement),
        "accrued_days": round(strip.accrued.item() * 360),
        "par_spread_bp": value.par_spread * 1e4,
        "points_upfront": value.upfront * 100,
        "price": 100 * (1 - value.upfront),
        "principal": value.principal,
        "accrued": value.accrued + 0.0,
        "cash_amount": value.cash_amount,
        "pv": value.pv,
        "protection_leg": value.protection_leg,
        "premium_leg": value.premium_leg,
        "risky_annuity": value.risky_annuity,
        "risk": risk_of(CurvePositions(curve, Trades.of(contract, schedule)), options.risk) if options.risk else {},
    }
    if options.cashflows:
        figures["cashflows"] = _cashflows(contract, curve)
    return figures


def _cashflows(contract: Cds, curve: CreditCurve) -> list[Cashflow]:
    schedule = curve.market.schedule
    flows = premium_flows(contract, curve.model, schedule)
    rows = []
    for period, *numbers in zip(
        flows.periods, flows.amounts, flows.discount_factors, flows.risky_discount_factors, flows.values, strict=True
    ):
        amount, discount, risky, pv = map(float, numbers)
        row: Cashflow = {
            "payment_years": float(period["payment"]),
            "year_fraction": float(period["fraction"]),
            "amount": amount,
            "discount_factor": discount,
            "risky_discount_factor": risky,
            "pv": pv,
        }
        if schedule.kind is ScheduleKind.STANDARD:
            start, end = schedule.accrual_dates(period)
            payment = schedule.date_at(row["payment_years"])
            row = {
                "accrual_start": start,
                "accrual_end": end,
                "payment_date": payment,
                "days": (end - start).days,
                **row,
            }
        rows.append(row)
    return rows
