"""The markets between the start and the end of a P&L, in which one input after another takes its end value."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from pricing_core.arrays import floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.engine.states import MarketState
from pricing_core.engine.underlyings import CurveGroup, Underlyings
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex, Underlying
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.risk.shocks import Shock, has_other_rates
from pricing_core.risk.step_curves import TableMove


@dataclass(frozen=True, eq=False)
class _StepToEnd(MarketState):
    """The start's quotes on the end's date and on its rates. With `takes_recoveries`, also on its recoveries."""

    end: Underlyings = field(kw_only=True)
    takes_recoveries: bool = field(kw_only=True)

    def _on_end_rates(self, number: int) -> Shock:
        return self.shock._replace(later_rates=self.end[number].market.rates)

    def shock_of(self, number: int) -> Shock:
        shock = self._on_end_rates(number)
        return shock._replace(recovery=_recovery(self.end[number])) if self.takes_recoveries else shock

    def table_move(self, group: CurveGroup) -> TableMove:
        # The curves of a group have the same rates at the end too: `end_rates_labels` sees to that.
        numbers = group.positions.tolist()
        recoveries = floats([_recovery(self.end[number]) for number in numbers]) if self.takes_recoveries else None
        return TableMove(self._on_end_rates(numbers[0]), recoveries=recoveries)

    @cached_property
    def _member_recoveries(self) -> dict[tuple[int, str], float]:
        if not self.takes_recoveries:
            return {}
        indices = [(number, item) for number, item in enumerate(self.end.items) if isinstance(item, CreditIndex)]
        return {
            (number, member.name): member.curve.recovery.rate for number, index in indices for member in index.members
        }

    def member_shock(self, number: int, name: str) -> Shock:
        return self._on_end_rates(number)._replace(recovery=self._member_recoveries.get((number, name)))

    def member_move(self, number: int, index: CreditIndex, group: CurveGroup) -> TableMove:
        members = [index.members[position] for position in group.positions.tolist()]
        recoveries = [self._member_recoveries.get((number, name), curve.recovery.rate) for name, curve, _ in members]
        return TableMove(self._on_end_rates(number), recoveries=floats(recoveries))


def _recovery(underlying: Underlying) -> float:
    return underlying.recovery.rate if isinstance(underlying, CreditCurve) else underlying.recovery


def end_rates_labels(end: Sequence[Underlying]) -> list[int]:
    """The `group_labels` of the start's underlyings, which keep apart those that end on different rates."""
    return [id(underlying.market.rates) for underlying in end]


def step_states(start: Underlyings, end: Underlyings, days: int) -> list[MarketState]:
    """Four states of the start's underlyings: refitted, and then after the steps `time`, `rates` and `recovery`.

    A stored curve that is priced on other rates keeps its hazards, and so not quite its quotes. The step `time`
    rebuilds it from its quotes. That change is no effect of time, and the first state measures it.
    """
    later = Shock(is_bump=False, days_later=days)
    on_other_rates = np.array(list(map(_is_on_other_rates, start.items)), bool)
    return [
        MarketState(Shock(is_bump=False, days_later=0), moving=on_other_rates),
        MarketState(later),
        _StepToEnd(later, end=end, takes_recoveries=False),
        _StepToEnd(later, end=end, takes_recoveries=True),
    ]


def _curves_of(underlying: Underlying) -> list[CreditCurve]:
    if isinstance(underlying, CreditCurve):
        return [underlying]
    return [*filter(None, [underlying.index_curve]), *(member.curve for member in underlying.members)]


def _is_on_other_rates(underlying: Underlying) -> bool:
    sources = [curve.source for curve in _curves_of(underlying) if curve.source and not curve.default]
    return any(
        source.market is not underlying.market and has_other_rates(source.market, underlying.market)
        for source in sources
    )


