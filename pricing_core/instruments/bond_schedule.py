"""Turning a bond's terms into `BondFlows`, the one schedule of cash flows that the pricers and the yield solver take.

Dates in arrays are ordinals, as `date.toordinal` gives them. An odd period is one that is shorter or longer than a
regular coupon period. A plain bond has a fixed coupon and is repaid at 100 at maturity. Every bond is first scheduled
as if it were plain, and its other terms are applied afterwards.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.arguments import DateLike, as_date, as_instance
from pricing_core.conventions.payment_calendars import business_days_before, payment_dates
from pricing_core.conventions.tenors import monthly_ordinals
from pricing_core.errors import InputError, within
from pricing_core.instruments._bond_checks import check_dated_terms, check_dates
from pricing_core.instruments.bond_terms import Bond, Floating

# A date on which the bond is repaid early, and the price.
Call = tuple[date, float]
# A function from times in ACT/365F years to discount factors.
Discount = Callable[[Floats], Floats]

THIRTY_360_DAY_COUNTS = ("30/360", "30E/360", "30/360-US")
# Under these day counts every regular period pays the same coupon, whatever its length in days.
_EQUAL_COUPON_DAY_COUNTS = ("ACT/ACT-ICMA", "30/360-US", "ACT/365-CAD")
# A floor that keeps the length of a period, in years, from being a zero divisor.
MIN_FRACTION = 1e-9


@dataclass(eq=False, slots=True)
class BondFlows:
    """What is left of a bond after a settlement date, per 100 of the face that is then outstanding.

    Every array but `days` has one entry for each remaining payment.

    Attributes:
        bond: The bond's terms.
        settlement: The settlement date.
        days: The boundaries of the coupon periods, as ordinals. Coupon i accrues from `days[i]` to `days[i + 1]`.
        payment_days: The ordinal of each payment, after any move to a business day.
        fractions: The length of each coupon period, in years by the bond's day count.
        amounts: Each coupon plus any repayment.
        periods: The number of coupon periods from settlement to each unmoved coupon date. A yield discounts over these.
        repayments: The part of each amount that repays principal.
        faces: The share of the face at settlement on which each coupon accrues.
        accrued_fraction: The years, by the bond's day count, from the start of the current period to settlement.
        in_last_period: Whether settlement is in the last coupon period, where the market's yield is simple.
        accrued: The accrued interest. It is negative while the bond trades ex-dividend.
        factor: The share of the original face that is outstanding at settlement.
        ex_dividend: Whether the next coupon goes to the seller.
        call: The date and the price of the call at which the flows end, or None if they run to maturity.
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

    def __repr__(self) -> str:
        end = f"call on {self.end}" if self.call else self.end
        return f"<BondFlows from {self.settlement} to {end}, payments={len(self.amounts)}, accrued={self.accrued:.6g}>"

    @property
    def end(self) -> date:
        """The date of the call if there is one, and otherwise the maturity."""
        return self.call[0] if self.call else self.bond.maturity


def bond_flows(bond: Bond, settlement: DateLike) -> BondFlows:
    """Return a fixed-rate bond's cash flows to maturity. A coupon due on the settlement date goes to the seller."""
    as_instance(bond, "bond", Bond, "build one from its terms")
    if bond.floating:
        raise InputError("a floater's coupons come from a discount curve; give one", "floating")
    return scheduled_flows(bond, as_date(settlement, "settlement"))


def flows_on(
    bond: Bond, settlement: date, today: date, discount: Discount | None, call: Call | None = None
) -> BondFlows:
    """Return the cash flows of any bond, to maturity or to a call.

    A floater's coupons are its margin plus the simple forward rates of `discount`, whose times count from `today`.
    """
    # The cache of `scheduled_flows` would take an explicit None for a different call from one that leaves it out.
    flows = scheduled_flows(bond, settlement, call) if call else scheduled_flows(bond, settlement)
    if bond.floating is None:
        return flows
    if discount is None:
        raise InputError("a floater's coupons come from a discount curve; give discount_curve", "floating")
    margin, current_rate = bond.floating
    period_start = date.fromordinal(int(flows.days[0]))
    if current_rate is None and period_start < today:
        raise InputError(f"give the whole rate of the period that began on {period_start}", "floating.current_rate")
    # The rates come from the flows to maturity, because a period that a call cuts short keeps its whole period's rate.
    to_maturity = scheduled_flows(bond, settlement)
    factors = discount(np.maximum(to_maturity.days - today.toordinal(), 0) / 365)
    forwards = (factors[:-1] / factors[1:] - 1) / np.maximum(to_maturity.fractions, MIN_FRACTION)
    rates = forwards[: len(flows.amounts)] + margin
    if current_rate is not None:
        rates[0] = current_rate
    return _with_coupon_rates(flows, rates)


