"""One CDS: its price, its coupons, its risk, and the conversion between its quotes."""

import math
from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple

from pricing_core.calibration.conversion import flat_curve, flat_curve_at, quoted_spread
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_warnings import curve_warnings
from pricing_core.calibration.quotes import QuoteTerms
from pricing_core.calibration.state_match import riskless_curve
from pricing_core.conventions.schedules import ScheduleKind, Strip
from pricing_core.engine.risk import TradeRisk, risk_of_one
from pricing_core.errors import InputError, within
from pricing_core.indices.index import CreditIndex
from pricing_core.instruments.cds import Cds, CdsValue, premium_flows
from pricing_core.instruments.credit_event import accrued_at_default, settling_strip
from pricing_core.models.recovery import RecoveryOf
from pricing_core.risk.measures import Measure
from pricing_core.trades.catalog import Instrument
from pricing_core.trades.cds_positions import CdsPositions, CdsTerms
from pricing_core.trades.cds_price import CdsPrice, as_curve, cds_price
from pricing_core.trades.index import index_figures

# How a CDS is quoted. A spread and an upfront are decimals, a price is per 100, and a cash amount is the holder's.
QuotedAs = Literal["quoted_spread", "upfront", "price", "cash_amount"]


def price_cds(contract: Cds, curve: CreditCurve, with_quoted_spread: bool = True) -> CdsPrice:
    """One CDS on a credit curve of any model. This is the short path for a trade that `CdsPositions` would value."""
    schedule = curve.market.schedule
    event = curve.default
    strip = settling_strip(contract, event, schedule) if event else contract.strip(schedule)
    with within("maturity"):
        # A model that cannot reach the maturity fails here first.
        warnings = curve_warnings(curve, strip.maturities.item())
    value = curve.value(contract)
    spread = _quoted_spread(contract, strip, curve, value) if with_quoted_spread else math.nan
    price = cds_price(contract, strip, schedule, value, spread, warnings)
    if event is None:
        return price
    is_settled = event.is_settled(schedule.valuation_date)
    days = 0 if is_settled else round(360 * accrued_at_default(contract, event.day, schedule))
    return price._replace(accrued_days=days, accrual_start=event.day + timedelta(1 - days))


def _quoted_spread(contract: Cds, strip: Strip, curve: CreditCurve, value: CdsValue) -> float:
    """The spread of the flat curve that gives the same upfront. NaN where the market has no such convention."""
    if contract.start is not None or curve.default or curve.recovery.of is not RecoveryOf.PAR:
        return math.nan
    if (contract.has_own_schedule or not contract.has_standard_legs) and curve.market.rates:
        with suppress(InputError):
            return flat_curve_at(curve.market, contract, value.upfront, curve.recovery.rate)[1]
    if not contract.has_standard_legs:
        return math.nan
    rates = riskless_curve(curve.model, curve.market.discount_curve, strip.maturities.item())
    return quoted_spread(strip, rates, contract.coupon, value.upfront, curve.recovery.rate)


class Conversion(NamedTuple):
    """A CDS's `price` on the flat `curve` that its quote stands for. `flat_hazard` is in defaults a year."""

    price: CdsPrice
    curve: CreditCurve
    flat_hazard: float


def convert_quote(contract: Cds, market: Market, recovery: float, quoted_as: QuotedAs, quote: float) -> Conversion:
    """Turn one quote of a spot CDS into all the others, through the one flat hazard that the market agrees on."""
    strip = contract.strip(market.schedule)
    if contract.start is not None:
        raise InputError("a quoted spread is defined for a spot contract; price this one on a curve", "start")
    try:
        if quoted_as == "quoted_spread":
            curve, spread = flat_curve(market, QuoteTerms(contract.maturity, quote), recovery)
        else:
            curve, spread = flat_curve_at(market, contract, _as_upfront(contract, strip, quoted_as, quote), recovery)
    except InputError as error:
        error.field = quoted_as
        raise
    price = price_cds(contract, curve, with_quoted_spread=False)._replace(quoted_spread=spread)
    return Conversion(price, curve, curve.model.state.value)


def _as_upfront(contract: Cds, strip: Strip, quoted_as: QuotedAs, quote: float) -> float:
    if quoted_as == "upfront":
        return quote
    if quoted_as == "price":
        return (100 - quote) / 100
    return float(quote / (contract.side.sign * contract.notional) + contract.coupon * strip.accrued.item())


def cds_risk(contract: Cds, curve: CreditCurve, measures: Collection[Measure]) -> TradeRisk:
    return risk_of_one(CdsPositions, CdsTerms.of_one(contract), curve, measures) if measures else {}


def cds_cashflows(contract: Cds, curve: Any) -> list[dict[str, Any]]:
    """A row for each coupon still to come. Amounts are money to the holder. The idealized schedule has no dates."""
    if as_curve(curve).default:
        return []
    schedule = curve.market.schedule
    flows = premium_flows(contract, curve.model, schedule)
    rows = []
    for position, period in enumerate(flows.periods):
        payment_years = float(period["payment"])
        dates: dict[str, date | int] = {}
        if schedule.kind is ScheduleKind.STANDARD:
            start, end = schedule.accrual_dates(period)
            payment = schedule.date_at(payment_years)
            dates = {"accrual_start": start, "accrual_end": end, "payment_date": payment, "days": (end - start).days}
        amounts = {
            "payment_years": payment_years,
            "year_fraction": float(period["fraction"]),
            "amount": flows.amounts.item(position),
            "discount_factor": flows.discount_factors.item(position),
            "risky_discount_factor": flows.risky_discount_factors.item(position),
            "pv": flows.values.item(position),
        }
        rows.append(dates | amounts)
    return rows


def cds_figures(contract: Cds, curve: Any, risk: Collection[Measure]) -> dict[str, Any]:
    """What `pricing_core.price` gives for a CDS. A CDS on an index is a trade in that index."""
    if isinstance(curve, CreditIndex):
        return index_figures(contract, curve, risk)
    return price_cds(contract, as_curve(curve)).figures() | cds_risk(contract, curve, risk)


INSTRUMENT = Instrument(CdsPositions, Cds, cds_figures, cds_cashflows)
