"""The book of `books` in the library: from a DataFrame of quotes and one of trades to a DataFrame of figures."""

import numpy as np
import pandas as pd

import pricing_core as pc
from benchmarks.books import NAMES, TRADES, quantlib_book
from benchmarks.harness import median_seconds, report, report_ratio, report_time
from benchmarks.synthetic import RECOVERY, TENORS, market, spreads_bp, trades

REPEATS = 15


def quotes_frame(seed: int) -> pd.DataFrame:
    names = np.repeat([f"N{number}" for number in range(NAMES)], len(TENORS))
    spreads = spreads_bp(NAMES, seed).ravel()
    return pd.DataFrame({"name": names, "maturity": TENORS * NAMES, "par_spread_bp": spreads, "recovery": RECOVERY})


def figures(quotes: pd.DataFrame, blotter: pd.DataFrame) -> pd.DataFrame:
    data = pc.MarketData.from_quotes(quotes, market())
    return pc.Portfolio(blotter).value(data, ["cs01", "cs01_buckets"]).trades


def run() -> None:
    positions = trades(TRADES, NAMES)
    blotter = pd.DataFrame(positions)
    quotes = [quotes_frame(seed) for seed in range(REPEATS + 1)]
    slow, theirs = quantlib_book(positions, spreads_bp(NAMES, 0))
    fast = median_seconds(lambda number: figures(quotes[number], blotter), REPEATS)
    report_time(f"QuantLib, {TRADES:,} trades on {NAMES} names", slow)
    report_time("credit-pricer, from DataFrames to a DataFrame", fast)
    report_ratio("speed", slow / fast, 150)
    differences = np.abs(figures(quotes[0], blotter)["cs01"] - theirs[:, 1]) / blotter["notional"] * 1e7
    report("median difference in cs01 on 10 million", f"{differences.median():.2f}")
