"""The compiled bootstrap of a step hazard: one root for each pillar, which touches only that pillar's segment.

A *pillar* is the maturity of a quote, and its *segment* is the time since the pillar before, where the hazard is
constant. Each quote is given as a running `coupon` and a `target`: today's clean value of that contract to a buyer of
protection, per unit notional. `loss` is 1 − recovery.

The time axis is divided into `pieces`, on which both the hazard and the forward rate are constant. A *cut* is the index
of a boundary between pieces. `tails` describes each contract's last coupon period, and the rebate of accrued premium.
`sums` holds three running sums at each cut: the risky discount factor, the value of one unit paid at default, and the
annuity. `sweep` carries those sums forward, and `finish` completes one contract's legs from them.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.instruments._step_legs import ANNUITY, DEFAULT_VALUE, RISKY_DISCOUNT, finish, new_sums, sweep
from pricing_core.models.piecewise import HIGHEST_HAZARD

# The outcome of solving for one quote.
FITS = 0
TOO_LOW = -1
TOO_HIGH = 1
# A quote this close to its range, per unit notional, fits at the end of the range: 0.001 cent on 10 million.
_SLACK = 1e-12
# Below this risky discount factor the name has all but defaulted.
_NEGLIGIBLE_SURVIVAL = 1e-9
# 365 / 360, as closely as a first guess needs it.
_ROUGH_ACCRUAL_PER_YEAR = 1.014
_MAX_ATTEMPTS = 300
# After this many attempts every other step is a bisection, which guarantees progress.
_SECANT_ATTEMPTS = 12


@kernel_part
def _first_guess(
    pieces: Records, tails: Records, sums: Floats, pillar: int, cut: int, loss: float, coupon: float, target: float
) -> tuple[float, float]:
    """The hazard from `cut` to the pillar by the credit triangle, and the slope of the clean value in that hazard."""
    piece = pieces[cut]
    tail = tails[pillar]
    length = tail["end"] - piece["start"]
    risky_discount = sums[cut, RISKY_DISCOUNT]
    risky_years = risky_discount * length / (1.0 + 0.5 * length * abs(piece["forward"] + coupon / loss))
    years_accrued = piece["start"] - piece["origin"]
    annuity = sums[cut, ANNUITY] + risky_discount * years_accrued + risky_years * _ROUGH_ACCRUAL_PER_YEAR
    premium = coupon * (annuity - tail["rebate"])
    slope = loss * risky_years
    return (premium + target - loss * sums[cut, DEFAULT_VALUE]) / slope, slope


@kernel_part
def _bisect(low: float, high: float, floor: float) -> float:
    """The next hazard to try when a secant step is of no use. An end of the bracket is infinite until it is found."""
    if low == -math.inf:
        return floor
    if high == math.inf:
        return 4.0 * abs(low) + 0.01
    if low > 0 and high > 4.0 * low:
        return math.sqrt(low * high)
    return 0.5 * (low + high)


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
    """Give segments `first` to `pillar` the one hazard at which the pillar's contract is worth `target`.

    `sums` must reach `cut`, where segment `first` begins. The search takes secant steps inside a shrinking bracket.
    The result is FITS, TOO_LOW or TOO_HIGH. If no hazard from `floor` up fits, the nearer end of the range is left in
    `hazards`.
    """
    tail = tails[pillar]
    hazard, slope = _first_guess(pieces, tails, sums, pillar, cut, loss, coupon, target)
    # Once the name is all but gone a quote says nothing of the hazard, and the previous one is as good as any.
    is_gone = sums[cut, RISKY_DISCOUNT] < _NEGLIGIBLE_SURVIVAL and first > 0
    hazard = min(max(hazards[first - 1] if is_gone else hazard, floor), HIGHEST_HAZARD)

    low = -math.inf
    high = math.inf
    last_hazard = last_error = 0.0
    for attempt in range(_MAX_ATTEMPTS):
        for segment in range(first, pillar + 1):
            hazards[segment] = hazard
        sweep(pieces, hazards, sums, cut, tail["cut"])
        default_value, annuity = finish(pieces, hazards, sums, tails, pillar)
        error = loss * default_value - coupon * (annuity - tail["rebate"]) - target
        if abs(error) <= (_SLACK if is_gone else 1e-15 * (loss * abs(default_value) + coupon * annuity)):
            return FITS
        if error > 0:
            if hazard <= floor:
                return TOO_LOW if error > _SLACK else FITS
            high = hazard
        else:
            if hazard >= HIGHEST_HAZARD:
                return FITS if error >= -_SLACK else TOO_HIGH
            low = hazard

        if attempt:
            slope = (error - last_error) / (hazard - last_hazard)
        last_hazard = hazard
        last_error = error
        hazard -= error / slope
        if abs(hazard - last_hazard) <= 2e-16 * abs(hazard) and abs(error) < _SLACK:
            return FITS
        if not (low < hazard < high) or (attempt > _SECANT_ATTEMPTS and attempt % 2):
            hazard = _bisect(low, high, floor)
            if low != -math.inf and high != math.inf and not low < hazard < high:
                # The bracket has shrunk to two neighbouring floats.
                return FITS
        hazard = min(max(hazard, floor), HIGHEST_HAZARD, 8.0 * abs(last_hazard) + 1.0)
    return TOO_HIGH


@kernel
def bootstrap_rows(
    pieces: Records, tails: Records, coupons: Floats, targets: Floats, losses: Floats, floor: float, clamp: bool
) -> tuple[Floats, Ints]:
    """Return the hazards (names × pillars) at which each contract's clean value meets its target, and statuses.

    A name's status is zero, or the failed pillar's number (from 1) times TOO_LOW or TOO_HIGH. A
    name's hazards are NaN from the failure on. No hazard goes below `floor`, and with `clamp` a quote that is too low
    gets the floor and does not fail. A NaN coupon means that the name has no quote at that pillar, whose segment then
    shares the hazard of the next one.
    """
    pillar_count = len(tails)
    first_cuts = np.zeros(pillar_count + 1, np.int64)
    for piece in range(len(pieces)):
        first_cuts[pieces[piece]["segment"] + 1] = piece + 1
    hazards = np.empty(coupons.shape)
    statuses = np.zeros(len(hazards), np.int64)
    sums = new_sums(pieces)
    for name in range(len(hazards)):
        row = hazards[name]
        # `first` is the first segment that no quote has yet fixed. For a literal zero numba would compile twice.
        first = first_cuts[0]
        for pillar in range(pillar_count):
            cut = first_cuts[first]
            coupon = coupons[name, pillar]
            target = targets[name, pillar]
            if math.isnan(coupon) and target == 0:
                # The hazard before stays if no later quote replaces it.
                row[pillar] = row[pillar - 1] if pillar else 0.0
                continue
            status = TOO_HIGH
            if math.isfinite(target):
                status = _solve(pieces, tails, sums, row, first, pillar, cut, losses[name], coupon, target, floor)
            if status == TOO_HIGH or (status == TOO_LOW and not clamp):
                statuses[name] = status * (pillar + 1)
                for later in range(first, pillar_count):
                    row[later] = math.nan
                break
            sweep(pieces, row, sums, max(cut, tails[pillar]["cut"]), first_cuts[pillar + 1])
            first = pillar + 1
    return hazards, statuses


@kernel
def bootstrap_name(
    pieces: Records, tails: Records, coupons: Floats, targets: Floats, loss: float, floor: float, clamp: bool
) -> tuple[int, Floats, Floats, Floats]:
    """Run `bootstrap_rows` on the first name (row), and reprice its quotes.

    The result is the name's status, and then by pillar its hazards, its repricing errors as spreads, and par spreads.
    """
    hazards, statuses = bootstrap_rows(pieces, tails, coupons, targets, np.full(1, loss), floor, clamp)
    row = hazards[0]
    sums = new_sums(pieces)
    residuals = np.empty(len(tails))
    par_spreads = np.empty(len(tails))
    sweep(pieces, row, sums, 0, len(pieces))
    for pillar in range(len(tails)):
        default_value, annuity = finish(pieces, row, sums, tails, pillar)
        annuity -= tails[pillar]["rebate"]
        par_spreads[pillar] = loss * default_value / annuity
        residuals[pillar] = (loss * default_value - targets[0, pillar]) / annuity - coupons[0, pillar]
    return statuses[0], row, residuals, par_spreads


@kernel
def flat_rows(
    pieces: Records, tails: Records, coupons: Floats, targets: Floats, losses: Floats, wanted: np.ndarray, floor: float
) -> tuple[Floats, Floats, Floats]:
    """Solve each quote for which `wanted` is true on its own, for one flat hazard from today to its pillar.

    The result is, by name and pillar, that hazard, the contract's protection leg, and its annuity net of accrued
    premium. All three are NaN where a quote is not wanted, or where no hazard from `floor` up fits it.
    """
    flat_hazards = np.full(coupons.shape, math.nan)
    protection = flat_hazards.copy()
    clean_annuities = flat_hazards.copy()
    sums = new_sums(pieces)
    row = np.zeros(len(tails))
    # For a literal zero numba would compile a second copy of the solver.
    zero = pieces[0]["segment"]
    for name in range(len(coupons)):
        for pillar in range(len(tails)):
            if not wanted[name, pillar]:
                continue
            coupon = coupons[name, pillar]
            target = targets[name, pillar]
            if _solve(pieces, tails, sums, row, zero, pillar, zero, losses[name], coupon, target, floor) == FITS:
                default_value, annuity = finish(pieces, row, sums, tails, pillar)
                flat_hazards[name, pillar] = row[0]
                protection[name, pillar] = losses[name] * default_value
                clean_annuities[name, pillar] = annuity - tails[pillar]["rebate"]
    return flat_hazards, protection, clean_annuities


@kernel
def flat_spread(pieces: Records, tails: Records, coupon: float, target: float, loss: float) -> float:
    """The quoted spread of a grid's only contract, from its clean value `target`. It is NaN if no flat hazard fits."""
    sums = new_sums(pieces)
    row = np.zeros(1)
    # Both are zero. For a literal zero numba would compile a second copy of the solver.
    zero = pieces[0]["segment"]
    floor = pieces[0]["start"]
    if _solve(pieces, tails, sums, row, zero, zero, zero, loss, coupon, target, floor) != FITS:
        return math.nan
    default_value, annuity = finish(pieces, row, sums, tails, zero)
    return float(loss * default_value / (annuity - tails[0]["rebate"]))
