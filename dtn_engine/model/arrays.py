"""Array types, and the read-only copies that make networks, scenarios and results immutable."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return the values as an array that nobody can write to, copying unless it already is one."""
    if isinstance(values, np.ndarray) and not values.flags.writeable and values.dtype == dtype:
        return values
    return sealed(np.array(values, dtype=dtype))


def sealed(array: NDArray[Any]) -> NDArray[Any]:
    """Make an array that the caller owns read-only, without a copy."""
    array.flags.writeable = False
    return array
