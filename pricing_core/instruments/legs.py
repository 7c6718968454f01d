"""The protection leg and the premium leg of a CDS, on any credit model.

A strip is a set of contracts that differ only in maturity. Times are ACT/365F years from the valuation date, and
values are today's, per unit of notional. A model supplies three functions of time:

- P(t) is the riskless discount factor.
- Z(t) is the risky discount factor: the value of one unit paid at t if there is no default by then.
- q(t) dt is the value of one unit paid at a default between t and t + dt.

A contract's default value is the value of one unit paid at a default during its protection. Its annuity is the value
of its premium leg per unit of coupon. A step hazard is a hazard rate that is constant between given times.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR, Strip
from pricing_core.errors import InputError
from pricing_core.instruments._step_legs import par_spreads_with_extra, shared_grid
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import CreditModel
from pricing_core.models.recovery import Recovery, RecoveryOf

# Two times, in years, that are this close differ only by rounding.
_TIME_TOLERANCE = 1e-9


class Legs(NamedTuple):
    """Today's values of the legs per unit of notional. Each array has one entry for each contract.

    `protection` is the protection leg, net of recovery.
    `annuity` is the premium leg per unit of coupon, with accrual on default and the whole of the first coupon.
    `accrued` is the fraction of a year's premium that the seller hands back at cash settlement.
    `settlement_discount` is the riskless discount factor to cash settlement.
    """

    protection: Floats
    annuity: Floats
    accrued: Floats
    settlement_discount: float

    @property
    def risky_annuity(self) -> Floats:
        """The annuity net of accrued premium, in years. Desks call it the clean risky PV01."""
        return self.annuity - self.settlement_discount * self.accrued

    @property
    def par_spread(self) -> Floats:
        """The coupon, as a decimal, at which the upfront is zero."""
        return self.protection / self.risky_annuity

    def upfront(self, coupon: Floats | float) -> Floats:
        """Return the clean amount per unit of notional that the buyer pays at cash settlement, at a decimal coupon."""
        return (self.protection - coupon * self.annuity) / self.settlement_discount + coupon * self.accrued

    def take(self, contracts: np.ndarray) -> "Legs":
        """Return the legs of the contracts that an array of indices or a mask selects."""
        return Legs(
            self.protection[contracts], self.annuity[contracts], self.accrued[contracts], self.settlement_discount
        )


def cds_legs(model: CreditModel, recovery: Recovery, strip: Strip) -> Legs:
    """Return the legs of each contract of a strip.

    Spot contracts on a step hazard with recovery of par have a closed form. All others are integrated numerically.
    """
    if isinstance(model, HazardCurve) and recovery.of is RecoveryOf.PAR and not strip.start:
        steps = model.steps
        if steps is not None:
            segment_ends, hazards = steps
            grid = shared_grid(strip, segment_ends, model.rates)
            default_values, annuities = grid.legs(hazards[None])
            protection = (1 - recovery.rate) * default_values[0]
            return Legs(protection, annuities[0], strip.accrued, grid.settlement_discount)
    return integrated_legs(model, recovery, strip)


def par_spreads_with_extra_hazard(
    model: CreditModel, recovery: Recovery, strip: Strip, extra: float
) -> tuple[float, float]:
    """Return the par spread of a strip's one spot contract, and its par spread with `extra` added to the hazard.

    `extra` is a rate a year, of either sign. If `extra` is NaN, so is the second spread.
    """
    if isinstance(model, HazardCurve) and recovery.of is RecoveryOf.PAR:
        steps = model.steps
        if steps is not None:
            spread, shifted_spread = par_spreads_with_extra(strip, steps, model.rates, extra)
            return (1 - recovery.rate) * spread, (1 - recovery.rate) * shifted_spread
    spread = cds_legs(model, recovery, strip).par_spread.item()
    if np.isnan(extra):
        return spread, extra
    return spread, cds_legs(model.with_extra_hazard(extra), recovery, strip).par_spread.item()


def integrated_legs(model: CreditModel, recovery: Recovery, strip: Strip) -> Legs:
    """Return the legs of each contract of a strip from P, Z and the integrals of q, which every model has."""
    layout = strip.layout
    discounts = model.discount(layout.discount_times)
    risky_discounts = model.risky_discount(layout.edges)
    mass, moment = model.default_integrals(layout.edges)
    default_values, annuities = sum_legs(strip, discounts, risky_discounts, mass, moment)
    if recovery.of is RecoveryOf.PAR:
        protection = (1 - recovery.rate) * default_values
    else:
        # Under recovery of treasury the buyer delivers a claim that pays the recovery rate at the bond's maturity.
        bond_maturity = deliverable_years(recovery, float(layout.edges[-1]))
        paid_on_survival = model.deferred_discount(np.append(strip.start, strip.maturities), bond_maturity)
        protection = default_values - recovery.rate * (paid_on_survival[0] - paid_on_survival[1:])
    return Legs(protection, annuities, strip.accrued, float(discounts[-1]))


def deliverable_years(recovery: Recovery, last_maturity: float) -> float:
    """Return the years to the maturity of the bond that a CDS delivers under recovery of treasury.

    The bond must last at least until `last_maturity`, the end of protection in years.
    """
    if recovery.deliverable_years is None or recovery.deliverable_years < last_maturity - _TIME_TOLERANCE:
        raise InputError(
            "under recovery of treasury a CDS needs the credit curve's deliverable_maturity, on or after the last day "
            f"of protection ({last_maturity:.2f} years from now)",
            code="deliverable_maturity",
        )
    return max(recovery.deliverable_years, last_maturity)


def sum_legs(strip: Strip, discounts: Floats, risky: Floats, mass: Floats, moment: Floats) -> tuple[Floats, Floats]:
    """Return each contract's default value and its annuity (Entrop, Schiemert and Wilkens, 3.3 to 3.5).

    `discounts` is P at `strip.layout.discount_times`, and `risky` is Z at `strip.layout.edges`. `mass` and `moment`
    are ∫ q dt and ∫ t q dt between each two edges. The results are linear in `risky`, `mass` and `moment`, which may
    have leading axes, such as one for simulated paths.
    """
    # The layout lists the periods that the contracts share, and then the last period of each contract.
    layout = strip.layout
    period_count = len(layout.starts)
    shared_count = len(strip.periods)

    total_mass = _running_sums(mass)
    total_moment = _running_sums(moment)
    period_mass = total_mass[..., layout.ends] - total_mass[..., layout.starts]
    period_moment = total_moment[..., layout.ends] - total_moment[..., layout.starts]
    accrual_on_default = period_moment - layout.origins * period_mass

    # A coupon needs survival to the end of its period, and is then discounted without risk until it is paid.
    payment_discounts = discounts[:period_count]
    end_discounts = discounts[period_count : 2 * period_count]
    coupons = layout.fractions * payment_discounts / end_discounts * risky[..., layout.ends]

    period_annuities = coupons + ACCRUAL_PER_YEAR * accrual_on_default
    shared_annuities = _running_sums(period_annuities[..., :shared_count])[..., strip.contracts["full_periods"]]
    default_values = total_mass[..., layout.ends[shared_count:]]
    return default_values, shared_annuities + period_annuities[..., shared_count:]


def _running_sums(values: Floats) -> Floats:
    """Return the cumulative sums along the last axis, with a zero before them."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums
