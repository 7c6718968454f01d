"""Closed forms for trades that have dates of their own, on many step curves in many market states.

The *nodes* are the times at which a step hazard or the riskless forward rate changes. Between two nodes the risky
discount factor Z is one exponential, so a trade is valued by walking along its own dates and the nodes together.
Times are ACT/365F years. `hazards` are by state, curve and segment, and a curve with NaN hazards gives NaN.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core._numerics import phi1
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.instruments._spread_solver import solve_rate
from pricing_core.instruments._step_legs import integrate_piece
from pricing_core.rates.curve import DiscountCurve

# The interval from one node to the next. The last interval has no end.
INTERVAL = np.dtype([("start", "f8"), ("end", "f8"), ("forward", "f8"), ("segment", "i8")])
# One payment of a bond, per 100 of the face that is outstanding at settlement.
BOND_FLOW = np.dtype(
    [
        ("time", "f8"),
        ("face", "f8"),  # The share of that face which is outstanding until the payment.
        ("periods", "f8"),  # The coupon periods over which a yield discounts the payment.
    ]
)
# One way for a bond to end: at a call, or at maturity.
WORKOUT = np.dtype(
    [
        ("bond", "i8"),
        ("flow", "i8"),  # The flow whose period the workout ends in, and whose place it takes.
        ("time", "f8"),  # The time of the last payment.
        ("periods", "f8"),
        ("coupon_share", "f8"),  # The share of that flow's coupon which is paid with it.
        ("repayment", "f8"),
        ("day", "i8"),  # The ordinal of the call date or of the maturity.
        ("has_simple_yield", "?"),
    ],
    align=True,
)


def node_intervals(segment_ends: Floats, rates: DiscountCurve) -> Records:
    """Return the `INTERVAL`s of curves whose hazard i applies up to `segment_ends[i]`, and the last one for ever."""
    starts = np.union1d(segment_ends[:-1], rates.times[:-1])
    forwards = np.diff(rates.integrated_rates) / np.diff(rates.times)
    intervals = np.empty(len(starts), INTERVAL)
    intervals["start"] = starts
    intervals["end"] = np.append(starts[1:], np.inf)
    intervals["forward"] = forwards[rates.times[:-1].searchsorted(starts, "right") - 1]
    intervals["segment"] = segment_ends[:-1].searchsorted(starts, "right")
    return intervals


@kernel
def period_legs(
    intervals: Records,
    hazards: Floats,
    periods: Records,
    coupons: Floats,
    first_periods: Ints,
    pays_accrued: np.ndarray,
    curves: Ints,
    contracts: Ints,
) -> tuple[Floats, Floats]:
    """Return the default value and the annuity, in each state (rows), of CDS `contracts[i]` on curve `curves[i]`.

    Contract c has the `periods` from `first_periods[c]` up to `first_periods[c + 1]`, which may start forward.
    `coupons` has each period's fraction of a year, discounted from its payment back to its end. `pays_accrued` says by
    contract whether a default pays the accrued premium.
    """
    default_values = np.empty((len(hazards), len(curves)))
    annuities = np.empty((len(hazards), len(curves)))
    for state in range(len(hazards)):
        for i in range(len(curves)):
            contract = contracts[i]
            risky_discount = 1.0
            time = default_value = accrual = annuity = 0.0
            node = 0
            for position in range(first_periods[contract], first_periods[contract + 1]):
                period = periods[position]
                while time < period["end"]:
                    while intervals[node]["end"] <= time:
                        node += 1
                    interval = intervals[node]
                    is_protected = time >= period["start"]
                    stop = min(interval["end"], period["end"] if is_protected else period["start"])
                    hazard = hazards[state, curves[i], interval["segment"]]
                    risky_discount, piece_default_value, piece_accrual = integrate_piece(
                        risky_discount, hazard, interval["forward"], stop - time, time - period["origin"]
                    )
                    if is_protected:
                        default_value += piece_default_value
                        accrual += piece_accrual
                    time = stop
                annuity += coupons[position] * risky_discount
            default_values[state, i] = default_value
            annuities[state, i] = annuity + accrual if pays_accrued[contract] else annuity
    return default_values, annuities


@kernel_part
def _default_value_between(
    intervals: Records, hazards: Floats, spread: float, start: float, end: float, risky_discount: float
) -> tuple[float, float]:
    """Return the value of one unit paid at a default from `start` to `end`, and Z at `end`, given Z at `start`.

    Both are also discounted at the liquidity `spread`.
    """
    value = 0.0
    for interval in intervals:
        length = min(end, interval["end"]) - max(start, interval["start"])
        if length > 0:
            hazard = hazards[interval["segment"]]
            x = (hazard + interval["forward"] + spread) * length
            mean_decay = phi1(x)
            value += risky_discount * hazard * length * mean_decay
            risky_discount *= 1.0 - x * mean_decay
    return value, risky_discount


@kernel
def workout_prices(
    intervals: Records,
    hazards: Floats,
    losses: Floats,
    curves: Ints,
    spreads: Floats,
    flows: Records,
    coupons: Floats,
    repayments: Floats,
    first_flows: Ints,
    workouts: Records,
) -> Floats:
    """Return the dirty price to each workout (columns) in each state (rows), under recovery of par.

    This is the price of `bond_pricing.risky_bond`, for settlement today and a liquidity spread with no volatility.
    `curves`, `spreads` and `first_flows` are by bond, and `coupons` and `repayments` by flow. `workouts` are sorted by
    bond and then by date, so that one walk along a bond's flows serves all its workouts.
    """
    prices = np.empty((len(hazards), len(workouts)))
    for state in range(len(hazards)):
        position = 0
        while position < len(workouts):
            bond = workouts[position]["bond"]
            curve_hazards = hazards[state, curves[bond]]
            recovery_price = 100 * (1.0 - losses[state, curves[bond]])
            spread = spreads[bond]
            flow = first_flows[bond]
            # The payments so far, and −ln Z at the start of the interval `node`.
            paid = exponent = 0.0
            node = 0
            # The value of the recovery up to the time `recovered_to`, and Z then.
            recovered = recovered_to = 0.0
            risky_discount = 1.0
            while position < len(workouts) and workouts[position]["bond"] == bond:
                workout = workouts[position]
                ends_here = workout["flow"] == flow
                time = workout["time"] if ends_here else flows[flow]["time"]
                if ends_here or flows[flow + 1]["face"] != flows[flow]["face"]:
                    default_value, risky_discount = _default_value_between(
                        intervals, curve_hazards, spread, recovered_to, time, risky_discount
                    )
                    recovered += recovery_price * flows[flow]["face"] * default_value
                    recovered_to = time
                if ends_here:
                    last_payment = workout["coupon_share"] * coupons[flow] + workout["repayment"]
                    prices[state, position] = paid + recovered + last_payment * risky_discount
                    position += 1
                    continue
                while True:
                    interval = intervals[node]
                    decay_rate = curve_hazards[interval["segment"]] + interval["forward"] + spread
                    if time <= interval["end"]:
                        break
                    exponent += decay_rate * (interval["end"] - interval["start"])
                    node += 1
                factor = math.exp(-exponent - decay_rate * (time - interval["start"]))
                paid += (coupons[flow] + repayments[flow]) * factor
                flow += 1
    return prices


@kernel
def workout_growths(
    flows: Records, coupons: Floats, repayments: Floats, first_flows: Ints, workouts: Records, prices: Floats
) -> Floats:
    """Return each workout's yield per coupon period at its bond's dirty price, as `bond.yield_of` defines it."""
    growths = np.full(len(workouts), math.nan)
    periods = np.empty(len(flows))
    amounts = np.empty(len(flows))
    for position in range(len(workouts)):
        workout = workouts[position]
        price = prices[workout["bond"]]
        count = 0
        for flow in range(first_flows[workout["bond"]], workout["flow"]):
            periods[count] = flows[flow]["periods"]
            amounts[count] = coupons[flow] + repayments[flow]
            count += 1
        periods[count] = workout["periods"]
        amounts[count] = workout["coupon_share"] * coupons[workout["flow"]] + workout["repayment"]
        if workout["has_simple_yield"]:
            growths[position] = (amounts[count] / price - 1) / workout["periods"]
        else:
            growths[position] = math.expm1(solve_rate(periods[: count + 1], amounts[: count + 1], amounts[:0], price))
    return growths
