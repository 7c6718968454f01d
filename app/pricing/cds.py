"""Routes for one CDS: its value on a credit curve, and the conversion between its quotes."""

import math
from contextlib import suppress
from datetime import timedelta
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.examples import ABITIBI, FIVE_YEAR_CDS, USD_RATES_2005
from app.http.fields import BasisPoints, Points, RecoveryRate, Schema
from app.http.routing import examples, feature_router
from app.market.discount_curves import AnyDiscountCurve
from app.market.doubts import basis_point_warnings
from app.market.requests import CurveRequest, MarketRequest
from app.market.resolved import Provenance, ResolvedCurve
from app.market.resolver import Resolver, resolve
from app.pricing.cds_schemas import Cashflow, CdsContract, CdsFigures, CdsReply, ConvertReply, RiskNames, risk_of
from app.pricing.simulation import SimulationOptions
from app.storage.database import Call
from pricing_core.arrays import NO_TIMES
from pricing_core.calibration.conversion import flat_curve, flat_curve_at, quoted_spread
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.quotes import QuoteTerms
from pricing_core.calibration.state_match import riskless_curve
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind, Strip
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import Cds, CdsValue, premium_flows
from pricing_core.instruments.credit_event import CreditEvent, accrued_at_default, pinned, settling_strip
from pricing_core.models.recovery import RecoveryOf
from pricing_core.risk.measures import Measure
from pricing_core.risk.positions import cds_position

router = feature_router("CDS")


class CdsOptions(Schema):
    contract: CdsContract
    risk: RiskNames = []
    cashflows: bool = False


class PriceRequest(CdsOptions, CurveRequest):
    simulation: SimulationOptions | None = None

    def is_light(self) -> bool:
        return not self.risk and not self.cashflows and self.is_standard_cds()

    def is_standard_cds(self) -> bool:
        plain = self.contract.model_fields_set <= {"maturity", "coupon_bp", "notional", "side", "start"}
        return plain and not self.simulation and self.has_light_curves()


class ConvertRequest(CdsOptions, MarketRequest):
    """Give one of `quoted_spread_bp`, `points_upfront`, `price` and `cash_amount`."""

    discount_curve: AnyDiscountCurve
    recovery: RecoveryRate
    quoted_spread_bp: BasisPoints | None = None
    points_upfront: Points | None = None
    price: Annotated[float, Field(ge=0, le=1100, description="100 less the points upfront")] | None = None
    cash_amount: (
        Annotated[float, Field(ge=-1e17, le=1e17, description="With accrued, and signed as in the reply")] | None
    ) = None

    @model_validator(mode="after")
    def _one_quote(self) -> Self:
        if [self.quoted_spread_bp, self.points_upfront, self.price, self.cash_amount].count(None) != 3:
            raise ValueError("give exactly one of quoted_spread_bp, points_upfront and price, or cash_amount")
        return self

    def is_light(self) -> bool:
        return not self.risk and not self.cashflows and self.is_standard_cds()

    def is_standard_cds(self) -> bool:
        return len(self.contract.model_fields_set) == 4 and self.has_light_rates()


_PRICE_EXAMPLE = {**ABITIBI, "contract": FIVE_YEAR_CDS}


@router.post("/cds/price", summary="Price a CDS on a curve")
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
    contract, strip = read_contract(options.contract, resolved.curve.market.schedule, resolved.curve.default)
    with within("contract", "maturity"):
        provenance = resolved.provenance(strip.maturities.item())
    figures = cds_figures(contract, strip, resolved.curve, provenance, options)
    if simulation and (resolved.curve.default or not contract.has_standard_legs):
        raise InputError("this checks the standard legs of a name that is alive; leave it out", "simulation")
    if simulation:
        figures["simulation"] = simulation.run(resolved.curve, NO_TIMES, strip)[1][0]
    if fit := resolved.fit:
        figures["fit"] = fit
    reply: CdsReply = {**figures, **provenance}  # type: ignore[typeddict-item]
    if not math.isnan(spread := quoted_spread_of(contract, strip, resolved.curve, figures["points_upfront"] / 100)):
        reply["quoted_spread_bp"] = spread * 1e4
    return reply


