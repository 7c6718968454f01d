"""Typed tables as grids of cells: a Parquet file, a polars DataFrame or a pandas DataFrame.

The grid looks like the file that the table would be saved as. Its column names are line 1, its rows follow from
line 2, and a null or a NaN is an empty cell. pandas is read through Python lists, so pyarrow is not needed.
"""

import io
import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from pricing_core.errors import InputError
from pricing_core.files import cells
from pricing_core.files.errors import too_large, unreadable
from pricing_core.files.grid import MAX_CELLS, Cell, Grid, Row
from pricing_core.files.headers import is_vendor_field, read_header
from pricing_core.files.options import Kind

if TYPE_CHECKING:
    from polars import DataFrame, LazyFrame

# What pandas calls a column whose header was empty in the file that it read.
_UNNAMED = re.compile(r"Unnamed: \d+(?:_level_\d+)?")
# The header for an index of labels that has no name.
_LABEL_HEADERS: dict[Kind, str] = {
    "cds_quotes": "name",
    "trades": "id",
    "bonds": "id",
    "bond_prices": "id",
    "fx_rates": "pair",
    "credit_events": "name",
    "index_quotes": "name",
}
_SAMPLED_INDEX_VALUES = 200


def parquet_grid(content: bytes) -> Grid:
    """Return the grid of a Parquet file."""
    import polars as pl

    try:
        frame = _with_cell_types(pl.scan_parquet(io.BytesIO(content)))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise unreadable("this Parquet file is cut short or damaged; send it again") from None
    return _polars_grid(frame, "parquet")


def frame_grid(frame: Any, kind: Kind) -> Grid:
    """Return the grid of a polars or a pandas DataFrame that holds data of this `kind`."""
    import polars as pl

    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        try:
            return _polars_grid(_with_cell_types(frame.lazy()), "frame")
        except pl.exceptions.PolarsError as error:
            raise unreadable(f"the DataFrame has a column that is not text, numbers or dates: {error}") from None
    # Asking pandas itself would import it for a caller who does not use it.
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        return _pandas_grid(frame, kind)
    raise InputError(f"frame must be a pandas or polars DataFrame, not a {type(frame).__name__}", "frame")


def _check_size(row_count: int, column_count: int) -> None:
    if row_count * column_count > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")


def _with_cell_types(lazy: "LazyFrame") -> "DataFrame":
    """Convert each column to floats, dates or text. Nested and binary columns are left out."""
    import polars as pl

    schema = lazy.collect_schema()
    _check_size(lazy.select(pl.len()).collect().item(), len(schema))
    columns = []
    for position, dtype in enumerate(schema.values()):
        column = pl.nth(position)
        if dtype.is_float() or dtype.is_decimal():
            # By way of text, a single-precision 45.1 stays 45.1.
            columns.append(column.cast(pl.String).cast(pl.Float64).fill_nan(None))
        elif dtype in (pl.Date, pl.Datetime):
            columns.append(column.dt.date())
        elif not dtype.is_nested() and dtype != pl.Binary:
            columns.append(column.cast(pl.String, strict=False))
    return lazy.select(columns).collect()


def _polars_grid(frame: "DataFrame", format_name: str) -> Grid:
    def rows() -> Iterator[Row]:
        yield 1, frame.columns
        for line, row in enumerate(frame.iter_rows(), 2):
            if None in row:
                yield line, ["" if cell is None else cell for cell in row]
            else:
                yield line, list(row)

    return Grid({"format": format_name}, rows)


def _pandas_grid(frame: Any, kind: Kind) -> Grid:
    _check_size(*frame.shape)
    header_rows = _header_rows(frame.columns)
    index_headers, index_columns = _index_columns(frame.index, header_rows[-1], kind)
    columns = index_columns + [_column_cells(frame.iloc[:, position]) for position in range(frame.shape[1])]

    def rows() -> Iterator[Row]:
        for line, titles in enumerate(header_rows[:-1], 1):
            yield line, [""] * len(index_headers) + titles
        yield len(header_rows), index_headers + header_rows[-1]
        yield from enumerate(map(list, zip(*columns, strict=True)), len(header_rows) + 1)

    return Grid({"format": "frame"}, rows)


def _column_cells(column: Any) -> list[Cell]:
    """Return the cells of a pandas Series or Index."""
    # `tolist` would widen a single-precision 45.1 to 45.099998.
    is_narrow = str(column.dtype).lower() in ("float16", "float32")
    values = column.array if is_narrow else column.tolist()
    return ["" if missing else _cell(value) for value, missing in zip(values, column.isna().tolist(), strict=True)]


def _cell(value: object) -> Cell:
    if type(value) in (str, float, date):
        return value
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, np.floating | Decimal):
        return float(str(value))
    return str(value)


def _header_rows(labels: Any) -> list[list[str]]:
    """Return the rows of text that stand for pandas' column labels. The last of them is the header.

    Labels of several levels become one header, such as "ACME 5Y". Only a vendor's fields, such as PX_LAST, stay on a
    row of their own under their titles, as they are in the vendor's files.
    """
    levels = [_label_texts(labels.get_level_values(level)) for level in range(labels.nlevels)]
    last_level = [read_header(text) for text in levels[-1]]
    if len(levels) == 1 or all(is_vendor_field(header) for header in last_level):
        return levels
    if not all(header.tenor for header in last_level):
        # `pivot` puts the name of its values above every name, and it is no part of them.
        levels = [level for level in levels[:-1] if len(set(level)) > 1] + levels[-1:]
    return [[" ".join(parts).strip() for parts in zip(*levels, strict=True)]]


def _label_texts(labels: Any) -> list[str]:
    texts = map(cells.text, _column_cells(labels))
    return ["" if _UNNAMED.fullmatch(text) else text for text in texts]


def _index_columns(index: Any, column_headers: Sequence[str], kind: Kind) -> tuple[list[str], list[list[Cell]]]:
    """Return the headers and the cells of those levels of a pandas index that say something about the rows."""
    taken = {header.lower() for header in column_headers}
    headers = []
    columns = []
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        is_row_number = name is None and values.dtype.kind in "iu"
        if is_row_number:
            continue
        column = _column_cells(values)
        header = _unnamed_index_header(column, kind) if name is None else str(name)
        if header.lower() not in taken:
            headers.append(header)
            columns.append(column)
    return headers, columns


def _unnamed_index_header(column: list[Cell], kind: Kind) -> str:
    sample = [cell for cell in column[:_SAMPLED_INDEX_VALUES] if cell != ""]
    if all(cells.kind_of(cell) == "date" for cell in sample):
        return "date"
    if kind in ("cds_quotes", "yields") and all(map(_is_tenor, sample)):
        return "tenor"
    return _LABEL_HEADERS.get(kind, "label")


def _is_tenor(cell: Cell) -> bool:
    header = read_header(cell)
    return cells.is_bare_tenor(cell) or (header.tenor is not None and not header.stem)
