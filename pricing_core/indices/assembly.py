"""Putting an index together from its terms, its quotes and its constituents, and the warnings that go with it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_warnings import HorizonWarning, credit_warnings, market_warnings
from pricing_core.calibration.quotes import QuoteKind, QuoteTerms
from pricing_core.calibration.unit_warnings import tiny_spread_warnings
from pricing_core.errors import InputError, within
from pricing_core.indices.index import CreditIndex, IndexDefault, Member, Underlying, index_maturity
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.recovery import RecoveryOf
from pricing_core.warnings import PricingWarning

# Published weights are rounded, such as 97 names of 1.031% each.
WEIGHT_ROUNDING = 1e-3
_MAX_EVENTS_NAMED = 5


class Family(NamedTuple):
    """The terms of an index, as decimals, and the day of March and September on which a series begins."""

    coupon: float
    recovery: float
    roll_day: int = 20
    currency: str | None = None
    name: str | None = None


FAMILIES = {
    family.name: family
    for family in (
        Family(0.01, 0.4, 20, "USD", "CDX.NA.IG"),
        Family(0.05, 0.3, 27, "USD", "CDX.NA.HY"),
        Family(0.01, 0.4, 20, "EUR", "iTraxx Europe"),
        Family(0.05, 0.4, 20, "EUR", "iTraxx Crossover"),
    )
    if family.name
}


def index_terms(family: str | None, coupon: float | None, recovery: float | None) -> Family:
    """A family's usual terms, with the coupon and the recovery replaced where they are given."""
    if family is None:
        if coupon is None or recovery is None:
            raise InputError(
                "this field is required, unless a family gives it", "coupon" if coupon is None else "recovery"
            )
        return Family(coupon, recovery)
    usual = FAMILIES[family]
    return usual._replace(
        coupon=usual.coupon if coupon is None else coupon, recovery=usual.recovery if recovery is None else recovery
    )


def build_index_curve(market: Market, terms: Family, quotes: Sequence[QuoteTerms]) -> CreditCurve:
    """The curve of an index's own quoted spreads and upfronts. A tenor means the series on the run."""
    dated = []
    for position, quote in enumerate(quotes):
        with within("quotes", position, "maturity"):
            maturity = index_maturity(market.valuation_date, quote.maturity, terms.roll_day)
        dated.append(QuoteTerms(maturity, quote.value, quote.kind, terms.coupon))
    curve = CreditCurve.calibrate(market, dated, terms.recovery, Bootstrap())
    return curve.with_warnings(quoted_spread_warnings(quotes))


def quoted_spread_warnings(quotes: Sequence[QuoteTerms]) -> list[PricingWarning]:
    spreads = [quote.value for quote in quotes if quote.kind is QuoteKind.QUOTED_SPREAD]
    return tiny_spread_warnings("quotes", min(spreads, default=None), "a quoted spread")


class Constituent(NamedTuple):
    """A name of an index, and its share of the original notional.

    `event` is a credit event that the index was told of. It stands before any on the curve. A name that has defaulted
    needs no curve.
    """

    name: str
    weight: float
    curve: CreditCurve | None
    event: CreditEvent | None = None


def check_member(curve: CreditCurve) -> None:
    """Refuse a curve whose hazard an index cannot scale."""
    if not isinstance(curve.model, HazardCurve) or curve.recovery.of is not RecoveryOf.PAR:
        raise InputError("a constituent must be on a model with a given discount curve, under recovery of par")


