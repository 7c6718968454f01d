"""Storing once, however often a request with an Idempotency-Key is retried."""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import orjson
from fastapi import Response
from sqlalchemy import Column, Connection, DateTime, Integer, String, Table, Text, insert, select
from sqlalchemy.exc import IntegrityError

from app.database import metadata, now
from app.errors import Problem
from app.fields import Schema
from app.routing import CallInfo, to_json

KEYS = Table(
    "idempotency_keys",
    metadata,
    Column("route", String(100), primary_key=True),
    Column("key", String(200), primary_key=True),
    Column("fingerprint", String(64), nullable=False),
    Column("status", Integer, nullable=False),
    Column("location", String(200)),
    Column("reply", Text, nullable=False),
    Column("created_at", DateTime, nullable=False),
)
_HEADER = "Idempotency-Key"
# The `openapi_extra` of a route that stores.
RETRYABLE: dict[str, Any] = {
    "parameters": [
        {
            "name": _HEADER,
            "in": "header",
            "description": "A retry with the same key and content gets the first reply, and stores nothing",
            "schema": {"type": "string", "minLength": 1, "maxLength": 200},
        }
    ]
}


class Change(NamedTuple):
    """A reply, and the writes that make it true."""

    reply: object
    write: Callable[[Connection], object]
    location: str | None = None
    status: int = 201


def store_once(call: CallInfo, content: Schema | bytes, prepare: Callable[[], Change]) -> Response:
    """Prepare a change outside any transaction, then write it and its key in one."""
    database, route, key = call.service.database, call.request.scope["path"], call.request.headers.get(_HEADER)
    if key is not None and not (0 < len(key) <= 200 and key.isprintable()):
        raise Problem(422, "invalid_input", "give 1 to 200 printable characters, such as a UUID", _HEADER)
    fingerprint = "" if key is None else _fingerprint(content)

    def replay() -> Response | None:
        with database.reading() as connection:
            first = connection.execute(select(KEYS).where(KEYS.c.route == route, KEYS.c.key == key)).first()
        if first is not None and first.fingerprint != fingerprint:
            message = "this key was used for a different request; use a new key for new content"
            raise Problem(409, "idempotency_key_reused", message, _HEADER)
        return None if first is None else _response(first.reply.encode(), first.status, first.location, replayed=True)

    if key is not None and (replayed := replay()):
        return replayed
    change = prepare()
    reply = to_json(change.reply)
    try:
        with database.writing() as connection:
            if key is not None:
                row = (route, key, fingerprint, change.status, change.location, reply.decode(), now())
                connection.execute(insert(KEYS).values(row))
            change.write(connection)
    except IntegrityError:
        # Another process or thread got there first with the same key.
        if key is not None and (replayed := replay()):
            return replayed
        raise
    return _response(reply, change.status, change.location)


def _fingerprint(content: Schema | bytes) -> str:
    if isinstance(content, Schema):
        # Defaults are left out, so that a field added in a later version does not make a retry look different.
        content = orjson.dumps(content.model_dump(mode="json", exclude_defaults=True), option=orjson.OPT_SORT_KEYS)
    return hashlib.sha256(content).hexdigest()


def _response(reply: bytes, status: int, location: str | None, replayed: bool = False) -> Response:
    headers = {"Location": location} if location else {}
    return Response(
        reply, status, {**headers, "Idempotent-Replayed": "true"} if replayed else headers, "application/json"
    )
