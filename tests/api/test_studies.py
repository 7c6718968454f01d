"""The papers' tables, and the warnings that follow a figure from job to job."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from examples import synthetic
from pricing_core.conventions.tenors import add_months
from tests.markets import CONTRACT, FLAT

TENORS = ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"]
WEEKS = synthetic.weeks(30)
RATINGS = {"SYNTHETIC1": {"rating": "A"}, "synthetic2": {"rating": "BBB"}, "SYNTHETIC3": {"rating": "BBB"}}


def bonds(ids):
    return {"terms": ids["terms"], "prices": ids["prices"]}


def frame(api, job, name):
    return pd.DataFrame(api.table(job, name))


def said(result, *words):
    return any(all(word in text for word in words) for text in result["warnings"])


def codes(result, issuer=None):
    """The codes of a result's own warnings, or of those of one of its issuers."""
    return [detail["code"] for detail in result["warning_details"] if detail.get("curve") == issuer]


def slopes(job, key="estimate"):
    return [row[key] for row in job["result"]["coefficients"]]


def test_cir_refuses_negative_yields_and_a_poor_fit_follows_its_curves(api):
    moves = np.random.default_rng(0).normal(0, 3, (30, 3)).cumsum(axis=0)

    def yields(*levels):
        rows = [f"{day},{','.join(map(str, row + levels))}" for day, row in zip(WEEKS, moves, strict=True)]
        return api.upload({"yields": "\n".join(["date,1Y (bp),5Y (bp),10Y (bp)", *rows])})["yields"]

    body = {"kind": "cir_rates", "yields": yields(-60, -50, -30), "tenors": ["1Y", "5Y", "10Y"], "factors": 1}
    api.refused("/v1/jobs", body, "yields", "cannot fit negative yields", "vasicek_rates")
    result = api.run(**body | {"yields": yields(500, 100, 500), "starts": 2})["result"]
    assert said(result, "the fit is poor")
    assert "poor_fit" in codes(result)
    price = {"valuation_date": str(WEEKS[3]), "discount_curve": {"name": result["discount_curve_name"]}}
    price["credit_curve"] = {"model": "flat_hazard", "recovery": 0.4, "parameters": {"hazard": 0.01}}
    assert said(api.ok("/v1/cds/price", price | {"contract": CONTRACT}), "the fit is poor")
    stored = {
        "valuation_date": str(WEEKS[3]),
        "credit_curve": {"id": api.ok("/v1/calibrations", price | {"name": "X"})["id"]},
    }
    assert said(api.ok("/v1/cds/price", stored | {"contract": CONTRACT}), "the fit is poor")


def test_a_backtest_has_the_warnings_of_the_price_that_it_stands_on(api):
    days = [add_months(synthetic.START, 3 * number) for number in range(21)]
    quotes = api.upload({"quotes": "date,name,recovery,5Y (bp)\n" + "".join(f"{day},ONE,0.4,130\n" for day in days)})
    market = {"model": "ornstein_uhlenbeck", "discount_curve": FLAT}
    name = api.run("cmcds_backtest", **market, **quotes, start=str(days[0]))["result"]["names"][0]
    body = {
        "valuation_date": str(days[0]),
        "discount_curve": FLAT,
        "credit_curve": {"dataset": quotes["quotes"], "model": market["model"]},
    }
    price = api.ok("/v1/cmcds/price", body | {"contract": {"maturity": "5Y", "reference_tenor": "5Y", "notional": 1}})
    assert len(price["warnings"]) >= 2
    assert name["warnings"] == price["warnings"]


def test_the_four_methods_side_by_side_are_four_backtests(api):
    days = [add_months(synthetic.START, 3 * number) for number in range(9)]
    paths = {"UP": 200 * 1.5 ** np.arange(9), "DOWN": 600 * 0.7 ** np.arange(9), "STILL": np.full(9, 50.0)}
    rows = [
        f"{day},{name},0.4,{x * 0.9},{x},{x * 1.05},{x * 1.08}"
        for name, path in paths.items()
        for day, x in zip(days, path, strict=True)
    ]
    quotes = api.upload({"quotes": "\n".join(["date,name,recovery,1Y (bp),2Y (bp),3Y (bp),5Y (bp)", *rows])})
    body = {**quotes, "discount_curve": FLAT, "start": str(days[0]), "maturity": "2Y", "reference_tenor": "2Y"}
    job = api.run("cmcds_backtest", **body, methods="paper")
    alone = api.run("cmcds_backtest", **body, model="ornstein_uhlenbeck", convexity="approximate")["result"]
    table = frame(api, job, "methods").set_index("name")
    assert list(table.ornstein_uhlenbeck_convexity_net_pnl_bp) == [each["net_pnl_bp"] for each in alone["names"]]
    assert table.always_beyond_bp.dropna().to_dict() == {"UP": 1000, "DOWN": -500}
    counts = ("positive", "above_1000_bp", "below_minus_500_bp", "below_minus_1000_bp")
    assert [[group[key] for key in counts] for group in job["result"]["groups"]] == [[1, 1, 1, 0]] * 4
    api.refused("/v1/jobs", {"kind": "cmcds_backtest", **body, "methods": "paper", "model": "cir"}, "model", "methods")


