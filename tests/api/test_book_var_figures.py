"""Historical value at risk, against the oracle on markets that are moved by hand."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from tests.oracle import trades
from tests.oracle.market import Credit, Quote
from tests.oracle.sample import BOOK, START, TRADES, money, rows_by

DAYS = ["2025-09-03", "2025-09-04", "2025-09-05", "2025-09-08", "2025-09-09"]
TENORS = {"1Y": 1, "3Y": 3, "5Y": 5, "10Y": 10}
RATE_TENORS = {"1Y": 1, "3Y": 3, "7Y": 7}
REPAIRS = ("filled_tenors", "days_without_quotes", "floored_curves", "stale_yields", "proxied_names")
NO_REPAIRS = dict.fromkeys(REPAIRS, 0)


def random_history():
    """Spreads by name, day and tenor. Their levels are not today's, so relative and absolute moves differ."""
    draw = np.random.default_rng(23)
    levels = {"Acme": 90, "Boreal": 45, "Cobalt": 300, "Dune": 140, "Main": 110, "Yield": 300}

    def walk(level):
        shifts = draw.normal(0, 0.05, (len(DAYS), 1)) + draw.normal(0, 0.012, (len(DAYS), len(TENORS)))
        return np.round(level * np.exp(shifts) * [0.7, 0.9, 1.0, 1.2], 3)

    return {name: walk(level) for name, level in levels.items()}


SPREADS = random_history()
YIELDS = np.round(0.03 + np.random.default_rng(24).normal(0, 0.001, (len(DAYS), len(RATE_TENORS))), 6)


def upload_quotes(api, spreads, days=DAYS):
    """A NaN is a quote that the history lacks."""
    rows = [
        f"{day},{name},{tenor},{spread}"
        for name, by_day in spreads.items()
        for day, by_tenor in zip(days, by_day, strict=True)
        for tenor, spread in zip(TENORS, by_tenor, strict=True)
        if not np.isnan(spread)
    ]
    return upload(api, "cds_quotes", ["date,name,maturity,par_spread_bp", *rows])


def upload_yields(api, by_day):
    rows = [",".join([day, *map(str, rates)]) for day, rates in by_day.items()]
    return upload(api, "yields&compounding=continuous&unit=decimal", [",".join(["date", *RATE_TENORS]), *rows])


def upload(api, kind, lines):
    response = api.post(f"/v1/datasets?kind={kind}", content="\n".join(lines))
    assert response.is_success, response.text
    return response.json()["id"]


def moved_market(spreads, first, last, moves="relative", yields=None, market=START):
    """Today's market after the history's move between two of its days, which are given by their numbers.

    A move is linear between the tenors that have one, and flat beyond them. A name without a history stands still.
    """

    def moved_spread(name, quote):
        if name not in spreads:
            return quote.value
        before, after = spreads[name][first], spreads[name][last]
        by_tenor = after / before if moves == "relative" else after - before
        known = ~np.isnan(by_tenor)
        move = np.interp(quote.years(market.today), np.array([*TENORS.values()])[known], by_tenor[known])
        return quote.value * move if moves == "relative" else quote.value + move

    def moved_rate(tenor, rate):
        return rate + np.interp(market.rate_years[tenor], [*RATE_TENORS.values()], yields[last] - yields[first])

    moved = market.with_spreads(moved_spread)
    return moved if yields is None else moved.with_rates(moved_rate)


def book_change(book, moved):
    return sum(trades.change(trade, START, moved) for trade in book)


def daily_changes(book, spreads, **options):
    return [book_change(book, moved_market(spreads, day - 1, day, **options)) for day in range(1, len(DAYS))]


def var(api, book, history, **options):
    return api.ok("/v1/books/var", START.request() | {"trades": book, "history": history} | options)


def pnl_of(reply):
    assert reply["errors"] == []
    return [day["pnl"] for day in reply["totals"][0]["pnl"]]


@pytest.fixture(scope="module")
def history(api):
    return {"quotes": upload_quotes(api, SPREADS), "yields": upload_yields(api, dict(zip(DAYS, YIELDS, strict=True)))}


