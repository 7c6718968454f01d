"""From a file of credit events to the events of a market's curves, by name."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pricing_core.books.curve_finder import CurveFinder
from pricing_core.books.sources import is_file, is_frame, read_source, reader_warnings, rows_of
from pricing_core.errors import InputError
from pricing_core.files.errors import listed
from pricing_core.warnings import PricingWarning

_MAX_NAMES_LISTED = 10


class GivenEvents(NamedTuple):
    """A caller's credit events by name, not yet checked, with the warnings of the file that they came from."""

    by_name: Mapping[str, Any]
    warnings: tuple[PricingWarning, ...] = ()
    is_from_file: bool = False

    def of_curves(self, finder: CurveFinder) -> dict[str, Any]:
        """Return the events by the names of a quotes file's curves.

        An event that names a ticker or a company applies to each of its curves, except to one that has an event under
        its own name. An event that matches no curve keeps its name.
        """
        events = {curve: event for name, event in self.by_name.items() for curve in finder.find_all(name)}
        for name, event in self.by_name.items():
            curves = finder.find_all(name)
            if len(curves) <= 1:
                events[curves[0] if curves else name] = event
        return events


def given_events(source: Any) -> GivenEvents:
    """Return the events of a mapping by name, of a file or of a DataFrame. None stands for no events."""
    if source is None:
        return GivenEvents({})
    if not is_file(source) and not is_frame(source):
        if not isinstance(source, Mapping):
            raise InputError("give a mapping by name, a DataFrame or the path of a file", "credit_events")
        return GivenEvents(source)
    contents = read_source(source, "credit_events", "credit_events")
    by_name = {}
    for row in rows_of(contents):
        name = row.pop("name", None)
        if name is None or name in by_name:
            raise InputError("each row must have a name that no other row has", "credit_events")
        by_name[name] = row
    return GivenEvents(by_name, tuple(reader_warnings(contents, "credit events")), is_from_file=True)


def unmatched_event_warnings(names: Iterable[str]) -> list[PricingWarning]:
    """Return one warning for the events that match no curve. A misspelt name would otherwise pass as alive."""
    unmatched = sorted(names)
    if not unmatched:
        return []
    cause = f"the credit events of {listed(unmatched, _MAX_NAMES_LISTED)} match no curve, and are not used"
    return [PricingWarning("credit_event_not_used", f"{cause}; spell each name as its quotes do", "credit_events")]


def index_event_warnings(index_names: Sequence[str]) -> list[PricingWarning]:
    """Return a warning that no credit event reaches these indices, which were built from their quotes alone."""
    if not index_names:
        return []
    cause = f"the constituents of {listed(index_names, _MAX_NAMES_LISTED)} are not known, so no credit event applies"
    message = f"{cause}; the payout of a constituent that has defaulted is left out"
    return [PricingWarning("credit_event_not_used", message, "credit_events")]
