"""Results as tables: polars frames built from rows, and those frames as CSV, Arrow or Parquet files.

A row is a mapping from a column's name to its value. A value that is missing or None is an empty cell.
"""

import csv
import io
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from app.formats.json import to_json

if TYPE_CHECKING:
    from polars import DataFrame, Series

# A spreadsheet runs a cell as a formula if the cell starts with one of these signs, even after spaces.
_FORMULA_SIGNS = ("=", "+", "-", "@")
# A cell that starts with one of these characters can also be taken for a formula.
_CONTROL_CHARACTERS = ("\t", "\r", "\n")
_INT64_LIMIT = 2**63


def as_rows(columns: Mapping[str, Any]) -> list[Any]:
    """Turn named columns, which are arrays or lists of equal length, into one dict for each row."""
    lists = (column.tolist() if hasattr(column, "tolist") else column for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def frame_of(rows: Sequence[Mapping[str, Any]], columns: Iterable[str] = ()) -> "DataFrame":
    """Build a frame from `rows`. The frame has the named `columns` first, and then every other key of any row."""
    import polars as pl

    names = dict.fromkeys([*columns, *(key for row in rows for key in row)])
    return pl.DataFrame([column_of(name, [row.get(name) for row in rows]) for name in names])


def column_of(name: str, values: list[Any]) -> "Series":
    """Build one column of a frame.

    Integers mixed with floats become floats. Any other mixture, nested values, and integers too large for 64 bits
    make the column text.
    """
    import polars as pl

    types = set(map(type, values)) - {type(None)}
    has_huge_integer = int in types and any(type(value) is int and abs(value) >= _INT64_LIMIT for value in values)
    if not has_huge_integer:
        if types == {int, float}:
            return pl.Series(name, values, pl.Float64, strict=False)
        if len(types) == 1 and types <= {int, float, str, bool}:
            return pl.Series(name, values)
    texts = [value if value is None or type(value) is str else _as_text(value) for value in values]
    return pl.Series(name, texts, pl.String)


def _as_text(value: object) -> str:
    try:
        return to_json(value).decode().strip('"')
    except TypeError:
        # An invalid trade's terms are repeated as they were sent, and orjson refuses an integer beyond 64 bits.
        return str(value)


def frame_bytes(frame: "DataFrame", kind: str) -> bytes:
    """Write `frame` as a file. `kind` is "csv", "arrow" or "parquet"."""
    if kind == "csv":
        return csv_bytes(frame.columns, frame.iter_rows())
    content = io.BytesIO()
    if kind == "arrow":
        frame.write_ipc(content)
    else:
        frame.write_parquet(content)
    return content.getvalue()


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Write a UTF-8 CSV file in which no text can run as a spreadsheet's formula. None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_escape_formula, header))
    # Most cells are floats, which are spared the call.
    writer.writerows([cell if type(cell) is float else _escape_formula(cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula, so that it is shown as text."""
    if not isinstance(cell, str):
        return cell
    # Normalising turns the full-width forms of the signs into the ordinary ones.
    visible_text = unicodedata.normalize("NFKC", cell).lstrip()
    if visible_text.startswith(_FORMULA_SIGNS) or cell.startswith(_CONTROL_CHARACTERS):
        return f"'{cell}"
    return cell
