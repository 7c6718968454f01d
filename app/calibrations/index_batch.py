"""The route that stores every index of a file of quotes, for one day.

A file has an index's quotes but not its constituents. An index that is already stored under the same name therefore
hands on its constituents, and any terms that the file lacks.
"""

from datetime import date
from typing import Annotated, NamedTuple

import orjson
from fastapi import Response
from pydantic import Field
from typing_extensions import TypedDict

from app.calibrations.batch import BatchError, NothingFits
from app.examples import SYNTHETIC_MARKET
from app.http.errors import ITEM_ERRORS, item_error
from app.http.fields import Id, Name
from app.http.routing import examples, feature_router
from app.http.validation import validate_as
from app.http.warnings import Warned
from app.indices.records import index_record
from app.indices.resolver import IndexResolver
from app.indices.schemas import FamilyName, IndexTerms
from app.market.from_datasets import no_rows, skipped_row_warnings
from app.market.named_curves import CurveSet
from app.market.requests import MarketRequest
from app.market.resolved import ResolvedRates
from app.market.resolver import Resolver
from app.storage.curves import INDICES, Record
from app.storage.database import Call, Database
from app.storage.datasets import Dataset, dataset_rows, get_dataset
from app.storage.idempotency import RETRYABLE, Change, store_once
from pricing_core.books.curve_finder import grouped
from pricing_core.books.index_rows import IndexRows
from pricing_core.conventions.tenors import parse_maturity, parse_tenor
from pricing_core.errors import InputError
from pricing_core.files.errors import listed
from pricing_core.files.records import Item
from pricing_core.indices.index import index_maturity
from pricing_core.warnings import PricingWarning, stored_warnings

router = feature_router("stored curves")

_MAX_INDICES = 500
# This is the width of the database's column.
_MAX_NAME_LENGTH = 200
# Any tenor would show a roll, since each has a later maturity after it.
_ANY_TENOR = parse_tenor("5Y")


class IndexBatchRequest(MarketRequest):
    """A dataset whose indices are to be stored, with the day and the rates to store them on."""

    dataset: Id = Field(description="An `index_quotes` dataset, or a `cds_quotes` one whose indices are in `families`")
    families: Annotated[dict[Name, FamilyName], Field(max_length=_MAX_INDICES)] = Field(
        {}, description="By name, the family of each index for which the file gives none"
    )
    large = True


class IndexBatchItem(TypedDict):
    """One index that was stored. `constituents` counts the names that it kept from the index stored before it."""

    id: str
    name: str
    valuation_date: date
    constituents: int
    warnings: list[str]


class IndexBatchReply(Warned):
    """The indices that were stored, and the errors of the others."""

    items: list[IndexBatchItem]
    errors: list[BatchError]


class _NewIndex(NamedTuple):
    record: Record
    item: IndexBatchItem


_EXAMPLE = {**SYNTHETIC_MARKET, "dataset": "synthetic index quotes"}


@router.post(
    "/indices/batch",
    summary="Store the indices of a file",
    status_code=201,
    response_model=IndexBatchReply,
    openapi_extra=RETRYABLE,
)
def store_indices(body: Annotated[IndexBatchRequest, examples(synthetic=_EXAMPLE)], call: Call) -> Response:
    """Store each index that a file quotes on the valuation date, in one transaction. `errors` names any that fail.

    An index keeps the constituents of the stored index of its name, and those of its terms that the file lacks.
    The example needs an `index_quotes` dataset that was uploaded under its name.
    """
    return store_once(call, call.content, lambda: _prepare(body, call))


def _prepare(body: IndexBatchRequest, call: Call) -> Change:
    with call.database.reading() as connection:
        dataset = get_dataset(connection, body.dataset, "dataset", "index_quotes", "cds_quotes")
    rows_by_name = _rows_by_index(body, dataset, call.database)
    with call.database.reading() as connection:
        earlier = {
            record.name: record for record in INDICES.latest_many(connection, [*rows_by_name], body.valuation_date)
        }
    resolver = Resolver(body, call.database)
    resolver.required_discount()
    indices = []
    errors: list[BatchError] = []
    for name, rows in rows_by_name.items():
        try:
            indices.append(_new_index(name, IndexRows.of(rows, body.families.get(name)), earlier.get(name), resolver))
        except ITEM_ERRORS as error:
            errors.append(_batch_error(name, body.valuation_date, error))
    if not indices:
        raise NothingFits(errors)
    reply = {
        "items": [index.item for index in indices],
        "errors": errors,
        "warnings": skipped_row_warnings(dataset, "index quotes"),
    }
    return Change(reply, lambda connection: INDICES.add(connection, [index.record for index in indices], call.key))


