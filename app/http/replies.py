"""Replies as JSON."""

from fastapi import Response

from app.formats.json import to_json
from app.http.warnings import with_warning_details

__all__ = ["json_response", "to_json"]


def json_response(reply: object, status: int = 200) -> Response:
    """Return `reply` as a JSON response. A reply that has warnings gains their `warning_details` here."""
    if isinstance(reply, dict):
        reply = with_warning_details(reply)
    return Response(to_json(reply), status, media_type="application/json")
