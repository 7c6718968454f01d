"""From the index that a request writes out or names, to an index on the request's valuation date."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import orjson

from app.http.errors import ITEM_ERRORS, item_error
from app.http.validation import validate_as
from app.indices.schemas import MAX_CONSTITUENTS, AnyIndex, Constituent, IndexTerms
from app.indices.stored_members import stored_event, withdrawn_members
from app.market.credit_curves import InlineCreditCurve
from app.market.named_curves import CurveSet
from app.market.record_warnings import stale_warning, withdrawn_rates_warning, withdrawn_warning
from app.market.records import load_discount_curve
from app.market.references import DatasetCurves
from app.market.resolved import ResolvedCurve, ResolvedRates
from app.market.resolver import Resolver
from app.market.unions import StoredCurve
from app.storage.curves import INDICES, Record
from pricing_core.calibration.unit_warnings import tiny_spread_warnings
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.files.records import Item
from pricing_core.indices import assembly
from pricing_core.indices.index import CreditIndex, index_maturity
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.risk.shocks import has_other_rates
from pricing_core.warnings import PricingWarning


class ResolvedConstituent(NamedTuple):
    """A name of an index. One that has defaulted may have no curve. `event` is one that the index was told of."""

    name: str
    weight: float
    curve: ResolvedCurve | None
    event: CreditEvent | None = None


@dataclass(frozen=True)
class ResolvedIndex:
    """An index with all that is needed to store it. `index_curve` is the curve of its own quotes."""

    terms: IndexTerms
    index: CreditIndex
    discount: ResolvedRates
    index_curve: ResolvedCurve | None
    constituents: list[ResolvedConstituent]


def _family(terms: IndexTerms) -> assembly.Family:
    try:
        return assembly.index_terms(
            terms.family, None if terms.coupon_bp is None else terms.coupon_bp / 1e4, terms.recovery
        )
    except InputError as error:
        error.field = "coupon_bp" if error.field == "coupon" else error.field
        raise


class IndexResolver:
    """Builds the indices of one request. `curves` are the request's named curves, which constituents refer to."""

    def __init__(self, resolver: Resolver, curves: CurveSet) -> None:
        self._resolver = resolver
        self._curves = curves

    def resolve(self, spec: AnyIndex, field: str = "index") -> ResolvedIndex:
        if self._resolver.request.schedule == "idealized":
            raise InputError("an index has dates, so it needs the standard schedule; leave this out", "schedule")
        if isinstance(spec, StoredCurve):
            with within(field):
                return self._stored(self._resolver.store.find(INDICES, spec))
        discount = self._inline_rates(spec, field)
        # An error in reading the request's curves is not one of the index, so they are read outside its field.
        _ = self._curves.entries
        with within(field):
            index_curve = self._index_curve(spec, discount) if spec.quotes else None
            return self._assembled(spec, discount, index_curve, self._constituents(spec), spec.factor)

    def requoted(
        self, terms: IndexTerms, discount: ResolvedRates, earlier: Record | None, factor: float | None
    ) -> ResolvedIndex:
        """The index of these terms and quotes, with the members of the `earlier` stored index if that has any.

        `factor` is the one that came with the quotes. It must agree with the members that have survived.
        """
        if self._resolver.request.schedule == "idealized":
            raise InputError("an index has dates, so it needs the standard schedule; leave this out", "schedule")
        index_curve = self._index_curve(terms, discount)
        document = orjson.loads(earlier.document) if earlier else {}
        if earlier is None or not document["members"]:
            return self._assembled(terms, discount, index_curve, [], terms.factor)
        constituents = self._stored_constituents(earlier, document["members"], terms, discount)
        surviving_weight = self._factor_today(document, constituents)
        if factor is not None and abs(factor - surviving_weight) > assembly.WEIGHT_ROUNDING:
            cause = (
                f"the quotes have a factor of {factor:g}, but the stored index's survivors weigh {surviving_weight:g}"
            )
            raise InputError(f"{cause}; store any credit event that is missing, or the new series' names", "factor")
        return self._assembled(terms, discount, index_curve, constituents, surviving_weight)

    def _inline_rates(self, terms: IndexTerms, field: str) -> ResolvedRates:
        """The request's rates for an inline index's `currency`, or else for that of its family."""
        resolver = self._resolver
        currency = terms.currency or (assembly.FAMILIES[terms.family].currency if terms.family else None)
        discount = resolver.shared_rates(currency, field) or resolver.required_discount()
        return resolver.discount_in(terms.currency, discount, "the index is", field) or discount

    def _index_curve(self, terms: IndexTerms, discount: ResolvedRates) -> ResolvedCurve:
        """The index's quotes as an ordinary credit curve, which is how they are stored."""
        family = _family(terms)
        quotes = []
        for position, quote in enumerate(terms.quotes):
            with within("quotes", position, "maturity"):
                maturity = index_maturity(self._resolver.today, parse_maturity(quote.maturity), family.roll_day)
            value = (
                {"points_upfront": 100 - quote.price} if quote.price else {"quoted_spread_bp": quote.quoted_spread_bp}
            )
            quotes.append({"maturity": str(maturity), "coupon_bp": family.coupon * 1e4, **value})
        spec = validate_as(InlineCreditCurve, {"model": "piecewise", "recovery": family.recovery, "quotes": quotes})
        try:
            curve = self._resolver.credit(spec, discount, "")
        except InputError as error:
            error.field = error.field.lstrip(".").replace("points_upfront", "price")
            if error.field.endswith("price"):
                error.message += ", where a price is 100 less the points"
            raise
        spreads = [quote.quoted_spread_bp / 1e4 for quote in terms.quotes if quote.quoted_spread_bp]
        return curve.with_warnings(tiny_spread_warnings("quotes", min(spreads, default=None), "a quoted spread"))

    def _constituents(self, terms: IndexTerms) -> list[ResolvedConstituent]:
        curves = self._curves
        listed = terms.constituents or []
        if isinstance(listed, DatasetCurves):
            with within("constituents"):
                rows = self._resolver.quotes.by_name(listed)
            curves = CurveSet(listed, self._resolver, rows)
            listed = _constituents_of_file(rows)
        _check_list(terms, listed)
        curves.want(entry.curve for entry in listed)
        constituents = []
        for position, entry in enumerate(listed):
            event = terms.credit_events[entry.curve].terms() if entry.curve in terms.credit_events else None
            if event is None and not (curves.is_inline or curves.has(entry.curve)):
                # A name that has defaulted needs no stored curve.
                event = self._resolver.store.events.history(entry.curve).event_on(self._resolver.today)
            with within("constituents", position):
                constituents.append(self._constituent(entry.curve, entry.weight or 1 / len(listed), event, curves))
        if repeated := [name for name, count in Counter(entry.name for entry in constituents).items() if count > 1]:
            raise InputError(f"{repeated[0]} is listed twice; keep one, with the sum of the weights", "constituents")
        return constituents

    def _constituent(
        self, name: str, weight: float, event: CreditEvent | None, curves: CurveSet
    ) -> ResolvedConstituent:
        has_defaulted = event is not None and event.day <= self._resolver.today
        if has_defaulted and not curves.has(name):
            return ResolvedConstituent(name, weight, None, event)
        try:
            name = curves.find(name)
            curve = curves.build(name)
            assembly.check_member(curve.curve)
        except ITEM_ERRORS as error:
            if has_defaulted:
                # Its curve would only have given the recovery that stands in for the final price.
                return ResolvedConstituent(name, weight, None, event)
            cause = item_error(name, error)
            where = f" ({cause['field']})" if cause["field"].startswith("credit_curves") else ""
            code = "unknown_curve" if cause["code"] == "not_found" else cause["code"]
            raise InputError(f"{name}{where}: {cause['message']}", "curve", code) from None
        return ResolvedConstituent(name, weight, curve, event)

    def _assembled(
        self,
        terms: IndexTerms,
        discount: ResolvedRates,
        index_curve: ResolvedCurve | None,
        constituents: list[ResolvedConstituent],
        factor: float | None,
    ) -> ResolvedIndex:
        names = [
            assembly.Constituent(name, weight, curve.curve if curve else None, event)
            for name, weight, curve, event in constituents
        ]
        market = self._resolver.market(discount)
        index = assembly.build_index(market, _family(terms), index_curve.curve if index_curve else None, names, factor)
        return ResolvedIndex(terms, index, discount, index_curve, constituents)

    def _stored(self, record: Record) -> ResolvedIndex:
        resolver = self._resolver
        document = orjson.loads(record.document)
        terms = IndexTerms.model_validate(document["terms"])
        stored_rates = load_discount_curve(record._replace(document=document["discount"]))
        discount = resolver.discount_in(record.currency, resolver.shared_rates(record.currency), "the index is", "")
        on_stored_rates = discount is None
        if discount is None:
            discount = stored_rates._replace(rates=stored_rates.rates.on(resolver.today))
        constituents = self._stored_constituents(record, document["members"], terms, discount)
        factor = self._factor_today(document, constituents)
        index_curve = self._stored_curve(record, document["own"], discount) if "own" in document else None
        resolved = self._assembled(terms, discount, index_curve, constituents, factor)
        warnings = self._stored_warnings(record, resolved, on_stored_rates)
        # An index with quotes has this warning from the curve of those quotes.
        if on_stored_rates and index_curve is None and resolver.store.are_withdrawn(stored_rates):
            warnings.append(withdrawn_rates_warning("index"))
        index = assembly.with_index_warnings(resolved.index, warnings)
        return replace(resolved, index=replace(index, record_id=record.id))

    def _factor_today(self, document: Item, constituents: list[ResolvedConstituent]) -> float:
        """The factor of a stored index's document, on its members as they are today."""
        factor: float = document["factor"]
        for constituent, member in zip(constituents, document["members"], strict=True):
            # A member may have defaulted since the index was stored, or its event may have been withdrawn.
            if self._has_defaulted(constituent) != ("event" in member):
                factor += constituent.weight if "event" in member else -constituent.weight
        return min(factor, 1.0)

    def _has_defaulted(self, constituent: ResolvedConstituent) -> bool:
        is_told = constituent.event is not None and constituent.event.day <= self._resolver.today
        return is_told or bool(constituent.curve and constituent.curve.curve.default)

    def _stored_constituents(
        self, record: Record, members: list[Item], terms: IndexTerms, discount: ResolvedRates
    ) -> list[ResolvedConstituent]:
        """Each member takes the request's curve of its name, or else its current stored one.

        The copy of its curve inside the index serves only where there is no other, or where the copy is later than the
        current stored curve and has not been withdrawn.
        """
        names = [member["name"] for member in members]
        self._curves.want(names)
        self._resolver.store.events.fetch(names)
        constituents = [self._current_constituent(member, terms) for member in members]
        on_copies = {
            position: member
            for position, member in enumerate(members)
            if "curve" in member and self._prefers_copy(member, constituents[position])
        }
        withdrawn = withdrawn_members(self._resolver.database, list(on_copies.values()))
        for position, member in on_copies.items():
            current = constituents[position]
            is_withdrawn = current.name in withdrawn
            if is_withdrawn and current.curve:
                continue
            copy = self._stored_curve(record, member, discount)
            if is_withdrawn:
                # A credit event inside the curve has been withdrawn with it.
                copy = replace(copy, curve=replace(copy.curve, event=None)).with_warnings([withdrawn_warning("credit")])
            copy = self._resolver.with_event(copy, current.name)
            constituents[position] = current._replace(curve=copy, event=self._member_event(member, terms, copy))
        return constituents

    def _current_constituent(self, member: Item, terms: IndexTerms) -> ResolvedConstituent:
        """A member of a stored index on the request's curves. It has no curve if only the index's copy is left."""
        name = member["name"]
        if "curve" in member and not self._curves.has(name):
            return ResolvedConstituent(name, member["weight"], None)
        constituent = self._constituent(name, member["weight"], self._member_event(member, terms, None), self._curves)
        return constituent._replace(event=self._member_event(member, terms, constituent.curve))

    def _prefers_copy(self, member: Item, current: ResolvedConstituent) -> bool:
        if current.curve is None:
            return True
        return self._curves.is_stored and str(current.curve.original.market.valuation_date) < member["day"]

    def _member_event(self, member: Item, terms: IndexTerms, curve: ResolvedCurve | None) -> CreditEvent | None:
        """The credit event of a stored index's member: the name's stored one, or else that which the index has."""
        name = member["name"]
        today = self._resolver.today
        listed = terms.credit_events[name].terms() if name in terms.credit_events else None
        if curve and curve.id is None and self._curves.is_inline and curve.spec.credit_event and listed is None:
            inline_event = curve.spec.credit_event.terms()
            if inline_event.day <= today:
                return inline_event
        history = self._resolver.store.events.history(name, curve.origin if curve else None)
        stored = history.event_on(today)
        # An event of a stored curve does not take back a final price that the index was given.
        if stored and (history.stated or listed is None or listed.final_price is None):
            return stored if stored.day <= today else None
        if listed or "event" not in member:
            return listed
        when_stored = stored_event(member["event"])
        return None if history.was_withdrawn(when_stored.day) else when_stored

    def _stored_curve(self, record: Record, entry: Item, discount: ResolvedRates) -> ResolvedCurve:
        """A curve that is stored inside an index's document."""
        day = date.fromisoformat(entry["day"])
        inner = record._replace(id=entry["id"], valuation_date=day, document=entry["curve"], withdrawn_at=None)
        return self._resolver.stored_credit(inner, discount)

    def _stored_warnings(self, record: Record, resolved: ResolvedIndex, on_stored_rates: bool) -> list[PricingWarning]:
        today = self._resolver.today
        warnings = []
        if resolved.index_curve and has_other_rates(resolved.index_curve.original.market, resolved.index.market):
            message = "the stored index keeps its hazards on these other rates, so not exactly its quotes"
            warnings.append(PricingWarning("priced_on_other_rates", message))
        if record.valuation_date < today:
            if on_stored_rates:
                message = f"the index is discounted on the rates stored with it on {record.valuation_date}"
                warnings.append(PricingWarning("stale_curve", message))
            if resolved.index_curve is None:
                warnings.append(stale_warning("index", record.valuation_date, today))
        if record.withdrawn_at:
            warnings.append(PricingWarning("withdrawn_curve", "the stored index has been withdrawn"))
        return warnings


