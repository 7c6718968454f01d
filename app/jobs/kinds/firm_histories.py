"""Loading firms' leverage and equity from a `table` dataset, for the job `leverage_models`."""

from collections import defaultdict
from typing import NamedTuple

from pydantic import Field
from sqlalchemy import Connection

from app.http.fields import Id, Name, Schema
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.errors import InputError
from pricing_core.estimation.regression.tables import find_column
from pricing_core.estimation.sampling import Series


class FirmSeries(NamedTuple):
    """One firm's debt over assets, and the market value of its equity, on the same dates."""

    leverages: Series
    equities: Series


class FirmHistories(Schema):
    """A `table` dataset, and the headers of its columns."""

    dataset: Id
    date: Name = "date"
    name: Name = "name"
    leverage: Name = Field("leverage", description="Debt over assets, as a decimal")
    equity: Name = Field("equity", description="The market value of equity, in any one unit")

    def read(self, connection: Connection) -> dict[str, FirmSeries]:
        """Load each firm's history. A row that lacks any of the four columns is passed over."""
        dataset = get_dataset(connection, self.dataset, "firms.dataset", "table")
        kinds = dataset["read_as"]["columns"]
        headers = [
            find_column(kinds, self.date, "firms.date", "date"),
            find_column(kinds, self.name, "firms.name", "text"),
            find_column(kinds, self.leverage, "firms.leverage", "number"),
            find_column(kinds, self.equity, "firms.equity", "number"),
        ]
        firms: dict[str, FirmSeries] = defaultdict(lambda: FirmSeries({}, {}))
        for row in dataset_rows(connection, dataset):
            if any(header not in row for header in headers):
                continue
            day, name, leverage, equity = (row[header] for header in headers)
            firm = firms[name]
            if day in firm.leverages:
                raise InputError(f"{name} has two rows of {day}; keep one", "firms.dataset")
            firm.leverages[day] = leverage
            firm.equities[day] = equity
        return dict(firms)
