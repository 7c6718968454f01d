"""Cells as a file holds them, before anything is known about its columns."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

MOST_CELLS = 12_000_000


class Row(NamedTuple):
    """A cell is text or, from a workbook, also a number or a date."""

    line: int
    cells: list[Any]


class Grid(NamedTuple):
    """One way to see a file as rows: under one separator, or one sheet. `read_as` says which."""

    read_as: dict[str, Any]
    rows: Callable[[], Iterator[Row]]
