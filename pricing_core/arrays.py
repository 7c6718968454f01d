"""Array types and units shared by the whole core."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
# A structured array. Kernels take these: one argument, and one reference count, for many named columns.
Records = NDArray[Any]

BP = 1e-4
NO_TIMES: Floats = np.empty(0)


def floats(values: ArrayLike) -> Floats:
    """The contiguous float64 array that kernels are compiled for."""
    return np.ascontiguousarray(values, dtype=np.float64)
