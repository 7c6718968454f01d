"""The job that regresses a column of any table on others. Columns are chosen by name, and no text is evaluated."""

import bisect
from collections import defaultdict
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from sqlalchemy import Connection

from app.http.fields import Id, Name, Schema
from app.http.tables import as_rows
from app.jobs.kinds.history import StaleDays
from app.jobs.kinds.planning import check_column
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Task
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from app.storage.jobs import table_rows
from pricing_core.arrays import floats
from pricing_core.errors import InputError, within
from pricing_core.studies.regression import Effects, Errors, Sample

_MOST_ROWS = 500_000
_MANY_LEFT_OUT = "over a fifth of the rows lack a value or a lag; a lag steps over the times of all entities together"


class TableSource(Schema):
    """A `dataset` of any kind, or a `job` with the name of one of its tables."""

    dataset: Id | None = None
    job: Id | None = None
    table: Name | None = None
    entity: Name | None = Field(None, description="The column that names the issuer or the bond")
    time: Name | None = Field(None, description="The column of dates, or of numbers that order the rows")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.dataset is None) == (self.job is None) or (self.job is None) != (self.table is None):
            raise ValueError("give either dataset, or job with table")
        return self

    def read(self, connection: Connection) -> tuple[list[Json], dict[str, str]]:
        """The rows that have their keys, and the kind of each column."""
        if self.dataset and get_dataset(connection, self.dataset)["rows"] > _MOST_ROWS:
            raise InputError(f"the limit is {_MOST_ROWS:,} rows", "dataset", "limit_exceeded")
        rows = (
            dataset_rows(connection, self.dataset)
            if self.dataset
            else table_rows(connection, self.job or "", self.table or "", ("job", "table"))
        )
        columns = {name: "text" if isinstance(value, str) else "number" for row in rows for name, value in row.items()}
        for field in ("entity", "time"):
            if getattr(self, field):
                check_column(columns, getattr(self, field), None, field)
        return rows, columns

    def key(self, row: Json) -> tuple[object, float] | None:
        """A row's entity, and its time as a number; None if it lacks one."""
        if not {self.entity, self.time} - {None} <= row.keys():
            return None
        when: Any = row[self.time] if self.time else 0
        try:
            return row.get(self.entity or ""), date.fromisoformat(when).toordinal() if isinstance(when, str) else when
        except ValueError:
            raise InputError(f"{when[:40]!r} is neither a date nor a number; choose another column", "time") from None


class Regressor(Schema):
    column: Name
    lag: Annotated[int, Field(ge=0, le=1000, description="In steps of the table's own times")] = 0

    @property
    def label(self) -> str:
        return f"{self.column} (lag {self.lag})" if self.lag else self.column


