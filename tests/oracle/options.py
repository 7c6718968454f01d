"""Options on an index, by Pedersen's model or on a lognormal price, and on one name, by Black's model.

An option is a flat trade of a book. A premium is today's value to its buyer, for a notional of 1.
"""

from datetime import date
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from tests.oracle import indices
from tests.oracle.cds import Curve, flat_legs, forward_legs, solve, upfront_of_spread
from tests.oracle.dates import cash_settlement, maturity_date
from tests.oracle.market import Market

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(80)
_DEVIATIONS = 8.0


def option_dates(option: dict, market: Market) -> tuple[date, date]:
    return date.fromisoformat(option["expiry"]), maturity_date(option["maturity"], market.today)


def payoff_sign(option: dict) -> int:
    return {"payer": 1, "receiver": -1}[option["option_type"]]


def premium(option: dict, market: Market, days_less: int = 0) -> float:
    """`days_less` shortens the time over which the volatility acts, and changes nothing else."""
    expiry, _ = option_dates(option, market)
    deviation = option["volatility"] * np.sqrt(((expiry - market.today).days - days_less) / 365)
    if "index" in option:
        return _on_an_index(option, market, deviation)
    return _on_one_name(option, market, deviation)


def black(forward: float, strike: float, deviation: float, sign: int) -> float:
    """A call for a `sign` of 1, and a put for −1."""
    d1 = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))


def _on_one_name(option: dict, market: Market, deviation: float) -> float:
    expiry, maturity = option_dates(option, market)
    recovery, survival = market.credits[option["curve"]].recovery, market.survival(option["curve"])
    legs = forward_legs(expiry, maturity, market.discount, survival)
    strike = option["strike_spread_bp"] / 1e4
    knocking_out = legs.clean_annuity * black(legs.par_spread(recovery), strike, deviation, payoff_sign(option))
    return knocking_out + (1 - survival.on(expiry)) * premium_after_default(option, market)


def premium_after_default(option: dict, market: Market) -> float:
    """The premium once the name has defaulted, or every name of the index."""
    if "index" in option:
        members = indices.quoted_members(market, option["index"])
        loss = sum(member.share * (1 - member.recovery) for member in members)
        return index_scale(option, market) * max(payoff_sign(option) * (loss - exercise_amount(option, market)), 0.0)
    if option.get("knock_out", True) or option["option_type"] == "receiver":
        return 0.0
    expiry, _ = option_dates(option, market)
    return (1 - market.credits[option["curve"]].recovery) * market.discount.on(expiry)


def index_scale(option: dict, market: Market) -> float:
    """The factor, times the discount from the cash settlement of an exercise."""
    expiry, _ = option_dates(option, market)
    return market.indices[option["index"]].factor * market.discount.on(cash_settlement(expiry))


def index_forward(option: dict, market: Market) -> float:
    members = indices.adjusted_members(market, option["index"])
    coupon = market.indices[option["index"]].coupon_bp / 1e4
    return indices.forward_upfront(members, *option_dates(option, market), coupon, market.discount)


def exercise_amount(option: dict, market: Market) -> float:
    """The upfront that a payer pays on exercise, net of settled losses, for a surviving notional of 1."""
    index, recovery = market.indices[option["index"]], market.credits[option["index"]].recovery
    if "strike_price" in option:
        strike = 1 - option["strike_price"] / 100
    else:
        spread, coupon = option["strike_spread_bp"] / 1e4, index.coupon_bp / 1e4
        strike = upfront_of_spread(spread, coupon, recovery, *option_dates(option, market), market.discount)
    return (option.get("trade_factor", index.factor) * strike - option.get("settled_loss", 0.0)) / index.factor


def _on_an_index(option: dict, market: Market, deviation: float) -> float:
    forward, strike, sign = index_forward(option, market), exercise_amount(option, market), payoff_sign(option)
    if deviation == 0:
        payoff = max(sign * (forward - strike), 0.0)
    elif option.get("volatility_of") == "price":
        payoff = black(1 - forward, 1 - strike, deviation, -sign)
    else:
        coupon, recovery = market.indices[option["index"]].coupon_bp / 1e4, market.credits[option["index"]].recovery
        annuity = _annuity_by_log_spread(*option_dates(option, market), recovery, market.discount)
        payoff = _pedersen(annuity, coupon, forward, strike, deviation, sign)
    return index_scale(option, market) * payoff


@cache
def _annuity_by_log_spread(expiry: date, maturity: date, recovery: float, discount: Curve) -> CubicSpline:
    """The clean annuity at the expiry, on the flat hazard that has a given par spread."""
    legs = [flat_legs(expiry, maturity, discount, hazard) for hazard in np.geomspace(2e-4, 5, 130)]
    spreads = [each.par_spread(recovery) for each in legs]
    return CubicSpline(np.log(spreads), [each.clean_annuity / each.settlement_discount for each in legs])


def _pedersen(annuity: CubicSpline, coupon: float, forward: float, strike: float, deviation: float, sign: int) -> float:
    """E (sign (V − strike))⁺, where V = (X − coupon) a(X), and X is the lognormal spread that makes E V the forward."""

    def upfront(level, z):
        spread = level * np.exp(deviation * z - deviation**2 / 2)
        return (spread - coupon) * annuity(np.log(spread))

    def integral(function, low, high):
        z = (low + high) / 2 + (high - low) / 2 * _POINTS
        return (high - low) / 2 * _WEIGHTS @ (function(z) * np.exp(-z * z / 2)) / np.sqrt(2 * np.pi)

    level = solve(lambda m: integral(lambda z: upfront(m, z), -_DEVIATIONS, _DEVIATIONS) - forward, 0.002, 0.15)
    kink = solve(lambda z: upfront(level, z) - strike, -_DEVIATIONS, _DEVIATIONS)
    in_the_money = sorted([kink, sign * _DEVIATIONS])
    return integral(lambda z: sign * (upfront(level, z) - strike), *in_the_money)