def _check_list(terms: IndexTerms, listed: list[Constituent]) -> None:
    if terms.credit_events and not listed:
        raise InputError("these need the constituents; without them give the `factor` that is left", "credit_events")
    weights = [entry.weight for entry in listed]
    if None in weights and any(weights):
        raise InputError("give every constituent a weight, or none", f"constituents.{weights.index(None)}.weight")
    if unknown := terms.credit_events.keys() - {entry.curve for entry in listed}:
        raise InputError(f"{min(unknown)} is no constituent; list it there with its weight too", "credit_events")


def _constituents_of_file(rows_by_name: dict[str, list[Item]]) -> list[Constituent]:
    """Every name of a quotes file, but for those of no weight. A file's weights may be in percent."""
    if len(rows_by_name) > MAX_CONSTITUENTS:
        message = f"the dataset has {len(rows_by_name):,} names; the limit is {MAX_CONSTITUENTS:,}"
        raise InputError(message, "constituents", "limit_exceeded")
    weights = {name: rows[0].get("weight") for name, rows in rows_by_name.items()}
    scale = 100 if sum(weight or 0 for weight in weights.values()) > 2 else 1
    return [
        Constituent.model_construct(curve=name, weight=weight and weight / scale)
        for name, weight in weights.items()
        if weight != 0
    ]
