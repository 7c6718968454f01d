"""The distribution of the spread that each reset of a constant-maturity CDS will fix.

A reset fixes the par spread of its reference swap. That spread averages to its forward when outcomes are weighted by
the reference swap's annuity. The premium is paid over one period only, so its value needs outcomes weighted by that
period's annuity instead. The difference between the two averages is the convexity adjustment.

Each method here gives possible spreads with their probabilities under the period's annuity measure. Spreads are
decimals, and times are ACT/365F years from the valuation date.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import BP, Floats, Ints, Records, floats
from pricing_core.conventions.schedules import Strip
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
from pricing_core.instruments.resets import PERIOD_ANNUITY, REFERENCE_ANNUITY, REFERENCE_DEFAULT_VALUE, Resets
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import CreditModel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.outlook import StochasticModel
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve
from pricing_core.warnings import PricingWarning

# The exact method merges the states of a reset if there are more than this many.
_MAX_STATES = 4096
# The exact method's states may miss the forward spreads by this share of them, plus this spread for each reset.
_MAX_RELATIVE_GAP = 0.05
_MAX_ABSOLUTE_GAP = 0.1 * BP
# The lognormal method integrates over this many standard deviations on each side.
_NORMAL_RANGE = 7.0
_MAX_LOG_DEVIATION = 8
_STEPS_WITH_CAP = 768
# A forward spread that is negative by less than this is a rounded zero.
_SPREAD_TOLERANCE = 1e-12
# A floor that keeps a divisor from being zero.
_TINY = 1e-300


class Convexity(StrEnum):
    """How the expected fixing of each reset is found from its forward spread."""

    NONE = "none"  # The fixing is the forward.
    APPROXIMATE = "approximate"  # The forward has a closed-form adjustment, on the Ornstein-Uhlenbeck model only.
    EXACT = "exact"  # The fixing is computed in each state that the model can reach by the reset.
    LOGNORMAL = "lognormal"  # The fixing is lognormal about its forward, with a volatility that the caller gives.


class Fixings(NamedTuple):
    """The spreads that each reset may fix, and their probabilities. Both arrays have a row for each reset."""

    spreads: Floats
    probabilities: Floats

    def mean(self, values: Floats) -> Floats:
        """Return each reset's expectation of `values`, which has one entry for each entry of `spreads`."""
        return (values * self.probabilities).sum(axis=1)  # type: ignore[no-any-return]


class _Outcomes(NamedTuple):
    """Possible spreads, with masses that are proportional to their probabilities."""

    spreads: Floats
    masses: Floats


def supported(model: type[CreditModel]) -> list[Convexity]:
    """Return the convexity methods that a class of model supports."""
    required_class = {Convexity.APPROXIMATE: OrnsteinUhlenbeck, Convexity.EXACT: StochasticModel}
    return [method for method in Convexity if issubclass(model, required_class.get(method, CreditModel))]


def convexity_warnings(method: Convexity, model: CreditModel, capped: bool) -> list[PricingWarning]:
    """Return warnings about what a method leaves out of the value of a contract that has more than one period."""
    warnings = []
    if method is Convexity.NONE and model.has_volatility:
        message = "convexity `none` ignores this model's volatility, which moves the fair rate; use exact"
        warnings.append(PricingWarning("convexity_ignored", message, "convexity"))
    spreads_are_random = method is Convexity.LOGNORMAL or (method is Convexity.EXACT and model.has_volatility)
    if capped and not spreads_are_random:
        better = "exact" if model.has_volatility else "lognormal with a spread_volatility"
        message = (
            f"convexity `{method}` takes later spreads as certain here, so the cap has no option value; use {better}"
        )
        warnings.append(PricingWarning("cap_without_volatility", message, "convexity"))
    return warnings


