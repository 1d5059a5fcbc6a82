"""A series as one text for each cell, of whole numbers of a fixed width, with dashes where there is no value."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from dtn_engine.measures.spans import row_ranges
from dtn_engine.model.arrays import Bools

NO_VALUE = "-"


class SeriesText:
    """The texts of the cells that are `present`, filled in some frames at a time. Threads may fill different frames."""

    def __init__(self, frames: int, present: Bools, width: int) -> None:
        self._present, self._words = present, _words(width)
        self._texts = np.empty((np.count_nonzero(present), frames), dtype=self._words.dtype)

    def fill(self, frames: slice, values: NDArray[Any]) -> None:
        """Write some frames of a series, which has a column for every cell. Values are rounded to what fits."""
        if len(self._texts) < len(self._present):
            values = values[:, self._present]
        absent = len(self._words) - 1
        if values.dtype.kind == "f":
            values = values + 0.5
            np.clip(values, 0, absent - 1, out=values)
            values[np.isnan(values)] = absent
        self._texts[:, frames] = self._words.take(values.T.astype(np.intp, order="C"), mode="clip")

    def column(self) -> pd.arrays.ArrowExtensionArray:
        """Return every cell's text, without a copy. It is missing for a cell that is not present."""
        ends = np.append(0, np.cumsum(self._present, dtype=np.int64)) * self._texts.shape[1] * self._texts.itemsize
        buffers = (np.packbits(self._present, bitorder="little"), ends, self._texts.reshape(-1).view(np.uint8))
        texts = pa.Array.from_buffers(pa.large_string(), len(self._present), list(map(pa.py_buffer, buffers)))
        return pd.arrays.ArrowExtensionArray(texts)


def encode(series: NDArray[Any], width: int) -> pd.arrays.ArrowExtensionArray:
    """Return each cell's series as text. It is missing for a cell that never has a value.

    Examples
    --------
    >>> encode(np.array([[7.4, np.nan], [np.nan, np.nan], [1234.0, np.nan]]), 3).tolist()
    ['007---999', <NA>]
    """
    text = SeriesText(len(series), ~np.isnan(series).all(axis=0), width)
    for frames in row_ranges(*series.shape):
        text.fill(frames, series[frames])
    return text.column()


@cache
def _words(width: int) -> NDArray[np.bytes_]:
    """Every number of so many digits, and then the word for no value."""
    digits = np.indices((10,) * width, dtype=np.uint8).reshape(width, -1).T + np.uint8(ord("0"))
    return np.frombuffer(digits.tobytes() + NO_VALUE.encode() * width, dtype=f"S{width}")
