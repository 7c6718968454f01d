"""The report of how a file was read: the reader's choices, what it left out, and its warnings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

# The service's schemas include `Skipped`, and before Python 3.12 they need this TypedDict.
from typing_extensions import TypedDict

from pricing_core.warnings import PricingWarning

_MAX_SKIPPED_LISTED = 1000
_MAX_WARNINGS = 20


class Skipped(TypedDict):
    """A row or a cell that was left out. Lines are counted from 1."""

    line: int
    reason: str


@dataclass
class Report:
    """How a file was read.

    `read_as` has each choice that the reader made, such as the separator or the unit. `skipped` lists the first 1,000
    rows and cells that were left out, and `skipped_count` counts them all.
    """

    read_as: dict[str, Any] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    skipped_count: int = 0
    warnings: list[PricingWarning] = field(default_factory=list)

    def skip(self, line: int, reason: str) -> None:
        """Record one row or cell that is left out."""
        self.skipped_count += 1
        if len(self.skipped) < _MAX_SKIPPED_LISTED:
            self.skipped.append({"line": line, "reason": reason})

    def skip_all(self, count: int, entries: Iterable[tuple[int, str]]) -> None:
        """Record `count` rows or cells that are left out.

        `entries` yields the line and the reason of each. It is read only as far as the list has room, so a generator
        need not word a million reasons.
        """
        room = max(_MAX_SKIPPED_LISTED - len(self.skipped), 0)
        self.skipped += [{"line": line, "reason": reason} for line, reason in islice(entries, room)]
        self.skipped_count += count

    @property
    def has_room_for_warnings(self) -> bool:
        """Whether to add one more of the warnings that a file can cause on any number of its rows."""
        return len(self.warnings) < _MAX_WARNINGS
