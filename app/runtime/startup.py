"""What a process loads before it works."""

import gc
import logging
from collections.abc import Callable

from pricing_core.warmup import compile_kernels

log = logging.getLogger(__name__)


def load_kernels(on_standard: Callable[[], object] = lambda: None) -> None:
    """Compile them or read them from the cache. This ends a process's start-up."""
    try:
        compile_kernels(
            lambda: log.warning("Compiling the pricing kernels. This is done once, and takes about half a minute."),
            on_standard,
        )
    finally:
        # Frozen objects are not scanned again, which keeps collections short and a forked process's memory shared.
        gc.freeze()
        # A book makes a million objects and no cycles; the default would scan them over and over.
        gc.set_threshold(100_000)
        gc.enable()
