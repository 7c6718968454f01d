"""The file reader, for a notebook."""

from typing import TYPE_CHECKING, Any

from pricing_core.books.results import to_frame
from pricing_core.books.sources import ATTRIBUTE, ReadEarlier, read_with_options

if TYPE_CHECKING:
    from pandas import DataFrame


def read_file(source: Any, kind: str, **options: Any) -> "DataFrame":
    """Read a CSV, xlsx or Parquet file, or a DataFrame in any layout, exactly as the service reads an upload.

    `kind` is `cds_quotes`, `trades`, `yields`, `index_quotes`, `credit_events`, `fx_rates`, `bonds`, `bond_prices` or
    `table`. `options` are those of docs/files.md, such as unit="bp"; an error names the one that would help. The frame
    has the API's field names and units, and can be given to `MarketData`, `Portfolio`, `History` and `market`. Its
    `attrs` have the reader's `warnings`, the rows that were `skipped`, and its choices in `read_as`.
    """
    contents = read_with_options(source, kind, "source", **options)
    frame = to_frame(contents.rows.to_dict(as_series=False))
    report = contents.report
    frame.attrs = {
        ATTRIBUTE: ReadEarlier(contents.kind, report),
        "warnings": report.warnings,
        "skipped": report.skipped,
        "read_as": report.read_as,
    }
    return frame
