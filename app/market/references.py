"""The schemas by which a request names a dataset in place of an inline curve or list.

A dataset is a file that was uploaded before. A schema's docstring is also its description in the API docs.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from app.http.fields import Caseless, Currency, Day, Id, Name, RecoveryRate, Schema
from pricing_core.models.catalog import MODELS

# The name of a model that can be built from one day's quotes. A type checker cannot follow a computed Literal.
if TYPE_CHECKING:
    QuotedModel = str
else:
    QuotedModel = Caseless[Literal[tuple(name for name, model_type in MODELS.items() if model_type.fits_quotes)]]
FitOptions = Annotated[
    dict[Literal["objective", "weights", "fixed", "best_effort"], Any], Field(description="As on an inline curve")
]


# The base of every reference. `dataset` is the id or the name of the dataset.
class DatasetReference(Schema):
    dataset: Id


class DatasetRates(DatasetReference):
    """A `yields` dataset on the valuation date, or up to a week before it; or an uploaded Markit curve."""

    currency: Currency | None = None


class DatasetFxRates(DatasetReference):
    """An `fx_rates` dataset on the valuation date. A rate of up to a week before serves, with a warning."""


class DatasetCurves(DatasetReference):
    """The curves of a `cds_quotes` dataset on one date."""

    date: Day | None = Field(None, description="Of the quotes. The default is the valuation date")
    model: QuotedModel = "piecewise"
    recovery: RecoveryRate | None = Field(None, description="Replaces the file's")
    default_recovery: RecoveryRate | None = Field(None, description="For quotes whose recovery is missing")
    options: FitOptions = {}


class DatasetCurve(DatasetCurves):
    """One name's curve in a `cds_quotes` dataset."""

    name: Name | None = Field(None, description="Needed if the dataset has several")


class DatasetBonds(DatasetReference):
    """A `bonds` dataset. One marked callable or putable without such dates is priced to maturity, with a warning."""

    name: Name | None = Field(None, description="The issuer's ticker. Needed if the dataset has several")
    prices: Id | None = Field(None, description="A `bond_prices` dataset. Bonds that it does not quote are left out")
    quote: Caseless[Literal["mid", "bid", "ask"]] = "mid"
