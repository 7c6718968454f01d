"""Reading a file of a given kind. Each module of this package knows the columns of one kind."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from pricing_core.files.blotter_terms import STANDARD_TERMS, BlotterTerms
from pricing_core.files.containers import unpacked
from pricing_core.files.errors import unreadable
from pricing_core.files.grid import Source
from pricing_core.files.kinds.bond_prices import read_bond_prices
from pricing_core.files.kinds.bonds import read_bonds
from pricing_core.files.kinds.cds_quotes import read_cds_quotes
from pricing_core.files.kinds.credit_events import read_credit_events
from pricing_core.files.kinds.fx_rates import read_fx_rates
from pricing_core.files.kinds.index_quotes import read_index_quotes
from pricing_core.files.kinds.markit_rates import is_markit_rates, read_markit_rates
from pricing_core.files.kinds.plain_table import read_plain_table
from pricing_core.files.kinds.trades import read_trades
from pricing_core.files.kinds.yields import read_yields
from pricing_core.files.options import Kind, ReadOptions
from pricing_core.files.records import LINE
from pricing_core.files.report import Report
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame

# Trades are not here, because their reader also takes the terms of instruments.
_READERS: dict[Kind, Callable[[Source, ReadOptions, Report], "DataFrame"]] = {
    "cds_quotes": read_cds_quotes,
    "yields": read_yields,
    "bonds": read_bonds,
    "bond_prices": read_bond_prices,
    "table": read_plain_table,
    "discount_curve": read_markit_rates,
    "fx_rates": read_fx_rates,
    "credit_events": read_credit_events,
    "index_quotes": read_index_quotes,
}


def with_actual_kind(content: bytes, options: ReadOptions) -> ReadOptions:
    """Return the options with the kind that a file of rates really has. Call this once, before `read_file`.

    Users send rates under either of two kinds. A table of swap rates, which comes with a `convention`, is `yields`.
    Markit's daily XML is a `discount_curve`.
    """
    if options.kind == "discount_curve" and options.convention:
        return replace(options, kind="yields")
    if options.kind == "yields" and is_markit_rates(unpacked(content, "discount_curve", Report())):
        return replace(options, kind="discount_curve")
    return options


def read_file(
    content: bytes, options: ReadOptions, blotter_terms: BlotterTerms = STANDARD_TERMS
) -> tuple["DataFrame", Report]:
    """Read a file, packed or not, as `options.kind`. Return its rows, and the report of how they were read."""
    if not content.strip():
        raise unreadable("the file is empty; send it as the body (curl --data-binary @file) or as a form field `file`")
    report = Report()
    rows = read_source(unpacked(content, options.kind, report), options, report, blotter_terms)
    return rows, report


def read_source(source: Source, options: ReadOptions, report: Report, blotter_terms: BlotterTerms) -> "DataFrame":
    """Return the rows of an unpacked file or of a DataFrame's grid, and complete the `report`."""
    if options.kind == "trades":
        rows = read_trades(source, options, report, blotter_terms)
    else:
        rows = _READERS[options.kind](source, options, report)
    report.skipped.sort(key=lambda entry: entry["line"])
    if rows.is_empty():
        cause = f"; line {report.skipped[0]['line']}: {report.skipped[0]['reason']}" if report.skipped else ""
        raise unreadable(f"no row could be read{cause}")
    if report.skipped_count:
        message = f"{report.skipped_count:,} rows or cells were skipped; `skipped` gives lines and causes"
        report.warnings.append(PricingWarning("skipped_rows", message))
    return _with_stated_currency(rows.drop(LINE, strict=False), options)


def _with_stated_currency(rows: "DataFrame", options: ReadOptions) -> "DataFrame":
    """Give the option `currency` to the quotes or yields that name none. Swap rates have their convention's."""
    import polars as pl

    if options.currency is None or options.kind not in ("cds_quotes", "yields") or options.convention:
        return rows
    if "currency" in rows.columns:
        return rows.with_columns(pl.col("currency").fill_null(options.currency))
    return rows.with_columns(currency=pl.lit(options.currency))
