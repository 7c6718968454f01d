"""A bond's price on any credit model, and the spreads that reconcile that price with the market's.

Prices are dirty, per 100 of outstanding face, and as of settlement. Spreads are decimals. Times are ACT/365F years
from the valuation date. A model supplies three functions of time:

- P(t) is the riskless discount factor.
- Z(t) is the risky discount factor: the value of one unit paid at t if there is no default by then.
- q(t) dt is the value of one unit paid at a default between t and t + dt.

At a default the holder recovers a share of the face. Under recovery of par that share is paid at once. Under recovery
of treasury it is paid when the face would have been repaid.
"""

import math
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR
from pricing_core.conventions.tenors import add_months, monthly_ordinals
from pricing_core.errors import InputError
from pricing_core.instruments._spread_solver import solve_rate
from pricing_core.instruments.bond_schedule import BondFlows
from pricing_core.models.interface import CreditModel, Samples
from pricing_core.models.recovery import Recovery, RecoveryOf

# Past this spread the samples are too far apart for the decay. A price below the recovery would find a false root.
_MAX_IMPLIED_SPREAD = 4.0
# Values are divided by Z at settlement, which must therefore not vanish.
_MIN_RISKY_DISCOUNT = 1e-200


class Liquidity(NamedTuple):
    """The discount that a bond bears for being less liquid than a CDS. Both fields are decimals a year.

    It multiplies the bond's Z and q by exp(−spread t + volatility² t³ / 6) (Longstaff, Mithal and Neis, 3 and 8).
    """

    spread: float = 0.0
    volatility: float = 0.0


NO_LIQUIDITY = Liquidity()


class BondTimes(NamedTuple):
    """The times at which a bond needs a model's discount factors.

    `dates` holds the settlement, then each of the bond's payments, and then the end of each period of an asset swap.
    Those periods are quarters counted back from the bond's end. `payments` is the number of the bond's payments,
    `start` is the time of settlement, and `end` is the time of the last payment.
    """

    dates: Floats
    payments: int
    start: float
    end: float


@lru_cache(maxsize=4096)
def bond_times(flows: BondFlows, valuation_date: date) -> BondTimes:
    """Return the times, in years from the valuation date, at which a bond's flows need discount factors."""
    settlement = flows.settlement
    end = flows.end
    months = (end.year - settlement.year) * 12 + end.month - settlement.month
    swap_periods = months // 3
    if months % 3 or add_months(end, -months) > settlement:
        # A short first period precedes the whole quarters.
        swap_periods += 1
    swap_days = monthly_ordinals(end, 3, swap_periods)
    times = _years_from(valuation_date.toordinal(), settlement.toordinal(), flows.payment_days, swap_days)
    payments = len(flows.amounts)
    return BondTimes(times, payments, times.item(0), times.item(payments))


@kernel
def _years_from(today: int, settlement: int, payment_days: Floats, swap_days: Floats) -> Floats:
    """Convert the ordinals of settlement, the payments and the swap's dates to one array of years from `today`."""
    years = np.empty(1 + len(payment_days) + len(swap_days))
    years[0] = (settlement - today) / 365
    for i in range(len(payment_days)):
        years[1 + i] = (payment_days[i] - today) / 365
    for i in range(len(swap_days)):
        years[1 + len(payment_days) + i] = (swap_days[i] - today) / 365
    return years


class RisklessBond(NamedTuple):
    """A bond's cash flows valued without credit risk, and a market price measured against that value.

    Attributes:
        discount_factors: The riskless discount factor from each payment back to settlement.
        dirty_price: The value of the flows at those factors.
        par_coupon: The coupon at which a riskless bond on the same dates would be worth a clean 100.
        z_spread: The spread over the curve that gives the market price, continuously compounded on ACT/365F.
        asset_swap_spread: The margin of a par asset swap at the market price, paid quarterly on ACT/360.
    """

    discount_factors: Floats
    dirty_price: float
    par_coupon: float
    z_spread: float
    asset_swap_spread: float


def riskless_bond(flows: BondFlows, times: BondTimes, discounts: Floats, market_price: float) -> RisklessBond:
    """Value a bond without credit risk. `discounts` is P at `times.dates`.

    `market_price` is a dirty price. If it is NaN, so are the two spreads.
    """
    figures = _riskless_figures(
        flows.amounts, flows.fractions, flows.faces, flows.accrued_fraction, times.dates, discounts, market_price
    )
    return RisklessBond(*figures)


