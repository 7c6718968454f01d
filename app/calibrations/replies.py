"""The replies that show stored curves.

A record is a row of the database. Its document is JSON with the curve's inputs, its results and its warnings.
"""

from datetime import date
from typing import Any, Literal, NotRequired, cast

import orjson
from typing_extensions import TypedDict

from app.http.fields import only_described
from app.http.warnings import Warned
from app.market.credit_curves import InlineCreditCurve, ModelParameters
from app.market.discount_curves import InlineDiscountCurve
from app.market.records import load_discount_curve
from app.market.resolved import FitReport
from app.storage.curves import Record
from app.storage.database import timestamp
from pricing_core.calibration.curve_readings import discount_nodes
from pricing_core.warnings import stored_warnings, warnings_to_store


class _RecordHeader(TypedDict):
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


# A file's columns follow the order of the bases, which puts the warnings after the header.
class StoredRecord(_RecordHeader, Warned):
    """The fields of every stored curve or index. `created_by` and `withdrawn_by` are the names of API keys."""


class CalibrationInputs(TypedDict):
    """What was calibrated, with any dataset or stored curve written out. With a date, these are a request's market."""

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
    """A stored credit curve. `parameters` are the result. `origin` names its `dataset`, `rates_dataset` or `job`."""

    model: str
    recovery: float
    discount_curve_id: NotRequired[str]
    inputs: CalibrationInputs
    parameters: ModelParameters
    fit: NotRequired[FitReport]
    origin: NotRequired[dict[str, str]]


class DiscountNode(TypedDict):
    """The value on the valuation date of 1 paid on `date`."""

    date: date
    discount_factor: float


@only_described
class DiscountCurveRecord(StoredRecord):
    """A stored discount curve. `nodes` are the result. A flat or Svensson curve is a formula, and has no nodes."""

    type: str
    inputs: DiscountInputs
    nodes: list[DiscountNode]


@only_described
class CalibrationPage(TypedDict):
    """One page of credit curves. `next` is the cursor of the following page, or null on the last page."""

    items: list[CalibrationRecord]
    next: str | None


@only_described
class DiscountCurvePage(TypedDict):
    """One page of discount curves. `next` is the cursor of the following page, or null on the last page."""

    items: list[DiscountCurveRecord]
    next: str | None


def common_fields(record: Record, document: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a `StoredRecord`, from a record and its parsed document."""
    fields = {
        "id": record.id,
        "name": record.name,
        "valuation_date": record.valuation_date,
        "currency": record.currency,
        "created_at": timestamp(record.created_at),
        "withdrawn": record.withdrawn_at is not None,
        "withdrawn_at": timestamp(record.withdrawn_at) if record.withdrawn_at else None,
        "created_by": record.created_by,
        "withdrawn_by": record.withdrawn_by,
        "engine_version": document["engine_version"],
        # The details are added here, so that a record has them on a list's page as well as on its own.
        **warnings_to_store(stored_warnings(document)),
    }
    return {key: value for key, value in fields.items() if value is not None}


def show_calibration(record: Record) -> CalibrationRecord:
    """Return a stored credit curve as a reply. The curve itself is not built."""
    document = orjson.loads(record.document)
    inputs = {key: document[key] for key in ("credit_curve", "schedule", "calendars", "holidays")}
    # A model that brings its own interest rates has no discount curve.
    discount = document.get("discount", {})
    if discount:
        inputs["discount_curve"] = discount["inputs"]
    reply = {
        **common_fields(record, document),
        "model": record.kind,
        "recovery": document["credit_curve"]["recovery"],
        "inputs": inputs,
        **{key: document[key] for key in ("parameters", "fit", "origin") if key in document},
    }
    if "id" in discount:
        reply["discount_curve_id"] = discount["id"]
    return cast(CalibrationRecord, reply)


def show_discount_curve(record: Record) -> DiscountCurveRecord:
    """Return a stored discount curve as a reply."""
    document = orjson.loads(record.document)
    nodes: list[DiscountNode] = []
    # Only a curve through quoted points has a last point to extrapolate from.
    if document["discount"].get("extrapolates"):
        curve = load_discount_curve(record).rates.quoted
        nodes = [
            {"date": node.day, "discount_factor": node.discount_factor}
            for node in discount_nodes(curve, record.valuation_date)
        ]
    reply = {
        **common_fields(record, document),
        "type": record.kind,
        "inputs": {"discount_curve": document["discount"]["inputs"]},
        "nodes": nodes,
    }
    return cast(DiscountCurveRecord, reply)
