"""The studies as plain functions, against figures worked out by hand."""

from datetime import date, timedelta

import numpy as np
import pytest

from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.estimation.bonds import BondPrice, BondSeries, sample_bond
from pricing_core.estimation.cmcds_backtest import rank_order, summarise_names, threshold_always_passed
from pricing_core.estimation.model_comparison import Forecasts, cds_errors, compare_levels, compare_on_panel
from pricing_core.estimation.rates import check_yields_for_cir, continuous_yields
from pricing_core.estimation.regression.fit import fit_regression
from pricing_core.estimation.regression.sample import FactorTable, RegressionModel, build_sample
from pricing_core.estimation.regression.tables import build_table
from pricing_core.estimation.regression.terms import Term
from pricing_core.estimation.repeated_warnings import summarise_over_dates, summarise_over_issuers
from pricing_core.estimation.sampling import last_dates, sample, sample_recoveries
from pricing_core.rates.points import Compounding
from pricing_core.warnings import PricingWarning

DAYS = [date(2021, 1, 4) + timedelta(days) for days in range(5)]


def codes(warnings):
    return [warning.code for warning in warnings]


def test_a_missing_value_is_filled_only_while_the_last_one_is_fresh():
    history = {"2021-01-05": 1.0, "2021-01-08": 2.0}
    sampled = sample([history], DAYS, max_stale_days=1)
    np.testing.assert_array_equal(sampled.values[:, 0], [np.nan, 1, 1, np.nan, 2])
    counts = sampled.counts(np.array([False, True, True, True, True]))
    assert counts == {"dates": 4, "dates_left_out": 1, "filled": 1, "missing": 1, "unchanged": 1}
    assert last_dates(history, DAYS, 1) == [None, "2021-01-05", "2021-01-05", None, "2021-01-08"]


def test_a_default_recovery_fills_gaps_and_a_recovery_replaces_all():
    history = {"2021-01-05": 0.25}
    assert sample_recoveries(history, DAYS[:2], 0, None, 0.4).tolist() == [0.4, 0.25]
    assert sample_recoveries(history, DAYS[:2], 0, 0.3, 0.4).tolist() == [0.3, 0.3]
    with pytest.raises(InputError, match="no recovery"):
        sample_recoveries({}, DAYS, 0, None, None)


def test_a_bond_is_sampled_from_its_issue_until_ninety_days_before_maturity():
    series = BondSeries({"2021-01-04": 99.0}, {}, {})
    sampled = sample_bond("X", DAYS[1], DAYS[2] + timedelta(90), series, DAYS, max_stale_days=7)
    assert sampled.prices == [BondPrice(1, "X", 99.0, None), BondPrice(2, "X", 99.0, None)]
    assert sampled.filled == 2


def test_yields_become_continuous_and_cir_takes_up_to_a_tenth_below_zero():
    converted = continuous_yields({"2021-01-04": 0.05}, Tenor(24), Compounding.ANNUAL)
    assert converted == {"2021-01-04": pytest.approx(np.log(1.05))}
    assert check_yields_for_cir(np.array([0.01] * 10)) == []
    assert codes(check_yields_for_cir(np.array([-0.01] + [0.01] * 9))) == ["negative_yields"]
    with pytest.raises(InputError, match="2 of these 10"):
        check_yields_for_cir(np.array([-0.01] * 2 + [0.01] * 8))


def test_warnings_of_one_code_are_shortened_and_none_hides_another():
    def stale(days):
        return PricingWarning("stale_curve", f"{days} days old")

    rates, quotes = PricingWarning("suspect_unit", "the rates"), PricingWarning("suspect_unit", "the quotes")
    by_date = {"Mon": [rates, quotes], "Tue": [stale(1), rates, quotes], "Wed": [stale(2), rates, quotes]}
    summary = summarise_over_dates(by_date)
    assert summary == ["the rates", "the quotes", "1 days old (on Tue; 2 of 3 dates have the like)"]
    assert codes(summary) == ["suspect_unit", "suspect_unit", "stale_curve"]
    summary = summarise_over_issuers([("A", []), ("B", [stale(1), "old text"]), ("C", [stale(2)])])
    assert summary[1:] == ["B: 1 days old (1 more of `names` have the like)", "B: old text"]
    assert codes(summary) == ["issuers_with_warnings", "stale_curve", "stored_text"]


def test_backtests_are_ranked_and_counted():
    pnls = [300.0, -600.0, 1200.0, 0.0]
    assert rank_order(pnls) == [2, 0, 3, 1]
    summary = summarise_names(pnls)
    names = ("share_positive", "mean_bp", "negative", "above_250_bp", "above_500_bp", "below_minus_500_bp")
    assert [summary[name] for name in names] == [0.5, 225, 1, 2, 1, 1]
    by_method = ([600, 1200], [-300, -2000], [300, -300], [250])
    assert [threshold_always_passed(pnls) for pnls in by_method] == [500, -250, None, None]


def test_two_models_are_compared_on_their_absolute_errors_by_firm_and_date():
    by_model = {"first_passage": np.array([103.0, 95, 110, 7]), "leverage_intensity": np.array([101.0, 101, 101, 7])}
    forecasts = Forecasts(["A", "A", "B", "B"], ["1", "1", "1", "2"], np.array([100, 100, 100, np.nan]), by_model)
    # A's two differences are 2 and 4, and B's one is 9.
    assert compare_on_panel(forecasts) == {"mean_difference": 6}
    assert compare_levels(forecasts) == {"mean_difference": pytest.approx((-2 + 9 + 0) / 3)}
    errors = cds_errors(forecasts, "leverage_intensity")
    # Two firms have three parameters each, and the mean squared error is one.
    assert (errors["count"], errors["mae_bp"], errors["aic"]) == (3, 1, 12)


def test_a_regression_joins_a_stale_factor_and_lags_it():
    days = [(DAYS[0] + timedelta(7 * week)).isoformat() for week in range(8)]
    levels = [3.0, 1, 4, 1, 5, 9, 2, 6]
    # The factor is dated a day before each row.
    factor = [{"day": str(date.fromisoformat(day) - timedelta(1)), "x": x} for day, x in zip(days, levels, strict=True)]
    data = [{"day": day, "y": 10 + 2 * x} for day, x in zip(days, [0, *levels], strict=False)]
    model = RegressionModel(Term("y"), [Term("X", lag=1)])
    rows = build_sample(model, build_table(data, time="day"), [FactorTable(build_table(factor, time="day"))])
    assert rows.counts == {"rows": 7, "rows_left_out": 1, "filled": 8, "entities": 1}
    fit = fit_regression(model, rows)
    assert {row.term: row.estimate for row in fit.coefficients} == pytest.approx({"constant": 10, "X (lag 1)": 2})
