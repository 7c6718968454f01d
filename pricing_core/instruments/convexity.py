"""The law of the reference spread at each reset of a CMCDS, under that period's annuity measure."""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from pricing_core._arrays import Floats, Ints, Records, floats
from pricing_core._jit import kernel
from pricing_core.conventions.schedules import CdsSchedule, Strip
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments._step_legs import (
    ANNUITY,
    DEFAULT_VALUE,
    RISKY_DISCOUNT,
    StepGrid,
    finish,
    new_sums,
    sweep,
)
from pricing_core.instruments.cds import deliverable_years, sum_legs
from pricing_core.models.affine_hazard import AffineHazard
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import CreditModel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve

_DEVIATIONS = 7.0


class Convexity(StrEnum):
    NONE = "none"
    APPROXIMATE = "approximate"
    EXACT = "exact"
    LOGNORMAL = "lognormal"


@dataclass(frozen=True, eq=False)
class Resets:
    """A CMCDS's periods, and the maturity of the reference swap that sets each one's premium.

    `strip` has a contract for each of its shared periods, then the CMCDS's own, then the reference swaps.
    """

    schedule: CdsSchedule
    periods: Records
    references: tuple[Maturity, ...]
    strip: Strip

    @cached_property
    def forward_strips(self) -> list[Strip]:
        """For each period but the first, the forward contracts that cover it and its reference swap."""
        strips = []
        for period, reference in list(zip(self.periods, self.references, strict=True))[1:]:
            start, end = (self.schedule.maturity_at(period[name].item()) for name in ("start", "end"))
            strips.append(self.schedule.strip((end, reference), start))
        return strips


class Fixings(NamedTuple):
    """Possible reference spreads at each reset (rows), and their probabilities."""

    spreads: Floats
    probabilities: Floats

    def mean(self, values: Floats) -> Floats:
        return (values * self.probabilities).sum(axis=1)  # type: ignore[no-any-return]


def supported(model: type[CreditModel]) -> list[Convexity]:
    """The methods that a kind of model can support."""
    needs = {Convexity.APPROXIMATE: OrnsteinUhlenbeck, Convexity.EXACT: AffineHazard}
    return [method for method in Convexity if issubclass(model, needs.get(method, CreditModel))]


def fixings(
    method: Convexity,
    forwards: Floats,
    resets: Resets,
    model: CreditModel,
    recovery: Recovery,
    spread_volatility: float | None,
    capped: bool,
) -> Fixings:
    """The first reset is today's, and certain. A cap puts a kink in the payoff, which takes a finer rule."""
    if method not in supported(type(model)):
        raise InputError(
            f"this model cannot support {method}; it supports {', '.join(supported(type(model)))}", "convexity"
        )
    if (method is Convexity.LOGNORMAL) != (spread_volatility is not None):
        raise InputError("give spread_volatility with lognormal convexity, and only then", "spread_volatility")
    if method is Convexity.APPROXIMATE and isinstance(model, OrnsteinUhlenbeck):
        if not model.drift > 0:
            raise InputError("the approximation divides by the drift, which must be positive; use exact", "convexity")
        forwards = forwards + model.convexity_factor(resets.periods["start"]) * (forwards - forwards[0])
    if method in (Convexity.NONE, Convexity.APPROXIMATE) or len(forwards) == 1:
        return Fixings(forwards[:, None], np.ones((len(forwards), 1)))
    with within("convexity"):
        if spread_volatility is not None:
            spreads, masses = _lognormal(forwards[1:], resets, model, recovery, spread_volatility, capped)
        elif isinstance(model, AffineHazard):
            spreads, masses = _exact(resets, model, recovery, capped)
    today = np.ones((1, spreads.shape[1]))
    masses = np.concatenate([today, masses])
    return Fixings(np.concatenate([forwards[0] * today, spreads]), masses / masses.sum(axis=1, keepdims=True))


