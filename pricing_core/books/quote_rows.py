"""From the rows of a file of CDS quotes to one day's curves and indices. A name that fails costs only itself."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

from pricing_core.arrays import floats
from pricing_core.books.curve_finder import CurveFinder, Directory, grouped
from pricing_core.books.index_rows import IndexRows
from pricing_core.books.sources import read_source, reader_warnings
from pricing_core.books.tidy_quotes import tidy_curves
from pricing_core.calibration.bootstrap import STANDARD
from pricing_core.calibration.calibrator import Calibrator, given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_fit import CurveFit
from pricing_core.calibration.quotes import QuoteKind, QuoteTable, QuoteTerms
from pricing_core.conventions.arguments import as_decimal, as_instance, as_word
from pricing_core.conventions.calendars import cds_calendar, default_lists
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.files.reading import FileContents
from pricing_core.files.records import Item, items_of
from pricing_core.indices.assembly import FAMILIES
from pricing_core.indices.index import CreditIndex
from pricing_core.models.catalog import MODELS
from pricing_core.models.hazard_curve import ParametricCurve
from pricing_core.warnings import PricingWarning


class QuotedMarket(NamedTuple):
    """The parts of a `MarketData` that a file of quotes gives."""

    valuation_date: date
    curves: dict[str, CreditCurve]
    indices: dict[str, CreditIndex]
    directory: Directory
    warnings: tuple[PricingWarning, ...]


class QuoteSources(NamedTuple):
    """The CDS quotes and the index quotes, each a file, a DataFrame or None. `unit` is for headers that give none."""

    quotes: Any
    index_quotes: Any
    unit: str | None


class _QuotedIndex(NamedTuple):
    rows: list[Item]
    family: str | None
    is_of_index_file: bool


def curves_from_quotes(
    sources: QuoteSources,
    market: Market | Sequence[Market],
    recovery: float | None,
    model: str,
    index_families: Mapping[str, str],
    defaulted_names: Collection[str] = (),
) -> QuotedMarket:
    """The arguments are those of `MarketData.from_quotes`. `defaulted_names` may have stopped being quoted."""
    markets = _Markets(_checked_markets(market))
    today = markets.given[0].valuation_date
    default_recovery = None if recovery is None else as_decimal(recovery, "recovery")
    names_no_currency = any(given.currency is None for given in markets.given)
    is_plain = model == "piecewise" and sources.index_quotes is None and not index_families
    if is_plain and sources.unit in (None, "bp") and len(markets.given) == 1:
        tidy = tidy_curves(sources.quotes, markets.given[0], default_recovery)
        # A defaulted name that has no quotes today needs its earlier ones.
        if tidy and tidy.keys() >= set(defaulted_names):
            finder = CurveFinder({name: [{"name": name}] for name in tidy})
            return QuotedMarket(today, tidy, {}, Directory(finder=finder, rates_name_no_currency=names_no_currency), ())
    rows_by_name: dict[str, list[Item]] = {}
    rows_by_index: dict[str, list[Item]] = {}
    warnings: list[PricingWarning] = []
    if sources.quotes is not None or sources.index_quotes is None:
        rows_by_name, warnings = _rows_by_name(sources, defaulted_names, today)
    if sources.index_quotes is not None:
        contents = read_source(sources.index_quotes, "index_quotes", "index_quotes")
        rows_by_index = grouped(rows_of_day(contents, today, "index_quotes"), "name")
        warnings += reader_warnings(contents, "index quotes")
    indices, index_errors = _indices(_index_rows(rows_by_name, rows_by_index, index_families), markets)
    rows_by_name = {name: rows for name, rows in rows_by_name.items() if "series" not in rows[0]}
    model_type = MODELS[as_word(model, "model", [name for name, known in MODELS.items() if not known.brings_rates])]
    calibrator = CurveFit(model_type) if issubclass(model_type, ParametricCurve) else STANDARD
    curves, curve_errors = _curves(rows_by_name, markets, default_recovery, calibrator)
    for name in index_families:
        curve_errors.pop(name, None)
    directory = Directory(
        curve_errors, index_errors, CurveFinder(rows_by_name), rates_name_no_currency=names_no_currency
    )
    return QuotedMarket(today, curves, indices, directory, tuple(warnings))


def _rows_by_name(
    sources: QuoteSources, defaulted_names: Collection[str], today: date
) -> tuple[dict[str, list[Item]], list[PricingWarning]]:
    """Return the day's CDS quotes by name, and the reader's warnings."""
    contents = read_source(sources.quotes, "cds_quotes", "quotes", unit=sources.unit)
    rows_by_name = grouped(rows_of_day(contents, today), "name")
    for name, rows in _last_quotes(contents, defaulted_names, today).items():
        rows_by_name.setdefault(name, rows)
    return rows_by_name, reader_warnings(contents, "quotes")


def _last_quotes(contents: FileContents, names: Collection[str], today: date) -> dict[str, list[Item]]:
    """Return the last rows before today of these names, tickers or companies. They give a defaulted name's recovery."""
    import polars as pl

    rows = contents.rows
    if not names or "date" not in rows.columns:
        return {}
    columns = [column for column in ("name", "ticker", "company") if column in rows.columns]
    is_wanted = pl.any_horizontal(pl.col(columns).cast(pl.String).is_in(list(names)))
    rows = rows.filter(is_wanted, pl.col("date") < str(today))
    rows = rows.filter(pl.col("date") == pl.col("date").max().over("name"))
    return grouped(items_of(rows.to_dict(as_series=False)), "name")


