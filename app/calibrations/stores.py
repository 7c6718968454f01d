"""Listing and adding records, in the same way for credit curves, discount curves and indices."""

from collections.abc import Callable
from datetime import date

import orjson

from app.http.fields import Currency, Day, Name
from app.storage.curves import Record, RecordStore
from app.storage.database import Call
from app.storage.idempotency import Change
from app.storage.paging import Page, PageQuery
from pricing_core.warnings import PricingWarning, stored_warnings, warnings_to_store


class CurveFilter(PageQuery):
    """The query of a list of records. `start` and `end` bound the valuation date, and are included."""

    name: Name | None = None
    currency: Currency | None = None
    valuation_date: Day | None = None
    start: Day | None = None
    end: Day | None = None
    include_withdrawn: bool = False


def find_records(call: Call, store: RecordStore, query: CurveFilter, kind: str | None = None) -> Page[Record]:
    """Return one page of the records that match the query. `kind` keeps only one model or type of curve."""
    column_values: dict[str, object] = {
        "kind": kind,
        "name": query.name,
        "currency": query.currency,
        "valuation_date": query.valuation_date,
    }
    with call.database.reading() as connection:
        return store.page(connection, query, column_values, query.start, query.end, query.include_withdrawn)


def adding_record(call: Call, store: RecordStore, record: Record, show: Callable[[Record], object]) -> Change:
    """Return the change that stores `record` in the caller's name. `show` turns the record into the reply."""
    if record.currency:
        record = _with_currency_warning(call, store, record)
    return Change(
        reply=show(record._replace(created_by=call.key)),
        write=lambda connection: store.add(connection, [record], call.key),
        location=f"{store.route}/{record.id}",
    )


def currency_warnings(name: str, earlier_currency: str | None, currency: str | None) -> list[PricingWarning]:
    """Return a warning if a name is stored in another currency than its latest record so far."""
    if None in (earlier_currency, currency) or earlier_currency == currency:
        return []
    message = (
        f"{name} is stored in {currency}, but was in {earlier_currency} before; "
        "if both are meant, store each currency under a name of its own"
    )
    return [PricingWarning("currency_changed", message)]


def _with_currency_warning(call: Call, store: RecordStore, record: Record) -> Record:
    with call.database.reading() as connection:
        earlier = store.latest_many(connection, [record.name], date.max)
    warnings = currency_warnings(record.name, earlier[0].currency if earlier else None, record.currency)
    if not warnings:
        return record
    document = orjson.loads(record.document)
    document.update(warnings_to_store([*stored_warnings(document), *warnings]))
    return record._replace(document=orjson.dumps(document).decode())
