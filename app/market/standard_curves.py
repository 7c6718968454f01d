"""Bootstrapping a request's many standard curves together. Each is what `Resolver.credit` would give for it.

Invalid curves are skipped here. `Resolver.credit` then reports their errors one by one.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

from app.market.credit_curves import PiecewiseCurve
from app.market.curve_quotes import MAX_QUOTES, read_cds_quote
from app.market.from_datasets import inline_curve
from app.market.references import DatasetCurves
from app.market.resolved import ResolvedCurve, ResolvedRates
from app.market.resolver import Resolver
from pricing_core.arrays import floats
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import QuoteTable
from pricing_core.conventions.arguments import unchecked
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError
from pricing_core.files.records import Item

_MATURITY = itemgetter("maturity")
_PAR_SPREAD = itemgetter("par_spread_bp")


def standard_curves(
    resolver: Resolver, specs: Mapping[str, PiecewiseCurve], discount: ResolvedRates
) -> dict[str, ResolvedCurve]:
    """Those of `specs` that are the plain bootstrap of CDS quotes, by name."""
    rules = resolver.rules(discount.currency)
    market = rules.market(resolver.today, discount)
    names_by_maturities = defaultdict(list)
    for name, spec in specs.items():
        if spec.is_standard:
            # A bond's quote has no maturity of its own.
            with suppress(KeyError):
                names_by_maturities[tuple(map(_MATURITY, spec.quotes or ()))].append(name)
    built = {}
    for maturities, names in names_by_maturities.items():
        with suppress(InputError):
            table = _quote_table(market, maturities, [specs[name].quotes or () for name in names])
            curves = CreditCurve.bootstrap_many(market, table, [specs[name].recovery for name in names])
            for name, curve in zip(names, curves, strict=True):
                if curve:
                    built[name] = unchecked(
                        ResolvedCurve,
                        spec=specs[name],
                        original=curve,
                        curve=curve,
                        rules=rules,
                        discount=discount,
                        origin={},
                    )
    return built


def _quote_table(market: Market, maturities: Sequence[str], quotes_of_names: Sequence[Sequence[Any]]) -> QuoteTable:
    every_quote = [quote for quotes in quotes_of_names for quote in quotes]
    if set(map(len, every_quote)) == {2}:
        with suppress(KeyError):
            spreads = floats(list(map(_PAR_SPREAD, every_quote))).reshape(len(quotes_of_names), -1) / 1e4
            return QuoteTable.of_par_spreads(market.schedule, tuple(map(parse_maturity, maturities)), spreads)
    read = [list(map(read_cds_quote, quotes)) for quotes in quotes_of_names]
    return QuoteTable.of(market.schedule, read)


def standard_dataset_curves(
    resolver: Resolver, rows_by_name: Mapping[str, list[Item]], reference: DatasetCurves
) -> dict[str, ResolvedCurve]:
    """The curves of a dataset's quotes of the valuation date, by name. `Resolver.quoted_in` gives the same ones."""
    if reference.model != "piecewise" or reference.options:
        return {}
    specs_by_currency = defaultdict[str | None, dict[str, PiecewiseCurve]](dict)
    for name, rows in rows_by_name.items():
        if rows[0].get("date") in (None, str(resolver.today)) and len(rows) <= MAX_QUOTES:
            with suppress(InputError):
                # The reader has checked these rows.
                specs_by_currency[rows[0].get("currency")][name] = PiecewiseCurve.model_construct(
                    **inline_curve(rows, reference)
                )
    return standard_curves_by_currency(resolver, specs_by_currency)


def standard_curves_by_currency(
    resolver: Resolver, specs_by_currency: Mapping[str | None, Mapping[str, PiecewiseCurve]]
) -> dict[str, ResolvedCurve]:
    """The standard curves of each currency on the request's rates for that currency, by name."""
    built: dict[str, ResolvedCurve] = {}
    for currency, specs in specs_by_currency.items():
        with suppress(InputError):
            if discount := resolver.discount_in(currency, resolver.shared_rates(currency), "the quotes are", ""):
                built |= standard_curves(resolver, specs, discount)
    return built
