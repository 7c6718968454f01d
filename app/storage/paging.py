"""Paging by cursor, which neither skips nor repeats a row when other rows are added between two requests.

Rows are listed from the last stored to the first. A cursor is the serial number of the last row on a page.
"""

from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import ColumnElement, Connection, Select
from typing_extensions import TypedDict

from app.http.tables import TableFormat

Item = TypeVar("Item")

MAX_ITEMS = 1000


class PageQuery(BaseModel):
    """The query parameters of every list."""

    model_config = ConfigDict(extra="forbid")

    limit: int = Field(100, ge=1, le=MAX_ITEMS)
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,15}$", description="The `next` of the previous page")
    format: TableFormat | None = None


class RowPage(TypedDict):
    """One page of a table's rows. `next` is the cursor of the following page, or null on the last page."""

    items: list[dict[str, Any]]
    next: str | None


class Page(NamedTuple, Generic[Item]):
    """One page of a query's results. `next_cursor` is None on the last page."""

    items: list[Item]
    next_cursor: str | None


def fetch_page(
    connection: Connection, query: Select[Any], order: ColumnElement[int], page: PageQuery
) -> Page[tuple[Any, ...]]:
    """Run `query` for one page of rows. `order` is the column of serial numbers."""
    if page.cursor is not None:
        query = query.where(order < int(page.cursor))
    # The serial number is fetched as a last column. One row more than the limit shows whether another page follows.
    rows = connection.execute(query.add_columns(order).order_by(order.desc()).limit(page.limit + 1)).all()
    rows_on_page = rows[: page.limit]
    next_cursor = str(rows_on_page[-1][-1]) if len(rows) > page.limit else None
    return Page([tuple(row[:-1]) for row in rows_on_page], next_cursor)
