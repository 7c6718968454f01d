"""Compiling every kernel, or loading it from the cache, before the first request needs it."""

import pickletools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

import numpy as np
from numba.core import event

from pricing_core._jit import cache_folder
from pricing_core.calibration._inversion import invert
from pricing_core.calibration.bootstrap import Bootstrap, bootstrap_table
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.conversion import quoted_spread
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_fit import CurveFit
from pricing_core.calibration.quotes import Quote, QuoteKind
from pricing_core.calibration.rate_history import RateHistory
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import Tenor
from pricing_core.instruments._lane_legs import MIN_LANES
from pricing_core.instruments.bond import Bond, bond_flows, quote_at_price
from pricing_core.instruments.cds import cds_legs, integrated_legs
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.instruments.convexity import Convexity
from pricing_core.instruments.option_models import black, flat_upfronts
from pricing_core.models.cir import Cir
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.leverage import Leverage, ShortRate
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.models.nelson_siegel import NelsonSiegel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import build_rates
from pricing_core.rates.swaps import SwapQuotes
from pricing_core.studies.decomposition import analyse_bond


def compile_kernels(
    on_compile: Callable[[], object] = lambda: None, on_standard: Callable[[], object] = lambda: None
) -> None:
    """Run each kernel once. `on_compile` is called once, first, if the cache does not hold them all.

    Those of a CDS on the standard model come first, and `on_standard` is called when they are in.
    """
    with event.install_listener("numba:compile", _FirstCompile(on_compile)):
        compile_standard_kernels()
        on_standard()
        _load(_other_kernels)


def compile_standard_kernels() -> None:
    _load(_standard_cds)


def _load(exercise: Callable[[], object]) -> None:
    """Call `exercise`, which runs some kernels. If the cache is damaged, clear it and compile them again."""
    with _cache_lock(exercise.__name__):
        try:
            exercise()
        except Exception:
            # A file of the cache that was cut short raises whatever its reader meets. Any other error will come again.
            folder = cache_folder()
            files = list(folder.glob("*/*.nb?")) if folder else []
            for path in list(filter(_is_cut_short, files)) or files:
                path.unlink(missing_ok=True)
            exercise()


def _is_cut_short(path: Path) -> bool:
    """Each file is one or more pickles, which are scanned here but not loaded."""
    with path.open("rb") as file, suppress(ValueError):
        while list(pickletools.genops(file)):
            if not file.peek(1):
                return False
    return True


class _FirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], object]) -> None:
        self._announce = announce
        self._has_announced = False

    def on_start(self, _: object) -> None:
        if not self._has_announced:
            self._has_announced = True
            self._announce()

    def on_end(self, _: object) -> None:
        return None


@contextmanager
def _cache_lock(stage: str) -> Iterator[None]:
    """Of processes that start together, one compiles and the others then load its work."""
    folder = cache_folder()
    if folder is None or sys.platform == "win32":
        yield
        return
    import fcntl

    with (folder / f"lock{stage}").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _standard_cds() -> tuple[CreditCurve, list[Quote]]:
    today = date(2020, 1, 15)
    year = Tenor(12)
    rates = build_rates(SwapQuotes("USD-SOFR", (("swap", year),), (0.02,)), today)
    market = Market(cds_schedule(today), rates)
    quotes = [Quote(year, 0.01), Quote(Tenor(24), 0.012, QuoteKind.QUOTED_SPREAD, 0.01)]
    curve = CreditCurve.calibrate(market, quotes, Recovery(0.4), Bootstrap())
    strip = market.schedule.strip((year,))
    cds_legs(curve.model, curve.recovery, strip)
    quoted_spread(strip, rates.curve, 0.01, 0.0, 0.4)
    assert curve.source is not None
    table = curve.source.quotes
    bootstrap_table(table, table.grid(rates.curve), np.full(1, 0.6))
    return curve, quotes


def _books(curve: CreditCurve) -> None:
    """A book of one curve takes the scalar kernels, and a book of many the vector ones."""
    # The standard kernels are compiled while the file reader's libraries are still being installed.
    from pricing_core.books.market_data import MarketData
    from pricing_core.books.portfolio import Portfolio
    from pricing_core.notebook.curves import credit_index

    swap = {"maturity": "1Y", "coupon_bp": 100, "notional": 1, "side": "buy"}
    bond = {"type": "bond", "issue_date": "2020-01-01", "frequency": 1, "day_count": "30/360", "clean_price": 100}
    option = {"type": "option", "option_type": "payer", "expiry": "2020-03-01", "strike_spread_bp": 99, "volatility": 1}
    kinds = [swap, swap | bond | {"maturity": "2022-01-01"}, swap | option]
    indices = {"index": credit_index(curve.market, "CDX.NA.IG", spreads={"1Y": 0.01})}
    for count in (1, MIN_LANES):
        curves = {str(number): curve for number in range(count)}
        trades = [kind | {"curve": name} for name in curves for kind in kinds]
        Portfolio([*trades, swap | option | {"index": "index"}]).value(MarketData(curves, indices), "cs01")


def _other_kernels() -> None:
    curve, quotes = _standard_cds()
    market = curve.market
    recovery = curve.recovery
    today = market.valuation_date
    year = Tenor(12)
    _books(curve)
    black(1.0, 1.0, 1.0, 1)
    flat_upfronts(market.schedule.strip((year,)), given_rates(market.discount_curve), 0.0, 0.4, 0.01).spread_at(0.0)
    integrated_legs(curve.model, recovery, market.schedule.strip((year,)))
    for family in (NelsonSiegel, OrnsteinUhlenbeck, Cir):
        fitted = CreditCurve.calibrate(market, quotes, recovery, CurveFit(family)).model
    for convexity, volatility in ((Convexity.EXACT, None), (Convexity.LOGNORMAL, 0.5)):
        value_cmcds(Cmcds(Tenor(6), year, 1.0), fitted, recovery, market.schedule, convexity, volatility)
    flows = bond_flows(Bond(0.05, today, date(2022, 1, 15), 1, "30/360"), today)
    analyse_bond(flows, today, curve, quote_at_price(flows, 100.0))
    factor = Factor(0.2, 0.02, 0.1, -0.1, 0.01)
    MultiCir(0.0, factor, (factor,)).survival(1.0)
    FirstPassage(ShortRate(0.2, 0.03, 0.01, 0.02), Leverage(0.1, 0.5, 0.2, 0.0, 0.5)).crossings(
        np.arange(3) / 100, True
    )
    RateHistory(np.zeros(1), np.ones(1), np.zeros((1, 1))).gradient(np.zeros(5))
    ones = np.ones((1, 3))
    invert(ones, ones, np.ones((4, 3)), np.ones(1, np.int64), 0, np.ones(1), np.ones(1))
