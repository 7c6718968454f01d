"""CDS legs in closed form, for a step hazard on a log-linear discount curve (the standard model's integrals).

The time axis is cut into pieces on which hazard and forward rate are constant. A sweep along them keeps three
running sums at each cut, so one pass over a name serves all of its contracts.
"""

import math
from functools import lru_cache

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core._numerics import linear_at, phi2
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR, Strip
from pricing_core.rates.curve import DiscountCurve

# `coupon` is paid at the piece's end if the name is alive, and includes the discount for the delay to payment.
PIECE = np.dtype(
    [("start", "f8"), ("end", "f8"), ("forward", "f8"), ("origin", "f8"), ("coupon", "f8"), ("segment", "i8")]
)
# A contract's last period, which begins at cut `cut`. `rebate` is today's value of the accrued, per unit coupon.
TAIL = np.dtype([("cut", "i8"), ("end", "f8"), ("origin", "f8"), ("coupon", "f8"), ("rebate", "f8")])
# Columns of the running sums: Z, the value of one unit at default so far, and the annuity so far.
RISKY_DISCOUNT, DEFAULT_VALUE, ANNUITY = range(3)


class StepGrid:
    """The pieces shared by every name with these spot contracts, hazard segments and rates."""

    __slots__ = ("pieces", "settlement_discount", "tails")

    def __init__(self, strip: Strip, segment_ends: Floats, rates: DiscountCurve) -> None:
        self.pieces, self.tails, self.settlement_discount = _cut(
            strip.periods, strip.contracts, strip.settlement, segment_ends, rates.times, rates.integrated_rates
        )

    def legs(self, hazards: Floats) -> tuple[Floats, Floats]:
        """Value of one unit at default, and annuity, of each contract (columns) for each row of hazards."""
        return _every_contract(self.pieces, self.tails, hazards)

    def trade_legs(self, hazards: Floats, names: Ints, contracts: Ints) -> tuple[Floats, Floats]:
        """The same for trades: pairs of a row of hazards and a contract. It is fastest with equal rows together."""
        return _each_trade(self.pieces, self.tails, hazards, names, contracts)


def shared_grid(strip: Strip, segment_ends: Floats, rates: DiscountCurve) -> StepGrid:
    """Every name on a day asks for the same few grids."""
    return _shared_grid(strip, segment_ends.tobytes(), rates)


@lru_cache(maxsize=256)
def _shared_grid(strip: Strip, segment_ends: bytes, rates: DiscountCurve) -> StepGrid:
    return StepGrid(strip, np.frombuffer(segment_ends).copy(), rates)


def par_spreads_with_extra(
    strip: Strip, steps: tuple[Floats, Floats], rates: DiscountCurve, extra: float
) -> tuple[float, float]:
    """The first contract's par spread per unit of loss, on a step hazard and on that hazard plus `extra`."""
    return _two_spreads(
        strip.periods, strip.contracts, strip.settlement, *steps, rates.times, rates.integrated_rates, extra
    )


@kernel
def _two_spreads(
    periods: Records,
    contracts: Records,
    settlement: float,
    ends: Floats,
    hazards: Floats,
    nodes: Floats,
    logs: Floats,
    extra: float,
) -> tuple[float, float]:
    pieces, tails, _ = _cut(periods, contracts, settlement, ends, nodes, logs)
    rows = np.empty((2, len(hazards)))
    for i in range(len(hazards)):
        rows[0, i], rows[1, i] = hazards[i], hazards[i] + extra
    default, annuity = _every_contract(pieces, tails, rows)
    return default[0, 0] / (annuity[0, 0] - tails[0]["rebate"]), default[1, 0] / (annuity[1, 0] - tails[0]["rebate"])


@kernel
def _cut(
    periods: Records, contracts: Records, settlement: float, segment_ends: Floats, nodes: Floats, logs: Floats
) -> tuple[Records, Records, float]:
    longest = 0
    for i in range(len(contracts)):
        if contracts[i]["end"] > contracts[longest]["end"]:
            longest = i
    horizon = contracts[longest]["end"]
    pieces = np.empty(len(periods) + len(segment_ends) + np.searchsorted(nodes, horizon) + 2, PIECE)
    period_cuts = np.zeros(len(periods) + 1, np.int64)
    count = period = hazard_segment = rate_segment = 0
    start = 0.0
    while start < horizon:
        while hazard_segment < len(segment_ends) - 1 and segment_ends[hazard_segment] <= start:
            hazard_segment += 1
        while rate_segment < len(nodes) - 2 and nodes[rate_segment + 1] <= start:
            rate_segment += 1
        shared = period < len(periods)
        end = periods[period]["end"] if shared else horizon
        if hazard_segment < len(segment_ends) - 1:
            end = min(end, segment_ends[hazard_segment])
        if rate_segment < len(nodes) - 2:
            end = min(end, nodes[rate_segment + 1])
        piece = pieces[count]
        piece["start"], piece["end"], piece["segment"], piece["coupon"] = start, end, hazard_segment, 0.0
        rise = logs[rate_segment + 1] - logs[rate_segment]
        piece["forward"] = rise / (nodes[rate_segment + 1] - nodes[rate_segment])
        piece["origin"] = periods[period]["origin"] if shared else contracts[longest]["origin"]
        count += 1
        if shared and end == periods[period]["end"]:
            delay = linear_at(nodes, logs, periods[period]["payment"]) - linear_at(nodes, logs, end)
            piece["coupon"] = periods[period]["fraction"] * math.exp(-delay)
            period += 1
            period_cuts[period] = count
        start = end

    settlement_discount = math.exp(-linear_at(nodes, logs, settlement))
    tails = np.empty(len(contracts), TAIL)
    for i in range(len(contracts)):
        contract, tail = contracts[i], tails[i]
        delay = linear_at(nodes, logs, contract["payment"]) - linear_at(nodes, logs, contract["end"])
        tail["cut"], tail["end"] = period_cuts[contract["full_periods"]], contract["end"]
        tail["origin"], tail["coupon"] = contract["origin"], contract["fraction"] * math.exp(-delay)
        tail["rebate"] = contract["accrued"] * settlement_discount
    return pieces[:count], tails, settlement_discount


