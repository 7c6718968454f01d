"""CDS legs in closed form, for a step hazard on a log-linear discount curve. These are the standard model's integrals.

A step hazard is constant within each of its segments, and a log-linear curve has a constant forward rate between its
nodes. The time axis is cut wherever either changes and wherever a premium period ends. A piece is the interval between
two cuts, and cut i is the start of piece i. Times are ACT/365F years from the valuation date.

A sweep along the pieces keeps three running sums at each cut:

- The risky discount factor, Z, is the value of one unit paid at the cut if there is no default by then.
- The default value is the value of one unit paid at a default before the cut.
- The annuity is the value of the premium up to the cut, per unit of coupon, including the accrual on default.

The contracts of a strip share every premium period but their last, which is called the contract's tail. So one sweep
over a credit curve serves all of its contracts, and only each tail is summed separately.
"""

import math
from functools import lru_cache

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core._numerics import PHI2_SERIES_LIMIT, linear_at, phi2
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR, Strip
from pricing_core.instruments._lane_legs import MIN_LANES, lane_legs
from pricing_core.rates.curve import DiscountCurve

PIECE = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("forward", "f8"),  # The riskless forward rate, continuously compounded.
        ("origin", "f8"),  # The time since which premium has accrued, at a default in the piece.
        ("coupon", "f8"),  # The premium due on survival to `end`, discounted from its payment back to `end`.
        ("segment", "i8"),  # The index of the hazard that applies.
    ]
)
TAIL = np.dtype(
    [
        ("cut", "i8"),  # The cut at which the contract's last period begins.
        ("end", "f8"),  # `end`, `origin` and `coupon` mean what they do for a piece.
        ("origin", "f8"),
        ("coupon", "f8"),
        ("rebate", "f8"),  # Today's value of the accrued premium that the seller hands back, per unit of coupon.
    ]
)
# The columns of the running sums.
RISKY_DISCOUNT, DEFAULT_VALUE, ANNUITY = range(3)


class StepGrid:
    """The pieces and tails that all credit curves share if they have the same contracts, hazard segments and rates.

    The contracts of `strip` must start spot. Hazard i applies up to `segment_ends[i]`, and the last hazard for ever.
    """

    __slots__ = ("pieces", "settlement_discount", "tails")

    def __init__(self, strip: Strip, segment_ends: Floats, rates: DiscountCurve) -> None:
        self.pieces, self.tails, self.settlement_discount = _build_grid(
            strip.periods, strip.contracts, strip.settlement, segment_ends, rates.times, rates.integrated_rates
        )

    def legs(self, hazards: Floats) -> tuple[Floats, Floats]:
        """Return the default values and the annuities, with a row for each curve and a column for each contract.

        `hazards` has a row for each curve and a column for each segment.
        """
        if len(hazards) < MIN_LANES:
            return _legs_of_all_contracts(self.pieces, self.tails, hazards)
        by_contract = lane_legs(self.pieces, self.tails, self.tails["cut"].argsort(), hazards)
        default_values = by_contract[0].T
        annuities = by_contract[1].T
        (beyond_series,) = np.isnan(annuities[:, 0]).nonzero()
        if len(beyond_series):
            default_values[beyond_series], annuities[beyond_series] = _legs_of_all_contracts(
                self.pieces, self.tails, hazards[beyond_series]
            )
        return default_values, annuities

    def trade_legs(self, hazards: Floats, names: Ints, contracts: Ints) -> tuple[Floats, Floats]:
        """Return the default value and the annuity of each trade.

        Trade i is the contract with index `contracts[i]` on the curve in row `names[i]` of `hazards`. Consecutive
        trades on one curve share a sweep, so the call is fastest when the trades are sorted by curve.
        """
        return _legs_of_trades(self.pieces, self.tails, hazards, names, contracts)


def shared_grid(strip: Strip, segment_ends: Floats, rates: DiscountCurve) -> StepGrid:
    """Return a `StepGrid` from a cache, since all the curves of one day need the same few grids."""
    return _cached_grid(strip, segment_ends.tobytes(), rates)


@lru_cache(maxsize=256)
def _cached_grid(strip: Strip, segment_ends: bytes, rates: DiscountCurve) -> StepGrid:
    return StepGrid(strip, np.frombuffer(segment_ends).copy(), rates)


def par_spreads_with_extra(
    strip: Strip, steps: tuple[Floats, Floats], rates: DiscountCurve, extra: float
) -> tuple[float, float]:
    """Return the first contract's par spread at zero recovery, on a step hazard and on that hazard plus `extra`.

    `steps` are the ends of the segments and their hazards.
    """
    segment_ends, hazards = steps
    return _par_spreads_with_extra(
        strip.periods,
        strip.contracts,
        strip.settlement,
        segment_ends,
        hazards,
        rates.times,
        rates.integrated_rates,
        extra,
    )


