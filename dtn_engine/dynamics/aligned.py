"""Arrays whose rows each start a cache line, so that no vector of values that the kernel loads straddles two."""

from collections.abc import Callable

import numpy as np

from dtn_engine.model.arrays import Floats

LINE = 8  # values to a cache line


def padded_rows(rows: int, length: int, allocate: Callable[[int], Floats] = np.zeros) -> Floats:
    """Return a contiguous array whose rows are at least this long."""
    width = (length // LINE + 1 | 1) * LINE  # an odd number of lines spreads the rows over the cache
    memory = allocate(rows * width + LINE)
    start = -memory.ctypes.data // memory.itemsize % LINE
    return memory[start : start + rows * width].reshape(rows, width)


def zero_rows(rows: int, length: int) -> Floats:
    """Return rows of exactly this length, to be used one by one."""
    return padded_rows(rows, length)[:, :length]
