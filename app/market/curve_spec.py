"""What the schemas of all credit models share: recovery, quotes, and the options of a fit."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, NotRequired, Self

from pydantic import Field, field_validator, model_validator, with_config
from typing_extensions import TypedDict

from app.http.fields import STRICT, BasisPoints, Caseless, MaturityText, Points, RecoveryRate, Schema, ValuationDate
from app.market.bond_terms import BondTerms, Price
from app.market.references import DatasetBonds
from pricing_core.arrays import Floats
from pricing_core.calibration.bond_quotes import BondPrice, quote_table
from pricing_core.calibration.calibrator import Calibrator, given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market, Source
from pricing_core.calibration.curve_fit import CurveFit, Objective
from pricing_core.calibration.quotes import QuoteKind, QuoteTable, QuoteTerms
from pricing_core.calibration.state_match import StateMatch
from pricing_core.conventions.tenors import parse_each, parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond_workout import BondMarket, QuotedBy
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.models.hazard_curve import ParametricCurve
from pricing_core.models.interface import CreditModel
from pricing_core.models.recovery import Recovery, RecoveryOf

MAX_QUOTES = 100
_BondYield = TypedDict("_BondYield", {"yield": NotRequired[Annotated[float, Field(gt=-1, lt=3)]]})
_BOND_QUOTES: tuple[QuotedBy, ...] = ("clean_price", "dirty_price", "yield")


@with_config(STRICT)
class CdsQuote(_BondYield):
    """One of `par_spread_bp`, `quoted_spread_bp` with `coupon_bp`, or `points_upfront` with `coupon_bp`, each with its
    `maturity`. Or a `bond` with its `clean_price`, `dirty_price` or `yield`, for settlement on the valuation date.
    """

    maturity: NotRequired[MaturityText]
    par_spread_bp: NotRequired[BasisPoints]
    quoted_spread_bp: NotRequired[BasisPoints]
    points_upfront: NotRequired[Points]
    coupon_bp: NotRequired[BasisPoints]
    bond: NotRequired[BondTerms]
    clean_price: NotRequired[Price]
    dirty_price: NotRequired[Price]


CdsQuotes = Annotated[list[CdsQuote], Field(min_length=1, max_length=MAX_QUOTES)]


def read_quotes(quotes: Sequence[CdsQuote], market: Market) -> QuoteTable:
    spreads = [
        quote["par_spread_bp"] / 1e4
        for quote in quotes
        if len(quote) == 2 and "par_spread_bp" in quote and "maturity" in quote
    ]
    if len(spreads) == len(quotes):
        maturities = parse_each(parse_maturity, [quote["maturity"] for quote in quotes], "quotes", "maturity")
        return QuoteTable.of_par_spreads(market.schedule, maturities, [spreads])
    read = []
    for index, quote in enumerate(quotes):
        with within("quotes", index):
            read.append(_quote(quote))
    return quote_table(read, market.schedule, market.discount_curve)


def _quote(quote: CdsQuote) -> QuoteTerms | BondPrice:
    if "bond" in quote:
        kinds = [kind for kind in _BOND_QUOTES if kind in quote]
        if len(quote) != 2 or not kinds:
            raise InputError("give a bond with exactly one of clean_price, dirty_price and yield")
        return BondPrice(quote["bond"].terms(), BondMarket(kinds[0], quote[kinds[0]]))  # type: ignore[typeddict-item]
    with within("maturity"):
        if "maturity" not in quote:
            raise InputError("this field is required, unless the quote is a bond's")
        maturity = parse_maturity(quote["maturity"])
    if len(quote) == 2 and "par_spread_bp" in quote:
        return QuoteTerms(maturity, quote["par_spread_bp"] / 1e4)
    if len(quote) == 3 and "coupon_bp" in quote and "quoted_spread_bp" in quote:
        return QuoteTerms(maturity, quote["quoted_spread_bp"] / 1e4, QuoteKind.QUOTED_SPREAD, quote["coupon_bp"] / 1e4)
    if len(quote) == 3 and "coupon_bp" in quote and "points_upfront" in quote:
        return QuoteTerms(maturity, quote["points_upfront"] / 100, QuoteKind.UPFRONT, quote["coupon_bp"] / 1e4)
    raise InputError(
        "give exactly one of par_spread_bp, quoted_spread_bp with coupon_bp, or points_upfront with coupon_bp"
    )


class CreditEventTerms(Schema):
    """From this date a CDS pays 100 less the final price, and a bond is worth that price, flat."""

    date: ValuationDate
    final_price: Annotated[float, Field(ge=0, le=100)] | None = Field(
        None, description="Per 100. Without it the curve's recovery stands in"
    )

    def terms(self) -> CreditEvent:
        return CreditEvent(self.date, self.final_price)


class CurveSpec(Schema):
    """The base of a model's schema. A subclass narrows `model` and `parameters`."""

    model: str
    recovery: RecoveryRate
    recovery_of: Caseless[Literal["par", "treasury"]] = "par"
    deliverable_maturity: MaturityText | None = Field(
        None, description="Under recovery of treasury, the end of the bond that a CDS delivers"
    )
    parameters: Any = None
    match: CdsQuote | None = Field(None, description="Solve the state in `parameters` so that this quote is met")
    credit_event: CreditEventTerms | None = None

    parameters_type: ClassVar[type[Schema]]
    brings_rates: ClassVar[bool] = False

    @abstractmethod
    def build_model(self, parameters: Any, market: Market) -> CreditModel: ...

    @abstractmethod
    def describe(self, model: Any, market: Market) -> dict[str, Any]:
        """The `parameters` that give this model back."""

    @property
    def own_currency(self) -> str | None:
        """That of a model's own rates."""
        return None

    def warnings(self, model: Any) -> list[str]:
        return list(model.warnings())

    def more_columns(self, model: Any, times: Floats) -> dict[str, Floats]:
        """What this model can say of each time, beyond what all do."""
        return {}

    def to_fit(self) -> tuple[Sequence[CdsQuote], Calibrator] | None:
        """The quotes and how to fit them, for a model that has quotes."""
        return None

    def read_recovery(self, market: Market) -> Recovery:
        if self.deliverable_maturity is None:
            return Recovery(self.recovery, RecoveryOf.PAR if self.recovery_of == "par" else RecoveryOf.TREASURY)
        with within("deliverable_maturity"):
            if self.recovery_of == "par":
                raise InputError('this has no effect under recovery of par; add "recovery_of": "treasury"')
            return Recovery(
                self.recovery, RecoveryOf.TREASURY, market.schedule.years(parse_maturity(self.deliverable_maturity))
            )

    def build(self, market: Market, fitted: Any = None) -> CreditCurve:
        """The curve. `fitted` are the parameters of an earlier fit, which is then not run again."""
        curve = self._build(market, fitted)
        return replace(curve, event=self.credit_event.terms()) if self.credit_event else curve

    def _build(self, market: Market, fitted: Any) -> CreditCurve:
        recovery, fit = self.read_recovery(market), self.to_fit()
        if fit is not None:
            source = Source(market, read_quotes(fit[0], market), recovery, fit[1])
            model = source.calibration.model if fitted is None else self.build_model(fitted, market)
            return CreditCurve.from_source(source, model)
        with within("parameters"):
            model = self.build_model(fitted or self.parameters, market)
        if self.match is None:
            return CreditCurve(market, model, recovery, quoted_to=model.last_pillar)
        if "bond" in self.match:
            raise InputError("this takes a CDS quote; to build a curve on bonds, give them as quotes", "match.bond")
        try:
            source = Source(market, read_quotes([self.match], market), recovery, StateMatch(model))
            model = source.calibration.model if fitted is None else model
        except InputError as error:
            error.field = error.field.replace("quotes.0", "match")
            raise
        return CreditCurve(market, model, recovery, source, model.last_pillar)


