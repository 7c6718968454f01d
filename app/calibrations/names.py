"""Stored names by plain GET, for spreadsheets, Grafana and cron."""

import json
from contextlib import suppress
from datetime import date, timedelta
from itertools import groupby
from typing import Annotated, Any, NotRequired

import orjson
from fastapi import Query, Response
from pydantic import BaseModel, ConfigDict, Field, model_validator
from sqlalchemy import Connection
from typing_extensions import TypedDict

from app.http.fields import Day, MaturityText, Name, SideText
from app.http.replies import json_response, to_json
from app.http.routing import feature_router
from app.http.tables import CSV_REPLY, TableFormat, file_format, rows_response
from app.http.validation import validate_as
from app.market.records import load_calibration
from app.pricing.cds import PriceRequest, price_cds
from app.pricing.cds_schemas import CdsReply
from app.storage.curves import CALIBRATIONS, Record, nearest
from app.storage.database import Call
from app.storage.paging import PageQuery, RowPage
from pricing_core.conventions.tenors import Maturity, parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import Cds
from pricing_core.risk.measures import Measure

router = feature_router("names")
_FIVE_YEARS, _MAX_DAYS = parse_maturity("5Y"), 10_000


class NameSearch(PageQuery):
    search: Annotated[
        str, Field(max_length=200, description="Any part of a ticker or of a company's name, in any case")
    ] = ""
    valuation_date: Day | None = Field(None, description="Gives each name as it stood on this day")


class NameSummary(TypedDict):
    """`change_bp` is since the stored day before. A name that has defaulted, or is not quoted that far, has no
    spread.
    """

    name: str
    company: NotRequired[str]
    currency: NotRequired[str]
    valuation_date: date
    spread_5y_bp: NotRequired[float]
    change_bp: NotRequired[float]
    warnings: list[str]


class NamePage(TypedDict):
    items: list[NameSummary]
    next: str | None


class NameQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: Name
    format: TableFormat | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, sent: Any) -> Any:
        """An empty cell gives `start=`."""
        return {key: value for key, value in sent.items() if value != ""}


class HistoryQuery(NameQuery):
    tenors: Annotated[list[str], Field(max_length=30, description="Repeated, or with commas between")] = ["5Y"]
    start: Day | None = None
    end: Day | None = None


class PriceQuery(NameQuery):
    valuation_date: Day | None = Field(None, description="The default is the name's latest stored day")
    maturity: MaturityText
    coupon_bp: float
    notional: float
    side: SideText
    field: Name | None = Field(None, description="A number of the reply, or a risk measure. The body is then only that")


def _spread_bp(record: Record, maturity: Maturity) -> float | None:
    """None past the last quote, where it would only be extrapolated."""
    curve = load_calibration(record).curve
    with suppress(InputError):
        if curve.market.schedule.years(maturity) > curve.quoted_to + 0.01:
            return None
        return None if curve.default else curve.value(Cds(maturity, 0.0, 1.0)).par_spread * 1e4
    return None


def _company(record: Record) -> str:
    return str(orjson.loads(record.document).get("origin", {}).get("company", ""))


def _latest(connection: Connection, name: str) -> Record:
    """That of the name as written, or else of the only one that differs in letter case."""
    for record in CALIBRATIONS.latest_many(connection, [name], date.max):
        return record
    names = CALIBRATIONS.names(connection)
    if len(alike := [each for each in names if each.casefold() == name.casefold()]) == 1:
        return CALIBRATIONS.latest(connection, alike[0], date.max)
    advice = nearest(name, names) or "GET /v1/names lists them"
    raise InputError(f"no curve is stored for {name!r}; {advice}", "name", "not_found")


