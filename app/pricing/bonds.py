"""Routes for one bond, and for the bonds of one issuer."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, NotRequired

from pydantic import Field, SkipValidation
from typing_extensions import TypedDict

from app.examples import ABITIBI, SYNTHETIC_BOND
from app.http.errors import ITEM_FAULTS, ItemError, item_error
from app.http.fields import Name, Schema
from app.http.replies import to_json
from app.http.routing import examples, feature_router
from app.http.validation import validate
from app.market.from_datasets import bond_quote, bond_terms, issuer_bonds
from app.market.references import DatasetBonds
from app.market.resolved import FitReport, Provenance
from app.market.resolver import Resolver
from app.market.unions import or_dataset
from app.pricing.bond_figures import BondPricer
from app.pricing.bond_schemas import BondFigures, BondOptions, BondsRequest, BondTerms, MarketQuote
from app.storage.database import Call, Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.errors import InputError, within
from pricing_core.studies.decomposition import regress_on_maturity

router = feature_router("bonds")
MOST_BONDS, MOST_CASHFLOWS = 2000, 250_000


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
        Annotated[list[SkipValidation[IssuerBond]], Field(min_length=1, max_length=MOST_BONDS)], DatasetBonds
    )


class IssuerRequest(BondsRequest):
    large = True

    bonds: BondList
    regression_years: Annotated[float, Field(gt=0, le=100, description="The maturity of the issuer's figures")] = 5.0


class IssuerBondFigures(BondFigures):
    id: str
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


@router.post("/bonds/price")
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


@router.post("/bonds/issuer")
def price_issuer_bonds(
    body: Annotated[IssuerRequest, examples(three_bonds={**ABITIBI, "bonds": _ISSUER})], call: Call
) -> IssuerReply:
    """Many bonds on one credit curve, and the issuer's default and nondefault spreads by regression on maturity."""
    pricer = _pricer(body, call.database)
    bonds: list[IssuerBondFigures] = []
    errors: list[ItemError] = []
    items, cashflows = body.bonds, 0
    if isinstance(items, DatasetBonds):
        with within("bonds"):
            items = _from_datasets(
                items, body.valuation_date, pricer.provenance(0).get("currency"), call.database, errors
            )
    for index, item in enumerate(items):
        named = isinstance(item, dict) and isinstance(item.get("id"), str)
        name = item["id"][:200] if named else str(index)
        try:
            bond = validate(IssuerBond, item)
            figures, warnings = pricer.figures(bond.bond, bond.market)
            to_json(figures)
            bonds.append({"id": name, **figures, "warnings": warnings})
        except ITEM_FAULTS as error:
            errors.append(item_error(name, error))
        else:
            cashflows += len(figures.get("cashflows", ()))
        if cashflows > MOST_CASHFLOWS:
            message = f"the reply would hold over {MOST_CASHFLOWS:,} cash flows, the limit; send fewer bonds"
            raise InputError(message, "cashflows", "limit_exceeded")
    provenance = pricer.provenance(max((bond["years_to_maturity"] for bond in bonds), default=0.0))
    reply: _Figures = {"bonds": bonds, "errors": errors}
    if pricer.credit:
        _add_regression(reply, provenance["warnings"], body.regression_years)
    return {**reply, **provenance, **pricer.fitted}


def _from_datasets(
    reference: DatasetBonds, day: date, currency: str | None, database: Database, errors: list[ItemError]
) -> list[Any]:
    with database.reading() as connection:
        rows, prices = issuer_bonds(connection, reference), {}
        if reference.prices:
            dataset = get_dataset(connection, reference.prices, "prices", "bond_prices")
            prices = {row["id"]: row for row in dataset_rows(connection, dataset, day, day)}
    if len(rows) > MOST_BONDS:
        raise InputError(
            f"the issuer has {len(rows):,} bonds; the limit is {MOST_BONDS:,}", "dataset", "limit_exceeded"
        )
    items = []
    for row in rows:
        try:
            market = {"market": bond_quote(prices.get(row["id"]), reference.quote)} if reference.prices else {}
            items.append({"id": row["id"], "bond": bond_terms(row, currency), **market})
        except InputError as error:
            errors.append(item_error(row["id"], error))
    return items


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