def quoted_spread_of(contract: Cds, strip: Strip, curve: CreditCurve, upfront: float) -> float:
    """NaN where the market has no such convention."""
    if contract.start is not None or curve.default or curve.recovery.of is not RecoveryOf.PAR:
        return math.nan
    if (contract.has_own_schedule or not contract.has_standard_legs) and curve.market.rates:
        with suppress(InputError):
            return flat_curve_at(curve.market, contract, upfront, curve.recovery.rate)[1]
    if not contract.has_standard_legs:
        return math.nan
    rates = riskless_curve(curve.model, curve.market.discount_curve, strip.maturities.item())
    return quoted_spread(strip, rates, contract.coupon, upfront, curve.recovery.rate)


_QUOTED_BY = ("quoted_spread_bp", "points_upfront", "price", "cash_amount")
_CONVERT_EXAMPLE = {
    "valuation_date": "2005-10-03",
    "discount_curve": USD_RATES_2005,
    "contract": FIVE_YEAR_CDS,
    "recovery": 0.4,
}


@router.post("/cds/convert", summary="Convert between a quoted spread and an upfront")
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
    field = next(name for name in _QUOTED_BY if getattr(body, name) is not None)
    given = getattr(body, field)
    try:
        if field == "quoted_spread_bp":
            curve, spread = flat_curve(market, QuoteTerms(contract.maturity, given / 1e4), body.recovery)
        else:
            from_cash = given / (contract.side.sign * contract.notional) + contract.coupon * strip.accrued.item()
            upfront = {"points_upfront": given / 100, "price": (100 - given) / 100, "cash_amount": from_cash}[field]
            curve, spread = flat_curve_at(market, contract, upfront, body.recovery)
    except InputError as error:
        error.field = field
        raise
    provenance = discount.provenance(strip.maturities.item())
    provenance["warnings"] += basis_point_warnings("quoted_spread_bp", body.quoted_spread_bp or 0)
    return {
        **cds_figures(contract, strip, curve, provenance, body),
        **provenance,
        "quoted_spread_bp": spread * 1e4 if body.quoted_spread_bp is None else body.quoted_spread_bp,
        "flat_hazard": curve.model.state.value,
    }


def read_contract(contract: CdsContract, schedule: CdsSchedule, event: CreditEvent | None = None) -> tuple[Cds, Strip]:
    with within("contract"):
        terms = contract.terms()
        return terms, settling_strip(terms, event, schedule) if event else terms.strip(schedule)


def cds_figures(
    contract: Cds, strip: Strip, curve: CreditCurve, provenance: Provenance, options: CdsOptions
) -> CdsFigures:
    """Adds its doubts to `provenance`."""
    schedule = curve.market.schedule
    with within("credit_curve"):
        value = curve.value(contract)
    figures = value_figures(contract, strip, schedule, value, provenance)
    if options.risk:
        figures["risk"] = risk_of(cds_position(curve, contract), options.risk)
    if event := curve.default:
        figures["accrued_days"] = days = round(360 * accrued_at_default(contract, event.day, schedule))
        figures["accrual_start"] = event.day + timedelta(1 - days)
    if options.cashflows:
        figures["cashflows"] = [] if event else _cashflows(contract, curve)
    return figures


def value_figures(
    contract: Cds, strip: Strip, schedule: CdsSchedule, value: CdsValue, provenance: Provenance
) -> CdsFigures:
    maturity = pinned(contract.maturity, schedule)
    provenance["warnings"] += basis_point_warnings("coupon_bp", contract.coupon * 1e4)
    provenance["warnings"] += [] if contract.has_own_schedule else schedule.maturity_warnings(maturity)
    return {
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
        "risk": {},
    }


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
