"""Books of bonds and of every instrument, over HTTP: their risk and their VaR, and the cost of each special term."""

import time
from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np
import orjson
import QuantLib as ql

from benchmarks import quantlib
from benchmarks.books import NAMES, TRADES, quantlib_book
from benchmarks.desk import DAYS, upload, upload_history
from benchmarks.harness import median_seconds, report, report_ratio, report_time
from benchmarks.servers import Running, serving
from benchmarks.synthetic import RECOVERY, TENORS, TODAY, bonds, book_request, other_trades, spreads_bp, trades

BONDS, ISSUERS = 2000, 200
Json = dict[str, Any]
_INDEX = {
    "family": "CDX.NA.IG",
    "quotes": [{"maturity": "2031-12-20", "quoted_spread_bp": 190}],
    "constituents": [{"curve": f"N{number}"} for number in range(125)],
}


def _anniversaries(bond: Json, count: int) -> list[str]:
    """The bond's last few anniversaries before its maturity."""
    year = int(bond["maturity"][:4])
    return [f"{year - back}{bond['maturity'][4:]}" for back in range(count, 0, -1)]


_BOND_TERMS: dict[str, Callable[[Json], Json]] = {
    "a market price": lambda _: {"market": {"clean_price": 98.0}},
    "a market yield": lambda _: {"market": {"yield": 0.06}},
    "three calls and a price": lambda bond: {
        "calls": [{"date": day, "price": 101.0} for day in _anniversaries(bond, 3)],
        "market": {"clean_price": 98.0},
    },
    "a sinking fund": lambda bond: {"sinking": [{"date": day, "amount": 20.0} for day in _anniversaries(bond, 3)]},
    "a floating coupon": lambda _: {
        "coupon_rate": 0.0,
        "frequency": 4,
        "day_count": "ACT/360",
        "floating": {"margin_bp": 90.0, "current_rate": 0.05},
    },
}
_CDS_TERMS: dict[str, Callable[[Json], Json]] = {
    "a fixed recovery": lambda _: {"fixed_recovery": 0.3},
    "two coupons a year": lambda _: {"frequency": 2},
    "a forward start": lambda _: {"start": "2027-02-01"},
    "no accrued on default": lambda _: {"accrued_on_default": False},
}
# Each rewrites the quotes of one name, given its number.
_QUOTES: dict[str, Callable[[list[Json], int], list[Json]]] = {
    "distressed names": lambda quotes, number: [
        quote | {"par_spread_bp": (1500 + 8 * number) * (1 - 0.004 * position)} for position, quote in enumerate(quotes)
    ],
    "ragged tenors": lambda quotes, number: [
        quote for position, quote in enumerate(quotes) if position == 7 or (number * 37) >> position & 3
    ],
    "quoted spreads": lambda quotes, _: [
        {"maturity": quote["maturity"], "quoted_spread_bp": quote["par_spread_bp"], "coupon_bp": 100}
        for quote in quotes
    ],
    "upfronts": lambda quotes, _: [
        {
            "maturity": quote["maturity"],
            "points_upfront": (quotes[0]["par_spread_bp"] - 100) * years / 110,
            "coupon_bp": 100,
        }
        for quote, years in zip(quotes, (0.5, 1, 2, 2.9, 3.8, 4.6, 6.1, 8), strict=True)
    ],
}


def quantlib_bonds(positions: list[Json], spreads: np.ndarray) -> tuple[float, float]:
    """The seconds for the ten revaluations of bucketed CS01, without building the bonds; and the total CS01."""
    name = quantlib.Name()
    engine = ql.RiskyBondEngine(name.handle, RECOVERY, quantlib.RATES)
    moves = np.vstack([np.zeros(len(TENORS)), np.ones(len(TENORS)), np.eye(len(TENORS))])
    by_name = defaultdict(list)
    for bond in positions:
        first, last = (ql.Date.from_date(date.fromisoformat(bond[term])) for term in ("issue_date", "maturity"))
        rules = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
        dates = ql.Schedule(first, last, ql.Period(ql.Semiannual), *rules)
        by_name[int(bond["curve"][1:])].append((bond, dates))
    seconds = 0.0
    values = np.zeros(len(moves))
    for number, terms in by_name.items():
        day_count = ql.Thirty360(ql.Thirty360.USA)
        held = [ql.FixedRateBond(0, bond["notional"], dates, [bond["coupon_rate"]], day_count) for bond, dates in terms]
        for instrument in held:
            instrument.setPricingEngine(engine)
        start = time.perf_counter()
        for position, move in enumerate(moves):
            name.requote((spreads[number] + move).tolist())
            values[position] += sum(instrument.NPV() for instrument in held)
        seconds += time.perf_counter() - start
    return seconds, values[1] - values[0]


