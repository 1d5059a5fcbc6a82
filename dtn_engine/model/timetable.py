"""Values that change with time. Times count from the start of the run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dtn_engine.errors import InputError
from dtn_engine.model.arrays import Floats, Ints, frozen


def _check_times(what: str, times_s: Floats, period_s: float | None) -> None:
    if times_s.ndim != 1 or not times_s.size or not np.isfinite(times_s).all() or (np.diff(times_s) <= 0).any():
        raise InputError(f"A {what} needs one or more times, each later than the one before.")
    if period_s is not None and not (times_s[0] >= 0 and times_s[-1] < period_s < np.inf):
        raise InputError(f"A {what} that repeats every {period_s:g} s needs its times from 0 to below that.")


@dataclass(frozen=True, eq=False)
class Timetable:
    """Values for some cells or turns, each row holding from its time until the next row's.

    Attributes
    ----------
    cells
        Cell ids, or (from_cell, to_cell) pairs for turning shares.
    values
        A row for each time and a column for each of `cells`. NaN, and any time before the first row, means "not in
        force": the network's own value, or no control.
    period_s
        If given, the table repeats with this period.
    """

    cells: Ints
    times_s: Floats
    values: Floats
    period_s: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", frozen(self.cells, np.int64))
        object.__setattr__(self, "times_s", frozen(self.times_s))
        _check_times("timetable", self.times_s, self.period_s)
        values, shape = frozen(self.values), (len(self.times_s), len(np.atleast_1d(self.cells)))
        if values.ndim == 1 and values.size == shape[0] * shape[1] and 1 in shape:
            values = values.reshape(shape)
        if self.cells.ndim == 0 or values.shape != shape:
            raise InputError(f"A timetable needs a list of cells and {shape[0]} rows of {shape[1]} values.")
        if len(np.unique(self.cells, axis=0)) < len(self.cells):
            raise InputError("A timetable names the same cell or turn twice; keep one column for each.")
        if (values < 0).any():
            raise InputError("A timetable's values must be 0 or more.")
        object.__setattr__(self, "values", values)

    def at(self, times_s: ArrayLike) -> Floats:
        """Return the values in force, with a row for each time."""
        rows = rows_at(self, times_s)
        return np.where((rows >= 0)[..., None], self.values[rows], np.nan)


@dataclass(frozen=True, eq=False)
class Profile:
    """A factor on every inflow. It is level before the first time and after the last, unless it repeats.

    Attributes
    ----------
    interpolate
        Whether it runs straight from point to point; otherwise each factor holds until the next time.
    period_s
        If given, the profile repeats with this period.
    """

    times_s: Floats
    factors: Floats
    interpolate: bool = True
    period_s: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "times_s", frozen(self.times_s))
        object.__setattr__(self, "factors", frozen(self.factors))
        _check_times("demand profile", self.times_s, self.period_s)
        if self.factors.shape != self.times_s.shape or not (np.isfinite(self.factors) & (self.factors >= 0)).all():
            raise InputError("A demand profile needs one factor, 0 or more, for each of its times.")

    def at(self, times_s: ArrayLike) -> Floats:
        """Return the factor at each time."""
        times = np.asarray(times_s, dtype=float)
        if self.interpolate:
            return np.interp(times, self.times_s, self.factors, period=self.period_s)
        if self.period_s is None:
            return self.factors[np.maximum(np.searchsorted(self.times_s, times, side="right") - 1, 0)]
        return self.factors[np.searchsorted(self.times_s, times % self.period_s, side="right") - 1]


def rows_at(table: Timetable, times_s: ArrayLike) -> Ints:
    """Return the row in force at each time, -1 where none is."""
    times = np.asarray(times_s, dtype=float) + 1e-6  # a time summed from steps may fall just short of a row's
    if table.period_s is None:
        return np.searchsorted(table.times_s, times, side="right") - 1
    return (np.searchsorted(table.times_s, times % table.period_s, side="right") - 1) % len(table.times_s)


def change_times_s(table: Timetable, until_s: float) -> Floats:
    """Return 0 and each later time before `until_s` at which a new row takes over."""
    times = table.times_s
    if table.period_s is not None:
        times = (np.arange(0, until_s, table.period_s)[:, None] + times).ravel()
    return np.concatenate([[0.0], times[(times > 0) & (times < until_s)]])


def mean_factors(profile: Profile, edges_s: Floats) -> Floats:
    """Return the exact mean factor between each pair of consecutive times."""
    knots = profile.times_s
    if profile.period_s is not None:
        knots = (np.arange(0, edges_s[-1], profile.period_s)[:, None] + knots).ravel()
    knots = knots[(knots > edges_s[0]) & (knots < edges_s[-1])]
    # The mean is the value half-way, except in the few intervals where the profile bends or jumps.
    means = profile.at((edges_s[:-1] + edges_s[1:]) / 2)
    bent = np.unique(np.searchsorted(edges_s, knots, side="right") - 1)
    cuts = np.unique(np.concatenate([knots, edges_s[bent], edges_s[bent + 1]]))
    areas = np.append(np.diff(cuts) * profile.at((cuts[:-1] + cuts[1:]) / 2), 0.0)
    owner = np.searchsorted(edges_s, cuts, side="right") - 1
    means[bent] = np.bincount(owner, areas[: len(cuts)])[bent] / (edges_s[bent + 1] - edges_s[bent])
    return means
