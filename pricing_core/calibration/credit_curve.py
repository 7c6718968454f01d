"""One day's market, and a name's credit curve on it, with all that is needed to rebuild the curve after a move."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.bond_quotes import BondPrice, quote_table
from pricing_core.calibration.bootstrap import STANDARD, bootstrap_table
from pricing_core.calibration.calibrator import Calibration, Calibrator, given_rates
from pricing_core.calibration.quotes import Pillars, QuoteTable, QuoteTerms
from pricing_core.calibration.unit_warnings import SMALLEST_USUAL_SPREAD, quote_warnings
from pricing_core.conventions.arguments import MaturityLike, all_unchecked, as_instance, as_maturity, as_number
from pricing_core.conventions.schedules import CdsSchedule, as_schedule
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import Cds, CdsValue, value_cds
from pricing_core.instruments.credit_event import CreditEvent, settle_cds
from pricing_core.models.interface import CreditModel
from pricing_core.models.piecewise import Piecewise
from pricing_core.models.recovery import Recovery, RecoveryOf, as_recovery
from pricing_core.rates.curve import DiscountCurve, Rates
from pricing_core.warnings import PricingWarning

# A point on a curve: ACT/365F years from the valuation date, a date, or a CDS tenor such as "5Y".
When = float | MaturityLike


@dataclass(frozen=True, repr=False)
class Market:
    """One day's CDS dates and riskless rates. `rates` is None for a model that brings its own.

    `currency` is that of all money on this market, if it is known. `warnings` concern the source of the rates, such as
    their age, and `record_id` names the stored discount curve that they come from.
    """

    schedule: CdsSchedule
    rates: Rates | None
    currency: str | None = field(default=None, kw_only=True)
    warnings: tuple[PricingWarning, ...] = field(default=(), kw_only=True)
    record_id: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        day = as_schedule(self.schedule).valuation_date
        if self.rates is not None:
            rates_day = as_instance(self.rates, "rates", Rates, "get them from build_rates").valuation_date
            if rates_day != day:
                raise InputError(f"these are of {rates_day}, but the schedule is of {day}; use one date", "rates")

    # A market was released as the named tuple (schedule, rates), and can still be used as one.
    def __iter__(self) -> Iterator[Any]:
        return iter((self.schedule, self.rates))

    def __getitem__(self, position: int) -> Any:
        return (self.schedule, self.rates)[position]

    def __len__(self) -> int:
        return 2

    def _replace(self, **changes: Any) -> "Market":
        return replace(self, **changes)

    def _asdict(self) -> dict[str, Any]:
        return {"schedule": self.schedule, "rates": self.rates}

    def __repr__(self) -> str:
        parts = [str(self.valuation_date), self.currency or "no currency"]
        if self.rates:
            parts.append(f"5-year zero rate {self.rates.curve.integrated_rate(5.0).item() / 5:.3%}")
        return f"<Market {', '.join(parts)}>"

    @property
    def valuation_date(self) -> date:
        return self.schedule.valuation_date

    @property
    def discount_curve(self) -> DiscountCurve | None:
        return self.rates.curve if self.rates else None


@dataclass(frozen=True, eq=False)
class Source:
    """Where a model comes from: one name's quotes, their market, and the calibrator that turns them into the model."""

    market: Market
    quotes: QuoteTable
    recovery: Recovery
    calibrator: Calibrator

    @property
    def pillars(self) -> Pillars:
        return self.quotes.pillars

    @cached_property
    def calibration(self) -> Calibration:
        return self.calibrator.calibrate(self.quotes, self.market.discount_curve, self.recovery)


class _SourceInTable(Source):
    """The source of one `row` of a `table` of many names. Most curves are never asked for their own quotes."""

    table: QuoteTable
    row: int
    calibrator = STANDARD

    @cached_property
    def quotes(self) -> QuoteTable:
        return self.table.of_name(self.row)

    @property
    def pillars(self) -> Pillars:
        return self.table.pillars


def stacked_quotes(sources: Sequence[Source]) -> QuoteTable:
    """One table with a row for each of some sources that have the same pillars."""
    in_tables = [source for source in sources if isinstance(source, _SourceInTable)]
    if len(in_tables) == len(sources) and len({id(source.table) for source in in_tables}) == 1:
        return in_tables[0].table.of_names([source.row for source in in_tables])
    return QuoteTable.stacked([source.quotes for source in sources])


