"""What each kind of dataset takes from a table."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from pricing_core.files.containers import unpacked
from pricing_core.files.kinds.bonds import read_bond_prices, read_bonds
from pricing_core.files.kinds.cds_quotes import read_cds_quotes
from pricing_core.files.kinds.markit_rates import read_markit_rates
from pricing_core.files.kinds.plain_table import read_plain_table
from pricing_core.files.kinds.trades import read_trades
from pricing_core.files.kinds.yields import read_yields
from pricing_core.files.options import Kind, ReadOptions, Report, unreadable
from pricing_core.files.records import LINE

if TYPE_CHECKING:
    from polars import DataFrame

_READERS: dict[Kind, Callable[[bytes, ReadOptions, Report], "DataFrame"]] = {
    "cds_quotes": read_cds_quotes,
    "yields": read_yields,
    "trades": read_trades,
    "bonds": read_bonds,
    "bond_prices": read_bond_prices,
    "table": read_plain_table,
    "discount_curve": read_markit_rates,
}


def read_file(content: bytes, options: ReadOptions) -> tuple["DataFrame", Report]:
    """A file's rows, and how it was read."""
    if not content.strip():
        raise unreadable("the file is empty; send it as the body (curl --data-binary @file) or as a form field `file`")
    report = Report()
    items = _READERS[options.kind](unpacked(content, options, report), options, report)
    report.skipped.sort(key=lambda entry: entry["line"])
    if items.is_empty():
        first = f"; line {report.skipped[0]['line']}: {report.skipped[0]['reason']}" if report.skipped else ""
        raise unreadable(f"no row could be read{first}")
    if report.skipped_count:
        report.warnings.append(f"{report.skipped_count:,} rows or cells were skipped; `skipped` gives lines and causes")
    return items.drop(LINE, strict=False), report
