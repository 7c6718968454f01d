"""The complete rows of a regression: tables joined, averaged, differenced and lagged.

The main table, `data`, gives the rows. A factor is a further table, whose columns are joined to those rows by entity,
by time, or by both. A row that lacks any value of the regression is left out, and counted.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.errors import InputError, within
from pricing_core.estimation.regression.tables import Column, Joined, Key, Table, find_column
from pricing_core.estimation.regression.terms import Term, base_values, difference_and_lag, unmatched_value_warnings
from pricing_core.studies.regression import Effects, Errors, Sample
from pricing_core.warnings import PricingWarning

MeansBy = Literal["entity", "time"]
_MIN_ROWS = 3


class RegressionModel(NamedTuple):
    """What to regress on what, with which effects and which standard errors.

    `cluster` is the column of the clusters, which are otherwise the entities. `means_by` averages the rows of each
    entity or of each time, before differences and lags. A factor's value may be up to `max_stale_days` old.
    """

    dependent: Term
    regressors: Sequence[Term]
    effects: Effects = "none"
    errors: Errors = "classical"
    cluster: str | None = None
    means_by: MeansBy | None = None
    newey_west_lags: int | None = None
    max_stale_days: int = 7

    @property
    def terms(self) -> dict[str, Term]:
        """Every term by the field that an error names, the dependent one first."""
        regressors = {f"regressors.{index}": term for index, term in enumerate(self.regressors)}
        return {"dependent": self.dependent, **regressors}


class FactorTable(NamedTuple):
    """A factor. `on` is the column of `data` that its entities match, if that is not the entity of `data`."""

    table: Table
    on: str | None = None


class RowCounts(TypedDict):
    """What a sample is made of. `filled` counts the factors' values that were taken from an earlier date."""

    rows: int
    rows_left_out: int
    filled: int
    entities: int
    clusters: NotRequired[int]


class RowLabel(NamedTuple):
    """A row's entity and time, as its table wrote them. Either is None if the rows have none."""

    entity: Any
    time: Any


class RegressionSample(NamedTuple):
    """The complete rows, in order of entity and then of time.

    The columns of `matrix` are the entity's number, the time's number, the dependent term and each regressor.
    `clusters` has each row's cluster number. Without it, the clusters are the entities.
    """

    matrix: Floats
    clusters: Ints | None
    labels: list[RowLabel]
    counts: RowCounts
    warnings: list[PricingWarning]

    def arrays(self) -> Sample:
        """The sample as the estimators take it."""
        entities, times = self.matrix[:, :2].T.astype(np.int64)
        return Sample(self.matrix[:, 2], self.matrix[:, 3:], entities, times, self.clusters)


class _Columns(NamedTuple):
    """The terms' values and the clusters, on the rows that `keys` lists. `row_count` includes rows without a key."""

    keys: list[Key]
    terms: list[Column]
    clusters: Column | None
    row_count: int


def build_sample(model: RegressionModel, data: Table, factors: Sequence[FactorTable] = ()) -> RegressionSample:
    """Assemble the regression's rows, and raise an error if the regression cannot be estimated on them."""
    tables = _Tables(data, factors, model.max_stale_days)
    bases = []
    filled_by_base = {}
    warnings = []
    for field, term in model.terms.items():
        source = tables.source_of(term.column, field)
        base = tables.on_data_rows(source, base_values(tables.table(source), term, field))
        bases.append(base.values)
        # Two lags of one column share their filled values, which count once.
        filled_by_base[term.base_label] = base.filled
        warnings += unmatched_value_warnings(tables.table(source), term, field)
    clusters = tables.column(model.cluster, "cluster") if model.cluster else None
    columns = _Columns(list(data.rows), bases, clusters, data.row_count)
    if model.means_by:
        columns = _averaged(columns, model.means_by)
    sample = _complete_rows(model, data, columns, sum(filled_by_base.values()))
    sample.arrays().check([term.label for term in model.regressors], model.effects)
    return sample._replace(warnings=warnings)