@kernel
def _riskless_figures(
    amounts: Floats,
    fractions: Floats,
    faces: Floats,
    accrued_fraction: float,
    times: Floats,
    discounts: Floats,
    market_price: float,
) -> tuple[Floats, float, float, float, float]:
    """Return the fields of `RisklessBond`. `times` and `discounts` are laid out as `BondTimes.dates` is."""
    count = len(amounts)
    factors = np.empty(count)
    years_from_settlement = np.empty(count)
    values = np.empty(count)
    price = principal_value = 0.0
    clean_annuity = -accrued_fraction
    for i in range(count):
        factors[i] = discounts[i + 1] / discounts[0]
        years_from_settlement[i] = times[i + 1] - times[0]
        values[i] = amounts[i] * factors[i]
        price += values[i]
        clean_annuity += faces[i] * fractions[i] * factors[i]
        next_face = faces[i + 1] if i + 1 < count else 0.0
        principal_value += (faces[i] - next_face) * factors[i]
    par_coupon = (1 - principal_value) / clean_annuity
    no_gains = values[:0]
    z_spread = solve_rate(years_from_settlement, values, no_gains, market_price)
    asset_swap_spread = (price - market_price) / 100 / _swap_annuity(faces, times, discounts)
    return factors, price, par_coupon, z_spread, asset_swap_spread


@kernel_part
def _swap_annuity(faces: Floats, times: Floats, discounts: Floats) -> float:
    """Return the value at settlement of a unit margin on an asset swap's floating leg.

    Each period of the swap accrues on the face that is outstanding at the middle of that period.
    """
    count = len(faces)
    annuity = 0.0
    coupon = 0
    start = times[0]
    for i in range(count + 1, len(times)):
        end = times[i]
        while coupon < count - 1 and times[coupon + 1] < (start + end) / 2:
            coupon += 1
        annuity += faces[coupon] * (end - start) * ACCRUAL_PER_YEAR * discounts[i] / discounts[0]
        start = end
    return annuity


class RiskyBond(NamedTuple):
    """A bond's value on a credit model, per 100 and as of settlement.

    Attributes:
        risky_discount_factors: Z at each payment, divided by Z at settlement.
        coupons: The value of the coupons. This and the next two parts include the discount for liquidity.
        principal: The value of the repayments.
        recovery: The value of what is recovered at a default.
        price_without_liquidity: The dirty price with no discount for liquidity.
        implied_liquidity_spread: The liquidity spread that gives the market price at the stated liquidity volatility,
            or NaN if there is none.
        implied_extra_hazard: The addition to the hazard that gives the market price with no discount for liquidity,
            or NaN if there is none.
    """

    risky_discount_factors: Floats
    coupons: float
    principal: float
    recovery: float
    price_without_liquidity: float
    implied_liquidity_spread: float
    implied_extra_hazard: float

    @property
    def dirty_price(self) -> float:
        """The model's price, including the discount for liquidity."""
        return self.coupons + self.principal + self.recovery


def sample_model(model: CreditModel, recovery: Recovery, times: BondTimes, faces: Floats) -> Samples:
    """Return all that a bond needs of a model: P and Z at `times.dates`, and weighted times at which recovery is paid.

    `faces` is the share of the face that is outstanding in each coupon period. A default's weight includes that share.
    """
    if recovery.of is RecoveryOf.PAR and faces[-1] == 1:
        return model.samples(times.dates, times.start, times.end)
    repaid = -np.diff(faces, append=0.0)
    repayment_index = np.flatnonzero(repaid)
    if recovery.of is RecoveryOf.PAR:
        return _amortising_samples(model, times, repayment_index, faces[repayment_index])
    return _deferred_samples(model, times, repayment_index, repaid[repayment_index])


def _amortising_samples(model: CreditModel, times: BondTimes, repayment_index: np.ndarray, faces: Floats) -> Samples:
    """Sample each interval between repayments, and scale its weights by the face that is outstanding in it."""
    edges = [times.start, *times.dates[repayment_index + 1].tolist()]
    intervals = [model.samples(times.dates, start, end) for start, end in pairwise(edges)]
    scales = np.repeat(faces, [len(interval.times) for interval in intervals])
    return Samples(
        intervals[0].discounts,
        intervals[0].risky_discounts,
        np.concatenate([interval.times for interval in intervals]),
        scales * np.concatenate([interval.default_weights for interval in intervals]),
        scales * np.concatenate([interval.survival_weights for interval in intervals]),
    )


