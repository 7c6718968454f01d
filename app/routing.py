"""The route class of every JSON POST.

FastAPI describes these routes, but does not run them: its generic path costs several times what a price does.
"""

import math
from collections.abc import Callable, Coroutine, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, get_type_hints

import numpy as np
import orjson
from fastapi import APIRouter, Body, Depends, Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from app.errors import PROBLEM_RESPONSES, not_finite
from app.fields import Schema
from app.service import Service
from app.validation import parse_json, validate

# A larger body takes more than a moment to parse, so it leaves the event loop first.
_LIGHT_BYTES = 8192


class CallInfo(NamedTuple):
    """What a handler gets besides its body. `text` is that body as sent, on a JSON route."""

    service: Service
    request: Request
    text: bytes = b""


async def _call(request: Request) -> CallInfo:
    return CallInfo(request.app.state.service, request)


Call = Annotated[CallInfo, Depends(_call)]


class RequestBody(Schema):
    # A book or a batch: it may be large, and only a few run at once.
    heavy: ClassVar[bool] = False

    def is_light(self) -> bool:
        """Whether the work is sure to take well under a millisecond, and to wait for nothing."""
        return False


def examples(**bodies: Mapping[str, Any]) -> Any:
    """Named request bodies for the API docs. A test sends each one."""
    return Body(
        openapi_examples={name: {"summary": name.replace("_", " "), "value": body} for name, body in bodies.items()}
    )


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
    return Response(to_json(reply), status, media_type="application/json")


class JsonRoute(APIRoute):
    """Runs a handler `(body, call)`. Other handlers take FastAPI's own path."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        hints = get_type_hints(self.endpoint)
        if "body" not in hints:
            return super().get_route_handler()
        return _json_handler(self.endpoint, hints["body"], self.status_code or 200)


def _json_handler(
    endpoint: Callable[[Any, CallInfo], object], schema: type[RequestBody], status: int
) -> Callable[[Request], Coroutine[Any, Any, Response]]:
    def run(body: RequestBody | bytes, call: CallInfo) -> Response:
        if isinstance(body, bytes):
            body = validate(schema, parse_json(body))
        # An overflow is found in the reply, and refused there.
        with np.errstate(all="ignore"):
            reply = endpoint(body, call)
        return reply if isinstance(reply, Response) else json_response(reply, status)

    async def handle(request: Request) -> Response:
        text = await request.body()
        call = CallInfo(request.app.state.service, request, text)
        body = text if len(text) > _LIGHT_BYTES else validate(schema, parse_json(text))
        await call.service.wait_for_kernels()
        if isinstance(body, RequestBody) and body.is_light():
            return run(body, call)
        return await run_in_threadpool(run, body, call)

    return handle


def feature_router(tag: str) -> APIRouter:
    return APIRouter(prefix="/v1", tags=[tag], route_class=JsonRoute, responses=PROBLEM_RESPONSES)
