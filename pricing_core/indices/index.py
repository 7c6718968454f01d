"""A CDS index: one standard contract on its own quotes, or the sum of its names adjusted to those quotes."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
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
from pricing_core.indices.basket import Basket, NameHazards
from pricing_core.instruments.cds import Cds, CdsValue, Legs, Side, value_on_legs
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.warnings import PricingWarning

_MAX_MULTIPLIER = 1e4
_FACTOR_ROUNDING = 1e-3


def index_maturity(today: date, maturity: Maturity, roll_day: int = 20) -> date:
    """The date of a maturity. A tenor means the series on the run, which begins on `roll_day` of March or September."""
    if isinstance(maturity, date):
        return maturity
    if maturity.days:
        raise InputError(f"an index tenor counts months or years, not {maturity}; write 5Y or a date")
    months_since_roll = (today.month - 3) % 6
    if months_since_roll == 0 and today.day < roll_day:
        months_since_roll = 6
    return add_months(today.replace(day=20), 3 + maturity.months - months_since_roll)


class Member(NamedTuple):
    """A name that has not defaulted, and its share of the index's original notional."""

    name: str
    curve: CreditCurve
    weight: float


class IndexDefault(NamedTuple):
    """A name that has left the index by a credit event. `weight` is its share of the original notional."""

    name: str
    weight: float
    event: CreditEvent
    assumed_recovery: float

    @property
    def payout(self) -> float:
        """What the default pays a buyer of protection, per unit of original notional."""
        return self.weight * (1 - self.event.recovered(self.assumed_recovery))


