"""The rows of a regression: tables joined, averaged and transformed. Columns go by name, and no text is evaluated."""

import bisect
import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from sqlalchemy import Connection

from app.http.fields import Id, Name, Schema
from app.jobs.kinds.doubts import of_job
from app.jobs.kinds.planning import check_column
from app.jobs.kinds.spec import Json
from app.market.from_datasets import skipped_row_warnings
from app.storage.datasets import dataset_rows, get_dataset
from app.storage.jobs import get_job, table_rows
from pricing_core.errors import InputError

_MAX_ROWS = 500_000
_Steps = Annotated[int, Field(ge=0, le=1000, description="In steps of the times of `data`")]
_Value = Name | bool | float
# An entity, and a time as a number.
Key = tuple[Any, float]


class TableSource(Schema):
    """A `dataset` of any kind, or a `job` with the name of one of its tables."""

    dataset: Id | None = None
    job: Id | None = None
    table: Name | None = None
    entity: Name | None = Field(None, description="The column that names the issuer or the bond")
    time: Name | None = Field(None, description="The column of dates, or of numbers that order the rows")
    on: Name | None = Field(None, description="Of a factor: the column of `data` that its `entity` matches")
    columns: Annotated[list[Name], Field(max_length=100)] | None = Field(None, description="Those to offer; else all")
    where: Annotated[dict[Name, _Value | list[_Value]], Field(max_length=10)] = Field(
        {}, description="Keeps the rows whose columns have these values"
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.dataset is None) == (self.job is None) or (self.job is None) != (self.table is None):
            raise ValueError("give either dataset, or job with table")
        return self


class Regressor(Schema):
    """A column, with any of these steps in their order here. Those before `difference` use the column's own table."""

    column: Name
    equals: Annotated[list[_Value], Field(min_length=1, max_length=100)] | None = Field(
        None, description="A dummy: one where the column has any of these values"
    )
    minus: Name | None = Field(None, description="Another column of the same table")
    log: bool = False
    volatility: Annotated[int, Field(ge=2, le=1000)] | None = Field(
        None, description="The standard deviation of the last so many changes from row to row, not annualised"
    )
    difference: _Steps = 0
    lag: _Steps = 0

    @property
    def base(self) -> str:
        """The label of what the column's own table gives."""
        text = f"{self.column} in {', '.join(map(str, self.equals))}" if self.equals else self.column
        text += f" less {self.minus}" if self.minus else ""
        return (
            f"log {text}" * self.log
            + text * (not self.log)
            + f" (volatility {self.volatility})" * bool(self.volatility)
        )

    @property
    def label(self) -> str:
        return (
            self.base
            + f" (difference {self.difference})" * bool(self.difference)
            + f" (lag {self.lag})" * bool(self.lag)
        )


