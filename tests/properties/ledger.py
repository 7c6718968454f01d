"""The cash that a desk's trades have been paid by a day, counted payment by payment. It uses nothing of the product.

A CDS coupon counts as paid on the eve of its date, when a buyer steps into the next period. A bond's counts on its
date, or when the bond goes ex-dividend.
"""

from datetime import date
from itertools import pairwise

import numpy as np

from tests.oracle.bonds import outstanding
from tests.oracle.dates import DAY, Period, add_months, premium_periods
from tests.properties.desk import INDEX_COUPONS, WEIGHTS, Desk, Event


def day_of(trade: dict, field: str, default: date | None = None) -> date | None:
    return date.fromisoformat(trade[field]) if field in trade else default


def held_from(desk: Desk, trade: dict) -> date:
    """A trade without a trade date is older than anything that happens to the desk."""
    return day_of(trade, "trade_date", desk.first_day - 10 * DAY)


def cash_by(desk: Desk, trade: dict, today: date, events: dict[str, Event]) -> float:
    """All that a trade has received from its trade date to the end of `today`, if `events` are the defaults."""
    if held_from(desk, trade) > today:
        return 0.0
    last_day = min(today, day_of(trade, "unwind_date", today))
    unwind = trade["unwind_received"] if day_of(trade, "unwind_date", date.max) <= today else 0.0
    size = trade["notional"] * (1 if trade["side"] == "buy" else -1)
    if trade["type"] == "option":
        return unwind
    if trade["type"] == "bond":
        return unwind + size * _bond_cash(desk, trade, last_day, events.get(trade["curve"]))
    if trade["type"] != "index":
        return unwind + size * _protection_cash(desk, trade, last_day, events.get(trade["curve"]))
    cash = 0.0
    for name, weight in (WEIGHTS[trade["index"]] or {"": 1.0}).items():
        event = events.get(name)
        if event is None or event.day > held_from(desk, trade):
            cash += weight * _protection_cash(desk, trade, last_day, event)
    return unwind + size * cash


def cds_periods(trade: dict, first_day: date) -> tuple[Period, ...]:
    """The premium periods from the one in which the day after `first_day` accrues."""
    maturity = day_of(trade, "maturity")
    if start := day_of(trade, "start"):
        return premium_periods(max(start, first_day), maturity, start + DAY)
    return premium_periods(first_day, maturity, day_of(trade, "accrual_start"), trade.get("frequency"))


def _premium(desk: Desk, trade: dict, period: Period) -> float:
    if trade["type"] == "cmcds":
        return trade["participation_rate"] * desk.fixing(trade, period.start)
    return INDEX_COUPONS[trade["index"]] if trade["type"] == "index" else trade["coupon_bp"] / 1e4


def _protection_cash(desk: Desk, trade: dict, last_day: date, event: Event | None) -> float:
    """What the buyer of one unit of protection on one name has received."""
    first_day = held_from(desk, trade)
    default_day = event.day if event else date.max
    if default_day <= day_of(trade, "start", date.min):
        return 0.0
    cash = 0.0
    for period in cds_periods(trade, first_day):
        if first_day < period.end - DAY <= last_day and period.end <= default_day:
            cash -= _premium(desk, trade, period) * (period.end - period.start).days / 360
    is_settled = event and event.settlement and first_day < event.settlement <= last_day
    if is_settled and default_day <= day_of(trade, "maturity"):
        cash += 1 - trade.get("fixed_recovery", event.final_price / 100)
        period = cds_periods(trade, default_day - DAY)[0]
        if trade.get("accrued_on_default", True) and first_day + DAY < period.end:
            cash -= _premium(desk, trade, period) * (default_day + DAY - period.start).days / 360
    return cash


def bond_periods(trade: dict) -> list[tuple[date, date]]:
    issue_date = day_of(trade, "issue_date")
    days = [add_months(issue_date, months) for months in range(0, 120, 12 // trade["frequency"])]
    return list(pairwise(day for day in days if day <= day_of(trade, "maturity")))


def _bond_cash(desk: Desk, trade: dict, last_day: date, event: Event | None) -> float:
    """What the holder of one unit of original face has received. Nothing that is due after a default is paid."""
    first_day = held_from(desk, trade)
    cash = 0.0
    for start, end in bond_periods(trade):
        if event and event.day < end and event.day <= last_day:
            break
        face = outstanding(trade, start)
        coupon_day = end
        if "ex_dividend_days" in trade:
            coupon_day = np.busday_offset(end, -trade["ex_dividend_days"], "forward").item() + DAY
        if first_day < coupon_day <= last_day:
            if "floating" in trade:
                cash += face * desk.fixing(trade, start) * (end - start).days / 360
            else:
                cash += face * trade["coupon_rate"] / trade["frequency"]
        if first_day < end <= last_day:
            cash += face - outstanding(trade, end)
    return cash
