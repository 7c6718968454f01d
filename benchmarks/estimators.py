"""Each estimator's bias and coverage at its paper's sample size and noise, and the rate fit's speed.

Prices are synthetic. They come from the pricers of the service, not from the quadratures that the fits use.
"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import date

import numpy as np

from benchmarks.harness import report, report_ratio
from examples import synthetic
from pricing_core.arrays import BP, Floats, floats
from pricing_core.calibration.bond_panel import BondObservation, BondPanel
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.hazard_history import HazardHistory
from pricing_core.calibration.leverage_dynamics import leverage_dynamics
from pricing_core.calibration.leverage_history import LeverageHistory
from pricing_core.calibration.liquidity_history import LiquidityHistory
from pricing_core.calibration.rate_history import RateEstimate, RateHistory
from pricing_core.conventions.schedules import ScheduleKind, cds_schedule
from pricing_core.conventions.tenors import Tenor, add_months
from pricing_core.instruments.bond import Bond, bond_flows, quote_at_price, quote_at_yield
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.cir import Cir
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.interface import CreditModel
from pricing_core.models.leverage import Leverage
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.points import FlatRate
from pricing_core.studies.decomposition import analyse_bond

# By figure: the truth, the estimate and its standard error.
Draw = dict[str, tuple[float, float, float]]
DRAWS = int(os.environ.get("ESTIMATOR_DRAWS", "100"))
YEARS = np.arange(1.0, 11)
RATES = (*synthetic.RATE_FACTORS, Factor(1.3, 0.008, 0.1, 0.3, 0.006, 0.1, 0.008))
LEVERAGE = Leverage(0.15, 0.9, 0.25, 0.1, 0.5)


def _draw(names: Sequence[str], *columns: Sequence[float] | Floats) -> Draw:
    return {name: (true, found, error) for name, true, found, error in zip(names, *columns, strict=True)}


def _times(world: synthetic.World) -> Floats:
    return np.append(0, world.steps.cumsum())


def _lasting(world: synthetic.World, size: float, count: int) -> Floats:
    """Errors by date and bond, of deviation `size`. Half of the variance stays with a bond for good."""
    return size * np.sqrt(0.5) * (world.random.normal(size=count) + world.random.normal(size=(len(world.days), count)))


def _spreads(model: CreditModel, day: date, recovery: float, years: Sequence[int]) -> Floats:
    strip = cds_schedule(day, ScheduleKind.IDEALIZED).strip(tuple(Tenor(12 * each) for each in years))
    return cds_legs(model, Recovery(recovery), strip).par_spread


def _panel(
    days: Sequence[date],
    models: Sequence[CreditModel],
    recovery: Recovery,
    lives: Sequence[int],
    errors: Floats,
    liquidities: Sequence[Liquidity] = (),
) -> BondPanel:
    """`errors` are in yield where there are `liquidities`, and else in price. `lives` count from the last date."""
    seen = []
    for number, (day, model) in enumerate(zip(days, models, strict=True)):
        curve = CreditCurve(Market(cds_schedule(day), None), model, recovery)
        for life, error in zip(lives, errors[number].tolist(), strict=True):
            flows = bond_flows(Bond(0.06, date(2015, 6, 15), date(days[-1].year + life, 6, 15), 2, "30/360"), day)
            fair = analyse_bond(flows, day, curve, None, liquidities[number] if liquidities else Liquidity()).model
            assert fair is not None
            quote = (
                quote_at_yield(flows, fair.rate + error)
                if liquidities
                else quote_at_price(flows, fair.dirty_price + error)
            )
            seen.append(BondObservation(number, str(life), flows, quote))
    return BondPanel(seen)


def _cir_world(
    seed: int, factors: int = 3, weeks: int = 106
) -> tuple[synthetic.World, list[tuple[Factor, ...]], RateHistory]:
    """Entrop: 106 weeks, ten tenors, three factors and 1 bp of noise."""
    world = synthetic.World(synthetic.weeks(weeks), seed)
    paths = zip(*map(world.square_root_path, RATES[:factors]), strict=True)
    rates = [tuple(factor._replace(value=x) for factor, x in zip(RATES, row, strict=False)) for row in paths]
    yields = floats([-np.log(MultiCir(0.0, RATES[0], each).discount(YEARS)) / YEARS for each in rates])
    return world, rates, RateHistory(_times(world), YEARS, yields + world.random.normal(0, BP, yields.shape), factors)


def _best(history: RateHistory, starts: int = 8) -> RateEstimate:
    peaks = (history.search(0, start) for start in range(starts))
    return history.estimate(max(peaks, key=lambda peak: peak.log_likelihood).point)


def cir_rates(seed: int, factors: int = 3, weeks: int = 106) -> Draw:
    estimate = _best(_cir_world(seed, factors, weeks)[2], 3 * factors - 1)
    true = sorted(RATES[:factors], key=lambda each: -each.kappa - each.risk_price)
    names = [f"{name} {number + 1}" for number in range(factors) for name in Factor._fields[:4]]
    return _draw(
        names, floats([each[:4] for each in true]).ravel(), estimate.factors.ravel(), estimate.errors[: len(names)]
    )


def two_cir_factors(seed: int) -> Draw:
    return cir_rates(seed, 2)


def two_cir_factors_over_ten_years(seed: int) -> Draw:
    return cir_rates(seed, 2, 530)


def vasicek_rates(seed: int) -> Draw:
    """Gündüz: eight years of days, here with 10 bp of noise."""
    random, true, step, path = np.random.default_rng(seed), synthetic.SHORT_RATE, 1 / 252, [0.035]
    for shock in random.normal(0, true.sigma * step**0.5, 2015).tolist():
        path.append(0.035 + np.exp(-true.kappa * step) * (path[-1] - 0.035) + shock)
    yields = floats([true._replace(value=rate).integrated_rate(YEARS) / YEARS for rate in path])
    estimate = _best(
        RateHistory(np.arange(2016) * step, YEARS, yields + random.normal(0, 10 * BP, yields.shape), 1, False), 2
    )
    truth = [*true[:3], (0.035 - true.theta) * true.kappa / true.sigma]
    return _draw(Factor._fields[:4], truth, estimate.factors[0], estimate.errors[:4])


def multi_cir_hazard(seed: int) -> Draw:
    """Entrop: on rates that are themselves estimated, with 3 bp of noise but at five years."""
    (world, rates, history), true = _cir_world(seed), synthetic.DISTRESS
    models = [
        MultiCir(0.0, true._replace(value=x), each) for x, each in zip(world.square_root_path(true), rates, strict=True)
    ]
    spreads = floats([_spreads(model, day, 0.4, (5, 1, 3, 10)) for model, day in zip(models, world.days, strict=True)])
    spreads[:, 1:] += world.random.normal(0, 3 * BP, (len(models), 3))
    first = _best(history, 4)
    found = HazardHistory(
        history.times,
        np.array([20, 4, 12, 40]),
        spreads,
        np.full(len(models), 0.4),
        0,
        [1, 2, 3],
        tuple(Factor._make([*row, 0.0, 1.0, 0.0]) for row in first.factors.tolist()),
        first.states,
        rate_speed_errors=tuple(np.nan_to_num(first.errors[:12:4]).tolist()),
    ).by_likelihood(starts=2)
    assert found.errors is not None
    assert found.premium_errors is not None
    premia = [float(np.mean([each.spread_risk_premium() for each in path])) / BP for path in (models, found.models)]
    figures = _draw(Factor._fields[:4], true[:4], found.models[0].distress[:4], found.errors[:4])
    return figures | {"mean premium, bp": (premia[0], premia[1], found.premium_errors[-1] / BP)}


def default_and_liquidity(seed: int) -> Draw:
    """Longstaff: 70 weeks, five bonds, and 5 bp of noise in their yields."""
    world, rates, eta = synthetic.World(synthetic.weeks(70), seed), FlatRate(0.03).curve(synthetic.START), 0.004
    hazards = world.square_root_path(Factor(0.25, 0.024, 0.1, 0.0, 0.02))
    models = [Cir(*synthetic.INTENSITY.values(), hazard, rates=rates) for hazard in hazards]
    path = 0.005 + np.append(0, (world.random.normal(0, eta, 69) * world.steps**0.5).cumsum())
    bonds = _panel(
        world.days,
        models,
        Recovery(0.5),
        (2, 3, 5, 7, 9),
        _lasting(world, 5 * BP, 5),
        [Liquidity(x, eta) for x in path],
    )
    spreads = floats([_spreads(model, day, 0.5, (5,)).item() for model, day in zip(models, world.days, strict=True)])
    found = LiquidityHistory(_times(world), [rates] * 70, 20, spreads, 0.5, bonds).estimate(starts=2)
    return _draw(
        [*synthetic.INTENSITY, "liquidity_volatility"],
        [*synthetic.INTENSITY.values(), eta],
        found.parameters,
        found.errors,
    )


def leverage_models(seed: int) -> Draw:
    """Gündüz: 60 months, three bonds, half a point of noise, and debt with 3% a year of noise of its own."""
    world = synthetic.World([add_months(synthetic.START, number) for number in range(60)], seed)
    rate, recovery = synthetic.SHORT_RATE, Recovery(0.5, RecoveryOf.TREASURY)
    shocks = world.random.standard_normal(59)
    rates = 0.03 + np.append(0, (rate.sigma * world.steps**0.5 * shocks).cumsum())
    while (paths := synthetic.leverage_paths(world, shocks, LEVERAGE, 0.03))[0].max() > 0.9:
        continue
    dynamics = leverage_dynamics(_times(world), *paths, rates)
    figures = _draw(dynamics._fields[:3], [*LEVERAGE[:2], LEVERAGE.correlation], dynamics[:3], dynamics.errors)
    states = [
        (rate._replace(value=r), LEVERAGE._replace(value=x))
        for r, x in zip(rates.tolist(), paths[0].tolist(), strict=True)
    ]
    for hazard in ((), (0.04, 0.03)):
        models = [LeverageIntensity(*state, *hazard) if hazard else FirstPassage(*state) for state in states]
        bonds = _panel(world.days, models, recovery, (1, 3, 5), _lasting(world, 0.5, 3))
        history = LeverageHistory(rate, dynamics, rates, paths[0], bonds, recovery)
        fit = history.intensity() if hazard else history.first_passage()
        names = ["intensity: asset_volatility", "a", "c"] if hazard else ["first passage: asset_volatility"]
        figures |= _draw(names, [LEVERAGE.asset_volatility, *hazard], fit.parameters, fit.errors)
    return figures


def _coverage(study: Callable[[int], Draw], pool: ProcessPoolExecutor) -> None:
    figures = defaultdict(list)
    for draw in pool.map(study, range(DRAWS)):
        for name, values in draw.items():
            figures[name].append(values)
    for name, rows in figures.items():
        true, found, errors = floats(rows).T
        given = ~np.isnan(errors)
        covered = f"{(np.abs(found - true) <= 1.96 * errors)[given].mean():.0%}" if given.any() else "-"
        text = f"true {true.mean():.3g}, median bias {np.median(found - true):+.2g}"
        report(f"{study.__name__} {name}", f"{text}, given {given.mean():.0%}, cover {covered}")


def _speed() -> None:
    history, seconds, peaks = _cir_world(0)[2], [], []
    history.search(0, 0)
    for analytic in (False, True):
        start = time.perf_counter()
        peaks.append(max(history.search(0, number, analytic=analytic).log_likelihood for number in range(8)))
        seconds.append(time.perf_counter() - start)
    report("three rate factors from 8 starts: differences, analytic", f"{seconds[0]:.1f}, {seconds[1]:.1f} s")
    report("their log-likelihoods", f"{peaks[0]:.2f}, {peaks[1]:.2f}")
    report_ratio("speed", seconds[0] / seconds[1], 2)


def _on_all_cores() -> None:
    np.seterr(all="ignore")
    os.sched_setaffinity(0, range(os.cpu_count() or 1))


def run() -> None:
    with np.errstate(all="ignore"):
        _speed()
    with ProcessPoolExecutor(os.cpu_count(), initializer=_on_all_cores) as pool:
        for study in (
            cir_rates,
            two_cir_factors,
            two_cir_factors_over_ten_years,
            vasicek_rates,
            multi_cir_hazard,
            default_and_liquidity,
            leverage_models,
        ):
            _coverage(study, pool)
