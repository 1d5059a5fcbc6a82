"""The exact arrays of a GeoPackage, compressed on another core while the caller goes on."""

import json
import sqlite3
import zlib
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_PART_BYTES = 1 << 25  # room of this size goes back to the system when it is freed

_Row = tuple[str, int, str, str, int, int, memoryview]


class PackedArrays:
    """The rows of the table ``dtn_arrays``. Leaving its ``with`` block ends the work, also after a failure.

    Attributes
    ----------
    bytes
        The size of the arrays before they are compressed.
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.bytes = 0
        self._pool = ThreadPoolExecutor(1)
        self._rows: list[Future[_Row]] = []
        self.add(arrays)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def add(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Start on more arrays, which must not change from now on."""
        for name, array in arrays.items():
            raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            self.bytes += raw.size
            for part, start in enumerate(range(0, max(raw.size, 1), _PART_BYTES)):
                self._rows.append(self._pool.submit(_row, name, part, array, raw[start : start + _PART_BYTES].data))

    def add_to(self, database: sqlite3.Connection) -> None:
        """Write the table, if there are any arrays, and let go of them."""
        if not self._rows:
            return
        database.execute(
            "CREATE TABLE dtn_arrays (name TEXT, part INTEGER, dtype TEXT, shape TEXT, bytes INTEGER, crc32 INTEGER, "
            "zstd BLOB, PRIMARY KEY (name, part))"
        )
        database.executemany("INSERT INTO dtn_arrays VALUES (?, ?, ?, ?, ?, ?, ?)", map(Future.result, self._rows))
        self._rows.clear()


def _row(name: str, part: int, array: NDArray[Any], piece: memoryview) -> _Row:
    packed = pa.Codec("zstd", compression_level=1).compress(piece)
    return name, part, array.dtype.str, json.dumps(array.shape), len(piece), zlib.crc32(piece), memoryview(packed)
