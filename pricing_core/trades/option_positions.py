"""The options of a book, on indices and on single names. Every market state holds an option's volatility."""

import math
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.unit_warnings import tiny_spread_warnings
from pricing_core.conventions.schedules import roll_maturity
from pricing_core.engine.member_risk import member_risk
from pricing_core.engine.positions import MemberShares, StepPricer
from pricing_core.engine.trade_by_trade import TradeByTrade, TradeContext, TradeValue, dated_maturity
from pricing_core.engine.trade_fields import DECIMAL_HINT, NOTIONAL, Bounds, TradeFields, required
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex, Underlying, index_maturity
from pricing_core.indices.options import (
    HIGHEST_VOLATILITY,
    IndexOptionPricer,
    OptionPricer,
    VolatilityOf,
    forward_upfronts,
    loss_paid_later,
    option_pricer,
    pays_front_end_protection,
    pinned_option,
)
from pricing_core.instruments.cds import Side
from pricing_core.instruments.option import CreditOption, OptionType
from pricing_core.risk.measures import Measure
from pricing_core.trades.index_positions import as_index, roll_warnings
from pricing_core.trades.option_losses import OptionLosses, option_losses, unknown_trade_date, unlisted_defaults_warning
from pricing_core.trades.option_steps import NameOptionsPricer
from pricing_core.warnings import PricingWarning

_VOLATILITY = Bounds(0, HIGHEST_VOLATILITY, DECIMAL_HINT)
_STRIKE_SPREAD_BP = Bounds(1e-300, 49_999.999)
_SHARE = Bounds(0, 1, "It is a share of the original notional")
_VOLATILITIES_OF: tuple[VolatilityOf, ...] = ("spread", "price")


class OptionQuote(NamedTuple):
    """A `volatility`, or the `premium` per unit notional that implies one. Both are decimals."""

    volatility: float | None = None
    premium: float | None = None


class OptionTrade(NamedTuple):
    option: CreditOption
    quote: OptionQuote
    volatility_of: VolatilityOf = "spread"


class ResolvedOption(NamedTuple):
    """`option` has a date for its maturity. `losses` are for an option on an index that has not expired."""

    option: CreditOption
    volatility: float
    volatility_of: VolatilityOf
    losses: OptionLosses | None = None

    @property
    def size(self) -> float:
        return self.option.side.sign * self.option.notional

    def has_expired(self, underlying: Underlying) -> bool:
        return self.option.expiry < underlying.market.valuation_date

    def pricer(self, underlying: Underlying) -> OptionPricer:
        option = self.losses.applied_to(self.option, as_index(underlying)) if self.losses else self.option
        return option_pricer(option, underlying, self.volatility_of)

    def premium(self, underlying: Underlying) -> float:
        """Per unit notional. It is the intrinsic value on the expiry day, and zero after it."""
        return 0.0 if self.has_expired(underlying) else self.pricer(underlying).premium(self.volatility)


def resolve_option(
    trade: OptionTrade, underlying: Underlying, context: TradeContext
) -> tuple[ResolvedOption, list[PricingWarning]]:
    """The option with its maturity, its losses and its volatility settled, and the warnings about its own terms."""
    warnings: list[PricingWarning] = []
    option = pinned_option(
        _with_dated_maturity(trade.option, underlying, context, warnings), underlying, trade.volatility_of
    )
    resolved = ResolvedOption(option, 0.0, trade.volatility_of)
    earlier: ResolvedOption | None = context.earlier
    if isinstance(underlying, CreditIndex):
        resolved = resolved._replace(losses=_losses(option, underlying, context, warnings))
        warnings += roll_warnings(underlying, option.maturity)
    quote = _read_quote(context.mark) if context.mark else trade.quote
    if earlier and not context.mark:
        quote = OptionQuote(earlier.volatility)
        message = f"no end mark was given, so the option's volatility is kept at the start's {earlier.volatility:.4g}"
        warnings.append(PricingWarning("end_mark_missing", message, "marks"))
    if (quote.volatility is None) == (quote.premium is None):
        raise InputError("give exactly one of the volatility and the premium", "volatility")
    volatility = quote.volatility
    if volatility is None:
        volatility = resolved.pricer(underlying).implied_volatility(quote.premium or 0.0)
    resolved = resolved._replace(volatility=volatility)
    return resolved, warnings + _unit_warnings(resolved)


