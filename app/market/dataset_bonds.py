"""Bonds and their prices, from the rows of datasets to the fields of a request."""

from datetime import date
from typing import Any, NamedTuple

from app.http.errors import ItemError, item_error
from app.market.bond_terms import BondTerms
from app.market.from_datasets import grouped
from app.market.references import DatasetBonds
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.errors import InputError
from pricing_core.files.options import listed
from pricing_core.files.records import Item
from pricing_core.warnings import PricingWarning

_BULLETS = (None, "AT MATURITY", "NORMAL", "BULLET")
_FIXED = (None, "FIXED", "ZERO", "ZERO COUPON")
# What a file may mark a bond as, and the terms without which that mark cannot be priced.
_MARKS = {"CALL": "callable", "PUT": "putable"}
_NEEDS = {"SINK": "sinking", "STEP": "coupon_steps", "FLOAT": "floating", "FRN": "floating"}


def bond_terms(row: Item, currency: str | None, plain: bool = False) -> tuple[dict[str, Any], list[PricingWarning]]:
    """A row as a `bond` on curves in `currency`, and its warnings. With `plain`, any other kind of bond is refused."""
    if currency and row.get("currency", currency) != currency:
        raise InputError(f"the bond is in {row['currency']}, but the curves in {currency}", "bond", "currency_mismatch")
    terms = {field: row[field] for field in BondTerms.model_fields if field in row and field != "redemption"}
    terms |= {"redemption": row["redemption_price"]} if "redemption_price" in row else {}
    if "margin_bp" in row:
        terms["floating"] = {field: row[field] for field in ("margin_bp", "current_rate") if field in row}
    marks = [
        row[field]
        for field, usual in (("redemption", _BULLETS), ("coupon_type", _FIXED))
        if row.get(field) not in usual
    ]
    marks += [field.upper() for field in ("callable", "putable", "convertible") if row.get(field)]
    words, bond_warnings = [word for mark in marks for word in mark.split("/")], []
    if plain and (special := marks + [field for field in ("calls", *_NEEDS.values()) if field in terms]):
        raise InputError(
            f"the bond is {special[0].lower()}, and the estimators take plain bonds", "bond", "unsupported_bond"
        )
    for word in words:
        option = next((name for start, name in _MARKS.items() if word.startswith(start)), None)
        needed = next((name for start, name in _NEEDS.items() if word.startswith(start)), None)
        if option is None and needed not in terms:
            advice = (
                f"give its {needed.replace('floating', 'margin')} in the file" if needed else "no model prices that"
            )
            raise InputError(f"the bond is marked {word}; {advice}", "bond", "unsupported_bond")
        if option and (option == "putable" or "calls" not in terms):
            message = f"the bond is marked {option} and has no such dates, so it is priced to maturity"
            bond_warnings.append(PricingWarning("option_dates_missing", message))
    return terms, list(dict.fromkeys(bond_warnings))


def bond_quote(row: Item | None, side: str) -> dict[str, float]:
    """A row of prices as a `market`. A price is preferred to a yield."""
    for field, suffix in (("clean_price", "price"), ("dirty_price", ""), ("yield", "yield")) if row else ():
        assert row is not None
        sides = [row.get(f"{each}_{suffix}") for each in (("bid", "ask") if side == "mid" else (side,))]
        if side == "mid" and field in row:
            return {field: row[field]}
        if None not in sides:
            return {field: sum(value or 0.0 for value in sides) / len(sides)}
    raise InputError(f"the prices have no {side} quote for this bond on that date", "market", "missing_data")


class IssuerBonds(NamedTuple):
    """`items` have an `id`, a `bond` and any `market`. `bond_warnings` are by id."""

    ticker: str
    items: list[Any]
    errors: list[ItemError]
    bond_warnings: dict[str, list[PricingWarning]]


def issuer_bonds(database: Database, reference: DatasetBonds, day: date, currency: str | None) -> IssuerBonds:
    with database.reading() as connection:
        issuers = grouped(
            dataset_rows(connection, get_dataset(connection, reference.dataset, "dataset", "bonds")), "name"
        )
        dataset = get_dataset(connection, reference.prices, "prices", "bond_prices") if reference.prices else None
        prices = {row["id"]: row for row in dataset_rows(connection, dataset, day, day)} if dataset else {}
    if reference.name not in issuers and (reference.name or len(issuers) > 1):
        raise InputError(f"name one issuer of the dataset: {listed(list(map(str, issuers)), 20)}", "name")
    ticker = reference.name or next(iter(issuers))
    found = IssuerBonds(ticker or "", [], [], {})
    for row in issuers[ticker]:
        try:
            market = {"market": bond_quote(prices.get(row["id"]), reference.quote)} if dataset else {}
            terms, found.bond_warnings[row["id"]] = bond_terms(row, currency)
            found.items.append({"id": row["id"], "bond": terms, **market})
        except InputError as error:
            found.errors.append(item_error(row["id"], error))
    return found


def bond_quotes(issuer: IssuerBonds, day: date) -> tuple[list[Any], list[PricingWarning]]:
    """The `quotes` of a credit curve, and its warnings. Of bonds with one maturity the latest issued is taken."""
    alive = [item for item in issuer.items if item["bond"]["issue_date"] <= str(day) < item["bond"]["maturity"]]
    chosen = {item["bond"]["maturity"]: item for item in sorted(alive, key=lambda item: item["bond"]["issue_date"])}
    if not chosen:
        cause = f" ({issuer.errors[0]['id']}: {issuer.errors[0]['message']})" if issuer.errors else ""
        raise InputError(f"no bond of this issuer has a usable price on {day}{cause}", "prices", "missing_data")
    used, total = [chosen[maturity] for maturity in sorted(chosen)], len(issuer.items) + len(issuer.errors)
    warnings = []
    if total > len(used):
        message = f"{total - len(used)} of {total} bonds are left out: unpriced, unsupported, or of another's maturity"
        warnings.append(PricingWarning("bonds_left_out", message))
    if marked := sum(bool(issuer.bond_warnings[item["id"]]) for item in used):
        message = f"{marked} bonds are marked callable or putable without such dates, and count to maturity"
        warnings.append(PricingWarning("option_dates_missing", message))
    return [{"bond": item["bond"], **item["market"]} for item in used], warnings
