"""Synthetic histories, simulated from each paper's model at known parameters. No figure here is market data."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.schedules import ScheduleKind, cds_schedule
from pricing_core.conventions.tenors import Tenor
from pricing_core.instruments.bond import Bond, bond_flows, quote_at_yield
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.cir import Cir
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.interface import CreditModel
from pricing_core.models.leverage import Leverage, ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.points import FlatRate
from pricing_core.studies.decomposition import analyse_bond

START, YEARS = date(2021, 1, 6), (1, 2, 3, 5, 7, 10)
RATE_FACTORS = (Factor(0.8, 0.015, 0.08, -0.1, 0.01, 0.2, 0.015), Factor(0.3, 0.02, 0.05, -0.25, 0.02, -0.1, 0.02))
DISTRESS = Factor(0.9, 0.012, 0.1, -0.7, 0.012)
SHORT_RATE, LEVERAGE = ShortRate(0.25, 0.05, 0.012, 0.03), Leverage(0.5, 0.5, 0.2, 0.3, 0.55)
INTENSITY, LIQUIDITY_VOLATILITY = {"drift": 0.006, "speed": 0.25, "volatility": 0.1}, 0.004
A_AND_C = (0.07, 0.06)


def weeks(count: int) -> list[date]:
    return [START + timedelta(7 * number) for number in range(count)]


class World:
    """Simulates on `days`, and collects the lines of each file."""

    def __init__(self, days: Sequence[date], seed: int) -> None:
        self.days, self.random = days, np.random.default_rng(seed)
        self.steps = np.diff([day.toordinal() for day in days]) / 365
        tenors = ",".join(f"{years}Y (bp)" for years in YEARS)
        self._lines = {
            "yields": [f"date,{tenors}"],
            "quotes": [f"date,name,recovery,{tenors}"],
            "terms": ["id,issuer,coupon (%),issue date,maturity,frequency,day count"],
            "prices": ["date,id,clean price"],
            "firms": ["date,name,leverage,equity"],
        }

    def files(self) -> dict[str, str]:
        return {
            name: "\n".join(["Synthetic data", *lines, ""]) for name, lines in self._lines.items() if len(lines) > 1
        }

    def add(self, file: str, *cells: Any) -> None:
        self._lines[file].append(",".join(f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in cells))

    def square_root_path(self, factor: Factor) -> list[float]:
        path = [factor.value]
        for step in self.steps:
            scale = factor.sigma**2 * -np.expm1(-factor.kappa * step) / (4 * factor.kappa)
            degrees, shift = 4 * factor.kappa * factor.theta / factor.sigma**2, path[-1] * np.exp(-factor.kappa * step)
            path.append(float(scale * self.random.noncentral_chisquare(degrees, shift / scale)))
        return path

    def add_yields(self, discounts: Sequence[Callable[[Any], Floats]]) -> None:
        for day, discount in zip(self.days, discounts, strict=True):
            self.add("yields", day, *(-np.log(discount(YEARS)) / YEARS * 1e4 + self.random.normal(0, 1, len(YEARS))))

    def add_issuer(
        self,
        name: str,
        models: Sequence[CreditModel],
        recovery: Recovery,
        schedule: ScheduleKind = ScheduleKind.IDEALIZED,
        liquidities: Sequence[Liquidity] | None = None,
    ) -> None:
        """CDS quotes with 0.5 bp of noise but for 5Y, and given `liquidities` three bonds with 0.5 bp in yield."""
        last = self.days[-1].year
        bonds = {
            f"{name} {last + n}": Bond(0.05, date(2015, 6, 15), date(last + n, 6, 15), 2, "30/360") for n in (2, 4, 7)
        }
        for id, bond in bonds.items() if liquidities else ():
            self.add("terms", id, name, 5, bond.issue_date, bond.maturity, 2, "30/360")
        for number, (day, model) in enumerate(zip(self.days, models, strict=True)):
            dates = cds_schedule(day, schedule)
            delivered = recovery._replace(deliverable_years=dates.years(Tenor(120)))
            spreads = cds_legs(model, delivered, dates.strip(tuple(Tenor(12 * years) for years in YEARS))).par_spread
            noise = self.random.normal(0, 0.5, len(YEARS)) * (floats(YEARS) != 5)
            self.add("quotes", day, name, recovery.rate, *np.abs(spreads * 1e4 + noise))
            for id, bond in bonds.items() if liquidities else ():
                flows, curve = bond_flows(bond, day), CreditCurve(Market(dates, None), model, recovery)
                fair = analyse_bond(flows, day, curve, None, liquidities[number] if liquidities else Liquidity()).model
                assert fair is not None
                self.add(
                    "prices", day, id, quote_at_yield(flows, fair.rate + self.random.normal(0, 0.5e-4)).clean_price
                )


def entrop(days: Sequence[date], names: int, seed: int = 1, bonds: bool = True) -> World:
    """Two CIR rate factors and a distress factor for each name. Bonds yield about 30 bp more than the model's."""
    world = World(days, seed)
    paths = zip(*map(world.square_root_path, RATE_FACTORS), strict=True)
    rates = [
        tuple(factor._replace(value=x) for factor, x in zip(RATE_FACTORS, states, strict=True)) for states in paths
    ]
    world.add_yields([MultiCir(0.0, DISTRESS, factors).discount for factors in rates])
    for number in range(names):
        path = world.square_root_path(DISTRESS)
        models = [MultiCir(0.0, DISTRESS._replace(value=x), factors) for x, factors in zip(path, rates, strict=True)]
        liquidities = [Liquidity(0.003)] * len(days) if bonds else None
        world.add_issuer(f"SYNTHETIC{number + 1}", models, Recovery(0.4), liquidities=liquidities)
    return world


