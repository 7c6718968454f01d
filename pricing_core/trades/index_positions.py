"""The index trades of a book.

A trade's principal is that of the surviving names. A default that the trade takes part in is owed to it separately, as
its pending default payment, until the auction settles. A trade takes part in the defaults after its trade date. One
without a trade date takes part in those whose final price is not yet known, and counts each as paid once that is known.
"""

from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from pricing_core.calibration.curve_warnings import unsettled_warnings
from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.conventions.tenors import Maturity
from pricing_core.engine.member_risk import member_risk
from pricing_core.engine.positions import MemberShares, PeriodCashflows
from pricing_core.engine.trade_by_trade import Period, TradeByTrade, TradeContext, TradeValue, dated_maturity
from pricing_core.engine.trade_fields import NOTIONAL, TradeFields, required
from pricing_core.errors import InputError, within
from pricing_core.indices.index import CreditIndex, IndexDefault, Underlying, index_maturity
from pricing_core.instruments.cds import Cds, Side
from pricing_core.instruments.credit_event import accrued_at_default
from pricing_core.trades.cds_positions import read_side
from pricing_core.trades.option_losses import unlisted_defaults_warning
from pricing_core.trades.premiums import covers, has_matured, premium_cashflows, scaled
from pricing_core.warnings import PricingWarning


class IndexTrade(NamedTuple):
    """`notional` is the original one. A `coupon` (a decimal) is only checked against the index's.

    A trade that `is_new` is made on the valuation date.
    """

    maturity: Maturity
    notional: float
    side: Side
    coupon: float | None = None
    is_new: bool = False


class ResolvedIndexTrade(NamedTuple):
    """`contract` is on the original notional. `exposed_to` are the names whose default would still pay the trade."""

    contract: Cds
    exposed_to: frozenset[str]

    @property
    def size(self) -> float:
        return self.contract.side.sign * self.contract.notional

    def pending_defaults(self, index: CreditIndex) -> list[IndexDefault]:
        # An index without members defaults as one, under no name.
        return [default for default in index.defaults if default.name in self.exposed_to or not default.name]


def as_index(underlying: Underlying) -> CreditIndex:
    assert isinstance(underlying, CreditIndex)
    return underlying


def roll_warnings(index: CreditIndex, maturity: Maturity) -> list[PricingWarning]:
    """A warning if the index has quotes, but none of this maturity: they may be of a series with other names."""
    source = index.index_curve.source if index.index_curve else None
    if source is None or maturity in source.quotes.pillars.maturities:
        return []
    message = (
        f"the index has no quote to {maturity}, so the trade is priced on its quotes to {', '.join(index.pillars)}; "
        "after a roll, quote the trade's own series too"
    )
    return [PricingWarning("index_rolled", message, "maturity")]


def _is_paid(default: IndexDefault, day: date, trade_date: date | None) -> bool:
    """Whether a default has been paid to a trade by the end of a day."""
    event = default.event.known_on(day)
    return event is not None and (event.is_settled(day) or (trade_date is None and event.final_price is not None))


def _awaits_payment(default: IndexDefault, day: date) -> bool:
    """Whether a default has its final price, and a settlement date that is still to come."""
    return default.event.final_price is not None and (default.event.settlement_date or day) > day


def _accrued_at(default: IndexDefault, contract: Cds, schedule: CdsSchedule) -> float:
    """The premium that the defaulted name had accrued, as money to the holder."""
    years = accrued_at_default(contract, default.event.day, schedule)
    return -contract.side.sign * contract.notional * default.weight * contract.coupon * years


