"""A credit model on a valuation date, with all that is needed to rebuild it when the market moves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

from pricing_core.arrays import floats
from pricing_core.calibration.bond_quotes import BondPrice, quote_table
from pricing_core.calibration.bootstrap import STANDARD, bootstrap_table
from pricing_core.calibration.calibrator import Calibration, Calibrator, given_rates
from pricing_core.calibration.quotes import QuoteTable, QuoteTerms
from pricing_core.conventions.arguments import as_instance
from pricing_core.conventions.schedules import CdsSchedule, as_schedule
from pricing_core.errors import InputError
from pricing_core.instruments.cds import Cds, CdsValue, value_cds
from pricing_core.instruments.credit_event import CreditEvent, settle_cds
from pricing_core.models.interface import CreditModel
from pricing_core.models.piecewise import Piecewise
from pricing_core.models.recovery import Recovery, RecoveryOf, as_recovery
from pricing_core.rates.curve import DiscountCurve, Rates


class _Day(NamedTuple):
    schedule: CdsSchedule
    rates: Rates | None


class Market(_Day):
    """One day's CDS dates and riskless rates. `rates` is None for a model that brings its own."""

    __slots__ = ()

    def __new__(cls, schedule: CdsSchedule, rates: Rates | None) -> Self:
        day = as_schedule(schedule).valuation_date
        if rates is not None:
            rates_day = as_instance(rates, "rates", Rates, "get them from build_rates").valuation_date
            if rates_day != day:
                raise InputError(f"these are of {rates_day}, but the schedule is of {day}; use one date", "rates")
        return cls._make((schedule, rates))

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
    event: CreditEvent | None = None
    # Whether it was rebuilt from moved quotes of which one had to be floored or dropped.
    repaired: bool = False

    @property
    def pillars(self) -> tuple[str, ...]:
        """The labels of its quotes."""
        return self.source.quotes.pillars.labels if self.source else ()

    @property
    def default(self) -> CreditEvent | None:
        """The `event`, once it has happened. The model then says nothing of the name."""
        return self.event if self.event and self.event.day <= self.market.valuation_date else None

    def value(self, contract: Cds) -> CdsValue:
        if event := self.default:
            return settle_cds(contract, event, self.recovery.rate, self.model, self.market.schedule)
        return value_cds(contract, self.model, self.recovery, self.market.schedule)

    @classmethod
    def calibrate(
        cls,
        market: Market,
        quotes: Iterable[QuoteTerms | BondPrice],
        recovery: Recovery | float,
        calibrator: Calibrator,
    ) -> "CreditCurve":
        """Build the curve that `quotes` stand for."""
        as_instance(market, "market", Market, "build one from a schedule and rates")
        as_instance(calibrator, "calibrator", Calibrator, "Bootstrap() is the standard one")
        listed = list(quotes) if isinstance(quotes, Iterable) else []
        if not listed or not all(isinstance(quote, QuoteTerms | BondPrice) for quote in listed):
            raise InputError("give a list of one or more Quote", "quotes")
        source = Source(
            market, quote_table(listed, market.schedule, market.discount_curve), as_recovery(recovery), calibrator
        )
        return cls.from_source(source, source.calibration.model)

    @classmethod
    def from_source(cls, source: Source, model: CreditModel) -> "CreditCurve":
        """A curve whose `model` was built from `source` before. It is rebuilt only for risk."""
        quoted_to = min(source.quotes.pillars.strip.maturities.item(-1), model.last_pillar)
        return cls(source.market, model, source.recovery, source, quoted_to)

    @classmethod
    def bootstrap_many(
        cls, market: Market, quotes: QuoteTable, recoveries: Sequence[float]
    ) -> list["CreditCurve | None"]:
        """The standard curve of each name (row) of a table, all in one pass. None for a name that no hazard fits."""
        rates, ends = given_rates(market.discount_curve), quotes.pillars.strip.maturities
        hazards, statuses = bootstrap_table(quotes, quotes.grid(rates), 1 - floats(recoveries))
        curves: list[CreditCurve | None] = []
        shared, last = {rate: Recovery._make((rate, RecoveryOf.PAR, None)) for rate in set(recoveries)}, ends.item(-1)
        # A frozen dataclass's own constructor would take longer than the bootstrap.
        for name, (rate, row, failed) in enumerate(zip(recoveries, hazards, statuses.tolist(), strict=True)):
            source, model, curve = object.__new__(Source), object.__new__(Piecewise), object.__new__(cls)
            vars(source).update(market=market, quotes=quotes.of_name(name), recovery=shared[rate], calibrator=STANDARD)
            vars(model).update(times=ends, hazards=row, rates=rates)
            vars(curve).update(market=market, model=model, recovery=shared[rate], source=source, quoted_to=last)
            curves.append(None if failed else curve)
        return curves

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
        return replace(
            self,
            market=market,
            model=self.model.carried(years, market.discount_curve),
            recovery=self.recovery.later(years),
            quoted_to=self.quoted_to - years,
        )