def flows_later(flows: BondFlows, settlement: date, today: date, discount: Discount) -> BondFlows:
    """Return the cash flows of the same bond, to the same end, on another discount curve or for a later settlement."""
    bond = flows.bond
    if bond.floating and settlement != flows.settlement:
        current_rate = _later_current_rate(flows, bond.floating, settlement, today)
        bond = bond._replace(floating=bond.floating._replace(current_rate=current_rate))
    return flows_on(bond, settlement, today, discount, flows.call)


def _later_current_rate(flows: BondFlows, floating: Floating, settlement: date, today: date) -> float | None:
    """Return the rate of a floater's period that runs at a later settlement, or None if that rate is not yet set.

    A rate that was given stays as it is. A rate that has been set since `flows` is the one that `flows` projected.
    """
    periods_begun = int(flows.days.searchsorted(settlement.toordinal(), "right"))
    period = max(min(periods_begun, len(flows.amounts)) - 1, 0)
    if period == 0 and floating.current_rate is not None:
        return floating.current_rate
    if flows.days[period] >= today.toordinal():
        return None
    coupon: float = flows.amounts.item(period) - flows.repayments.item(period)
    return coupon / 100 / float(flows.fractions[period]) / float(flows.faces[period])


@lru_cache(maxsize=4096)
def scheduled_flows(bond: Bond, settlement: date, call: Call | None = None) -> BondFlows:
    """Return the cash flows that a bond's terms fix, to maturity or to a call. A floater's coupons are left at zero."""
    check_dates(bond, settlement)
    regular_dates_left = max(bond.periods_left(settlement), 0)
    days, odd_first, odd_last = _period_boundaries(bond, regular_dates_left, call)
    fractions = _year_fractions(bond, days, odd_first, odd_last)
    accrued_fraction = _accrued_fraction(bond, settlement, days, fractions)

    # A yield measures time by the day count under 30/360, and otherwise by actual days within each coupon period.
    is_thirty_360 = bond.day_count in THIRTY_360_DAY_COUNTS
    if is_thirty_360:
        periods_to_first = (fractions.item(0) - accrued_fraction) * bond.frequency
    else:
        periods_to_first = bond.periods_between(settlement, date.fromordinal(int(days[1])))
    rate = float(bond.coupon_rate)
    amounts, periods, repayments, faces = _plain_flows(fractions, rate, periods_to_first, bond.frequency, is_thirty_360)
    if odd_last and not is_thirty_360 and len(periods) > 1:
        periods[-1] = periods[-2] + bond.periods_between(*as_dates(days[-2:]))

    # One long period can be all that is left. Its yield compounds until at most a regular period remains.
    dates_left = regular_dates_left + 1 if bond.last_coupon_date else regular_dates_left
    in_last_period = len(amounts) == 1 and (dates_left == 1 or periods_to_first <= 1)
    flows = BondFlows(
        bond,
        settlement,
        days,
        _payment_days(bond, days[1:]),
        fractions,
        amounts,
        periods,
        repayments,
        faces,
        accrued_fraction,
        in_last_period,
        accrued=100 * rate * accrued_fraction,
        call=call,
    )
    return flows if bond.is_plain else _with_other_terms(flows)


