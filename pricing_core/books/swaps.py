"""CDS, CMCDS and index trades as holdings."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache

from pricing_core.books.holdings import Held, Holding, Paid, one_name
from pricing_core.conventions.schedules import CdsSchedule, cds_schedule
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError, within
from pricing_core.indices.index import CreditIndex
from pricing_core.indices.moves import IndexPosition, NameRisk, name_risk
from pricing_core.indices.options import Underlying
from pricing_core.instruments.cds import Cds, Side
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.instruments.convexity import Convexity, convexity_warnings
from pricing_core.instruments.credit_event import accrued_at_default, pinned, settling_strip
from pricing_core.risk.cmcds_position import CmcdsPosition, as_settled_cds
from pricing_core.risk.positions import cds_position


def _accrued(contract: Cds, day: date, schedule: CdsSchedule) -> float:
    """The part of a year's premium that has accrued by the end of `day`."""
    if isinstance(contract.maturity, date) and day >= contract.maturity:
        return 0.0
    if isinstance(contract.start, date) and contract.start > day:
        return 0.0
    return float(
        replace(contract, start=None).strip(cds_schedule(day, schedule.kind, schedule.calendar)).accrued.item()
    )


def _premium_paid(contract: Cds, since: date, until: date, schedule: CdsSchedule, defaulted: bool) -> Paid:
    """The premium runs at coupon × days / 360, and what is no longer accrued has been paid."""
    a_year = -contract.side.sign * contract.notional * contract.coupon
    starts = [since, contract.start, contract.accrual_start and contract.accrual_start - timedelta(1)]
    first = max(each for each in starts if isinstance(each, date))
    if first > until:
        return Paid()
    before = _accrued(contract, since, schedule)
    after = (
        accrued_at_default(replace(contract, accrued_on_default=True), until, schedule)
        if defaulted
        else _accrued(contract, until, schedule)
    )
    return Paid(a_year * before, a_year * after, a_year * ((until - first).days / 360 - after + before))


@dataclass(frozen=True)
class CdsHolding(Holding):
    contract: Cds
    pinned: bool = False

    def on(self, underlying: Underlying) -> Held:
        curve, contract = one_name(underlying), self.contract
        schedule, event = curve.market.schedule, curve.default
        if (
            self.pinned
            and isinstance(contract.start, date)
            and contract.start < (event.day if event else schedule.valuation_date + timedelta(1))
        ):
            contract = replace(contract, start=None)
        strip = settling_strip(contract, event, schedule) if event else contract.strip(schedule)
        value, maturity = curve.value(contract), pinned(contract.maturity, schedule)
        kept = CdsHolding(
            replace(contract, maturity=maturity, start=contract.start and pinned(contract.start, schedule)), True
        )
        protection = 0.0 if event else contract.side.sign * contract.notional
        discount = curve.model.discount(strip.settlement).item()
        return Held(cds_position(curve, contract), kept, maturity, maturity, protection, value.accrued, discount)

    def paid(self, since: date, until: date, underlying: Underlying) -> Paid:
        event = one_name(underlying).default
        return _premium_paid(
            self.contract, since, until, underlying.market.schedule, bool(event and event.day == until)
        )


@dataclass(frozen=True)
class CmcdsHolding(Holding):
    """Its `quote` is the fixing of the period under way."""

    contract: Cmcds
    convexity: Convexity = Convexity.NONE
    spread_volatility: float | None = None
    # The premium of the period under way, as a decimal a year.
    running: float = 0.0

    def on(self, underlying: Underlying) -> Held:
        curve = one_name(underlying)
        contract = self.contract if self.quote is None else replace(self.contract, current_fixing=self.quote)
        if curve.default:
            return CdsHolding(as_settled_cds(contract)).on(curve)
        value = value_cmcds(
            contract, curve.model, curve.recovery, curve.market.schedule, self.convexity, self.spread_volatility
        )
        struck, doubts = (
            contract.struck(value),
            convexity_warnings(self.convexity, curve.model, contract.cap is not None),
        )
        if contract.participation is None:
            doubts.append("it is struck at today's fair rate; give participation_rate")
        doubts += contract.warnings(value)
        kept = replace(self, contract=struck, quote=None, running=value.coupons.item(0))
        position = CmcdsPosition(curve, contract, value, self.convexity, self.spread_volatility)
        discount = value.pv / value.cash_amount if value.cash_amount else 1.0
        return Held(
            position,
            kept,
            struck.maturity,
            struck.maturity,
            position.sizes.item(),
            value.accrued,
            discount,
            tuple(doubts),
        )

    def paid(self, since: date, until: date, underlying: Underlying) -> Paid:
        fixed = Cds(self.contract.maturity, self.running, self.contract.notional, self.contract.side)
        paid = CdsHolding(fixed).paid(since, until, underlying)
        reset = "it reset between the dates; later periods keep the start's fixing, unless the end's `marks` give one"
        return paid._replace(doubts=(reset,) * (abs(paid.coupons) > 1e-6))


@lru_cache(maxsize=64)
def shared_name_risk(index: CreditIndex, maturity: Maturity) -> NameRisk:
    return name_risk(index, maturity)


@dataclass(frozen=True)
class IndexHolding(Holding):
    """`notional` is the original one. A `coupon` is only checked against the index's."""

    maturity: Maturity
    notional: float
    side: Side
    coupon: float | None = None

    def _contract(self, index: Underlying) -> Cds:
        assert isinstance(index, CreditIndex)
        if self.coupon is not None and abs(self.coupon - index.coupon) > 1e-12:
            raise InputError(f"the index pays {index.coupon * 1e4:g} bp; correct this, or leave it out", "coupon_bp")
        with within("maturity"):
            return index.contract(self.maturity, self.notional, self.side)

    def on(self, underlying: Underlying) -> Held:
        assert isinstance(underlying, CreditIndex)
        contract = self._contract(underlying)
        with within("maturity"):
            legs = underlying.legs(contract.maturity)
        size, kept = contract.side.sign * contract.notional, replace(self, maturity=contract.maturity)
        accrued = -size * contract.coupon * legs.accrued.item()
        return Held(
            IndexPosition(underlying, contract),
            kept,
            kept.maturity,
            kept.maturity,
            size,
            accrued,
            legs.settlement_discount,
        )

    def paid(self, since: date, until: date, underlying: Underlying) -> Paid:
        return _premium_paid(self._contract(underlying), since, until, underlying.market.schedule, False)

    def index_share(self, index: CreditIndex) -> tuple[float, list[float]]:
        size = self.side.sign * self.notional * index.factor
        return size, (size * shared_name_risk(index, self.maturity).jump_to_default).tolist()
