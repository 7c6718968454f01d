"""Each date's square-root hazard state from one CDS quote, on the idealized schedule."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, Ints, floats
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR

# Simpson's rule on each quarter: its error is a millionth of the spread at a hazard of 100% a year.
_STEP = 1 / 8


def nodes(quarters: Ints) -> Floats:
    """The times at which `invert` needs the model."""
    return floats(np.arange(2 * quarters.max() + 1) * _STEP)


class Inversion(NamedTuple):
    """By date: the state, the exact spread's slope in it, and each contract's par spread. NaN where none fits."""

    states: Floats
    slopes: Floats
    spreads: Floats


def invert(
    exponents: Floats, hazards: Floats, own: Floats, quarters: Ints, exact: int, quotes: Floats, losses: Floats
) -> Inversion:
    """With state x, Z = exp(−`exponents` − B x) and q = Z (`hazards` + B′ x), by date (rows) and node.

    `own` is `factor_loadings` of the state at the nodes, whose A terms are added here. `quarters` are the lengths
    of the contracts, of which number `exact` is matched to `quotes`.
    """
    return Inversion(
        *_invert(floats(exponents + own[0]), floats(hazards + own[2]), own, quarters, exact, quotes, losses)
    )


@kernel
def _invert(
    exponents: Floats, hazards: Floats, own: Floats, quarters: Ints, exact: int, quotes: Floats, losses: Floats
) -> tuple[Floats, Floats, Floats]:
    days, longest = len(quotes), exponents.shape[1] // 2
    states, slopes, spreads = np.full(days, np.nan), np.full(days, np.nan), np.full((days, len(quarters)), np.nan)
    running, x, last_quote = np.empty(longest + 1), 0.0, 0.0
    for day in range(days):
        target = quotes[day] / losses[day]
        x, last_quote, settled = x + (target - last_quote) / 2, target, False
        for _ in range(40):
            default = annuity = default_slope = annuity_slope = 0.0
            z = math.exp(-exponents[day, 0])
            q, q_slope = z * (hazards[day, 0] + x), z
            for quarter in range(longest if settled else quarters[exact]):
                default, default_slope = default + q * _STEP / 3, default_slope + q_slope * _STEP / 3
                for half in range(1, 3):
                    n, weight = 2 * quarter + half, _STEP * (4 / 3 if half == 1 else 1 / 3)
                    z = math.exp(-exponents[day, n] - own[1, n] * x)
                    q = z * (hazards[day, n] + own[3, n] * x)
                    q_slope = z * own[3, n] - q * own[1, n]
                    default, default_slope = default + weight * q, default_slope + weight * q_slope
                    annuity, annuity_slope = (
                        annuity + weight * half * _STEP * q,
                        annuity_slope + weight * half * _STEP * q_slope,
                    )
                annuity, annuity_slope = annuity + z / 4, annuity_slope - z / 4 * own[1, 2 * quarter + 2]
                running[quarter + 1] = default / (ACCRUAL_PER_YEAR * annuity)
            if settled:
                states[day] = x
                for k in range(len(quarters)):
                    spreads[day, k] = losses[day] * running[quarters[k]]
                break
            slope = (default_slope - default * annuity_slope / annuity) / (ACCRUAL_PER_YEAR * annuity)
            step = (target - running[quarters[exact]]) / slope
            slopes[day], settled = losses[day] * slope, abs(step) < 1e-7
            x += min(max(step, -0.25), 0.25)
        if math.isnan(states[day]):
            x = last_quote = 0.0
    return states, slopes, spreads
