"""Which rates a book is on, where its curves are of several currencies or days."""

import pytest

from tests.api.mixed_book import BOND, CDS, INDEX, curve, index, market, ok
from tests.support import api_client

DAY, LATER = "2025-03-10", "2025-03-14"
STORED = [
    {"id": "cds", "curve": "A", **CDS},
    {"id": "bond", "type": "bond", "curve": "A", "bond": BOND, "notional": 1e6},
    {"id": "index", "type": "index", "index": "IG", **INDEX},
]


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """With one stored day."""
    with api_client(f"sqlite:///{tmp_path_factory.mktemp('rates')}/test.sqlite3") as client:
        day = {key: each for key, each in market(DAY).items() if key != "indices"}
        client.ok("/v1/calibrations/batch", day)
        client.ok("/v1/indices", day | {"name": "IG", "index": index()})
        euros = {"type": "flat", "rate": 0.02, "currency": "EUR"}
        body = {"name": "E", "valuation_date": DAY, "discount_curve": euros, "credit_curve": curve(80)}
        client.ok("/v1/calibrations", body)
        yield client


def upload(api, kind, text):
    return ok(api.post(f"/v1/datasets?kind={kind}", content=text), 201)["id"]


def serves_both(reply):
    return any("names no currency, and serves EUR and USD alike" in text for text in reply["warnings"])


@pytest.mark.parametrize("names", ["AE", "AB"])
def test_rates_without_a_currency_warn_when_they_serve_two(api, names):
    book = {"valuation_date": DAY, "trades": [{"id": name, "curve": name, **CDS} for name in names]}
    flat = {"discount_curve": {"type": "flat", "rate": 0.04}}
    assert not serves_both(api.ok("/v1/books/value", book))
    assert serves_both(api.ok("/v1/books/value", book | flat)) == ("E" in names)


def test_var_moves_each_currency_with_its_own_yields_or_warns(api):
    book = {"valuation_date": DAY, "trades": [{"id": name, "curve": name, **CDS} for name in "AE"]}
    rows = "".join(f"{day},{name},100\n" for day in ("2025-03-07", DAY) for name in "AE")
    quotes, kind = upload(api, "cds_quotes", "date,name,5Y (bp)\n" + rows), "yields&compounding=continuous"
    files = [
        f"date,5Y (%)\n2025-03-07,4\n{DAY},5",
        f"date,currency,5Y (%)\n2025-03-07,USD,4\n{DAY},USD,5\n2025-03-07,EUR,2\n{DAY},EUR,2",
    ]
    any_currency, each_own = (
        api.ok("/v1/books/var", book | {"history": {"quotes": quotes, "yields": upload(api, kind, text)}})
        for text in files
    )
    assert (serves_both(any_currency), serves_both(each_own)) == (True, False)
    moved = {total["currency"]: abs(total["var"]) > 0.01 for total in each_own["totals"]}
    assert moved == {"EUR": False, "USD": True}


def test_to_a_day_without_new_curves_all_is_carry_and_time(api):
    reply = api.ok(
        "/v1/books/pnl", {"trades": STORED, "start": {"valuation_date": DAY}, "end": {"valuation_date": LATER}}
    )
    first, last = (
        api.ok("/v1/books/value", {"valuation_date": day, "trades": STORED})["trades"] for day in (DAY, LATER)
    )
    assert len(reply["trades"]) == len(STORED)
    for trade, before, after in zip(reply["trades"], first, last, strict=True):
        assert [trade[part] for part in ("rates", "recovery", "spreads", "default")] == pytest.approx([0] * 4, abs=1e-6)
        assert trade["time"] == pytest.approx(after["principal"] - before["principal"], abs=0.01)


def test_a_stale_curve_or_index_says_that_its_rates_are_as_old(api):
    book = {"valuation_date": LATER, "trades": STORED}
    for more, own in (({}, True), ({"discount_curve": market()["discount_curve"]}, False)):
        curves = {
            each["curve"]: " ".join(each["warnings"]) for each in api.ok("/v1/books/value", book | more)["curves"]
        }
        assert ["on the rates stored with it" in curves[name] for name in ("A", "IG")] == [own, own]


def test_the_age_of_rates_that_were_stale_when_stored_counts_to_the_valuation_date(api):
    rates = {"name": "Old", "valuation_date": "2025-03-04", "discount_curve": market()["discount_curve"]}
    api.ok("/v1/discount-curves", rates)
    body = {"name": "Late", "valuation_date": DAY, "discount_curve": {"name": "Old"}, "credit_curve": curve(80)}
    api.ok("/v1/calibrations", body)
    for day, age in ((DAY, 6), (LATER, 10)):
        reply = api.ok("/v1/cds/price", {"valuation_date": day, "credit_curve": {"name": "Late"}, "contract": CDS})
        assert f"it is of 2025-03-04, {age} days before" in " ".join(reply["warnings"])


@pytest.mark.parametrize(
    ("family", "currency", "warns"),
    [("iTraxx Europe", "USD", True), ("iTraxx Europe", "EUR", False), ("CDX.NA.HY", "EUR", True)],
)
def test_an_index_on_another_currencys_rates_warns(api, family, currency, warns):
    body = {
        "valuation_date": DAY,
        "discount_curve": {"type": "flat", "rate": 0.04, "currency": currency},
        "index": {"family": family, "quotes": [{"maturity": "5Y", "quoted_spread_bp": 300}]},
        "contract": INDEX,
    }
    assert any("trades in" in text for text in api.ok("/v1/indices/price", body)["warnings"]) == warns
