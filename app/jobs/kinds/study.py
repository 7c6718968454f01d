"""What the jobs over many issuers share: variants side by side, and results broken down by the issuers' attributes."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from app.http.fields import Id, Name, Schema
from app.jobs.kinds.doubts import over_names
from app.jobs.kinds.planning import check_column
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Task
from app.market.from_datasets import grouped
from app.market.unions import or_dataset
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.errors import InputError, within

_MAX_ATTRIBUTES, _MAX_VALUES = 10, 200
_UNKNOWN = "unknown"
Attributes = dict[str, dict[str, str]]


class AttributeTable(Schema):
    """A `table` dataset with a row for each issuer."""

    dataset: Id
    name: Name = Field("name", description="The header of the issuers' names or tickers")
    columns: Annotated[list[Name], Field(min_length=1)] | None = Field(None, description="The default is all of text")

    def read(self, database: Database) -> Attributes:
        with database.reading() as connection:
            dataset = get_dataset(connection, self.dataset, "dataset", "table")
            kinds, rows = dataset["read_as"]["columns"], dataset_rows(connection, dataset)
        key = check_column(kinds, self.name, None, "name")
        wanted = self.columns or [name for name, kind in kinds.items() if kind == "text" and name != key]
        columns = [check_column(kinds, name, None, f"columns.{index}") for index, name in enumerate(wanted)]
        if not columns:
            raise InputError("the table has no column of text beside the names; list those to use", "columns")
        found: Attributes = {}
        for row in rows:
            values = {name: str(row[name]).removesuffix(".0") for name in columns if name in row}
            if key in row and found.setdefault(str(row[key]), values) != values:
                raise InputError(f"{row[key]} has two rows that disagree; keep one", "dataset")
        return found


class IssuerStudy(JobSpec):
    attributes: or_dataset(dict[Name, dict[Name, Name]], AttributeTable) | None = Field(  # type: ignore[valid-type]
        None, description='By issuer, such as {"IBM": {"rating": "A"}}. `groups` breaks the results down by each'
    )

    # The column that tells variants apart.
    variant: ClassVar[str] = ""

    @abstractmethod
    def plan_issuers(self, database: Database) -> list[Task]: ...

    @abstractmethod
    def work_issuers(self, data: Json, context: Context) -> Output: ...

    @abstractmethod
    def summarise(self, items: list[Json], whole: Output) -> Json:
        """The figures of a group of issuers, all of one variant."""

    def variants(self) -> dict[str, Self]:
        """By label, the jobs to run side by side. The label of a job that is alone is empty."""
        return {"": self}

    def plan(self, database: Database) -> list[Task]:
        tasks = []
        for label, variant in self.variants().items():
            try:
                tasks += [Task(names, data | {"variant": label}) for names, data in variant.plan_issuers(database)]
            except InputError as error:
                raise InputError(f"{label}: " * bool(label) + error.message, error.field, error.code) from None
        if self.attributes is not None:
            with within("attributes"):
                known = self._attributes(database, {name for task in tasks for name in task.names})
            for task in tasks:
                task.data["attributes"] = {name: known[name] for name in task.names}
        return tasks

    def _attributes(self, database: Database, names: set[str]) -> Attributes:
        given = self.attributes.read(database) if isinstance(self.attributes, AttributeTable) else self.attributes or {}
        by_key = {name.casefold(): values for name, values in given.items()}
        # A name in full starts with its ticker.
        found = {name: by_key.get(name.casefold(), by_key.get(name.split()[0].casefold(), {})) for name in names}
        columns = list(dict.fromkeys(column for name in sorted(found) for column in found[name]))
        if not columns:
            raise InputError(f"none of the job's issuers, such as {min(names)}, has an attribute; use the same names")
        if len(columns) > _MAX_ATTRIBUTES:
            raise InputError(f"the limit is {_MAX_ATTRIBUTES} attributes; choose some", code="limit_exceeded")
        for column in columns:
            if len({values.get(column) for values in found.values()}) > _MAX_VALUES:
                raise InputError(f"{column!r} has over {_MAX_VALUES} values; leave it out", code="limit_exceeded")
        return {name: {column: values.get(column, _UNKNOWN) for column in columns} for name, values in found.items()}

    def work(self, data: Json, context: Context) -> Output:
        label, attributes = data.get("variant", ""), data.get("attributes", {})
        output = self.variants()[label].work_issuers(data, context)
        stamp = {self.variant: label} if label else {}
        for item in output.items:
            item |= stamp
            if own := attributes.get(item["name"]):
                item["attributes"] = own
                item["warnings"] += [f"it has no {key} in `attributes`" for key in own if own[key] == _UNKNOWN]
        for rows in output.tables.values() if stamp or attributes else ():
            for row in rows:
                row |= stamp | {
                    f"{key}_attribute" if key in row else key: value
                    for key, value in attributes.get(row["name"], {}).items()
                }
        for error in output.errors if label else ():
            error["message"] = f"{label}: {error['message']}"
        return output

    def groups(self, items: list[Json]) -> Iterator[tuple[Json, list[Json]]]:
        """Each group's heading and issuers: all of a variant, and then those with each value of each attribute."""
        by_value: dict[tuple[str, str], list[Json]] = defaultdict(list)
        for item in items:
            for pair in item.get("attributes", {}).items():
                by_value[pair].append(item)
        for (attribute, value), members in [(("all", "all"), items), *sorted(by_value.items())]:
            for label, own in grouped(members, self.variant).items():
                yield {"attribute": attribute, "value": value} | ({self.variant: label} if label else {}), own

    def rows_of(self, items: list[Json], rows: Iterable[Json]) -> list[Json]:
        """The rows of a table that belong to these issuers."""
        keys = {(item["name"], item.get(self.variant)) for item in items}
        return [row for row in rows if (row["name"], row.get(self.variant)) in keys]

    def combine(self, whole: Output, context: Context) -> Json:
        whole.tables["groups"] = groups = [
            head
            | {"names": len(items), "names_with_warnings": sum(bool(item["warnings"]) for item in items)}
            | self.summarise(items, whole)
            for head, items in self.groups(whole.items)
        ]
        return {"names": whole.items, "groups": groups, "errors": whole.errors, "warnings": over_names(whole.items)}


def means(items: Sequence[Json], *keys: str) -> Json:
    """Each issuer that has the figure weighs the same."""
    columns = {key: [item[key] for item in items if item.get(key) is not None] for key in keys}
    return {key: np.mean(values) for key, values in columns.items() if values}
