"""The schemas of the models that bring their own interest rates."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from app.http.fields import Caseless, Currency, Rate, Schema
from app.market.curve_spec import CurveSpec
from pricing_core.arrays import Floats
from pricing_core.calibration.credit_curve import Market
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.interface import CreditModel
from pricing_core.models.leverage import Leverage, LeverageModel, ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.multi_cir import Factor, MultiCir

_Speed = Annotated[float, Field(ge=-20, le=100, description="Per year; it may be zero or negative")]
_Volatility = Annotated[float, Field(ge=0, le=5, description="A decimal, per √year")]
_Level = Annotated[float, Field(ge=-1e4, le=1e4, description="A decimal. Only its product with kappa reaches a price")]
_Coefficient = Annotated[float, Field(ge=-100, le=100)]


class OwnRatesSpec(CurveSpec):
    currency: Currency | None = Field(
        None, description="Sets the default calendar, and the total that a book counts it in"
    )

    brings_rates = True

    @model_validator(mode="before")
    @classmethod
    def _no_quotes(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and "quotes" in fields:
            raise ValueError("this model is not fitted to one day's quotes; give parameters with `match`, or run a job")
        return fields

    @property
    def own_currency(self) -> str | None:
        return self.currency


class DistressFactor(Schema):
    """dX = kappa (theta − X) dt + sigma √X dW under P. Under Q the speed is kappa + risk_price."""

    kappa: _Speed
    theta: _Level
    sigma: _Volatility
    risk_price: _Coefficient
    value: Annotated[float, Field(ge=-10, le=100, description="A decimal; below zero it is priced with a warning")]


class RateFactor(DistressFactor):
    value: Annotated[float, Field(ge=0, lt=1, description="A decimal")]
    loading: _Coefficient
    mean_value: Annotated[float, Field(gt=-1, lt=1, description="A decimal")]


class MultiCirParameters(Schema):
    """r = Σ value, and hazard = constant + Σ loading × (value − mean_value) + distress."""

    constant: _Coefficient
    distress: DistressFactor
    rate_factors: Annotated[list[RateFactor], Field(min_length=1, max_length=3)]


class MultiCirCurve(OwnRatesSpec):
    model: Caseless[Literal["multi_cir"]]
    parameters: MultiCirParameters

    parameters_type = MultiCirParameters

    def build_model(self, parameters: MultiCirParameters, market: Market) -> CreditModel:
        distress, *rates = (Factor(**vars(each)) for each in (parameters.distress, *parameters.rate_factors))
        return MultiCir(parameters.constant, distress, tuple(rates))

    def describe(self, model: MultiCir, market: Market) -> dict[str, Any]:
        return describe_multi_cir(model)

    def warnings(self, model: MultiCir) -> list[str]:
        return ["the distress factor is below zero, which a square-root process never is"] * (model.distress.value < 0)

    def more_columns(self, model: MultiCir, times: Floats) -> dict[str, Floats]:
        premium = model.spread_risk_premium(times) * 1e4
        return {"physical_survival": model.physical_survival(times), "spread_risk_premium_bp": premium}


def describe_multi_cir(model: MultiCir) -> dict[str, Any]:
    distress = {name: getattr(model.distress, name) for name in DistressFactor.model_fields}
    return {"constant": model.constant, "distress": distress, "rate_factors": [f._asdict() for f in model.rate_factors]}


class VasicekRate(Schema):
    """dr = kappa (theta − r) dt + sigma dW, under Q."""

    kappa: _Speed
    theta: _Level
    sigma: Annotated[float, Field(ge=0, le=0.5, description="A decimal, per √year")]
    value: Rate


class LeverageProcess(Schema):
    """d ln(value) = (−kappa (nu_bar + ln(value)) − r) dt − asset_volatility dW."""

    kappa: _Speed
    nu_bar: _Level
    asset_volatility: _Volatility
    correlation: Annotated[float, Field(ge=-1, le=1, description="Of the assets' shock with the short rate's")]
    value: Annotated[float, Field(gt=0, le=1000, description="Debt over assets, as a decimal")]


class FirstPassageParameters(Schema):
    short_rate: VasicekRate
    leverage: LeverageProcess


class LeverageIntensityParameters(FirstPassageParameters):
    """hazard = a + c × ln(leverage)"""

    a: _Coefficient
    c: _Coefficient


def describe_leverage(model: LeverageModel) -> dict[str, Any]:
    shared = {"short_rate": model.short_rate._asdict(), "leverage": model.leverage._asdict()}
    return {"a": model.a, "c": model.c, **shared} if isinstance(model, LeverageIntensity) else shared


class _LeverageSpec(OwnRatesSpec):
    def describe(self, model: LeverageModel, market: Market) -> dict[str, Any]:
        return describe_leverage(model)

    def warnings(self, model: LeverageModel) -> list[str]:
        leverage, doubts = model.leverage, []
        if leverage.value > 2:
            doubts.append(f"debt is {leverage.value:.3g} times assets; leverage is a decimal, so 0.5 is 50%")
        if abs(model.short_rate.theta) > 0.5 and abs(model.short_rate.kappa * model.short_rate.theta) > 0.05:
            doubts.append(f"the short rate tends to {model.short_rate.theta:.0%}; theta is a decimal")
        if isinstance(model, FirstPassage) and leverage.asset_volatility < max(model.short_rate.sigma, 0.01):
            doubts.append("with so low an asset_volatility, default probabilities can be 2% off; check by `simulation`")
        return doubts

    def more_columns(self, model: LeverageModel, times: Floats) -> dict[str, Floats]:
        forward = model.forward_default_probability(times)
        return {"default_probability": 1 - model.survival(times), "forward_default_probability": forward}


def _processes(parameters: FirstPassageParameters) -> tuple[ShortRate, Leverage]:
    return ShortRate(**vars(parameters.short_rate)), Leverage(**vars(parameters.leverage))


class LeverageIntensityCurve(_LeverageSpec):
    model: Caseless[Literal["leverage_intensity"]]
    parameters: LeverageIntensityParameters

    parameters_type = LeverageIntensityParameters

    def build_model(self, parameters: LeverageIntensityParameters, market: Market) -> CreditModel:
        return LeverageIntensity(*_processes(parameters), parameters.a, parameters.c)


class FirstPassageCurve(_LeverageSpec):
    """Default comes when leverage first reaches 1."""

    model: Caseless[Literal["first_passage"]]
    parameters: FirstPassageParameters

    parameters_type = FirstPassageParameters

    def build_model(self, parameters: FirstPassageParameters, market: Market) -> CreditModel:
        return FirstPassage(*_processes(parameters))
