"""The route that reads a credit curve: survival and discount factors at given times, and par spreads by maturity.

The core computes the figures as columns of decimals. This module reads the request, and writes the columns as rows
with spreads in basis points.
"""

from collections.abc import Mapping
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
from pricing_core.arrays import Floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.curve_report import point_figures, risk_premium, spread_figures, years_until
from pricing_core.conventions.schedules import CdsSchedule, Strip
from pricing_core.conventions.tenors import parse_each, parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.interface import CreditModel

router = feature_router("curves")

# The paper's recursion is solved anew for each point.
_MAX_RECURSION_POINTS = 50
# The core's figures that a reply gives in basis points, with `_bp` after their names.
_SPREAD_FIGURES = frozenset({"par_spread", "physical_par_spread", "spread_risk_premium"})


def _validate_time(value: object, validate: ValidatorFunctionWrapHandler) -> Any:
    """Give one error in place of one for each branch of the union."""
    try:
        return validate(value)
    except ValueError:
        raise ValueError("give years from 0 to 100, a date or a tenor") from None


YearsOrMaturity = Annotated[Annotated[float, Field(ge=0, le=100.5)] | MaturityText, WrapValidator(_validate_time)]


class EvaluateRequest(CurveRequest):
    at: Annotated[
        list[YearsOrMaturity], Field(max_length=5000, description="Years (ACT/365F), dates or credit tenors")
    ] = []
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


class _CurveFigures(TypedDict):
    model: str
    points: list[CurvePoint]
    spreads: NotRequired[list[SpreadPoint]]
    parameters: ModelParameters
    spread_risk_premium_bp: NotRequired[Annotated[float, Field(description="Of `multi_cir`, over one year")]]
    fit: NotRequired[FitReport]


class EvaluateReply(_CurveFigures, Provenance):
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
    curve = resolved.curve
    _check_not_defaulted(curve)
    times = _read_times(body.at, curve.market.schedule)
    with within("at"):
        point_columns = _in_reply_units(point_figures(curve.model, times))
    if body.recursion:
        point_columns["recursion_default_probability"] = _recursion_column(curve.model, times)

    strip = _read_strip(body.maturities, curve.market.schedule)
    with within("maturities"):
        spreads = spread_figures(curve, strip) if strip else {}
    spread_columns = {"maturity": body.maturities, **_in_reply_units(spreads)}
    if body.simulation:
        simulated = body.simulation.run(curve, times, strip)
        point_columns["simulation"] = simulated.points
        spread_columns["simulation"] = simulated.spreads

    figures: _CurveFigures = {
        "model": resolved.spec.model,
        "points": as_rows(point_columns),
        "parameters": resolved.parameters,
    }
    horizon = float(times.max(initial=0.0))
    if strip:
        figures["spreads"] = as_rows(spread_columns)
        horizon = max(horizon, *strip.maturities.tolist())
    provenance = resolved.provenance(horizon)
    with within("credit_curve"):
        premium = risk_premium(curve.model, times, spreads)
    if premium is not None:
        figures["spread_risk_premium_bp"] = premium.premium * 1e4
        provenance["warnings"] += premium.warnings
    return {**figures, **provenance, **resolved.fitted}


def _check_not_defaulted(curve: CreditCurve) -> None:
    if event := curve.default:
        raise InputError(
            f"the name defaulted on {event.day}, so it has no curve; take an earlier date",
            "credit_curve.credit_event",
            "defaulted",
        )


def _read_times(at: list[float | str], schedule: CdsSchedule) -> Floats:
    """Return each item of the request's `at` in years."""
    times = []
    for index, item in enumerate(at):
        if isinstance(item, str):
            with within("at", index):
                times.append(years_until(parse_maturity(item), schedule))
        else:
            times.append(item)
    return np.array(times, float)


def _read_strip(maturities: list[str], schedule: CdsSchedule) -> Strip | None:
    """Return the schedules of one CDS for each of the request's `maturities`, or None if it has none."""
    if not maturities:
        return None
    return schedule.strip(parse_each(lambda text: schedule.pin(parse_maturity(text)), maturities, "maturities"))


def _recursion_column(model: CreditModel, times: Floats) -> list[float]:
    if not isinstance(model, FirstPassage) or len(times) > _MAX_RECURSION_POINTS:
        raise InputError(f"this option is for first_passage, at up to {_MAX_RECURSION_POINTS} points", "recursion")
    return [model.recursion_default_probability(time) for time in times.tolist()]


def _in_reply_units(figures: Mapping[str, Floats]) -> dict[str, Any]:
    """Return the core's columns under the reply's names, with spreads in basis points."""
    columns = {}
    for name, column in figures.items():
        if name in _SPREAD_FIGURES:
            columns[f"{name}_bp"] = column * 1e4
        else:
            columns[name] = column
    return columns
