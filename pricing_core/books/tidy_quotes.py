"""The rows of a DataFrame of par spreads that is already in the form that the file reader gives.

Such a frame has the API's own column names, and only values that the reader would keep as they are. Checking that
takes a tenth of the time of reading the frame. Any other frame goes to the reader, which also words the errors.
"""

import re
from datetime import date
from typing import Any

from pricing_core.books.sources import frame_columns, is_frame
from pricing_core.conventions.arguments import as_date, as_tenor
from pricing_core.errors import InputError
from pricing_core.files.records import Item, items_of

_REQUIRED = frozenset({"name", "maturity", "par_spread_bp"})
_OPTIONAL = frozenset({"recovery", "date"})
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][\w.&-]{0,39}( [\w.&-]{1,30}){0,5}", re.ASCII)
_MAX_SPREAD_BP = 1e6


def tidy_quote_rows(frame: Any, today: date) -> list[Item] | None:
    """The rows of `today` if the frame is tidy, or else None."""
    if not (is_frame(frame) and _REQUIRED <= set(frame.columns) <= _REQUIRED | _OPTIONAL):
        return None
    # A pandas index that has a name is a column too, and a frame from `read_file` has its own report.
    if getattr(frame, "attrs", None) or any(getattr(getattr(frame, "index", None), "names", ())):
        return None
    # The reader takes a single-precision 45.1 for 45.1, and not for 45.099998.
    if any(str(dtype).lower() in ("float16", "float32") for dtype in frame.dtypes):
        return None
    columns = frame_columns(frame)
    try:
        if not _has_tidy_cells(columns):
            return None
        if "date" in columns:
            columns = _of_day(columns, today)
    except (InputError, TypeError):
        return None
    is_unique = len(set(zip(columns["name"], columns["maturity"], strict=True))) == len(columns["name"])
    return (items_of(columns) or None) if is_unique else None


def _has_tidy_cells(columns: dict[str, list[Any]]) -> bool:
    spreads = columns["par_spread_bp"]
    if not (set(map(type, spreads)) <= {float, int} and spreads and min(spreads) > 0 and max(spreads) < _MAX_SPREAD_BP):
        return False
    if not all(type(recovery) is float and 0 <= recovery < 1 for recovery in set(columns.get("recovery", ()))):
        return False
    if not all(map(_PLAIN_NAME.fullmatch, set(columns["name"]))):
        return False
    return all(str(tenor := as_tenor(label, "")) == label and not tenor.days for label in set(columns["maturity"]))


def _of_day(columns: dict[str, list[Any]], today: date) -> dict[str, list[Any]]:
    spellings = {cell for cell in set(columns["date"]) if as_date(cell, "") == today}
    rows = [row for row, cell in enumerate(columns["date"]) if cell in spellings]
    return {name: list(map(column.__getitem__, rows)) for name, column in columns.items() if name != "date"}
