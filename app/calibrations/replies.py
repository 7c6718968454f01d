"""How stored curves are shown."""

from datetime import date
from typing import Any, Literal, NotRequired, cast

import orjson
from typing_extensions import TypedDict

from app.http.fields import only_described
from app.market.credit_curves import InlineCreditCurve, ModelParameters
from app.market.discount_curves import InlineDiscountCurve
from app.market.records import load_discount_curve
from app.market.resolved import FitReport
from app.storage.curves import Record
from app.storage.database import timestamp


class StoredRecord(TypedDict):
    id: str
    name: str
    valuation_date: date
    currency: NotRequired[str]
    created_at: str
    withdrawn: bool
    withdrawn_at: NotRequired[str]
    created_by: NotRequired[str]
    withdrawn_by: NotRequired[str]
    engine_version: str
    warnings: list[str]


class CalibrationInputs(TypedDict):
    """What was calibrated, with any dataset or stored curve written out. With the date it is a request's market."""

    credit_curve: InlineCreditCurve
    discount_curve: NotRequired[InlineDiscountCurve]
    schedule: Literal["standard", "idealized"]
    calendars: list[Literal["NYM", "TYO"]]
    holidays: list[date]


class DiscountInputs(TypedDict):
    """What the curve was built from."""

    discount_curve: InlineDiscountCurve


@only_described
class CalibrationRecord(StoredRecord):
    """`parameters` are the result. `origin` has the `dataset`, `rates_dataset` or `job` that it came from."""

    model: str
    recovery: float
    discount_curve_id: NotRequired[str]
    inputs: CalibrationInputs
    parameters: ModelParameters
    fit: NotRequired[FitReport]
    origin: NotRequired[dict[str, str]]


class DiscountNode(TypedDict):
    date: date
    discount_factor: float


@only_described
class DiscountCurveRecord(StoredRecord):
    """`nodes` are the result. Flat and Svensson curves are their inputs, and have none."""

    type: str
    inputs: DiscountInputs
    nodes: list[DiscountNode]


@only_described
class CalibrationPage(TypedDict):
    items: list[CalibrationRecord]
    next: str | None


@only_described
class DiscountCurvePage(TypedDict):
    items: list[DiscountCurveRecord]
    next: str | None


def common_fields(record: Record, document: dict[str, Any]) -> dict[str, Any]:
    reply = {
        "id": record.id,
        "name": record.name,
        "valuation_date": record.valuation_date,
        "currency": record.currency,
        "created_at": timestamp(record.created_at),
        "withdrawn": record.withdrawn_at is not None,
        "withdrawn_at": record.withdrawn_at and timestamp(record.withdrawn_at),
        "created_by": record.created_by,
        "withdrawn_by": record.withdrawn_by,
        "engine_version": document["engine_version"],
        "warnings": document["warnings"],
    }
    return {key: value for key, value in reply.items() if value is not None}


def show_calibration(record: Record) -> CalibrationRecord:
    document = orjson.loads(record.document)
    inputs = {key: document[key] for key in ("credit_curve", "schedule", "calendars", "holidays")}
    reply = common_fields(record, document)
    reply.update(model=record.kind, recovery=inputs["credit_curve"]["recovery"], inputs=inputs)
    reply.update({key: document[key] for key in ("parameters", "fit", "origin") if key in document})
    if "discount" in document:
        inputs["discount_curve"] = document["discount"]["inputs"]
        if "id" in document["discount"]:
            reply["discount_curve_id"] = document["discount"]["id"]
    return cast(CalibrationRecord, reply)


def show_discount_curve(record: Record) -> DiscountCurveRecord:
    document = orjson.loads(record.document)
    curve = load_discount_curve(record).rates.quoted
    times = curve.times[1:] if document["discount"].get("extrapolates") else curve.times[:0]
    nodes = [
        {"date": date.fromordinal(record.valuation_date.toordinal() + round(t * 365)), "discount_factor": factor}
        for t, factor in zip(times.tolist(), curve.discount(times).tolist(), strict=True)
    ]
    inputs = {"discount_curve": document["discount"]["inputs"]}
    return cast(
        DiscountCurveRecord, {**common_fields(record, document), "type": record.kind, "inputs": inputs, "nodes": nodes}
    )
