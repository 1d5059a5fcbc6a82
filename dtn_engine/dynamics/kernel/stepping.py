"""The kernel's entry points: steps forward, steps back, and the flows at one state."""

import numpy as np

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.kernel.compiling import entry, greatest, inner
from dtn_engine.dynamics.kernel.flows import inflow, outflow, settle, settle_adjoint
from dtn_engine.dynamics.kernel.settings import go_to, refresh_cell, refresh_cell_adjoint, refresh_turn, undo_changes
from dtn_engine.model.arrays import Floats

# A draining cell would otherwise decay into subnormal numbers, which are slow on many processors.
_CRUMB = 1e-30


@entry
def refresh(k: r.Kernel, cells: r.Positions, turns: r.Positions, step: int) -> None:
    """Work out these cells' and turns' coefficients afresh, then put the settings of a step in force."""
    for i in cells:
        refresh_cell(k.road, k.settings.values, k.coefficients, i)
    for m in turns:
        refresh_turn(k.settings.values, k.coefficients, m)
    go_to(k, step)


@inner
def _interval(reporting: r.Reporting, step: int) -> int:
    """The row of the series that this step counts towards."""
    low, high = 0, len(reporting.steps) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if reporting.steps[middle] <= step else (low, middle)
    return high


@inner
def _move(k: r.Kernel, x: Floats, totals: r.Totals) -> None:
    for i in range(len(x)):
        before, leaving = x[i], outflow(k, i)
        after = before - leaving + inflow(k, i)
        totals.presence[i] += before
        totals.departures[i] += leaving
        x[i] = after if after > _CRUMB else 0.0
    w = k.wiring
    for i in w.sources:
        totals.arrivals[i] += k.work.supply[i]
    if w.diverts:
        preferred = k.settings.values[r.PREFERRED_SHARE]
        for m in range(len(w.turn_from)):
            extra = k.work.flow[m] - preferred[m] * k.work.demand[w.turn_from[m]]
            totals.diverted[m] += greatest(extra - 1e-12, 0.0)


@inner
def _report(x: Floats, totals: r.Totals, reporting: r.Reporting, series: r.Series, row: int) -> None:
    for place in range(len(reporting.cell)):
        i, column = reporting.cell[place], reporting.column[place]
        series.vehicles[row, column] = x[i]
        series.presence[row, column] = totals.presence[i]
        series.departures[row, column] = totals.departures[i]
    for i in range(len(x)):
        totals.presence[i] = totals.departures[i] = 0.0


@entry
def advance(
    k: r.Kernel,
    x: Floats,
    totals: r.Totals,
    reporting: r.Reporting,
    series: r.Series,
    tape: Floats,
    first: int,
    last: int,
) -> None:
    """Take steps `first` to `last` - 1 in place, keeping the state before each on the tape while it has rows."""
    row = _interval(reporting, first)
    for step in range(first, last):
        if step - first < len(tape):
            kept = tape[step - first]
            for i in range(len(x)):
                kept[i] = x[i]
        go_to(k, step)
        settle(k, x, step)
        _move(k, x, totals)
        if step + 1 == reporting.steps[row]:
            _report(x, totals, reporting, series, row)
            row += 1


@entry
def retreat(
    k: r.Kernel, g: r.Adjoint, reporting: r.Reporting, weights: r.Series, tape: Floats, first: int, last: int
) -> None:
    """Carry a cost's gradient back from after step `last` - 1 to before `first`. Its weights are in kernel order."""
    go_to(k, last - 1)
    row = _interval(reporting, last - 1)
    for step in range(last - 1, first - 1, -1):
        row -= 1 if step < reporting.steps[row - 1] else 0
        if step + 1 == reporting.steps[row]:
            for i in range(len(g.vehicles)):
                g.vehicles[i] += weights.vehicles[row, i]
        on_presence, on_departures = weights.presence[row], weights.departures[row]
        for i in range(len(g.vehicles)):
            after = g.vehicles[i] if np.abs(g.vehicles[i]) > _CRUMB else 0.0
            g.inflow[i] = after
            g.outflow[i] = on_departures[i] - after
            g.vehicles[i] = after + on_presence[i]
        settle_adjoint(k, tape[step - first], step, g)
        undo_changes(k, g, step)
    if first == 0:
        for i in range(len(g.vehicles)):
            refresh_cell_adjoint(k.road, k.settings.values, k.coefficients, g, i)


@entry
def differentiate(k: r.Kernel, x: Floats, step: int, g: r.Adjoint) -> None:
    """Add what the gradient on one step's flows means for the vehicles."""
    go_to(k, step)
    settle_adjoint(k, x, step, g)
