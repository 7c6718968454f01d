"""The route that calibrates and stores many names at once."""

import json
from collections.abc import Iterator
from datetime import date
from typing import Annotated, NotRequired

import orjson
from fastapi import Response
from pydantic import Field
from typing_extensions import TypedDict

from app.examples import ABITIBI_CURVE, TESCO_OU, USD_RATES_2005
from app.http.errors import ITEM_ERRORS, FieldError, Problem, item_error
from app.http.fields import Day
from app.http.routing import examples, feature_router
from app.http.validation import parse_json
from app.market.credit_curves import BestEffortText, PiecewiseCurve
from app.market.from_datasets import grouped, no_rows, skipped_row_warnings
from app.market.named_curves import MAX_CURVES, CurveSet, NamedCurves
from app.market.records import calibration_record
from app.market.references import DatasetCurves, DatasetRates
from app.market.requests import MarketRequest
from app.market.resolver import Resolver
from app.market.unions import StoredCurve
from app.storage.curves import CALIBRATIONS, Record
from app.storage.database import Call, Database
from app.storage.datasets import dataset_rows, get_dataset
from app.storage.idempotency import RETRYABLE, Change, store_once
from pricing_core.errors import InputError
from pricing_core.files.kinds.curve_names import full_name
from pricing_core.files.records import QUALIFIERS

router = feature_router("stored curves")


class BatchRequest(MarketRequest):
    credit_curves: NamedCurves
    start: Day | None = Field(None, description="With a dataset: calibrate every day from this to the valuation date")
    best_effort: BestEffortText | None = Field(None, description="For every piecewise curve that does not say")
    large = True


class BatchItem(TypedDict):
    id: str
    name: str
    valuation_date: date
    rmse_bp: NotRequired[float]
    converged: NotRequired[bool]
    warnings: list[str]


class BatchError(FieldError):
    name: str
    valuation_date: date
    code: str


class BatchReply(TypedDict):
    items: list[BatchItem]
    errors: list[BatchError]
    warnings: list[str]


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
        batch = _Batch(body, call.database)
        if not batch.records:
            first, *more = batch.reply["errors"][:100]
            faults: list[FieldError] = [{"field": each["field"], "message": each["message"]} for each in more]
            raise Problem(422, first["code"], first["message"], first["field"], more=faults)
        return Change(batch.reply, lambda connection: CALIBRATIONS.add(connection, batch.records, call.key))

    return store_once(call, json.dumps(parse_json(call.content), sort_keys=True).encode(), prepare)


