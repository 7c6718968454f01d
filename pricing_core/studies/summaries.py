"""Descriptive statistics and tests of a mean, as the papers tabulate them."""

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import floats

_PERCENTILES = {"min": 0, "p5": 5, "p25": 25, "median": 50, "p75": 75, "p95": 95, "max": 100}


def distribution(values: ArrayLike, unit: str = "") -> dict[str, float]:
    """The figures that have the values' unit get `unit` after their names. The kurtosis is the excess over 3."""
    sample = floats(values)
    if not len(sample):
        return {"count": 0}
    figures = dict(zip(_PERCENTILES, np.percentile(sample, list(_PERCENTILES.values())), strict=True))
    figures |= {"mean": sample.mean(), "mean_absolute": np.abs(sample).mean()}
    if len(sample) > 1:
        figures["standard_deviation"] = sample.std(ddof=1)
    found = {"count": len(sample)} | {name + unit: float(value) for name, value in figures.items()}
    if np.ptp(sample) > 0:
        scaled = (sample - sample.mean()) / sample.std()
        found |= {"skewness": float((scaled**3).mean()), "kurtosis": float((scaled**4).mean() - 3)}
    return found


def ratio_test(parts: ArrayLike, wholes: ArrayLike, serial: bool) -> dict[str, float]:
    """The ratio of two means, and a paired t-test that it is one (Longstaff, Mithal and Neis, Tables II to IV).

    A `serial` sample is a history. Its variance is that of a first-order autoregression's mean, since a spread's
    weeks are far from independent.
    """
    from scipy.stats import t

    part, whole = floats(parts), floats(wholes)
    gaps, found = part - whole, {"ratio": float(part.mean() / whole.mean())} if whole.mean() > 0 else {}
    if len(gaps) < 2 or not np.ptp(gaps) > 1e-9 * np.abs(whole).mean():
        return found
    count, centred = float(len(gaps)), gaps - gaps.mean()
    if serial:
        rho = centred[1:] @ centred[:-1] / (centred @ centred)
        rho = np.clip(rho + (1 + 3 * rho) / count, 0, 1)
        count = max(count * (1 - rho) / (1 + rho), 2.0)
    statistic = float(gaps.mean() / gaps.std(ddof=1) * np.sqrt(count))
    return found | {"t_ratio": statistic, "p_value": float(2 * t.sf(abs(statistic), count - 1))}
