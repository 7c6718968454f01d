"""From a bond's terms to the one schedule of flows that pricers and the yield solver take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise, starmap

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.arguments import DateLike, as_date, as_instance
from pricing_core.conventions.payment_calendars import business_days_before, payment_dates
from pricing_core.conventions.tenors import LONGEST_DAYS, LONGEST_YEARS, monthly_ordinals
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond_terms import Bond

_DAY = timedelta(1)
_THIRTY = ("30/360", "30E/360", "30/360-US")
_EQUAL_COUPONS = ("ACT/ACT-ICMA", "30/360-US", "ACT/365-CAD")
# A date on which the bond is repaid early, and the price.
Call = tuple[date, float]
# From times in years to discount factors.
Discount = Callable[[Floats], Floats]


@dataclass(eq=False, slots=True)
class BondFlows:
    """What is left of a bond after a settlement date, per 100 of the face that is then outstanding.

    Coupon i accrues `fractions[i]` of a year from `days[i]` to `days[i + 1]` and is paid on `payment_days[i]`, all as
    ordinals. It is on the share `faces[i]` of that face. `amounts` are coupons plus `repayments`. `periods` count
    coupon periods from settlement to each unmoved date. `factor` is the share of the original face that is left.
    """

    bond: Bond
    settlement: date
    days: Floats
    payment_days: Floats
    fractions: Floats
    amounts: Floats
    periods: Floats
    repayments: Floats
    faces: Floats
    accrued_fraction: float
    in_last_period: bool
    accrued: float
    factor: float = 1.0
    ex_dividend: bool = False
    call: Call | None = None

    @property
    def end(self) -> date:
        """Maturity, or the date of the call."""
        return self.call[0] if self.call else self.bond.maturity


def bond_flows(bond: Bond, settlement: DateLike) -> BondFlows:
    """A coupon that falls on the settlement date goes to the seller."""
    if as_instance(bond, "bond", Bond, "build one from its terms").floating:
        raise InputError("a floater's coupons come from a discount curve; give one", "floating")
    return scheduled_flows(bond, as_date(settlement, "settlement"))


def flows_on(
    bond: Bond, settlement: date, today: date, discount: Discount | None, call: Call | None = None
) -> BondFlows:
    """The flows to maturity or to a call. A floater's coupons are the simple forwards of `discount` plus its margin."""
    flows = scheduled_flows(bond, settlement, call) if call else scheduled_flows(bond, settlement)
    if bond.floating is None:
        return flows
    (margin, current), start = bond.floating, date.fromordinal(int(flows.days[0]))
    if discount is None:
        raise InputError("a floater's coupons come from a discount curve; give discount_curve", "floating")
    if current is None and start < today:
        raise InputError(f"give the whole rate of the period that began on {start}", "floating.current_rate")
    # A period that a call cuts short keeps the rate of the whole one.
    whole, count = scheduled_flows(bond, settlement), len(flows.amounts)
    factors = discount(np.maximum(whole.days - today.toordinal(), 0) / 365)
    rates = ((factors[:-1] / factors[1:] - 1) / np.maximum(whole.fractions, 1e-9) + margin)[:count]
    rates[0] = rates[0] if current is None else current
    return _with_rates(flows, rates)


def flows_later(flows: BondFlows, settlement: date, today: date, discount: Discount) -> BondFlows:
    """The same bond on another curve or a later day.

    A floater's running period keeps its rate once that is set. One set since `flows` has the rate that they project.
    """
    bond = flows.bond
    if bond.floating and settlement != flows.settlement:
        period = min(int(flows.days.searchsorted(settlement.toordinal(), "right")), len(flows.amounts)) - 1
        rate = bond.floating.current_rate if period <= 0 else None
        if rate is None and flows.days[period := max(period, 0)] < today.toordinal():
            coupon = flows.amounts.item(period) - flows.repayments.item(period)
            rate = coupon / 100 / flows.fractions.item(period) / flows.faces.item(period)
        bond = bond._replace(floating=bond.floating._replace(current_rate=rate))
    return flows_on(bond, settlement, today, discount, flows.call)


