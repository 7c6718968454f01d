"""A base for instruments that are written one trade at a time. It supplies the loops that `Positions` asks for."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind, roll_maturity
from pricing_core.conventions.tenors import Maturity, Tenor
from pricing_core.engine.moves import MovedUnderlying
from pricing_core.engine.positions import Cashflows, PeriodCashflows, Periods, Positions, TradesOnDay, Valuation
from pricing_core.engine.trade_fields import TradeFields, TradeTable
from pricing_core.errors import InputError, within
from pricing_core.indices.index import Underlying
from pricing_core.risk.step_curves import StepStates
from pricing_core.warnings import PricingWarning

# One trade's terms, and that trade once it is resolved on a day's curves.
Trade = TypeVar("Trade")
Resolved = TypeVar("Resolved")
# Setting up a table costs about as much as resolving this many trades one by one.
_MIN_TRADES_TOGETHER = 8


class TradeContext(NamedTuple):
    """One trade's part of `TradesOnDay`. `earlier` is the trade as it was resolved at the start of a P&L."""

    tenor_date: date
    trade_date: date | None = None
    mark: TradeFields | None = None
    earlier: Any = None


class TradeValue(NamedTuple):
    """One trade's row of `Valuation`, whose fields these are."""

    maturity: Maturity
    principal: float
    accrued: float = 0.0
    discount: float = 1.0
    net_notional: float = 0.0
    horizon: float = 0.0
    pending_default_payment: float = 0.0
    warnings: Sequence[PricingWarning] = ()
    revaluation_error: InputError | None = None


class Period(NamedTuple):
    """From the end of `first_day` to the end of `last_day`. `underlying` has the credit events that count.

    `number` is that of the trade's underlying on the day on which the trade was resolved.
    """

    first_day: date
    last_day: date
    underlying: Underlying
    trade_date: date | None
    number: int