def _with_dated_maturity(
    option: CreditOption, underlying: Underlying, context: TradeContext, warnings: list[PricingWarning]
) -> CreditOption:
    if isinstance(option.maturity, date):
        return option
    roll = (
        partial(index_maturity, roll_day=underlying.roll_day) if isinstance(underlying, CreditIndex) else roll_maturity
    )
    return replace(
        option, maturity=dated_maturity(option.maturity, underlying.market.schedule, context, warnings, roll)
    )


def _losses(
    option: CreditOption, index: CreditIndex, context: TradeContext, warnings: list[PricingWarning]
) -> OptionLosses:
    """At the end of a P&L, an option whose terms cannot tell of new defaults takes part in those since the start."""
    earlier: OptionLosses | None = context.earlier.losses if context.earlier else None
    if earlier is None or earlier.is_derived:
        return option_losses(option, index, context.trade_date, warnings)
    if new_defaults := earlier.counted_defaults(index):
        warnings.append(unknown_trade_date(new_defaults, "older"))
    if index.has_unlisted_defaults and option.trade_factor is None and index.factor < earlier.trade_factor:
        warnings.append(unlisted_defaults_warning(index, "give its trade_factor and settled_loss"))
    return earlier


def _read_quote(fields: TradeFields) -> OptionQuote:
    return OptionQuote(fields.number("volatility", _VOLATILITY), fields.spread("premium_bp"))


def _unit_warnings(resolved: ResolvedOption) -> list[PricingWarning]:
    option = resolved.option
    warnings = tiny_spread_warnings("strike_spread", option.strike_spread)
    if option.strike_price and not 30 < option.strike_price < 150:
        message = "strike_price is far from par; if it is a spread, give it as {field}"
        warnings.append(PricingWarning("suspect_unit", message, "strike_spread"))
    if resolved.volatility_of == "spread" and 0 < resolved.volatility < 0.15:
        message = 'a spread volatility under 15% is unusual; if it is that of the price, add volatility_of: "price"'
        warnings.append(PricingWarning("unusual_volatility", message, "volatility"))
    if resolved.volatility_of == "price" and resolved.volatility > 0.4:
        message = "a price volatility over 40% is unusual; if it is that of the spread, leave volatility_of out"
        warnings.append(PricingWarning("unusual_volatility", message, "volatility"))
    return warnings


def option_theta(resolved: ResolvedOption, underlying: Underlying) -> float:
    """The change in value over one day, with the forward held as well as the volatility."""
    if resolved.has_expired(underlying):
        return 0.0
    rates = underlying.model if isinstance(underlying, CreditCurve) else given_rates(underlying.market.discount_curve)
    pricer = resolved.pricer(underlying)
    tomorrow = pricer.premium(resolved.volatility, days_later=1) / rates.discount(1 / 365).item()
    return float(resolved.size * (tomorrow - pricer.premium(resolved.volatility)))


