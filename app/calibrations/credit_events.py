"""Routes that store, read, list and withdraw credit events.

A default is a dated fact about a name. From its date on, it applies to every stored curve and index of that name.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, NamedTuple, Self, cast

from fastapi import Query, Response
from pydantic import Field, model_validator
from sqlalchemy import Connection
from typing_extensions import TypedDict

from app.calibrations.event_records import CreditEventRecord, is_current, new_event_records, show_event
from app.calibrations.stores import adding_record
from app.http.errors import Problem
from app.http.fields import Day, Id, Name, ValuationDate, only_described
from app.http.routing import RequestBody, examples, feature_router
from app.http.tables import CSV_REPLY
from app.http.validation import validate_as
from app.http.warnings import Warned
from app.market.curve_spec import CreditEventTerms
from app.market.from_datasets import skipped_row_warnings
from app.market.stored_events import StoredEvents, read_statement
from app.storage.curves import CALIBRATIONS, CREDIT_EVENTS, STATED_EVENT, Record
from app.storage.database import Call, Database
from app.storage.datasets import dataset_rows, get_dataset
from app.storage.idempotency import RETRYABLE, Change, store_once
from app.storage.paging import PageQuery
from pricing_core.errors import InputError
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.warnings import PricingWarning, as_warning

router = feature_router("credit events")

MAX_EVENTS = 5000


class CreditEventRequest(CreditEventTerms, RequestBody):
    """A name's default. Sending another for the same name restates it."""

    name: Name
    auction_date: ValuationDate | None = Field(
        None, description="The final price counts from this date. Without it, a restatement warns of the date it takes"
    )


class CreditEventBatchRequest(RequestBody):
    """Many names' credit events: a `credit_events` dataset, or a list."""

    dataset: Id | None = None
    credit_events: Annotated[list[CreditEventRequest], Field(min_length=1, max_length=MAX_EVENTS)] | None = None
    valuation_date: ValuationDate | None = Field(
        None, description="A final price that restates an event without an `auction_date` counts from this day"
    )

    @model_validator(mode="after")
    def _require_one_source(self) -> Self:
        if (self.dataset is None) == (self.credit_events is None):
            raise ValueError("give either dataset or credit_events")
        return self


class CreditEventFilter(PageQuery):
    """The query of the list of credit events. `start` and `end` bound the date of the event, and are included."""

    name: Name | None = None
    start: Day | None = None
    end: Day | None = None
    include_withdrawn: bool = False


@only_described
class CreditEventPage(TypedDict):
    """One page of credit events. `next` is the cursor of the following page, or null on the last page."""

    items: list[CreditEventRecord]
    next: str | None


@only_described
class CreditEventBatchReply(Warned):
    """The records that were stored, and the names whose events were already stored just as they were sent."""

    items: list[CreditEventRecord]
    unchanged: list[str]


_EXAMPLE = {"name": "SYNTHETIC FAILED", "date": "2026-11-02"}
_AUCTION = {**_EXAMPLE, "final_price": 25, "auction_date": "2026-11-24", "settlement_date": "2026-11-30"}


@router.post(
    "/credit-events",
    summary="Store or restate a credit event",
    status_code=201,
    response_model=CreditEventRecord,
    openapi_extra=RETRYABLE,
)
def store_credit_event(
    body: Annotated[CreditEventRequest, examples(a_default=_EXAMPLE, its_auction=_AUCTION)], call: Call
) -> Response:
    """From its date on, the event applies to every stored curve and index of the name. The last one stored counts."""

    def prepare() -> Change:
        with call.database.reading() as connection:
            (record,) = new_event_records(connection, StoredEvents(call.database), {body.name: body.terms()})
        return adding_record(call, CREDIT_EVENTS, record, lambda stored: show_event(stored, is_current=True))

    return store_once(call, body, prepare)


@router.post(
    "/credit-events/batch",
    summary="Store many credit events",
    status_code=201,
    response_model=CreditEventBatchReply,
    openapi_extra=RETRYABLE,
)
def store_credit_events(
    body: Annotated[CreditEventBatchRequest, examples(a_list={"credit_events": [_AUCTION]})], call: Call
) -> Response:
    """Store the events that are new or have changed, in one transaction. The same file can be sent every day."""
    return store_once(call, body, lambda: _prepare_batch(body, call.database, call.key))


def store_dataset_events(database: Database, dataset: str, valuation_date: date | None = None) -> CreditEventBatchReply:
    """Store the events of a `credit_events` dataset as the batch route does, for a caller that has no request."""
    body = CreditEventBatchRequest(dataset=dataset, valuation_date=valuation_date)
    change = _prepare_batch(body, database, key=None)
    with database.writing() as connection:
        change.write(connection)
    return cast(CreditEventBatchReply, change.reply)


class _BatchEvents(NamedTuple):
    """A batch's events by name, with the id and the warnings of their dataset if they come from one."""

    by_name: dict[str, CreditEvent]
    dataset_id: str | None
    warnings: list[PricingWarning]


