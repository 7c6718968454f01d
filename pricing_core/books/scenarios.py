"""Scenarios: what a book would gain or lose after a stated move of the market, or after some names default."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.books.book import Book
from pricing_core.books.coverage import Coverage
from pricing_core.conventions.arguments import as_tenor
from pricing_core.conventions.schedules import roll_maturity
from pricing_core.conventions.tenors import Tenor
from pricing_core.engine.states import MarketState
from pricing_core.engine.trade_fields import BELOW_ONE, DECIMAL_HINT, Bounds, TradeFields, required
from pricing_core.engine.underlyings import CurveGroup
from pricing_core.errors import InputError, within
from pricing_core.indices.index import CreditIndex
from pricing_core.risk.shocks import Polyline, Shock
from pricing_core.risk.step_curves import TableMove
from pricing_core.warnings import PricingWarning

_SHIFT_BP = Bounds(-1e5, 1e5)
_FIELDS = (
    "name", "spread_shift_bp", "tenor_shifts_bp", "twist", "spread_multiple", "rate_shift_bp", "recovery",
    "recovery_shift", "curves", "defaults",
)  # fmt: skip
_TWIST_FIELDS = ("short_bp", "long_bp", "short_tenor", "long_tenor")


class Scenario(NamedTuple):
    """`curves` are the names that `shock` moves, or None for all. The names in `defaults` default today."""

    name: str
    shock: Shock
    curves: Sequence[str] | None
    defaults: Sequence[str]


def read_scenarios(scenarios: Sequence[Mapping[str, Any]]) -> list[Scenario]:
    """From mappings with the fields of the service's scenarios."""
    if isinstance(scenarios, Mapping | str) or not all(isinstance(scenario, Mapping) for scenario in scenarios):
        raise InputError('give a list such as [{"name": "wider", "spread_shift_bp": 25}]', "scenarios")
    read = []
    for position, fields in enumerate(scenarios):
        with within("scenarios", position):
            read.append(_read_scenario(TradeFields(fields)))
    if len({scenario.name for scenario in read}) < len(read):
        raise InputError("two scenarios have one name; rename one", "scenarios")
    return read


def _check_known(fields: TradeFields, known: Sequence[str]) -> None:
    if unknown := fields.given.keys() - set(known):
        raise InputError(f"unknown field; the fields here are {', '.join(known)}", str(min(unknown)), "unknown_field")


def _read_scenario(fields: TradeFields) -> Scenario:
    _check_known(fields, _FIELDS)
    multiple = fields.number("spread_multiple", Bounds(0, 1000))
    shock = Shock(
        spread_multiple=1.0 if multiple is None else multiple,
        spread_shift=fields.spread("spread_shift_bp", _SHIFT_BP) or 0.0,
        shifts_by_years=_read_twist(fields.nested("twist")),
        tenor_shifts=_read_tenor_shifts(fields.nested("tenor_shifts_bp")),
        rate_shift=fields.spread("rate_shift_bp", Bounds(-2000, 2000)) or 0.0,
        recovery=fields.number("recovery", BELOW_ONE),
        recovery_shift=fields.number("recovery_shift", Bounds(-1, 1, DECIMAL_HINT)) or 0.0,
        is_bump=False,
    )
    if shock.recovery is not None and shock.recovery_shift:
        raise InputError("give recovery or recovery_shift, not both")
    name = str(required(fields.given.get("name"), "name"))
    return Scenario(
        name, shock, _read_names(fields.given.get("curves")), _read_names(fields.given.get("defaults")) or []
    )


def _read_names(names: Any) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(map(str, names))


def _read_tenor_shifts(shifts: TradeFields | None) -> tuple[tuple[Tenor, float], ...]:
    if shifts is None:
        return ()
    with within("tenor_shifts_bp"):
        return tuple((as_tenor(tenor, ""), shifts.spread(tenor, _SHIFT_BP) or 0.0) for tenor in shifts.given)


def _read_twist(twist: TradeFields | None) -> Polyline:
    """A shift that is linear in the tenor between the two ends, and flat beyond them."""
    if twist is None:
        return ()
    with within("twist"):
        _check_known(twist, _TWIST_FIELDS)
        short_years = as_tenor(twist.given.get("short_tenor", "1Y"), "").years
        long_years = as_tenor(twist.given.get("long_tenor", "10Y"), "").years
        if short_years >= long_years:
            raise InputError("this must be longer than short_tenor", "long_tenor")
        short_shift = required(twist.spread("short_bp", _SHIFT_BP), "short_bp")
        long_shift = required(twist.spread("long_bp", _SHIFT_BP), "long_bp")
    return (short_years, short_shift), (long_years, long_shift)


