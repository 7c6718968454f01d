"""The outermost ASGI app. It runs the JSON routes itself, since FastAPI's layers cost as much as a price."""

import itertools
import re
import secrets
import time
from collections.abc import Mapping

from fastapi import FastAPI
from starlette.requests import ClientDisconnect, Request
from starlette.types import Message, Receive, Scope, Send

from app.errors import as_problem
from app.gateway.access import Access
from app.gateway.limits import LARGE_BODY, ORDINARY_BODY, bounded
from app.logs import REQUEST_ID, AccessLog
from app.routing import JsonHandler
from app.service import Service

_GIVEN_ID = re.compile(rb"[\w.:-]{1,64}")
_UPLOAD, _PREVIEW = "/v1/datasets", "/v1/datasets/preview"
# nginx's status for a client that left before the answer.
_CLIENT_GONE = 499


class Gateway:
    def __init__(self, api: FastAPI, service: Service, handlers: Mapping[str, JsonHandler]) -> None:
        self._api, self._service, self._handlers = api, service, handlers
        self._access, self._log = Access(service.settings), AccessLog(service.settings)
        self._ids = map(f"{secrets.token_hex(6)}-%x".encode().__mod__, itertools.count(1))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._api(scope, receive, send)
            self._log.flush()
            return
        start, status, headers = time.perf_counter(), 0, dict(scope["headers"])
        method, path, given = scope["method"], scope["path"], headers.get(b"x-request-id")
        request_id = given if given and _GIVEN_ID.fullmatch(given) else next(self._ids)
        REQUEST_ID.set(request_id.decode())

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                ours = (b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *ours]
            await send(message)

        handler = self._handlers.get(path) if method == "POST" else None
        try:
            reads = method in ("GET", "HEAD", "OPTIONS") or path == _PREVIEW or (handler and not handler.writes)
            self._access.check(method, path, headers, not reads)
            heavy = handler.heavy if handler else method == "POST" and path in (_UPLOAD, _PREVIEW)
            receive = bounded(receive, headers.get(b"content-length"), LARGE_BODY if heavy else ORDINARY_BODY)
            if heavy:
                async with self._service.heavy_work.admission():
                    await self._run(handler, scope, receive, answer)
            else:
                await self._run(handler, scope, receive, answer)
        except ClientDisconnect:
            status = _CLIENT_GONE
        except Exception as error:
            refusal = as_problem(error).response()
            if not status:
                await refusal(scope, receive, answer)
        finally:
            seconds = time.perf_counter() - start
            route = path if handler else getattr(scope.get("route"), "path", "other")
            self._service.metrics.record(route, method, status, seconds)
            self._log.record(REQUEST_ID.get(), method, path, status, seconds)

    async def _run(self, handler: JsonHandler | None, scope: Scope, receive: Receive, send: Send) -> None:
        if handler is None:
            await self._api(scope, receive, send)
        else:
            response = await handler(self._service, Request(scope, receive))
            await response(scope, receive, send)
