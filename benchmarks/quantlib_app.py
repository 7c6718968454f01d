"""QuantLib behind the least FastAPI that takes the same request. It keeps its rate curve between requests."""

from datetime import date

from fastapi import FastAPI
from pydantic import BaseModel

from benchmarks.quantlib import Name

app, name = FastAPI(), Name()


class Quote(BaseModel):
    maturity: str
    par_spread_bp: float


class Curve(BaseModel):
    quotes: list[Quote]


class Contract(BaseModel):
    maturity: date
    coupon_bp: float
    notional: float
    side: str


class Request(BaseModel):
    credit_curve: Curve
    contract: Contract


@app.get("/readyz")
async def ready() -> bool:
    return True


@app.post("/v1/cds/price")
async def price(body: Request) -> dict[str, float]:
    name.requote(quote.par_spread_bp for quote in body.credit_curve.quotes)
    swap = name.swap(body.contract.maturity, body.contract.coupon_bp, body.contract.notional, body.contract.side)
    return {"principal": swap.fairUpfront() * body.contract.notional, "par_spread_bp": swap.fairSpread() * 1e4}
