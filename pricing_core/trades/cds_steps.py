"""Many CDS on one table of step curves, in many market states.

A trade is a coupon and a size on a *contract*: its dates and its other terms, on one unit of notional. The arrays here
are by trade unless they say otherwise: `contract_index` has each trade's position among the contracts, and
`curve_rows` its curve in the table.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, Records, floats
from pricing_core.conventions.schedules import CdsSchedule, Strip
from pricing_core.conventions.strips import PERIOD
from pricing_core.engine.trade_fields import Distinct
from pricing_core.errors import InputError
from pricing_core.instruments._lane_legs import MIN_LANES
from pricing_core.instruments._step_legs import shared_grid
from pricing_core.instruments._step_nodes import period_legs
from pricing_core.instruments.cds import Cds
from pricing_core.risk.step_curves import StepStates
from pricing_core.trades._cds_kernel import values_by_sweeps, values_from_legs
from pricing_core.trades.premiums import as_of, has_matured

# Valuing every maturity on every curve in vector lanes costs less than one scalar sweep for each curve, unless there
# are more maturities than this plus a few for each trade of a curve.
_MATURITIES_FOR_A_SWEEP = 50
_MATURITIES_FOR_A_TRADE = 3


def fixed_losses(contracts: Sequence[Cds]) -> Floats:
    """By contract: one less its fixed recovery, or -1 for a contract that takes the curve's."""
    return floats([-1.0 if contract.fixed_recovery is None else 1 - contract.fixed_recovery for contract in contracts])


@dataclass(eq=False)
class SpotPricer:
    """Trades that have begun and have the standard premium dates. They are fastest when sorted by curve."""

    contracts: Sequence[Cds]
    contract_index: Ints
    curve_rows: Ints
    coupons: Floats
    sizes: Floats
    # For each day that a state is on: the strip of the live maturities, and each trade's position in it or -1.
    _strips: dict[CdsSchedule, tuple[Strip | None, Ints]] = field(default_factory=dict)

    @cached_property
    def _fixed_losses(self) -> Floats:
        return fixed_losses(self.contracts)[self.contract_index]

    def _strip(self, schedule: CdsSchedule) -> tuple[Strip | None, Ints]:
        if schedule not in self._strips:
            used = np.flatnonzero(np.bincount(self.contract_index)).tolist()
            live = [number for number in used if not has_matured(self.contracts[number], schedule.valuation_date)]
            maturities = Distinct.of([self.contracts[number].maturity for number in live])
            positions = np.full(len(self.contracts), -1)
            positions[live] = maturities.positions
            strip = schedule.strip(tuple(maturities.values)) if live else None
            self._strips[schedule] = (strip, positions[self.contract_index])
        return self._strips[schedule]

    def clean_values(self, steps: StepStates) -> Floats:
        """See `StepPricer`."""
        strip, positions = self._strip(steps.market.schedule)
        state_count, curve_count, segment_count = steps.hazards.shape
        if strip is None:
            return np.zeros((state_count, len(self.sizes)))
        grid = shared_grid(strip, steps.ends, steps.rates)
        trades = (self.curve_rows, positions, self._fixed_losses, self.coupons, self.sizes)
        max_maturities = _MATURITIES_FOR_A_SWEEP + _MATURITIES_FOR_A_TRADE * len(self.sizes) / curve_count
        if len(strip.contracts) > max_maturities or state_count * curve_count < MIN_LANES:
            return values_by_sweeps(
                grid.pieces, grid.tails, steps.hazards, strip.accrued, grid.settlement_discount, steps.losses, *trades
            )
        default_values, annuities = grid.legs(steps.hazards.reshape(-1, segment_count))
        return values_from_legs(
            default_values.T, annuities.T, strip.accrued, grid.settlement_discount, steps.losses, *trades
        )


