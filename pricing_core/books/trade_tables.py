"""A table of trades with the API's fields, from a DataFrame, a list of mappings, or the rows of a blotter."""

import difflib
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from pricing_core.books.sources import frame_columns, is_frame
from pricing_core.books.trade_sheet import COMMON_FIELDS
from pricing_core.engine.trade_fields import TradeTable
from pricing_core.errors import InputError
from pricing_core.files.records import Item
from pricing_core.trades.bond_fields import LOWEST_USUAL_COUPON_BP
from pricing_core.trades.catalog import instruments

# The names of pandas' and polars' types for text and for numbers.
_PLAIN_DTYPES = ("str", "float", "int", "uint", "bool")
# pandas turns whole numbers into floats if their column has an empty cell.
_NAME_FIELDS = ("id", "curve", "index")


def blotter_table(rows: Sequence[Item]) -> TradeTable:
    """The rows that the file reader gave, as a request would have written those trades."""
    return TradeTable(len(rows), records=list(map(_blotter_trade, rows)))


def _blotter_trade(row: Item) -> Item:
    trade = {name: value for name, value in row.items() if not name.startswith("tags.")}
    if len(trade) < len(row):
        trade["tags"] = {name.removeprefix("tags."): value for name, value in row.items() if name not in trade}
    if trade.get("type") != "bond":
        return trade
    # A coupon that is probably in the wrong unit stays as it is, and the bond's reader refuses it.
    if "coupon_bp" in trade and not 0 < trade["coupon_bp"] < LOWEST_USUAL_COUPON_BP:
        trade["coupon_rate"] = trade.pop("coupon_bp") / 1e4
    if "clean_price" in trade:
        trade["market"] = {"clean_price": trade.pop("clean_price")}
    if "frequency" in trade:
        trade["frequency"] = _whole_number(trade["frequency"])
    return trade


def library_table(trades: Any) -> TradeTable:
    """A library caller's DataFrame or list of mappings, in which an empty cell means that the field is not given."""
    if is_frame(trades):
        columns = frame_columns(trades)
        if "id" not in columns and getattr(getattr(trades, "index", None), "name", None) == "id":
            columns["id"] = trades.index.tolist()
        size = len(trades)
        # The cells of these types are plain already.
        plain = {str(name) for name, dtype in zip(trades.columns, trades.dtypes, strict=True) if _is_plain(dtype)}
    elif isinstance(trades, Sequence) and all(isinstance(trade, Mapping) for trade in trades):
        names = dict.fromkeys(name for trade in trades for name in trade)
        columns = {str(name): [trade.get(name) for trade in trades] for name in names}
        size = len(trades)
        plain = set()
    else:
        raise InputError("give a DataFrame, a list of dicts, or the path of a file", "trades")
    columns = {name: _cleaned(column, name in plain) for name, column in columns.items()}
    for name in _NAME_FIELDS:
        if name in columns and not _is_text(columns[name], name in plain):
            columns[name] = list(map(_whole_number, columns[name]))
    columns = _nested({name: column for name, column in columns.items() if _has_a_value(column)})
    _check_fields(columns)
    return TradeTable(size, columns=columns)


def _is_plain(dtype: object) -> bool:
    name = str(dtype).lower()
    return name.startswith(_PLAIN_DTYPES) and not name.startswith(("struct", "interval"))


def _cleaned(column: list[Any], is_plain: bool) -> list[Any]:
    has_blanks = _is_text(column, is_plain) and "" in column
    return column if is_plain and not has_blanks else list(map(_cell, column))


def _is_text(column: list[Any], is_plain: bool) -> bool:
    return is_plain and isinstance(next((cell for cell in column if cell is not None), None), str)


def _has_a_value(column: list[Any]) -> bool:
    return any(cell is not None for cell in column)


def _cell(value: Any) -> Any:
    """A cell as plain Python values, with None for anything that stands for a missing value."""
    if value is None or type(value) is int or (type(value) is str and value):
        return value
    if isinstance(value, np.datetime64):
        return None if np.isnat(value) else value
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list):
        return list(map(_cell, value))
    if isinstance(value, Mapping):
        return {name: cell for name, inner in value.items() if (cell := _cell(inner)) is not None} or None
    if isinstance(value, float | Decimal):
        return None if math.isnan(value) else float(value)
    is_missing = type(value).__name__ in ("NAType", "NaTType") or (isinstance(value, str) and not value)
    return None if is_missing else value


def _whole_number(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _nested(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Columns such as `floating.margin_bp` become one column of mappings. Tags stay in their own columns."""
    for name in [name for name in columns if "." in name and not name.startswith("tags.")]:
        parent, child = name.split(".", 1)
        values = columns.pop(name)
        parents = columns.get(parent) or [None] * len(values)
        columns[parent] = [
            old if new is None else {**(old or {}), child: new} for old, new in zip(parents, values, strict=True)
        ]
    return columns


def _check_fields(columns: Mapping[str, Any]) -> None:
    """A misspelt field must not pass for one that is not given."""
    known = COMMON_FIELDS.union(*(instrument.positions.fields for instrument in instruments().values()))
    for name in columns:
        if name not in known and not name.startswith("tags."):
            near = difflib.get_close_matches(name.lower(), sorted(known), 1)
            advice = f"did you mean {near[0]!r}? Otherwise drop it" if near else "drop it"
            message = f"unknown field {name!r}; {advice}, or call it 'tags.{name}' to keep it as a tag"
            raise InputError(message, f"trades.{name}", "unknown_field")
