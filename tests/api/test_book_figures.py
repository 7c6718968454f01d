"""The value and the risk of every instrument in a book, and the book's totals, against the oracle."""

from collections import Counter
from dataclasses import replace
from datetime import date

import pytest

from tests.oracle import indices, trades
from tests.oracle.market import Credit
from tests.oracle.sample import BOOK, START, TRADES, money, rows_by

SINGLE_NAMES = [trade for trade in BOOK if "curve" in trade]
AMOUNTS = ("principal", "accrued", "cash_amount", "pv")


def value_book(api, book, market=START, **options):
    return api.ok("/v1/books/value", market.request() | {"trades": book} | options)


@pytest.fixture(scope="module")
def rows(api):
    return rows_by("id", value_book(api, BOOK, risk=list(trades.MEASURES)))


@pytest.mark.parametrize("name", TRADES)
def test_a_trades_value(rows, name):
    assert {amount: rows[name][amount] for amount in AMOUNTS} == money(trades.value(TRADES[name], START).figures())
    assert rows[name]["par_spread_bp"] == pytest.approx(trades.par_spread_bp(TRADES[name], START))


@pytest.mark.parametrize("name", TRADES)
def test_a_trades_risk(rows, name):
    trade, risk = trades.held(TRADES[name], START), rows[name]["risk"]
    for measure, expected_risk in trades.MEASURES.items():
        found, expected = risk[measure], expected_risk(trade, START)
        if measure == "cs01_buckets" and "index" in trade:
            # An index's buckets are compared in order, whatever they are called.
            found, expected = list(found.values()), list(expected.values())
        assert found == money(expected), measure


@pytest.mark.parametrize(
    "today",
    [date(2025, 9, 14), date(2025, 9, 19), date(2025, 9, 21), date(2025, 9, 22)],
    ids=["eve of a sinking date", "eve of the roll", "eve of a coupon", "coupon date"],
)
def test_value_and_theta_around_a_coupon_date(api, today):
    market = replace(START, today=today, credits=START.credits | {"Main": Credit(0.4, ())})
    book = [TRADES[name] for name in ("cds", "bond", "bond sinking", "bond ex-dividend", "index of quotes")]
    book.append(TRADES["cds sold"] | {"maturity": "2025-09-23"})
    rows = rows_by("id", value_book(api, book, market, risk=["theta"]))
    for trade in book:
        row = rows[trade["id"]]
        assert {amount: row[amount] for amount in AMOUNTS} == money(trades.value(trade, market).figures()), trade["id"]
        assert row["risk"]["theta"] == money(trades.theta(trade, market)), trade["id"]


def expected_total(book):
    """The sums that a total shows, when `cs01` and `jump_to_default` are asked for."""
    total = Counter()
    for trade in book:
        total.update(trades.value(trade, START).figures())
        total["net_notional"] += trades.net_notional(trade, START)
        total["cs01"] += trades.cs01(trade, START)
        total["jump_to_default"] += trades.jump_to_default(trade, START)
    return dict(total, trades=len(book))


def shown_total(total):
    return {name: total[name] for name in (*AMOUNTS, "net_notional", "trades")} | total["risk"]


def test_the_total_of_a_book(api):
    reply = value_book(api, BOOK, risk=["cs01", "jump_to_default"], totals_only=True)
    (total,) = reply["totals"]
    assert (total["currency"], reply["trades"]) == ("USD", [])
    assert shown_total(total) == money(expected_total(BOOK))


def test_each_curve_nets_its_instruments(api):
    curves = rows_by("curve", value_book(api, SINGLE_NAMES, risk=["cs01", "jump_to_default"]), "curves")
    assert curves.keys() == {"Acme", "Boreal", "Cobalt", "Dune"}
    for name, total in curves.items():
        assert shown_total(total) == money(expected_total([trade for trade in SINGLE_NAMES if trade["curve"] == name]))


def test_buckets_add_up_by_tenor_across_curves_with_different_quotes(api):
    book = [TRADES[name] for name in ("cds", "cds past the last quote", "cds on upfronts", "bond short")]
    (total,) = value_book(api, book, risk=["cs01_buckets", "ir01_buckets"])["totals"]
    for measure in ("cs01_buckets", "ir01_buckets"):
        expected = Counter()
        for trade in book:
            expected.update(trades.MEASURES[measure](trade, START))
        assert total["risk"][measure] == money(dict(expected))
    assert list(total["risk"]["cs01_buckets"]) == ["1Y", "2Y", "3Y", "5Y", "10Y"]


