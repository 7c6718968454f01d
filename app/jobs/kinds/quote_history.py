"""Loading a `cds_quotes` dataset as histories: one series by date for each issuer and tenor."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

from sqlalchemy import Connection

from app.jobs.kinds.history import Recoveries
from app.market.from_datasets import no_dates, no_rows, skipped_row_warnings
from app.storage.datasets import get_dataset, numbered_rows
from pricing_core.arrays import Floats
from pricing_core.books.curve_finder import CurveFinder
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.estimation.sampling import Series, sample_recoveries
from pricing_core.files.records import Item
from pricing_core.warnings import PricingWarning, as_warning


@dataclass(frozen=True)
class QuoteHistory:
    """A dataset's quotes within a window.

    `names` are the job's issuers. The other fields cover every issuer of the dataset: `spreads_bp` has par spreads by
    name and maturity, and `first_rows` has the row that gives an issuer's ticker and currency.
    """

    names: list[str]
    spreads_bp: dict[str, dict[str, Series]]
    recoveries: dict[str, Series]
    first_rows: dict[str, Item]
    warnings: list[PricingWarning]

    @classmethod
    def read(
        cls,
        connection: Connection,
        dataset_id: str,
        *,
        names: Sequence[str] | None,
        start: date,
        end: date,
        max_stale_days: int,
        tenors: Sequence[Tenor],
        all_tenors_until: date = date.min,
    ) -> Self:
        """Load the quotes of `tenors`, and up to `all_tenors_until` those of every maturity.

        The rows begin `max_stale_days` before `start`. Without `names`, the job has every issuer.
        """
        dataset = get_dataset(connection, dataset_id, "quotes", "cds_quotes")
        if "first_date" not in dataset:
            raise no_dates("quotes")
        spreads_bp: dict[str, dict[str, Series]] = defaultdict(lambda: defaultdict(dict))
        recoveries: dict[str, Series] = defaultdict(dict)
        first_rows: dict[str, Item] = {}
        maturities = {str(tenor) for tenor in tenors}
        last_full_day = all_tenors_until.isoformat()
        for _, row in numbered_rows(connection, dataset, start - timedelta(max_stale_days), end):
            if "par_spread_bp" not in row:
                raise InputError("a history must be of par spreads, and this one has other quotes", "quotes")
            name = row["name"]
            day = row["date"]
            first_rows.setdefault(name, row)
            if row["maturity"] in maturities or day <= last_full_day:
                spreads_bp[name][row["maturity"]][day] = row["par_spread_bp"]
            if "recovery" in row:
                recoveries[name][day] = row["recovery"]
        if not first_rows:
            raise no_rows(dataset, f"{start} to {end}", "start")
        warnings = [as_warning(warning) for warning in skipped_row_warnings(dataset, "quotes")]
        return cls(_find_names(first_rows, names), spreads_bp, recoveries, first_rows, warnings)

    def issuer(self, name: str, rates_currency: str | None) -> Item:
        """The issuer's first row, with a `currency`. It is an error if the quotes and the rates differ in that."""
        row = self.first_rows[name]
        if rates_currency and row.get("currency", rates_currency) != rates_currency:
            message = f"the quotes are in {row['currency']}, but the rates in {rates_currency}"
            raise InputError(message, "quotes", "currency_mismatch")
        return {"currency": rates_currency} | row

    def series(self, name: str, tenor: Tenor) -> Series:
        """The issuer's spreads at one tenor, in basis points. The series is empty if there are none."""
        return self.spreads_bp[name].get(str(tenor), {})

    def required_series(self, name: str, tenor: Tenor, field: str) -> Series:
        """The issuer's spreads at the tenor that the request's `field` asks for. It is an error if there are none."""
        series = self.series(name, tenor)
        if not series:
            message = f"the dataset has no {tenor} quote in the window; choose another tenor"
            raise InputError(message, field, "missing_data")
        return series

    def recoveries_on(self, name: str, days: Sequence[date], max_stale_days: int, request: Recoveries) -> Floats:
        """The issuer's recovery rate on each day, after the request's replacements. It is NaN where it is missing."""
        history = self.recoveries[name]
        return sample_recoveries(history, days, max_stale_days, request.recovery, request.default_recovery)


def _find_names(first_rows: dict[str, Item], names: Sequence[str] | None) -> list[str]:
    """The dataset's names for those of the request, which may also be tickers or companies."""
    if not names:
        return list(first_rows)
    finder = CurveFinder({name: [row] for name, row in first_rows.items()})
    found = []
    for index, name in enumerate(names):
        try:
            found.append(finder.find(name))
        except InputError as error:
            raise InputError(error.message, f"names.{index}", error.code) from None
    return list(dict.fromkeys(found))