@dataclass(frozen=True, eq=False)
class _ScenarioState(MarketState):
    """A name in `moving_members` also moves inside an index that does not move, but the index's rates stay."""

    moving_members: frozenset[str] = field(default=frozenset(), kw_only=True)
    indices_with_moving_members: frozenset[int] = field(default=frozenset(), kw_only=True)

    def moves_members_alone(self, number: int) -> bool:
        return number in self.indices_with_moving_members

    def member_shock(self, number: int, name: str) -> Shock | None:
        if self.moves(number):
            return self.shock
        return self.shock._replace(rate_shift=0.0) if name in self.moving_members else None

    def member_move(self, number: int, index: CreditIndex, group: CurveGroup) -> TableMove:
        if self.moves(number):
            return TableMove(self.shock)
        moving = np.array(
            [index.members[position].name in self.moving_members for position in group.positions.tolist()]
        )
        return TableMove(self.shock._replace(rate_shift=0.0), moving=moving)


def scenario_states(book: Book, scenarios: Sequence[Scenario]) -> list[MarketState]:
    """A scenario that lists a name which the market lacks is refused."""
    states: list[MarketState] = []
    if not scenarios:
        return states
    underlyings = book.underlyings
    members = {
        number: {member.name for member in index.members} | {default.name for default in index.defaults}
        for number, index in enumerate(underlyings.items)
        if isinstance(index, CreditIndex)
    }
    member_names = frozenset[str]().union(*members.values())
    for position, scenario in enumerate(scenarios):
        with within("scenarios", position):
            chosen = _full_names(book, scenario.curves or (), member_names, "curves")
            defaults = _full_names(book, scenario.defaults, member_names, "defaults")
        moving = None if scenario.curves is None else np.array([name in chosen for name in underlyings.names], bool)
        if scenario.shock == Shock(is_bump=False):
            moving = np.zeros(len(underlyings), bool)
            chosen = frozenset()
        state = _ScenarioState(
            scenario.shock,
            moving=moving,
            defaulted=frozenset(number for number, name in enumerate(underlyings.names) if name in defaults),
            defaulted_members=defaults & member_names,
            moving_members=chosen,
            indices_with_moving_members=frozenset(number for number, names in members.items() if names & chosen),
        )
        states.append(state)
    return states


def _full_names(book: Book, names: Sequence[str], member_names: frozenset[str], field_name: str) -> frozenset[str]:
    found = set()
    for position, name in enumerate(names):
        try:
            if name in member_names or book.data.has_index(name):
                found.add(name)
                continue
            found.add(full_name := book.data.curve_name(name, {}))
            error = book.data.directory.curve_errors.get(full_name)
            if error and error.code == "unknown_curve":
                raise error
        except InputError as error:
            raise InputError(error.message, f"{field_name}.{position}", error.code) from None
    return frozenset(found)


def missing_tenor_warnings(book: Book, states: Sequence[MarketState]) -> list[PricingWarning]:
    """A warning for each shifted tenor that some of the moved curves have no quote for."""
    warnings = []
    today = book.data.valuation_date
    for state in states:
        if not state.shock.tenor_shifts:
            continue
        layouts = Counter(item.pillars for number, item in enumerate(book.underlyings.items) if state.moves(number))
        for tenor, _ in state.shock.tenor_shifts:
            labels = {str(tenor)} if tenor.days else {str(tenor), str(roll_maturity(today, tenor))}
            if lacking := sum(count for pillars, count in layouts.items() if labels.isdisjoint(pillars)):
                cause = f"{lacking:,} curves have no quote called {tenor}"
                message = f"{cause}; a tenor shift moves only a quote that matures with it"
                warnings.append(PricingWarning("tenor_not_quoted", message, "tenor_shifts_bp"))
    return warnings


class ScenarioTotal(NamedTuple):
    currency: str | None
    pnl: float
    trades: int


class ScenarioOutcome(NamedTuple):
    """`totals` leave out the trades whose curves cannot be rebuilt after the move, which are in `errors` by row.

    `pnl` has each row's change in clean value, or is None if only totals are kept.
    """

    name: str
    totals: list[ScenarioTotal]
    errors: dict[int, InputError]
    pnl: Floats | None
    pnl_in_reporting_currency: float = math.nan


def run_scenarios(
    book: Book, coverage: Coverage, scenarios: Sequence[Scenario], states: Sequence[MarketState], keep_trades: bool
) -> list[ScenarioOutcome]:
    outcomes: list[ScenarioOutcome] = []
    is_open = book.is_open
    today = book.positions.valuation.clean_value
    for batch in book.positions.in_batches(states):
        result = book.positions.revalue(batch, is_open)
        for values, errors in zip(result.clean_values, result.errors, strict=True):
            pnl = np.where(book.unwound, 0.0, values - today + 0.0)
            name = scenarios[len(outcomes)].name
            outcomes.append(ScenarioOutcome(name, _totals(coverage, pnl), errors, pnl if keep_trades else None))
    return outcomes


def _totals(coverage: Coverage, pnl: Floats) -> list[ScenarioTotal]:
    rows = coverage.rows[~np.isnan(pnl[coverage.rows])]
    currencies = coverage.currencies.positions[coverage.numbers[rows]]
    sums = zip(np.bincount(currencies, pnl[rows]).tolist(), np.bincount(currencies).tolist(), strict=True)
    return [
        ScenarioTotal(coverage.currencies.values[position], total, count)
        for position, (total, count) in enumerate(sums)
        if count
    ]
