"""Routes for one CDS: its value on a credit curve, and the conversion between its quotes."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from app.examples import ABITIBI, FIVE_YEAR_CDS, USD_RATES_2005
from app.http.fields import BasisPoints, Points, RecoveryRate, Schema
from app.http.routing import examples, feature_router
from app.market.discount_curves import AnyDiscountCurve
from app.market.requests import CurveRequest, MarketRequest
from app.market.resolved import ResolvedCurve, provenance
from app.market.resolver import Resolver, resolve
from app.pricing.cds_schemas import CdsContract, CdsFigures, CdsReply, ConvertReply, RiskNames
from app.pricing.fields import in_order_asked, measures, request_fields
from app.pricing.simulation import SimulationOptions
from app.pricing.trades import BookTrade
from app.storage.database import Call
from pricing_core.arrays import NO_TIMES
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.errors import InputError
from pricing_core.instruments.cds import Cds
from pricing_core.risk.measures import Measure
from pricing_core.trades import cds as core
from pricing_core.trades.cds_price import CdsPrice

router = feature_router("CDS")


_CONTRACT_FIELDS = frozenset(CdsContract.model_fields)


class CdsTrade(CdsContract, BookTrade):
    type_name = "cds"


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

    def quote(self) -> tuple[core.QuotedAs, float]:
        """The one quote, by the library's name for it and in the library's unit."""
        if self.quoted_spread_bp is not None:
            return "quoted_spread", self.quoted_spread_bp / 1e4
        if self.points_upfront is not None:
            return "upfront", self.points_upfront / 100
        return ("price", self.price) if self.price is not None else ("cash_amount", self.cash_amount or 0.0)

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
    """The reply for one CDS on a curve that has been built."""
    curve = resolved.curve
    with request_fields("contract", _CONTRACT_FIELDS, "credit_curve"):
        contract = options.contract.terms()
        price = core.price_cds(contract, curve)
    figures = _with_options(price_figures(price), contract, curve, options)
    if simulation:
        if curve.default or not contract.has_standard_legs:
            raise InputError("this checks the standard legs of a name that is alive; leave it out", "simulation")
        figures["simulation"] = simulation.run(curve, NO_TIMES, contract.strip(curve.market.schedule))[1][0]
    if fit := resolved.fit:
        figures["fit"] = fit
    reply: CdsReply = {**figures, **provenance(curve, price.warnings)}  # type: ignore[typeddict-item]
    if not math.isnan(price.quoted_spread):
        reply["quoted_spread_bp"] = price.quoted_spread * 1e4
    return reply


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
    market = resolver.market(resolver.required_discount())
    try:
        with request_fields("contract", _CONTRACT_FIELDS):
            contract = body.contract.terms()
            price, curve, flat_hazard = core.convert_quote(contract, market, body.recovery, *body.quote())
    except InputError as error:
        error.field = "points_upfront" if error.field == "upfront" else error.field
        raise
    return {
        **_with_options(price_figures(price), contract, curve, body),
        **provenance(market, price.warnings),
        "quoted_spread_bp": price.quoted_spread * 1e4 if body.quoted_spread_bp is None else body.quoted_spread_bp,
        "flat_hazard": flat_hazard,
    }


def price_figures(price: CdsPrice) -> CdsFigures:
    """A price in the service's units, as yet without risk."""
    value = price.value
    return {
        "maturity": str(price.maturity),
        "accrual_start": price.accrual_start,
        "cash_settlement_date": price.cash_settlement_date,
        "accrued_days": price.accrued_days,
        "par_spread_bp": value.par_spread * 1e4,
        "points_upfront": value.upfront * 100,
        "price": price.price,
        "principal": value.principal,
        # Adding zero turns a negative zero into zero.
        "accrued": value.accrued + 0.0,
        "cash_amount": value.cash_amount,
        "pv": value.pv,
        "protection_leg": value.protection_leg,
        "premium_leg": value.premium_leg,
        "risky_annuity": value.risky_annuity,
        "risk": {},
    }


def _with_options(figures: CdsFigures, contract: Cds, curve: CreditCurve, options: CdsOptions) -> CdsFigures:
    if options.risk:
        figures["risk"] = in_order_asked(core.cds_risk(contract, curve, measures(options.risk)), options.risk)
    if options.cashflows:
        cashflows: list[Any] = core.cds_cashflows(contract, curve)
        figures["cashflows"] = cashflows
    return figures