class RegressionJob(JobSpec):
    """Rows with a missing value are left out, and counted."""

    kind: Literal["regression"]
    data: TableSource
    factors: Annotated[
        list[TableSource], Field(max_length=10, description="Joined by time, and by entity if they name one")
    ] = []
    dependent: Name
    regressors: Annotated[list[Name | Regressor], Field(min_length=1, max_length=100)]
    effects: Effects = Field("none", description="`fixed` is by entity, and `two_way` by entity and time")
    errors: Errors = Field("classical", description="`clustered` is by entity")
    newey_west_lags: Annotated[int, Field(ge=0, le=1000)] | None = Field(
        None, description="The default is 4 (T/100)^(2/9)"
    )
    max_stale_days: StaleDays = 7

    def _terms(self) -> list[Regressor]:
        return [Regressor(column=each) if isinstance(each, str) else each for each in self.regressors]

    def plan(self, database: Database) -> list[Task]:
        source, terms = self.data, self._terms()
        if source.entity is None and (self.effects != "none" or self.errors == "clustered"):
            raise InputError("effects and clustered errors need the column that names each entity", "data.entity")
        if source.time is None and (
            self.factors or self.effects == "two_way" or self.errors == "newey_west" or any(t.lag for t in terms)
        ):
            raise InputError("factors, lags, time effects and Newey-West errors need the column of times", "data.time")
        with database.reading() as connection:
            with within("data"):
                rows, columns = source.read(connection)
                cells = _by_key(source, rows)
            filled = 0
            for index, factor in enumerate(self.factors):
                with within("factors", index):
                    filled += self._join(cells, columns, factor, *factor.read(connection))
        check_column(columns, self.dependent, "number", "dependent")
        for index, term in enumerate(terms):
            check_column(columns, term.column, "number", f"regressors.{index}")
            if term.label == self.dependent:
                raise InputError("this is the dependent column; give it a lag, or leave it out", f"regressors.{index}")
        times = sorted({time for _, time in cells})
        steps, entities = {time: step for step, time in enumerate(times)}, dict[object, int]()
        table, heads = [], []
        for entity, time in sorted(cells, key=lambda key: (str(key[0]), key[1])):
            row, step = cells[entity, time], steps[time]
            values = [
                cells.get((entity, times[step - t.lag]), {}).get(t.column) if step >= t.lag else None for t in terms
            ]
            if None not in values and self.dependent in row:
                table.append([entities.setdefault(entity, len(entities)), step, row[self.dependent], *values])
                heads.append({field: row[name] for field in ("entity", "time") if (name := getattr(source, field))})
        if len(table) < 3 or (len(entities) < 2 and (self.effects != "none" or self.errors == "clustered")):
            raise InputError(
                f"{len(table)} complete rows of {len(entities)} entities are too few", "data", "missing_data"
            )
        _sample(table).check([term.label for term in terms], self.effects)
        counts = {
            "rows": len(table),
            "rows_left_out": len(rows) - len(table),
            "filled": filled,
            "entities": len(entities),
        }
        return [Task(["regression"], {"table": table, "heads": heads, "data": counts})]

    def _join(
        self,
        cells: dict[tuple[object, float], Json],
        columns: dict[str, str],
        source: TableSource,
        rows: list[Json],
        more: dict[str, str],
    ) -> int:
        """Add a factor table's columns to each row. Returns how many values came from an earlier date."""
        if source.time is None or (source.entity and not self.data.entity):
            raise InputError("give the column of times; and an entity only if `data` has one", "time")
        added = {name: kind for name, kind in more.items() if name not in (source.entity, source.time)}
        used = {self.dependent, *(term.column for term in self._terms())}
        if twice := added.keys() & columns.keys() & used:
            raise InputError(f"two tables have a column {min(twice)!r}; rename one")
        stale = self.max_stale_days if more[source.time] == "text" else 0
        known, filled = _by_key(source, rows), 0
        for name in added.keys() & used:
            times = defaultdict(list)
            for entity, time in sorted((key for key, row in known.items() if name in row), key=lambda key: key[1]):
                times[entity].append(time)
            for (entity, time), row in cells.items():
                entity = entity if source.entity else None
                place = bisect.bisect_right(times[entity], time) - 1
                if place >= 0 and time - (last := times[entity][place]) <= stale:
                    row[name], filled = known[entity, last][name], filled + (last < time)
        columns.update(added | columns)
        return filled

    def work(self, data: Json, context: Context) -> Output:
        sample, periods = _sample(data["table"]), len({row[1] for row in data["table"]})
        lags = (
            int(4 * (periods / 100) ** (2 / 9))
            if self.newey_west_lags is None
            else min(self.newey_west_lags, periods - 1)
        )
        fit = sample.regress(self.effects, self.errors, lags)
        columns = {
            "estimate": fit.estimates,
            "standard_error": fit.standard_errors,
            "t_ratio": fit.estimates / fit.standard_errors,
        }
        coefficients = as_rows(
            {"term": ["constant", *(term.label for term in self._terms())], **columns, "p_value": fit.p_values}
        )
        fitted = as_rows({"observed": sample.y, "fitted": fit.fitted, "residual": sample.y - fit.fitted})
        few = self.errors == "clustered" and data["data"]["entities"] < 20
        result = {
            "coefficients": coefficients,
            "r_squared": fit.r_squared,
            "newey_west_lags": lags if self.errors == "newey_west" else None,
            "hausman": _hausman(sample, len(self.regressors)) if self.effects in ("fixed", "random") else None,
            "data": data["data"],
            "warnings": ["with under 20 clusters the standard errors tend to be too small"] * few
            + [_MANY_LEFT_OUT] * (4 * data["data"]["rows_left_out"] > len(sample.y)),
        }
        return Output(
            [result],
            {
                "coefficients": coefficients,
                "fitted": [head | row for head, row in zip(data["heads"], fitted, strict=True)],
            },
        )

    def combine(self, whole: Output, context: Context) -> Json:
        return whole.items[0]


def _hausman(sample: Sample, regressors: int) -> Json | None:
    """None where fixed or random effects cannot be estimated."""
    try:
        for effects in ("fixed", "random"):
            sample.check([""] * regressors, effects)
    except InputError:
        return None
    return sample.hausman()


def _by_key(source: TableSource, rows: list[Json]) -> dict[tuple[object, float], Json]:
    cells: dict[tuple[object, float], Json] = {}
    for number, row in enumerate(rows):
        if key := source.key(row):
            key = key if source.time else (key[0], number)
            if key in cells:
                raise InputError(
                    f"two rows have the time {row[source.time or '']}; name the column that tells them apart", "entity"
                )
            cells[key] = row
    return cells


def _sample(table: list[list[float]]) -> Sample:
    values = floats(table)
    return Sample(values[:, 2], values[:, 3:], values[:, 0].astype(np.int64), values[:, 1].astype(np.int64))
