"""Routes for load balancers and orchestrators. They run on the event loop, and never wait for a turn."""

import asyncio
from contextlib import suppress
from typing import Literal, get_args

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from typing_extensions import TypedDict

from app.http.errors import unavailable
from app.http.routing import feature_router
from app.runtime.service import Service
from app.storage.database import DatabaseDown
from app.storage.jobs import Status, count_jobs
from pricing_core import __version__

router = feature_router("health", prefix="")


class Health(TypedDict):
    status: Literal["ok"]
    version: str


@router.get("/healthz", summary="Whether the process answers")
async def alive() -> Health:
    return {"status": "ok", "version": __version__}


@router.get("/readyz", summary="Whether the service is ready")
async def ready(request: Request) -> Health:
    """The kernels are compiled, and the database is migrated and answers."""
    service: Service = request.app.state.service
    if not service.ready:
        raise unavailable("compiling", "the pricing kernels are still compiling")
    if service.down:
        raise unavailable(service.down.code, str(service.down))
    return await alive()


@router.get("/metrics", summary="Metrics for Prometheus", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Prometheus metrics, summed over the workers of this server."""
    service: Service = request.app.state.service

    def count() -> dict[str, int] | None:
        with suppress(DatabaseDown), service.database.reading() as connection:
            return count_jobs(connection, get_args(Status))
        return None

    counts = None
    with suppress(TimeoutError):
        counts = None if service.down else await asyncio.wait_for(asyncio.to_thread(count), 0.5)
    return Response(service.metrics.text(counts), media_type="text/plain; version=0.0.4")
