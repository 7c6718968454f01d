"""How a long estimation reports its progress."""

from collections.abc import Callable

# Called now and then with the share of the work that is done, from 0 to 1. It may raise to stop the work.
Progress = Callable[[float], object]


def ignore_progress(share: float) -> None:
    """The `Progress` of a caller that does not follow the work."""


def stage(progress: Progress, start: float, length: float) -> Progress:
    """The `Progress` of one stage, which begins at the share `start` of the whole work and takes `length` of it."""
    return lambda share: progress(start + length * share)
