"""The route that values a book."""

from typing import Annotated

from fastapi import Response

from app.books.positions import Positions
from app.books.report import BookReport
from app.books.schemas import PortfolioReply, PortfolioRequest
from app.examples import ABITIBI_CURVE, FIVE_YEAR_CDS, TESCO_OU, USD_RATES_2005
from app.http.replies import json_response
from app.http.routing import examples, feature_router
from app.http.tables import CSV_REPLY, FORMAT_PARAMETER, csv_response, wants_csv
from app.storage.database import Call
from pricing_core.risk.measures import Measure

router = feature_router("CDS")

_EXAMPLE = {
    "valuation_date": "2005-10-03",
    "discount_curve": USD_RATES_2005,
    "credit_curves": {"Abitibi": ABITIBI_CURVE, "Tesco": TESCO_OU},
    "trades": [
        {"id": "synthetic-1", "curve": "Abitibi", **FIVE_YEAR_CDS},
        {"id": "synthetic-2", "curve": "Tesco", **FIVE_YEAR_CDS, "coupon_bp": 100, "side": "sell"},
    ],
    "risk": ["cs01", "ir01", "jump_to_default"],
    "scenarios": [{"name": "wider", "spread_multiple": 1.5}, {"name": "default", "defaults": ["Abitibi"]}],
}


@router.post(
    "/cds/portfolio",
    response_model=PortfolioReply,
    responses=CSV_REPLY,
    openapi_extra={"parameters": [FORMAT_PARAMETER]},
)
def price_portfolio(body: Annotated[PortfolioRequest, examples(two_trades=_EXAMPLE)], call: Call) -> Response:
    """Value a book with its risk, totals and scenarios. A trade or curve at fault costs only the trades concerned."""
    as_csv = wants_csv(call)
    report = BookReport(Positions(body, call.database), [Measure(name) for name in body.risk], body.scenarios)
    return csv_response(*report.table(), "book") if as_csv else json_response(report.reply())
