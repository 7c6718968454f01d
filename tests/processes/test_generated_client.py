"""A client that openapi-python-client makes from the running service calls its main routes."""

import csv
import importlib
import io
import os
import subprocess
from datetime import date

import pytest

from tests.api.mixed_book import TRADES, index
from tests.markets import EVERY_MODEL, OWN_RATES, SOFR, market
from tests.support import COMMAND, ROOT, eventually

DAY = date(2026, 12, 18)


@pytest.fixture
def generated(spawn, tmp_path, monkeypatch):
    server = spawn(f"sqlite:///{tmp_path}/test.sqlite3")
    (tmp_path / "config.yml").write_text("post_hooks: []\n")
    (tmp_path / "openapi.json").write_bytes(server.client.get("/openapi.json").content)
    options = ["--path", "openapi.json", "--output-path", "made", "--meta", "none", "--config", "config.yml"]
    done = subprocess.run(
        [COMMAND.with_name("openapi-python-client"), "generate", *options],
        cwd=tmp_path,
        env=os.environ | {"NO_COLOR": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    # It sends a file as bytes, and passes over the same body as text.
    said = done.stdout + done.stderr
    assert said.count("WARNING") == said.count("Unsupported content type text/csv") == 2, said
    monkeypatch.syspath_prepend(tmp_path)
    client = importlib.import_module("made").Client(server.url, httpx_args={"trust_env": False})

    def call(route, *arguments, **options):
        return importlib.import_module(f"made.api.{route}").sync(*arguments, client=client, **options)

    return server, call, importlib.import_module("made.models"), importlib.import_module("made.types").File


def test_a_desks_day_through_the_client(generated):
    server, call, m, File = generated
    rates = m.FlatCurve(type_="flat", rate=0.04, currency="USD")
    curve = m.PiecewiseCurve(model="piecewise", recovery=0.4, quotes=[m.CdsQuote(maturity="5Y", par_spread_bp=120)])
    contract = m.CdsContract(maturity="5Y", coupon_bp=100, notional=1e7, side=m.CdsContractSide.BUY)
    body = m.PriceRequest(valuation_date=DAY, discount_curve=rates, credit_curve=curve, contract=contract)
    price = call("cds.price_cds", body=body)
    assert price.to_dict() == server.client.ok("/v1/cds/price", body.to_dict())
    assert (price.par_spread_bp, price.accrual_start) == (pytest.approx(120), date(2026, 9, 21))
    contract.notional = -1
    assert call("cds.price_cds", body=body).errors[0].field == "contract.notional"

    def upload(kind, content):
        return call("datasets.upload_dataset", body=File(io.BytesIO(content)), kind=m.UploadDatasetKind(kind))

    quotes, trades = (
        upload(kind, (ROOT / "examples/data" / name).read_bytes())
        for kind, name in (("cds_quotes", "quotes.csv"), ("trades", "trades.csv"))
    )
    assert (quotes.read_as.layout, quotes.read_as.names) == ("one column a tenor", 3)
    batch = m.BatchRequest(valuation_date=DAY, discount_curve=rates, credit_curves=m.DatasetCurves(dataset=quotes.id))
    record = call("stored_curves.read_calibration", call("stored_curves.store_calibrations", body=batch).items[0].id)
    assert record.inputs.discount_curve.rate == 0.04
    assert len(record.parameters.hazards) == len(record.inputs.credit_curve.quotes)

    book = m.PortfolioRequest(valuation_date=DAY, trades=m.DatasetReference(dataset=trades.id))
    rows = list(csv.DictReader(call("as_csv.value_book_csv", body=book).splitlines()))
    assert [float(row["pv"]) for row in rows] == [each.pv for each in call("books.value_book", body=book).trades]
    names = csv.DictReader(call("as_csv.list_names_csv").splitlines())
    assert [row["name"] for row in names] == [each.name for each in call("names.list_names").items]

    table = upload("table", b"x,y\n" + b"".join(b"%d,%d\n" % (n, 3 * n + (-1) ** (n // 2 + n)) for n in range(20)))
    request = m.RegressionJob(kind="regression", data=m.TableSource(dataset=table.id), dependent="y", regressors=["x"])
    id = call("jobs.submit_job", body=request).id
    result = eventually(lambda: call("jobs.read_job", id).result, 120, "the job's end")
    assert result.coefficients[1].estimate == pytest.approx(3, abs=0.05)
    assert len(call("as_csv.read_job_table_csv", id, "fitted").splitlines()) == 21
    assert call("datasets.download_dataset", table.id).payload.read(3) == b"x,y"
    assert_whole(m, server)


def assert_whole(m, server):
    """The client reads a union as its first member that fits, so a wrong order would drop fields without a word."""
    day = {"valuation_date": str(DAY), "discount_curve": {"dataset": "rates"}}
    trades = [{**each.pop("bond", {}), **each} for each in map(dict, TRADES) if each.get("type") != "option"]
    curves = {"A": {"dataset": "quotes", "name": "A", "model": "cir", "recovery": 0.4}, "B": {"name": "B"}}
    indices = {"stored": {"name": "IG"}, "by id": {"id": "1"}, "written": index()}
    book = {**day, "trades": trades, "credit_curves": curves, "indices": indices}
    assert m.PortfolioRequest.from_dict(book).to_dict() == book
    for name, curve in EVERY_MODEL.items():
        record = server.client.ok("/v1/calibrations", market(curve, None if name in OWN_RATES else SOFR, name=name))
        assert m.CalibrationRecord.from_dict(record).to_dict() == record
