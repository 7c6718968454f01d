"""From the index that a request writes or names to one on its valuation date."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import orjson

from app.http.errors import ITEM_ERRORS, item_error
from app.http.validation import validate_as
from app.indices.schemas import MAX_CONSTITUENTS, AnyIndex, Constituent, IndexTerms
from app.market.credit_curves import InlineCreditCurve
from app.market.doubts import basis_point_warnings
from app.market.named_curves import CurveSet
from app.market.records import load_discount_curve
from app.market.references import DatasetCurves
from app.market.resolved import Provenance, ResolvedCurve, ResolvedRates
from app.market.resolver import Resolver
from app.market.unions import StoredCurve
from app.storage.curves import INDICES, Record
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.indices.index import FAMILIES, CreditIndex, Family, Member, check_member, index_maturity
from pricing_core.instruments.credit_event import CreditEvent

# Published weights are rounded, such as 97 of 1.031%.
_ROUNDING = 1e-3


class Listed(NamedTuple):
    """A constituent. One that has defaulted has its `event`, and perhaps no curve."""

    name: str
    weight: float
    curve: ResolvedCurve | None
    event: CreditEvent | None


@dataclass
class ResolvedIndex:
    terms: IndexTerms
    index: CreditIndex
    discount: ResolvedRates
    own: ResolvedCurve | None
    listed: list[Listed]
    warnings: list[str] = field(default_factory=list)
    id: str | None = None

    @property
    def curve(self) -> CreditIndex:
        return self.index

    @property
    def currency(self) -> str | None:
        return self.discount.spec.implied_currency

    def provenance(self, horizon: float) -> Provenance:
        reply = self.discount.provenance(horizon)
        said = set(reply["warnings"])
        if self.own:
            reply["warnings"] += [text for text in self.own.provenance(horizon)["warnings"] if text not in said]
        doubts = {
            each.name: own
            for each in self.listed
            if each.curve
            and not each.event
            and (own := [text for text in each.curve.provenance(horizon)["warnings"] if text not in said])
        }
        # Those that differ only in their figures are of one kind.
        kinds = Counter(text[:28] for own in doubts.values() for text in own)
        for kind, count in kinds.most_common(5):
            name, text = next((name, text) for name, own in doubts.items() for text in own if text.startswith(kind))
            reply["warnings"].append(f"{count} constituents have a warning such as {name}'s: {text}")
        reply["warnings"] += self.warnings
        return reply


def _family(terms: IndexTerms) -> Family:
    usual = FAMILIES.get(terms.family or "")
    for name in ("coupon_bp", "recovery"):
        if getattr(terms, name) is None and usual is None:
            raise InputError("this field is required, unless a family gives it", name)
    usual = usual or Family(0.0, 0.0)
    coupon = usual.coupon if terms.coupon_bp is None else terms.coupon_bp / 1e4
    return usual._replace(coupon=coupon, recovery=usual.recovery if terms.recovery is None else terms.recovery)


class IndexResolver:
    """`curves` are the request's named ones; `given` says whether it wrote any out."""

    def __init__(self, resolver: Resolver, curves: CurveSet, given: bool) -> None:
        self._resolver, self._curves, self._given = resolver, curves, given

    def resolve(self, spec: AnyIndex, field: str = "index") -> ResolvedIndex:
        if self._resolver.request.schedule == "idealized":
            raise InputError("an index has dates, so it needs the standard schedule; leave this out", "schedule")
        if isinstance(spec, StoredCurve):
            with within(field):
                return self.stored(self._resolver.find(INDICES, spec))
        discount = self._resolver.required_discount()
        with within(field):
            own = self._own(spec, discount) if spec.quotes else None
            return self._assembled(spec, discount, own, self._listed(spec))

    def _own(self, terms: IndexTerms, discount: ResolvedRates) -> ResolvedCurve:
        family, quotes = _family(terms), []
        for place, quote in enumerate(terms.quotes):
            with within("quotes", place, "maturity"):
                maturity = index_maturity(self._resolver.today, parse_maturity(quote.maturity), family.roll_day)
            value = (
                {"points_upfront": 100 - quote.price} if quote.price else {"quoted_spread_bp": quote.quoted_spread_bp}
            )
            quotes.append({"maturity": str(maturity), "coupon_bp": family.coupon * 1e4, **value})
        spec = validate_as(InlineCreditCurve, {"model": "piecewise", "recovery": family.recovery, "quotes": quotes})
        try:
            own = self._resolver.credit(spec, discount, "")
        except InputError as error:
            error.field = error.field.lstrip(".").replace("points_upfront", "price")
            error.message += ", where a price is 100 less the points" * error.field.endswith("price")
            raise
        own.warnings += [
            text
            for quote in terms.quotes
            for text in basis_point_warnings("quoted_spread_bp", quote.quoted_spread_bp or 0)
        ]
        return own

    def _listed(self, terms: IndexTerms) -> list[Listed]:
        curves, constituents = self._curves, terms.constituents or []
        if isinstance(constituents, DatasetCurves):
            with within("constituents"):
                rows = self._resolver.quotes.by_name(constituents)
            curves, constituents = CurveSet(constituents, self._resolver, rows), _from_rows(rows)
        if terms.credit_events and not constituents:
            raise InputError(
                "these need the constituents; without them give the `factor` that is left", "credit_events"
            )
        weights = [each.weight for each in constituents]
        if None in weights and any(weights):
            raise InputError("give every constituent a weight, or none", f"constituents.{weights.index(None)}.weight")
        curves.want(each.curve for each in constituents)
        listed = []
        for place, each in enumerate(constituents):
            with within("constituents", place):
                listed.append(self._member(terms, each.curve, each.weight or 1 / len(weights), curves))
        if twice := [name for name, count in Counter(each.name for each in listed).items() if count > 1]:
            raise InputError(f"{twice[0]} is listed twice; keep one, with the sum of the weights", "constituents")
        if listed and (unknown := terms.credit_events.keys() - {each.curve for each in constituents}):
            raise InputError(f"{min(unknown)} is no constituent; list it there with its weight too", "credit_events")
        return listed

    def _member(self, terms: IndexTerms, name: str, weight: float, curves: CurveSet) -> Listed:
        event = terms.credit_events.get(name)
        if event and event.date <= self._resolver.today:
            return Listed(name, weight, None, event.terms())
        try:
            resolved = curves.build(name := curves.find(name))
            check_member(resolved.curve)
        except ITEM_ERRORS as error:
            fault = item_error(name, error)
            place = f" ({fault['field']})" * fault["field"].startswith("credit_curves")
            raise InputError(
                f"{name}{place}: {fault['message']}", "curve", fault["code"].replace("not_found", "unknown_curve")
            ) from None
        return Listed(name, weight, resolved, resolved.curve.default)

    def _assembled(
        self, terms: IndexTerms, discount: ResolvedRates, own: ResolvedCurve | None, listed: list[Listed]
    ) -> ResolvedIndex:
        family, market = _family(terms), self._resolver.market(discount)
        alive = [each for each in listed if not each.event]
        factor, warnings = _factor(terms.factor, listed, alive), basis_point_warnings("coupon_bp", family.coupon * 1e4)
        if family.currency and (currency := discount.spec.implied_currency) not in (None, family.currency):
            warnings.append(f"{terms.family} trades in {family.currency}, but the discount curve is in {currency}")
        later = [name for name, event in terms.credit_events.items() if event.date > market.valuation_date]
        warnings += [f"the credit event of {name} is after the valuation date, and is not used" for name in later[:5]]
        members = []
        for each in alive:
            assert each.curve is not None
            if len({each.curve.currency, discount.spec.implied_currency} - {None}) > 1:
                raise InputError(
                    f"{each.name} is in {each.curve.currency}, but the index is not",
                    "constituents",
                    "currency_mismatch",
                )
            members.append(Member(each.name, each.curve.curve.on(market), each.weight))
        if listed and abs((total := sum(each.weight for each in alive)) - factor) > 1e-9:
            warnings.append(f"the surviving weights add up to {total:.6g}, and are scaled to {factor:.6g}")
            members = [each._replace(weight=each.weight * factor / total) for each in members]
        index = CreditIndex(
            market, family.coupon, family.recovery, factor, own.curve if own else None, members, family.roll_day
        )
        if any(not 0.5 < each < 2 for each in index.multipliers.tolist()):
            warnings.append(
                "the names' hazards are more than halved or doubled to meet the index; check its quotes and coupon"
            )
        return ResolvedIndex(terms, index, discount, own, listed, warnings)

    def stored(self, record: Record) -> ResolvedIndex:
        """A member's curve is the request's if it gives one, else the later of its stored one and that in the index."""
        resolver, document = self._resolver, orjson.loads(record.document)
        discount = resolver.discount
        if discount is None:
            rates = load_discount_curve(record._replace(document=document["discount"]))
            discount = rates._replace(rates=rates.rates.on(resolver.today))

        def loaded(entry: dict[str, Any]) -> ResolvedCurve:
            inner = record._replace(
                id=entry["id"], valuation_date=date.fromisoformat(entry["day"]), document=entry["curve"]
            )
            return resolver.stored_credit(inner._replace(withdrawn_at=None), discount)

        self._curves.want(each["name"] for each in document["members"])
        terms, listed = IndexTerms.model_validate(document["terms"]), []
        for each in document["members"]:
            name, weight = each["name"], each["weight"]
            if (event := terms.credit_events.get(name)) and event.date <= resolver.today:
                listed.append(Listed(name, weight, None, event.terms()))
                continue
            if "event" in each:
                listed.append(
                    Listed(name, weight, None, CreditEvent(date.fromisoformat(each["event"][0]), each["event"][1]))
                )
                continue
            member = (
                self._member(IndexTerms.model_construct(), name, weight, self._curves)
                if self._curves.has(name)
                else None
            )
            if not (
                member
                and member.curve
                and (self._given or member.curve.original.market.valuation_date > record.valuation_date)
            ):
                curve = loaded(each)
                member = Listed(name, weight, curve, curve.curve.default)
            listed.append(member)
        newly = sum(
            each.weight
            for each, old in zip(listed, document["members"], strict=True)
            if each.event and "event" not in old
        )
        terms = terms.model_copy(update={"factor": document["factor"] - newly})
        resolved = self._assembled(terms, discount, loaded(document["own"]) if "own" in document else None, listed)
        resolved.id = record.id
        if (
            resolved.own
            and (built_on := resolved.own.original.market.rates)
            and built_on.inputs != discount.rates.inputs
        ):
            resolved.warnings.append(
                "the stored index keeps its hazards on these other rates, so not exactly its quotes"
            )
        if resolver.discount is None and record.valuation_date < resolver.today:
            resolved.warnings.append(f"it is discounted on the rates stored with it on {record.valuation_date}")
        resolved.warnings += (
            [] if resolved.own else resolver.record_warnings("index", record._replace(withdrawn_at=None))
        )
        resolved.warnings += ["the stored index has been withdrawn"] * bool(record.withdrawn_at)
        return resolved


