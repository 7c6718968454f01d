"""The app factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException

from app import health
from app.books import routes as books
from app.calibrations import batch
from app.calibrations import routes as calibrations
from app.datasets import routes as datasets
from app.errors import DATABASE_DOWN, Problem, ProblemDocument, as_problem
from app.pricing import bonds, cds, cmcds, curves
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


def create_app(settings: Settings | None = None) -> FastAPI:
    service = Service(settings or Settings())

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
    )
    app.state.service = service
    for feature in (cds, books, cmcds, bonds, curves, batch, calibrations, datasets, health):
        app.include_router(feature.router)
    for kind in (
        Problem,
        InputError,
        HTTPException,
        RequestValidationError,
        ArithmeticError,
        *DATABASE_DOWN,
        Exception,
    ):
        app.add_exception_handler(kind, _refuse)
    _describe_problems(app)
    return app


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = invalid([{**item, "loc": item["loc"][1:]} for item in error.errors()])
    return as_problem(error).response()


def _describe_problems(app: FastAPI) -> None:
    describe = app.openapi

    def openapi() -> dict[str, Any]:
        document = describe()
        problem = TypeAdapter(ProblemDocument).json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"].update(problem.pop("$defs"), ProblemDocument=problem)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
