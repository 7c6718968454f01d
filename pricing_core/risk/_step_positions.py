"""CDS positions on many bootstrapped names, repriced together by the compiled bootstrap."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.calibration.bootstrap import BUMPED_FLOOR, STANDARD, bootstrap_table
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import QuoteTable
from pricing_core.errors import InputError
from pricing_core.instruments._step_legs import StepGrid
from pricing_core.instruments.cds import Legs
from pricing_core.models.piecewise import Piecewise
from pricing_core.models.recovery import RecoveryOf
from pricing_core.risk.positions import Trades
from pricing_core.risk.shocks import Shock


def batch_key(curve: CreditCurve) -> Hashable | None:
    """Curves with equal keys can share one `StepPositions`. None for a curve that cannot be in one."""
    source = curve.source
    if (
        source is None
        or source.calibrator != STANDARD
        or curve.recovery.of is not RecoveryOf.PAR
        or source.quotes.pillars.bonds
        or curve.event
    ):
        return None
    return (curve.market, source.quotes.pillars.maturities) if source.market == curve.market else None


class StepPositions:
    """A `CdsRepricer` that gives what `CurvePositions` would, with NaN for the names on which that would raise.

    `names` indexes `curves` for each trade, and should be sorted.
    """

    def __init__(self, curves: Sequence[CreditCurve], names: Ints, trades: Trades) -> None:
        self.trades, self.market, self._names = trades, curves[0].market, names
        self._quotes = QuoteTable.stacked([curve.source.quotes for curve in curves if curve.source])
        self._hazards = floats([curve.model.hazards for curve in curves if isinstance(curve.model, Piecewise)])
        self._recoveries = floats([curve.recovery.rate for curve in curves])
        self._grid = self._quotes.grid(given_rates(self.market.discount_curve))
        self.pillars = self._quotes.pillars.labels
        self._trade_grids: dict[Market, tuple[StepGrid, Floats, np.ndarray, Ints]] = {}

    @cached_property
    def legs(self) -> Legs:
        return self._legs(self.market, self._quotes, self._hazards, 1 - self._recoveries)[0]

    @property
    def sizes(self) -> Floats:
        return self.trades.sizes

    @cached_property
    def principals(self) -> Floats:
        return self.legs.upfront(self.trades.coupons)

    @cached_property
    def _spreads(self) -> QuoteTable:
        return self._quotes.as_spreads(self._grid, 1 - self._recoveries)

    def payouts(self, shock: Shock) -> Floats:
        return 1 - shock.moved_recovery(self._recoveries)[self._names]

    def upfronts(self, shock: Shock) -> Floats:
        market, grid = shock.moved_market(self.market), self._grid
        if market == self.market and shock._replace(days_on=None) == Shock():
            return self.principals
        losses = 1 - shock.moved_recovery(self._recoveries)
        quotes = shock.moved_quotes(self._spreads, grid, 1 - self._recoveries)
        if shock.days_on:
            alive = quotes.requoted(self.market.schedule, market.schedule, market.valuation_date)
            if alive is None:
                raise InputError("every quote has matured")
            quotes = alive
        if market != self.market:
            grid = quotes.grid(given_rates(market.discount_curve))
        # Moving one quote leaves the hazards before it as they were.
        known = self._hazards[:, : shock.pillar] if shock.pillar else None
        floor = BUMPED_FLOOR if shock.bump else 0.0
        hazards, _ = bootstrap_table(quotes, grid, np.nan_to_num(losses, nan=1.0), floor, False, known)
        hazards[np.isnan(hazards[:, -1] + losses + quotes.values.sum(axis=1))] = np.nan
        legs, held = self._legs(market, quotes, hazards, losses)
        upfronts = np.zeros(len(held))
        upfronts[held] = legs.upfront(self.trades.coupons[held])
        return upfronts

    def _legs(self, market: Market, quotes: QuoteTable, hazards: Floats, losses: Floats) -> tuple[Legs, np.ndarray]:
        """The legs of the trades that are alive on the market's date, and which those are."""
        if market not in self._trade_grids:
            strip, held, contracts = self.trades.strip(market.schedule)
            if strip is None:
                raise InputError("every trade has matured")
            grid = StepGrid(strip, quotes.pillars.strip.maturities, given_rates(market.discount_curve))
            self._trade_grids[market] = grid, strip.accrued[contracts], held, contracts
        grid, accrued, held, contracts = self._trade_grids[market]
        names = self._names[held]
        default, annuity = grid.trade_legs(hazards, names, contracts)
        return Legs(losses[names] * default, annuity, accrued, grid.settlement_discount), held