@router.get("/names", summary="Search the stored names", responses=CSV_REPLY)
def list_names(query: Annotated[NameSearch, Query()], call: Call) -> NamePage:
    """Each name once, in alphabetical order, with its latest 5Y spread."""
    part, first = query.search.strip().casefold(), int(query.cursor or 0)
    with call.database.reading() as connection:
        records = CALIBRATIONS.latest_many(connection, CALIBRATIONS.names(connection), query.valuation_date or date.max)
        found = sorted(
            (each for each in records if part in each.name.casefold() or part in _company(each).casefold()),
            key=lambda each: (each.name.casefold(), each.name),
        )
        page, earlier = found[first : first + query.limit], dict[str, Record]()
        for day, own in groupby(sorted(page, key=lambda each: each.valuation_date), lambda each: each.valuation_date):
            earlier |= {
                each.name: each
                for each in CALIBRATIONS.latest_many(connection, [each.name for each in own], day - timedelta(1))
            }
    items: list[Any] = []
    for record in page:
        spread = _spread_bp(record, _FIVE_YEARS)
        before = _spread_bp(earlier[record.name], _FIVE_YEARS) if record.name in earlier else None
        change = None if spread is None or before is None else spread - before
        item = {
            "name": record.name,
            "company": _company(record) or None,
            "currency": record.currency,
            "valuation_date": record.valuation_date,
            "spread_5y_bp": spread,
            "change_bp": change,
        }
        items.append(
            {key: value for key, value in item.items() if value is not None}
            | {"warnings": load_calibration(record).provenance(5.0)["warnings"]}
        )
    return {"items": items, "next": str(first + query.limit) if first + query.limit < len(found) else None}


@router.get("/names/history", summary="A name's par spreads by date", response_model=RowPage, responses=CSV_REPLY)
def read_name_history(query: Annotated[HistoryQuery, Query()], call: Call) -> Response:
    """One row a date, oldest first, with `date` and each tenor's par spread in bp."""
    if (query.start or date.min) > (query.end or date.max):
        raise InputError(f"this must not be after the end, {query.end}", "start")
    with within("tenors"):
        tenors = {
            str(each): each
            for text in query.tenors
            for each in map(parse_maturity, map(str.strip, text.split(",")[:30]))
        }
    with call.database.reading() as connection:
        records = CALIBRATIONS.history(
            connection, _latest(connection, query.name).name, query.start, query.end, _MAX_DAYS + 1
        )
    if len(records) > _MAX_DAYS:
        raise InputError(
            f"the history has over {_MAX_DAYS:,} dates, the limit; give a later start", "start", "limit_exceeded"
        )
    rows = [
        {"date": record.valuation_date} | {label: _spread_bp(record, each) for label, each in tenors.items()}
        for record in records
    ]
    if kind := file_format(call):
        return rows_response(rows, kind, "history", ["date", *tenors])
    return json_response({"items": rows, "next": None})


@router.get("/cds/price", summary="Price a CDS on a stored name", response_model=CdsReply, responses=CSV_REPLY)
def price_stored_cds(query: Annotated[PriceQuery, Query()], call: Call) -> Response:
    """The reply of the POST route. With `field` any warnings are in the header `X-Warnings`, as a JSON list."""
    with call.database.reading() as connection:
        record = _latest(connection, query.name)
    body = {
        "valuation_date": str(query.valuation_date or record.valuation_date),
        "credit_curve": {"name": record.name},
        "contract": query.model_dump(include={"maturity", "coupon_bp", "notional", "side"}),
        "risk": [query.field] * (query.field in _ONE_NUMBER),
    }
    reply: Any = price_cds(validate_as(PriceRequest, body), call)
    flat = {name: value for name, value in (reply | reply["risk"]).items() if not isinstance(value, dict)}
    if query.field is None:
        kind = file_format(call)
        return rows_response([flat], kind, "price") if kind else json_response(reply)
    numbers = [name for name, value in flat.items() if isinstance(value, int | float)]
    if query.field not in numbers:
        raise InputError(f"this must be one of {', '.join(dict.fromkeys([*numbers, *_ONE_NUMBER]))}", "field")
    headers = {"X-Warnings": json.dumps([text[:300] for text in reply["warnings"][:10]])} if reply["warnings"] else {}
    return Response(to_json(flat[query.field]), headers=headers, media_type="text/plain")


_ONE_NUMBER = [str(each) for each in Measure if not each.endswith("buckets")]
