"""The middleware that every request passes: its id, access, the ways of proxies and clients, metrics and the log."""

import asyncio
import itertools
import re
import secrets
import time
from contextlib import suppress

from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.access import Access, Caller
from app.http.bodies import takes_gzip
from app.http.errors import as_problem
from app.http.logs import REQUEST_ID, AccessLog
from app.http.metrics import Metrics
from app.settings import Settings

_GIVEN_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
# nginx's status for a client that left before the answer.
_CLIENT_GONE = 499
_ANYONE = Caller()


class Gateway:
    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        # Routes that work compress their own replies. This serves the files and the API's description.
        self._app, self._compressing = app, GZipMiddleware(app, 1400, 1)
        self._settings, self._metrics, self._access, self._log = (
            settings,
            metrics,
            Access(settings),
            AccessLog(settings),
        )
        self._ids = map(f"{secrets.token_hex(6)}-%x".__mod__, itertools.count(1))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            self._log.flush()
            return
        start, status, caller = time.perf_counter(), 0, _ANYONE
        headers = scope["header"] = {
            name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]
        }
        method, path, given, root = (
            scope["method"],
            scope["path"],
            headers.get("x-request-id"),
            self._settings.root_path,
        )
        request_id = given if given and _GIVEN_ID.fullmatch(given) else next(self._ids)
        REQUEST_ID.set(request_id)
        if root:
            # A proxy may pass the prefix on, or strip it.
            path = path[len(root) :] or "/" if f"{path}/".startswith(f"{root}/") else path
            scope = {**scope, "path": root + path, "root_path": root}
        if method == "HEAD":
            # The server leaves the body out.
            scope = {**scope, "method": "GET"}

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                ours = (b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *ours]
            elif status >= 400 and status != 408 and "body_read" not in scope and not message.get("more_body"):
                await send({**message, "more_body": True})
                await self._drain(receive)
                message = {"type": message["type"]}
            await send(message)

        try:
            caller = scope["caller"] = self._access.check(
                scope["method"], path, headers, self._access.take_query_key(scope)
            )
            await (self._compressing if scope["method"] == "GET" and takes_gzip(headers) else self._app)(
                scope, receive, answer
            )
        except ClientDisconnect:
            status = _CLIENT_GONE
        except Exception as error:
            refusal = as_problem(error).response()
            if not status:
                await refusal(scope, receive, answer)
        finally:
            seconds = time.perf_counter() - start
            self._metrics.record(getattr(scope.get("route"), "path", "other"), method, status, seconds)
            self._log.record(caller.key, method, path, status, seconds)

    async def _drain(self, receive: Receive) -> None:
        """Closing on unread bytes would reset the connection, and a client still sending would lose the reply."""
        with suppress(TimeoutError):
            async with asyncio.timeout(self._settings.body_timeout):
                while (await receive()).get("more_body"):
                    pass
