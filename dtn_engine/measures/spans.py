"""A long result in short spans of time, measured on several cores.

One series of a country's day takes 70 MB, and a measure makes dozens of them on its way. Those of a span stay in the
processor's cache.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from functools import cached_property
from typing import NamedTuple, TypeVar

from dtn_engine.model.arrays import Floats, read_only
from dtn_engine.model.result import Result
from dtn_engine.workers import usable_cores

VALUES_A_SPAN = 250_000
_LEAST_ROWS = 4
_MOST_THREADS = 4
_BY_TIME = ("time_s", "vehicles", "departures", "vehicle_seconds")

_T = TypeVar("_T")


class Span(NamedTuple):
    """Some of a result's reporting times.

    Attributes
    ----------
    result
        Those times, after the one before them, which only says where the first interval starts. Its series are the
        whole result's, but its totals mean nothing.
    own
        The span's rows in those series.
    rows
        Its rows in the whole result's series.
    """

    result: Result
    own: slice
    rows: slice


class _Excerpt(Result):
    """It is small and soon thrown away, so it can keep the series that measures ask for again and again."""

    @cached_property
    def speed_kmh(self) -> Floats:
        return read_only(super().speed_kmh)

    @cached_property
    def flow_vph(self) -> Floats:
        return read_only(super().flow_vph)


def row_ranges(rows: int, columns: int) -> list[slice]:
    """Return the rows of a series, in ranges of a span's size."""
    stride = max(_LEAST_ROWS, VALUES_A_SPAN // max(columns, 1))
    return [slice(first, min(first + stride, rows)) for first in range(0, rows, stride)]


def excerpt(result: Result, rows: slice) -> Result:
    """Return a result at some of its times, without a copy. Of a series over intervals, the first row means nothing."""
    values = {field.name: getattr(result, field.name) for field in fields(Result)}
    return _Excerpt(**values | {name: values[name][rows] for name in _BY_TIME})


def by_span(result: Result, measure: Callable[[Span], _T]) -> list[_T]:
    """Return what a function makes of each span, in order of time. It is called from several threads at once.

    Examples
    --------
    >>> from dtn_engine import Cell, build_network, simulate
    >>> result = simulate(build_network([Cell(1, "a", "b", inflow_vph=1500)]))
    >>> round(max(by_span(result, lambda span: span.result.flow_vph[span.own].max())))
    1500
    """

    def measured(rows: slice) -> _T:
        first = max(rows.start - 1, 0)
        return measure(Span(excerpt(result, slice(first, rows.stop)), slice(rows.start - first, None), rows))

    ranges = row_ranges(*result.vehicles.shape)
    if len(ranges) == 1:
        return [measured(ranges[0])]
    with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS)) as pool:
        return list(pool.map(measured, ranges))
