"""From the curves that a request writes or names to curves on its valuation date."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import NoReturn

from app.http.validation import validate_as
from app.market.credit_curves import MODELS, AnyCreditCurve, InlineCreditCurve, PiecewiseCurve
from app.market.curve_spec import MAX_QUOTES, CurveSpec, QuotedSpec
from app.market.dataset_bonds import bond_quotes, issuer_bonds
from app.market.discount_curves import AnyDiscountCurve, DiscountSpec, InlineDiscountCurve
from app.market.doubts import basis_point_warnings, quote_warnings, rate_warnings
from app.market.from_datasets import DayQuotes, inline_curve, inline_yields, skipped_row_warnings
from app.market.records import load_calibration, load_discount_curve
from app.market.references import DatasetBonds, DatasetCurve, DatasetCurves, DatasetRates
from app.market.requests import CurveRequest, MarketRequest
from app.market.resolved import DateRules, ResolvedCurve, ResolvedRates
from app.market.unions import StoredCurve
from app.storage.curves import CALIBRATIONS, DISCOUNT_CURVES, Record, RecordStore, nearest
from app.storage.database import Database
from app.storage.datasets import get_dataset
from pricing_core.arrays import floats
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import QuoteTable
from pricing_core.conventions.calendars import HolidayList, default_lists
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.files.records import Item
from pricing_core.rates.curve import build_rates


def inline_rates(spec: DiscountSpec, valuation_date: date) -> ResolvedRates:
    rates = build_rates(spec.rate_inputs, valuation_date)
    return ResolvedRates(spec, rates, None, rate_warnings(rates.curve))


# A desk prices on the same stored curves and rates all day.
_carried = lru_cache(maxsize=4096)(CreditCurve.on)


class Resolver:
    """Serves one request. Errors name their field from the top of that request."""

    def __init__(self, request: MarketRequest, database: Database) -> None:
        self.request = request
        self.today = request.valuation_date
        self.database = database
        self._markets: dict[object, tuple[DateRules, Market]] = {}
        self._found: dict[tuple[str, str | None, str | None], Record] = {}
        self._unknown = 0
        self.quotes = DayQuotes(database, self.today)
        self._read_rates: dict[tuple[str, str | None], ResolvedRates] = {}
        with within("discount_curve"):
            self.discount = None if request.discount_curve is None else self.rates(request.discount_curve)

    def required_discount(self) -> ResolvedRates:
        if self.discount is None:
            raise InputError(_NEEDS_RATES, "discount_curve")
        return self.discount

    def rates(self, spec: AnyDiscountCurve) -> ResolvedRates:
        if isinstance(spec, DatasetRates):
            if (key := (spec.dataset, spec.currency)) not in self._read_rates:
                self._read_rates[key] = self._dataset_rates(spec)
            return self._read_rates[key]
        if isinstance(spec, StoredCurve):
            record = self.find(DISCOUNT_CURVES, spec)
            stored = load_discount_curve(record)
            warnings = (*stored.warnings, *self.record_warnings("discount", record))
            return ResolvedRates(stored.spec, stored.rates.on(self.today), record.id, warnings)
        return inline_rates(spec, self.today)

    def _dataset_rates(self, reference: DatasetRates) -> ResolvedRates:
        with self.database.reading() as connection:
            dataset = get_dataset(connection, reference.dataset, "dataset", "yields", "discount_curve")
            inline = (
                inline_yields(connection, dataset, self.today, reference.currency)
                if dataset["kind"] == "yields"
                else None
            )
        if inline is None:
            rates = self.rates(StoredCurve(id=dataset["id"]))
            if reference.currency not in (None, rates.spec.implied_currency):
                raise InputError(f"the uploaded curve is in {rates.spec.implied_currency}; leave this out", "currency")
            return rates
        spec = validate_as(InlineDiscountCurve, inline[0], "discount_curve")
        rates = inline_rates(spec, self.today)
        return rates._replace(warnings=(*rates.warnings, *inline[1]))

    def rules(self, currency: str | None, stored: DateRules | None = None) -> DateRules:
        """The request's own schedule and calendar, else a stored curve's, else the defaults."""
        request = self.request
        schedule = ScheduleKind(request.schedule or (stored.schedule if stored else "standard"))
        if request.calendars is not None or request.holidays is not None:
            return DateRules(schedule, [HolidayList(name) for name in request.calendars or ()], request.holidays or ())
        if stored:
            return stored._replace(schedule=schedule)
        return DateRules(schedule, default_lists(currency), ())

    def market(self, discount: ResolvedRates | None) -> Market:
        return self._dates(discount)[1]

    def _dates(self, discount: ResolvedRates | None, currency: str | None = None) -> tuple[DateRules, Market]:
        key = (discount.rates, discount.spec.implied_currency) if discount else (None, currency)
        if key not in self._markets:
            rules = self.rules(key[1])
            self._markets[key] = rules, rules.market(self.today, key[0])
        return self._markets[key]

    def credit(
        self, spec: AnyCreditCurve, discount: ResolvedRates | None, field: str = "credit_curve", shared: bool = False
    ) -> ResolvedCurve:
        """A `shared` discount curve serves many credit curves, and passes by those that bring their own rates."""
        if isinstance(spec, DatasetCurve):
            with within(field):
                rows = self.quotes.of(spec, alone=field == "credit_curve")
            resolved = self.quoted_in(rows, spec, discount, field)
            resolved.warnings += self.quote_file_warnings(spec)
            return resolved
        if isinstance(spec, StoredCurve):
            with within(field):
                record = self.find(CALIBRATIONS, spec)
            return self.stored_credit(record, None if shared and MODELS[record.kind].brings_rates else discount)
        discount = None if shared and spec.brings_rates else discount
        _check_rates(spec, discount)
        rules, market = self._dates(discount, spec.own_currency)
        if isinstance(spec, QuotedSpec) and spec.bonds:
            return self._on_bonds(spec, spec.bonds, discount, field)
        with within(field):
            curve = spec.build(market)
        warnings = spec.warnings(curve.model)
        if curve.source:
            warnings += [*curve.source.calibration.warnings, *quote_warnings(curve.source.quotes)]
        return ResolvedCurve(spec, curve, curve, rules, discount, None, warnings)

    def _on_bonds(
        self, spec: CurveSpec, bonds: DatasetBonds, discount: ResolvedRates | None, field: str
    ) -> ResolvedCurve:
        with within(field, "bonds"):
            if bonds.prices is None:
                raise InputError("a curve needs the bonds' prices; give a bond_prices dataset", "prices")
            issuer = issuer_bonds(
                self.database, bonds, self.today, discount.spec.implied_currency if discount else None
            )
            quotes, warnings = bond_quotes(issuer, self.today)
        inline = spec.model_dump(mode="json", exclude_unset=True, exclude={"bonds", "discount_curve"}) | {
            "quotes": quotes
        }
        try:
            resolved = self.credit(validate_as(InlineCreditCurve, inline, field), discount, field)
        except InputError as error:
            if place := re.search(r"quotes\.(\d+)", error.field):
                terms = quotes[int(place[1])]["bond"]
                error.message = f"the {terms['coupon_rate']:.3%} of {terms['maturity']}: {error.message}"
                error.field = f"{field}.bonds"
            raise
        resolved.warnings += warnings
        return resolved

    def standard_curves(self, specs: Mapping[str, PiecewiseCurve], discount: ResolvedRates) -> dict[str, ResolvedCurve]:
        """What `credit` gives for those of par spreads, but built together. Any with a fault is left for it to word."""
        (rules, market), built = self._dates(discount), {}
        groups: dict[tuple[str, ...], dict[str, list[float]]] = defaultdict(dict)
        for name, spec in specs.items():
            quotes = spec.quotes or ()
            if spec.is_standard and sum(map(len, quotes)) == 2 * len(quotes):
                with suppress(KeyError):
                    spreads = [quote["par_spread_bp"] for quote in quotes]
                    groups[tuple([quote["maturity"] for quote in quotes])][name] = spreads
        for labels, names in groups.items():
            with suppress(InputError):
                spreads_bp = floats(list(names.values()))
                table = QuoteTable.of_par_spreads(market.schedule, tuple(map(parse_maturity, labels)), spreads_bp / 1e4)
                curves = CreditCurve.bootstrap_many(market, table, [specs[name].recovery for name in names])
                for name, curve, widest in zip(names, curves, spreads_bp.max(axis=1).tolist(), strict=True):
                    if curve:
                        doubts = basis_point_warnings("the widest par_spread_bp", widest)
                        built[name] = ResolvedCurve(specs[name], curve, curve, rules, discount, None, doubts)
        return built

    def standard_rows(
        self, rows: Mapping[str, list[Item]], reference: DatasetCurves, discount: ResolvedRates
    ) -> dict[str, ResolvedCurve]:
        """What `quoted_in` gives for today's par spreads in the discount curve's currency, but built together."""
        specs, usual = {}, (None, discount.spec.implied_currency)
        for name, own in rows.items():
            if (
                own[0].get("currency") in usual
                and own[0].get("date") in (None, str(self.today))
                and len(own) <= MAX_QUOTES
            ):
                with suppress(InputError):
                    # The reader has checked these rows.
                    specs[name] = PiecewiseCurve.model_construct(**inline_curve(own, reference))
        return self.standard_curves(specs, discount)

    def quoted_in(
        self, rows: list[Item], reference: DatasetCurves, discount: ResolvedRates | None, field: str
    ) -> ResolvedCurve:
        """The curve of one name's rows in a dataset."""
        with within(field):
            inline = inline_curve(rows, reference)
        discount = _for_currency(discount, rows[0].get("currency"), "the quotes are", field)
        resolved = self.credit(validate_as(InlineCreditCurve, inline, field), discount, field)
        if rows[0].get("date", str(self.today)) != str(self.today):
            resolved.warnings.append(f"the quotes are stale: they are of {rows[0]['date']}")
        return resolved

    def quote_file_warnings(self, curves: object) -> list[str]:
        return skipped_row_warnings(self.quotes.dataset(curves), "quotes") if isinstance(curves, DatasetCurves) else []

    def fetch(self, keys: Sequence[StoredCurve]) -> None:
        """Read many stored calibrations in few queries, before they are asked for one by one."""
        if ids := [key.id for key in keys if key.id]:
            with self.database.reading() as connection:
                self._found.update(
                    {(CALIBRATIONS.noun, each.id, None): each for each in CALIBRATIONS.get_many(connection, ids)}
                )
        self.fetch_names([key.name for key in keys if key.name])

    def fetch_names(self, names: Sequence[str]) -> list[str]:
        """The same by name. Returns those that are stored."""
        if not names:
            return []
        with self.database.reading() as connection:
            records = CALIBRATIONS.latest_many(connection, names, self.today)
        self._found.update({(CALIBRATIONS.noun, None, record.name): record for record in records})
        return [record.name for record in records]

    def stored_by_name(self, name: str) -> ResolvedCurve:
        """One of `fetch_names`, on the request's discount curve unless it brings its own rates."""
        record = self._found[CALIBRATIONS.noun, None, name]
        discount = None if MODELS[record.kind].brings_rates else self.discount
        return self.stored_credit(record, _for_currency(discount, record.currency, "the curve is", "curve"))

    def refuse_unknown(self, name: str) -> NoReturn:
        advice, self._unknown = "", self._unknown + 1
        # Comparing each name of a wrong book with every stored one would take minutes.
        if self._unknown <= 20:
            with self.database.reading() as connection:
                advice = nearest(name, [each for each in CALIBRATIONS.names(connection) if each != name])
        cause = f"no calibration named {name!r} is stored on or before {self.today}"
        raise InputError(f"{cause}; {advice or 'store one, or give credit_curves'}", code="unknown_curve")

    def stored_credit(self, record: Record, discount: ResolvedRates | None) -> ResolvedCurve:
        stored = load_calibration(record)
        warnings = [
            *map(self._aged, stored.warnings),
            *self.record_warnings("credit", record, stored.spec.brings_rates),
        ]
        if discount is None and stored.discount is not None:
            if record.valuation_date < self.today:
                warnings[-1] += ", on the rates stored with it"
            discount = stored.discount._replace(rates=stored.discount.rates.on(self.today))
        elif discount and len({stored.currency, discount.spec.implied_currency} - {None}) > 1:
            warnings.append(f"the credit curve is in {stored.currency}, but the discount curve is not")
        _check_rates(stored.spec, discount)
        rules = self.rules(stored.currency, stored.rules)
        curve = _carried(stored.original, rules.market(self.today, discount.rates if discount else None))
        return replace(stored, curve=curve, rules=rules, discount=discount, warnings=warnings)

    def find(self, shelf: RecordStore, key: StoredCurve) -> Record:
        record = self._found.get((shelf.noun, key.id, key.name))
        if record is None:
            with self.database.reading() as connection:
                record = (
                    shelf.get(connection, key.id) if key.id else shelf.latest(connection, key.name or "", self.today)
                )
            self._found[shelf.noun, key.id, key.name] = record
        if record.valuation_date > self.today:
            raise InputError(
                f"this {shelf.noun} is of {record.valuation_date}, after the valuation date; "
                "use an earlier one, or a later valuation_date",
                "id",
                "curve_from_the_future",
            )
        return record

    def record_warnings(self, kind: str, record: Record, own_rates: bool = False) -> list[str]:
        warnings = [f"the stored {kind} curve has been withdrawn"] if record.withdrawn_at else []
        if record.valuation_date < self.today:
            warnings.append(
                f"the stored {kind} curve is stale: {self._age(record.valuation_date)} the valuation date, and "
                + ("keeps that day's parameters and state" if own_rates else "is carried forward without refitting")
            )
        return warnings

    def _age(self, day: date) -> str:
        days = (self.today - day).days
        return f"it is of {day}, {days} day{'s' * (days > 1)} before"

    def _aged(self, warning: str) -> str:
        """A stored warning counted its days to the day of storing."""
        return _AGE.sub(lambda found: self._age(date.fromisoformat(found[1])), warning)


