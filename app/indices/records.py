"""The document of a stored index."""

from typing import Any

import orjson

from app.http.replies import to_json
from app.indices.resolver import ResolvedIndex
from app.market.records import calibration_record, discount_record
from app.market.resolved import ResolvedCurve
from app.storage.curves import Record


def index_record(name: str, resolved: ResolvedIndex) -> Record:
    """It holds its members' curves, so that it prices as it did when stored."""

    def entry(curve: ResolvedCurve) -> dict[str, Any]:
        original = ResolvedCurve(**vars(curve) | {"curve": curve.original})
        if original.discount and curve.original.market.rates:
            original.discount = original.discount._replace(rates=curve.original.market.rates)
        inner = calibration_record(name, original)
        return {"id": inner.id, "day": inner.valuation_date, "curve": inner.document}

    weights = {member.name: member.weight for member in resolved.index.members}
    members = [
        {"name": each.name, "weight": weights.get(each.name, each.weight)}
        | (entry(each.curve) if each.curve and not each.event else {"event": list(each.event or ())})
        for each in resolved.listed
    ]
    rates = discount_record(name, resolved.discount)
    document = orjson.loads(rates.document) | {
        "terms": resolved.terms.model_dump(mode="json", exclude_unset=True),
        "coupon_bp": resolved.index.coupon * 1e4,
        "recovery": resolved.index.recovery,
        "factor": resolved.index.factor,
        "members": members,
        "discount": rates.document,
        "warnings": resolved.provenance(0.0)["warnings"],
    }
    document |= {"own": entry(resolved.own)} if resolved.own else {}
    return Record.new(name, resolved.index.market.valuation_date, "index", resolved.currency, to_json(document))