class _Tables(NamedTuple):
    """The tables of a regression. A column's source is the index of its factor, or None for `data`."""

    data: Table
    factors: Sequence[FactorTable]
    max_stale_days: int

    def table(self, source: int | None) -> Table:
        return self.data if source is None else self.factors[source].table

    def source_of(self, name: str, field: str) -> int | None:
        """Find the one table that offers a column. A factor does not offer the columns that join it."""
        sources: list[int | None] = [None] if self.data.has(name) else []
        for index, factor in enumerate(self.factors):
            if factor.table.has(name) and not factor.table.is_key(name):
                sources.append(index)
        same_case = [source for source in sources if name in self.table(source).kinds]
        sources = same_case or sources
        if len(sources) > 1:
            message = f"two tables have a column {name!r}; list the factor's own in its `columns`"
            raise InputError(message, f"factors.{sources[1]}")
        if not sources:
            tables = [self.data, *(factor.table for factor in self.factors)]
            # This raises the error that lists the columns, unless some table has the name as a key.
            find_column({header: kind for table in tables for header, kind in table.kinds.items()}, name, field)
            raise InputError(f"{name!r} only joins a table to `data`; choose another column", field)
        return sources[0]

    def on_data_rows(self, source: int | None, values: Column) -> Joined:
        """Put values from a source onto the rows of `data`."""
        if source is None:
            return Joined(values, 0)
        factor = self.factors[source]
        with within("factors", source):
            if factor.on:
                entities = self.data.column(factor.on, "on")
            elif factor.table.entity:
                entities = {key: key[0] for key in self.data.rows}
            else:
                entities = dict.fromkeys(self.data.rows)
            return factor.table.join(values, entities, self.max_stale_days)

    def column(self, name: str, field: str) -> Column:
        """Any table's column as it stands, on the rows of `data`."""
        source = self.source_of(name, field)
        return self.on_data_rows(source, self.table(source).column(name, field)).values


def _averaged(columns: _Columns, means_by: MeansBy) -> _Columns:
    """Average the rows into one for each entity, or one for each time."""

    def group_of(key: Key) -> Key:
        entity, time = key
        return (None, time) if means_by == "time" else (entity, 0.0)

    def means(values: Column) -> Column:
        groups = defaultdict(list)
        for key, value in values.items():
            groups[group_of(key)].append(value)
        return {group: float(np.mean(members)) for group, members in groups.items()}

    clusters: Column | None = None
    if columns.clusters is not None:
        clusters = {}
        for key, cluster in columns.clusters.items():
            first_cluster = clusters.setdefault(group_of(key), cluster)
            if first_cluster != cluster:
                raise InputError("rows that are averaged together lie in different clusters; choose another", "cluster")
    keys = list(dict.fromkeys(map(group_of, columns.keys)))
    return _Columns(keys, [means(values) for values in columns.terms], clusters, len(keys))


def _complete_rows(model: RegressionModel, data: Table, columns: _Columns, filled: int) -> RegressionSample:
    """Apply differences and lags, and keep the rows that then have every value."""
    times = sorted({time for _, time in columns.keys})
    terms = [
        difference_and_lag(values, term, times)
        for values, term in zip(columns.terms, model.terms.values(), strict=True)
    ]
    required = terms if columns.clusters is None else [*terms, columns.clusters]
    keys = [key for key in columns.keys if all(key in column for column in required)]
    keys.sort(key=lambda key: (str(key[0]), key[1]))

    entities = _numbered(entity for entity, _ in keys)
    clusters = entities if columns.clusters is None else _numbered(columns.clusters[key] for key in keys)
    counts: RowCounts = {
        "rows": len(keys),
        "rows_left_out": columns.row_count - len(keys),
        "filled": filled,
        "entities": len(set(entities)),
    }
    if model.errors == "clustered":
        counts["clusters"] = len(set(clusters))
    _check_counts(model, counts)

    if model.means_by == "entity":
        # A cross-section is laid out as one series, whose order is that of Newey-West's lags.
        index_columns = [[0] * len(keys), entities]
    else:
        time_numbers = {time: number for number, time in enumerate(times)}
        index_columns = [entities, [time_numbers[time] for _, time in keys]]
    matrix = floats(np.column_stack([*index_columns, *([values[key] for key in keys] for values in terms)]))
    return RegressionSample(matrix, np.array(clusters), _labels(model, data, keys), counts, [])


def _numbered(values: Iterable[Hashable]) -> list[int]:
    """Number the distinct values from zero, in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(value, len(numbers)) for value in values]


def _check_counts(model: RegressionModel, counts: RowCounts) -> None:
    if counts["rows"] < _MIN_ROWS or (counts["entities"] < 2 and model.effects != "none"):
        message = f"{counts['rows']} complete rows of {counts['entities']} entities are too few"
        raise InputError(message, "data", "missing_data")
    if model.errors == "clustered" and counts["clusters"] < 2:
        field = "cluster" if model.cluster else "data"
        raise InputError("the complete rows are all of one cluster; it takes two", field, "missing_data")


def _labels(model: RegressionModel, data: Table, keys: list[Key]) -> list[RowLabel]:
    written_times = {}
    if data.time and model.means_by != "entity":
        written_times = {time: row[data.time] for (_, time), row in data.rows.items()}
    return [RowLabel(entity, written_times.get(time)) for entity, time in keys]
