"""The last step of a process's start-up: loading the compiled pricing kernels."""

import gc
import logging
from collections.abc import Callable

from pricing_core.warmup import compile_kernels

log = logging.getLogger(__name__)

# A book makes a million objects and no cycles. At the default threshold they would be scanned over and over.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def load_kernels(on_standard: Callable[[], object] = lambda: None) -> None:
    """Compile the kernels or read them from the cache. Then turn on garbage collection, which start-up runs without.

    The kernels of a standard CDS are loaded first, and `on_standard` is called as soon as they are ready.
    """
    try:
        compile_kernels(_log_compiling, on_standard)
    finally:
        # Frozen objects are not scanned again, which keeps collections short and a forked process's memory shared.
        gc.freeze()
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
        gc.enable()


def _log_compiling() -> None:
    log.warning("Compiling the pricing kernels. This is done once, and takes about half a minute.")
