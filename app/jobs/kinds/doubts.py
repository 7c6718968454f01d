"""The warnings of a job: those of a fit, and those that it takes over from its curves and from earlier jobs."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from app.jobs.kinds.spec import Json
from pricing_core.arrays import Floats

_FIGURES = re.compile(r"-?\d[\d.,e+-]*|(?<=day)s")
_MAX_KINDS = 20
_FALLBACKS = {
    "outer product": "the standard errors are a fallback, the outer product of scores, since the likelihood is not "
    "curved like a peak here; they may be too small",
    "none": "the data do not identify every parameter, so there are no standard errors",
}


def fit_warnings(converged: bool, names: Iterable[str] = (), bounded: Iterable[bool] = ()) -> list[str]:
    """`bounded` says, for each of the parameters' `names`, whether it rests on a bound of the search."""
    warnings = ["the fit did not converge: these are the best parameters found"] * (not converged)
    if held := [name for name, is_held in zip(names, bounded, strict=True) if is_held]:
        warnings.append(f"on a bound of the search, and so without a standard error: {', '.join(held)}")
    return warnings


def error_warnings(method: str) -> list[str]:
    return [_FALLBACKS[method]] if method in _FALLBACKS else []


def misfit(what: str, miss: float, most: float, unit: str) -> list[str]:
    """`miss` is the mean absolute error."""
    return [f"the fit is poor: it misses {what} by {miss:.3g} {unit} on average"] * bool(miss > most)


def outliers(rows: Sequence[Json], errors: Floats, least: float, unit: str) -> list[str]:
    """Bond prices that are missed by over `least`, and by ten times as much as most."""
    sizes = np.abs(errors)
    if not (count := int((sizes > max(least, 10 * np.median(sizes))).sum())):
        return []
    worst = rows[int(sizes.argmax())]
    return [f"{count} bond prices look wrong; {worst['bond']} is missed by {sizes.max():.3g} {unit} on {worst['date']}"]


def unidentified(errors: Mapping[str, float]) -> list[str]:
    """For parameters that are at most of the order of one."""
    vague = [name for name, error in errors.items() if error > 5]
    return [f"the data do not identify {', '.join(vague)}: the standard error is over 5"] * bool(vague)


def unchanged(counts: Mapping[str, int], series: int = 1) -> list[str]:
    """`counts` are those of `Sampled`."""
    stale = counts["unchanged"] > 0.6 * counts["dates"] * series
    return ["most quotes equal the date before's, so they may be stale and the dynamics are doubtful"] * stale


def _by_kind(warnings: Iterable[tuple[str, Iterable[str]]]) -> list[dict[str, str]]:
    """For each set of warnings that differ only in their figures, the text by the place where it arose."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for place, texts in warnings:
        for text in texts:
            kinds[_FIGURES.sub("", text)].setdefault(place, text)
    return list(kinds.values())


def over_dates(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """One line for each kind of warning. It is word for word if it holds on every date."""
    lines = []
    for texts in _by_kind(warnings.items()):
        day, text = next(iter(texts.items()))
        always = len(texts) == len(warnings) and len(set(texts.values())) == 1
        lines.append(text if always else f"{text} (on {day}; {len(texts)} of {len(warnings)} dates have the like)")
    return lines


def over_names(items: Sequence[Json]) -> list[str]:
    """The count of issuers with warnings, and an example of each kind."""
    doubtful = list(dict.fromkeys(item["name"] for item in items if item.get("warnings")))
    lines = [f"{len(doubtful)} of `names` have warnings, such as {doubtful[0]}"] if doubtful else []
    for texts in _by_kind((item["name"], item.get("warnings", ())) for item in items)[:_MAX_KINDS]:
        name, text = next(iter(texts.items()))
        lines.append(f"{name}: {text}" + f" ({len(texts) - 1} more of `names` have the like)" * (len(texts) > 1))
    return lines


def of_job(job: Mapping[str, object], what: str) -> list[str]:
    """An earlier job's warnings, for whatever is built on it."""
    result = job.get("result")
    return [f"{what}: {text}" for text in result.get("warnings", ())] if isinstance(result, dict) else []
