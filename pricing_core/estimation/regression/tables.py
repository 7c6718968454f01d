"""A table of rows by entity and time, and the join of one table's column onto another's rows.

An entity is what a row describes, such as an issuer or a bond. A time is a date's ordinal, or any number that orders
the rows. Headers and text values are matched in any letter case.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from pricing_core.errors import InputError
from pricing_core.files.options import listed

# A row's cells by header. An empty cell has no key.
Row = Mapping[str, Any]
# A row's entity, which is None in a table without entities, and its time.
Key = tuple[Any, float]
# A column's values, on the rows that have one.
Column = dict[Key, Any]
Value = str | bool | float

_MAX_LISTED_HEADERS = 30
_MAX_LISTED_VALUES = 12


class Joined(NamedTuple):
    """A column on another table's rows, and how many of its values were taken from an earlier time."""

    values: Column
    filled: int


@dataclass(frozen=True)
class Table:
    """Rows by key. In a table without times, a row's position stands for its time.

    `kinds` says of each header whether it holds `text` or a `number`. `entity` and `time` are headers. `row_count`
    includes the rows that have no key because they lack their entity or their time.
    """

    rows: dict[Key, Row]
    kinds: dict[str, str]
    entity: str | None
    time: str | None
    row_count: int

    def has(self, name: str) -> bool:
        """Whether the table has a column of this name."""
        return any(header.casefold() == name.casefold() for header in self.kinds)

    def is_key(self, name: str) -> bool:
        """Whether `name` is the column of the table's entities or of its times."""
        return any(header.casefold() == name.casefold() for header in (self.entity, self.time) if header)

    def column(self, name: str, field: str, kind: str | None = None) -> Column:
        """The values of a column, which must be of `kind` if that is given. An error names `field`."""
        header = find_column(self.kinds, name, field, kind)
        return {key: row[header] for key, row in self.rows.items() if header in row}

    def join(self, values: Column, entities: Column, max_stale_days: int) -> Joined:
        """Put `values`, a column of this table, on another table's rows. `entities` has each such row's entity.

        A row takes its entity's last value up to `max_stale_days` before its date. Times that are numbers rather
        than dates must match exactly.
        """
        if not self.time:
            return Joined(_join_by_entity(values, entities), 0)
        max_age = max_stale_days if self.kinds[self.time] == "text" else 0
        known_times = times_by_entity(values)
        joined = {}
        filled = 0
        for key, entity in entities.items():
            time = key[1]
            times = known_times.get(entity, [])
            latest = bisect.bisect_right(times, time) - 1
            if latest >= 0 and time - times[latest] <= max_age:
                joined[key] = values[entity, times[latest]]
                filled += times[latest] < time
        return Joined(joined, filled)


def build_table(
    rows: Sequence[Row],
    entity: str | None = None,
    time: str | None = None,
    where: Mapping[str, Value | list[Value]] | None = None,
    columns: Sequence[str] | None = None,
) -> Table:
    """Key rows by their columns `entity` and `time`. Dates are ISO text.

    `where` keeps only the rows whose columns have the given values, and `columns` keeps only some columns.
    """
    kinds = {header: "text" if isinstance(cell, str) else "number" for row in rows for header, cell in row.items()}
    entity = find_column(kinds, entity, "entity") if entity else None
    time = find_column(kinds, time, "time") if time else None
    for name, wanted in (where or {}).items():
        field = f"where.{name}"
        header = find_column(kinds, name, field)
        choices = wanted if isinstance(wanted, list) else [wanted]
        is_kept = matches([row.get(header) for row in rows], choices, header, field)
        rows = [row for row, keep in zip(rows, is_kept, strict=True) if keep]
    if columns is not None:
        kept = [find_column(kinds, name, f"columns.{index}") for index, name in enumerate(columns)]
        kinds = {header: kind for header, kind in kinds.items() if header in (*kept, entity, time)}
    return Table(_keyed_rows(rows, entity, time), kinds, entity, time, len(rows))


def find_column(kinds: Mapping[str, str], name: str, field: str, kind: str | None = None) -> str:
    """The header that `name` stands for, in any letter case. An error names `field`.

    `kinds` says what each header holds: `number`, `date` or `text`. The column must hold `kind`, if that is given.
    """
    headers = [name] if name in kinds else [header for header in kinds if header.casefold() == name.casefold()]
    if len(headers) != 1:
        known = listed([repr(header) for header in kinds], _MAX_LISTED_HEADERS)
        raise InputError(f"there is no column {name!r}; there are {known}", field)
    header = headers[0]
    if kind is not None and kinds[header] != kind:
        raise InputError(f"the column {name!r} holds {kinds[header]} values; choose one of {kind} values", field)
    return header


def matches(cells: Sequence[Value | None], choices: Iterable[Value], header: str, field: str) -> list[bool]:
    """Whether each cell of the column `header` is one of the `choices`. It is an error if no cell is."""
    wanted = {_without_case(choice) for choice in choices}
    found = [_without_case(cell) in wanted for cell in cells]
    if not any(found):
        known = list(dict.fromkeys(str(cell) for cell in cells if cell is not None))
        examples = ", ".join(known[:_MAX_LISTED_VALUES])
        raise InputError(f"no row has such a {header!r}; some have {examples}", field, "missing_data")
    return found


def times_by_entity(values: Column) -> dict[Any, list[float]]:
    """The times at which each entity has a value, in order."""
    times = defaultdict(list)
    for entity, time in sorted(values, key=lambda key: key[1]):
        times[entity].append(time)
    return times


def _without_case(value: Value | None) -> Value | None:
    return value.casefold() if isinstance(value, str) else value


def _keyed_rows(rows: Sequence[Row], entity: str | None, time: str | None) -> dict[Key, Row]:
    keyed: dict[Key, Row] = {}
    for position, row in enumerate(rows):
        if (entity and entity not in row) or (time and time not in row):
            continue
        key = (row[entity] if entity else None, _time_as_number(row[time]) if time else position)
        if time and key in keyed:
            advice = "name the column that tells them apart, or keep one with `where`"
            raise InputError(f"two rows have the time {row[time]}; {advice}", "entity")
        keyed[key] = row
    return keyed


def _time_as_number(time: str | float) -> float:
    if not isinstance(time, str):
        return float(time)
    try:
        return date.fromisoformat(time).toordinal()
    except ValueError:
        raise InputError(f"{time[:40]!r} is neither a date nor a number; choose another column", "time") from None


def _join_by_entity(values: Column, entities: Column) -> Column:
    by_entity: dict[Any, Any] = {}
    for (entity, _), value in values.items():
        first_value = by_entity.setdefault(entity, value)
        if first_value != value:
            raise InputError(f"{entity} has two rows that disagree; give the column of times, or keep one", "time")
    return {key: by_entity[entity] for key, entity in entities.items() if entity in by_entity}
