"""CDS legs as linear maps of the survival curve, which makes a trial in a fit one small matrix product.

With independent rates both legs are linear in S. A smooth S is fixed by its values at a few Chebyshev points on
panels that double in length, so the legs of those points' cardinal polynomials are all that a search needs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from pricing_core.arrays import Floats, floats
from pricing_core.conventions.schedules import Strip
from pricing_core.instruments.cds import deliverable_years, sum_legs
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve

_DEGREE = 11
_PANEL_ENDS = np.array([1 / 128, 1 / 32, 1 / 8, 1 / 2, 1.5, 4, 10, 32, 64])
_POINTS = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_CARDINAL = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_CARDINAL_SLOPES = chebyshev.chebder(_CARDINAL)
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(7)


class SpreadMap(NamedTuple):
    """With D = S(`times`) − 1, the protection legs and then the clean annuities are D @ `weights` + `riskless`."""

    times: Floats
    weights: Floats
    riskless: Floats


@lru_cache(maxsize=32)
def spread_map(strip: Strip, rates: DiscountCurve, recovery: Recovery) -> SpreadMap:
    times, default, annuity, at_maturity = _cardinal_legs(strip, rates)
    if recovery.of is RecoveryOf.PAR:
        protection = (1 - recovery.rate) * default
    else:
        deliverable = rates.discount(deliverable_years(recovery, float(strip.maturities[-1])))
        protection = default + recovery.rate * deliverable * at_maturity
    clean = annuity.sum(axis=0) - rates.discount(strip.settlement) * strip.accrued
    return SpreadMap(times, np.hstack([protection, annuity]), np.append(np.zeros(len(clean)), clean))


@lru_cache(maxsize=32)
def _cardinal_legs(strip: Strip, rates: DiscountCurve) -> tuple[Floats, Floats, Floats, Floats]:
    """The points; for the polynomial of each (rows), the value of default, the annuity and S at each maturity."""
    edges = strip.layout.edges
    panels = np.concatenate([[0.0], _PANEL_ENDS[edges[-1] > 1.1 * _PANEL_ENDS], edges[-1:]])
    halves = np.diff(panels) / 2

    def locate(t: Floats) -> tuple[np.ndarray, Floats]:
        panel = np.clip(panels.searchsorted(t) - 1, 0, len(halves) - 1)
        return panel, (t - panels[panel]) / halves[panel] - 1

    def rows(panel: np.ndarray) -> np.ndarray:
        # Neighbouring panels share an end point, which keeps S continuous.
        return np.asarray(panel[:, None] * _DEGREE + np.arange(_DEGREE + 1))

    count = len(halves) * _DEGREE + 1
    panel, x = locate(edges)
    survival = np.zeros((count, len(edges)))
    survival[rows(panel), np.arange(len(edges))[:, None]] = chebyshev.chebvander(x, _DEGREE) @ _CARDINAL

    cuts = np.union1d(edges, np.append(panels, rates.knots[rates.knots < edges[-1]]))
    middles, widths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / 2
    panel, x = locate(middles)
    t = middles[:, None] + widths[:, None] * _GAUSS_POINTS
    scale = (widths / halves[panel])[:, None]
    slopes = chebyshev.chebvander(x[:, None] + scale * _GAUSS_POINTS, _DEGREE - 1) @ _CARDINAL_SLOPES
    weights = -scale * _GAUSS_WEIGHTS * rates.discount(t.ravel()).reshape(t.shape)
    cells = (rows(panel) * (len(edges) - 1) + (edges.searchsorted(middles) - 1)[:, None]).ravel()
    mass, moment = (
        np.bincount(cells, np.einsum("pg,pgk->pk", w, slopes).ravel(), count * (len(edges) - 1)).reshape(count, -1)
        for w in (weights, weights * t)
    )

    discounts = rates.discount(strip.layout.discount_times)
    default, annuity = sum_legs(strip, discounts, survival * rates.discount(edges), floats(mass), floats(moment))
    times = np.append((panels[:-1, None] + halves[:, None] * (_POINTS[:-1] + 1)).ravel(), edges[-1])
    return times, default, annuity, survival[:, edges.searchsorted(strip.maturities)]