@pytest.mark.parametrize(("moves", "horizon"), [("relative", 1), ("absolute", 2)])
def test_every_instrument_is_repriced_on_each_move(api, history, moves, horizon):
    reply = var(api, BOOK, history, moves=moves, horizon_days=horizon, confidence=0.6)
    markets = [moved_market(SPREADS, day - horizon, day, moves, YIELDS) for day in range(horizon, len(DAYS))]
    by_curve = {}
    for trade in BOOK:
        held = trades.held(trade, START)
        changes = np.array([trades.change(held, START, moved) for moved in markets])
        by_curve[trades.underlying(trade)] = by_curve.get(trades.underlying(trade), 0.0) + changes
    whole, (total,) = sum(by_curve.values()), reply["totals"]
    assert pnl_of(reply) == money(whole)
    assert ([day["date"] for day in total["pnl"]], total["trades"]) == (DAYS[horizon:], len(BOOK))

    # 40% of four moves, or of three, rounds up to two.
    worst = np.argsort(whole)[:2]
    assert (total["var"], total["expected_shortfall"]) == money((-whole[worst[1]], -whole[worst].mean()))
    shares = {name: curve["expected_shortfall"] for name, curve in rows_by("curve", reply, "curves").items()}
    assert shares == money({name: -changes[worst].mean() for name, changes in by_curve.items()})


SMALL_BOOK = [TRADES[name] for name in ("cds", "cds on upfronts", "cds past the last quote", "bond")]


def test_by_default_moves_are_relative_over_one_day_and_rates_stand_still(api, history):
    reply = var(api, SMALL_BOOK, {"quotes": history["quotes"]})
    expected = daily_changes(SMALL_BOOK, SPREADS)
    assert pnl_of(reply) == money(expected)
    assert (reply["totals"][0]["var"], reply["totals"][0]["expected_shortfall"]) == money((-min(expected),) * 2)
    # The history has no two-year quote for Dune, on any of the four moves.
    assert reply["repairs"] == NO_REPAIRS | {"filled_tenors": 4}


def test_a_horizon_is_one_move_over_that_many_dates(api, history):
    """It is neither a sum of daily P&Ls, nor one scaled by the root of time."""
    expected = [book_change(SMALL_BOOK, moved_market(SPREADS, day, day + 3, yields=YIELDS)) for day in (0, 1)]
    assert pnl_of(var(api, SMALL_BOOK, history, horizon_days=3)) == money(expected)


def test_the_history_runs_from_its_start_through_its_end(api, history):
    reply = var(api, SMALL_BOOK, history | {"start": DAYS[1], "end": DAYS[3]})
    assert pnl_of(reply) == money(daily_changes(SMALL_BOOK, SPREADS, yields=YIELDS)[1:3])


def test_by_default_the_history_ends_on_the_valuation_date(api):
    days = ["2025-09-09", "2025-09-10", "2025-09-11", "2025-09-12", "2025-09-15"]
    reply = var(api, SMALL_BOOK, {"quotes": upload_quotes(api, SPREADS, days)})
    assert pnl_of(reply) == money(daily_changes(SMALL_BOOK, SPREADS)[:2])


@pytest.fixture(scope="module")
def long_history(api):
    """500 parallel moves, in basis points, of which no two are equal."""
    moves = np.random.default_rng(25).permutation(np.arange(-250, 250)) / 20
    levels = 900 + np.append(0, moves.cumsum())
    days = [date(2025, 9, 10) - timedelta(500 - number) for number in range(501)]
    lines = ["date,name,5Y (bp)", *(f"{day},Acme,{level:.2f}" for day, level in zip(days, levels, strict=True))]
    return {"quotes": upload(api, "cds_quotes", lines)}


@pytest.mark.parametrize(
    ("options", "count"),
    [({}, 5), ({"confidence": 0.98}, 10), ({"confidence": 0.975}, 13), ({"confidence": 0.9938}, 4)],
    ids=["99% is exactly 5", "98% is exactly 10", "12.5 rounds up", "3.1 rounds up"],
)
def test_var_is_the_kth_worst_of_500_losses(api, long_history, options, count):
    """A buyer of protection loses most when spreads fall most: by 12.5 bp, then by 12.45, and so on."""
    (total,) = var(api, [TRADES["cds"]], long_history, moves="absolute", **options)["totals"]
    losses = [-book_change([TRADES["cds"]], trades.spreads_up(START, -12.5 + rank / 20)) for rank in range(count)]
    assert len(total["pnl"]) == 500
    assert (total["var"], total["expected_shortfall"]) == money((losses[-1], np.mean(losses)))


