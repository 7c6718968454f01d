"""A file's columns under their headers, and which column holds which field."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pricing_core.conventions.tenors import Tenor
from pricing_core.files import cells
from pricing_core.files.errors import ambiguous, listed
from pricing_core.files.headers import Header, Spellings, ranks, unit_in
from pricing_core.files.options import ReadOptions, Unit
from pricing_core.files.report import Report
from pricing_core.warnings import PricingWarning

_SAMPLED = 200
# Two of these that differ, such as a ticker and a company's name, still say the same if each follows from the other.
_LABELS = ("id", "name", "curve", "company", "description")


@dataclass
class Table:
    """`units` are those that a header, or a row of units above or below it, gives each column. `lines` are the
    rows'.
    """

    headers: list[Header]
    units: list[Unit | None]
    columns: list[list[Any]]
    lines: list[int]
    options: ReadOptions
    report: Report
    _kinds: dict[int, str] = field(default_factory=dict)

    def kind(self, index: int) -> str:
        """What a column mostly holds: number, date or text; or nothing."""
        if index not in self._kinds:
            kinds = Counter[str]()
            for cell in dict.fromkeys(self.columns[index][:5000] + self.columns[index][-5000:]):
                if kinds.total() < _SAMPLED and not (cells.is_missing(cell) or cells.is_error(cell)):
                    kinds[cells.kind_of(cell)] += 1
            self._kinds[index] = max(("number", "date", "text"), key=kinds.__getitem__) if kinds else ""
        return self._kinds[index]

    def title(self, index: int) -> str:
        """What stands for a column in an option: its header, or its position where that is not plain."""
        text = self.headers[index].text
        alone = sum(header.text.lower() == text.lower() for header in self.headers) == 1
        return text if alone and 0 < len(text) <= 150 and not text.startswith("#") else f"#{index + 1}"

    def places(self, title: str) -> list[int]:
        wanted = cells.plain(title)
        return [
            index for index, header in enumerate(self.headers) if wanted in (cells.plain(header.text), f"#{index + 1}")
        ]

    def chosen(self, spellings: Spellings) -> dict[str | Tenor, int]:
        """The columns that the option `column` names, by field or by tenor."""
        found: dict[str | Tenor, int] = {}
        for choice in self.options.column:
            name, _, title = choice.partition(":")
            key: str | Tenor | None = name if name in spellings else None
            with suppress(ValueError):
                key = key or (cells.tenor(name) if self.options.kind in ("cds_quotes", "yields") else None)
            if key is None:
                raise ambiguous(
                    "column", f"write field:Header, where field is a tenor or one of {', '.join(spellings)}"
                )
            if len(places := self.places(title)) != 1:
                message = (
                    f"{len(places)} columns are headed {title!r}; give a header of {self.titles}, or a position as #3"
                )
                raise ambiguous("column", message)
            if found.setdefault(key, places[0]) != places[0]:
                raise ambiguous("column", f"{name} is given two columns; keep one")
        return found

    def locate(self, spellings: Spellings, rivals: Sequence[tuple[str, Sequence[str], str]] = ()) -> dict[str, int]:
        """The column of each field that the file has. Two that could be the same field and disagree are refused.

        Each of `rivals` is a field, those of its spellings that are vague, and another field that they could mean.
        """
        chosen = self.chosen(spellings)
        found, taken = {key: index for key, index in chosen.items() if isinstance(key, str)}, set(chosen.values())
        open_, choices, passed = self._beside(taken), [], {}
        for name, known in spellings.items():
            by_rank = [
                [
                    index
                    for key in rank
                    for index in open_
                    if self.headers[index].key == key and self._could_hold(index, name)
                ]
                for rank in ranks(known)
                if name not in found
            ]
            best = next((places for places in by_rank if places), [])
            if best:
                found[name] = first = max(best, key=lambda index: bool(self.kind(index)))
                others = [index for places in by_rank for index in places if self._differ(first, index, name)]
                if same := [index for index in others if index in best]:
                    choices.append([(name, index) for index in (first, *same)])
                passed[name], open_ = others, [index for index in open_ if index != first]
        for name, vague, other in rivals:
            if (
                {name, other} <= found.keys() - chosen.keys()
                and self.headers[found[name]].key in vague
                and self.kind(found[other])
            ):
                choices.append([(name, found[name]), (other, found[other])])
        if choices:
            raise ambiguous("column", "; and ".join(map(self._choice, choices)))
        for name, others in passed.items():
            for index in set(others) - set(found.values()):
                self.passed_over(name, found[name], index)
        return found

    def _beside(self, chosen: set[int]) -> list[int]:
        """The columns not chosen. Past an empty column another table may stand, which a choice in this one rules
        out.
        """
        blocks: list[list[int]] = [[]]
        for index, header in enumerate(self.headers):
            if header.text or self.kind(index):
                blocks[-1].append(index)
            else:
                blocks.append([])
        own = [index for block in blocks if chosen & set(block) for index in block]
        theirs = {self.headers[index].key for index in own} | ({"date"} if "date" in map(self.kind, own) else set())
        return [
            index
            for block in blocks
            for index in block
            if index not in chosen and (index in own or not {self.headers[index].key, self.kind(index)} & theirs)
        ]

    def _could_hold(self, index: int, name: str) -> bool:
        if name == "date":
            return self.kind(index) != "text" or self.headers[index].key == "date"
        return name not in _LABELS or self.kind(index) != "date"

    def _differ(self, first: int, second: int, name: str) -> bool:
        if first == second or not self.kind(second):
            return False
        pairs = set(zip(self.columns[first], self.columns[second], strict=True))
        if name in _LABELS and len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs}):
            return False
        if self.kind(first) == "date" == self.kind(second):
            return not all(_days(a) & _days(b) or a == b for a, b in pairs)
        return any(cells.plain(a) != cells.plain(b) for a, b in pairs)

    def _choice(self, columns: list[tuple[str, int]]) -> str:
        titles = " and ".join(repr(self.headers[index].text[:80]) for _, index in columns[:5])
        options = " or ".join(f"column={name}:{self.title(index)}" for name, index in columns[:5])
        return f"{titles} could each be the {columns[0][0].removesuffix('_bp').removeprefix('par_')}: add {options}"

    def passed_over(self, name: str, used: int, other: int) -> None:
        titles = [repr(self.headers[index].text[:80]) for index in (used, other)]
        warning = f"{titles[0]} is read, and {titles[1]} is not; column={name}:{self.title(other)} would read that"
        self.report.warnings += [PricingWarning("unread_column", warning, "column")] * (
            warning not in self.report.warnings
        )

    def require(self, found: dict[str, int], *fields: str, instead: str = "") -> None:
        """`instead` is an option that would serve as well."""
        for name in fields:
            if name not in found:
                advice = f"Add {instead + ', or ' if instead else ''}column={name}:Header"
                raise ambiguous("column", f"no column holds {name}; the headers are {self.titles}. {advice}")

    def note_columns(self, used: dict[str, int]) -> None:
        self.report.read_as["columns"] = {name: self.headers[index].text for name, index in sorted(used.items())}
        unused = [
            header.text for index, header in enumerate(self.headers) if header.text and index not in used.values()
        ]
        self.report.read_as["ignored_columns"] = unused

    def unused(self, used: Iterable[int]) -> dict[int, str]:
        """What each other column holds. Empty ones, and those without a header, are left out."""
        others = {index for index, header in enumerate(self.headers) if header.text} - set(used)
        return {index: kind for index in sorted(others) if (kind := self.kind(index))}

    def find_date(self, found: dict[str, int]) -> None:
        """Rows without a date count on any day, so a column of dates must not be passed over. In a plain history,
        with one column of dates before columns of numbers, that is the date whatever its header.
        """
        if "date" in found and self.options.date:
            title = self.title(found["date"])
            raise ambiguous("date", f"the file has its own dates in {title!r}; leave date out, or add ignore={title}")
        if "date" in found or self.options.date:
            return
        kinds = [self.kind(index) for index in range(len(self.headers))]
        dated = [index for index, kind in enumerate(kinds) if kind == "date" and index not in found.values()]
        if len(dated) == 1 and not any(kinds[: dated[0]]) and set(kinds[dated[0] + 1 :]) <= {"number", ""}:
            found["date"] = dated[0]
        elif dated:
            title = self.title(dated[0])
            advice = f"add column=date:{title}, or ignore={title}, or date=YYYY-MM-DD for all rows"
            raise ambiguous("column", f"{self.headers[dated[0]].text or title!r} may be the rows' date; {advice}")

    def take_unit_column(self, indices: Iterable[int]) -> None:
        """A column headed Unit gives that of the columns `indices`."""
        for place in (index for index, header in enumerate(self.headers) if header.key in ("unit", "units")):
            units = {unit_in(cell) for cell in set(self.columns[place]) if not cells.is_missing(cell)}
            if len(units) > 1 or None in units:
                message = "the column of units must hold one of bp, % and decimal throughout"
                raise ambiguous("ignore", f"{message}; or add ignore={self.title(place)}")
            for index in indices:
                self.units[index] = self.units[index] or next(iter(units), None)

    def first_line(self, indices: Iterable[int], cell: Any) -> str:
        row = min(self.columns[index].index(cell) for index in indices if cell in self.columns[index])
        return f"{cells.text(cell)[:40]!r} on line {self.lines[row]}"

    @property
    def titles(self) -> str:
        return listed([repr(header.text[:60]) for header in self.headers if header.text], 25)


def _days(cell: Any) -> set[object]:
    found: set[object] = set()
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            found.add(cells.day(cell, order))
    return found