def _with_rates(flows: BondFlows, rates: Floats) -> BondFlows:
    coupons = 100 * rates * flows.fractions * flows.faces
    accrued = 100 * rates.item(0) * flows.accrued_fraction
    if flows.ex_dividend:
        coupons[0], accrued = 0.0, accrued - coupons.item(0)
    return replace(flows, amounts=coupons + flows.repayments, accrued=accrued)


@lru_cache(maxsize=4096)
def scheduled_flows(bond: Bond, settlement: date, call: Call | None = None) -> BondFlows:
    """A floater's have no coupons yet."""
    total, left, frequency = _coupon_count(bond, settlement), max(bond.periods_left(settlement), 0), bond.frequency
    days = monthly_ordinals(bond.last_regular_date, 12 // frequency, min(left, total) + 1, bond.on_month_ends)
    odd_first, odd_last = left >= total and days[0] != bond.issue_date.toordinal(), bool(bond.last_coupon_date)
    if odd_first:
        days[0] = bond.issue_date.toordinal()
    if odd_last:
        days, left = np.append(days, bond.maturity.toordinal()), left + 1
    if call:
        odd_last = call[0].toordinal() not in days[: len(days) - odd_last]
        days = np.append(days[days < call[0].toordinal()], call[0].toordinal())
    start, end = date.fromordinal(int(days[0])), date.fromordinal(int(days[1]))
    thirty = bond.day_count in _THIRTY
    if bond.day_count in _EQUAL_COUPONS or (thirty and bond.last_regular_date.day < 28):
        fractions = np.empty(len(days) - 1)
        fractions.fill(1 / frequency)
        if odd_first:
            fractions[0] = bond.fraction(start, end)
        if odd_last:
            fractions[-1] = bond.fraction(*as_dates(days[-2:]))
    else:
        fractions = floats(list(starmap(bond.fraction, pairwise(as_dates(days)))))
    accrued = bond.fraction(start, settlement)
    if bond.day_count == "ACT/365-CAD" and accrued * frequency >= 1 and fractions[0] == 1 / frequency:
        accrued = 1 / frequency - bond.fraction(settlement, end)
    first = (fractions.item(0) - accrued) * frequency if thirty else bond.periods_between(settlement, end)
    rate = float(bond.coupon_rate)
    amounts, periods, repayments, faces = _bullet(fractions, rate, first, frequency if thirty else 0)
    if odd_last and not thirty and len(periods) > 1:
        periods[-1] = periods[-2] + bond.periods_between(*as_dates(days[-2:]))
    paid = days[1:]
    if bond.payment_calendar:
        with within("payment_calendar"):
            paid = floats([day.toordinal() for day in payment_dates(bond.payment_calendar, as_dates(paid))])
    last = len(amounts) == 1 and (left == 1 or first <= 1)
    flows = BondFlows(
        bond,
        settlement,
        days,
        paid,
        fractions,
        amounts,
        periods,
        repayments,
        faces,
        accrued,
        last,
        100 * rate * accrued,
        call=call,
    )
    return flows if bond.is_plain else _with_other_terms(flows)


@kernel
def _bullet(fractions: Floats, rate: float, first: float, frequency: int) -> tuple[Floats, Floats, Floats, Floats]:
    """With a `frequency`, a period is as long as its fraction makes it: under 30/360, not one around February's end."""
    amounts, periods, repayments = np.empty(len(fractions)), np.empty(len(fractions)), np.zeros(len(fractions))
    for i in range(len(fractions)):
        amounts[i] = 100 * rate * fractions[i]
        periods[i] = periods[i - 1] + (fractions[i] * frequency if frequency else 1.0) if i else first
    amounts[-1] += 100
    repayments[-1] = 100
    return amounts, periods, repayments, np.ones(len(fractions))


def _with_other_terms(flows: BondFlows) -> BondFlows:
    bond, starts = flows.bond, flows.days[:-1]
    _check_dated_terms(bond)
    rates, faces = np.full(len(starts), 0.0 if bond.floating else bond.coupon_rate), np.full(len(starts), 100.0)
    for day, rate in sorted(bond.coupon_steps):
        rates[starts >= day.toordinal()] = rate
    for day, amount in bond.sinking:
        faces[starts >= day.toordinal()] -= amount
    factor, faces = faces.item(0) / 100, faces / faces[0]
    repayments = np.append(-100 * np.diff(faces), faces[-1] * (flows.call[1] if flows.call else bond.redemption))
    if flows.call and (due := dict(bond.sinking).get(flows.call[0], 0.0) / factor):
        # What sinks on the day of the call does so at par.
        repayments[-1] += due * (1 - flows.call[1] / 100)
    coupon_date = date.fromordinal(int(flows.days[1]))
    with within("payment_calendar"):
        ex = bool(bond.ex_dividend_days) and flows.settlement > business_days_before(
            bond.payment_calendar, coupon_date, bond.ex_dividend_days
        )
    return _with_rates(replace(flows, repayments=repayments, faces=faces, factor=factor, ex_dividend=ex), rates)


def _check_dated_terms(bond: Bond) -> None:
    for field in ("coupon_steps", "sinking", "calls"):
        days = [day for day, _ in getattr(bond, field)]
        for index, day in enumerate(days):
            if not bond.issue_date <= day <= bond.maturity:
                message = f"{day} must lie from the issue date, {bond.issue_date}, to maturity, {bond.maturity}"
                raise InputError(message, f"{field}.{index}.date")
            if field == "sinking" and day != bond.maturity:
                _check_coupon_date(bond, day, f"sinking.{index}.date")
        if len(set(days)) < len(days):
            raise InputError("two of these have one date; keep one", field)
    if bond.floating and bond.coupon_steps:
        raise InputError("a floater has no fixed rate to step; leave this or floating out", "coupon_steps")
    early = sum(amount for day, amount in bond.sinking if day < bond.maturity)
    if early > 100 - 1e-6 or sum(amount for _, amount in bond.sinking) > 100 + 1e-6:
        raise InputError("these must add up to at most 100, and leave something to repay at maturity", "sinking")
    if bond.maturity in dict(bond.sinking) and sum(amount for _, amount in bond.sinking) < 99.9:
        raise InputError("with a payment at maturity these must add up to 100; they are per 100 of face", "sinking")


def _check_coupon_date(bond: Bond, day: date, field: str) -> int:
    left = max(bond.periods_left(day), 0)
    if bond.roll_date(left) != day or day < (bond.first_coupon_date or day) or day <= bond.issue_date:
        raise InputError(
            f"{day} is not a coupon date counted back from maturity: the nearest are {bond.roll_date(left)} and "
            f"{bond.roll_date(left - 1)}; check frequency and end_of_month",
            field,
        )
    return left


def as_dates(ordinals: Floats) -> list[date]:
    return [date.fromordinal(int(day)) for day in ordinals.tolist()]


def _coupon_count(bond: Bond, settlement: date) -> int:
    """The number of coupons up to the last regular date, once its dates are found to agree."""
    if bond.maturity <= bond.issue_date:
        raise InputError(f"{bond.maturity} must be after the issue date, {bond.issue_date}", "maturity")
    if bond.maturity <= settlement:
        message = f"the bond has matured: {bond.maturity} must be after the settlement date, {settlement}"
        raise InputError(message, "maturity", "matured")
    if (bond.maturity - settlement).days > LONGEST_DAYS:
        raise InputError(f"the limit is {LONGEST_YEARS} years from settlement", "maturity", "limit_exceeded")
    if settlement < bond.issue_date:
        raise InputError(f"{bond.issue_date} is after settlement, {settlement}; settle on or after it", "issue_date")
    last, first = bond.last_regular_date, bond.first_coupon_date
    if bond.last_coupon_date and not bond.issue_date < last < bond.maturity:
        raise InputError(f"{last} must be after the issue date, and before maturity", "last_coupon_date")
    if bond.end_of_month and (last + _DAY).day != 1:
        raise InputError(
            f"the {'last coupon date' if bond.last_coupon_date else 'maturity'}, {last}, is not a month end; "
            "leave this out",
            "end_of_month",
        )
    if first is None:
        return bond.periods_left(bond.issue_date)
    if not bond.issue_date < first <= last:
        raise InputError(f"{first} must be after the issue date, and not after maturity", "first_coupon_date")
    return _check_coupon_date(bond, first, "first_coupon_date") + 1
