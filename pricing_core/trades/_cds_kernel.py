"""The compiled loops that value spot CDS on step hazards in many market states.

Each gives the principal of each trade (columns) in each state (rows), in money. `accrued` is by contract, and `losses`
by state and curve. The arrays from `curve_rows` on are by trade. A trade whose contract is -1 has matured. A fixed loss
below zero stands for the curve's loss.
"""

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.instruments._step_legs import finish, new_sums, sweep


@kernel
def values_from_legs(
    default_values: Floats,
    annuities: Floats,
    accrued: Floats,
    settlement_discount: float,
    losses: Floats,
    curve_rows: Ints,
    contracts: Ints,
    fixed_losses: Floats,
    coupons: Floats,
    sizes: Floats,
) -> Floats:
    """The legs have a row for each contract, and a column for each curve of the first state, then of the second."""
    state_count, curve_count = losses.shape
    values = np.zeros((state_count, len(sizes)))
    growth = 1 / settlement_discount
    for state in range(state_count):
        for trade in range(len(sizes)):
            contract = contracts[trade]
            if contract >= 0:
                lane = state * curve_count + curve_rows[trade]
                loss = losses[state, curve_rows[trade]] if fixed_losses[trade] < 0 else fixed_losses[trade]
                value = loss * default_values[contract, lane] - coupons[trade] * annuities[contract, lane]
                values[state, trade] = sizes[trade] * (value * growth + coupons[trade] * accrued[contract])
    return values


@kernel
def values_by_sweeps(
    pieces: Records,
    tails: Records,
    hazards: Floats,
    accrued: Floats,
    settlement_discount: float,
    losses: Floats,
    curve_rows: Ints,
    contracts: Ints,
    fixed_losses: Floats,
    coupons: Floats,
    sizes: Floats,
) -> Floats:
    """`pieces` and `tails` are those of a `StepGrid`. Trades that follow each other on one curve share a sweep."""
    values = np.zeros((len(hazards), len(sizes)))
    sums = new_sums(pieces)
    for state in range(len(hazards)):
        curve_hazards = hazards[state, 0]
        for trade in range(len(sizes)):
            curve = curve_rows[trade]
            if trade == 0 or curve != curve_rows[trade - 1]:
                curve_hazards = hazards[state, curve]
                sweep(pieces, curve_hazards, sums, 0, len(pieces))
            contract = contracts[trade]
            if contract >= 0:
                default_value, annuity = finish(pieces, curve_hazards, sums, tails, contract)
                loss = losses[state, curve] if fixed_losses[trade] < 0 else fixed_losses[trade]
                dirty_upfront = (loss * default_value - coupons[trade] * annuity) / settlement_discount
                values[state, trade] = sizes[trade] * (dirty_upfront + coupons[trade] * accrued[contract])
    return values
