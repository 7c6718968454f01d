"""Estimators and tests against simulations at known parameters, and against other methods."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from examples import synthetic
from pricing_core.calibration.bond_panel import BondObservation, BondPanel
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.leverage_history import LeverageDynamics, LeverageHistory, leverage_dynamics
from pricing_core.calibration.rate_history import RateHistory
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.instruments.bond import Bond, bond_flows
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.leverage import ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.studies.decomposition import analyse_bond
from pricing_core.studies.forecasts import error_summary
from pricing_core.studies.regression import Sample
from pricing_core.studies.unit_roots import FORMS, cips, cips_test, null_statistics

TENORS = np.array([1.0, 3, 10])


def test_the_vasicek_fit_recovers_its_parameters_and_its_likelihood_is_the_joint_density():
    generator, step, true = np.random.default_rng(4), 1 / 12, ShortRate(0.3, 0.05, 0.012, 0.03)
    path = [0.03]
    for shock in generator.normal(0, 0.012 * np.sqrt(-np.expm1(-0.6 * step) / 0.6), 119):
        path.append(0.03 + np.exp(-0.3 * step) * (path[-1] - 0.03) + shock)
    yields = np.array([true._replace(value=r).integrated_rate(TENORS) / TENORS for r in path])
    yields += generator.normal(0, 3e-4, yields.shape)
    yields[5, 1] = np.nan
    history = RateHistory(np.arange(120) * step, TENORS, yields, square_root=False)
    peak = history.search(0, 0)
    estimate = history.estimate(peak.point)
    assert peak.converged
    assert (np.abs(estimate.factors[0, :3] - true[:3]) < 4 * estimate.errors[:3]).all()
    assert (estimate.errors[:3] < 0.1 * np.array(true[:3])).all()
    kappa, theta, sigma, risk_price = estimate.factors[0]
    mean = ShortRate(kappa, theta, sigma, theta + sigma * risk_price / kappa).integrated_rate(TENORS) / TENORS
    loading = -np.expm1(-kappa * TENORS) / (kappa * TENORS)
    states = sigma**2 / (2 * kappa) * np.exp(-kappa * np.abs(np.subtract.outer(history.times, history.times)))
    covariance = np.kron(states, np.outer(loading, loading)) + np.diag(np.tile(estimate.noise**2, 120))
    known = ~np.isnan(yields.ravel())
    density = multivariate_normal(np.tile(mean, 120)[known], covariance[np.ix_(known, known)])
    assert peak.log_likelihood == pytest.approx(density.logpdf(yields.ravel()[known]), abs=1e-5)


def test_the_leverage_regression_recovers_its_parameters_within_honest_errors():
    days, true, misses = synthetic.weeks(2000), synthetic.LEVERAGE, []
    for seed in range(40):
        world = synthetic.World(days, seed)
        shocks = world.random.standard_normal(len(days) - 1)
        paths = synthetic.leverage_paths(world, shocks)
        found, errors = leverage_dynamics(np.arange(2000) * 7 / 365, *paths, np.append(0, shocks.cumsum()))
        misses.append((np.array(found) - [true.kappa, true.nu_bar, true.correlation]) / errors)
    assert np.abs(np.mean(misses, axis=0)).max() < 1
    assert np.std(misses, axis=0) == pytest.approx([1, 1, 1], abs=0.45)


@pytest.mark.parametrize("recovery", [Recovery(0.5), Recovery(0.5, RecoveryOf.TREASURY)])
@pytest.mark.parametrize(
    ("hazard", "kappa", "volatility"), [((), 0.5, 0.2), ((), 6.0, 0.65), (synthetic.A_AND_C, 0.5, 0.2)]
)
def test_bond_prices_give_back_each_leverage_model(hazard, kappa, volatility, recovery):
    leverage = synthetic.LEVERAGE._replace(kappa=kappa, asset_volatility=volatility)
    days, rates, leverages, seen = synthetic.weeks(3), np.array([0.02, 0.03, 0.04]), np.array([0.4, 0.55, 0.7]), []
    for number, day in enumerate(days):
        state = synthetic.SHORT_RATE._replace(value=rates[number]), leverage._replace(value=leverages[number])
        model = LeverageIntensity(*state, *hazard) if hazard else FirstPassage(*state)
        for year in (2023, 2026, 2030):
            flows = bond_flows(Bond(0.05, days[0], days[0].replace(year=year), 2, "30/360"), day)
            quote = analyse_bond(flows, day, CreditCurve(Market(cds_schedule(day), None), model, recovery)).model
            seen.append(BondObservation(number, str(year), flows, quote))
    history = LeverageHistory(
        synthetic.SHORT_RATE, LeverageDynamics(kappa, 0.5, 0.3), rates, leverages, BondPanel(seen), recovery
    )
    fit = history.intensity() if hazard else history.first_passage()
    assert fit.converged
    assert fit.parameters == pytest.approx([volatility, *hazard], rel=1e-3)


@pytest.mark.parametrize(("form", "published"), list(zip(FORMS, (-1.63, -2.21, -2.73), strict=True)))
def test_cips_has_pesarans_critical_value_the_right_size_and_power(form, published):
    """Pesaran (2007), Table II, at 5% for 20 names and 20 dates."""
    generator = np.random.default_rng(1)
    from_zero = null_statistics(np.arange(21)[:, None] * generator.normal(size=(21, 20)), form, 0, 4000)
    assert cips_test(0.0, from_zero).critical_values[1] == pytest.approx(published, abs=0.04)
    for persistence, least, most in ((1.0, 0.025, 0.08), (0.3, 0.9, 1.0)):
        shocks = generator.normal(size=(600, 71, 20)) * generator.uniform(0.7, 1.3, 20)
        shocks += generator.normal(size=(600, 71, 1)) * generator.uniform(0.5, 2, 20)
        for t in range(1, 71):
            shocks[:, t] += persistence * shocks[:, t - 1]
        null = null_statistics(shocks[0, 50:], form, 0, 4000)
        rejected = [cips_test(statistic, null).p_value <= 0.05 for statistic in cips(shocks[:, 50:], form)]
        assert least <= np.mean(rejected) <= most


def test_newey_west_errors_by_hand():
    generator = np.random.default_rng(2)
    x, y = generator.normal(size=(2, 80)).cumsum(axis=1)
    fit = Sample(y, x[:, None], np.zeros(80, int), np.arange(80)).regress("none", "newey_west", 3)
    design = np.column_stack([np.ones(80), x])
    scores = design * (y - design @ np.linalg.lstsq(design, y)[0])[:, None] @ np.linalg.inv(design.T @ design)
    weights = np.maximum(1 - np.abs(np.subtract.outer(np.arange(80), np.arange(80))) / 4, 0)
    assert fit.standard_errors == pytest.approx(np.sqrt(np.diag(scores.T @ weights @ scores)))


def test_error_summary_by_hand():
    summary = error_summary(np.array([110.0, 40, 7]), np.array([100.0, 50, np.nan]), 3)
    assert summary == pytest.approx(
        {"count": 2, "mean_error": 0, "mae": 10, "rmse": 10, "mape": 0.15, "aic": 6 + 2 * np.log(100)}
    )


@pytest.mark.parametrize("effects", ["none", "fixed", "random"])
def test_a_regression_does_not_depend_on_its_columns_units(effects):
    x = np.random.default_rng(3).normal(size=(300, 3))
    panel, sizes = (np.repeat(np.arange(10), 30), np.tile(np.arange(30), 10)), np.array([1e13, 1e-6])
    plain, scaled = (
        Sample(x @ [2, 3, 1], (x[:, :2] + 5) * size, *panel).regress(effects, "robust", 0) for size in (1, sizes)
    )
    assert plain.estimates[1:] == pytest.approx([2, 3], abs=0.2)
    assert scaled.estimates[1:] * sizes == pytest.approx(plain.estimates[1:])
    assert scaled.standard_errors[1:] * sizes == pytest.approx(plain.standard_errors[1:])