class QuotedSpec(CurveSpec):
    """A model that can also be built from one day's quotes."""

    quotes: CdsQuotes | None = None
    bonds: DatasetBonds | None = Field(None, description="In place of `quotes`: an issuer's bonds, with their `prices`")

    @model_validator(mode="after")
    def _quotes_or_parameters(self) -> Self:
        if [self.quotes, self.bonds, self.parameters].count(None) != 2:
            raise ValueError("give either quotes to fit, or parameters to use as they are")
        if self.parameters is None and self.match is not None:
            raise ValueError("match solves the state of given parameters; with quotes, add it to them")
        return self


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
    def _weights(cls, value: object, read: Any) -> Any:
        try:
            return read(value)
        except ValueError:
            raise ValueError('give "equal", "liquidity", or a list with one non-negative number a quote') from None

    @field_validator("fixed")
    @classmethod
    def _in_range(cls, fixed: dict[str, float]) -> dict[str, float]:
        blank = cls.parameters_type.model_construct()
        for name in fixed.keys() & cls.parameters_type.model_fields:
            cls.parameters_type.__pydantic_validator__.validate_assignment(blank, name, fixed[name])
        return fixed

    @model_validator(mode="after")
    def _options_need_quotes(self) -> Self:
        if self.parameters is not None and (self.fixed or self.weights != "equal" or self.objective != "squared"):
            raise ValueError("objective, weights and fixed apply to a fit; give quotes, or leave them out")
        return self

    def to_fit(self) -> tuple[Sequence[CdsQuote], Calibrator] | None:
        if self.quotes is None:
            return None
        weights = tuple(self.weights) if isinstance(self.weights, list) else self.weights
        return self.quotes, CurveFit(self.curve_type, Objective(self.objective), weights, self.fixed)

    def build_model(self, parameters: Any, market: Market) -> CreditModel:
        values = (getattr(parameters, name) for name in self.curve_type.parameter_names)
        return self.curve_type(*values, rates=given_rates(market.discount_curve))

    def describe(self, model: ParametricCurve, market: Market) -> dict[str, Any]:
        return model.parameters
