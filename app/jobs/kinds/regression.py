"""The job that regresses a column of any table on others."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field

from app.http.fields import Name
from app.http.tables import as_rows
from app.jobs.kinds.history import StaleDays
from app.jobs.kinds.planning import check_column
from app.jobs.kinds.regression_table import Key, Regressor, Table, TableSource, averaged, stepped
from app.jobs.kinds.results import RegressionResult
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Task
from app.market.unions import or_object
from app.storage.database import Database
from pricing_core.arrays import floats
from pricing_core.errors import InputError, within
from pricing_core.studies.regression import Effects, Errors, Sample

_MANY_LEFT_OUT = "over a fifth of the rows lack a value or a lag; a lag steps over the times of all entities together"

if TYPE_CHECKING:
    _Term = str | Regressor
else:
    _Term = or_object(Name, Regressor)


class RegressionJob(JobSpec):
    """Rows with a missing value are left out, and counted."""

    kind: Literal["regression"]
    data: TableSource
    factors: Annotated[
        list[TableSource],
        Field(max_length=10, description="Joined by time, by entity, or by both: by those that they name"),
    ] = []
    dependent: _Term
    regressors: Annotated[list[_Term], Field(min_length=1, max_length=100)]
    effects: Effects = Field("none", description="`fixed` is by entity, and `two_way` by entity and time")
    errors: Errors = Field("classical", description="`clustered` is by `cluster`")
    cluster: Name | None = Field(None, description="The column of the clusters. The default is the entity")
    means_by: Literal["entity", "time"] | None = Field(
        None, description="Averages the rows, before differences and lags"
    )
    newey_west_lags: Annotated[int, Field(ge=0, le=1000)] | None = Field(
        None, description="The default is 4 (T/100)^(2/9)"
    )
    max_stale_days: StaleDays = 7

    result_type = RegressionResult

    def _terms(self) -> list[Regressor]:
        """The dependent one first."""
        return [
            Regressor(column=each) if isinstance(each, str) else each for each in (self.dependent, *self.regressors)
        ]

    def _check(self, terms: list[Regressor]) -> None:
        source, stepping = self.data, any(term.lag or term.difference for term in terms)
        if self.cluster and self.errors != "clustered":
            raise InputError("this is for clustered errors; set errors to clustered", "cluster")
        if source.on:
            raise InputError("this is for `factors`; leave it out", "data.on")
        if self.means_by and self.effects != "none":
            raise InputError("means leave no panel for effects; leave one of the two out", "effects")
        if (self.means_by == "entity" and stepping) or (
            self.means_by == "time" and self.errors == "clustered" and not self.cluster
        ):
            raise InputError("means by entity leave no times to step over, and means by time no entities", "means_by")
        if source.entity is None and (
            self.effects != "none" or self.means_by == "entity" or (self.errors == "clustered" and not self.cluster)
        ):
            raise InputError("effects and clustered errors need the column that names each entity", "data.entity")
        ordered = self.errors == "newey_west" and self.means_by != "entity"
        timed = stepping or ordered or self.effects == "two_way" or self.means_by == "time"
        if source.time is None and (timed or any(factor.time for factor in self.factors)):
            raise InputError("factors, lags, time effects and Newey-West errors need the column of times", "data.time")
        for index, factor in enumerate(self.factors):
            if not (factor.time or factor.entity) or (factor.on and not factor.entity):
                raise InputError("give the column of times, of entities, or both", f"factors.{index}.time")
            if factor.entity and not (factor.on or source.entity):
                raise InputError("`data` has no entity; name its column that this one matches", f"factors.{index}.on")
        for index, term in enumerate(terms[1:]):
            if term.label == terms[0].label:
                raise InputError("this is the dependent column; give it a lag, or leave it out", f"regressors.{index}")

    def plan(self, database: Database) -> list[Task]:
        terms, tables = self._terms(), []
        self._check(terms)
        with database.reading() as connection:
            for field, source in {
                "data": self.data,
                **{f"factors.{n}": each for n, each in enumerate(self.factors)},
            }.items():
                with within(field):
                    tables.append(Table(connection, source))
        data, fields = tables[0], ["dependent", *(f"regressors.{index}" for index in range(len(self.regressors)))]
        columns, fills = zip(
            *(self._column(tables, term, field) for term, field in zip(terms, fields, strict=True)), strict=True
        )
        clusters = self._column(tables, self.cluster, "cluster")[0] if self.cluster else None
        keys, size = list(data.cells), data.size
        if self.means_by:
            by_time = self.means_by == "time"
            columns = tuple(averaged(column, by_time) for column in columns)
            keys = list(averaged(dict.fromkeys(keys, 0.0), by_time))
            clusters, size = clusters and _constant_within(clusters, by_time), len(keys)
        times = sorted({time for _, time in keys})
        columns = tuple(stepped(column, term, times) for column, term in zip(columns, terms, strict=True))
        keys = [
            key for key in keys if all(key in column for column in (*columns, *([clusters] if self.cluster else ())))
        ]
        keys.sort(key=lambda key: (str(key[0]), key[1]))
        steps, entities, groups = (
            {time: step for step, time in enumerate(times)},
            dict[object, int](),
            dict[object, int](),
        )
        table = [
            [entities.setdefault(key[0], len(entities)), steps[key[1]], *(column[key] for column in columns)]
            for key in keys
        ]
        numbers = [groups.setdefault(clusters[key] if clusters else key[0], len(groups)) for key in keys]
        if len(table) < 3 or (len(entities) < 2 and self.effects != "none"):
            raise InputError(
                f"{len(table)} complete rows of {len(entities)} entities are too few", "data", "missing_data"
            )
        if self.errors == "clustered" and len(groups) < 2:
            raise InputError(
                "the complete rows are all of one cluster; it takes two",
                "cluster" if self.cluster else "data",
                "missing_data",
            )
        if self.means_by == "entity":
            # A cross-section, whose order is that of Newey-West's lags.
            table = [[0, row[0], *row[2:]] for row in table]
        _sample(table).check([term.label for term in terms[1:]], self.effects)
        dates = (
            {key[1]: row[data.time] for key, row in data.cells.items()}
            if data.time and self.means_by != "entity"
            else {}
        )
        heads = [{"entity": entity, "time": dates.get(time)} for entity, time in keys]
        filled = sum({term.base: fill for term, fill in zip(terms, fills, strict=True)}.values())
        counts = {"rows": len(table), "rows_left_out": size - len(table), "filled": filled, "entities": len(entities)}
        counts |= {"clusters": len(groups)} if self.errors == "clustered" else {}
        doubts = list(dict.fromkeys(text for each in tables for text in each.doubts))
        return [
            Task(
                ["regression"],
                {"table": table, "clusters": numbers, "heads": heads, "data": counts, "warnings": doubts},
            )
        ]

    def _column(self, tables: list[Table], term: Regressor | str, field: str) -> tuple[dict[Key, Any], int]:
        """A term's values, or a column's as they are, on the rows of `data`; and how many are of an earlier date."""
        name, data = term if isinstance(term, str) else term.column, tables[0]
        owners = [
            index
            for index, table in enumerate(tables)
            if table.has(name)
            and not (index and name.casefold() in (str(table.entity).casefold(), str(table.time).casefold()))
        ]
        owners = [index for index in owners if name in tables[index].columns] or owners
        if len(owners) > 1:
            raise InputError(
                f"two tables have a column {name!r}; list the factor's own in its `columns`", f"factors.{owners[1] - 1}"
            )
        if not owners:
            check_column({key: kind for table in tables for key, kind in table.columns.items()}, name, None, field)
            raise InputError(f"{name!r} only joins a table to `data`; choose another column", field)
        table = tables[owners[0]]
        values = table.texts(term, field) if isinstance(term, str) else table.values(term, field)
        if table is data:
            return values, 0
        with within("factors", owners[0] - 1):
            on = self.factors[owners[0] - 1].on
            keys = data.texts(on, "on") if on else {key: key[0] if table.entity else None for key in data.cells}
            return table.joined(values, keys, self.max_stale_days)

    def work(self, data: Json, context: Context) -> Output:
        sample, periods = _sample(data["table"], data.get("clusters")), len({row[1] for row in data["table"]})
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
            {"term": ["constant", *(term.label for term in self._terms()[1:])], **columns, "p_value": fit.p_values}
        )
        fitted = as_rows({"observed": sample.y, "fitted": fit.fitted, "residual": sample.y - fit.fitted})
        panel = sample.panel_r_squared(fit.estimates) if sample.entities.any() else {}
        warnings = list(data.get("warnings", []))
        if self.errors == "clustered" and (alone := sample.from_one_cluster()).any():
            labels = ", ".join(term.label for term, flag in zip(self._terms()[1:], alone, strict=True) if flag)
            warnings.append(f"one cluster decides {labels}, so its clustered error is far too small; do not rely on it")
        if self.errors == "newey_west" and self.means_by == "entity" and lags:
            warnings.append(
                "over a cross-section, Newey-West errors depend on the order of the names; robust ones do not"
            )
        elif self.errors == "newey_west" and periods < 20:
            warnings.append(
                "with under 20 times Newey-West errors are too small, or do not exist; use clustered or robust"
            )
        few = self.errors == "clustered" and data["data"].get("clusters", data["data"]["entities"]) < 20
        result = {
            "coefficients": coefficients,
            "r_squared": fit.r_squared,
            **{f"r_squared_{name}": value for name, value in panel.items()},
            "newey_west_lags": lags if self.errors == "newey_west" else None,
            "hausman": _hausman(sample, len(self.regressors)) if self.effects in ("fixed", "random") else None,
            "data": data["data"],
            "warnings": warnings
            + ["with under 20 clusters the standard errors tend to be too small"] * few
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


def _constant_within(clusters: dict[Key, Any], by_time: bool) -> dict[Key, Any]:
    found: dict[Key, Any] = {}
    for (entity, time), value in clusters.items():
        if found.setdefault((None, time) if by_time else (entity, 0.0), value) != value:
            raise InputError("rows that are averaged together lie in different clusters; choose another", "cluster")
    return found


def _sample(table: list[list[float]], clusters: list[int] | None = None) -> Sample:
    values = floats(table)
    entities, times = values[:, :2].T.astype(np.int64)
    return Sample(values[:, 2], values[:, 3:], entities, times, None if clusters is None else np.array(clusters))
