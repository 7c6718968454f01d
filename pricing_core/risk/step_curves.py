"""Many bootstrapped names as one table, rebuilt for many market states in one pass of the compiled bootstrap.

A step curve is the standard model's: its hazard is constant between the maturities of its quotes. The results here
equal those of `shocks.shocked`, name by name, with NaN where that function would raise an error.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Records, floats
from pricing_core.calibration.bootstrap import BUMPED_FLOOR, STANDARD, bootstrap_table
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market, Source, stacked_quotes
from pricing_core.calibration.quotes import QuoteTable, sort_pillars
from pricing_core.conventions.tenors import Maturity, Tenor
from pricing_core.errors import InputError
from pricing_core.instruments._step_nodes import node_intervals
from pricing_core.models.piecewise import carried_ends
from pricing_core.models.recovery import RecoveryOf
from pricing_core.rates.curve import DiscountCurve
from pricing_core.risk.shocks import Shock


class TableMove(NamedTuple):
    """One market state of a table: a `shock` that all its names share, and what differs from name to name."""

    shock: Shock
    # By name and quote. They apply after the shock.
    spread_multiples: Floats | None = None
    spread_shifts: Floats | None = None
    # By name. They replace the curves' recoveries before the shock.
    recoveries: Floats | None = None
    # By name: whether the shock moves its spreads and its recovery. The default is all names.
    moving: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class StepStates:
    """A table's curves in a run of market states that share one date and one discount curve.

    `hazards[state, name, i]` holds up to `ends[i]` years, and the last one for ever after. `losses[state, name]` is
    one less the recovery. A name that could not be rebuilt has NaN hazards.
    """

    states: slice
    market: Market
    ends: Floats
    hazards: Floats
    losses: Floats

    @property
    def rates(self) -> DiscountCurve:
        return given_rates(self.market.discount_curve)

    @cached_property
    def intervals(self) -> Records:
        """The intervals on which both the hazards and the forward rate are constant."""
        return node_intervals(self.ends, self.rates)

    @cached_property
    def settlement_discount(self) -> float:
        """The discount factor to the cash settlement of a CDS."""
        return float(self.rates.discount(self.market.schedule.strip((Tenor(12),)).settlement).item())


class _Setting(NamedTuple):
    """What the states of one run share. The quotes are fitted on `quoted_on`, and trades priced on `market`."""

    market: Market
    quoted_on: Market
    is_bump: bool
    floors_hazards: bool


@dataclass(frozen=True, eq=False)
class StepCurves:
    """Names (rows) on one market. `quotes` has a column for every tenor of any name, with NaN where a name lacks it."""

    market: Market
    quoted_on: Market
    quotes: QuoteTable
    recoveries: Floats

    @classmethod
    def of(cls, curves: Sequence[CreditCurve]) -> "StepCurves":
        """The table of curves that `step_groups` has put together."""
        sources = [curve.source for curve in curves if curve.source]
        recoveries = floats([curve.recovery.rate for curve in curves])
        return cls(curves[0].market, sources[0].market, _joined_quotes(sources), recoveries)

    @cached_property
    def _spreads(self) -> QuoteTable:
        """The quotes, with each upfront as the quoted spread that it stands for."""
        grid = self.quotes.grid(given_rates(self.quoted_on.discount_curve))
        return self.quotes.as_spreads(grid, 1 - self.recoveries)

    @cached_property
    def _unconverted(self) -> np.ndarray:
        """By name: whether one of its upfronts has no quoted spread."""
        return np.asarray((np.isnan(self._spreads.values) & ~np.isnan(self.quotes.values)).any(axis=1))

    @cached_property
    def unmoved(self) -> StepStates:
        """The curves as they are, as a run of one state."""
        losses = 1 - self.recoveries
        grid = self.quotes.grid(given_rates(self.quoted_on.discount_curve))
        hazards, _ = bootstrap_table(self.quotes, grid, losses)
        setting = _Setting(self.market, self.quoted_on, is_bump=False, floors_hazards=False)
        return _carried(slice(0, 1), setting, self.quotes, hazards[None], losses[None])

    def moved(self, moves: Sequence[TableMove]) -> Iterator[StepStates]:
        """The curves after each move, in runs. A state in which no name can be rebuilt is in no run."""
        first = 0
        for setting, run in groupby(moves, self._setting):
            run_moves = list(run)
            states = slice(first, first + len(run_moves))
            first = states.stop
            if setting and (rebuilt := self._rebuilt(states, setting, run_moves)):
                yield rebuilt

    def _setting(self, move: TableMove) -> _Setting | None:
        shock = move.shock
        try:
            shock.check_same_rates(self.quoted_on, self.market)
            market = shock.moved_market(self.market)
            quoted_today = shock.days_later is not None or self.quoted_on is self.market
            quoted_on = market if quoted_today else shock.moved_market(self.quoted_on)
        except InputError:
            return None
        return _Setting(market, quoted_on, shock.is_bump, shock.floors_hazards)

    def _rebuilt(self, states: slice, setting: _Setting, moves: Sequence[TableMove]) -> StepStates | None:
        count = len(moves)
        quotes = self._moved_quotes(moves)
        losses = 1 - np.concatenate([self._moved_recoveries(move) for move in moves])
        failed = np.isnan(losses) | np.tile(self._unconverted, count)
        today = setting.quoted_on.valuation_date
        if today != self.quoted_on.valuation_date:
            live_quotes = quotes.requoted(self.quoted_on.schedule, setting.quoted_on.schedule, today)
            if live_quotes is None:
                return None
            quotes = live_quotes
            failed |= np.isnan(quotes.values).all(axis=1)
        grid = quotes.grid(given_rates(setting.quoted_on.discount_curve))
        floor = BUMPED_FLOOR if setting.is_bump else 0.0
        hazards, _ = bootstrap_table(quotes, grid, np.where(failed, 1.0, losses), floor, setting.floors_hazards)
        hazards[failed | np.isnan(hazards[:, -1])] = np.nan
        by_state = (count, len(self.recoveries))
        return _carried(states, setting, quotes, hazards.reshape(*by_state, -1), losses.reshape(by_state))

    def _moved_quotes(self, moves: Sequence[TableMove]) -> QuoteTable:
        """One table with the rows of all names in the first state, then of all in the second, and so on."""
        spreads = self._spreads
        values = np.empty((len(moves), *spreads.values.shape))
        for state, move in enumerate(moves):
            values[state] = move.shock.moved_spreads(spreads) if move.shock.moves_spreads else spreads.values
            if move.moving is not None:
                values[state, ~move.moving] = spreads.values[~move.moving]
            if move.spread_multiples is not None:
                values[state] *= move.spread_multiples
            if move.spread_shifts is not None:
                values[state] += move.spread_shifts
        stacked = replace(spreads, values=values.reshape(-1, values.shape[2]))
        if spreads.kinds is None or spreads.coupons is None:
            return stacked
        repeats = (len(moves), 1)
        return replace(stacked, kinds=np.tile(spreads.kinds, repeats), coupons=np.tile(spreads.coupons, repeats))

    def _moved_recoveries(self, move: TableMove) -> Floats:
        recoveries = self.recoveries if move.recoveries is None else move.recoveries
        if move.shock.recovery is None and not move.shock.recovery_shift:
            return recoveries
        moved = move.shock.moved_recoveries(recoveries)
        return moved if move.moving is None else np.where(move.moving, moved, recoveries)


def _carried(states: slice, setting: _Setting, quotes: QuoteTable, hazards: Floats, losses: Floats) -> StepStates:
    """Curves that were fitted on an earlier day keep their dates, and lose the segments that have passed."""
    ends = quotes.pillars.strip.maturities
    if days := (setting.market.valuation_date - setting.quoted_on.valuation_date).days:
        still_ahead, ends = carried_ends(ends, days / 365)
        hazards = floats(hazards[:, :, still_ahead])
    return StepStates(states, setting.market, ends, hazards, losses)


def step_groups(curves: Sequence[object], labels: Sequence[Hashable] | None = None) -> list[list[int]]:
    """The positions of the curves that can share a `StepCurves`, group by group. Other items are in no group.

    Curves that are quoted by tenors can share a table whatever their tenors. Dates could all be different, so curves
    that are quoted by dates must have the same dates. Curves with different `labels` are kept apart.
    """
    # Comparing markets and maturities is slow, and nearly all curves share the same few objects.
    by_identity = defaultdict(list)
    for position, curve in enumerate(curves):
        if isinstance(curve, CreditCurve) and (source := curve.source) and _is_step_curve(curve, source):
            label = labels[position] if labels else None
            by_identity[id(curve.market), id(source.market), id(source.pillars), label].append(position)
    groups = defaultdict[Hashable, list[int]](list)
    for (*_, label), positions in by_identity.items():
        first = curves[positions[0]]
        assert isinstance(first, CreditCurve) and first.source
        maturities = first.source.pillars.maturities
        dates = None if all(isinstance(maturity, Tenor) for maturity in maturities) else maturities
        groups[first.market, first.source.market, dates, label] += positions
    return [sorted(positions) for positions in groups.values()]


def _is_step_curve(curve: CreditCurve, source: Source) -> bool:
    return (
        (source.calibrator is STANDARD or source.calibrator == STANDARD)
        and curve.recovery.of is RecoveryOf.PAR
        and not source.pillars.bonds
        and curve.quoted_to > 0
        and (curve.event is None or not curve.default)
    )


def _joined_quotes(sources: Sequence[Source]) -> QuoteTable:
    if len({id(source.pillars) for source in sources}) == 1:
        return stacked_quotes(sources)
    rows_by_maturities = defaultdict[tuple[Maturity, ...], list[int]](list)
    for row, source in enumerate(sources):
        rows_by_maturities[source.pillars.maturities].append(row)
    every_maturity = sorted({maturity for maturities in rows_by_maturities for maturity in maturities})
    pillars = sort_pillars(sources[0].market.schedule, tuple(every_maturity))
    columns = {maturity: column for column, maturity in enumerate(pillars.maturities)}
    values = np.full((len(sources), len(columns)), np.nan)
    kinds = np.zeros(values.shape, np.int64)
    coupons = np.zeros(values.shape)
    for maturities, rows in rows_by_maturities.items():
        part = stacked_quotes([sources[row] for row in rows])
        cells = np.ix_(rows, [columns[maturity] for maturity in maturities])
        values[cells] = part.values
        if part.kinds is not None:
            kinds[cells] = part.kinds
            coupons[cells] = part.coupons
    return QuoteTable(pillars, values, kinds, coupons) if kinds.any() else QuoteTable(pillars, values)