@dataclass(frozen=True, eq=False, repr=False)
class CreditCurve:
    """One name's credit model on one market. Every instrument is priced on this."""

    market: Market
    model: CreditModel
    recovery: Recovery
    # None for a model that was given by its parameters.
    source: Source | None = None
    # The years to the last quote or pillar. The curve is extrapolated past them.
    quoted_to: float = float("inf")
    # The name's credit event, which may be after the valuation date. `default` has it once it has happened.
    event: CreditEvent | None = None
    # Whether the curve was rebuilt from moved quotes, of which one had to be floored or dropped.
    repaired: bool = False
    # What was found when the curve was built or loaded. `curve_warnings` adds those that depend on the trade.
    warnings: tuple[PricingWarning, ...] = ()
    # The id of the stored calibration that the curve comes from.
    record_id: str | None = None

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
        table = quote_table(listed, market.schedule, market.discount_curve)
        source = Source(market, table, as_recovery(recovery), calibrator)
        return cls.from_source(source, source.calibration.model).with_input_warnings()

    @classmethod
    def from_source(cls, source: Source, model: CreditModel) -> "CreditCurve":
        """A curve whose `model` was built from `source` before. The model is built again only for risk."""
        quoted_to = min(source.quotes.pillars.strip.maturities.item(-1), model.last_pillar)
        return cls(source.market, model, source.recovery, source, quoted_to)

    @classmethod
    def bootstrap_many(
        cls, market: Market, quotes: QuoteTable, recoveries: Sequence[float]
    ) -> list["CreditCurve | None"]:
        """The standard curve of each name (row) of a table, all in one pass. None for a name that no hazard fits."""
        rates = given_rates(market.discount_curve)
        ends = quotes.pillars.strip.maturities
        hazards, statuses = bootstrap_table(quotes, quotes.grid(rates), 1 - floats(recoveries))
        # The constructors of these frozen dataclasses would take longer than the bootstrap.
        recovery_terms = {rate: Recovery._make((rate, RecoveryOf.PAR, None)) for rate in set(recoveries)}
        by_row = list(map(recovery_terms.__getitem__, recoveries))
        sources = all_unchecked(
            _SourceInTable,
            [
                {"market": market, "recovery": recovery, "table": quotes, "row": row}
                for row, recovery in enumerate(by_row)
            ],
        )
        models = all_unchecked(Piecewise, [{"times": ends, "hazards": row, "rates": rates} for row in hazards])
        last = ends.item(-1)
        fields = [
            {"market": market, "model": model, "recovery": recovery, "source": source, "quoted_to": last}
            for model, recovery, source in zip(models, by_row, sources, strict=True)
        ]
        curves: list[CreditCurve | None] = list(all_unchecked(cls, fields))
        sizes = quotes.values if quotes.coupons is None else np.where(quotes.coupons > 0, quotes.coupons, np.inf)
        for row in np.flatnonzero(sizes.min(axis=1) < SMALLEST_USUAL_SPREAD).tolist():
            vars(curves[row]).update(warnings=tuple(quote_warnings(quotes.of_name(row))))
        for row in np.flatnonzero(statuses).tolist():
            curves[row] = None
        return curves

    def with_input_warnings(self) -> "CreditCurve":
        """The curve with the warnings about its parameters, its quotes and its fit."""
        warnings = list(self.model.warnings())
        if self.source:
            warnings += [*self.source.calibration.warnings, *quote_warnings(self.source.quotes)]
        return self.with_warnings(warnings)

    def with_warnings(self, warnings: Sequence[PricingWarning]) -> "CreditCurve":
        """The curve with these warnings after those that it has."""
        return replace(self, warnings=(*self.warnings, *warnings)) if warnings else self

    def on(self, market: Market) -> "CreditCurve":
        """The curve on another market of the same or a later date.

        The curve keeps its dates and is not refitted. On a later date its survival probabilities are conditional on
        the name having survived until that date.
        """
        if market is self.market or market == self.market:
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

    @property
    def pillars(self) -> tuple[str, ...]:
        """The labels of the curve's quotes, shortest first."""
        return self.source.pillars.labels if self.source else ()

    @property
    def default(self) -> CreditEvent | None:
        """The credit event as it stands on the valuation date, or None if the name is alive."""
        return self.event.known_on(self.market.valuation_date) if self.event else None

    def value(self, contract: Cds) -> CdsValue:
        """The value of one CDS, whether the name is alive or has defaulted."""
        if event := self.default:
            return settle_cds(contract, event, self.recovery.rate, self.model, self.market.schedule)
        return value_cds(contract, self.model, self.recovery, self.market.schedule)

    def par_spread(self, maturity: MaturityLike) -> float:
        """The par spread of the standard CDS to a tenor or a date, as a decimal."""
        return self.value(Cds(as_maturity(maturity, "maturity"), 0.0, 1.0)).par_spread

    def survival(self, when: When | Iterable[When]) -> float | Floats:
        """The probability of no default until a date, a tenor's maturity or a number of years; or until several."""
        years = self._years(when)
        return _shaped_like(when, np.zeros(len(years)) if self.default else self.model.survival(years))

    def default_probability(self, when: When | Iterable[When]) -> float | Floats:
        """One less `survival`."""
        return 1 - self.survival(when)

    def discount_factor(self, when: When | Iterable[When]) -> float | Floats:
        """The riskless discount factor to a date, a tenor's maturity or a number of years; or to several."""
        return _shaped_like(when, self.model.discount(self._years(when)))

    def _years(self, when: When | Iterable[When]) -> Floats:
        points = list(when) if _is_several(when) else [when]  # type: ignore[arg-type]
        return floats([self._years_to(point) for point in points])

    def _years_to(self, point: object) -> float:
        if isinstance(point, int | float | np.integer | np.floating):
            return as_number(point, "when", 0, 101, "A number counts years from the valuation date")
        maturity = as_maturity(point, "when")
        today = self.market.valuation_date
        if not isinstance(maturity, date):
            with within("when"):
                return self.market.schedule.years(maturity)
        if maturity < today:
            raise InputError(f"{maturity} is before the valuation date, {today}", "when")
        return (maturity - today).days / 365

    def __repr__(self) -> str:
        parts = [type(self.model).__name__, str(self.market.valuation_date), f"recovery {self.recovery.rate:g}"]
        if self.market.currency:
            parts.insert(2, self.market.currency)
        if self.pillars:
            parts.append(
                f"quoted at {' '.join(self.pillars)}" if len(self.pillars) < 12 else f"{len(self.pillars)} quotes"
            )
        if self.default:
            parts.append(f"defaulted on {self.default.day}")
        return f"<CreditCurve {', '.join(parts)}>"


def _is_several(when: object) -> bool:
    """Text and tenors can be iterated, but are one point each."""
    return isinstance(when, Iterable) and not isinstance(when, str) and not hasattr(when, "months")


def _shaped_like(when: object, values: Floats) -> float | Floats:
    return values if _is_several(when) else float(values.item())
