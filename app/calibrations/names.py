"""GET routes on stored names, for clients that cannot send a JSON body: spreadsheets, Grafana and cron.

A name is what a credit curve is stored under, usually a company's ticker. A name has a record for each stored day.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Annotated, Any, NotRequired, cast

import orjson
from fastapi import Query, Response
from pydantic import BaseModel, ConfigDict, Field, model_validator
from sqlalchemy import Connection
from typing_extensions import TypedDict

from app.formats.json import to_json
from app.http.fields import Day, MaturityText, Name, SideText
from app.http.replies import json_response
from app.http.routing import feature_router
from app.http.tables import CSV_REPLY, TableFormat, file_format, rows_response
from app.http.validation import validate_as
from app.http.warnings import Warned, warning_codes_header
from app.market.record_warnings import withdrawn_rates_warning
from app.market.records import load_calibration
from app.market.store_reader import StoreReader
from app.market.stored_events import EventHistory, StoredEvents, with_stored_event
from app.pricing.cds import PriceRequest, price_cds
from app.pricing.cds_schemas import CdsReply
from app.storage.curves import CALIBRATIONS, Record
from app.storage.database import Call
from app.storage.paging import PageQuery, RowPage
from app.storage.similar_names import nearest
from pricing_core.calibration.curve_readings import SpreadMove, par_spread_bp, spread_move
from pricing_core.calibration.curve_warnings import credit_event_warnings
from pricing_core.conventions.tenors import Maturity, parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.risk.measures import Measure
from pricing_core.warnings import PricingWarning, as_warning, warnings_cell, warnings_to_store

router = feature_router("names")

# A list of names shows each name's spread at this tenor.
_LISTED_YEARS = 5
_LISTED_TENOR = parse_maturity(f"{_LISTED_YEARS}Y")
_MAX_TENORS = 30
_MAX_HISTORY_DAYS = 10_000
# The risk measures that are one number, and not one number for each bucket.
_SCALAR_MEASURES = [str(measure) for measure in Measure if not measure.endswith("buckets")]
# These keep the header `X-Warnings` within the size that proxies accept.
_MAX_HEADER_WARNINGS = 10
_MAX_HEADER_WARNING_LENGTH = 300


class NameSearch(PageQuery):
    """The query of the list of names. Its cursor is the number of names on the earlier pages."""

    search: Annotated[
        str, Field(max_length=200, description="Any part of a ticker or of a company's name, in any case")
    ] = ""
    valuation_date: Day | None = Field(None, description="Gives each name as it stood on this day")


class _NameFigures(TypedDict):
    name: str
    company: NotRequired[str]
    currency: NotRequired[str]
    valuation_date: date
    spread_5y_bp: NotRequired[float]
    change_bp: NotRequired[float]


# A file's columns follow the order of the bases, which puts the warnings last.
class NameSummary(_NameFigures, Warned):
    """A name's latest curve. `change_bp` is the rise of its 5Y spread since the previous stored day.

    A name that has defaulted, or that is not quoted as far as five years, has no spread. A default is shown by the
    warning `name_defaulted`, which gives its date.
    """


class NamePage(TypedDict):
    """One page of names. `next` is the cursor of the following page, or null on the last page."""

    items: list[NameSummary]
    next: str | None


class NameQuery(BaseModel):
    """The base of a query about one name."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: Name
    format: TableFormat | None = None

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_parameters(cls, parameters: Any) -> Any:
        """A spreadsheet that builds its URL from an empty cell sends `start=`, which means that no start is given."""
        return {name: value for name, value in parameters.items() if value != ""}


class HistoryQuery(NameQuery):
    """The query of a name's history. `start` and `end` are included."""

    tenors: Annotated[list[str], Field(max_length=_MAX_TENORS, description="Repeated, or with commas between")] = ["5Y"]
    start: Day | None = None
    end: Day | None = None


class PriceQuery(NameQuery):
    """The query that prices a standard CDS on a stored name."""

    valuation_date: Day | None = Field(
        None, description="The default is the name's latest stored day, or that of a later default or auction"
    )
    maturity: MaturityText
    coupon_bp: float
    notional: float
    side: SideText
    field: Name | None = Field(None, description="A number of the reply, or a risk measure. The body is then only that")