@kernel
def _par_spreads_with_extra(
    periods: Records,
    contracts: Records,
    settlement: float,
    segment_ends: Floats,
    hazards: Floats,
    rate_times: Floats,
    integrated_rates: Floats,
    extra: float,
) -> tuple[float, float]:
    """Build a grid and price both hazard curves on it, in one call from Python."""
    pieces, tails, _ = _build_grid(periods, contracts, settlement, segment_ends, rate_times, integrated_rates)
    curves = np.empty((2, len(hazards)))
    for i in range(len(hazards)):
        curves[0, i] = hazards[i]
        curves[1, i] = hazards[i] + extra
    default_values, annuities = _legs_of_all_contracts(pieces, tails, curves)
    rebate = tails[0]["rebate"]
    return default_values[0, 0] / (annuities[0, 0] - rebate), default_values[1, 0] / (annuities[1, 0] - rebate)


@kernel
def _build_grid(
    periods: Records,
    contracts: Records,
    settlement: float,
    segment_ends: Floats,
    rate_times: Floats,
    integrated_rates: Floats,
) -> tuple[Records, Records, float]:
    """Return the pieces, the tails, and the discount factor to cash settlement.

    `periods`, `contracts` and `settlement` are a strip's. `integrated_rates` are −ln P at `rate_times`.
    """
    longest = 0
    for i in range(len(contracts)):
        if contracts[i]["end"] > contracts[longest]["end"]:
            longest = i
    max_pieces = len(periods) + len(segment_ends) + np.searchsorted(rate_times, contracts[longest]["end"]) + 2
    pieces = np.empty(max_pieces, PIECE)
    period_cuts = np.zeros(len(periods) + 1, np.int64)
    count = _fill_pieces(pieces, period_cuts, periods, contracts[longest], segment_ends, rate_times, integrated_rates)

    settlement_discount = math.exp(-linear_at(rate_times, integrated_rates, settlement))
    tails = np.empty(len(contracts), TAIL)
    for i in range(len(contracts)):
        contract = contracts[i]
        delay_discount = _discount_between(rate_times, integrated_rates, contract["end"], contract["payment"])
        tail = tails[i]
        tail["cut"] = period_cuts[contract["full_periods"]]
        tail["end"] = contract["end"]
        tail["origin"] = contract["origin"]
        tail["coupon"] = contract["fraction"] * delay_discount
        tail["rebate"] = contract["accrued"] * settlement_discount
    return pieces[:count], tails, settlement_discount


@kernel_part
def _fill_pieces(
    pieces: Records,
    period_cuts: Ints,
    periods: Records,
    longest_contract: np.void,
    segment_ends: Floats,
    rate_times: Floats,
    integrated_rates: Floats,
) -> int:
    """Write the pieces up to the end of the longest contract, and return their number.

    `period_cuts[k]` is set to the cut that follows the first k shared periods.
    """
    horizon = longest_contract["end"]
    count = period = hazard_segment = rate_segment = 0
    start = 0.0
    while start < horizon:
        while hazard_segment < len(segment_ends) - 1 and segment_ends[hazard_segment] <= start:
            hazard_segment += 1
        while rate_segment < len(rate_times) - 2 and rate_times[rate_segment + 1] <= start:
            rate_segment += 1

        # The piece ends with its premium period, or sooner if the hazard or the forward rate changes.
        in_shared_period = period < len(periods)
        end = periods[period]["end"] if in_shared_period else horizon
        if hazard_segment < len(segment_ends) - 1:
            end = min(end, segment_ends[hazard_segment])
        if rate_segment < len(rate_times) - 2:
            end = min(end, rate_times[rate_segment + 1])

        rise = integrated_rates[rate_segment + 1] - integrated_rates[rate_segment]
        piece = pieces[count]
        piece["start"] = start
        piece["end"] = end
        piece["forward"] = rise / (rate_times[rate_segment + 1] - rate_times[rate_segment])
        piece["origin"] = periods[period]["origin"] if in_shared_period else longest_contract["origin"]
        piece["coupon"] = 0.0
        piece["segment"] = hazard_segment
        count += 1
        if in_shared_period and end == periods[period]["end"]:
            delay_discount = _discount_between(rate_times, integrated_rates, end, periods[period]["payment"])
            piece["coupon"] = periods[period]["fraction"] * delay_discount
            period += 1
            period_cuts[period] = count
        start = end
    return count


@kernel_part
def _discount_between(rate_times: Floats, integrated_rates: Floats, start: float, end: float) -> float:
    """Return the riskless discount factor from `end` back to `start`."""
    return math.exp(-(linear_at(rate_times, integrated_rates, end) - linear_at(rate_times, integrated_rates, start)))


