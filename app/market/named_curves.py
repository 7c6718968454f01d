"""`credit_curves`: many curves by name, written out or taken from a dataset. One that fails costs only itself."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from app.http.errors import Problem
from app.http.fields import Currency, Name, Schema
from app.http.lists import InvalidItem, lenient
from app.market.credit_curves import MODELS, PiecewiseCurve
from app.market.curve_spec import CurveSpec
from app.market.discount_curves import AnyDiscountCurve
from app.market.references import DatasetCurve, DatasetCurves
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.market.standard_curves import standard_curves_by_currency, standard_dataset_curves
from app.market.unions import StoredCurve, or_dataset, tagged_union
from pricing_core.books.curve_finder import CurveFinder
from pricing_core.errors import InputError, within
from pricing_core.files.records import Item

MAX_CURVES = 20_000


def _takes_rates(schema: type[Schema]) -> bool:
    """Whether a schema is that of a curve which is built on given rates. A stored curve has its currency already."""
    return issubclass(schema, DatasetCurve) or (issubclass(schema, CurveSpec) and not schema.brings_rates)


def _with_own_rates(schema: type[Schema]) -> type[Schema]:
    """The schema of an entry of `credit_curves`: a curve's, with the fields that choose its rates."""
    fields: dict[str, Any] = {
        "discount_curve": (AnyDiscountCurve | None, Field(None, description="Replaces the request's, for this curve"))
    }
    if _takes_rates(schema):
        fields["currency"] = (Currency | None, Field(None, description="Picks one of a book's `discount_curves`"))
    return create_model(f"{schema.__name__}Entry", __base__=schema, __doc__=schema.__doc__, **fields)


if TYPE_CHECKING:
    NamedCurves = dict[str, Any] | DatasetCurves
else:
    _ENTRY = tagged_union(
        "model",
        {name: _with_own_rates(schema) for name, schema in MODELS.items()},
        _with_own_rates(StoredCurve),
        _with_own_rates(DatasetCurve),
    )
    NamedCurves = or_dataset(lenient(dict[Name, _ENTRY], MAX_CURVES, 1), DatasetCurves)


class CurveSet:
    """A request's curves by name. Each is built when it is first asked for.

    Without `curves`, the set has the stored calibrations of the names that `want` has looked up. `rows` are a dataset's
    quotes by name, if the caller has read them already.
    """

    def __init__(
        self, curves: NamedCurves | None, resolver: Resolver, rows: dict[str, list[Item]] | None = None
    ) -> None:
        self._resolver = resolver
        self._curves = curves
        self._rows = rows
        self.is_stored = curves is None
        self.is_inline = isinstance(curves, dict)
        self._has_read_events = False

    @cached_property
    def entries(self) -> dict[str, Any]:
        """By name: a curve's schema, its rows in a dataset, or None for a stored calibration."""
        if isinstance(self._curves, DatasetCurves):
            with within("credit_curves"):
                return dict(self._rows or self._resolver.quotes.by_name(self._curves))
        entries = self._curves or {}
        self._resolver.store.fetch([entry for entry in entries.values() if isinstance(entry, StoredCurve)])
        return entries

    @cached_property
    def finder(self) -> CurveFinder | None:
        """A dataset's curves may also be named by ticker or by company."""
        if not isinstance(self._curves, DatasetCurves):
            return None
        return CurveFinder({name: rows or [{"name": name}] for name, rows in self.entries.items()})

    @cached_property
    def _standard(self) -> dict[str, ResolvedCurve]:
        resolver = self._resolver
        if isinstance(self._curves, DatasetCurves):
            quoted = {name: rows for name, rows in self.entries.items() if rows}
            return standard_dataset_curves(resolver, quoted, self._curves)
        specs_by_currency = defaultdict[str | None, dict[str, PiecewiseCurve]](dict)
        for name, entry in self.entries.items():
            if isinstance(entry, PiecewiseCurve) and not vars(entry)["discount_curve"]:
                specs_by_currency[vars(entry)["currency"]][name] = entry
        return standard_curves_by_currency(resolver, specs_by_currency)

    def want(self, names: Iterable[str]) -> None:
        """Look up many names at once: stored ones, or those that a dataset no longer quotes because they defaulted."""
        if self.is_stored:
            new_names = [name for name in names if name not in self.entries]
            self.entries.update(dict.fromkeys(self._resolver.store.fetch_names(new_names)))
        elif isinstance(self._curves, DatasetCurves):
            self._add_defaulted([name for name in names if not self.has(name)], self._curves)

    def _add_defaulted(self, names: list[str], reference: DatasetCurves) -> None:
        """A defaulted name needs a curve only for its recovery and currency. Its last quotes or stored curve serve."""
        resolver = self._resolver
        resolver.store.events.fetch(names)
        entry_count = len(self.entries)
        for name in names:
            if last_rows := resolver.last_quotes_if_defaulted(reference, name):
                self.entries.update(last_rows)
            elif resolver.store.events.history(name).has_defaulted(resolver.today):
                self.entries.update(dict.fromkeys(resolver.store.fetch_names([name])))
        if len(self.entries) > entry_count:
            # The finder is built again when it is next used.
            del self.finder

    def has(self, name: str) -> bool:
        return self.finder.knows(name) if self.finder else name in self.entries

    def find(self, name: str, qualifiers: Mapping[str, str] | None = None) -> str:
        """The name of the entry that is meant. Seniority, currency and clause tell apart the curves of one ticker."""
        if self.finder:
            try:
                return self.finder.find(name, qualifiers)
            except InputError as error:
                raise InputError(error.message, "curve", "unknown_curve") from None
        if qualifiers and (full_name := " ".join([name, *qualifiers.values()])) in self.entries:
            return full_name
        if name in self.entries:
            return name
        if self.is_stored:
            with within("curve"):
                raise self._resolver.store.unknown_name_error(name)
        raise InputError(f"credit_curves has no curve named {name!r}; add one", "curve", "unknown_curve")

    def build(self, name: str) -> ResolvedCurve:
        """The curve of an entry that `find` has named. One from the store has its name's stored credit event."""
        entry = self.entries[name]
        if entry is None:
            return self._resolver.stored_by_name(name)
        resolved = self.build_as_quoted(name)
        if not isinstance(self._curves, DatasetCurves):
            return resolved
        if not self._has_read_events:
            self._resolver.store.events.fetch(self.entries)
            self._has_read_events = True
        return self._resolver.with_event(resolved, name, entry[0])

    def build_as_quoted(self, name: str) -> ResolvedCurve:
        """The curve of an inline entry or of a dataset's rows, without looking for a stored credit event."""
        if name in self._standard:
            return self._standard[name]
        resolver = self._resolver
        entry = self.entries[name]
        field = f"credit_curves.{name}"
        if isinstance(self._curves, DatasetCurves):
            discount = resolver.shared_rates(entry[0].get("currency"), field)
            return resolver.quoted_in(entry, self._curves, discount, field)
        if isinstance(entry, InvalidItem):
            error = entry.problem.errors[0]
            raise Problem(422, entry.problem.code, error["message"], f"{field}.{error['field']}".rstrip("."))
        currency = vars(entry).get("currency") if _takes_rates(type(entry)) else None
        if entry.discount_curve is not None:
            with within(field, "discount_curve"):
                discount = resolver.rates(entry.discount_curve)
        elif currency:
            discount = resolver.shared_rates(currency, field)
        else:
            return resolver.credit(entry, None, field, shared=True)
        return resolver.credit(entry, resolver.discount_in(currency, discount, "the curve is", field), field)
