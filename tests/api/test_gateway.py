"""Access, limits, metrics and logs."""

import io
import json
import multiprocessing
import zipfile

import pytest

from tests.markets import FLAT, TODAY, cds, market, quoted
from tests.support import api_client, assert_refusal, eventually

PRICE = "/v1/cds/price"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture
def configured(tmp_path):
    return lambda **settings: api_client(f"sqlite:///{tmp_path}/test.sqlite3", log_level="info", **settings)


def test_keys_guard_every_route_and_are_never_logged(configured, capfd):
    with configured(api_keys="writer-secret, spare", read_only_api_keys="reader-secret") as client:
        stores, guarded = set(), 0
        for path, methods in client.ok("/openapi.json")["paths"].items():
            for method in methods if path not in ("/healthz", "/readyz") else ():
                for headers in ({}, bearer("wrong"), bearer(""), {"Authorization": "Basic spare"}):
                    assert_refusal(client.request(method, path, headers=headers), "Authorization", status=401)
                if client.request(method, path, headers=bearer("reader-secret")).status_code == 403:
                    stores.add(path.split("/")[2] + "/" * path.count("/"))
                guarded += 1
        assert guarded > 25
        assert {name.rstrip("/") for name in stores} == {
            "calibrations",
            "credit-events",
            "discount-curves",
            "datasets",
            "indices",
            "jobs",
        }
        assert len(stores) == 16
        assert [client.get(path).status_code for path in ("/healthz", "/docs", "/", "/dashboard/plotly.min.js")] == [
            200
        ] * 4
        client.ok(PRICE, cds(), headers=bearer("reader-secret"))
        client.ok("/v1/calibrations?key=writer-secret", market(name="A"), headers=bearer("writer-secret"))
    logged = capfd.readouterr().err
    assert '"status":201' in logged
    assert "secret" not in logged


def test_without_keys_a_foreign_page_cannot_reach_the_service(configured):
    with configured(cors_origins="https://desk.example.com", allowed_hosts="pricer.example.com") as client:
        for name, value in (
            ("Host", "evil.example"),
            ("Host", "localhost.evil.example"),
            ("Origin", "null"),
            ("Origin", "http://localhost:9"),
        ):
            assert_refusal(client.post(PRICE, json=cds(), headers={name: value}), name, status=403)
        for name, value in (("Host", "[::1]:8000"), ("Host", "Pricer.example.com:80"), ("Origin", "http://localhost")):
            client.ok(PRICE, cds(), headers={name: value})
        asking = {"Origin": "https://desk.example.com", "Access-Control-Request-Method": "POST"}
        for response in (client.options(PRICE, headers=asking), client.post(PRICE, json=cds(), headers=asking)):
            assert (response.status_code, response.headers["Access-Control-Allow-Origin"]) == (200, asking["Origin"])


def test_each_key_has_its_own_rate(configured):
    with configured(api_keys="a,b", rate_limit=0.01) as client:
        responses = [client.post(PRICE, json=cds(), headers=bearer(key)) for key in "aab"]
    assert [response.status_code for response in responses] == [200, 429, 200]
    assert 90 < int(responses[1].headers["Retry-After"]) <= 100


@pytest.mark.parametrize(("path", "mib"), [(PRICE, 2), ("/v1/cds/portfolio", 64), ("/v1/datasets?kind=table", 64)])
def test_a_body_over_the_limit_is_refused_also_when_chunked(api, path, mib):
    for content in (b" " * (mib * 2**20 + 1), iter([b" " * 2**20] * (mib + 1))):
        assert_refusal(api.post(path, content=content), "body", f"{mib} MiB", status=413)


def test_each_limit_is_refused_by_name(api):
    assert_refusal(api.post(PRICE, content=b"[" * 5000), "", "200 levels", status=400)
    book = {"valuation_date": TODAY, "discount_curve": FLAT, "credit_curves": {"A": quoted()}, "trades": []}
    api.refused("/v1/cds/portfolio", {**book, "trades": [{}] * 200_001}, "trades", "200,000")
    api.refused(
        "/v1/cds/portfolio",
        {**book, "credit_curves": dict.fromkeys(map(str, range(20_001)), 0)},
        "credit_curves",
        "20,000",
    )
    api.refused(PRICE, cds(quoted({f"{n}M": 100 for n in range(1, 102)})), "credit_curve.quotes", "100")
    api.refused(PRICE, cds(contract={"maturity": "101Y"}), "contract.maturity", "100Y")
    assert_refusal(api.get("/v1/jobs?limit=1001"), "limit", "1000")
    wide = "name," + ",".join(f"{n}M" for n in range(1, 1001)) + ("\nA" + ",1" * 1000) * 3001
    assert_refusal(api.post("/v1/datasets?kind=cds_quotes&unit=bp", content=wide), "file", "3,000,000 quotes")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(257 * 2**20))
    assert_refusal(api.post("/v1/datasets?kind=table", content=packed.getvalue()), "file", "256 MiB")


def test_a_request_has_an_id_a_log_line_and_a_count(configured, capsys):
    with configured() as client:
        assert client.post(PRICE, json=cds(), headers={"X-Request-ID": "desk-7"}).headers["X-Request-ID"] == "desk-7"
        made = client.get("/v1/calibrations/a%0Ab", headers={"X-Request-ID": 'no "quotes"'}).headers["X-Request-ID"]
        metrics = client.get("/metrics").text
    lines = [json.loads(line) for line in capsys.readouterr().err.splitlines() if "desk-7" in line or made in line]
    assert [(line["request_id"], line["path"]) for line in lines[:2]] == [
        ("desk-7", PRICE),
        (made, "/v1/calibrations/a\nb"),
    ]
    assert f'credit_pricer_requests_total{{method="POST",route="{PRICE}",status="200"}} 1.0' in metrics
    assert 'route="/v1/calibrations/{id}",status="422"} 1.0' in metrics
    assert 'credit_pricer_jobs{status="queued"} 0.0' in metrics


def test_a_service_that_stops_as_it_starts_leaves_no_worker_process(tmp_path):
    before = set(multiprocessing.active_children())
    for _ in range(3):
        with api_client(f"sqlite:///{tmp_path}/test.sqlite3") as client:
            assert client.get("/healthz").is_success
    eventually(lambda: set(multiprocessing.active_children()) <= before, 20, "the worker processes' end")
