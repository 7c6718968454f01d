"""Each date's state of a square-root hazard, solved from one CDS quote on the idealized schedule.

On that schedule a contract is a whole number of exact quarters. The model is sampled at *nodes*, two to a quarter.
Z(t) is the risky discount factor, and q(t) is the discounted density of default. Both are affine in the state x:
Z = exp(−exponent − B x) and q = Z × (hazard + B′ x), where the exponent and the hazard are those at x = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints, floats
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR

# Simpson's rule on each quarter: its error is a millionth of the spread at a hazard of 100% a year.
_NODE_SPACING = 1 / 8
# The rows of a state's loadings: A, B, and their slopes in time.
_A, _B, _A_SLOPE, _B_SLOPE = range(4)
_MAX_NEWTON_STEPS = 40
_MAX_MOVE = 0.25
# Newton's method converges quadratically, so the error after a step of this size is rounding.
_LAST_STEP = 1e-7


def nodes(quarters: Ints) -> Floats:
    """The times, in years, at which `invert` needs the model for contracts that are these numbers of quarters long."""
    return floats(np.arange(2 * quarters.max() + 1) * _NODE_SPACING)


class Inversion(NamedTuple):
    """By date: the state, the slope of the matched contract's spread in that state, and each contract's par spread.

    The state and the spreads are NaN on a date where no state matches the quote.
    """

    states: Floats
    slopes: Floats
    spreads: Floats


def invert(
    exponents: Floats, hazards: Floats, loadings: Floats, quarters: Ints, exact: int, quotes: Floats, losses: Floats
) -> Inversion:
    """Solve for the state at which contract number `exact` has each date's par spread in `quotes`, a decimal.

    `exponents` and `hazards` are what everything but the state contributes, by date (rows) and node (columns).
    `loadings` has the state's rows A, B, A′ and B′ at the nodes; A and A′ are added to those two here. `quarters` are
    the lengths of the contracts, and `losses` is each date's 1 − recovery.
    """
    exponents = floats(exponents + loadings[_A])
    hazards = floats(hazards + loadings[_A_SLOPE])
    return Inversion(*_invert(exponents, hazards, loadings, quarters, exact, quotes, losses))


@kernel
def _invert(
    exponents: Floats, hazards: Floats, loadings: Floats, quarters: Ints, exact: int, quotes: Floats, losses: Floats
) -> tuple[Floats, Floats, Floats]:
    """Newton's method on each date in turn, from the state of the date before."""
    day_count = len(quotes)
    longest = exponents.shape[1] // 2
    states = np.full(day_count, np.nan)
    slopes = np.full(day_count, np.nan)
    spreads = np.full((day_count, len(quarters)), np.nan)
    unit_spreads = np.empty(longest + 1)
    state = last_target = 0.0
    for day in range(day_count):
        target = quotes[day] / losses[day]
        state += (target - last_target) / 2
        last_target = target
        is_solved = False
        for _ in range(_MAX_NEWTON_STEPS):
            # The search needs only the matched contract. One last pass prices all the others.
            length = longest if is_solved else quarters[exact]
            slope = _fill_unit_spreads(unit_spreads, exponents[day], hazards[day], loadings, state, length)
            if is_solved:
                states[day] = state
                for contract in range(len(quarters)):
                    spreads[day, contract] = losses[day] * unit_spreads[quarters[contract]]
                break
            step = (target - unit_spreads[quarters[exact]]) / slope
            slopes[day] = losses[day] * slope
            is_solved = abs(step) < _LAST_STEP
            state += min(max(step, -_MAX_MOVE), _MAX_MOVE)
        if math.isnan(states[day]):
            state = last_target = 0.0
    return states, slopes, spreads


@kernel_part
def _fill_unit_spreads(
    unit_spreads: Floats, exponents: Floats, hazards: Floats, loadings: Floats, state: float, length: int
) -> float:
    """Set `unit_spreads[n]` to the par spread, per unit of loss, of a contract of n quarters, for n up to `length`.

    The result is the slope of the longest contract's spread in the state. So is each name here that ends in `_slope`.
    """
    protection = annuity = protection_slope = annuity_slope = 0.0
    risky_discount = math.exp(-exponents[0])
    density = risky_discount * (hazards[0] + state)
    density_slope = risky_discount
    for quarter in range(length):
        protection += density * _NODE_SPACING / 3
        protection_slope += density_slope * _NODE_SPACING / 3
        for half in range(1, 3):
            node = 2 * quarter + half
            weight = _NODE_SPACING * (4 / 3 if half == 1 else 1 / 3)
            risky_discount = math.exp(-exponents[node] - loadings[_B, node] * state)
            density = risky_discount * (hazards[node] + loadings[_B_SLOPE, node] * state)
            density_slope = risky_discount * loadings[_B_SLOPE, node] - density * loadings[_B, node]
            protection += weight * density
            protection_slope += weight * density_slope
            # A default pays the premium that has accrued since the start of the quarter.
            accrual_weight = weight * half * _NODE_SPACING
            annuity += accrual_weight * density
            annuity_slope += accrual_weight * density_slope
        annuity += risky_discount / 4
        annuity_slope -= risky_discount / 4 * loadings[_B, 2 * quarter + 2]
        unit_spreads[quarter + 1] = protection / (ACCRUAL_PER_YEAR * annuity)
    return (protection_slope - protection * annuity_slope / annuity) / (ACCRUAL_PER_YEAR * annuity)
