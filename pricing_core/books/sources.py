"""A library caller's table of market data or trades, whether it is a path, a DataFrame or a file already read."""

import os
from typing import Any, NamedTuple

import numpy as np

from pricing_core.errors import InputError
from pricing_core.files.options import OPTION_NAMES, Kind
from pricing_core.files.reading import FileContents, read_frame, read_path
from pricing_core.files.records import Item, items_of
from pricing_core.files.report import Report
from pricing_core.trades.catalog import blotter_terms
from pricing_core.warnings import PricingWarning

# Where a DataFrame from `pricing_core.read_file` keeps what the reader found.
ATTRIBUTE = "pricing_core"


class ReadEarlier(NamedTuple):
    """What the reader found in the file that a DataFrame came from."""

    kind: Kind
    report: Report


def is_frame(source: object) -> bool:
    """Whether this is a pandas or polars DataFrame. Neither library is imported to find out."""
    if type(source).__name__ == "LazyFrame":
        raise InputError("a LazyFrame has no rows yet; call its collect() first")
    return hasattr(source, "columns") and hasattr(source, "dtypes")


def is_file(source: object) -> bool:
    return isinstance(source, str | bytes | os.PathLike | FileContents)


def read_source(source: Any, kind: str, field: str, **options: Any) -> FileContents:
    """The rows of the argument `field` of a function that takes only the reader's `options` given here."""
    try:
        return read_with_options(source, kind, field, **options)
    except InputError as error:
        if error.field in OPTION_NAMES and error.field not in options:
            advice = f"Give that option to read_file(…, {kind!r}), and pass its result"
            raise InputError(f"{error.message}. {advice}", field, error.code) from None
        raise


def read_with_options(source: Any, kind: str, field: str, **options: Any) -> FileContents:
    """The rows of a source, as the reader of files gives them. `options` are the reader's; None is left out."""
    if isinstance(source, FileContents):
        return source
    given = {name: value for name, value in options.items() if value is not None}
    if is_file(source):
        return read_path(source, kind, blotter_terms=blotter_terms(), **given)
    if not is_frame(source):
        raise InputError(f"give a DataFrame or the path of a file, not a {type(source).__name__}", field)
    earlier = getattr(source, "attrs", {}).get(ATTRIBUTE)
    if earlier is None:
        return read_frame(source, kind, blotter_terms=blotter_terms(), **given)
    # The reader gave this frame. Its user may have filtered or changed it since, so its present cells are taken.
    import polars as pl

    columns = frame_columns(source)
    for name in columns.keys() & {"date", "maturity"}:
        columns[name] = [None if value is None else str(value) for value in columns[name]]
    return FileContents(earlier.kind, pl.DataFrame(columns, strict=False), earlier.report)


def rows_of(contents: FileContents) -> list[Item]:
    """Each row as a mapping, without its empty cells."""
    return items_of(contents.rows.to_dict(as_series=False))


def reader_warnings(contents: FileContents | ReadEarlier, what: str) -> list[PricingWarning]:
    """The warning that follows a file into a result, if some of its rows were left out."""
    return skipped_rows_warnings(contents.report.skipped_count, what)


def skipped_rows_warnings(count: int, what: str, advice: str = "") -> list[PricingWarning]:
    if not count:
        return []
    return [PricingWarning("skipped_rows", f"{count:,} rows or cells of the {what} file were skipped{advice}")]


def frame_columns(frame: Any) -> dict[str, list[Any]]:
    """A DataFrame's columns as lists of Python values, with None for an empty cell and dates for datetimes."""
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise InputError(f"two columns are called {max(names, key=names.count)!r}; keep one")
    if hasattr(frame, "iter_columns"):
        return {
            column.name: (column.fill_nan(None) if column.dtype.is_float() else column).to_list()
            for column in frame.iter_columns()
        }
    return {str(name): _pandas_column(column) for name, column in frame.items()}


def _pandas_column(column: Any) -> list[Any]:
    if column.dtype.kind == "M":
        return list(column.dt.tz_localize(None).to_numpy().astype("datetime64[D]").tolist())
    if column.dtype.name == "str":
        # The column's own array has a float for a missing cell, and is read far faster than by `tolist`.
        texts: list[Any] = np.asarray(column.array).tolist()
        if set(map(type, texts)) == {str}:
            return texts
    values: list[Any] = column.tolist()
    for row in column.isna().to_numpy().nonzero()[0].tolist():
        values[row] = None
    return values
