"""Which stored credit event a name has on a day.

A name may have several records of its event. A *stated* record was sent to /v1/credit-events, and the last one stored
counts. A record *of a curve* came as the `credit_event` of a stored curve. It counts if no stated record is in use.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection

from app.storage.curves import CREDIT_EVENTS, Record
from app.storage.database import Database
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.files.records import QUALIFIERS
from pricing_core.instruments.credit_event import CreditEvent


class EventStatement(NamedTuple):
    """What one record says. `curve_date` is the date of the curve that brought it, or None for a stated record."""

    id: str
    event: CreditEvent
    curve_date: date | None
    is_withdrawn: bool


class EventHistory(NamedTuple):
    """All the records of one name's credit event, in the order in which they were stored."""

    statements: Sequence[EventStatement] = ()

    @property
    def stated(self) -> EventStatement | None:
        """The last stated record that is in use."""
        in_use = [entry for entry in self.statements if entry.curve_date is None and not entry.is_withdrawn]
        return in_use[-1] if in_use else None

    @property
    def of_curves(self) -> list[EventStatement]:
        """The records of curves that are in use, by the curves' dates. Of one date, only the last stored is listed."""
        by_date = {entry.curve_date: entry for entry in self.statements if entry.curve_date and not entry.is_withdrawn}
        return [by_date[day] for day in sorted(by_date)]

    @property
    def latest(self) -> EventStatement | None:
        """The record that counts from now on."""
        of_curves = self.of_curves
        return self.stated or (of_curves[-1] if of_curves else None)

    def event_on(self, today: date) -> CreditEvent | None:
        """Return the event as the store has it for a valuation date. The event itself may be after that date.

        Among curves, the latest up to `today` counts, so a final price is not used before a curve has it. If every
        curve with the event is later than `today`, the default was entered late, and the first curve counts.
        """
        if not self.statements:
            return None
        if self.stated:
            return self.stated.event
        of_curves = self.of_curves
        if not of_curves:
            return None
        event = of_curves[0].event
        for entry in of_curves[1:]:
            if entry.curve_date and entry.curve_date <= today:
                event = _updated(event, entry.event)
        return event

    def has_defaulted(self, today: date) -> bool:
        """Return whether the name has an event on or before a day."""
        event = self.event_on(today)
        return event is not None and event.day <= today

    def was_withdrawn(self, event_day: date) -> bool:
        """Return whether a record of an event on this day has been withdrawn."""
        return any(entry.is_withdrawn and entry.event.day == event_day for entry in self.statements)


_NO_RECORDS = EventHistory()


def _updated(earlier: CreditEvent, later: CreditEvent) -> CreditEvent:
    """A later curve that repeats an event without its final price or settlement date does not take those back."""
    if later.day != earlier.day:
        return later
    if later.final_price is None:
        later = later._replace(final_price=earlier.final_price, auction_date=earlier.auction_date)
    return later._replace(settlement_date=later.settlement_date or earlier.settlement_date)


def read_statement(record: Record) -> EventStatement:
    """Return what a record of the table of credit events says."""
    document = orjson.loads(record.document)
    fields = document["credit_event"]
    # The table's date column holds the day of the default.
    event = CreditEvent(
        record.valuation_date,
        fields.get("final_price"),
        _optional_date(fields.get("settlement_date")),
        _optional_date(fields.get("auction_date")),
    )
    return EventStatement(record.id, event, _optional_date(document.get("curve_date")), bool(record.withdrawn_at))


def _optional_date(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None


class StoredEvents:
    """The stored credit events that one request needs. Each name is read once, and many names in one query."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._histories: dict[str, EventHistory] = {}

    def fetch(self, names: Iterable[str], connection: Connection | None = None) -> None:
        """Read the events of these names, and of any ticker that one of them may begin with."""
        wanted = {key for name in names if name not in self._histories for key in _with_possible_tickers(name)}
        if not wanted:
            return
        if connection is None:
            with self._database.reading() as new_connection:
                records = CREDIT_EVENTS.of_names(new_connection, list(wanted))
        else:
            records = CREDIT_EVENTS.of_names(connection, list(wanted))
        self._histories.update(dict.fromkeys(wanted, _NO_RECORDS))
        statements: dict[str, list[EventStatement]] = {}
        for record in records:
            statements.setdefault(record.name, []).append(read_statement(record))
        self._histories.update({name: EventHistory(entries) for name, entries in statements.items()})

    def history(self, name: str, qualifiers: Mapping[str, Any] | None = None) -> EventHistory:
        """Return the records of a name.

        `qualifiers` have the seniority, currency and clause of a curve from a file. If the name ends with those, and
        has no event in use under that full name, the curve takes the event of its ticker.
        """
        if name not in self._histories:
            self.fetch([name])
        history = self._histories[name]
        if qualifiers and " " in name and history.latest is None:
            ticker = ticker_of(name, qualifiers)
            if ticker != name and self.history(ticker).statements:
                return self.history(ticker)
        return history

    def default_day(self, name: str, today: date) -> date | None:
        """Return the day on which a name defaulted, or a ticker that it begins with. None if neither has by `today`."""
        self.fetch([name])
        for key in _with_possible_tickers(name):
            event = self.history(key).event_on(today)
            if event and event.day <= today:
                return event.day
        return None


def ticker_of(name: str, qualifiers: Mapping[str, Any]) -> str:
    """Return a curve's name without the seniority, currency and clause that it may end with."""
    for kind in reversed(list(QUALIFIERS)):
        if kind in qualifiers:
            name = name.removesuffix(f" {qualifiers[kind]}")
    return name


def _with_possible_tickers(name: str) -> list[str]:
    """A curve's full name is its ticker followed by up to three qualifiers."""
    return [name.rsplit(" ", count)[0] for count in range(min(name.count(" "), len(QUALIFIERS)) + 1)]


def with_stored_event(curve: CreditCurve, event: CreditEvent | None) -> CreditCurve:
    """Return a curve from the store with its name's stored event. An event that is still to come is left out."""
    if event is None or (event.day > curve.market.valuation_date and curve.event is None):
        return curve
    return _with_event(curve, event)


@lru_cache(maxsize=256)
def _with_event(curve: CreditCurve, event: CreditEvent) -> CreditCurve:
    if event.day > curve.market.valuation_date:
        return replace(curve, event=event)
    # No figure of a defaulted name depends on its spreads, so their age does not matter.
    warnings = tuple(warning for warning in curve.warnings if warning.code != "stale_curve")
    return replace(curve, event=event, warnings=warnings)
