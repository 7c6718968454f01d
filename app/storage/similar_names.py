"""Suggesting stored names for one that was not found."""

from collections.abc import Sequence
from difflib import get_close_matches

_MAX_SUGGESTIONS = 5
# The similarity, from 0 to 1 by difflib's measure, from which a name is suggested.
_MIN_SIMILARITY = 0.5


def nearest(name: str, names: Sequence[str]) -> str:
    """Return advice that lists the `names` which are most like `name`, or "" if none is like it.

    Names that differ only in letter case are best, then names that contain `name`, and then similar spellings.
    """
    wanted = name.casefold()
    by_folded_name = {candidate.casefold(): candidate for candidate in names}
    similar = [candidate for candidate in names if candidate.casefold() == wanted]
    if not similar:
        similar = [candidate for folded, candidate in by_folded_name.items() if wanted in folded][:_MAX_SUGGESTIONS]
    if not similar:
        matches = get_close_matches(wanted, by_folded_name, _MAX_SUGGESTIONS, _MIN_SIMILARITY)
        similar = [by_folded_name[folded] for folded in matches]
    return f"the nearest are {', '.join(similar)}" if similar else ""
