"""Shortening the warnings of many dates, or of many issuers, to one line for each kind.

Two warnings are of one kind if they have the same code and field. Where one date or issuer has several such warnings,
its first is matched with the others' first, its second with their second, and so on, so that none hides another.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from pricing_core.warnings import PricingWarning, as_warning

_MAX_KINDS = 20


def summarise_over_dates(warnings_by_date: Mapping[str, Sequence[str]]) -> list[PricingWarning]:
    """One warning for each kind: unchanged if it is the same on every date, or else the first date's with a count."""
    date_count = len(warnings_by_date)
    summary = []
    for by_date in _by_kind(warnings_by_date.items()):
        first_date, first = next(iter(by_date.items()))
        if len(by_date) == date_count and len(set(by_date.values())) == 1:
            summary.append(first)
        else:
            summary.append(_suffixed(first, f" (on {first_date}; {len(by_date)} of {date_count} dates have the like)"))
    return summary


def summarise_over_issuers(issuers: Sequence[tuple[str, Sequence[str]]]) -> list[PricingWarning]:
    """The count of issuers that have warnings, and then one issuer's example of each kind.

    `issuers` are pairs of a name and its warnings. A name appears once for each variant of a study.
    """
    names = list(dict.fromkeys(name for name, warnings in issuers if warnings))
    if not names:
        return []
    summary = [PricingWarning("issuers_with_warnings", f"{len(names)} of `names` have warnings, such as {names[0]}")]
    for by_name in _by_kind(issuers)[:_MAX_KINDS]:
        name, first = next(iter(by_name.items()))
        example = first.prefixed(f"{name}: ")
        if len(by_name) > 1:
            example = _suffixed(example, f" ({len(by_name) - 1} more of `names` have the like)")
        summary.append(example)
    return summary


def _by_kind(sources: Iterable[tuple[str, Iterable[str]]]) -> list[dict[str, PricingWarning]]:
    """For each kind, the warning of each source (a date or an issuer) that has one."""
    kinds: dict[tuple[str, str, int], dict[str, PricingWarning]] = defaultdict(dict)
    for source, warnings in sources:
        occurrences: Counter[tuple[str, str]] = Counter()
        for warning in map(as_warning, warnings):
            cause = (warning.code, warning.field)
            kinds[*cause, occurrences[cause]].setdefault(source, warning)
            occurrences[cause] += 1
    return list(kinds.values())


def _suffixed(warning: PricingWarning, suffix: str) -> PricingWarning:
    return type(warning)(warning.code, warning.template + suffix, warning.field, warning.trade, warning.curve)
