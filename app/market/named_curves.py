"""`credit_curves`: many curves by name, written out or taken from a dataset. One that fails costs only itself."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from app.http.errors import Problem
from app.http.fields import Name, Schema
from app.http.lists import InvalidItem, lenient
from app.market.credit_curves import MODELS, PiecewiseCurve
from app.market.discount_curves import AnyDiscountCurve
from app.market.references import DatasetCurve, DatasetCurves
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.market.standard_curves import standard_curves, standard_dataset_curves
from app.market.unions import StoredCurve, or_dataset, tagged_union
from pricing_core.books.curve_finder import CurveFinder
from pricing_core.errors import InputError, within
from pricing_core.files.records import Item

MAX_CURVES = 20_000


def _with_own_rates(schema: type[Schema]) -> type[Schema]:
    field: Any = (AnyDiscountCurve | None, Field(None, description="Replaces the request's, for this curve"))
    return create_model(f"{schema.__name__}Entry", __base__=schema, __doc__=schema.__doc__, discount_curve=field)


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

    @cached_property
    def entries(self) -> dict[str, Any]:
        """By name: a curve's schema, its rows in a dataset, or None for a stored calibration."""
        if isinstance(self._curves, DatasetCurves):
            with within("credit_curves"):
                return self._rows or self._resolver.quotes.by_name(self._curves)
        entries = self._curves or {}
        self._resolver.fetch([entry for entry in entries.values() if isinstance(entry, StoredCurve)])
        return entries

    @cached_property
    def finder(self) -> CurveFinder | None:
        """A dataset's curves may also be named by ticker or by company."""
        return CurveFinder(self.entries) if isinstance(self._curves, DatasetCurves) else None

    @cached_property
    def _standard(self) -> dict[str, ResolvedCurve]:
        if isinstance(self._curves, DatasetCurves):
            return standard_dataset_curves(self._resolver, self.entries, self._curves)
        on_shared_rates = {
            name: entry
            for name, entry in self.entries.items()
            if isinstance(entry, PiecewiseCurve) and not vars(entry)["discount_curve"]
        }
        discount = self._resolver.discount
        return standard_curves(self._resolver, on_shared_rates, discount) if discount and on_shared_rates else {}

    def want(self, names: Iterable[str]) -> None:
        """Look up many stored names at once."""
        if self.is_stored:
            self.entries.update(
                dict.fromkeys(self._resolver.fetch_names([name for name in names if name not in self.entries]))
            )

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
                self._resolver.refuse_unknown(name)
        raise InputError(f"credit_curves has no curve named {name!r}; add one", "curve", "unknown_curve")

    def build(self, name: str) -> ResolvedCurve:
        """The curve of an entry that `find` has named."""
        if name in self._standard:
            return self._standard[name]
        resolver = self._resolver
        entry = self.entries[name]
        field = f"credit_curves.{name}"
        if entry is None:
            return resolver.stored_by_name(name)
        if isinstance(self._curves, DatasetCurves):
            return resolver.quoted_in(entry, self._curves, resolver.discount, field)
        if isinstance(entry, InvalidItem):
            error = entry.problem.errors[0]
            raise Problem(422, entry.problem.code, error["message"], f"{field}.{error['field']}".rstrip("."))
        if entry.discount_curve is None:
            return resolver.credit(entry, resolver.discount, field, shared=True)
        with within(field, "discount_curve"):
            discount = resolver.rates(entry.discount_curve)
        return resolver.credit(entry, discount, field)