def _rows_by_index(body: IndexBatchRequest, dataset: Dataset, database: Database) -> dict[str, list[Item]]:
    """Return the day's rows of each index. In a file of CDS quotes, an index has a series or is in `families`."""
    with database.reading() as connection:
        rows_by_name = grouped(dataset_rows(connection, dataset, body.valuation_date, body.valuation_date), "name")
    if not rows_by_name:
        raise no_rows(dataset, body.valuation_date)
    if unknown := body.families.keys() - rows_by_name.keys():
        message = f"the dataset has no quotes for {min(unknown)} on that date; it has {listed([*rows_by_name], 8)}"
        raise InputError(message, "families", "missing_data")
    indices = {
        name: rows
        for name, rows in rows_by_name.items()
        if dataset["kind"] == "index_quotes" or name in body.families or "series" in rows[0]
    }
    if not indices:
        raise InputError("the dataset holds CDS quotes; give the family of each name that is an index", "families")
    if len(indices) > _MAX_INDICES:
        message = f"the dataset has {len(indices):,} indices on that date; the limit is {_MAX_INDICES}"
        raise InputError(message, "dataset", "limit_exceeded")
    return indices


def _new_index(name: str, quoted: IndexRows, earlier: Record | None, resolver: Resolver) -> _NewIndex:
    if len(name) > _MAX_NAME_LENGTH:
        raise InputError(f"with its series the name is over {_MAX_NAME_LENGTH} characters", "name")
    fields = _kept_terms(earlier, quoted)
    given = {field: getattr(quoted, field) for field in ("family", "coupon_bp", "recovery", "factor")}
    fields |= {field: value for field, value in given.items() if value is not None}
    quoted = quoted._replace(
        family=fields.get("family"), coupon_bp=fields.get("coupon_bp"), recovery=fields.get("recovery")
    )
    terms = validate_as(IndexTerms, fields | {"quotes": quoted.quotes(resolver.today)})
    discount = _discount_of(quoted, earlier, resolver)
    resolved = IndexResolver(resolver, CurveSet(None, resolver)).requoted(terms, discount, earlier, quoted.factor)
    record = index_record(name, resolved)
    warnings = stored_warnings(orjson.loads(record.document))
    if earlier and (resolved.constituents or resolved.index.factor < 1) and not _is_same_series(earlier, terms):
        warnings = [*warnings, *_roll_warnings(earlier, resolver.today, resolved.index.roll_day)]
    item = IndexBatchItem(
        id=record.id,
        name=name,
        valuation_date=resolver.today,
        constituents=len(resolved.constituents),
        warnings=[warning.about(curve=name) for warning in warnings],
    )
    return _NewIndex(record, item)


def _kept_terms(earlier: Record | None, quoted: IndexRows) -> Item:
    """Return the terms of the earlier index that still hold."""
    terms: Item = orjson.loads(earlier.document)["terms"] if earlier else {}
    if quoted.family and terms.get("family") not in (None, quoted.family):
        message = f"the stored index of this name is of {terms['family']}, not {quoted.family}"
        raise InputError(f"{message}; withdraw it, or use another name", "family", "name_in_use")
    if quoted.rows[0].get("version") == 1:
        # The first version of a series has had no default.
        terms.pop("factor", None)
    return terms


def _discount_of(quoted: IndexRows, earlier: Record | None, resolver: Resolver) -> ResolvedRates:
    """Return the request's rates, once they are found to be in the index's currency."""
    discount = resolver.required_discount()
    currency = quoted.currency or (earlier.currency if earlier else None)
    if currency is None and discount.currency:
        currency = quoted.terms().currency
    return resolver.discount_in(currency, discount, "the index is", "") or discount


def _is_same_series(earlier: Record, terms: IndexTerms) -> bool:
    """Return whether the new quotes are to dates that the earlier index was quoted to as well."""
    earlier_quotes = orjson.loads(earlier.document)["terms"].get("quotes", ())
    maturities = {parse_maturity(quote.maturity) for quote in terms.quotes}
    are_dates = all(isinstance(maturity, date) for maturity in maturities)
    return are_dates and maturities == {parse_maturity(quote["maturity"]) for quote in earlier_quotes}


def _roll_warnings(earlier: Record, today: date, roll_day: int) -> list[PricingWarning]:
    if index_maturity(earlier.valuation_date, _ANY_TENOR, roll_day) == index_maturity(today, _ANY_TENOR, roll_day):
        return []
    cause = f"a new series has begun since {earlier.valuation_date}, but the index keeps that day's names and factor"
    return [PricingWarning("index_rolled", f"{cause}; if these quotes are of the new series, store it with its own")]


def _batch_error(name: str, day: date, error: Exception) -> BatchError:
    cause = item_error(name, error)
    field = f"indices.{name}.{cause['field']}".rstrip(".")
    return BatchError(name=name, valuation_date=day, code=cause["code"], field=field, message=cause["message"])
