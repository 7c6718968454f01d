"""Each kind of job through the API, on data simulated at known parameters."""

import csv
import io
import json

import numpy as np
import pytest
from sqlalchemy import select, update

from app.jobs import tasks
from app.jobs.examples import EXAMPLES
from app.jobs.kinds import KINDS
from app.storage.jobs import TASKS, pack, unpack
from examples import synthetic
from pricing_core.conventions.tenors import add_months
from tests.markets import CONTRACT, FLAT
from tests.support import api_client, shared

TENORS = ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"]
MONTHS = [add_months(synthetic.START, number) for number in range(37)]


def bonds(ids):
    return {"terms": ids["terms"], "prices": ids["prices"]}


def spread_on(api, day, name, **more):
    body = {"valuation_date": day, "credit_curve": {"name": name}, "contract": CONTRACT, **more}
    return api.ok("/v1/cds/price", body)["par_spread_bp"]


def five_year_quote(api, dataset, day, name):
    rows = api.ok(f"/v1/datasets/{dataset}/rows?start={day}&end={day}&name={name}")["items"]
    return next(row["par_spread_bp"] for row in rows if row["maturity"] == "5Y")


@pytest.fixture(scope="module")
def entrop(api):
    files = synthetic.entrop(synthetic.weeks(150), names=2).files()
    files["quotes"] += "2021-01-06,THIN,0.4,50,50,50,50,50,50\n"
    ids = api.upload(files)
    return ids | {"rates": api.run("cir_rates", yields=ids["yields"], tenors=TENORS, factors=2, starts=3)}


def test_cir_rates_recovers_the_pricing_parameters_and_the_noise(api, entrop):
    result = entrop["rates"]["result"]
    for found, true in zip(result["parameters"]["factors"], synthetic.RATE_FACTORS, strict=True):
        assert found["kappa"] + found["risk_price"] == pytest.approx(true.kappa + true.risk_price, abs=0.03)
        assert found["sigma"] == pytest.approx(true.sigma, rel=0.2)
    assert result["converged"]
    assert list(result["parameters"]["measurement_errors_bp"].values())[1:5] == pytest.approx([1] * 4, abs=0.25)
    assert 0 < result["standard_errors"]["factors"][0]["sigma"] < 0.02
    day = api.table(entrop["rates"], "states")[20]["date"]
    quoted = api.ok(f"/v1/datasets/{entrop['yields']}/rows?start={day}&end={day}")["items"][3]["rate"]
    body = {"valuation_date": day, "discount_curve": {"name": result["discount_curve_name"]}, "at": [5]}
    body["credit_curve"] = {"model": "flat_hazard", "recovery": 0, "parameters": {"hazard": 0}}
    factor = api.ok("/v1/credit-curves/evaluate", body)["points"][0]["discount_factor"]
    assert -np.log(factor) / 5 == pytest.approx(quoted, abs=4e-4)


@pytest.mark.parametrize("objective", ["errors", "likelihood"])
def test_the_hazard_fit_recovers_its_parameters_and_one_thin_issuer_costs_only_itself(api, entrop, objective):
    inputs = {"quotes": entrop["quotes"], "rates_job": entrop["rates"]["id"], "bonds": bonds(entrop), "starts": 2}
    job = api.run("multi_cir_hazard", **inputs, objective=objective)
    assert [(error["id"], error["code"]) for error in job["result"]["errors"]] == [("THIN", "missing_data")]
    true = synthetic.DISTRESS
    for issuer in job["result"]["names"]:
        found = issuer["parameters"]
        assert (issuer["converged"], issuer["mae_bp"] < 0.5) == (True, True)
        assert found["kappa"] + found["risk_price"] == pytest.approx(true.kappa + true.risk_price, abs=0.02)
        assert [found["loading_1"], found["loading_2"]] == pytest.approx([0.2, -0.1], abs=0.07)
        assert issuer["mean_valuation_difference_bp"] == pytest.approx(30, abs=1)
        assert ("mean_spread_risk_premium_bp" in issuer) == (objective == "likelihood")
        if objective == "likelihood":
            assert abs(found["kappa"] - true.kappa) < 4 * issuer["standard_errors"]["kappa"]
            assert found["sigma"] == pytest.approx(true.sigma, rel=0.15)
        day = "2022-03-02"
        quote = five_year_quote(api, entrop["quotes"], day, issuer["name"])
        assert spread_on(api, day, issuer["calibration_name"]) == pytest.approx(quote, abs=1e-4)


