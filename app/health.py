"""Routes for load balancers and orchestrators."""

from typing import Literal

from fastapi import APIRouter
from sqlalchemy import select
from typing_extensions import TypedDict

from app.errors import PROBLEM_RESPONSES, Problem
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
