"""One bond's figures, as both bond routes give them."""

import math
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from app.http.tables import as_rows
from app.market.resolved import Fitted, Provenance, ResolvedCurve, ResolvedRates
from app.pricing.bond_schemas import (
    BondCashflow,
    BondFigures,
    BondOptions,
    BondSpreads,
    BondTerms,
    MarketQuote,
    PriceAndYield,
)
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond import BondFlows, BondQuote, as_dates, bond_flows, quote_at_price, quote_at_yield
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.studies.decomposition import BondAnalysis, analyse_bond


class BondPricer(NamedTuple):
    """A request's curves and options. `credit` brings its own discount curve."""

    valuation_date: date
    options: BondOptions
    discount: ResolvedRates | None
    credit: ResolvedCurve | None

    def check(self) -> None:
        settlement = self.options.settlement_date
        if settlement and settlement < self.valuation_date:
            raise InputError(f"this must not be before the valuation date, {self.valuation_date}", "settlement_date")
        if self.options.liquidity and not self.credit:
            raise InputError("this changes the model price, which needs a credit_curve", "liquidity")

    def provenance(self, horizon: float) -> Provenance:
        curves = self.credit or self.discount
        return curves.provenance(horizon) if curves else {"warnings": []}

    @property
    def fitted(self) -> Fitted:
        return self.credit.fitted if self.credit else {}

    def figures(self, terms: BondTerms, quote: MarketQuote | None) -> tuple[BondFigures, list[str]]:
        """The figures, and the warnings that concern this bond alone."""
        options, compound = self.options, self.options.last_period_yield == "compound"
        with within("bond"):
            flows = bond_flows(terms.terms(), options.settlement_date or self.valuation_date)
        with within("market"):
            market = _market(flows, quote, compound) if quote else None
        figures: BondFigures = {
            "settlement_date": flows.settlement,
            "years_to_maturity": (terms.maturity - self.valuation_date).days / 365,
            "accrued": flows.accrued,
        }
        warnings, analysis = _doubts(terms, market), None
        if market:
            figures["market"] = _price_and_yield(market)
        curve = self.credit.curve if self.credit else self.discount.rates.curve if self.discount else None
        if curve is not None:
            liquidity = Liquidity(**options.liquidity.model_dump()) if options.liquidity else Liquidity()
            analysis = analyse_bond(flows, self.valuation_date, curve, market, liquidity, compound)
            if analysis.model and analysis.risky:
                _, coupons, principal, recovery, *_ = analysis.risky
                figures["model"] = {
                    **_price_and_yield(analysis.model),
                    "coupon_value": coupons,
                    "principal_value": principal,
                    "recovery_value": recovery,
                }
            figures["riskless"] = {"dirty_price": analysis.riskless.dirty_price, "yield": analysis.riskless_yield}
            figures["spreads"] = {}
            for name in BondSpreads.__annotations__:
                if math.isfinite(spread := analysis.spreads.get(name.removesuffix("_bp"), math.inf)):
                    figures["spreads"][name] = spread * 1e4  # type: ignore[literal-required]
                elif name.removesuffix("_bp") in analysis.spreads:
                    warnings.append(f"{name} is left out: no spread or hazard up to 400% a year gives the market price")
            years = figures["years_to_maturity"]
            if liquidity.volatility**2 * years**2 / 6 > max(liquidity.spread, 0) + 1e-3:
                warnings.append("the liquidity volatility outweighs its spread before maturity, and raises the price")
        if options.cashflows:
            figures["cashflows"] = _cashflows(flows, analysis)
        return figures, warnings


def _market(flows: BondFlows, quote: MarketQuote, compound: bool) -> BondQuote:
    if quote.rate is not None:
        return quote_at_yield(flows, quote.rate, compound)
    if quote.clean_price is None:
        return quote_at_price(flows, quote.dirty_price or 0.0, compound)
    return quote_at_price(flows, quote.clean_price + flows.accrued, compound)._replace(clean_price=quote.clean_price)


def _doubts(terms: BondTerms, market: BondQuote | None) -> list[str]:
    doubts = [f"the coupon is {terms.coupon_rate:.0%}; coupon_rate is a decimal"] if terms.coupon_rate > 0.24 else []
    if market and not -0.1 < market.rate < 0.5:
        doubts.append(f"the market yield is {market.rate:.0%}; yields are decimals, and prices are per 100")
    return doubts


def _price_and_yield(quote: BondQuote) -> PriceAndYield:
    return {
        "clean_price": quote.clean_price,
        "dirty_price": quote.dirty_price,
        "yield": quote.rate,
        "macaulay_duration": quote.macaulay_duration,
        "modified_duration": quote.modified_duration,
        "convexity": quote.convexity,
        "dv01": quote.modified_duration * quote.dirty_price / 1e4,
    }


def _cashflows(flows: BondFlows, analysis: BondAnalysis | None) -> list[BondCashflow]:
    columns: dict[str, Any] = {
        "accrual_start": as_dates(flows.days[:-1]),
        "accrual_end": as_dates(flows.days[1:]),
        "payment_date": as_dates(flows.payment_days),
        "coupon": 100 * flows.bond.coupon_rate * flows.fractions,
        "principal": np.append(np.zeros(len(flows.amounts) - 1), 100.0),
        "amount": flows.amounts,
    }
    if analysis:
        columns["discount_factor"] = analysis.riskless.discount_factors
        if analysis.risky:
            columns["risky_discount_factor"] = analysis.risky.risky_discount_factors
    return [row for row in as_rows(columns) if row["amount"]]
