"""A bond's price on any credit model, and the spreads that reconcile it with the market's."""

import math
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR
from pricing_core.conventions.tenors import add_months, monthly_ordinals
from pricing_core.errors import InputError
from pricing_core.instruments._spread_solver import solve_rate
from pricing_core.instruments.bond import BondFlows
from pricing_core.models.interface import CreditModel, Samples
from pricing_core.models.recovery import Recovery, RecoveryOf

# Past this the samples are too far apart for the decay. A price below the recovery would find a false root there.
_WIDEST_SPREAD = 4.0


class Liquidity(NamedTuple):
    """Multiplies a bond's Z and q by exp(−spread t + volatility² t³ / 6) (Longstaff, Mithal and Neis, 3 and 8)."""

    spread: float = 0.0
    volatility: float = 0.0


NO_LIQUIDITY = Liquidity()


class BondTimes(NamedTuple):
    """ACT/365F years from the valuation date: settlement, the `payments`, and the ends of an asset swap's periods.

    Those periods are quarters counted back from maturity.
    """

    dates: Floats
    payments: int
    start: float
    end: float


@lru_cache(maxsize=4096)
def bond_times(flows: BondFlows, valuation_date: date) -> BondTimes:
    settlement, maturity, count = flows.settlement, flows.end, len(flows.amounts)
    quarters = ((maturity.year - settlement.year) * 12 + maturity.month - settlement.month) // 3
    after = (maturity.month - settlement.month) % 3 or add_months(maturity, -3 * quarters) > settlement
    floating = monthly_ordinals(maturity, 3, quarters + bool(after))
    dates = _years_from(valuation_date.toordinal(), settlement.toordinal(), flows.payment_days, floating)
    return BondTimes(dates, count, dates.item(0), dates.item(count))


@kernel
def _years_from(today: int, settlement: int, payments: Floats, floating: Floats) -> Floats:
    days = np.empty(1 + len(payments) + len(floating))
    for i in range(len(days)):
        day = settlement if i == 0 else payments[i - 1] if i <= len(payments) else floating[i - 1 - len(payments)]
        days[i] = (day - today) / 365
    return days


class RisklessBond(NamedTuple):
    """The bond's cash flows at riskless prices, as of settlement, and a market price measured against them.

    `par_coupon` is the coupon at which its dates would be worth a clean 100. `z_spread` is continuously compounded
    on ACT/365F. `asset_swap_spread` is the margin of a par asset swap, paid quarterly on ACT/360.
    """

    discount_factors: Floats
    dirty_price: float
    par_coupon: float
    z_spread: float
    asset_swap_spread: float


def riskless_bond(flows: BondFlows, times: BondTimes, discounts: Floats, market_price: float) -> RisklessBond:
    """`discounts` are P at `times.dates`. The spreads are NaN if the dirty `market_price` is."""
    return RisklessBond(
        *_riskless(
            flows.amounts, flows.fractions, flows.faces, flows.accrued_fraction, times.dates, discounts, market_price
        )
    )


@kernel
def _riskless(
    amounts: Floats, fractions: Floats, faces: Floats, accrued: float, dates: Floats, discounts: Floats, market: float
) -> tuple[Floats, float, float, float, float]:
    count = len(amounts)
    factors, lags, values = np.empty(count), np.empty(count), np.empty(count)
    price, annuity, repaid, floating, period = 0.0, -accrued, 0.0, 0.0, 0
    for i in range(count):
        factors[i], lags[i] = discounts[i + 1] / discounts[0], dates[i + 1] - dates[0]
        values[i] = amounts[i] * factors[i]
        price, annuity = price + values[i], annuity + faces[i] * fractions[i] * factors[i]
        repaid += (faces[i] - (faces[i + 1] if i + 1 < count else 0.0)) * factors[i]
    for i in range(count + 1, len(dates)):
        start = dates[i - 1 if i > count + 1 else 0]
        while period < count - 1 and dates[period + 1] < (start + dates[i]) / 2:
            period += 1
        floating += faces[period] * (dates[i] - start) * ACCRUAL_PER_YEAR * discounts[i] / discounts[0]
    z_spread = solve_rate(lags, values, values[:0], market)
    return factors, price, (1 - repaid) / annuity, z_spread, (price - market) / 100 / floating


