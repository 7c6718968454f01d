"""The bases of the credit models' schemas, and how a validated schema becomes the core's `CreditCurve`.

A spec is a `credit_curve` that a request writes out. `CurveSpec` has the fields of every model, `QuotedSpec` adds
quotes, and `FittedSpec` adds the options of a fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, ValidationInfo, ValidatorFunctionWrapHandler, field_validator, model_validator

from app.http.fields import Caseless, MaturityText, RecoveryRate, Schema, ValuationDate
from app.market.curve_quotes import MAX_QUOTES as MAX_QUOTES
from app.market.curve_quotes import CdsQuote, CdsQuotes, read_quotes
from app.market.references import DatasetBonds
from pricing_core.calibration.calibrator import Calibrator
from pricing_core.calibration.credit_curve import CreditCurve, Market, Source
from pricing_core.calibration.curve_fit import CurveFit, Objective
from pricing_core.calibration.state_match import StateMatch
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.models.declared import DeclaredModel
from pricing_core.models.hazard_curve import ParametricCurve
from pricing_core.models.interface import CreditModel
from pricing_core.models.recovery import Recovery, RecoveryOf


class CreditEventTerms(Schema):
    """From this date a CDS pays 100 less the final price, and a bond is worth that price, flat."""

    date: ValuationDate
    final_price: Annotated[float, Field(ge=0, le=100)] | None = Field(
        None, description="Per 100. Without it the curve's recovery stands in"
    )
    auction_date: ValuationDate | None = Field(
        None, description="The final price counts from this date. The default is the date of the event"
    )
    settlement_date: ValuationDate | None = Field(
        None, description="When protection is paid. From then on a CDS on the name is worth nothing"
    )

    @field_validator("settlement_date", "auction_date")
    @classmethod
    def _check_order(cls, day: Any, info: ValidationInfo) -> Any:
        """Check a date against those that were validated before it, so that the error names its own field."""
        dates = {**info.data, str(info.field_name): day}
        if "date" in dates:
            try:
                CreditEvent(dates["date"], None, dates.get("settlement_date"), dates.get("auction_date")).checked()
            except InputError as error:
                raise ValueError(error.message) from None
        return day

    def terms(self) -> CreditEvent:
        """Return the event as the core takes it."""
        return CreditEvent(self.date, self.final_price, self.settlement_date, self.auction_date)


class QuotesToFit(NamedTuple):
    """A spec's quotes, and the calibrator that turns them into a model."""

    quotes: Sequence[CdsQuote]
    calibrator: Calibrator


class CurveSpec(Schema):
    """The base of a model's schema. A subclass narrows `model` and `parameters`, and sets the class attributes."""

    model: str
    recovery: RecoveryRate
    recovery_of: Caseless[Literal["par", "treasury"]] = "par"
    deliverable_maturity: MaturityText | None = Field(
        None, description="Under recovery of treasury, the end of the bond that a CDS delivers"
    )
    parameters: Any = None
    match: CdsQuote | None = Field(None, description="Solve the state in `parameters` so that this quote is met")
    credit_event: CreditEventTerms | None = None

    # The model's class in the core, the schema of its `parameters`, and whether it has its own interest rates.
    curve_type: ClassVar[type[DeclaredModel]]
    parameters_type: ClassVar[type[Schema]]
    brings_rates: ClassVar[bool] = False

    @property
    def own_currency(self) -> str | None:
        """The currency of a model that brings its own rates, if the request names one."""
        return None

    def build_model(self, parameters: Schema, market: Market) -> CreditModel:
        """Build the core's model from an instance of `parameters_type`."""
        return self.curve_type.from_parameters(self._as_mapping(parameters), market.schedule, market.discount_curve)

    @staticmethod
    def _as_mapping(parameters: Schema) -> Mapping[str, Any]:
        return parameters.model_dump()

    def describe(self, model: CreditModel, market: Market) -> dict[str, Any]:
        """Return the `parameters` with which a request gets this model back."""
        assert isinstance(model, DeclaredModel)
        return model.describe(market.schedule)

    def to_fit(self) -> QuotesToFit | None:
        """Return the quotes and their calibrator, or None if the model is given by its parameters."""
        return None

    def read_recovery(self, market: Market) -> Recovery:
        """Return the recovery as the core takes it."""
        if self.deliverable_maturity is None:
            return Recovery(self.recovery, RecoveryOf.PAR if self.recovery_of == "par" else RecoveryOf.TREASURY)
        with within("deliverable_maturity"):
            if self.recovery_of == "par":
                raise InputError('this has no effect under recovery of par; add "recovery_of": "treasury"')
            years = market.schedule.years(parse_maturity(self.deliverable_maturity))
            return Recovery(self.recovery, RecoveryOf.TREASURY, years)

    def build(self, market: Market, fitted: Schema | None = None) -> CreditCurve:
        """Build the curve. `fitted` are the parameters that an earlier fit or match found, which is then not rerun."""
        recovery = self.read_recovery(market)
        to_fit = self.to_fit()
        if to_fit is None:
            curve = self._from_parameters(market, recovery, fitted)
        else:
            source = Source(market, read_quotes(to_fit.quotes, market), recovery, to_fit.calibrator)
            model = source.calibration.model if fitted is None else self.build_model(fitted, market)
            curve = CreditCurve.from_source(source, model)
        return replace(curve, event=self.credit_event.terms()) if self.credit_event else curve

    def _from_parameters(self, market: Market, recovery: Recovery, fitted: Schema | None) -> CreditCurve:
        """Build the curve from given parameters, and solve its state if there is a quote to `match`."""
        with within("parameters"):
            model = self.build_model(fitted or self.parameters, market)
        if self.match is None:
            return CreditCurve(market, model, recovery, quoted_to=model.last_pillar)
        if "bond" in self.match:
            raise InputError(
                "this field takes a CDS quote; to build a curve on bonds, give them as quotes", "match.bond"
            )
        try:
            source = Source(market, read_quotes([self.match], market), recovery, StateMatch(model))
            if fitted is None:
                model = source.calibration.model
        except InputError as error:
            # The core saw a list of one quote, which the request calls `match`.
            error.field = error.field.replace("quotes.0", "match")
            raise
        return CreditCurve(market, model, recovery, source, model.last_pillar)


