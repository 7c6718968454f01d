"""Routes for one bond, and for the bonds of one issuer."""

from typing import TYPE_CHECKING, Annotated, Any, NotRequired

from pydantic import Field, SkipValidation
from typing_extensions import TypedDict

from app.examples import ABITIBI, SYNTHETIC_BOND
from app.http.errors import ITEM_ERRORS, ItemError, item_error
from app.http.fields import Name, Schema
from app.http.replies import to_json
from app.http.routing import examples, feature_router
from app.http.validation import validate
from app.market.bond_terms import BondTerms, MarketQuote
from app.market.dataset_bonds import issuer_bonds
from app.market.references import DatasetBonds
from app.market.resolved import FitReport, Provenance
from app.market.resolver import Resolver
from app.market.unions import or_dataset
from app.pricing.bond_figures import BondPricer
from app.pricing.bond_schemas import BondFigures, BondOptions, BondsRequest
from app.storage.database import Call, Database
from pricing_core.errors import InputError, within
from pricing_core.studies.decomposition import regress_on_maturity

router = feature_router("bonds")
MAX_BONDS, MAX_CASHFLOWS = 2000, 250_000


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
    pricer = BondPricer(body.valuation_date, body, resolver.discount, credit)
    pricer.check()
    return pricer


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
    figures, warnings = pricer.figures(body.bond, body.market)
    provenance = pricer.provenance(figures["years_to_maturity"])
    provenance["warnings"] += warnings
    return {**figures, **provenance, **pricer.fitted}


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
    bonds: list[IssuerBondFigures] = []
    errors: list[ItemError] = []
    items, cashflows, doubts = body.bonds, 0, dict[str, list[str]]()
    ticker = body.ticker or getattr(body.credit_curve, "name", None) or ""
    if isinstance(items, DatasetBonds):
        with within("bonds"):
            issuer = issuer_bonds(call.database, items, body.valuation_date, pricer.provenance(0).get("currency"))
        items, errors, doubts, ticker = issuer.items, issuer.errors, issuer.doubts, body.ticker or issuer.ticker
        if len(items) > MAX_BONDS:
            raise InputError(
                f"the issuer has {len(items):,} bonds; the limit is {MAX_BONDS:,}", "bonds.dataset", "limit_exceeded"
            )
    for index, item in enumerate(items):
        named = isinstance(item, dict) and isinstance(item.get("id"), str)
        name = item["id"][:200] if named else str(index)
        try:
            bond = validate(IssuerBond, item)
            figures, warnings = pricer.figures(bond.bond, bond.market)
            to_json(figures)
            own: Any = {
                "id": name,
                "name": _desk_name(ticker, bond.bond),
                **figures,
                "warnings": doubts.get(name, []) + warnings,
            }
            bonds.append(own | _against_cds(figures))
        except ITEM_ERRORS as error:
            errors.append(item_error(name, error))
        else:
            cashflows += len(figures.get("cashflows", ()))
        if cashflows > MAX_CASHFLOWS:
            message = f"the reply would hold over {MAX_CASHFLOWS:,} cash flows, the limit; send fewer bonds"
            raise InputError(message, "cashflows", "limit_exceeded")
    provenance = pricer.provenance(max((bond["years_to_maturity"] for bond in bonds), default=0.0))
    reply: _Figures = {"bonds": bonds, "errors": errors}
    if pricer.credit:
        _add_regression(reply, provenance["warnings"], body.regression_years)
    return {**reply, **provenance, **pricer.fitted}


def _desk_name(ticker: str, terms: BondTerms) -> str:
    """Such as IBM 3.5 05/29."""
    return f"{ticker} {'Float' if terms.floating else f'{terms.coupon_rate * 100:.6g}'} {terms.maturity:%m/%y}".strip()


def _against_cds(figures: BondFigures) -> Any:
    spreads, found = figures.get("spreads", {}), {}
    if "cds_equivalent_spread_bp" in spreads:
        found["basis_bp"] = spreads["cds_spread_bp"] - spreads["cds_equivalent_spread_bp"]
    if "nondefault_bp" in spreads:
        found["cheap_bp"] = spreads["nondefault_bp"]
        found["cheap_points"] = figures["model"]["dirty_price"] - figures["market"]["dirty_price"]
    return found


def _add_regression(reply: _Figures, warnings: list[str], at: float) -> None:
    split: list[Any] = [bond for bond in reply["bonds"] if "nondefault_bp" in bond.get("spreads", {})]
    years = [bond["years_to_maturity"] for bond in split]
    regression: Any = {"years": at, "bonds": len(split), "slopes": {}}
    for name in ("yield_spread_bp", "default_bp", "nondefault_bp"):
        line = regress_on_maturity(years, [bond["spreads"][name] for bond in split], at)
        if line is None:
            warnings.append("the regression needs market quotes on bonds of at least two maturities")
            return
        regression[name], regression["slopes"][name] = line
    if regression["yield_spread_bp"] > 0:
        regression["default_share"] = regression["default_bp"] / regression["yield_spread_bp"]
    if not min(years) <= at <= max(years):
        warnings.append(f"the bonds do not bracket {at:g} years, so the regression is extrapolated")
    reply["regression"] = regression
