"""The route that prices an index."""

import math
from typing import Annotated, Any, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.examples import SYNTHETIC_INDEX, SYNTHETIC_MARKET, SYNTHETIC_NAMES
from app.http.routing import examples, feature_router
from app.indices.resolver import IndexResolver, ResolvedIndex
from app.indices.schemas import AnyIndex, IndexContract
from app.market.named_curves import CurveSet, NamedCurves
from app.market.requests import MarketRequest
from app.market.resolver import Resolver
from app.pricing.cds import value_figures
from app.pricing.cds_schemas import CdsReply, RiskNames, risk_of
from app.storage.database import Call, Database
from pricing_core.calibration.conversion import quoted_spread
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.indices.moves import IndexPosition, name_risk
from pricing_core.instruments.cds import Cds, Side

router = feature_router("indices and options")


class IndexMarket(MarketRequest):
    credit_curves: NamedCurves | None = Field(
        None, description="The constituents' curves. The default is the stored ones"
    )

    large = True

    def resolved(self, index: AnyIndex, database: Database) -> ResolvedIndex:
        resolver = Resolver(self, database)
        return IndexResolver(resolver, CurveSet(self.credit_curves, resolver), self.credit_curves is not None).resolve(
            index
        )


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
    index, schedule = resolved.index, resolved.index.market.schedule
    with within("contract", "maturity"):
        contract = index.contract(
            parse_maturity(body.contract.maturity), body.contract.notional, Side(body.contract.side)
        )
        strip = schedule.strip((contract.maturity,))

    def quoted(upfront: float) -> dict[str, float]:
        spread = quoted_spread(strip, resolved.discount.rates.curve, index.coupon, upfront, index.recovery)
        return {} if math.isnan(spread) else {"quoted_spread_bp": spread * 1e4}

    provenance, value = resolved.provenance(strip.maturities.item()), index.value(contract)
    reply: Any = value_figures(contract, strip, schedule, value, provenance)
    reply |= quoted(value.upfront) | {
        "factor": index.factor,
        "risk": risk_of(IndexPosition(index, contract), body.risk),
    }
    reply |= {"expected_loss": contract.notional * index.expected_loss(contract.maturity)} | (
        {"index_id": resolved.id} if resolved.id else {}
    )
    if index.members:
        legs = index.legs(contract.maturity, adjusted=False)
        upfront = legs.upfront(index.coupon).item()
        reply["intrinsic"] = {"points_upfront": 100 * upfront, "par_spread_bp": legs.par_spread.item() * 1e4} | quoted(
            upfront
        )
        if index.own:
            reply["multipliers"] = index.multipliers.tolist()
            if "quoted_spread_bp" in reply.keys() & reply["intrinsic"].keys():
                reply["skew_bp"] = reply["quoted_spread_bp"] - reply["intrinsic"]["quoted_spread_bp"]
        reply["constituents"] = _constituents(resolved, contract, body.risk)
    whole: IndexReply = reply | provenance
    return whole


def _constituents(resolved: ResolvedIndex, contract: Cds, measures: RiskNames) -> list[Any]:
    index, size = resolved.index, contract.side.sign * contract.notional
    legs, risk = index.name_legs(contract.maturity), name_risk(index, contract.maturity)
    columns: dict[str, Any] = {
        "points_upfront": 100 * legs.upfront(index.coupon),
        "par_spread_bp": 1e4 * legs.par_spread,
    }
    columns["jump_to_default"] = size * risk.jump_to_default
    try:
        columns |= {"cs01": size * risk.cs01} if "cs01" in measures else {}
        if "cs01_buckets" in measures:
            columns["cs01_buckets"] = [{label: size * each for label, each in own.items()} for own in risk.cs01_buckets]
    except InputError as error:
        raise InputError(
            f"a constituent cannot be rebuilt after a move: {error.message}", "risk", "risk_not_available"
        ) from None
    rows = zip(*(each if isinstance(each, list) else each.tolist() for each in columns.values()), strict=True)
    return [
        {"curve": each.name, "weight": each.weight}
        | ({"defaulted": True} if each.event else dict(zip(columns, next(rows), strict=True)))
        for each in resolved.listed
    ]
