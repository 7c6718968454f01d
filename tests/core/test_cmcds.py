from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import RectBivariateSpline
from scipy.optimize import brentq
from scipy.stats import lognorm

from pricing_core.conventions.schedules import ScheduleKind, cds_schedule
from pricing_core.conventions.tenors import Tenor
from pricing_core.instruments.cds import Cds, cds_legs, value_cds
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.instruments.convexity import Convexity
from pricing_core.models.cir import Cir
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.flat_hazard import FlatHazard
from pricing_core.models.leverage import Leverage, ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.points import FlatRate

TODAY = date(2026, 11, 5)
RATES, RECOVERY = FlatRate(0.04).curve(TODAY), Recovery(0.4)
IDEALIZED = cds_schedule(TODAY, ScheduleKind.IDEALIZED)
CONTRACT = Cmcds(Tenor(36), Tenor(60), 1e7)
RISING = OrnsteinUhlenbeck(0.01, 0.3, 0.0, 0.01, rates=RATES)


@pytest.mark.parametrize("kind", ScheduleKind)
def test_a_flat_curve_has_full_participation_and_a_fair_contract_no_principal(kind):
    schedule = cds_schedule(TODAY, kind)
    assert value_cmcds(CONTRACT, FlatHazard(0.03, rates=RATES), RECOVERY, schedule).fair_participation == pytest.approx(
        1, abs=3e-4
    )
    value = value_cmcds(CONTRACT, RISING, RECOVERY, schedule)
    assert value.cash_amount - value.accrued == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("kind", ScheduleKind)
def test_forwards_are_the_par_spreads_of_forward_contracts(kind):
    schedule = cds_schedule(TODAY, kind)
    value = value_cmcds(CONTRACT, RISING, RECOVERY, schedule)
    for start, maturity, forward in zip(
        value.resets.periods["start"], value.resets.references, value.forwards, strict=True
    ):
        swap = Cds(maturity, 0.01, 1, start=schedule.maturity_at(start) if start else None)
        assert forward == pytest.approx(value_cds(swap, RISING, RECOVERY, schedule).par_spread, rel=1e-10)


@pytest.mark.parametrize("recovery", [RECOVERY, Recovery(0.4, RecoveryOf.TREASURY, 12.0)])
@pytest.mark.parametrize("kind", ScheduleKind)
def test_without_volatility_no_method_adjusts(kind, recovery):
    schedule = cds_schedule(TODAY, kind)
    plain = value_cmcds(CONTRACT, RISING, recovery, schedule).expected
    for model in (RISING, Cir(0.01, 0.3, 0.0, 0.01, rates=RATES), Cir(0.01, 0.3, 1e-5, 0.01, rates=RATES)):
        assert value_cmcds(CONTRACT, model, recovery, schedule, Convexity.EXACT).expected == pytest.approx(
            plain, rel=1e-7
        )
    assert value_cmcds(CONTRACT, RISING, recovery, schedule, Convexity.APPROXIMATE).expected == pytest.approx(plain)
    assert value_cmcds(CONTRACT, RISING, recovery, schedule, Convexity.LOGNORMAL, 0.0).expected == pytest.approx(plain)


