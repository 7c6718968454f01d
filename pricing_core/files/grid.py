"""Cells as a file holds them, before anything is known about its columns.

A *cell* is text, and an empty cell is "". A workbook, a Parquet file or a DataFrame may also give a float or a date,
and a workbook a `FormattedNumber` or an `ErrorCell`. A *grid* is one way to see a file as rows of cells.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

MAX_CELLS = 12_000_000
MAX_UNPACKED_BYTES = 256 * 2**20

Cell: TypeAlias = Any
# The number of a line, counted from 1, and its cells. It is a plain tuple because a file may have millions.
Row = tuple[int, list[Cell]]


class Grid(NamedTuple):
    """A file's rows under one separator, or those of one sheet.

    `read_as` names that choice for the report. Each call of `rows` starts again from the first line.
    """

    read_as: dict[str, Any]
    rows: Callable[[], Iterator[Row]]


# What a table is read from: the bytes of a file, or the grid of a DataFrame.
Source = bytes | Grid


@dataclass(frozen=True)
class FormattedNumber:
    """A sheet's number as its format shows it, with all its digits.

    The stored number 0.041 in a percent format has the `value` 4.1, the `suffix` "%" and the `power` of ten 2.
    """

    value: Decimal
    suffix: str
    power: int = 0

    def __str__(self) -> str:
        return f"{self.value.normalize():f}{self.suffix}"


@dataclass(frozen=True)
class ErrorCell:
    """A sheet's error such as #DIV/0!, or a formula that was saved without its value."""

    text: str

    def __str__(self) -> str:
        return self.text
