"""Books on curves that are stored, stale, on other rates, or without quotes, against the oracle."""

from dataclasses import replace
from datetime import date

import pytest

from tests.oracle import indices, trades
from tests.oracle.cds import Curve, solve, standard_legs
from tests.oracle.dates import DAY
from tests.oracle.sample import END, PAID, START, TRADES, money, rows_by

STORED = "Oracle Acme"
MATURITY = date(2032, 12, 20)
# The same contract twice. A book prices a standard CDS in a batch, and one with any further term alone.
SOLD = [TRADES["cds sold"] | {"id": "batched"}, TRADES["cds sold"] | {"id": "alone", "accrued_on_default": True}]


def principal(discount, survival, recovery=0.4, maturity=MATURITY):
    """Of `SOLD`, on the day of the curves."""
    return -4e6 * standard_legs(discount.today, maturity, discount, survival).upfront(recovery, 0.05)


def carried(curve, day):
    """The same forward rates or hazards, seen from a later day."""
    return replace(curve, today=day)


def on_stored(book):
    return [trade | {"curve": STORED} for trade in book]


def rates_of(market):
    return {field: market.request()[field] for field in ("valuation_date", "discount_curve")}


@pytest.fixture(scope="module", autouse=True)
def _stored_on_both_days(api):
    for market in (START, END):
        api.ok("/v1/calibrations", market.request_on("Acme") | {"name": STORED})


def test_stored_curves_give_each_part_of_a_pnl(api):
    book = [*SOLD, TRADES["bond short"] | {"curve": "Acme"}]
    days = {"start": {"valuation_date": str(START.today)}, "end": {"valuation_date": str(END.today)}}
    rows = rows_by("id", api.ok("/v1/books/pnl", days | {"trades": on_stored(book)}))
    time = START.on(END.today)
    rates = replace(time, zero_rates=END.zero_rates)
    recovery = rates.with_recoveries(lambda *_: END.credits["Acme"].recovery)
    for trade in book:
        so_far = 0.0
        for part, market in {"time": time, "rates": rates, "recovery": recovery, "spreads": END}.items():
            so_far += rows[trade["id"]][part]
            assert so_far == money(trades.change(trade, START, market)), (trade["id"], part)


def test_a_stale_curve_keeps_its_hazards_and_forward_rates_and_all_of_its_change_is_time(api):
    later = date(2025, 9, 23)
    expected = principal(carried(START.discount, later), carried(START.survival("Acme"), later))
    for row in api.ok("/v1/books/value", {"valuation_date": str(later), "trades": on_stored(SOLD)})["trades"]:
        assert row["principal"] == money(expected)

    days = {"start": {"valuation_date": str(START.today)}, "end": {"valuation_date": str(later)}}
    change = expected - principal(START.discount, START.survival("Acme"))
    for row in rows_by("id", api.ok("/v1/books/pnl", days | {"trades": on_stored(SOLD)})).values():
        assert (row["time"], row["rates"], row["recovery"], row["spreads"]) == money((change, 0, 0, 0))
        assert row["carry"] == money(PAID["cds sold"] * 12 / 94)


def test_a_stale_curve_is_moved_on_its_own_day_and_then_carried(api):
    later, wider = date(2025, 9, 18), trades.spreads_up(START, 25)
    book = {"trades": on_stored(SOLD), "risk": ["cs01"], "scenarios": [{"name": "wider", "spread_shift_bp": 25}]}
    base, one_up, after = (
        principal(carried(START.discount, later), carried(market.survival("Acme"), later))
        for market in (START, trades.spreads_up(START, 1), wider)
    )
    for row in rows_by("id", api.ok("/v1/books/value", book | {"valuation_date": str(later)})).values():
        assert (row["risk"]["cs01"], row["scenarios"]["wider"]) == money((one_up - base, after - base))