def _period_boundaries(bond: Bond, regular_dates_left: int, call: Call | None) -> tuple[Floats, bool, bool]:
    """Return the ordinals that bound the remaining periods, and whether the first period and the last are odd.

    `regular_dates_left` counts the regular coupon dates after settlement, including any that a long first period skips.
    """
    if bond.first_coupon_date is None:
        regular_coupons = bond.periods_left(bond.issue_date)
    else:
        regular_coupons = bond.periods_left(bond.first_coupon_date) + 1
    count = min(regular_dates_left, regular_coupons) + 1
    days = monthly_ordinals(bond.last_regular_date, 12 // bond.frequency, count, bond.on_month_ends)

    odd_first = regular_dates_left >= regular_coupons and days[0] != bond.issue_date.toordinal()
    if odd_first:
        days[0] = bond.issue_date.toordinal()
    if call:
        call_day = call[0].toordinal()
        return np.append(days[days < call_day], call_day), odd_first, call_day not in days
    if bond.last_coupon_date:
        return np.append(days, bond.maturity.toordinal()), odd_first, True
    return days, odd_first, False


def _year_fractions(bond: Bond, days: Floats, odd_first: bool, odd_last: bool) -> Floats:
    """Return the length of each period between `days`, in years by the bond's day count."""
    # The other 30/360 counts also give equal coupons, unless the coupon dates can meet the end of February.
    equal_coupons = bond.day_count in _EQUAL_COUPON_DAY_COUNTS or (
        bond.day_count in THIRTY_360_DAY_COUNTS and bond.last_regular_date.day < 28
    )
    if not equal_coupons:
        return floats([bond.fraction(start, end) for start, end in pairwise(as_dates(days))])
    fractions = np.empty(len(days) - 1)
    fractions.fill(1 / bond.frequency)
    if odd_first:
        fractions[0] = bond.fraction(*as_dates(days[:2]))
    if odd_last:
        fractions[-1] = bond.fraction(*as_dates(days[-2:]))
    return fractions


def _accrued_fraction(bond: Bond, settlement: date, days: Floats, fractions: Floats) -> float:
    """Return the years of interest that have accrued in the current period by settlement."""
    accrued = bond.fraction(date.fromordinal(int(days[0])), settlement)
    if bond.day_count == "ACT/365-CAD" and accrued * bond.frequency >= 1 and fractions[0] == 1 / bond.frequency:
        # Late in a regular period ACT/365 would accrue more than the coupon, so Canada counts back from its end.
        return 1 / bond.frequency - bond.fraction(settlement, date.fromordinal(int(days[1])))
    return accrued


def _payment_days(bond: Bond, coupon_days: Floats) -> Floats:
    """Return the ordinal on which each coupon is paid: the following business day, if the bond has a calendar."""
    if not bond.payment_calendar:
        return coupon_days
    with within("payment_calendar"):
        return floats([day.toordinal() for day in payment_dates(bond.payment_calendar, as_dates(coupon_days))])


@kernel
def _plain_flows(
    fractions: Floats, rate: float, periods_to_first: float, frequency: int, is_thirty_360: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the `amounts`, `periods`, `repayments` and `faces` of a plain bond's `BondFlows`.

    Under 30/360 a period counts as long as its fraction makes it, which is not exactly one around February's end.
    """
    count = len(fractions)
    amounts = np.empty(count)
    periods = np.empty(count)
    for i in range(count):
        amounts[i] = 100 * rate * fractions[i]
        if i == 0:
            periods[i] = periods_to_first
        else:
            periods[i] = periods[i - 1] + (fractions[i] * frequency if is_thirty_360 else 1.0)
    amounts[-1] += 100
    repayments = np.zeros(count)
    repayments[-1] = 100
    return amounts, periods, repayments, np.ones(count)


def _with_other_terms(flows: BondFlows) -> BondFlows:
    """Apply coupon steps, a sinking fund, a call or redemption price and ex-dividend days to a plain bond's flows."""
    bond = flows.bond
    check_dated_terms(bond)
    period_starts = flows.days[:-1]
    rates = np.full(len(period_starts), 0.0 if bond.floating else bond.coupon_rate)
    for day, rate in sorted(bond.coupon_steps):
        rates[period_starts >= day.toordinal()] = rate

    outstanding = np.full(len(period_starts), 100.0)
    for day, amount in bond.sinking:
        outstanding[period_starts >= day.toordinal()] -= amount
    factor = outstanding.item(0) / 100
    faces = outstanding / outstanding[0]

    final_price = flows.call[1] if flows.call else bond.redemption
    repayments = np.append(-100 * np.diff(faces), faces[-1] * final_price)
    if flows.call:
        # What sinks on the day of the call does so at par, and not at the call price.
        sunk_at_call = dict(bond.sinking).get(flows.end, 0.0) / factor
        repayments[-1] += sunk_at_call * (1 - final_price / 100)
    flows = replace(flows, repayments=repayments, faces=faces, factor=factor, ex_dividend=_is_ex_dividend(flows))
    return _with_coupon_rates(flows, rates)


def _is_ex_dividend(flows: BondFlows) -> bool:
    """Return whether settlement comes after the last day on which a buyer receives the next coupon."""
    bond = flows.bond
    if not bond.ex_dividend_days:
        return False
    coupon_date = date.fromordinal(int(flows.days[1]))
    with within("payment_calendar"):
        return flows.settlement > business_days_before(bond.payment_calendar, coupon_date, bond.ex_dividend_days)


def _with_coupon_rates(flows: BondFlows, rates: Floats) -> BondFlows:
    """Return the flows with the coupons and the accrued interest that one rate for each period gives."""
    coupons = 100 * rates * flows.fractions * flows.faces
    accrued = 100 * rates.item(0) * flows.accrued_fraction
    if flows.ex_dividend:
        # The seller keeps the next coupon, and so owes the buyer the interest from settlement to the coupon date.
        accrued -= coupons.item(0)
        coupons[0] = 0.0
    return replace(flows, amounts=coupons + flows.repayments, accrued=accrued)


def as_dates(ordinals: Floats) -> list[date]:
    """Convert an array of ordinals to dates."""
    return [date.fromordinal(int(day)) for day in ordinals.tolist()]
