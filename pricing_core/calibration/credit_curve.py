"""A credit model on a valuation date, with all that is needed to rebuild it when the market moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

from pricing_core.calibration.calibrator import Calibration, Calibrator
from pricing_core.calibration.quotes import Quote, QuoteTable
from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.errors import InputError
from pricing_core.models.interface import CreditModel
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve, Rates


class Market(NamedTuple):
    """One day's CDS dates and riskless rates. `rates` is None for a model that brings its own."""

    schedule: CdsSchedule
    rates: Rates | None

    @property
    def valuation_date(self) -> date:
        return self.schedule.valuation_date

    @property
    def discount_curve(self) -> DiscountCurve | None:
        return self.rates.curve if self.rates else None


@dataclass(frozen=True, eq=False)
class Source:
    """Where a model comes from: quotes, their market, and the way from one to the other."""

    market: Market
    quotes: QuoteTable
    recovery: Recovery
    calibrator: Calibrator

    @cached_property
    def calibration(self) -> Calibration:
        return self.calibrator.calibrate(self.quotes, self.market.discount_curve, self.recovery)


@dataclass(frozen=True, eq=False)
class CreditCurve:
    """What the pricers take. `quoted_to` is the time of the last quote or pillar, past which it extrapolates."""

    market: Market
    model: CreditModel
    recovery: Recovery
    source: Source | None = None
    quoted_to: float = float("inf")

    @classmethod
    def calibrate(
        cls, market: Market, quotes: Sequence[Quote], recovery: Recovery, calibrator: Calibrator
    ) -> "CreditCurve":
        source = Source(market, QuoteTable.of(market.schedule, [quotes]), recovery, calibrator)
        return cls.from_source(source, source.calibration.model)

    @classmethod
    def from_source(cls, source: Source, model: CreditModel) -> "CreditCurve":
        """A curve whose `model` was built from `source` before. It is rebuilt only for risk."""
        quoted_to = min(source.quotes.pillars.strip.maturities.item(-1), model.last_pillar)
        return cls(source.market, model, source.recovery, source, quoted_to)

    def on(self, market: Market) -> "CreditCurve":
        """The curve on another market of the same or a later date. It keeps its dates and is not refitted."""
        if market == self.market:
            return self
        years = (market.valuation_date - self.market.valuation_date).days / 365
        if years < 0:
            raise InputError(
                f"the curve is of {self.market.valuation_date}, after the valuation date; use an earlier one",
                code="curve_from_the_future",
            )
        deliverable = self.recovery.deliverable_years
        return replace(
            self,
            market=market,
            model=self.model.carried(years, market.discount_curve),
            recovery=self.recovery._replace(deliverable_years=None if deliverable is None else deliverable - years),
            quoted_to=self.quoted_to - years,
        )
