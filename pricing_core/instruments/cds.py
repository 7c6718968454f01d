"""The credit default swap: its terms, its two legs on any model, and its value."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Records, floats
from pricing_core.conventions.arguments import as_date, as_decimal, as_instance, as_maturity, as_number, as_word
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR, CdsSchedule, Strip, as_schedule
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments._step_legs import par_spreads_with_extra, shared_grid
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import CreditModel, as_model
from pricing_core.models.recovery import Recovery, RecoveryOf, as_recovery


class Side(StrEnum):
    """The buyer of protection pays the premium."""

    BUY = "buy"
    SELL = "sell"

    @property
    def sign(self) -> int:
        return 1 if self is Side.BUY else -1


def as_notional(value: object) -> float:
    return as_number(value, "notional", hint='To sell protection, give side="sell"')


@dataclass(frozen=True)
class Cds:
    """`coupon` is a decimal a year. With a `start`, protection begins at its end, and an earlier default cancels.

    A `frequency` or an `accrual_start` gives it its own schedule, counted back from maturity. With a `fixed_recovery`
    protection pays one less that, whatever the curve's recovery.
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
        vars(self).update(
            maturity=as_maturity(self.maturity, "maturity"),
            coupon=as_decimal(self.coupon, "coupon", below=5),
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
        return self.frequency is not None or self.accrual_start is not None

    @property
    def has_standard_legs(self) -> bool:
        return self.fixed_recovery is None and self.accrued_on_default

    def legs(self, model: CreditModel, recovery: Recovery, strip: Strip) -> "Legs":
        """`strip` is this contract's."""
        legs = cds_legs(model, recovery if self.fixed_recovery is None else Recovery(self.fixed_recovery), strip)
        if self.accrued_on_default:
            return legs
        periods = strip.periods_of(0)
        return legs._replace(annuity=floats(periods["fraction"] @ _coupon_discounts(periods, model)[1]))

    def strip(self, schedule: CdsSchedule) -> Strip:
        if self.start is not None:
            with within("start"):
                if isinstance(self.start, date) and self.start <= schedule.valuation_date:
                    raise InputError(
                        f"{self.start} is not after the valuation date, {schedule.valuation_date}; "
                        "for a contract that has begun, leave this field out"
                    )
                start = schedule.years(self.start)
            with within("maturity"):
                end = schedule.years(self.maturity)
            if start >= end:
                message = (
                    f"{self.start} must be before the maturity, {self.maturity}; both count from the valuation date"
                )
                raise InputError(message, "start")
        with within("maturity"):
            strip = schedule.strip((self.maturity,), self.start)
        if not self.has_own_schedule:
            return strip
        with within("frequency" if self.accrual_start is None else "accrual_start"):
            return schedule.own_strip(self.maturity, self.start, int(self.frequency or 4), self.accrual_start)


class Legs(NamedTuple):
    """Today's values per unit notional, one entry for each contract.

    `annuity` is the premium leg per unit coupon, with accrual on default and the whole of the first coupon.
    `accrued` is the fraction of a year that the seller hands back at cash settlement.
    """

    protection: Floats
    annuity: Floats
    accrued: Floats
    settlement_discount: float

    @property
    def risky_annuity(self) -> Floats:
        """The annuity net of accrued: the clean risky PV01, in years."""
        return self.annuity - self.settlement_discount * self.accrued

    @property
    def par_spread(self) -> Floats:
        return self.protection / self.risky_annuity

    def upfront(self, coupon: Floats | float) -> Floats:
        """The clean amount that the buyer pays at cash settlement."""
        return (self.protection - coupon * self.annuity) / self.settlement_discount + coupon * self.accrued

    def take(self, contracts: np.ndarray) -> "Legs":
        return Legs(
            self.protection[contracts], self.annuity[contracts], self.accrued[contracts], self.settlement_discount
        )


def cds_legs(model: CreditModel, recovery: Recovery, strip: Strip) -> Legs:
    """The legs of each contract of a strip: in closed form for a step hazard, else by quadrature."""
    if isinstance(model, HazardCurve) and recovery.of is RecoveryOf.PAR and not strip.start:
        steps = model.steps
        if steps is not None:
            grid = shared_grid(strip, steps[0], model.rates)
            default, annuity = grid.legs(steps[1][None])
            return Legs((1 - recovery.rate) * default[0], annuity[0], strip.accrued, grid.settlement_discount)
    return integrated_legs(model, recovery, strip)


def par_spreads_with_extra_hazard(
    model: CreditModel, recovery: Recovery, strip: Strip, extra: float
) -> tuple[float, float]:
    """A spot contract's par spread, and what it becomes with `extra` added to the hazard (NaN for NaN)."""
    if isinstance(model, HazardCurve) and recovery.of is RecoveryOf.PAR and (steps := model.steps):
        plain, shifted = par_spreads_with_extra(strip, steps, model.rates, extra)
        return (1 - recovery.rate) * plain, (1 - recovery.rate) * shifted
    plain = cds_legs(model, recovery, strip).par_spread.item()
    return plain, extra if np.isnan(extra) else cds_legs(
        model.with_extra_hazard(extra), recovery, strip
    ).par_spread.item()


def integrated_legs(model: CreditModel, recovery: Recovery, strip: Strip) -> Legs:
    """The legs from Z and q alone, so on any model."""
    layout = strip.layout
    discounts = model.discount(layout.discount_times)
    default, annuity = sum_legs(
        strip, discounts, model.risky_discount(layout.edges), *model.default_integrals(layout.edges)
    )
    if recovery.of is RecoveryOf.PAR:
        protection = (1 - recovery.rate) * default
    else:
        deliverable = deliverable_years(recovery, float(layout.edges[-1]))
        alive = model.deferred_discount(np.append(strip.start, strip.maturities), deliverable)
        protection = default - recovery.rate * (alive[0] - alive[1:])
    return Legs(protection, annuity, strip.accrued, float(discounts[-1]))


def deliverable_years(recovery: Recovery, last_maturity: float) -> float:
    """When the bond that a CDS delivers ends, under recovery of treasury."""
    if recovery.deliverable_years is None or recovery.deliverable_years < last_maturity - 1e-9:
        raise InputError(
            "under recovery of treasury a CDS needs the credit curve's deliverable_maturity, on or after the last day "
            f"of protection ({last_maturity:.2f} years from now)",
            code="deliverable_maturity",
        )
    return max(recovery.deliverable_years, last_maturity)


def sum_legs(strip: Strip, discounts: Floats, risky: Floats, mass: Floats, moment: Floats) -> tuple[Floats, Floats]:
    """Each contract's value of one unit at default, and its annuity (Entrop, Schiemert and Wilkens, 3.3 to 3.5).

    The inputs are P at the layout's discount times, Z at its edges, and ∫ q and ∫ t q between its edges. The result
    is linear in the last three, which may have leading axes.
    """
    layout = strip.layout
    count, shared = len(layout.starts), len(strip.periods)
    default, first_moment = _running(mass), _running(moment)
    in_period = default[..., layout.ends] - default[..., layout.starts]
    accrual = first_moment[..., layout.ends] - first_moment[..., layout.starts] - layout.origins * in_period
    coupons = layout.fractions * discounts[:count] / discounts[count : 2 * count] * risky[..., layout.ends]
    annuities = coupons + ACCRUAL_PER_YEAR * accrual
    earlier = _running(annuities[..., :shared])[..., strip.contracts["full_periods"]]
    return default[..., layout.ends[shared:]], earlier + annuities[..., shared:]


def _running(values: Floats) -> Floats:
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


class CdsValue(NamedTuple):
    """Money is the position's value to its holder. `par_spread` and `upfront` are decimals and do not flip."""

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
    """Value one contract."""
    strip = as_instance(contract, "contract", Cds, "build one from its terms").strip(as_schedule(schedule))
    legs = contract.legs(as_model(model, schedule.valuation_date), as_recovery(recovery), strip)
    return value_on_legs(contract, legs)


def value_on_legs(contract: Cds, legs: Legs) -> CdsValue:
    protection, annuity, fraction = legs.protection.item(), legs.annuity.item(), legs.accrued.item()
    size, coupon, discount = contract.side.sign * contract.notional, contract.coupon, legs.settlement_discount
    risky_annuity = annuity - discount * fraction
    if not risky_annuity > 0:
        raise InputError(NO_ANNUITY, code="not_finite")
    # The order of operations is that of `Legs.upfront`, so that a book's rows equal these to the last bit.
    upfront = (protection - coupon * annuity) / discount + coupon * fraction
    principal, accrued = size * upfront, -size * coupon * fraction
    cash = principal + accrued
    return CdsValue(
        protection / risky_annuity,
        upfront,
        principal,
        accrued,
        cash,
        cash * discount,
        size * protection,
        -size * coupon * annuity,
        risky_annuity,
    )


NO_ANNUITY = (
    "the premium leg is worth nothing on these curves, so the contract has no par spread; "
    "check the size of the hazards and rates, or use another maturity"
)


class PremiumFlows(NamedTuple):
    """A contract's remaining coupons. `amounts` are money to the holder; `values` leave out accrual on default."""

    periods: Records
    amounts: Floats
    discount_factors: Floats
    risky_discount_factors: Floats

    @property
    def values(self) -> Floats:
        return self.amounts * self.risky_discount_factors


def _coupon_discounts(periods: Records, model: CreditModel) -> tuple[Floats, Floats]:
    discounts = model.discount(periods["payment"])
    return discounts, model.risky_discount(periods["end"]) * discounts / model.discount(periods["end"])


def premium_flows(contract: Cds, model: CreditModel, schedule: CdsSchedule) -> PremiumFlows:
    periods = contract.strip(schedule).periods_of(0)
    amounts = -contract.side.sign * contract.notional * contract.coupon * periods["fraction"]
    return PremiumFlows(periods, amounts, *_coupon_discounts(periods, model))
