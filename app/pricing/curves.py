"""The route that reads a credit curve at given times."""

from contextlib import suppress
from datetime import date
from typing import Annotated, Any, NotRequired

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator
from typing_extensions import TypedDict

from app.examples import ABITIBI, KODAK
from app.http.fields import MaturityText
from app.http.routing import examples, feature_router
from app.http.tables import as_rows
from app.market.credit_curves import ModelParameters
from app.market.requests import CurveRequest
from app.market.resolved import FitReport, Provenance
from app.market.resolver import resolve
from app.pricing.simulation import SimulatedPoint, SimulatedSpread, SimulationOptions
from app.storage.database import Call
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.schedules import CdsSchedule, Strip
from pricing_core.conventions.tenors import days_until, parse_each, parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.multi_cir import MultiCir

router = feature_router("curves")


def _one_message(value: object, read: ValidatorFunctionWrapHandler) -> Any:
    try:
        return read(value)
    except ValueError:
        raise ValueError("give years from 0 to 100, a date or a tenor") from None


When = Annotated[Annotated[float, Field(ge=0, le=100.5)] | MaturityText, WrapValidator(_one_message)]


class EvaluateRequest(CurveRequest):
    at: Annotated[list[When], Field(max_length=5000, description="Years (ACT/365F), dates or credit tenors")] = []
    maturities: Annotated[
        list[MaturityText], Field(max_length=400, description="CDS maturities for which to give `spreads`")
    ] = []
    simulation: SimulationOptions | None = None
    recursion: bool = Field(False, description="For `first_passage`: add the paper's recursion to up to 50 points")


class CurvePoint(TypedDict):
    """`multi_cir` adds the physical survival and the yearly premium, and the leverage models the probabilities."""

    years: float
    survival: float
    hazard: float
    discount_factor: float
    risky_discount_factor: float
    physical_survival: NotRequired[float]
    spread_risk_premium_bp: NotRequired[float]
    default_probability: NotRequired[float]
    forward_default_probability: NotRequired[float]
    recursion_default_probability: NotRequired[float]
    simulation: NotRequired[SimulatedPoint]


class SpreadPoint(TypedDict):
    """`multi_cir` adds the spread with every price of risk at zero, and the share of the spread that is above it."""

    maturity: str
    years: float
    par_spread_bp: float
    risky_annuity: float
    physical_par_spread_bp: NotRequired[float]
    risk_premium_share: NotRequired[float]
    simulation: NotRequired[SimulatedSpread]


class _Figures(TypedDict):
    model: str
    points: list[CurvePoint]
    spreads: NotRequired[list[SpreadPoint]]
    parameters: ModelParameters
    spread_risk_premium_bp: NotRequired[Annotated[float, Field(description="Of `multi_cir`, over one year")]]
    fit: NotRequired[FitReport]


class EvaluateReply(_Figures, Provenance):
    """`parameters` are those of the curve's own date, and can be sent back as they are."""


_EXAMPLES = {
    "Abitibi": {**ABITIBI, "at": [1, 5, "2015-12-20"], "maturities": ["18M", "6Y"]},
    "checked_by_simulation": {
        **KODAK,
        "at": [5],
        "maturities": ["5Y"],
        "recursion": True,
        "simulation": {"paths": 5000},
    },
}


@router.post("/credit-curves/evaluate", summary="A curve's survival, hazard and par spreads")
def evaluate_credit_curve(body: Annotated[EvaluateRequest, examples(**_EXAMPLES)], call: Call) -> EvaluateReply:
    """Survival, hazard and discount factors, with the curve's parameters and fit."""
    resolved = resolve(body, call.database)
    curve, model, schedule = resolved.curve, resolved.curve.model, resolved.curve.market.schedule
    if event := curve.default:
        raise InputError(
            f"the name defaulted on {event.day}, so it has no curve; take an earlier date",
            "credit_curve.credit_event",
            "defaulted",
        )
    times = np.array([_years(when, index, schedule) for index, when in enumerate(body.at)], float)
    with within("at"):
        points: dict[str, Any] = {
            "years": times,
            "survival": model.survival(times),
            "hazard": model.hazard(times),
            "discount_factor": model.discount(times),
            "risky_discount_factor": model.risky_discount(times),
            **resolved.spec.more_columns(model, times),
        }
    if body.recursion:
        if not isinstance(model, FirstPassage) or len(times) > 50:
            raise InputError("this is for first_passage, at up to 50 points", "recursion")
        points["recursion_default_probability"] = map(model.recursion_default_probability, times.tolist())
    maturities = parse_each(lambda text: schedule.pin(parse_maturity(text)), body.maturities, "maturities")
    strip = schedule.strip(maturities) if maturities else None
    horizon = max([0.0, *times.tolist(), *(strip.maturities.tolist() if strip else ())])
    with within("maturities"):
        spreads = {"maturity": body.maturities, **_spreads(curve, strip)} if strip else {}
    if body.simulation:
        points["simulation"], spreads["simulation"] = body.simulation.run(curve, times, strip)
    reply: _Figures = {"model": resolved.spec.model, "points": as_rows(points), "parameters": resolved.parameters}
    if strip:
        reply["spreads"] = as_rows(spreads)
    provenance = resolved.provenance(horizon)
    if isinstance(model, MultiCir):
        with within("credit_curve"):
            reply["spread_risk_premium_bp"] = model.spread_risk_premium().item() * 1e4
        provenance["warnings"] += model.physical_warnings([1.0, *times, *(strip.maturities if strip else ())])
        if (np.array(spreads.get("risk_premium_share", 0)) > 1).any():
            provenance["warnings"].append("a risk_premium_share is above 100%: the physical spread is below zero")
    return {**reply, **provenance, **resolved.fitted}


def _years(when: float | str, index: int, schedule: CdsSchedule) -> float:
    if not isinstance(when, str):
        return when
    with within("at", index):
        maturity = parse_maturity(when)
        if isinstance(maturity, date):
            return 0.0 if maturity == schedule.valuation_date else days_until(maturity, schedule.valuation_date) / 365
        return schedule.years(maturity)


def _spreads(curve: CreditCurve, strip: Strip) -> dict[str, Any]:
    legs = cds_legs(curve.model, curve.recovery, strip)
    columns = {"years": strip.maturities, "par_spread_bp": legs.par_spread * 1e4, "risky_annuity": legs.risky_annuity}
    if isinstance(curve.model, MultiCir):
        # The spreads themselves stand even where those without prices of risk are infinite.
        with suppress(InputError):
            physical = cds_legs(curve.model.physical, curve.recovery, strip).par_spread
            columns["physical_par_spread_bp"] = physical * 1e4
            if legs.par_spread.all():
                columns["risk_premium_share"] = 1 - physical / legs.par_spread
    return columns
