"""The cash flows of many bonds on one settlement day, in flat arrays, for the compiled pricer of `_step_nodes`.

Bonds that differ only in their coupon rate and their calls have the same *schedule*: the flows to maturity at a coupon
rate of one. Each distinct schedule is built once, by the code that serves a single bond, and is then scaled. A call
needs no schedule of its own, because it only cuts the flows short. Amounts are per 100 of the outstanding face.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, Records, floats
from pricing_core.conventions.payment_calendars import payment_dates
from pricing_core.errors import InputError
from pricing_core.instruments._bond_checks import check_dated_terms
from pricing_core.instruments._step_nodes import BOND_FLOW, WORKOUT, workout_growths
from pricing_core.instruments.bond_schedule import MIN_FRACTION, THIRTY_360_DAY_COUNTS, BondFlows, scheduled_flows
from pricing_core.instruments.bond_terms import Bond
from pricing_core.rates.curve import DiscountCurve

# A bond's terms are a tuple. Its coupon rate comes first, and its calls and its floating terms come last.
_CALLS = Bond._fields.index("calls")


class _ProjectedCoupons(NamedTuple):
    """The flows whose rate is a forward rate plus a margin, with the times of their periods and their day counts."""

    flows: Ints
    starts: Floats
    ends: Floats
    fractions: Floats


@dataclass(frozen=True, eq=False)
class BondTable:
    """The bonds at `positions` of the list that was given. The others need the general code, or have an error.

    `schedules`, `factors` and `first_flows` are by bond, and `first_flows` ends with the number of flows.
    `unit_coupons`, `rates` and `repayments` are by flow. A coupon is its unit coupon times its rate, and a projected
    coupon's entry of `rates` is only its margin.
    """

    positions: Ints
    schedules: list[BondFlows]
    factors: Floats
    unit_accrued: Floats
    first_flows: Ints
    flows: Records
    unit_coupons: Floats
    rates: Floats
    repayments: Floats
    projected: _ProjectedCoupons
    workouts: Records
    first_workouts: Ints

    def coupons_and_accrued(self, curve: DiscountCurve) -> tuple[Floats, Floats]:
        """Return each flow's coupon and each bond's accrued interest. Floaters take their forwards from `curve`."""
        rates = self.rates
        flows, starts, ends, fractions = self.projected
        if len(flows):
            rates = rates.copy()
            rates[flows] += np.expm1(curve.integrated_rate(ends) - curve.integrated_rate(starts)) / fractions
        return self.unit_coupons * rates, self.unit_accrued * rates[self.first_flows[:-1]]

    def yields(self, coupons: Floats, dirty_prices: Floats) -> Floats:
        """Return the yield to each workout, as a decimal, at each bond's dirty price."""
        growths = workout_growths(self.flows, coupons, self.repayments, self.first_flows, self.workouts, dirty_prices)
        frequencies = floats([schedule.bond.frequency for schedule in self.schedules])
        return floats(growths * frequencies[self.workouts["bond"]])

    def lowest(self, by_workout: Floats) -> Floats:
        """Return, along the last axis, the lowest of each bond's entries."""
        if len(self.workouts) == len(self.positions):
            return by_workout
        return np.minimum.reduceat(by_workout, self.first_workouts, axis=-1)

    def worst_workouts(self, by_workout: Floats, tolerance: float) -> Ints:
        """Return each bond's workout with the lowest entry. A tie goes to maturity, or else to the earliest call."""
        count = len(self.workouts)
        maturities = np.append(self.first_workouts[1:], count) - 1
        is_lowest = by_workout <= self.lowest(by_workout)[self.workouts["bond"]] + tolerance
        earliest = np.minimum.reduceat(np.where(is_lowest, np.arange(count), count), self.first_workouts)
        return np.where(is_lowest[maturities], maturities, np.minimum(earliest, maturities))


def bond_table(bonds: Sequence[Bond], settlement: date) -> BondTable | None:
    """Return the table of those bonds that it can hold, or None if there is no such bond."""
    numbers: dict[tuple[object, ...], int] = {}
    distinct: list[BondFlows] = []
    positions: list[int] = []
    schedule_numbers = []
    calls = []
    for position, bond in enumerate(bonds):
        terms = (bond.coupon_rate if bond.coupon_steps else 1.0, *bond[1:_CALLS], (), None)
        try:
            number = numbers.get(terms)
            if number is None:
                distinct.append(scheduled_flows(Bond._make(terms), settlement))
                number = numbers[terms] = len(distinct) - 1
            if bond.calls or bond.floating:
                if not _fits_a_table(bond, distinct[number]):
                    continue
                calls += _call_workouts(bond, distinct[number], len(positions))
        except InputError:
            continue
        positions.append(position)
        schedule_numbers.append(number)
    if not positions:
        return None
    held = [bonds[position] for position in positions]
    return _assembled(held, np.array(positions), distinct, np.array(schedule_numbers), np.array(calls, WORKOUT))


def _fits_a_table(bond: Bond, schedule: BondFlows) -> bool:
    check_dated_terms(bond)
    if bond.floating and bond.floating.current_rate is None and schedule.days[0] < schedule.settlement.toordinal():
        return False
    # With these terms the accrued interest can depend on the workout.
    return not (bond.calls and (bond.ex_dividend_days or bond.day_count == "ACT/365-CAD"))