def _deferred_samples(model: CreditModel, times: BondTimes, repayment_index: np.ndarray, repaid: Floats) -> Samples:
    """Sample a model under recovery of treasury, where recovery is paid on the dates of the repayments.

    At each repayment the survival weight is the share repaid times Z. The default weight is the value of that share
    if the issuer survives to settlement but defaults before the repayment.
    """
    repayment_times = times.dates[repayment_index + 1]
    risky_discounts = model.risky_discount(times.dates)
    survival_weights = repaid * risky_discounts[repayment_index + 1]
    # The value of one unit paid at each repayment, provided only that the issuer survives to settlement.
    deferred = floats([model.deferred_discount(times.start, time).item() for time in repayment_times.tolist()])
    default_weights = repaid * deferred - survival_weights
    return Samples(model.discount(times.dates), risky_discounts, repayment_times, default_weights, survival_weights)


def risky_bond(
    flows: BondFlows, times: BondTimes, samples: Samples, recovery: Recovery, liquidity: Liquidity, market_price: float
) -> RiskyBond:
    """Value a bond as Σ coupon × Z + Z(maturity) + recovery (Longstaff, Mithal and Neis, 8), over Z at settlement.

    `samples` come from `sample_model`. `market_price` is a dirty price. If it is NaN, so are the implied figures.
    """
    if not samples.risky_discounts[0] > _MIN_RISKY_DISCOUNT:
        raise InputError("the issuer is all but sure to default before settlement; settle earlier")
    figures = _risky_figures(
        flows.amounts,
        flows.repayments,
        times.dates,
        samples.risky_discounts,
        samples.times,
        samples.default_weights,
        samples.survival_weights,
        recovery.of is RecoveryOf.TREASURY,
        100 * recovery.rate,
        liquidity.spread,
        liquidity.volatility,
        market_price,
    )
    return RiskyBond(*figures)


@kernel
def _risky_figures(
    amounts: Floats,
    repayments: Floats,
    times: Floats,
    risky_discounts: Floats,
    recovery_times: Floats,
    default_weights: Floats,
    survival_weights: Floats,
    recovery_is_deferred: bool,
    recovery_price: float,
    liquidity_spread: float,
    liquidity_volatility: float,
    market_price: float,
) -> tuple[Floats, float, float, float, float, float, float]:
    """Return the fields of `RiskyBond`.

    The price is a sum of terms: one for each payment, and then one for each time at which recovery may be paid.
    """
    payment_count = len(amounts)
    term_count = payment_count + len(recovery_times)
    settlement = times[0]
    factors = np.empty(payment_count)
    years_from_settlement = np.empty(term_count)
    values = np.empty(term_count)  # Each term without liquidity.
    values_with_volatility = np.empty(term_count)  # Each term with the liquidity's volatility, but not its spread.
    gains = np.zeros(term_count)  # The recovery that each unit of extra hazard would add.
    coupons = principal = recovered = 0.0
    for i in range(term_count):
        if i < payment_count:
            t = times[i + 1]
            factors[i] = risky_discounts[i + 1] / risky_discounts[0]
            values[i] = amounts[i] * factors[i]
        else:
            t = recovery_times[i - payment_count]
            values[i] = recovery_price * default_weights[i - payment_count] / risky_discounts[0]
            gains[i] = recovery_price * survival_weights[i - payment_count] / risky_discounts[0]
        years_from_settlement[i] = t - settlement

        value = values[i]
        if liquidity_volatility:
            value *= math.exp(liquidity_volatility**2 / 6 * (t**3 - settlement**3))
        values_with_volatility[i] = value
        if liquidity_spread:
            value *= math.exp(-liquidity_spread * years_from_settlement[i])
        if i < payment_count:
            repaid = value * repayments[i] / amounts[i] if repayments[i] else 0.0
            coupons = coupons + value - repaid
            principal += repaid
        else:
            recovered += value

    price_without_liquidity = values.sum()
    no_gains = gains[:0]
    implied_spread = _nan_if_too_wide(solve_rate(years_from_settlement, values_with_volatility, no_gains, market_price))
    target = market_price
    if recovery_is_deferred:
        target = _remove_riskless_recovery(values, gains, payment_count, target)
    extra_hazard = _nan_if_too_wide(solve_rate(years_from_settlement, values, gains, target))
    return factors, coupons, principal, recovered, price_without_liquidity, implied_spread, extra_hazard


@kernel_part
def _remove_riskless_recovery(values: Floats, gains: Floats, payment_count: int, price: float) -> float:
    """Rewrite the recovery terms in place for recovery of treasury, and return the price that they must then meet.

    Such a term is worth R (P − Z), and its gain is R Z. Only Z falls with the hazard, so R P moves to the price's side.
    """
    for i in range(payment_count, len(values)):
        price -= values[i] + gains[i]
        values[i] = -gains[i]
        gains[i] = 0.0
    return price


@kernel_part
def _nan_if_too_wide(spread: float) -> float:
    return spread if abs(spread) <= _MAX_IMPLIED_SPREAD else math.nan
