"""Estimators and tests against simulations at known parameters, and against other methods."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import multivariate_normal

from benchmarks import estimators
from examples import synthetic
from pricing_core.calibration._path_volatility import path_variance
from pricing_core.calibration.bond_panel import BondObservation, BondPanel
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.leverage_dynamics import LeverageDynamics, leverage_dynamics
from pricing_core.calibration.leverage_history import LeverageHistory
from pricing_core.calibration.rate_history import RateHistory
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.instruments.bond import Bond, bond_flows
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.leverage import ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.studies.decomposition import analyse_bond
from pricing_core.studies.forecasts import beck_katz, error_summary
from pricing_core.studies.regression import Sample
from pricing_core.studies.summaries import distribution, ratio_test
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


@pytest.mark.parametrize("square_root", [True, False])
def test_the_filters_gradient_is_that_of_its_likelihood(square_root):
    generator, factors = np.random.default_rng(1), 2 if square_root else 1
    # Yields near zero floor some states, and one is missing.
    yields = 0.004 + generator.normal(0, 0.002, (40, 1)).cumsum(axis=0) + generator.normal(0, 5e-4, (40, 3))
    yields[7, 0] = np.nan
    history = RateHistory(generator.uniform(0.01, 0.1, 40).cumsum(), TENORS, yields, factors, square_root)
    point = [-0.5, -6, -2.5, 0.4, -1.5, -7, -3, -0.1] if square_root else [-0.5, 0.01, -4, 0.02]
    point = np.array([*point, -7, -7.5, -7])
    differences = [
        np.diff(history.terms([point - step, point + step]).sum(axis=1)) / 2e-6 for step in 1e-6 * np.eye(len(point))
    ]
    assert history.gradient(point)[1] == pytest.approx(np.ravel(differences), rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("debt_noise", [0.0, 0.03, 0.1])
@pytest.mark.parametrize("given", [{}, {"kappa": 0.4}, {"nu_bar": 1.0}])
def test_sixty_months_give_leverages_dynamics_without_bias_and_with_honest_errors(debt_noise, given):
    true, found, errors = estimators.LEVERAGE._replace(kappa=0.4, nu_bar=1.0, value=0.35), [], []
    for seed in range(300):
        world = synthetic.World(synthetic.weeks(240)[::4], seed)
        shocks = world.random.standard_normal(59)
        paths = synthetic.leverage_paths(world, shocks, true, debt_noise)
        dynamics = leverage_dynamics(np.arange(60) * 28 / 365, *paths, np.append(0, shocks.cumsum()), **given)
        found.append(dynamics[:3])
        errors.append(dynamics.errors)
    misses, errors = np.array(found) - [0.4, 1.0, true.correlation], np.array(errors)
    assert abs(np.median(misses[:, 0])) < 0.05
    for name, miss, error in zip(LeverageDynamics._fields, misses.T, errors.T, strict=False):
        stated = ~np.isnan(error)
        if name in given:
            assert not stated.any()
        elif name == "nu_bar" and debt_noise == 0.1 and not given:
            assert stated.sum() < 60, "so noisy a debt seldom shows its level, and the error is withheld"
        else:
            assert stated.sum() > 60, name
            assert np.mean(np.abs(miss[stated]) < 1.96 * error[stated]) > 0.85, name


def test_a_given_kappa_of_zero_keeps_its_nu_bar_when_the_correlation_is_nudged():
    dynamics = LeverageDynamics(0.0, 1.0, 0.2, np.diag([0.0, 0.0, 0.1**2]))
    (nudged,) = dynamics.nudged(0.5)
    assert (nudged.kappa, nudged.nu_bar, abs(nudged.correlation - 0.2)) == pytest.approx((0.0, 1.0, 0.05))


def test_a_paths_volatility_leaves_out_the_noise_of_its_quotes():
    generator, steps = np.random.default_rng(0), np.full(199, 0.02)
    paths = generator.normal(0, 0.1 * 0.02**0.5, (80, 200)).cumsum(axis=1) + generator.normal(0, 0.01, (80, 200))
    variances, errors = np.array([path_variance(path, steps) for path in paths]).T
    assert (variances.mean(), variances.std()) == pytest.approx((0.01, errors.mean()), rel=0.2)


def test_noisy_bonds_give_both_volatilities_within_their_errors():
    draws = np.array([list(estimators.default_and_liquidity(seed).values()) for seed in range(6)])
    true, found, errors = draws.transpose(2, 0, 1)
    assert found[:, 2:].mean(axis=0) == pytest.approx([0.1, 0.004], rel=0.2)
    assert np.mean(np.abs(found - true) < 1.96 * errors) >= 0.8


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


@pytest.mark.parametrize(
    ("effects", "periods", "firms"),
    [("two_way", 2, 40), ("fixed", 6, 40), ("fixed", 6, 10), ("none", 6, 10), ("two_way", 6, 10)],
)
def test_clustered_errors_are_the_dummy_regressions_with_the_usual_factor(effects, periods, firms):
    """Cameron and Miller (2015), equations 12 and 13, where K counts no effect that is nested in the clusters."""
    generator = np.random.default_rng(5)
    bonds, times = np.repeat(np.arange(40), periods), np.tile(np.arange(periods), 40)
    clusters, (x, noise) = bonds % firms, generator.normal(size=(2, len(bonds)))
    y = 0.2 * x + noise + generator.normal(size=firms)[clusters] * x
    time_dummies = np.eye(periods)[times][:, 1 : periods if effects == "two_way" else 1]
    design = np.column_stack([x, time_dummies, np.ones(len(y)) if effects == "none" else np.eye(40)[bonds]])
    slopes = np.linalg.lstsq(design, y)[0]
    scores = np.bincount(clusters, np.linalg.pinv(design)[0] * (y - design @ slopes))
    error = np.sqrt(scores @ scores * firms / (firms - 1) * (len(y) - 1) / (len(y) - 2 - time_dummies.shape[1]))
    fit = Sample(y, x[:, None], bonds, times, clusters).regress(effects, "clustered", 0)
    assert (fit.estimates[1], fit.standard_errors[1]) == pytest.approx((slopes[0], error))
    assert fit.p_values[1] == pytest.approx(2 * stats.t.sf(abs(slopes[0]) / error, firms - 1))


def test_clustered_random_effects_are_least_squares_on_the_quasi_demeaned_rows():
    generator, bonds = np.random.default_rng(6), np.repeat(np.arange(30), 5)
    x, noise = generator.normal(size=(2, 150))
    sample = Sample(
        x + noise + generator.normal(size=30)[bonds], x[:, None], bonds, np.tile(np.arange(5), 30), bonds % 6
    )
    theta = sample._panel_model("random").fit().theta.to_numpy()[0, 0]
    y, *columns = (each - theta * each.reshape(30, 5).mean(axis=1)[bonds] for each in (sample.y, np.ones(150), x))
    design = np.column_stack(columns)
    scores = np.bincount(bonds % 6, np.linalg.pinv(design)[1] * (y - design @ np.linalg.lstsq(design, y)[0]))
    assert sample.regress("random", "clustered", 0).standard_errors[1] == pytest.approx(
        np.sqrt(scores @ scores * 6 / 5 * 149 / 148)
    )


def test_the_pooled_test_has_its_size_on_panels_that_move_together_and_slowly():
    generator, rejected = np.random.default_rng(7), []
    firms, times = np.repeat(np.arange(20), 36), np.tile(np.arange(36), 20)
    for shift in [0.0] * 400 + [1.5] * 50:
        shocks = generator.normal(size=(20, 66)) * generator.uniform(0.5, 2, (20, 1)) + 0.5 * generator.normal(size=66)
        for t in range(1, 66):
            shocks[:, t] += 0.6 * shocks[:, t - 1]
        rejected.append(beck_katz(shocks[:, 30:].ravel() + shift, firms, times)["p_value"] < 0.05)
    assert 0.02 < np.mean(rejected[:400]) < 0.09
    assert np.mean(rejected[400:]) > 0.9


def test_the_summaries_are_scipys():
    parts, wholes = np.random.default_rng(8).lognormal(size=(2, 30))
    found, test = distribution(parts, "_bp"), stats.ttest_rel(parts, wholes)
    assert [found[key] for key in ("skewness", "kurtosis", "median_bp")] == pytest.approx(
        [stats.skew(parts), stats.kurtosis(parts), np.median(parts)]
    )
    assert ratio_test(parts, wholes, False) == pytest.approx(
        {"ratio": parts.sum() / wholes.sum(), "t_ratio": test.statistic, "p_value": test.pvalue}
    )