@pytest.mark.parametrize("cap", [None, 0.04])
@pytest.mark.parametrize(
    "model",
    [
        OrnsteinUhlenbeck(0.012, 0.25, 0.04, 0.03, rates=RATES),
        Cir(0.012, 0.25, 0.3, 0.03, rates=RATES),
        Cir(0.0, -0.1, 0.2, 0.03, rates=RATES),
    ],
)
def test_exact_convexity_agrees_with_a_simulation(model, cap):
    """Paths of λ with exact steps; the spread and the period's annuity at each reset come from the CDS pricer."""
    generator, paths, steps = np.random.default_rng(7), 200_000, 3
    grid = np.linspace(-0.35 if isinstance(model, OrnsteinUhlenbeck) else 0, 1.5, 400)
    legs = [cds_legs(model.with_state(x), RECOVERY, IDEALIZED.strip((Tenor(3), Tenor(60)))) for x in grid]
    spreads, annuities = [each.par_spread[1] for each in legs], [each.annuity[0] for each in legs]
    hazard, integral, premium = np.full(paths, model.initial_hazard), np.zeros(paths), np.zeros(paths)
    dt = 0.25 / steps
    kept, memory = np.exp(-model.speed * dt), -np.expm1(-model.speed * dt) / model.speed
    for reset in range(12):
        coupon = np.minimum(0.9 * np.interp(hazard, grid, spreads), cap or np.inf)
        premium += np.exp(-integral - 0.04 * reset / 4) * coupon * np.interp(hazard, grid, annuities)
        for _ in range(steps):
            if isinstance(model, Cir):
                scale = model.volatility**2 * memory / 2
                later = scale * generator.gamma(model.drift * memory / scale + generator.poisson(hazard * kept / scale))
            else:
                deviation = model.volatility * np.sqrt(memory * (1 + kept) / 2)
                later = hazard * kept + model.drift * memory + deviation * generator.standard_normal(paths)
            integral, hazard = integral + (hazard + later) * dt / 2, later

    contract, error = replace(CONTRACT, participation=0.9, cap=cap, notional=1.0), 4 * premium.std() / paths**0.5
    assert -value_cmcds(contract, model, RECOVERY, IDEALIZED, Convexity.EXACT).premium_leg == pytest.approx(
        premium.mean(), abs=error
    )
    assert -value_cmcds(contract, model, RECOVERY, IDEALIZED).premium_leg != pytest.approx(premium.mean(), abs=error)


@pytest.mark.parametrize("cap", [None, 0.02])
def test_lognormal_convexity_agrees_with_direct_integration(cap):
    contract = replace(CONTRACT, participation=0.8, cap=cap)
    value = value_cmcds(contract, RISING, RECOVERY, IDEALIZED, Convexity.LOGNORMAL, 0.7)
    deviation = 0.7 * 2.75**0.5
    law = lognorm(deviation, scale=value.forwards[-1] * np.exp(-(deviation**2) / 2))

    def mean(payoff):
        def integrand(log_spread):
            spread = np.exp(log_spread)
            annuity = cds_legs(
                FlatHazard(spread / 0.6, rates=RATES), RECOVERY, IDEALIZED.strip((Tenor(3), Tenor(60)))
            ).annuity
            return payoff(spread) * annuity[0] / annuity[1] * law.pdf(spread) * spread

        return quad(integrand, -15, 8, points=[np.log(0.025)])[0]

    assert value.coupons[-1] == pytest.approx(mean(lambda s: min(0.8 * s, cap or np.inf)) / mean(lambda _: 1), rel=2e-5)


def test_under_a_cap_the_fair_rate_is_the_root_of_the_value():
    model, capped = Cir(0.012, 0.25, 0.3, 0.03, rates=RATES), replace(CONTRACT, cap=0.035)

    def value(rate):
        return value_cmcds(replace(capped, participation=rate), model, RECOVERY, IDEALIZED, Convexity.EXACT)

    assert value(1).fair_participation == pytest.approx(brentq(lambda rate: value(rate).pv, 0.1, 5), rel=1e-9)
    assert (
        value(1).fair_participation
        > value_cmcds(CONTRACT, model, RECOVERY, IDEALIZED, Convexity.EXACT).fair_participation
    )


SHORT_RATE, LEVERAGE = ShortRate(0.25, 0.05, 0.02, 0.02), Leverage(0.1, 0.55, 0.25, -0.5, 0.6)
FACTORS = Factor(0.2, 0.02, 0.3, -0.4, 0.01), Factor(0.6, 0.02, 0.25, -0.5, 0.02, 0.5, 0.01)
OWN_RATES = {
    "multi_cir": MultiCir(0.002, FACTORS[0], FACTORS[1:]),
    "leverage_intensity": LeverageIntensity(SHORT_RATE, LEVERAGE, 0.07, 0.06),
    "first_passage": FirstPassage(SHORT_RATE, LEVERAGE),
}


def at_state(model, first, second):
    if isinstance(model, MultiCir):
        return replace(
            model, distress=FACTORS[0]._replace(value=first), rate_factors=(FACTORS[1]._replace(value=second),)
        )
    return replace(model, leverage=LEVERAGE._replace(value=np.exp(first)), short_rate=SHORT_RATE._replace(value=second))


