"""The route that reads a credit curve at given times."""

from datetime import date
from typing import Annotated, Any, NotRequired

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator
from typing_extensions import TypedDict

from app.examples import ABITIBI
from app.fields import MaturityText
from app.market.requests import CurveRequest
from app.market.resolved import FitReport, Provenance, with_provenance
from app.market.resolver import resolve
from app.routing import Call, examples, feature_router
from app.tables import as_rows
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.conventions.tenors import days_until, parse_each, parse_maturity
from pricing_core.errors import within
from pricing_core.instruments.cds import cds_legs

router = feature_router("curves")


def _one_message(value: object, read: ValidatorFunctionWrapHandler) -> Any:
    try:
        return read(value)
    except ValueError:
        raise ValueError("give years from 0 to 100, a date or a tenor") from None


When = Annotated[Annotated[float, Field(ge=0, le=100.5)] | MaturityText, WrapValidator(_one_message)]


class EvaluateRequest(CurveRequest):
    at: Annotated[list[When], Field(max_length=5000, description="Years (ACT/365F), dates or credit tenors")]
    maturities: Annotated[
        list[MaturityText], Field(max_length=400, description="CDS maturities for which to give `spreads`")
    ] = []


class CurvePoint(TypedDict):
    years: float
    survival: float
    hazard: float
    discount_factor: float
    risky_discount_factor: float


class SpreadPoint(TypedDict):
    maturity: str
    years: float
    par_spread_bp: float
    risky_annuity: float


class EvaluateReply(Provenance):
    """`parameters` are those of the curve's own date, and can be sent back as they are."""

    model: str
    points: list[CurvePoint]
    spreads: NotRequired[list[SpreadPoint]]
    parameters: dict[str, Any]
    fit: NotRequired[FitReport]


@router.post("/credit-curves/evaluate")
def evaluate_credit_curve(
    body: Annotated[
        EvaluateRequest, examples(Abitibi={**ABITIBI, "at": [1, 5, "2015-12-20"], "maturities": ["18M", "6Y"]})
    ],
    call: Call,
) -> EvaluateReply:
    """Survival, hazard and discount factors, with the curve's parameters and fit."""
    resolved = resolve(body, call.service.database)
    curve, model = resolved.curve, resolved.curve.model
    times = np.array([_years(when, index, curve.market.schedule) for index, when in enumerate(body.at)], float)
    with within("at"):
        columns = {
            "years": times,
            "survival": model.survival(times),
            "hazard": model.hazard(times),
            "discount_factor": model.discount(times),
            "risky_discount_factor": model.risky_discount(times),
        }
    spreads = _spreads(curve, body.maturities) if body.maturities else []
    horizon = max([0.0, *times.tolist(), *(spread["years"] for spread in spreads)])
    fields = {"model": resolved.spec.model, "points": as_rows(columns), "parameters": resolved.parameters}
    reply: EvaluateReply = with_provenance(fields, resolved.provenance(horizon))
    if spreads:
        reply["spreads"] = spreads
    if resolved.fit:
        reply["fit"] = resolved.fit
    return reply


def _years(when: float | str, index: int, schedule: CdsSchedule) -> float:
    if not isinstance(when, str):
        return when
    with within("at", index):
        maturity = parse_maturity(when)
        if isinstance(maturity, date):
            return 0.0 if maturity == schedule.valuation_date else days_until(maturity, schedule.valuation_date) / 365
        return schedule.years(maturity)


def _spreads(curve: CreditCurve, texts: list[str]) -> list[SpreadPoint]:
    schedule = curve.market.schedule
    strip = schedule.strip(parse_each(lambda text: schedule.pin(parse_maturity(text)), texts, "maturities"))
    with within("maturities"):
        legs = cds_legs(curve.model, curve.recovery, strip)
    columns = {"years": strip.maturities, "par_spread_bp": legs.par_spread * 1e4, "risky_annuity": legs.risky_annuity}
    return as_rows({"maturity": texts, **columns})
