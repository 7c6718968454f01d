"""The schemas of `credit_curve`, one for each model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union

from pydantic import Field, model_validator, with_config
from typing_extensions import TypedDict

from app.http.fields import STRICT, Caseless, MaturityText, Schema
from app.market.curve_spec import MAX_QUOTES, CdsQuote, CurveSpec, FittedSpec, QuotedSpec
from app.market.references import DatasetCurve
from app.market.stochastic_curves import FirstPassageCurve, LeverageIntensityCurve, MultiCirCurve
from app.market.unions import StoredCurve, tagged_union
from pricing_core.calibration.best_effort import BestEffort
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.calibrator import Calibrator, given_rates
from pricing_core.calibration.credit_curve import Market
from pricing_core.conventions.tenors import parse_each, parse_maturity
from pricing_core.models.cir import Cir
from pricing_core.models.flat_hazard import FlatHazard
from pricing_core.models.interface import CreditModel
from pricing_core.models.nelson_siegel import NelsonSiegel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.piecewise import HIGHEST_HAZARD, Piecewise

Hazard = Annotated[float, Field(ge=0, le=2 * HIGHEST_HAZARD, description="Defaults per year")]


@with_config(STRICT)
class HazardStep(TypedDict):
    maturity: MaturityText
    hazard: Hazard


@with_config(STRICT)
class DefaultProbability(TypedDict):
    maturity: MaturityText
    probability: Annotated[float, Field(ge=0, lt=1, description="Cumulative, as a decimal")]


class PiecewiseParameters(Schema):
    """Each hazard holds up to its maturity, and the last one for ever after. Give those, or probabilities."""

    hazards: Annotated[list[HazardStep], Field(min_length=1, max_length=MAX_QUOTES)] = []
    default_probabilities: Annotated[
        list[DefaultProbability],
        Field(min_length=1, max_length=MAX_QUOTES, description="A tenor here counts calendar months"),
    ] = []

    @model_validator(mode="after")
    def _one_list(self) -> Self:
        if bool(self.hazards) == bool(self.default_probabilities):
            raise ValueError("give either hazards or default_probabilities")
        return self


BestEffortText = Annotated[
    Caseless[Literal["drop", "floor"]],
    Field(description="For a quote that no non-negative hazard fits: leave it out, or give it a zero hazard"),
]


class PiecewiseCurve(QuotedSpec):
    """The standard model's curve. From quotes it is an exact bootstrap."""

    model: Caseless[Literal["piecewise"]]
    parameters: PiecewiseParameters | None = None
    best_effort: BestEffortText | None = None
    parameters_type = PiecewiseParameters

    def to_fit(self) -> tuple[Sequence[CdsQuote], Calibrator] | None:
        return (
            None
            if self.quotes is None
            else (self.quotes, BestEffort(self.best_effort) if self.best_effort else Bootstrap())
        )

    @property
    def is_standard(self) -> bool:
        """Whether it is the plain bootstrap of quotes."""
        return (
            bool(self.quotes)
            and not (self.best_effort or self.deliverable_maturity or self.credit_event or self.match)
            and self.recovery_of == "par"
        )

    def build_model(self, parameters: PiecewiseParameters, market: Market) -> CreditModel:
        if points := parameters.default_probabilities:
            dates = parse_each(
                parse_maturity, [each["maturity"] for each in points], "default_probabilities", "maturity"
            )
            chances = [each["probability"] for each in points]
            return Piecewise.from_probabilities(market.schedule, dates, chances, given_rates(market.discount_curve))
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
    model: Caseless[Literal["flat_hazard"]]
    parameters: FlatHazardParameters | None = None
    parameters_type = FlatHazardParameters
    curve_type = FlatHazard


Intensity = Annotated[float, Field(ge=-1000, le=1000, description="Defaults per year, as a decimal")]
Speed = Annotated[float, Field(ge=-4, le=1000, description="Of mean reversion, per year; it may be zero or negative")]
Volatility = Annotated[float, Field(ge=0, le=5, description="A decimal, per √year")]


class NelsonSiegelParameters(Schema):
    """hazard = level + slope × e^(−t / decay_years)"""

    level: Intensity
    slope: Annotated[float, Field(ge=-2000, le=2000)]
    decay_years: Annotated[float, Field(ge=1e-4, le=1e4)]


class NelsonSiegelCurve(FittedSpec):
    model: Caseless[Literal["nelson_siegel"]]
    parameters: NelsonSiegelParameters | None = None
    parameters_type = NelsonSiegelParameters
    curve_type = NelsonSiegel


class OrnsteinUhlenbeckParameters(Schema):
    """dλ = (drift − speed λ) dt + volatility dW"""

    drift: Intensity
    speed: Speed
    volatility: Volatility
    initial_hazard: Intensity


class OrnsteinUhlenbeckCurve(FittedSpec):
    model: Caseless[Literal["ornstein_uhlenbeck"]]
    parameters: OrnsteinUhlenbeckParameters | None = None
    parameters_type = OrnsteinUhlenbeckParameters
    curve_type = OrnsteinUhlenbeck


class CirParameters(OrnsteinUhlenbeckParameters):
    """dλ = (drift − speed λ) dt + volatility √λ dW"""

    initial_hazard: Annotated[float, Field(ge=0, le=1000)]


class CirCurve(FittedSpec):
    model: Caseless[Literal["cir"]]
    parameters: CirParameters | None = None
    parameters_type = CirParameters
    curve_type = Cir


MODELS: dict[str, type[CurveSpec]] = {
    "piecewise": PiecewiseCurve,
    "flat_hazard": FlatHazardCurve,
    "nelson_siegel": NelsonSiegelCurve,
    "ornstein_uhlenbeck": OrnsteinUhlenbeckCurve,
    "cir": CirCurve,
    "multi_cir": MultiCirCurve,
    "leverage_intensity": LeverageIntensityCurve,
    "first_passage": FirstPassageCurve,
}
if TYPE_CHECKING:
    ModelName = str
    ModelParameters = dict[str, Any]
    InlineCreditCurve = CurveSpec
    NewCreditCurve = CurveSpec | DatasetCurve
    AnyCreditCurve = CurveSpec | StoredCurve | DatasetCurve
else:
    ModelName = Literal[tuple(MODELS)]
    # Two models' parameters differ only in their bounds, so the reply's `model` says which these are.
    ModelParameters = Annotated[
        Union[tuple(spec.parameters_type for spec in MODELS.values())],  # noqa: UP007
        Field(description="Those of the `model`, as a request would give them. Rates are decimals a year"),
    ]
    InlineCreditCurve = tagged_union("model", MODELS)
    NewCreditCurve = tagged_union("model", MODELS, dataset=DatasetCurve)
    AnyCreditCurve = tagged_union("model", MODELS, StoredCurve, DatasetCurve)
