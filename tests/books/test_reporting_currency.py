"""Totals in a reporting currency, against each currency's figures converted by hand."""

import numpy as np
import pandas as pd
import pytest

import pricing_core as pc
from tests.books.desk import TODAY, book, cds, clean_values, curve, money

TRADES = (cds("A", -1e7), cds("B", -9e6), cds("B", 2e6), cds("C", 3e6))
CURRENCIES = {"A": "USD", "B": "EUR", "C": "EUR"}
FX_RATES = {"EURUSD": 1.6, "GBPUSD": 1.25}
IN_POUNDS = np.array([0.8, 1.28, 1.28, 1.28])


def two_currencies(day=TODAY, fx_rates=FX_RATES, **moves):
    curves = {name: curve(name, day, currency, **moves) for name, currency in CURRENCIES.items()}
    return pc.MarketData(curves, fx_rates=fx_rates)


@pytest.mark.parametrize(
    "fx_rates",
    [FX_RATES, {"USDEUR": 0.625, "USDGBP": 0.8}, {"EURGBP": 1.28, "EURUSD": 1.6}, {"GBPEUR": 1 / 1.28, "USDGBP": 0.8}],
)
def test_every_total_is_converted_whichever_way_the_rates_are_quoted(fx_rates):
    risk = ["cs01", "cs01_buckets", "ir01", "recovery01", "jump_to_default", "theta"]
    scenarios = [{"name": "wider", "spread_shift_bp": 25}]
    value = book(*TRADES).value(two_currencies(fx_rates=fx_rates), risk, scenarios, reporting_currency="GBP")
    total = value.reporting_total.iloc[0]
    buckets = ["cs01_buckets.1Y", "cs01_buckets.3Y", "cs01_buckets.5Y"]
    for name in ["principal", "accrued", "cash_amount", "pv", "scenarios.wider", risk[0], *risk[2:], *buckets]:
        assert total[name] == money(value.trades[name] @ IN_POUNDS), name
    assert total["trades"] == 4
    assert total["net_notional"] == money(-1e7 * 0.8 - 4e6 * 1.28)
    assert value.outcomes[0].pnl_in_reporting_currency == money(total["scenarios.wider"])


def test_the_worst_default_is_chosen_after_netting_and_conversion():
    value = book(*TRADES).value(two_currencies(), reporting_currency="GBP")
    jumps = np.array([-1e7 * 0.6, -9e6 * 0.75, 2e6 * 0.75, 3e6 * 0.65]) - value.trades["principal"].to_numpy()
    assert value.worst_defaults == {"USD": (money(jumps[0]), "A"), "EUR": (money(jumps[1] + jumps[2]), "B")}
    assert jumps[0] < jumps[1] + jumps[2]
    assert value.worst_default_in_reporting_currency == (money(1.28 * (jumps[1] + jumps[2])), "B")


def test_the_pnl_is_at_the_ends_rates_and_fx_is_on_the_starts_value():
    start = two_currencies("2026-12-14", {"EURUSD": 1.5, "GBPUSD": 2.0})
    end = two_currencies("2026-12-23", rate=0.045, multiple=1.2, recovery_shift=0.05)
    result = book(*TRADES).pnl(start, end, reporting_currency="GBP")
    trades = result.trades
    total = result.reporting_total.iloc[0]
    at_start = trades["start_cash_amount"] @ np.array([0.5, 0.75, 0.75, 0.75])
    for name in ("carry", "time", "rates", "recovery", "spreads", "end_cash_amount", "cash_received"):
        assert total[name] == money(trades[name] @ IN_POUNDS), name
    assert total["start_cash_amount"] == money(at_start)
    assert total["fx"] == money(trades["start_cash_amount"] @ IN_POUNDS - at_start)
    assert total["pnl"] == money((trades["end_cash_amount"] + trades["cash_received"]) @ IN_POUNDS - at_start)


@pytest.mark.parametrize("horizon", [1, 2])
def test_var_moves_spreads_and_exchange_rates_together_across_a_gap(horizon):
    days = ["2026-12-14", "2026-12-15", "2026-12-16", "2026-12-17", TODAY]
    levels = np.array([100.0, 130, 90, 120, 105])
    quotes = pd.concat(pd.DataFrame({"date": days, "name": name, "5Y": levels}) for name in CURRENCIES)
    rates = pd.DataFrame({"date": days, "EURUSD": [1.5, 1.6, 1.6, 1.4, 1.45]}).drop(index=2)
    unwound = cds("B", 5e7, trade_date="2026-10-01", upfront_paid=0, unwind_date=TODAY, unwind_received=1)
    history = pc.History(quotes, fx_rates=rates, unit="bp")
    options = {"horizon_days": horizon, "confidence": 0.6, "reporting_currency": "USD"}
    result = book(*TRADES, unwound).var(two_currencies(), history, **options)
    portfolio = book(*TRADES)
    today = portfolio.value(two_currencies()).trades
    euro = np.array([1.5, 1.6, 1.6, 1.4, 1.45])
    expected = []
    for first in range(5 - horizon):
        moved = clean_values(portfolio, two_currencies(multiple=levels[first + horizon] / levels[first]))
        moved_rate = 1.6 * euro[first + horizon] / euro[first]
        after = (moved + today["accrued"]) @ np.array([1, moved_rate, moved_rate, moved_rate])
        expected.append(after - today["cash_amount"] @ np.array([1, 1.6, 1.6, 1.6]))
    assert result.daily_pnl_in_reporting_currency == money(expected)
    assert result.days == days[horizon:]
    worst, second = sorted(expected)[:2]
    tail = {"var": money(-second), "expected_shortfall": money(-(worst + second) / 2)}
    assert result.total_in_reporting_currency.amounts == tail


@pytest.mark.parametrize("last_day", ["2026-12-11", TODAY])
def test_a_table_of_exchange_rates_gives_its_last_rate_of_the_week(last_day):
    rates = pd.DataFrame({"date": ["2026-12-21", last_day, "2026-12-10"], "EURUSD": [1.3, 1.2, 1.1]})
    assert two_currencies(fx_rates=rates).fx_rates == {"EURUSD": 1.2}
