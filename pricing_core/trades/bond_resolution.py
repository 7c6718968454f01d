"""One bond of a book on one day, on any credit model: its quote, its value, and what every market state holds fixed.

A bond with a market quote is worth that quote, and keeps the liquidity spread over its issuer's curve that gives it.
"""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta

from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.engine.trade_by_trade import TradeContext, TradeValue
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.bond_schedule import BondFlows, flows_later, flows_on
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket, Workouts
from pricing_core.studies.bond_value import BondValue, flows_at_default, is_price, model_price, on_model, worst_workout
from pricing_core.trades.bond_fields import RATE, BondTrade, read_quote
from pricing_core.trades.bond_warnings import bond_warnings, defaulted_bond_warning
from pricing_core.warnings import PricingWarning


@dataclass(eq=False, slots=True)
class ResolvedBond:
    """A bond on its `curve` today. `hundreds` is the signed original face in hundreds.

    With a quote, `liquidity` has the spread that gives it, or NaN if none does. `price_gap` is the part of the quoted
    price that no spread could explain. `held_price` is the market price of a bond in default.
    """

    bond: Bond
    curve: CreditCurve
    hundreds: float
    liquidity: Liquidity
    is_quoted: bool = False
    price_gap: float = 0.0
    held_price: float | None = None
    settlement_days: int = 0
    # A book that is valued in a table seldom needs a bond's own flows, so they are built when they are first asked for.
    known_workouts: list[BondFlows] | None = None

    @property
    def workouts(self) -> list[BondFlows]:
        """The flows to maturity, and then to each call."""
        if self.known_workouts is None:
            today = self.curve.market.valuation_date
            self.known_workouts = Workouts.of(self.bond, today, today, self.curve.model.discount).flows
        return self.known_workouts

    @property
    def flows(self) -> BondFlows:
        """The flows to maturity."""
        if self.known_workouts is None and self.bond.calls:
            today = self.curve.market.valuation_date
            return flows_on(self.bond, today, today, self.curve.model.discount)
        return self.workouts[0]

    @property
    def size(self) -> float:
        """Money for each point of price."""
        return self.hundreds * self.flows.factor


def marked_trade(trade: BondTrade, curve: CreditCurve, context: TradeContext) -> tuple[BondTrade, list[PricingWarning]]:
    """The trade with the day's quote and floating rate, and at the end of a P&L with what it keeps from the start."""
    earlier: ResolvedBond | None = context.earlier
    with within("marks"):
        marked_quote = read_quote(context.mark) if context.mark else None
    # The trade's own quote is that of a P&L's start.
    trade = trade._replace(quote=marked_quote or (None if earlier else trade.quote))
    warnings = _mark_warnings(trade, earlier, curve) if earlier else []
    bond = _with_current_rate(trade.bond, curve, context, warnings)
    liquidity = earlier.liquidity if earlier and not (trade.quote or curve.default) else trade.liquidity
    return trade._replace(bond=bond, liquidity=liquidity), warnings


def _mark_warnings(trade: BondTrade, earlier: ResolvedBond, curve: CreditCurve) -> list[PricingWarning]:
    """The warnings for a bond that has a quote at only one end of a P&L."""
    if trade.quote and not earlier.is_quoted:
        message = (
            "the bond has a mark at the end only, so the whole gap between that mark and the model is in this period"
        )
        return [PricingWarning("start_mark_missing", message, "marks")]
    if trade.quote or not earlier.is_quoted:
        return []
    if earlier.held_price is not None:
        kept = f"its price is kept at the start's {earlier.held_price:g}"
    elif curve.default:
        kept = "it is worth its recovery"
    else:
        kept = f"its spread over the CDS curve is kept at the start's {earlier.liquidity.spread * 1e4:.0f} bp"
    return [PricingWarning("end_mark_missing", f"the bond has no mark at the end, so {kept}", "marks")]


def _with_current_rate(bond: Bond, curve: CreditCurve, context: TradeContext, warnings: list[PricingWarning]) -> Bond:
    """A floater with the rate of its running period: the mark's, or else what the start of a P&L set or projected."""
    marked_rate = context.mark.number("current_rate", RATE) if context.mark else None
    if bond.floating is None:
        if marked_rate is not None:
            raise InputError("current_rate is for a floater; leave it out", "marks")
        return bond
    if marked_rate is not None:
        return bond._replace(floating=bond.floating._replace(current_rate=marked_rate))
    if context.earlier is None or curve.default:
        return bond
    today = curve.market.valuation_date
    flows = flows_later(context.earlier.flows, today, today, curve.model.discount)
    if flows.days[0] != context.earlier.flows.days[0]:
        message = "the bond reset between the dates, at the rate that the start projected; give the end a current_rate"
        warnings.append(PricingWarning("fixing_assumed", message, "marks"))
    elif context.earlier.bond.floating != bond.floating:
        message = "the floater has no current_rate at the end, so that of the start's mark is kept"
        warnings.append(PricingWarning("end_mark_missing", message, "marks"))
    return flows.bond


