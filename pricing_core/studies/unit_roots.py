"""Pesaran's (2007) CIPS test for a unit root in a panel (Leccadito, Tunaru and Urga, 15)."""

from typing import Literal, NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats

Form = Literal["none", "intercept", "trend"]
FORMS: tuple[Form, ...] = ("none", "intercept", "trend")


class CipsTest(NamedTuple):
    """A statistic below a critical value rejects the unit root. Those are at 1%, 5% and 10%."""

    statistic: float
    p_value: float
    critical_values: list[float]


def cips(panels: Floats, form: Form) -> Floats:
    """The mean t-ratio of each panel (panels × dates × names)."""
    return floats(t_ratios(panels, form).mean(axis=1))


def t_ratios(panels: Floats, form: Form) -> Floats:
    """Of each name's cross-sectionally augmented regression. NaN where only rounding would be left to test."""
    levels, changes = panels[:, :-1], np.diff(panels, axis=1)
    ones = np.ones((*levels.shape[:2], 1))
    fixed = [ones, ones.cumsum(axis=1)][: FORMS.index(form)]
    shared = np.concatenate([*fixed, levels.mean(axis=2, keepdims=True), changes.mean(axis=2, keepdims=True)], axis=2)
    basis = np.linalg.qr(shared)[0]
    x, y = (values - basis @ (basis.transpose(0, 2, 1) @ values) for values in (levels, changes))
    xx, xy, yy = (x * x).sum(axis=1), (x * y).sum(axis=1), (y * y).sum(axis=1)
    variance = (yy - xy**2 / xx) / (shared.shape[1] - shared.shape[2] - 1)
    return np.where(np.minimum(xx, variance) > 1e-16 * (panels**2).sum(axis=1), xy / np.sqrt(xx * variance), np.nan)


def null_statistics(panel: Floats, form: Form, seed: int, draws: int) -> Floats:
    """The statistic on random walks with one common factor, shaped like `panel` (dates × names).

    They start where it does, counted in deviations of its steps. That matters only without an intercept, and a
    start at zero gives Pesaran's tables.
    """
    (dates, names), start = panel.shape, np.nan_to_num(np.sqrt(2) * panel[0] / np.diff(panel, axis=0).std(axis=0))
    generator, block, found = np.random.default_rng(seed), max(1_000_000 // panel.size, 1), []
    for done in range(0, draws, block):
        count = min(block, draws - done)
        shocks = generator.standard_normal((count, dates, names)) + generator.standard_normal((count, dates, 1))
        shocks[:, 0] = start
        found.append(cips(shocks.cumsum(axis=1), form))
    return np.concatenate(found)


def cips_test(statistic: float, null: Floats) -> CipsTest:
    p_value = (1 + int((null <= statistic).sum())) / (1 + len(null))
    return CipsTest(statistic, p_value, np.quantile(null, [0.01, 0.05, 0.1]).tolist())