@kernel_part
def integrate_piece(
    risky_discount: float, hazard: float, forward: float, length: float, elapsed: float
) -> tuple[float, float, float]:
    """Return Z at the end of a piece, the piece's default value, and the value of its accrual on default.

    `risky_discount` is Z at the start of the piece, and `elapsed` is the time for which premium has accrued by then.
    """
    # With u running from 0 to 1 across the piece, Z falls by the factor e^(−xu). `decay` is that factor at the end,
    # `mean_decay` is its integral over u, and `decay_moment` is the integral of u times the factor.
    x = (hazard + forward) * length
    phi2_x = phi2(x)
    if x < PHI2_SERIES_LIMIT:
        mean_decay = 1.0 - x * phi2_x
        decay = 1.0 - x * mean_decay
        decay_moment = mean_decay - phi2_x
    else:
        # The identities above lose their digits once the name is all but sure to default within the piece.
        decay = math.exp(-x)
        mean_decay = (1.0 - decay) / x
        decay_moment = (mean_decay - decay) / x
    weight = risky_discount * hazard * length
    accrual = weight * ACCRUAL_PER_YEAR * (length * decay_moment + elapsed * mean_decay)
    return risky_discount * decay, weight * mean_decay, accrual


@kernel
def new_sums(pieces: Records) -> Floats:
    """Allocate the running sums, with a row for each cut, and set those of time zero."""
    sums = np.zeros((len(pieces) + 1, 3))
    sums[0, RISKY_DISCOUNT] = 1.0
    return sums


@kernel_part
def sweep(pieces: Records, hazards: Floats, sums: Floats, first: int, last: int) -> None:
    """Fill the rows of `sums` after cut `first`, up to cut `last`, for one curve's hazards by segment."""
    risky_discount = sums[first, RISKY_DISCOUNT]
    default_value = sums[first, DEFAULT_VALUE]
    annuity = sums[first, ANNUITY]
    for i in range(first, last):
        piece = pieces[i]
        length = piece["end"] - piece["start"]
        elapsed = piece["start"] - piece["origin"]
        risky_discount, piece_default_value, accrual = integrate_piece(
            risky_discount, hazards[piece["segment"]], piece["forward"], length, elapsed
        )
        default_value += piece_default_value
        annuity += accrual + piece["coupon"] * risky_discount
        sums[i + 1, RISKY_DISCOUNT] = risky_discount
        sums[i + 1, DEFAULT_VALUE] = default_value
        sums[i + 1, ANNUITY] = annuity


@kernel_part
def finish(pieces: Records, hazards: Floats, sums: Floats, tails: Records, contract: int) -> tuple[float, float]:
    """Return the default value and the annuity of the contract with index `contract`, by adding its tail to the sums.

    `sums` must have been swept up to the cut at which that tail begins.
    """
    tail = tails[contract]
    i = tail["cut"]
    risky_discount = sums[i, RISKY_DISCOUNT]
    default_value = sums[i, DEFAULT_VALUE]
    annuity = sums[i, ANNUITY]
    while i < len(pieces) and pieces[i]["start"] < tail["end"]:
        piece = pieces[i]
        length = min(piece["end"], tail["end"]) - piece["start"]
        elapsed = piece["start"] - tail["origin"]
        risky_discount, piece_default_value, accrual = integrate_piece(
            risky_discount, hazards[piece["segment"]], piece["forward"], length, elapsed
        )
        default_value += piece_default_value
        annuity += accrual
        i += 1
    return default_value, annuity + tail["coupon"] * risky_discount


@kernel
def _legs_of_all_contracts(pieces: Records, tails: Records, hazards: Floats) -> tuple[Floats, Floats]:
    """Return the default value and the annuity of every contract (columns) on every curve (rows)."""
    default_values = np.empty((len(hazards), len(tails)))
    annuities = np.empty((len(hazards), len(tails)))
    sums = new_sums(pieces)
    for curve in range(len(hazards)):
        curve_hazards = hazards[curve]
        sweep(pieces, curve_hazards, sums, 0, len(pieces))
        for contract in range(len(tails)):
            default_value, annuity = finish(pieces, curve_hazards, sums, tails, contract)
            default_values[curve, contract] = default_value
            annuities[curve, contract] = annuity
    return default_values, annuities


@kernel
def _legs_of_trades(
    pieces: Records, tails: Records, hazards: Floats, curve_index: Ints, contract_index: Ints
) -> tuple[Floats, Floats]:
    """Return the default value and the annuity of each trade, which is one contract on one curve."""
    default_values = np.empty(len(curve_index))
    annuities = np.empty(len(curve_index))
    sums = new_sums(pieces)
    curve_hazards = hazards[0]
    for trade in range(len(curve_index)):
        if trade == 0 or curve_index[trade] != curve_index[trade - 1]:
            curve_hazards = hazards[curve_index[trade]]
            sweep(pieces, curve_hazards, sums, 0, len(pieces))
        default_values[trade], annuities[trade] = finish(pieces, curve_hazards, sums, tails, contract_index[trade])
    return default_values, annuities
