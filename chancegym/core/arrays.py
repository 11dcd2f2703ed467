"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Keys = NDArray[np.uint64]
Observation = NDArray[np.float32]
Info = dict[str, Any]


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return a read-only, C-ordered copy of `values`, for a field of a frozen problem."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array