@pytest.fixture(scope="module")
def longstaff(api):
    ids = api.upload(synthetic.longstaff(WEEKS, names=3).files())
    body = {"quotes": ids["quotes"], "bonds": bonds(ids), "starts": 1}
    curves = {"treasury": FLAT, "swap": {"type": "flat", "rate": FLAT["rate"] + 0.002}}
    return ids | {
        "body": body,
        "job": api.run("default_and_liquidity", **body, discount_curves=curves, attributes=RATINGS),
    }


def test_the_ratios_by_rating_on_two_riskless_curves(api, longstaff):
    result, states = longstaff["job"]["result"], frame(api, longstaff["job"], "states")
    firms = states.groupby(["curve", "name"])[["cds_spread_bp", "yield_spread_bp", "default_bp"]].mean()
    assert list(firms.yield_spread_bp["treasury"] - firms.yield_spread_bp["swap"]) == pytest.approx([20.3] * 3, abs=0.3)
    groups = {(each["value"], each["curve"]): each for each in result["groups"]}
    low, swap = firms.loc["swap"].iloc[1:], firms.loc["swap"]
    assert (len(groups), groups["BBB", "swap"]["names"]) == (6, 2)
    assert groups["BBB", "swap"]["cds_share"] == pytest.approx(low.cds_spread_bp.sum() / low.yield_spread_bp.sum())
    assert groups["all", "swap"]["default_share_p_value"] == pytest.approx(
        stats.ttest_rel(swap.default_bp, swap.yield_spread_bp).pvalue
    )
    assert len({each["calibration_name"] for each in result["names"]}) == 6
    body = {"kind": "default_and_liquidity", **longstaff["body"]}
    api.refused("/v1/jobs", body, "discount_curve", "required")
    api.refused(
        "/v1/jobs", body | {"discount_curve": FLAT, "attributes": {"IBM": {"rating": "A"}}}, "attributes", "same names"
    )


def test_bonds_that_do_not_bracket_the_tenor_are_a_warning_that_reaches_a_regression(api, longstaff):
    firms = api.upload({"firms": "Name,Sector\nSYNTHETIC1,Banks\n"})["firms"]
    job = api.run(
        "default_and_liquidity", **longstaff["body"], discount_curve=FLAT, tenor="10Y", attributes={"dataset": firms}
    )
    first, second, _ = job["result"]["names"]
    assert said(first, "do not bracket 10Y on 30 of 30 dates")
    assert (first["attributes"], said(second, "no Sector")) == ({"Sector": "Banks"}, True)
    assert said(api.ok(f"/v1/calibrations/{api.table(job, 'states')[0]['calibration_id']}"), "do not bracket")
    built_on = api.run(
        "regression", data={"job": job["id"], "table": "states"}, dependent="default_bp", regressors=["hazard"]
    )
    assert said(built_on["result"], "do not bracket")
    assert {"tenor_not_bracketed", "missing_attribute"} <= set(codes(job["result"], second["name"]))
    assert len(codes(job["result"], first["name"])) == len(first["warnings"])
    assert "tenor_not_bracketed" in {detail["code"] for detail in built_on["result"]["warning_details"]}
    headers = api.get(f"/v1/jobs/{job['id']}/tables/states?format=csv").headers
    assert "tenor_not_bracketed" in headers["X-Warning-Codes"].split(", ")
    assert "do not bracket 10Y" in headers["X-Warnings"]


