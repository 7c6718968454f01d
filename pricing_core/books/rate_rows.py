"""From the rows of a file of rates to a discount curve.

A file's *kind* says what its rates are: a compounding such as `continuous` for zero rates, `par` for par yields,
`svensson` for that curve's parameters, or the convention of its swap rates, such as `USD-SOFR`.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from pricing_core.books.curve_finder import grouped
from pricing_core.books.sources import rows_of
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.errors import InputError
from pricing_core.files.kinds.yields import SVENSSON
from pricing_core.files.reading import FileContents
from pricing_core.files.records import Item
from pricing_core.rates.curve import RateInputs, Rates, build_rates
from pricing_core.rates.points import Compounding, ParYields, ZeroRates
from pricing_core.rates.short_dates import short_date
from pricing_core.rates.svensson import Svensson
from pricing_core.rates.swaps import SWAP_CONVENTIONS, SwapQuotes
from pricing_core.warnings import PricingWarning

# Rates of up to this long before the valuation date serve for it, with a warning.
MAX_RATE_AGE = timedelta(7)
_UNDER_A_YEAR = re.compile(r"(\d|1[01])M|\d+[DW]")


def rate_kind(read_as: Mapping[str, Any], field: str) -> str:
    """A file's kind, from the reader's report of it."""
    kind = read_as.get("compounding") or read_as.get("convention")
    if not kind:
        advice = "read it with compounding=continuous, annual, ... or par, or with the convention of its swap rates"
        raise InputError(f"the dataset does not say what its yields are; {advice}", field, "missing_data")
    return str(kind)


def stated_currency(read_as: Mapping[str, Any]) -> str | None:
    """The currency of a file whose rows name none: that of its swap convention, or the one that it was read with."""
    convention = read_as.get("convention") or read_as.get("discount_curve", {}).get("convention")
    return convention[:3] if convention else read_as.get("currency")


def in_currency(rows: list[Item], currency: str | None, stated: str | None = None) -> tuple[list[Item], str | None]:
    """The rows of one currency, and that currency. Rows that name none are in the file's `stated` one, or in any."""
    by_currency = grouped(rows, "currency")
    if None in by_currency and stated:
        by_currency = {stated: rows}
    if None in by_currency or not rows:
        return rows, currency
    if currency not in by_currency and (currency or len(by_currency) > 1):
        advice = f", and not in {currency}" if currency else "; give one of them"
        raise InputError(f"the yields are in {', '.join(by_currency)}{advice}", "currency", "currency_mismatch")
    chosen = currency or next(iter(by_currency))
    return by_currency[chosen], chosen


def latest_rows(rows: list[Item], today: date) -> tuple[list[Item], list[PricingWarning]]:
    """The rows of `today`, or with a warning those of the last day in the week before. Undated rows serve any day."""
    by_day = grouped(rows, "date")
    if None in by_day:
        return by_day[None], []
    day = max((day for day in by_day if str(today - MAX_RATE_AGE) <= day <= str(today)), default=None)
    if day is None:
        return [], []
    stale = PricingWarning("stale_curve", f"the yields are stale: they are of {day}")
    return by_day[day], [] if day == str(today) else [stale]


def curve_fields(rows: Sequence[Item], kind: str) -> dict[str, Any]:
    """One date's rows, as the fields of the service's `discount_curve`."""
    if kind == "svensson":
        return {"type": kind, **{name: rows[0][name] for name in SVENSSON}}
    if kind in SWAP_CONVENTIONS:
        return {"type": "swap_curve", "convention": kind, "quotes": list(map(_swap_quote, rows))}
    points = [{"maturity": row["maturity"], "rate": row["rate"]} for row in rows]
    if kind == "par":
        return {"points": points, "type": "par_yields"}
    return {"points": points, "type": "zero_rates", "compounding": kind}


def _swap_quote(row: Item) -> dict[str, Any]:
    """Unless the file says otherwise, a rate under a year is a deposit's."""
    tenor = row.get("maturity") or row["tenor"]
    usual_instrument = "deposit" if _UNDER_A_YEAR.fullmatch(tenor) or short_date(tenor) else "swap"
    return {"instrument": row.get("instrument", usual_instrument), "tenor": tenor, "rate": row["rate"]}


def rate_inputs(fields: Mapping[str, Any]) -> RateInputs:
    """The inputs that `curve_fields` describes."""
    if fields["type"] == "svensson":
        return Svensson(*(fields[name] for name in SVENSSON))
    if fields["type"] == "swap_curve":
        quotes = fields["quotes"]
        return SwapQuotes(
            fields["convention"],
            tuple((quote["instrument"], short_date(quote["tenor"]) or parse_tenor(quote["tenor"])) for quote in quotes),
            tuple(quote["rate"] for quote in quotes),
            date.fromisoformat(fields["spot_date"]) if "spot_date" in fields else None,
            frozenset(map(date.fromisoformat, fields["holidays"])) if "holidays" in fields else None,
        )
    points = tuple((point["maturity"], point["rate"]) for point in fields["points"])
    return (
        ParYields(points) if fields["type"] == "par_yields" else ZeroRates(points, Compounding(fields["compounding"]))
    )


class FileRates(NamedTuple):
    rates: Rates
    currency: str | None
    warnings: list[PricingWarning]


def rates_of_day(contents: FileContents, today: date, currency: str | None) -> FileRates:
    """The discount curve that a table of yields, or Markit's XML, gives for a day."""
    read_as = contents.report.read_as
    rows, currency = in_currency(rows_of(contents), currency, stated_currency(read_as))
    if contents.kind == "discount_curve":
        quote_date = date.fromisoformat(read_as["valuation_date"])
        if quote_date > today:
            raise InputError(
                f"these rates are of {quote_date}, after the valuation date", "rates", "curve_from_the_future"
            )
        inputs = rate_inputs({**read_as["discount_curve"], "quotes": list(map(_swap_quote, rows))})
        message = f"the discount curve is stale: it is of {quote_date}, and is carried forward without refitting"
        warnings = [PricingWarning("stale_curve", message)] if quote_date < today else []
        return FileRates(build_rates(inputs, quote_date).on(today), currency, warnings)
    day_rows, warnings = latest_rows(rows, today)
    if not day_rows:
        days = [row["date"] for row in rows]
        message = f"the file has no rates for {today} or the week before; it runs from {min(days)} to {max(days)}"
        raise InputError(message, "rates", "missing_data")
    inputs = rate_inputs(curve_fields(day_rows, rate_kind(read_as, "rates")))
    return FileRates(build_rates(inputs, today), currency, warnings)
