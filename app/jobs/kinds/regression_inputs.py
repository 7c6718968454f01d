"""The parts of a regression's request: where a table comes from, and how a column becomes a regressor."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator
from sqlalchemy import Connection

from app.http.fields import Id, Name, Schema
from app.market.from_datasets import skipped_row_warnings
from app.storage.datasets import dataset_rows, get_dataset
from app.storage.jobs import get_job, table_rows
from pricing_core.errors import InputError
from pricing_core.estimation.regression.tables import Table, build_table
from pricing_core.estimation.regression.terms import Term
from pricing_core.warnings import PricingWarning, as_warning, stored_warnings

_MAX_ROWS = 500_000
_Steps = Annotated[int, Field(ge=0, le=1000, description="In steps of the times of `data`")]
_Value = Name | bool | float


class LoadedTable(NamedTuple):
    """A table, and the warnings of the dataset or the job that it comes from."""

    table: Table
    warnings: list[PricingWarning]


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

    def read(self, connection: Connection) -> LoadedTable:
        """Load the rows, and key them by their entity and their time."""
        if self.dataset:
            dataset = get_dataset(connection, self.dataset)
            if dataset["rows"] > _MAX_ROWS:
                raise InputError(f"the limit is {_MAX_ROWS:,} rows", "dataset", "limit_exceeded")
            rows = dataset_rows(connection, dataset)
            warnings = [as_warning(warning) for warning in skipped_row_warnings(dataset, dataset["kind"])]
        else:
            assert self.job is not None and self.table is not None, "the validator requires both"
            rows = table_rows(connection, self.job, self.table, ("job", "table"))
            job = get_job(connection, self.job)
            warnings = [warning.prefixed(f"the {job['kind']} job: ") for warning in stored_warnings(job["result"])]
        return LoadedTable(build_table(rows, self.entity, self.time, self.where, self.columns), warnings)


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


def as_term(regressor: str | Regressor) -> Term:
    """The library's term for a request's regressor, which may be a column's name alone."""
    return Term(regressor) if isinstance(regressor, str) else Term(**regressor.model_dump())