class RiskyBond(NamedTuple):
    """A bond on a credit model, per 100 and as of settlement. The three parts include liquidity.

    `implied_liquidity_spread` gives the market price with the stated liquidity volatility. `implied_extra_hazard`,
    added to the hazard, gives it without liquidity. Each is NaN where there is none.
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
        return self.coupons + self.principal + self.recovery


def sample_model(model: CreditModel, recovery: Recovery, times: BondTimes, faces: Floats) -> Samples:
    """All that a bond needs of a model, with each default weighted by the face then outstanding.

    Under recovery of treasury it is paid for as the face would have been repaid, and `survival_weights` are Z there.
    """
    if recovery.of is RecoveryOf.PAR and faces[-1] == 1:
        return model.samples(times.dates, times.start, times.end)
    repaid = -np.diff(faces, append=0.0)
    places = np.flatnonzero(repaid)
    ends = times.dates[places + 1]
    if recovery.of is RecoveryOf.PAR:
        parts = [model.samples(times.dates, start, end) for start, end in pairwise([times.start, *ends.tolist()])]
        scales = np.repeat(faces[places], [len(part.times) for part in parts])
        at, defaults, survivals = (np.concatenate(column) for column in list(zip(*parts, strict=True))[2:])
        return Samples(parts[0].discounts, parts[0].risky_discounts, at, scales * defaults, scales * survivals)
    risky = model.risky_discount(times.dates)
    alive = repaid[places] * risky[places + 1]
    whole = floats([model.deferred_discount(times.start, end).item() for end in ends.tolist()])
    return Samples(model.discount(times.dates), risky, ends, repaid[places] * whole - alive, alive)


def risky_bond(
    flows: BondFlows, times: BondTimes, samples: Samples, recovery: Recovery, liquidity: Liquidity, market_price: float
) -> RiskyBond:
    """Σ coupon × Z + Z(maturity) + recovery (Longstaff, Mithal and Neis, 8), divided by Z at settlement."""
    if not samples.risky_discounts[0] > 1e-200:
        raise InputError("the issuer is all but sure to default before settlement; settle earlier")
    deferred = recovery.of is RecoveryOf.TREASURY
    return RiskyBond(
        *_risky(
            flows.amounts,
            flows.repayments,
            times.dates,
            *samples[1:],
            deferred,
            100 * recovery.rate,
            *liquidity,
            market_price,
        )
    )


@kernel
def _risky(
    amounts: Floats,
    repayments: Floats,
    dates: Floats,
    risky: Floats,
    defaults: Floats,
    default_weights: Floats,
    survival_weights: Floats,
    deferred: bool,
    recovery: float,
    spread: float,
    volatility: float,
    market: float,
) -> tuple[Floats, float, float, float, float, float, float]:
    count, size, start = len(amounts), len(amounts) + len(defaults), dates[0]
    factors, lags, gains = np.empty(count), np.empty(size), np.zeros(size)
    plain, uncertain = np.empty(size), np.empty(size)
    coupons = principal = recovered = 0.0
    for i in range(size):
        if i < count:
            t, factors[i] = dates[i + 1], risky[i + 1] / risky[0]
            plain[i] = amounts[i] * factors[i]
        else:
            t, plain[i] = defaults[i - count], recovery * default_weights[i - count] / risky[0]
            gains[i] = recovery * survival_weights[i - count] / risky[0]
        lags[i] = t - start
        uncertain[i] = plain[i] * math.exp(volatility**2 / 6 * (t**3 - start**3)) if volatility else plain[i]
        value = uncertain[i] * math.exp(-spread * lags[i]) if spread else uncertain[i]
        if i >= count:
            recovered += value
        else:
            repaid = value * repayments[i] / amounts[i] if repayments[i] else 0.0
            coupons, principal = coupons + value - repaid, principal + repaid
    without_liquidity, implied_spread = plain.sum(), solve_rate(lags, uncertain, gains[:0], market)
    for i in range(count, size if deferred else count):
        # Of R (P − Z) at a repayment, only the Z falls with the hazard.
        market -= plain[i] + gains[i]
        plain[i], gains[i] = -gains[i], 0.0
    extra = solve_rate(lags, plain, gains, market)
    implied_spread = implied_spread if abs(implied_spread) <= _WIDEST_SPREAD else math.nan
    extra = extra if abs(extra) <= _WIDEST_SPREAD else math.nan
    return factors, coupons, principal, recovered, without_liquidity, implied_spread, extra
