"""The compiled path for step curves against the general path, which rebuilds each curve and prices each trade alone."""

import os
import re
import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from llvmlite.binding import get_host_cpu_features

import pricing_core as pc
from pricing_core._jit import processor_level
from pricing_core.books.tidy_quotes import tidy_curves
from pricing_core.calibration._step_solver import bootstrap_rows
from pricing_core.calibration.bootstrap import bootstrap_table
from pricing_core.calibration.quotes import QuoteTable, sort_pillars
from pricing_core.conventions.tenors import add_months, parse_maturity
from pricing_core.engine import underlyings
from pricing_core.engine.position_set import PositionSet
from pricing_core.risk.measures import Measure
from tests.support import ROOT

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", "2")))
# The eve of a coupon date, a month's end, a coupon date, a leap day, a Saturday, and an ordinary day.
DAYS = [
    date(2026, 3, 19),
    date(2027, 8, 30),
    date(2027, 9, 20),
    date(2028, 2, 29),
    date(2026, 6, 20),
    date(2026, 5, 12),
]
TENORS = {"3M": 0.3, "6M": 0.4, "1Y": 0.5, "3Y": 0.8, "5Y": 1.0, "10Y": 1.2}
NAMES = [f"N{number}" for number in range(14)]
DAY_COUNTS = ["30/360", "30E/360", "ACT/ACT-ICMA", "ACT/ACT-ISDA", "ACT/360", "ACT/365F", "30/360-US", "ACT/365-CAD"]
SCENARIOS = [
    {"name": "wider", "spread_multiple": 2.5, "rate_shift_bp": 150},
    {"name": "tighter", "spread_multiple": 0.2, "recovery": 0.1, "curves": NAMES[:5], "defaults": NAMES[4:6]},
]
HALF_A_CENT = 0.005


def pick(random, choices):
    return choices[random.integers(len(choices))]


def random_market(seed, day, drift):
    """The same names on any day: sound and distressed, with ragged tenors, and with every kind of quote."""
    random = np.random.default_rng(seed)
    market = pc.market(day, {"3M": 0.045 * drift, "2Y": 0.03, "7Y": -0.002 + 0.04 * (seed % 2), "30Y": 0.035})
    curves = {}
    for number, name in enumerate(NAMES):
        level = drift * (random.uniform(0.002, 0.04) if number < 11 else [0.2, 0.5, 1.5][number - 11])
        tenors = [tenor for tenor in TENORS if tenor == "3Y" or random.random() < 0.75]
        spreads = {tenor: level * (TENORS[tenor] if number < 11 else 1.0) for tenor in tenors}
        quotes = [pc.Quote(tenor, spread, "quoted_spread", 0.01) for tenor, spread in spreads.items()]
        if number == 1:
            quotes = [pc.Quote("3Y", 0.04 * drift, "upfront", 0.01), pc.Quote("5Y", 0.07 * drift, "upfront", 0.01)]
        curves[name] = pc.credit_curve(market, quotes if number % 4 == 1 else spreads, pick(random, [0.4, 0.25]))
    names = {name: curves[name] for name in NAMES[:12]}
    return pc.MarketData(curves, {"IG": pc.credit_index(market, "CDX.NA.IG", spreads={"5Y": 0.03}, names=names)})


def random_bond(random, today):
    frequency = pick(random, [1, 2, 4, 12])
    maturity = today + timedelta(int(pick(random, [1, 2, 40, 200, 900, 3000, 9000]) + random.integers(3) * 31))
    issue = add_months(maturity, -12 * (maturity.year - today.year + 2))
    bond = {"type": "bond", "maturity": maturity, "frequency": frequency, "day_count": pick(random, DAY_COUNTS)}
    bond["issue_date"] = pick(random, [issue, today - timedelta(11)])
    bond["coupon_rate"] = pick(random, [0.0, 0.031, 0.085])
    terms = pc.Bond(**{name: value for name, value in bond.items() if name != "type"})
    coupon_dates = [day for back in range(1, 9) if (day := terms.roll_date(back)) > terms.issue_date]
    days = [day for day in (today + timedelta(1), today + timedelta(130), *coupon_dates[1::2]) if day < maturity]
    extras = {
        "calls": [{"date": day, "price": random.uniform(99, 104)} for day in set(days) if random.random() < 0.6],
        "sinking": [{"date": day, "amount": 15.0} for day in coupon_dates[::2]],
        "floating": {"margin_bp": 120.0, "current_rate": 0.05},
        "coupon_steps": [{"date": day, "coupon_rate": 0.06} for day in days[1:2]],
        "payment_calendar": "XLON",
        "ex_dividend_days": 7,
        "redemption": 102.0,
        "liquidity": {"spread": 0.004, "volatility": pick(random, [0.0, 0.0, 0.01])},
    }
    bond |= {name: value for name, value in extras.items() if random.random() < (0.45 if name == "calls" else 0.2)}
    price = 100 - random.uniform(-0.01, 0.03) * min((maturity - today).days / 3.65, 900)
    return bond | pick(random, [{}, {}, {"clean_price": price}, {"clean_price": price}, {"yield": 0.06}])


