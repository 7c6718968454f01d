"""Parametric fits, spread curves, CMCDS and bonds, in process."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial

import numpy as np
import QuantLib as ql

from app.examples import ABITIBI_CURVE
from benchmarks import quantlib
from benchmarks.harness import median_seconds, report, report_ratio, report_time
from benchmarks.synthetic import RECOVERY, TENORS, TODAY, market, spreads_bp
from pricing_core.calibration.bond_quotes import BondPrice
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_fit import CurveFit, Objective
from pricing_core.calibration.quotes import Quote
from pricing_core.conventions.tenors import Tenor, parse_tenor
from pricing_core.instruments.bond import Bond, bond_flows, quote_at_price
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.bond_schedule import scheduled_flows
from pricing_core.instruments.bond_workout import BondMarket
from pricing_core.instruments.cds import cds_legs
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.instruments.convexity import Convexity
from pricing_core.models.cir import Cir
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.interface import CreditModel
from pricing_core.models.leverage import Leverage, ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.models.nelson_siegel import NelsonSiegel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import build_rates
from pricing_core.rates.points import FlatRate
from pricing_core.studies.bond_value import model_price
from pricing_core.studies.decomposition import analyse_bond


def run() -> None:
    _fits()
    _spread_curves()
    spreads = spreads_bp(1, 1)[0].tolist()
    quotes = [Quote(parse_tenor(tenor), spread * 1e-4) for tenor, spread in zip(TENORS, spreads, strict=True)]
    curve = CreditCurve.calibrate(market(), quotes, Recovery(RECOVERY), Bootstrap())
    _cmcds(curve)
    name = quantlib.Name()
    name.requote(spreads)
    _bonds(curve, name)
    _curve_from_bonds(curve)


def _curve_from_bonds(curve: CreditCurve) -> None:
    """Twenty bonds out to 30 years. Each call has fresh bonds and prices."""

    def quotes(number: int) -> list[BondPrice]:
        ends = [TODAY + timedelta(200 + 540 * step + number) for step in range(20)]
        bonds = [Bond(0.05, date(2021, 2, 15), end, 2, "30/360-US") for end in ends]
        prices = [model_price(bond_flows(bond, TODAY), curve, Liquidity()) for bond in bonds]
        return [BondPrice(bond, BondMarket("dirty_price", price)) for bond, price in zip(bonds, prices, strict=True)]

    inputs = [quotes(number) for number in range(31)]
    scheduled_flows.cache_clear()
    seconds = median_seconds(
        lambda number: CreditCurve.calibrate(curve.market, inputs[number], RECOVERY, Bootstrap()), 30
    )
    report_time("bootstrap from 20 bonds", seconds, 5e-3)


def _fits() -> None:
    """Abitibi's 11 quotes, each moved by up to 3%, on a new discount curve every time."""

    def fit(calibrator: CurveFit, number: int) -> None:
        moves = np.random.default_rng(number).uniform(0.97, 1.03, 11).tolist()
        pairs = zip(ABITIBI_CURVE["quotes"], moves, strict=True)
        quotes = [Quote(parse_tenor(quote["maturity"]), quote["par_spread_bp"] * 1e-4 * move) for quote, move in pairs]
        today = Market(market().schedule, build_rates(FlatRate(0.04 * moves[0]), TODAY))
        CreditCurve.calibrate(today, quotes, Recovery(RECOVERY), calibrator)

    for family in (NelsonSiegel, OrnsteinUhlenbeck, Cir):
        for objective in Objective:
            seconds = median_seconds(partial(fit, CurveFit(family, objective)), 40)
            report_time(f"11-quote fit, {family.__name__}, {objective} errors", seconds, 0.02)


_RATE = ShortRate(0.247, 0.061, 0.012, 0.02)
_FACTORS = (
    Factor(1.2743, 0.0037, 0.1562, -0.0007, 0.011, 0.0757, 0.01),
    Factor(0.5748, 0.0078, 0.3447, -0.7706, 0.004, 0.0399, 0.005),
    Factor(0.2091, 0.0051, 0.1356, -0.3543, 0.007, 0.5607, 0.006),
)
# Allianz's, Marriott's and Kodak's parameters.
_OWN_RATES = (
    MultiCir(0.0, Factor(-0.0041, 0.0031, 0.161, -0.1928, 0.006), _FACTORS),
    LeverageIntensity(_RATE, Leverage(0.159, 0.693, 0.477, 0.108, 0.5006), 0.117, 0.111),
    FirstPassage(_RATE, Leverage(0.105, 0.555, 0.255, 0.045, 0.5841)),
)