def longstaff(days: Sequence[date], names: int, seed: int = 2, bonds: bool = True) -> World:
    """A CIR intensity on a flat 3%, and a liquidity spread that wanders from 50 bp."""
    world, rates = World(days, seed), FlatRate(0.03).curve(START)
    for number in range(names):
        path = world.square_root_path(Factor(0.25, 0.024, 0.1, 0.0, 0.015 + 0.005 * (number % 5)))
        spreads = 0.005 + np.append(
            0, (world.random.normal(0, LIQUIDITY_VOLATILITY, len(days) - 1) * world.steps**0.5).cumsum()
        )
        liquidities = [Liquidity(spread, LIQUIDITY_VOLATILITY) for spread in spreads.tolist()] if bonds else None
        models = [Cir(*INTENSITY.values(), hazard, rates=rates) for hazard in path]
        world.add_issuer(f"SYNTHETIC{number + 1}", models, Recovery(0.5), liquidities=liquidities)
    return world


def leverage_paths(
    world: World, rate_shocks: Floats, process: Leverage = LEVERAGE, debt_noise: float = 0.0
) -> tuple[Floats, Floats]:
    """Leverage and the market value of equity, with assets that return 6% a year. `debt_noise` is a volatility."""
    kappa, nu_bar, volatility, correlation, value = process
    own, of_debt = world.random.standard_normal((2, len(rate_shocks))) * np.sqrt(world.steps)
    shocks = correlation * rate_shocks * np.sqrt(world.steps) + np.sqrt(1 - correlation**2) * own
    moves, distances = volatility * shocks, [-np.log(value)]
    for step, move in zip(world.steps, moves + debt_noise * of_debt, strict=True):
        distances.append(max(distances[-1] + (0.06 + kappa * (nu_bar - distances[-1])) * step + move, 0.05))
    leverages, growth = np.exp(-floats(distances)), (0.06 - volatility**2 / 2) * world.steps + moves
    return leverages, 1000 * np.exp(np.append(0, growth.cumsum())) * (1 - leverages)


def gunduz(days: Sequence[date], seed: int = 3) -> World:
    """Vasicek rates. One firm follows first passage, and one the leverage intensity."""
    world, path = World(days, seed), [SHORT_RATE.value]
    shocks = world.random.standard_normal(len(days) - 1)
    for step, shock in zip(world.steps.tolist(), shocks.tolist(), strict=True):
        path.append(path[-1] + SHORT_RATE.kappa * (0.035 - path[-1]) * step + SHORT_RATE.sigma * step**0.5 * shock)
    rates = [SHORT_RATE._replace(value=rate) for rate in path]
    world.add_yields([FirstPassage(rate, LEVERAGE).discount for rate in rates])
    for name in ("STRUCTURAL", "INTENSITY"):
        leverages, equities = leverage_paths(world, shocks)
        for day, leverage, equity in zip(days, leverages, equities, strict=True):
            world.add("firms", day, name, leverage, equity)
        states = [(rate, LEVERAGE._replace(value=value)) for rate, value in zip(rates, leverages.tolist(), strict=True)]
        models = [
            FirstPassage(*state) if name == "STRUCTURAL" else LeverageIntensity(*state, *A_AND_C) for state in states
        ]
        world.add_issuer(
            name, models, Recovery(0.5, RecoveryOf.TREASURY), ScheduleKind.STANDARD, [Liquidity()] * len(days)
        )
    return world


def ratings(names: int) -> dict[str, dict[str, str]]:
    return {f"SYNTHETIC{number + 1}": {"rating": ("A", "BBB")[number % 2]} for number in range(names)}


def market_series(days: Sequence[date]) -> str:
    """A table of two random walks, which explain nothing: money funds' assets, and an equity index."""
    paths = 1000 * np.exp(np.random.default_rng(4).normal(0, 0.02, (len(days), 2)).cumsum(axis=0))
    rows = (f"{day},{funds:.2f},{index:.2f}" for day, (funds, index) in zip(days, paths, strict=True))
    return "\n".join(["Synthetic data", "date,funds,index", *rows, ""])
