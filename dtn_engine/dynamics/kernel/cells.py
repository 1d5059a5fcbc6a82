"""What each cell can send and receive: demand, supply, their curves and the capacity drop."""

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.kernel.compiling import greatest, inner, least
from dtn_engine.model.arrays import Floats

# The drop sets in evenly between critical density and this much above it, which keeps flows continuous.
DROP_ONSET = 0.2


@inner
def _line(k: r.Kernel, x: Floats, line: int) -> tuple[float, float]:
    """One straight piece of a curve: its scale and its value before scaling."""
    road, values = k.road, k.settings.values
    i = road.line_cell[line]
    scale = values[r.DEMAND_FACTOR, i] if road.line_is_demand[line] else 1.0
    return scale, greatest(road.line_slope[line] * x[i] + road.line_intercept[line] * values[r.LANE_FACTOR, i], 0.0)


@inner
def _kept(drop: float, load: float) -> float:
    """The share of its capacity that a cell keeps when the one before it has this load."""
    return 1.0 - least(greatest((load - 1.0) * (drop / DROP_ONSET), 0.0), drop)


@inner
def demand_and_supply(k: r.Kernel, x: Floats) -> None:
    """Fill in each cell's demand d(x) and supply s(x)."""
    c, demand, supply = k.coefficients, k.work.demand, k.work.supply
    for i in range(len(x)):
        demand[i] = least(c.demand_slope[i] * x[i], c.demand_cap[i])
        supply[i] = least(greatest(c.supply_slope[i] * (c.jam[i] - x[i]), 0.0), c.supply_cap[i])
    for line in range(len(k.road.line_cell)):
        scale, value = _line(k, x, line)
        side, cell = demand if k.road.line_is_demand[line] else supply, k.road.line_cell[line]
        side[cell] = least(side[cell], scale * value)
    w, drop = k.wiring, k.road.capacity_drop
    if drop > 0:
        for i in range(len(x) - 1):
            load = c.load[i] * x[i]
            supply[i + 1] = least(supply[i + 1], c.supply_cap[i + 1] * _kept(drop, load if w.joined[i + 1] else 0.0))
        for m in range(len(w.turn_from)):
            load = c.load[w.turn_from[m]] * x[w.turn_from[m]]
            if load > 1:
                supply[w.turn_to[m]] = least(supply[w.turn_to[m]], c.supply_cap[w.turn_to[m]] * _kept(drop, load))


@inner
def _drop_adjoint(k: r.Kernel, x: Floats, g: r.Adjoint, i: int, j: int) -> None:
    """If the queue on cell i is what limits the supply of cell j, take that supply's gradient."""
    c, drop = k.coefficients, k.road.capacity_drop
    load = c.load[i] * x[i]
    if load > 1 and k.work.supply[j] == c.supply_cap[j] * _kept(drop, load) and g.work.supply[j] != 0:
        g.coefficients.supply_cap[j] += g.work.supply[j] * _kept(drop, load)
        if load < 1 + DROP_ONSET:
            g_load = -g.work.supply[j] * c.supply_cap[j] * (drop / DROP_ONSET)
            g.vehicles[i] += g_load * c.load[i]
            g.coefficients.load[i] += g_load * x[i]
        g.work.supply[j] = 0.0


@inner
def demand_and_supply_adjoint(k: r.Kernel, x: Floats, g: r.Adjoint) -> None:
    """Pass the gradient on each demand and supply to whichever limit set it, and so to the vehicles."""
    c, gc, w = k.coefficients, g.coefficients, k.wiring
    if k.road.capacity_drop > 0:
        for i in range(len(x) - 1):
            if g.work.supply_after[i] != 0 and w.joined[i + 1]:
                _drop_adjoint(k, x, g, i, i + 1)
        for m in range(len(w.turn_from)):
            if g.work.supply[w.turn_to[m]] != 0:
                _drop_adjoint(k, x, g, w.turn_from[m], w.turn_to[m])
    for line in range(len(k.road.line_cell)):
        scale, value = _line(k, x, line)
        cell, is_demand = k.road.line_cell[line], k.road.line_is_demand[line]
        side, g_side = (k.work.demand, g.work.demand) if is_demand else (k.work.supply, g.work.supply)
        if side[cell] == scale * value:
            g.vehicles[cell] += g_side[cell] * scale * k.road.line_slope[line]
            g.values[r.DEMAND_FACTOR, cell] += g_side[cell] * value if is_demand else 0.0
            g_side[cell] = 0.0
    for i in range(len(x)):
        g_demand = g.work.demand[i]
        g_sloped = g_demand if c.demand_slope[i] * x[i] < c.demand_cap[i] else 0.0
        g.vehicles[i] += g_sloped * c.demand_slope[i]
        gc.demand_slope[i] += g_sloped * x[i]
        gc.demand_cap[i] += g_demand - g_sloped
    for i in range(len(x)):
        g_supply = g.work.supply[i]
        if g_supply != 0:  # only in and just after queues
            room = c.jam[i] - x[i]
            if c.supply_slope[i] * room >= c.supply_cap[i]:
                gc.supply_cap[i] += g_supply
            elif room >= 0:
                g.vehicles[i] -= g_supply * c.supply_slope[i]
                gc.jam[i] += g_supply * c.supply_slope[i]
                gc.supply_slope[i] += g_supply * room
