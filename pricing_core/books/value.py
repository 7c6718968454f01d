"""A book's value on one day, with its risk, its scenarios and its totals."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.books.book import Book, rows_where, value_book_today
from pricing_core.books.coverage import Coverage, warnings_by_number
from pricing_core.books.currencies import exchange_rate
from pricing_core.books.look_through import looked_through
from pricing_core.books.market_data import MarketData
from pricing_core.books.par_spreads import par_spreads
from pricing_core.books.results import ResultByTrade, to_frame
from pricing_core.books.scenarios import (
    Scenario,
    ScenarioOutcome,
    missing_tenor_warnings,
    run_scenarios,
    scenario_states,
)
from pricing_core.books.totals import Total, TradeFigures, converted_total
from pricing_core.books.trade_sheet import TradeSheet
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Tenor
from pricing_core.engine.risk import Buckets, RiskFigures, bucket_labels, measure_risk
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex, Underlying
from pricing_core.risk.measures import Measure
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from pandas import DataFrame

_JUMP = Measure.JUMP_TO_DEFAULT.value


class ValueOptions(NamedTuple):
    """With `totals_only`, a scenario keeps no figure for each trade. `max_figures` limits the size of the result."""

    measures: Sequence[Measure] = ()
    scenarios: Sequence[Scenario] = ()
    group_by: Sequence[str] = ()
    reporting_currency: str | None = None
    totals_only: bool = False
    max_figures: int | None = None


class WorstDefault(NamedTuple):
    """The name whose default costs the most, after all that nets against it. A loss is below zero."""

    amount: float
    curve: str


@dataclass(eq=False, repr=False)
class BookValue(ResultByTrade):
    """`figures` are those that each trade's row shows. `worst_defaults` are by currency.

    `scenarios` has a row for each scenario and currency, with the change in clean value.
    """

    figures: TradeFigures
    outcomes: list[ScenarioOutcome]
    worst_defaults: dict[str | None, WorstDefault]
    worst_default_in_reporting_currency: WorstDefault | None

    def trade_table(self) -> dict[str, Any]:
        notes = {
            row: f"scenarios.{outcome.name}: {error.message}"
            for outcome in self.outcomes
            for row, error in outcome.errors.items()
        }
        return self.coverage.trade_table(self.figures.flat_columns(), notes)

    @cached_property
    def totals(self) -> "DataFrame":
        frame = super().totals
        worst = [self.worst_defaults.get(total.currency) for total in self.currency_totals]
        frame["worst_jump_to_default.curve"] = [default and default.curve for default in worst]
        frame["worst_jump_to_default.amount"] = [default.amount if default else np.nan for default in worst]
        return frame

    @cached_property
    def scenarios(self) -> "DataFrame":
        rows = [{"name": outcome.name, **total._asdict()} for outcome in self.outcomes for total in outcome.totals]
        return to_frame(rows, ["name", "currency", "pnl", "trades"])


def check_size(figures: int, limit: int | None, field: str) -> None:
    if limit is not None and figures > limit:
        message = f"the reply would hold {figures:,} figures, and the limit is {limit:,}"
        raise InputError(f"{message}; send fewer trades, measures or scenarios", field, "limit_exceeded")


def value_book(sheet: TradeSheet, data: MarketData, options: ValueOptions) -> BookValue:
    """A trade whose curve cannot give one of the measures is left out whole, so that no total is partial."""
    book = value_book_today(sheet, data)
    check_size(_figure_count(book, options), options.max_figures, "trades")
    states = scenario_states(book, options.scenarios)
    # The jump to default is always needed, for the worst default of each total.
    risk = measure_risk(book.positions, {*options.measures, Measure.JUMP_TO_DEFAULT})
    book.errors = risk.errors | book.errors
    if options.scenarios:
        book.errors = book.positions.valuation.revaluation_errors | book.errors
    coverage = book_coverage(book)
    outcomes = run_scenarios(book, coverage, options.scenarios, states, keep_trades=not options.totals_only)
    figures = _summable_figures(book, risk, outcomes)
    renamed = _buckets_on_one_date(book.underlyings.items) if Measure.CS01_BUCKETS in options.measures else {}
    currency_totals = _as_asked(coverage.currency_totals(figures, renamed), options.measures)
    build_curve_totals, jumps = _by_curve(book, coverage, figures, options.measures)
    coverage.book_warnings += missing_tenor_warnings(book, states) + _value_warnings(book, outcomes)
    result = BookValue(
        coverage=coverage,
        currency_totals=currency_totals,
        build_curve_totals=lambda: _as_asked(build_curve_totals(), options.measures),
        total_in_reporting_currency=None,
        group_totals=_as_asked(coverage.group_totals(figures, options.group_by, renamed), options.measures),
        is_grouped=bool(options.group_by),
        figures=_row_figures(book, figures, options.measures),
        outcomes=outcomes,
        worst_defaults=_worst_defaults(jumps),
        worst_default_in_reporting_currency=None,
    )
    if options.reporting_currency:
        _add_reporting_total(result, jumps, data, options.reporting_currency)
    return result


class _NameJump(NamedTuple):
    """The jump to default of all that is held on one name in one currency, with its part in any index."""

    name: str
    currency: str | None
    amount: float


def _by_curve(
    book: Book, coverage: Coverage, figures: TradeFigures, measures: Sequence[Measure]
) -> tuple[Callable[[], list[Total]], list[_NameJump]]:
    """A function that gives the totals by curve, and each name's jump to default."""
    underlyings = book.underlyings
    if not any(isinstance(underlying, CreditIndex) for underlying in underlyings.items):
        numbers = book.numbers[coverage.rows]
        amounts = np.bincount(numbers, figures.amounts[_JUMP][coverage.rows]).tolist()
        jumps = [
            _NameJump(underlyings.names[number], underlyings.items[number].market.currency, amounts[number])
            for number in np.flatnonzero(np.bincount(numbers)).tolist()
        ]
        return lambda: list(coverage.curve_totals(figures).values()), jumps
    by_number = coverage.curve_totals(figures)
    of_indices = {id(total) for number, total in by_number.items() if isinstance(underlyings[number], CreditIndex)}
    totals = looked_through(book, by_number, measures)
    names = [total for total in totals if id(total) not in of_indices]
    return lambda: totals, [_NameJump(total.curve or "", total.currency, total.amounts[_JUMP]) for total in names]


