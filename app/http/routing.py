"""The one route class. FastAPI matches each request, and runs its middleware, dependencies and parameters.

An `async def` endpoint then runs on the event loop. A plain one takes a `call`, and perhaps a JSON `body`, and runs in
a helper process, unless that body says that it is light.
"""

import inspect
import warnings
from collections.abc import Callable, Coroutine, Mapping
from functools import partial, wraps
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar, get_args, get_type_hints

import numpy as np
from fastapi import APIRouter, Body, FastAPI, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ConfigDict, GetPydanticSchema
from pydantic_core import core_schema

from app.http.bodies import LARGE_BODY, ORDINARY_BODY, Bodies, decoded, encoded
from app.http.errors import PROBLEM_RESPONSES, Problem, as_problem
from app.http.fields import Schema
from app.http.logs import REQUEST_ID
from app.http.pool import Pool
from app.http.replies import json_response
from app.http.tables import file_format, page_response
from app.http.validation import parse_json, validate
from app.settings import Settings

Store = TypeVar("Store")
# A larger body takes more than a moment to parse.
_LIGHT_BYTES = 8192
# A body keeps its schema in the API docs, while FastAPI lets any value pass.
_ONLY_DESCRIBED = GetPydanticSchema(
    lambda source, handler: core_schema.json_or_python_schema(handler(source), core_schema.any_schema())
)
# FastAPI silences this where it builds a body's validator, but ours are built later, on first use.
warnings.filterwarnings("ignore", "The 'alias' attribute with value 'body'")
_ADD_OPTIONS = inspect.signature(APIRouter.add_api_route).parameters


class CallInfo(NamedTuple, Generic[Store]):
    """What a plain endpoint knows of its request. `key` is the API key's name. Headers go by lower case."""

    settings: Settings
    database: Store
    key: str | None
    path: str
    query: bytes
    headers: Mapping[str, str]
    content: bytes
    may_store: bool = True


class Runtime(Protocol):
    """What the routes need of `app.state.service`."""

    settings: Settings
    bodies: Bodies
    pool: Pool
    ready: bool

    async def wait_until_ready(self, standard_cds: bool = False) -> None: ...


class RequestTraits(BaseModel):
    model_config = ConfigDict(defer_build=True)

    # A book or a batch, which has the larger limit on its size.
    large: ClassVar[bool] = False

    def is_light(self) -> bool:
        """Whether the work is sure to take about a millisecond at most, and to wait for nothing."""
        return False

    def is_standard_cds(self) -> bool:
        """Whether it needs only the kernels that compile first. It then does not wait for the helpers to start."""
        return self.is_light()


class RequestBody(RequestTraits, Schema):
    pass


def examples(**bodies: Mapping[str, Any]) -> Any:
    """Named request bodies for the API docs. A test sends each one."""
    return Body(
        openapi_examples={name: {"summary": name.replace("_", " "), "value": body} for name, body in bodies.items()}
    )


class _ReadRequest(Request):
    """A request whose body is in. FastAPI's own call for it as JSON is passed over: that work belongs to a helper."""

    content, _asked = b"", False

    async def body(self) -> bytes:
        return self.content

    async def json(self) -> Any:
        asked, self._asked = self._asked, True
        return await super().json() if asked else self.content


class _Endpoint(NamedTuple):
    function: Callable[..., object]
    schema: type[RequestTraits] | None
    status: int
    limit: int

    # An overflow is found in the reply, and refused there.
    @np.errstate(all="ignore")
    def reply(self, call: CallInfo[Any], **arguments: Any) -> Response:
        reply = self.function(call=call, **arguments)
        if isinstance(reply, dict) and reply.keys() == {"items", "next"} and (kind := file_format(call)):
            reply = page_response(reply, kind, get_type_hints(self.function)["return"])
        return encoded(reply if isinstance(reply, Response) else json_response(reply, self.status), call.headers)

    def in_helper(self, request_id: str, call: CallInfo[None], arguments: dict[str, Any], database: object) -> Response:
        REQUEST_ID.set(request_id)
        try:
            content = decoded(call.content, call.headers, self.limit)
            body = {"body": validate(self.schema, parse_json(content))} if self.schema else {}
            return self.reply(call._replace(database=database, content=content), **arguments, **body)  # type: ignore[arg-type]
        except Exception as error:
            return as_problem(error).response()


