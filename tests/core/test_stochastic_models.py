"""The three models with their own rates, against ODEs, simulation, a PDE and known limits."""

import re
from datetime import date

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import splu
from scipy.special import ndtr

from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.leverage import Leverage, ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.models.nelson_siegel import NelsonSiegel
from pricing_core.models.recovery import Recovery
from pricing_core.rates.points import FlatRate
from tests.markets import DISTRESS, LEVERAGE, RATE_FACTORS, SHORT_RATE
from tests.support import shared

TODAY = date(2005, 10, 3)
STRIP = cds_schedule(TODAY).strip(tuple(Tenor(12 * years) for years in range(1, 11)))
US, EURO = ShortRate(**SHORT_RATE), ShortRate(0.171, 0.064, 0.021, 0.02)
ALLIANZ = MultiCir(0.0, Factor(**DISTRESS), tuple(Factor(**factor) for factor in RATE_FACTORS))


def integrated(derivative, start, t):
    return solve_ivp(lambda _, y: derivative(*y), (0, t), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


def assert_meets(model, expectation, t):
    """`expectation(rate, hazard, t, later, tilt)` is E[exp(−∫(rate r + hazard h) − tilt h(t)) P(t, t + later)]."""
    slope = (expectation(1, 1, t, 0, -1e-4) - expectation(1, 1, t, 0, 1e-4)) / 2e-4
    ours = model.discount(t), model.survival(t), model.risky_discount(t), model.deferred_discount(t, t + 2)
    theirs = [expectation(*weights, t, later, 0) for *weights, later in ((1, 0, 0), (0, 1, 0), (1, 1, 0), (1, 1, 2))]
    assert np.concatenate(ours) == pytest.approx(theirs, rel=1e-9)
    assert model.default_density(t).item() == pytest.approx(slope, rel=1e-6, abs=1e-8)
    assert model.hazard(t).item() == pytest.approx(
        -np.diff(np.log(model.survival([t - 1e-4, t + 1e-4]))) / 2e-4, abs=1e-7
    )


@pytest.mark.parametrize("seed", range(25))
def test_multi_cir_solves_its_riccati_equations(seed):
    uniform = np.random.default_rng(seed).uniform
    rows = uniform(
        [-0.2, -0.01, 0, -0.4, 0, -1.3, 0], [1.5, 0.03, 0.3, 0.2, 0.03, 1.5, 0.02], (2 + seed % 3, 7)
    ).tolist()
    model = MultiCir(0.01, Factor(*rows[0][:5]), tuple(Factor(*row) for row in rows[1:]))

    def expectation(rate, hazard, t, later, tilt):
        exponent = (hazard * t + tilt) * (0.01 - sum(f.loading * f.mean_value for f in model.rate_factors))
        for f in (model.distress, *model.rate_factors):

            def riccati(u, f=f):
                return lambda _, x: (f.kappa * f.theta * x, u - (f.kappa + f.risk_price) * x - f.sigma**2 * x * x / 2)

            is_rate = f is not model.distress
            start = integrated(riccati(is_rate), [0, 0], later) + np.array([0, tilt * f.loading])
            a, b = integrated(riccati(rate * is_rate + hazard * f.loading), start, t)
            exponent += a + b * f.value
        return np.exp(-exponent)

    assert_meets(model, expectation, 3.0)


@pytest.mark.parametrize("seed", range(25))
def test_leverage_intensity_solves_its_equations_at_any_speeds(seed):
    uniform = np.random.default_rng(seed).uniform
    speed = [0.0, 0.002, uniform(-0.2, 0), uniform(0, 1), 30.0][seed % 5]
    r = ShortRate([0.0, speed, speed + 1e-9, -speed / 100, uniform(0, 1)][seed // 5], 0.05, uniform(0, 0.03), 0.02)
    v = Leverage(speed, uniform(0, 2), uniform(0, 0.6), uniform(-1, 1), uniform(0.1, 1.2))
    model = LeverageIntensity(r, v, 0.1, uniform(-0.05, 0.15))

    def expectation(rate, hazard, t, later, tilt):
        def equations(rate, c):
            def derivative(_, b, d):
                variance = (r.sigma * b) ** 2 + (v.asset_volatility * d) ** 2
                variance -= 2 * v.correlation * r.sigma * v.asset_volatility * b * d
                return (
                    r.kappa * r.theta * b - v.kappa * v.nu_bar * d - variance / 2,
                    rate - r.kappa * b - d,
                    c - v.kappa * d,
                )

            return derivative

        start = integrated(equations(1, 0), [0, 0, 0], later) + np.array([0, 0, tilt * model.c])
        a, b, d = integrated(equations(rate, hazard * model.c), start, t)
        return np.exp(-a - b * r.value - d * np.log(v.value) - 0.1 * (hazard * t + tilt))

    assert_meets(model, expectation, 7.0)


def test_multi_cir_agrees_with_a_simulation():
    generator, paths, step = np.random.default_rng(1), 20_000, 0.02
    factors = (ALLIANZ.distress._replace(kappa=0.2, risk_price=-0.3), *ALLIANZ.rate_factors)
    total = np.zeros(paths)
    for index, f in enumerate(factors):
        speed, x = f.kappa + f.risk_price, np.full(paths, f.value)
        scale = f.sigma**2 * -np.expm1(-speed * step) / (4 * speed)
        for _ in range(250):
            following = scale * generator.noncentral_chisquare(
                4 * f.kappa * f.theta / f.sigma**2, x * np.exp(-speed * step) / scale
            )
            total, x = total + (f.loading + (index > 0)) * (x + following) / 2 * step, following
    values = np.exp(-total - 5 * ALLIANZ.offset)
    exact = MultiCir(0.0, factors[0], factors[1:]).risky_discount(5.0).item()
    assert abs(values.mean() - exact) < 4 * values.std() / np.sqrt(paths)


def test_without_volatility_each_intensity_model_is_its_deterministic_curve():
    curve = NelsonSiegel(0.03, -0.02, 2.0, rates=FlatRate(0.04).curve(TODAY))
    rate = Factor(0.3, 0.04, 1e-7, 0.0, 0.04, 0.5, 0.04)
    leverage = Leverage(0.5, 0.92, 1e-7, 0.3, np.exp(-1.2))
    for model in (
        MultiCir(0.0, Factor(0.5, 0.03, 1e-7, 0.0, 0.01), (rate,)),
        LeverageIntensity(ShortRate(0.3, 0.04, 1e-9, 0.04), leverage, 0.13, 0.1),
    ):
        spreads = (cds_legs(each, Recovery(0.4), STRIP).par_spread for each in (model, curve))
        assert next(spreads) == pytest.approx(next(spreads), rel=1e-7)


@pytest.mark.parametrize(("leverage", "volatility", "rate"), [(0.6, 0.25, 0.03), (0.99, 0.3, 0.05), (0.5, 0.05, -0.1)])
def test_first_passage_at_a_constant_rate_is_black_and_cox(leverage, volatility, rate):
    model = FirstPassage(ShortRate(0, 0, 0, rate), Leverage(0, 0, volatility, 0, leverage))
    t, x = np.array([0.25, 1, 5, 10, 60]), -np.log(leverage)
    reflected = np.exp(-2 * rate * x / volatility**2) * ndtr((rate * t - x) / (volatility * np.sqrt(t)))
    survival = ndtr((rate * t + x) / (volatility * np.sqrt(t))) - reflected
    assert model.survival(t) == pytest.approx(survival, abs=2e-5)
    assert model.forward_default_probability(t) == pytest.approx(1 - survival, abs=2e-5)


def pde_prices(r, v, years, fineness):
    """Z, and the value of one unit at default, by Crank-Nicolson on the backward equation."""
    dl, dr = -np.log(v.value) / (24 * fineness), r.sigma / (2 * fineness)
    levels, rates = dl * np.arange(-168 * fineness, 0), r.value + dr * np.arange(-16 * fineness, 20 * fineness)

    def differences(count, step):
        first = sparse.diags([-0.5, 0.5], [-1, 1], (count, count)).tolil()
        second = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (count, count)).tolil()
        first[0, :2], second[0, :2] = [-1, 1], 0
        if step == dr:
            first[-1, -2:], second[-1, -2:] = [-1, 1], 0
        return first / step, second / step**2, sparse.eye(count)

    (l1, l2, same_l), (r1, r2, same_r) = differences(len(levels), dl), differences(len(rates), dr)
    level, rate = (axis.ravel() for axis in np.meshgrid(levels, rates, indexing="ij"))
    generator = (
        sparse.diags(-v.kappa * (v.nu_bar + level) - rate) @ sparse.kron(l1, same_r)
        + sparse.diags(r.kappa * (r.theta - rate)) @ sparse.kron(same_l, r1)
        + v.asset_volatility**2 / 2 * sparse.kron(l2, same_r)
        + r.sigma**2 / 2 * sparse.kron(same_l, r2)
        - v.correlation * r.sigma * v.asset_volatility * sparse.kron(l1, r1)
        - sparse.diags(rate)
    )
    step, ones = years / 200, np.ones(len(level))
    solve = splu((sparse.eye(len(level)) - step / 2 * generator).tocsc()).solve
    # The second column is one less the value of default, so that it too is zero at the barrier.
    values, source = np.column_stack([ones, ones]), np.column_stack([0 * ones, rate])
    for number in range(201):
        halfway = solve(values + step / 2 * source)
        values = halfway if number < 2 else 2 * halfway - values
    risky, rest = values[(144 * len(rates) + 16) * fineness]
    return np.array([risky, 1 - rest])


@pytest.mark.parametrize(
    ("rate", "leverage"),
    [
        (US, Leverage(**LEVERAGE)),
        (EURO, Leverage(0.127, 0.323, 0.131, -0.003, 0.7016)),
        (ShortRate(0.2, 0.04, 0.03, 0.02), Leverage(0.05, 0.1, 0.12, 0.8, 0.75)),
        (ShortRate(0.2, 0.04, 0.03, 0.02), Leverage(-0.004, 1.2, 0.12, -0.7, 0.75)),
    ],
)
def test_first_passage_agrees_with_a_pde(rate, leverage):
    model = FirstPassage(rate, leverage)
    risky, default = (4 * pde_prices(rate, leverage, 5.0, 2) - pde_prices(rate, leverage, 5.0, 1)) / 3
    assert model.risky_discount(5.0).item() == pytest.approx(risky, abs=2e-5)
    assert model.default_integrals(np.array([0.0, 5.0]))[0].item() == pytest.approx(default, abs=2e-5)


def test_first_passage_does_not_depend_on_what_else_is_asked():
    first, second = (FirstPassage(US, Leverage(**LEVERAGE)) for _ in range(2))
    assert first.risky_discount([1.9, 80])[0] == second.risky_discount(1.9)[0]


def test_the_papers_recursion_gives_table_d3():
    """Kodak and Stora Enso: 22.37% and 19.76% over the paper's sample, here at mean leverage and r = 2%."""
    kodak, stora = (
        FirstPassage(US, Leverage(**LEVERAGE)),
        FirstPassage(EURO, Leverage(0.198, 0.58, 0.263, 0.009, 0.5683)),
    )
    assert [model.recursion_default_probability(5) for model in (kodak, stora)] == pytest.approx(
        [0.2237, 0.1976], abs=3e-3
    )


def printed_rows(paper, first, last, count):
    """The last `count` numbers of each line of a table in a paper's text, from the firm `first` to `last`."""
    lines = shared("papers", paper).read_text().splitlines()
    starts = [n for n, line in enumerate(lines) if f"{first}\t" in line]
    tables = [lines[n : next(m for m in range(n, len(lines)) if f"{last}\t" in lines[m]) + 1] for n in starts]
    return [[[float(x) for x in re.findall(r"(?<=\t)-?\d+\.\d+", line)[:count]] for line in table] for table in tables]


def test_every_firm_of_entrops_table_4_prices():
    table = printed_rows("entrop-spread-risk-premia.txt", "Abbey National", "Vattenfall", 7)
    rows = next(rows for rows in table if rows[0][0] == 0.024)
    assert len(rows) == 29
    for row in rows:
        factors = tuple(f._replace(loading=loading) for f, loading in zip(ALLIANZ.rate_factors, row[4:], strict=True))
        model = MultiCir(0.0, Factor(*row[:4], 0.006), factors)
        assert (np.abs(cds_legs(model, Recovery(0.4), STRIP).par_spread) < 0.05).all()
        try:
            assert np.isfinite(model.survival(10.0)).all()
        except InputError as error:
            assert (error.code, min(row[4:]) < 0) == ("infinite_expectation", True)


def gunduz_firms():
    tables = printed_rows("gunduz-2011-structural-or-reduced-form.txt", "AKZO NOBEL", "WALT DISNEY", 3)
    tables = [next(rows for rows in tables if rows[0][0] == first) for first in (53.88, 0.07, 0.202, 0.057)]
    for number, (ratios, (kappa, nu_bar, rho), structural, (a, c, volatility)) in enumerate(zip(*tables, strict=True)):
        rate, leverage = (
            EURO if number in (0, 8, 14, 21, 23, 25) else US,
            Leverage(kappa, nu_bar, structural[0], rho, ratios[0] / 100),
        )
        yield (
            FirstPassage(rate, leverage),
            LeverageIntensity(rate, leverage._replace(asset_volatility=volatility), a, c),
        )


def test_every_firm_of_gunduzs_tables_prices():
    firms = list(gunduz_firms())
    assert len(firms) == 30
    for structural, intensity in firms:
        assert 0 < cds_legs(structural, Recovery(0.5), STRIP).par_spread[4] < 0.04
        assert (np.abs(cds_legs(intensity, Recovery(0.5), STRIP).par_spread) < 0.04).all()
        assert structural.recursion_default_probability(5) == pytest.approx(
            structural.forward_default_probability(5).item(), rel=0.04
        )
