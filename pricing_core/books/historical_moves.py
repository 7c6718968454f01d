"""The moves of a history, matched with a book's curves and indices, as one market state for each day."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.books.history import MarketHistory, Moves
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.engine.states import MarketState
from pricing_core.engine.underlyings import CurveGroup, Underlyings
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex
from pricing_core.risk.shocks import Shock
from pricing_core.risk.step_curves import TableMove

_NO_MOVE = Shock(is_bump=False, floors_hazards=True)


class MoveOptions(NamedTuple):
    """A move runs over `horizon_days` of the history's own dates. `proxies` give a name another's history."""

    horizon_days: int
    relative: bool
    proxies: Mapping[str, str]


@dataclass(eq=False)
class HistoricalMoves:
    """The moves of the underlyings that have been added. `repairs` counts the moves that had to be made up.

    Spread moves are by name: multiples if the moves are relative, else shifts. An index moves with the history under
    its own name, as do those of its members that have none. Rates move absolutely, by currency.
    """

    history: MarketHistory
    options: MoveOptions
    underlyings: Underlyings
    spreads: dict[str, Moves] = field(default_factory=dict)
    rates: dict[str | None, Moves] = field(default_factory=dict)
    repairs: Counter[str] = field(default_factory=Counter)
    # By name, the number of days on which it has no move.
    still_days: dict[str, int] = field(default_factory=dict)
    yields_name_no_currency: bool = False
    _rate_errors: dict[str | None, InputError] = field(default_factory=dict)
    _quoted_tenors: dict[int, Ints] = field(default_factory=dict)
    _group_moves: dict[tuple[int, int], Floats] = field(default_factory=dict)

    def add(self, number: int) -> None:
        """Find the moves of one underlying, or raise the reason why it has none."""
        underlying = self.underlyings[number]
        name = self.underlyings.names[number]
        self._add_rates(underlying.market.currency)
        if isinstance(underlying, CreditCurve):
            self._add_spreads(name, underlying)
            return
        if underlying.index_curve:
            self._add_spreads(name, underlying.index_curve)
        for member in underlying.members:
            source = self.options.proxies.get(member.name, member.name)
            if underlying.index_curve and not self.history.spreads.finder.knows(source):
                self.repairs["proxied_names"] += 1
            else:
                self._add_spreads(member.name, member.curve)

    def _add_rates(self, currency: str | None) -> None:
        if self.history.yields is None or currency in self.rates:
            return
        if currency not in self._rate_errors:
            try:
                found = self.history.yields.moves(self.history.spreads.days, self.options.horizon_days, currency)
            except InputError as error:
                self._rate_errors[currency] = error
            else:
                self.rates[currency] = found.moves
                self.repairs["stale_yields"] = max(self.repairs["stale_yields"], found.stale_days)
                self.yields_name_no_currency |= not found.names_currency
                return
        raise self._rate_errors[currency]

    def _add_spreads(self, name: str, curve: CreditCurve) -> None:
        if name in self.spreads or curve.default:
            return
        history = self.history.spreads
        source = self.options.proxies.get(name, name)
        no_moves = InputError(
            f"the history has no moves of {source}; give it another name's in `proxies`", "curve", "missing_data"
        )
        if not history.finder.knows(source):
            raise no_moves
        try:
            found = history.finder.find(source)
        except InputError as error:
            raise InputError(f"in the history, {error.message}, in `proxies`", "curve", "missing_data") from None
        changes, still_days = history.changes(found, self.options.horizon_days, self.options.relative)
        is_known = None if history.is_complete[history.rows[found]] else ~np.isnan(changes)
        if is_known is not None and not is_known.any():
            raise no_moves
        self.still_days[name] = still_days
        self.repairs["days_without_quotes"] += still_days
        self.repairs["proxied_names"] += source != name
        self.repairs["filled_tenors"] += self._filled_count(curve, len(changes), is_known)
        no_move = 1.0 if self.options.relative else 0.0
        self.spreads[name] = (
            Moves(history.years, changes) if is_known is None else Moves.filled(history.years, changes, no_move)
        )

    def _filled_count(self, curve: CreditCurve, move_count: int, is_known: np.ndarray | None) -> int:
        """How many moves of the curve's quotes are interpolated, on the days on which the name moves at all.

        `is_known` is by move and by tenor of the history, or None if every move is known.
        """
        if curve.source is None:
            return 0
        pillars = curve.source.pillars
        if id(pillars) not in self._quoted_tenors:
            self._quoted_tenors[id(pillars)] = np.flatnonzero(np.isin(self.history.spreads.years, pillars.years))
        quoted = self._quoted_tenors[id(pillars)]
        if is_known is None:
            return move_count * (len(pillars.labels) - len(quoted))
        return int(is_known.any(axis=1).sum() * len(pillars.labels) - is_known[:, quoted].sum())

    def rate_shock(self, day: int, number: int) -> Shock:
        moves = self.rates.get(self.underlyings[number].market.currency)
        return _NO_MOVE._replace(rate_shifts_by_years=moves.line(day)) if moves else _NO_MOVE

    def shock(self, day: int, number: int, name: str) -> Shock:
        """The move of the underlying `number`, or of its member `name`."""
        shock = self.rate_shock(day, number)
        moves = self.spreads.get(name) or self.spreads.get(self.underlyings.names[number])
        if moves is None:
            return shock
        if self.options.relative:
            return shock._replace(multiples_by_years=moves.line(day))
        return shock._replace(shifts_by_years=moves.line(day))

    def table_move(self, day: int, group: CurveGroup, index_number: int | None) -> TableMove:
        """The move of a group of the book's curves, or of a group of the members of one index."""
        number = group.positions.item(0) if index_number is None else index_number
        key = (id(group.curves), number)
        if key not in self._group_moves:
            self._group_moves[key] = self._moves_by_quote(group, index_number)
        moves = self._group_moves[key][:, day]
        shock = self.rate_shock(day, number)
        return (
            TableMove(shock, spread_multiples=moves) if self.options.relative else TableMove(shock, spread_shifts=moves)
        )

    def _moves_by_quote(self, group: CurveGroup, index_number: int | None) -> Floats:
        """By name, day and quote of the group's table."""
        positions: Ints = group.positions
        fallback = None
        if index_number is None:
            names = [self.underlyings.names[number] for number in positions.tolist()]
        else:
            index = self.underlyings[index_number]
            assert isinstance(index, CreditIndex)
            names = [index.members[position].name for position in positions.tolist()]
            fallback = self.spreads.get(self.underlyings.names[index_number])
        history = self.history.spreads
        quote_years = group.curves.quotes.pillars.years
        weights = floats([np.interp(quote_years, history.years, unit) for unit in np.eye(len(history.years))])
        shape = (len(names), len(history.days) - self.options.horizon_days, len(quote_years))
        by_quote = np.empty(shape)
        for row, name in enumerate(names):
            moves = self.spreads.get(name) or fallback
            by_quote[row] = moves.values @ weights if moves else float(self.options.relative)
        return by_quote

    def state(self, day: int) -> MarketState:
        return _HistoricalDay(_NO_MOVE, history=self, day=day)


@dataclass(frozen=True, eq=False)
class _HistoricalDay(MarketState):
    history: HistoricalMoves = field(kw_only=True)
    day: int = field(kw_only=True)

    def shock_of(self, number: int) -> Shock:
        return self.history.shock(self.day, number, self.history.underlyings.names[number])

    def table_move(self, group: CurveGroup) -> TableMove:
        return self.history.table_move(self.day, group, None)

    def member_shock(self, number: int, name: str) -> Shock:
        return self.history.shock(self.day, number, name)

    def member_move(self, number: int, index: CreditIndex, group: CurveGroup) -> TableMove:
        return self.history.table_move(self.day, group, number)