def rows_of_day(contents: FileContents, today: date, field_name: str = "quotes") -> list[Item]:
    """The rows of one date. A file without dates serves any."""
    rows = contents.rows
    if "date" in rows.columns:
        dates = rows["date"]
        rows = rows.filter(dates == str(today))
        if rows.is_empty():
            message = f"there are no quotes for {today}; they run from {dates.min()!s} to {dates.max()!s}"
            raise InputError(message, field_name, "missing_data")
    return items_of(rows.to_dict(as_series=False))


def _checked_markets(market: Market | Sequence[Market]) -> list[Market]:
    markets = list(market) if isinstance(market, list | tuple) and market else [market]
    checked = [as_instance(item, "market", Market, "get one from pricing_core.market") for item in markets]
    for item in checked:
        with within("market"):
            given_rates(item.discount_curve)
    currencies = [item.currency for item in checked]
    if len({item.valuation_date for item in checked}) > 1 or len(set(currencies)) < len(currencies):
        raise InputError("several markets must be of one date, and each in a different currency", "market")
    return checked


@dataclass
class _Markets:
    """The caller's markets, and the one that serves the quotes of each currency."""

    given: list[Market]
    by_currency: dict[str | None, Market] = field(default_factory=dict)

    def for_currency(self, currency: str | None) -> Market:
        if currency not in self.by_currency:
            self.by_currency[currency] = self._find(currency)
        return self.by_currency[currency]

    def _find(self, currency: str | None) -> Market:
        by_currency = {market.currency: market for market in self.given}
        if currency in by_currency:
            return by_currency[currency]
        if currency is None and len(self.given) == 1:
            return self.given[0]
        if currency is None:
            message = "the quotes name no currency, and there are rates in several; add a currency column"
            raise InputError(message, code="currency_mismatch")
        if None not in by_currency:
            message = (
                f"the quotes are in {currency}, but the discount curve is in {' and '.join(map(str, by_currency))}"
            )
            raise InputError(f"{message}; give rates in {currency}", code="currency_mismatch")
        return with_currency(by_currency[None], currency)


def with_currency(market: Market, currency: str) -> Market:
    """Rates that name no currency take that of the quotes, which then sets the holidays."""
    if len(currency) != 3:
        return market
    today = market.valuation_date
    schedule = cds_schedule(today, market.schedule.kind, cds_calendar(today, default_lists(currency)))
    return replace(market, schedule=schedule, currency=currency)


def recovery_of_rows(rows: Sequence[Item], default_recovery: float | None, advice: str = "give one") -> float:
    """The one recovery that a name's rows state, or else the default. `advice` says how to give a default."""
    recoveries = {row["recovery"] for row in rows if "recovery" in row}
    if len(recoveries) > 1:
        raise InputError(f"the quotes have different recoveries, {sorted(recoveries)}; give one", "recovery")
    recovery = next(iter(recoveries), default_recovery)
    if recovery is None:
        raise InputError(f"the recovery is missing in the dataset; {advice}", "recovery", "missing_data")
    return float(recovery)