def random_trade(random, today):
    maturity = pick(random, ["6M", "5Y", "12Y", today + timedelta(1), today + timedelta(777)])
    later = today + timedelta(int(pick(random, [1, 3, 100])))
    swap = {"maturity": maturity, "coupon_bp": pick(random, [100, 500])}
    own_terms = [{"frequency": 2}, {"accrual_start": today - timedelta(20)}, {"accrued_on_default": False}]
    option = {"type": "option", "maturity": "5Y", "expiry": pick(random, [today, later]), "volatility": 0.6}
    option |= {"option_type": pick(random, ["payer", "receiver"]), "strike_spread_bp": random.uniform(50, 400)}
    cmcds = {"type": "cmcds", "maturity": maturity, "reference_tenor": pick(random, ["3M", "5Y"])}
    cmcds_terms = {"participation_rate": 0.8, "current_fixing_bp": 140, "cap_bp": 200}
    kinds = [
        swap | pick(random, [{}, {"fixed_recovery": 0.1}]),
        swap | pick(random, own_terms),
        swap | {"maturity": "5Y", "start": later},
        option | {"knock_out": pick(random, [True, False])},
        cmcds | pick(random, [{}, {"participation_rate": 0.8}, cmcds_terms]),
    ]
    trade = random_bond(random, today) if random.random() < 0.55 else pick(random, kinds)
    return trade | {"curve": pick(random, NAMES), "notional": 1e7, "side": pick(random, ["buy", "sell"])}


def random_history(random, today):
    days = [str(today - timedelta(back)) for back in range(4)]
    quotes = [(day, name, tenor) for day in days for name in [*NAMES, "IG"] for tenor in ("1Y", "5Y")]
    spreads = pd.DataFrame(quotes, columns=["date", "name", "maturity"])
    spreads["par_spread_bp"] = 100 * np.exp(random.normal(0, 0.15, len(spreads)))
    yields = pd.DataFrame({"date": days, "1Y": random.uniform(4, 4.3, 4), "10Y": random.uniform(4, 4.3, 4)})
    return pc.History(spreads, pc.read_file(yields, "yields", unit="percent", compounding="continuous"))


def results(seed):
    random = np.random.default_rng(seed)
    today = DAYS[seed % len(DAYS)]
    index_trade = {"type": "index", "index": "IG", "maturity": "5Y", "notional": 1e7, "side": "buy"}
    book = pc.Portfolio([index_trade, *(random_trade(random, today) for _ in range(90))])
    data = random_market(seed, today, 1.0)
    end = random_market(seed, today + timedelta(int(pick(random, [1, 4, 45]))), 1.1)
    var = book.var(data, random_history(random, today))
    tables = [book.value(data, list(Measure), SCENARIOS).trades, book.pnl(data, end).trades, var.curves, var.pnl]
    return tables, var.repairs


@pytest.mark.parametrize("seed", SEEDS)
def test_every_figure_and_warning_of_a_book(seed, monkeypatch):
    general_path = PositionSet._general_path
    counts = []

    def counted(self, state, wanted, *arguments):
        counts.append(wanted.sum())
        return general_path(self, state, wanted, *arguments)

    monkeypatch.setattr(PositionSet, "_general_path", counted)
    tables, repairs = results(seed)
    left_to_general_path = sum(counts)
    counts.clear()
    monkeypatch.setattr(underlyings, "step_groups", lambda *_: [])
    expected_tables, expected_repairs = results(seed)
    assert left_to_general_path < 0.3 * sum(counts)
    assert expected_tables[0]["error"].isna().mean() > 0.6
    for table, expected in zip(tables, expected_tables, strict=True):
        pd.testing.assert_frame_equal(table, expected, rtol=0, atol=HALF_A_CENT)
    assert repairs == expected_repairs


