"""Many bonds on one table of step curves: their prices and implied spreads today, and their values in market states.

The figures equal those that `bond_positions` gives one bond at a time. A bond that is beyond this path gets NaN.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.instruments._step_nodes import workout_prices
from pricing_core.instruments.bond_table import BondTable, bond_table
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import YIELD_TOLERANCE
from pricing_core.risk.step_curves import StepStates

# The search for a liquidity spread gives up after this many steps, or beyond this spread.
_MAX_STEPS = 12
_MAX_SPREAD = 1.0
_FIRST_STEP = 1e-3
# The error that a secant step leaves is about the product of the last two steps and of the bond's duration.
_TOLERANCE = 1e-16


class BondsToday(NamedTuple):
    """By bond, per 100 of outstanding face. `spreads` are the liquidity spreads that give the `dirty_prices`.

    `workout_days` are the ordinals of the worst workouts. `yields` are to those dates, and NaN without a quote.
    """

    dirty_prices: Floats
    accrued: Floats
    spreads: Floats
    yields: Floats
    workout_days: Ints


@dataclass(eq=False)
class BondPricer:
    """The bonds of `table`, which is today's. The arrays are by bond of that table.

    `curve_rows` are the bonds' curves in the table of step curves, `hundreds` their signed original faces in hundreds,
    and `spreads` the liquidity spreads that they keep in every state.
    """

    bonds: Sequence[Bond]
    table: BondTable
    curve_rows: Ints
    hundreds: Floats
    spreads: Floats
    _later_tables: dict[date, BondTable | None] = field(default_factory=dict)

    def value_today(self, steps: StepStates, prices: Floats, are_clean: np.ndarray) -> BondsToday:
        """The bonds at their market `prices`, which are NaN for a bond that is worth its model price."""
        table = self.table
        coupons, accrued = table.coupons_and_accrued(steps.rates)
        is_quoted = ~np.isnan(prices)
        model_prices = _prices(table, steps, self.curve_rows, self.spreads, coupons)[0]
        dirty_prices = np.where(is_quoted, prices + are_clean * accrued, table.lowest(model_prices))
        worst = table.worst_workouts(model_prices, 0.0)
        spreads = self.spreads
        yields = np.full(len(prices), np.nan)
        if is_quoted.any():
            workout_yields = table.yields(coupons, np.where(is_quoted, dirty_prices, np.nan))
            worst = np.where(is_quoted, table.worst_workouts(workout_yields, YIELD_TOLERANCE), worst)
            yields = table.lowest(workout_yields)
            spreads = self._implied_spreads(steps, coupons, table.lowest(model_prices), dirty_prices)
        return BondsToday(dirty_prices, accrued, spreads, yields, table.workouts["day"][worst])

    def _implied_spreads(self, steps: StepStates, coupons: Floats, model_prices: Floats, prices: Floats) -> Floats:
        """Secant steps on the logarithm of the lowest price, for all bonds together. They start from `self.spreads`."""
        errors = np.log(model_prices / prices)
        last_steps = np.where(errors == 0, 0.0, _FIRST_STEP)
        spreads = self.spreads + last_steps
        for _ in range(_MAX_STEPS):
            last_errors = errors
            trial_prices = self.table.lowest(_prices(self.table, steps, self.curve_rows, spreads, coupons)[0])
            errors = np.log(trial_prices / prices)
            moves = np.where(last_steps == 0, 0.0, -errors * last_steps / (errors - last_errors))
            spreads = np.where(np.abs(spreads + moves) < _MAX_SPREAD, spreads + moves, np.nan)
            last_steps = np.where((np.abs(moves * last_steps) > _TOLERANCE) & ~np.isnan(spreads), moves, 0.0)
            if not last_steps.any():
                break
        return np.where(last_steps == 0, spreads, np.nan)

    def clean_values(self, steps: StepStates) -> Floats:
        """See `StepPricer`."""
        today = self.table
        day = steps.market.valuation_date
        if day == today.schedules[0].settlement:
            return self._values(today, steps, slice(None))
        if day not in self._later_tables:
            self._later_tables[day] = bond_table(self.bonds, day)
        values = np.full((len(steps.hazards), len(self.bonds)), np.nan)
        if later := self._later_tables[day]:
            bonds = later.positions
            repaid = 100 * self.hundreds[bonds] * (today.factors[bonds] - later.factors)
            values[:, bonds] = np.where(self._is_unchanged(later), self._values(later, steps, bonds) + repaid, np.nan)
        return values

    def _values(self, table: BondTable, steps: StepStates, bonds: Ints | slice) -> Floats:
        coupons, accrued = table.coupons_and_accrued(steps.rates)
        prices = table.lowest(_prices(table, steps, self.curve_rows[bonds], self.spreads[bonds], coupons))
        return (prices - accrued) * (self.hundreds[bonds] * table.factors)

    def _is_unchanged(self, later: BondTable) -> np.ndarray:
        """By bond of a later day's table: whether it has passed neither a call nor the reset of a floating coupon."""
        today = self.table
        bonds = later.positions
        has_every_call = np.bincount(later.workouts["bond"]) == np.bincount(today.workouts["bond"])[bonds]
        has_every_flow = np.diff(later.first_flows) == np.diff(today.first_flows)[bonds]
        is_fixed = np.array([self.bonds[bond].floating is None for bond in bonds.tolist()])
        return np.asarray(has_every_call & (has_every_flow | is_fixed))


def _prices(table: BondTable, steps: StepStates, curve_rows: Ints, spreads: Floats, coupons: Floats) -> Floats:
    """The dirty price to each workout (columns) in each state (rows)."""
    if not steps.rates.is_log_linear:
        # The closed form would miss the curvature that such rates have between their nodes.
        return np.full((len(steps.hazards), len(table.workouts)), np.nan)
    return workout_prices(
        steps.intervals,
        steps.hazards,
        steps.losses,
        curve_rows,
        spreads,
        table.flows,
        coupons,
        table.repayments,
        table.first_flows,
        table.workouts,
    )
