"""Trades of any types on one day's curves, and their clean values in any market states.

A trade is known here by its row, which counts the trades of all types. Each state is first given to the instruments'
compiled pricers, for the trades on bootstrapped curves. Whatever those leave open takes the general path, on which a
curve is rebuilt as an object and an error can be put into words. An error costs only the trades that it touches.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.engine.moves import MovedUnderlying, with_recovery_moved
from pricing_core.engine.positions import Positions, StepPricer, Valuation
from pricing_core.engine.states import MarketState
from pricing_core.engine.trade_by_trade import not_finite
from pricing_core.engine.trade_fields import split_by
from pricing_core.engine.underlyings import CurveGroup, Underlyings
from pricing_core.errors import InputError
from pricing_core.indices.index import Underlying

# The columns of `Valuation` that have one number for each trade.
_AMOUNTS = (
    "principal",
    "accrued",
    "pending_default_payment",
    "discount",
    "net_notional",
    "horizon",
)
# States are taken a few at a time, so that their values fit in the processor's caches.
_VALUES_AT_ONCE = 120_000


class TypedPositions(NamedTuple):
    """The trades of one type, and the row of each."""

    positions: Positions[Any]
    rows: Ints


class StateValues(NamedTuple):
    """`clean_values[state, row]`, with NaN for a trade that was not asked for or has an entry of `errors[state]`.

    `repaired[state, number]` says whether a moved quote of that underlying had to be floored.
    """

    clean_values: Floats
    errors: list[dict[int, InputError]]
    repaired: np.ndarray


class _GroupPricers(NamedTuple):
    """The compiled pricers of the trades on one group of curves. Each one's `trades` are rows."""

    group: CurveGroup
    pricers: list[StepPricer]


