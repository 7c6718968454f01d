"""Loading a book's market: the curves and indices that its trades are on, from the request and from the store.

Stored curves are read in a few batched queries. The result is plain data, and nothing calls back into storage later.
A curve that cannot be built is recorded with its error, and costs only the trades on it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from app.books.requests import BookMarket
from app.books.trades import RequestTrades
from app.http.errors import ITEM_ERRORS, item_error
from app.indices.resolver import IndexResolver
from app.indices.schemas import AnyIndex
from app.market.from_datasets import no_rows, skipped_row_warnings
from app.market.named_curves import CurveSet
from app.market.references import DatasetFxRates
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.market.unions import StoredCurve
from app.storage.curves import INDICES
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.books.curve_finder import Directory
from pricing_core.books.fx_rows import DayFxRates, fx_rates_of_day
from pricing_core.books.market_data import MarketData
from pricing_core.books.rate_rows import MAX_RATE_AGE
from pricing_core.books.trade_sheet import Reference
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex


def load_market(
    request: BookMarket, trades: RequestTrades, database: Database, other_names: Sequence[str] = ()
) -> MarketData:
    """`other_names` are those that scenarios list. They must be known, although no trade may be on them."""
    resolver = Resolver(request, database, request.discount_curves)
    loader = _Loader(request, trades.written_indices, resolver, CurveSet(request.credit_curves, resolver))
    references: list[Reference] = [reference for reference in trades.portfolio.sheet.references.values if reference]
    references += [Reference(name, may_be_curve=True, may_be_index=True) for name in other_names]
    loader.load(references)
    fx_rates = _load_fx_rates(request, database)
    return MarketData(
        {name: resolved.curve for name, resolved in loader.curves.items()},
        loader.indices,
        fx_rates=fx_rates.rates,
        marks={trade_id: mark.model_dump(exclude_none=True, by_alias=True) for trade_id, mark in request.marks.items()},
        valuation_date=request.valuation_date,
        warnings=(*resolver.quote_file_warnings(request.credit_curves), *fx_rates.warnings),
        directory=Directory(
            curve_errors=loader.curve_errors,
            index_errors=loader.index_errors,
            finder=loader.curve_set.finder,
            qualifiers={name: resolved.origin for name, resolved in loader.curves.items() if resolved.origin},
            rates_name_no_currency=resolver.discount is not None and resolver.discount.currency is None,
        ),
    )


def _load_fx_rates(request: BookMarket, database: Database) -> DayFxRates:
    if not isinstance(request.fx_rates, DatasetFxRates):
        return DayFxRates(request.fx_rates, [])
    today = request.valuation_date
    with database.reading() as connection:
        dataset = get_dataset(connection, request.fx_rates.dataset, "fx_rates.dataset", "fx_rates")
        rows = dataset_rows(connection, dataset, today - MAX_RATE_AGE, today)
    if not rows:
        raise no_rows(dataset, f"{today} or the week before", "fx_rates.dataset")
    rates, warnings = fx_rates_of_day(rows, today)
    return DayFxRates(rates, warnings + skipped_row_warnings(dataset, "exchange rates"))


@dataclass
class _Loader:
    request: BookMarket
    written_indices: Mapping[str, AnyIndex]
    resolver: Resolver
    curve_set: CurveSet
    curves: dict[str, ResolvedCurve] = field(default_factory=dict)
    indices: dict[str, CreditIndex] = field(default_factory=dict)
    curve_errors: dict[str, InputError] = field(default_factory=dict)
    index_errors: dict[str, InputError] = field(default_factory=dict)

    def load(self, references: Sequence[Reference]) -> None:
        # An error in reading the request's curves as a whole refuses the request.
        _ = self.curve_set.entries
        index_names = self._index_names(references)
        on_curves = [
            reference
            for reference in references
            if reference.may_be_curve and not (reference.may_be_index and reference.name in index_names)
        ]
        self.curve_set.want(_candidate_names(on_curves))
        for reference in on_curves:
            self._load_curve(reference)
        for name in index_names:
            self._load_index(name)

    def _index_names(self, references: Sequence[Reference]) -> dict[str, None]:
        """The names that stand for indices. An option's `curve` does so if there is an index of that name."""
        known = {*self.request.indices, *self.written_indices}
        is_open = any(reference.may_be_curve and reference.may_be_index for reference in references)
        # A request that writes its curves out means those by their names.
        if is_open and not isinstance(self.request.credit_curves, dict):
            with self.resolver.database.reading() as connection:
                known.update(INDICES.names(connection))
        return dict.fromkeys(
            reference.name
            for reference in references
            if reference.may_be_index and (not reference.may_be_curve or reference.name in known)
        )

    def _load_curve(self, reference: Reference) -> None:
        try:
            name = self.curve_set.find(reference.name, dict(reference.qualifiers))
        except InputError as error:
            # A dataset's finder goes with the market data, and gives each trade this error itself.
            if self.curve_set.finder is None:
                self.curve_errors[reference.name] = error
            return
        if name not in self.curves and name not in self.curve_errors:
            try:
                self.curves[name] = self.curve_set.build(name)
            except ITEM_ERRORS as error:
                self.curve_errors[name] = _as_input_error(error)

    def _load_index(self, name: str) -> None:
        is_listed = name in self.request.indices
        spec = (
            self.request.indices.get(name) or self.written_indices.get(name) or StoredCurve.model_construct(name=name)
        )
        try:
            resolver = IndexResolver(self.resolver, self.curve_set)
            self.indices[name] = resolver.resolve(spec, f"indices.{name}" if is_listed else "index").index
        except ITEM_ERRORS as error:
            self.index_errors[name] = _as_input_error(error)


def _candidate_names(references: Iterable[Reference]) -> list[str]:
    """Each name, and with its qualifiers its full name too."""
    names = []
    for reference in references:
        names.append(reference.name)
        if reference.qualifiers:
            names.append(" ".join([reference.name, *(code for _, code in reference.qualifiers)]))
    return list(dict.fromkeys(names))


def _as_input_error(error: Exception) -> InputError:
    cause = item_error("", error)
    return InputError(cause["message"], cause["field"], cause["code"])
