"""How the credit events of one name or one index differ between the start and the end of a P&L.

A *late* event had happened by the start, but the start's market lacks it or gives it another date. A *dropped* default
is one that the start's index lists and the end's does not, as when the end has the list of a later version.
"""

from dataclasses import replace
from datetime import date, timedelta

from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex, IndexDefault, Underlying
from pricing_core.instruments.credit_event import CreditEvent

# Two factors of an index that are this close differ only by rounding.
_FACTOR_TOLERANCE = 1e-6


def credit_events(underlying: Underlying) -> dict[str, CreditEvent]:
    """Return the events that have happened, by name. The event of a single name is under the empty name."""
    if isinstance(underlying, CreditIndex):
        return {default.name: default.event for default in underlying.defaults}
    return {"": underlying.default} if underlying.event and underlying.default else {}


def undoes_a_default(start: Underlying, end: Underlying) -> bool:
    """Return whether a name that has defaulted by the start is alive at the end."""
    if isinstance(end, CreditIndex):
        return not credit_events(start).keys().isdisjoint(member.name for member in end.members)
    return bool(credit_events(start)) and not end.default


def check_events_follow(start: Underlying, end: Underlying) -> None:
    """Raise an error if a default is undone by the end, or if an index's factor changes with no default to show."""
    if isinstance(start, CreditCurve) and isinstance(end, CreditCurve) and start.default and not end.default:
        message = f"the name defaulted on {start.default.day}, but the end's curve lacks that credit_event"
        raise InputError(message, "curve")
    if isinstance(start, CreditIndex) and isinstance(end, CreditIndex):
        alive_at_end = {member.name for member in end.members}
        for default in start.defaults:
            if default.name in alive_at_end:
                message = f"{default.name} defaulted on {default.event.day}, but the end lacks that credit_event"
                raise InputError(message, "index")
        defaulted = {default.name for default in end.defaults}
        lost_weight = sum(member.weight for member in start.members if member.name in defaulted)
        if abs(start.factor - lost_weight - end.factor) > _FACTOR_TOLERANCE:
            message = (
                f"the factor goes from {start.factor:g} to {end.factor:g}; list the constituents on both days, and the "
                "end's credit_events"
            )
            raise InputError(message, "index")


def has_same_events(start: Underlying, end: Underlying) -> bool:
    """Return whether no credit event has come, changed or been settled between the two days."""
    if isinstance(start, CreditIndex) and isinstance(end, CreditIndex) and set(start.defaults) != set(end.defaults):
        return False
    events = credit_events(end)
    first_day = start.market.valuation_date
    last_day = end.market.valuation_date
    return credit_events(start) == events and all(
        event.is_settled(first_day) == event.is_settled(last_day) for event in events.values()
    )


def late_events(start: Underlying, end: Underlying) -> list[CreditEvent]:
    """Return the late events. Of an event that has two dates, the earlier version is returned."""
    known = credit_events(start)
    first_day = start.market.valuation_date
    alive_at_start = {member.name for member in start.members} if isinstance(start, CreditIndex) else {""}
    late = []
    for name, event in credit_events(end).items():
        if name in known and known[name].day != event.day:
            late.append(min(event, known[name], key=lambda version: version.day))
        elif name not in known and name in alive_at_start and event.day <= first_day:
            late.append(event)
    return late


def first_day_to_recount(start: Underlying, end: Underlying) -> date:
    """Return the day from which the coupons that the start had counted may have to be taken back."""
    eves = [event.day - timedelta(1) for event in late_events(start, end)]
    return min([start.market.valuation_date, *eves])


def dropped_defaults(start: Underlying, end: Underlying) -> list[IndexDefault]:
    """Return the dropped defaults, as the start has them."""
    if not (isinstance(start, CreditIndex) and isinstance(end, CreditIndex)):
        return []
    listed = {default.name for default in end.defaults}
    return [default for default in start.defaults if default.name not in listed]


def with_dropped_defaults(start: Underlying, end: Underlying) -> Underlying:
    """Return the end with each dropped default put back, and settled by the end on the terms that the start knew.

    The end's value has no payment pending for such a default. Without this, that payment would be lost.
    """
    dropped = dropped_defaults(start, end)
    if not dropped:
        return end
    assert isinstance(end, CreditIndex)
    last_day = end.market.valuation_date
    settled = []
    for default in dropped:
        settlement_date = min(default.event.settlement_date or last_day, last_day)
        settled.append(default._replace(event=default.event._replace(settlement_date=settlement_date)))
    return replace(end, defaults=(*end.defaults, *settled), held_multipliers=end.multipliers)


def with_events_of_start(start: Underlying, end: Underlying) -> Underlying:
    """Return the end's quotes and rates, as if no credit event had come, changed or been settled since the start.

    A single name must be alive at the start. In an index, the survivors stand in for the names that have defaulted.
    """
    if isinstance(end, CreditCurve):
        return replace(end, event=None)
    assert isinstance(start, CreditIndex)
    defaults = []
    for default in start.defaults:
        if default.event.is_settled(start.market.valuation_date):
            defaults.append(default)
        else:
            defaults.append(default._replace(event=default.event._replace(settlement_date=None)))
    members = [member._replace(weight=member.weight * start.factor / end.factor) for member in end.members]
    return replace(
        end, factor=start.factor, members=members, defaults=tuple(defaults), held_multipliers=end.multipliers
    )