def fixing_distribution(
    method: Convexity,
    forwards: Floats,
    resets: Resets,
    model: CreditModel,
    recovery: Recovery,
    spread_volatility: float | None,
    capped: bool,
) -> Fixings:
    """Return the distribution of each reset's fixing, given each reset's forward spread.

    The first reset is today's, so its fixing is certain. `capped` asks for outcomes that lie closer together, because
    a cap puts a kink in the payoff.
    """
    _check_method(method, model, spread_volatility)
    if method is Convexity.APPROXIMATE and isinstance(model, OrnsteinUhlenbeck):
        if not model.drift > 0:
            raise InputError("the approximation divides by the drift, which must be positive; use exact", "convexity")
        forwards = forwards + model.convexity_factor(resets.periods["start"]) * (forwards - forwards[0])
    if method in (Convexity.NONE, Convexity.APPROXIMATE) or len(forwards) == 1:
        return Fixings(forwards[:, None], np.ones((len(forwards), 1)))

    with within("convexity"):
        if spread_volatility is not None:
            later = _lognormal_outcomes(forwards[1:], resets, model, recovery, spread_volatility, capped)
        elif isinstance(model, StochasticModel):
            later = _exact_outcomes(forwards[1:], resets, model, recovery, capped)
    first_row = np.ones((1, later.spreads.shape[1]))
    spreads = np.concatenate([forwards[0] * first_row, later.spreads])
    masses = np.concatenate([first_row, later.masses])
    return Fixings(spreads, masses / masses.sum(axis=1, keepdims=True))


def _check_method(method: Convexity, model: CreditModel, spread_volatility: float | None) -> None:
    methods = supported(type(model))
    if method not in methods:
        raise InputError(f"this model cannot support {method}; it supports {', '.join(methods)}", "convexity")
    if (method is Convexity.LOGNORMAL) != (spread_volatility is not None):
        raise InputError("give spread_volatility with lognormal convexity, and only then", "spread_volatility")


def _exact_outcomes(
    forwards: Floats, resets: Resets, model: StochasticModel, recovery: Recovery, capped: bool
) -> _Outcomes:
    """Return the spread in each of the model's states (columns) at each reset after the first (rows).

    A state's mass is its probability times the value, in that state, of the period's annuity.
    """
    claims = [resets.claims(reset, model, recovery) for reset in range(1, len(resets.periods))]
    by_reset = []
    gaps = []
    for forward, (masses, values) in zip(forwards.tolist(), model.outlooks(claims, capped), strict=True):
        reference_annuities = values[:, REFERENCE_ANNUITY]
        # The last column values one unit of recovery: it is the default value, or a deferred payment if there is one.
        protection = values[:, REFERENCE_DEFAULT_VALUE] - recovery.rate * values[:, -1]
        spreads = protection / reference_annuities
        # Weighted by the reference annuity the spread must average to the forward, which is known more closely than
        # the states give it. The gap is shared out among the states, and shows how far they can be trusted.
        probabilities = masses * reference_annuities / (masses @ reference_annuities)
        gap = forward - probabilities @ spreads
        spreads += gap * np.abs(spreads) / max(probabilities @ np.abs(spreads), _TINY)
        gaps.append(gap)
        by_reset.append(_merge_states(spreads, masses * values[:, PERIOD_ANNUITY]))

    outcomes = _stack(by_reset)
    if not (np.isfinite(outcomes.spreads).all() and np.isfinite(outcomes.masses).all()):
        raise InputError(
            "the state spreads too widely at the later resets; use a lower volatility or a shorter maturity"
        )
    if not np.abs(gaps).sum() <= _MAX_RELATIVE_GAP * np.abs(forwards).sum() + _MAX_ABSOLUTE_GAP * len(forwards):
        raise InputError(
            f"the model's later states miss its own forward spreads by over {_MAX_RELATIVE_GAP:.0%}, as they do with a "
            "negative distress factor or drift, or a low asset volatility; use lognormal"
        )
    return outcomes


def _merge_states(spreads: Floats, masses: Floats) -> _Outcomes:
    """Reduce one reset's states to at most `_MAX_STATES`, by merging neighbouring spreads at their mean."""
    if len(spreads) <= _MAX_STATES:
        return _Outcomes(spreads, masses)
    # The bins are evenly spaced in arcsinh(4 × spread / typical spread), from −8 to 8. That scale is linear near zero
    # and logarithmic in the tails.
    typical_spread = max(masses @ np.abs(spreads) / masses.sum(), _TINY)
    positions = np.nan_to_num(np.arcsinh(spreads / typical_spread * 4))
    bins = np.clip(positions * (_MAX_STATES / 16) + _MAX_STATES / 2, 0, _MAX_STATES - 1).astype(np.int64)
    bin_masses = floats(np.bincount(bins, masses, _MAX_STATES))
    bin_totals = floats(np.bincount(bins, masses * spreads, _MAX_STATES))
    return _Outcomes(bin_totals / np.where(bin_masses == 0, 1.0, bin_masses), bin_masses)


