"""Descriptive statistics and tests of a mean, as the papers tabulate them.

Each result is a row of a report: a dict by name, which leaves out any figure that does not exist.
"""

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, floats

_PERCENTILES = {"min": 0, "p5": 5, "p25": 25, "median": 50, "p75": 75, "p95": 95, "max": 100}


def distribution(values: ArrayLike, unit: str = "") -> dict[str, float]:
    """Describe a sample: its `count`, percentiles, means, standard deviation, `skewness` and excess `kurtosis`.

    The figures that have the unit of `values` get the suffix `unit` after their names, as in "median_bp".
    """
    sample = floats(values)
    if not len(sample):
        return {"count": 0}
    in_unit = dict(zip(_PERCENTILES, np.percentile(sample, list(_PERCENTILES.values())), strict=True))
    in_unit["mean"] = sample.mean()
    in_unit["mean_absolute"] = np.abs(sample).mean()
    if len(sample) > 1:
        in_unit["standard_deviation"] = sample.std(ddof=1)
    summary = {"count": len(sample)} | {name + unit: float(value) for name, value in in_unit.items()}
    if np.ptp(sample) > 0:
        standardised = (sample - sample.mean()) / sample.std()
        summary["skewness"] = float((standardised**3).mean())
        summary["kurtosis"] = float((standardised**4).mean() - 3)
    return summary


def ratio_test(parts: ArrayLike, wholes: ArrayLike, serial: bool) -> dict[str, float]:
    """The `ratio` of two means, and a paired t-test that it is one (Longstaff, Mithal and Neis, Tables II to IV).

    The ratio needs a positive mean of `wholes`. The test's `t_ratio` and two-sided `p_value` need differences that
    vary. A `serial` sample is a history. Its variance is that of a first-order autoregression's mean, since a spread's
    weeks are far from independent.
    """
    from scipy.stats import t

    part_values = floats(parts)
    whole_values = floats(wholes)
    result = {}
    if whole_values.mean() > 0:
        result["ratio"] = float(part_values.mean() / whole_values.mean())
    differences = part_values - whole_values
    if len(differences) < 2 or not np.ptp(differences) > 1e-9 * np.abs(whole_values).mean():
        return result
    count = _effective_count(differences) if serial else len(differences)
    statistic = float(differences.mean() / differences.std(ddof=1) * np.sqrt(count))
    return result | {"t_ratio": statistic, "p_value": float(2 * t.sf(abs(statistic), count - 1))}


def _effective_count(series: Floats) -> float:
    """The number of independent observations whose mean is as precise as this series' mean. It is at least two."""
    count = len(series)
    centred = series - series.mean()
    rho = centred[1:] @ centred[:-1] / (centred @ centred)
    # A sample's autocorrelation is too low by about (1 + 3 rho) / count.
    rho = np.clip(rho + (1 + 3 * rho) / count, 0, 1)
    return float(max(count * (1 - rho) / (1 + rho), 2.0))
