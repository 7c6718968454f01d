"""The curves and indices that a book's trades are on, each built once. One that fails costs only its trades."""

from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property
from typing import Any

from app.books.schemas import BookMarket
from app.http.errors import ITEM_ERRORS
from app.indices.resolver import IndexResolver, ResolvedIndex
from app.indices.schemas import AnyIndex
from app.market.named_curves import CurveSet
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.market.unions import StoredCurve
from app.storage.curves import INDICES
from app.storage.database import Database
from pricing_core.errors import InputError
from pricing_core.files.records import standard_code

# A curve's name, followed by pairs of a qualifier and its code.
CurveKey = tuple[Any, ...]
Resolved = ResolvedCurve | ResolvedIndex


class Underlyings:
    """`names` and `resolved` are by the number that `curve` and `index` return."""

    def __init__(self, market: BookMarket, database: Database) -> None:
        self.names: list[str] = []
        self.resolved: list[Resolved] = []
        self._built: dict[tuple[bool, str], int | Exception] = {}
        self._market, self._resolver = market, Resolver(market, database)
        self._set = CurveSet(market.credit_curves, self._resolver)
        self.rates_name_no_currency = bool((rates := self._resolver.discount) and not rates.spec.implied_currency)
        self._served: dict[tuple[str, str], set[str]] = defaultdict(set)
        self._currencies: set[str] = set()
        self._unnamed: dict[str, str] = {}
        self.warnings = self._resolver.quote_file_warnings(market.credit_curves)

    def expect(self, keys: Collection[CurveKey]) -> None:
        """All that will be asked for, so that stored curves take one query."""
        qualified = [(key[0], dict(key[1:])) for key in keys if len(key) > 1]
        self._set.want([*(key[0] for key in keys), *(" ".join([name, *codes.values()]) for name, codes in qualified)])
        self._currencies = {codes["currency"] for _, codes in qualified if "currency" in codes}
        for name, codes in qualified if isinstance(self._market.credit_curves, dict | None) else ():
            with suppress(InputError):
                for field, code in codes.items():
                    self._served[self._set.find(name, codes), field].add(standard_code(code))

    def curve(self, key: CurveKey) -> int:
        """A file's trades may say their seniority, currency and clause, and must not get another's curve."""
        codes: dict[str, str] = dict(key[1:])
        name = self._set.find(key[0], codes or None)
        number = self._once((False, name), lambda: self._set.build(name))
        curve = self.resolved[number]
        if codes:
            self.check_currency(number, codes)
        for field, code in codes.items():
            assert isinstance(curve, ResolvedCurve)
            if len(self._served[name, field]) > 1 or standard_code(curve.quoted_as.get(field, code)) != standard_code(
                code
            ):
                full = " ".join([key[0], *codes.values()])
                message = f"the curve {name!r} is or serves another {field} than {code}; add one named {full!r}"
                raise InputError(message, "curve", "unknown_curve")
        return number

    def check_currency(self, number: int, codes: dict[str, str]) -> None:
        currency = self.resolved[number].currency
        if codes.get("currency", currency) != currency and (currency or len(self._currencies) > 1):
            message = f"the trade is in {codes['currency']}, but the curve in {currency or 'no stated currency'}"
            raise InputError(f"{message}; give it a discount_curve in that currency", "currency", "currency_mismatch")

    def is_index(self, name: str) -> bool:
        return name in self._market.indices or name in self._stored_indices

    @cached_property
    def _stored_indices(self) -> set[str]:
        """A request that writes its curves out means those by their names."""
        if isinstance(self._market.credit_curves, dict):
            return set()
        with self._resolver.database.reading() as connection:
            return set(INDICES.names(connection))

    def index(self, key: str | AnyIndex) -> int:
        if isinstance(key, str):
            name, spec = key, self._market.indices.get(key) or StoredCurve.model_construct(name=key)
        else:
            label = getattr(key, "name", None) or getattr(key, "id", None) or f"index {len(self._unnamed) + 1}"
            label += " (stored)" * (label in self._market.indices)
            name, spec = self._unnamed.setdefault(key.model_dump_json(), label), key
        resolver = IndexResolver(self._resolver, self._set, self._market.credit_curves is not None)
        field = f"indices.{name}" if isinstance(key, str) and key in self._market.indices else "index"
        return self._once((True, name), lambda: resolver.resolve(spec, field))

    def _once(self, key: tuple[bool, str], build: Callable[[], Resolved]) -> int:
        if key not in self._built:
            try:
                self.resolved.append(build())
                self._built[key] = len(self.names)
                self.names.append(key[1])
            except ITEM_ERRORS as error:
                self._built[key] = error
        built = self._built[key]
        if isinstance(built, Exception):
            raise built
        return built

    def named(self, field: str, names: list[str]) -> tuple[frozenset[int], frozenset[str]]:
        """The numbers of those that a scenario lists, and their full names, which may be of indices' constituents."""
        members = {each.name for index in self.resolved if isinstance(index, ResolvedIndex) for each in index.listed}
        self._set.want(names)
        found = set()
        for position, name in enumerate(names):
            try:
                found.add(
                    name
                    if name in members or (True, name) in self._built or self.is_index(name)
                    else self._set.find(name)
                )
            except InputError as error:
                raise InputError(error.message, f"{field}.{position}", error.code) from None
        numbers = (self._built.get((kind, name)) for name in found for kind in (False, True))
        return frozenset(number for number in numbers if isinstance(number, int)), frozenset(found)