class _Batch:
    def __init__(self, body: BatchRequest, database: Database) -> None:
        self._body, self._database = body, database
        self._full_names: dict[str, str | None] = {}
        self._rates_origin: dict[str, str] = {}
        self.records: list[Record] = []
        self.reply: BatchReply = {"items": [], "errors": [], "warnings": []}
        source = body.credit_curves
        if isinstance(source, DatasetCurves):
            with database.reading() as connection:
                self._dataset = get_dataset(connection, source.dataset, "credit_curves.dataset", "cds_quotes")
            source = source.model_copy(update={"dataset": self._dataset["id"]})
            self.reply["warnings"] = skipped_row_warnings(self._dataset, "quotes")
        if isinstance(body.discount_curve, DatasetRates):
            with database.reading() as connection:
                key = body.discount_curve.dataset
                rates = get_dataset(connection, key, "discount_curve.dataset", "yields", "discount_curve")
            self._rates_origin = {"rates_dataset": rates["id"]}
        for day, curves in self._days(_with_best_effort(source, body.best_effort)):
            if isinstance(body.credit_curves, DatasetCurves):
                self._learn_full_names(list(curves.entries))
            for name in curves.entries:
                try:
                    self._add(name, day, curves)
                except ITEM_ERRORS as error:
                    self._fail(name, day, error)

    def _days(self, curves: NamedCurves) -> Iterator[tuple[date, CurveSet]]:
        body = self._body
        if body.start is None:
            yield body.valuation_date, CurveSet(curves, Resolver(body, self._database))
            return
        if not isinstance(curves, DatasetCurves) or curves.date:
            raise InputError("this needs a dataset without `date`", "start")
        if body.start > body.valuation_date:
            raise InputError(f"this must not be after the valuation date, {body.valuation_date}", "start")
        with self._database.reading() as connection:
            rows = dataset_rows(connection, self._dataset, body.start, body.valuation_date)
        days = {text: grouped(quotes, "name") for text, quotes in grouped(rows, "date").items() if text}
        if not days:
            raise no_rows(self._dataset, f"{body.start} to {body.valuation_date}", "start")
        if (count := sum(map(len, days.values()))) > MAX_CURVES:
            message = f"these days hold {count:,} curves; the limit is {MAX_CURVES:,}, so take fewer days"
            raise InputError(message, "start", "limit_exceeded")
        for text, names in sorted(days.items()):
            day = date.fromisoformat(text)
            try:
                resolver = Resolver(body.model_copy(update={"valuation_date": day}), self._database)
            except ITEM_ERRORS as error:
                for name in names:
                    self._fail(name, day, error)
            else:
                yield day, CurveSet(curves, resolver, names)

    def _learn_full_names(self, names: list[str]) -> None:
        new = [name for name in names if name not in self._full_names]
        self._full_names.update(dict.fromkeys(new))
        if new:
            with self._database.reading() as connection:
                for record in CALIBRATIONS.latest_many(connection, new, date.max):
                    self._full_names[record.name] = orjson.loads(record.document).get("origin", {}).get("full_name")

    def _add(self, name: str, day: date, curves: CurveSet) -> None:
        field, source, origin = f"credit_curves.{name}", self._body.credit_curves, dict[str, str]()
        if isinstance(curves.entries[name], StoredCurve):
            raise InputError("this curve is stored already; give its quotes or parameters", field)
        if isinstance(source, DatasetCurves):
            origin = {"dataset": self._dataset["id"], "full_name": full_name(curves.entries[name][0])}
            origin |= {
                field: code for field, code in curves.entries[name][0].items() if field in (*QUALIFIERS, "company")
            }
            earlier = self._full_names[name]
            if len(name) > 200:
                raise InputError("with its seniority, currency and clause the name is over 200 characters", field)
            if name not in (earlier, origin["full_name"]) and earlier not in (None, origin["full_name"]):
                message = f"{name} is stored for {earlier}, and these quotes are {origin['full_name']}"
                raise InputError(f"{message}; upload the file with names=full to keep them apart", field, "name_in_use")
        resolved = curves.build(name)
        if resolved.discount and not getattr(curves.entries[name], "discount_curve", None):
            origin |= self._rates_origin
        record = calibration_record(name, resolved, origin)
        warnings = [*(resolved.discount.warnings if resolved.discount else ()), *resolved.warnings]
        item: BatchItem = {"id": record.id, "name": name, "valuation_date": day, "warnings": warnings}
        if resolved.fit:
            item["rmse_bp"], item["converged"] = resolved.fit["rmse_bp"], resolved.fit["converged"]
        self.records.append(record)
        self.reply["items"].append(item)

    def _fail(self, name: str, day: date, error: Exception) -> None:
        fault = item_error(name, error)
        self.reply["errors"].append(
            {
                "name": name,
                "valuation_date": day,
                "code": fault["code"],
                "field": fault["field"],
                "message": fault["message"],
            }
        )


def _with_best_effort(curves: NamedCurves, remedy: str | None) -> NamedCurves:
    def changed(entry: object) -> object:
        if isinstance(entry, DatasetCurves) and entry.model == "piecewise":
            return entry.model_copy(update={"options": {"best_effort": remedy, **entry.options}})
        if isinstance(entry, PiecewiseCurve) and entry.quotes and not entry.best_effort:
            return entry.model_copy(update={"best_effort": remedy})
        return entry

    if remedy is None:
        return curves
    whole = changed(curves)
    return whole if isinstance(whole, DatasetCurves) else {name: changed(entry) for name, entry in dict(curves).items()}
