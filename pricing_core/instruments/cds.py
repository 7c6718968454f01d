"""The credit default swap (CDS): its terms, its value and its remaining coupons.

The buyer of protection pays a coupon until maturity or default. At a default the seller pays the notional less the
recovery. A strip holds a contract's premium periods as arrays of times, and `Legs` holds the value of its two legs per
unit of notional. This module turns those into money.
"""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from pricing_core.arrays import Floats, Records, floats
from pricing_core.conventions.arguments import as_date, as_decimal, as_instance, as_maturity, as_number, as_word
from pricing_core.conventions.schedules import CdsSchedule, Strip, as_schedule
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments.legs import (
    Legs,
    cds_legs,
    deliverable_years,
    integrated_legs,
    par_spreads_with_extra_hazard,
    sum_legs,
)
from pricing_core.models.interface import CreditModel, as_model
from pricing_core.models.recovery import Recovery, as_recovery

__all__ = [
    "NO_ANNUITY",
    "Cds",
    "CdsValue",
    "Legs",
    "PremiumFlows",
    "Side",
    "as_notional",
    "cds_legs",
    "deliverable_years",
    "integrated_legs",
    "par_spreads_with_extra_hazard",
    "premium_flows",
    "sum_legs",
    "value_cds",
    "value_on_legs",
]

NO_ANNUITY = (
    "the premium leg is worth nothing on these curves, so the contract has no par spread; "
    "check the size of the hazards and rates, or use another maturity"
)
# A coupon of 500% a year or more was meant as percent or basis points.
_MAX_COUPON = 5
_STANDARD_FREQUENCY = 4


class Side(StrEnum):
    """The buyer of protection pays the premium."""

    BUY = "buy"
    SELL = "sell"

    @property
    def sign(self) -> int:
        """The factor that turns the buyer's value into this side's: 1 for the buyer and −1 for the seller."""
        return 1 if self is Side.BUY else -1


def as_notional(value: object) -> float:
    """Read a notional. A notional is never negative, because the side gives a position its sign."""
    return as_number(value, "notional", hint='To sell protection, give side="sell"')


@dataclass(frozen=True)
class Cds:
    """The terms of a credit default swap.

    Attributes:
        maturity: The last day of protection, as a date or as a tenor such as "5Y".
        coupon: The premium, as a decimal a year: 0.01 is 100 bp.
        notional: The amount protected. It is not negative.
        side: Whether the holder buys or sells protection.
        start: For a forward contract, the date or tenor at whose end protection begins. An earlier default cancels
            the contract.
        frequency: The number of coupons a year. Giving it, or `accrual_start`, replaces the standard quarterly dates
            with dates counted back from maturity.
        accrual_start: The first day on which premium accrues.
        fixed_recovery: If given, protection pays one less this decimal, whatever the credit curve's recovery is.
        accrued_on_default: Whether the buyer pays the premium that has accrued when a default occurs.
    """

    maturity: Maturity
    coupon: float
    notional: float
    side: Side = Side.BUY
    start: Maturity | None = None
    frequency: int | None = None
    accrual_start: date | None = None
    fixed_recovery: float | None = None
    accrued_on_default: bool = True

    def __post_init__(self) -> None:
        # The class is frozen, so the checked values are written straight to the instance's dictionary.
        vars(self).update(
            maturity=as_maturity(self.maturity, "maturity"),
            coupon=as_decimal(self.coupon, "coupon", below=_MAX_COUPON),
            notional=as_notional(self.notional),
            side=as_word(self.side, "side", Side),
            start=None if self.start is None else as_maturity(self.start, "start"),
            accrual_start=None if self.accrual_start is None else as_date(self.accrual_start, "accrual_start"),
            fixed_recovery=None if self.fixed_recovery is None else as_decimal(self.fixed_recovery, "fixed_recovery"),
            accrued_on_default=as_instance(self.accrued_on_default, "accrued_on_default", bool, "give True or False"),
        )
        if self.frequency not in (None, 1, 2, 4, 12):
            raise InputError(f"{self.frequency!r} is not 1, 2, 4 or 12 coupons a year", "frequency")

    @property
    def has_own_schedule(self) -> bool:
        """Whether the coupon dates count back from maturity, instead of being the standard quarterly dates."""
        return self.frequency is not None or self.accrual_start is not None

    @property
    def has_standard_legs(self) -> bool:
        """Whether a default pays what it does in a standard contract: the actual loss, and the accrued premium."""
        return self.fixed_recovery is None and self.accrued_on_default

    def strip(self, schedule: CdsSchedule) -> Strip:
        """Return the contract's premium periods on the schedule's valuation date, as a strip of one contract."""
        if self.start is not None:
            _check_forward_start(self.start, self.maturity, schedule)
        # The standard strip comes first in any case, so that a bad maturity is reported under its field.
        with within("maturity"):
            standard_strip = schedule.strip((self.maturity,), self.start)
        if not self.has_own_schedule:
            return standard_strip
        frequency = int(self.frequency or _STANDARD_FREQUENCY)
        with within("frequency" if self.accrual_start is None else "accrual_start"):
            return schedule.custom_strip(self.maturity, self.start, frequency, self.accrual_start)

    def legs(self, model: CreditModel, recovery: Recovery, strip: Strip) -> Legs:
        """Return the contract's legs per unit of notional. `strip` must come from this contract's `strip` method."""
        if self.fixed_recovery is not None:
            recovery = Recovery(self.fixed_recovery)
        legs = cds_legs(model, recovery, strip)
        if self.accrued_on_default:
            return legs
        periods = strip.periods_of(0)
        _, risky_discounts = _coupon_discounts(periods, model)
        return legs._replace(annuity=floats(periods["fraction"] @ risky_discounts))


