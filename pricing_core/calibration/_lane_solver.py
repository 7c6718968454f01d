"""The bootstrap of `_step_solver`, for many names side by side in the processor's vector units.

`_lane_legs` describes lanes and blocks. All lanes of a block take secant steps together, and each stops moving once it
has converged, so that its result does not depend on its neighbours. There is no bracket and no safeguard. A lane that
strays, or whose quote does not fit, gets NaN, and the caller then gives that name alone to the scalar solver.
"""

import math

import numpy as np

from pricing_core._jit import vector_kernel, vector_loop, vector_part
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR
from pricing_core.instruments._lane_legs import (
    ANNUITY,
    DEFAULT_VALUE,
    LANES,
    RISKY_DISCOUNT,
    copy_sums,
    max_lane_hazard,
    reset_sums,
    sweep_lanes,
)

# The rows of a block's `quotes`. The first three are as in `_step_solver`. A lane's hazard is sought from the time
# START on, by when premium has accrued for ACCRUED years. A lane that has no quote has an infinite START.
COUPON, TARGET, LOSS, START, ACCRUED = range(5)
# The rows of a block's `search`. The last step is zero once the lane has converged or failed.
HAZARD, LAST_ERROR, LAST_STEP, SLOPE = range(4)
_MAX_STEPS = 9
# The error that a secant step leaves is about the product of the last two steps and of the contract's length.
_TOLERANCE = 2e-14
# Below this risky discount factor a quote says too little about the hazard for a search without a bracket.
_MIN_RISKY_DISCOUNT = 1e-7


@vector_part
def _rough_step(hazard: float, forward: float, length: float, loss: float, premium: float, owed: float) -> float:
    """One Newton step towards the hazard at which a segment is worth `owed`, if its `premium` is paid continuously."""
    x = length * (max(hazard, 0.0) + forward)
    # This is (1 − e^−x) / x as a ratio of polynomials. Its logarithm falls with x at about the rate 1 / (2 + x / 2).
    years = length * (6.0 + x) / (6.0 + x * (4.0 + x))
    net_income = loss * max(hazard, 0.0) - premium
    slope = max(loss - net_income * length / (2.0 + 0.5 * x), 0.25 * loss)
    return max(hazard, 0.0) + (owed / years - net_income) / slope


@vector_part
def _guess(tail: np.void, forward: float, quotes: Floats, sums: Floats, search: Floats) -> None:
    """Start each lane's search from the credit triangle, with the slope of the spread in the hazard."""
    for lane in range(LANES):
        length = tail["end"] - quotes[START, lane]
        loss = quotes[LOSS, lane]
        coupon = quotes[COUPON, lane]
        risky_discount = sums[RISKY_DISCOUNT, lane]
        annuity = sums[ANNUITY, lane] + ACCRUAL_PER_YEAR * risky_discount * quotes[ACCRUED, lane] - tail["rebate"]
        # What the segment must be worth to a buyer of protection, as of its start.
        owed = (quotes[TARGET, lane] + coupon * annuity - loss * sums[DEFAULT_VALUE, lane]) / risky_discount
        premium = ACCRUAL_PER_YEAR * coupon
        hazard = _rough_step(premium / loss, forward, length, loss, premium, owed)
        hazard = _rough_step(hazard, forward, length, loss, premium, owed)
        x = length * abs(hazard + forward)
        years = risky_discount * length * (6.0 + x) / (6.0 + x * (4.0 + x))
        slope = years * max(loss - (loss * hazard - premium) * length / (2.0 + 0.5 * x), 0.25 * loss)
        hazard = hazard if risky_discount > _MIN_RISKY_DISCOUNT else math.nan
        search[HAZARD, lane] = hazard if length > 0 else 0.0
        search[LAST_STEP, lane] = 1.0 if length > 0 else 0.0
        search[SLOPE, lane] = slope / (annuity + ACCRUAL_PER_YEAR * years)


@vector_part
def _step(tail: np.void, is_first: bool, limit: float, quotes: Floats, sums: Floats, search: Floats) -> int:
    """Move each lane's hazard by one secant step on the error in its spread. Return how many lanes must go on."""
    moving = 0
    for lane in range(LANES):
        annuity = sums[ANNUITY, lane] + tail["coupon"] * sums[RISKY_DISCOUNT, lane] - tail["rebate"]
        error = (quotes[LOSS, lane] * sums[DEFAULT_VALUE, lane] - quotes[TARGET, lane]) / annuity - quotes[COUPON, lane]
        last_step = search[LAST_STEP, lane]
        rise = search[SLOPE, lane] if is_first else error - search[LAST_ERROR, lane]
        step = -error * last_step / rise if last_step != 0 else 0.0
        hazard = search[HAZARD, lane] + step
        in_range = (abs(hazard) < limit) & (annuity > 0)
        goes_on = in_range & (abs(step * last_step) * tail["end"] > _TOLERANCE)
        search[HAZARD, lane] = hazard if in_range | (last_step == 0) else math.nan
        search[LAST_ERROR, lane] = error
        search[LAST_STEP, lane] = step if goes_on else 0.0
        moving += goes_on
    return moving