@pytest.mark.parametrize("clamp", [False, True])
@pytest.mark.parametrize("maturities", [list(TENORS), ["2027-09-19", "2027-09-20", "2028-01-05", "2028-02-07", "9Y"]])
def test_the_bootstrap_in_lanes_against_the_scalar_solver(maturities, clamp):
    """Names that fail, or need the scalar solver, lie between sound ones and leave their hazards untouched."""
    random = np.random.default_rng(0)
    market = pc.market("2026-12-18", {"1Y": 0.05, "4Y": -0.01, "10Y": 0.03})
    shape = (300, len(maturities))
    spreads = np.exp(random.uniform(-7, 1.5, (300, 1)) + random.normal(0, 0.12, shape).cumsum(axis=1))
    spreads[random.random(shape) < 0.2] = np.nan
    spreads[7] = 0.0
    pillars = sort_pillars(market.schedule, tuple(map(parse_maturity, maturities)))
    quotes = QuoteTable(pillars, spreads, random.integers(2, size=shape) * ~np.isnan(spreads), np.full(shape, 0.01))
    grid = quotes.grid(market.discount_curve)
    losses = random.uniform(0.2, 1, 300)
    hazards, statuses = bootstrap_table(quotes, grid, losses, 0.0, clamp)
    assert 10 < np.count_nonzero(statuses) < 200
    for name in range(300):
        row = slice(name, name + 1)
        coupons, targets = quotes.of_name(name).targets(grid, losses[row])
        expected, status = bootstrap_rows(grid.pieces, grid.tails, coupons, targets, losses[row], 0.0, clamp)
        assert statuses[name] == status[0]
        np.testing.assert_allclose(grid.legs(hazards[row]), grid.legs(expected), rtol=0, atol=1e-11)
    sound = statuses == 0
    together = np.array(grid.legs(hazards[sound]))
    alone = np.concatenate([grid.legs(row[None]) for row in hazards[sound]], axis=1)
    np.testing.assert_allclose(together, alone, rtol=1e-13)


def test_the_kernels_are_packed_for_avx2_alone(tmp_path):
    script = """
import numpy as np
from pricing_core.instruments._lane_legs import lane_legs
from pricing_core.instruments._step_legs import PIECE, TAIL
lane_legs(np.ones(1, PIECE), np.ones(1, TAIL), np.zeros(0, np.int64), np.zeros((0, 1)))
print(lane_legs.inspect_asm(lane_legs.signatures[0]))"""
    if not get_host_cpu_features().get("avx2"):
        pytest.skip("this processor has no AVX2")
    settings = {"CREDIT_PRICER_MAX_CPU_LEVEL": "3", "CREDIT_PRICER_CACHE_DIR": str(tmp_path)}
    assembly = subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings, cwd=ROOT, text=True)
    assert re.search(r"vfn?madd\d+pd.*%ymm", assembly)
    assert "%zmm" not in assembly
    assert processor_level({"avx": True}, 4) is None


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize(
    ("column", "cell", "is_tidy"),
    [
        ("name", "Acme & Sons", True),
        ("name", " B", False),
        ("maturity", "5Y", False),
        ("maturity", "12m", False),
        ("par_spread_bp", -1.0, False),
        ("par_spread_bp", np.nan, False),
        ("recovery", 0.3, False),
        ("par_spread_bp", 9000.0, False),
        ("recovery", -0.1, False),
        ("date", "2026-12-17", True),
        ("date", "18 Dec 2026", False),
    ],
)
def test_a_tidy_frame_of_quotes_gives_what_the_reader_does(library, column, cell, is_tidy, monkeypatch):
    columns = {"date": ["2026-12-18"] * 4, "name": ["A", "A", "B", "B"], "maturity": ["1Y", "5Y", "1Y", "5Y"]}
    columns |= {"par_spread_bp": [50.0, 90.0, 0.4, 1200.0], "recovery": [0.4] * 4}
    columns[column][0] = cell
    frame = library.DataFrame(columns)
    market = pc.market("2026-12-18", 0.04)

    def read():
        data = pc.MarketData.from_quotes(frame, market)
        return {name: curve.model.parameters for name, curve in data.curves.items()}, str(data.errors), data.warnings

    assert (tidy_curves(frame, market, None) is not None) == is_tidy
    found = read()
    monkeypatch.setattr("pricing_core.books.quote_rows.tidy_curves", lambda *_: None)
    assert found == read()
