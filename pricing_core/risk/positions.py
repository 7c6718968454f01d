"""CDS positions on one credit curve of any model, repriced under market moves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.arguments import unchecked
from pricing_core.conventions.schedules import CdsSchedule, Strip
from pricing_core.conventions.tenors import Maturity
from pricing_core.instruments.cds import Cds, Legs, cds_legs, deliverable_years
from pricing_core.models.recovery import RecoveryOf
from pricing_core.risk.shocks import Shock, shocked, shocked_for


class Trades(NamedTuple):
    """CDS trades as columns. `contracts` indexes the distinct, pinned `maturities`; `sizes` are negative if sold."""

    maturities: tuple[Maturity, ...]
    contracts: Ints
    coupons: Floats
    sizes: Floats
    start: Maturity | None = None

    @classmethod
    def of(cls, contract: Cds, schedule: CdsSchedule) -> "Trades":
        start = None if contract.start is None else schedule.pin(contract.start)
        size = contract.side.sign * contract.notional
        return cls(
            (schedule.pin(contract.maturity),), np.zeros(1, np.int64), floats(contract.coupon), floats(size), start
        )

    def strip(self, schedule: CdsSchedule) -> tuple[Strip | None, np.ndarray, Ints]:
        """The contracts still alive on a schedule's date, which trades hold one, and each such trade's index in it."""
        today = schedule.valuation_date
        alive = np.array([maturity != today for maturity in self.maturities])
        maturities = tuple(maturity for maturity in self.maturities if maturity != today)
        strip = schedule.strip(maturities, None if self.start == today else self.start) if maturities else None
        held = alive[self.contracts]
        return strip, held, (np.cumsum(alive) - 1)[self.contracts[held]]


class Repricer(Protocol):
    """What the risk measures need of a set of trades and their curves. Arrays have one entry a trade."""

    @property
    def market(self) -> Market: ...

    @property
    def pillars(self) -> tuple[str, ...]:
        """The labels of the quotes; empty if there are none."""

    @property
    def sizes(self) -> Floats:
        """Notionals, negative where protection is sold."""

    @property
    def principals(self) -> Floats:
        """A buyer's principal per unit notional, as priced."""

    def payouts(self, shock: Shock) -> Floats:
        """What a default today pays a buyer, per unit notional, at the recovery after a move."""

    def upfronts(self, shock: Shock) -> Floats:
        """A buyer's principal per unit notional after a move."""


class CdsRepricer(Repricer, Protocol):
    @property
    def trades(self) -> Trades: ...

    @property
    def legs(self) -> Legs: ...


@dataclass(frozen=True, eq=False)
class OnOneCurve:
    """What the `Repricer`s of one curve share. They raise `InputError` where it cannot be rebuilt."""

    curve: CreditCurve

    @property
    def market(self) -> Market:
        return self.curve.market

    @property
    def pillars(self) -> tuple[str, ...]:
        return self.curve.pillars

    def loss(self, shock: Shock) -> float:
        """What spot protection pays on a default today, per unit notional."""
        recovery = self.curve.recovery
        recovered = shock.checked_recovery(recovery.rate)
        if recovery.of is RecoveryOf.TREASURY:
            recovered *= self.curve.model.discount(deliverable_years(recovery, 0.0)).item()
        return 1 - recovered


@dataclass(frozen=True, eq=False)
class CurvePositions(OnOneCurve):
    """CDS on any model."""

    trades: Trades

    @property
    def sizes(self) -> Floats:
        return self.trades.sizes

    @property
    def principals(self) -> Floats:
        return self.legs.upfront(self.trades.coupons)

    @cached_property
    def legs(self) -> Legs:
        strip = self.market.schedule.strip(self.trades.maturities, self.trades.start)
        return cds_legs(self.curve.model, self.curve.recovery, strip).take(self.trades.contracts)

    def payouts(self, shock: Shock) -> Floats:
        return np.full(len(self.sizes), self.loss(shock) if self.trades.start is None else 0.0)

    def upfronts(self, shock: Shock) -> Floats:
        if self.curve.source or not shock.moves_spreads:
            return self._upfronts_on(shocked(self.curve, shock), self.trades)
        upfronts = np.empty(len(self.sizes))
        for index, maturity in enumerate(self.trades.maturities):
            held = self.trades.contracts == index
            _, contracts, coupons, sizes, start = self.trades
            trades = Trades((maturity,), contracts[held] * 0, coupons[held], sizes[held], start)
            upfronts[held] = self._upfronts_on(shocked_for(self.curve, shock, maturity), trades)
        return upfronts

    @staticmethod
    def _upfronts_on(curve: CreditCurve, trades: Trades) -> Floats:
        strip, held, contracts = trades.strip(curve.market.schedule)
        upfronts = np.zeros(len(held))
        if strip is not None:
            upfronts[held] = cds_legs(curve.model, curve.recovery, strip).take(contracts).upfront(trades.coupons[held])
        return upfronts


@dataclass(frozen=True, eq=False)
class CdsPosition(OnOneCurve):
    """One CDS of any terms."""

    contract: Cds

    @property
    def sizes(self) -> Floats:
        return floats(self.contract.side.sign * self.contract.notional)

    @property
    def principals(self) -> Floats:
        return floats(self.curve.value(self.contract).upfront)

    def payouts(self, shock: Shock) -> Floats:
        fixed = self.contract.fixed_recovery
        return floats(0.0 if self.contract.start is not None else self.loss(shock) if fixed is None else 1 - fixed)

    def upfronts(self, shock: Shock) -> Floats:
        (maturity,), *_, start = Trades.of(self.contract, self.market.schedule)
        curve = shocked_for(self.curve, shock, maturity)
        today = curve.market.valuation_date
        contract = unchecked(
            Cds, **vars(self.contract) | {"maturity": maturity, "start": None if start == today else start}
        )
        if maturity == today:
            return floats(0.0)
        return contract.legs(curve.model, curve.recovery, contract.strip(curve.market.schedule)).upfront(
            contract.coupon
        )


@dataclass(frozen=True, eq=False)
class Settled(OnOneCurve):
    """A position on a name that has defaulted. Per unit, it is `fixed` + `on_recovery` × what is recovered."""

    size: float
    fixed: float
    on_recovery: float

    @property
    def sizes(self) -> Floats:
        return floats(self.size)

    @property
    def principals(self) -> Floats:
        return self.upfronts(Shock())

    def upfronts(self, shock: Shock) -> Floats:
        assert self.curve.event is not None
        return floats(
            self.fixed + self.on_recovery * self.curve.event.recovered(shock.checked_recovery(self.curve.recovery.rate))
        )

    def payouts(self, shock: Shock) -> Floats:
        return self.upfronts(shock)


def cds_position(curve: CreditCurve, contract: Cds) -> Repricer:
    if not curve.default:
        return CdsPosition(curve, contract)
    live, fixed = contract.start is None, contract.fixed_recovery
    return Settled(curve, contract.side.sign * contract.notional * live, 1 - (fixed or 0.0), -(fixed is None))
