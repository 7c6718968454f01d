"""A CDS index: one standard contract on its own quotes, or the sum of its names adjusted to those quotes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pricing_core.arrays import NO_TIMES, Floats, floats
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.schedules import Strip, cds_schedule
from pricing_core.conventions.tenors import Maturity, add_months
from pricing_core.errors import InputError
from pricing_core.indices.basket import Basket
from pricing_core.instruments.cds import Cds, CdsValue, Legs, Side, value_on_legs
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.recovery import RecoveryOf


class Family(NamedTuple):
    """The usual terms of an index, as decimals, and the day of March and September on which a series begins."""

    coupon: float
    recovery: float
    roll_day: int = 20
    currency: str | None = None


FAMILIES = {
    "CDX.NA.IG": Family(0.01, 0.4, currency="USD"),
    "CDX.NA.HY": Family(0.05, 0.3, 27, "USD"),
    "iTraxx Europe": Family(0.01, 0.4, currency="EUR"),
    "iTraxx Crossover": Family(0.05, 0.4, currency="EUR"),
}


def index_maturity(today: date, maturity: Maturity, roll_day: int = 20) -> date:
    """A tenor means the series on the run. Indices have always rolled twice a year."""
    if isinstance(maturity, date):
        return maturity
    if maturity.days:
        raise InputError(f"an index tenor counts months or years, not {maturity}; write 5Y or a date")
    months_back = (today.month - 3) % 6 or 6 * (today.day < roll_day)
    return add_months(today.replace(day=20), 3 + maturity.months - months_back)


class Member(NamedTuple):
    """A name that has not defaulted, and its share of the original notional."""

    name: str
    curve: CreditCurve
    weight: float


def check_member(curve: CreditCurve) -> None:
    if not isinstance(curve.model, HazardCurve) or curve.recovery.of is not RecoveryOf.PAR:
        raise InputError("a constituent must be on a model with a given discount curve, under recovery of par")


@dataclass(frozen=True, eq=False)
class CreditIndex:
    """`own` is the curve of the index's quotes, and `factor` the surviving names' weight. Either `own` or `members` may
    be missing. Legs and upfronts are per unit of surviving notional.

    A move may hold the multipliers at `held`. `losses` are of members, by place, that have just defaulted: they are
    still in the index, and are worth that loss.
    """

    market: Market
    coupon: float
    recovery: float
    factor: float = 1.0
    own: CreditCurve | None = None
    members: Sequence[Member] = ()
    roll_day: int = 20
    held: Floats | None = None
    losses: Mapping[int, float] = field(default_factory=dict)

    @property
    def pillars(self) -> tuple[str, ...]:
        """The labels of its own quotes, or without any those of its names'."""
        curves = [self.own] if self.own else [member.curve for member in self.members]
        return tuple(dict.fromkeys(label for curve in curves for label in curve.pillars))

    def contract(self, maturity: Maturity, notional: float, side: Side) -> Cds:
        """The CDS on what is left of an original notional."""
        pinned = index_maturity(self.market.valuation_date, maturity, self.roll_day)
        return Cds(pinned, self.coupon, notional * self.factor, side)

    @cached_property
    def _curves(self) -> list[CreditCurve]:
        return [member.curve for member in self.members] or [each for each in (self.own,) if each]

    @cached_property
    def shares(self) -> Floats:
        """Of the surviving notional. An index without members is one name."""
        return floats([member.weight / self.factor for member in self.members] or 1.0)

    @cached_property
    def loss_rates(self) -> Floats:
        return floats([self.losses.get(place, 1 - curve.recovery.rate) for place, curve in enumerate(self._curves)])

    @cached_property
    def _quoted_to(self) -> Floats:
        """The maturities of its own quotes that are still alive, where there are names to adjust."""
        if not (self.own and self.members):
            return NO_TIMES
        steps = self.own.model.steps if isinstance(self.own.model, HazardCurve) else None
        return steps[0] if steps else NO_TIMES

    @cached_property
    def as_quoted(self) -> Basket:
        models = [curve.model for curve in self._curves if isinstance(curve.model, HazardCurve)]
        return Basket.of(models, given_rates(self.market.discount_curve), self._quoted_to)

    @cached_property
    def multipliers(self) -> Floats:
        """One for each quote. It scales every name's forward hazard since the maturity before, and the last extends."""
        count = len(self._quoted_to)
        if self.held is not None:
            return self.held[len(self.held) - count :]
        found, losses = np.ones(count), floats([1 - curve.recovery.rate for curve in self._curves])
        for pillar, years in enumerate(self._quoted_to.tolist()):
            assert self.own is not None
            maturity = self.market.schedule.date_at(years)
            strip, target = self._strip(maturity), self.own.value(Cds(maturity, self.coupon, 1.0)).upfront

            def miss(multiplier: float, pillar: int = pillar, strip: Strip = strip, target: float = target) -> float:
                found[pillar:] = multiplier
                return (
                    float(self.shares @ self.as_quoted.scaled(found).legs(strip, losses).upfront(self.coupon)) - target
                )

            root = _rising_root(miss)
            if root is None:
                low, high = (100 * (1 - miss(each) - target) for each in (_MAX_MULTIPLIER, 0.0))
                message = (
                    f"no multiple of the constituents' hazards gives the {maturity} price of {100 * (1 - target):.6g}"
                )
                raise InputError(f"{message}; they reach {low:.6g} to {high:.6g}", "quotes", "infeasible_quote")
            found[pillar:] = root
        return found

    @cached_property
    def basket(self) -> Basket:
        return self.as_quoted.scaled(self.multipliers) if len(self.multipliers) else self.as_quoted

    def _strip(self, maturity: Maturity) -> Strip:
        return self.market.schedule.strip((maturity,))

    def name_legs(self, maturity: Maturity, adjusted: bool = True) -> Legs:
        """By member."""
        legs = (self.basket if adjusted else self.as_quoted).legs(self._strip(maturity), self.loss_rates)
        for place, loss in self.losses.items():
            legs.protection[place] = loss * legs.settlement_discount
            legs.annuity[place] = legs.accrued[place] * legs.settlement_discount
        return legs

    def legs(self, maturity: Maturity, adjusted: bool = True) -> Legs:
        protection, annuity, accrued, discount = self.name_legs(maturity, adjusted)
        whole = floats(self.shares.sum() * accrued[0])
        return Legs(floats(self.shares @ protection), floats(self.shares @ annuity), whole, discount)

    def value(self, contract: Cds) -> CdsValue:
        """`contract` is one of `self.contract`."""
        return value_on_legs(contract, self.legs(contract.maturity))

    def survival(self, years: float) -> Floats:
        alive = self.basket.survival(years)
        alive[list(self.losses)] = 0.0
        return alive

    def expected_loss(self, maturity: Maturity) -> float:
        """To maturity, undiscounted, and per unit of surviving notional."""
        return float(self.shares @ (self.loss_rates * (1 - self.survival(self.market.schedule.years(maturity)))))

    def forward_upfront(self, expiry: date, maturity: Maturity) -> float:
        """Of the standard contract as traded on `expiry`, with the losses until then, as of its cash settlement."""
        schedule, years = self.market.schedule, (expiry - self.market.valuation_date).days / 365
        strip, alive = cds_schedule(expiry, schedule.kind, schedule.calendar).strip((maturity,)), self.survival(years)
        upfronts = self.basket.carried(years).legs(strip, self.loss_rates).upfront(self.coupon)
        return float(self.shares @ (alive * upfronts + (1 - alive) * self.loss_rates))

    def moved(self, own: CreditCurve | None = None, names: Sequence[CreditCurve] | None = None) -> Self:
        """On other curves. With a new `own` the names are adjusted anew, and without one the multipliers are held.

        A name whose curve has defaulted stays in, at its loss.
        """
        curves = self._curves if names is None or not self.members else names
        losses = {
            place: 1 - each.default.recovered(each.recovery.rate) for place, each in enumerate(curves) if each.default
        }
        members = [member._replace(curve=curve) for member, curve in zip(self.members, curves, strict=False)]
        if own and own.default:
            losses = dict(enumerate(self.loss_rates.tolist())) | losses
        market, recovery = (own or curves[0]).market, own.recovery.rate if own else self.recovery
        held = None if own else self.multipliers
        return replace(
            self, market=market, recovery=recovery, own=own or self.own, members=members, held=held, losses=losses
        )


_MAX_MULTIPLIER = 1e4


def _rising_root(miss: Callable[[float], float]) -> float | None:
    """By secant steps from one, which is usually close; else inside the whole range."""
    from scipy.optimize import brentq

    last, now, before = 1.0, 1.02, miss(1.0)
    for _ in range(12 * (before != 0)):
        value = miss(now)
        step = -value * (now - last) / (value - before) if value != before else np.nan
        if not 0 <= now + step <= _MAX_MULTIPLIER:
            break
        if abs(step) < 1e-9:
            return now + step
        last, now, before = now, now + step, value
    if abs(miss(1.0)) < 1e-15:
        return 1.0
    return float(brentq(miss, 0.0, _MAX_MULTIPLIER, xtol=1e-14)) if miss(0.0) <= 0 <= miss(_MAX_MULTIPLIER) else None