@router.get("/names", summary="Search the stored names", responses=CSV_REPLY)
def list_names(query: Annotated[NameSearch, Query()], call: Call) -> NamePage:
    """Each name once, in alphabetical order, with its latest 5Y spread. The curves that jobs store are left out."""
    search = query.search.strip().casefold()
    start = int(query.cursor or 0)
    stop = start + query.limit
    store = StoreReader(call.database, query.valuation_date or date.max)
    with call.database.reading() as connection:
        latest = CALIBRATIONS.latest_many(connection, CALIBRATIONS.names(connection), query.valuation_date or date.max)
        matches = [record for record in latest if not record.is_from_job and _matches(record, search)]
        matches.sort(key=lambda record: (record.name.casefold(), record.name))
        records = matches[start:stop]
        previous_by_name = _previous_records(connection, records)
        store.events.fetch([record.name for record in records], connection)
    items = [_summarise(record, previous_by_name.get(record.name), store, query.valuation_date) for record in records]
    return {"items": items, "next": str(stop) if stop < len(matches) else None}


def _matches(record: Record, casefolded_search: str) -> bool:
    return casefolded_search in record.name.casefold() or casefolded_search in _company(record).casefold()


def _company(record: Record) -> str:
    """Return the company's full name if the curve's quotes file gave one, and otherwise ""."""
    return str(orjson.loads(record.document).get("origin", {}).get("company", ""))


def _previous_records(connection: Connection, records: Sequence[Record]) -> dict[str, Record]:
    """Return, by name, the record of the last stored day before each of these records. One query serves each date."""
    names_by_date = defaultdict(list)
    for record in records:
        names_by_date[record.valuation_date].append(record.name)
    return {
        previous.name: previous
        for day, names in names_by_date.items()
        for previous in CALIBRATIONS.latest_many(connection, names, day - timedelta(days=1))
    }


def _event_history(record: Record, events: StoredEvents) -> EventHistory:
    return events.history(record.name, load_calibration(record).origin)


def _latest_day(record: Record, history: EventHistory) -> date:
    """Return the last day with news of a name: that of its latest curve, or of a later default or auction."""
    event = history.event_on(date.max)
    if event is None:
        return record.valuation_date
    auction_date = event.auction_date if event.final_price is not None else None
    return max(record.valuation_date, auction_date or event.day)


def _summarise(record: Record, previous: Record | None, store: StoreReader, day: date | None) -> NameSummary:
    calibration = load_calibration(record)
    history = _event_history(record, store.events)
    day = day or _latest_day(record, history)
    event = history.event_on(day)
    if event and event.day <= day:
        move = SpreadMove(None, None)
        warnings = credit_event_warnings(event, day, calibration.curve.recovery.rate)
    else:
        previous_curve = load_calibration(previous).curve if previous else None
        move = spread_move(with_stored_event(calibration.curve, event), previous_curve, _LISTED_TENOR)
        warnings = [as_warning(text) for text in calibration.provenance(float(_LISTED_YEARS))["warnings"]]
    if store.are_withdrawn(calibration.discount):
        warnings.append(withdrawn_rates_warning("credit curve"))
    fields = {
        "name": record.name,
        "company": _company(record) or None,
        "currency": record.currency,
        "valuation_date": record.valuation_date,
        "spread_5y_bp": move.spread_bp,
        "change_bp": move.change_bp,
        **warnings_to_store(warnings),
    }
    return cast(NameSummary, {key: value for key, value in fields.items() if value is not None})


@router.get("/names/history", summary="A name's par spreads by date", response_model=RowPage, responses=CSV_REPLY)
def read_name_history(query: Annotated[HistoryQuery, Query()], call: Call) -> Response:
    """One row for each date, oldest first, with `date` and each tenor's par spread in bp."""
    if query.start and query.end and query.start > query.end:
        raise InputError(f"this must not be after the end, {query.end}", "start")
    with within("tenors"):
        maturities = _parse_tenors(query.tenors)
    with call.database.reading() as connection:
        latest = _latest_record(connection, query.name)
        records = CALIBRATIONS.history(connection, latest.name, query.start, query.end, _MAX_HISTORY_DAYS + 1)
    if len(records) > _MAX_HISTORY_DAYS:
        message = f"the history has over {_MAX_HISTORY_DAYS:,} dates, the limit; give a later start"
        raise InputError(message, "start", "limit_exceeded")
    event_history = _event_history(latest, StoredEvents(call.database))
    rows = [_history_row(record, maturities, event_history) for record in records]
    if kind := file_format(call):
        return rows_response(rows, kind, "history", ["date", *maturities])
    return json_response({"items": rows, "next": None})