def _stack(by_reset: list[_Outcomes]) -> _Outcomes:
    """Put each reset's outcomes in one row of a table. Short rows are padded with outcomes that have no mass."""
    shape = (len(by_reset), max(len(outcomes.spreads) for outcomes in by_reset))
    table = _Outcomes(np.zeros(shape), np.zeros(shape))
    for row, (spreads, masses) in enumerate(by_reset):
        table.spreads[row, : len(spreads)] = spreads
        table.masses[row, : len(masses)] = masses
    return table


def _lognormal_outcomes(
    forwards: Floats, resets: Resets, model: CreditModel, recovery: Recovery, volatility: float, capped: bool
) -> _Outcomes:
    """Return spreads (columns) that are lognormal about the forward of each reset after the first (rows).

    The spread is lognormal under the reference swap's annuity measure. The change to the period's measure weights a
    spread S by the ratio of the two annuities, each computed on the flat hazard S / (1 − recovery).
    """
    if forwards.min() < -_SPREAD_TOLERANCE:
        raise InputError("a forward spread is negative on this curve, so it cannot be lognormal; use none")
    deviations = volatility * np.sqrt(resets.periods["start"][1:, None])
    widest = float(deviations[-1, 0])
    if widest > _MAX_LOG_DEVIATION:
        raise InputError(
            f"spread_volatility × √years is {widest:.3g} at the last reset; the limit is {_MAX_LOG_DEVIATION}"
        )
    # The trapezoid rule converges very fast on smooth Gaussian integrands, so only a cap needs many steps.
    steps_per_deviation = 1.5 + 1.5 * widest
    steps = _STEPS_WITH_CAP if capped else int((2 * _NORMAL_RANGE + widest) * steps_per_deviation)
    normals = -_NORMAL_RANGE + np.arange(steps + 1) / steps * (2 * _NORMAL_RANGE + deviations)
    spreads = np.maximum(forwards, 0.0)[:, None] * np.exp(deviations * (normals - deviations / 2))

    grid = StepGrid(resets.strip, floats(np.inf), _discount_curve(model, resets.strip))
    period_contracts = np.append(np.arange(1, len(forwards)), resets.contract_index)
    hazards = spreads / (1 - recovery.rate)
    ratios = _annuity_ratios(grid.pieces, grid.tails, period_contracts, resets.first_reference_index + 1, hazards)
    return _Outcomes(spreads, ratios * np.exp(-normals * normals / 2))


def _discount_curve(model: CreditModel, strip: Strip) -> DiscountCurve:
    """Return the model's discount curve, or a curve that matches its discount factors at the strip's times."""
    if isinstance(model, HazardCurve):
        return model.rates
    times = np.union1d(strip.layout.edges, strip.layout.discount_times)
    return DiscountCurve(times, -np.log(model.discount(times)))


@kernel
def _annuity_ratios(
    pieces: Records, tails: Records, period_contracts: Ints, first_reference: int, hazards: Floats
) -> Floats:
    """Return the period's annuity over the reference swap's, at each reset (rows) and flat hazard (columns).

    `pieces` and `tails` are a `StepGrid`'s. For the reset in a given row, the period is the last one of the contract
    `period_contracts[row]`, and the reference swap ends with the contract `first_reference + row`.
    """
    ratios = np.empty(hazards.shape)
    sums = new_sums(pieces)
    flat_hazard = np.empty(1)
    for row in range(len(period_contracts)):
        period_contract = period_contracts[row]
        reference_contract = first_reference + row
        # The sums restart at the reset, so that both annuities are values as of that day.
        reset_cut = tails[period_contract]["cut"]
        sums[reset_cut, RISKY_DISCOUNT] = 1.0
        sums[reset_cut, DEFAULT_VALUE] = 0.0
        sums[reset_cut, ANNUITY] = 0.0
        for column in range(hazards.shape[1]):
            flat_hazard[0] = hazards[row, column]
            sweep(pieces, flat_hazard, sums, reset_cut, tails[reference_contract]["cut"])
            _, period_annuity = finish(pieces, flat_hazard, sums, tails, period_contract)
            _, reference_annuity = finish(pieces, flat_hazard, sums, tails, reference_contract)
            ratios[row, column] = period_annuity / reference_annuity
    return ratios
