"""Routes for one bond, and for the bonds of one issuer."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NotRequired

from pydantic import Field, SkipValidation
from typing_extensions import TypedDict

from app.examples import ABITIBI, SYNTHETIC_BOND
from app.formats.json import to_json
from app.http.errors import ITEM_ERRORS, ItemError, item_error
from app.http.fields import Caseless, Name, Notional, Schema, SideText
from app.http.routing import examples, feature_router
from app.http.validation import validate
from app.market.bond_terms import BondTerms, MarketQuote
from app.market.dataset_bonds import IssuerBonds, issuer_bonds
from app.market.references import DatasetBonds
from app.market.resolved import FitReport, Provenance, provenance, with_wire_field
from app.market.resolver import Resolver
from app.market.unions import or_dataset
from app.pricing.bond_figures import BondPricer
from app.pricing.bond_schemas import BondFigures, BondOptions, BondsRequest, LiquidityProcess
from app.pricing.trades import BookTrade
from app.storage.database import Call, Database
from pricing_core.errors import InputError, within
from pricing_core.trades.bond import BondPrice, bond_curve_warnings
from pricing_core.trades.issuer import IssuerSpreads, against_cds, issuer_spreads

router = feature_router("bonds")
MAX_BONDS = 2000
MAX_CASHFLOWS = 250_000


class BondTrade(BondTerms, BookTrade):
    """With a `market` quote it is worth that, and without one its model price."""

    type: Caseless[Literal["bond"]]
    notional: Annotated[Notional, Field(description="The original face value")]
    side: Annotated[SideText, Field(description="Of the bond")] = "buy"
    market: MarketQuote | None = None
    liquidity: LiquidityProcess | None = None

    type_name = "bond"


class OneBond(BondOptions):
    bond: BondTerms
    market: MarketQuote | None = None


class BondRequest(OneBond, BondsRequest):
    pass


class BondReply(BondFigures, Provenance):
    fit: NotRequired[FitReport]


class IssuerBond(Schema):
    id: Name | None = Field(None, description="The default is its position in the list")
    bond: BondTerms
    market: MarketQuote | None = None


if TYPE_CHECKING:
    BondList = list[Any] | DatasetBonds
else:
    # Each bond is validated on its own, so that a bad one costs only itself.
    BondList = or_dataset(
        Annotated[list[SkipValidation[IssuerBond]], Field(min_length=1, max_length=MAX_BONDS)], DatasetBonds
    )


class IssuerRequest(BondsRequest):
    large = True

    bonds: BondList
    ticker: Name | None = Field(
        None, description="Begins each bond's `name`. The default is the dataset's or the curve's"
    )
    regression_years: Annotated[float, Field(gt=0, le=100, description="The maturity of the issuer's figures")] = 5.0


class IssuerBondFigures(BondFigures):
    """`basis_bp` is the CDS spread less the bond's equivalent one. `cheap_bp` is the market yield less the CDS curve's,
    and `cheap_points` the model price less the market's; a rich bond has them below zero.
    """

    id: str
    name: str
    basis_bp: NotRequired[float]
    cheap_bp: NotRequired[float]
    cheap_points: NotRequired[float]
    warnings: list[str]


class IssuerRegression(TypedDict):
    """Each part's fitted value at `years`, and its slope in bp a year, over the bonds with a market quote."""

    years: float
    bonds: int
    yield_spread_bp: float
    default_bp: float
    nondefault_bp: float
    default_share: NotRequired[float]
    slopes: dict[str, float]


class _Figures(TypedDict):
    bonds: list[IssuerBondFigures]
    regression: NotRequired[IssuerRegression]
    errors: list[ItemError]
    fit: NotRequired[FitReport]


class IssuerReply(_Figures, Provenance):
    pass


def _pricer(body: BondsRequest, database: Database) -> BondPricer:
    resolver = Resolver(body, database)
    credit = None if body.credit_curve is None else resolver.credit(body.credit_curve, resolver.discount)
    market = resolver.market(resolver.discount) if resolver.discount and not credit else None
    return BondPricer.checked(body.valuation_date, body, credit, market)


_QUOTED = {"bond": SYNTHETIC_BOND, "market": {"clean_price": 94.5}}


@router.post("/bonds/price", summary="A bond's price, yield and spreads")
def price_bond(
    body: Annotated[
        BondRequest,
        examples(
            against_a_CDS_curve={**ABITIBI, **_QUOTED},
            price_to_yield={"valuation_date": "2005-10-03", **_QUOTED, "cashflows": True},
        ),
    ],
    call: Call,
) -> BondReply:
    """Price to yield and back; with curves, the model price and the split of the spread."""
    return bond_on(_pricer(body, call.database), body)


def bond_on(pricer: BondPricer, body: OneBond) -> BondReply:
    """The reply for one bond on curves that have been built."""
    price = pricer.price(body.bond, body.market)
    warnings = bond_curve_warnings(pricer.curve, price.years_to_maturity) + price.warnings
    return {**pricer.figures(price), **provenance(pricer.curve, warnings), **pricer.fitted}


