"""Deciding which column of a table holds which field.

A *field* is a name in the rows that are read, such as `maturity`. Its column is the one that the option `column`
chooses, or else the one whose header has the field's best spelling. Two columns that could equally be one field are
refused if they disagree.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from pricing_core.conventions.tenors import Tenor
from pricing_core.files import cells
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Cell
from pricing_core.files.headers import Spellings, ranks
from pricing_core.files.table import Table

# The index of the column of each field that a table has.
FieldColumns = dict[str, int]

_LABEL_FIELDS = ("id", "name", "curve", "company", "description")
_MAX_CANDIDATES_LISTED = 5


class VagueSpellings(NamedTuple):
    """Header keys that stand for `field`, but that could also mean `other_field`, as "spread" could mean two things.

    A file that has such a header, and also a column of `other_field`, has to say which of the two columns to read.
    """

    field: str
    keys: Sequence[str]
    other_field: str


class _Candidate(NamedTuple):
    field: str
    column: int


def chosen_columns(table: Table, spellings: Spellings) -> dict[str | Tenor, int]:
    """Return the columns that the option `column` names, by field or by tenor."""
    chosen: dict[str | Tenor, int] = {}
    for choice in table.options.column:
        name, _, title = choice.partition(":")
        key = _field_or_tenor(table, name, spellings)
        indices = table.indices_of(title)
        if len(indices) != 1:
            advice = f"give a header of {table.listed_headers()}, or a position as #3"
            raise ambiguous("column", f"{len(indices)} columns are headed {title!r}; {advice}")
        if key in chosen and chosen[key] != indices[0]:
            raise ambiguous("column", f"{name} is given two columns; keep one")
        chosen[key] = indices[0]
    return chosen


def _field_or_tenor(table: Table, name: str, spellings: Spellings) -> str | Tenor:
    if name in spellings:
        return name
    if table.options.has_tenors:
        with suppress(ValueError):
            if tenor := cells.tenor_in(name):
                return tenor
    raise ambiguous("column", f"write field:Header, where field is a tenor or one of {', '.join(spellings)}")


def locate_fields(table: Table, spellings: Spellings, vague: VagueSpellings | None = None) -> FieldColumns:
    """Return the column of each field that the table has. Fields take their columns in the order of `spellings`.

    A column with a looser spelling that disagrees with the one that is read gets a warning.
    """
    chosen = chosen_columns(table, spellings)
    found = {key: index for key, index in chosen.items() if isinstance(key, str)}
    available = _available_columns(table, set(chosen.values()))
    conflicts: list[list[_Candidate]] = []
    disagreeing: dict[str, list[int]] = {}
    for field, field_spellings in spellings.items():
        by_rank = [] if field in found else _candidates_by_rank(table, field, field_spellings, available)
        if not by_rank:
            continue
        # Of equally good headers, the first one that has values under it is read.
        best = next((index for index in by_rank[0] if table.kind(index)), by_rank[0][0])
        found[field] = best
        available.remove(best)
        disagreeing[field] = [index for rank in by_rank for index in rank if _disagree(table, field, best, index)]
        equally_good = [index for index in disagreeing[field] if index in by_rank[0]]
        if equally_good:
            conflicts.append([_Candidate(field, index) for index in (best, *equally_good)])
    if vague and not {vague.field, vague.other_field} & chosen.keys() and _is_in_doubt(table, found, vague):
        conflicts.append([_Candidate(field, found[field]) for field in (vague.field, vague.other_field)])
    if conflicts:
        raise ambiguous("column", "; and ".join(_describe_conflict(table, conflict) for conflict in conflicts))
    for field, indices in disagreeing.items():
        for index in set(indices) - set(found.values()):
            table.warn_of_unread_column(field, found[field], index)
    return found


def _available_columns(table: Table, chosen: set[int]) -> list[int]:
    """Return the columns that are left for fields to take, once the option `column` has `chosen` some.

    Another table may stand beside this one, past an empty column. A choice shows which table is wanted. The other
    table then cannot supply a header, or dates, that the wanted one has.
    """
    blocks = _blocks_between_empty_columns(table)
    wanted = {index for block in blocks if chosen.intersection(block) for index in block}
    supplied = {table.headers[index].key for index in wanted}
    if any(table.kind(index) == "date" for index in wanted):
        supplied.add("date")
    return [
        index
        for block in blocks
        for index in block
        if index not in chosen
        and (index in wanted or supplied.isdisjoint((table.headers[index].key, table.kind(index) or "")))
    ]


def _blocks_between_empty_columns(table: Table) -> list[list[int]]:
    blocks: list[list[int]] = [[]]
    for index, header in enumerate(table.headers):
        if header.text or table.kind(index):
            blocks[-1].append(index)
        else:
            blocks.append([])
    return blocks


def _candidates_by_rank(table: Table, field: str, field_spellings: str, available: list[int]) -> list[list[int]]:
    """Return the columns that could hold a field, in one list for each rank of its spellings that has any."""
    by_rank = []
    for rank in ranks(field_spellings):
        matching = [index for key in rank for index in available if table.headers[index].key == key]
        if candidates := [index for index in matching if _could_hold(table, index, field)]:
            by_rank.append(candidates)
    return by_rank


def _could_hold(table: Table, index: int, field: str) -> bool:
    if field == "date":
        return table.kind(index) != "text" or table.headers[index].key == "date"
    return field not in _LABEL_FIELDS or table.kind(index) != "date"


def _disagree(table: Table, field: str, first: int, second: int) -> bool:
    """Whether reading a field from the column `second`, in place of `first`, would change any row's meaning."""
    if first == second or not table.kind(second):
        return False
    pairs = set(zip(table.columns[first], table.columns[second], strict=True))
    if field in _LABEL_FIELDS and _is_one_to_one(pairs):
        # A ticker and a company's name differ, but they say the same if each follows from the other.
        return False
    if table.kind(first) == "date" and table.kind(second) == "date":
        return not all(left == right or _possible_days(left) & _possible_days(right) for left, right in pairs)
    return any(cells.plain(left) != cells.plain(right) for left, right in pairs)