@dataclass(eq=False)
class TradeByTrade(Positions[Sequence[Trade | None]], Generic[Trade, Resolved]):
    """`trades` has None for a trade that could not be read, and `resolved` lacks those that could not be valued."""

    # The fields that a day's mark may have for such a trade.
    mark_fields: ClassVar[frozenset[str]] = frozenset()

    trades: Sequence[Trade | None]
    resolved: dict[int, Resolved]

    @classmethod
    @abstractmethod
    def read_trade(cls, fields: TradeFields) -> Trade:
        """One trade's terms."""

    @classmethod
    @abstractmethod
    def resolve_trade(cls, trade: Trade, underlying: Underlying, context: TradeContext) -> tuple[Resolved, TradeValue]:
        """The trade with what every market state holds fixed, and its value today."""

    @abstractmethod
    def clean_value(self, trade: Resolved, underlying: Underlying) -> float:
        """The trade's clean value on a moved curve or index, which may be of a later day."""

    @abstractmethod
    def value_at_default(self, trade: Resolved, underlying: Underlying) -> float:
        """What takes the place of the clean value if the name, or every name of the index, defaults today."""

    def period_cashflows(
        self, trade: Trade, resolved: Resolved | None, period: Period, warnings: list[PricingWarning]
    ) -> PeriodCashflows:
        """What the trade accrued and was paid. `resolved` is None for a trade that has matured."""
        return PeriodCashflows()

    @classmethod
    def read(cls, table: TradeTable, errors: dict[int, InputError]) -> list[Trade | None]:
        trades: list[Trade | None] = [None] * table.size
        for row in range(table.size):
            try:
                trades[row] = cls.read_trade(TradeFields(table.record(row)))
            except InputError as error:
                errors.setdefault(row, error)
        return trades

    @classmethod
    def resolve(cls, terms: Sequence[Trade | None], day: TradesOnDay) -> Self:
        positions = cls(day, Valuation.blank(len(terms)), terms, {})
        rows = np.flatnonzero(day.numbers >= 0)
        for group in day.underlyings.curve_groups if len(rows) >= _MIN_TRADES_TOGETHER else ():
            curve_rows = group.curve_rows(len(day.underlyings))[day.numbers[rows]]
            if (in_group := curve_rows >= 0).sum() >= _MIN_TRADES_TOGETHER:
                positions.resolve_together(rows[in_group], group.curves.unmoved, curve_rows[in_group])
        for row in rows.tolist():
            if row not in positions.resolved:
                positions.resolve_row(row)
        return positions

    def resolve_together(self, rows: Ints, steps: StepStates, curve_rows: Ints) -> None:
        """A faster way to resolve any of these trades, which are on the rows of one table of step curves.

        Each trade that it leaves out of `resolved` is then resolved on its own.
        """

    def resolve_row(self, row: int) -> None:
        """Resolve one trade, and record its value or its error."""
        trade = self.trades[row]
        assert trade is not None
        underlying = self.day.underlyings[self.day.numbers.item(row)]
        try:
            self.record(row, *self.resolve_trade(trade, underlying, self.context(row)))
        except InputError as error:
            self.valuation.errors[row] = error
        except ArithmeticError:
            self.valuation.errors[row] = not_finite()

    def context(self, row: int) -> TradeContext:
        day = self.day
        mark = day.marks.get(row)
        if mark is not None and not mark.keys() <= self.mark_fields:
            raise unsuitable_mark(self.type_name)
        earlier = day.earlier.resolved.get(row) if isinstance(day.earlier, TradeByTrade) else None
        return TradeContext(
            day.tenor_date, day.trade_dates.get(row), None if mark is None else TradeFields(mark), earlier
        )

    def record(self, row: int, resolved: Resolved, value: TradeValue) -> None:
        self.resolved[row] = resolved
        valuation = self.valuation
        valuation.principal[row] = value.principal
        valuation.accrued[row] = value.accrued
        valuation.discount[row] = value.discount
        valuation.net_notional[row] = value.net_notional
        valuation.horizon[row] = value.horizon
        valuation.pending_default_payment[row] = value.pending_default_payment
        valuation.maturity_index[row] = len(valuation.maturities)
        valuation.maturities.append(value.maturity)
        if value.revaluation_error:
            valuation.revaluation_errors[row] = value.revaluation_error
        if value.warnings:
            valuation.warnings[row] = list(value.warnings)

    def clean_values(self, trades: Ints, underlying: MovedUnderlying) -> Floats:
        values = []
        for row in trades.tolist():
            maturity = self.valuation.maturities[self.valuation.maturity_index[row]]
            values.append(self.clean_value(self.resolved[row], underlying.at(maturity)))
        return floats(values)

    def values_at_default(
        self, trades: Ints, underlyings: Sequence[Underlying], errors: dict[int, InputError]
    ) -> Floats:
        values = np.full(len(trades), np.nan)
        for position, (row, number) in enumerate(zip(trades.tolist(), self.day.numbers[trades].tolist(), strict=True)):
            try:
                values[position] = self.value_at_default(self.resolved[row], underlyings[number])
            except InputError as error:
                errors[row] = error
        return values

    def cashflows(self, periods: Periods) -> Cashflows:
        cashflows = Cashflows(np.zeros((len(periods.trades), len(PeriodCashflows._fields))), {})
        for position, row in enumerate(periods.trades.tolist()):
            trade = self.trades[row]
            assert trade is not None
            period = Period(
                date.fromordinal(periods.first_days.item(position)),
                date.fromordinal(periods.last_days.item(position)),
                periods.underlyings[self.day.numbers.item(row)],
                self.day.trade_dates.get(row),
                self.day.numbers.item(row),
            )
            warnings: list[PricingWarning] = []
            try:
                cashflows.amounts[position] = self.period_cashflows(trade, self.resolved.get(row), period, warnings)
            except InputError:
                cashflows.amounts[position] = np.nan
            if warnings:
                cashflows.warnings[row] = warnings
        return cashflows


def one_name(underlying: Underlying) -> CreditCurve:
    """The underlying of an instrument that cannot be on an index."""
    assert isinstance(underlying, CreditCurve)
    return underlying


def not_finite() -> InputError:
    message = "these curves give the trade no finite value; check the size of the hazards and rates"
    return InputError(message, code="not_finite")


def unsuitable_mark(type_name: str) -> InputError:
    return InputError(f"this mark does not suit a trade of the type {type_name}; leave it out", "marks")


def dated_maturity(
    maturity: Maturity,
    schedule: CdsSchedule,
    context: TradeContext,
    warnings: list[PricingWarning],
    roll: Callable[[date, Tenor], date] = roll_maturity,
) -> Maturity:
    """The date that a trade's tenor stands for. A warning is added if another day would have given another date."""
    if not isinstance(maturity, Tenor) or schedule.kind is not ScheduleKind.STANDARD:
        return maturity
    counted_from = max(context.tenor_date, context.trade_date or context.tenor_date)
    with within("maturity"):
        maturity_date = roll(counted_from, maturity)
    if context.trade_date and (when_traded := roll(context.trade_date, maturity)) != maturity_date:
        message = f"{maturity} counts from {counted_from}, but meant {when_traded} when it was traded; give that date"
        warnings.append(PricingWarning("tenor_rolled", message, "maturity"))
    elif counted_from < schedule.valuation_date and roll(schedule.valuation_date, maturity) != maturity_date:
        message = f"{maturity} is kept at {maturity_date}, although the tenor rolls before the end; give that date"
        warnings.append(PricingWarning("tenor_rolled", message, "maturity"))
    return maturity_date