def stepped(model, first, second, dt, generator):
    """Both states a step later, and the step's discount factor times its chance of survival."""
    if isinstance(model, MultiCir):
        later = []
        for factor, value in zip(FACTORS, (first, second), strict=True):
            speed = factor.kappa + factor.risk_price
            scale = factor.sigma**2 * -np.expm1(-speed * dt) / speed / 2
            count = generator.poisson(value * np.exp(-speed * dt) / scale)
            later.append(scale * generator.gamma(2 * factor.kappa * factor.theta / factor.sigma**2 + count))
        return *later, np.exp(-dt * (0.002 - 0.005 + (first + later[0]) / 2 + 1.5 * (second + later[1]) / 2))
    shocks = generator.standard_normal((2, len(first))) * dt**0.5
    rate = second + 0.25 * (0.05 - second) * dt + 0.02 * shocks[0]
    level = first - (0.1 * (0.55 + first) + second) * dt - 0.25 * (-0.5 * shocks[0] + 0.75**0.5 * shocks[1])
    spared = np.exp(-dt * (0.07 + 0.06 * (first + level) / 2))
    if isinstance(model, FirstPassage):
        spared = -np.expm1(-2 * np.minimum(first, 0) * np.minimum(level, 0) / (0.25**2 * dt))
    return level, rate, spared * np.exp(-dt * (second + rate) / 2)


@pytest.mark.parametrize("name", OWN_RATES)
def test_exact_convexity_with_stochastic_rates_agrees_with_a_simulation(name):
    """Paths of both states; the spread and the period's annuity at each reset come from the CDS pricer."""
    model, generator, paths = OWN_RATES[name], np.random.default_rng(11), 150_000
    axes = -np.geomspace(3, 1e-3, 36), np.linspace(-0.1, 0.16, 5)
    first, second = np.full(paths, np.log(0.6)), np.full(paths, 0.02)
    if name == "multi_cir":
        axes, first = (np.linspace(0, 1.8, 24) ** 2, np.linspace(0, 1.2, 10) ** 2), np.full(paths, 0.01)
    elif name == "leverage_intensity":
        axes = np.linspace(-3, 2, 12), axes[1]
    strip = IDEALIZED.strip((Tenor(3), Tenor(24)))
    legs = [[cds_legs(at_state(model, a, b), RECOVERY, strip) for b in axes[1]] for a in axes[0]]
    table = np.array([[(each.annuity[0], each.annuity[0] * each.par_spread[1]) for each in row] for row in legs])
    annuity, premium = (RectBivariateSpline(*axes, table[..., column]) for column in (0, 1))
    weight, totals = np.ones(paths), np.zeros((2, paths))
    for _ in range(8):
        paid = 0.9 * premium.ev(first, second)
        totals += weight * np.array([paid, np.minimum(paid, 0.035 * annuity.ev(first, second))])
        for _ in range(6):
            first, second, kept = stepped(model, first, second, 0.25 / 6, generator)
            weight *= kept

    for cap, total in zip((None, 0.035), totals, strict=True):
        contract, error = Cmcds("2Y", "2Y", 1.0, cap=cap, participation=0.9), 4 * total.std() / paths**0.5
        assert -value_cmcds(contract, model, RECOVERY, IDEALIZED, "exact").premium_leg == pytest.approx(
            total.mean(), abs=error
        )
    assert -value_cmcds(contract, model, RECOVERY, IDEALIZED).premium_leg != pytest.approx(total.mean(), abs=error)


@pytest.mark.parametrize("recovery", [RECOVERY, Recovery(0.4, RecoveryOf.TREASURY, 12.0)])
@pytest.mark.parametrize("name", OWN_RATES)
def test_a_models_later_states_give_back_its_forward_spreads(name, recovery):
    model = OWN_RATES[name]
    value = value_cmcds(CONTRACT, model, recovery, cds_schedule(TODAY))
    claims = [value.resets.claims(reset, model, recovery) for reset in range(1, len(value.forwards))]
    means = np.array([masses @ values for masses, values in model.outlooks(claims, False)])
    forwards = (means[:, 2] - 0.4 * means[:, -1]) / means[:, 1]
    assert forwards == pytest.approx(value.forwards[1:], rel=2e-3 if name == "first_passage" else 1e-5)
