"""A value at risk on a history with gaps, against moves that are filled in by hand."""

import numpy as np
import pandas as pd
import pytest

import pricing_core as pc
from tests.books.desk import book, cds, clean_values, index_trade, market_data, money, sinking_bond

DAYS = ["2026-12-14", "2026-12-15", "2026-12-16", "2026-12-17", "2026-12-18"]
# No quote at all on the third day, no 1Y on the last, and never a 3Y. The 2Y has a move on the first day only.
QUOTES = {"1Y": [100, 110, None, 99, None], "2Y": [100, 130, None, None, None], "5Y": [200, 200, None, 240, 180]}
MOVES = {
    "relative": [{"multiple": np.array(move)} for move in ([1.1, 1.2, 1], [1] * 3, [0.9, 1.05, 1.2], [0.75] * 3)],
    "absolute": [{"shift": np.array(move) / 1e4} for move in ([10, 20, 0], [0] * 3, [-11, 14.5, 40], [-50] * 3)],
}


@pytest.mark.parametrize("kind", MOVES)
@pytest.mark.parametrize("events", [{}, {"C": "2026-12-16"}])
def test_missing_days_stand_still_and_missing_tenors_follow_their_neighbours(kind, events):
    quotes = pd.DataFrame({"date": DAYS, "name": "A", **QUOTES})
    if kind == "absolute":
        quotes.loc[4, "5Y"] = 190
    portfolio = book(cds("A", 9e6), cds("A", -2e6, maturity="2029-12-20"), cds("B", -3e6), index_trade(-1e7))
    data = market_data(events=events)
    # Another name keeps the third day among the history's dates.
    other = pd.DataFrame({"date": DAYS, "name": "Other", "5Y": 100.0})
    history = pc.History(pd.concat([quotes.dropna(subset="5Y"), other]), unit="bp")
    result = portfolio.var(data, history, moves=kind, confidence=0.5, proxies={"B": "A", "C": "A"})
    today = clean_values(portfolio, data)
    pnl = np.array([clean_values(portfolio, market_data(events=events, **move)) - today for move in MOVES[kind]])
    assert result.daily_pnl[0] == money(pnl.sum(axis=1))
    worst = pnl[pnl.sum(axis=1).argsort()[:2]]
    assert result.totals["var"].item() == money(-worst[1].sum())
    shares = -worst.mean(axis=0)
    by_curve = result.curves.set_index("curve")["expected_shortfall"]
    assert by_curve[["A", "B", "I"]].to_numpy() == money([shares[0] + shares[1], shares[2], shares[3]])


@pytest.mark.parametrize("horizon", [1, 3])
def test_yields_move_with_spreads_and_keep_their_last_level_on_a_missing_day(horizon):
    spreads = np.array([100.0, 120, 90, 110, 130])
    yields = np.array([0.03, 0.033, 0.033, 0.028, 0.035])
    table = pd.DataFrame({"date": DAYS, "maturity": "5Y", "rate": yields}).drop(index=2)
    quotes = pd.DataFrame({"date": DAYS, "name": "A", "5Y": spreads})
    history = pc.History(quotes, pc.read_file(table, "yields", compounding="continuous", unit="decimal"), unit="bp")
    portfolio = book(cds("A", 9e6), index_trade(-1e7), sinking_bond("B"))
    result = portfolio.var(market_data(), history, horizon_days=horizon, proxies={"B": "A", "C": "A"})
    moves = zip(spreads[horizon:] / spreads[:-horizon], yields[horizon:] - yields[:-horizon], strict=True)
    moved = [clean_values(portfolio, market_data(multiple=ratio, rate=0.04 + shift)) for ratio, shift in moves]
    assert result.daily_pnl[0] == money((moved - clean_values(portfolio, market_data())).sum(axis=1))
    assert result.repairs["stale_yields"] == 1
