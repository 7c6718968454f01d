"""A result as aligned text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from app.formats.tables import frame_of
from app.shell.terminal import plain
from pricing_core.books.totals import Total

if TYPE_CHECKING:
    from polars import DataFrame


def as_text(table: "DataFrame", totals: Sequence[Total]) -> str:
    """The figures without the trades' terms, and then each currency's totals."""
    shown = table.columns[: table.columns.index("error")] if "error" in table.columns else table.columns
    total_rows = [{"currency": total.currency, "trades": total.trades, **total.flat()} for total in totals]
    return f"{_aligned(table.select(shown))}\n\nTotals\n{_aligned(frame_of(total_rows))}"


def _aligned(table: "DataFrame") -> str:
    rows = [table.columns, *(list(map(_cell, row)) for row in table.iter_rows())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:,.2f}" if isinstance(value, float) else plain(str(value))