@dataclass(eq=False)
class PositionSet:
    """`numbers` has each row's underlying, or -1. Build one with `valued`, which fills in `valuation`."""

    underlyings: Underlyings
    numbers: Ints
    types: Sequence[TypedPositions]
    valuation: Valuation = field(init=False)

    @classmethod
    def valued(cls, underlyings: Underlyings, numbers: Ints, types: Sequence[TypedPositions]) -> "PositionSet":
        position_set = cls(underlyings, numbers, types)
        position_set.valuation = _joined_valuation(types, len(numbers))
        position_set._fill_principals()
        return position_set

    @property
    def is_valued(self) -> np.ndarray:
        """By row: whether the trade has a value today."""
        valued = self.numbers >= 0
        valued[list(self.valuation.errors)] = False
        return np.asarray(valued)

    def _fill_principals(self) -> None:
        valuation = self.valuation
        wanted = self.is_valued & np.isnan(valuation.principal)
        if wanted.any():
            values = np.full(len(wanted), np.nan)
            for group, pricers in self._group_pricers:
                for rows, clean_values in pricers:
                    values[rows] = clean_values(group.curves.unmoved)[0]
            self._general_path(
                None, wanted & ~np.isfinite(values), values, valuation.errors, np.empty(len(self.underlyings))
            )
            valuation.principal[wanted] = (values - valuation.pending_default_payment)[wanted]
        for row in np.flatnonzero(self.is_valued & ~np.isfinite(valuation.cash_amount * valuation.discount)).tolist():
            valuation.errors[row] = not_finite()

    @cached_property
    def _group_pricers(self) -> list[_GroupPricers]:
        found = []
        is_valued = self.is_valued
        for group in self.underlyings.curve_groups:
            curve_rows = group.curve_rows(len(self.underlyings))
            pricers = []
            for positions, rows in self.types:
                trade_curve_rows = curve_rows[self.numbers[rows]]
                trades = np.flatnonzero((trade_curve_rows >= 0) & is_valued[rows])
                if len(trades):
                    for pricer in positions.step_pricers(trades, trade_curve_rows[trades]):
                        pricers.append(pricer._replace(trades=rows[pricer.trades]))
            if pricers:
                found.append(_GroupPricers(group, pricers))
        return found

    def in_batches(self, states: Sequence[MarketState]) -> Iterator[Sequence[MarketState]]:
        """A long list of states in parts, each of a good size for `revalue`."""
        count = max(_VALUES_AT_ONCE // max(len(self.numbers), 1), 1)
        count = min(count, 64)
        return (states[first : first + count] for first in range(0, len(states), count))

    def revalue(self, states: Sequence[MarketState], wanted: np.ndarray) -> StateValues:
        """The clean values in each state of the valued trades that are `wanted`, which is by row."""
        values = np.full((len(states), len(self.numbers)), np.nan)
        repaired = np.zeros((len(states), len(self.underlyings)), bool)
        for group, pricers in self._group_pricers:
            moves = [state.table_move(group) for state in states]
            for steps in group.curves.moved(moves):
                for rows, clean_values in pricers:
                    values[steps.states, rows] = clean_values(steps)
                if moves[steps.states.start].shock.floors_hazards and not (steps.hazards > 0).all():
                    # A name that is quoted at zero has a zero hazard that nothing floored.
                    has_hazard = group.curves.unmoved.hazards[0].any(axis=1)
                    repaired[steps.states, group.positions] = (steps.hazards <= 0).any(axis=2) & has_hazard
        errors: list[dict[int, InputError]] = [{} for _ in states]
        for position, state in enumerate(states if wanted.any() else ()):
            self._finish_state(state, wanted, values[position], errors[position], repaired[position])
        if not wanted.all():
            values[:, ~wanted] = np.nan
        return StateValues(values, errors, repaired)

    def _finish_state(
        self,
        state: MarketState,
        wanted: np.ndarray,
        values: Floats,
        errors: dict[int, InputError],
        repaired: np.ndarray,
    ) -> None:
        """Complete one state's `values`, of which the compiled pricers have filled what they could."""
        if state.moving is not None:
            unmoved = ~state.moving
            for number in np.flatnonzero(unmoved).tolist():
                underlying = self.underlyings[number]
                members = getattr(underlying, "members", ())
                unmoved[number] = not (members and (state.defaulted_members or state.moves_members_alone(number)))
            rows = unmoved[self.numbers]
            values[rows] = self.valuation.clean_value[rows]
        if state.defaulted:
            defaulting = wanted & np.isin(self.numbers, list(state.defaulted))
            values[defaulting] = self._defaults_in(state, defaulting, errors)[defaulting]
            wanted = wanted & ~defaulting
        missing = wanted & ~np.isfinite(values)
        if missing.any():
            self._general_path(state, missing, values, errors, repaired)

    def _defaults_in(self, state: MarketState, wanted: np.ndarray, errors: dict[int, InputError]) -> Floats:
        """A name that defaults in a state recovers what that state's move makes its recovery."""
        underlyings = list(self.underlyings.items)
        for number in state.defaulted:
            try:
                if state.moves(number):
                    underlyings[number] = with_recovery_moved(underlyings[number], state.shock_of(number))
            except InputError as error:
                errors.update(dict.fromkeys(np.flatnonzero(wanted & (self.numbers == number)).tolist(), error))
                wanted = wanted & (self.numbers != number)
        return self.values_at_default(underlyings, wanted, errors)

    def values_at_default(
        self, underlyings: Sequence[Underlying], wanted: np.ndarray, errors: dict[int, InputError]
    ) -> Floats:
        """By row: what takes the place of the clean value if the trade's underlying defaults today."""
        values = np.full(len(self.numbers), np.nan)
        for positions, rows in self.types:
            trades = np.flatnonzero(wanted[rows])
            trade_errors: dict[int, InputError] = {}
            values[rows[trades]] = positions.values_at_default(trades, underlyings, trade_errors)
            errors.update({rows.item(trade): error for trade, error in trade_errors.items()})
        return values

    def _general_path(
        self,
        state: MarketState | None,
        wanted: np.ndarray,
        values: Floats,
        errors: dict[int, InputError],
        repaired: np.ndarray,
    ) -> None:
        moved: dict[int, MovedUnderlying] = {}
        for positions, rows in self.types:
            for number, trades in split_by(self.numbers[rows], np.flatnonzero(wanted[rows])):
                if number not in moved:
                    moved[number] = MovedUnderlying(self.underlyings[number], number, state)
                trade_errors: dict[int, InputError] = {}
                values[rows[trades]] = _sparing_good_trades(positions, trades, moved[number], trade_errors)
                errors.update({rows.item(trade): error for trade, error in trade_errors.items()})
        for number, underlying in moved.items():
            repaired[number] = repaired[number] or underlying.was_repaired


def _sparing_good_trades(
    positions: Positions[Any], trades: Ints, underlying: MovedUnderlying, errors: dict[int, InputError]
) -> Floats:
    """The trades are tried together. If that fails, they are tried one by one."""
    try:
        values = positions.clean_values(trades, underlying)
        if np.isfinite(values).all():
            return values
        failure = not_finite()
    except InputError as error:
        failure = error
    except ArithmeticError:
        failure = not_finite()
    if len(trades) == 1:
        errors[trades.item()] = failure
        return np.full(1, np.nan)
    return np.concatenate([_sparing_good_trades(positions, trade, underlying, errors) for trade in trades[:, None]])


def _joined_valuation(types: Sequence[TypedPositions], size: int) -> Valuation:
    joined = Valuation.blank(size)
    for positions, rows in types:
        part = positions.valuation
        for name in _AMOUNTS:
            getattr(joined, name)[rows] = getattr(part, name)
        joined.maturity_index[rows] = np.where(
            part.maturity_index < 0, -1, part.maturity_index + len(joined.maturities)
        )
        joined.maturities += part.maturities
        joined.errors.update({rows.item(trade): error for trade, error in part.errors.items()})
        joined.revaluation_errors.update({rows.item(trade): error for trade, error in part.revaluation_errors.items()})
        joined.warnings.update({rows.item(trade): warnings for trade, warnings in part.warnings.items()})
    return joined