_ISSUER = [
    {
        "id": f"synthetic {year}",
        "bond": {**SYNTHETIC_BOND, "maturity": f"{year}-08-01"},
        "market": {"clean_price": price},
    }
    for year, price in ((2008, 100.4), (2010, 97.2), (2013, 93.1))
]


@router.post("/bonds/issuer", summary="An issuer's bonds against its CDS curve")
def price_issuer_bonds(
    body: Annotated[IssuerRequest, examples(three_bonds={**ABITIBI, "bonds": _ISSUER})], call: Call
) -> IssuerReply:
    """Many bonds on one credit curve, and the issuer's default and nondefault spreads by regression on maturity."""
    pricer = _pricer(body, call.database)
    issuer = _issuer(body, pricer, call.database)
    reply: _Figures = {"bonds": [], "errors": issuer.errors}
    prices = []
    cashflow_count = 0
    for position, item in enumerate(issuer.items):
        has_id = isinstance(item, dict) and isinstance(item.get("id"), str)
        bond_id = item["id"][:200] if has_id else str(position)
        try:
            bond = validate(IssuerBond, item)
            price = pricer.price(bond.bond, bond.market)
            row = _issuer_row(bond_id, bond.bond, price, pricer, issuer)
        except ITEM_ERRORS as error:
            reply["errors"].append(item_error(bond_id, error))
            continue
        prices.append(price)
        reply["bonds"].append(row)
        cashflow_count += len(row.get("cashflows", ()))
        if cashflow_count > MAX_CASHFLOWS:
            message = f"the reply would hold over {MAX_CASHFLOWS:,} cash flows, the limit; send fewer bonds"
            raise InputError(message, "cashflows", "limit_exceeded")
    warnings = bond_curve_warnings(pricer.curve, max((price.years_to_maturity for price in prices), default=0.0))
    if pricer.credit:
        spreads, regression_warnings = issuer_spreads(prices, body.regression_years)
        warnings += regression_warnings
        if spreads:
            reply["regression"] = _regression(spreads, body.regression_years)
    return {**reply, **provenance(pricer.curve, warnings), **pricer.fitted}


def _issuer(body: IssuerRequest, pricer: BondPricer, database: Database) -> IssuerBonds:
    """The request's bonds, whether it lists them or names a dataset."""
    if not isinstance(body.bonds, DatasetBonds):
        return IssuerBonds(body.ticker or getattr(body.credit_curve, "name", None) or "", body.bonds, [], {})
    with within("bonds"):
        issuer = issuer_bonds(database, body.bonds, body.valuation_date, pricer.currency)
    if len(issuer.items) > MAX_BONDS:
        message = f"the issuer has {len(issuer.items):,} bonds; the limit is {MAX_BONDS:,}"
        raise InputError(message, "bonds.dataset", "limit_exceeded")
    return issuer._replace(ticker=body.ticker or issuer.ticker)


def _issuer_row(
    bond_id: str, terms: BondTerms, price: BondPrice, pricer: BondPricer, issuer: IssuerBonds
) -> IssuerBondFigures:
    figures = pricer.figures(price)
    # Writing the figures finds any that is not finite, while that still costs only this bond.
    to_json(figures)
    warnings = [*issuer.bond_warnings.get(bond_id, ()), *price.warnings]
    row: IssuerBondFigures = {
        "id": bond_id,
        "name": _desk_name(issuer.ticker, terms),
        **figures,  # type: ignore[typeddict-item]
        "warnings": [with_wire_field(warning).about(trade=bond_id) for warning in warnings],
    }
    basis, cheap_spread, cheap_points = against_cds(price)
    if basis is not None:
        row["basis_bp"] = basis * 1e4
    if cheap_spread is not None and cheap_points is not None:
        row["cheap_bp"] = cheap_spread * 1e4
        row["cheap_points"] = cheap_points
    return row


def _desk_name(ticker: str, terms: BondTerms) -> str:
    """Such as IBM 3.5 05/29."""
    return f"{ticker} {'Float' if terms.floating else f'{terms.coupon_rate * 100:.6g}'} {terms.maturity:%m/%y}".strip()


def _regression(spreads: IssuerSpreads, years: float) -> IssuerRegression:
    regression: IssuerRegression = {
        "years": years,
        "bonds": spreads.bond_count,
        "slopes": {f"{name}_bp": slope * 1e4 for name, slope in spreads.slopes.items()},
        "yield_spread_bp": spreads.fitted["yield_spread"] * 1e4,
        "default_bp": spreads.fitted["default"] * 1e4,
        "nondefault_bp": spreads.fitted["nondefault"] * 1e4,
    }
    if spreads.default_share is not None:
        regression["default_share"] = spreads.default_share
    return regression
