"""The route that calibrates and stores many names at once, for one day or for every day of a quotes file.

In a quotes file, one ticker can have several curves, which differ by their qualifiers: seniority, currency and
restructuring clause. A curve's full name is its ticker with those qualifiers. A stored curve's origin says which
datasets the curve came from, and what its full name is.
"""

import json
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, NamedTuple, NotRequired

import orjson
from fastapi import Response
from pydantic import Field
from typing_extensions import TypedDict

from app.calibrations.stores import currency_warnings
from app.examples import ABITIBI_CURVE, TESCO_OU, USD_RATES_2005
from app.http.errors import ITEM_ERRORS, FieldError, Problem, item_error
from app.http.fields import Day
from app.http.routing import examples, feature_router
from app.http.validation import parse_json
from app.http.warnings import Warned
from app.market.credit_curves import BestEffortText, PiecewiseCurve
from app.market.from_datasets import no_rows, skipped_row_warnings
from app.market.named_curves import MAX_CURVES, CurveSet, NamedCurves
from app.market.records import calibration_record
from app.market.references import DatasetCurves, DatasetRates
from app.market.requests import MarketRequest
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.market.unions import StoredCurve
from app.storage.curves import CALIBRATIONS, Record
from app.storage.database import Call, Database
from app.storage.datasets import Dataset, dataset_rows, get_dataset
from app.storage.idempotency import RETRYABLE, Change, store_once
from pricing_core.books.curve_finder import grouped
from pricing_core.errors import InputError
from pricing_core.files.kinds.curve_names import full_name
from pricing_core.files.records import QUALIFIERS, Item
from pricing_core.warnings import as_warning

router = feature_router("stored curves")

# A batch in which every name fails is answered with this many of its errors.
_MAX_REPORTED_ERRORS = 100
# This is the width of the database's column.
_MAX_NAME_LENGTH = 200


class BatchRequest(MarketRequest):
    """Credit curves to calibrate and store, written out by name or taken from a dataset of quotes."""

    credit_curves: NamedCurves
    start: Day | None = Field(None, description="With a dataset: calibrate every day from this to the valuation date")
    best_effort: BestEffortText | None = Field(None, description="For every piecewise curve that does not say")
    large = True


class BatchItem(TypedDict):
    """One curve that was stored. A curve that was fitted to quotes has `rmse_bp` and `converged`."""

    id: str
    name: str
    valuation_date: date
    rmse_bp: NotRequired[float]
    converged: NotRequired[bool]
    warnings: list[str]


class BatchError(FieldError):
    """Why one name's curve of one day was not stored."""

    name: str
    valuation_date: date
    code: str


class BatchReply(Warned):
    """The curves that were stored, and the errors of the others."""

    items: list[BatchItem]
    errors: list[BatchError]


_EXAMPLE = {
    "valuation_date": "2005-10-03",
    "discount_curve": USD_RATES_2005,
    "credit_curves": {"Abitibi": ABITIBI_CURVE, "Tesco": TESCO_OU},
}


@router.post(
    "/calibrations/batch",
    summary="Calibrate and store many names",
    status_code=201,
    response_model=BatchReply,
    openapi_extra=RETRYABLE,
)
def store_calibrations(body: Annotated[BatchRequest, examples(two_names=_EXAMPLE)], call: Call) -> Response:
    """Calibrate many names, and store those that fit in one transaction. `errors` names the others."""

    def prepare() -> Change:
        batch = _Batch(body, call.database, _find_datasets(body, call.database))
        batch.calibrate()
        if not batch.records:
            raise NothingFits(batch.errors)
        return Change(batch.reply(), lambda connection: CALIBRATIONS.add(connection, batch.records, call.key))

    # A retry is compared with the JSON as it was sent, because the validated body may hold invalid curves.
    canonical_json = json.dumps(parse_json(call.content), sort_keys=True).encode()
    return store_once(call, canonical_json, prepare)


class NothingFits(Problem):
    """The error of a batch in which every name fails. `name_errors` has them all, and the reply the first 100."""

    def __init__(self, name_errors: list[BatchError]) -> None:
        first, *others = name_errors[:_MAX_REPORTED_ERRORS]
        more: list[FieldError] = [{"field": error["field"], "message": error["message"]} for error in others]
        super().__init__(422, first["code"], first["message"], first["field"], more=more)
        self.name_errors = name_errors