def test_longstaffs_regressions_are_one_request_each(api, longstaff):
    job, assets = longstaff["job"], 2000 + np.random.default_rng(1).normal(0, 9, 30).cumsum()
    source = {"job": job["id"], "entity": "bond", "time": "date", "table": "bonds", "where": {"curve": "swap"}}
    rows = frame(api, job, "bonds").query("curve == 'swap'")
    sizes = pd.Series(np.random.default_rng(2).uniform(1, 9, 9), sorted(set(rows.bond)))
    ids = api.upload(
        {
            "sizes": sizes.rename("size").to_csv(index_label="id"),
            "funds": pd.Series(assets, WEEKS, name="assets").to_csv(index_label="date"),
        }
    )
    by_bond = api.run(
        "regression",
        data=source,
        factors=[{"dataset": ids["sizes"], "entity": "id"}],
        means_by="entity",
        dependent="nondefault_bp",
        regressors=["size", "years_to_maturity", {"column": "rating", "equals": ["a", "AA"]}],
        errors="newey_west",
        newey_west_lags=1,
    )
    means = rows.assign(high=rows.rating == "A").groupby("bond")[["nondefault_bp", "years_to_maturity", "high"]].mean()
    expected = sm.OLS(means.nondefault_bp, sm.add_constant(np.column_stack([sizes, means.iloc[:, 1:]]))).fit(
        cov_type="HAC", cov_kwds={"maxlags": 1}
    )
    assert slopes(by_bond) + slopes(by_bond, "standard_error") == pytest.approx([*expected.params, *expected.bse])
    change = {"column": "nondefault_bp", "difference": 1}
    by_week = api.run(
        "regression",
        data=source,
        factors=[{"dataset": ids["funds"], "time": "date"}],
        means_by="time",
        dependent=change,
        regressors=[
            change | {"lag": 1},
            {"column": "assets", "difference": 2, "lag": 1},
            {"column": "assets", "log": True, "volatility": 4},
        ],
    )
    y, funds = rows.groupby("date").nondefault_bp.mean().reset_index(drop=True).diff(), pd.Series(assets)
    x = np.column_stack([y.shift(), funds.diff(2).shift(), np.log(funds).diff().rolling(4).std()])
    assert slopes(by_week) == pytest.approx(list(sm.OLS(y, sm.add_constant(x), missing="drop").fit().params))


def test_bond_effects_with_firm_clusters_and_the_three_r_squared(api, longstaff):
    job = longstaff["job"]
    source = {"job": job["id"], "entity": "bond", "time": "date", "table": "bonds", "where": {"curve": "swap"}}
    firms = {
        "job": job["id"],
        "table": "states",
        "entity": "name",
        "time": "date",
        "on": "name",
        "columns": ["cds_spread_bp"],
        "where": {"curve": "swap"},
    }
    body = {
        "data": source,
        "factors": [firms],
        "dependent": "nondefault_bp",
        "regressors": ["cds_spread_bp"],
        "effects": "fixed",
    }
    result = api.run("regression", **body, errors="clustered", cluster="name")["result"]
    rows = (
        frame(api, job, "bonds")
        .merge(frame(api, job, "states")[["name", "date", "curve", "cds_spread_bp"]])
        .query("curve == 'swap'")
    )
    pair = rows[["nondefault_bp", "cds_spread_bp"]]
    views = {
        "within": pair - pair.groupby(rows.bond).transform("mean"),
        "between": pair.groupby(rows.bond).mean(),
        "overall": pair,
    }
    assert [result[f"r_squared_{name}"] for name in views] == pytest.approx(
        [view.corr().iloc[0, 1] ** 2 for view in views.values()]
    )
    assert (result["data"]["clusters"], result["data"]["entities"]) == (3, 9)
    api.refused("/v1/jobs", {"kind": "regression", **body, "data": source | {"where": {}}}, "data.entity", "where")
    api.refused(
        "/v1/jobs",
        {"kind": "regression", **body, "data": source | {"where": {"curve": "x"}}},
        "data.where.curve",
        "swap",
    )


def test_one_leverage_fit_predicts_every_tenor_and_the_dates_after_it(api):
    months = [add_months(synthetic.START, 2 * number) for number in range(16)]
    ids = api.upload(synthetic.gunduz(months).files())
    rates = api.run("vasicek_rates", yields=ids["yields"], tenors=TENORS, starts=2)
    body = {"rates_job": rates["id"], "firms": {"dataset": ids["firms"]}, "bonds": bonds(ids), "quotes": ids["quotes"]}
    body |= {
        "kappa": 0.5,
        "nu_bar": {"STRUCTURAL": 0.5, "INTENSITY": 0.5},
        "correlation": 0.3,
        "fit_end": str(months[11]),
    }
    job = api.run("leverage_models", **body, attributes={"STRUCTURAL": {"rating": "Ba"}, "INTENSITY": {"rating": "A"}})
    firm, table = (
        job["result"]["names"][0],
        frame(api, job, "comparison").set_index(["value", "sample", "tenor"]).sort_index(),
    )
    assert firm["first_passage"]["parameters"]["asset_volatility"] == pytest.approx(0.2, abs=0.003)
    assert (firm["parameters"], firm["standard_errors"]) == ({"kappa": 0.5, "nu_bar": 0.5, "correlation": 0.3}, {})
    assert (table.loc["Ba", "after"].first_passage_mae_bp < 3).tolist() == [True] * 5
    assert (table.loc["A", "after"].leverage_intensity_mae_bp < 3).tolist() == [True] * 5
    assert (
        table.loc["A", "in", "1Y"].beck_katz_mean_difference > 0 > table.loc["Ba", "in", "1Y"].beck_katz_mean_difference
    )
    assert frame(api, job, "bonds").date.max() == str(months[11])
    row = api.table(job, "states")[2]
    point = api.ok(
        "/v1/credit-curves/evaluate",
        {"valuation_date": row["date"], "credit_curve": {"id": row["first_passage_id"]}, "at": [5]},
    )
    assert point["points"][0]["forward_default_probability"] == pytest.approx(row["first_passage_default_probability"])
    assert {"p_value" in test for test in job["result"]["beck_katz"].values()} == {True}
    api.refused("/v1/jobs", {"kind": "leverage_models", **body, "kappa": {"IBM": 0.1}}, "kappa", "not among")
    assert (
        api.post("/v1/jobs", json={"kind": "leverage_models", **body, "kappa": 50}).json()["errors"][0]["field"]
        == "kappa"
    )


