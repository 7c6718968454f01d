"""The closed-form CDS legs of `_step_legs`, for many curves side by side in the processor's vector units.

A *lane* is one curve in one market state, and a *block* is `LANES` of them. The loop over the pieces of the time axis
is outside. The innermost loop runs over a block's lanes, with no branch and no call, so that the compiler can pack it.
A series stands in for the exponential. A lane that is beyond the series' range gets NaN, and the caller then gives that
lane alone to the scalar kernel.

`sums` has a row for each of the three running sums that `_step_legs` describes, and a column for each lane.
"""

import math

import numpy as np

from pricing_core._jit import vector_kernel, vector_loop, vector_part
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR

LANES = 64
# A whole block costs about as much as this many curves do in the scalar kernels.
MIN_LANES = 12
# The rows of `sums`.
RISKY_DISCOUNT, DEFAULT_VALUE, ANNUITY = range(3)
# The series is exact to 1e-15 while the hazard plus the forward rate, times a piece's length, is below this.
_SERIES_LIMIT = 0.45


@vector_part
def _phi2_series(x: float) -> float:
    """Return (e^−x − 1 + x) / x² as Σ (−x)^n / (n + 2)!, in groups of terms that do not wait for each other."""
    x2 = x * x
    x4 = x2 * x2
    low = (1 / 2 - x * (1 / 6)) + x2 * (1 / 24 - x * (1 / 120))
    middle = (1 / 720 - x * (1 / 5040)) + x2 * (1 / 40320 - x * (1 / 362880))
    high = (1 / 3628800 - x * (1 / 39916800)) + x2 * (1 / 479001600 - x * (1 / 6227020800))
    return low + x4 * (middle + x4 * high)


@vector_loop
def sweep_lanes(
    pieces: Records, first: int, last: int, tail: np.void, tail_cut: int, hazards: Floats, starts: Floats, sums: Floats
) -> None:
    """Carry `sums` from cut `first` to cut `last`, on one hazard for each lane.

    From `tail_cut` on, the premium is that of `tail`, whose last coupon is left to the caller. Before that cut it is
    the premium that all contracts share. A lane skips the pieces before its entry of `starts`.
    """
    for i in range(first, last):
        piece = pieces[i]
        in_tail = i >= tail_cut
        start = piece["start"]
        forward = piece["forward"]
        piece_length = min(piece["end"], tail["end"]) - start
        piece_coupon = 0.0 if in_tail else piece["coupon"]
        elapsed = start - (tail["origin"] if in_tail else piece["origin"])
        # The years of premium that are owed at a default at the piece's end, and those that accrue within the piece.
        owed_at_end = ACCRUAL_PER_YEAR * (elapsed + piece_length)
        accruing = ACCRUAL_PER_YEAR * piece_length
        for lane in range(LANES):
            takes_part = starts[lane] <= start
            length = piece_length if takes_part else 0.0
            coupon = piece_coupon if takes_part else 0.0
            # These are the formulas of `_step_legs.integrate_piece`.
            default_rate = hazards[lane] * length
            x = default_rate + forward * length
            phi2 = _phi2_series(x)
            mean_decay = 1.0 - x * phi2
            weight = sums[RISKY_DISCOUNT, lane] * default_rate
            risky_discount = sums[RISKY_DISCOUNT, lane] * (1.0 - x * mean_decay)
            annuity = sums[ANNUITY, lane] + weight * (owed_at_end * mean_decay - accruing * phi2)
            sums[RISKY_DISCOUNT, lane] = risky_discount
            sums[DEFAULT_VALUE, lane] += weight * mean_decay
            sums[ANNUITY, lane] = annuity + coupon * risky_discount


@vector_loop
def max_lane_hazard(pieces: Records) -> float:
    """Return the size of hazard below which the series serves on every piece."""
    limit = math.inf
    for piece in pieces:
        limit = min(limit, _SERIES_LIMIT / (piece["end"] - piece["start"]) - abs(piece["forward"]))
    return limit


@vector_part
def reset_sums(sums: Floats) -> None:
    """Set the sums to those of time zero."""
    for lane in range(LANES):
        sums[RISKY_DISCOUNT, lane] = 1.0
        sums[DEFAULT_VALUE, lane] = 0.0
        sums[ANNUITY, lane] = 0.0


@vector_part
def copy_sums(source: Floats, target: Floats) -> None:
    for row in range(3):
        for lane in range(LANES):
            target[row, lane] = source[row, lane]


@vector_kernel
def lane_legs(pieces: Records, tails: Records, contract_order: Ints, hazards: Floats) -> tuple[Floats, Floats]:
    """Return the default value and the annuity of every contract (rows) on every curve (columns).

    `contract_order` sorts the tails by their cuts. A curve with any hazard beyond the series has NaN throughout.
    """
    curve_count, segment_count = hazards.shape
    default_values = np.empty((len(tails), curve_count))
    annuities = np.empty((len(tails), curve_count))
    block_hazards = np.zeros((segment_count, LANES))
    starts = np.zeros(LANES)
    sums = np.empty((3, LANES))
    tail_sums = np.empty((3, LANES))
    limit = max_lane_hazard(pieces)
    for first_curve in range(0, curve_count, LANES):
        count = min(LANES, curve_count - first_curve)
        reset_sums(sums)
        for lane in range(count):
            for segment in range(segment_count):
                hazard = hazards[first_curve + lane, segment]
                block_hazards[segment, lane] = hazard
                if not abs(hazard) < limit:
                    sums[RISKY_DISCOUNT, lane] = math.nan
        # This is zero. For a literal zero numba would compile a second copy of the sweep.
        cut = pieces[0]["segment"]
        for contract in contract_order:
            tail = tails[contract]
            tail_cut = tail["cut"]
            while cut < tail_cut:
                sweep_lanes(pieces, cut, cut + 1, tail, tail_cut, block_hazards[pieces[cut]["segment"]], starts, sums)
                cut += 1
            copy_sums(sums, tail_sums)
            i = cut
            while i < len(pieces) and pieces[i]["start"] < tail["end"]:
                sweep_lanes(pieces, i, i + 1, tail, tail_cut, block_hazards[pieces[i]["segment"]], starts, tail_sums)
                i += 1
            block_defaults = default_values[contract, first_curve:]
            block_annuities = annuities[contract, first_curve:]
            for lane in range(count):
                block_defaults[lane] = tail_sums[DEFAULT_VALUE, lane]
                block_annuities[lane] = tail_sums[ANNUITY, lane] + tail["coupon"] * tail_sums[RISKY_DISCOUNT, lane]
    return default_values, annuities
