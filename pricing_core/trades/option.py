"""One option on an index or on a name: its price, and its Greeks."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from pricing_core.arrays import BP
from pricing_core.calibration.curve_warnings import without_horizons
from pricing_core.conventions.arguments import as_decimal, as_word
from pricing_core.engine.moves import shocked_underlying
from pricing_core.engine.risk import TradeRisk, risk_on_one_underlying
from pricing_core.engine.trade_by_trade import TradeContext
from pricing_core.errors import InputError, within
from pricing_core.files.blotter_terms import BlotterTerms
from pricing_core.indices.assembly import underlying_warnings
from pricing_core.indices.index import CreditIndex, Underlying
from pricing_core.indices.options import HIGHEST_VOLATILITY, OptionLevels, VolatilityOf
from pricing_core.instruments.cds import Cds
from pricing_core.instruments.option import CreditOption
from pricing_core.risk.measures import Measure
from pricing_core.risk.shocks import Shock
from pricing_core.trades.catalog import Instrument
from pricing_core.trades.cds_price import as_curve
from pricing_core.trades.option_positions import (
    OptionPositions,
    OptionQuote,
    OptionTrade,
    ResolvedOption,
    resolve_option,
)
from pricing_core.warnings import PricingWarning

GREEKS = ("delta", "gamma", "vega")
_GAMMA_STEP = 10 * BP
_VEGA_STEP = 0.01


class OptionPrice(NamedTuple):
    """`premium` is per unit notional, whatever the side. `warnings` concern the option, and not its underlying."""

    resolved: ResolvedOption
    premium: float
    levels: OptionLevels
    warnings: list[PricingWarning]

    @property
    def pv(self) -> float:
        """Money to the holder."""
        return self.resolved.size * self.premium + 0.0


def price_option(trade: OptionTrade, underlying: Underlying) -> OptionPrice:
    """By Pedersen's model on an index, and by Black's on one name."""
    resolved, warnings = resolve_option(trade, underlying, TradeContext(underlying.market.valuation_date))
    pricer = resolved.pricer(underlying)
    premium = pricer.premium(resolved.volatility)
    return OptionPrice(resolved, premium, pricer.levels(premium), warnings)


def underlying_warnings_for(prices: Sequence[OptionPrice], underlying: Underlying) -> list[PricingWarning]:
    """The warnings about the curve or the index, as far as these options read it."""
    horizon = max(underlying.market.schedule.years(price.resolved.option.maturity) for price in prices)
    return without_horizons(underlying_warnings(underlying, horizon))


def options_risk(
    prices: Sequence[OptionPrice], underlying: Underlying, names: Collection[str]
) -> list[TradeRisk | InputError]:
    """The risk, or the error, of each option. `names` are those of any measures and Greeks."""
    measures = [Measure(name) for name in names if name not in GREEKS]
    risks: list[TradeRisk | InputError] = [{} for _ in prices]
    if measures:
        resolved = [price.resolved for price in prices]
        trades = [
            OptionTrade(option.option, OptionQuote(option.volatility), option.volatility_of) for option in resolved
        ]
        risks = risk_on_one_underlying(OptionPositions, trades, len(trades), underlying, measures)
    for position, (price, risk) in enumerate(zip(prices, risks, strict=True)):
        try:
            if not isinstance(risk, InputError):
                with within("risk"):
                    risk.update({name: _greek(name, price, underlying) for name in names if name in GREEKS})
        except InputError as error:
            risks[position] = error
    return risks


def _greek(name: str, price: OptionPrice, underlying: Underlying) -> float:
    """Gamma is the change in delta when spreads rise 10 bp. Vega is money for one point of volatility."""
    resolved = price.resolved
    if name == "vega":
        higher = resolved._replace(volatility=resolved.volatility + _VEGA_STEP)
        return resolved.size * (higher.premium(underlying) - price.premium)
    delta = _delta(resolved, underlying, 0.0)
    return delta if name == "delta" else _delta(resolved, underlying, _GAMMA_STEP) - delta


def _delta(resolved: ResolvedOption, underlying: Underlying, spread_shift: float) -> float:
    """The option's CS01 over that of protection bought today to the same maturity, on the same notional."""
    option = resolved.option
    low = shocked_underlying(underlying, Shock(spread_shift=spread_shift), option.maturity)
    high = shocked_underlying(underlying, Shock(spread_shift=spread_shift + BP), option.maturity)
    if isinstance(low, CreditIndex):
        hedge = Cds(option.maturity, low.coupon, low.factor)
    else:
        hedge = Cds(option.maturity, option.strike_spread or 0.0, 1.0)
    hedge_cs01 = high.value(hedge).principal - low.value(hedge).principal
    return option.side.sign * (resolved.premium(high) - resolved.premium(low)) / hedge_cs01 if hedge_cs01 else 0.0


def option_figures(
    option: CreditOption,
    curve: Any,
    risk: Collection[str],
    volatility: float | None = None,
    premium: float | None = None,
    volatility_of: str = "spread",
) -> dict[str, Any]:
    """What `pricing_core.price` gives for an option."""
    underlying = curve if isinstance(curve, CreditIndex) else as_curve(curve)
    kinds: tuple[VolatilityOf, ...] = ("spread", "price")
    quote = OptionQuote(
        None if volatility is None else as_decimal(volatility, "volatility", 0, HIGHEST_VOLATILITY + 1e-9),
        None if premium is None else as_decimal(premium, "premium"),
    )
    price = price_option(OptionTrade(option, quote, as_word(volatility_of, "volatility_of", kinds)), underlying)
    (measures,) = options_risk([price], underlying, risk)
    if isinstance(measures, InputError):
        raise measures
    return {
        "maturity": price.resolved.option.maturity,
        "pv": price.pv,
        "premium": price.premium,
        "volatility": price.resolved.volatility,
        **{name: level for name, level in price.levels._asdict().items() if not math.isnan(level)},
        **measures,
        "warnings": underlying_warnings_for([price], underlying) + price.warnings,
    }


INSTRUMENT = Instrument(
    OptionPositions,
    CreditOption,
    option_figures,
    more_measures=GREEKS,
    blotter_terms=BlotterTerms(
        dates=("expiry",),
        words=("option_type", "volatility_of"),
        numbers=("strike_spread_bp", "strike_price", "volatility", "trade_factor", "settled_loss"),
        fractions=("volatility", "trade_factor", "settled_loss"),
        products={"option": "option", "swaption": "option"},
    ),
)
