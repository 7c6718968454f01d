"""The bonds of a book. A bond's principal is its clean price times the face value that is outstanding.

A bond with a market quote is worth that quote. In every market state it keeps the liquidity spread over its issuer's
curve that gives the quote. A callable bond is worth the lowest of its prices to maturity and to each call, so its
workout date is chosen again in every state.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import ClassVar

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.engine.positions import PeriodCashflows, StepPricer
from pricing_core.engine.trade_by_trade import Period, TradeByTrade, TradeContext, TradeValue, one_name
from pricing_core.engine.trade_fields import TradeFields
from pricing_core.errors import InputError
from pricing_core.indices.index import Underlying
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.bond_table import bond_table
from pricing_core.models.recovery import RecoveryOf
from pricing_core.risk.step_curves import StepStates
from pricing_core.studies.bond_value import is_price
from pricing_core.trades.bond_cashflows import bond_period_cashflows
from pricing_core.trades.bond_fields import BOND_FIELDS, QUOTE_FIELDS, BondTrade, read_bond_trade
from pricing_core.trades.bond_resolution import (
    ResolvedBond,
    check_liquidity,
    clean_price_later,
    marked_trade,
    resolve_alive,
    resolve_defaulted,
)
from pricing_core.trades.bond_steps import BondPricer, BondsToday
from pricing_core.trades.bond_warnings import USUAL_YIELDS, call_warnings, term_warnings
from pricing_core.warnings import PricingWarning


@dataclass(eq=False)
class BondPositions(TradeByTrade[BondTrade, ResolvedBond]):
    type_name = "bond"
    fields: ClassVar[frozenset[str]] = BOND_FIELDS
    mark_fields = frozenset({"market", "current_rate", *QUOTE_FIELDS})
    has_fixings = True
    held_factor = "bonds' spreads over their CDS curves"

    # The pricers of the tables in which bonds were resolved together.
    table_pricers: list[StepPricer] = field(default_factory=list)

    @classmethod
    def read_trade(cls, fields: TradeFields) -> BondTrade:
        return read_bond_trade(fields)

    @classmethod
    def resolve_trade(
        cls, trade: BondTrade, underlying: Underlying, context: TradeContext
    ) -> tuple[ResolvedBond, TradeValue]:
        curve = one_name(underlying)
        trade, warnings = marked_trade(trade, curve, context)
        if curve.default:
            return resolve_defaulted(trade, curve, context.earlier, warnings)
        return resolve_alive(trade, curve, warnings)

    def resolve_together(self, rows: Ints, steps: StepStates, curve_rows: Ints) -> None:
        """Resolve in one table the bonds that have a price for their quote, or no quote."""
        trades, warnings = self._marked_trades(rows)
        chosen = np.flatnonzero([trade is not None and _suits_a_table(trade) for trade in trades])
        pricer = _pricer(
            [trade for trade in map(trades.__getitem__, chosen.tolist()) if trade],
            curve_rows[chosen],
            steps.market.valuation_date,
        )
        if pricer is None:
            return
        chosen = chosen[pricer.table.positions]
        held = [trade for trade in map(trades.__getitem__, chosen.tolist()) if trade]
        prices = floats([trade.quote.value if trade.quote else math.nan for trade in held])
        are_clean = np.array([trade.quote is not None and trade.quote.kind == "clean_price" for trade in held])
        today = pricer.value_today(steps, prices, are_clean)
        # An unusual yield has a warning or an error, which the general path words.
        has_usual_yield = (USUAL_YIELDS[0] < today.yields) & (today.yields < USUAL_YIELDS[1])
        is_solved = np.isfinite(today.dirty_prices + today.spreads) & (np.isnan(prices) | has_usual_yield)
        pricer.spreads = np.where(is_solved, today.spreads, np.nan)
        self._record_values(rows[chosen], pricer, today, is_solved)
        self._record_trades(rows[chosen], held, pricer, today, warnings)
        self.table_pricers.append(StepPricer(rows[chosen], pricer.clean_values))

    def _marked_trades(self, rows: Ints) -> tuple[list[BondTrade | None], dict[int, list[PricingWarning]]]:
        """The trades after `marked_trade`, with None for one that it refuses; and by row their warnings."""
        trades = list(map(self.trades.__getitem__, rows.tolist()))
        warnings = {}
        for position, (row, trade) in enumerate(zip(rows.tolist(), trades, strict=True)):
            if trade and (self.day.earlier or row in self.day.marks):
                curve = one_name(self.day.underlyings[self.day.numbers.item(row)])
                try:
                    trades[position], warnings[row] = marked_trade(trade, curve, self.context(row))
                except InputError:
                    trades[position] = None
        return trades, warnings

    def _record_values(self, rows: Ints, pricer: BondPricer, today: BondsToday, is_solved: np.ndarray) -> None:
        valuation = self.valuation
        table = pricer.table
        sizes = pricer.hundreds * table.factors
        valuation.principal[rows] = sizes * (today.dirty_prices - today.accrued)
        valuation.accrued[rows] = sizes * today.accrued + 0.0
        valuation.net_notional[rows] = -100 * sizes
        schedule = self.day.underlyings[self.day.numbers[rows[0]]].market.schedule
        maturities = np.maximum.reduceat(table.workouts["day"], table.first_workouts)
        valuation.horizon[rows] = (maturities - schedule.valuation_date.toordinal()) / 365
        workout_days, index = np.unique(today.workout_days[is_solved], return_inverse=True)
        valuation.maturity_index[rows[is_solved]] = len(valuation.maturities) + index
        valuation.maturities += [schedule.maturity_near(date.fromordinal(day)) for day in workout_days.tolist()]

    def _record_trades(
        self,
        rows: Ints,
        trades: list[BondTrade],
        pricer: BondPricer,
        today: BondsToday,
        mark_warnings: dict[int, list[PricingWarning]],
    ) -> None:
        day = pricer.table.schedules[0].settlement
        curves = map(self.day.underlyings.items.__getitem__, self.day.numbers[rows].tolist())
        columns = (rows.tolist(), trades, curves, pricer.spreads.tolist(), pricer.hundreds.tolist())
        for position, (row, trade, curve, spread, hundreds) in enumerate(zip(*columns, strict=True)):
            if math.isnan(spread):
                continue
            bond = trade.bond
            liquidity = Liquidity(spread) if trade.quote else trade.liquidity
            self.resolved[row] = ResolvedBond(bond, one_name(curve), hundreds, liquidity, trade.quote is not None)
            warnings = term_warnings(bond, pricer.table.schedules[position], day)
            if bond.calls:
                workout = date.fromordinal(today.workout_days.item(position))
                warnings = call_warnings(bond, day, workout, trade.quote, has_curve=True) + warnings
            if warnings or mark_warnings.get(row):
                self.valuation.warnings[row] = mark_warnings.get(row, []) + warnings

    def step_pricers(self, trades: Ints, curve_rows: Ints) -> list[StepPricer]:
        pricers = [built for built in self.table_pricers if np.isin(built.trades, trades).any()]
        chosen = []
        others = []
        for position, row in enumerate(trades.tolist()):
            resolved = self.resolved[row]
            # The bonds that were resolved one by one have their flows already.
            if resolved.known_workouts and not (resolved.price_gap or resolved.settlement_days):
                chosen.append(position)
                others.append(resolved)
        if others and (pricer := _pricer(others, curve_rows[chosen], others[0].curve.market.valuation_date)):
            pricers.append(StepPricer(trades[chosen][pricer.table.positions], pricer.clean_values))
        return pricers

    def values_at_default(
        self, trades: Ints, underlyings: Sequence[Underlying], errors: dict[int, InputError]
    ) -> Floats:
        """Under recovery of par, that value follows from the valuation's columns."""
        recoveries = floats([_par_recovery(underlying) for underlying in underlyings])[self.day.numbers[trades]]
        values: Floats = -self.valuation.net_notional[trades] * recoveries - self.valuation.accrued[trades]
        others = np.isnan(recoveries)
        values[others] = super().values_at_default(trades[others], underlyings, errors)
        return values

    def clean_value(self, trade: ResolvedBond, underlying: Underlying) -> float:
        curve = one_name(underlying)
        if event := curve.default:
            recovered = 100 * event.recovered(curve.recovery.rate)
            return trade.size * (recovered if trade.held_price is None else trade.held_price)
        check_liquidity(trade.liquidity)
        settlement = curve.market.valuation_date + timedelta(trade.settlement_days)
        price = min(clean_price_later(flows, settlement, curve, trade.liquidity) for flows in trade.workouts)
        return trade.size * (price + (trade.price_gap if settlement < trade.flows.end else 0.0))

    def value_at_default(self, trade: ResolvedBond, underlying: Underlying) -> float:
        """The holder recovers a share of the face value, and loses the accrued too."""
        curve = one_name(underlying)
        if curve.default:
            return self.clean_value(trade, curve)
        flows = trade.flows
        recovered = 100 * curve.recovery.rate
        if curve.recovery.of is RecoveryOf.TREASURY:
            discounts = curve.model.discount((flows.payment_days - curve.market.valuation_date.toordinal()) / 365)
            recovered *= float(-np.diff(flows.faces, append=0.0) @ discounts)
        return trade.size * (recovered - flows.accrued)

    def period_cashflows(
        self, trade: BondTrade, resolved: ResolvedBond | None, period: Period, warnings: list[PricingWarning]
    ) -> PeriodCashflows:
        per_hundred = bond_period_cashflows(trade.bond, resolved.flows if resolved else None, period, warnings)
        return PeriodCashflows(*[trade.hundreds * amount for amount in per_hundred])


def _suits_a_table(trade: BondTrade) -> bool:
    """A quoted callable floater does not, because its worst workout is chosen by discount margin."""
    if trade.quote and (not is_price(trade.quote) or (trade.bond.floating and trade.bond.calls)):
        return False
    return not trade.settlement_days


def _pricer(trades: Sequence[BondTrade | ResolvedBond], curve_rows: Ints, today: date) -> BondPricer | None:
    """The pricer of those trades that a table can hold. The closed form takes no liquidity volatility."""
    table = bond_table([trade.bond for trade in trades], today)
    if table is None:
        return None
    held = list(map(trades.__getitem__, table.positions.tolist()))
    return BondPricer(
        bonds=[trade.bond for trade in held],
        table=table,
        curve_rows=curve_rows[table.positions],
        hundreds=floats([trade.hundreds for trade in held]),
        spreads=floats([math.nan if trade.liquidity.volatility else trade.liquidity.spread for trade in held]),
    )


def _par_recovery(underlying: Underlying) -> float:
    """The recovery of a name that is alive and recovers a share of par, or else NaN."""
    if isinstance(underlying, CreditCurve) and underlying.recovery.of is RecoveryOf.PAR and not underlying.default:
        return underlying.recovery.rate
    return math.nan
