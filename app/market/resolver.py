"""From the curves that a request writes or names to curves on its valuation date."""

from dataclasses import replace
from datetime import date

from app.calibrations.records import load_calibration, load_discount_curve
from app.calibrations.storage import CALIBRATIONS, DISCOUNT_CURVES, Record, Shelf
from app.database import Database
from app.market.curve_spec import CurveSpec
from app.market.discount_curves import DiscountSpec
from app.market.doubts import quote_doubts, rate_doubts
from app.market.requests import CurveRequest, MarketRequest
from app.market.resolved import DateRules, ResolvedCurve, ResolvedRates, fit_report
from app.market.unions import StoredCurve
from pricing_core.calibration.credit_curve import Market
from pricing_core.conventions.calendars import HolidayList, default_lists
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.errors import InputError, within
from pricing_core.rates.curve import build_rates


def inline_rates(spec: DiscountSpec, valuation_date: date) -> ResolvedRates:
    rates = build_rates(spec.inputs(), valuation_date)
    return ResolvedRates(spec, rates, None, rate_doubts(rates.curve))


class Resolver:
    """Serves one request. Errors name their field from the top of that request."""

    def __init__(self, request: MarketRequest, database: Database) -> None:
        self.request = request
        self.today = request.valuation_date
        self.database = database
        with within("discount_curve"):
            self.discount = None if request.discount_curve is None else self.rates(request.discount_curve)

    def required_discount(self) -> ResolvedRates:
        if self.discount is None:
            raise InputError(_NEEDS_RATES, "discount_curve")
        return self.discount

    def rates(self, spec: DiscountSpec | StoredCurve) -> ResolvedRates:
        if isinstance(spec, StoredCurve):
            record = self._find(DISCOUNT_CURVES, spec)
            stored = load_discount_curve(record)
            warnings = (*rate_doubts(stored.rates.quoted), *self._record_doubts("discount", record))
            return ResolvedRates(stored.spec, stored.rates.on(self.today), record.id, warnings)
        return inline_rates(spec, self.today)

    def rules(self, discount: ResolvedRates | None, stored: DateRules | None = None) -> DateRules:
        """The request's own schedule and calendar, else a stored curve's, else the defaults."""
        request = self.request
        schedule = ScheduleKind(request.schedule or (stored.schedule if stored else "standard"))
        if request.calendars is not None or request.holidays is not None:
            return DateRules(schedule, [HolidayList(name) for name in request.calendars or ()], request.holidays or ())
        if stored:
            return stored._replace(schedule=schedule)
        return DateRules(schedule, default_lists(discount.spec.implied_currency if discount else None), ())

    def market(self, discount: ResolvedRates | None) -> Market:
        return self.rules(discount).market(self.today, discount.rates if discount else None)

    def credit(
        self, spec: CurveSpec | StoredCurve, discount: ResolvedRates | None, field: str = "credit_curve"
    ) -> ResolvedCurve:
        if isinstance(spec, StoredCurve):
            with within(field):
                record = self._find(CALIBRATIONS, spec)
            return self._stored_credit(record, discount)
        _check_rates(spec, discount)
        rules = self.rules(discount)
        with within(field):
            curve = spec.build(rules.market(self.today, discount.rates if discount else None))
        if curve.source is None:
            return ResolvedCurve(spec, curve, curve, rules, discount, None)
        warnings = [*curve.source.calibration.warnings, *quote_doubts(curve.source.quotes)]
        return ResolvedCurve(spec, curve, curve, rules, discount, fit_report(curve.source), warnings)

    def _stored_credit(self, record: Record, discount: ResolvedRates | None) -> ResolvedCurve:
        stored = load_calibration(record)
        warnings = [*stored.warnings, *self._record_doubts("credit", record)]
        if discount is None and stored.discount is not None:
            discount = stored.discount._replace(rates=stored.discount.rates.on(self.today))
        elif discount and len({stored.currency, discount.spec.implied_currency} - {None}) > 1:
            warnings.append(f"the credit curve is in {stored.currency}, but the discount curve is not")
        _check_rates(stored.spec, discount)
        rules = self.rules(discount, stored.rules)
        curve = stored.original.on(rules.market(self.today, discount.rates if discount else None))
        return replace(stored, curve=curve, rules=rules, discount=discount, warnings=warnings)

    def _find(self, shelf: Shelf, key: StoredCurve) -> Record:
        with self.database.reading() as connection:
            record = shelf.get(connection, key.id) if key.id else shelf.latest(connection, key.name or "", self.today)
        if record.valuation_date > self.today:
            raise InputError(
                f"this {shelf.noun} is of {record.valuation_date}, after the valuation date; "
                "use an earlier one, or a later valuation_date",
                "id",
                "curve_from_the_future",
            )
        return record

    def _record_doubts(self, kind: str, record: Record) -> list[str]:
        warnings = [f"the stored {kind} curve has been withdrawn"] if record.withdrawn_at else []
        if days := (self.today - record.valuation_date).days:
            warnings.append(
                f"the stored {kind} curve is stale: it is of {record.valuation_date}, {days} day{'s' * (days > 1)} "
                "before the valuation date, and is carried forward without refitting"
            )
        return warnings


_NEEDS_RATES = 'this field is required; the simplest is {"type": "flat", "rate": 0.04}'


def _check_rates(spec: CurveSpec, discount: ResolvedRates | None) -> None:
    if spec.brings_rates and discount:
        raise InputError(f"{spec.model} brings its own interest rates; leave this out", "discount_curve")
    if not spec.brings_rates and not discount:
        raise InputError(_NEEDS_RATES, "discount_curve")


def resolve(request: CurveRequest, database: Database) -> ResolvedCurve:
    """The one credit curve of a request."""
    resolver = Resolver(request, database)
    return resolver.credit(request.credit_curve, resolver.discount)
