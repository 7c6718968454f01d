"""The base of the schemas of the models that bring their own interest rates, and those models' parameters as JSON."""

from typing import Any

from pydantic import Field, model_validator

from app.http.fields import Currency
from app.market.curve_spec import CurveSpec
from pricing_core.models.leverage import LeverageModel
from pricing_core.models.multi_cir import MultiCir


class OwnRatesSpec(CurveSpec):
    """A model that takes no discount curve, and so names its own currency. It is always given by its parameters."""

    currency: Currency | None = Field(
        None, description="Sets the default calendar, and the total that a book counts it in"
    )

    brings_rates = True

    @model_validator(mode="before")
    @classmethod
    def _reject_quotes(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and "quotes" in fields:
            raise ValueError("this model is not fitted to one day's quotes; give parameters with `match`, or run a job")
        return fields

    @property
    def own_currency(self) -> str | None:
        return self.currency


def describe_multi_cir(model: MultiCir) -> dict[str, Any]:
    """Return the `parameters` with which a request gets this model."""
    return model.parameters


def describe_leverage(model: LeverageModel) -> dict[str, Any]:
    """Return the `parameters` with which a request gets this model."""
    return model.parameters
