"""One bond's figures, as both bond routes give them."""

import math
from datetime import date
from typing import Any, NamedTuple

from app.http.tables import as_rows
from app.market.bond_terms import BondTerms, MarketQuote
from app.market.doubts import basis_point_warnings
from app.market.resolved import Fitted, Provenance, ResolvedCurve, ResolvedRates
from app.pricing.bond_schemas import BondCashflow, BondFigures, BondOptions, BondSpreads, PriceAndYield
from app.pricing.cds_schemas import risk_of
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond import BondQuote
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.bond_schedule import BondFlows, as_dates
from pricing_core.instruments.bond_spreads import is_short, short_yields
from pricing_core.studies.bond_value import BondValue, value_bond
from pricing_core.studies.decomposition import BondAnalysis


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
        if not self.credit and (more := set(self.options.risk) - {"ir01", "ir01_buckets", "theta"}):
            raise InputError(
                f"{min(more)} needs a credit_curve; give one, or leave it out", "risk", "risk_not_available"
            )

    def provenance(self, horizon: float) -> Provenance:
        curves = self.credit or self.discount
        return curves.provenance(horizon) if curves else {"warnings": []}

    @property
    def fitted(self) -> Fitted:
        return self.credit.fitted if self.credit else {}

    def figures(self, terms: BondTerms, quote: MarketQuote | None) -> tuple[BondFigures, list[str]]:
        """The figures, and the warnings that concern this bond alone."""
        options, today = self.options, self.valuation_date
        curve: CreditCurve | Market | None = self.credit.curve if self.credit else None
        if curve is None and self.discount:
            curve = Market(cds_schedule(today), self.discount.rates)
        liquidity = Liquidity(**vars(options.liquidity)) if options.liquidity else Liquidity()
        settlement, compound = options.settlement_date or today, options.last_period_yield == "compound"
        value = value_bond(
            terms.terms(), today, settlement, curve, quote.terms() if quote else None, liquidity, compound
        )
        flows, years = value.flows, (terms.maturity - today).days / 365
        figures: BondFigures = {"settlement_date": settlement, "years_to_maturity": years, "accrued": flows.accrued}
        warnings = value.warnings + _warnings(terms, value.market)
        if terms.sinking:
            figures["factor"] = flows.factor
        if options.risk:
            with within("risk"):
                position = value.position()
            figures["risk"] = risk_of(position, options.risk)
        if value.final_price is not None:
            figures["accrued"], figures["model"] = (
                0.0,
                _model(BondQuote(value.final_price, value.final_price, 0, 0, 0, 0), 0, 0, value.final_price),
            )
            return figures, [
                "the bond is worth the final price, flat; it has no yield, and any market quote is not used"
            ]
        if terms.ex_dividend_days:
            figures["ex_dividend"] = flows.ex_dividend
        if terms.calls:
            figures["workout_date"] = flows.end
            if quote and quote.terms().kind.startswith(("z_spread", "discount_margin")):
                warnings.append("a price with another workout may have the same spread; the lowest price is taken")
        if value.market:
            figures["market"] = _market(value)
        if analysis := value.analysis:
            if analysis.model and analysis.risky:
                figures["model"] = _model(analysis.model, *analysis.risky[1:4])
            figures["riskless"] = {"dirty_price": analysis.riskless.dirty_price, "yield": analysis.riskless_yield}
            figures["spreads"] = {}
            for name in BondSpreads.__annotations__:
                if math.isfinite(spread := analysis.spreads.get(name.removesuffix("_bp"), math.inf)):
                    figures["spreads"][name] = spread * 1e4  # type: ignore[literal-required]
                elif name.removesuffix("_bp") in analysis.spreads:
                    warnings.append(f"{name} is left out: no spread or hazard up to 400% a year gives the market price")
            if figures["spreads"].get("cds_equivalent_spread_bp", 0.0) < 0:
                warnings.append(
                    "cds_equivalent_spread_bp is below zero: the price is above what a riskless bond's would be"
                )
            if liquidity.volatility**2 * years**2 / 6 > max(liquidity.spread, 0) + 1e-3:
                warnings.append("the liquidity volatility outweighs its spread before maturity, and raises the price")
        if options.cashflows:
            figures["cashflows"] = _cashflows(flows, analysis)
        return figures, warnings


def _market(value: BondValue) -> PriceAndYield:
    (flows, *called), (quote, *others) = value.workouts
    figures: PriceAndYield = _price_and_yield(quote)
    if flows.bond.calls and (worst := value.market):
        figures["yield_to_worst"], figures["workout_date"] = worst.rate, value.flows.end
        figures["modified_duration_to_worst"] = worst.modified_duration
        figures["yields_to_call"] = [
            {"date": each.call[0], "price": each.call[1], "yield": other.rate}
            for each, other in zip(called, others, strict=True)
            if each.call
        ]
    if is_short(flows):
        figures.update(short_yields(flows, quote.dirty_price))  # type: ignore[typeddict-item]
    return figures


def _model(quote: BondQuote, coupons: float, principal: float, recovery: float) -> Any:
    return _price_and_yield(quote) | {"coupon_value": coupons, "principal_value": principal, "recovery_value": recovery}


def _warnings(terms: BondTerms, market: BondQuote | None) -> list[str]:
    doubts = [f"the coupon is {terms.coupon_rate:.0%}; coupon_rate is a decimal"] if terms.coupon_rate > 0.24 else []
    if market and not -0.1 < market.rate < 0.5:
        doubts.append(f"the market yield is {market.rate:.0%}; yields are decimals, and prices are per 100")
    return doubts + (basis_point_warnings("margin_bp", terms.floating.margin_bp) if terms.floating else [])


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
        "coupon": flows.amounts - flows.repayments,
        "principal": flows.repayments + 0.0,
        "amount": flows.amounts,
    }
    if analysis:
        columns["discount_factor"] = analysis.riskless.discount_factors
        if analysis.risky:
            columns["risky_discount_factor"] = analysis.risky.risky_discount_factors
    return [row for row in as_rows(columns) if row["amount"]]
