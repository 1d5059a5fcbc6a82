"""Records that compiled code reads through one pointer."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from numba import njit

from dtn_engine.dynamics.kernel.packing import Packed


class Part(NamedTuple):
    table: np.ndarray
    is_on: bool
    places: np.ndarray


@dataclass(frozen=True, eq=False)
class Whole(Packed):
    offset: int
    part: Part
    scale: float
    out: np.ndarray


def fill(whole):
    for row in whole.part.places:
        line = whole.part.table[row, 1:]
        whole.out[row] = whole.scale * line[-1] + whole.offset + len(line) if whole.part.is_on else -1.0


compiled = njit(fill)


def record(is_on=True, table=None):
    table = np.arange(12.0).reshape(3, 4) if table is None else table
    return Whole(-7, Part(table, is_on, np.array([2, 0], dtype=np.uint32)), -0.25, np.zeros(3))


@pytest.mark.parametrize("is_on", [True, False])
def test_compiled_code_reads_and_writes_what_python_does(is_on):
    ours, pythons = record(is_on), record(is_on)
    for whole, run in ((ours, compiled), (pythons, fill)):
        whole.part.table[2, 3] = 100.0
        run(whole)
    assert ours.out.any()
    assert ours.out.tolist() == pythons.out.tolist()


def test_a_deep_copy_points_at_its_own_arrays():
    first = record()
    second = copy.deepcopy(first)
    compiled(second)
    assert second.out.any()
    assert not first.out.any()


def test_an_array_with_gaps_is_refused():
    with pytest.raises(ValueError, match="contiguous"):
        record(table=np.zeros((3, 8))[:, :4])
