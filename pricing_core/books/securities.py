"""Bonds and options as holdings."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple

from pricing_core.arrays import BP
from pricing_core.books.holdings import Held, Holding, Paid, one_name
from pricing_core.books.swaps import shared_name_risk
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex
from pricing_core.indices.moves import shocked_members
from pricing_core.indices.options import OptionPosition, Underlying, option_pricer, pinned_option
from pricing_core.instruments.bond_pricing import NO_LIQUIDITY, Liquidity
from pricing_core.instruments.bond_schedule import BondFlows, flows_later, scheduled_flows
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.cds import Side
from pricing_core.instruments.option import CreditOption
from pricing_core.risk.bond_position import BondPosition
from pricing_core.risk.shocks import Shock
from pricing_core.studies.bond_value import value_bond


@dataclass(frozen=True)
class BondHolding(Holding):
    """`notional` is the original face. It settles on the valuation date, and its `quote` is a `BondMarket`.

    Once kept it has the `flows` to its workout, and the `liquidity` spread that gave its quote.
    """

    bond: Bond
    notional: float
    side: Side = Side.BUY
    liquidity: Liquidity = NO_LIQUIDITY
    flows: BondFlows | None = None

    def on(self, underlying: Underlying) -> Held:
        curve, hundreds = one_name(underlying), self.side.sign * self.notional / 100
        today, schedule, doubts = curve.market.valuation_date, curve.market.schedule, []
        flows = (
            self.flows if curve.default else self.flows and flows_later(self.flows, today, today, curve.model.discount)
        )
        if flows and self.quote is None and not curve.default:
            position = BondPosition(curve, flows, self.liquidity, hundreds * flows.factor)
        else:
            value = value_bond(flows.bond if flows else self.bond, today, today, curve, self.quote, self.liquidity)
            flows, doubts, found = value.flows, value.warnings, value.position(hundreds * value.flows.factor)
            if not isinstance(found, BondPosition):
                return Held(found, replace(self, quote=None), schedule.maturity_near(today), flows.end)
            position = found
        kept = replace(self, quote=None, liquidity=position.liquidity, flows=flows)
        size = position.size
        return Held(
            position,
            kept,
            schedule.maturity_near(flows.end),
            flows.end,
            -100 * size,
            size * flows.accrued,
            1.0,
            tuple(doubts),
        )

    def paid(self, since: date, until: date, underlying: Underlying) -> Paid:
        flows, hundreds = self.flows, self.side.sign * self.notional / 100
        if flows is None:
            return Paid()
        if since < flows.settlement:
            if self.bond.floating:
                raise InputError(
                    "a floater's past coupons are not known, so it has no P&L since the trade", "trade_date"
                )
            flows = scheduled_flows(self.bond, since, flows.call)

        def on(day: date) -> BondFlows:
            return flows_later(flows, day, day, one_name(underlying).model.discount)

        before, after = on(since), on(until) if until < flows.end else None
        # A floater's coupons are those that the earlier day set or projected. Going ex-dividend earns the coupon.
        first = len(flows.amounts) - len(before.amounts)
        last = len(flows.amounts) - (len(after.amounts) if after else 0)
        coupons = (flows.amounts - flows.repayments) * flows.factor
        owed = coupons.item(last) if after and after.ex_dividend and not (before.ex_dividend and last == first) else 0.0
        # A default before that coupon's day wipes it out with the accrued.
        lost = owed * bool(one_name(underlying).default)
        earned = coupons[first + before.ex_dividend : last].sum() + owed - lost
        doubts = ["it is taken as called on its workout date"] * bool(flows.call and not after)
        doubts += ["it reset between the dates, at the rate that the start projected"] * bool(
            self.bond.floating and after and last > first
        )
        return Paid(
            hundreds * before.factor * before.accrued,
            hundreds * (after.factor * after.accrued + lost) if after else 0.0,
            hundreds * float(earned),
            hundreds * flows.factor * float(flows.repayments[first:last].sum()),
            tuple(doubts),
        )


class OptionMarket(NamedTuple):
    """A `volatility`, or the `premium` per unit notional that implies one."""

    volatility: float | None = None
    premium: float | None = None


@dataclass(frozen=True)
class OptionHolding(Holding):
    """Its `quote` is an `OptionMarket`, and once kept it has the `volatility`."""

    option: CreditOption
    of: Literal["spread", "price"] = "spread"
    volatility: float | None = None

    def on(self, underlying: Underlying) -> Held:
        option, volatility = self.option, self.volatility
        if volatility is None:
            option = pinned_option(option, underlying, self.of)
        if self.quote is not None:
            volatility, premium = self.quote
            if volatility is None:
                volatility = option_pricer(option, underlying, self.of).implied_volatility(premium)
        if volatility is None:
            raise InputError("give exactly one of volatility and premium_bp", "volatility")
        kept = OptionHolding(option, self.of, volatility)
        return Held(OptionPosition(option, underlying, volatility, self.of), kept, option.maturity, option.expiry)

    def paid(self, since: date, until: date, underlying: Underlying) -> Paid:
        ended = "it expired between the dates and ends at zero; enter an exercise as a new trade, at its cost"
        return Paid(doubts=(ended,) * (until >= self.option.expiry))

    def index_share(self, index: CreditIndex) -> tuple[float, list[float]]:
        base, maturity = self.on(index).principal, self.option.maturity
        up, flat = (
            self.on(index.moved(None, shocked_members(index.members, Shock(step), maturity))).principal
            for step in (BP, 0.0)
        )
        per_unit = float(shared_name_risk(index, maturity).cs01.sum())
        after = (
            replace(index, held=index.multipliers, losses={place: loss})
            for place, loss in enumerate(index.loss_rates.tolist())
        )
        return (up - flat) / per_unit if per_unit else 0.0, [self.on(each).principal - base for each in after]
