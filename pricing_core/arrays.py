"""The array types and the units that the whole core shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
# A structured array. Compiled kernels take these, since many named columns then cost one argument and one reference
# count.
Records = NDArray[Any]

# One basis point, as a decimal.
BP = 1e-4
NO_TIMES: Floats = np.empty(0)


def floats(values: ArrayLike) -> Floats:
    """Return the values as a contiguous float64 array, which is the type that kernels are compiled for.

    A single number becomes an array of length one. An array that already has that type is not copied.
    """
    return np.ascontiguousarray(values, dtype=np.float64)
