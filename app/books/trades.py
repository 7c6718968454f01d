"""A book's trades as a request gives them: a list of any instruments, or a stored blotter."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, NotRequired, Self, Union

from pydantic import Discriminator, Field, Tag, model_validator, with_config
from typing_extensions import TypedDict

from app.books.trade_columns import trades_needing_validation
from app.http.fields import STRICT, BasisPoints, Caseless, MaturityText, Notional, Rate, Schema, SideText
from app.http.lists import InvalidItem, lenient
from app.indices.schemas import AnyIndex
from app.market.bond_terms import MarketQuote
from app.market.from_datasets import skipped_row_warnings
from app.market.references import DatasetReference
from app.market.unions import or_dataset
from app.pricing.catalog import TRADE_SCHEMAS
from app.pricing.trades import BookTrade, CurveName, Tags, TradeId
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.books.portfolio import Portfolio
from pricing_core.books.trade_sheet import read_trades
from pricing_core.books.trade_tables import blotter_table
from pricing_core.engine.trade_fields import TradeTable
from pricing_core.errors import InputError

MAX_TRADES = 200_000
# A larger blotter is read anew for each request, so that the few that are kept take little memory.
_MAX_TRADES_KEPT = 25_000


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
    current_rate: Rate | None = Field(
        None, description="A floater's rate for its running period. It may go with `market`"
    )

    @model_validator(mode="after")
    def _one_quote(self) -> Self:
        given = {name for name, value in vars(self).items() if value is not None}
        if len(given) != 1 and given != {"market", "current_rate"}:
            raise ValueError(
                "give exactly one of market, volatility, premium_bp and current_fixing_bp; or current_rate"
            )
        return self


_STANDARD_FIELDS = frozenset(Trade.__annotations__)


def _kind(trade: Any) -> str:
    """The tag of the schema that reads a trade. A standard CDS stays a plain dict, which is several times as fast."""
    if not isinstance(trade, dict):
        return f"<{trade.type}>" if isinstance(trade, BookTrade) else "<standard>"
    type_name = str(trade.get("type", "cds")).lower()
    if type_name == "cds" and trade.keys() <= _STANDARD_FIELDS:
        return "<standard>"
    return f"<{type_name if type_name in TRADE_SCHEMAS else 'cds'}>"


if TYPE_CHECKING:
    TradeList = list[Any] | DatasetReference
else:
    _TAGGED = (Annotated[schema, Tag(f"<{name}>")] for name, schema in {"standard": Trade, **TRADE_SCHEMAS}.items())
    _ANY_TRADE = Annotated[Union[tuple(_TAGGED)], Discriminator(_kind)]  # noqa: UP007
    TradeList = or_dataset(
        lenient(list[_ANY_TRADE], MAX_TRADES, needing_validation=trades_needing_validation), DatasetReference
    )


class RequestTrades(NamedTuple):
    """The core's portfolio, and the indices that its trades write out, under the names that stand for them there."""

    portfolio: Portfolio
    written_indices: dict[str, AnyIndex]


def read_request_trades(trades: TradeList, taken_index_names: set[str], database: Database) -> RequestTrades:
    """An index that a trade writes out is given a name that is none of `taken_index_names`."""
    if isinstance(trades, DatasetReference):
        return RequestTrades(_blotter(trades, database), {})
    if set(map(type, trades)) <= {dict}:
        return RequestTrades(Portfolio(read_trades(TradeTable(len(trades), records=trades))), {})
    records = list(trades)
    errors = {}
    index_names = {}
    names_by_terms: dict[str, str] = {}
    written_indices = {}
    for row, trade in enumerate(trades):
        if isinstance(trade, InvalidItem):
            cause = trade.problem.errors[0]
            records[row] = trade.sent
            errors[row] = InputError(cause["message"], cause["field"], trade.problem.code)
        elif isinstance(trade, BookTrade):
            records[row] = trade.model_dump(mode="json", exclude_unset=True, by_alias=True)
            index = vars(trade).get("index")
            if index is not None and not isinstance(index, str):
                name = _index_name(index, len(names_by_terms) + 1, taken_index_names)
                index_names[row] = names_by_terms.setdefault(index.model_dump_json(), name)
                written_indices[index_names[row]] = index
    return RequestTrades(
        Portfolio(read_trades(TradeTable(len(records), records=records), errors, index_names)), written_indices
    )


def _index_name(index: AnyIndex, number: int, taken: set[str]) -> str:
    name = getattr(index, "name", None) or getattr(index, "id", None) or f"index {number}"
    return f"{name} (stored)" if name in taken else name


def _blotter(reference: DatasetReference, database: Database) -> Portfolio:
    with database.reading() as connection:
        dataset = get_dataset(connection, reference.dataset, "trades.dataset", "trades")
    if dataset["rows"] > MAX_TRADES:
        message = f"the dataset has {dataset['rows']:,} trades; the limit is {MAX_TRADES:,}"
        raise InputError(message, "trades.dataset", "limit_exceeded")
    read = _read_blotter if dataset["rows"] <= _MAX_TRADES_KEPT else _read_blotter.__wrapped__
    return read(database, dataset["id"])


@lru_cache(maxsize=4)
def _read_blotter(database: Database, dataset_id: str) -> Portfolio:
    """A dataset never changes, and neither does a portfolio."""
    with database.reading() as connection:
        dataset = get_dataset(connection, dataset_id)
        rows = dataset_rows(connection, dataset)
    return Portfolio(read_trades(blotter_table(rows), warnings=skipped_row_warnings(dataset, "trades")))
