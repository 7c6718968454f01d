"""What every JSON POST shares.

FastAPI describes these routes, but does not run them: its generic path costs several times what a price does.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Annotated, Any, ClassVar, NamedTuple, get_type_hints

import numpy as np
import orjson
from fastapi import APIRouter, Body, Depends, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ConfigDict
from starlette.concurrency import run_in_threadpool

from app.errors import PROBLEM_RESPONSES, not_finite
from app.fields import Schema
from app.service import Service
from app.validation import parse_json, validate

# A larger body takes more than a moment to parse, so it leaves the event loop first.
_LIGHT_BYTES = 8192
_LARGE_BYTES = 2**18


class CallInfo(NamedTuple):
    """What a handler gets besides its body. `text` is that body as sent, on a JSON route."""

    service: Service
    request: Request
    text: bytes = b""


async def _call(request: Request) -> CallInfo:
    return CallInfo(request.app.state.service, request)


Call = Annotated[CallInfo, Depends(_call)]


class RequestTraits(BaseModel):
    # These decide where a request runs.
    model_config = ConfigDict(defer_build=True)

    # A book or a batch: it may be large, and only a few run at once.
    heavy: ClassVar[bool] = False

    def is_light(self) -> bool:
        """Whether the work is sure to take well under a millisecond, and to wait for nothing."""
        return False

    def is_heavy(self) -> bool:
        """Whether this request, on a route that is not `heavy`, takes seconds all the same."""
        return False


class RequestBody(RequestTraits, Schema):
    pass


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


class JsonHandler:
    """Runs a route's function `(body, call)`: on the event loop if its work is light, else in a thread."""

    def __init__(self, endpoint: Callable[..., object], status: int) -> None:
        self._endpoint, self._status = endpoint, status
        self._schema: type[RequestBody] = get_type_hints(endpoint)["body"]
        self.heavy, self.writes = self._schema.heavy, status != 200

    async def __call__(self, service: Service, request: Request) -> Response:
        text = await request.body()
        call = CallInfo(service, request, text)
        body = None if len(text) > _LIGHT_BYTES else validate(self._schema, parse_json(text))
        if not service.kernels_ready:
            await service.wait_for_kernels()
        if body is not None and body.is_light():
            return self._run(body, call)
        if body is None and not self.heavy:
            body = await run_in_threadpool(lambda: validate(self._schema, parse_json(text)))
        slow = body is not None and body.is_heavy()
        async with (
            service.heavy_work.admission() if slow else nullcontext(),
            service.heavy_work.turn if slow or len(text) > _LARGE_BYTES else nullcontext(),
        ):
            return await run_in_threadpool(self._run, body, call)

    # An overflow is found in the reply, and refused there.
    @np.errstate(all="ignore")
    def _run(self, body: RequestBody | None, call: CallInfo) -> Response:
        reply = self._endpoint(body or validate(self._schema, parse_json(call.text)), call)
        return reply if isinstance(reply, Response) else json_response(reply, self._status)


def json_handlers(routers: Iterable[APIRouter]) -> dict[str, JsonHandler]:
    """By path, every route that takes a `body`."""
    return {
        route.path: JsonHandler(route.endpoint, route.status_code or 200)
        for router in routers
        for route in router.routes
        if isinstance(route, APIRoute) and "body" in route.endpoint.__annotations__
    }


def feature_router(tag: str) -> APIRouter:
    return APIRouter(prefix="/v1", tags=[tag], responses=PROBLEM_RESPONSES)