def build_index(
    market: Market,
    terms: Family,
    index_curve: CreditCurve | None,
    constituents: Sequence[Constituent],
    factor: float | None = None,
) -> CreditIndex:
    """The index on a market. Names that have defaulted may be left out of `constituents`, if `factor` says so."""
    members, defaults = _survivors_and_defaults(market, terms, constituents)
    surviving_weight = sum(member.weight for member in members)
    factor = _checked_factor(factor, constituents, surviving_weight)
    warnings = _term_warnings(market, terms, constituents)
    if members and abs(surviving_weight - factor) > 1e-9:
        message = f"the surviving weights add up to {surviving_weight:.6g}, and are scaled to {factor:.6g}"
        warnings.append(PricingWarning("weights_scaled", message))
        scale = factor / surviving_weight
        members = [member._replace(weight=member.weight * scale) for member in members]
        defaults = [default._replace(weight=default.weight * scale) for default in defaults]
    index = CreditIndex(
        market, terms.coupon, terms.recovery, factor, index_curve, members, terms.roll_day, tuple(defaults)
    )
    if index_curve and (recent := _defaults_since_quotes(index_curve, defaults, constituents)):
        index = _requoted_for_survivors(index, index_curve, recent)
        message = (
            f"the index's quotes are from before the default of {recent[0].name}, so the survivors keep their share "
            "of those quotes; quote the index anew"
        )
        warnings.append(PricingWarning("stale_curve", message))
    if any(not 0.5 < multiplier < 2 for multiplier in index.multipliers.tolist()):
        message = "the names' hazards are more than halved or doubled to meet the index; check its quotes and coupon"
        warnings.append(PricingWarning("large_index_adjustment", message))
    return with_index_warnings(index, warnings)


def _defaults_since_quotes(
    index_curve: CreditCurve, defaults: Sequence[IndexDefault], constituents: Sequence[Constituent]
) -> list[Member]:
    """The names that were still alive when the index was quoted and have defaulted since, each on its last curve."""
    if not defaults or index_curve.source is None or index_curve.quoted_to <= 0:
        return []
    curves = {entry.name: entry.curve for entry in constituents}
    return [
        Member(default.name, replace(curve, event=None).on(index_curve.market), default.weight)
        for default in defaults
        if index_curve.source.market.valuation_date < default.event.day and (curve := curves[default.name])
    ]


def _requoted_for_survivors(index: CreditIndex, index_curve: CreditCurve, defaulted: Sequence[Member]) -> CreditIndex:
    """The index with the quotes that its survivors had, as part of the index that the `defaulted` names were in."""
    weight = sum(member.weight for member in defaulted)
    before = replace(index, members=[*index.members, *defaulted], factor=index.factor + weight)
    survivors = replace(index, held_multipliers=before.multipliers)
    maturities = [index.market.schedule.date_at(years) for years in index.quote_years.tolist()]
    quotes = [QuoteTerms(day, survivors.upfront(day), QuoteKind.UPFRONT, index.coupon) for day in maturities]
    requoted = CreditCurve.calibrate(index.market, quotes, index_curve.recovery, Bootstrap())
    return replace(index, index_curve=replace(requoted, warnings=index_curve.warnings, record_id=index_curve.record_id))


def with_index_warnings(index: CreditIndex, warnings: Sequence[PricingWarning]) -> CreditIndex:
    """The index with these warnings after those that it has."""
    return replace(index, warnings=(*index.warnings, *warnings)) if warnings else index


def index_with_events(index: CreditIndex, events: Mapping[str, CreditEvent]) -> CreditIndex:
    """The index after any of its names take these events, by name. The survivors are adjusted to its quotes anew."""
    today = index.market.valuation_date
    known = {name: happened for name, event in events.items() if (happened := event.known_on(today))}
    defaults = [default._replace(event=known.get(default.name, default.event)) for default in index.defaults]
    members = [member for member in index.members if member.name not in known]
    if index.members and not members:
        raise InputError("every constituent has defaulted, so nothing is left of the index", "constituents")
    factor = index.factor
    for name, curve, weight in index.members:
        if name in known:
            defaults.append(IndexDefault(name, weight, known[name], curve.recovery.rate))
            factor -= weight
    return replace(index, members=members, defaults=tuple(defaults), factor=factor)