def _spread_curves() -> None:
    """Par spreads from 1Y to 10Y, with a fresh state each time."""
    strip = market().schedule.strip(tuple(Tenor(12 * n) for n in range(1, 11)))

    def spreads(model: CreditModel, number: int) -> None:
        cds_legs(model.with_state(model.state.value + 1e-5 * number), Recovery(RECOVERY), strip)

    for model, limit in zip(_OWN_RATES, (1e-3, 1e-3, 0.1), strict=True):
        report_time(f"1Y to 10Y spreads, {type(model).__name__}", median_seconds(partial(spreads, model), 100), limit)


def _cmcds(curve: CreditCurve) -> None:
    schedule, rates = curve.market.schedule, curve.market.discount_curve
    assert rates is not None
    gaussian, square_root = (
        OrnsteinUhlenbeck(0.004, 0.29, 0.026, 0.002, rates=rates),
        Cir(0.006, 0.25, 0.1, 0.015, rates=rates),
    )
    for label, model, convexity, cap, limit in (
        ("piecewise", curve.model, Convexity.NONE, None, 1e-3),
        ("piecewise, lognormal", curve.model, Convexity.LOGNORMAL, None, 1e-3),
        ("OU, approximate", gaussian, Convexity.APPROXIMATE, None, 1e-3),
        ("OU, exact", gaussian, Convexity.EXACT, None, 0.02),
        ("CIR, exact", square_root, Convexity.EXACT, None, 0.02),
        ("CIR, exact, capped", square_root, Convexity.EXACT, 0.03, 0.02),
        *(
            (f"{type(model).__name__}, exact{', capped' * bool(cap)}", model, Convexity.EXACT, cap, 0.5)
            for model in _OWN_RATES
            for cap in (None, 0.15)
        ),
    ):
        volatility = 0.5 if convexity is Convexity.LOGNORMAL else None
        contract = Cmcds(Tenor(60), Tenor(60), 1e7, cap=cap)
        price = partial(value_cmcds, contract, model, curve.recovery, schedule, convexity, volatility)
        report_time(
            f"5Y on 5Y CMCDS, {label}", median_seconds(lambda _, price=price: price(), 100 if limit < 0.1 else 9), limit
        )


def _from(side: Callable[[bool, int], float], anew: bool, first: int, number: int) -> float:
    return side(anew, first + number)


def _bonds(curve: CreditCurve, name: quantlib.Name) -> None:
    """A ten-year semiannual bond at a fresh price. Both sides build it anew, or both keep it."""
    engine, day_count = ql.RiskyBondEngine(name.handle, RECOVERY, quantlib.RATES), ql.Thirty360(ql.Thirty360.BondBasis)
    issued = date(2021, 2, 15)

    def maturity(number: int) -> date:
        return date(2036, 2, 15) + timedelta(number)

    def their_bond(number: int) -> ql.FixedRateBond:
        dates = ql.Schedule(
            ql.Date.from_date(issued), ql.Date.from_date(maturity(number)), ql.Period(ql.Semiannual),
            ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False,
        )  # fmt: skip
        bond = ql.FixedRateBond(0, 100.0, dates, [0.05], day_count)
        bond.setPricingEngine(engine)
        return bond

    kept = their_bond(0)

    def theirs(anew: bool, number: int) -> float:
        bond = their_bond(number) if anew else kept
        bond.recalculate()
        bond.bondYield(ql.BondPrice(90 + number / 100, ql.BondPrice.Clean), day_count, ql.Compounded, ql.Semiannual)
        return float(bond.NPV())

    def ours(anew: bool, number: int) -> float:
        flows = bond_flows(Bond(0.05, issued, maturity(number * anew), 2, "30/360"), TODAY)
        model = analyse_bond(flows, TODAY, curve, quote_at_price(flows, 90 + number / 100 + flows.accrued)).model
        return model.dirty_price if model else 0.0

    for anew, label in ((False, "kept"), (True, "built anew")):
        # In turns, so that a slow spell of the machine falls on both.
        turns = [
            [median_seconds(partial(_from, side, anew, 50 * turn), 50) for side in (theirs, ours)] for turn in range(20)
        ]
        slow, fast = np.median(turns, axis=0)
        report_time(f"bond {label}: QuantLib's risky price and yield", slow)
        report_time(f"bond {label}: model price, yields and all spreads", fast)
        report_ratio("speed", slow / fast, 1)
    report("difference in the risky price, per 100", f"{abs(ours(False, 0) - theirs(False, 0)):.1e}")