def _as_asked(totals: list[Total], measures: Sequence[Measure]) -> list[Total]:
    """The totals, which lose their jump to default unless that was asked for."""
    if Measure.JUMP_TO_DEFAULT not in measures:
        for total in totals:
            total.amounts.pop(_JUMP, None)
    return totals


def book_coverage(book: Book) -> Coverage:
    """The errors and warnings of a book on one day, once no more trades are to be left out."""
    is_open = book.is_open
    horizons = book.positions.valuation.horizon
    curve_warnings = warnings_by_number(book.underlyings, book.numbers[is_open], horizons[is_open])
    coverage = Coverage(
        book.sheet, book.underlyings, book.numbers, horizons, book.errors, book.trade_warnings, curve_warnings
    )
    coverage.book_warnings += book.data.warnings
    if book.data.directory.rates_name_no_currency:
        coverage.book_warnings += coverage.shared_rates_warnings("the discount curve")
    later = np.flatnonzero(
        is_open & rows_where(len(book.sheet), book.sheet.trade_dates, after=book.data.valuation_date)
    )
    if len(later):
        trades = f"{len(later):,} trades, such as {book.sheet.ids[later[0]]},"
        message = f"{trades} are traded after the valuation date, and count all the same"
        coverage.book_warnings.append(PricingWarning("traded_later", message, "trade_date"))
    return coverage


def _figure_count(book: Book, options: ValueOptions) -> int:
    labels = bucket_labels(book.underlyings, options.measures)
    buckets = sum(max(map(len, by_number), default=0) for by_number in labels.values())
    scenarios = 0 if options.totals_only else len(options.scenarios)
    return int(book.is_counted.sum()) * (5 + len(options.measures) + buckets + scenarios)


