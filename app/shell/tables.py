"""A result as aligned text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from app.formats.tables import frame_of
from app.shell.terminal import plain
from pricing_core.books.totals import Total

if TYPE_CHECKING:
    from polars import DataFrame


def as_text(table: "DataFrame", totals: Sequence[Total], reporting_total: Total | None) -> str:
    """The figures without the trades' terms, then each currency's totals, and then any total over all currencies."""
    shown = table.columns[: table.columns.index("error")] if "error" in table.columns else table.columns
    shown += [name for name in ("pending_default_payment", "cash_received") if name in table.columns]
    text = f"{_aligned(table.select(shown))}\n\nTotals\n{_aligned_totals(totals)}"
    if reporting_total:
        text += f"\n\nAll currencies, in {reporting_total.currency}\n{_aligned_totals([reporting_total])}"
    return text


def _aligned_totals(totals: Sequence[Total]) -> str:
    return _aligned(
        frame_of([{"currency": total.currency, "trades": total.trades, **total.flat()} for total in totals])
    )


def _aligned(table: "DataFrame") -> str:
    rows = [table.columns, *(list(map(_cell, row)) for row in table.iter_rows())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:,.2f}" if isinstance(value, float) else plain(str(value))