def test_groups_by_a_tag_and_by_type(api):
    desks = {"cds": "flow", "cds sold": "basis", "digital": "flow", "bond": "basis", "bond sinking": "basis"}
    book = [TRADES[name] | {"tags": {"desk": desk}} for name, desk in desks.items()] + [TRADES["index"]]
    reply = value_book(api, book, risk=["cs01", "jump_to_default"], group_by=["desk", "type"])
    groups = {(group["group"].get("desk"), group["group"]["type"]): group for group in reply["groups"]}
    members = {
        ("flow", "cds"): ["cds", "digital"],
        ("basis", "cds"): ["cds sold"],
        ("basis", "bond"): ["bond", "bond sinking"],
        (None, "index"): ["index"],
    }
    assert groups.keys() == members.keys()
    for key, names in members.items():
        assert shown_total(groups[key]) == money(expected_total([TRADES[name] for name in names])), key


def test_net_notional_by_hand(api):
    book = [TRADES[name] for name in ("cds", "cds sold", "cmcds", "bond short", "bond sinking", "payer")]
    curves = rows_by("curve", value_book(api, [*book, TRADES["index of quotes"]]), "curves")
    expected = {"Acme": 11e6 - 4e6 + 8e6, "Dune": 3e6, "Cobalt": -5e6 * 0.9, "Yield": 14e6 * 0.96}
    assert {name: curve["net_notional"] for name, curve in curves.items()} == money(expected)


def part_of(member_name, trade, market):
    """A constituent's part in the principal of an index trade, its surviving notional, and its loss on a default."""
    (member,) = (each for each in indices.adjusted_members(market, trade["index"]) if each.name == member_name)
    notional = trades.size(trade) * market.indices[trade["index"]].weights[member_name]
    maturity = date.fromisoformat(trades.held(trade, market)["maturity"])
    principal = notional * indices.member_upfront(member, maturity, 0.01, market.discount)
    return principal, notional, notional * (1 - member.recovery)


def test_an_index_hands_its_risk_to_its_constituents(api):
    direct = [TRADES[name] for name in ("cds", "bond", "cds on upfronts")]
    on_indices = [TRADES[name] for name in ("index", "index between quotes", "index of names")]
    reply = value_book(api, direct + on_indices, risk=["cs01", "cs01_buckets", "jump_to_default"])
    curves, fixed = rows_by("curve", reply, "curves"), indices.holding_multipliers(START)
    jumps = {}
    for name in ("Acme", "Boreal", "Cobalt", "Dune"):
        on_name = [trade for trade in direct if trade["curve"] == name]
        through = [trade for trade in on_indices if name in START.indices[trade["index"]].weights]
        parts = [part_of(name, trade, START) for trade in through]

        def rise(maturity, name=name, affected=(*on_name, *through)):
            return sum(trades.change(trade, fixed, trades.spreads_up(fixed, 1, [name], maturity)) for trade in affected)

        notional = sum(trades.net_notional(trade, START) for trade in on_name) + sum(part[1] for part in parts)
        jumps[name] = sum(trades.jump_to_default(trade, START) for trade in on_name)
        jumps[name] += sum(loss - principal for principal, _, loss in parts)
        buckets = {quote.maturity: rise(quote.maturity) for quote in START.credits[name].quotes}
        risk = curves[name]["risk"]
        assert (curves[name]["net_notional"], risk["jump_to_default"]) == money((notional, jumps[name])), name
        assert risk["cs01"] == money(rise(None)), name
        assert risk["cs01_buckets"] == money(buckets), name
        assert curves[name]["principal"] == money(sum(trades.value(trade, START).principal for trade in on_name))
        assert curves[name]["trades"] == len(on_name)

    main = curves["Main"]
    assert (main["net_notional"], main["risk"]["cs01"], main["risk"]["jump_to_default"]) == money((0, 0, 0))
    assert main["principal"] == money(sum(trades.value(trade, START).principal for trade in on_indices[:2]))
    worst = min(jumps, key=jumps.get)
    assert reply["totals"][0]["worst_jump_to_default"] == {"curve": worst, "amount": money(jumps[worst])}


def test_an_index_option_hands_its_spread_risk_to_the_constituents(api):
    """The option stands for the index position that has its cs01 when all the names move."""
    option, fixed = TRADES["index payer"], indices.holding_multipliers(START)
    curves = rows_by("curve", value_book(api, [option], risk=["cs01"]), "curves")
    names = START.indices["Main"].weights
    by_name = {name: trades.change(TRADES["index"], fixed, trades.spreads_up(fixed, 1, [name])) for name in names}
    hedge_ratio = trades.change(option, fixed, trades.spreads_up(fixed, 1, names)) / sum(by_name.values())
    for name, cs01 in by_name.items():
        assert (curves[name]["risk"]["cs01"], curves[name]["net_notional"]) == money((hedge_ratio * cs01, 0))


