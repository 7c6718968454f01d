"""One day's market for a book: credit curves and indices by name, credit events, exchange rates and trades' marks."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from types import MappingProxyType
from typing import Any

from pricing_core.books.currencies import checked_fx_rates
from pricing_core.books.curve_finder import CurveFinder, Directory
from pricing_core.books.event_rows import given_events, index_event_warnings, unmatched_event_warnings
from pricing_core.books.fx_rows import DayFxRates, read_fx_rates
from pricing_core.books.quote_rows import QuoteSources, curves_from_quotes
from pricing_core.books.sources import is_file, is_frame
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.arguments import as_date, as_instance
from pricing_core.errors import InputError, within
from pricing_core.indices.assembly import index_with_events
from pricing_core.indices.index import CreditIndex
from pricing_core.instruments.credit_event import CreditEvent, as_credit_event
from pricing_core.warnings import PricingWarning


@dataclass(frozen=True, eq=False, repr=False)
class MarketData:
    """Everything that a `Portfolio` is valued on, on one day. It never changes.

    `credit_events` are by name: each a date, or a mapping with `date` and any of `final_price`, `settlement_date` and
    `auction_date`. An event applies to the name's curve and to every index that has the name. The events may also be a
    file or a DataFrame with a row for each name.

    `fx_rates` are by pair,
    such as {"EURUSD": 1.08}, or a file or a DataFrame from which the day's rates are taken. `marks` are by trade id,
    such as {"B1": {"clean_price": 99.5}}, and stand before a quote in the trade itself. `warnings` concern the market
    as a whole, and reach every result.
    """

    curves: Mapping[str, CreditCurve]
    indices: Mapping[str, CreditIndex] = field(default_factory=dict)
    _: KW_ONLY
    credit_events: Any = field(default_factory=dict)
    fx_rates: Any = field(default_factory=dict)
    marks: Mapping[Any, Mapping[str, Any]] = field(default_factory=dict)
    # The default is that of the curves.
    valuation_date: date = date.min
    warnings: tuple[PricingWarning, ...] = ()
    directory: Directory = field(default_factory=Directory)

    def __post_init__(self) -> None:
        curves = _by_name(self.curves, "curves", CreditCurve, "get each from credit_curve")
        indices = _by_name(self.indices or {}, "indices", CreditIndex, "get each from credit_index")
        given = given_events(self.credit_events)
        events = _credit_events(given.by_name)
        event_warnings = list(given.warnings)
        if given.is_from_file:
            event_warnings += unmatched_event_warnings(events.keys() - _all_names(curves, indices))
        for name in events.keys() & curves.keys():
            curves[name] = replace(curves[name], event=events[name])
        for name in indices if events else ():
            with within("indices", name):
                indices[name] = index_with_events(indices[name], events)
        today = _common_date(self.valuation_date, curves, indices)
        fx_rates = _fx_rates(self.fx_rates, today)
        vars(self).update(
            curves=MappingProxyType(curves),
            indices=MappingProxyType(indices),
            credit_events=MappingProxyType(events),
            fx_rates=MappingProxyType(checked_fx_rates(fx_rates.rates)),
            marks=MappingProxyType({str(key): _mark(key, mark) for key, mark in (self.marks or {}).items()}),
            valuation_date=today,
            warnings=(*self.warnings, *event_warnings, *fx_rates.warnings),
        )

    @classmethod
    def from_quotes(
        cls,
        quotes: Any,
        market: Market | Sequence[Market],
        *,
        recovery: float | None = None,
        model: str = "piecewise",
        indices: Mapping[str, str] | None = None,
        unit: str | None = None,
        index_quotes: Any = None,
        credit_events: Any = None,
        fx_rates: Any = None,
        marks: Mapping[Any, Mapping[str, Any]] | None = None,
    ) -> "MarketData":
        """Bootstrap every name of a DataFrame or a file of quotes, in one batch.

        The quotes may have any layout that `read_file` takes, and those of the market's date are used. Give one market
        for each currency. `recovery` is for quotes without one, and `unit` (such as "bp") for headers that give none.
        `indices` has the family of each name that is an index, such as {"IG47": "CDX.NA.IG"}. A name that cannot be
        built is in `errors`, and costs only the trades on it.

        `index_quotes` is a DataFrame or a file of indices' prices or spreads, and with it `quotes` may be None. A
        credit event may name a ticker or a company. A name with an event and no quotes on the day takes its last ones.
        """
        given = given_events(credit_events)
        sources = QuoteSources(quotes, index_quotes, unit)
        built = curves_from_quotes(sources, market, recovery, model, indices or {}, given.by_name.keys())
        finder = built.directory.finder or CurveFinder({})
        warnings = [*built.warnings, *given.warnings]
        warnings += unmatched_event_warnings(name for name in given.by_name if not finder.knows(name))
        if given.by_name:
            warnings += index_event_warnings(list(built.indices))
        return cls(
            built.curves,
            built.indices,
            credit_events=given.of_curves(finder),
            fx_rates=fx_rates,
            marks=marks or {},
            valuation_date=built.valuation_date,
            warnings=tuple(warnings),
            directory=built.directory,
        )

    @property
    def errors(self) -> dict[str, InputError]:
        """By name, why a curve or an index could not be built."""
        return {**self.directory.curve_errors, **self.directory.index_errors}

    def has_index(self, name: str) -> bool:
        return name in self.indices or name in self.directory.index_errors

    def has_curve(self, name: str) -> bool:
        return name in self.curves or name in self.directory.curve_errors

    def curve_name(self, name: str, qualifiers: Mapping[str, str]) -> str:
        """The curve that a trade means. Its seniority, currency and clause tell apart the curves of one ticker."""
        finder = self.directory.finder
        if finder and (qualifiers or not self.has_curve(name)):
            try:
                return finder.find(name, qualifiers)
            except InputError as error:
                raise InputError(error.message, "curve", "unknown_curve") from None
        for candidate in (" ".join([name, *qualifiers.values()]), name):
            if self.has_curve(candidate):
                return candidate
        raise InputError(f"the market has no credit curve named {name!r}; add one", "curve", "unknown_curve")

    def curve(self, name: str) -> CreditCurve:
        """The curve of a name, a ticker or a company. One that could not be built raises its error."""
        name = self.curve_name(name, {})
        if name not in self.curves:
            raise self.directory.curve_errors[name]
        return self.curves[name]

    def index(self, name: str) -> CreditIndex:
        if name in self.indices:
            return self.indices[name]
        missing = InputError(f"the market has no index named {name!r}; add it, with its family", "index", "not_found")
        raise self.directory.index_errors.get(name, missing)

    def __repr__(self) -> str:
        counts = {
            "curves": self.curves,
            "indices": self.indices,
            "credit events": self.credit_events,
            "errors": self.errors,
        }
        parts = [f"{len(items):,} {noun}" for noun, items in counts.items() if items or noun == "curves"]
        return f"<MarketData {self.valuation_date}: {', '.join(parts)}>"


def _by_name(items: Any, field_name: str, kind: type[Any], source: str) -> dict[str, Any]:
    if not hasattr(items, "items") or hasattr(items, "columns"):
        raise InputError("give a mapping by name; for a DataFrame of quotes use MarketData.from_quotes", field_name)
    for name, item in items.items():
        if not isinstance(item, kind):
            as_instance(item, f"{field_name}.{name}", kind, source)
    return {str(name): item for name, item in items.items()}


def _all_names(curves: Mapping[str, CreditCurve], indices: Mapping[str, CreditIndex]) -> set[str]:
    """The names of the curves and of the indices' constituents."""
    names = set(curves)
    for index in indices.values():
        names.update(member.name for member in index.members)
        names.update(default.name for default in index.defaults)
    return names


