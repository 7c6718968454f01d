"""Storing once, however often a request with an `Idempotency-Key` header is retried.

The key is stored in the same transaction as the request's writes, together with the reply and a fingerprint of the
request's content. A retry with that key and the same content gets the stored reply. A key counts only for its route
and its owner, which is the name of the API key that sent it.
"""

import hashlib
from collections.abc import Callable
from datetime import timedelta
from typing import Any, NamedTuple

import orjson
from fastapi import Response
from sqlalchemy import Column, Connection, DateTime, Integer, String, Table, Text, delete, insert, select
from sqlalchemy.exc import IntegrityError

from app.formats.json import to_json
from app.http.errors import Problem
from app.http.fields import Schema
from app.http.warnings import with_warning_details
from app.storage.database import Call, metadata, now

_HEADER = "Idempotency-Key"
_MAX_KEY_LENGTH = 200
_KEY_LIFETIME = timedelta(days=30)
# The owner of a key that was stored before keys had owners.
_ANY_OWNER = "*"

KEYS = Table(
    "idempotency_keys",
    metadata,
    Column("route", String(100), primary_key=True),
    Column("key", String(_MAX_KEY_LENGTH), primary_key=True),
    Column("owner", String(64), primary_key=True),
    Column("fingerprint", String(64), nullable=False),
    Column("status", Integer, nullable=False),
    Column("location", String(200)),
    Column("reply", Text, nullable=False),
    Column("created_at", DateTime, nullable=False, index=True),
)

# The `openapi_extra` of a route that calls `store_once`. It documents the header.
RETRYABLE: dict[str, Any] = {
    "parameters": [
        {
            "name": _HEADER,
            "in": "header",
            "description": "A retry with the same key and content gets the first reply, and stores nothing",
            "schema": {"type": "string", "minLength": 1, "maxLength": _MAX_KEY_LENGTH},
        }
    ]
}


class Change(NamedTuple):
    """A reply, and the function that makes the reply true by writing to the database.

    `location` is the path at which the new thing can be read, for the `Location` header.
    """

    reply: object
    write: Callable[[Connection], object]
    location: str | None = None
    status: int = 201


class _Reply(NamedTuple):
    """A reply as it is stored with its key. `content` is JSON."""

    content: bytes
    status: int
    location: str | None


class _Key(NamedTuple):
    """One request's idempotency key. The fields are columns of `KEYS`."""

    route: str
    key: str
    owner: str
    fingerprint: str


def store_once(call: Call, content: Schema | bytes, prepare: Callable[[], Change]) -> Response:
    """Make a change and return its reply, unless the request is a retry, which gets the first reply again.

    `prepare` does the slow work, outside any transaction. `content` is what a retry must repeat: the request's
    validated body, or any bytes that stand for the request.
    """
    key = _key_of(call, content)
    earlier_response = _replay(call, key)
    if earlier_response is not None:
        return earlier_response
    change = prepare()
    document = with_warning_details(change.reply) if isinstance(change.reply, dict) else change.reply
    reply = _Reply(to_json(document), change.status, change.location)
    try:
        with call.database.writing() as connection:
            if key is not None:
                _insert_key(connection, key, reply)
            change.write(connection)
    except IntegrityError:
        # Another process may have stored the same key while this one was preparing.
        earlier_response = _replay(call, key)
        if earlier_response is None:
            raise
        return earlier_response
    return _response(call, reply, is_replay=False)


def _key_of(call: Call, content: Schema | bytes) -> _Key | None:
    """Return the request's idempotency key, or None if the request has none."""
    text = call.headers.get(_HEADER.lower())
    if text is None:
        return None
    if not (0 < len(text) <= _MAX_KEY_LENGTH and text.isprintable()):
        raise Problem(
            422, "invalid_input", f"give 1 to {_MAX_KEY_LENGTH} printable characters, such as a UUID", _HEADER
        )
    return _Key(route=call.path, key=text, owner=call.key or "", fingerprint=_fingerprint(content))


def _fingerprint(content: Schema | bytes) -> str:
    if isinstance(content, Schema):
        # Defaults are left out, so that a field added in a later version does not make a retry look different.
        content = orjson.dumps(content.model_dump(mode="json", exclude_defaults=True), option=orjson.OPT_SORT_KEYS)
    return hashlib.sha256(content).hexdigest()


def _replay(call: Call, key: _Key | None) -> Response | None:
    """Return the response that is stored for the key, if there is one. A key reused for new content raises a 409."""
    if key is None:
        return None
    query = select(KEYS).where(
        KEYS.c.route == key.route,
        KEYS.c.key == key.key,
        KEYS.c.owner.in_([key.owner, _ANY_OWNER]),
        KEYS.c.created_at > now() - _KEY_LIFETIME,
    )
    with call.database.reading() as connection:
        stored = connection.execute(query).first()
    if stored is None:
        return None
    if stored.fingerprint != key.fingerprint:
        message = "this key was used for a different request; use a new key for new content"
        raise Problem(409, "idempotency_key_reused", message, _HEADER)
    return _response(call, _Reply(stored.reply.encode(), stored.status, stored.location), is_replay=True)


def _insert_key(connection: Connection, key: _Key, reply: _Reply) -> None:
    """Store the key with its reply. Expired keys are deleted first, so that this key can replace one of them."""
    connection.execute(delete(KEYS).where(KEYS.c.created_at <= now() - _KEY_LIFETIME))
    connection.execute(
        insert(KEYS).values(
            **key._asdict(),
            status=reply.status,
            location=reply.location,
            reply=reply.content.decode(),
            created_at=now(),
        )
    )


def _response(call: Call, reply: _Reply, is_replay: bool) -> Response:
    headers = {}
    if reply.location:
        headers["Location"] = call.settings.root_path + reply.location
    if is_replay:
        headers["Idempotent-Replayed"] = "true"
    return Response(reply.content, reply.status, headers, "application/json")
