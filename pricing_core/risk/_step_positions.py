"""CDS positions on many bootstrapped names, repriced together by the compiled bootstrap."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.schedules import Strip
from pricing_core.errors import InputError
from pricing_core.instruments._step_legs import StepGrid
from pricing_core.instruments.cds import Legs
from pricing_core.risk.positions import Trades
from pricing_core.risk.shocks import Shock
from pricing_core.risk.step_curves import StepCurves, Steps


class StepPositions:
    """A `CdsRepricer` that gives what `CurvePositions` would, with NaN for the names on which that would raise.

    `names` indexes `curves` for each trade, and should be sorted. The `pillars` are those of all names together.
    """

    def __init__(self, curves: Sequence[CreditCurve], names: Ints, trades: Trades) -> None:
        self.trades, self.market, self.names, self.curves = trades, curves[0].market, names, StepCurves(curves)
        self.pillars = self.curves.quotes.pillars.labels
        self._last: tuple[Market, StepGrid, Floats, np.ndarray, Ints] | None = None

    @cached_property
    def legs(self) -> Legs:
        return self._legs(self.curves.unmoved)[0]

    @property
    def sizes(self) -> Floats:
        return self.trades.sizes

    @cached_property
    def principals(self) -> Floats:
        return self.legs.upfront(self.trades.coupons)

    def own_buckets(self, buckets: Floats) -> Floats:
        """From a column for each of `pillars` to one for each quote of a trade's own curve, and then zeros."""
        quoted = self.curves.quoted
        if quoted.all():
            return buckets
        order = np.argsort(~quoted, axis=1, kind="stable")[:, : quoted.sum(axis=1).max()]
        return np.take_along_axis(buckets, order[self.names], axis=1)

    def payouts(self, shock: Shock) -> Floats:
        return 1 - shock.moved_recovery(self.curves.recoveries)[self.names]

    def upfronts(self, shock: Shock) -> Floats:
        return self.principals if shock == Shock() else self.upfronts_on(self.curves.after(shock))

    def upfronts_on(self, steps: Steps) -> Floats:
        """Zero for a trade that ends on their date."""
        legs, held = self._legs(steps)
        if held.all():
            return legs.upfront(self.trades.coupons)
        upfronts = np.zeros(len(held))
        upfronts[held] = legs.upfront(self.trades.coupons[held])
        return upfronts

    @cached_property
    def _strip(self) -> tuple[Strip | None, np.ndarray, Ints]:
        return self.trades.strip(self.market.schedule)

    def _legs(self, steps: Steps) -> tuple[Legs, np.ndarray]:
        """The legs of the trades that are alive on the market's date, and which those are."""
        market, last = steps.market, self._last
        if last is None or last[0] != market:
            strip, held, contracts = (
                self._strip if market.schedule is self.market.schedule else self.trades.strip(market.schedule)
            )
            if strip is None:
                raise InputError("every trade has matured")
            grid = StepGrid(strip, steps.ends, given_rates(market.discount_curve))
            last = self._last = market, grid, strip.accrued[contracts], held, contracts
        _, grid, accrued, held, contracts = last
        names = self.names if len(contracts) == len(held) else self.names[held]
        default, annuity = grid.trade_legs(steps.hazards, names, contracts)
        return Legs(steps.losses[names] * default, annuity, accrued, grid.settlement_discount), held