def _prepare_batch(body: CreditEventBatchRequest, database: Database, key: str | None) -> Change:
    stored = StoredEvents(database)
    with database.reading() as connection:
        batch = _read_batch(body, connection)
        records = new_event_records(connection, stored, batch.by_name, body.valuation_date, batch.dataset_id)
    changed = []
    unchanged = []
    for record in records:
        stated = stored.history(record.name).stated
        if stated and stated.event == read_statement(record).event:
            unchanged.append(record.name)
        else:
            changed.append(record)
    reply: CreditEventBatchReply = {
        "items": [_batch_item(record._replace(created_by=key)) for record in changed],
        "unchanged": unchanged,
        "warnings": list(batch.warnings),
    }
    return Change(reply, lambda connection: CREDIT_EVENTS.add(connection, changed, key))


def _batch_item(record: Record) -> CreditEventRecord:
    """Show a new record. Its warnings are marked with its name, since the reply also lists all warnings together."""
    item = show_event(record, is_current=True)
    item["warnings"] = [as_warning(text).about(curve=record.name) for text in item["warnings"]]
    return item


def _read_batch(body: CreditEventBatchRequest, connection: Connection) -> _BatchEvents:
    if body.dataset is None:
        return _BatchEvents(_by_name(body.credit_events or [], "credit_events"), None, [])
    dataset = get_dataset(connection, body.dataset, "dataset", "credit_events")
    if dataset["rows"] > MAX_EVENTS:
        message = f"the dataset has {dataset['rows']:,} events; the limit is {MAX_EVENTS:,}"
        raise InputError(message, "dataset", "limit_exceeded")
    requests = [_row_as_request(row) for row in dataset_rows(connection, dataset)]
    return _BatchEvents(_by_name(requests, "dataset"), dataset["id"], skipped_row_warnings(dataset, "credit events"))


def _row_as_request(row: Mapping[str, Any]) -> CreditEventRequest:
    fields = {name: value for name, value in row.items() if name in CreditEventRequest.model_fields}
    try:
        request: CreditEventRequest = validate_as(CreditEventRequest, fields)
    except Problem as problem:
        error = problem.errors[0]
        cause = f"{error['field']}: {error['message']}" if error["field"] else error["message"]
        raise InputError(f"the event of {row.get('name')} is not valid: {cause}", "dataset") from None
    return request


def _by_name(requests: Sequence[CreditEventRequest], field: str) -> dict[str, CreditEvent]:
    events: dict[str, CreditEvent] = {}
    for request in requests:
        event = request.terms()
        if events.setdefault(request.name, event) != event:
            raise InputError(f"{request.name} has two different events; keep the one that is right", field)
    return events


@router.get("/credit-events", summary="List stored credit events", responses=CSV_REPLY)
def list_credit_events(query: Annotated[CreditEventFilter, Query()], call: Call) -> CreditEventPage:
    """The record that was stored last comes first. The events that came with stored curves are listed too."""
    events = StoredEvents(call.database)
    with call.database.reading() as connection:
        page = CREDIT_EVENTS.page(
            connection, query, {"name": query.name}, query.start, query.end, query.include_withdrawn
        )
        events.fetch([record.name for record in page.items], connection)
    items = [show_event(record, is_current(record, events)) for record in page.items]
    return {"items": items, "next": page.next_cursor}


@router.get("/credit-events/{id}", summary="Read a stored credit event")
def read_credit_event(id: Id, call: Call) -> CreditEventRecord:
    """Read a record of a credit event, even if it has been restated or withdrawn."""
    events = StoredEvents(call.database)
    with call.database.reading() as connection:
        record = CREDIT_EVENTS.get(connection, id)
        events.fetch([record.name], connection)
    return show_event(record, is_current(record, events))


@router.post("/credit-events/{id}/withdraw", summary="Withdraw a stored credit event")
def withdraw_credit_event(id: Id, call: Call) -> CreditEventRecord:
    """Take a mistaken record out of use. If the name has another record in use, that one counts, with a warning."""
    events = StoredEvents(call.database)
    with call.database.writing() as connection:
        _refuse_if_part_of_curve(connection, CREDIT_EVENTS.get(connection, id))
        record = CREDIT_EVENTS.withdraw(connection, id, call.key)
        events.fetch([record.name], connection)
    remaining = events.history(record.name).latest
    if remaining is None:
        return show_event(record, is_current=False)
    message = f"{record.name} is still in default by the record {remaining.id}; if it is alive, withdraw that one too"
    return show_event(record, False, [PricingWarning("name_defaulted", message)])


def _refuse_if_part_of_curve(connection: Connection, record: Record) -> None:
    """An event that came with a curve goes with that curve. It is withdrawn alone only once the curve is pruned."""
    if record.kind == STATED_EVENT or record.withdrawn_at or not CALIBRATIONS.get_many(connection, [record.id]):
        return
    message = f"this event is part of a stored curve; POST {CALIBRATIONS.route}/{record.id}/withdraw withdraws both"
    raise Problem(409, "in_use", message, "id")