def is_carried_forward(start: Underlying, end: Underlying) -> bool:
    """Whether the end is the start on a later date, with no new quote or rate to account for any of the change."""
    start_rates = start.market.rates
    end_rates = end.market.rates
    if (start_rates and start_rates.quoted) is not (end_rates and end_rates.quoted) or start is end:
        return False
    start_curves = _curves_of(start)
    end_curves = _curves_of(end)
    return (
        len(start_curves) == len(end_curves)
        and all(map(_has_same_quotes, start_curves, end_curves))
        and not _is_on_other_rates(start)
    )


def _has_same_quotes(start: CreditCurve, end: CreditCurve) -> bool:
    return bool((start.record_id and start.record_id == end.record_id) or (start.source and start.source is end.source))


def check_comparable(start: Underlying, end: Underlying) -> None:
    """Refuse a start and an end that cannot be one name, or one index, on two days."""
    if start.market.currency != end.market.currency:
        message = f"the curve is in {start.market.currency} at the start and {end.market.currency} at the end"
        raise InputError(f"{message}; use one currency", "curve", "currency_mismatch")
    check_dated(start)
    if isinstance(start, CreditIndex) != isinstance(end, CreditIndex):
        raise InputError("the name is an index on one of the two days only; give it the same kind on both", "curve")
    if isinstance(start, CreditCurve) and isinstance(end, CreditCurve) and start.default and not end.default:
        message = f"the name defaulted on {start.default.day}, but the end's curve lacks that credit_event"
        raise InputError(message, "curve")
    if isinstance(start, CreditIndex) and isinstance(end, CreditIndex):
        defaulted = {default.name for default in end.defaults}
        lost_weight = sum(member.weight for member in start.members if member.name in defaulted)
        if abs(start.factor - lost_weight - end.factor) > 1e-6:
            message = (
                f"the factor goes from {start.factor:g} to {end.factor:g}; list the constituents on both days, and the "
                "end's credit_events"
            )
            raise InputError(message, "index")


def check_dated(underlying: Underlying) -> None:
    if underlying.market.schedule.kind is not ScheduleKind.STANDARD:
        raise InputError("P&L runs between dates, which the idealized schedule lacks; use the standard schedule")


def credit_events(underlying: Underlying) -> dict[str, CreditEvent]:
    """The events that have happened, by name. A single name's own is under the empty name."""
    if isinstance(underlying, CreditIndex):
        return {default.name: default.event for default in underlying.defaults}
    return {"": underlying.default} if underlying.event and underlying.default else {}


def late_events(start: Underlying, end: Underlying) -> list[CreditEvent]:
    """The end's events that had happened by the start, but that the start's market lacks or dates differently."""
    known = credit_events(start)
    first_day = start.market.valuation_date
    exposed = {member.name for member in start.members} if isinstance(start, CreditIndex) else {""}
    late = []
    for name, event in credit_events(end).items():
        if name in known and known[name].day != event.day:
            late.append(min(event, known[name], key=lambda candidate: candidate.day))
        elif name not in known and name in exposed and event.day <= first_day:
            late.append(event)
    return late


def first_day_to_recount(start: Underlying, end: Underlying) -> date:
    """The day from which the coupons that the start had counted may have to be taken back."""
    return min([start.market.valuation_date, *(event.day - timedelta(1) for event in late_events(start, end))])


def with_events_of_start(start: Underlying, end: Underlying) -> Underlying:
    """The end's quotes and rates, as if no credit event had come, changed or been settled since the start."""
    if isinstance(end, CreditCurve):
        return replace(end, event=None)
    assert isinstance(start, CreditIndex)
    first_day = start.market.valuation_date
    defaults = tuple(
        default
        if default.event.is_settled(first_day)
        else default._replace(event=default.event._replace(settlement_date=None))
        for default in start.defaults
    )
    members = [member._replace(weight=member.weight * start.factor / end.factor) for member in end.members]
    return replace(end, factor=start.factor, members=members, defaults=defaults, held_multipliers=end.multipliers)