def test_on_other_rates_a_stored_curve_keeps_its_hazards_and_the_gap_counts_in_spreads(api):
    """The gap is between those hazards and the ones that the quotes would give on the other rates."""
    other = START.with_rates(lambda _, rate: rate + 0.02)
    kept, refitted = (principal(other.discount, market.survival("Acme")) for market in (START, other))
    body = {"trades": on_stored(SOLD), "start": rates_of(other), "end": rates_of(END)}
    accrued = 4e6 * 0.05 * 84 / 360
    before_spreads = replace(START.on(END.today), zero_rates=END.zero_rates).with_recoveries(lambda *_: 0.32)
    assert abs(refitted - kept) > 100
    for row in rows_by("id", api.ok("/v1/books/pnl", body)).values():
        assert row["start_cash_amount"] == money(kept + accrued)
        assert row["time"] == money(trades.change(SOLD[0], other, other.on(END.today)))
        assert row["spreads"] == money(trades.change(SOLD[0], before_spreads, END) + refitted - kept)


def test_a_curve_without_quotes_moves_the_par_spread_to_each_trades_maturity(api):
    """Its hazard stays as it is in the measures that move no spread."""
    today, tomorrow, discount = START.today, START.today + DAY, START.discount
    curve = {"model": "flat_hazard", "recovery": 0.4, "parameters": {"hazard": 0.03}}
    book = [*SOLD, *(trade | {"id": f"short {trade['id']}", "maturity": "2026-03-20"} for trade in SOLD)]
    body = rates_of(START) | {"credit_curves": {"Acme": curve}, "trades": book}
    body |= {"risk": ["cs01", "ir01", "recovery01", "theta"]}
    body |= {"scenarios": [{"name": "wider", "spread_multiple": 1.5, "spread_shift_bp": 10}]}
    rows, survival = rows_by("id", api.ok("/v1/books/value", body)), Curve.flat(today, 0.03)
    for trade in book:
        maturity = date.fromisoformat(trade["maturity"])

        def par_spread(hazard, maturity=maturity):
            return standard_legs(today, maturity, discount, Curve.flat(today, hazard)).par_spread(0.4)

        def at_spread(spread, maturity=maturity):
            hazard = solve(lambda trial: par_spread(trial) - spread, 0, 1)
            return principal(discount, Curve.flat(today, hazard), maturity=maturity)

        base = principal(discount, survival, maturity=maturity)
        rates_up = START.with_rates(lambda _, rate: rate + 1e-4).discount
        rates_down = START.with_rates(lambda _, rate: rate - 1e-4).discount
        expected = {
            "cs01": at_spread(par_spread(0.03) + 1e-4) - base,
            "ir01": (principal(rates_up, survival, 0.4, maturity) - principal(rates_down, survival, 0.4, maturity)) / 2,
            "recovery01": principal(discount, survival, 0.41, maturity) - base,
            "theta": principal(START.on(tomorrow).discount, carried(survival, tomorrow), 0.4, maturity) - base,
        }
        assert rows[trade["id"]]["risk"] == money(expected), trade["id"]
        assert rows[trade["id"]]["scenarios"]["wider"] == money(at_spread(1.5 * par_spread(0.03) + 0.001) - base)


def test_a_stale_curve_has_the_theta_of_its_quotes_if_they_were_sent_today(api):
    later = date(2025, 9, 18)
    body = {"valuation_date": str(later), "trades": on_stored(SOLD), "risk": ["theta"]}
    for row in rows_by("id", api.ok("/v1/books/value", body)).values():
        assert row["risk"]["theta"] == money(trades.theta(SOLD[0], START.on(later)))


def test_a_stored_index_takes_a_members_later_curve(api):
    """Each name keeps its hazards, on the rates of the request."""
    stored = START.request_on("Basket")
    stored["credit_curves"][STORED] = stored["credit_curves"]["Acme"]
    stored["index"]["constituents"][0]["curve"] = STORED
    api.ok("/v1/indices", stored | {"name": "Oracle basket"})
    members = [
        indices.Member(STORED, 0.7, 0.32, END.survival("Acme")),
        indices.Member("Dune", 0.3, 0.35, carried(START.survival("Dune"), END.today)),
    ]
    book = {"trades": [TRADES["index of names"] | {"index": "Oracle basket"}]}
    (row,) = api.ok("/v1/books/value", rates_of(END) | book)["trades"]
    assert row["principal"] == money(-9e6 * indices.upfront(members, date(2029, 12, 20), 0.01, END.discount))