def _summable_figures(book: Book, risk: RiskFigures, outcomes: Sequence[ScenarioOutcome]) -> TradeFigures:
    valuation = book.positions.valuation

    def or_zero(values: Floats) -> Floats:
        return np.where(book.unwound, 0.0, values)

    amounts = {"principal": valuation.principal, "accrued": valuation.accrued}
    if any(not instrument.on_names for instrument, _, _ in book.sheet.types):
        amounts["pending_default_payment"] = valuation.pending_default_payment + 0.0
    amounts |= {"cash_amount": valuation.cash_amount, "pv": valuation.cash_amount * valuation.discount}
    amounts["net_notional"] = valuation.net_notional
    amounts |= {measure.value: values for measure, values in risk.plain.items()}
    buckets = {measure.value: _with_zero_rows(by_position, book) for measure, by_position in risk.buckets.items()}
    scenarios = {outcome.name: outcome.pnl for outcome in outcomes if outcome.pnl is not None}
    amounts = {name: or_zero(values) for name, values in amounts.items()}
    return TradeFigures(book.numbers, book.data.valuation_date, amounts, buckets, scenarios)


def _with_zero_rows(buckets: Buckets, book: Book) -> Buckets:
    """A trade that has been unwound has zero in each bucket of its curve."""
    for row in np.flatnonzero(book.unwound & book.is_counted).tolist():
        buckets.values[row, : len(buckets.labels[book.numbers[row]])] = 0.0
    return buckets


def _row_figures(book: Book, figures: TradeFigures, measures: Sequence[Measure]) -> TradeFigures:
    hidden = {"net_notional"} if Measure.JUMP_TO_DEFAULT in measures else {"net_notional", _JUMP}
    amounts = {name: values for name, values in figures.amounts.items() if name not in hidden}
    return replace(figures, amounts={"par_spread_bp": 1e4 * par_spreads(book.positions, book.is_open), **amounts})


def _buckets_on_one_date(underlyings: Sequence[Underlying]) -> dict[str, str]:
    """From the label of a quote by date to the label of a quote by tenor that matures on the same day."""
    curves = [item if isinstance(item, CreditCurve) else item.index_curve for item in underlyings]
    sources = {id(curve.source.pillars): curve.source for curve in curves if curve and curve.source}
    tenors = {}
    dates = set()
    # Where a tenor of an earlier day ends on the same date as another tenor of a later day, the later day's stands.
    for source in sorted(sources.values(), key=lambda source: source.market.valuation_date):
        pillars = source.pillars
        for maturity, label in zip(pillars.maturities, pillars.labels, strict=True):
            if isinstance(maturity, Tenor):
                tenors[str(source.market.schedule.pin(maturity))] = label
            else:
                dates.add(label)
    return {label: tenors[label] for label in dates & tenors.keys()}


def _worst_defaults(jumps: Sequence[_NameJump]) -> dict[str | None, WorstDefault]:
    return {
        currency: WorstDefault(*min((jump.amount, jump.name) for jump in jumps if jump.currency == currency))
        for currency in {jump.currency for jump in jumps}
    }


def _value_warnings(book: Book, outcomes: Sequence[ScenarioOutcome]) -> list[PricingWarning]:
    warnings = []
    for outcome in outcomes:
        if failed_curves := set(book.numbers[list(outcome.errors)].tolist()):
            message = f"the scenario {outcome.name} fails on {len(failed_curves):,} curves, which its totals leave out"
            warnings.append(PricingWarning("scenario_failed", message))
    has_members = any(isinstance(item, CreditIndex) and item.members for item in book.underlyings.items)
    if has_members and any(outcome.pnl is not None for outcome in outcomes):
        message = "in `curves` a scenario stays with the index that a trade is on; unlike CS01, it is not split by name"
        warnings.append(PricingWarning("scenarios_not_by_name", message))
    return warnings


def _add_reporting_total(result: BookValue, jumps: Sequence[_NameJump], data: MarketData, currency: str) -> None:
    rates: Mapping[str | None, float] = {
        total.currency: exchange_rate(data.fx_rates, total.currency, currency) for total in result.currency_totals
    }
    result.total_in_reporting_currency = converted_total(
        result.currency_totals, list(rates.values()), currency, data.valuation_date
    )
    by_name = defaultdict[str, float](float)
    for jump in jumps:
        by_name[jump.name] += jump.amount * rates[jump.currency]
    result.worst_default_in_reporting_currency = min(
        (WorstDefault(amount, name) for name, amount in by_name.items()), default=None
    )
    result.outcomes = [
        outcome._replace(pnl_in_reporting_currency=sum(total.pnl * rates[total.currency] for total in outcome.totals))
        for outcome in result.outcomes
    ]
