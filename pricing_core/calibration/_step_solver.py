"""The compiled bootstrap: one root per pillar, each touching only its own segment."""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.instruments._step_legs import ANNUITY, DEFAULT_VALUE, RISKY_DISCOUNT, finish, new_sums, sweep
from pricing_core.models.piecewise import HIGHEST_HAZARD

FITS, TOO_LOW, TOO_HIGH = 0, -1, 1
# A quote this close to its range, per unit notional, fits at the end of the range: 0.001 cent on 10 million.
_SLACK = 1e-12


@kernel_part
def _solve(
    pieces: Records,
    tails: Records,
    sums: Floats,
    hazards: Floats,
    first: int,
    pillar: int,
    cut: int,
    loss: float,
    coupon: float,
    target: float,
    floor: float,
) -> int:
    """Give segments `first` to `pillar` the one hazard at which the pillar's clean value to a buyer is `target`.

    `sums` must reach `cut`, where segment `first` begins. A secant search inside a shrinking bracket. If no hazard
    fits, the nearer end of the range is left in place.
    """
    tail = tails[pillar]
    length = tail["end"] - pieces[cut]["start"]
    alive = sums[cut, RISKY_DISCOUNT]
    # The credit triangle on the new segment gives the first point and the first slope.
    exposure = alive * length / (1.0 + 0.5 * length * abs(pieces[cut]["forward"] + coupon / loss))
    earlier = pieces[cut]["start"] - pieces[cut]["origin"]
    premium = coupon * (sums[cut, ANNUITY] + alive * earlier + exposure * 1.014 - tail["rebate"])
    slope = loss * exposure
    hazard = (premium + target - loss * sums[cut, DEFAULT_VALUE]) / slope
    # Once the name is all but gone a quote says nothing of the hazard, and the previous one is as good as any.
    gone = alive < 1e-9 and first > 0
    hazard = min(max(hazards[first - 1] if gone else hazard, floor), HIGHEST_HAZARD)

    low, high = -math.inf, math.inf
    last_hazard = last_value = 0.0
    for attempt in range(300):
        for segment in range(first, pillar + 1):
            hazards[segment] = hazard
        sweep(pieces, hazards, sums, cut, tail["cut"])
        default, annuity = finish(pieces, hazards, sums, tails, pillar)
        value = loss * default - coupon * (annuity - tail["rebate"]) - target
        if abs(value) <= (_SLACK if gone else 1e-15 * (loss * abs(default) + coupon * annuity)):
            return FITS
        if value > 0:
            if hazard <= floor:
                return TOO_LOW if value > _SLACK else FITS
            high = hazard
        else:
            if hazard >= HIGHEST_HAZARD:
                return FITS if value >= -_SLACK else TOO_HIGH
            low = hazard
        if attempt:
            slope = (value - last_value) / (hazard - last_hazard)
        last_hazard, last_value = hazard, value
        hazard -= value / slope
        if abs(hazard - last_hazard) <= 2e-16 * abs(hazard) and abs(value) < _SLACK:
            return FITS
        if not (low < hazard < high) or (attempt > 12 and attempt % 2):
            if low == -math.inf:
                hazard = floor
            elif high == math.inf:
                hazard = 4.0 * abs(low) + 0.01
            else:
                hazard = math.sqrt(low * high) if low > 0 and high > 4.0 * low else 0.5 * (low + high)
                if not low < hazard < high:
                    return FITS
        hazard = min(max(hazard, floor), HIGHEST_HAZARD, 8.0 * abs(last_hazard) + 1.0)
    return TOO_HIGH


