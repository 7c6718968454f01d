"""What every trade of a book has, whatever its instrument.

An instrument joins books through a subclass of `BookTrade` in its own module of this package. `catalog` finds it.
"""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Discriminator, Field, Tag, model_validator

from app.http.fields import Caseless, Day, Name, Schema
from app.indices.schemas import AnyIndex
from pricing_core.trades.catalog import instruments

TradeId = Annotated[Name | Annotated[int, Field(ge=0, le=2**63 - 1)], Field(union_mode="left_to_right")]
CurveName = Annotated[str, Field(max_length=300)]
Tags = Annotated[dict[Name, Name], Field(max_length=20, description="Such as book, counterparty and sector")]
Cash = Annotated[float, Field(ge=-1e17, le=1e17)]
INDEX_DESCRIPTION = "An entry of `indices`, a stored index's name, or an index written out"


def _name_or_terms(value: Any) -> str:
    return "<name>" if isinstance(value, str) else "<terms>"


if TYPE_CHECKING:
    TradeType = str
    IndexKey = str | AnyIndex
else:
    TradeType = Caseless[Literal[tuple(sorted(instruments(), key=lambda name: name != "cds"))]]
    IndexKey = Annotated[
        Annotated[Name, Tag("<name>")] | Annotated[AnyIndex, Tag("<terms>")], Discriminator(_name_or_terms)
    ]


class BookTrade(Schema):
    """Its terms may also be nested as on its own route, in `contract`, `bond` or `option`."""

    id: TradeId
    type: TradeType = "cds"
    curve: CurveName | None = None
    tags: Tags = {}
    trade_date: Day | None = None
    upfront_paid: (
        Annotated[Cash, Field(description="The cash paid for it, with accrued; below zero if received")] | None
    ) = None
    unwind_date: Day | None = Field(None, description="The trade ends on this day, and is worth nothing from then on")
    unwind_received: (
        Annotated[Cash, Field(description="The cash received for ending it, with accrued; below zero if paid")] | None
    ) = None

    # The `type` that a subclass is for.
    type_name: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _flattened(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        for parent in ("contract", "bond", "option"):
            if isinstance(fields.get(parent), dict):
                terms = {"option_type" if name == "type" else name: value for name, value in fields[parent].items()}
                if conflicts := [name for name in terms if fields.get(name, terms[name]) != terms[name]]:
                    raise ValueError(f"{conflicts[0]} differs from that in {parent}; give it once")
                fields = {name: value for name, value in fields.items() if name != parent} | terms
        return fields
