"""Routes for load balancers and orchestrators."""

from contextlib import suppress
from typing import Literal, get_args

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from sqlalchemy import select
from typing_extensions import TypedDict

from app.errors import DATABASE_DOWN, PROBLEM_RESPONSES, Problem
from app.jobs.storage import Status, count_jobs
from app.routing import Call
from pricing_core import __version__

router = APIRouter(tags=["health"], responses=PROBLEM_RESPONSES)


class Health(TypedDict):
    status: Literal["ok"]
    version: str


@router.get("/healthz")
async def alive() -> Health:
    """The process answers."""
    return {"status": "ok", "version": __version__}


@router.get("/readyz")
def ready(call: Call) -> Health:
    """The kernels are compiled, and the database is migrated and answers."""
    if not call.service.kernels_ready:
        raise Problem(503, "compiling", "the pricing kernels are still compiling", headers={"Retry-After": "2"})
    with call.service.database.reading() as connection:
        connection.execute(select(1))
    return {"status": "ok", "version": __version__}


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(call: Call) -> Response:
    """Prometheus metrics, summed over the workers of this server."""
    counts = None
    with suppress(Problem, *DATABASE_DOWN), call.service.database.reading() as connection:
        counts = count_jobs(connection, get_args(Status))
    return Response(call.service.metrics.text(counts), media_type="text/plain; version=0.0.4")