@kernel
def bootstrap_rows(
    pieces: Records,
    tails: Records,
    coupons: Floats,
    targets: Floats,
    losses: Floats,
    floor: float,
    clamp: bool,
    known: int,
    hazards: Floats,
) -> Ints:
    """Fill `hazards` (names × pillars) from column `known` on, so that each clean value meets its target.

    Returns for each name zero, or the failed pillar's number (from 1) times TOO_LOW or TOO_HIGH; its hazards are NaN
    from there on. With `clamp`, a quote that is too low gets the floor instead. A name has no quote where its
    coupon is NaN, and that segment shares the next one's hazard.
    """
    pillars = len(tails)
    cuts = np.zeros(pillars + 1, np.int64)
    for i in range(len(pieces)):
        cuts[pieces[i]["segment"] + 1] = i + 1
    statuses = np.zeros(len(hazards), np.int64)
    sums = new_sums(pieces)
    for name in range(len(hazards)):
        row = hazards[name]
        first = known
        while first > 0 and math.isnan(coupons[name, first - 1]):
            first -= 1
        sweep(pieces, row, sums, 0, cuts[first])
        for pillar in range(first, pillars):
            cut, coupon, target = cuts[first], coupons[name, pillar], targets[name, pillar]
            if math.isnan(coupon) and target == 0:
                row[pillar] = row[pillar - 1] if pillar else 0.0
                continue
            status = TOO_HIGH
            if math.isfinite(target):
                status = _solve(pieces, tails, sums, row, first, pillar, cut, losses[name], coupon, target, floor)
            if status == TOO_HIGH or (status == TOO_LOW and not clamp):
                statuses[name] = status * (pillar + 1)
                for later in range(first, pillars):
                    row[later] = math.nan
                break
            sweep(pieces, row, sums, max(cut, tails[pillar]["cut"]), cuts[pillar + 1])
            first = pillar + 1
    return statuses


@kernel
def flat_rows(
    pieces: Records, tails: Records, coupons: Floats, targets: Floats, losses: Floats, wanted: np.ndarray, floor: float
) -> tuple[Floats, Floats, Floats]:
    """For each wanted name and pillar on its own, the flat hazard that meets the target, or NaN if none does.

    Also returns that contract's protection leg and its annuity net of accrued.
    """
    flat = np.full(coupons.shape, math.nan)
    protection, annuity = flat.copy(), flat.copy()
    sums, row = new_sums(pieces), np.zeros(len(tails))
    # Not a literal zero, for which numba would compile a second copy of the solver.
    start = pieces[0]["segment"]
    for name in range(len(coupons)):
        for pillar in range(len(tails)):
            coupon, target = coupons[name, pillar], targets[name, pillar]
            if wanted[name, pillar] and (
                _solve(pieces, tails, sums, row, start, pillar, start, losses[name], coupon, target, floor) == FITS
            ):
                default, dirty = finish(pieces, row, sums, tails, pillar)
                flat[name, pillar], protection[name, pillar] = row[0], losses[name] * default
                annuity[name, pillar] = dirty - tails[pillar]["rebate"]
    return flat, protection, annuity


@kernel
def bootstrap_name(
    pieces: Records, tails: Records, coupons: Floats, targets: Floats, loss: float, floor: float, clamp: bool
) -> tuple[int, Floats, Floats, Floats]:
    """`bootstrap_rows` for the first name: its status, hazards, repricing errors as spreads, and par spreads."""
    hazards = np.empty((1, len(tails)))
    # Not a literal zero, for which numba would compile a second copy.
    status = bootstrap_rows(pieces, tails, coupons, targets, np.full(1, loss), floor, clamp, len(hazards) - 1, hazards)[
        0
    ]
    row, sums, residuals, spreads = hazards[0], new_sums(pieces), np.empty(len(tails)), np.empty(len(tails))
    sweep(pieces, row, sums, 0, len(pieces))
    for pillar in range(len(tails)):
        default, annuity = finish(pieces, row, sums, tails, pillar)
        annuity -= tails[pillar]["rebate"]
        spreads[pillar] = loss * default / annuity
        residuals[pillar] = (loss * default - targets[0, pillar]) / annuity - coupons[0, pillar]
    return status, row, residuals, spreads


@kernel
def flat_spread(pieces: Records, tails: Records, coupon: float, paid: float, loss: float) -> float:
    """The quoted spread of a grid's only contract, on its only segment, from today's clean value; or NaN."""
    sums, row, start = new_sums(pieces), np.zeros(1), pieces[0]["segment"]
    if _solve(pieces, tails, sums, row, start, start, start, loss, coupon, paid, pieces[0]["start"]) != FITS:
        return math.nan
    default, annuity = finish(pieces, row, sums, tails, start)
    return float(loss * default / (annuity - tails[0]["rebate"]))