def _call_workouts(bond: Bond, schedule: BondFlows, number: int) -> list[tuple[float, ...]]:
    """Return a `WORKOUT` for each call that `Workouts.of` counts. Its `flow` counts from the bond's first."""
    workouts: list[tuple[float, ...]] = []
    days = schedule.days.tolist()
    settlement = schedule.settlement
    for call_date, price in sorted(bond.calls):
        if not settlement < call_date < bond.maturity:
            continue
        day = call_date.toordinal()
        flow = bisect_left(days, day) - 1
        repayment = schedule.faces.item(flow) * price
        if day == days[flow + 1]:
            payment_day = schedule.payment_days.item(flow)
            coupon_share = 1.0
            periods = schedule.periods.item(flow)
            # What sinks on the day of the call does so at par, and not at the call price.
            repayment += schedule.repayments.item(flow) * (1 - price / 100)
        else:
            paid_on = payment_dates(bond.payment_calendar, [call_date])[0] if bond.payment_calendar else call_date
            payment_day = paid_on.toordinal()
            coupon_share, periods = _short_last_period(schedule, flow, call_date)
        if periods > 0:
            time = (payment_day - settlement.toordinal()) / 365
            is_simple = flow == 0 and (periods <= 1 or schedule.in_last_period)
            workouts.append((number, flow, time, periods, coupon_share, repayment, day, is_simple))
    return workouts


def _short_last_period(schedule: BondFlows, flow: int, call_date: date) -> tuple[float, float]:
    """Return the share of a coupon that is paid at a call within its period, and the coupon periods to the call."""
    bond = schedule.bond
    start = date.fromordinal(int(schedule.days[flow]))
    fraction = bond.fraction(start, call_date)
    if bond.day_count in THIRTY_360_DAY_COUNTS:
        periods = (fraction if flow else fraction - schedule.accrued_fraction) * bond.frequency
    else:
        periods = bond.periods_between(max(start, schedule.settlement), call_date)
    periods_before = schedule.periods.item(flow - 1) if flow else 0.0
    return fraction / max(schedule.fractions.item(flow), MIN_FRACTION), periods_before + periods


def _assembled(
    bonds: list[Bond], positions: Ints, distinct: list[BondFlows], numbers: Ints, calls: Records
) -> BondTable:
    """Lay the bonds' schedules end to end. Bond i has the schedule `distinct[numbers[i]]`."""
    today = distinct[0].settlement.toordinal()
    lengths = np.array([len(schedule.amounts) for schedule in distinct])
    counts = lengths[numbers]
    first_flows = np.append(0, counts.cumsum())
    # Each flow's place among those of the distinct schedules.
    sources = np.arange(first_flows[-1]) + np.repeat((lengths.cumsum() - lengths)[numbers] - first_flows[:-1], counts)

    def column(name: str) -> Floats:
        return floats(np.concatenate([getattr(schedule, name) for schedule in distinct])[sources])

    flows = np.empty(len(sources), BOND_FLOW)
    flows["time"] = (column("payment_days") - today) / 365
    flows["face"] = column("faces")
    flows["periods"] = column("periods")
    repayments = column("repayments")
    schedules = list(map(distinct.__getitem__, numbers.tolist()))
    rates, projected = _coupon_rates(bonds, schedules, first_flows)

    last_flows = first_flows[1:] - 1
    maturities = np.empty(len(bonds), WORKOUT)
    maturities["bond"] = np.arange(len(bonds))
    maturities["flow"] = last_flows
    maturities["time"] = flows["time"][last_flows]
    maturities["periods"] = flows["periods"][last_flows]
    maturities["coupon_share"] = 1.0
    maturities["repayment"] = repayments[last_flows]
    maturities["day"] = floats([schedule.days.item(-1) for schedule in distinct])[numbers]
    maturities["has_simple_yield"] = np.array([schedule.in_last_period for schedule in distinct])[numbers]
    calls["flow"] += first_flows[calls["bond"]]
    workouts = np.concatenate([calls, maturities], dtype=WORKOUT)
    workouts = workouts[workouts["bond"].argsort(kind="stable")]
    return BondTable(
        positions=positions,
        schedules=schedules,
        factors=floats([schedule.factor for schedule in distinct])[numbers],
        unit_accrued=floats([schedule.accrued for schedule in distinct])[numbers],
        first_flows=first_flows,
        flows=flows,
        unit_coupons=column("amounts") - repayments,
        rates=rates,
        repayments=repayments,
        projected=projected,
        workouts=workouts,
        first_workouts=workouts["bond"].searchsorted(maturities["bond"]),
    )


def _coupon_rates(bonds: list[Bond], schedules: list[BondFlows], first_flows: Ints) -> tuple[Floats, _ProjectedCoupons]:
    """Return what each flow's unit coupon is multiplied by, and the flows that add a forward rate to that."""
    counts = np.diff(first_flows)
    # A schedule with coupon steps has its real coupons already.
    fixed_rates = [1.0 if bond.coupon_steps else bond.coupon_rate for bond in bonds]
    rates = np.repeat(fixed_rates, counts)
    floaters = [(number, bond.floating) for number, bond in enumerate(bonds) if bond.floating]
    is_projected = np.zeros(len(rates), bool)
    starts = [floats([])]
    ends = [floats([])]
    fractions = [floats([])]
    for number, (margin, current_rate) in floaters:
        first = first_flows.item(number)
        known_count = 0 if current_rate is None else 1
        projected = slice(first + known_count, first_flows.item(number + 1))
        rates[first] = current_rate or 0.0
        rates[projected] = margin
        is_projected[projected] = True
        starts.append(schedules[number].days[known_count:-1])
        ends.append(schedules[number].days[known_count + 1 :])
        fractions.append(schedules[number].fractions[known_count:])
    today = schedules[0].settlement.toordinal()
    return rates, _ProjectedCoupons(
        flows=np.flatnonzero(is_projected),
        starts=(np.concatenate(starts) - today) / 365,
        ends=(np.concatenate(ends) - today) / 365,
        fractions=np.maximum(np.concatenate(fractions), MIN_FRACTION),
    )
