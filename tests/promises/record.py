"""Record what this version promises: `python -m tests.promises.record`. All the data is synthetic.

The snapshot is rewritten, which only adds to it while the tests pass. A database is written once for each revision of
the schema, and never again.
"""

import gzip
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from examples import synthetic
from tests.markets import CONTRACT, EVERY_MODEL, OWN_RATES, SOFR, TODAY, market, quoted
from tests.promises.surface import surface
from tests.support import api_client

HERE = Path(__file__).parent


def write_lines(path, items):
    lines = (f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in items.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def fill(client):
    """Store one of everything. Returns requests that read it back."""
    rates = client.ok("/v1/discount-curves", {"name": "USD", "valuation_date": TODAY, "discount_curve": SOFR})["id"]
    curves = {**EVERY_MODEL, "bootstrap": quoted(), "fit": quoted(model="cir")}
    curves["best effort"] = quoted({"1Y": 1000, "3Y": 100, "5Y": 900}, best_effort="drop")
    requests = {"rates": [f"/v1/discount-curves/{rates}", None]}
    for name, curve in curves.items():
        id = client.ok("/v1/calibrations", market(curve, None if name in OWN_RATES else {"id": rates}, name=name))["id"]
        requests[f"record {name}"] = [f"/v1/calibrations/{id}", None]
        requests[f"price {name}"] = ["/v1/cds/price", market({"name": name}, None, contract=CONTRACT, risk=["cs01"])]
    requests |= fill_defaults(client, rates)
    yields = client.upload(synthetic.entrop(synthetic.weeks(12), names=0).files())["yields"]
    job = client.run("vasicek_rates", yields=yields, tenors=["1Y", "2Y"], starts=1)["id"]
    paths = (
        f"/v1/datasets/{yields}",
        f"/v1/datasets/{yields}/rows",
        f"/v1/jobs/{job}",
        f"/v1/jobs/{job}/tables/states",
    )
    return requests | {path: [path, None] for path in paths}


def fill_defaults(client, rates):
    """Store a restated credit event, one inside a curve, and an index that has both names."""
    event = {"date": TODAY, "final_price": 20, "auction_date": TODAY, "settlement_date": "2027-01-15"}
    curves = {"failed": quoted(), "failed with its curve": quoted(credit_event={"date": TODAY})}
    for name, curve in curves.items():
        client.ok("/v1/calibrations", market(curve, {"id": rates}, name=name))
    client.ok("/v1/credit-events", {"name": "failed", "date": TODAY})
    event_id = client.ok("/v1/credit-events", {"name": "failed", **event})["id"]
    day = {"valuation_date": TODAY}
    index = {"family": "CDX.NA.IG", "constituents": [{"curve": name} for name in (*curves, "bootstrap")]}
    client.ok("/v1/indices", day | {"name": "IG", "discount_curve": {"id": rates}, "index": index})
    contract = {"maturity": "5Y", "notional": 1e7, "side": "buy"}
    return {
        "credit event": [f"/v1/credit-events/{event_id}", None],
        "credit events": ["/v1/credit-events", None],
        "price index": ["/v1/indices/price", day | {"index": {"name": "IG"}, "contract": contract}],
        **{f"price {name}": ["/v1/cds/price", market({"name": name}, None, contract=CONTRACT)] for name in curves},
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        with api_client(f"sqlite:///{folder}/live") as client:
            write_lines(HERE / "surface.json", surface(client.ok("/openapi.json")))
            replies = {name: [path, body, client.ok(path, body)] for name, (path, body) in fill(client).items()}
        with closing(sqlite3.connect(f"{folder}/live")) as database:
            revision = database.execute("SELECT version_num FROM alembic_version").fetchone()[0]
            database.execute("VACUUM INTO ?", [f"{folder}/copy"])
        if not (HERE / f"stored-{revision}.json").exists():
            write_lines(HERE / f"stored-{revision}.json", replies)
            (HERE / f"stored-{revision}.db.gz").write_bytes(gzip.compress(Path(folder, "copy").read_bytes(), mtime=0))


if __name__ == "__main__":
    main()
