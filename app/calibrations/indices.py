"""Routes that store, read, list and withdraw credit indices.

A stored index keeps its own copy of its constituents' curves and of the rates. A constituent that has a current
stored curve or a stored credit event is priced on those.
"""

from typing import Annotated, Any, NotRequired, cast

import orjson
from fastapi import Query, Response
from typing_extensions import TypedDict

from app.calibrations.replies import DiscountInputs, StoredRecord, common_fields
from app.calibrations.stores import CurveFilter, adding_record, find_records
from app.examples import SYNTHETIC_INDEX, SYNTHETIC_MARKET
from app.http.fields import Id, Name, only_described
from app.http.routing import examples, feature_router
from app.http.tables import CSV_REPLY
from app.indices.records import index_record
from app.indices.requests import IndexMarket
from app.indices.schemas import IndexTerms
from app.storage.curves import INDICES, Record
from app.storage.database import Call
from app.storage.idempotency import RETRYABLE, Change, store_once

router = feature_router("stored curves")


class StoreIndexRequest(IndexMarket):
    """An index with its market, and the name to store it under."""

    name: Name
    index: IndexTerms


class StoredConstituent(TypedDict):
    """One name of a stored index. `defaulted` is there only if the name has had a credit event."""

    curve: str
    weight: float
    defaulted: NotRequired[bool]


@only_described
class IndexRecord(StoredRecord):
    """A stored index. `index` has its terms as they were sent. `factor` is the share of its notional that is left."""

    coupon_bp: float
    recovery: float
    factor: float
    index: IndexTerms
    constituents: list[StoredConstituent]
    inputs: DiscountInputs
    discount_curve_id: NotRequired[str]


@only_described
class IndexPage(TypedDict):
    """One page of indices. `next` is the cursor of the following page, or null on the last page."""

    items: list[IndexRecord]
    next: str | None


def _show_index(record: Record) -> IndexRecord:
    """Return a stored index as a reply."""
    document = orjson.loads(record.document)
    # The index's document contains a whole discount curve's document, as JSON text.
    discount = orjson.loads(document["discount"])["discount"]
    reply = {
        **common_fields(record, document),
        "coupon_bp": document["coupon_bp"],
        "recovery": document["recovery"],
        "factor": document["factor"],
        "index": document["terms"],
        "constituents": [_show_constituent(member) for member in document["members"]],
        "inputs": {"discount_curve": discount["inputs"]},
    }
    if "id" in discount:
        reply["discount_curve_id"] = discount["id"]
    return cast(IndexRecord, reply)


def _show_constituent(member: dict[str, Any]) -> StoredConstituent:
    constituent: StoredConstituent = {"curve": member["name"], "weight": member["weight"]}
    if "event" in member:
        constituent["defaulted"] = True
    return constituent


_EXAMPLE = {"name": "SYNTHETIC IG", **SYNTHETIC_MARKET, "index": SYNTHETIC_INDEX}


@router.post("/indices", status_code=201, response_model=IndexRecord, openapi_extra=RETRYABLE, summary="Store an index")
def store_index(body: Annotated[StoreIndexRequest, examples(synthetic=_EXAMPLE)], call: Call) -> Response:
    """Keep an index's terms, quotes and constituents, with their curves and the rates. The record never changes."""

    def prepare() -> Change:
        record = index_record(body.name, body.resolved(body.index, call.database))
        return adding_record(call, INDICES, record, _show_index)

    return store_once(call, call.content, prepare)


@router.get("/indices", responses=CSV_REPLY, summary="List stored indices")
def list_indices(query: Annotated[CurveFilter, Query()], call: Call) -> IndexPage:
    """The index that was stored last comes first. `start` and `end` bound the valuation date, and are included."""
    page = find_records(call, INDICES, query)
    return {"items": [_show_index(record) for record in page.items], "next": page.next_cursor}


@router.get("/indices/{id}", summary="Read a stored index")
def read_index(id: Id, call: Call) -> IndexRecord:
    """Read an index's terms and constituents, even if the index has been withdrawn."""
    with call.database.reading() as connection:
        return _show_index(INDICES.get(connection, id))


@router.post("/indices/{id}/withdraw", summary="Withdraw a stored index")
def withdraw_index(id: Id, call: Call) -> IndexRecord:
    """Take a mistaken index out of look-ups by name and out of lists. Its id keeps working."""
    with call.database.writing() as connection:
        return _show_index(INDICES.withdraw(connection, id, call.key))