def _from_rows(rows: dict[str, list[Any]]) -> list[Constituent]:
    """A file's weights may be in percent."""
    weights = [own[0].get("weight") for own in rows.values()]
    if len(rows) > MAX_CONSTITUENTS:
        raise InputError(
            f"the dataset has {len(rows):,} names; the limit is {MAX_CONSTITUENTS:,}", "constituents", "limit_exceeded"
        )
    scale = 100 if sum(weight or 0 for weight in weights) > 2 else 1
    pairs = zip(rows, weights, strict=True)
    return [
        Constituent.model_construct(curve=name, weight=weight and weight / scale)
        for name, weight in pairs
        if weight != 0
    ]


def _factor(given: float | None, listed: list[Listed], alive: list[Listed]) -> float:
    """Names that have defaulted may be left out of the list, if the factor says so."""
    if not listed:
        return given or 1.0
    if not alive:
        raise InputError("every constituent has defaulted, so nothing is left of the index", "constituents")
    total, left = sum(each.weight for each in listed), sum(each.weight for each in alive)
    if total > 1 + _ROUNDING or min(each.weight for each in listed) <= 0 or (total < 1 - _ROUNDING and given is None):
        message = (
            f"the weights add up to {total:.6g}; they must be positive and add up to 1, or to `factor` if defaulted "
            "names are left out"
        )
        raise InputError(message, "constituents")
    if given is not None and abs(given - left) > _ROUNDING:
        raise InputError(
            f"{given:g} contradicts the constituents, whose survivors weigh {left:.6g}; leave it out", "factor"
        )
    return given or (left / total if abs(total - 1) > 1e-12 else min(left, 1.0))
