"""`credit_curves`: many curves by name, written out or taken from a dataset. One that fails costs only itself."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from app.http.errors import Problem
from app.http.fields import Name, Schema
from app.http.lists import InvalidItem, lenient
from app.market.credit_curves import MODELS, PiecewiseCurve
from app.market.discount_curves import AnyDiscountCurve
from app.market.from_datasets import CurveFinder
from app.market.references import DatasetCurve, DatasetCurves
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.market.unions import StoredCurve, or_dataset, tagged_union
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
    """Builds each curve when it is asked for. `rows` are a dataset's quotes by name, if they have been read.

    Without `curves` it holds the stored calibrations of the names that are `wanted`.
    """

    def __init__(
        self, curves: NamedCurves | None, resolver: Resolver, rows: dict[str, list[Item]] | None = None
    ) -> None:
        self._resolver, self._stored = resolver, curves is None
        curves = {} if curves is None else curves
        self._reference = curves if isinstance(curves, DatasetCurves) else None
        if isinstance(curves, dict):
            self.entries = curves
            resolver.fetch([entry for entry in curves.values() if isinstance(entry, StoredCurve)])
        elif rows is not None:
            self.entries = rows
        else:
            with within("credit_curves"):
                self.entries = resolver.quotes.by_name(curves)
        plain = {
            name: each
            for name, each in self.entries.items()
            if isinstance(each, PiecewiseCurve) and not vars(each)["discount_curve"]
        }
        if (
            self._reference
            and self._reference.model == "piecewise"
            and not self._reference.options
            and resolver.discount
        ):
            self._standard = resolver.standard_rows(self.entries, self._reference, resolver.discount)
        else:
            self._standard = resolver.standard_curves(plain, resolver.discount) if resolver.discount else {}
        self._finder = CurveFinder(self.entries) if self._reference else None

    def want(self, names: Iterable[str]) -> None:
        """Look up many stored names at once."""
        if self._stored:
            self.entries |= dict.fromkeys(
                self._resolver.fetch_names([name for name in names if name not in self.entries])
            )

    def has(self, name: str) -> bool:
        return self._finder.knows(name) if self._finder else name in self.entries

    def find(self, name: str, qualifiers: Item | None = None) -> str:
        """The curve that a trade means. Seniority, currency and clause tell apart those of one ticker."""
        if self._finder:
            try:
                return self._finder.find(name, qualifiers)
            except InputError as error:
                raise InputError(error.message, "curve", "unknown_curve") from None
        full = " ".join([name, *(qualifiers or {}).values()])
        if full not in self.entries and name not in self.entries:
            if self._stored:
                with within("curve"):
                    self._resolver.refuse_unknown(name)
            raise InputError(f"credit_curves has no curve named {name!r}; add one", "curve", "unknown_curve")
        return full if full in self.entries else name

    def build(self, name: str) -> ResolvedCurve:
        if name in self._standard:
            return self._standard[name]
        resolver, entry, field = self._resolver, self.entries[name], f"credit_curves.{name}"
        if entry is None:
            return resolver.stored_by_name(name)
        if self._reference:
            return resolver.quoted_in(entry, self._reference, resolver.discount, field)
        if isinstance(entry, InvalidItem):
            fault = entry.problem.errors[0]
            raise Problem(422, entry.problem.code, fault["message"], f"{field}.{fault['field']}".rstrip("."))
        discount = resolver.discount
        if entry.discount_curve is not None:
            with within(field, "discount_curve"):
                discount = resolver.rates(entry.discount_curve)
        return resolver.credit(entry, discount, field, shared=entry.discount_curve is None)
