"""The ASGI middleware that every request passes first.

It gives the request an id, checks its access, allows for a proxy's path prefix and for HEAD, turns any uncaught
exception into a problem document, and records the request in the metrics and the log.

It leaves two entries in the ASGI scope for the routes: "header", the headers as a dict by lower-case name, and
"caller", who sent the request.
"""

import asyncio
import itertools
import re
import secrets
import time
from contextlib import suppress

from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.access import ANONYMOUS, Access
from app.http.bodies import FASTEST_GZIP_LEVEL, PACKET_BYTES, accepts_gzip
from app.http.errors import as_problem
from app.http.logs import REQUEST_ID, AccessLog
from app.http.metrics import Metrics
from app.settings import Settings

_VALID_REQUEST_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
# nginx's status for a client that left before the answer.
_CLIENT_GONE = 499
_REQUEST_TIMEOUT = 408
_NOT_STARTED = 0


class Gateway:
    """Wraps the application `app`. This is plain ASGI, because Starlette's base class would slow every price."""

    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self._app = app
        # The API's routes compress their own replies. This is for the static files and the OpenAPI document.
        self._compressing_app = GZipMiddleware(app, PACKET_BYTES, FASTEST_GZIP_LEVEL)
        self._settings = settings
        self._metrics = metrics
        self._access = Access(settings)
        self._access_log = AccessLog(settings)
        # A new request id is this process's random prefix and a count.
        self._id_prefix = secrets.token_hex(6)
        self._id_counter = itertools.count(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            # This is the lifespan, which returns when the server shuts down.
            await self._app(scope, receive, send)
            self._access_log.flush()
            return
        started_at = time.perf_counter()
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        scope["header"] = headers
        request_id = self._request_id(headers.get("x-request-id"))
        REQUEST_ID.set(request_id)

        method = scope["method"]
        path = scope["path"]
        if root_path := self._settings.root_path:
            path = _without_prefix(path, root_path)
            scope = {**scope, "path": root_path + path, "root_path": root_path}
        if method == "HEAD":
            # The route answers a GET, and the server leaves the body out.
            scope = {**scope, "method": "GET"}

        caller = ANONYMOUS
        reply = _ReplySender(scope, receive, send, request_id, self._settings.body_timeout)
        try:
            caller = self._access.check(scope["method"], path, headers, self._access.take_query_key(scope))
            scope["caller"] = caller
            app = self._compressing_app if scope["method"] == "GET" and accepts_gzip(headers) else self._app
            await app(scope, receive, reply.send)
        except ClientDisconnect:
            reply.status = _CLIENT_GONE
        except Exception as error:
            # `as_problem` also logs a failure, so it is called even when it is too late to send the response.
            response = as_problem(error).response()
            if reply.status == _NOT_STARTED:
                await response(scope, receive, reply.send)
        finally:
            seconds = time.perf_counter() - started_at
            self._metrics.record(getattr(scope.get("route"), "path", "other"), method, reply.status, seconds)
            self._access_log.record(caller.key, method, path, reply.status, seconds)

    def _request_id(self, clients_id: str | None) -> str:
        """Return the id that the client gave if it is safe to log and to send back, or else a new id."""
        if clients_id and _VALID_REQUEST_ID.fullmatch(clients_id):
            return clients_id
        return f"{self._id_prefix}-{next(self._id_counter):x}"


def _without_prefix(path: str, prefix: str) -> str:
    """Return the path within the service. A proxy may have passed its prefix on, or may have stripped it already."""
    if path == prefix:
        return "/"
    return path.removeprefix(prefix) if path.startswith(f"{prefix}/") else path


class _ReplySender:
    """Passes on the messages of one reply. It adds the headers that every reply has, and notes the status."""

    __slots__ = ("_drain_seconds", "_receive", "_request_id", "_scope", "_send", "status")

    def __init__(self, scope: Scope, receive: Receive, send: Send, request_id: str, drain_seconds: float) -> None:
        self._scope = scope
        self._receive = receive
        self._send = send
        self._request_id = request_id
        self._drain_seconds = drain_seconds
        self.status = _NOT_STARTED

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            message["headers"] = [
                *message.get("headers", ()),
                (b"x-request-id", self._request_id.encode()),
                (b"x-content-type-options", b"nosniff"),
            ]
        elif self.status >= 400 and self._client_may_be_sending() and not message.get("more_body"):
            # Closing on unread bytes would reset the connection, and a client that is still sending would lose the
            # error. So the whole error is sent, but the reply ends only after the request's body has been read.
            await self._send({**message, "more_body": True})
            await self._discard_request_body()
            message = {"type": message["type"]}
        await self._send(message)

    def _client_may_be_sending(self) -> bool:
        """Whether part of the request's body may be unread. A client that has stalled is not waited for again."""
        return "body_read" not in self._scope and self.status != _REQUEST_TIMEOUT

    async def _discard_request_body(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._drain_seconds):
                has_more = True
                while has_more:
                    message = await self._receive()
                    has_more = message.get("more_body", False)
