from datetime import date

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import differential_evolution

from app.examples import ABITIBI_CURVE
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_fit import CurveFit, Objective
from pricing_core.calibration.quotes import Quote
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.cir import Cir
from pricing_core.models.nelson_siegel import NelsonSiegel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import build_rates
from pricing_core.rates.points import FlatRate

TODAY = date(2005, 10, 3)
MARKET = Market(cds_schedule(TODAY), build_rates(FlatRate(0.047), TODAY))
RATES, RECOVERY = MARKET.discount_curve, Recovery(0.4)
TENORS = tuple(parse_tenor(quote["maturity"]) for quote in ABITIBI_CURVE["quotes"])
ABITIBI = np.array([quote["par_spread_bp"] for quote in ABITIBI_CURVE["quotes"]]) / 1e4


def spreads(model):
    return cds_legs(model, RECOVERY, MARKET.schedule.strip(TENORS)).par_spread


def fit(values, *arguments, **options):
    quotes = [Quote(tenor, float(value)) for tenor, value in zip(TENORS, values, strict=False)]
    return CreditCurve.calibrate(MARKET, quotes, RECOVERY, CurveFit(*arguments, **options)).source.calibration


@pytest.mark.parametrize("family", [OrnsteinUhlenbeck, Cir])
@pytest.mark.parametrize("volatility", [0, 1e-9, 1e-4, 0.03, 0.4])
@pytest.mark.parametrize("speed", [-0.3, -1e-7, 0, 1e-5, 0.02, 0.5, 20])
def test_closed_forms_solve_their_odes(family, speed, volatility):
    def slopes(_, state):
        b, squared = state[0], (volatility * state[0]) ** 2 / 2
        return [1 - speed * b - squared, 0.01 * b] if family is Cir else [1 - speed * b, 0.01 * b - squared]

    times = [1e-4, 0.3, 2, 10]
    path = solve_ivp(slopes, (0, 10), [0, 0], "DOP853", times, rtol=1e-12, atol=1e-15).y
    model = family(0.01, speed, volatility, 0.02, rates=RATES)
    assert model.integrated_hazard(times) == pytest.approx(0.02 * path[0] + path[1], rel=1e-9)
    assert model.hazard(times) == pytest.approx(np.dot([0.02, 1], slopes(0, path)), rel=1e-8, abs=1e-10)


def test_a_spike_in_the_first_hours_is_not_missed():
    spike, none = (NelsonSiegel(0.0, slope, 1e-4, rates=RATES) for slope in (100.0, 0.0))
    legs = cds_legs(spike, Recovery(0.0), MARKET.schedule.strip(TENORS))
    assert legs.protection == pytest.approx(-np.expm1(-0.01), rel=1e-5)
    assert not spreads(none).any()


@pytest.mark.parametrize("objective", Objective)
@pytest.mark.parametrize(
    "model",
    [
        NelsonSiegel(0.05, -0.04, 2.5, rates=RATES),
        NelsonSiegel(0.2, 1.5, 0.7, rates=RATES),
        OrnsteinUhlenbeck(0.01, 0.2, 0.02, 0.004, rates=RATES),
        Cir(0.01, 0.15, 0.2, 0.005, rates=RATES),
    ],
)
def test_a_fit_recovers_the_curve_behind_its_quotes(model, objective):
    result = fit(spreads(model), type(model), objective)
    assert result.converged
    assert result.rmse < 1e-9
    assert result.model.parameters == pytest.approx(model.parameters, rel=1e-3)


@pytest.mark.parametrize("objective", Objective)
@pytest.mark.parametrize("weights", ["equal", "liquidity"])
def test_a_global_search_finds_nothing_better(objective, weights):
    paper = [0.004, 0.15, 0.03, 0.3, 0.004, 0.4, 0.06, 0.04, 0.004, 0.004, 0.004]
    scale = np.array(paper) if weights == "liquidity" else np.ones(11)

    def cost(residuals):
        return scale @ np.abs(residuals * 1e4) ** (1 if objective == "absolute" else 2)

    def trial(x):
        return cost(spreads(NelsonSiegel(x[0], x[1] - x[0], x[2], rates=RATES)) - ABITIBI)

    best = differential_evolution(trial, [(0, 0.2), (0, 0.1), (0.05, 10)], popsize=8, maxiter=60, seed=1)
    assert cost(fit(ABITIBI, NelsonSiegel, objective, weights).residuals) <= best.fun * (1 + 1e-6)


@pytest.mark.parametrize("fixed", [{}, {"volatility": 0.05}, {"volatility": 0.05, "drift": 0.002}])
def test_an_ou_fit_keeps_its_constraints_on_a_collapsing_curve(fixed):
    result = fit(np.linspace(0.03, 0.012, 11), OrnsteinUhlenbeck, fixed=fixed)
    parameters = result.model.parameters
    assert min(parameters.values()) >= 0
    assert parameters | fixed == parameters
    assert result.model.hazard(MARKET.schedule.years(TENORS[-1]))[0] > 0


def test_a_fit_warns_of_bounds_and_of_too_few_quotes():
    assert "level + slope" in " ".join(fit(np.append(1e-4, ABITIBI[1:]) ** 2 * 10, NelsonSiegel).warnings)
    assert "fewer quotes (2) than free parameters (4)" in " ".join(fit(ABITIBI[:2], Cir).warnings)
    assert not fit(ABITIBI[:2], Cir, fixed={"speed": 0.3, "volatility": 0.1}).warnings
