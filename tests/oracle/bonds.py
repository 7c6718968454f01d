"""A bond that settles on the valuation date. It is a flat trade of a book, and amounts are for 1 of original face.

A fixed coupon is on 30/360 and a floating one on ACT/360. Coupon dates are regular, and before the 28th.
"""

from datetime import date
from itertools import pairwise

import numpy as np

from tests.oracle.cds import Curve, default_times
from tests.oracle.dates import add_months
from tests.oracle.market import Market


def outstanding(bond: dict, day: date) -> float:
    """The face that is left at the end of `day`."""
    if str(day) >= bond["maturity"]:
        return 0.0
    return 1 - sum(sink["amount"] for sink in bond.get("sinking", []) if sink["date"] <= str(day)) / 100


def _periods(bond: dict, today: date) -> list[tuple[date, date]]:
    """The start and the end of each period whose coupon falls after `today`."""
    dates = [date.fromisoformat(bond["maturity"])]
    while dates[0] > today:
        dates.insert(0, add_months(dates[0], -12 // bond["frequency"]))
    return list(pairwise(dates))


def _interest(bond: dict, market: Market, start: date, end: date) -> float:
    """Of the period that begins on `start`, up to `end`."""
    face = outstanding(bond, start)
    if "floating" not in bond:
        days = 360 * (end.year - start.year) + 30 * (end.month - start.month) + end.day - start.day
        return face * bond["coupon_rate"] * days / 360
    years = (end - start).days / 360
    if start <= market.today:
        return face * bond["floating"]["current_rate"] * years
    forward_interest = market.discount.on(start) / market.discount.on(end) - 1
    return face * (forward_interest + bond["floating"]["margin_bp"] / 1e4 * years)


def _coupon_withheld(bond: dict, market: Market) -> float:
    """The next coupon if the bond is ex-dividend, and otherwise zero."""
    start, end = _periods(bond, market.today)[0]
    if "ex_dividend_days" in bond and market.today > np.busday_offset(end, -bond["ex_dividend_days"], "forward").item():
        return _interest(bond, market, start, end)
    return 0.0


def accrued(bond: dict, market: Market) -> float:
    start, _ = _periods(bond, market.today)[0]
    return _interest(bond, market, start, market.today) - _coupon_withheld(bond, market)


def model_value(bond: dict, market: Market, survival: Curve | None = None) -> float:
    """The dirty value: each payment if the name survives to it, and the recovery of the face left at a default.

    A `survival` curve replaces that of the market.
    """
    today, discount = market.today, market.discount
    recovery, survival = market.credits[bond["curve"]].recovery, survival or market.survival(bond["curve"])
    liquidity = {"spread": 0.0, "volatility": 0.0} | bond.get("liquidity", {})

    def illiquidity(days):
        years = (days - today.toordinal()) / 365
        return np.exp(-liquidity["spread"] * years + liquidity["volatility"] ** 2 * years**3 / 6)

    periods = _periods(bond, today)
    paydays = np.array([end.toordinal() for _, end in periods])
    faces = np.array([outstanding(bond, start) for start, _ in periods])
    payments = np.array([_interest(bond, market, *period) for period in periods]) - np.diff(faces, append=0.0)
    payments[0] -= _coupon_withheld(bond, market)
    promised = payments @ (discount.at(paydays) * survival.at(paydays) * illiquidity(paydays))
    days, values = default_times([today.toordinal(), *paydays], discount, survival)
    return promised + recovery * values @ (faces[np.searchsorted(paydays, days)] * illiquidity(days))
