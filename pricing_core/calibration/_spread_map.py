"""CDS legs as linear maps of the survival curve S(t), which makes a trial in a fit one small matrix product.

When default is independent of rates, both legs are linear in S. A smooth S is fixed by its values at a few Chebyshev
*nodes* on *panels* of time that grow in length. A node's *cardinal polynomial* is one at that node and zero at all the
others. So the legs of the cardinal polynomials are all that a search needs, and they are computed once.

A `strip` holds the premium periods of the contracts as times, and its `layout.edges` are where periods meet.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.conventions.schedules import Strip
from pricing_core.instruments.cds import deliverable_years, sum_legs
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve

_DEGREE = 11
_PANEL_ENDS = np.array([1 / 128, 1 / 32, 1 / 8, 1 / 2, 1.5, 4, 10, 32, 64])
# The nodes of one panel, on a coordinate that runs from −1 to 1.
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
# The Chebyshev coefficients of each node's cardinal polynomial (columns), and those of its derivative.
_CARDINAL = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_CARDINAL_SLOPES = chebyshev.chebder(_CARDINAL)
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(7)


class SpreadMap(NamedTuple):
    """The legs of several contracts, per unit notional, as (S(`times`) − 1) @ `weights` + `riskless`.

    The result holds each contract's protection leg, and then each contract's risky annuity net of accrued premium.
    """

    times: Floats
    weights: Floats
    riskless: Floats


@lru_cache(maxsize=32)
def spread_map(strip: Strip, rates: DiscountCurve, recovery: Recovery) -> SpreadMap:
    """The map from a survival curve to the legs of the contracts in `strip`."""
    legs = _cardinal_legs(strip, rates)
    if recovery.of is RecoveryOf.PAR:
        protection = (1 - recovery.rate) * legs.default_values
    else:
        # Under recovery of treasury the buyer gives up R bonds if the name defaults by T: R × price × (1 − S(T)). The
        # map acts on S − 1, so that term has a plus sign.
        deliverable_price = rates.discount(deliverable_years(recovery, float(strip.maturities[-1])))
        protection = legs.default_values + recovery.rate * deliverable_price * legs.survival_at_maturity
    # The cardinal polynomials add up to S = 1, at which nothing defaults.
    riskless_annuities = legs.annuities.sum(axis=0) - rates.discount(strip.settlement) * strip.accrued
    riskless = np.append(np.zeros(len(riskless_annuities)), riskless_annuities)
    return SpreadMap(legs.times, np.hstack([protection, legs.annuities]), riskless)


class _Panels(NamedTuple):
    """The panels' boundaries in years, from zero, and half of each panel's length."""

    edges: Floats
    half_widths: Floats

    @classmethod
    def up_to(cls, horizon: float) -> "_Panels":
        # The margin avoids a very short last panel.
        edges = np.concatenate([[0.0], _PANEL_ENDS[horizon > 1.1 * _PANEL_ENDS], [horizon]])
        return cls(edges, np.diff(edges) / 2)

    @property
    def node_times(self) -> Floats:
        """The nodes of all the panels. Neighbouring panels share an end node, which keeps S continuous."""
        all_but_last = self.edges[:-1, None] + self.half_widths[:, None] * (_NODES[:-1] + 1)
        return np.append(all_but_last.ravel(), self.edges[-1])

    def locate(self, times: Floats) -> tuple[Ints, Floats]:
        """The panel that holds each time, and the time's coordinate from −1 to 1 in that panel."""
        panel = np.clip(self.edges.searchsorted(times) - 1, 0, len(self.half_widths) - 1)
        return panel, (times - self.edges[panel]) / self.half_widths[panel] - 1


def _nodes_of(panel: Ints) -> Ints:
    """The indices of the nodes (columns) of each given panel (rows)."""
    return np.asarray(panel[:, None] * _DEGREE + np.arange(_DEGREE + 1))


class _CardinalLegs(NamedTuple):
    """The nodes' `times`, and figures by cardinal polynomial (rows) and contract (columns).

    A default value is today's value of one unit that is paid at default.
    """

    times: Floats
    default_values: Floats
    annuities: Floats
    survival_at_maturity: Floats


@lru_cache(maxsize=32)
def _cardinal_legs(strip: Strip, rates: DiscountCurve) -> _CardinalLegs:
    period_edges = strip.layout.edges
    panels = _Panels.up_to(period_edges[-1])
    node_times = panels.node_times

    panel, coordinates = panels.locate(period_edges)
    survival = np.zeros((len(node_times), len(period_edges)))
    edge_columns = np.arange(len(period_edges))[:, None]
    survival[_nodes_of(panel), edge_columns] = chebyshev.chebvander(coordinates, _DEGREE) @ _CARDINAL

    masses, first_moments = _default_integrals(panels, len(node_times), period_edges, rates)
    discounts = rates.discount(strip.layout.discount_times)
    risky_discounts = survival * rates.discount(period_edges)
    default_values, annuities = sum_legs(strip, discounts, risky_discounts, masses, first_moments)
    survival_at_maturity = survival[:, period_edges.searchsorted(strip.maturities)]
    return _CardinalLegs(node_times, default_values, annuities, survival_at_maturity)


def _default_integrals(
    panels: _Panels, node_count: int, period_edges: Floats, rates: DiscountCurve
) -> tuple[Floats, Floats]:
    """∫ P (−dS) and ∫ t P (−dS), by cardinal polynomial S (rows) and interval between `period_edges` (columns).

    P is the riskless discount factor. Gauss's rule is applied to pieces on which both P and S are smooth.
    """
    cuts = np.union1d(period_edges, np.append(panels.edges, rates.knots[rates.knots < period_edges[-1]]))
    middles = (cuts[1:] + cuts[:-1]) / 2
    half_widths = np.diff(cuts) / 2
    panel, coordinates = panels.locate(middles)
    times = middles[:, None] + half_widths[:, None] * _GAUSS_POINTS
    share_of_panel = (half_widths / panels.half_widths[panel])[:, None]
    gauss_coordinates = coordinates[:, None] + share_of_panel * _GAUSS_POINTS
    slopes = chebyshev.chebvander(gauss_coordinates, _DEGREE - 1) @ _CARDINAL_SLOPES
    weights = -share_of_panel * _GAUSS_WEIGHTS * rates.discount(times.ravel()).reshape(times.shape)

    interval_count = len(period_edges) - 1
    interval = period_edges.searchsorted(middles) - 1
    cells = (_nodes_of(panel) * interval_count + interval[:, None]).ravel()

    def integrate(gauss_weights: Floats) -> Floats:
        # The subscripts are the piece, the Gauss point and the node.
        by_piece = np.einsum("pg,pgk->pk", gauss_weights, slopes)
        return floats(np.bincount(cells, by_piece.ravel(), node_count * interval_count).reshape(node_count, -1))

    return integrate(weights), integrate(weights * times)
