"""Reading a file or a DataFrame from the library or the shell, exactly as the service reads an upload.

    quotes = read_path("quotes.csv", "cds_quotes", unit="bp")
    quotes.rows             # a polars DataFrame with one quote a row
    quotes.report.warnings

docs/files.md lists the kinds, the layouts that are understood, and the options.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pricing_core.errors import InputError
from pricing_core.files.blotter_terms import STANDARD_TERMS, BlotterTerms
from pricing_core.files.errors import unreadable
from pricing_core.files.frames import frame_grid
from pricing_core.files.kinds import read_file, read_source, with_actual_kind
from pricing_core.files.options import Kind, ReadOptions
from pricing_core.files.report import Report

if TYPE_CHECKING:
    from polars import DataFrame


@dataclass(frozen=True)
class FileContents:
    """What was read from a file or a DataFrame.

    `kind` is what the file turned out to hold: a file of rates is either `yields` or `discount_curve`, whichever of
    the two was asked for. `rows` has the API's field names and units, with dates as ISO text. `report` has the
    reader's choices, the rows that it left out, and its warnings.
    """

    kind: Kind
    rows: "DataFrame"
    report: Report

    def __repr__(self) -> str:
        counts = f"{len(self.rows):,} rows, {self.report.skipped_count:,} skipped, {len(self.report.warnings)} warnings"
        return f"<FileContents {self.kind}: {counts}>"


def read_path(
    path_or_bytes: str | os.PathLike[str] | bytes,
    kind: str,
    *,
    blotter_terms: BlotterTerms = STANDARD_TERMS,
    **options: Any,
) -> FileContents:
    """Read a CSV, xlsx or Parquet file, or Markit's rate-curve XML. The file may be in gzip or in a zip.

    `options` are the fields of `ReadOptions`. `blotter_terms` says which instruments a file of trades may hold.
    An `InputError` says why the file cannot be read, and its field names the option that would help, if one would.
    """
    checked_options = ReadOptions.from_mapping({"kind": kind, **options})
    content = _content(path_or_bytes)
    checked_options = with_actual_kind(content, checked_options)
    rows, report = read_file(content, checked_options, blotter_terms)
    return FileContents(checked_options.kind, rows, report)


def read_frame(frame: Any, kind: str, *, blotter_terms: BlotterTerms = STANDARD_TERMS, **options: Any) -> FileContents:
    """Read a pandas or polars DataFrame in any layout that a file could have. The arguments are as for `read_path`.

    A pandas index counts as a column, unless it only numbers the rows. NaN, NaT and None are missing values. Lines
    in the report and in errors are those that the frame would have as a CSV file, so its first row is line 2.
    """
    # A frame cannot be Markit's XML, so its rates are a table of yields.
    table_kind = "yields" if kind == "discount_curve" else kind
    checked_options = ReadOptions.from_mapping({"kind": table_kind, **options})
    report = Report()
    rows = read_source(frame_grid(frame, checked_options.kind), checked_options, report, blotter_terms)
    return FileContents(checked_options.kind, rows, report)


def _content(path_or_bytes: object) -> bytes:
    if isinstance(path_or_bytes, bytes | bytearray | memoryview):
        return bytes(path_or_bytes)
    if not isinstance(path_or_bytes, str | os.PathLike):
        raise InputError(f"the file must be given as a path or as bytes, not a {type(path_or_bytes).__name__}", "file")
    try:
        content = Path(path_or_bytes).expanduser().read_bytes()
    except OSError as error:
        raise unreadable(f"{os.fspath(path_or_bytes)[:300]} cannot be opened: {error.strerror}") from error
    if not content.strip():
        raise unreadable("the file is empty")
    return content
