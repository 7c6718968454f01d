"""The schemas of `credit_curve`: one for each model in the core's catalog, and their unions.

The piecewise model's schema is written out here, because it has options of its own. Every other model's schema is
made from the model's declaration.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union

from pydantic import Field, create_model, model_validator, with_config
from typing_extensions import TypedDict

from app.http.fields import STRICT, AnyCase, Caseless, MaturityText, Schema
from app.market.curve_quotes import MAX_QUOTES
from app.market.curve_spec import CurveSpec, FittedSpec, QuotedSpec, QuotesToFit
from app.market.parameter_schemas import group_schema, number_field
from app.market.references import DatasetCurve
from app.market.stochastic_curves import OwnRatesSpec
from app.market.unions import StoredCurve, tagged_union
from pricing_core.calibration.best_effort import BestEffort
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.models import catalog
from pricing_core.models.declared import DeclaredModel
from pricing_core.models.hazard_curve import ParametricCurve
from pricing_core.models.piecewise import DEFAULT_PROBABILITY, HAZARD, Piecewise


@with_config(STRICT)
class HazardStep(TypedDict):
    maturity: MaturityText
    hazard: Annotated[float, number_field(HAZARD)]


@with_config(STRICT)
class DefaultProbability(TypedDict):
    maturity: MaturityText
    probability: Annotated[float, number_field(DEFAULT_PROBABILITY)]


class PiecewiseParameters(Schema):
    """Each hazard holds up to its maturity, and the last one for ever after. Give those, or probabilities."""

    hazards: Annotated[list[HazardStep], Field(min_length=1, max_length=MAX_QUOTES)] = []
    default_probabilities: Annotated[
        list[DefaultProbability],
        Field(min_length=1, max_length=MAX_QUOTES, description="A tenor here counts calendar months"),
    ] = []

    @model_validator(mode="after")
    def _require_one_list(self) -> Self:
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

    curve_type = Piecewise
    parameters_type = PiecewiseParameters

    def to_fit(self) -> QuotesToFit | None:
        if self.quotes is None:
            return None
        return QuotesToFit(self.quotes, BestEffort(self.best_effort) if self.best_effort else Bootstrap())

    @property
    def is_standard(self) -> bool:
        """Whether the curve is the plain bootstrap of its quotes, with no option that changes it."""
        return (
            bool(self.quotes)
            and not (self.best_effort or self.deliverable_maturity or self.credit_event or self.match)
            and self.recovery_of == "par"
        )


def curve_schema(model_type: type[DeclaredModel]) -> type[CurveSpec]:
    """Make the schema of a model from its declaration. The schema of the class `Cir` is named `CirCurve`."""
    parameters_type = group_schema(model_type.declared_parameters)
    base: type[CurveSpec]
    parameters_field: Any
    if issubclass(model_type, ParametricCurve):
        base = FittedSpec
        parameters_field = (parameters_type | None, None)
    else:
        base = OwnRatesSpec if model_type.brings_rates else CurveSpec
        parameters_field = (parameters_type, ...)
    name_type: Any = Literal[model_type.name]
    schema = create_model(
        f"{model_type.__name__}Curve",
        __base__=base,
        __doc__=model_type.summary,
        __module__=__name__,
        model=(Annotated[name_type, AnyCase()], ...),
        parameters=parameters_field,
    )
    schema.curve_type = model_type
    schema.parameters_type = parameters_type
    return schema


_WRITTEN_SCHEMAS: dict[str, type[CurveSpec]] = {Piecewise.name: PiecewiseCurve}
# The schema of each model, by the model's name.
MODELS = {name: _WRITTEN_SCHEMAS.get(name) or curve_schema(model_type) for name, model_type in catalog.MODELS.items()}

# A type checker cannot follow unions that are built at run time, so it gets their base classes.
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
    # A curve that is written out in the request.
    InlineCreditCurve = tagged_union("model", MODELS)
    # A curve that can be stored: it is written out, or comes from a dataset.
    NewCreditCurve = tagged_union("model", MODELS, dataset=DatasetCurve)
    AnyCreditCurve = tagged_union("model", MODELS, StoredCurve, DatasetCurve)
