"""The document of a stored index. It holds its members' curves, so that it prices even where they are not stored."""

from dataclasses import replace
from typing import Any

import orjson

from app.formats.json import to_json
from app.indices.resolver import ResolvedConstituent, ResolvedIndex
from app.market.records import calibration_record, discount_record
from app.market.resolved import ResolvedCurve
from app.storage.curves import Record
from pricing_core.calibration.curve_warnings import without_horizons
from pricing_core.indices.assembly import underlying_warnings
from pricing_core.indices.index import CreditIndex
from pricing_core.warnings import warnings_to_store


def index_record(name: str, resolved: ResolvedIndex) -> Record:
    index = resolved.index
    rates = discount_record(name, resolved.discount)
    rates_fields = {key: value for key, value in orjson.loads(rates.document).items() if key != "warning_details"}
    document = rates_fields | {
        "terms": resolved.terms.model_dump(mode="json", exclude_unset=True),
        "coupon_bp": index.coupon * 1e4,
        "recovery": index.recovery,
        "factor": index.factor,
        "members": _member_entries(name, index, resolved.constituents),
        "discount": rates.document,
        **warnings_to_store(without_horizons(underlying_warnings(index, 0.0))),
    }
    if resolved.index_curve:
        document["own"] = _curve_entry(name, resolved.index_curve)
    return Record.new(name, index.market.valuation_date, "index", index.market.currency, to_json(document))


def _member_entries(
    index_name: str, index: CreditIndex, constituents: list[ResolvedConstituent]
) -> list[dict[str, Any]]:
    """Each name is stored with its curve. One that has defaulted has its event too, and may have no curve."""
    weights = {entry.name: entry.weight for entry in index.members}
    defaults = {default.name: default for default in index.defaults}
    entries = []
    for name, _, curve, listed_event in constituents:
        if name in defaults:
            event = listed_event or (curve and curve.curve.event) or defaults[name].event
            entry = {"name": name, "weight": defaults[name].weight, "event": list(event)}
            entries.append(entry | _curve_entry(index_name, curve) if curve else entry)
        elif curve:
            entries.append({"name": name, "weight": weights[name], **_curve_entry(index_name, curve)})
    return entries


def _curve_entry(index_name: str, curve: ResolvedCurve) -> dict[str, Any]:
    """The curve as of its own date, and on its own rates."""
    original = curve.original if curve.id else curve.curve
    discount = curve.discount
    if discount and original.market.rates:
        discount = discount._replace(rates=original.market.rates)
    record = calibration_record(index_name, replace(curve, curve=original, discount=discount), curve.origin)
    return {"id": record.id, "day": record.valuation_date, "curve": record.document}
