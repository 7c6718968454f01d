"""The three errors that the file reader raises, and a helper for their messages."""

from collections.abc import Sequence

from pricing_core.errors import InputError

AMBIGUOUS_FILE = "ambiguous_file"


def unreadable(message: str) -> InputError:
    """Return the error for a file that has to be corrected before it can be read."""
    return InputError(message, "file", "unreadable_file")


def ambiguous(option: str, message: str) -> InputError:
    """Return the error for a file that allows two readings. The error's field is the option that chooses one."""
    return InputError(message, option, AMBIGUOUS_FILE)


def too_large(limit: str) -> InputError:
    """Return the error for a file that passes a limit, given in words such as "5,000 columns"."""
    return InputError(f"the file has more than the limit of {limit}; split it", "file", "limit_exceeded")


def listed(texts: Sequence[str], limit: int) -> str:
    """Join up to `limit` texts with commas for a message, and say how many more there are."""
    shown = ", ".join(texts[:limit])
    if len(texts) <= limit:
        return shown
    return f"{shown} and {len(texts) - limit:,} more (the list is cut)"