@dataclass(eq=False)
class IndexPositions(TradeByTrade[IndexTrade, ResolvedIndexTrade]):
    type_name = "index"
    fields: ClassVar[frozenset[str]] = frozenset({"maturity", "notional", "side", "coupon_bp", "index"})
    on_names = False
    on_indices = True

    @classmethod
    def read_trade(cls, fields: TradeFields) -> IndexTrade:
        maturity = fields.required_maturity()
        notional = required(fields.number("notional", NOTIONAL), "notional")
        return IndexTrade(maturity, notional, read_side(fields), fields.spread("coupon_bp"))

    @classmethod
    def _contract(
        cls, trade: IndexTrade, index: CreditIndex, context: TradeContext, warnings: list[PricingWarning]
    ) -> Cds:
        if trade.coupon is not None and abs(trade.coupon - index.coupon) > 1e-12:
            raise InputError(f"the index pays {index.coupon * 1e4:g} bp; correct this, or leave it out", "coupon")
        series_maturity = partial(index_maturity, roll_day=index.roll_day)
        maturity = dated_maturity(trade.maturity, index.market.schedule, context, warnings, series_maturity)
        return Cds(maturity, index.coupon, trade.notional, trade.side)

    @classmethod
    def resolve_trade(
        cls, trade: IndexTrade, underlying: Underlying, context: TradeContext
    ) -> tuple[ResolvedIndexTrade, TradeValue]:
        index = as_index(underlying)
        schedule = index.market.schedule
        today = schedule.valuation_date
        trade_date = today if trade.is_new else context.trade_date
        warnings: list[PricingWarning] = []
        contract = cls._contract(trade, index, context, warnings)
        pending = [
            default
            for default in index.defaults
            if covers(contract, default.event)
            and (trade_date is None or trade_date < default.event.day)
            and not _is_paid(default, today, trade_date)
        ]
        exposed_to = frozenset([member.name for member in index.members] + [default.name for default in pending])
        resolved = ResolvedIndexTrade(contract, exposed_to)
        for default in pending:
            warnings += unsettled_warnings(default.event, today, default.name)
        if pending and trade_date is None:
            warnings.append(_assumed_part(pending))
        if trade_date is None and (final := [default for default in index.defaults if _awaits_payment(default, today)]):
            message = f"the trade has no trade_date, so what {final[0].name} pays at its settlement is left out"
            warnings.append(PricingWarning("trade_date_missing", message, "trade_date"))
        value = TradeValue(
            maturity=contract.maturity,
            principal=0.0,
            accrued=sum(_accrued_at(default, contract, schedule) for default in pending),
            pending_default_payment=resolved.size * sum(default.payout for default in pending),
            warnings=warnings,
        )
        if pending and has_matured(contract, today):
            return resolved, value
        with within("maturity"):
            legs = index.legs(contract.maturity)
        size = resolved.size * index.factor
        return resolved, value._replace(
            principal=size * legs.upfront(index.coupon).item(),
            accrued=value.accrued - size * index.coupon * legs.accrued.item(),
            discount=legs.settlement_discount,
            net_notional=size,
            horizon=schedule.years(contract.maturity),
            warnings=[
                *warnings,
                *roll_warnings(index, contract.maturity),
                *schedule.maturity_warnings(contract.maturity),
            ],
        )

    def clean_value(self, trade: ResolvedIndexTrade, underlying: Underlying) -> float:
        index = as_index(underlying)
        pending = sum(
            default.payout for default in trade.pending_defaults(index) if covers(trade.contract, default.event)
        )
        if not index.factor or has_matured(trade.contract, index.market.valuation_date):
            return trade.size * pending
        return trade.size * (index.factor * index.upfront(trade.contract.maturity) + pending)

    def value_at_default(self, trade: ResolvedIndexTrade, underlying: Underlying) -> float:
        index = as_index(underlying)
        if has_matured(trade.contract, index.market.valuation_date):
            return self.clean_value(trade, index)
        return self.clean_value(trade, index.after_every_default)

    def period_cashflows(
        self, trade: IndexTrade, resolved: ResolvedIndexTrade | None, period: Period, warnings: list[PricingWarning]
    ) -> PeriodCashflows:
        index = as_index(period.underlying)
        schedule = index.market.schedule
        context = TradeContext(self.day.tenor_date, period.trade_date)
        contract = resolved.contract if resolved else self._contract(trade, index, context, [])
        size = contract.side.sign * contract.notional
        days = (period.first_day, period.last_day)
        survivors = premium_cashflows(contract, *days, schedule, None)
        total = np.array(scaled(survivors, -size * index.factor * index.coupon))
        if (
            index.has_unlisted_defaults
            and period.first_day == period.trade_date
            and period.first_day < self.day.tenor_date
        ):
            warnings.append(unlisted_defaults_warning(index))
        if period.trade_date:
            taken_part_in = [default for default in index.defaults if period.trade_date < default.event.day]
        else:
            taken_part_in = resolved.pending_defaults(index) if resolved else []
            if taken_part_in:
                warnings.append(_assumed_part(taken_part_in))
        for default in taken_part_in:
            premiums = premium_cashflows(contract, *days, schedule, default.event)
            total += scaled(premiums, -size * default.weight * index.coupon)
            if covers(contract, default.event) and _is_paid(default, period.last_day, period.trade_date):
                total += PeriodCashflows(
                    default_payments=size * default.payout + _accrued_at(default, contract, schedule)
                )
        return PeriodCashflows(*total.tolist())

    def member_shares(self, trade: int, with_spread_risk: bool) -> MemberShares:
        resolved = self.resolved[trade]
        index = as_index(self.day.underlyings[self.day.numbers[trade]])
        if has_matured(resolved.contract, index.market.valuation_date):
            return MemberShares(0.0, np.zeros(len(index.members)))
        size = resolved.size * index.factor
        return MemberShares(size, size * member_risk(index, resolved.contract.maturity).jump_to_default)


def _assumed_part(defaults: list[IndexDefault]) -> PricingWarning:
    names = ", ".join(default.name for default in defaults[:5])
    message = f"the trade has no trade_date, and is taken to be older than the default of {names}"
    return PricingWarning("trade_date_missing", message, "trade_date")
