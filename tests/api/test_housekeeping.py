"""Keys' names, idempotency keys, and removing what is stored."""

import os
import subprocess
from datetime import timedelta

from fastapi import Depends, FastAPI, HTTPException, Request
from sqlalchemy import update

from app.factory import create_app
from app.pricing import cds as cds_routes
from app.settings import Settings
from app.storage.database import Database, now
from app.storage.idempotency import KEYS
from examples import synthetic
from tests.markets import FLAT, TODAY, cds, market
from tests.support import COMMAND, AppClient, api_client, assert_refusal, quick_job

QUOTES = f"date,ticker,recovery,1Y (bp),5Y (bp)\n{TODAY},ACME,0.4,45,120\n"


def by(key, **more):
    return {"Authorization": f"Bearer {key}", **more}


def test_records_and_logs_name_the_key_that_acted(database_url, capsys):
    keys = {
        "named_api_keys": "alice:one-secret,bob:two:secret",
        "named_read_only_api_keys": "eve:secret",
        "api_keys": "a:secret",
    }
    with api_client(database_url, log_level="info", **keys) as client:
        client.headers.update(by("one-secret"))
        id = client.ok("/v1/calibrations", market(name="A"))["id"]
        record = client.ok(f"/v1/calibrations/{id}/withdraw", {}, headers=by("two:secret"))
        assert (record["created_by"], record["withdrawn_by"]) == ("alice", "bob")
        yields = client.upload(synthetic.entrop(synthetic.weeks(12), names=0).files())
        job = client.run("vasicek_rates", yields=yields["yields"], tenors=["1Y", "2Y"], starts=1)
        made = job, client.ok("/v1/datasets")["items"][0], client.ok("/v1/discount-curves")["items"][0]
        assert {each["created_by"] for each in made} == {"alice"}
        assert client.ok("/v1/calibrations", market(name="A"), headers=by("a:secret"))["created_by"].startswith("key-")
        assert client.delete(f"/v1/jobs/{job['id']}", headers=by("secret")).status_code == 403
    logged = capsys.readouterr().err
    assert ('"key":"bob"' in logged, '"key":"eve"' in logged, "secret" in logged) == (True, True, False)


def test_an_idempotency_key_is_its_api_keys_own_and_lasts_30_days(database_url):
    with api_client(database_url, named_api_keys="alice:old,alice:new,bob:other") as client:

        def store(key, name="A"):
            return client.ok("/v1/calibrations", market(name=name), headers=by(key, **{"Idempotency-Key": "k"}))["id"]

        def age(days):
            with Database(Settings(database_url=database_url).database).writing() as connection:
                connection.execute(update(KEYS).values(created_at=now() - timedelta(days)))

        first = store("old")
        assert store("new") == first != store("other", "B")
        age(29)
        assert store("old") == first
        age(31)
        assert store("old", "C") != first


def test_a_stored_curve_outlives_its_dataset_and_nothing_in_use_goes(database_url):
    with api_client(database_url, run_jobs=False) as client:
        retried = {"content": QUOTES, "headers": {"Idempotency-Key": "k"}}
        quotes = client.post("/v1/datasets?kind=cds_quotes", **retried).json()["id"]
        client.ok(
            "/v1/calibrations/batch",
            {"valuation_date": TODAY, "discount_curve": FLAT, "credit_curves": {"dataset": quotes}},
        )
        body = cds({"name": "ACME"}, discount_curve=None, risk=["cs01_buckets"])
        before = client.ok("/v1/cds/price", body)
        assert [client.delete(f"/v1/datasets/{quotes}").status_code for _ in range(2)] == [204, 404]
        assert client.ok("/v1/cds/price", body) == before
        assert client.post("/v1/datasets?kind=cds_quotes", **retried).json()["id"] != quotes

        job = client.ok("/v1/jobs", quick_job(client))
        paths = f"/v1/jobs/{job['id']}", f"/v1/datasets/{job['request']['data']['dataset']}"
        for path in paths:
            assert_refusal(client.delete(path), "id", "cancel", status=409)
        client.ok(f"{paths[0]}/cancel", {})
        assert [client.request(method, path).status_code for path in paths for method in ("DELETE", "GET")] == [
            204,
            404,
        ] * 2


def test_prune_removes_what_is_older_than_a_day(database_url):
    def prune(days, *flags):
        command = [COMMAND, "prune", "--before", str((now() + timedelta(days)).date()), *flags]
        return subprocess.check_output(
            command, env=os.environ | {"CREDIT_PRICER_DATABASE_URL": database_url}, text=True
        )

    with api_client(database_url, run_jobs=False) as client:
        client.ok("/v1/calibrations", market(name="A"), headers={"Idempotency-Key": "k"})
        client.ok(f"/v1/jobs/{client.ok('/v1/jobs', quick_job(client))['id']}/cancel", {})
        client.ok("/v1/jobs", quick_job(client) | {"regressors": [{"column": "x"}], "errors": "robust"})
        client.post("/v1/datasets?kind=cds_quotes", content=QUOTES)
        assert prune(-1).startswith("Removed 0 datasets, 0 jobs, 0 idem")
        assert "1 jobs, 1 idempotency keys, 1 calibrations" in prune(2, "--curves", "--dry-run")
        assert "1 jobs, 1 idempotency keys." in prune(2)
        assert [len(client.ok(f"/v1/{each}")["items"]) for each in ("datasets", "jobs", "calibrations")] == [1, 1, 1]


def test_middleware_and_dependencies_added_in_the_usual_way_reach_every_route(tmp_path, monkeypatch):
    seen, start = [], FastAPI.__init__

    async def look(request: Request):
        seen.append(await request.json() if request.method == "POST" else request.url.path)

    def refuse():
        raise HTTPException(418)

    monkeypatch.setattr(FastAPI, "__init__", lambda app, **options: start(app, dependencies=[Depends(look)], **options))
    app = create_app(Settings(database_url=f"sqlite:///{tmp_path}/db", log_level="warning"))
    app.include_router(cds_routes.router, prefix="/again", dependencies=[Depends(refuse)])

    @app.middleware("http")
    async def mark(request, call_next):
        response = await call_next(request)
        response.headers["Marked"] = "yes"
        return response

    with AppClient(app, base_url="http://localhost") as client:
        bodies = [cds(), cds(risk=["cs01"])]
        responses = [*(client.post("/v1/cds/price", json=body) for body in bodies), client.get("/v1/jobs")]
        assert [(response.status_code, response.headers["Marked"]) for response in responses] == [(200, "yes")] * 3
        assert seen == [*bodies, "/v1/jobs"]
        assert client.post("/again/v1/cds/price", json=cds()).status_code == 418