@dataclass(frozen=True, eq=False, repr=False)
class CreditIndex:
    """An index on one market. Its legs and upfronts are per unit of surviving notional.

    The index has the curve of its own quotes, or `members`, or both. With both, the members' hazards are scaled by
    `multipliers` until they give the quoted prices. Coupon and recovery are decimals.
    """

    market: Market
    coupon: float
    recovery: float
    # The surviving names' share of the original notional.
    factor: float = 1.0
    index_curve: CreditCurve | None = None
    members: Sequence[Member] = ()
    roll_day: int = 20
    defaults: tuple[IndexDefault, ...] = ()
    # What was found when the index was built or loaded, and the id of the stored index that it comes from.
    warnings: tuple[PricingWarning, ...] = ()
    record_id: str | None = None
    # After a market move: the members' moved hazards, which stand in for their curves; the multipliers, if the move
    # holds them; and whether a moved quote had to be floored.
    moved_names: NameHazards | None = None
    held_multipliers: Floats | None = None
    repaired: bool = False

    def __repr__(self) -> str:
        parts = [str(self.market.valuation_date), f"coupon {self.coupon * 1e4:g} bp", f"factor {self.factor:.6g}"]
        if self.members:
            parts.append(f"{len(self.members)} names")
        if self.index_curve:
            parts.append(f"quoted at {' '.join(self.pillars)}")
        return f"<CreditIndex {', '.join(parts)}>"

    @cached_property
    def pillars(self) -> tuple[str, ...]:
        """The labels of the index's own quotes. Without any, those of its members' quotes."""
        curves = [self.index_curve] if self.index_curve else [member.curve for member in self.members]
        return tuple(dict.fromkeys(label for curve in curves for label in curve.pillars))

    @property
    def has_unlisted_defaults(self) -> bool:
        """Whether the factor is lower than the defaults that the index lists would make it."""
        return 1 - self.factor - sum(default.weight for default in self.defaults) > _FACTOR_ROUNDING

    def contract(self, maturity: Maturity, notional: float, side: Side) -> Cds:
        """The CDS on what is left of an original notional."""
        maturity_date = index_maturity(self.market.valuation_date, maturity, self.roll_day)
        return Cds(maturity_date, self.coupon, notional * self.factor, side)

    @cached_property
    def shares(self) -> Floats:
        """Each member's share of the surviving notional. An index without members counts as one name."""
        if not self.members:
            return floats(1.0)
        return floats([member.weight for member in self.members]) / (self.factor or 1.0)

    @cached_property
    def names(self) -> NameHazards:
        """The members' hazards as they are quoted, or without members the hazard of the index's own curve."""
        if self.moved_names:
            return self.moved_names
        curves = [member.curve for member in self.members]
        if not curves and self.index_curve:
            curves = [self.index_curve]
        return NameHazards.of(dict(enumerate(curves)), len(curves))

    @cached_property
    def quote_years(self) -> Floats:
        """The years to each of the index's quotes that has not matured, if there are members to adjust to them."""
        if not (self.index_curve and self.members):
            return NO_TIMES
        model = self.index_curve.model
        steps = model.steps if isinstance(model, HazardCurve) else None
        return steps[0] if steps else NO_TIMES

    @cached_property
    def _unadjusted_basket(self) -> Basket:
        return Basket.of(self.names, given_rates(self.market.discount_curve), self.quote_years)

    @cached_property
    def multipliers(self) -> Floats:
        """One for each quote. It scales every member's forward hazard since the quote before; the last one extends."""
        count = len(self.quote_years)
        if self.held_multipliers is not None:
            return self.held_multipliers[len(self.held_multipliers) - count :]
        multipliers = np.ones(count)
        for position, years in enumerate(self.quote_years.tolist()):
            multipliers[position:] = self._solve_multiplier(multipliers, position, self.market.schedule.date_at(years))
        return multipliers

    def _solve_multiplier(self, multipliers: Floats, position: int, maturity: date) -> float:
        assert self.index_curve is not None
        quoted_upfront = self.index_curve.value(Cds(maturity, self.coupon, 1.0)).upfront
        upfront = self._unadjusted_basket.upfront_in_multipliers(self._strip(maturity), self.shares, self.coupon)
        trials = multipliers.copy()

        def upfront_at(trial: float) -> float:
            trials[position:] = trial
            return upfront(trials)

        multiplier = _rising_root(lambda trial: upfront_at(trial) - quoted_upfront)
        if multiplier is None:
            lowest, highest = (100 * (1 - upfront_at(trial)) for trial in (_MAX_MULTIPLIER, 0.0))
            message = (
                f"no multiple of the constituents' hazards gives the {maturity} price of "
                f"{100 * (1 - quoted_upfront):.6g}; they reach {lowest:.6g} to {highest:.6g}"
            )
            raise InputError(message, "quotes", "infeasible_quote")
        return multiplier

    @cached_property
    def basket(self) -> Basket:
        """The names, adjusted to the index's quotes."""
        return self._unadjusted_basket.scaled(self.multipliers) if len(self.multipliers) else self._unadjusted_basket

    def _strip(self, maturity: Maturity) -> Strip:
        return self.market.schedule.strip((maturity,))

    def name_legs(self, maturity: Maturity, adjusted: bool = True) -> Legs:
        """Each member's legs, per unit of its own notional."""
        basket = self.basket if adjusted else self._unadjusted_basket
        return basket.legs(self._strip(maturity))

    def legs(self, maturity: Maturity, adjusted: bool = True) -> Legs:
        """The index's legs. Unless `adjusted`, they are the intrinsic ones: those of the names as they are quoted."""
        legs = self.name_legs(maturity, adjusted)
        return Legs(
            floats(self.shares @ legs.protection),
            floats(self.shares @ legs.annuity),
            floats(self.shares.sum() * legs.accrued[0]),
            legs.settlement_discount,
        )

    @cached_property
    def _upfronts(self) -> dict[Maturity, float]:
        return {}

    def upfront(self, maturity: Maturity) -> float:
        """The clean upfront at the index's coupon. It is worked out once for all the trades of a maturity."""
        if maturity not in self._upfronts:
            self._upfronts[maturity] = self.legs(maturity).upfront(self.coupon).item()
        return self._upfronts[maturity]

    def value(self, contract: Cds) -> CdsValue:
        """The value of a contract that `self.contract` gave."""
        return value_on_legs(contract, self.legs(contract.maturity))

    def expected_loss(self, maturity: Maturity) -> float:
        """The expected loss until maturity, undiscounted, per unit of surviving notional."""
        survival = self.basket.survival(self.market.schedule.years(maturity))
        return float(self.shares @ (self.names.losses * (1 - survival)))

    def forward_upfronts(self, expiry: date, maturity: Maturity) -> Floats:
        """By member: the upfront of the standard contract as traded on `expiry`, plus the loss of a default before it.

        That loss is the front-end protection. The values are as of the cash settlement that follows `expiry`.
        """
        schedule = self.market.schedule
        years = (expiry - self.market.valuation_date).days / 365
        strip = cds_schedule(expiry, schedule.kind, schedule.calendar).strip((maturity,))
        survival = self.basket.survival(years)
        upfronts = self.basket.carried(years).legs(strip).upfront(self.coupon)
        return survival * upfronts + (1 - survival) * self.names.losses

    @cached_property
    def after_every_default(self) -> Self:
        """The index after all its names default today."""
        return self.with_defaults()

    def with_defaults(self, names: Collection[str] | None = None) -> Self:
        """The index after these members, or all, default today. The other members keep their adjusted hazards."""
        event = CreditEvent(self.market.valuation_date)
        if not self.members:
            return replace(
                self, factor=0.0, defaults=(*self.defaults, IndexDefault("", self.factor, event, self.recovery))
            )
        members = list(self.members)
        defaults = list(self.defaults)
        for position, member in enumerate(self.members):
            if names is None or member.name in names:
                members[position] = member._replace(weight=0.0)
                defaults.append(IndexDefault(member.name, member.weight, event, 1 - self.names.losses.item(position)))
        return replace(
            self,
            factor=sum(member.weight for member in members),
            members=members,
            defaults=tuple(defaults),
            moved_names=self.names,
            held_multipliers=self.multipliers,
        )


# What a trade is on.
Underlying = CreditCurve | CreditIndex


def _rising_root(miss: Callable[[float], float]) -> float | None:
    """The multiplier at which a rising function is zero, or None if there is none in range.

    Secant steps start from one, which is usually close. If they fail, the whole range is searched.
    """
    previous = 1.0
    previous_miss = miss(previous)
    if abs(previous_miss) < 1e-15:
        return previous
    current = 1.02
    for _ in range(12):
        current_miss = miss(current)
        if current_miss == previous_miss:
            break
        step = -current_miss * (current - previous) / (current_miss - previous_miss)
        if not 0 <= current + step <= _MAX_MULTIPLIER:
            break
        if abs(step) < 1e-9:
            return current + step
        previous = current
        previous_miss = current_miss
        current += step
    if not miss(0.0) <= 0 <= miss(_MAX_MULTIPLIER):
        return None
    from scipy.optimize import brentq

    return float(brentq(miss, 0.0, _MAX_MULTIPLIER, xtol=1e-14))
