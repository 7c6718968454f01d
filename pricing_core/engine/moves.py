"""One curve or one index in a market state, rebuilt as an object. This is the general path, open to every model."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Maturity
from pricing_core.engine.states import MarketState
from pricing_core.engine.underlyings import member_groups
from pricing_core.errors import InputError
from pricing_core.indices.basket import NameHazards, StepNames
from pricing_core.indices.index import CreditIndex, IndexDefault, Member, Underlying
from pricing_core.risk.shocks import Shock, shocked, shocked_for


class MovedUnderlying:
    """Gives one underlying in one market state, and builds it once for all the trades on it.

    The spreads of a curve without quotes are moved at the trade's maturity, so the result can depend on that. With no
    state, the underlying is given as it is.
    """

    def __init__(self, underlying: Underlying, number: int = 0, state: MarketState | None = None) -> None:
        self.unmoved = underlying
        self._number = number
        self._state = state
        self._built: dict[Maturity | None, Underlying | InputError] = {}

    @property
    def depends_on_maturity(self) -> bool:
        if self._state is None:
            return False
        if isinstance(self.unmoved, CreditIndex):
            return not _members_have_quotes(self.unmoved)
        return self.unmoved.source is None and self._state.shock_of(self._number).moves_spreads

    @property
    def was_repaired(self) -> bool:
        """Whether a moved quote had to be floored or dropped in anything built so far."""
        return any(not isinstance(built, InputError) and built.repaired for built in self._built.values())

    def at(self, maturity: Maturity) -> Underlying:
        if self._state is None:
            return self.unmoved
        key = maturity if self.depends_on_maturity else None
        if key not in self._built:
            try:
                self._built[key] = _moved(self.unmoved, self._number, self._state, maturity)
            except InputError as error:
                self._built[key] = error
        built = self._built[key]
        if isinstance(built, InputError):
            # A copy, since callers add their own path to an error's field.
            raise InputError(built.message, built.field, built.code)
        return built


@lru_cache(maxsize=64)
def shocked_underlying(underlying: Underlying, shock: Shock, maturity: Maturity) -> Underlying:
    """A curve, or an index with all its members, after one shock."""
    return _moved(underlying, 0, MarketState(shock), maturity)


@lru_cache(maxsize=32)
def _members_have_quotes(index: CreditIndex) -> bool:
    return all(member.curve.source for member in index.members)


def _moved(underlying: Underlying, number: int, state: MarketState, maturity: Maturity) -> Underlying:
    if isinstance(underlying, CreditCurve):
        return shocked_for(underlying, state.shock_of(number), maturity) if state.moves(number) else underlying
    index = underlying
    if state.moves(number):
        index = _moved_index(index, number, state, maturity)
    elif state.moves_members_alone(number):
        index = with_members_moved(index, number, state, maturity)
    if state.defaulted_members and any(member.name in state.defaulted_members for member in index.members):
        index = index.with_defaults(state.defaulted_members)
    return index


def _moved_index(index: CreditIndex, number: int, state: MarketState, maturity: Maturity) -> CreditIndex:
    """The index's own quotes and its members move together, and the members are adjusted to the quotes anew."""
    shock = state.shock_of(number)
    if index.index_curve is None:
        moved = with_members_moved(index, number, state, maturity)
        return replace(moved, market=shock.moved_market(index.market))
    index_curve = shocked(index.index_curve, shock)
    # A bucket of an index with quotes is one of those quotes.
    if index.members and shock.quote_position is None:
        index = with_members_moved(index, number, state, maturity)
    return replace(
        index,
        market=index_curve.market,
        recovery=index_curve.recovery.rate,
        index_curve=index_curve,
        held_multipliers=None,
        repaired=index.repaired or index_curve.repaired,
    )


def with_members_moved(index: CreditIndex, number: int, state: MarketState, maturity: Maturity) -> CreditIndex:
    """The index with its members' curves rebuilt in a state, and with the multipliers that it has now."""
    losses = np.full(len(index.members), np.nan)
    stepped = []
    repaired = False
    for group in member_groups(index):
        move = state.member_move(number, index, group)
        move = move._replace(shock=_bucket_by_label(move.shock, index))
        for steps in group.curves.moved([move]):
            rebuilt = ~np.isnan(steps.hazards[0, :, -1])
            hazards = steps.hazards[0, rebuilt]
            stepped.append(StepNames(group.positions[rebuilt].tolist(), steps.ends, hazards))
            losses[group.positions[rebuilt]] = steps.losses[0, rebuilt]
            repaired |= move.shock.floors_hazards and not hazards.all()
    other_curves = {}
    for position in np.flatnonzero(np.isnan(losses)).tolist():
        member = index.members[position]
        shock = state.member_shock(number, member.name)
        other_curves[position] = (
            _shocked_member(member, _bucket_by_label(shock, index), maturity) if shock else member.curve
        )
    others = NameHazards.of(other_curves, len(losses))
    names = NameHazards([*stepped, *others.stepped], others.smooth, np.where(np.isnan(losses), others.losses, losses))
    return replace(
        index,
        moved_names=names,
        held_multipliers=index.multipliers,
        defaults=tuple(
            _with_recovery_moved(default, state.member_shock(number, default.name)) for default in index.defaults
        ),
        repaired=repaired or any(curve.repaired for curve in other_curves.values()),
    )


def _bucket_by_label(shock: Shock, index: CreditIndex) -> Shock:
    """Members have different quotes, so the position of a bucket counts among the labels of all of them."""
    if shock.quote_position is None:
        return shock
    return shock._replace(quote_position=None, quote_label=index.pillars[shock.quote_position])


def _shocked_member(member: Member, shock: Shock, maturity: Maturity) -> CreditCurve:
    try:
        return shocked_for(member.curve, shock, maturity)
    except InputError as error:
        raise InputError(f"{member.name}: {error.message}", code=error.code) from None


def _with_recovery_moved(default: IndexDefault, shock: Shock | None) -> IndexDefault:
    if shock is None or default.event.final_price is not None:
        return default
    return default._replace(assumed_recovery=shock.moved_recovery(default.assumed_recovery))


def with_recovery_moved(underlying: Underlying, shock: Shock) -> Underlying:
    """The underlying with only its recoveries moved. That is all that matters to what a default today pays."""
    if shock.recovery is None and not shock.recovery_shift:
        return underlying
    if isinstance(underlying, CreditCurve):
        recovery = underlying.recovery._replace(rate=shock.moved_recovery(underlying.recovery.rate))
        return replace(underlying, recovery=recovery)
    losses = np.array([1 - shock.moved_recovery(1 - loss) for loss in underlying.names.losses.tolist()])
    return replace(
        underlying,
        recovery=underlying.recovery if underlying.members else shock.moved_recovery(underlying.recovery),
        moved_names=underlying.names._replace(losses=losses),
        held_multipliers=underlying.multipliers,
    )
