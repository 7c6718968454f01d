"""Cells as a file holds them, before anything is known about its columns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from pricing_core.errors import InputError

MAX_CELLS = 12_000_000
MAX_UNPACKED_BYTES = 256 * 2**20
# A line's number, and its cells. A cell is text or, from a workbook or Parquet, also a number or a date.
Row = tuple[int, list[Any]]


class Grid(NamedTuple):
    """One way to see a file as rows: under one separator, or one sheet. `read_as` says which."""

    read_as: dict[str, Any]
    rows: Callable[[], Iterator[Row]]


@dataclass(frozen=True)
class Shown:
    """A sheet's number as its format shows it, such as 0.041 as 4.1 and "%" by the `power` 2."""

    value: Decimal
    suffix: str
    power: int = 0

    def __str__(self) -> str:
        return f"{self.value.normalize():f}{self.suffix}"


@dataclass(frozen=True)
class Broken:
    """A sheet's error, or a formula that was saved without its value."""

    text: str

    def __str__(self) -> str:
        return self.text


def too_large(what: str) -> InputError:
    return InputError(f"the file has more than the limit of {what}; split it", "file", "limit_exceeded")