class Route(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        body = get_type_hints(endpoint).get("body")
        takes_file, status = "requestBody" in (options.get("openapi_extra") or {}), options.get("status_code") or 200
        self._work = _Endpoint(
            endpoint, body, status, LARGE_BODY if takes_file or (body and body.large) else ORDINARY_BODY
        )
        self._may_be_light = body is not None and body.is_light is not RequestTraits.is_light
        # The handler made now has this route's own dependencies. One made for an including router may have more.
        self._takes_only_a_body = list(inspect.signature(endpoint).parameters) == ["body", "call"] and not options.get(
            "dependencies"
        )
        super().__init__(
            path, endpoint if inspect.iscoroutinefunction(endpoint) else self._dispatcher(endpoint), **options
        )
        self._takes_only_a_body, self._options = False, options
        # A request that is answered 200 for what it sent has stored nothing.
        self._stores = self.methods != {"GET"} and not (status == 200 and (body or takes_file))

    def add_to(self, app: FastAPI) -> None:
        """As one of the app's own routes, with its dependencies. An included router would match each request twice."""
        options = {name: value for name, value in self._options.items() if name in _ADD_OPTIONS}
        add = partial(app.router.add_api_route, endpoint=self._work.function, route_class_override=Route)
        if "text/csv" in self.responses.get(200, {}).get("content", {}):
            # A generated client reads every reply of a route in one way, so a CSV needs a route of its own.
            twin = {
                "name": f"{self.name}_csv",
                "summary": f"{self.summary}, as CSV",
                "tags": ["as CSV"],
                "response_model": None,
                "response_class": Response,
            }
            add(f"{self.path}.csv", **options | twin)
        add(self.path, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        # With nothing to solve, FastAPI's own handler would only cost a third of a price.
        handle = self.endpoint if self._takes_only_a_body else super().get_route_handler()

        async def handle_when_read(sent: Request) -> Response:
            service: Runtime = sent.scope["app"].state.service
            if self._stores and not sent.scope["caller"].writes:
                message = "this key may only read and price; use a read-write key"
                raise Problem(403, "read_only_key", message, "Authorization")
            request, client = _ReadRequest(sent.scope, sent.receive), _client(sent)
            request.content = await service.bodies.read(request, self._work.limit, client)
            try:
                if self._work.schema and not request.content:
                    parse_json(b"")
                return await handle(request)
            finally:
                service.bodies.release(len(request.content), client)

        return handle_when_read

    def _dispatcher(self, endpoint: Callable[..., Any]) -> Callable[..., Any]:
        """What FastAPI calls in a plain endpoint's place. It has the same parameters, but leaves the body unchecked."""
        work = self._work

        @wraps(endpoint)
        async def dispatch(call: _ReadRequest, body: object = None, **arguments: Any) -> Response:
            scope, content, headers = call.scope, call.content, call.scope["header"]
            service: Runtime = scope["app"].state.service
            path = scope["path"].removeprefix(service.settings.root_path)
            info = CallInfo(
                service.settings,
                None,
                scope["caller"].key,
                path,
                scope["query_string"],
                headers,
                content,
                scope["caller"].writes,
            )
            if (
                work.schema
                and self._may_be_light
                and len(content) <= _LIGHT_BYTES
                and "content-encoding" not in headers
            ):
                checked = validate(work.schema, parse_json(content))
                if checked.is_light() if service.ready else checked.is_standard_cds():
                    await service.wait_until_ready(standard_cds=True)
                    return work.reply(info, body=checked, **arguments)
            await service.wait_until_ready()
            in_helper = partial(work.in_helper, REQUEST_ID.get(), info, arguments)
            return await service.pool.run(in_helper, _client(call), self.path, call.receive())

        signature = inspect.signature(endpoint)
        kinds: dict[str, Any] = {"call": Request}
        if work.schema:
            kinds["body"] = Annotated[
                work.schema, _ONLY_DESCRIBED, *get_args(signature.parameters["body"].annotation)[1:]
            ]
        parameters = [
            each.replace(annotation=kinds.get(name, each.annotation)) for name, each in signature.parameters.items()
        ]
        vars(dispatch)["__signature__"] = signature.replace(parameters=parameters)
        return dispatch


def _client(request: Request) -> str:
    """Whom a request counts against: its key's name, or without keys its address."""
    return str(request.scope["caller"].key or (request.scope.get("client") or ("",))[0])


def feature_router(tag: str, prefix: str = "/v1") -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], responses=PROBLEM_RESPONSES, route_class=Route)