def resolve_defaulted(
    trade: BondTrade, curve: CreditCurve, earlier: ResolvedBond | None, warnings: list[PricingWarning]
) -> tuple[ResolvedBond, TradeValue]:
    assert curve.default
    with within("bond"):
        flows = flows_at_default(trade.bond, curve.default)
    held_price = earlier.held_price if earlier and not trade.quote else None
    if trade.quote and is_price(trade.quote):
        held_price = trade.quote.value
    resolved = ResolvedBond(
        trade.bond,
        curve,
        trade.hundreds,
        trade.liquidity,
        is_quoted=held_price is not None,
        held_price=held_price,
        known_workouts=[flows],
    )
    price = 100 * curve.default.recovered(curve.recovery.rate) if held_price is None else held_price
    warnings.append(defaulted_bond_warning(None if held_price is None else BondMarket("clean_price", held_price)))
    maturity = curve.market.schedule.maturity_near(trade.bond.maturity)
    return resolved, TradeValue(maturity, resolved.size * price, warnings=warnings)


def resolve_alive(
    trade: BondTrade, curve: CreditCurve, warnings: list[PricingWarning]
) -> tuple[ResolvedBond, TradeValue]:
    today = curve.market.valuation_date
    workouts, quoted_price = _workouts(trade, curve)
    resolved = ResolvedBond(
        trade.bond,
        curve,
        trade.hundreds,
        trade.liquidity,
        settlement_days=trade.settlement_days,
        known_workouts=workouts.flows,
    )
    if quoted_price is None:
        check_liquidity(trade.liquidity)
        dirty_price = min(model_price(flows, curve, trade.liquidity) for flows in workouts.flows)
        if not dirty_price < 1e12:
            raise InputError("exp(volatility² t³ / 6) explodes before maturity; use a lower volatility", "liquidity")
    else:
        dirty_price = quoted_price
        resolved = _at_market_price(resolved, curve, quoted_price)
    value = BondValue(workouts, worst_workout(workouts, curve, trade.liquidity))
    accrued = resolved.flows.accrued
    return resolved, TradeValue(
        maturity=curve.market.schedule.maturity_near(value.flows.end),
        principal=resolved.size * (dirty_price - accrued),
        accrued=resolved.size * accrued + 0.0,
        net_notional=-100 * resolved.size,
        horizon=(trade.bond.maturity - today).days / 365,
        warnings=warnings + bond_warnings(value, trade.quote, trade.liquidity, today, has_curve=True),
        revaluation_error=_no_spread_error() if math.isnan(resolved.liquidity.spread) else None,
    )


def _workouts(trade: BondTrade, curve: CreditCurve) -> tuple[Workouts, float | None]:
    """The bond's flows to each date with the yields of its quote, and the quote as a dirty price."""
    today = curve.market.valuation_date
    settlement = today + timedelta(trade.settlement_days)
    quote = trade.quote
    workouts = Workouts.of(trade.bond, settlement, today, curve.model.discount)
    if quote is None:
        return workouts, None
    if is_price(quote) and workouts.flows[0].periods[-1] <= 0:
        # On its last day under 30/360 a bond has no time left, and so a price but no yield.
        return workouts, quote.value + (workouts.flows[0].accrued if quote.kind == "clean_price" else 0.0)
    workouts = Workouts.of(trade.bond, settlement, today, curve.model.discount, quote)
    return workouts, workouts.quotes[0].dirty_price


def _at_market_price(resolved: ResolvedBond, curve: CreditCurve, dirty_price: float) -> ResolvedBond:
    """The bond with the liquidity spread at which the lowest of its prices to each date is the market's.

    Each price falls as the spread rises, so that spread is the lowest of those that give the market's price
    to each date.
    """
    implied = [
        on_model(flows, curve, resolved.liquidity, dirty_price).implied_liquidity_spread for flows in resolved.workouts
    ]
    found = [spread for spread in implied if not math.isnan(spread)]
    liquidity = resolved.liquidity._replace(spread=min(found, default=math.nan))
    price_gap = 0.0
    if found and len(found) < len(implied):
        # No spread can lift the price to a call that is days away far above the call price.
        price_gap = dirty_price - min(model_price(flows, curve, liquidity) for flows in resolved.workouts)
    return replace(resolved, liquidity=liquidity, is_quoted=True, price_gap=price_gap)


def check_liquidity(liquidity: Liquidity) -> None:
    if math.isnan(liquidity.spread):
        raise _no_spread_error()


def _no_spread_error() -> InputError:
    message = "no liquidity spread up to 400% a year gives the market price; check it, or leave it out"
    return InputError(message, code="risk_not_available")


def clean_price_later(flows: BondFlows, settlement: date, curve: CreditCurve, liquidity: Liquidity) -> float:
    """The clean value of `flows` on a moved curve, per 100 of their face, with what is repaid before `settlement`."""
    if settlement >= flows.end:
        return float(flows.repayments.sum())
    later = flows_later(flows, settlement, curve.market.valuation_date, curve.model.discount)
    outstanding = later.factor / flows.factor
    return outstanding * (model_price(later, curve, liquidity) - later.accrued) + 100 * (1 - outstanding)
