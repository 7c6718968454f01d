"""Histories of bond prices, as the estimators take them.

A `BondPrice` is a quote as a file gave it. A `BondObservation` is that quote with the bond's cash flows, settling on
the quote's date, and with both its price and its yield. Prices are per 100 of face, and yields are decimals.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from math import isnan
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.calibration.bond_panel import BondObservation
from pricing_core.errors import InputError
from pricing_core.estimation.sampling import Series, sample
from pricing_core.instruments.bond import BondFlows, BondQuote, bond_flows, quote_at_price, quote_at_yield
from pricing_core.instruments.bond_terms import Bond
from pricing_core.warnings import PricingWarning

# Closer to maturity, a small error in price is a large error in yield.
_MIN_DAYS_TO_MATURITY = 90
# An outlier is missed by this many times the median error.
_OUTLIER_MULTIPLE = 10


class BondSeries(NamedTuple):
    """One bond's quotes. A date that has a quote is in all three histories, with NaN in those that do not apply.

    Without the NaN, an earlier day's price would be carried forward over a later day's yield.
    """

    clean_prices: Series
    yields: Series
    dirty_prices: Series


class BondPrice(NamedTuple):
    """A bond's quote on the study's date number `day`. At least one of the three figures is given."""

    day: int
    bond: str
    clean_price: float | None
    bond_yield: float | None
    dirty_price: float | None = None


class SampledBond(NamedTuple):
    """A bond's quotes on a study's dates, and how many of them were taken from an earlier date."""

    prices: list[BondPrice]
    filled: int


class BondFacts(NamedTuple):
    """What every table of bond prices says of the bond and its quote. Times are ACT/365F years."""

    date: date
    bond: str
    coupon_rate: float
    age_years: float
    years_to_maturity: float
    market_yield: float


def sample_bond(
    bond: str, issue_date: date, maturity: date, series: BondSeries, days: Sequence[date], max_stale_days: int
) -> SampledBond:
    """Take the bond's quotes on those `days` that lie between its issue and 90 days before its maturity."""
    sampled = sample(series, days, max_stale_days)
    last_day = maturity - timedelta(_MIN_DAYS_TO_MATURITY)
    alive = [issue_date <= day <= last_day for day in days]
    used = np.flatnonzero(np.logical_and(alive, sampled.any_present)).tolist()
    prices = []
    for day in used:
        figures = [None if isnan(figure) else figure for figure in sampled.values[day].tolist()]
        prices.append(BondPrice(day, bond, *figures))
    return SampledBond(prices, int(sampled.filled[used].any(axis=1).sum()))


def observe_bonds(
    terms: Mapping[str, Bond], prices: Iterable[BondPrice], days: Sequence[date]
) -> list[BondObservation]:
    """Give each quote its bond's cash flows. `terms` are by bond, and each bond settles on the date of its quote."""
    observations = []
    for price in prices:
        flows = bond_flows(terms[price.bond], days[price.day])
        observations.append(BondObservation(price.day, price.bond, flows, _market_quote(flows, price)))
    return observations


def _market_quote(flows: BondFlows, price: BondPrice) -> BondQuote:
    if price.clean_price is not None:
        return quote_at_price(flows, price.clean_price + flows.accrued)
    if price.dirty_price is not None:
        return quote_at_price(flows, price.dirty_price)
    if price.bond_yield is not None:
        return quote_at_yield(flows, price.bond_yield)
    raise InputError(f"the quote of {price.bond} has neither a price nor a yield", "bonds", "missing_data")


def bond_facts(observation: BondObservation) -> BondFacts:
    """Describe the bond on the date of the observation."""
    terms = observation.flows.bond
    day = observation.flows.settlement
    return BondFacts(
        date=day,
        bond=observation.name,
        coupon_rate=terms.coupon_rate,
        age_years=(day - terms.issue_date).days / 365,
        years_to_maturity=(terms.maturity - day).days / 365,
        market_yield=observation.market.rate,
    )


def outlier_warnings(bonds: Sequence[BondObservation], errors: Floats, floor: float, unit: str) -> list[PricingWarning]:
    """Warn of the prices that a model misses by more than `floor`, and by ten times the median of its `errors`."""
    sizes = np.abs(errors)
    count = int((sizes > max(floor, _OUTLIER_MULTIPLE * np.median(sizes))).sum())
    if not count:
        return []
    worst = bonds[int(sizes.argmax())]
    example = f"{worst.name} is missed by {sizes.max():.3g} {unit} on {worst.flows.settlement}"
    return [PricingWarning("outlying_quotes", f"{count} bond prices look wrong; {example}")]
