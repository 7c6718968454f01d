"""All the CDS of a book, in columns.

A trade is a coupon and a size on a *contract*: its dates and its other terms, on one unit of notional. A book has few
distinct contracts, so whatever depends on dates is worked out once for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import ClassVar, NamedTuple, Self

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.unit_warnings import SMALLEST_USUAL_SPREAD, tiny_spread_warnings
from pricing_core.conventions.arguments import unchecked
from pricing_core.conventions.schedules import CdsSchedule, Strip
from pricing_core.conventions.tenors import Tenor
from pricing_core.engine.moves import MovedUnderlying
from pricing_core.engine.positions import (
    Cashflows,
    PeriodCashflows,
    Periods,
    Positions,
    StepPricer,
    TradesOnDay,
    Valuation,
)
from pricing_core.engine.trade_by_trade import TradeContext, dated_maturity, one_name, unsuitable_mark
from pricing_core.engine.trade_fields import (
    BASIS_POINTS,
    BELOW_ONE,
    NOTIONAL,
    Distinct,
    TradeFields,
    TradeTable,
    add_shared_errors,
    split_by,
    stable_order,
)
from pricing_core.errors import InputError, within
from pricing_core.indices.index import Underlying
from pricing_core.instruments.cds import NO_ANNUITY, Cds, Legs, Side, cds_legs, deliverable_years
from pricing_core.instruments.credit_event import settle_cds, settling_strip, with_terms
from pricing_core.models.recovery import RecoveryOf
from pricing_core.trades.cds_steps import DatedContracts, DatedPricer, SpotPricer, fixed_losses
from pricing_core.trades.premiums import as_of, covers, has_matured, owes_accrued_at_default, premium_cashflows
from pricing_core.warnings import PricingWarning

_CONTRACT_FIELDS = ("maturity", "start", "frequency", "accrual_start", "fixed_recovery", "accrued_on_default")


class CdsTerms(NamedTuple):
    """By trade: its position among the `contracts`, its coupon as a decimal, and its notional, below zero if sold."""

    contracts: Distinct
    coupons: Floats
    sizes: Floats

    @classmethod
    def of_one(cls, trade: Cds) -> "CdsTerms":
        contract = with_terms(trade, coupon=0.0, notional=1.0, side=Side.BUY)
        return cls(Distinct.of([contract]), floats(trade.coupon), floats(trade.side.sign * trade.notional))


def read_side(fields: TradeFields) -> Side:
    """The side of a trade that must give one."""
    fields.require("side")
    return fields.word("side", Side, Side.BUY)


def _read_contract(fields: TradeFields) -> Cds:
    frequency = fields.given.get("frequency")
    if frequency not in (None, 1, 2, 4, 12):
        raise InputError(f"{frequency!r} is not 1, 2, 4 or 12 coupons a year", "frequency")
    return unchecked(
        Cds,
        maturity=fields.required_maturity(),
        coupon=0.0,
        notional=1.0,
        side=Side.BUY,
        start=fields.maturity("start"),
        frequency=frequency and int(frequency),
        accrual_start=fields.day("accrual_start"),
        fixed_recovery=fields.number("fixed_recovery", BELOW_ONE),
        accrued_on_default=fields.flag("accrued_on_default") is not False,
    )


def maturity_warnings(contract: Cds, schedule: CdsSchedule) -> list[PricingWarning]:
    """The warning for a standard contract with a pinned maturity that is no standard date."""
    return [] if contract.has_own_schedule else list(schedule.maturity_warnings(contract.maturity))


def loss_today(curve: CreditCurve) -> float:
    """What spot protection pays per unit notional if the name defaults today."""
    recovered = curve.recovery.rate
    if curve.recovery.of is RecoveryOf.TREASURY:
        recovered *= curve.model.discount(deliverable_years(curve.recovery, 0.0)).item()
    return 1 - recovered


def paid_on_default(contract: Cds, curve: CreditCurve, trade_date: date | None, last_day: date) -> float:
    """What a credit event has paid the holder of a contract by `last_day`, net of the accrued premium."""
    event = curve.default
    if not (event and event.is_settled(last_day) and covers(contract, event)):
        return 0.0
    if trade_date and event.is_settled(trade_date):
        return 0.0
    begun = as_of(contract, curve.market.valuation_date, event)
    if begun.start is not None:
        return 0.0
    unsettled = event._replace(settlement_date=None)
    schedule = curve.market.schedule
    value = settle_cds(begun, unsettled, curve.recovery.rate, curve.model, schedule)
    return value.cash_amount if owes_accrued_at_default(begun, event, trade_date, schedule) else value.principal


class _DatedContract(NamedTuple):
    """A contract with its tenors pinned, on one schedule. `strip` is None if the contract has an `error`."""

    contract: Cds
    strip: Strip | None
    warnings: list[PricingWarning]
    error: InputError | None = None


@dataclass(eq=False)
class CdsPositions(Positions[CdsTerms]):
    """Trade i is on `contracts[contract_index[i]]`, whose tenors are pinned."""

    type_name = "cds"
    fields: ClassVar[frozenset[str]] = frozenset({*_CONTRACT_FIELDS, "coupon_bp", "notional", "side"})

    contracts: list[Cds]
    contract_index: Ints
    coupons: Floats
    sizes: Floats

    @classmethod
    def read(cls, table: TradeTable, errors: dict[int, InputError]) -> CdsTerms:
        contracts = table.read_distinct(_CONTRACT_FIELDS, _read_contract, errors)
        coupons = table.numbers("coupon_bp", BASIS_POINTS, errors) / 1e4
        notionals = table.numbers("notional", NOTIONAL, errors)
        sides = table.read_distinct(["side"], read_side, errors)
        signs = floats([side.sign if side else 0 for side in sides.values])[sides.positions]
        return CdsTerms(contracts, coupons, signs * notionals)

    @classmethod
    def resolve(cls, terms: CdsTerms, day: TradesOnDay) -> Self:
        trades = np.flatnonzero(day.numbers >= 0)
        dated, index = _dated_contracts(terms, day, trades)
        valuation = Valuation.blank(len(day.numbers))
        valuation.maturities = [entry.contract.maturity for entry in dated]
        valuation.maturity_index = index
        positions = cls(day, valuation, [entry.contract for entry in dated], index, terms.coupons, terms.sizes)
        on_defaulted_name = day.underlyings.has_defaulted[day.numbers[trades]]
        positions._value_live(trades[~on_defaulted_name], dated)
        for trade in trades[on_defaulted_name].tolist():
            positions._value_defaulted(trade, dated[index[trade]])
        positions._add_warnings(trades, dated)
        valuation.errors.update(dict.fromkeys(day.marks, unsuitable_mark(cls.type_name)))
        return positions

    def _value_live(self, trades: Ints, dated: list[_DatedContract]) -> None:
        """All but the principals, which the engine takes from the clean values."""
        valuation = self.valuation
        index = self.contract_index[trades]
        strips = [entry.strip for entry in dated]
        accrued_fractions = floats([strip.accrued.item() if strip else 0.0 for strip in strips])
        valuation.accrued[trades] = -self.sizes[trades] * self.coupons[trades] * accrued_fractions[index] + 0.0
        valuation.horizon[trades] = floats([strip.maturities.item() if strip else 0.0 for strip in strips])[index]
        valuation.net_notional[trades] = self.sizes[trades]
        valuation.discount[trades] = self.day.underlyings.settlement_discounts[self.day.numbers[trades]]
        live_index = np.full(len(self.sizes), -1)
        live_index[trades] = index
        failures = {position: entry.error for position, entry in enumerate(dated) if entry.error}
        add_shared_errors(valuation.errors, failures, live_index)

    def _value_defaulted(self, trade: int, dated: _DatedContract) -> None:
        curve = one_name(self.day.underlyings[self.day.numbers[trade]])
        assert curve.default
        contract = as_of(self.trade(trade), curve.market.valuation_date, curve.default)
        valuation = self.valuation
        if dated.error and not (dated.error.code == "matured" and covers(contract, curve.default)):
            valuation.errors[trade] = dated.error
            return
        valuation.principal[trade] = 0.0
        if contract.start is None:
            value = curve.value(contract)
            valuation.principal[trade] = value.principal
            if owes_accrued_at_default(contract, curve.default, self.day.trade_dates.get(trade), curve.market.schedule):
                valuation.accrued[trade] = value.accrued + 0.0
            strip = settling_strip(contract, curve.default, curve.market.schedule)
            valuation.discount[trade] = curve.model.discount(strip.settlement).item()

    def _add_warnings(self, trades: Ints, dated: list[_DatedContract]) -> None:
        has_warnings = np.array([bool(entry.warnings) for entry in dated], bool)[self.contract_index[trades]]
        has_tiny_coupon = (self.coupons[trades] > 0) & (self.coupons[trades] < SMALLEST_USUAL_SPREAD)
        for trade in trades[has_warnings | has_tiny_coupon].tolist():
            coupon_warnings = tiny_spread_warnings("coupon", self.coupons.item(trade))
            self.valuation.warnings[trade] = coupon_warnings + dated[self.contract_index[trade]].warnings

    def trade(self, trade: int) -> Cds:
        """One trade with all its terms."""
        size = self.sizes.item(trade)
        side = Side.BUY if size > 0 else Side.SELL
        contract = self.contracts[self.contract_index[trade]]
        return with_terms(contract, coupon=self.coupons.item(trade), notional=abs(size), side=side)

    def clean_values(self, trades: Ints, underlying: MovedUnderlying) -> Floats:
        unmoved = one_name(underlying.unmoved)
        if unmoved.default:
            curve = one_name(underlying.at(date.max))
            begun = [as_of(self.trade(trade), curve.market.valuation_date, curve.default) for trade in trades.tolist()]
            return floats([curve.value(contract).principal if contract.start is None else 0.0 for contract in begun])
        values = np.zeros(len(trades))
        index = self.contract_index[trades]
        # Plain contracts on one curve share a pass over it.
        shares_a_pass = np.array([_is_plain(self.contracts[number]) for number in index.tolist()])
        shares_a_pass &= not underlying.depends_on_maturity
        parts = [positions for _, positions in split_by(index, np.flatnonzero(~shares_a_pass))]
        if shares_a_pass.any():
            parts.append(np.flatnonzero(shares_a_pass))
        for positions in parts:
            curve = one_name(underlying.at(self.contracts[index[positions[0]]].maturity))
            values[positions] = self._principals_on(curve, trades[positions])
        return values

    def _principals_on(self, curve: CreditCurve, trades: Ints) -> Floats:
        """The trades are all on plain contracts, or all on one contract."""
        today = curve.market.valuation_date
        is_live = np.array(
            [not has_matured(self.contracts[number], today) for number in self.contract_index[trades].tolist()]
        )
        values = np.zeros(len(trades))
        if is_live.any():
            live = trades[is_live]
            used, index = np.unique(self.contract_index[live], return_inverse=True)
            legs = _legs([as_of(self.contracts[number], today) for number in used.tolist()], curve).take(index)
            values[is_live] = self.sizes[live] * legs.upfront(self.coupons[live])
        return values

    def step_pricers(self, trades: Ints, curve_rows: Ints) -> list[StepPricer]:
        by_curve = stable_order(curve_rows)
        trades = trades[by_curve]
        curve_rows = curve_rows[by_curve]
        index = self.contract_index[trades]
        is_spot = np.array([_has_standard_premiums(contract) for contract in self.contracts])[index]
        pricers = []
        if is_spot.any():
            spot = trades[is_spot]
            pricer = SpotPricer(
                self.contracts, index[is_spot], curve_rows[is_spot], self.coupons[spot], self.sizes[spot]
            )
            pricers.append(StepPricer(spot, pricer.clean_values))
        if not is_spot.all():
            others = trades[~is_spot]
            dated = DatedContracts(self.contracts, index[~is_spot], curve_rows[~is_spot])
            pricers.append(
                StepPricer(others, DatedPricer(dated, self.coupons[others], self.sizes[others]).clean_values)
            )
        return pricers

    def values_at_default(
        self, trades: Ints, underlyings: Sequence[Underlying], errors: dict[int, InputError]
    ) -> Floats:
        numbers = self.day.numbers[trades]
        curve_losses = np.full(len(underlyings), np.nan)
        for number in np.flatnonzero(np.bincount(numbers)).tolist():
            try:
                curve_losses[number] = loss_today(one_name(underlyings[number]))
            except InputError as error:
                errors.update(dict.fromkeys(trades[numbers == number].tolist(), error))
        today = self.day.underlyings[numbers[0]].market.valuation_date if len(trades) else date.min
        index = self.contract_index[trades]
        contract_losses = fixed_losses(self.contracts)[index]
        has_begun = np.array([as_of(contract, today).start is None for contract in self.contracts], bool)[index]
        values: Floats = (
            self.sizes[trades] * np.where(contract_losses < 0, curve_losses[numbers], contract_losses) * has_begun
        )
        for number, positions in split_by(numbers, np.flatnonzero(self.day.underlyings.has_defaulted[numbers])):
            values[positions] = self.clean_values(trades[positions], MovedUnderlying(underlyings[number]))
        return values

    def cashflows(self, periods: Periods) -> Cashflows:
        trades = periods.trades
        numbers = self.day.numbers[trades]
        events = [curve.default if isinstance(curve, CreditCurve) else None for curve in periods.underlyings]
        has_event = np.array([event is not None for event in events])[numbers]
        # Trades on names that are alive share their premiums, if they share a contract and a period.
        keys = np.column_stack(
            [self.contract_index[trades], periods.first_days, periods.last_days, (numbers + 1) * has_event]
        )
        firsts, key_index = _distinct_rows(keys)
        in_years = np.zeros((len(firsts), len(PeriodCashflows._fields)))
        for key, position in enumerate(firsts.tolist()):
            contract_number, first_day, last_day, _ = keys[position].tolist()
            if not isinstance(self.contracts[contract_number].maturity, date):
                # The tenor stands for no date.
                in_years[key] = np.nan
                continue
            schedule = periods.underlyings[numbers[position]].market.schedule
            days = date.fromordinal(first_day), date.fromordinal(last_day)
            in_years[key] = premium_cashflows(
                self.contracts[contract_number], *days, schedule, events[numbers[position]]
            )
        amounts = -(self.sizes * self.coupons)[trades, None] * in_years[key_index]
        for position in np.flatnonzero(has_event & ~np.isnan(amounts[:, -1])).tolist():
            trade = trades.item(position)
            curve = one_name(periods.underlyings[numbers[position]])
            last_day = date.fromordinal(periods.last_days.item(position))
            amounts[position, -1] = paid_on_default(self.trade(trade), curve, self.day.trade_dates.get(trade), last_day)
        return Cashflows(amounts, {})


def _distinct_rows(keys: Ints) -> tuple[Ints, Ints]:
    """The position of one row of each distinct kind, and for each row the number of its kind."""
    kinds = np.zeros(len(keys), np.int64)
    for column in keys.T:
        if len(column) and (span := column.max() - column.min() + 1) > 1:
            kinds = np.unique(kinds * span + column - column.min(), return_inverse=True)[1]
    return np.unique(kinds, return_index=True)[1], kinds


def _dated_contracts(terms: CdsTerms, day: TradesOnDay, trades: Ints) -> tuple[list[_DatedContract], Ints]:
    """Each distinct contract on each distinct schedule, and by trade the position of its own."""
    schedules = Distinct.of([underlying.market.schedule for underlying in day.underlyings.items])
    contract_numbers = terms.contracts.positions[trades]
    trade_days = np.zeros(len(day.numbers), np.int64)
    if day.trade_dates:
        # The trade date matters only to a tenor.
        has_tenor = [bool(contract) and isinstance(contract.maturity, Tenor) for contract in terms.contracts.values]
        for trade in trades[np.array(has_tenor, bool)[contract_numbers]].tolist():
            trade_days[trade] = day.trade_dates[trade].toordinal() if trade in day.trade_dates else 0
    keys = np.column_stack([contract_numbers, schedules.positions[day.numbers[trades]], trade_days[trades]])
    firsts, kinds = _distinct_rows(keys)
    index = np.full(len(day.numbers), -1)
    index[trades] = kinds
    dated = []
    for contract_number, schedule_number, trade_day in keys[firsts].tolist():
        context = TradeContext(day.tenor_date, date.fromordinal(trade_day) if trade_day else None)
        dated.append(_dated(terms.contracts.values[contract_number], schedules.values[schedule_number], context))
    return dated, index


def _dated(contract: Cds, schedule: CdsSchedule, context: TradeContext) -> _DatedContract:
    warnings: list[PricingWarning] = []
    try:
        if isinstance(contract.maturity, Tenor):
            contract = with_terms(contract, maturity=dated_maturity(contract.maturity, schedule, context, warnings))
        if isinstance(contract.start, Tenor):
            with within("start"):
                contract = with_terms(contract, start=dated_maturity(contract.start, schedule, context, []))
        strip = as_of(contract, schedule.valuation_date).strip(schedule)
    except InputError as error:
        return _DatedContract(contract, None, [], error)
    return _DatedContract(contract, strip, warnings + maturity_warnings(contract, schedule))


def _has_standard_premiums(contract: Cds) -> bool:
    return contract.start is None and contract.accrued_on_default and not contract.has_own_schedule


def _is_plain(contract: Cds) -> bool:
    return _has_standard_premiums(contract) and contract.fixed_recovery is None


def _legs(contracts: Sequence[Cds], curve: CreditCurve) -> Legs:
    """The legs of any one contract, or of several plain ones."""
    schedule = curve.market.schedule
    if len(contracts) == 1:
        legs = contracts[0].legs(curve.model, curve.recovery, contracts[0].strip(schedule))
    else:
        legs = cds_legs(curve.model, curve.recovery, schedule.strip(tuple(contract.maturity for contract in contracts)))
    if not (legs.risky_annuity > 0).all():
        raise InputError(NO_ANNUITY, code="not_finite")
    return legs