@vector_loop
def _solve_block(
    pieces: Records,
    first: int,
    last: int,
    tail: np.void,
    limit: float,
    quotes: Floats,
    sums: Floats,
    trial_sums: Floats,
    search: Floats,
) -> None:
    """Leave in `search` the hazard of each lane at which the contract of `tail` meets the lane's quote.

    `sums` are each lane's at its start. No lane starts before cut `first`, and the contract ends at cut `last`.
    """
    _guess(tail, pieces[(first + last) // 2]["forward"], quotes, sums, search)
    for attempt in range(_MAX_STEPS):
        copy_sums(sums, trial_sums)
        sweep_lanes(pieces, first, last, tail, tail["cut"], search[HAZARD], quotes[START], trial_sums)
        if not _step(tail, attempt == 0, limit, quotes, trial_sums, search):
            return
    for lane in range(LANES):
        if search[LAST_STEP, lane] != 0:
            search[HAZARD, lane] = math.nan


@vector_kernel
def segment_cuts(pieces: Records, tails: Records) -> Ints:
    """Return the cut at which each pillar's segment begins, and then the last cut.

    The result is empty if the lanes cannot serve these pillars. That is so where a pillar falls on the day before a
    coupon date and the next pillar on that date: the second contract then lacks a coupon that the shared sums have.
    """
    cuts = np.zeros(len(tails) + 1, np.int64)
    for i in range(len(pieces)):
        cuts[pieces[i]["segment"] + 1] = i + 1
    for pillar in range(len(tails)):
        for i in range(tails[pillar]["cut"], cuts[pillar]):
            if pieces[i]["coupon"] != 0 or pieces[i]["origin"] != tails[pillar]["origin"]:
                return cuts[:0]
    return cuts


@vector_kernel
def bootstrap_lanes(
    pieces: Records, tails: Records, coupons: Floats, targets: Floats, losses: Floats, floor: float, clamp: bool
) -> Floats:
    """Return the hazards of `_step_solver.bootstrap_rows`, whose arguments these are. A failed name's last is NaN."""
    name_count, pillar_count = coupons.shape
    hazards = np.full((name_count, pillar_count), math.nan)
    cuts = segment_cuts(pieces, tails)
    limit = max_lane_hazard(pieces)
    quotes = np.zeros((5, LANES))
    search = np.zeros((4, LANES))
    sums = np.empty((3, LANES))
    trial_sums = np.empty((3, LANES))
    # By lane, the first segment that no quote has yet fixed.
    open_segments = np.empty(LANES, np.int64)
    for first_name in range(0, name_count if len(cuts) else 0, LANES):
        count = min(LANES, name_count - first_name)
        reset_sums(sums)
        for lane in range(LANES):
            open_segments[lane] = 0
            quotes[START, lane] = math.inf
        for pillar in range(pillar_count):
            first = cuts[pillar]
            last = cuts[pillar + 1]
            for lane in range(count):
                name = first_name + lane
                is_quoted = not (math.isnan(coupons[name, pillar]) and targets[name, pillar] == 0)
                cut = cuts[open_segments[lane]]
                quotes[COUPON, lane] = coupons[name, pillar]
                quotes[TARGET, lane] = targets[name, pillar]
                quotes[LOSS, lane] = losses[name]
                quotes[START, lane] = pieces[cut]["start"] if is_quoted else math.inf
                quotes[ACCRUED, lane] = pieces[cut]["start"] - pieces[cut]["origin"]
                if is_quoted:
                    first = min(first, cut)
            _solve_block(pieces, first, last, tails[pillar], limit, quotes, sums, trial_sums, search)
            for lane in range(count):
                name = first_name + lane
                if quotes[START, lane] == math.inf:
                    # The hazard before stays if no later quote replaces it.
                    hazards[name, pillar] = hazards[name, pillar - 1] if pillar else 0.0
                    continue
                if search[HAZARD, lane] < floor:
                    search[HAZARD, lane] = floor if clamp else math.nan
                for segment in range(open_segments[lane], pillar + 1):
                    hazards[name, segment] = search[HAZARD, lane]
                open_segments[lane] = pillar + 1
            if pillar < pillar_count - 1:
                sweep_lanes(pieces, first, last, tails[pillar], last, search[HAZARD], quotes[START], sums)
    return hazards


@vector_kernel
def flat_lanes(
    pieces: Records, tails: Records, coupons: Floats, targets: Floats, losses: Floats, wanted: np.ndarray, floor: float
) -> tuple[Floats, Floats]:
    """Return the protection legs and the annuities of `_step_solver.flat_rows`, whose arguments these are."""
    protection = np.full(coupons.shape, math.nan)
    clean_annuities = np.full(coupons.shape, math.nan)
    cuts = segment_cuts(pieces, tails)
    limit = max_lane_hazard(pieces)
    quotes = np.zeros((5, LANES))
    search = np.zeros((4, LANES))
    sums = np.empty((3, LANES))
    trial_sums = np.empty((3, LANES))
    reset_sums(sums)
    for pillar in range(len(cuts) - 1):
        tail = tails[pillar]
        last = cuts[pillar + 1]
        names = np.flatnonzero(wanted[:, pillar])
        for first_name in range(0, len(names), LANES):
            count = min(LANES, len(names) - first_name)
            for lane in range(LANES):
                # The spare lanes of the last block repeat its last name.
                name = names[first_name + min(lane, count - 1)]
                quotes[COUPON, lane] = coupons[name, pillar]
                quotes[TARGET, lane] = targets[name, pillar]
                quotes[LOSS, lane] = losses[name]
                quotes[ACCRUED, lane] = -pieces[0]["origin"]
            _solve_block(pieces, cuts[0], last, tail, limit, quotes, sums, trial_sums, search)
            copy_sums(sums, trial_sums)
            sweep_lanes(pieces, cuts[0], last, tail, tail["cut"], search[HAZARD], quotes[START], trial_sums)
            for lane in range(count):
                if search[HAZARD, lane] >= floor:
                    name = names[first_name + lane]
                    last_coupon = tail["coupon"] * trial_sums[RISKY_DISCOUNT, lane]
                    protection[name, pillar] = losses[name] * trial_sums[DEFAULT_VALUE, lane]
                    clean_annuities[name, pillar] = trial_sums[ANNUITY, lane] + last_coupon - tail["rebate"]
    return protection, clean_annuities
