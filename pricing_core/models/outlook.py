"""What a model with volatility says of a later day: the states it may be in, and what payments are then worth.

The exact convexity of a constant-maturity CDS needs this at each reset. `Claims` describe the payments of the swap
that starts then, and an `Outlook` gives their values in each state. A `FactorModel` gets its outlooks from the laws
of its factors. Z is the risky discount factor: the value of one unit that is paid if there is no default by then.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.models._quadrature import gauss
from pricing_core.models.interface import CreditModel

# The number of points for the second, third and fourth factor, in the order of their effect on the hazard.
_POINTS_FOR_SMOOTH_VALUES = (6, 5, 4)
_POINTS_FOR_A_KINK = (24, 5, 3)
# The move of a factor that measures its slope. The curves are linear in the factors, so any size would do.
_FACTOR_BUMP = 0.01
# A normal law's points reach this many standard deviations to each side.
_DEVIATIONS = 9.0
_MAX_EXTRA_PANELS = 15
# The two rows of a model's curves.
_EXPONENT, _HAZARD = range(2)


class Claims(NamedTuple):
    """Payments after the time `edges[0]`, with a column for each claim. Times count from today.

    Survival to edge i pays `on_survival[i]`. A default at t, between edges i and i + 1, pays `on_default[i]` +
    t × `accruing[i]` at once. If `deferred_to` is a time, one more claim pays one unit at that time for any default
    between the first edge and the last.
    """

    edges: Floats
    on_survival: Floats
    on_default: Floats
    accruing: Floats
    deferred_to: float | None


class Outlook(NamedTuple):
    """The states that a model may be in at the first edge of some claims.

    `masses` has the probability of each state, given survival and weighted by the discount factor. `values` has the
    value of each claim (columns) in each state (rows).
    """

    masses: Floats
    values: Floats


class Law(NamedTuple):
    """The values that a factor may take, and their probabilities. A law at several times has a row for each."""

    values: Floats
    masses: Floats


class StochasticModel(CreditModel):
    """A model that can give the law of later spreads."""

    @abstractmethod
    def outlooks(self, claims: Sequence[Claims], fine: bool) -> Iterator[Outlook]:
        """Yield an outlook for each set of claims. `fine` asks for states close enough to resolve a kink."""


class FactorModel(StochasticModel):
    """A model whose −ln Z and hazard are linear in independent factors, so that values are products over them."""

    @abstractmethod
    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[Law]:
        """Return each factor's law at each time (rows), given survival and weighted by the discount factor.

        `points` and `weights` are a quadrature rule on [0, 1].
        """

    @abstractmethod
    def restarted(self, time: float, factors: Floats) -> CreditModel:
        """Return the model as of a later time at which the factors have these values."""

    @property
    def fastest_speed(self) -> float:
        """The fastest speed, per year, at which the model forgets its state."""
        return 0.0

    def outlooks(self, claims: Sequence[Claims], fine: bool) -> Iterator[Outlook]:
        points, weights = gauss(8, panels=20) if fine else gauss(56)
        point_counts = _POINTS_FOR_A_KINK if fine else _POINTS_FOR_SMOOTH_VALUES
        laws = self.factor_laws(floats([claim_set.edges[0] for claim_set in claims]), points, weights)
        for row, claim_set in enumerate(claims):
            laws_at_start = [Law(law.values[row], law.masses[row]) for law in laws]
            yield _outlook(self, claim_set, laws_at_start, point_counts)


def normal_law(count: int, points: Floats, weights: Floats) -> Law:
    """Return `count` equal rows of a standard normal law, from a quadrature rule on [0, 1]."""
    z = _DEVIATIONS * (2 * points - 1)
    masses = weights * np.exp(-z * z / 2)
    return Law(np.tile(z, (count, 1)), np.tile(masses / masses.sum(), (count, 1)))


def _outlook(model: FactorModel, claims: Claims, laws: list[Law], point_counts: Sequence[int]) -> Outlook:
    """Value the claims in every combination of the factors' values.

    The main factor is the one that moves the hazard most, and keeps all points of its law. The minor factors are cut
    down to `point_counts`, and crossed with one another.
    """
    lags, default_payments = _default_rule(model, claims)
    curves_at_zero = _curves(model, claims, lags, np.zeros(len(laws)))
    bumps = _FACTOR_BUMP * np.eye(len(laws))
    slopes = [(_curves(model, claims, lags, bump) - curves_at_zero) / _FACTOR_BUMP for bump in bumps]
    effects = [abs(slope[_HAZARD].mean()) * _standard_deviation(law) for slope, law in zip(slopes, laws, strict=True)]
    main_factor, *minor_factors = np.argsort(effects)[::-1].tolist()

    minor_curves = curves_at_zero[None]
    minor_masses = np.ones(1)
    for factor, point_count in zip(minor_factors, point_counts, strict=False):
        law = _gauss_rule_of(laws[factor], point_count)
        crossed = minor_curves[:, None] + law.values[:, None, None] * slopes[factor]
        minor_curves = crossed.reshape(-1, *curves_at_zero.shape)
        minor_masses = np.outer(minor_masses, law.masses).ravel()

    main_curves = laws[main_factor].values[:, None, None] * slopes[main_factor]
    masses = np.outer(minor_masses, laws[main_factor].masses).ravel()
    return Outlook(masses, _claim_values(claims, default_payments, minor_curves, main_curves))


def _default_rule(model: FactorModel, claims: Claims) -> tuple[Floats, Floats]:
    """Return the lags at which the claims read the model, and the payments at a default as a quadrature rule.

    The lags count from the first edge. They are the edges, and then the rule's points between the edges. The payments
    have a row for each of those points, and include its weight.
    """
    edges = claims.edges
    start = float(edges[0])
    # A sharp decay, of the name or of its state, needs more points in each quarter.
    hazard = model.default_density(start).item() / model.risky_discount(start).item()
    extra_panels = int(min(max(model.fastest_speed, 4 * abs(hazard)) / 4, _MAX_EXTRA_PANELS))
    points, weights = gauss(4, 1 + extra_panels)
    widths = np.diff(edges)[:, None]
    default_times = edges[:-1, None] + widths * points
    payments = claims.on_default[:, None] + default_times[..., None] * claims.accruing[:, None]
    weighted_payments = payments * (widths * weights)[..., None]
    lags = np.concatenate([edges, default_times.ravel()]) - start
    return lags, weighted_payments.reshape(default_times.size, -1)


def _curves(model: FactorModel, claims: Claims, lags: Floats, factors: Floats) -> Floats:
    """Return −ln Z and the hazard (rows) at each lag (columns), if the factors have these values at the first edge.

    Two more columns serve the deferred claim. They hold −ln of the value of its payment on survival to the first edge,
    and to the last. The claim is worth the difference of those two values.
    """
    start = float(claims.edges[0])
    later_model = model.restarted(start, factors)
    risky_discounts = later_model.risky_discount(lags)
    if claims.deferred_to is None:
        deferred = np.ones(2)
    else:
        deferred = later_model.deferred_discount(lags[[0, len(claims.edges) - 1]], claims.deferred_to - start)
    exponents = -np.log(np.append(risky_discounts, deferred))
    hazards = np.append(later_model.default_density(lags) / risky_discounts, [0, 0])
    return floats([exponents, hazards])


def _claim_values(claims: Claims, default_payments: Floats, minor_curves: Floats, main_curves: Floats) -> Floats:
    """Return the value of each claim (columns) in each pair of a minor and a main state (rows).

    The curves of a pair are the sum of its two states' curves. So its Z is a product, and its hazard a sum.
    """
    at_edges = slice(len(claims.edges))
    at_defaults = slice(len(claims.edges), -2)
    at_deferred = slice(-2, None)
    minor_z = np.exp(-minor_curves[:, _EXPONENT])
    main_z = np.exp(-main_curves[:, _EXPONENT])
    survival_values = _pair_sums(minor_z[:, at_edges], main_z[:, at_edges], claims.on_survival)
    # The default density is Z × hazard, which has one term for each of the two hazards.
    default_values = _pair_sums(
        np.hstack([(minor_z * minor_curves[:, _HAZARD])[:, at_defaults], minor_z[:, at_defaults]]),
        np.hstack([main_z[:, at_defaults], (main_z * main_curves[:, _HAZARD])[:, at_defaults]]),
        np.vstack([default_payments, default_payments]),
    )
    values = survival_values + default_values
    if claims.deferred_to is None:
        return values
    deferred_values = _pair_sums(minor_z[:, at_deferred], main_z[:, at_deferred], floats([[1], [-1]]))
    return np.hstack([values, deferred_values])


def _pair_sums(minor: Floats, main: Floats, payments: Floats) -> Floats:
    """Return Σₖ minor[i, k] main[j, k] payments[k, c], with a row for each pair (i, j) and a column for each c."""
    return np.stack([((minor * column) @ main.T).ravel() for column in payments.T], axis=1)


def _standard_deviation(law: Law) -> float:
    mean = law.masses @ law.values
    return float(np.sqrt(abs(law.masses @ (law.values - mean) ** 2)))


def _gauss_rule_of(law: Law, point_count: int) -> Law:
    """Cut a law down to the few points of its Gauss rule, by Lanczos's recurrence (Golub and Welsch, 1969).

    The rule is taken in the square root of the distance from the lowest value, in which a square-root process has
    light tails.
    """
    lowest = law.values.min()
    roots = np.sqrt(law.values - lowest)
    masses = np.maximum(law.masses, 0.0)
    basis = [np.sqrt(masses / masses.sum())]
    while len(basis) < point_count:
        vector = roots * basis[-1]
        # The second pass removes what rounding left of the earlier vectors.
        for _ in range(2):
            vector -= (floats(basis) @ vector) @ floats(basis)
        norm = np.linalg.norm(vector)
        if not norm > 1e-9:
            break
        basis.append(vector / norm)
    points, eigenvectors = np.linalg.eigh((floats(basis) * roots) @ floats(basis).T)
    return Law(lowest + points**2, eigenvectors[0] ** 2)