def _seconds(server: Running, route: str, body: Callable[[int], Json], repeats: int = 5) -> float:
    """The median time from the request's bytes to the reply's. `body` takes the seed of fresh quotes."""
    contents = [orjson.dumps(body(seed)) for seed in range(repeats + 1)]
    replies = []

    def send(seed: int) -> None:
        replies.append(
            server.client.post(f"/v1/books/{route}", content=contents[seed], headers={"Accept-Encoding": ""})
        )

    seconds = median_seconds(send, repeats)
    assert replies[-1].status_code == 200 and not replies[-1].json()["errors"], replies[-1].text[-500:]
    return seconds


def _work(positions: list[Json], names: int, history: Json, quotes: Any = None) -> dict[str, Callable[[int], Json]]:
    """By route, the body for a seed. `quotes` rewrites each name's quotes."""

    def market(seed: int) -> Json:
        body = book_request([], spreads_bp(names, seed))
        for number, curve in enumerate(body["credit_curves"].values() if quotes else ()):
            curve["quotes"] = quotes(curve["quotes"], number)
        return {field: body[field] for field in ("valuation_date", "discount_curve", "credit_curves")}

    last_week = {"valuation_date": str(TODAY - timedelta(7))}
    return {
        "value": lambda seed: market(seed) | {"trades": positions, "risk": ["cs01", "cs01_buckets"]},
        "pnl": lambda seed: {"trades": positions, "start": market(seed + 50) | last_week, "end": market(seed)},
        "var": lambda seed: market(seed) | {"trades": positions, "history": history},
    }


def _compare(server: Running, plain: str, books: dict[str, dict[str, Callable[[int], Json]]], limit: float) -> None:
    """The first of `books` is the plain one. It is timed again beside each other, since the machine's speed drifts."""
    for label, bodies in list(books.items())[1:]:
        ratios = [
            _seconds(server, route, body, 3) / _seconds(server, route, books[plain][route], 3)
            for route, body in bodies.items()
        ]
        figures = " ".join(f"{ratio:.2f}" for ratio in ratios)
        report(f"{label}, times {plain} (risk, P&L, VaR)", figures, f"at most {limit:g}", max(ratios) <= limit)


def _against_quantlib(server: Running, history: Json) -> None:
    issuer_bonds = bonds(BONDS, ISSUERS)
    body = _work(issuer_bonds, ISSUERS, history)["value"]
    slow, their_cs01 = quantlib_bonds(issuer_bonds, spreads_bp(ISSUERS, 0))
    fast = _seconds(server, "value", body, 9)
    report_time(f"QuantLib, {BONDS:,} bonds with bucketed CS01", slow)
    report_time("credit-pricer over HTTP", fast)
    report_ratio("speed", slow / fast, 10)
    cs01 = server.client.post("/v1/books/value", json=body(0)).json()["totals"][0]["risk"]["cs01"]
    report("difference in the total CS01", f"{abs(cs01 / their_cs01 - 1):.2%}")

    swaps = trades(TRADES, NAMES)
    quoted_bonds = [bond | {"market": {"clean_price": 97.0}} for bond in bonds(BONDS, NAMES)]
    yields = np.random.default_rng(2).normal(4, 0.04, (DAYS + 1, 5)).tolist()
    rows = [f"{TODAY - timedelta(DAYS + 1 - day)},{','.join(map(str, row))}" for day, row in enumerate(yields)]
    yields_id = upload(server, "kind=yields&unit=percent&compounding=continuous", ["date,1Y,2Y,5Y,10Y,30Y", *rows])
    moving = history | {"yields": yields_id}
    mixed = _work(swaps + quoted_bonds + other_trades(NAMES), NAMES, moving)["var"]
    proxied = {"indices": {"IG": _INDEX}, "proxies": {"IG": "N0"}}
    fast = _seconds(server, "var", lambda seed: mixed(seed) | proxied, 3)
    spreads = spreads_bp(NAMES, 0)
    slow = (quantlib_book(swaps, spreads)[0] + quantlib_bonds(quoted_bonds, spreads)[0]) * DAYS / 10
    report_time(f"QuantLib: ten days of the CDS and bonds alone, scaled to {DAYS}", slow)
    report_time("credit-pricer: a VaR of every instrument, with rates moving", fast)
    report_ratio("speed", slow / fast, 50)


def run() -> None:
    with serving(core=None) as server:
        history = {"quotes": upload_history(server, DAYS)}
        _against_quantlib(server, history)
        for plain, positions, terms in (
            ("plain bonds", bonds(BONDS, NAMES), _BOND_TERMS),
            ("standard CDS", trades(TRADES, NAMES), _CDS_TERMS),
        ):
            books = {label: [trade | more(trade) for trade in positions] for label, more in terms.items()}
            books = {plain: positions, **books}
            _compare(server, plain, {label: _work(book, NAMES, history) for label, book in books.items()}, 5)
        curves = {label: _work(positions, NAMES, history, quotes) for label, quotes in _QUOTES.items()}
        _compare(server, "par spreads", {"par spreads": _work(positions, NAMES, history), **curves}, 1.5)
