"""The law of the reference spread at each reset of a CMCDS, under that period's annuity measure."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import BP, Floats, Ints, Records, floats
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR, CdsSchedule, Strip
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
from pricing_core.instruments.cds import deliverable_years
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import CreditModel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.outlook import Claims, StochasticModel
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve

_DEVIATIONS = 7.0
_BINS = 4096
_MAX_MISSED = 0.05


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

    @property
    def under_way(self) -> bool:
        """Whether the first period has begun. On the eve of a coupon date the buyer steps into the next one."""
        return self.schedule.accrual_dates(self.periods[0])[0] <= self.schedule.valuation_date

    def claims(self, reset: int, model: CreditModel, recovery: Recovery) -> Claims:
        """A later reset's period annuity, its reference swap's annuity, and one unit at a default during that swap."""
        own, reference = (
            self.periods[reset : reset + 1],
            self.strip.periods_of(len(self.strip.periods) + 1 + reset)[reset:],
        )
        edges = np.union1d(reference["end"], [own["start"][0], own["end"][0]])
        on_survival, on_default, accruing = np.zeros((len(edges), 3)), *np.zeros((2, len(edges) - 1, 3))
        for column, periods in enumerate((own, reference)):
            delays = model.discount(periods["payment"]) / model.discount(periods["end"])
            on_survival[edges.searchsorted(periods["end"]), column] = periods["fraction"] * delays
            within_it = periods["end"].searchsorted(edges[1:][edges[1:] <= periods["end"][-1]])
            accruing[: len(within_it), column] = ACCRUAL_PER_YEAR
            on_default[: len(within_it), column] = -ACCRUAL_PER_YEAR * periods["origin"][within_it]
        on_default[: len(within_it), 2] = 1.0
        deferred_to = None if recovery.of is RecoveryOf.PAR else deliverable_years(recovery, float(edges[-1]))
        return Claims(edges, on_survival, on_default, accruing, deferred_to)


class Fixings(NamedTuple):
    """Possible reference spreads at each reset (rows), and their probabilities."""

    spreads: Floats
    probabilities: Floats

    def mean(self, values: Floats) -> Floats:
        return (values * self.probabilities).sum(axis=1)  # type: ignore[no-any-return]


def supported(model: type[CreditModel]) -> list[Convexity]:
    """The methods that a kind of model can support."""
    needs = {Convexity.APPROXIMATE: OrnsteinUhlenbeck, Convexity.EXACT: StochasticModel}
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
        elif isinstance(model, StochasticModel):
            spreads, masses = _exact(forwards[1:], resets, model, recovery, capped)
    today = np.ones((1, spreads.shape[1]))
    masses = np.concatenate([today, masses])
    return Fixings(np.concatenate([forwards[0] * today, spreads]), masses / masses.sum(axis=1, keepdims=True))


def convexity_warnings(method: Convexity, model: CreditModel, capped: bool) -> list[str]:
    """What the method leaves out of a contract with more than one period."""
    better = "exact" if model.has_volatility else "lognormal with a spread_volatility"
    doubts = []
    if method is Convexity.NONE and model.has_volatility:
        doubts.append("convexity `none` ignores this model's volatility, which moves the fair rate; use exact")
    if capped and (
        method in (Convexity.NONE, Convexity.APPROXIMATE) or (method is Convexity.EXACT and not model.has_volatility)
    ):
        doubts.append(
            f"convexity `{method}` takes later spreads as certain here, so the cap has no option value; use {better}"
        )
    return doubts


def _exact(
    forwards: Floats, resets: Resets, model: StochasticModel, recovery: Recovery, capped: bool
) -> tuple[Floats, Floats]:
    """The spread in each of the model's states at a reset, and that state's chance times the period's annuity there."""
    claims = [resets.claims(reset, model, recovery) for reset in range(1, len(resets.periods))]
    rows, missed = [], []
    for forward, (masses, values) in zip(forwards.tolist(), model.outlooks(claims, capped), strict=True):
        period, annuity, default = values.T[:3]
        spreads = (default - recovery.rate * values[:, -1]) / annuity
        # Weighted by its own annuity the spread must average to the forward, which is known more closely than the
        # states give it. The gap is shared out among them, and shows how far they can be trusted.
        measure = masses * annuity / (masses @ annuity)
        missed.append(forward - measure @ spreads)
        spreads += missed[-1] * np.abs(spreads) / max(measure @ np.abs(spreads), 1e-300)
        rows.append(_binned(spreads, masses * period))
    width = max(row.shape[1] for row in rows)
    table = floats([np.pad(row, ((0, 0), (0, width - row.shape[1]))) for row in rows])
    if not np.isfinite(table).all():
        raise InputError(
            "the state spreads too widely at the later resets; use a lower volatility or a shorter maturity"
        )
    if not np.abs(missed).sum() <= _MAX_MISSED * np.abs(forwards).sum() + 0.1 * BP * len(forwards):
        raise InputError(
            f"the model's later states miss its own forward spreads by over {_MAX_MISSED:.0%}, as they do with a "
            "negative distress factor or drift, or a low asset volatility; use lognormal"
        )
    return table[:, 0], table[:, 1]


def _binned(spreads: Floats, masses: Floats) -> Floats:
    """Rows of spreads and masses. More states than `_BINS` are merged with their neighbours, at their mean."""
    if len(spreads) > _BINS:
        positions = np.arcsinh(spreads / max(masses @ np.abs(spreads) / masses.sum(), 1e-300) * 4)
        bins = np.clip(np.nan_to_num(positions) * (_BINS / 16) + _BINS / 2, 0, _BINS - 1).astype(np.int64)
        masses, sums = floats([np.bincount(bins, weights, _BINS) for weights in (masses, masses * spreads)])
        spreads = sums / np.where(masses == 0, 1.0, masses)
    return floats([spreads, masses])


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
