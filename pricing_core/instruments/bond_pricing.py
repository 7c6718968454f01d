"""A bond's price on any credit model, and the spreads that reconcile it with the market's."""

import math
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricing_core._arrays import NO_TIMES, Floats, floats
from pricing_core._jit import kernel
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR
from pricing_core.conventions.tenors import add_months
from pricing_core.errors import InputError
from pricing_core.instruments._spread_solver import solve_rate
from pricing_core.instruments.bond import BondFlows
from pricing_core.models._quadrature import sample
from pricing_core.models.interface import CreditModel
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve


class Liquidity(NamedTuple):
    """Multiplies a bond's Z and q by exp(−spread t + volatility² t³ / 6) (Longstaff, Mithal and Neis, 3 and 8)."""

    spread: float = 0.0
    volatility: float = 0.0


class ModelPrice(NamedTuple):
    """The parts of a dirty price per 100, as of settlement."""

    coupons: float
    principal: float
    recovery: float

    @property
    def dirty_price(self) -> float:
        return self.coupons + self.principal + self.recovery


class BondTimes(NamedTuple):
    """ACT/365F years from the valuation date. `flows` are settlement and then each payment.

    `edges` cut the bond's life into pieces of at most a year. `floating` are the ends of an asset swap's periods,
    which are quarters counted back from maturity, and `floating_fractions` their ACT/360 lengths.
    """

    flows: Floats
    edges: Floats
    floating: Floats
    floating_fractions: Floats


@lru_cache(maxsize=4096)
def bond_times(flows: BondFlows, valuation_date: date) -> BondTimes:
    today, maturity = valuation_date.toordinal(), flows.bond.maturity
    start = (flows.settlement.toordinal() - today) / 365
    times = np.concatenate([[start], (flows.payment_days - today) / 365])
    life = times[-1].item() - start
    edges = start + life / math.ceil(life) * np.arange(math.ceil(life) + 1)
    quarters = (add_months(maturity, -3 * back) for back in range(int(4 * life) + 1, -1, -1))
    ends = floats([start] + [(day.toordinal() - today) / 365 for day in quarters if day > flows.settlement])
    return BondTimes(times, edges, ends[1:], (ends[1:] - ends[:-1]) * ACCRUAL_PER_YEAR)


class RisklessBond:
    """The bond's cash flows at riskless prices, as of settlement."""

    def __init__(self, flows: BondFlows, curve: DiscountCurve | CreditModel, valuation_date: date) -> None:
        self._flows, self._times = flows, bond_times(flows, valuation_date)
        factors = curve.discount(np.concatenate([self._times.flows, self._times.floating]))
        factors /= factors[0]
        self.discount_factors, self._floating = factors[1 : len(self._times.flows)], factors[len(self._times.flows) :]
        self.dirty_price = float(flows.amounts @ self.discount_factors)

    @property
    def par_yield(self) -> float:
        """The coupon at which these dates would be worth a clean 100."""
        annuity = float(self._flows.fractions @ self.discount_factors) - self._flows.accrued_fraction
        return (1 - self.discount_factors[-1].item()) / annuity if annuity > 0 else math.nan

    def z_spread(self, dirty_price: float) -> float:
        """The continuously compounded ACT/365F spread over the zero curve that gives this price."""
        times = self._times.flows
        return solve_rate(times[1:] - times[0], self._flows.amounts * self.discount_factors, NO_TIMES, dirty_price)

    def asset_swap_spread(self, dirty_price: float) -> float:
        """The par asset swap's margin, paid quarterly on ACT/360."""
        return (self.dirty_price - dirty_price) / 100 / float(self._times.floating_fractions @ self._floating)


class RiskyBond:
    """Σ coupon × Z + Z(maturity) + recovery (Longstaff, Mithal and Neis, 8), divided by Z at settlement.

    The model is sampled once. Each price or implied spread is then a sum over the samples.
    """

    def __init__(self, flows: BondFlows, model: CreditModel, recovery: Recovery, valuation_date: date) -> None:
        times = bond_times(flows, valuation_date)
        self._count, self._treasury = len(flows.amounts), recovery.of is RecoveryOf.TREASURY
        if self._treasury:
            self._times = np.concatenate([times.flows, times.flows[-1:]])
            risky = model.risky_discount(self._times)
            riskless = model.deferred_discount(times.flows[:1], times.flows[-1].item())
            weights, recovered = np.zeros(1), riskless - risky[-1]
        else:
            defaults, weights, density, _ = sample(model.default_density, times.edges, model.knots)
            self._times = np.concatenate([times.flows, defaults])
            risky, recovered = model.risky_discount(self._times), weights * density
        if not risky[0] > 1e-200:
            raise InputError("the issuer is all but sure to default before settlement; settle earlier")
        self.risky_discount_factors = risky[1 : self._count + 1] / risky[0]
        self._recovery, self._principal_share = 100 * recovery.rate, 100 / flows.amounts[-1].item()
        self._values, self._gains = _terms(flows.amounts, risky, weights, recovered, self._recovery)
        self._start, self._times = self._times[0].item(), self._times[1:]

    def _with(self, liquidity: Liquidity) -> Floats:
        if not any(liquidity):
            return self._values
        spread, volatility = liquidity
        drag = spread * (self._times - self._start) - volatility**2 / 6 * (self._times**3 - self._start**3)
        return self._values * np.exp(-drag)

    def price(self, liquidity: Liquidity | None = None) -> ModelPrice:
        values = self._with(liquidity) if liquidity else self._values
        payments, principal = values[: self._count].tolist(), values[self._count - 1].item() * self._principal_share
        return ModelPrice(sum(payments) - principal, principal, float(values[self._count :].sum()))

    def implied_liquidity_spread(self, dirty_price: float, volatility: float = 0.0) -> float:
        """The liquidity spread at which the model gives this price, or NaN."""
        return solve_rate(self._times - self._start, self._with(Liquidity(0.0, volatility)), NO_TIMES, dirty_price)

    def implied_extra_hazard(self, dirty_price: float) -> float:
        """The constant to add to the hazard for the model to give this price without liquidity, or NaN."""
        lags, values = self._times - self._start, self._values
        if self._treasury:
            # Of R (P − Z) at maturity, only the Z falls with the hazard.
            at_risk = self._recovery * self.risky_discount_factors[-1].item()
            return solve_rate(
                lags, np.append(values[:-1], -at_risk), NO_TIMES, dirty_price - values[-1].item() - at_risk
            )
        return solve_rate(lags, values, self._gains, dirty_price)


@kernel
def _terms(
    amounts: Floats, risky: Floats, weights: Floats, recovered: Floats, recovery: float
) -> tuple[Floats, Floats]:
    """The value of each payment and then of each sample of recovery, and what a unit of extra hazard adds to it."""
    values, gains = np.empty(len(risky) - 1), np.zeros(len(risky) - 1)
    for i in range(len(amounts)):
        values[i] = amounts[i] * risky[i + 1] / risky[0]
    for i in range(len(weights)):
        values[len(amounts) + i] = recovery * recovered[i] / risky[0]
        gains[len(amounts) + i] = recovery * weights[i] * risky[len(amounts) + i + 1] / risky[0]
    return values, gains
