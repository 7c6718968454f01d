"""A book's trades as a request gives them. A new instrument is a class here with a `holding`, and a line in `KINDS`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NotRequired, Self, Union

from pydantic import Discriminator, Field, Tag, model_validator, with_config
from typing_extensions import TypedDict

from app.http.fields import STRICT, BasisPoints, Caseless, Day, MaturityText, Name, Notional, Schema, SideText
from app.indices.options import OptionQuote, OptionTerms
from app.indices.schemas import AnyIndex, IndexContract
from app.market.bond_terms import BondTerms, MarketQuote
from app.pricing.bond_schemas import LiquidityProcess
from app.pricing.cds_schemas import CdsContract
from app.pricing.cmcds import CmcdsContract, ConvexityName, SpreadVolatility, decimal
from pricing_core.books.holdings import Holding
from pricing_core.books.securities import BondHolding, OptionHolding, OptionMarket
from pricing_core.books.swaps import CdsHolding, CmcdsHolding, IndexHolding
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.cds import Side
from pricing_core.instruments.convexity import Convexity

TradeId = Annotated[Name | Annotated[int, Field(ge=0, le=2**63 - 1)], Field(union_mode="left_to_right")]
CurveName = Annotated[str, Field(max_length=300)]
Tags = Annotated[dict[Name, Name], Field(max_length=20, description="Such as book, counterparty and sector")]


@with_config(STRICT)
class Trade(TypedDict):
    """A standard CDS."""

    id: TradeId
    curve: CurveName
    maturity: MaturityText
    coupon_bp: BasisPoints
    notional: Notional
    side: SideText
    type: NotRequired[Caseless[Literal["cds"]]]
    tags: NotRequired[Tags]


class Mark(Schema):
    """A trade's own quote on one day: a bond's `market`, an option's volatility or premium, or a CMCDS's fixing."""

    market: MarketQuote | None = None
    volatility: Annotated[float, Field(ge=0, le=5)] | None = None
    premium_bp: BasisPoints | None = None
    current_fixing_bp: BasisPoints | None = None

    @model_validator(mode="after")
    def _one(self) -> Self:
        if sum(value is not None for value in vars(self).values()) != 1:
            raise ValueError("give exactly one of market, volatility, premium_bp and current_fixing_bp")
        return self


class OtherTrade(Schema):
    """Its terms may also be nested as on its own route, in `contract`, `bond` or `option`."""

    id: TradeId
    type: Caseless[Literal["cds", "cmcds", "bond", "index", "option"]] = "cds"
    curve: CurveName | None = None
    tags: Tags = {}
    trade_date: Day | None = None
    upfront_paid: (
        Annotated[
            float, Field(ge=-1e17, le=1e17, description="The cash paid for it, with accrued; below zero if received")
        ]
        | None
    ) = None

    @model_validator(mode="before")
    @classmethod
    def _flat(cls, sent: Any) -> Any:
        for key in ("contract", "bond", "option") if isinstance(sent, dict) else ():
            if isinstance(sent.get(key), dict):
                terms = {"option_type" if name == "type" else name: value for name, value in sent[key].items()}
                if twice := [name for name in terms if sent.get(name, terms[name]) != terms[name]]:
                    raise ValueError(f"{twice[0]} differs from that in {key}; give it once")
                sent = {name: value for name, value in sent.items() if name != key} | terms
        return sent

    @property
    def on_index(self) -> str | AnyIndex | None:
        """The index that it is on, if it is not on the one name `curve`."""
        return None

    def holding(self) -> Holding:
        raise NotImplementedError

    def quote(self, mark: Mark) -> Any:
        """The `quote` of its holding."""
        raise InputError(f"this mark does not suit a trade of the type {self.type}; leave it out", "marks")


class CdsTrade(CdsContract, OtherTrade):
    def holding(self) -> Holding:
        return CdsHolding(self.terms())


class CmcdsTrade(CmcdsContract, OtherTrade):
    type: Caseless[Literal["cmcds"]]
    convexity: ConvexityName = "none"
    spread_volatility: SpreadVolatility | None = None

    def holding(self) -> Holding:
        return CmcdsHolding(self.terms(), Convexity(self.convexity), self.spread_volatility)

    def quote(self, mark: Mark) -> Any:
        return super().quote(mark) if mark.current_fixing_bp is None else decimal(mark.current_fixing_bp)


class BondTrade(BondTerms, OtherTrade):
    """With a `market` quote it is worth that, and without one its model price."""

    type: Caseless[Literal["bond"]]
    notional: Annotated[Notional, Field(description="The original face value")]
    side: Annotated[SideText, Field(description="Of the bond")] = "buy"
    market: MarketQuote | None = None
    liquidity: LiquidityProcess | None = None

    def holding(self) -> Holding:
        liquidity = Liquidity(**vars(self.liquidity)) if self.liquidity else Liquidity()
        return BondHolding(
            self.terms(), self.notional, Side(self.side), liquidity, quote=self.market and self.market.terms()
        )

    def quote(self, mark: Mark) -> Any:
        return mark.market.terms() if mark.market else super().quote(mark)


def _name_or_terms(value: Any) -> str:
    return "<name>" if isinstance(value, str) else "<terms>"


if TYPE_CHECKING:
    IndexKey = str | AnyIndex
else:
    IndexKey = Annotated[
        Annotated[Name, Tag("<name>")] | Annotated[AnyIndex, Tag("<terms>")], Discriminator(_name_or_terms)
    ]
_INDEX = "An entry of `indices`, a stored index's name, or an index written out"


class IndexTrade(IndexContract, OtherTrade):
    type: Caseless[Literal["index"]]
    index: IndexKey | None = Field(None, description=f"{_INDEX}. The default is `curve`")
    coupon_bp: BasisPoints | None = Field(None, description="Only checked against the index's")

    @property
    def on_index(self) -> str | AnyIndex | None:
        return self.index or self.curve

    def holding(self) -> Holding:
        with within("maturity"):
            return IndexHolding(parse_maturity(self.maturity), self.notional, Side(self.side), decimal(self.coupon_bp))


class OptionTrade(OptionQuote, OtherTrade, OptionTerms):
    """On an `index`, or on the one name `curve`."""

    type: Caseless[Literal["option"]]  # type: ignore[assignment]
    option_type: Caseless[Literal["payer", "receiver"]]
    index: IndexKey | None = Field(None, description=_INDEX)

    @property
    def on_index(self) -> str | AnyIndex | None:
        return self.index

    def holding(self) -> Holding:
        if self.volatility is not None and self.premium_bp is not None:
            raise InputError("give exactly one of volatility and premium_bp", "volatility")
        terms = OptionTerms.model_construct(**vars(self) | {"type": self.option_type}).terms()
        return OptionHolding(terms, self.volatility_of or "spread", quote=_option_market(self))

    def quote(self, mark: Mark) -> Any:
        return _option_market(mark) or super().quote(mark)


def _option_market(quote: OptionQuote | Mark) -> OptionMarket | None:
    given = quote.volatility is not None or quote.premium_bp is not None
    return OptionMarket(quote.volatility, decimal(quote.premium_bp)) if given else None


KINDS: dict[str, type[OtherTrade]] = {
    "cds": CdsTrade,
    "cmcds": CmcdsTrade,
    "bond": BondTrade,
    "index": IndexTrade,
    "option": OptionTrade,
}
STANDARD_FIELDS = frozenset(Trade.__annotations__)


def _kind(sent: Any) -> str:
    if not isinstance(sent, dict):
        return f"<{sent.type}>" if isinstance(sent, OtherTrade) else "<standard>"
    kind = str(sent.get("type", "cds")).lower()
    if kind == "cds" and sent.keys() <= STANDARD_FIELDS:
        return "<standard>"
    return f"<{kind if kind in KINDS else 'cds'}>"


if TYPE_CHECKING:
    AnyTrade = Any
else:
    _TAGGED = (Annotated[schema, Tag(f"<{name}>")] for name, schema in {"standard": Trade, **KINDS}.items())
    AnyTrade = Annotated[Union[tuple(_TAGGED)], Discriminator(_kind)]  # noqa: UP007
