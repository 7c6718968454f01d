"""One bond: its price, yield and spreads, its cash flows, and its risk. Prices and amounts are per 100."""

import math
from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_warnings import curve_warnings, market_warnings, without_horizons
from pricing_core.conventions.arguments import DateLike, as_date, as_decimal, as_number
from pricing_core.engine.risk import TradeRisk, risk_of_one
from pricing_core.errors import InputError
from pricing_core.files.blotter_terms import BlotterTerms
from pricing_core.instruments.bond import BondQuote
from pricing_core.instruments.bond_pricing import NO_LIQUIDITY, Liquidity
from pricing_core.instruments.bond_schedule import as_dates
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket
from pricing_core.models.flat_hazard import FlatHazard
from pricing_core.models.recovery import Recovery
from pricing_core.risk.measures import Measure
from pricing_core.studies.bond_value import BondValue, value_bond
from pricing_core.trades.bond_fields import BondTrade
from pricing_core.trades.bond_positions import BondPositions
from pricing_core.trades.bond_warnings import bond_warnings
from pricing_core.trades.catalog import Instrument
from pricing_core.trades.cds_price import as_curve
from pricing_core.warnings import PricingWarning


class BondPrice(NamedTuple):
    """A bond on a credit `curve`, on a market for its rates alone, or on neither.

    `spreads` are those of `value.analysis` that exist, as decimals. `warnings` concern the bond, and not its curves.
    """

    value: BondValue
    curve: CreditCurve | Market | None
    trade: BondTrade
    years_to_maturity: float
    spreads: dict[str, float]
    warnings: list[PricingWarning]


def bond_curve_warnings(curve: CreditCurve | Market | None, years: float) -> list[PricingWarning]:
    """The warnings about the curves, if any, that bonds of up to this many years are priced on."""
    if isinstance(curve, CreditCurve):
        return curve_warnings(curve, years)
    return without_horizons(market_warnings(curve, years)) if curve else []


def price_bond(
    bond: Bond,
    today: date,
    settlement: date,
    curve: CreditCurve | Market | None,
    quote: BondMarket | None = None,
    liquidity: Liquidity = NO_LIQUIDITY,
    compound: bool = False,
) -> BondPrice:
    """From price to yield and back. With curves, also the model price and the split of the spread."""
    if settlement < today:
        raise InputError(f"this must not be before the valuation date, {today}", "settlement_date")
    value = value_bond(bond, today, settlement, curve, quote, liquidity, compound)
    warnings = bond_warnings(value, quote, liquidity, today, has_curve=value.analysis is not None)
    spreads = {}
    for name, spread in value.analysis.spreads.items() if value.analysis else ():
        if math.isfinite(spread):
            spreads[name] = float(spread)
        else:
            message = "{field} is left out: no spread or hazard up to 400% a year gives the market price"
            warnings.append(PricingWarning("spread_left_out", message, f"spreads.{name}"))
    if spreads.get("cds_equivalent_spread", 0.0) < 0:
        message = "{field} is below zero: the price is above what a riskless bond's would be"
        warnings.append(PricingWarning("price_above_riskless", message, "spreads.cds_equivalent_spread"))
    # Risk is per 100 of the face that is outstanding, and starts from the price that the quote stands for.
    price = BondMarket("dirty_price", value.market.dirty_price) if value.market else quote
    trade = BondTrade(
        bond, 100 / value.flows.factor, quote=price, liquidity=liquidity, settlement_days=(settlement - today).days
    )
    return BondPrice(value, curve, trade, (bond.maturity - today).days / 365, spreads, warnings)


def bond_risk(price: BondPrice, measures: Collection[Measure]) -> TradeRisk:
    """Changes in the clean price. On a market alone, the bond is on a name that cannot default, at its z-spread."""
    if not measures:
        return {}
    curve = price.curve
    if not isinstance(curve, CreditCurve):
        if curve is None or curve.rates is None:
            raise InputError("risk needs a discount_curve or a credit_curve", "risk", "risk_not_available")
        curve = CreditCurve(curve, FlatHazard(0.0, rates=curve.rates.curve), Recovery(0.0))
    return risk_of_one(BondPositions, [price.trade], curve, measures)


def dv01(quote: BondQuote) -> float:
    """The fall in the price per 100 for 1 bp of yield."""
    return quote.modified_duration * quote.dirty_price / 1e4


