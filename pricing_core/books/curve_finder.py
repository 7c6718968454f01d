"""Finding a curve of a quotes file by any of the names that a trade may use for it.

A file may have several curves of one ticker. Their *qualifiers* tell them apart: seniority, currency and clause.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pricing_core.errors import InputError
from pricing_core.files.errors import listed
from pricing_core.files.kinds.curve_names import full_name
from pricing_core.files.records import QUALIFIERS, Item, standard_code

_MAX_CHOICES_SHOWN = 8


def grouped(rows: Iterable[Item], column: str) -> dict[Any, list[Item]]:
    """The rows that have each value of a column. Those that lack the column are under None."""
    groups = defaultdict(list)
    for row in rows:
        groups[row.get(column)].append(row)
    return groups


class CurveFinder:
    """Finds a curve by its name, its full name, its company's name, or a ticker with some of its qualifiers.

    `curves` has each curve's rows by its name. Only the first row of each is read.
    """

    def __init__(self, curves: Mapping[str, Sequence[Item]]) -> None:
        self._first_rows = {name: rows[0] for name, rows in curves.items()}

    @cached_property
    def _by_ticker_or_name(self) -> dict[str, list[Item]]:
        found = dict(grouped(self._first_rows.values(), "ticker"))
        for name, row in self._first_rows.items():
            found[name] = found.get(name) or [row]
            found[full_name(row)] = found[name]
        return found

    @cached_property
    def _by_company(self) -> dict[str, list[Item]]:
        return dict(grouped(self._first_rows.values(), "company"))

    def knows(self, name: str) -> bool:
        return self.has_ticker(name) or name in self._by_company

    def has_ticker(self, name: str) -> bool:
        return name in self._by_ticker_or_name

    def find_all(self, name: str) -> list[str]:
        """The names of all the curves of a name, a ticker or a company. There may be none."""
        return [row["name"] for row in self._by_ticker_or_name.get(name) or self._by_company.get(name, [])]

    def find(self, name: str | None, qualifiers: Mapping[str, str] | None = None) -> str:
        """The name of the one curve that is meant. With no `name`, the file must have only one."""
        if name is None:
            candidates = list(self._first_rows.values())
        else:
            candidates = self._by_ticker_or_name.get(name) or self._by_company.get(name, [])
        wanted = {kind: qualifiers[kind] for kind in QUALIFIERS if kind in qualifiers} if qualifiers else {}
        matches = [row for row in candidates if _has_codes(row, wanted)] if wanted else candidates
        if len(matches) == 1:
            return str(matches[0]["name"])
        choices = listed([full_name(row) for row in candidates] or list(self._first_rows), _MAX_CHOICES_SHOWN)
        asked = " ".join([name or "", *wanted.values()]).strip()
        if matches:
            raise InputError(
                f"{asked or 'the dataset'} stands for {len(matches)} curves; name one of {choices}", "name"
            )
        raise InputError(
            f"the dataset has no quotes for {asked} on that date; it has {choices}", "name", "missing_data"
        )


def _has_codes(row: Item, codes: Mapping[str, str]) -> bool:
    """A row that does not state a qualifier matches any code for it."""
    return all(standard_code(row.get(kind, code)) == standard_code(code) for kind, code in codes.items())


@dataclass(frozen=True)
class Directory:
    """What is known of the names of a `MarketData`, besides their curves. Whoever loads the curves fills this in."""

    # Why a curve or an index could not be built. The trades on it get this error.
    curve_errors: Mapping[str, InputError] = field(default_factory=dict)
    index_errors: Mapping[str, InputError] = field(default_factory=dict)
    # For curves from a quotes file, which a trade may name by ticker or by company.
    finder: CurveFinder | None = None
    # For stored curves: the seniority, currency and clause of each one's quotes.
    qualifiers: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # Whether the curves were given one discount curve that names no currency.
    rates_name_no_currency: bool = False
