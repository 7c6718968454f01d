"""Making and showing the records of credit events.

A record never changes. An event is *restated* by storing another record for its name, and the last one counts.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, NotRequired, cast

import orjson
from pydantic import Field
from sqlalchemy import Connection
from typing_extensions import TypedDict

from app.calibrations.replies import common_fields
from app.formats.json import to_json
from app.http.fields import only_described
from app.http.warnings import Warned
from app.market.records import STAMP
from app.market.stored_events import EventHistory, StoredEvents, ticker_of
from app.storage.curves import CALIBRATIONS, STATED_EVENT, Record
from app.storage.similar_names import nearest
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.warnings import PricingWarning, warnings_to_store

# Comparing each name of a long file with every stored one would take minutes.
_MAX_NAMES_SUGGESTED_FOR = 20


class _EventFields(TypedDict):
    id: str
    name: str
    date: date
    final_price: NotRequired[float]
    auction_date: NotRequired[date]
    settlement_date: NotRequired[date]
    current: Annotated[bool, Field(description="Whether this is the record that now counts for the name")]
    restates: NotRequired[Annotated[str, Field(description="The id of the record that counted before this one")]]
    calibration_id: NotRequired[Annotated[str, Field(description="Of the stored curve that the event came with")]]
    dataset_id: NotRequired[Annotated[str, Field(description="Of the file that the event came from")]]
    created_at: str
    withdrawn: bool
    withdrawn_at: NotRequired[str]
    created_by: NotRequired[str]
    withdrawn_by: NotRequired[str]
    engine_version: str


# A file's columns follow the order of the bases, which puts the warnings last.
@only_described
class CreditEventRecord(_EventFields, Warned):
    """A stored credit event. `created_by` and `withdrawn_by` are the names of API keys."""


def show_event(record: Record, is_current: bool, more_warnings: Sequence[PricingWarning] = ()) -> CreditEventRecord:
    """Return a stored credit event as a reply. `more_warnings` follow those that were stored with it."""
    document = orjson.loads(record.document)
    reply = common_fields(record, document)
    del reply["valuation_date"]
    reply.update(document["credit_event"], current=is_current)
    reply.update({key: document[key] for key in ("restates", "dataset_id") if key in document})
    if record.kind != STATED_EVENT:
        reply["calibration_id"] = record.id
    reply.update(warnings_to_store([*reply["warnings"], *more_warnings]))
    return cast(CreditEventRecord, reply)


def is_current(record: Record, events: StoredEvents) -> bool:
    """Return whether a record is the one that now counts for its name."""
    latest = events.history(record.name).latest
    return latest is not None and latest.id == record.id


def new_event_records(
    connection: Connection,
    stored: StoredEvents,
    events: Mapping[str, CreditEvent],
    known_on: date | None = None,
    dataset_id: str | None = None,
) -> list[Record]:
    """Return a record for each name's event, which is not stored yet.

    `known_on` is the day on which a final price becomes known, if it restates an event and has no `auction_date`. The
    default is the last day for which the name has a stored curve.
    """
    stored.fetch(events, connection)
    curves = CALIBRATIONS.latest_many(connection, list(events), date.max)
    last_curve_days = {curve.name: curve.valuation_date for curve in curves}
    name_warnings = _unknown_name_warnings(connection, [name for name in events if name not in last_curve_days])
    records = []
    for name, given in events.items():
        history = stored.history(name)
        event, warnings = _with_auction_date(given, history, known_on or last_curve_days.get(name, given.day))
        warnings += _unit_warnings(event) + name_warnings.get(name, [])
        warnings += _restated_days_warnings(event, history, last_curve_days.get(name, date.min))
        document = {**STAMP, "credit_event": _event_fields(event), **warnings_to_store(warnings)}
        if history.latest:
            document["restates"] = history.latest.id
        if dataset_id:
            document["dataset_id"] = dataset_id
        records.append(Record.new(name, event.day, STATED_EVENT, None, to_json(document)))
    return records


def _event_fields(event: CreditEvent) -> dict[str, Any]:
    fields = {
        "date": event.day,
        "final_price": event.final_price,
        "auction_date": event.auction_date,
        "settlement_date": event.settlement_date,
    }
    return {name: value for name, value in fields.items() if value is not None}


def _with_auction_date(
    event: CreditEvent, history: EventHistory, known_on: date
) -> tuple[CreditEvent, list[PricingWarning]]:
    """Date a restated event's final price, so that the days before the auction keep their values.

    Without a date the price would count from the default itself, and no day's P&L after that would show the auction.
    """
    earlier = history.event_on(date.max)
    if earlier is None or event.final_price is None or event.auction_date:
        return event, []
    if earlier.final_price is not None:
        earlier_auction = earlier.auction_date or _first_priced_curve_date(history)
        if earlier_auction is None:
            return event, []
        return event._replace(auction_date=_within_life(earlier_auction, event)), []
    auction_date = _within_life(known_on, event)
    message = (
        f"no {{field}} was given, so the final price counts from {auction_date}, and the P&L of that day shows it; "
        "to choose another day, restate the event with its {field}"
    )
    warning = PricingWarning("auction_date_assumed", message, "auction_date")
    return event._replace(auction_date=auction_date), [warning]


def _first_priced_curve_date(history: EventHistory) -> date | None:
    """Return the date of the first curve that had the final price, if earlier curves had the event without one."""
    of_curves = history.of_curves
    if history.stated or of_curves[0].event.final_price is not None:
        return None
    return next(entry.curve_date for entry in of_curves if entry.event.final_price is not None)


def _within_life(day: date, event: CreditEvent) -> date:
    """Bring a day into the range from the event to its settlement."""
    return min(max(day, event.day), event.settlement_date or date.max)


def _restated_days_warnings(event: CreditEvent, history: EventHistory, last_curve_day: date) -> list[PricingWarning]:
    """Warn if a new event, or a new date for one, changes a day that has a curve.

    A new event on the last such day is the ordinary case, in which a day's quotes are loaded before its events.
    """
    earlier_day = history.latest.event.day if history.latest else date.max
    first_changed_day = min(event.day, earlier_day)
    is_news_of_the_day = history.latest is None and event.day == last_curve_day
    if event.day == earlier_day or first_changed_day > last_curve_day or is_news_of_the_day:
        return []
    message = (
        f"the name has curves up to {last_curve_day}, and its values from {first_changed_day} on now change; "
        "run the P&L of those days again, since no later day's P&L will show the change"
    )
    return [PricingWarning("default_entered_late", message, "date")]


def _unit_warnings(event: CreditEvent) -> list[PricingWarning]:
    if event.final_price is None or not 0 < event.final_price < 1:
        return []
    return [PricingWarning("suspect_unit", "the final_price is under 1, and is taken per 100", "final_price")]


def _unknown_name_warnings(connection: Connection, names: Sequence[str]) -> dict[str, list[PricingWarning]]:
    """Warn of each name that is neither the name nor the ticker of a stored curve, since it may be misspelt."""
    if not names:
        return {}
    stored_names = CALIBRATIONS.names(connection)
    warnings: dict[str, list[PricingWarning]] = {}
    for name in names:
        if name in _tickers(connection, [stored for stored in stored_names if stored.startswith(f"{name} ")]):
            continue
        message = f"no curve is stored under the name {name!r}, so the event applies only where that exact name is used"
        advice = nearest(name, stored_names) if len(warnings) < _MAX_NAMES_SUGGESTED_FOR else ""
        warnings[name] = [PricingWarning("name_not_stored", f"{message}; {advice}" if advice else message, "name")]
    return warnings


def _tickers(connection: Connection, names: Sequence[str]) -> set[str]:
    """Return the tickers of the stored curves of these names."""
    if not names:
        return set()
    records = CALIBRATIONS.latest_many(connection, names, date.max)
    return {ticker_of(record.name, orjson.loads(record.document).get("origin", {})) for record in records}
