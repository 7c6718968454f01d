"""Routes that store, read, list and withdraw indices."""

from typing import Annotated, Any, NotRequired

import orjson
from fastapi import Query, Response
from typing_extensions import TypedDict

from app.calibrations.replies import DiscountInputs, StoredRecord, common_fields
from app.calibrations.shelves import CurveFilter, addition
from app.examples import SYNTHETIC_INDEX, SYNTHETIC_MARKET
from app.http.fields import Id, Name, only_described
from app.http.routing import examples, feature_router
from app.http.tables import CSV_REPLY
from app.indices.pricing import IndexMarket
from app.indices.records import index_record
from app.indices.schemas import IndexTerms
from app.storage.curves import INDICES, Record
from app.storage.database import Call
from app.storage.idempotency import RETRYABLE, Change, store_once

router = feature_router("stored curves")


class StoreIndexRequest(IndexMarket):
    name: Name
    index: IndexTerms


class StoredConstituent(TypedDict):
    curve: str
    weight: float
    defaulted: NotRequired[bool]


@only_described
class IndexRecord(StoredRecord):
    """`index` is as it was sent."""

    coupon_bp: float
    recovery: float
    factor: float
    index: IndexTerms
    constituents: list[StoredConstituent]
    inputs: DiscountInputs
    discount_curve_id: NotRequired[str]


@only_described
class IndexPage(TypedDict):
    items: list[IndexRecord]
    next: str | None


def _shown(record: Record) -> IndexRecord:
    document = orjson.loads(record.document)
    members = [
        {"curve": each["name"], "weight": each["weight"]} | ({"defaulted": True} if "event" in each else {})
        for each in document["members"]
    ]
    reply: Any = common_fields(record, document) | {
        name: document[name] for name in ("coupon_bp", "recovery", "factor")
    }
    rates = orjson.loads(document["discount"])["discount"]
    reply |= {"inputs": {"discount_curve": rates["inputs"]}} | (
        {"discount_curve_id": rates["id"]} if "id" in rates else {}
    )
    shown: IndexRecord = reply | {"index": document["terms"], "constituents": members}
    return shown


@router.post("/indices", status_code=201, response_model=IndexRecord, openapi_extra=RETRYABLE, summary="Store an index")
def store_index(
    body: Annotated[
        StoreIndexRequest, examples(synthetic={"name": "SYNTHETIC IG", **SYNTHETIC_MARKET, "index": SYNTHETIC_INDEX})
    ],
    call: Call,
) -> Response:
    """Keep its terms, quotes and members, with their curves and the rates. The record never changes."""

    def prepare() -> Change:
        return addition(call, INDICES, index_record(body.name, body.resolved(body.index, call.database)), _shown)

    return store_once(call, call.content, prepare)


@router.get("/indices", responses=CSV_REPLY, summary="List stored indices")
def list_indices(query: Annotated[CurveFilter, Query()], call: Call) -> IndexPage:
    """Last stored first."""
    records, cursor = query.find(call, INDICES, None)
    return {"items": list(map(_shown, records)), "next": cursor}


@router.get("/indices/{id}", summary="Read a stored index")
def read_index(id: Id, call: Call) -> IndexRecord:
    with call.database.reading() as connection:
        return _shown(INDICES.get(connection, id))


@router.post("/indices/{id}/withdraw", summary="Withdraw a stored index")
def withdraw_index(id: Id, call: Call) -> IndexRecord:
    """Take a mistaken index out of look-ups by name and out of lists. Its id keeps working."""
    with call.database.writing() as connection:
        return _shown(INDICES.withdraw(connection, id, call.key))
