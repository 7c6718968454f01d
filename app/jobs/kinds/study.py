"""What the jobs over many issuers share: variants side by side, and results broken down into groups.

A variant is the same study with some fields changed, such as another discount curve. Each has a label, and each issuer
is estimated once for each variant. A group is the issuers of one variant that share a value of one attribute, such as a
rating. All issuers of a variant form a group too.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from typing import ClassVar, NamedTuple, Self

from pydantic import Field

from app.http.fields import Name
from app.jobs.kinds.attributes import UNKNOWN, Attributes, AttributeTable, match_attributes
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Task
from app.market.unions import or_dataset
from app.storage.database import Database
from pricing_core.books.curve_finder import grouped
from pricing_core.errors import InputError, within
from pricing_core.estimation.repeated_warnings import summarise_over_issuers
from pricing_core.warnings import PricingWarning, stored_warnings, warnings_to_store


class Group(NamedTuple):
    """The results of a group's issuers, and the columns that say which group it is."""

    heading: Json
    issuers: list[Json]


class IssuerStudy(JobSpec):
    """A job that studies each issuer by itself. An issuer's result is an item with its `name` and its `warnings`."""

    attributes: or_dataset(dict[Name, dict[Name, Name]], AttributeTable) | None = Field(  # type: ignore[valid-type]
        None, description='By issuer, such as {"IBM": {"rating": "A"}}. `groups` breaks the results down by each'
    )

    # The key under which results and rows show their variant's label.
    variant_key: ClassVar[str] = ""

    @abstractmethod
    def plan_issuers(self, database: Database) -> list[Task]:
        """Plan the tasks of one variant."""

    @abstractmethod
    def work_issuers(self, data: Json, context: Context) -> Output:
        """Do one task of one variant. Every item and every row of a table must have the issuer's `name`."""

    @abstractmethod
    def summarise(self, issuers: list[Json], whole: Output) -> Json:
        """The figures of a group of issuers, all of one variant."""

    def across_issuers(self, whole: Output) -> Json:
        """The fields of the result that take all issuers together. It may change `whole` before groups are formed."""
        return {}

    def variants(self) -> dict[str, Self]:
        """The jobs to run side by side, by label. A job without variants is its own, with an empty label."""
        return {"": self}

    def plan(self, database: Database) -> list[Task]:
        """Plan every variant's tasks, and give each task its variant's label and its issuers' attributes."""
        tasks = []
        for label, variant in self.variants().items():
            try:
                tasks += [Task(task.names, task.data | {"variant": label}) for task in variant.plan_issuers(database)]
            except InputError as error:
                raise InputError(_labelled(label, error.message), error.field, error.code) from None
        if self.attributes is not None:
            with within("attributes"):
                given = self.attributes
                if isinstance(given, AttributeTable):
                    given = given.read(database)
                attributes = match_attributes(given, {name for task in tasks for name in task.names})
            for task in tasks:
                task.data["attributes"] = {name: attributes[name] for name in task.names}
        return tasks

    def work(self, data: Json, context: Context) -> Output:
        """Do the task, and mark its items, rows and errors with the variant and the attributes."""
        label = data.get("variant", "")
        attributes: Attributes = data.get("attributes", {})
        output = self.variants()[label].work_issuers(data, context)
        for issuer in output.items:
            issuer |= self._variant_column(label)
            if attributes:
                issuer["attributes"] = attributes[issuer["name"]]
                issuer["warnings"] += _unknown_attribute_warnings(issuer["attributes"])
            issuer |= warnings_to_store(issuer["warnings"])
        if label or attributes:
            for rows in output.tables.values():
                for row in rows:
                    row |= self._variant_column(label) | _attribute_columns(row, attributes)
        for error in output.errors:
            error["message"] = _labelled(label, error["message"])
        return output

    def combine(self, whole: Output, context: Context) -> Json:
        """List the issuers, summarise each group, and shorten the issuers' warnings into the job's."""
        for issuer in whole.items:
            issuer["warnings"] = stored_warnings(issuer)
            # The result has one list of details, at its top.
            issuer.pop("warning_details", None)
        across_issuers = self.across_issuers(whole)
        whole.tables["groups"] = [self._group_row(group, whole) for group in self.groups(whole.items)]
        warnings = summarise_over_issuers([(issuer["name"], issuer["warnings"]) for issuer in whole.items])
        for issuer in whole.items:
            issuer["warnings"] = [warning.about(curve=issuer["name"]) for warning in issuer["warnings"]]
        return {
            **across_issuers,
            "names": whole.items,
            "groups": whole.tables["groups"],
            "errors": whole.errors,
            "warnings": warnings,
        }

    def groups(self, issuers: list[Json]) -> list[Group]:
        """The groups: first all issuers of each variant, and then those with each value of each attribute."""
        by_value: dict[tuple[str, str], list[Json]] = defaultdict(list)
        for issuer in issuers:
            for attribute, value in issuer.get("attributes", {}).items():
                by_value[attribute, value].append(issuer)
        groups = []
        for (attribute, value), members in [(("all", "all"), issuers), *sorted(by_value.items())]:
            for label, of_variant in grouped(members, self.variant_key).items():
                heading = {"attribute": attribute, "value": value, **self._variant_column(label)}
                groups.append(Group(heading, of_variant))
        return groups

    def rows_of(self, issuers: list[Json], rows: Iterable[Json]) -> list[Json]:
        """The rows of a table that belong to these issuers and their variants."""
        keys = {(issuer["name"], issuer.get(self.variant_key)) for issuer in issuers}
        return [row for row in rows if (row["name"], row.get(self.variant_key)) in keys]

    def _variant_column(self, label: str | None) -> Json:
        return {self.variant_key: label} if label else {}

    def _group_row(self, group: Group, whole: Output) -> Json:
        return {
            **group.heading,
            "names": len(group.issuers),
            "names_with_warnings": sum(bool(issuer["warnings"]) for issuer in group.issuers),
            **self.summarise(group.issuers, whole),
        }


def _labelled(label: str, message: str) -> str:
    return f"{label}: {message}" if label else message


def _attribute_columns(row: Json, attributes: Attributes) -> Json:
    """The attributes of the row's issuer. One that has the name of a column gets `_attribute` after its name."""
    of_issuer = attributes.get(row["name"], {})
    return {f"{name}_attribute" if name in row else name: value for name, value in of_issuer.items()}


def _unknown_attribute_warnings(values: dict[str, str]) -> list[PricingWarning]:
    return [
        PricingWarning("missing_attribute", f"the issuer has no {attribute} in `attributes`", "attributes")
        for attribute, value in values.items()
        if value == UNKNOWN
    ]
