"""Issuers' attributes, such as a rating or a sector, by which a study's results are broken down."""

from collections.abc import Collection
from typing import Annotated

from pydantic import Field

from app.http.fields import Id, Name, Schema
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.errors import InputError
from pricing_core.estimation.regression.tables import find_column

# By issuer, the value of each attribute.
Attributes = dict[str, dict[str, str]]
# The value of an attribute that an issuer lacks.
UNKNOWN = "unknown"

_MAX_ATTRIBUTES = 10
_MAX_VALUES = 200


class AttributeTable(Schema):
    """A `table` dataset with a row for each issuer."""

    dataset: Id
    name: Name = Field("name", description="The header of the issuers' names or tickers")
    columns: Annotated[list[Name], Field(min_length=1)] | None = Field(None, description="The default is all of text")

    def read(self, database: Database) -> Attributes:
        """Load the attributes of every issuer in the table."""
        with database.reading() as connection:
            dataset = get_dataset(connection, self.dataset, "dataset", "table")
            rows = dataset_rows(connection, dataset)
        kinds = dataset["read_as"]["columns"]
        name_header = find_column(kinds, self.name, "name")
        wanted = self.columns or [header for header, kind in kinds.items() if kind == "text" and header != name_header]
        headers = [find_column(kinds, name, f"columns.{index}") for index, name in enumerate(wanted)]
        if not headers:
            raise InputError("the table has no column of text beside the names; list those to use", "columns")
        attributes: Attributes = {}
        for row in rows:
            if name_header not in row:
                continue
            # A whole number is read as a float, and should be shown as it was written.
            values = {header: str(row[header]).removesuffix(".0") for header in headers if header in row}
            first_values = attributes.setdefault(str(row[name_header]), values)
            if first_values != values:
                raise InputError(f"{row[name_header]} has two rows that disagree; keep one", "dataset")
        return attributes


def match_attributes(given: Attributes, names: Collection[str]) -> Attributes:
    """Give each of a job's issuers a value for every attribute that any of them has.

    An issuer is found by its name or by its ticker, in any letter case.
    """
    by_key = {name.casefold(): values for name, values in given.items()}
    matched = {}
    for name in names:
        # A name in full starts with its ticker.
        ticker = name.split()[0]
        matched[name] = by_key.get(name.casefold(), by_key.get(ticker.casefold(), {}))
    attributes = list(dict.fromkeys(attribute for name in sorted(matched) for attribute in matched[name]))
    if not attributes:
        raise InputError(f"none of the job's issuers, such as {min(names)}, has an attribute; use the same names")
    if len(attributes) > _MAX_ATTRIBUTES:
        raise InputError(f"the limit is {_MAX_ATTRIBUTES} attributes; choose some", code="limit_exceeded")
    for attribute in attributes:
        if len({values.get(attribute) for values in matched.values()}) > _MAX_VALUES:
            raise InputError(f"{attribute!r} has over {_MAX_VALUES} values; leave it out", code="limit_exceeded")
    return {
        name: {attribute: values.get(attribute, UNKNOWN) for attribute in attributes}
        for name, values in matched.items()
    }