def test_the_joint_fit_recovers_intensity_and_liquidity(api):
    ids = api.upload(synthetic.longstaff(synthetic.weeks(100), names=1).files())
    job = api.run("default_and_liquidity", quotes=ids["quotes"], bonds=bonds(ids), discount_curve=FLAT, starts=2)
    issuer, first = job["result"]["names"][0], api.table(job, "states")[0]
    assert (issuer["converged"], issuer["rmse_bp"] < 0.5) == (True, True)
    assert (first["hazard"], first["liquidity_spread"]) == pytest.approx((0.015, 0.005), abs=1e-3)
    for name, true in (synthetic.INTENSITY | {"liquidity_volatility": synthetic.LIQUIDITY_VOLATILITY}).items():
        assert issuer["parameters"][name] == pytest.approx(true, rel=0.25)
        assert abs(issuer["parameters"][name] - true) < 3 * issuer["standard_errors"][name]
    assert first["default_bp"] + first["nondefault_bp"] == pytest.approx(first["yield_spread_bp"])
    assert spread_on(api, first["date"], issuer["calibration_name"]) == pytest.approx(first["cds_spread_bp"], abs=1e-4)


def test_the_backtest_adds_up_the_quotes_by_hand(api):
    days = ["2021-01-06", "2021-04-06", "2021-07-01", "2021-10-06"]
    rows = "".join(f"{day},=A,0.4,{spread}\n" for day, spread in zip(days, (100, 150, 300, 50), strict=True))
    quotes = api.upload({"quotes": f"date,name,recovery,1Y (bp)\n{rows}"})["quotes"]
    body = {"quotes": quotes, "discount_curve": FLAT, "start": days[0], "maturity": "1Y", "reference_tenor": "1Y"}
    job = api.run("cmcds_backtest", **body, schedule="idealized")
    name = job["result"]["names"][0]
    assert (name["participation_rate"], name["net_pnl_bp"]) == pytest.approx((1, (91 * 50 + 92 * 200 - 92 * 50) / 360))
    capped = api.run("cmcds_backtest", **body, schedule="idealized", cap_bp=200)["result"]["names"][0]
    assert capped["net_pnl_bp"] == pytest.approx((91 * 50 + 92 * 100 - 92 * 50) / 360)
    table = list(csv.DictReader(io.StringIO(api.get(f"/v1/jobs/{job['id']}/tables/periods?format=csv").text)))
    assert [(row["name"], float(row["fixing_bp"])) for row in table[:2]] == [("'=A", 100), ("'=A", 150)]
    api.refused("/v1/jobs", {"kind": "cmcds_backtest", **body, "max_stale_days": 2}, "max_stale_days", "2021-07-06")
    api.refused("/v1/jobs", {"kind": "cmcds_backtest", **body, "convexity": "exact"}, "convexity", "none, lognormal")
    api.refused(f"/v1/jobs/{job['id']}/cancel", None, "id", "succeeded", status=409)


def test_a_regression_joins_factors_and_lags(api):
    generator, lines, factors = np.random.default_rng(0), ["firm,day,y,__import__('os')"], ["day,vix"]
    vix = generator.normal(size=len(MONTHS))
    factors += [f"{day},{value}" for day, value in zip(MONTHS, vix, strict=True)]
    for firm in range(25):
        x = generator.normal(firm / 5, 1, len(MONTHS))
        y = firm + 2 * x - 3 * np.roll(vix, 1) + generator.normal(0, 0.1, len(MONTHS))
        lines += [f"F{firm},{day},{a},{b}" for day, a, b in zip(MONTHS, y, x, strict=True)]
    ids = api.upload({"panel": "\n".join(lines), "factors": "\n".join(factors)})
    body = {"data": {"dataset": ids["panel"], "entity": "firm", "time": "day"}, "dependent": "y", "effects": "fixed"}
    body |= {"factors": [{"dataset": ids["factors"], "time": "day"}]}
    body |= {"regressors": ["__import__('os')", {"column": "vix", "lag": 1}]}
    for errors in ("clustered", "newey_west"):
        result = api.run("regression", **body, errors=errors)["result"]
        assert [row["estimate"] for row in result["coefficients"][1:]] == pytest.approx([2, -3], abs=0.015)
        assert result["coefficients"][1]["standard_error"] == pytest.approx(0.1 / 30, rel=0.5)
    assert (result["data"]["rows_left_out"], result["hausman"]["p_value"] < 0.01) == (25, True)
    api.refused("/v1/jobs", {"kind": "regression", **body, "effects": "two_way"}, "regressors", "vix (lag 1)")
    api.refused("/v1/jobs", {"kind": "regression", **body, "dependent": "y ~ x"}, "dependent", "no column")


