"""What a model with volatility says of a later day: the states it may be in, and what payments are then worth."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.models._quadrature import gauss
from pricing_core.models.interface import CreditModel

# The points of the second, third and fourth factor by their effect on the hazard: for smooth values, and for a kink.
_FEW, _MORE = (6, 5, 4), (24, 5, 3)
_PROBE = 0.01
_DEVIATIONS = 9.0


class Claims(NamedTuple):
    """Payments after `edges[0]`, with a column for each claim. Times count from today.

    Survival to edge i pays `on_survival[i]`. A default at t, between edges i and i + 1, pays `on_default[i]` +
    t × `accruing[i]` at once. With `deferred_to`, one more claim pays one unit then for any default covered.
    """

    edges: Floats
    on_survival: Floats
    on_default: Floats
    accruing: Floats
    deferred_to: float | None


class Outlook(NamedTuple):
    """The states (rows) at the first edge: the chance of each, given survival and weighted by its discount factor, and
    each claim's value there.
    """

    masses: Floats
    values: Floats


class StochasticModel(CreditModel):
    @abstractmethod
    def outlooks(self, claims: Sequence[Claims], fine: bool) -> Iterator[Outlook]:
        """One for each set of claims. `fine` asks for states close enough together to resolve a kink."""


class FactorModel(StochasticModel):
    """A model whose −ln Z and hazard are linear in independent factors, so that values are products over them."""

    @abstractmethod
    def factor_laws(self, times: Floats, points: Floats, weights: Floats) -> list[tuple[Floats, Floats]]:
        """For each factor, its values at each time (rows) and their masses, as an `Outlook` weighs them.

        `points` and `weights` are a quadrature rule on [0, 1].
        """

    @abstractmethod
    def restarted(self, time: float, factors: Floats) -> CreditModel:
        """The model as of a later time at which the factors have these values."""

    def outlooks(self, claims: Sequence[Claims], fine: bool) -> Iterator[Outlook]:
        laws = self.factor_laws(floats([each.edges[0] for each in claims]), *(gauss(8, 20) if fine else gauss(56)))
        for row, each in enumerate(claims):
            yield self._outlook(each, [(values[row], masses[row]) for values, masses in laws], _MORE if fine else _FEW)

    @property
    def sharpness(self) -> float:
        """The fastest speed, per year, at which the model forgets its state."""
        return 0.0

    def _outlook(self, claims: Claims, laws: list[tuple[Floats, Floats]], counts: Sequence[int]) -> Outlook:
        start, edges, count = float(claims.edges[0]), claims.edges, len(claims.edges)
        # A sharp decay, of the name or of its state, needs more points in each quarter.
        hazard = self.default_density(start).item() / self.risky_discount(start).item()
        points, weights = gauss(4, 1 + int(min(max(self.sharpness, 4 * abs(hazard)) / 4, 15)))
        widths = np.diff(edges)[:, None]
        inside = edges[:-1, None] + widths * points
        lags = np.concatenate([edges, inside.ravel()]) - start
        paid = (claims.on_default[:, None] + inside[..., None] * claims.accruing[:, None]) * (widths * weights)[
            ..., None
        ]
        on_default = paid.reshape(inside.size, -1)

        def curves(factors: Floats) -> Floats:
            """Rows: −ln Z, then −ln of the deferred claim's two parts; and the hazard."""
            model = self.restarted(start, factors)
            risky, ends = model.risky_discount(lags), np.ones(2)
            if claims.deferred_to is not None:
                ends = model.deferred_discount(lags[[0, count - 1]], claims.deferred_to - start)
            return floats([-np.log(np.append(risky, ends)), np.append(model.default_density(lags) / risky, [0, 0])])

        origin = curves(np.zeros(len(laws)))
        slopes = [(curves(probe) - origin) / _PROBE for probe in _PROBE * np.eye(len(laws))]
        # The factor that moves the hazard most keeps all of its points, and the others' are crossed with one another.
        reach = [abs(slope[1].mean()) * _deviation(*law) for slope, law in zip(slopes, laws, strict=True)]
        main, *rest = np.argsort(reach)[::-1].tolist()
        others, masses = origin[None], np.ones(1)
        for factor, size in zip(rest, counts, strict=False):
            values, shares = _fewer(laws[factor], size)
            others = (others[:, None] + values[:, None, None] * slopes[factor]).reshape(-1, *origin.shape)
            masses = np.outer(masses, shares).ravel()
        own = laws[main][0][:, None, None] * slopes[main]
        left, right = np.exp(-others[:, 0]), np.exp(-own[:, 0])

        def crossed(a: Floats, b: Floats, amounts: Floats) -> Floats:
            return np.stack([((a * column) @ b.T).ravel() for column in amounts.T], axis=1)

        between = slice(count, -2)
        values = crossed(left[:, :count], right[:, :count], claims.on_survival) + crossed(
            np.hstack([(left * others[:, 1])[:, between], left[:, between]]),
            np.hstack([right[:, between], (right * own[:, 1])[:, between]]),
            np.vstack([on_default, on_default]),
        )
        if claims.deferred_to is not None:
            values = np.hstack([values, crossed(left[:, -2:], right[:, -2:], floats([[1], [-1]]))])
        return Outlook(np.outer(masses, laws[main][1]).ravel(), values)


def normal_law(count: int, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """`count` rows of a standard normal's values and masses, from a rule on [0, 1]."""
    z = _DEVIATIONS * (2 * points - 1)
    masses = weights * np.exp(-z * z / 2)
    return np.tile(z, (count, 1)), np.tile(masses / masses.sum(), (count, 1))


def _deviation(values: Floats, masses: Floats) -> float:
    return float(np.sqrt(abs(masses @ (values - masses @ values) ** 2)))


def _fewer(law: tuple[Floats, Floats], count: int) -> tuple[Floats, Floats]:
    """The Gauss rule of a law given at many points, by Lanczos's recurrence (Golub and Welsch, 1969).

    It is taken in the root of the distance from the lowest value, in which a square-root process has light tails.
    """
    values, masses = law
    lowest = values.min()
    roots, basis = np.sqrt(values - lowest), [np.sqrt(np.maximum(masses, 0.0) / np.maximum(masses, 0.0).sum())]
    while len(basis) < count:
        following = roots * basis[-1]
        for _ in range(2):
            following -= (floats(basis) @ following) @ floats(basis)
        if not (size := np.linalg.norm(following)) > 1e-9:
            break
        basis.append(following / size)
    points, vectors = np.linalg.eigh((floats(basis) * roots) @ floats(basis).T)
    return lowest + points**2, vectors[0] ** 2