class _Periods(NamedTuple):
    """The premium periods of all contracts on one day, end to end. A contract that has matured has none.

    `first` and `accrued` are by contract, and `first` ends with the number of periods. A contract whose dates are not
    valid on the day has an `accrued` of NaN.
    """

    periods: Records
    first: Ints
    accrued: Floats


class DatedLegs(NamedTuple):
    """By state (rows) and trade: today's values per unit of notional, as in `Legs` but before any recovery."""

    default_values: Floats
    annuities: Floats
    accrued: Floats
    settlement_discount: float


@dataclass(eq=False)
class DatedContracts:
    """Trades on contracts with any dates: forward starts, other frequencies, and premiums that a default cancels."""

    contracts: Sequence[Cds]
    contract_index: Ints
    curve_rows: Ints
    _by_schedule: dict[CdsSchedule, _Periods] = field(default_factory=dict)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Ints]:
        """The curve and the contract of each distinct pair of the two, and each trade's position among those pairs."""
        keys, positions = np.unique(self.curve_rows * len(self.contracts) + self.contract_index, return_inverse=True)
        return keys // len(self.contracts), keys % len(self.contracts), positions

    @cached_property
    def _pays_accrued(self) -> np.ndarray:
        return np.array([contract.accrued_on_default for contract in self.contracts], bool)

    def _periods(self, schedule: CdsSchedule) -> _Periods:
        if schedule not in self._by_schedule:
            today = schedule.valuation_date
            counts = np.zeros(len(self.contracts), np.int64)
            accrued = np.zeros(len(self.contracts))
            parts = [b""]
            for number in np.flatnonzero(np.bincount(self.contract_index)).tolist():
                if has_matured(self.contracts[number], today):
                    continue
                try:
                    strip = as_of(self.contracts[number], today).strip(schedule)
                except InputError:
                    accrued[number] = np.nan
                    continue
                # Joining records as bytes is several times as fast as joining them as arrays.
                parts += [strip.periods.tobytes(), strip.contracts.tobytes()[: PERIOD.itemsize]]
                counts[number] = len(strip.periods) + 1
                accrued[number] = strip.accrued.item()
            periods = np.frombuffer(b"".join(parts), PERIOD).copy()
            self._by_schedule[schedule] = _Periods(periods, np.append(0, counts.cumsum()), accrued)
        return self._by_schedule[schedule]

    def legs(self, steps: StepStates) -> DatedLegs:
        schedule = steps.market.schedule
        periods, first, accrued = self._periods(schedule)
        rates = steps.rates
        delays = rates.integrated_rate(periods["payment"]) - rates.integrated_rate(periods["end"])
        coupons = periods["fraction"] * np.exp(-delays)
        curves, contracts, positions = self._pairs
        default_values, annuities = period_legs(
            steps.intervals, steps.hazards, periods, coupons, first, self._pays_accrued, curves, contracts
        )
        if not rates.is_log_linear:
            # The general path integrates such rates by their formula, which differs slightly from their nodes.
            default_values[:] = np.nan
        discount = steps.settlement_discount
        return DatedLegs(default_values[:, positions], annuities[:, positions], accrued[self.contract_index], discount)


@dataclass(eq=False)
class DatedPricer:
    """The CDS that `SpotPricer` does not take."""

    trades: DatedContracts
    coupons: Floats
    sizes: Floats

    @cached_property
    def _fixed_losses(self) -> Floats:
        return fixed_losses(self.trades.contracts)[self.trades.contract_index]

    def clean_values(self, steps: StepStates) -> Floats:
        """See `StepPricer`."""
        default_values, annuities, accrued, discount = self.trades.legs(steps)
        losses = np.where(self._fixed_losses < 0, steps.losses[:, self.trades.curve_rows], self._fixed_losses)
        risky_annuities = annuities - discount * accrued
        # The general path words the error of a premium leg that is worth nothing.
        risky_annuities[(risky_annuities <= 0) & (default_values != 0)] = np.nan
        return (losses * default_values - self.coupons * risky_annuities) * (self.sizes / discount)
