"""Tables in replies."""

from collections.abc import Mapping
from typing import Any


def as_rows(columns: Mapping[str, Any]) -> list[Any]:
    """One object a row, from arrays or lists of equal length."""
    lists = (column.tolist() if hasattr(column, "tolist") else column for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
