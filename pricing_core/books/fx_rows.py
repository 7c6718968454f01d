"""From the rows of a file of exchange rates to the rates of one day.

A row has a `pair` such as EURUSD, a `rate`, and perhaps a `date`.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from pricing_core.books.rate_rows import MAX_RATE_AGE
from pricing_core.books.sources import read_source, reader_warnings, rows_of
from pricing_core.errors import InputError
from pricing_core.files.errors import listed
from pricing_core.files.records import Item
from pricing_core.warnings import PricingWarning

_MAX_PAIRS_SHOWN = 5


class DayFxRates(NamedTuple):
    """One day's exchange rates by pair, and the warnings about their source."""

    rates: Mapping[str, float]
    warnings: list[PricingWarning]


def read_fx_rates(source: Any, today: date) -> DayFxRates:
    """Return the rates of `today` in a file or a DataFrame, in any layout that `read_file` takes."""
    contents = read_source(source, "fx_rates", "fx_rates")
    if contents.kind != "fx_rates":
        raise InputError(f"this file was read as {contents.kind}; read it as fx_rates", "fx_rates")
    rates, warnings = fx_rates_of_day(rows_of(contents), today)
    return DayFxRates(rates, warnings + reader_warnings(contents, "exchange rates"))


def fx_rates_of_day(rows: Sequence[Item], today: date) -> DayFxRates:
    """Return each pair's rate of `today`, or with a warning its last of the week before. Undated rows serve any day."""
    last_day = str(today)
    first_day = str(today - MAX_RATE_AGE)
    recent_rows = [row for row in rows if first_day <= row.get("date", last_day) <= last_day]
    if not recent_rows:
        days = [row["date"] for row in rows]
        span = f"; they run from {min(days)} to {max(days)}" if days else ""
        raise InputError(
            f"there are no exchange rates for {today} or the week before{span}", "fx_rates", "missing_data"
        )
    latest_rows = {row["pair"]: row for row in sorted(recent_rows, key=lambda row: row.get("date", last_day))}
    days_by_pair = {pair: row.get("date", last_day) for pair, row in latest_rows.items()}
    # A pair that was last quoted before its inverse would only contradict it.
    pairs = [pair for pair, day in days_by_pair.items() if day >= days_by_pair.get(pair[3:] + pair[:3], day)]
    rates = {pair: latest_rows[pair]["rate"] for pair in pairs}
    stale = [f"{pair} is of {days_by_pair[pair]}" for pair in pairs if days_by_pair[pair] < last_day]
    if not stale:
        return DayFxRates(rates, [])
    message = f"the exchange rates are stale: {listed(stale, _MAX_PAIRS_SHOWN)}"
    return DayFxRates(rates, [PricingWarning("stale_curve", message, "fx_rates")])
