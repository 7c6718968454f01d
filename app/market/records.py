"""The documents of stored curves: storage format 1.

A document holds the inputs as sent and the results to the last bit, so that loading one solves nothing. The inputs
are read back through the request schemas, which may therefore loosen but never tighten.
"""

from dataclasses import replace
from datetime import date
from functools import cache, lru_cache
from typing import Any

import numpy as np
import orjson
from pydantic import TypeAdapter

from app.http.replies import to_json
from app.market.credit_curves import MODELS
from app.market.curve_spec import CurveSpec
from app.market.discount_curves import DiscountSpec, InlineDiscountCurve, SvenssonCurve
from app.market.resolved import DateRules, ResolvedCurve, ResolvedRates
from app.storage.curves import Record
from pricing_core import __version__
from pricing_core.calibration.unit_warnings import rate_warnings
from pricing_core.conventions.calendars import HolidayList
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.rates.curve import DiscountCurve, Rates, build_rates
from pricing_core.warnings import stored_warnings, warnings_to_store

STAMP = {"format": 1, "engine_version": __version__}


def discount_record(name: str, discount: ResolvedRates) -> Record:
    document = {**STAMP, "discount": _discount_document(discount), **warnings_to_store(discount.warnings)}
    spec = discount.spec
    return Record.new(name, discount.rates.valuation_date, spec.type, spec.implied_currency, to_json(document))


def calibration_record(name: str, resolved: ResolvedCurve, origin: dict[str, str] | None = None) -> Record:
    """`origin` names the dataset or the job that the curve comes from."""
    rules = resolved.rules
    discount = resolved.discount
    document: dict[str, Any] = {
        **STAMP,
        "credit_curve": resolved.spec.model_dump(
            mode="json", exclude_unset=True, exclude_none=True, exclude=entry_fields(resolved.spec)
        ),
        "schedule": rules.schedule,
        "calendars": rules.calendars,
        "holidays": rules.holidays,
        "parameters": resolved.parameters,
        **warnings_to_store([*(discount.warnings if discount else ()), *resolved.warnings]),
    }
    if origin:
        document["origin"] = origin
    if resolved.fit:
        document["fit"] = resolved.fit
    if discount:
        document["discount"] = _discount_document(discount)
    valuation_date = resolved.curve.market.valuation_date
    return Record.new(name, valuation_date, resolved.spec.model, resolved.currency, to_json(document))


def entry_fields(spec: CurveSpec) -> set[str]:
    """Return the fields that an entry of `credit_curves` adds to a model's schema. They choose the entry's rates."""
    return {"discount_curve"} if spec.brings_rates else {"discount_curve", "currency"}


def _discount_document(discount: ResolvedRates) -> dict[str, Any]:
    curve = discount.rates.quoted
    document: dict[str, Any] = {
        "inputs": discount.spec.model_dump(mode="json", exclude_unset=True, exclude_none=True),
        "quote_date": discount.rates.quote_date,
    }
    if discount.id:
        document["id"] = discount.id
    # A Svensson curve is its parameters.
    if not isinstance(discount.spec, SvenssonCurve):
        document.update(times=curve.times.tolist(), integrated_rates=curve.integrated_rates.tolist())
        document["extrapolates"] = bool(curve.quoted_to < np.inf)
    return document


def load_discount_curve(record: Record) -> ResolvedRates:
    document = orjson.loads(record.document)
    discount = _load_discount(orjson.dumps(document["discount"]))
    return discount._replace(warnings=tuple(dict.fromkeys([*discount.warnings, *stored_warnings(document)])))


@cache
def _discount_schema() -> TypeAdapter[DiscountSpec]:
    return TypeAdapter(InlineDiscountCurve)


@lru_cache(maxsize=256)
def _load_discount(text: bytes) -> ResolvedRates:
    """Keyed by content, so that all names stored on one curve share it and can be priced together."""
    document = orjson.loads(text)
    spec = _discount_schema().validate_python(document["inputs"])
    day = date.fromisoformat(document["quote_date"])
    if "times" not in document:
        rates = build_rates(spec.inputs(), day)
    else:
        times = np.array(document["times"], float)
        quoted_to = float(times[-1]) if document["extrapolates"] else np.inf
        curve = DiscountCurve(times, np.array(document["integrated_rates"], float), quoted_to)
        rates = Rates(spec.inputs(), day, curve, day, curve)
    return ResolvedRates(spec, rates, document.get("id"), rate_warnings(rates.quoted))


def load_calibration(record: Record) -> ResolvedCurve:
    """The stored curve as of its own date."""
    return _load_calibration(record.id, record.valuation_date, record.document)


@lru_cache(maxsize=4096)
def _load_calibration(record_id: str, valuation_date: date, text: str) -> ResolvedCurve:
    document = orjson.loads(text)
    spec = MODELS[document["credit_curve"]["model"]].model_validate(document["credit_curve"])
    rules = DateRules(
        ScheduleKind(document["schedule"]),
        [HolidayList(name) for name in document["calendars"]],
        [date.fromisoformat(day) for day in document["holidays"]],
    )
    discount = _load_discount(orjson.dumps(document["discount"])) if "discount" in document else None
    rates_on_the_day = discount and discount._replace(rates=discount.rates.on(valuation_date))
    market = rules.market(valuation_date, rates_on_the_day, spec.own_currency)
    curve = spec.build(market, spec.parameters_type.model_validate(document["parameters"]))
    # An earlier release stored warnings without their codes. Those that can be found again get their codes back.
    found_again = {warning: warning for warning in curve.model.warnings()}
    of_the_rates = discount.warnings if discount else ()
    warnings = [
        found_again.get(warning, warning) for warning in stored_warnings(document) if warning not in of_the_rates
    ]
    curve = replace(curve, warnings=tuple(warnings), record_id=record_id)
    return ResolvedCurve(spec, curve, curve, rules, discount, document.get("fit"), document.get("origin", {}))