def test_a_book_that_gains_on_every_move_has_a_negative_var(api):
    rising = {"Acme": np.outer([100, 104, 110, 112, 120], np.ones(4))}
    (total,) = var(api, [TRADES["cds"]], {"quotes": upload_quotes(api, rising)})["totals"]
    assert total["var"] == money(-book_change([TRADES["cds"]], moved_market(rising, 2, 3)))
    assert total["var"] < 0


def test_a_proxy_lends_its_history_to_a_name_an_index_or_a_constituent(api):
    spreads = {name: SPREADS[name] for name in ("Acme", "Boreal", "Cobalt", "Main")}
    proxies = {"Dune": "Cobalt", "Yield": "Main", "Acme": "Boreal"}
    book = [TRADES[name] for name in ("cds", "bond short", "index of quotes", "index of names")]
    reply = var(api, book, {"quotes": upload_quotes(api, spreads)}, proxies=proxies)
    borrowed = spreads | {name: spreads[proxy] for name, proxy in proxies.items()}
    assert pnl_of(reply) == money(daily_changes(book, borrowed))
    assert reply["repairs"]["proxied_names"] == 3


def test_a_name_without_history_is_in_errors_and_in_no_total(api):
    spreads = {"Acme": SPREADS["Acme"]}
    reply = var(api, SMALL_BOOK, {"quotes": upload_quotes(api, spreads)})
    (total,) = reply["totals"]
    assert {error["id"] for error in reply["errors"]} == {"cds on upfronts", "cds past the last quote"}
    assert [day["pnl"] for day in total["pnl"]] == money(daily_changes([TRADES["cds"], TRADES["bond"]], spreads))
    assert total["trades"] == 2


def test_a_constituent_without_history_moves_with_its_index(api):
    spreads, book = {name: SPREADS[name] for name in ("Main", "Acme")}, [TRADES["index between quotes"]]
    reply = var(api, book, {"quotes": upload_quotes(api, spreads)})
    assert pnl_of(reply) == money(daily_changes(book, spreads | dict.fromkeys(("Boreal", "Cobalt"), spreads["Main"])))
    assert reply["repairs"]["proxied_names"] == 2


@pytest.mark.parametrize("moves", ["relative", "absolute"])
def test_a_missing_tenor_takes_the_move_of_its_neighbours(api, moves):
    """A quote that is missing on one day spoils the move into that day and the move out of it."""
    spreads = {"Acme": SPREADS["Acme"].copy()}
    for day, tenor in ((0, "1Y"), (2, "5Y"), (4, "10Y"), (4, "3Y")):
        spreads["Acme"][day, list(TENORS).index(tenor)] = np.nan
    book = [TRADES[name] for name in ("cds", "cds sold", "forward")]
    reply = var(api, book, {"quotes": upload_quotes(api, spreads)}, moves=moves)
    assert pnl_of(reply) == money(daily_changes(book, spreads, moves=moves))
    assert reply["repairs"] == NO_REPAIRS | {"filled_tenors": 5}


@pytest.mark.parametrize("moves", ["relative", "absolute"])
def test_a_name_stands_still_on_days_without_quotes_and_then_catches_up(api, moves):
    """Boreal has no quotes yet on the first day, and Acme has none on the third."""
    gaps = {name: SPREADS[name].copy() for name in ("Acme", "Boreal")}
    gaps["Boreal"][0] = gaps["Acme"][2] = np.nan
    book = [TRADES[name] for name in ("cds", "bond", "cds past the last quote")]
    reply = var(api, book, {"quotes": upload_quotes(api, gaps)}, moves=moves)
    carried = {"Boreal": SPREADS["Boreal"][[1, 1, 2, 3, 4]], "Acme": SPREADS["Acme"][[0, 1, 1, 3, 4]]}
    assert pnl_of(reply) == money(daily_changes(book, carried, moves=moves))
    assert reply["repairs"] == NO_REPAIRS | {"days_without_quotes": 2}


