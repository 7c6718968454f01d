"""The routes that value a book and give its P&L."""

from typing import Annotated

from fastapi import Response

from app.books.replies import PnlReply, PortfolioReply
from app.books.requests import PnlRequest, PortfolioRequest
from app.books.runs import MAX_FIGURES, run_pnl, run_value
from app.examples import (
    ABITIBI_CURVE,
    FIVE_YEAR_CDS,
    SYNTHETIC_INDEX,
    SYNTHETIC_MARKET,
    SYNTHETIC_NAMES,
    TESCO_OU,
    USD_RATES_2005,
)
from app.formats.book_rows import trade_frame
from app.formats.books import pnl_reply, value_reply
from app.http.replies import json_response
from app.http.routing import examples, feature_router
from app.http.tables import AS_FILE, file_format, file_response
from app.storage.database import Call
from pricing_core.books.value import check_size

router = feature_router("books")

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


_SYNTHETIC = {**SYNTHETIC_MARKET, "credit_curves": SYNTHETIC_NAMES, "indices": {"IG": SYNTHETIC_INDEX}}
_NAME = next(iter(SYNTHETIC_NAMES))
_BOND = {
    "coupon_rate": 0.05,
    "issue_date": "2024-06-15",
    "maturity": "2031-06-15",
    "frequency": 2,
    "day_count": "30/360-US",
}
_MIXED = [
    {
        "id": "bond",
        "type": "bond",
        "curve": _NAME,
        **_BOND,
        "notional": 5e6,
        "market": {"clean_price": 99.5},
        "tags": {"book": "basis"},
    },
    {
        "id": "hedge",
        "curve": _NAME,
        "maturity": "5Y",
        "coupon_bp": 100,
        "notional": 5e6,
        "side": "buy",
        "tags": {"book": "basis"},
    },
    {
        "id": "macro",
        "type": "index",
        "index": "IG",
        "maturity": "5Y",
        "notional": 2.5e7,
        "side": "sell",
        "tags": {"book": "macro"},
    },
]
_EXAMPLES = {"two_trades": _EXAMPLE, "mixed": {**_SYNTHETIC, "trades": _MIXED, "risk": ["cs01"], "group_by": ["book"]}}
_WEEK = {
    "trades": _MIXED,
    "start": _SYNTHETIC | {"valuation_date": "2026-12-11"},
    "end": _SYNTHETIC | {"marks": {"bond": {"market": {"clean_price": 99.1}}}},
}


@router.post("/books/value", summary="Value a book", response_model=PortfolioReply, **AS_FILE)
def value_book(body: Annotated[PortfolioRequest, examples(**_EXAMPLES)], call: Call) -> Response:
    """Value a book with its risk, totals and scenarios. A trade or curve at fault costs only the trades concerned."""
    kind = file_format(call)
    result = run_value(body, call.database)
    if kind:
        check_size(result.figures.column_count * len(result.coverage.sheet), MAX_FIGURES, "format")
        return file_response(trade_frame(result.trade_table()), kind, "book", result.coverage.top_warnings)
    return json_response(
        value_reply(result, body.totals_only, result.coverage.sheet.table.records if body.terms else None)
    )


@router.post("/cds/portfolio", summary="Value a book (alias)", response_model=PortfolioReply, **AS_FILE)
def price_portfolio(body: Annotated[PortfolioRequest, examples(two_trades=_EXAMPLE)], call: Call) -> Response:
    """Another name for /v1/books/value."""
    return value_book(body, call)


@router.post("/books/pnl", summary="Explain a book's P&L", response_model=PnlReply, **AS_FILE)
def explain_pnl(body: Annotated[PnlRequest, examples(a_week=_WEEK)], call: Call) -> Response:
    """Between two dates and since the trade, in parts that add up exactly. The example is synthetic."""
    kind = file_format(call)
    result = run_pnl(body, call.database)
    if kind:
        return file_response(trade_frame(result.trade_table()), kind, "pnl", result.coverage.top_warnings)
    return json_response(pnl_reply(result, body.totals_only))