@cache
def _gauss(count: int, panels: int = 1) -> tuple[Floats, Floats]:
    """A composite Gauss-Legendre rule on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (np.arange(panels)[:, None] + (points + 1) / 2).ravel() / panels, np.tile(weights / 2 / panels, panels)


def _exact(resets: Resets, model: AffineHazard, recovery: Recovery, capped: bool) -> tuple[Floats, Floats]:
    """Spread(λ), and the probability of λ given survival times the period's annuity at λ."""
    starts = resets.periods["start"][1:].copy()
    hazards, masses = model.hazard_law(starts, *(_gauss(8, 32) if capped else _gauss(56)))
    spreads = np.empty_like(hazards)
    # A sharp decay, of the name or of λ, needs more points in each quarter.
    sharpness = max(abs(model.speed), float(np.abs(hazards * masses).sum(axis=1).max()) * 4)
    points, weights = _gauss(4, min(1 + int(sharpness / 4), 16))
    # For each reference swap, a row for each edge: the edge, then the points of the interval that it begins.
    edges = [strip.layout.edges for strip in resets.forward_strips]
    widths = np.concatenate([np.diff(each, append=each[-1]) for each in edges])[:, None]
    times = np.concatenate(edges)[:, None] + widths * np.append(0.0, points)
    counts = [len(each) for each in edges]
    lags = times - np.repeat(starts, counts)[:, None]
    rule = model.discount(times.ravel()).reshape(times.shape) * np.hstack([np.ones_like(widths), widths * weights])
    table = np.stack([times, rule, *(column.reshape(times.shape) for column in model.loadings(lags.ravel()))], axis=2)
    for row, (strip, part) in enumerate(zip(resets.forward_strips, np.split(table, np.cumsum(counts)), strict=False)):
        risky, mass, moment = _given_hazard(part, hazards[row])
        default, annuity = sum_legs(strip, model.discount(strip.layout.discount_times), risky, mass, moment)
        recovered = default[:, 1]
        if recovery.of is RecoveryOf.TREASURY:
            defaulted = 1 - risky[:, strip.layout.ends[-1]] / part[strip.layout.ends[-1], 0, 1]
            recovered = model.discount(deliverable_years(recovery, float(edges[row][-1]))) * defaulted
        spreads[row] = (default[:, 1] - recovery.rate * recovered) / annuity[:, 1]
        masses[row] *= annuity[:, 0]
    if not np.isfinite(spreads * masses).all():
        raise InputError("λ spreads too widely at the later resets; use a lower volatility or a shorter maturity")
    return spreads, masses


@kernel
def _given_hazard(table: Floats, hazards: Floats) -> tuple[Floats, Floats, Floats]:
    """For each λ at the reset (rows): Z at the edges, and ∫ q and ∫ t q between them.

    The last axis of `table` is the time, P times the quadrature weight, A, B, A′ and B′.
    """
    risky = np.empty((len(hazards), len(table)))
    mass, moment = np.zeros((len(hazards), len(table) - 1)), np.zeros((len(hazards), len(table) - 1))
    for row in range(len(hazards)):
        for i in range(len(table)):
            for j in range(table.shape[1] if i < len(table) - 1 else 1):
                value = table[i, j, 1] * math.exp(-table[i, j, 2] - table[i, j, 3] * hazards[row])
                if j == 0:
                    risky[row, i] = value
                else:
                    value *= table[i, j, 4] + table[i, j, 5] * hazards[row]
                    mass[row, i] += value
                    moment[row, i] += value * table[i, j, 0]
    return risky, mass, moment


def _lognormal(
    forwards: Floats, resets: Resets, model: CreditModel, recovery: Recovery, volatility: float, capped: bool
) -> tuple[Floats, Floats]:
    """The spread is lognormal about its forward under the reference swap's annuity.

    The change to the period's annuity weights it by the ratio of the two, each on the flat hazard S / (1 − R).
    """
    if forwards.min() < -1e-12:
        raise InputError("a forward spread is negative on this curve, so it cannot be lognormal; use none")
    deviations = volatility * np.sqrt(resets.periods["start"][1:, None])
    widest = float(deviations[-1, 0])
    if widest > 8:
        raise InputError(f"spread_volatility × √years is {widest:.3g} at the last reset; the limit is 8")
    # The trapezoid rule converges very fast on smooth Gaussian integrands.
    count = 768 if capped else int((2 * _DEVIATIONS + widest) * (1.5 + 1.5 * widest))
    z = -_DEVIATIONS + np.arange(count + 1) / count * (2 * _DEVIATIONS + deviations)
    spreads = np.maximum(forwards, 0.0)[:, None] * np.exp(deviations * (z - deviations / 2))

    strip, own = resets.strip, len(resets.strip.periods)
    if isinstance(model, HazardCurve):
        rates = model.rates
    else:
        times = np.union1d(strip.layout.edges, strip.layout.discount_times)
        rates = DiscountCurve(times, -np.log(model.discount(times)))
    grid = StepGrid(strip, floats(np.inf), rates)
    periods = np.append(np.arange(1, len(forwards)), own)
    ratios = _annuity_ratios(grid.pieces, grid.tails, periods, own + 2, spreads / (1 - recovery.rate))
    return spreads, ratios * np.exp(-z * z / 2)


@kernel
def _annuity_ratios(pieces: Records, tails: Records, periods: Ints, first_reference: int, hazards: Floats) -> Floats:
    """For each reset (rows) and flat hazard from then on, the period's annuity over the reference swap's."""
    ratios, sums, flat = np.empty(hazards.shape), new_sums(pieces), np.empty(1)
    for row in range(len(periods)):
        cut, reference = tails[periods[row]]["cut"], first_reference + row
        sums[cut, RISKY_DISCOUNT], sums[cut, DEFAULT_VALUE], sums[cut, ANNUITY] = 1.0, 0.0, 0.0
        for column in range(hazards.shape[1]):
            flat[0] = hazards[row, column]
            sweep(pieces, flat, sums, cut, tails[reference]["cut"])
            period = finish(pieces, flat, sums, tails, periods[row])[1]
            ratios[row, column] = period / finish(pieces, flat, sums, tails, reference)[1]
    return ratios
