"""Many bootstrapped names as one table, which the compiled bootstrap rebuilds in one pass."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.bootstrap import BUMPED_FLOOR, STANDARD, bootstrap_table
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import QuoteTable, sort_pillars
from pricing_core.errors import InputError
from pricing_core.models.piecewise import Piecewise, carried_ends
from pricing_core.models.recovery import RecoveryOf
from pricing_core.risk.shocks import Shock, along


def batch_key(curve: CreditCurve) -> Hashable | None:
    """Curves with equal keys can share one `StepCurves`. None for a curve that cannot be in one.

    Those quoted by tenors share one whatever their tenors. Dates could be all different, so they must be the same.
    """
    source = curve.source
    if source is None or source.calibrator != STANDARD or curve.recovery.of is not RecoveryOf.PAR or curve.event:
        return None
    pillars = source.quotes.pillars
    if pillars.bonds or curve.quoted_to <= 0:
        return None
    return curve.market, source.market, "-" in "".join(pillars.labels) and pillars.maturities


class Steps(NamedTuple):
    """Names (rows) on a market, with their `hazards` up to each of `ends`. A name that failed has NaN."""

    market: Market
    ends: Floats
    hazards: Floats
    losses: Floats


class StepCurves:
    """The `quotes` have a column for every tenor that any name has, with NaN where one lacks it."""

    def __init__(self, curves: Sequence[CreditCurve]) -> None:
        sources = [curve.source for curve in curves if curve.source]
        self.market, self._quoted_on = curves[0].market, sources[0].market
        self.recoveries = floats([curve.recovery.rate for curve in curves])
        rows = defaultdict(list)
        for row, source in enumerate(sources):
            rows[source.quotes.pillars.maturities].append(row)
        if len(rows) == 1:
            self.quotes = QuoteTable.stacked([source.quotes for source in sources])
        else:
            pillars = sort_pillars(self._quoted_on.schedule, tuple(sorted({each for own in rows for each in own})))
            shape, columns = (
                (len(curves), len(pillars.labels)),
                {each: place for place, each in enumerate(pillars.maturities)},
            )
            values, kinds, coupons = np.full(shape, np.nan), np.zeros(shape, np.int64), np.zeros(shape)
            for maturities, own in rows.items():
                part, places = (
                    QuoteTable.stacked([sources[row].quotes for row in own]),
                    np.ix_(own, [columns[each] for each in maturities]),
                )
                values[places] = part.values
                if part.kinds is not None:
                    kinds[places], coupons[places] = part.kinds, part.coupons
            self.quotes = QuoteTable(pillars, values, *((kinds, coupons) if kinds.any() else ()))
        self.quoted = ~np.isnan(self.quotes.values)
        self._grid = self.quotes.grid(given_rates(self._quoted_on.discount_curve))

    @cached_property
    def _hazards(self) -> Floats:
        return bootstrap_table(self.quotes, self._grid, 1 - self.recoveries)[0]

    @cached_property
    def _spreads(self) -> QuoteTable:
        return self.quotes.as_spreads(self._grid, 1 - self.recoveries)

    @cached_property
    def unmoved(self) -> Steps:
        return self._carried(self.quotes, self._hazards, 1 - self.recoveries, self._quoted_on, self.market)

    def after(self, shock: Shock, multiples: Floats | float = 1.0, shifts: Floats | float = 0.0) -> Steps:
        """What `shocked` gives for each name. Each quote may also have a multiple and a shift of its own."""
        market, losses = shock.moved_market(self.market), 1 - shock.moved_recovery(self.recoveries)
        quotes = shock.moved_quotes(self._spreads, None, losses)
        quotes = replace(quotes, values=quotes.values * multiples + shifts)
        broken = np.isnan(losses) | (np.isnan(quotes.values) & self.quoted).any(axis=1)
        quoted_on = (
            market
            if shock.days_on is not None or self._quoted_on == self.market
            else shock.moved_market(self._quoted_on)
        )
        shock.check_rates(self._quoted_on, self.market)
        if quoted_on.valuation_date != self._quoted_on.valuation_date:
            alive = quotes.requoted(self._quoted_on.schedule, market.schedule, market.valuation_date)
            if alive is None:
                raise InputError("every quote has matured")
            quotes, broken = alive, broken | np.isnan(alive.values).all(axis=1)
        grid = self._grid if quoted_on == self._quoted_on else quotes.grid(given_rates(quoted_on.discount_curve))
        # Moving one quote leaves the hazards before it as they were.
        known = self._hazards[:, : shock.pillar] if shock.pillar else None
        floor = BUMPED_FLOOR if shock.bump else 0.0
        hazards, _ = bootstrap_table(quotes, grid, np.nan_to_num(losses, nan=1.0), floor, shock.floor, known)
        hazards[broken | np.isnan(hazards[:, -1])] = np.nan
        return self._carried(quotes, hazards, losses, quoted_on, market)

    @staticmethod
    def _carried(quotes: QuoteTable, hazards: Floats, losses: Floats, quoted_on: Market, market: Market) -> Steps:
        ends = quotes.pillars.strip.maturities
        if days := (market.valuation_date - quoted_on.valuation_date).days:
            later, ends = carried_ends(ends, days / 365)
            hazards = floats(hazards[:, later])
        return Steps(market, ends, hazards, losses)


def _after(curves: Sequence[CreditCurve], shock: Shock, own: Sequence[Shock]) -> Steps:
    table = StepCurves(curves)
    if not own:
        return table.after(shock)
    years = table.quotes.pillars.years
    multiples = floats([along(each.multiples_by_years or ((0, 1),), years) for each in own])
    return table.after(shock, multiples, floats([along(each.shifts_by_years or ((0, 0),), years) for each in own]))


def shocked_together(
    curves: Sequence[CreditCurve], shock: Shock, own: Sequence[Shock] = ()
) -> list[CreditCurve | None]:
    """`shocked` for those that can be rebuilt in a batch, and None for the others and for those that fail.

    Each curve may also have a shock of its `own`, of which only the moves of spreads by years count.
    """
    batches, found = defaultdict(list), list[CreditCurve | None]([None] * len(curves))
    for place, curve in enumerate(curves):
        batches[batch_key(curve)].append(place)
    for key, places in batches.items():
        try:
            steps = (
                _after([curves[place] for place in places], shock, [own[place] for place in places if own])
                if key
                else None
            )
        except InputError:
            continue
        for place, hazards, loss in zip(places, steps.hazards, steps.losses.tolist(), strict=True) if steps else ():
            if steps and hazards[-1] == hazards[-1]:
                model = Piecewise(steps.ends, hazards, rates=given_rates(steps.market.discount_curve))
                recovery = curves[place].recovery._replace(rate=1 - loss)
                found[place] = CreditCurve(steps.market, model, recovery, repaired=shock.floor and not hazards.all())
    return found