def _survivors_and_defaults(
    market: Market, terms: Family, constituents: Sequence[Constituent]
) -> tuple[list[Member], list[IndexDefault]]:
    members = []
    defaults = []
    for name, weight, curve, listed_event in constituents:
        event = listed_event.known_on(market.valuation_date) if listed_event else None
        if event is None and curve and curve.event:
            event = curve.event.known_on(market.valuation_date)
        if event:
            defaults.append(IndexDefault(name, weight, event, curve.recovery.rate if curve else terms.recovery))
            continue
        assert curve is not None
        if market.currency and curve.market.currency not in (None, market.currency):
            message = f"{name} is in {curve.market.currency}, but the index is not"
            raise InputError(message, "constituents", "currency_mismatch")
        members.append(Member(name, curve.on(market), weight))
    return members, defaults


def _checked_factor(given: float | None, constituents: Sequence[Constituent], surviving_weight: float) -> float:
    if not constituents:
        return given or 1.0
    if not surviving_weight:
        raise InputError("every constituent has defaulted, so nothing is left of the index", "constituents")
    total = sum(constituent.weight for constituent in constituents)
    too_light = total < 1 - WEIGHT_ROUNDING and given is None
    if too_light or total > 1 + WEIGHT_ROUNDING or min(constituent.weight for constituent in constituents) <= 0:
        message = (
            f"the weights add up to {total:.6g}; they must be positive and add up to 1, or to `factor` if defaulted "
            "names are left out"
        )
        raise InputError(message, "constituents")
    if given is None:
        return surviving_weight / total if abs(total - 1) > 1e-12 else min(surviving_weight, 1.0)
    if abs(given - surviving_weight) > WEIGHT_ROUNDING:
        message = f"{given:g} contradicts the constituents, whose survivors weigh {surviving_weight:.6g}; leave it out"
        raise InputError(message, "factor")
    return given


def _term_warnings(market: Market, terms: Family, constituents: Sequence[Constituent]) -> list[PricingWarning]:
    warnings = tiny_spread_warnings("coupon", terms.coupon, "the index's coupon")
    if terms.currency and market.currency not in (None, terms.currency):
        message = f"{terms.name} trades in {terms.currency}, but the discount curve is in {market.currency}"
        warnings.append(PricingWarning("rates_in_another_currency", message))
    later = [name for name, _, _, event in constituents if event and event.day > market.valuation_date]
    for name in later[:_MAX_EVENTS_NAMED]:
        message = f"the credit event of {name} is after the valuation date, and is not used"
        warnings.append(PricingWarning("credit_event_not_used", message))
    return warnings


def underlying_warnings(underlying: Underlying, horizon: float) -> list[HorizonWarning]:
    """The warnings for the figures that read a curve or an index, and its market, up to `horizon` years."""
    warnings = market_warnings(underlying.market, horizon)
    if isinstance(underlying, CreditCurve):
        return warnings + credit_warnings(underlying, horizon)
    if underlying.index_curve:
        warnings += credit_warnings(underlying.index_curve, horizon)
    warnings += _member_warnings(underlying.members, horizon)
    return warnings + [HorizonWarning(warning) for warning in underlying.warnings]


def _member_warnings(members: Sequence[Member], horizon: float) -> list[HorizonWarning]:
    """One warning for each code that any member has. It counts those members, and quotes the one affected soonest."""
    counts = Counter[str]()
    examples: dict[str, tuple[str, HorizonWarning]] = {}
    for member in members:
        by_code = {entry.warning.code: entry for entry in reversed(credit_warnings(member.curve, horizon))}
        for code, entry in by_code.items():
            counts[code] += 1
            if code not in examples or entry.from_years < examples[code][1].from_years:
                examples[code] = (member.name, entry)
    return [
        entry._replace(warning=entry.warning.prefixed(f"{counts[code]} constituents have a warning such as {name}'s: "))
        for code, (name, entry) in examples.items()
    ]