class Table:
    """A source's rows by key. Without times, a row's place stands for one. `doubts` are the source's warnings."""

    def __init__(self, connection: Connection, source: TableSource) -> None:
        if source.dataset:
            dataset = get_dataset(connection, source.dataset)
            if dataset["rows"] > _MAX_ROWS:
                raise InputError(f"the limit is {_MAX_ROWS:,} rows", "dataset", "limit_exceeded")
            rows, self.doubts = dataset_rows(connection, dataset), skipped_row_warnings(dataset, dataset["kind"])
        else:
            rows = table_rows(connection, source.job or "", source.table or "", ("job", "table"))
            job = get_job(connection, source.job or "")
            self.doubts = of_job(job, f"the {job['kind']} job")
        self.columns = {
            key: "text" if isinstance(value, str) else "number" for row in rows for key, value in row.items()
        }
        self.entity, self.time = (
            name and check_column(self.columns, name, None, field)
            for field, name in (("entity", source.entity), ("time", source.time))
        )
        for name, wanted in source.where.items():
            header = check_column(self.columns, name, None, f"where.{name}")
            rows = [
                row for row, found in zip(rows, _matches(rows, header, wanted, f"where.{name}"), strict=True) if found
            ]
        if source.columns is not None:
            kept = [check_column(self.columns, name, None, f"columns.{n}") for n, name in enumerate(source.columns)]
            self.columns = {
                name: kind for name, kind in self.columns.items() if name in (*kept, self.entity, self.time)
            }
        self.size, self.cells = len(rows), dict[Key, Json]()
        for number, row in enumerate(rows):
            if all(name in row for name in (self.entity, self.time) if name):
                key = row.get(self.entity or ""), _as_number(row[self.time]) if self.time else number
                if self.cells.setdefault(key, row) is not row:
                    message = f"two rows have the time {row[self.time or '']}; name the column that tells them apart"
                    raise InputError(f"{message}, or keep one with `where`", "entity")

    def has(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.columns)

    def values(self, term: Regressor, field: str) -> dict[Key, float]:
        """The term's `base`, where it exists."""
        name = check_column(self.columns, term.column, None if term.equals else "number", field)
        cells = {key: row for key, row in self.cells.items() if name in row}
        found = {key: row[name] for key, row in cells.items()}
        if term.equals:
            present = {str(value).casefold() for value in found.values()}
            absent = [each for each in term.equals if isinstance(each, str) and each.casefold() not in present]
            self.doubts += [f"no row has the {name} {each!r}" for each in absent]
            found = dict(zip(cells, map(float, _matches(list(cells.values()), name, term.equals, field)), strict=True))
        if term.minus:
            other = check_column(self.columns, term.minus, "number", field)
            found = {key: value - cells[key][other] for key, value in found.items() if other in cells[key]}
        if term.log:
            if min(found.values(), default=1) <= 0:
                raise InputError(f"{name!r} has values of zero or less, which have no log", field)
            found = {key: math.log(value) for key, value in found.items()}
        if term.volatility and not self.time:
            raise InputError("a volatility needs the column of times of its table", field)
        return _volatilities(found, term.volatility) if term.volatility else found

    def texts(self, name: str, field: str) -> dict[Key, Any]:
        name = check_column(self.columns, name, None, field)
        return {key: row[name] for key, row in self.cells.items() if name in row}

    def joined(self, values: dict[Key, Any], keys: dict[Key, Any], max_stale_days: int) -> tuple[dict[Key, Any], int]:
        """These `values` on another table's `keys`, each with the entity to match; and how many are of earlier days."""
        if not self.time:
            by_entity: dict[Any, Any] = {}
            for (entity, _), value in values.items():
                if by_entity.setdefault(entity, value) != value:
                    raise InputError(
                        f"{entity} has two rows that disagree; give the column of times, or keep one", "time"
                    )
            return {key: by_entity[entity] for key, entity in keys.items() if entity in by_entity}, 0
        stale = max_stale_days if self.columns[self.time] == "text" else 0
        times, found, filled = _times_by_entity(values), {}, 0
        for key, entity in keys.items():
            own = times.get(entity, [])
            place = bisect.bisect_right(own, key[1]) - 1
            if place >= 0 and key[1] - own[place] <= stale:
                found[key], filled = values[entity, own[place]], filled + (own[place] < key[1])
        return found, filled


def _as_number(when: Any) -> float:
    try:
        return date.fromisoformat(when).toordinal() if isinstance(when, str) else float(when)
    except ValueError:
        raise InputError(f"{when[:40]!r} is neither a date nor a number; choose another column", "time") from None


def _matches(rows: Sequence[Json], name: str, wanted: object, field: str) -> list[bool]:
    def plain(value: object) -> object:
        return value.casefold() if isinstance(value, str) else value

    choices = set(map(plain, wanted if isinstance(wanted, list) else [wanted]))
    found = [plain(row.get(name)) in choices for row in rows]
    if not any(found):
        known = list(dict.fromkeys(str(row[name]) for row in rows if name in row))
        raise InputError(f"no row has such a {name!r}; some have {', '.join(known[:12])}", field, "missing_data")
    return found


def _times_by_entity(values: dict[Key, Any]) -> dict[Any, list[float]]:
    times = defaultdict(list)
    for entity, time in sorted(values, key=lambda key: key[1]):
        times[entity].append(time)
    return times


def _volatilities(values: dict[Key, float], window: int) -> dict[Key, float]:
    from pandas import Series

    found: dict[Key, float] = {}
    for entity, times in _times_by_entity(values).items():
        rolled = Series([values[entity, time] for time in times]).diff().rolling(window).std().tolist()
        found |= {(entity, time): value for time, value in zip(times[window:], rolled[window:], strict=True)}
    return found


def averaged(values: dict[Key, float], by_time: bool) -> dict[Key, float]:
    """One row for each time, or for each entity."""
    groups = defaultdict(list)
    for (entity, time), value in values.items():
        groups[(None, time) if by_time else (entity, 0.0)].append(value)
    return {key: float(np.mean(group)) for key, group in groups.items()}


def stepped(values: dict[Key, float], term: Regressor, times: Sequence[float]) -> dict[Key, float]:
    """After the term's difference and lag. `times` are those of all entities together, in order."""
    earlier = dict(zip(times[term.difference :], times, strict=False))
    if term.difference:
        pairs = ((key, (key[0], earlier.get(key[1], math.nan))) for key in values)
        values = {key: values[key] - values[before] for key, before in pairs if before in values}
    later = dict(zip(times, times[term.lag :], strict=False))
    return {(entity, later[time]): value for (entity, time), value in values.items() if time in later}
