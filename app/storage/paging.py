"""Paging by cursor, which neither skips nor repeats a row when others are added meanwhile."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import ColumnElement, Connection, Select
from typing_extensions import TypedDict

from app.http.tables import TableFormat

MAX_ITEMS = 1000


class PageQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int = Field(100, ge=1, le=MAX_ITEMS)
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,15}$", description="The `next` of the previous page")
    format: TableFormat | None = None


class RowPage(TypedDict):
    items: list[dict[str, Any]]
    next: str | None


def fetch_page(
    connection: Connection, query: Select[Any], order: ColumnElement[int], page: PageQuery
) -> tuple[list[tuple[Any, ...]], str | None]:
    """One page, last stored first, and the cursor of the next."""
    if page.cursor is not None:
        query = query.where(order < int(page.cursor))
    rows = connection.execute(query.add_columns(order).order_by(order.desc()).limit(page.limit + 1)).all()
    cursor = str(rows[page.limit - 1][-1]) if len(rows) > page.limit else None
    return [tuple(row[:-1]) for row in rows[: page.limit]], cursor