class _Datasets(NamedTuple):
    """The datasets that a batch's credit curves and rates come from. Each is None if the request names none."""

    quotes: Dataset | None
    rates: Dataset | None


def _find_datasets(body: BatchRequest, database: Database) -> _Datasets:
    quotes = None
    rates = None
    if isinstance(body.credit_curves, DatasetCurves):
        with database.reading() as connection:
            quotes = get_dataset(connection, body.credit_curves.dataset, "credit_curves.dataset", "cds_quotes")
    if isinstance(body.discount_curve, DatasetRates):
        with database.reading() as connection:
            reference = body.discount_curve.dataset
            rates = get_dataset(connection, reference, "discount_curve.dataset", "yields", "discount_curve")
    return _Datasets(quotes, rates)


class _Batch:
    """One batch's work. `calibrate` fills `records` with the curves to store, and `errors` with the failures."""

    def __init__(self, body: BatchRequest, database: Database, datasets: _Datasets) -> None:
        self._body = body
        self._database = database
        self._datasets = datasets
        # The full name in each name's latest stored record, or None if there is no such record or it has none.
        self._stored_full_names: dict[str, str | None] = {}
        # The currency of each name's latest record, which may be one of this batch.
        self._currencies: dict[str, str | None] = {}
        self._items: list[BatchItem] = []
        self.records: list[Record] = []
        self.errors: list[BatchError] = []

    def calibrate(self) -> None:
        """Calibrate every name on every day. A name that fails costs only its own curve."""
        for day, curves in self._curves_by_day():
            self._load_latest_records(list(curves.entries))
            for name in curves.entries:
                try:
                    self._calibrate_name(name, day, curves)
                except ITEM_ERRORS as error:
                    self._note_error(name, day, error)

    def reply(self) -> BatchReply:
        quotes = self._datasets.quotes
        warnings = skipped_row_warnings(quotes, "quotes") if quotes else []
        return {"items": self._items, "errors": self.errors, "warnings": [as_warning(text) for text in warnings]}

    def _curves_by_day(self) -> Iterator[tuple[date, CurveSet]]:
        """Yield each day with its curves, oldest first. If a day's rates fail, all of that day's names fail."""
        body = self._body
        specs = self._curve_specs()
        if body.start is None:
            yield body.valuation_date, CurveSet(specs, Resolver(body, self._database))
            return
        for day, rows_by_name in self._quote_rows_since(body.start).items():
            try:
                resolver = Resolver(body.model_copy(update={"valuation_date": day}), self._database)
            except ITEM_ERRORS as error:
                for name in rows_by_name:
                    self._note_error(name, day, error)
            else:
                yield day, CurveSet(specs, resolver, rows_by_name)

    def _curve_specs(self) -> NamedCurves:
        """Return the request's `credit_curves`, with the batch's `best_effort` as the default of piecewise curves."""
        specs = self._body.credit_curves
        best_effort = self._body.best_effort
        if not isinstance(specs, DatasetCurves):
            return {name: _with_best_effort(spec, best_effort) for name, spec in specs.items()}
        if self._datasets.quotes:
            # The request may give the dataset's name, which a new upload could take over while the batch runs.
            specs = specs.model_copy(update={"dataset": self._datasets.quotes["id"]})
        with_default: DatasetCurves = _with_best_effort(specs, best_effort)
        return with_default

    def _quote_rows_since(self, start: date) -> dict[date, dict[str, list[Item]]]:
        """Read the dataset's quotes from `start` to the valuation date, by day in order and then by name."""
        reference = self._body.credit_curves
        dataset = self._datasets.quotes
        end = self._body.valuation_date
        if dataset is None or not isinstance(reference, DatasetCurves) or reference.date:
            raise InputError("this needs a dataset without `date`", "start")
        if start > end:
            raise InputError(f"this must not be after the valuation date, {end}", "start")
        with self._database.reading() as connection:
            rows = dataset_rows(connection, dataset, start, end)
        rows_by_date = grouped(rows, "date")
        days = {date.fromisoformat(text): grouped(rows_by_date[text], "name") for text in rows_by_date if text}
        if not days:
            raise no_rows(dataset, f"{start} to {end}", "start")
        curve_count = sum(map(len, days.values()))
        if curve_count > MAX_CURVES:
            message = f"these days hold {curve_count:,} curves; the limit is {MAX_CURVES:,}, so take fewer days"
            raise InputError(message, "start", "limit_exceeded")
        return dict(sorted(days.items()))

    def _load_latest_records(self, names: list[str]) -> None:
        new_names = [name for name in names if name not in self._stored_full_names]
        if not new_names:
            return
        self._stored_full_names.update(dict.fromkeys(new_names))
        with self._database.reading() as connection:
            for record in CALIBRATIONS.latest_many(connection, new_names, date.max):
                self._currencies[record.name] = record.currency
                if self._datasets.quotes:
                    origin = orjson.loads(record.document).get("origin", {})
                    self._stored_full_names[record.name] = origin.get("full_name")

    def _calibrate_name(self, name: str, day: date, curves: CurveSet) -> None:
        # An entry is a curve's schema, or the name's rows if the quotes come from a dataset.
        entry = curves.entries[name]
        if isinstance(entry, StoredCurve):
            raise InputError("this curve is stored already; give its quotes or parameters", f"credit_curves.{name}")
        origin = {}
        if self._datasets.quotes:
            origin = _quotes_origin(self._datasets.quotes, entry[0])
            _check_name(name, origin["full_name"], self._stored_full_names[name])
        resolved = curves.build_as_quoted(name)
        resolved = resolved.with_warnings(currency_warnings(name, self._currencies.get(name), resolved.currency))
        uses_batch_rates = resolved.discount and not getattr(entry, "discount_curve", None)
        if self._datasets.rates and uses_batch_rates:
            origin["rates_dataset"] = self._datasets.rates["id"]
        record = calibration_record(name, resolved, origin)
        item = _batch_item(record.id, name, day, resolved)
        self._currencies[name] = record.currency
        self.records.append(record)
        self._items.append(item)

    def _note_error(self, name: str, day: date, error: Exception) -> None:
        described = item_error(name, error)
        self.errors.append(
            {
                "name": name,
                "valuation_date": day,
                "code": described["code"],
                "field": described["field"],
                "message": described["message"],
            }
        )


