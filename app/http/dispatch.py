"""Runs a synchronous endpoint: on the event loop if its request is light, and otherwise in a worker process.

Such an endpoint is a plain `def` that takes a `call`, perhaps a JSON `body`, and any of FastAPI's usual parameters.
FastAPI never calls the endpoint itself. It calls the dispatcher that is made here, which has the same parameters but
takes the body as bytes. A large body is therefore parsed and validated in the worker process, and never holds up the
event loop.
"""

import inspect
import warnings
from collections.abc import Awaitable, Callable
from functools import partial, wraps
from typing import Annotated, Any, NamedTuple, Protocol, get_args, get_type_hints

import numpy as np
from fastapi import Request, Response
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from app.http.bodies import BodyReader, compress_response, decompress_body
from app.http.calls import CallInfo, RequestTraits
from app.http.errors import as_problem
from app.http.logs import REQUEST_ID
from app.http.pool import Pool
from app.http.replies import json_response
from app.http.tables import file_format, page_response
from app.http.validation import parse_json, validate
from app.settings import Settings

# A larger body takes too long to parse on the event loop.
_MAX_LIGHT_BODY_BYTES = 8192
# A reply with exactly these keys is one page of a list, and can be given as a file.
_PAGE_KEYS = {"items", "next"}
# With this annotation a body keeps its schema in the API docs, while FastAPI lets any value pass.
_DOCUMENTED_BUT_UNCHECKED = GetPydanticSchema(
    lambda source, handler: core_schema.json_or_python_schema(handler(source), core_schema.any_schema())
)
# FastAPI silences this warning while it builds a body's validator, but these validators are built later, on first use.
warnings.filterwarnings("ignore", "The 'alias' attribute with value 'body'")


class Runtime(Protocol):
    """What the routes need of `app.state.service`. `ready` says that the kernels and a worker process are ready."""

    settings: Settings
    body_reader: BodyReader
    pool: Pool
    ready: bool

    async def wait_until_ready(self, standard_cds: bool = False) -> None: ...


class BufferedRequest(Request):
    """A request whose body has already been read into `content`."""

    content = b""
    _fastapi_has_asked = False

    async def body(self) -> bytes:
        """Return the body as it was sent."""
        return self.content

    async def json(self) -> Any:
        """Parse the body, except on the first call, which is FastAPI's. Its parsing is left to a worker process."""
        if self._fastapi_has_asked:
            return await super().json()
        self._fastapi_has_asked = True
        return self.content


class Endpoint(NamedTuple):
    """An endpoint's function, with what is needed to call it. This is pickled for the worker process."""

    function: Callable[..., object]
    body_schema: type[RequestTraits] | None
    success_status: int
    max_body_bytes: int

    # numpy need not warn of an overflow: the number is found in the reply, and becomes an error there.
    @np.errstate(all="ignore")
    def respond(self, call: CallInfo[Any], **arguments: Any) -> Response:
        """Call the function, and turn what it returns into a response in the format that the client asked for."""
        reply = self.function(call=call, **arguments)
        if isinstance(reply, dict) and reply.keys() == _PAGE_KEYS:
            kind = file_format(call)
            if kind is not None:
                reply = page_response(reply, kind, get_type_hints(self.function)["return"])
        response = reply if isinstance(reply, Response) else json_response(reply, self.success_status)
        return compress_response(response, call.headers)

    def respond_in_worker(
        self, request_id: str, call: CallInfo[Any], arguments: dict[str, Any], database: object
    ) -> Response:
        """Do all of a request's work in a worker process, which supplies `database`. Errors become responses here."""
        REQUEST_ID.set(request_id)
        try:
            content = decompress_body(call.content, call.headers, self.max_body_bytes)
            if self.body_schema:
                arguments = {**arguments, "body": validate(self.body_schema, parse_json(content))}
            return self.respond(call._replace(database=database, content=content), **arguments)
        except Exception as error:
            return as_problem(error).response()


def make_dispatcher(endpoint: Endpoint, route_path: str) -> Callable[..., Awaitable[Response]]:
    """Return the coroutine function that FastAPI calls in place of the endpoint."""
    schema = endpoint.body_schema
    may_be_light = schema is not None and schema.is_light is not RequestTraits.is_light

    # FastAPI passes the request as `call`, and the raw bytes, which the request has too, as `body`.
    @wraps(endpoint.function)
    async def dispatch(call: BufferedRequest, body: object = None, **arguments: Any) -> Response:
        service: Runtime = call.scope["app"].state.service
        info = _call_info(call, service.settings)
        is_quick_to_parse = len(info.content) <= _MAX_LIGHT_BODY_BYTES and "content-encoding" not in info.headers
        if schema and may_be_light and is_quick_to_parse:
            validated = validate(schema, parse_json(info.content))
            runs_here = validated.is_light() if service.ready else validated.is_standard_cds()
            if runs_here:
                await service.wait_until_ready(standard_cds=True)
                return endpoint.respond(info, body=validated, **arguments)
        await service.wait_until_ready()
        work = partial(endpoint.respond_in_worker, REQUEST_ID.get(), info, arguments)
        # The body has been read, so the only message that can still come is the client's disconnect.
        return await service.pool.run(work, client_of(call), route_path, disconnect=call.receive())

    vars(dispatch)["__signature__"] = _signature_for_fastapi(endpoint)
    return dispatch


def client_of(request: Request) -> str:
    """Return whom a request counts against: its API key's name, or its address if the service has no keys."""
    key_name: str | None = request.scope["caller"].key
    if key_name:
        return key_name
    host_and_port = request.scope.get("client")
    return str(host_and_port[0]) if host_and_port else ""


def _call_info(request: BufferedRequest, settings: Settings) -> CallInfo[None]:
    scope = request.scope
    caller = scope["caller"]
    path = scope["path"].removeprefix(settings.root_path)
    return CallInfo(
        settings, None, caller.key, path, scope["query_string"], scope["header"], request.content, caller.may_store
    )


def _signature_for_fastapi(endpoint: Endpoint) -> inspect.Signature:
    """Return the endpoint's signature, changed so that `call` gets the request and `body` is not validated."""
    signature = inspect.signature(endpoint.function)
    annotations: dict[str, Any] = {"call": Request}
    if endpoint.body_schema:
        # The metadata has the examples for the API docs.
        metadata = get_args(signature.parameters["body"].annotation)[1:]
        annotations["body"] = Annotated[endpoint.body_schema, _DOCUMENTED_BUT_UNCHECKED, *metadata]
    parameters = [
        parameter.replace(annotation=annotations.get(name, parameter.annotation))
        for name, parameter in signature.parameters.items()
    ]
    return signature.replace(parameters=parameters)
