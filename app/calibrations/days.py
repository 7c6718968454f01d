"""The route that lists the days for which credit curves are stored."""

from datetime import date
from typing import Annotated, NotRequired

from fastapi import Query
from pydantic import Field
from typing_extensions import TypedDict

from app.http.fields import Currency, Day
from app.http.routing import feature_router
from app.http.tables import CSV_REPLY
from app.storage.curves import CALIBRATIONS
from app.storage.database import Call
from app.storage.paging import PageQuery

router = feature_router("names")


class DayFilter(PageQuery):
    end: Day | None = None
    currency: Currency | None = None


class MarketDay(TypedDict):
    valuation_date: date
    currency: NotRequired[str]
    names: Annotated[int, Field(description="That have a curve of this day in this currency")]
    calibration_id: Annotated[
        str, Field(description="One of them, from a file if any is. Its record has the day's rates")
    ]


class MarketDayPage(TypedDict):
    items: list[MarketDay]
    next: str | None


@router.get("/market-days", summary="List the days that have stored curves", responses=CSV_REPLY)
def list_market_days(query: Annotated[DayFilter, Query()], call: Call) -> MarketDayPage:
    """Latest first, with an item for each currency. `limit` counts days. Curves that jobs estimated do not count."""
    end = min((query.end or date.max).toordinal(), max(int(query.cursor or date.max.toordinal()), 1))
    items: list[MarketDay] = []
    with call.database.reading() as connection:
        # A job may have stored years of days that have no market.
        while end and not items:
            days = CALIBRATIONS.days(connection, date.fromordinal(end), query.currency, query.limit + 1)
            end = days.pop().toordinal() if len(days) > query.limit else 0
            for record, names in CALIBRATIONS.by_currency(connection, days):
                if query.currency not in (None, record.currency):
                    continue
                items.append({"valuation_date": record.valuation_date, "names": names, "calibration_id": record.id})
                if record.currency:
                    items[-1]["currency"] = record.currency
    return {"items": items, "next": str(end) if end else None}
