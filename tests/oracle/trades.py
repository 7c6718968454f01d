"""The value and the risk of one trade, which is a flat item of the `trades` of `/v1/books/value`."""

from datetime import date
from typing import NamedTuple

from tests.oracle import bonds, cmcds, indices, options
from tests.oracle.cds import Legs, forward_legs, period_values, solve, standard_legs
from tests.oracle.dates import DAY, cash_settlement, maturity_date, premium_periods
from tests.oracle.market import Market

BP = 1e-4


class Value(NamedTuple):
    """Money to the holder. `discount` is from the day on which the trade settles."""

    principal: float
    accrued: float = 0.0
    discount: float = 1.0

    @property
    def cash_amount(self) -> float:
        return self.principal + self.accrued

    def figures(self) -> dict[str, float]:
        amounts = {"principal": self.principal, "accrued": self.accrued, "cash_amount": self.cash_amount}
        return amounts | {"pv": self.cash_amount * self.discount}


def kind(trade: dict) -> str:
    return trade.get("type", "cds")


def underlying(trade: dict) -> str:
    return trade.get("index") or trade["curve"]


def size(trade: dict) -> float:
    """The notional, below zero for a seller."""
    return trade["notional"] * {"buy": 1, "sell": -1}[trade["side"]]


def held(trade: dict, market: Market) -> dict:
    """The trade as it goes into a move: its tenor is a date, and its quote is replaced by what that implies today."""
    trade = trade | {"maturity": str(maturity_date(trade["maturity"], market.today))}
    if "market" in trade:
        clean = trade.pop("market")["clean_price"] / 100 * bonds.outstanding(trade, market.today)
        dirty = clean + bonds.accrued(trade, market)

        def with_spread(spread):
            return trade | {"liquidity": trade.get("liquidity", {}) | {"spread": spread}}

        return with_spread(solve(lambda spread: bonds.model_value(with_spread(spread), market) - dirty, -0.4, 0.9))
    if "premium_bp" in trade:
        premium = trade.pop("premium_bp") * BP
        volatility = solve(lambda trial: options.premium(trade | {"volatility": trial}, market) - premium, 0.2, 0.9)
        return trade | {"volatility": volatility}
    return trade


def value(trade: dict, market: Market) -> Value:
    """A trade that has ended is worth nothing."""
    trade = held(trade, market)
    if trade.get("expiry", trade["maturity"]) <= str(market.today):
        return Value(0.0)
    return {"cds": _cds, "cmcds": _cmcds, "bond": _bond, "index": _index, "option": _option}[kind(trade)](trade, market)


def _cds_legs(trade: dict, market: Market) -> Legs:
    today, discount, survival = market.today, market.discount, market.survival(trade["curve"])
    maturity = date.fromisoformat(trade["maturity"])
    accrual_start = trade.get("accrual_start") and date.fromisoformat(trade["accrual_start"])
    if "start" in trade:
        start = date.fromisoformat(trade["start"])
        if start > today:
            return forward_legs(start, maturity, discount, survival)
        accrual_start = start + DAY
    periods = premium_periods(today, maturity, accrual_start, trade.get("frequency"))
    values = period_values(periods, today, discount, survival, trade.get("accrued_on_default", True))
    return Legs(*values, (today + DAY - periods[0].start).days / 360, discount.on(cash_settlement(today)))


def _cds(trade: dict, market: Market) -> Value:
    legs, coupon = _cds_legs(trade, market), trade["coupon_bp"] * BP
    upfront = legs.upfront(trade.get("fixed_recovery", market.credits[trade["curve"]].recovery), coupon)
    return Value(size(trade) * upfront, -size(trade) * coupon * legs.accrued, legs.settlement_discount)


def _cmcds(trade: dict, market: Market) -> Value:
    forwards, weights, legs = cmcds.resets(trade, market)
    coupons = cmcds.coupons(trade, forwards)
    upfront = (legs.protection(market.credits[trade["curve"]].recovery) - coupons @ weights) / legs.settlement_discount
    return Value(size(trade) * upfront, -size(trade) * coupons[0] * legs.accrued, legs.settlement_discount)


def _bond(trade: dict, market: Market) -> Value:
    accrued = bonds.accrued(trade, market)
    return Value(size(trade) * (bonds.model_value(trade, market) - accrued), size(trade) * accrued)


