"""Records of many arrays, which compiled functions pass to each other as one pointer.

numba hands a named tuple on as all its arrays' addresses, shapes and strides, which for the kernel is 500 arguments in
every call. Writing and optimising that code would be most of the time spent compiling. A `Packed` record lists them
once, in a table of 64-bit words, and compiled code reads a field from the table where it uses it.
"""

import struct
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Packed:
    """A record of contiguous arrays, numbers, and named tuples of these. The arrays' contents may change."""

    def __post_init__(self) -> None:
        words: list[int] = []
        members = tuple((field.name, _pack(getattr(self, field.name), words)) for field in fields(self))
        table = np.array(words, dtype=np.uint64)
        # numba takes an argument's type from `_numba_type_`.
        vars(self).update(_table=table, _address=table.ctypes.data, _numba_type_=_numba_type((None, members)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has arrays of its own, and so needs its own table."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def _pack(value: Any, words: list[int]) -> tuple[Any, Any]:
    """Add a value's words to a table, and return all that decides its type.

    That is an array's dtype and dimensions, a number's dtype and None, or None and a tuple's named members.
    """
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("The kernel takes only contiguous arrays.")
        words += (value.ctypes.data, *value.shape)
        return value.dtype, value.ndim
    if isinstance(value, tuple):
        names = value._fields  # type: ignore[attr-defined]
        return None, tuple([(name, _pack(member, words)) for name, member in zip(names, value, strict=True)])
    kind = "d" if isinstance(value, float) else "q"
    words += struct.unpack("Q", struct.pack(kind, value))
    return np.dtype(kind), None


@cache
def _numba_type(description: tuple[Any, Any]) -> Any:
    from dtn_engine.dynamics.kernel.packed_type import type_of  # only now, since much that never simulates imports this

    return type_of(description)
