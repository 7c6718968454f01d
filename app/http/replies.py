"""Replies as JSON, in which no number may be NaN."""

import math

import orjson
from fastapi import Response

from app.http.errors import not_finite
from app.http.warnings import with_warning_details


def to_json(reply: object) -> bytes:
    """orjson would write a NaN as null, so the rare reply that holds a null is searched for one."""
    text = orjson.dumps(reply)
    if b"null" in text:
        field = _first_not_finite(reply)
        if field is not None:
            raise not_finite(field.strip("."))
    return text


def _first_not_finite(value: object) -> str | None:
    if isinstance(value, float):
        return None if math.isfinite(value) else ""
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list | tuple) else ()
    for key, item in items:
        rest = _first_not_finite(item)
        if rest is not None:
            return f"{key}.{rest}"
    return None


def json_response(reply: object, status: int = 200) -> Response:
    """A reply that has warnings gains their `warning_details` here."""
    if isinstance(reply, dict):
        reply = with_warning_details(reply)
    return Response(to_json(reply), status, media_type="application/json")