def cashflow_rows(value: BondValue) -> list[dict[str, Any]]:
    """A row for each payment up to the workout date, with its discount factors if there are curves."""
    if value.defaulted_price is not None:
        return []
    flows = value.flows
    columns: dict[str, list[Any]] = {
        "accrual_start": as_dates(flows.days[:-1]),
        "accrual_end": as_dates(flows.days[1:]),
        "payment_date": as_dates(flows.payment_days),
        "coupon": (flows.amounts - flows.repayments).tolist(),
        "principal": (flows.repayments + 0.0).tolist(),
        "amount": flows.amounts.tolist(),
    }
    if value.analysis:
        columns["discount_factor"] = value.analysis.riskless.discount_factors.tolist()
        if value.analysis.risky:
            columns["risky_discount_factor"] = value.analysis.risky.risky_discount_factors.tolist()
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return [row for row in rows if row["amount"]]


def _library_price(
    bond: Bond, curve: Any, settlement_date: DateLike | None, quotes: dict[str, float | None]
) -> BondPrice:
    today = curve.valuation_date if isinstance(curve, Market) else as_curve(curve).market.valuation_date
    settlement = today if settlement_date is None else as_date(settlement_date, "settlement_date")
    given = {name: value for name, value in quotes.items() if value is not None}
    if len(given) > 1:
        raise InputError("give at most one of clean_price, dirty_price, bond_yield and z_spread", "clean_price")
    quote = None
    if "z_spread" in given:
        quote = BondMarket("z_spread", as_decimal(given["z_spread"], "z_spread", -1, 1))
    elif "bond_yield" in given:
        quote = BondMarket("yield", as_number(given["bond_yield"], "bond_yield", -1.0))
    elif "clean_price" in given:
        quote = BondMarket("clean_price", as_number(given["clean_price"], "clean_price"))
    elif "dirty_price" in given:
        quote = BondMarket("dirty_price", as_number(given["dirty_price"], "dirty_price"))
    return price_bond(bond, today, settlement, curve, quote)


def bond_figures(
    bond: Bond,
    curve: Any,
    risk: Collection[Measure],
    settlement_date: DateLike | None = None,
    clean_price: float | None = None,
    dirty_price: float | None = None,
    bond_yield: float | None = None,
    z_spread: float | None = None,
) -> dict[str, Any]:
    """What `pricing_core.price` gives for a bond."""
    quotes = {"clean_price": clean_price, "dirty_price": dirty_price, "bond_yield": bond_yield, "z_spread": z_spread}
    price = _library_price(bond, curve, settlement_date, quotes)
    value = price.value
    figures: dict[str, Any] = {"maturity": bond.maturity, "workout_date": value.flows.end}
    model = value.analysis.model if value.analysis else None
    if value.defaulted_price is not None:
        figures |= {"accrued": 0.0, "clean_price": value.defaulted_price, "dirty_price": value.defaulted_price}
    elif quote := value.market or model:
        figures["accrued"] = value.flows.accrued
        figures |= {"bond_yield" if name == "rate" else name: figure for name, figure in quote._asdict().items()}
        if durations := value.market_durations if value.market else value.model_durations:
            figures |= durations._asdict()
        if model:
            figures["model_price"] = model.clean_price
        figures["spreads"] = price.spreads
    else:
        raise InputError("on a market alone a bond needs a price, a yield or a z_spread", "clean_price")
    return (
        figures
        | bond_risk(price, risk)
        | {"warnings": bond_curve_warnings(price.curve, price.years_to_maturity) + price.warnings}
    )


def bond_cashflows(
    bond: Bond, curve: Any, settlement_date: DateLike | None = None, clean_price: float | None = None
) -> list[dict[str, Any]]:
    """A callable bond's flows run to the workout date of `clean_price`, or without one to the model's."""
    return cashflow_rows(_library_price(bond, curve, settlement_date, {"clean_price": clean_price}).value)


INSTRUMENT = Instrument(
    BondPositions,
    Bond,
    bond_figures,
    bond_cashflows,
    blotter_terms=BlotterTerms(
        dates=("issue_date", "first_coupon_date"),
        words=("day_count",),
        numbers=("frequency", "clean_price"),
        fractions=(),
        products={"bond": "bond"},
    ),
)