def _index(trade: dict, market: Market) -> Value:
    members, maturity = indices.adjusted_members(market, trade["index"]), date.fromisoformat(trade["maturity"])
    surviving, coupon = net_notional(trade, market), market.indices[trade["index"]].coupon_bp * BP
    legs = standard_legs(market.today, maturity, market.discount, members[0].survival)
    upfront = indices.upfront(members, maturity, coupon, market.discount)
    return Value(surviving * upfront, -surviving * coupon * legs.accrued, legs.settlement_discount)


def _option(trade: dict, market: Market) -> Value:
    return Value(size(trade) * options.premium(trade, market))


def par_spread_bp(trade: dict, market: Market) -> float:
    """Of the standard contract to the trade's maturity."""
    members = indices.adjusted_members(market, underlying(trade))
    return indices.par_spread(members, maturity_date(trade["maturity"], market.today), market.discount) / BP


def net_notional(trade: dict, market: Market) -> float:
    """Protection bought, less protection sold and bonds held."""
    match kind(trade):
        case "option":
            return 0.0
        case "bond":
            return -size(trade) * bonds.outstanding(trade, market.today)
        case "index":
            return size(trade) * market.indices[trade["index"]].factor
    return size(trade)


def change(trade: dict, market: Market, moved: Market) -> float:
    """The change in principal from one market to another. Face that is repaid between their days counts at par."""
    trade = held(trade, market)
    repaid = net_notional(trade, moved) - net_notional(trade, market) if kind(trade) == "bond" else 0.0
    return value(trade, moved).principal + repaid - value(trade, market).principal


def default_payout(trade: dict, market: Market) -> float:
    """What the principal becomes if the name defaults today, or every name of the index. A bond loses its accrued."""
    members = indices.quoted_members(market, underlying(trade))
    recovery = sum(member.share * member.recovery for member in members)
    if kind(trade) == "option":
        return size(trade) * options.premium_after_default(trade, market)
    if kind(trade) == "bond":
        return size(trade) * (recovery * bonds.outstanding(trade, market.today) - bonds.accrued(trade, market))
    if "start" in trade:
        return 0.0
    return net_notional(trade, market) * (1 - trade.get("fixed_recovery", recovery))


def jump_to_default(trade: dict, market: Market) -> float:
    return default_payout(trade, market) - value(trade, market).principal


def spreads_up(market: Market, shift_bp: float, names=None, maturity: str | None = None) -> Market:
    """Every quote moves, or only those of these `names`, or only those of this `maturity`."""

    def move(name, quote):
        chosen = (names is None or name in names) and maturity in (None, quote.maturity)
        return quote.value + shift_bp if chosen else quote.value

    return market.with_spreads(move)


def cs01(trade: dict, market: Market) -> float:
    return change(trade, market, spreads_up(market, 1))


def cs01_buckets(trade: dict, market: Market) -> dict[str, float]:
    """An index without quotes of its own has the buckets of its names."""
    name = underlying(trade)
    names = [name] if market.credits[name].quotes else list(market.indices[name].weights)
    maturities = dict.fromkeys(quote.maturity for each in names for quote in market.credits[each].quotes)
    return {maturity: change(trade, market, spreads_up(market, 1, names, maturity)) for maturity in maturities}


def ir01(trade: dict, market: Market, only: str | None = None) -> float:
    def after(shift):
        moved = market.with_rates(lambda tenor, rate: rate + shift if only in (None, tenor) else rate)
        return change(trade, market, moved)

    return (after(BP) - after(-BP)) / 2


def ir01_buckets(trade: dict, market: Market) -> dict[str, float]:
    return {tenor: ir01(trade, market, tenor) for tenor in market.zero_rates}


def recovery01(trade: dict, market: Market) -> float:
    def after(shift):
        return change(trade, market, market.with_recoveries(lambda _, recovery: recovery + shift))

    return 0.01 * (after(BP) - after(-BP)) / (2 * BP)


def theta(trade: dict, market: Market) -> float:
    """An option holds its forward: it has a day less of volatility, and a day less of discounting."""
    tomorrow = market.today + DAY
    if kind(trade) != "option":
        return change(trade, market, market.on(tomorrow))
    option = held(trade, market)
    later = options.premium(option, market, days_less=1) / market.discount.on(tomorrow)
    return size(trade) * (later - options.premium(option, market))


MEASURES = {
    measure.__name__: measure
    for measure in (cs01, cs01_buckets, ir01, ir01_buckets, recovery01, jump_to_default, theta)
}