def test_one_cds_tenor_values_the_bonds_and_says_what_is_lost(api):
    files = synthetic.entrop(WEEKS, names=1).files()
    files["quotes"] = "\n".join(
        ",".join(line.split(",")[:3] + line.split(",")[6:7]) for line in files["quotes"].splitlines()
    )
    ids = api.upload(files)
    rates = api.run("cir_rates", yields=ids["yields"], tenors=TENORS, factors=2, starts=2)
    job = api.run(
        "multi_cir_hazard", quotes=ids["quotes"], rates_job=rates["id"], bonds=bonds(ids), objective="likelihood"
    )
    (issuer,), rows = job["result"]["names"], frame(api, job, "bonds")
    assert (said(issuer, "one CDS tenor", "lost"), "mean_spread_risk_premium_bp" in issuer) == (True, False)
    assert rows[rows.bond.str.endswith("2025")].valuation_difference_bp.mean() == pytest.approx(30, abs=12)


@pytest.mark.parametrize(
    ("change", "words"), [({"theta": -0.05}, "above 1"), ({"kappa": 17}, "speed of distress is 17")]
)
def test_evaluating_warns_of_implausible_physical_figures(api, change, words):
    distress = {"kappa": 0.9, "theta": 0.012, "sigma": 0.1, "risk_price": -0.7, "value": 0.012}

    def evaluated(factor):
        parameters = {"constant": 0, "distress": factor, "rate_factors": [synthetic.RATE_FACTORS[0]._asdict()]}
        curve = {"model": "multi_cir", "recovery": 0.4, "parameters": parameters}
        return api.ok("/v1/credit-curves/evaluate", {"valuation_date": "2021-01-06", "credit_curve": curve, "at": [5]})

    assert (evaluated(distress)["warnings"], said(evaluated(distress | change), words)) == ([], True)


def test_one_bad_print_is_named_and_does_not_set_the_volatility(api):
    files = synthetic.longstaff(synthetic.weeks(60), names=1).files()
    ids = api.upload(files)
    quotes, prices = files["quotes"].splitlines(), files["prices"].splitlines()
    cells = quotes[30].split(",")
    quotes[30] = ",".join([*cells[:3], *(str(2 * float(cell)) for cell in cells[3:])])
    prices[40] = prices[40].rpartition(",")[0] + ",85"
    spoilt = ids | api.upload({"quotes": "\n".join(quotes), "prices": "\n".join(prices)})
    clean, found = (
        api.run("default_and_liquidity", quotes=each["quotes"], bonds=bonds(each), discount_curve=FLAT, starts=1)[
            "result"
        ]["names"][0]
        for each in (ids, spoilt)
    )
    assert found["parameters"]["volatility"] == pytest.approx(clean["parameters"]["volatility"], rel=0.3)
    assert (clean["warnings"], said(found, "come straight back"), said(found, "look wrong", prices[40][:10])) == (
        [],
        True,
        True,
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"errors": "newey_west"}, "under 20 times"),
        ({"errors": "clustered"}, "one cluster decides"),
        ({}, "no row has the firm 'F99'"),
    ],
)
def test_errors_that_rest_on_little_say_so(api, change, words):
    noise = np.random.default_rng(3).normal(size=(30, 3))
    table = api.upload({"panel": "firm,t,y\n" + "".join(f"F{n},{t},{y}\n" for (n, t), y in np.ndenumerate(noise))})
    body = {"data": {"dataset": table["panel"], "entity": "firm", "time": "t"}, "dependent": "y"}
    assert said(
        api.run("regression", **body, **change, regressors=[{"column": "firm", "equals": ["F3", "F99"]}])["result"],
        words,
    )
