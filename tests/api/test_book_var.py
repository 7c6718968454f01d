"""Value at risk against the book revalued by hand, on a synthetic history."""

from datetime import date, timedelta

import numpy as np
import orjson
import pytest
from fastapi import Response

from app.books.requests import VarRequest
from app.http.routing import CallInfo
from app.http.validation import validate_as
from app.jobs import var_route
from app.jobs.kinds.book_var import BookVarJob
from app.jobs.kinds.spec import Context, Output
from app.settings import Settings
from tests.api.mixed_book import CDS, LEVELS, TENORS, TRADES, market, ok

DAYS = [str(date(2025, 2, 1) + timedelta(n)) for n in range(21)]
NAMES = [*LEVELS, "IG"]
WALKS = np.exp(np.random.default_rng(1).normal(0, 0.03, (len(DAYS), len(NAMES), 1)).cumsum(axis=0))
SPREADS = np.round(100 * WALKS * np.random.default_rng(2).uniform(0.99, 1.01, (len(DAYS), len(NAMES), 4)), 4)
SPREADS[:, 3] = SPREADS[:, 3, :1]
YIELDS = np.round(0.04 + np.random.default_rng(3).normal(0, 5e-4, len(DAYS)), 6)
BOOK = [{key: each for key, each in trade.items() if key != "market"} for trade in TRADES]


@pytest.fixture
def body(api):
    rows = [
        f"{day},{name},{tenor},{SPREADS[d, n, t]}"
        for d, day in enumerate(DAYS)
        for n, name in enumerate(NAMES)
        for t, tenor in enumerate(TENORS)
    ]
    quotes = ok(
        api.post("/v1/datasets?kind=cds_quotes", content="\n".join(["date,name,maturity,par_spread_bp", *rows])), 201
    )
    rates = "\n".join(["date,1Y,10Y", *(f"{day},{rate},{rate}" for day, rate in zip(DAYS, YIELDS, strict=True))])
    yields = ok(api.post("/v1/datasets?kind=yields&compounding=continuous&unit=decimal", content=rates), 201)
    return market() | {"trades": BOOK, "history": {"quotes": quotes["id"], "yields": yields["id"]}, "confidence": 0.9}


@pytest.mark.parametrize("moves", ["relative", "absolute"])
def test_each_day_equals_the_book_revalued_by_hand(api, body, moves):
    def principal(day):
        return ok(api.post("/v1/books/value", json=day | {"trades": BOOK}))["totals"][0]["principal"]

    def moved(level, before, after):
        return level * after / before if moves == "relative" else level + after - before

    reply, by_hand = ok(api.post("/v1/books/var", json=body | {"moves": moves})), []
    for d in range(1, len(DAYS)):
        day = market(rate=0.04 + YIELDS[d] - YIELDS[d - 1])
        for n, name in enumerate(LEVELS):
            for t, quote in enumerate(day["credit_curves"][name]["quotes"]):
                quote["par_spread_bp"] = moved(quote["par_spread_bp"], *SPREADS[d - 1 : d + 1, n, t])
        day["indices"]["IG"]["quotes"][0]["quoted_spread_bp"] = moved(140, *SPREADS[d - 1 : d + 1, 3, 0])
        by_hand.append(principal(day) - principal(market()))
    (total,), worst = reply["totals"], sorted(by_hand)[:2]
    assert reply["errors"] == []
    assert [each["pnl"] for each in total["pnl"]] == pytest.approx(by_hand, abs=0.01)
    assert (total["var"], total["expected_shortfall"]) == pytest.approx((-worst[1], -np.mean(worst)), abs=0.01)
    assert sum(each["expected_shortfall"] for each in reply["curves"]) == pytest.approx(total["expected_shortfall"])


def test_a_name_without_history_needs_a_proxy(api, body):
    body |= {
        "credit_curves": {"Z": body["credit_curves"]["A"], **body["credit_curves"]},
        "trades": [{"id": 1, "curve": "Z", **CDS}],
    }
    assert "proxies" in ok(api.post("/v1/books/var", json=body))["errors"][0]["message"]
    proxied = ok(api.post("/v1/books/var", json=body | {"proxies": {"Z": "A"}}))
    assert (
        proxied["totals"]
        == ok(api.post("/v1/books/var", json=body | {"trades": [{"id": 1, "curve": "A", **CDS}]}))["totals"]
    )
    assert proxied["repairs"]["proxied_names"] == 1


def test_floors_and_missing_tenors_are_counted(api, body):
    quotes = [{"maturity": "1Y", "par_spread_bp": 0.5}, {"maturity": "7Y", "par_spread_bp": 50}]
    body |= {
        "credit_curves": {"A": {"model": "piecewise", "recovery": 0.4, "quotes": quotes}},
        "trades": BOOK[:1],
        "moves": "absolute",
    }
    repairs = ok(api.post("/v1/books/var", json=body))["repairs"]
    assert (repairs["floored_curves"], repairs["filled_tenors"]) == ((np.diff(SPREADS[:, 0, 0]) < -0.5).sum(), 20)


def test_the_job_gives_what_the_route_does(api, body):
    database = api.app.state.service.database
    job, context, whole = BookVarJob(kind="book_var", book=body), Context("job", database, lambda _: None), Output()
    tasks = job.plan(database)
    for task in tasks:
        whole.items += job.work(task.data, context).items
    assert len(tasks) > 1
    assert job.combine(whole, context) == api.ok("/v1/books/var", body)


@pytest.mark.parametrize(("may_store", "status"), [(True, 202), (False, 200)])
def test_one_that_would_pass_the_deadline_becomes_a_job_unless_the_key_only_reads(
    api, body, monkeypatch, may_store, status
):
    monkeypatch.setattr(var_route, "submitted", lambda job, _: Response(status_code=202 * (job.book == body)))
    call = CallInfo(
        Settings(request_timeout=1e-9), api.app.state.service.database, None, "", b"", {}, orjson.dumps(body), may_store
    )
    assert var_route.value_at_risk(validate_as(VarRequest, body), call).status_code == status


def test_an_index_moves_with_its_own_tenor_and_not_its_neighbours(api):
    text = "date,name,3Y (bp),5Y (bp),10Y (bp)\n2025-03-07,IG,40,66,50\n2025-03-10,IG,20,60,90\n"
    history = {"quotes": ok(api.post("/v1/datasets?kind=cds_quotes", content=text), 201)["id"]}

    def book(spread):
        index = {"family": "CDX.NA.IG", "quotes": [{"maturity": "5Y", "quoted_spread_bp": spread}]}
        trade = {"id": 1, "type": "index", "index": "IG", "maturity": "5Y", "notional": 1e8, "side": "buy"}
        return market() | {"indices": {"IG": index}, "trades": [trade]}

    today, moved = (api.ok("/v1/books/value", book(each))["totals"][0]["principal"] for each in (60, 60 * 60 / 66))
    reply = api.ok("/v1/books/var", book(60) | {"history": history})
    assert (reply["totals"][0]["var"], reply["repairs"]["filled_tenors"]) == (pytest.approx(today - moved, abs=0.01), 0)
