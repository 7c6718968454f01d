"""The route that prices an index."""

import math
from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.examples import SYNTHETIC_INDEX, SYNTHETIC_MARKET, SYNTHETIC_NAMES
from app.http.fields import BasisPoints, Caseless
from app.http.routing import examples, feature_router
from app.indices.requests import IndexMarket
from app.indices.resolver import ResolvedIndex
from app.indices.schemas import AnyIndex, IndexContract
from app.market.resolved import provenance
from app.pricing.cds import price_figures
from app.pricing.cds_schemas import CdsReply, RiskNames
from app.pricing.fields import in_order_asked, measures, request_fields
from app.pricing.trades import INDEX_DESCRIPTION, BookTrade, IndexKey
from app.storage.database import Call
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import within
from pricing_core.instruments.cds import Side
from pricing_core.trades import index as core
from pricing_core.trades import index_positions

router = feature_router("indices and options")


class IndexTrade(IndexContract, BookTrade):
    type: Caseless[Literal["index"]]
    index: IndexKey | None = Field(None, description=f"{INDEX_DESCRIPTION}. The default is `curve`")
    coupon_bp: BasisPoints | None = Field(None, description="Only checked against the index's")

    type_name = "index"


class IndexRequest(IndexMarket):
    index: AnyIndex
    contract: IndexContract
    risk: RiskNames = []


class Intrinsic(TypedDict):
    """From the names as they are quoted, per unit of surviving notional."""

    points_upfront: float
    par_spread_bp: float
    quoted_spread_bp: NotRequired[float]


class ConstituentFigures(TypedDict):
    """After the adjustment, on the index's maturity and coupon. Risk is in money, with the multipliers held."""

    curve: str
    weight: float
    defaulted: NotRequired[bool]
    points_upfront: NotRequired[float]
    par_spread_bp: NotRequired[float]
    cs01: NotRequired[float]
    cs01_buckets: NotRequired[dict[str, float]]
    jump_to_default: NotRequired[float]


class IndexReply(CdsReply):
    """Money is scaled by `factor`; prices and spreads are not. `skew_bp` is the quoted spread less the intrinsic one.

    `multipliers` scale the names' forward hazards, one for each quote in order of maturity. `expected_loss` is to
    maturity, undiscounted, and does not flip with the side.
    """

    factor: float
    expected_loss: float
    index_id: NotRequired[str]
    intrinsic: NotRequired[Intrinsic]
    skew_bp: NotRequired[float]
    multipliers: NotRequired[list[float]]
    constituents: NotRequired[list[ConstituentFigures]]


_CONTRACT = {"maturity": "5Y", "notional": 100_000_000, "side": "buy"}
_EXAMPLES = {
    "from_its_quote": {**SYNTHETIC_MARKET, "index": SYNTHETIC_INDEX, "contract": _CONTRACT, "risk": ["cs01"]},
    "from_its_names": {
        **SYNTHETIC_MARKET,
        "index": {**SYNTHETIC_INDEX, "constituents": [{"curve": name} for name in SYNTHETIC_NAMES]},
        "credit_curves": SYNTHETIC_NAMES,
        "contract": _CONTRACT,
        "risk": ["cs01", "jump_to_default"],
    },
}


@router.post("/indices/price", summary="Price a CDS index")
def price_index(body: Annotated[IndexRequest, examples(**_EXAMPLES)], call: Call) -> IndexReply:
    """From its own quotes, from its constituents, or from those adjusted to the quotes. The examples are synthetic."""
    resolved = body.resolved(body.index, call.database)
    index = resolved.index
    with request_fields("contract", IndexContract.model_fields):
        with within("maturity"):
            maturity = parse_maturity(body.contract.maturity)
        trade = index_positions.IndexTrade(maturity, body.contract.notional, Side(body.contract.side))
        priced = core.price_index(trade, index)
    reply: Any = price_figures(priced.price)
    reply |= _in_basis_points(quoted_spread_bp=priced.price.quoted_spread)
    reply["factor"] = index.factor
    reply["risk"] = in_order_asked(core.index_risk(trade, index, measures(body.risk)), body.risk)
    reply["expected_loss"] = priced.expected_loss
    if index.record_id:
        reply["index_id"] = index.record_id
    if intrinsic := priced.intrinsic:
        spreads = _in_basis_points(par_spread_bp=intrinsic.par_spread, quoted_spread_bp=intrinsic.quoted_spread)
        reply["intrinsic"] = {"points_upfront": 100 * intrinsic.upfront, **spreads}
        if index.index_curve:
            reply["multipliers"] = index.multipliers.tolist()
            reply |= _in_basis_points(skew_bp=intrinsic.skew)
        reply["constituents"] = _constituents(
            resolved, core.member_figures(priced.contract, index, measures(body.risk))
        )
    whole: IndexReply = reply | provenance(index, priced.price.warnings)
    return whole


def _in_basis_points(**spreads: float) -> dict[str, float]:
    """A spread that does not exist is left out."""
    return {name: spread * 1e4 for name, spread in spreads.items() if not math.isnan(spread)}


def _constituents(resolved: ResolvedIndex, figures: core.MemberFigures) -> list[ConstituentFigures]:
    positions = {member.name: position for position, member in enumerate(resolved.index.members)}
    rows = []
    for constituent in resolved.constituents:
        row: ConstituentFigures = {"curve": constituent.name, "weight": constituent.weight}
        rows.append(row)
        position = positions.get(constituent.name)
        if position is None:
            row["defaulted"] = True
            continue
        row["points_upfront"] = 100 * figures.upfronts.item(position)
        row["par_spread_bp"] = 1e4 * figures.par_spreads.item(position)
        row["jump_to_default"] = figures.jump_to_default.item(position)
        if figures.cs01 is not None:
            row["cs01"] = figures.cs01.item(position)
        if figures.cs01_buckets is not None:
            row["cs01_buckets"] = figures.cs01_buckets[position]
    return rows
