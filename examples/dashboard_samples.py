"""Writes the synthetic files of the dashboard: a market, and those on which the Jobs page can be tried."""

import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np

import pricing_core as pc
from examples import synthetic
from pricing_core.conventions.tenors import add_months

FOLDER = Path(__file__).parent.parent / "app" / "dashboard" / "static" / "samples"
DAYS = [str(day) for day in np.busday_offset("2026-12-18", np.arange(-120, 1))]
LEVELS_BP = {"ACME": 70, "BOREAL": 40, "CIRRUS": 110, "DUNE": 55, "EMBER": 160}
SHAPE = {"1Y": 0.45, "3Y": 0.75, "5Y": 1.0, "7Y": 1.15, "10Y": 1.28}
YIELDS = {"6M": 3.9, "1Y": 3.8, "2Y": 3.7, "5Y": 3.8, "10Y": 4.1, "30Y": 4.5}
COUPONS = {2028: 0.04, 2030: 0.0475, 2031: 0.05, 2033: 0.0525, 2036: 0.055}
TRADES = """\
Id,Type,Ticker,Maturity,Coupon (bp),Notional,Side,Book,Counterparty,Issue date,Frequency,Day count,Option type,Expiry,\
Strike spread (bp),Volatility,Reference tenor,Participation rate,Current fixing (bp)
S1,CDS,SYNTHETIC ACME,2031-12-20,100,10000000,Buy,Basis,Dealer A
S2,Bond,SYNTHETIC ACME,2031-06-15,500,10000000,Buy,Basis,Dealer B,2024-06-15,2,30/360-US
S3,CDS,SYNTHETIC BOREAL,2029-12-20,100,5000000,Sell,Flow,Dealer A
S4,CDS,SYNTHETIC CIRRUS,2031-12-20,100,15000000,Sell,Flow,Dealer C
S5,CDS,SYNTHETIC DUNE,2033-12-20,100,8000000,Buy,Flow,Dealer B
S6,CDS,SYNTHETIC EMBER,2031-12-20,100,12000000,Sell,Flow,Dealer C
S7,CMCDS,SYNTHETIC CIRRUS,2029-12-20,,5000000,Buy,Flow,Dealer A,,,,,,,,5Y,0.65,112
S8,Index,SYNTHETIC IG,2031-12-20,100,10000000,Buy,Hedge,Dealer B
S9,Option,SYNTHETIC IG,2031-12-20,,20000000,Buy,Hedge,Dealer C,,,,payer,2027-03-17,100,45%
"""


def table(rows: Iterable[Iterable[object]]) -> str:
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def market() -> dict[str, str]:
    """Five names that share half their variance, their index, rates, each name's bonds, and a book of all kinds."""
    random = np.random.default_rng(7)
    shocks = 0.015 * (random.normal(size=(len(DAYS), 1)) + random.normal(size=(len(DAYS), len(LEVELS_BP))))
    levels = np.array(list(LEVELS_BP.values())) * np.exp(shocks.cumsum(0) - shocks.sum(0))
    levels = np.column_stack([levels, 0.97 * levels.mean(1)])
    spreads = (levels[:, :, None] * list(SHAPE.values())).round(1)
    yields = (np.array(list(YIELDS.values())) + random.normal(0, 0.03, (len(DAYS), 1)).cumsum(0)).round(3)
    names = [f"SYNTHETIC {name}" for name in (*LEVELS_BP, "IG")]
    today = pc.market(DAYS[-1], dict(zip(YIELDS, yields[-1] / 100, strict=True)), currency="USD")
    terms, prices = [], []
    for name, own in zip(names[:-1], spreads[-1], strict=False):
        curve = pc.credit_curve(today, dict(zip(SHAPE, own / 1e4, strict=True)))
        for year, coupon in COUPONS.items():
            bond = pc.Bond(coupon, "2024-06-15", f"{year}-06-15", 2, "30/360-US")
            price = pc.price(bond, curve).clean_price - (year - 2027) * random.normal(0.03, 0.1)
            terms.append([f"{name} {year}", name, f"{coupon:.3%}", "2024-06-15", f"{year}-06-15", 2, "30/360-US"])
            prices.append([DAYS[-1], f"{name} {year}", round(price, 3)])
    quotes = (
        [day, name, "40%", *own]
        for day, rows in zip(DAYS, spreads, strict=True)
        for name, own in zip(names, rows, strict=True)
    )
    files = {
        "quotes": table([["Date", "Ticker", "Recovery", *(f"{tenor} (bp)" for tenor in SHAPE)], *quotes]),
        "yields": table(
            [
                ["Date", *(f"{tenor} (%)" for tenor in YIELDS)],
                *([day, *own] for day, own in zip(DAYS, yields, strict=True)),
            ]
        ),
        "terms": table([["Id", "Issuer", "Coupon", "Issue date", "Maturity", "Frequency", "Day count"], *terms]),
        "prices": table([["Date", "Id", "Clean price"], *prices]),
        "trades": TRADES,
    }
    return {name: f"Synthetic {name}: made up and of no real company\n{text}" for name, text in files.items()}


def months(count: int) -> list[date]:
    return [add_months(synthetic.START, number) for number in range(count)]


if __name__ == "__main__":
    worlds = {
        "market": market(),
        "cir": synthetic.entrop(months(48), names=2).files(),
        "liquidity": synthetic.longstaff(months(24), names=3).files(),
        "leverage": synthetic.gunduz(months(36)).files(),
        "history": synthetic.longstaff(months(64), names=6, bonds=False).files(),
    }
    for study, texts in worlds.items():
        for name, text in texts.items():
            (FOLDER / f"{study}-{name}.csv").write_text(re.sub("STRUCTURAL|INTENSITY", r"SYNTHETIC \g<0>", text))