def _is_one_to_one(pairs: set[tuple[Cell, Cell]]) -> bool:
    return len(pairs) == len({left for left, _ in pairs}) == len({right for _, right in pairs})


def _possible_days(cell: Cell) -> set[date]:
    days = set()
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            days.add(cells.parse_date(cell, order))
    return days


def _is_in_doubt(table: Table, found: FieldColumns, vague: VagueSpellings) -> bool:
    if vague.field not in found or vague.other_field not in found:
        return False
    return table.headers[found[vague.field]].key in vague.keys and table.kind(found[vague.other_field]) is not None


def _describe_conflict(table: Table, conflict: list[_Candidate]) -> str:
    shown = conflict[:_MAX_CANDIDATES_LISTED]
    headers = " and ".join(table.quoted_header(candidate.column) for candidate in shown)
    options = " or ".join(f"column={candidate.field}:{table.title(candidate.column)}" for candidate in shown)
    quantity = conflict[0].field.removesuffix("_bp").removeprefix("par_")
    return f"{headers} could each be the {quantity}: add {options}"


def require_fields(table: Table, found: FieldColumns, *fields: str, instead: str = "") -> None:
    """Raise an error unless each of `fields` has a column. `instead` is an option that would serve as well."""
    for field in fields:
        if field not in found:
            alternative = f"{instead}, or " if instead else ""
            cause = f"no column holds {field}; the headers are {table.listed_headers()}"
            raise ambiguous("column", f"{cause}. Add {alternative}column={field}:Header")


def with_date_column(table: Table, found: FieldColumns) -> FieldColumns:
    """Return `found` with the rows' date, if a column of dates has a header that is not a known spelling.

    Rows without a date count on any day, so a column of dates must not go unread. In a plain history, which is one
    column of dates and then columns of numbers, that column is the date. Any other such table is refused.
    """
    if "date" in found and table.options.date:
        title = table.title(found["date"])
        raise ambiguous("date", f"the file has its own dates in {title!r}; leave date out, or add ignore={title}")
    if "date" in found or table.options.date:
        return found
    kinds = [table.kind(index) for index in range(len(table.headers))]
    date_columns = [index for index, kind in enumerate(kinds) if kind == "date" and index not in found.values()]
    if not date_columns:
        return found
    index = date_columns[0]
    is_plain_history = not any(kinds[:index]) and set(kinds[index + 1 :]) <= {"number", None}
    if is_plain_history:
        return {**found, "date": index}
    title = table.title(index)
    advice = f"add column=date:{title}, or ignore={title}, or date=YYYY-MM-DD for all rows"
    raise ambiguous("column", f"{table.headers[index].text or title!r} may be the rows' date; {advice}")


def indices_of_fields(found: FieldColumns, *fields: str) -> list[int]:
    """Return the columns of those of `fields` that the table has."""
    return [found[field] for field in fields if field in found]
