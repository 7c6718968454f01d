"""Routes that store, read, list and withdraw credit curves and discount curves.

A stored credit curve is called a calibration. Nothing stored is ever changed: a mistake is withdrawn, and a correction
is stored under the same name and date.
"""

from typing import Annotated

from fastapi import Query, Response

from app.calibrations.replies import (
    CalibrationPage,
    CalibrationRecord,
    DiscountCurvePage,
    DiscountCurveRecord,
    show_calibration,
    show_discount_curve,
)
from app.calibrations.stores import CurveFilter, adding_record, find_records
from app.examples import ABITIBI, USD_RATES_2005
from app.http.fields import Id, Name
from app.http.routing import examples, feature_router
from app.http.tables import CSV_REPLY
from app.market.credit_curves import ModelName, NewCreditCurve
from app.market.discount_curves import DiscountType
from app.market.records import calibration_record, discount_record
from app.market.requests import DiscountCurveRequest, MarketRequest
from app.market.resolver import Resolver, inline_rates
from app.storage.curves import CALIBRATIONS, DISCOUNT_CURVES
from app.storage.database import Call
from app.storage.idempotency import RETRYABLE, Change, store_once
from pricing_core.errors import within

router = feature_router("stored curves")


class CalibrationRequest(MarketRequest):
    """A credit curve to calibrate, and the name to store it under."""

    name: Name
    credit_curve: NewCreditCurve


class CalibrationFilter(CurveFilter):
    """The query of the list of credit curves."""

    model: ModelName | None = None


class DiscountCurveFilter(CurveFilter):
    """The query of the list of discount curves."""

    type: DiscountType | None = None


@router.post(
    "/calibrations",
    summary="Calibrate and store a credit curve",
    status_code=201,
    response_model=CalibrationRecord,
    openapi_extra=RETRYABLE,
)
def store_calibration(
    body: Annotated[CalibrationRequest, examples(Abitibi={"name": "Abitibi", **ABITIBI})], call: Call
) -> Response:
    """Calibrate a credit curve and keep it. The record never changes, and prices as it did when stored."""

    def prepare() -> Change:
        resolver = Resolver(body, call.database)
        record = calibration_record(body.name, resolver.credit(body.credit_curve, resolver.discount))
        return adding_record(call, CALIBRATIONS, record, show_calibration)

    return store_once(call, body, prepare)


@router.get("/calibrations", summary="List stored credit curves", responses=CSV_REPLY)
def list_calibrations(query: Annotated[CalibrationFilter, Query()], call: Call) -> CalibrationPage:
    """The curve that was stored last comes first. `start` and `end` bound the valuation date, and are included."""
    page = find_records(call, CALIBRATIONS, query, kind=query.model)
    return {"items": [show_calibration(record) for record in page.items], "next": page.next_cursor}


@router.get("/calibrations/{id}", summary="Read a stored credit curve")
def read_calibration(id: Id, call: Call) -> CalibrationRecord:
    """Read a credit curve's inputs and results, even if the curve has been withdrawn."""
    with call.database.reading() as connection:
        return show_calibration(CALIBRATIONS.get(connection, id))


@router.post("/calibrations/{id}/withdraw", summary="Withdraw a stored credit curve")
def withdraw_calibration(id: Id, call: Call) -> CalibrationRecord:
    """Take a mistaken calibration out of look-ups by name and out of lists. Its id keeps working."""
    with call.database.writing() as connection:
        return show_calibration(CALIBRATIONS.withdraw(connection, id, call.key))


_RATES_EXAMPLE = {"name": "USD", "valuation_date": "2005-10-03", "discount_curve": USD_RATES_2005}


@router.post(
    "/discount-curves",
    summary="Build and store a discount curve",
    status_code=201,
    response_model=DiscountCurveRecord,
    openapi_extra=RETRYABLE,
)
def store_discount_curve(body: Annotated[DiscountCurveRequest, examples(USD=_RATES_EXAMPLE)], call: Call) -> Response:
    """Build a discount curve and keep it."""

    def prepare() -> Change:
        with within("discount_curve"):
            record = discount_record(body.name, inline_rates(body.discount_curve, body.valuation_date))
        return adding_record(call, DISCOUNT_CURVES, record, show_discount_curve)

    return store_once(call, body, prepare)


@router.get("/discount-curves", summary="List stored discount curves", responses=CSV_REPLY)
def list_discount_curves(query: Annotated[DiscountCurveFilter, Query()], call: Call) -> DiscountCurvePage:
    """The curve that was stored last comes first. `start` and `end` bound the valuation date, and are included."""
    page = find_records(call, DISCOUNT_CURVES, query, kind=query.type)
    return {"items": [show_discount_curve(record) for record in page.items], "next": page.next_cursor}


@router.get("/discount-curves/{id}", summary="Read a stored discount curve")
def read_discount_curve(id: Id, call: Call) -> DiscountCurveRecord:
    """Read a discount curve's inputs and nodes, even if the curve has been withdrawn."""
    with call.database.reading() as connection:
        return show_discount_curve(DISCOUNT_CURVES.get(connection, id))


@router.post("/discount-curves/{id}/withdraw", summary="Withdraw a stored discount curve")
def withdraw_discount_curve(id: Id, call: Call) -> DiscountCurveRecord:
    """Take a mistaken curve out of look-ups by name and out of lists. Calibrations made on it keep their copy."""
    with call.database.writing() as connection:
        return show_discount_curve(DISCOUNT_CURVES.withdraw(connection, id, call.key))