def _credit_events(events: Mapping[str, Any]) -> dict[str, CreditEvent]:
    read = {}
    for name, event in events.items():
        with within("credit_events", name):
            read[name] = as_credit_event(event)
    return read


def _fx_rates(given: Any, today: date) -> DayFxRates:
    if is_file(given) or is_frame(given):
        return read_fx_rates(given, today)
    if given is not None and not hasattr(given, "items"):
        raise InputError('give a mapping such as {"EURUSD": 1.08}, a DataFrame or the path of a file', "fx_rates")
    return DayFxRates({} if given is None else given, [])


def _mark(trade_id: object, mark: object) -> dict[str, Any]:
    if not isinstance(mark, Mapping):
        raise InputError('give a mapping, such as {"clean_price": 99.5} or {"volatility": 0.5}', f"marks.{trade_id}")
    return {name: value for name, value in mark.items() if value is not None}


def _common_date(given: date, curves: Mapping[str, CreditCurve], indices: Mapping[str, CreditIndex]) -> date:
    today = None if given == date.min else as_date(given, "valuation_date")
    for kind, items in (("curves", curves), ("indices", indices)):
        for name, item in items.items():
            item_date = item.market.schedule.valuation_date
            today = today or item_date
            if item_date != today:
                message = (
                    f"this is of {item_date}, but the market of {today}; carry a curve there with curve.on(market)"
                )
                raise InputError(message, f"{kind}.{name}")
    if today is None:
        raise InputError("give at least one curve or index", "curves")
    return today
