"""From the curves that a request writes out, names or takes from a dataset, to curves on its valuation date."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache

from app.http.validation import validate_as
from app.market.credit_curves import MODELS, AnyCreditCurve, InlineCreditCurve
from app.market.curve_spec import CurveSpec, QuotedSpec
from app.market.dataset_bonds import bond_quotes, issuer_bonds
from app.market.discount_curves import AnyDiscountCurve, DiscountSpec, InlineDiscountCurve
from app.market.from_datasets import DayQuotes, inline_curve, inline_yields, skipped_row_warnings
from app.market.record_warnings import CARRIED_FORWARD, record_warnings, stale_warning, withdrawn_rates_warning
from app.market.records import entry_fields, load_calibration, load_discount_curve
from app.market.references import DatasetBonds, DatasetCurve, DatasetCurves, DatasetRates
from app.market.requests import CurveRequest, MarketRequest
from app.market.resolved import DateRules, ResolvedCurve, ResolvedRates
from app.market.store_reader import StoreReader
from app.market.stored_events import with_stored_event
from app.market.unions import StoredCurve
from app.storage.curves import CALIBRATIONS, DISCOUNT_CURVES, Record
from app.storage.database import Database
from app.storage.datasets import get_dataset
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.unit_warnings import rate_warnings
from pricing_core.conventions.calendars import HolidayList, default_lists
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.errors import InputError, within
from pricing_core.files.records import QUALIFIERS, Item
from pricing_core.rates.curve import build_rates
from pricing_core.warnings import PricingWarning

_NEEDS_RATES = 'this field is required; the simplest is {"type": "flat", "rate": 0.04}'


def inline_rates(spec: DiscountSpec, valuation_date: date) -> ResolvedRates:
    rates = build_rates(spec.rate_inputs, valuation_date)
    return ResolvedRates(spec, rates, None, rate_warnings(rates.curve))


class Resolver:
    """Builds the curves of one request. Its errors name their field from the top of that request.

    `discount` is the request's `discount_curve`. A book may also have `discount_curves`, one for each currency.
    """

    def __init__(
        self,
        request: MarketRequest,
        database: Database,
        discount_curves: Mapping[str, AnyDiscountCurve] | None = None,
    ) -> None:
        self.request = request
        self.today = request.valuation_date
        self.database = database
        self._dataset_rates: dict[tuple[str, str | None], ResolvedRates] = {}
        with within("discount_curve"):
            self.discount = None if request.discount_curve is None else self.rates(request.discount_curve)
        self._rates_by_currency = self._resolve_by_currency(discount_curves) if discount_curves else {}

    @cached_property
    def store(self) -> StoreReader:
        return StoreReader(self.database, self.today)

    @cached_property
    def quotes(self) -> DayQuotes:
        return DayQuotes(self.database, self.today)

    def required_discount(self) -> ResolvedRates:
        if self.discount is None:
            raise InputError(_NEEDS_RATES, "discount_curve")
        return self.discount

    def shared_rates(self, currency: str | None, field: str = "") -> ResolvedRates | None:
        """The entry of `discount_curves` for a currency, or else the `discount_curve`, or None if there is neither."""
        by_currency = self._rates_by_currency
        if currency in by_currency:
            return by_currency[currency]
        if self.discount or not by_currency:
            return self.discount
        if currency is None and len(by_currency) == 1:
            return next(iter(by_currency.values()))
        listed = ", ".join(by_currency)
        if currency is None:
            message = f"no currency is named, and discount_curves has {listed}; give a currency, or a discount_curve"
        else:
            message = f"rates in {currency} are needed, but discount_curves has only {listed}; add {currency}"
        raise InputError(message, field, "currency_mismatch")

    def _resolve_by_currency(self, specs: Mapping[str, AnyDiscountCurve]) -> dict[str, ResolvedRates]:
        by_currency = {}
        for currency, spec in specs.items():
            with within("discount_curves", currency):
                if self.discount and self.discount.currency == currency:
                    raise InputError(f"discount_curve is in {currency} too; give one curve for each currency")
                if isinstance(spec, DatasetRates) and spec.currency is None:
                    rates = self.rates(spec.model_copy(update={"currency": currency}))
                else:
                    rates = self.rates(spec)
                by_currency[currency] = _in_currency(rates, currency, "this entry is for rates", "")
        return by_currency

    def rates(self, spec: AnyDiscountCurve) -> ResolvedRates:
        """A discount curve of any kind, on the valuation date."""
        if isinstance(spec, DatasetRates):
            key = (spec.dataset, spec.currency)
            if key not in self._dataset_rates:
                self._dataset_rates[key] = self._rates_of_dataset(spec)
            return self._dataset_rates[key]
        if isinstance(spec, StoredCurve):
            record = self.store.find(DISCOUNT_CURVES, spec)
            stored = load_discount_curve(record)
            warnings = (*stored.warnings, *record_warnings("discount", record, self.today))
            return ResolvedRates(stored.spec, stored.rates.on(self.today), record.id, warnings)
        return inline_rates(spec, self.today)

    def _rates_of_dataset(self, reference: DatasetRates) -> ResolvedRates:
        with self.database.reading() as connection:
            dataset = get_dataset(connection, reference.dataset, "dataset", "yields", "discount_curve")
            if dataset["kind"] == "yields":
                fields, warnings = inline_yields(connection, dataset, self.today, reference.currency)
                rates = inline_rates(validate_as(InlineDiscountCurve, fields, "discount_curve"), self.today)
                return rates._replace(warnings=(*rates.warnings, *warnings))
        # Markit's XML is stored as a discount curve too, under the dataset's id.
        rates = self.rates(StoredCurve(id=dataset["id"]))
        if reference.currency not in (None, rates.currency):
            message = (
                f"the uploaded curve is in {rates.currency}; leave this out, or give rates in {reference.currency}"
            )
            raise InputError(message, "currency")
        return rates

    def rules(self, currency: str | None, stored: DateRules | None = None) -> DateRules:
        """The request's own schedule and calendar, else a stored curve's, else the currency's defaults."""
        request = self.request
        schedule = ScheduleKind(request.schedule or (stored.schedule if stored else "standard"))
        if request.calendars is not None or request.holidays is not None:
            return DateRules(schedule, [HolidayList(name) for name in request.calendars or ()], request.holidays or ())
        if stored:
            return stored if stored.schedule is schedule else stored._replace(schedule=schedule)
        return DateRules(schedule, default_lists(currency), ())

    def market(self, discount: ResolvedRates) -> Market:
        return self.rules(discount.currency).market(self.today, discount)

    def credit(
        self, spec: AnyCreditCurve, discount: ResolvedRates | None, field: str = "credit_curve", shared: bool = False
    ) -> ResolvedCurve:
        """A credit curve of any kind.

        With `shared`, the curve is one of many, and takes the request's rates for its currency in place of `discount`.
        A model that brings its own rates then takes none.
        """
        if isinstance(spec, DatasetCurve):
            with within(field):
                rows = self._dataset_rows(spec, alone=field == "credit_curve")
            if shared:
                discount = self.shared_rates(rows[0].get("currency"), field)
            resolved = self.with_event(self.quoted_in(rows, spec, discount, field), rows[0]["name"], rows[0])
            return resolved.with_warnings(self.quote_file_warnings(spec))
        if isinstance(spec, StoredCurve):
            with within(field):
                record = self.store.find(CALIBRATIONS, spec)
            if shared:
                discount = None if MODELS[record.kind].brings_rates else self.shared_rates(record.currency, field)
            return self.with_event(self.stored_credit(record, discount), record.name)
        if shared:
            discount = None if spec.brings_rates else self.shared_rates(None, field)
        _check_rates(spec, discount)
        if isinstance(spec, QuotedSpec) and spec.bonds:
            return self._on_bonds(spec, spec.bonds, discount, field)
        rules = self.rules(discount.currency if discount else spec.own_currency)
        with within(field):
            curve = spec.build(rules.market(self.today, discount, spec.own_currency))
        curve = curve.with_input_warnings()
        return ResolvedCurve(spec, curve, curve, rules, discount)

    def _dataset_rows(self, reference: DatasetCurve, alone: bool) -> list[Item]:
        """One curve's rows in a dataset. A defaulted name that is no longer quoted has its last rows."""
        try:
            return self.quotes.of(reference, alone)
        except InputError as error:
            if error.code != "missing_data" or reference.name is None:
                raise
            last_rows = self.last_quotes_if_defaulted(reference, reference.name)
            if len(last_rows) != 1:
                raise
            return next(iter(last_rows.values()))

    def last_quotes_if_defaulted(self, reference: DatasetCurves, name: str) -> dict[str, list[Item]]:
        """If a name has defaulted by a stored event, the last rows that a dataset has of its curves up to that day."""
        default_day = self.store.events.default_day(name, self.today)
        if default_day is None:
            return {}
        return {
            curve_name: rows
            for curve_name, rows in self.quotes.last_before_default(reference, name, default_day).items()
            if self.store.events.history(curve_name, rows[0]).has_defaulted(self.today)
        }

    def _on_bonds(
        self, spec: CurveSpec, bonds: DatasetBonds, discount: ResolvedRates | None, field: str
    ) -> ResolvedCurve:
        """A curve on an issuer's bonds from a dataset. It is built, and stored, as if they had been written out."""
        with within(field, "bonds"):
            if bonds.prices is None:
                raise InputError("a curve needs the bonds' prices; give a bond_prices dataset", "prices")
            issuer = issuer_bonds(self.database, bonds, self.today, discount.currency if discount else None)
            quotes, warnings = bond_quotes(issuer, self.today)
        fields = spec.model_dump(mode="json", exclude_unset=True, exclude={"bonds", *entry_fields(spec)})
        try:
            resolved = self.credit(validate_as(InlineCreditCurve, fields | {"quotes": quotes}, field), discount, field)
        except InputError as error:
            # The request has no list of quotes for the error's field to point into, so the message names the bond.
            if position := re.search(r"quotes\.(\d+)", error.field):
                terms = quotes[int(position[1])]["bond"]
                error.message = f"the {terms['coupon_rate']:.3%} of {terms['maturity']}: {error.message}"
                error.field = f"{field}.bonds"
            raise
        return resolved.with_warnings(warnings)

    def quoted_in(
        self, rows: list[Item], reference: DatasetCurves, discount: ResolvedRates | None, field: str
    ) -> ResolvedCurve:
        """The curve of one name's rows in a dataset."""
        with within(field):
            fields = inline_curve(rows, reference)
        discount = self.discount_in(rows[0].get("currency"), discount, "the quotes are", field)
        resolved = self.credit(validate_as(InlineCreditCurve, fields, field), discount, field)
        if rows[0].get("date", str(self.today)) == str(self.today):
            return resolved
        return resolved.with_warnings(
            [PricingWarning("stale_curve", f"the quotes are stale: they are of {rows[0]['date']}")]
        )

    def discount_in(
        self, currency: str | None, discount: ResolvedRates | None, subject: str, field: str
    ) -> ResolvedRates | None:
        """The rates for something in `currency`. `subject` begins the message if they are in another.

        Rates that name no currency take this one, which then sets the calendar and keeps a book's totals apart.
        """
        return _in_currency(discount, currency, subject, field) if discount and currency else discount

    def quote_file_warnings(self, curves: object) -> list[PricingWarning]:
        return skipped_row_warnings(self.quotes.dataset(curves), "quotes") if isinstance(curves, DatasetCurves) else []

    def stored_by_name(self, name: str) -> ResolvedCurve:
        """A name that `fetch_names` found, on the request's discount curve unless its model brings its own rates."""
        record = self.store.fetched(name)
        discount = None
        if not MODELS[record.kind].brings_rates:
            shared_rates = self.shared_rates(record.currency, "curve")
            discount = self.discount_in(record.currency, shared_rates, "the curve is", "curve")
        return self.with_event(self.stored_credit(record, discount), name)

    def with_event(self, resolved: ResolvedCurve, name: str, row: Item | None = None) -> ResolvedCurve:
        """A curve from the store with its name's stored credit event. `row` is one of its rows in a dataset."""
        if row and " " in name:
            # A stored index keeps these with its copy of the curve, and so can find the event of the curve's ticker.
            resolved = replace(resolved, origin={kind: row[kind] for kind in QUALIFIERS if kind in row})
        event = self.store.events.history(name, resolved.origin).event_on(self.today)
        return resolved if event is None else replace(resolved, curve=with_stored_event(resolved.curve, event))

    def stored_credit(self, record: Record, discount: ResolvedRates | None) -> ResolvedCurve:
        """A stored calibration on the valuation date: on `discount`, or without one on the rates stored with it."""
        stored = load_calibration(record)
        warnings = self._stored_warnings(record, stored, on_stored_rates=discount is None)
        if discount is None and stored.discount is not None:
            discount = stored.discount._replace(rates=stored.discount.rates.on(self.today))
        elif discount and discount.currency and stored.currency not in (None, discount.currency):
            message = f"the credit curve is in {stored.currency}, but the discount curve is not"
            warnings.append(PricingWarning("rates_in_another_currency", message))
        _check_rates(stored.spec, discount)
        rules = self.rules(stored.currency, stored.rules)
        curve = _carried(stored.original, rules.market(self.today, discount, stored.currency), tuple(warnings))
        return ResolvedCurve(stored.spec, stored.original, curve, rules, discount, stored.stored_fit, stored.origin)

    def _stored_warnings(self, record: Record, stored: ResolvedCurve, on_stored_rates: bool) -> list[PricingWarning]:
        warnings = stored.warnings
        if stored.discount and (rates_day := stored.discount.rates.quote_date) < record.valuation_date:
            # The warning about old rates counted their age to the day of storing.
            when_stored = stale_warning("discount", rates_day, record.valuation_date)
            today = stale_warning("discount", rates_day, self.today)
            warnings = [today if warning == when_stored else warning for warning in warnings]
        if self.store.are_withdrawn(stored.discount):
            warnings.append(withdrawn_rates_warning("credit curve"))
        treatment = CARRIED_FORWARD
        if stored.spec.brings_rates:
            treatment = "keeps that day's parameters and state"
        elif on_stored_rates:
            treatment += ", on the rates stored with it"
        return warnings + record_warnings("credit", record, self.today, treatment)


@lru_cache(maxsize=4096)
def _carried(curve: CreditCurve, market: Market, warnings: tuple[PricingWarning, ...]) -> CreditCurve:
    """A desk prices on the same stored curves and rates all day."""
    return replace(curve.on(market), warnings=warnings)


def _in_currency(discount: ResolvedRates, currency: str, subject: str, field: str) -> ResolvedRates:
    if discount.currency not in (None, currency):
        message = f"{subject} in {currency}, but the discount curve is in {discount.currency}; send one in {currency}"
        raise InputError(message, field, "currency_mismatch")
    if discount.currency or len(currency) != 3:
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