@kernel_part
def _piece(z: float, hazard: float, forward: float, length: float, elapsed: float) -> tuple[float, float, float]:
    """Z at the end of a piece, the value of one unit at default in it, and that of the premium accrued by then."""
    x = (hazard + forward) * length
    second = phi2(x)
    if x < 0.125:
        first = 1.0 - x * second
        decay, ramp = 1.0 - x * first, first - second
    else:
        # The identities above cancel once the name is all but sure to default within the piece.
        decay = math.exp(-x)
        first = (1.0 - decay) / x
        ramp = (first - decay) / x
    weight = z * hazard * length
    return z * decay, weight * first, weight * ACCRUAL_PER_YEAR * (length * ramp + elapsed * first)


@kernel
def new_sums(pieces: Records) -> Floats:
    sums = np.zeros((len(pieces) + 1, 3))
    sums[0, RISKY_DISCOUNT] = 1.0
    return sums


@kernel_part
def sweep(pieces: Records, hazards: Floats, sums: Floats, first: int, last: int) -> None:
    """Carry the running sums from cut `first` to cut `last`."""
    z, default, annuity = sums[first, RISKY_DISCOUNT], sums[first, DEFAULT_VALUE], sums[first, ANNUITY]
    for i in range(first, last):
        piece = pieces[i]
        length, elapsed = piece["end"] - piece["start"], piece["start"] - piece["origin"]
        z, mass, accrual = _piece(z, hazards[piece["segment"]], piece["forward"], length, elapsed)
        default += mass
        annuity += accrual + piece["coupon"] * z
        sums[i + 1, RISKY_DISCOUNT], sums[i + 1, DEFAULT_VALUE], sums[i + 1, ANNUITY] = z, default, annuity


@kernel_part
def finish(pieces: Records, hazards: Floats, sums: Floats, tails: Records, contract: int) -> tuple[float, float]:
    """A contract's value of one unit at default, and its annuity, from sums that reach its last period."""
    tail = tails[contract]
    i = tail["cut"]
    z, default, annuity = sums[i, RISKY_DISCOUNT], sums[i, DEFAULT_VALUE], sums[i, ANNUITY]
    while i < len(pieces) and pieces[i]["start"] < tail["end"]:
        piece = pieces[i]
        length, elapsed = min(piece["end"], tail["end"]) - piece["start"], piece["start"] - tail["origin"]
        z, mass, accrual = _piece(z, hazards[piece["segment"]], piece["forward"], length, elapsed)
        default += mass
        annuity += accrual
        i += 1
    return default, annuity + tail["coupon"] * z


@kernel
def _every_contract(pieces: Records, tails: Records, hazards: Floats) -> tuple[Floats, Floats]:
    default, annuity = np.empty((len(hazards), len(tails))), np.empty((len(hazards), len(tails)))
    sums = new_sums(pieces)
    for name in range(len(hazards)):
        row = hazards[name]
        sweep(pieces, row, sums, 0, len(pieces))
        for contract in range(len(tails)):
            default[name, contract], annuity[name, contract] = finish(pieces, row, sums, tails, contract)
    return default, annuity


@kernel
def _each_trade(
    pieces: Records, tails: Records, hazards: Floats, names: Ints, contracts: Ints
) -> tuple[Floats, Floats]:
    default, annuity = np.empty(len(names)), np.empty(len(names))
    sums = new_sums(pieces)
    row = hazards[0]
    for trade in range(len(names)):
        if trade == 0 or names[trade] != names[trade - 1]:
            row = hazards[names[trade]]
            sweep(pieces, row, sums, 0, len(pieces))
        default[trade], annuity[trade] = finish(pieces, row, sums, tails, contracts[trade])
    return default, annuity
