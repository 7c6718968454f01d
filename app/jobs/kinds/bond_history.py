"""Loading bonds' terms and prices, and carrying one issuer's bonds in a task's data."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import nan
from typing import Literal, Self

from pydantic import Field
from sqlalchemy import Connection

from app.http.errors import ITEM_ERRORS, ItemError, item_error
from app.http.fields import Id, Schema
from app.http.validation import validate
from app.jobs.kinds.spec import Json
from app.market.bond_terms import BondTerms
from app.market.from_datasets import no_dates, skipped_row_warnings
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.books.bond_rows import bond_quote, bond_terms
from pricing_core.books.curve_finder import grouped
from pricing_core.calibration.bond_panel import BondObservation
from pricing_core.errors import InputError
from pricing_core.estimation.bonds import BondFacts, BondPrice, BondSeries, SampledBond, observe_bonds, sample_bond
from pricing_core.files.records import Item
from pricing_core.instruments.bond import bond_flows
from pricing_core.warnings import PricingWarning, as_warning, stored_warnings, warnings_to_store


class BondInputs(Schema):
    """The datasets of a job's bonds. A bond belongs to the issuer whose name or ticker it carries."""

    terms: Id = Field(description="A `bonds` dataset")
    prices: Id = Field(description="A `bond_prices` dataset")
    quote: Literal["mid", "bid", "ask"] = "mid"


@dataclass(frozen=True)
class BondHistory:
    """The rows of bonds' terms by issuer, and each bond's quotes by its id. Bonds without an issuer are under None."""

    terms_by_issuer: dict[str | None, list[Item]]
    quotes: dict[str, BondSeries]
    max_stale_days: int
    warnings: list[PricingWarning]

    @classmethod
    def read(cls, connection: Connection, inputs: BondInputs, days: Sequence[date], max_stale_days: int) -> Self:
        """Load the quotes that may be needed on `days`. A row that lacks the chosen side is passed over."""
        terms = get_dataset(connection, inputs.terms, "bonds.terms", "bonds")
        prices = get_dataset(connection, inputs.prices, "bonds.prices", "bond_prices")
        if "first_date" not in prices:
            raise no_dates("bonds.prices")
        quotes: dict[str, BondSeries] = defaultdict(lambda: BondSeries({}, {}, {}))
        for row in dataset_rows(connection, prices, days[0] - timedelta(max_stale_days), days[-1]):
            try:
                quote = bond_quote(row, inputs.quote)
            except InputError:
                continue
            series = quotes[row["id"]]
            series.clean_prices[row["date"]] = quote.get("clean_price", nan)
            series.yields[row["date"]] = quote.get("yield", nan)
            series.dirty_prices[row["date"]] = quote.get("dirty_price", nan)
        warnings = [as_warning(warning) for warning in skipped_row_warnings(prices, "bond prices")]
        return cls(grouped(dataset_rows(connection, terms), "name"), quotes, max_stale_days, warnings)

    def task_data(self, issuer: Item, days: Sequence[date], only_issuer: bool) -> Json:
        """An issuer's bonds on `days`, as JSON for `bond_observations` and `bond_warnings` to read in a task.

        `terms` are by bond, `quotes` are the fields of each `BondPrice` in date order, and `counts` go into the
        result. The job's `only_issuer` also owns the bonds that name no issuer.
        """
        terms = {}
        prices: list[BondPrice] = []
        left_out: list[ItemError] = []
        filled = 0
        for row in self._terms_of(issuer, only_issuer):
            try:
                fields = bond_terms(row, issuer.get("currency"), plain=True)[0]
                sampled = self._sample(row["id"], validate(BondTerms, fields), days)
            except ITEM_ERRORS as error:
                left_out.append(item_error(row["id"], error))
                continue
            terms[row["id"]] = fields
            prices += sampled.prices
            filled += sampled.filled
        if not prices:
            cause = f" ({left_out[0]['id']}: {left_out[0]['message']})" if left_out else ""
            raise InputError(f"no bond of this issuer has a usable price in the window{cause}", "bonds", "missing_data")
        warnings = []
        if left_out:
            message = f"{len(left_out)} bonds are left out; see `data.bonds_left_out`"
            warnings.append(PricingWarning("bonds_left_out", message))
        return {
            "terms": terms,
            "quotes": [list(price) for price in sorted(prices, key=lambda price: price.day)],
            "counts": {"bond_prices": len(prices), "bond_prices_filled": filled, "bonds_left_out": left_out},
            **warnings_to_store(warnings + self.warnings),
        }

    def _terms_of(self, issuer: Item, only_issuer: bool) -> list[Item]:
        for key in (issuer["name"], issuer.get("ticker", issuer["name"])):
            if key in self.terms_by_issuer:
                return self.terms_by_issuer[key]
        return self.terms_by_issuer.get(None, []) if only_issuer else []

    def _sample(self, id: str, bond: BondTerms, days: Sequence[date]) -> SampledBond:
        sampled = sample_bond(id, bond.issue_date, bond.maturity, self.quotes[id], days, self.max_stale_days)
        if sampled.prices:
            # Terms that give no schedule raise here, where they cost only this bond and not the issuer's task.
            bond_flows(bond.terms(), days[sampled.prices[0].day])
        return sampled


def bond_prices(bonds: Json) -> list[BondPrice]:
    """The quotes in the data that `BondHistory.task_data` gave."""
    return [BondPrice(*fields) for fields in bonds["quotes"]]


def bond_observations(bonds: Json, days: Sequence[date]) -> list[BondObservation]:
    """The quotes in the data that `BondHistory.task_data` gave, each with its bond's cash flows."""
    terms = {id: BondTerms.model_validate(fields).terms() for id, fields in bonds["terms"].items()}
    return observe_bonds(terms, bond_prices(bonds), days)


def bond_warnings(bonds: Json) -> list[PricingWarning]:
    """The warnings in the data that `BondHistory.task_data` gave. Earlier releases stored them under `doubts`."""
    return stored_warnings(bonds) + [as_warning(text) for text in bonds.get("doubts", ())]


def bond_row(name: str, facts: BondFacts) -> Json:
    """The first columns of every table of an issuer's bond prices."""
    return {"name": name, **facts._asdict(), "date": facts.date.isoformat()}