@dataclass(eq=False)
class OptionPositions(TradeByTrade[OptionTrade, ResolvedOption]):
    type_name = "option"
    fields: ClassVar[frozenset[str]] = frozenset(
        {"option_type", "expiry", "maturity", "notional", "side", "strike_spread_bp", "strike_price", "knock_out"}
        | {"trade_factor", "settled_loss", "volatility", "premium_bp", "volatility_of", "index"}
    )
    mark_fields = frozenset({"volatility", "premium_bp"})
    on_indices = True
    starts_on_effective_date = False
    held_factor = "options' volatilities"

    @classmethod
    def read_trade(cls, fields: TradeFields) -> OptionTrade:
        fields.require("option_type")
        option = CreditOption(
            type=fields.word("option_type", OptionType, OptionType.PAYER),
            expiry=required(fields.day("expiry"), "expiry"),
            maturity=fields.required_maturity(),
            notional=required(fields.number("notional", NOTIONAL), "notional"),
            strike_spread=fields.spread("strike_spread_bp", _STRIKE_SPREAD_BP),
            strike_price=fields.given.get("strike_price"),
            side=fields.word("side", Side, Side.BUY),
            knock_out=fields.flag("knock_out"),
            trade_factor=fields.number("trade_factor", _SHARE),
            settled_loss=fields.number("settled_loss", _SHARE),
        )
        quote = _read_quote(fields)
        if None not in quote:
            raise InputError("give exactly one of volatility and premium_bp", "volatility")
        return OptionTrade(option, quote, fields.word("volatility_of", _VOLATILITIES_OF, "spread"))

    @classmethod
    def resolve_trade(
        cls, trade: OptionTrade, underlying: Underlying, context: TradeContext
    ) -> tuple[ResolvedOption, TradeValue]:
        today = underlying.market.valuation_date
        if trade.option.expiry < today:
            message = (
                f"the option expired on {trade.option.expiry}, and is worth zero; enter an exercise as a new trade at "
                "its cost, or a cash settlement as unwind_received"
            )
            value = TradeValue(
                trade.option.maturity, 0.0, warnings=[PricingWarning("option_expired", message, "expiry")]
            )
            return ResolvedOption(trade.option, 0.0, trade.volatility_of), value
        if trade.option.expiry == today or (isinstance(underlying, CreditCurve) and underlying.default):
            # The option has only its intrinsic value. It needs no mark, and a premium would imply no volatility.
            context = context._replace(mark=TradeFields({"volatility": 0.0}))
        resolved, warnings = resolve_option(trade, underlying, context)
        horizon = underlying.market.schedule.years(resolved.option.maturity)
        # The engine values the options on single names together, from their clean values.
        principal = resolved.size * resolved.premium(underlying) if resolved.losses else math.nan
        return resolved, TradeValue(resolved.option.maturity, principal, horizon=horizon, warnings=warnings)

    def clean_value(self, trade: ResolvedOption, underlying: Underlying) -> float:
        return trade.size * trade.premium(underlying)

    def step_pricers(self, trades: Ints, curve_rows: Ints) -> list[StepPricer]:
        resolved = list(map(self.resolved.__getitem__, trades.tolist()))
        today = self.day.underlyings[self.day.numbers[trades[0]]].market.valuation_date
        chosen = [position for position, trade in enumerate(resolved) if trade.option.expiry > today]
        if not chosen:
            return []
        options = [resolved[position].option for position in chosen]
        volatilities = [resolved[position].volatility for position in chosen]
        return [
            StepPricer(trades[chosen], NameOptionsPricer.of(options, volatilities, curve_rows[chosen]).clean_values)
        ]

    def value_at_default(self, trade: ResolvedOption, underlying: Underlying) -> float:
        if isinstance(underlying, CreditIndex):
            return self.clean_value(trade, underlying.after_every_default)
        if underlying.default or trade.has_expired(underlying):
            return self.clean_value(trade, underlying)
        if not pays_front_end_protection(trade.option):
            return 0.0
        years = (trade.option.expiry - underlying.market.valuation_date).days / 365
        return trade.size * loss_paid_later(underlying, years)

    def special_measure(self, measure: Measure, trades: Ints) -> Floats | None:
        if measure is not Measure.THETA:
            return None
        underlyings = [self.day.underlyings[number] for number in self.day.numbers[trades].tolist()]
        return floats(list(map(option_theta, map(self.resolved.__getitem__, trades.tolist()), underlyings)))

    def member_shares(self, trade: int, with_spread_risk: bool) -> MemberShares:
        resolved = self.resolved[trade]
        index = as_index(self.day.underlyings[self.day.numbers[trade]])
        if resolved.has_expired(index):
            return MemberShares(0.0, np.zeros(len(index.members)))
        pricer = resolved.pricer(index)
        assert isinstance(pricer, IndexOptionPricer)
        option = resolved.option
        weights = [member.weight for member in index.members]
        forwards = forward_upfronts(index, option.expiry, option.maturity).tolist()
        after_defaults = map(pricer.after_default, weights, index.names.losses.tolist(), forwards)
        premiums = floats([after.premium(resolved.volatility) for after in after_defaults])
        jumps = resolved.size * (premiums - pricer.premium(resolved.volatility))
        if not with_spread_risk:
            return MemberShares(0.0, jumps)
        risk = member_risk(index, option.maturity)
        option_cs01 = resolved.size * (resolved.premium(risk.bumped) - resolved.premium(risk.rebuilt))
        index_cs01 = float(risk.cs01.sum())
        return MemberShares(option_cs01 / index_cs01 if index_cs01 else 0.0, jumps)
