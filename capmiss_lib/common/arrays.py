"""Names for the kinds of array, and their parts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose track of dtypes through arithmetic, so the first two only inform the reader.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]


def slices(length: int, size: float) -> list[slice]:
    """So many items, about `size` at a time."""
    step = max(1, int(size))
    return [slice(first, first + step) for first in range(0, length, step)]