def _parse_tenors(texts: Sequence[str]) -> dict[str, Maturity]:
    """Return maturities by their labels. Each text is one tenor or date, or several with commas between."""
    maturities = {}
    for text in texts:
        tenors = text.split(",")
        if len(tenors) > _MAX_TENORS:
            raise InputError(f"{len(tenors)} tenors were given; ask for at most {_MAX_TENORS} at a time", "tenors")
        for tenor in tenors:
            maturity = parse_maturity(tenor.strip())
            maturities[str(maturity)] = maturity
    return maturities


def _history_row(record: Record, maturities: Mapping[str, Maturity], history: EventHistory) -> dict[str, object]:
    curve = with_stored_event(load_calibration(record).curve, history.event_on(record.valuation_date))
    spreads = {label: par_spread_bp(curve, maturity) for label, maturity in maturities.items()}
    return {"date": record.valuation_date, **spreads}


def _latest_record(connection: Connection, name: str) -> Record:
    """Return the latest record of the name as it is written, or else of the only name that differs in letter case."""
    records = CALIBRATIONS.latest_many(connection, [name], date.max)
    if records:
        return records[0]
    stored_names = CALIBRATIONS.names(connection)
    in_other_case = [stored for stored in stored_names if stored.casefold() == name.casefold()]
    if len(in_other_case) == 1:
        return CALIBRATIONS.latest(connection, in_other_case[0], date.max)
    advice = nearest(name, stored_names) or "GET /v1/names lists them"
    raise InputError(f"no curve is stored for {name!r}; {advice}", "name", "not_found")


@router.get("/cds/price", summary="Price a CDS on a stored name", response_model=CdsReply, responses=CSV_REPLY)
def price_stored_cds(query: Annotated[PriceQuery, Query()], call: Call) -> Response:
    """The reply is that of the POST route.

    With `field`, the reply is one number. Any warnings are then in the header `X-Warnings`, as a JSON list, and their
    codes are in `X-Warning-Codes`.
    """
    with call.database.reading() as connection:
        record = _latest_record(connection, query.name)
    day = query.valuation_date or _latest_day(record, _event_history(record, StoredEvents(call.database)))
    body = {
        "valuation_date": str(day),
        "credit_curve": {"name": record.name},
        "contract": query.model_dump(include={"maturity", "coupon_bp", "notional", "side"}),
        "risk": [query.field] if query.field in _SCALAR_MEASURES else [],
    }
    reply = price_cds(validate_as(PriceRequest, body), call)
    warnings = [as_warning(text) for text in reply["warnings"]]
    if query.field is not None:
        return _one_number_response(_as_row(reply), query.field, warnings)
    if kind := file_format(call):
        return rows_response([_as_row(reply) | {"warnings": warnings_cell(warnings)}], kind, "price")
    return json_response(reply)


def _as_row(reply: Mapping[str, Any]) -> dict[str, Any]:
    """Flatten a price: its risk measures join its other figures, and other nested objects are left out."""
    fields = {**reply, **reply["risk"]}
    return {name: value for name, value in fields.items() if not isinstance(value, dict) and name != "warning_details"}


def _one_number_response(row: Mapping[str, Any], field: str, warnings: Sequence[PricingWarning]) -> Response:
    """Return one figure of a price as plain text, which a spreadsheet's cell can take as it is."""
    numeric_fields = [name for name, value in row.items() if isinstance(value, int | float)]
    if field not in numeric_fields:
        choices = dict.fromkeys([*numeric_fields, *_SCALAR_MEASURES])
        raise InputError(f"this must be one of {', '.join(choices)}", "field")
    headers = {}
    if warnings:
        # Clients were promised bare messages in this header. Beside a file, the same header has codes in its texts.
        messages = [warning[:_MAX_HEADER_WARNING_LENGTH] for warning in warnings[:_MAX_HEADER_WARNINGS]]
        headers = {"X-Warnings": json.dumps(messages), **warning_codes_header(warnings)}
    return Response(to_json(row[field]), headers=headers, media_type="text/plain")