def _quote(row: Item) -> QuoteTerms:
    maturity = parse_maturity(row["maturity"])
    if "par_spread_bp" in row:
        return QuoteTerms(maturity, row["par_spread_bp"] / 1e4)
    if "coupon_bp" not in row:
        raise InputError(f"the {maturity} quote needs its coupon_bp, since it is not a par spread")
    if "quoted_spread_bp" in row:
        return QuoteTerms(maturity, row["quoted_spread_bp"] / 1e4, QuoteKind.QUOTED_SPREAD, row["coupon_bp"] / 1e4)
    return QuoteTerms(maturity, row["points_upfront"] / 100, QuoteKind.UPFRONT, row["coupon_bp"] / 1e4)


def _curves(
    rows_by_name: Mapping[str, list[Item]], markets: _Markets, default_recovery: float | None, calibrator: Calibrator
) -> tuple[dict[str, CreditCurve], dict[str, InputError]]:
    curves = _bootstrapped_together(rows_by_name, markets, default_recovery) if calibrator is STANDARD else {}
    errors = {}
    for name in [name for name in rows_by_name if name not in curves]:
        rows = rows_by_name[name]
        try:
            with within("credit_curves", name):
                market = markets.for_currency(rows[0].get("currency"))
                recovery = recovery_of_rows(rows, default_recovery, "give `recovery`")
                curves[name] = CreditCurve.calibrate(market, list(map(_quote, rows)), recovery, calibrator)
        except InputError as error:
            errors[name] = error
    return {name: curves[name] for name in rows_by_name if name in curves}, errors


def _bootstrapped_together(
    rows_by_name: Mapping[str, list[Item]], markets: _Markets, default_recovery: float | None
) -> dict[str, CreditCurve]:
    """Names that are not valid are skipped here. Building them one by one then gives their errors."""
    batches = defaultdict(list)
    for name, rows in rows_by_name.items():
        batches[rows[0].get("currency"), *[row["maturity"] for row in rows]].append(name)
    curves = {}
    for (currency, *maturities), names in batches.items():
        recoveries = {}
        for name in names:
            with suppress(InputError):
                recoveries[name] = recovery_of_rows(rows_by_name[name], default_recovery)
        with suppress(InputError):
            if recoveries:
                market = markets.for_currency(currency)
                table = _quote_table(market, maturities, [rows_by_name[name] for name in recoveries])
                built = CreditCurve.bootstrap_many(market, table, list(recoveries.values()))
                curves.update({name: curve for name, curve in zip(recoveries, built, strict=True) if curve})
    return curves


def _quote_table(market: Market, maturities: Sequence[str], rows_of_names: Sequence[list[Item]]) -> QuoteTable:
    try:
        spreads_bp = floats([[row["par_spread_bp"] for row in rows] for rows in rows_of_names])
    except KeyError:
        return QuoteTable.of(market.schedule, [list(map(_quote, rows)) for rows in rows_of_names])
    return QuoteTable.of_par_spreads(market.schedule, tuple(map(parse_maturity, maturities)), spreads_bp / 1e4)


def _index_rows(
    rows_by_name: Mapping[str, list[Item]], rows_by_index: Mapping[str, list[Item]], families: Mapping[str, str]
) -> dict[str, _QuotedIndex]:
    """Return the rows of each index: those of the file of index quotes, and the other quotes that `families` names."""
    # A vendor's file of indices may have been given as the CDS quotes, and then its rows have a series.
    indices = {name: _QuotedIndex(rows, None, True) for name, rows in rows_by_name.items() if "series" in rows[0]}
    indices |= {name: _QuotedIndex(rows, None, True) for name, rows in rows_by_index.items()}
    finder = CurveFinder({**rows_by_name, **rows_by_index})
    for name, family in families.items():
        with within("indices"):
            quoted = indices.get(name) or _QuotedIndex(rows_by_name[finder.find(name)], None, False)
            indices[name] = quoted._replace(family=as_word(family, name, FAMILIES))
    return indices


def _indices(
    quoted_indices: Mapping[str, _QuotedIndex], markets: _Markets
) -> tuple[dict[str, CreditIndex], dict[str, InputError]]:
    indices = {}
    errors = {}
    for name, quoted in quoted_indices.items():
        try:
            rows = IndexRows.of(quoted.rows, quoted.family)
            currency = rows.currency
            # Among CDS quotes on one market, an index is in that market's currency, as the names are.
            if len(markets.given) > 1 or (quoted.is_of_index_file and markets.given[0].currency):
                currency = currency or rows.terms().currency
            indices[name] = rows.build(markets.for_currency(currency))
        except InputError as error:
            errors[name] = InputError(error.message, f"indices.{name}", error.code)
    return indices, errors
