"""One issuer's bonds and their prices on a day, from stored datasets, as the fields of a request."""

from datetime import date
from typing import Any, NamedTuple

from app.http.errors import ItemError, item_error
from app.market.references import DatasetBonds
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.books.bond_rows import bond_quote, bond_terms
from pricing_core.books.curve_finder import grouped
from pricing_core.errors import InputError
from pricing_core.files.errors import listed
from pricing_core.warnings import PricingWarning


class IssuerBonds(NamedTuple):
    """`items` have an `id`, a `bond` and any `market`. `bond_warnings` are by id."""

    ticker: str
    items: list[Any]
    errors: list[ItemError]
    bond_warnings: dict[str, list[PricingWarning]]


def issuer_bonds(database: Database, reference: DatasetBonds, day: date, currency: str | None) -> IssuerBonds:
    """A bond that cannot be priced in `currency`, or that lacks a price on `day`, is in `errors`."""
    prices = {}
    with database.reading() as connection:
        bond_rows = dataset_rows(connection, get_dataset(connection, reference.dataset, "dataset", "bonds"))
        if reference.prices:
            price_dataset = get_dataset(connection, reference.prices, "prices", "bond_prices")
            prices = {row["id"]: row for row in dataset_rows(connection, price_dataset, day, day)}
    issuers = grouped(bond_rows, "name")
    if reference.name not in issuers and (reference.name or len(issuers) > 1):
        raise InputError(f"name one issuer of the dataset: {listed(list(map(str, issuers)), 20)}", "name")
    ticker = reference.name or next(iter(issuers))
    issuer = IssuerBonds(ticker or "", [], [], {})
    for row in issuers[ticker]:
        try:
            market = {"market": bond_quote(prices.get(row["id"]), reference.quote)} if reference.prices else {}
            terms, warnings = bond_terms(row, currency)
        except InputError as error:
            issuer.errors.append(item_error(row["id"], error))
        else:
            issuer.items.append({"id": row["id"], "bond": terms, **market})
            issuer.bond_warnings[row["id"]] = warnings
    return issuer


def bond_quotes(issuer: IssuerBonds, day: date) -> tuple[list[Any], list[PricingWarning]]:
    """The `quotes` of a credit curve, and its warnings. Of bonds with one maturity, the latest issued is taken."""
    alive = [item for item in issuer.items if item["bond"]["issue_date"] <= str(day) < item["bond"]["maturity"]]
    alive.sort(key=lambda item: item["bond"]["issue_date"])
    by_maturity = {item["bond"]["maturity"]: item for item in alive}
    if not by_maturity:
        cause = f" ({issuer.errors[0]['id']}: {issuer.errors[0]['message']})" if issuer.errors else ""
        raise InputError(f"no bond of this issuer has a usable price on {day}{cause}", "prices", "missing_data")
    used = [by_maturity[maturity] for maturity in sorted(by_maturity)]
    total = len(issuer.items) + len(issuer.errors)
    warnings = []
    if total > len(used):
        message = f"{total - len(used)} of {total} bonds are left out: unpriced, unsupported, or of another's maturity"
        warnings.append(PricingWarning("bonds_left_out", message))
    if marked := sum(bool(issuer.bond_warnings[item["id"]]) for item in used):
        message = f"{marked} bonds are marked callable or putable without such dates, and count to maturity"
        warnings.append(PricingWarning("option_dates_missing", message))
    return [{"bond": item["bond"], **item["market"]} for item in used], warnings
