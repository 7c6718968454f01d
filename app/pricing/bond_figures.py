"""One bond's price from the core, in the service's names and units. Both bond routes give these figures."""

from datetime import date
from typing import Any, NamedTuple

from app.market.bond_terms import BondTerms, MarketQuote
from app.market.resolved import Fitted, ResolvedCurve
from app.pricing.bond_schemas import BondFigures, BondOptions, BondSpreads, ModelPriceAndYield, PriceAndYield
from app.pricing.fields import in_order_asked, measures
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.errors import InputError
from pricing_core.instruments.bond import BondQuote
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.bond_spreads import is_short, short_yields
from pricing_core.studies.bond_value import BondValue
from pricing_core.trades.bond import BondPrice, bond_risk, cashflow_rows, dv01, price_bond

_MEASURES_OF_RATES = {"ir01", "ir01_buckets", "theta"}


class BondPricer(NamedTuple):
    """A request's options, and its `credit` curve or else the `market` of its discount curve, if it has either."""

    valuation_date: date
    options: BondOptions
    credit: ResolvedCurve | None
    market: Market | None

    @classmethod
    def checked(
        cls, today: date, options: BondOptions, credit: ResolvedCurve | None, market: Market | None
    ) -> "BondPricer":
        """The pricer, once the options are found to suit the curves."""
        if options.settlement_date and options.settlement_date < today:
            raise InputError(f"this must not be before the valuation date, {today}", "settlement_date")
        if options.liquidity and not credit:
            raise InputError("this changes the model price, which needs a credit_curve", "liquidity")
        if not credit and (of_credit := set(options.risk) - _MEASURES_OF_RATES):
            message = f"{min(of_credit)} needs a credit_curve; give one, or leave it out"
            raise InputError(message, "risk", "risk_not_available")
        return cls(today, options, credit, market)

    @property
    def curve(self) -> CreditCurve | Market | None:
        return self.credit.curve if self.credit else self.market

    @property
    def currency(self) -> str | None:
        market = self.credit.curve.market if self.credit else self.market
        return market.currency if market else None

    @property
    def fitted(self) -> Fitted:
        return self.credit.fitted if self.credit else {}

    def price(self, terms: BondTerms, quote: MarketQuote | None) -> BondPrice:
        options = self.options
        return price_bond(
            terms.terms(),
            self.valuation_date,
            options.settlement_date or self.valuation_date,
            self.curve,
            quote.terms() if quote else None,
            Liquidity(**vars(options.liquidity)) if options.liquidity else Liquidity(),
            compound=options.last_period_yield == "compound",
        )

    def figures(self, price: BondPrice) -> BondFigures:
        value = price.value
        bond = price.trade.bond
        figures: BondFigures = {
            "settlement_date": self.options.settlement_date or self.valuation_date,
            "years_to_maturity": price.years_to_maturity,
            "accrued": value.flows.accrued,
        }
        if bond.sinking:
            figures["factor"] = value.flows.factor
        if self.options.risk:
            figures["risk"] = in_order_asked(bond_risk(price, measures(self.options.risk)), self.options.risk)
        if value.defaulted_price is not None:
            flat = BondQuote(value.defaulted_price, value.defaulted_price, 0, 0, 0, 0)
            figures["accrued"] = 0.0
            figures["model"] = _model_figures(flat, 0, 0, value.defaulted_price)
            return figures
        if bond.ex_dividend_days:
            figures["ex_dividend"] = value.flows.ex_dividend
        if bond.calls:
            figures["workout_date"] = value.flows.end
        if value.market:
            figures["market"] = _market_figures(value)
        if analysis := value.analysis:
            if analysis.model and (risky := analysis.risky):
                figures["model"] = _model_figures(analysis.model, risky.coupons, risky.principal, risky.recovery)
                if durations := value.model_durations:
                    figures["model"]["rate_duration"] = durations.rate_duration
                    figures["model"]["spread_duration"] = durations.spread_duration
            figures["riskless"] = {"dirty_price": analysis.riskless.dirty_price, "yield": analysis.riskless_yield}
            figures["spreads"] = _spreads_in_basis_points(price.spreads)
        if self.options.cashflows:
            cashflows: list[Any] = cashflow_rows(value)
            figures["cashflows"] = cashflows
        return figures


def _spreads_in_basis_points(spreads: dict[str, float]) -> Any:
    """A `BondSpreads`, in the order of its fields."""
    names = {field: field.removesuffix("_bp") for field in BondSpreads.__annotations__}
    return {field: spreads[name] * 1e4 for field, name in names.items() if name in spreads}


def _market_figures(value: BondValue) -> PriceAndYield:
    to_maturity, *to_calls = value.workouts.flows
    quote, *call_quotes = value.workouts.quotes
    figures = _price_and_yield(quote)
    if durations := value.market_durations:
        figures["rate_duration"] = durations.rate_duration
        figures["spread_duration"] = durations.spread_duration
    if to_maturity.bond.calls and (worst := value.market):
        figures["yield_to_worst"] = value.workouts.lowest_yield
        figures["workout_date"] = value.flows.end
        figures["modified_duration_to_worst"] = worst.modified_duration
        figures["yields_to_call"] = [
            {"date": flows.call[0], "price": flows.call[1], "yield": call_quote.rate}
            for flows, call_quote in zip(to_calls, call_quotes, strict=True)
            if flows.call
        ]
    if is_short(to_maturity):
        figures.update(short_yields(to_maturity, quote.dirty_price))  # type: ignore[typeddict-item]
    return figures


def _model_figures(quote: BondQuote, coupons: float, principal: float, recovery: float) -> ModelPriceAndYield:
    parts = {"coupon_value": coupons, "principal_value": principal, "recovery_value": recovery}
    return {**_price_and_yield(quote), **parts}  # type: ignore[typeddict-item]


def _price_and_yield(quote: BondQuote) -> PriceAndYield:
    return {
        "clean_price": quote.clean_price,
        "dirty_price": quote.dirty_price,
        "yield": quote.rate,
        "macaulay_duration": quote.macaulay_duration,
        "modified_duration": quote.modified_duration,
        "convexity": quote.convexity,
        "dv01": dv01(quote),
    }