def _check_forward_start(start: Maturity, maturity: Maturity, schedule: CdsSchedule) -> None:
    """Raise an `InputError` unless protection starts after the valuation date and before maturity."""
    with within("start"):
        if isinstance(start, date) and start <= schedule.valuation_date:
            raise InputError(
                f"{start} is not after the valuation date, {schedule.valuation_date}; "
                "for a contract that has begun, leave this field out"
            )
        start_years = schedule.years(start)
    with within("maturity"):
        maturity_years = schedule.years(maturity)
    if start_years >= maturity_years:
        message = f"{start} must be before the maturity, {maturity}; both count from the valuation date"
        raise InputError(message, "start")


class CdsValue(NamedTuple):
    """The value of a CDS. Amounts of money are positive when the holder receives them.

    Attributes:
        par_spread: The coupon, as a decimal, at which the upfront would be zero. It is the same for both sides.
        upfront: The clean price of protection, as a share of notional. It is the same for both sides.
        principal: The upfront in money: the position's clean value at cash settlement.
        accrued: The premium that has accrued in the current period. It is negative for the buyer.
        cash_amount: The principal plus the accrued premium: the position's value at cash settlement.
        pv: The cash amount discounted to the valuation date. It equals the sum of the two legs.
        protection_leg: The present value of the payment at default.
        premium_leg: The present value of the coupons, including the whole of the current one.
        risky_annuity: The premium leg per unit of coupon and notional, net of accrued premium, in years.
    """

    par_spread: float
    upfront: float
    principal: float
    accrued: float
    cash_amount: float
    pv: float
    protection_leg: float
    premium_leg: float
    risky_annuity: float


def value_cds(contract: Cds, model: CreditModel, recovery: Recovery | float, schedule: CdsSchedule) -> CdsValue:
    """Value a CDS on a credit model, as of the schedule's valuation date. A bare `recovery` is a share of par."""
    as_instance(contract, "contract", Cds, "build one from its terms")
    strip = contract.strip(as_schedule(schedule))
    legs = contract.legs(as_model(model, schedule.valuation_date), as_recovery(recovery), strip)
    return value_on_legs(contract, legs)


def value_on_legs(contract: Cds, legs: Legs) -> CdsValue:
    """Value a CDS from its legs per unit of notional, which must be those of this one contract."""
    protection = legs.protection.item()
    annuity = legs.annuity.item()
    accrued_fraction = legs.accrued.item()
    discount = legs.settlement_discount
    risky_annuity = annuity - discount * accrued_fraction
    if not risky_annuity > 0:
        raise InputError(NO_ANNUITY, code="not_finite")

    coupon = contract.coupon
    signed_notional = contract.side.sign * contract.notional
    par_spread = protection / risky_annuity
    # The order of operations is that of `Legs.upfront`, so that a book's rows equal these figures to the last bit.
    upfront = (protection - coupon * annuity) / discount + coupon * accrued_fraction
    principal = signed_notional * upfront
    accrued = -signed_notional * coupon * accrued_fraction
    cash_amount = principal + accrued
    pv = cash_amount * discount
    protection_leg = signed_notional * protection
    premium_leg = -signed_notional * coupon * annuity
    return CdsValue(
        par_spread, upfront, principal, accrued, cash_amount, pv, protection_leg, premium_leg, risky_annuity
    )


class PremiumFlows(NamedTuple):
    """The remaining coupons of a CDS, with one entry in each array for each coupon.

    `periods` are the strip's records of the premium periods, and `amounts` are money to the holder.
    `discount_factors` run to each payment. `risky_discount_factors` also require survival to the period's end.
    """

    periods: Records
    amounts: Floats
    discount_factors: Floats
    risky_discount_factors: Floats

    @property
    def values(self) -> Floats:
        """The present value of each coupon, without the premium that accrues up to a default."""
        return self.amounts * self.risky_discount_factors


def premium_flows(contract: Cds, model: CreditModel, schedule: CdsSchedule) -> PremiumFlows:
    """Return the coupons that remain after the schedule's valuation date, with their discount factors."""
    periods = contract.strip(schedule).periods_of(0)
    amounts = -contract.side.sign * contract.notional * contract.coupon * periods["fraction"]
    discounts, risky_discounts = _coupon_discounts(periods, model)
    return PremiumFlows(periods, amounts, discounts, risky_discounts)


def _coupon_discounts(periods: Records, model: CreditModel) -> tuple[Floats, Floats]:
    """Return the riskless and the risky discount factor of each period's coupon."""
    discounts = model.discount(periods["payment"])
    # Default matters only until the period's end. From then until the payment, the discount is riskless.
    risky_discounts = model.risky_discount(periods["end"]) * discounts / model.discount(periods["end"])
    return discounts, risky_discounts
