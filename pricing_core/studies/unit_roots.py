"""Pesaran's (2007) CIPS test for a unit root in a panel (Leccadito, Tunaru and Urga, equation 15).

A *panel* holds one series for each name, as dates × names. Each name's change is regressed on its previous level, and
on the panel's mean level and mean change, which stand for a factor that all names share. The CIPS statistic is the mean
over names of the t-ratio of the previous level. The *form* says which deterministic terms the regression has: "none",
an "intercept", or an intercept and a "trend".
"""

from typing import Literal, NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats

Form = Literal["none", "intercept", "trend"]
FORMS: tuple[Form, ...] = ("none", "intercept", "trend")
_SIGNIFICANCE_LEVELS = [0.01, 0.05, 0.1]
# Simulations run in blocks of about this many values, which bounds their memory.
_BLOCK_VALUES = 1_000_000


class CipsTest(NamedTuple):
    """The test's result. A `statistic` below a critical value, those at 1%, 5% and 10%, rejects the unit root."""

    statistic: float
    p_value: float
    critical_values: list[float]


def cips(panels: Floats, form: Form) -> Floats:
    """The CIPS statistic of each of several `panels` (panels × dates × names)."""
    return floats(t_ratios(panels, form).mean(axis=1))


def t_ratios(panels: Floats, form: Form) -> Floats:
    """The t-ratio of each name's regression (panels × names), for `panels` of panels × dates × names.

    A t-ratio is NaN where the shared regressors explain the series so fully that only rounding is left to test.
    """
    levels = panels[:, :-1]
    changes = np.diff(panels, axis=1)
    shared = _shared_regressors(levels, changes, form)
    # With the shared regressors projected out, each name is a regression of y on x alone.
    basis = np.linalg.qr(shared).Q
    x = levels - basis @ (basis.transpose(0, 2, 1) @ levels)
    y = changes - basis @ (basis.transpose(0, 2, 1) @ changes)
    sum_xx = (x * x).sum(axis=1)
    sum_xy = (x * y).sum(axis=1)
    sum_yy = (y * y).sum(axis=1)
    _, date_count, shared_count = shared.shape
    residual_variance = (sum_yy - sum_xy**2 / sum_xx) / (date_count - shared_count - 1)
    is_testable = np.minimum(sum_xx, residual_variance) > 1e-16 * (panels**2).sum(axis=1)
    return np.where(is_testable, sum_xy / np.sqrt(sum_xx * residual_variance), np.nan)


def _shared_regressors(levels: Floats, changes: Floats, form: Form) -> Floats:
    """The deterministic terms, the mean level and the mean change, as panels × dates × regressors."""
    intercept = np.ones((*levels.shape[:2], 1))
    deterministic = {"none": [], "intercept": [intercept], "trend": [intercept, intercept.cumsum(axis=1)]}[form]
    means = [levels.mean(axis=2, keepdims=True), changes.mean(axis=2, keepdims=True)]
    return np.concatenate([*deterministic, *means], axis=2)


def null_statistics(panel: Floats, form: Form, seed: int, draws: int) -> Floats:
    """Simulate the statistic under a unit root, on `draws` panels of random walks that have one common factor.

    The walks have the shape of `panel` (dates × names). They start where `panel` does, counted in deviations of its
    steps. That matters only without an intercept, and a start at zero gives Pesaran's tables.
    """
    date_count, name_count = panel.shape
    # A simulated step is a name's own shock plus the common one, so its deviation is √2.
    start = np.nan_to_num(np.sqrt(2) * panel[0] / np.diff(panel, axis=0).std(axis=0))
    generator = np.random.default_rng(seed)
    block_size = max(_BLOCK_VALUES // panel.size, 1)
    statistics = []
    for done in range(0, draws, block_size):
        count = min(block_size, draws - done)
        steps = generator.standard_normal((count, date_count, name_count))
        steps += generator.standard_normal((count, date_count, 1))
        steps[:, 0] = start
        statistics.append(cips(steps.cumsum(axis=1), form))
    return np.concatenate(statistics)


def cips_test(statistic: float, null: Floats) -> CipsTest:
    """Compare a panel's `statistic` with the `null` statistics that were simulated under a unit root."""
    p_value = (1 + int((null <= statistic).sum())) / (1 + len(null))
    return CipsTest(statistic, p_value, np.quantile(null, _SIGNIFICANCE_LEVELS).tolist())
