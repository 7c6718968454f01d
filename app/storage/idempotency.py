"""Storing once, however often a request with an Idempotency-Key is retried."""

import hashlib
from collections.abc import Callable
from datetime import timedelta
from typing import Any, NamedTuple

import orjson
from fastapi import Response
from sqlalchemy import Column, Connection, DateTime, Integer, String, Table, Text, delete, insert, select
from sqlalchemy.exc import IntegrityError

from app.http.errors import Problem
from app.http.fields import Schema
from app.http.replies import to_json
from app.storage.database import Call, metadata, now

KEYS = Table(
    "idempotency_keys",
    metadata,
    Column("route", String(100), primary_key=True),
    Column("key", String(200), primary_key=True),
    Column("owner", String(64), primary_key=True),
    Column("fingerprint", String(64), nullable=False),
    Column("status", Integer, nullable=False),
    Column("location", String(200)),
    Column("reply", Text, nullable=False),
    Column("created_at", DateTime, nullable=False, index=True),
)
_HEADER = "Idempotency-Key"
_LIFE = timedelta(30)
# The owner of a key that was stored before keys had one.
_ANYONE = "*"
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


def store_once(call: Call, content: Schema | bytes, prepare: Callable[[], Change]) -> Response:
    """Prepare a change outside any transaction, then write it and its key in one. A key belongs to its API key."""
    database, route, key, owner = call.database, call.path, call.headers.get(_HEADER.lower()), call.key or ""
    if key is not None and not (0 < len(key) <= 200 and key.isprintable()):
        raise Problem(422, "invalid_input", "give 1 to 200 printable characters, such as a UUID", _HEADER)
    fingerprint = "" if key is None else _fingerprint(content)

    def replay() -> Response | None:
        with database.reading() as connection:
            live = KEYS.c.owner.in_([owner, _ANYONE]), KEYS.c.created_at > now() - _LIFE
            first = connection.execute(select(KEYS).where(KEYS.c.route == route, KEYS.c.key == key, *live)).first()
        if first is not None and first.fingerprint != fingerprint:
            message = "this key was used for a different request; use a new key for new content"
            raise Problem(409, "idempotency_key_reused", message, _HEADER)
        return None if first is None else _response(call, first.reply.encode(), first.status, first.location, True)

    if key is not None and (replayed := replay()):
        return replayed
    change = prepare()
    reply = to_json(change.reply)
    try:
        with database.writing() as connection:
            if key is not None:
                connection.execute(delete(KEYS).where(KEYS.c.created_at <= now() - _LIFE))
                row = (route, key, owner, fingerprint, change.status, change.location, reply.decode(), now())
                connection.execute(insert(KEYS).values(row))
            change.write(connection)
    except IntegrityError:
        # Another process or thread got there first with the same key.
        if key is not None and (replayed := replay()):
            return replayed
        raise
    return _response(call, reply, change.status, change.location)


def _fingerprint(content: Schema | bytes) -> str:
    if isinstance(content, Schema):
        # Defaults are left out, so that a field added in a later version does not make a retry look different.
        content = orjson.dumps(content.model_dump(mode="json", exclude_defaults=True), option=orjson.OPT_SORT_KEYS)
    return hashlib.sha256(content).hexdigest()


def _response(call: Call, reply: bytes, status: int, location: str | None, replayed: bool = False) -> Response:
    headers = {"Location": call.settings.root_path + location} if location else {}
    return Response(
        reply, status, {**headers, "Idempotent-Replayed": "true"} if replayed else headers, "application/json"
    )