@pytest.mark.parametrize(
    ("change", "field", "word", "status"),
    [
        ({"yields": "nothing"}, "yields", "no dataset", 404),
        ({"end": "2021-02-01"}, "start", "too few dates", 422),
        ({"tenors": ["1Y", "2Y", "4Y", "5Y"]}, "tenors.2", "no 4Y", 422),
        ({"factors": 4}, "factors", "at most 3", 422),
        ({"kind": "astrology"}, "", "cir_rates", 422),
    ],
)
def test_inputs_are_checked_at_submission(api, entrop, change, field, word, status):
    before = api.ok("/v1/jobs")["items"]
    api.refused(
        "/v1/jobs",
        {"kind": "cir_rates", "yields": entrop["yields"], "tenors": TENORS} | change,
        field,
        word,
        status=status,
    )
    assert api.ok("/v1/jobs")["items"] == before


def test_the_queue_has_a_limit_and_a_cancelled_job_frees_its_place(database_url):
    with api_client(database_url, run_jobs=False, max_queued_jobs=1) as client:
        yields = client.upload(synthetic.entrop(MONTHS, names=0).files())["yields"]
        body, key = {"kind": "vasicek_rates", "yields": yields, "tenors": TENORS}, {"Idempotency-Key": "once"}
        job = client.ok("/v1/jobs", body, headers=key)
        assert client.ok("/v1/jobs", body, headers=key) == job
        client.refused("/v1/jobs", body, "", "limit of 1", status=429)
        assert client.ok(f"/v1/jobs/{job['id']}/cancel", {})["status"] == "cancelled"
        assert [each["status"] for each in [client.ok("/v1/jobs", body), *client.ok("/v1/jobs")["items"]]] == [
            "queued",
            "queued",
            "cancelled",
        ]


def test_a_job_that_was_queued_with_plain_text_warnings_runs_and_keeps_them(tmp_path):
    """Earlier releases stored no codes, and kept the bonds' warnings under `doubts`."""
    with api_client(f"sqlite:///{tmp_path}/db", run_jobs=False) as client:
        ids = client.upload(synthetic.longstaff(synthetic.weeks(15), names=1).files())
        body = {"quotes": ids["quotes"], "bonds": bonds(ids), "discount_curve": FLAT, "starts": 1}
        id = client.ok("/v1/jobs", {"kind": "default_and_liquidity", **body})["id"]
        database = client.app.state.service.database
        with database.writing() as connection:
            names, data = unpack(connection.scalar(select(TASKS.c.input)))
            data["warnings"] = ["of the quotes"]
            del data["bonds"]["warnings"]
            data["bonds"]["doubts"] = ["of the bonds"]
            connection.execute(update(TASKS).values(input=pack([names, data])))
        tasks.run_task(database, id, 0, first_try=True)
        tasks.finish_if_complete(database, id)
        result = client.ended(id)["result"]
    assert result["names"][0]["warnings"][:2] == ["of the quotes", "of the bonds"]
    assert {"code": "stored_text", "message": "of the bonds", "curve": names[0]} in result["warning_details"]


