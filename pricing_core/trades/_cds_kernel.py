"""The compiled loop that values spot CDS on step hazards in many market states."""

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.instruments._step_legs import finish, new_sums, sweep


@kernel
def cds_values(
    pieces: Records,
    tails: Records,
    accrued: Floats,
    settlement_discount: float,
    hazards: Floats,
    losses: Floats,
    curve_rows: Ints,
    contracts: Ints,
    fixed_losses: Floats,
    coupons: Floats,
    sizes: Floats,
) -> Floats:
    """The principal of each trade (columns) in each state (rows), in money.

    `pieces` and `tails` are those of a `StepGrid`, and `accrued` is by contract. `hazards` and `losses` are by state
    and curve. The other arrays are by trade, and are fastest when sorted by curve. A trade whose contract is -1 has
    matured. A fixed loss below zero stands for the curve's loss.
    """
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
