"""The app factory."""

import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from app import health
from app.books import routes as books
from app.calibrations import batch
from app.calibrations import routes as calibrations
from app.dashboard import routes as dashboard
from app.datasets import routes as datasets
from app.errors import DATABASE_DOWN, Problem, ProblemDocument, as_problem
from app.gateway.entry import Gateway
from app.jobs import routes as jobs
from app.logs import configure_logs
from app.pricing import bonds, cds, cmcds, comparison, curves
from app.routing import json_handlers
from app.service import Service
from app.settings import Settings
from app.validation import invalid
from pricing_core import __version__
from pricing_core.errors import InputError

_DESCRIPTION = """
Single-name credit: survival curves, CDS, constant-maturity CDS and corporate bonds.

* Units are in the names: `*_bp` is basis points, `points_upfront` is percent of notional, prices are per 100, and all
  other rates, recoveries and volatilities are decimals.
* Money is the position's value to its holder. `side: "buy"` buys protection.
* Refusals are RFC 9457 problem documents with a stable `code` and `errors: [{field, message}]`.
"""


# FastAPI silences this where it builds a body's validator, but ours are built later, on first use.
warnings.filterwarnings("ignore", "The 'alias' attribute with value 'body'")

_FEATURES = (cds, books, cmcds, bonds, curves, comparison, batch, calibrations, datasets, jobs, health, dashboard)


def create_app(settings: Settings | None = None) -> ASGIApp:
    if settings is None:
        settings = Settings()
        configure_logs(settings)
    service = Service(settings)
    gateway = Gateway(_api(service), service, json_handlers(feature.router for feature in _FEATURES))
    if not settings.cors_origins:
        return gateway
    return CORSMiddleware(
        gateway,
        settings.cors_origins,
        allow_methods=["GET", "POST"],
        allow_headers=["Authorization", "Content-Type", "Idempotency-Key", "X-Request-ID"],
        expose_headers=["Location", "Retry-After", "X-Request-ID", "Idempotent-Replayed"],
    )


def _api(service: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await service.start()
        yield
        service.stop()

    app = FastAPIOffline(
        title="credit-pricer",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        # ReDoc and Swagger's validator both call other hosts.
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        redirect_slashes=False,
    )
    app.state.service = service
    for feature in _FEATURES:
        app.include_router(feature.router)
    for kind in (
        Problem,
        InputError,
        HTTPException,
        RequestValidationError,
        ArithmeticError,
        *DATABASE_DOWN,
    ):
        app.add_exception_handler(kind, _refuse)
    app.add_exception_handler(Exception, _fail)
    _describe_refusals(app)
    return app


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = invalid([{**item, "loc": item["loc"][1:]} for item in error.errors()])
    return as_problem(error).response()


async def _fail(_: Request, error: Exception) -> Response:
    """The gateway answers and logs what no handler expects."""
    raise error


def _describe_refusals(app: FastAPI) -> None:
    describe = app.openapi

    def openapi() -> dict[str, Any]:
        document = describe()
        problem = TypeAdapter(ProblemDocument).json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"].update(problem.pop("$defs"), ProblemDocument=problem)
        document["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
        # A key is needed only where the service has any.
        document["security"] = [{"apiKey": []}, {}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