def test_the_worst_default_is_of_one_name_after_netting(api):
    """Acme's bond is the largest single loss, but is hedged. An index without constituents is no name."""
    book = [TRADES[name] for name in ("bond", "cds", "cds on upfronts", "bond short", "digital")]
    book.append(TRADES["index of quotes"] | {"side": "sell"})
    (total,) = value_book(api, book)["totals"]
    on_dune = sum(trades.jump_to_default(TRADES[name], START) for name in ("cds on upfronts", "bond short"))
    on_cobalt = trades.jump_to_default(TRADES["digital"], START)
    amount, curve = min((on_dune, "Dune"), (on_cobalt, "Cobalt"))
    assert total["worst_jump_to_default"] == {"curve": curve, "amount": money(amount)}
    assert total["risk"] == {}


def test_each_currency_has_its_own_total_on_its_own_rates(api):
    euros = replace(START, zero_rates={"1Y": 0.019, "7Y": 0.027})
    body = START.request()
    body["credit_curves"]["Cobalt"]["discount_curve"] = euros.request()["discount_curve"] | {"currency": "EUR"}
    books = {"USD": [TRADES["cds sold"], TRADES["bond"]], "EUR": [TRADES["digital"], TRADES["bond sinking"]]}
    totals = rows_by("currency", api.ok("/v1/books/value", body | {"trades": books["USD"] + books["EUR"]}), "totals")
    for currency, market, name in (("USD", START, "Acme"), ("EUR", euros, "Cobalt")):
        jump = sum(trades.jump_to_default(trade, market) for trade in books[currency])
        assert totals[currency]["pv"] == money(sum(trades.value(t, market).figures()["pv"] for t in books[currency]))
        assert totals[currency]["worst_jump_to_default"] == {"curve": name, "amount": money(jump)}


@pytest.mark.parametrize(("event", "recovered"), [({"final_price": 27.5}, 0.275), ({}, 0.4)])
def test_a_name_that_has_defaulted_settles_every_instrument(api, event, recovered):
    body = START.request()
    body["credit_curves"]["Acme"]["credit_event"] = {"date": "2025-09-08"} | event
    names = ("cds", "cds sold", "digital", "forward", "cmcds", "bond sinking", "payer", "receiver")
    book = [TRADES[name] | {"curve": "Acme"} for name in names]
    book[-1] = trades.held(book[-1], START)
    book.append(book[5] | {"id": "bond with a price", "market": {"clean_price": 31}})
    del book[5]["market"]
    rows = rows_by("id", api.ok("/v1/books/value", body | {"trades": book, "risk": ["cs01", "jump_to_default"]}))
    # The premium runs from 20 June through 8 September.
    loss, years = 1 - recovered, 81 / 360
    expected = {
        "cds": (11e6 * loss, -11e6 * 0.01 * years),
        "cds sold": (-4e6 * loss, 4e6 * 0.05 * years),
        "digital": (-2e6 * 0.9, 2e6 * 0.05 * years),
        "forward": (0, 0),
        "cmcds": (8e6 * loss, -8e6 * 0.72 * 0.0093 * years),
        "bond sinking": (5e6 * 0.9 * recovered, 0),
        "bond with a price": (5e6 * 0.9 * 0.31, 0),
        "payer": (-6e6 * loss * START.discount.on(date(2026, 1, 21)), 0),
        "receiver": (0, 0),
    }
    for name, amounts in expected.items():
        assert (rows[name]["principal"], rows[name]["accrued"]) == money(amounts), name
        assert rows[name]["risk"] == money({"cs01": 0, "jump_to_default": 0}), name


def test_until_the_auction_a_defaulted_name_has_recovery_risk_and_no_notional(api):
    unquoted_bond = {name: value for name, value in TRADES["bond"].items() if name != "market"}
    body = START.request() | {"trades": [TRADES["cds"], TRADES["cmcds"], unquoted_bond], "risk": ["recovery01"]}
    body["credit_curves"]["Acme"]["credit_event"] = {"date": str(START.today)}
    reply = api.ok("/v1/books/value", body)
    assert [row["risk"]["recovery01"] for row in reply["trades"]] == money([-110_000, -80_000, 80_000])
    assert reply["totals"][0]["net_notional"] == 0
    assert reply["trades"][0]["pv"] == money(11e6 * (0.6 - 0.01 * 84 / 360) * START.discount.on(date(2025, 9, 16)))


def test_theta_on_the_eve_of_a_maturity_or_of_a_forwards_start(api):
    book = [TRADES[name] | {"maturity": "2025-09-12"} for name in ("digital", "cmcds", "bond short", "index of quotes")]
    book.append(TRADES["forward"] | {"start": "2025-09-12"})
    rows = rows_by("id", value_book(api, book, risk=["theta"]))
    assert {name: row["risk"]["theta"] for name, row in rows.items()} == money(
        {trade["id"]: trades.theta(trade, START) for trade in book}
    )


def test_a_cds_that_accrues_from_its_own_day(api):
    trade = TRADES["cds sold"] | {"accrual_start": "2025-08-02"}
    (row,) = value_book(api, [trade])["trades"]
    assert (row["principal"], row["accrued"]) == money((trades.value(trade, START).principal, 4e6 * 0.05 * 41 / 360))