class QuotedSpec(CurveSpec):
    """A model that can also be built from one day's quotes."""

    quotes: CdsQuotes | None = None
    bonds: DatasetBonds | None = Field(None, description="In place of `quotes`: an issuer's bonds, with their `prices`")

    @model_validator(mode="after")
    def _require_quotes_or_parameters(self) -> Self:
        if [self.quotes, self.bonds, self.parameters].count(None) != 2:
            raise ValueError("give either quotes to fit, or parameters to use as they are")
        if self.parameters is None and self.match is not None:
            raise ValueError("match solves the state of given parameters; with quotes, add it to them")
        return self

    @staticmethod
    def _as_mapping(parameters: Schema) -> Mapping[str, Any]:
        # These models' parameters hold no nested schema, and a book loads thousands of them, so nothing is copied.
        return vars(parameters)


class FittedSpec(QuotedSpec):
    """A model with a few parameters, fitted to quotes by minimising spread errors."""

    objective: Caseless[Literal["squared", "absolute"]] = "squared"
    weights: Annotated[
        Caseless[Literal["equal", "liquidity"]] | list[Annotated[float, Field(ge=0, le=1e12)]],
        Field(description="A name, or one weight for each quote"),
    ] = "equal"
    fixed: Annotated[dict[str, float], Field(description="Parameters to hold at these values during the fit")] = {}

    curve_type: ClassVar[type[ParametricCurve]]

    @field_validator("weights", mode="wrap")
    @classmethod
    def _validate_weights(cls, value: object, validate: ValidatorFunctionWrapHandler) -> Any:
        """Give one error in place of one for each branch of the union."""
        try:
            return validate(value)
        except ValueError:
            raise ValueError('give "equal", "liquidity", or a list with one non-negative number a quote') from None

    @field_validator("fixed")
    @classmethod
    def _check_fixed_bounds(cls, fixed: dict[str, float]) -> dict[str, float]:
        """Check each fixed value against its parameter's bounds. The fit itself reports an unknown name."""
        blank = cls.parameters_type.model_construct()
        for name in fixed.keys() & cls.parameters_type.model_fields:
            cls.parameters_type.__pydantic_validator__.validate_assignment(blank, name, fixed[name])
        return fixed

    @model_validator(mode="after")
    def _require_quotes_for_options(self) -> Self:
        if self.parameters is not None and (self.fixed or self.weights != "equal" or self.objective != "squared"):
            raise ValueError("objective, weights and fixed apply to a fit; give quotes, or leave them out")
        return self

    def to_fit(self) -> QuotesToFit | None:
        if self.quotes is None:
            return None
        weights = tuple(self.weights) if isinstance(self.weights, list) else self.weights
        return QuotesToFit(self.quotes, CurveFit(self.curve_type, Objective(self.objective), weights, self.fixed))
