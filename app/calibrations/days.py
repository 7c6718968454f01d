"""The route that lists the days for which credit curves are stored."""

from datetime import date
from typing import Annotated, NotRequired

from fastapi import Query
from pydantic import Field
from typing_extensions import TypedDict

from app.http.fields import Currency, Day
from app.http.routing import feature_router
from app.http.tables import CSV_REPLY
from app.storage.curves import CALIBRATIONS, DaySummary
from app.storage.database import Call
from app.storage.paging import PageQuery

router = feature_router("names")


class DayFilter(PageQuery):
    """The query of the list of days. Its cursor is the ordinal of the latest date that the page may have."""

    end: Day | None = None
    currency: Currency | None = None


class MarketDay(TypedDict):
    """The credit curves that are stored for one day in one currency."""

    valuation_date: date
    currency: NotRequired[str]
    names: Annotated[int, Field(description="The number of names that have a curve of this day in this currency")]
    calibration_id: Annotated[
        str, Field(description="One of those curves, from a file if any is. Its record has the day's rates")
    ]


class MarketDayPage(TypedDict):
    """One page of days. `next` is the cursor of the following page, or null on the last page."""

    items: list[MarketDay]
    next: str | None


@router.get("/market-days", summary="List the days that have stored curves", responses=CSV_REPLY)
def list_market_days(query: Annotated[DayFilter, Query()], call: Call) -> MarketDayPage:
    """Latest first, with an item for each currency. `limit` counts days. Curves that jobs estimated do not count."""
    latest_unread: date | None = _latest_day_of_page(query)
    items: list[MarketDay] = []
    with call.database.reading() as connection:
        # A job may have stored curves for years of days that have no market. Pages of only such days are skipped.
        while latest_unread and not items:
            # One day more than the limit is fetched. The following page starts with that day.
            days = CALIBRATIONS.days(connection, latest_unread, query.currency, query.limit + 1)
            latest_unread = days.pop() if len(days) > query.limit else None
            summaries = CALIBRATIONS.summarise_days(connection, days)
            items = [_market_day(day) for day in summaries if query.currency in (None, day.record.currency)]
    return {"items": items, "next": str(latest_unread.toordinal()) if latest_unread else None}


def _latest_day_of_page(query: DayFilter) -> date:
    end = query.end or date.max
    if query.cursor is None:
        return end
    # A client may send any number as the cursor, so the number is brought into the range of dates.
    ordinal = max(int(query.cursor), date.min.toordinal())
    return date.fromordinal(min(ordinal, end.toordinal()))


def _market_day(summary: DaySummary) -> MarketDay:
    record = summary.record
    day: MarketDay = {"valuation_date": record.valuation_date, "names": summary.name_count, "calibration_id": record.id}
    if record.currency:
        day["currency"] = record.currency
    return day
