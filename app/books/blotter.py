"""The rows of a `trades` dataset, as the trades of a request."""

from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from app.books.schemas import MAX_TRADES
from app.books.trades import KINDS, STANDARD_FIELDS, OtherTrade
from app.http.errors import Problem
from app.http.lists import InvalidItem
from app.http.validation import validate_as
from app.market.from_datasets import skipped_row_warnings
from app.market.references import DatasetReference
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.errors import InputError
from pricing_core.files.records import QUALIFIERS

_OF_A_STANDARD_ROW = STANDARD_FIELDS | {*QUALIFIERS, "effective_date"}


def blotter(reference: DatasetReference, database: Database, today: date) -> tuple[list[Any], list[str]]:
    """The trades, which are shared and must not be changed, and the file's warnings."""
    with database.reading() as connection:
        dataset = get_dataset(connection, reference.dataset, "trades.dataset", "trades")
    if dataset["rows"] > MAX_TRADES:
        message = f"the dataset has {dataset['rows']:,} trades; the limit is {MAX_TRADES:,}"
        raise InputError(message, "trades.dataset", "limit_exceeded")
    read = _trades if dataset["rows"] <= 25_000 else _trades.__wrapped__
    return read(database, dataset["id"], today), skipped_row_warnings(dataset, "trades")


@lru_cache(maxsize=4)
def _trades(database: Database, id: str, today: date) -> list[Any]:
    """A dataset never changes."""
    with database.reading() as connection:
        rows = dataset_rows(connection, get_dataset(connection, id))
    step_in = str(today + timedelta(1))
    return [as_trade(row, step_in) for row in rows]


def as_trade(row: dict[str, Any], step_in: str) -> Any:
    if tags := {key.removeprefix("tags."): row.pop(key) for key in list(row) if key.startswith("tags.")}:
        row["tags"] = tags
    kind = row.get("type", "cds")
    # Without a cost it matters only if it is still to come, and a row without it takes the quick road.
    if "upfront_paid" not in row and row.get("trade_date", step_in) < step_in:
        del row["trade_date"]
    try:
        if row.get("effective_date", "") > step_in and kind != "option":
            raise Problem(
                422,
                "invalid_input",
                "the trade starts after tomorrow; price it on /v1/cds/price with `start`",
                "effective_date",
            )
        if kind == "cds" and row.keys() <= _OF_A_STANDARD_ROW:
            return row
        trade = validate_as(KINDS[kind], _terms(row, kind))
    except Problem as problem:
        return InvalidItem(row, problem)
    return Qualified(trade, {name: row[name] for name in QUALIFIERS if name in row})


class Qualified(NamedTuple):
    """A trade, with the seniority, currency and clause that its row gives."""

    trade: OtherTrade
    codes: dict[str, str]


def _terms(row: dict[str, Any], kind: str) -> dict[str, Any]:
    """A column that this kind of trade has no use for is another kind's."""
    terms = dict(row)
    if kind == "bond" and "coupon_bp" in row:
        if 0 < row["coupon_bp"] < 20:
            message = (
                f"the bond's coupon is read as {row['coupon_bp']:g} bp; write {row['coupon_bp']:g}% if that is meant"
            )
            raise Problem(422, "invalid_input", message, "coupon_bp")
        terms["coupon_rate"] = row["coupon_bp"] / 1e4
    if "clean_price" in row:
        terms["market"] = {"clean_price": row["clean_price"]}
    if "frequency" in row:
        terms["frequency"] = int(row["frequency"]) if row["frequency"] % 1 == 0 else row["frequency"]
    return {name: value for name, value in terms.items() if name in KINDS[kind].model_fields}