_AGE = re.compile(r"it is of (\d{4}-\d\d-\d\d), \d+ days? before")
_NEEDS_RATES = 'this field is required; the simplest is {"type": "flat", "rate": 0.04}'


def _for_currency(discount: ResolvedRates | None, currency: str | None, what: str, field: str) -> ResolvedRates | None:
    """Rates that name no currency take this one, which then sets the calendar and keeps a book's totals apart."""
    if not (discount and currency):
        return discount
    if (given := discount.spec.implied_currency) not in (None, currency):
        message = f"{what} in {currency}, but the discount curve is in {given}; send one in {currency}"
        raise InputError(message, field, "currency_mismatch")
    if given or len(currency) != 3:
        return discount
    return discount._replace(spec=discount.spec.model_copy(update={"currency": currency}))


def _check_rates(spec: CurveSpec, discount: ResolvedRates | None) -> None:
    if spec.brings_rates and discount:
        raise InputError(f"{spec.model} brings its own interest rates; leave this out", "discount_curve")
    if not spec.brings_rates and not discount:
        raise InputError(_NEEDS_RATES, "discount_curve")


def resolve(request: CurveRequest, database: Database) -> ResolvedCurve:
    """The one credit curve of a request."""
    resolver = Resolver(request, database)
    return resolver.credit(request.credit_curve, resolver.discount)
