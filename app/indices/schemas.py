"""An index as a request gives it."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from app.http.fields import (
    BasisPoints,
    Caseless,
    Currency,
    MaturityText,
    Name,
    Notional,
    RecoveryRate,
    Schema,
    SideText,
)
from app.market.curve_spec import CreditEventTerms
from app.market.references import DatasetCurves
from app.market.unions import StoredCurve, or_dataset
from pricing_core.indices.assembly import FAMILIES

MAX_CONSTITUENTS = 1000
Factor = Annotated[float, Field(gt=0, le=1, description="The surviving names' share of the original notional")]


class IndexQuote(Schema):
    """Per unit of surviving notional. A tenor means the series on the run."""

    maturity: MaturityText
    price: Annotated[float, Field(ge=2, le=1100, description="Per 100")] | None = None
    quoted_spread_bp: BasisPoints | None = None

    @model_validator(mode="after")
    def _one_quote(self) -> Self:
        if (self.price is None) == (self.quoted_spread_bp is None):
            raise ValueError("give exactly one of price and quoted_spread_bp")
        return self


class Constituent(Schema):
    curve: Annotated[Name, Field(description="An entry of `credit_curves`, or without those a stored calibration")]
    weight: (
        Annotated[float, Field(gt=0, le=1, description="Of the original notional. Equal if all are left out")] | None
    ) = None


if TYPE_CHECKING:
    Constituents = list[Constituent] | DatasetCurves
    FamilyName = str
else:
    Constituents = or_dataset(
        Annotated[list[Constituent], Field(min_length=1, max_length=MAX_CONSTITUENTS)], DatasetCurves
    )
    FamilyName = Caseless[Literal[tuple(FAMILIES)]]


class IndexTerms(Schema):
    """Give `quotes`, `constituents`, or both. A `family` fills in the usual coupon and recovery."""

    family: FamilyName | None = None
    coupon_bp: Annotated[BasisPoints, Field(le=1e4)] | None = None
    recovery: RecoveryRate | None = None
    currency: Currency | None = Field(
        None, description="Picks one of a book's `discount_curves`. The default is the family's"
    )
    factor: Factor | None = None
    quotes: Annotated[list[IndexQuote], Field(max_length=20)] = []
    constituents: Constituents | None = Field(
        None, description="A list, or all names of a `cds_quotes` dataset with their weights"
    )
    credit_events: Annotated[dict[Name, CreditEventTerms], Field(max_length=MAX_CONSTITUENTS)] = Field(
        {}, description="By constituent. One that has defaulted needs no curve"
    )

    @model_validator(mode="after")
    def _something_to_price_on(self) -> Self:
        if not (self.quotes or self.constituents):
            raise ValueError("give the index's quotes, its constituents, or both")
        return self


def _stored_or_not(value: Any) -> str:
    fields = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    return "<by key>" if "id" in fields or "name" in fields else "<inline>"


if TYPE_CHECKING:
    AnyIndex = IndexTerms | StoredCurve
else:
    AnyIndex = Annotated[
        Annotated[IndexTerms, Tag("<inline>")] | Annotated[StoredCurve, Tag("<by key>")], Discriminator(_stored_or_not)
    ]


class IndexContract(Schema):
    maturity: Annotated[
        MaturityText, Field(description="A tenor means the series on the run; an older one goes by its date")
    ]
    notional: Annotated[Notional, Field(description="The original one. Amounts are scaled by the factor")]
    side: SideText
