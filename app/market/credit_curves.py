"""The schemas of `credit_curve`, one for each model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, with_config
from typing_extensions import TypedDict

from app.fields import STRICT, MaturityText, Schema
from app.market.curve_spec import MOST_QUOTES, CdsQuote, CurveSpec, FittedSpec, QuotedSpec
from app.market.unions import StoredCurve, tagged_union
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.calibrator import Calibrator, given_rates
from pricing_core.calibration.credit_curve import Market
from pricing_core.conventions.tenors import parse_each, parse_maturity
from pricing_core.models.flat_hazard import FlatHazard
from pricing_core.models.interface import CreditModel
from pricing_core.models.piecewise import HIGHEST_HAZARD, Piecewise

Hazard = Annotated[float, Field(ge=0, le=2 * HIGHEST_HAZARD, description="Defaults per year")]


@with_config(STRICT)
class HazardStep(TypedDict):
    maturity: MaturityText
    hazard: Hazard


class PiecewiseParameters(Schema):
    """Each hazard holds up to its maturity, and the last one for ever after."""

    hazards: Annotated[list[HazardStep], Field(min_length=1, max_length=MOST_QUOTES)]


class PiecewiseCurve(QuotedSpec):
    """The standard model's curve. From quotes it is an exact bootstrap."""

    model: Literal["piecewise"]
    parameters: PiecewiseParameters | None = None
    parameters_type = PiecewiseParameters

    def to_fit(self) -> tuple[Sequence[CdsQuote], Calibrator] | None:
        return None if self.quotes is None else (self.quotes, Bootstrap())

    def build_model(self, parameters: PiecewiseParameters, market: Market) -> CreditModel:
        steps = parameters.hazards
        maturities = parse_each(parse_maturity, [step["maturity"] for step in steps], "hazards", "maturity")
        hazards = [step["hazard"] for step in steps]
        return Piecewise.on_schedule(market.schedule, maturities, hazards, given_rates(market.discount_curve))

    def describe(self, model: Piecewise, market: Market) -> dict[str, Any]:
        steps = zip(model.times.tolist(), model.hazards.tolist(), strict=True)
        return {"hazards": [{"maturity": str(market.schedule.maturity_at(t)), "hazard": h} for t, h in steps]}


class FlatHazardParameters(Schema):
    hazard: Hazard


class FlatHazardCurve(FittedSpec):
    model: Literal["flat_hazard"]
    parameters: FlatHazardParameters | None = None
    parameters_type = FlatHazardParameters
    curve_type = FlatHazard


MODELS: dict[str, type[CurveSpec]] = {
    "piecewise": PiecewiseCurve,
    "flat_hazard": FlatHazardCurve,
}
if TYPE_CHECKING:
    ModelName = str
    InlineCreditCurve = CurveSpec
    AnyCreditCurve = CurveSpec | StoredCurve
else:
    ModelName = Literal[tuple(MODELS)]
    InlineCreditCurve = tagged_union("model", MODELS)
    AnyCreditCurve = tagged_union("model", MODELS, stored=True)
