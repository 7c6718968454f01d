"""Routes for load balancers and monitoring. They run on the event loop, so they never queue behind other requests."""

import asyncio
from typing import Literal, get_args

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from typing_extensions import TypedDict

from app.http.errors import unavailable
from app.http.routing import feature_router
from app.runtime.service import Service
from app.storage.database import Database, DatabaseDown
from app.storage.jobs import Status, count_jobs
from pricing_core import __version__

router = feature_router("health", prefix="")

# A scrape of the metrics waits this long for the database, and then reports it as down.
_JOB_COUNT_SECONDS = 0.5


class Health(TypedDict):
    """A good answer, with the service's version."""

    status: Literal["ok"]
    version: str


@router.get("/healthz", summary="Whether the process answers")
async def alive() -> Health:
    """This answers even while the kernels are compiling or the database is down."""
    return {"status": "ok", "version": __version__}


@router.get("/readyz", summary="Whether the service is ready")
async def ready(request: Request) -> Health:
    """The service is ready when its kernels are compiled, and its database is migrated and answers."""
    service: Service = request.app.state.service
    if not service.ready:
        raise unavailable("compiling", "the pricing kernels are still compiling")
    if error := service.database_error:
        raise unavailable(error.code, str(error))
    return await alive()


@router.get("/metrics", summary="Metrics for Prometheus", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Prometheus metrics, summed over the processes of this server."""
    service: Service = request.app.state.service
    job_counts = await _job_counts_if_database_answers(service)
    return Response(service.metrics.text(job_counts), media_type="text/plain; version=0.0.4")


async def _job_counts_if_database_answers(service: Service) -> dict[str, int] | None:
    if service.database_error:
        return None
    try:
        return await asyncio.wait_for(asyncio.to_thread(_count_all_jobs, service.database), _JOB_COUNT_SECONDS)
    except (TimeoutError, DatabaseDown):
        return None


def _count_all_jobs(database: Database) -> dict[str, int]:
    with database.reading() as connection:
        return count_jobs(connection, get_args(Status))
