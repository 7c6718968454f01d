"""Many constant-maturity CDS without convexity on one table of step curves, in many market states.

The figures equal the principal of `value_cmcds`. All trades share one strip, whose contracts end with each premium
period, with each trade, and with each reference swap. Every forward spread is a ratio of differences of its legs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.conventions.schedules import CdsSchedule, Strip
from pricing_core.engine.trade_fields import Distinct
from pricing_core.errors import InputError
from pricing_core.instruments._step_legs import shared_grid
from pricing_core.instruments.cmcds import MIN_FORWARD_ANNUITY, Cmcds
from pricing_core.instruments.resets import Resets, build_resets
from pricing_core.risk.step_curves import StepStates


class _Layout(NamedTuple):
    """The resets of the live `trades` on one day, end to end. `first_resets` and `maturities` are by live trade.

    The other arrays are by reset. `maturities`, `starts`, `ends` and `references` are positions among the contracts of
    `strip`: those that end with the trade, where the reset's period starts, where that ends, and with its reference
    swap. A first period starts at -1. `fixings` has the spread of a period that is already set, and NaN elsewhere.
    """

    strip: Strip
    trades: Ints
    first_resets: Ints
    maturities: Ints
    reset_trades: Ints
    starts: Ints
    ends: Ints
    references: Ints
    fixings: Floats


@dataclass(eq=False)
class CmcdsPricer:
    """`contracts` have their participation rates, and `curve_rows` are their curves in the table."""

    contracts: Sequence[Cmcds]
    curve_rows: Ints
    _layouts: dict[CdsSchedule, _Layout | None] = field(default_factory=dict)

    @cached_property
    def _terms(self) -> Floats:
        """Three rows: the trades' signed notionals, their participation rates and their caps."""
        caps = [np.inf if contract.cap is None else contract.cap for contract in self.contracts]
        sizes = [contract.side.sign * contract.notional for contract in self.contracts]
        return floats([sizes, [contract.participation or 0.0 for contract in self.contracts], caps])

    def clean_values(self, steps: StepStates) -> Floats:
        """See `StepPricer`."""
        schedule = steps.market.schedule
        if schedule not in self._layouts:
            self._layouts[schedule] = _layout(self.contracts, schedule)
        layout = self._layouts[schedule]
        values = np.full((len(steps.hazards), len(self.contracts)), np.nan)
        if layout is None:
            return values
        grid = shared_grid(layout.strip, steps.ends, steps.rates)
        used_curves, curves = np.unique(self.curve_rows, return_inverse=True)
        sizes, participations, caps = self._terms
        reset_curves = curves[layout.reset_trades]
        # The last column stays zero. It stands for the contract that ends today.
        protection = np.zeros((len(used_curves), len(layout.strip.contracts) + 1))
        annuities = np.zeros(protection.shape)
        for state, hazards in enumerate(steps.hazards):
            default_values, dirty_annuities = grid.legs(hazards[used_curves])
            protection[:, :-1] = steps.losses[state, used_curves, None] * default_values
            annuities[:, :-1] = dirty_annuities - grid.settlement_discount * layout.strip.accrued
            annuities_before = annuities[reset_curves, layout.starts]
            reference_annuities = annuities[reset_curves, layout.references] - annuities_before
            reference_annuities[reference_annuities <= MIN_FORWARD_ANNUITY] = np.nan
            reference_protection = protection[reset_curves, layout.references] - protection[reset_curves, layout.starts]
            spreads = np.where(np.isnan(layout.fixings), reference_protection / reference_annuities, layout.fixings)
            coupons = np.minimum(participations[layout.reset_trades] * spreads, caps[layout.reset_trades])
            weights = annuities[reset_curves, layout.ends] - annuities_before
            premiums = np.add.reduceat(coupons * weights, layout.first_resets)
            values[state, layout.trades] = protection[curves[layout.trades], layout.maturities] - premiums
        return floats(values * sizes / grid.settlement_discount)


def _layout(contracts: Sequence[Cmcds], schedule: CdsSchedule) -> _Layout | None:
    """A trade that has matured is left out. The result is None if all have."""
    terms = Distinct.of([(contract.maturity, contract.reference_tenor) for contract in contracts])
    live: dict[int, Resets] = {}
    for number, (maturity, tenor) in enumerate(terms.values):
        try:
            live[number] = build_resets(schedule, maturity, tenor)
        except InputError:
            continue
    if not live:
        return None
    ends = {end for number in live for end in (terms.values[number][0], *live[number].references)}
    # The contracts of the periods take their accrued from the first maturity, and the shortest may have another.
    maturities = tuple(sorted(ends, reverse=True))
    strip = schedule.strip(maturities).with_each_period()
    positions = {maturity: position for position, maturity in enumerate(maturities, len(strip.periods))}
    columns = {}
    for number, resets in live.items():
        earlier_periods = list(range(len(resets.periods) - 1))
        own_end = positions[terms.values[number][0]]
        references = [positions[reference] for reference in resets.references]
        columns[number] = np.array([[-1, *earlier_periods], [*earlier_periods, own_end], references])
    trades = np.flatnonzero(np.isin(terms.positions, list(live)))
    parts = [columns[number] for number in terms.positions[trades].tolist()]
    counts = np.array([part.shape[1] for part in parts])
    first_resets = counts.cumsum() - counts
    starts, period_ends, reference_ends = np.concatenate(parts, axis=1)
    is_under_way = np.isin(terms.positions[trades], [number for number, resets in live.items() if resets.under_way])
    given_fixings = np.array([contracts[trade].current_fixing for trade in trades.tolist()], float)
    fixings = np.full(len(starts), np.nan)
    fixings[first_resets[is_under_way]] = given_fixings[is_under_way]
    return _Layout(
        strip=strip,
        trades=trades,
        first_resets=first_resets,
        maturities=period_ends[first_resets + counts - 1],
        reset_trades=np.repeat(trades, counts),
        starts=starts,
        ends=period_ends,
        references=reference_ends,
        fixings=fixings,
    )
