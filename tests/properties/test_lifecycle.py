"""The rule of P&L holds through months of a made-up desk's life: pnl = end − start + the cash received in between."""

from collections import Counter
from datetime import date
from itertools import pairwise

import pytest

from tests.properties.desk import CURRENCIES, WEIGHTS, Desk
from tests.properties.ledger import cash_by, day_of, held_from
from tests.properties.roads import Inline, Library, Pnl, Stored
from tests.support import api_client

HALF_A_CENT = 0.005
PARTS = ("carry", "time", "rates", "recovery", "spreads", "default")
# The only warnings that excuse a figure: the request lacks a mark or a fixing.
LACKING = {"end_mark_missing", "fixing_assumed", "missing_fixing"}


class Audit:
    """Compares figures, and counts by rule those that were checked and those that a warning excused."""

    def __init__(self):
        self.checked = Counter()
        self.excused = Counter()
        self.failures = []
        self.rows = 0
        self.rows_with_warning = 0

    def compare(self, rule: str, trade: dict, period, got: float | None, expected: float, codes=frozenset()):
        self.checked[rule] += 1
        if got is not None and abs(got - expected) < HALF_A_CENT:
            return
        may_lack_something = trade["type"] == "cmcds" or "floating" in trade or trade["id"].startswith("marked")
        if may_lack_something and codes & LACKING:
            self.excused[rule] += 1
        else:
            self.failures.append(f"{rule}, {period[0]} to {period[1]}: {got} for {expected} in {trade}")


def check_period(audit: Audit, road, period: tuple[date, date], pnl: Pnl, cash_amounts) -> None:
    """The rule itself, its first consequence, the parts, and the cash against the ledger."""
    desk = road.desk
    start, end = period
    events = {day: road.events(day) for day in period}
    for trade in desk.trades:
        id = trade["id"]
        row = pnl.rows[id]
        codes = pnl.codes[id]
        audit.rows += 1
        audit.rows_with_warning += bool(codes & LACKING)
        change = row["end_cash_amount"] - row["start_cash_amount"]
        audit.compare("the rule", trade, period, row["pnl"], change + row["cash_received"])
        audit.compare("the parts add up", trade, period, sum(row[part] for part in PARTS), row["pnl"])
        paid = cash_by(desk, trade, end, events[end]) - cash_by(desk, trade, start, events[start])
        audit.compare("cash received", trade, period, row["cash_received"], paid, codes)
        if held_from(desk, trade) > end:
            audit.compare("not yet made", trade, period, row["pnl"], 0.0)
            continue
        at_start = cash_amounts[start][id] if held_from(desk, trade) <= start else trade["upfront_paid"]
        audit.compare("the start's value", trade, period, row["start_cash_amount"], at_start)
        audit.compare("the end's value", trade, period, row["end_cash_amount"], cash_amounts[end][id], codes)
        if "upfront_paid" in trade:
            since_trade = cash_amounts[end][id] + cash_by(desk, trade, end, events[end]) - trade["upfront_paid"]
            # This figure has no start in it, so neither has one that equals it.
            audit.compare("since_trade", trade, period, row.get("since_trade"), since_trade, codes)
        if has_no_default_to_count(trade, start, events[start], events[end]):
            audit.compare("no default", trade, period, row["default"], 0.0)


def has_no_default_to_count(trade: dict, start: date, at_start: dict, at_end: dict) -> bool:
    """Whether the trade's name is alive, or all defaults in its index were settled and correct by the start."""
    if "curve" in trade:
        return trade["curve"] not in at_end
    events = [(at_start.get(name), at_end[name]) for name in WEIGHTS[trade["index"]] if name in at_end]
    return all(before == after and (after.settlement or date.max) <= start for before, after in events)


def check_currencies(desk: Desk, period: tuple[date, date], pnl: Pnl) -> None:
    start_rate, end_rate = (desk.fx_rates(day)["EURUSD"] for day in period)
    local_pnl = 0.0
    fx = 0.0
    for trade in desk.trades:
        row = pnl.rows[trade["id"]]
        is_in_euros = CURRENCIES[trade.get("curve") or trade["index"]] == "EUR"
        local_pnl += row["pnl"] * (end_rate if is_in_euros else 1.0)
        fx += row["start_cash_amount"] * (end_rate - start_rate if is_in_euros else 0.0)
    total = pnl.total
    change = total["end_cash_amount"] - total["start_cash_amount"] + total["cash_received"]
    parts = sum(total[part] for part in (*PARTS, "fx"))
    assert total["fx"] == pytest.approx(fx, abs=HALF_A_CENT)
    assert [total["pnl"], change, parts] == pytest.approx([local_pnl + fx] * 3, abs=HALF_A_CENT)


def audited(road, long_period_count: int) -> Audit:
    """Check the period between each two neighbouring days, one of no length, and some that span several."""
    desk = road.desk
    days = desk.days
    steps = list(pairwise(days))
    spans = [(start, end) for position, start in enumerate(days) for end in days[position + 2 :]]
    long_periods = [(days[0], days[-1]), *desk.random.sample(spans, long_period_count)]
    middle = days[len(days) // 2]
    cash_amounts = {day: road.cash_amounts(day) for day in days}
    pnls = {period: road.pnl(*period) for period in [*steps, *long_periods, (middle, middle)]}
    audit = Audit()
    for period, pnl in pnls.items():
        check_period(audit, road, period, pnl, cash_amounts)
        check_currencies(desk, period, pnl)
    for start, end in long_periods:
        whole = pnls[start, end]
        pieces = [pnls[step] for step in steps if start <= step[0] < end]
        for trade in desk.trades:
            id = trade["id"]
            codes = whole.codes[id].union(*(piece.codes[id] for piece in pieces))
            total = sum(piece.rows[id]["pnl"] for piece in pieces)
            audit.compare("periods add up", trade, (start, end), whole.rows[id]["pnl"], total, codes)
    for trade in desk.trades:
        if day_of(trade, "trade_date") != middle:
            for part in PARTS:
                audit.compare("no time", trade, (middle, middle), pnls[middle, middle].rows[trade["id"]][part], 0.0)
    return audit


def assert_holds(audit: Audit) -> None:
    assert not audit.failures, "\n".join([f"{len(audit.failures)} failures", *audit.failures[:5]])
    # Most of these are floaters and CMCDS, whose `since_trade` needs fixings that no request can give.
    assert audit.rows_with_warning < 0.15 * audit.rows
    assert audit.excused.total() < 0.025 * audit.checked.total()


@pytest.mark.parametrize("desk_number", range(2))
def test_in_the_library(seed, desk_number):
    assert_holds(audited(Library(Desk(2 * seed + desk_number, day_count=12, copies=3)), long_period_count=5))


def test_on_inline_curves(api, seed):
    assert_holds(audited(Inline(Desk(10_000 + seed, day_count=8, copies=2), api), long_period_count=2))


def test_on_stored_curves(tmp_path, seed):
    with api_client(f"sqlite:///{tmp_path}/test.sqlite3") as client:
        road = Stored(Desk(20_000 + seed, day_count=8, copies=2), client)
        road.store_history()
        assert_holds(audited(road, long_period_count=2))