def test_rates_stand_still_on_days_without_yields_and_then_catch_up(api, history):
    """The first day takes the yields of the day before the history."""
    yields = {"2025-09-02": YIELDS[0], DAYS[1]: YIELDS[1], DAYS[3]: YIELDS[3], DAYS[4]: YIELDS[4]}
    book = [TRADES["cds sold"], TRADES["bond"]]
    reply = var(api, book, history | {"yields": upload_yields(api, yields)})
    assert pnl_of(reply) == money(daily_changes(book, SPREADS, yields=YIELDS[[0, 1, 1, 3, 4]]))
    assert reply["repairs"] == NO_REPAIRS | {"stale_yields": 2}


@pytest.mark.parametrize("name", ["cds past the last quote", "floater"])
def test_a_quote_that_no_hazard_fits_is_floored_and_counted(api, name):
    """The second move takes Boreal's one-year spread from 25 bp to below zero."""
    spreads = {"Boreal": np.array([[90, 100, 110, 120]] * 2 + [[55, 95, 108, 120]] * 3, float)}
    reply = var(api, [TRADES[name]], {"quotes": upload_quotes(api, spreads)}, moves="absolute")
    assert pnl_of(reply) == money(daily_changes([TRADES[name]], spreads, moves="absolute"))
    assert reply["repairs"] == NO_REPAIRS | {"floored_curves": 1}


def test_each_currency_has_its_own_worst_days(api, history):
    """The name that has defaulted needs no history, and does not move."""
    body = START.request() | {"history": {"quotes": history["quotes"]}, "confidence": 0.5}
    curves = body["credit_curves"]
    curves["Cobalt"]["discount_curve"] = body["discount_curve"] | {"currency": "EUR"}
    curves["Gone"] = curves["Boreal"] | {"credit_event": {"date": "2025-09-01", "final_price": 20}}
    books = {"Acme": ("USD", TRADES["cds"]), "Cobalt": ("EUR", TRADES["digital"])}
    body["trades"] = [TRADES["cds"], TRADES["digital"], TRADES["cds sold"] | {"curve": "Gone"}]
    reply = api.ok("/v1/books/var", body)
    totals, shares = rows_by("currency", reply, "totals"), rows_by("curve", reply, "curves")
    for name, (currency, trade) in books.items():
        worst, second, *_ = sorted(daily_changes([trade], SPREADS))
        assert totals[currency]["var"] == money(-second)
        assert shares[name]["expected_shortfall"] == money(-(worst + second) / 2)
    assert shares["Gone"]["expected_shortfall"] == money(0)


def test_a_history_of_quoted_spreads_moves_quotes_that_are_given_by_date(api):
    """The first two quotes stand among the history's tenors by their days, and the last as the tenor 102M."""
    quotes = (Quote("2026-03-20", 55), Quote("2029-03-20", 120), Quote("2033-12-20", 190))
    market, book = replace(START, credits={"Acme": Credit(0.4, quotes)}, indices={}), [TRADES["cds"], TRADES["bond"]]
    lines = ["date,name,maturity,coupon_bp,quoted_spread_bp"]
    for day, spreads in zip(DAYS[:2], SPREADS["Acme"], strict=False):
        lines += [f"{day},Acme,{tenor},100,{spread}" for tenor, spread in zip(TENORS, spreads, strict=True)]
    body = market.request() | {"trades": book, "history": {"quotes": upload(api, "cds_quotes", lines)}}
    moved = moved_market(SPREADS, 0, 1, market=market)
    assert pnl_of(api.ok("/v1/books/var", body)) == money([sum(trades.change(trade, market, moved) for trade in book)])


def test_svensson_yields_move_rates_by_their_zero_rates(api, history):
    """Only the level changes, so every zero rate moves by as much."""
    levels = [4.0, 4.1, 3.95, 4.02, 4.3]
    rows = (f"{day},{level},-1,0.5,0.3,2,9" for day, level in zip(DAYS, levels, strict=True))
    yields = upload(api, "yields", ["Date,BETA0,BETA1,BETA2,BETA3,TAU1,TAU2", *rows])
    parallel = np.outer(levels, np.ones(len(RATE_TENORS))) / 100
    reply = var(api, [TRADES["bond"]], history | {"yields": yields})
    assert pnl_of(reply) == money(daily_changes([TRADES["bond"]], SPREADS, yields=parallel))
