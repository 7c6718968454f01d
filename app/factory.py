"""The app factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware

from app.books import routes as books
from app.calibrations import batch, credit_events, days, index_batch, names
from app.calibrations import indices as stored_indices
from app.calibrations import routes as calibrations
from app.dashboard import routes as dashboard
from app.datasets import routes as datasets
from app.http.errors import Problem, as_problem
from app.http.gateway import Gateway
from app.http.logs import configure_logs
from app.http.openapi import describe_for_clients
from app.http.routing import Route
from app.http.validation import invalid
from app.jobs import routes as jobs
from app.jobs import var_route
from app.pricing.catalog import ROUTERS as PRICING_ROUTERS
from app.runtime import health
from app.runtime.service import Service
from app.settings import Settings
from pricing_core import __version__
from pricing_core.errors import InputError

_DESCRIPTION = """
Survival curves, CDS, constant-maturity CDS, bonds, indices and options; and books of them, with their P&L and VaR.

* Units are in the names: `*_bp` is basis points, `points_upfront` is percent of notional, prices are per 100, and all
  other rates, recoveries and volatilities are decimals.
* Money is the position's value to its holder. `side: "buy"` buys protection.
* Refusals are RFC 9457 problem documents with a stable `code` and `errors: [{field, message}]`.
"""
_EXPOSED = (
    "Location",
    "Retry-After",
    "X-Request-ID",
    "Idempotent-Replayed",
    "X-Next-Cursor",
    "X-Warnings",
    "X-Warning-Codes",
    "Content-Disposition",
)

# Routes are matched in order, so the busiest go first.
_FEATURES = (
    books,
    var_route,
    names,
    days,
    batch,
    calibrations,
    index_batch,
    stored_indices,
    credit_events,
    datasets,
    jobs,
    health,
    dashboard,
)


def _add_routes(app: FastAPI) -> None:
    """The routes of the API docs, which FastAPI has added already, go last."""
    docs_routes = list(app.router.routes)
    app.router.routes.clear()
    for router in (*PRICING_ROUTERS, *(feature.router for feature in _FEATURES)):
        for route in router.routes:
            if isinstance(route, Route):
                route.add_to(app)
    app.router.routes += docs_routes


def create_app(settings: Settings | None = None) -> FastAPI:
    if settings is None:
        settings = Settings()
        configure_logs(settings)
    service = Service(settings)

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
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.service = service
    _add_routes(app)
    for kind in (Problem, InputError, HTTPException, RequestValidationError, ArithmeticError):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Gateway, settings, service.metrics)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Encoding", "Content-Type", "Idempotency-Key", "X-Request-ID"],
            expose_headers=_EXPOSED,
        )
    describe_for_clients(app)
    return app


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = invalid([{**item, "loc": item["loc"][1:]} for item in error.errors()])
    return as_problem(error).response()