def test_every_kind_has_an_example_that_works(api):
    assert list(EXAMPLES) == list(KINDS)
    firms = api.upload(synthetic.gunduz(MONTHS[::2]).files())
    issuers = api.upload(synthetic.entrop(MONTHS, names=3).files())
    for kind, example in EXAMPLES.items():
        ids = firms if kind in ("vasicek_rates", "leverage_models", "regression") else issuers
        words = {
            "YIELDS": "yields",
            "CDS_QUOTES": "quotes",
            "BONDS": "terms",
            "BOND_PRICES": "prices",
            "TABLE": "firms",
        }
        text = json.dumps(example)
        for word, name in (words | {"CIR_RATES": "rates", "VASICEK_RATES": "rates"}).items():
            text = text.replace(f'"{word}"', json.dumps(ids.get(name)))
        job = api.run(**json.loads(text))
        assert {bool(api.table(job, name)) for name in job["tables"]} == {True}
        if kind == "book_var":
            assert job["result"]["totals"] == api.ok("/v1/books/var", json.loads(text)["book"])["totals"] != []
        if kind.endswith("_rates"):
            ids["rates"] = job["id"]
        if kind == "leverage_models":
            row, firm = api.table(job, "states")[3], job["result"]["names"][0]
            assert spread_on(api, row["date"], firm["first_passage"]["calibration_name"]) == row["first_passage_bp"]


def test_the_figures_on_the_real_files(api):
    files = {"yields": "yields-treasury-zero.csv", "quotes": "cds-jcpenney.csv"}
    ids = api.upload({kind: shared("market", name).read_bytes() for kind, name in files.items()})
    rates = api.run(
        "cir_rates", yields=ids["yields"], start="2003-01-01", end="2005-01-05", weekday="wednesday", factors=3
    )
    assert rates["result"]["log_likelihood"] >= 8115
    assert max(factor["kappa"] for factor in rates["result"]["parameters"]["factors"]) <= 5 + 1e-9
    assert api.run("multi_cir_hazard", quotes=ids["quotes"], rates_job=rates["id"])["result"]["names"][0]["mape"] <= 0.1
    job = api.run("multi_cir_hazard", quotes=ids["quotes"], rates_job=rates["id"], objective="likelihood")
    (issuer,), states = job["result"]["names"], api.table(job, "states")
    assert issuer["standard_errors"]["mean_spread_risk_premium_bp"] > 0
    assert any(text.startswith("the rates: the measurement errors") for text in issuer["warnings"])
    assert "stored_text" not in {detail["code"] for detail in rates["result"]["warning_details"]}
    assert max(row["risk_premium_share"] for row in states) < 1
    for row in states[::5]:
        body = {"valuation_date": row["date"], "credit_curve": {"id": row["calibration_id"]}, "at": [1, 5, 10]}
        assert max(each["physical_survival"] for each in api.ok("/v1/credit-curves/evaluate", body)["points"]) < 1
    market = {"quotes": ids["quotes"], "discount_curve": {"type": "flat", "rate": 0.04}, "schedule": "idealized"}
    name = api.run("cmcds_backtest", **market, start="2001-09-20")["result"]["names"][0]
    assert (name["participation_rate"], name["net_pnl_bp"] / 1e3) == pytest.approx((1.0923, -0.8941), abs=2e-4)


def test_a_stale_name_costs_only_itself_in_the_cips_test(api):
    spreads = 200 + np.random.default_rng(0).normal(0, 5, (13, 5)).cumsum(axis=0)
    spreads[:, 4] = [50] * 12 + [60]
    rows = [
        f"{day},N{n},0.4,{spread}"
        for day, row in zip(MONTHS[::3], spreads, strict=True)
        for n, spread in enumerate(row)
    ]
    body = {"quotes": api.upload({"quotes": "\n".join(["date,name,recovery,5Y (bp)", *rows])})["quotes"]}
    body |= {"discount_curve": FLAT, "start": "2021-01-06", "quarters": 12}
    result = api.run("forward_unbiasedness", **body)["result"]
    assert ([error["id"] for error in result["errors"]], len(result["names"]), len(result["tests"])) == (["N4"], 4, 9)
    api.refused(
        "/v1/jobs",
        {"kind": "forward_unbiasedness", **body, "model": "cir", "options": {"fixed": {"x": 1}}},
        "options.fixed.x",
    )