def _with_best_effort(spec: Any, best_effort: str | None) -> Any:
    """Return the schema of a piecewise curve with `best_effort` as its default. Other schemas are left as they are."""
    if best_effort is None:
        return spec
    if isinstance(spec, DatasetCurves) and spec.model == "piecewise":
        return spec.model_copy(update={"options": {"best_effort": best_effort, **spec.options}})
    if isinstance(spec, PiecewiseCurve) and spec.quotes and not spec.best_effort:
        return spec.model_copy(update={"best_effort": best_effort})
    return spec


def _quotes_origin(dataset: Dataset, row: Item) -> dict[str, str]:
    """Return the origin of a curve, from its dataset and any one of its rows."""
    descriptions = {column: value for column, value in row.items() if column in (*QUALIFIERS, "company")}
    # `dataset` must stay first, because the list of market days searches the stored JSON for that key.
    return {"dataset": dataset["id"], "full_name": full_name(row), **descriptions}


def _check_name(name: str, new_full_name: str, stored_full_name: str | None) -> None:
    """Refuse a name that is too long, or whose history would mix curves with different qualifiers."""
    field = f"credit_curves.{name}"
    if len(name) > _MAX_NAME_LENGTH:
        message = f"with its seniority, currency and clause the name is over {_MAX_NAME_LENGTH} characters"
        raise InputError(message, field)
    if stored_full_name in (None, new_full_name):
        return
    # If either full name is just the name itself, that side gave no qualifiers for the other to contradict.
    if name not in (stored_full_name, new_full_name):
        message = f"{name} is stored for {stored_full_name}, and these quotes are {new_full_name}"
        raise InputError(f"{message}; upload the file with names=full to keep them apart", field, "name_in_use")


def _batch_item(id: str, name: str, day: date, resolved: ResolvedCurve) -> BatchItem:
    rate_warnings = resolved.discount.warnings if resolved.discount else ()
    warnings: list[str] = [as_warning(text).about(curve=name) for text in (*rate_warnings, *resolved.warnings)]
    item: BatchItem = {"id": id, "name": name, "valuation_date": day, "warnings": warnings}
    if fit := resolved.fit:
        item["rmse_bp"] = fit["rmse_bp"]
        item["converged"] = fit["converged"]
    return item
