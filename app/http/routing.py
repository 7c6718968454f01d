"""The route class of every route, and what a feature needs in order to declare its routes.

FastAPI matches each request, and runs its middleware, dependencies and parameters. An `async def` endpoint then runs
on the event loop. A plain `def` endpoint takes a `call`, and perhaps a JSON `body`. It runs in a worker process,
unless that body says that the request is light.
"""

import inspect
from collections.abc import Callable, Coroutine, Mapping
from functools import partial
from typing import Any, get_type_hints

from fastapi import APIRouter, Body, FastAPI, Request, Response
from fastapi.routing import APIRoute

from app.http.bodies import MAX_BODY_BYTES, MAX_LARGE_BODY_BYTES
from app.http.calls import CallInfo, RequestBody, RequestTraits
from app.http.dispatch import BufferedRequest, Endpoint, Runtime, client_of, make_dispatcher
from app.http.errors import PROBLEM_RESPONSES, Problem
from app.http.validation import invalid_json

__all__ = ["CallInfo", "RequestBody", "RequestTraits", "Route", "examples", "feature_router"]

_ADD_ROUTE_PARAMETERS = inspect.signature(APIRouter.add_api_route).parameters


def feature_router(tag: str, prefix: str = "/v1") -> APIRouter:
    """Return a router for one feature's routes. The API docs list those routes under `tag`."""
    return APIRouter(prefix=prefix, tags=[tag], responses=PROBLEM_RESPONSES, route_class=Route)


def examples(**bodies: Mapping[str, Any]) -> Any:
    """Return an annotation for a `body` parameter, with named examples for the API docs. A test sends each example."""
    named: dict[str, Any] = {name: {"summary": name.replace("_", " "), "value": body} for name, body in bodies.items()}
    return Body(openapi_examples=named)


class Route(APIRoute):
    """A route that keeps read-only keys from storing, reads the body within limits, and chooses where the work runs."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        body_schema = get_type_hints(endpoint).get("body")
        takes_file = "requestBody" in (options.get("openapi_extra") or {})
        is_large = takes_file or (body_schema is not None and body_schema.large)
        status = options.get("status_code") or 200
        self._options = options
        self._endpoint = Endpoint(endpoint, body_schema, status, MAX_LARGE_BODY_BYTES if is_large else MAX_BODY_BYTES)

        # FastAPI's constructor calls `get_route_handler`, for a handler with just this route's dependencies. Any later
        # call is for a router that includes this route and may add dependencies, so that handler must solve them.
        takes_only_body = list(inspect.signature(endpoint).parameters) == ["body", "call"]
        self._skips_solver = takes_only_body and not options.get("dependencies")
        is_async = inspect.iscoroutinefunction(endpoint)
        super().__init__(path, endpoint if is_async else make_dispatcher(self._endpoint, path), **options)
        self._skips_solver = False

        # A route that answers 200 to a body or a file only computes. Routes that store what is sent answer 201 or 202.
        only_computes = status == 200 and (body_schema is not None or takes_file)
        self._stores = self.methods != {"GET"} and not only_computes

    def add_to(self, app: FastAPI) -> None:
        """Add this route directly to the app, with the app's dependencies, and add its CSV twin if it gives a table.

        Including the feature's router instead would make FastAPI match each request twice.
        """
        options = {name: value for name, value in self._options.items() if name in _ADD_ROUTE_PARAMETERS}
        add_route = partial(app.router.add_api_route, endpoint=self._endpoint.function, route_class_override=Route)
        if "text/csv" in self.responses.get(200, {}).get("content", {}):
            # A generated client reads every reply of a route in one way, so a CSV needs a route of its own.
            csv_options = options | {
                "name": f"{self.name}_csv",
                "summary": f"{self.summary}, as CSV",
                "tags": ["as CSV"],
                "response_model": None,
                "response_class": Response,
            }
            add_route(f"{self.path}.csv", **csv_options)
        add_route(self.path, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """Return the function that answers this route's requests. FastAPI calls this method."""
        # FastAPI's handler solves parameters and dependencies. It costs a third of a price even when there are none.
        handle = self.endpoint if self._skips_solver else super().get_route_handler()
        endpoint = self._endpoint

        async def read_body_and_handle(unread: Request) -> Response:
            scope = unread.scope
            if self._stores and not scope["caller"].may_store:
                message = "this key may only read and price; use a read-write key"
                raise Problem(403, "read_only_key", message, "Authorization")
            service: Runtime = scope["app"].state.service
            request = BufferedRequest(scope, unread.receive)
            client = client_of(request)
            request.content = await service.body_reader.read(request, endpoint.max_body_bytes, client)
            try:
                if endpoint.body_schema and not request.content:
                    raise invalid_json("it is empty")
                return await handle(request)
            finally:
                service.body_reader.release(len(request.content), client)

        return read_body_and_handle
