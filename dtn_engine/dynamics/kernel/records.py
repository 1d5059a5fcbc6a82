"""The groups of arrays that kernel functions take."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtn_engine.dynamics.kernel.packing import Packed
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.speed_curve import SHAPE_ROWS

# Unsigned, so that compiled code need not allow for negative indices.
Positions = NDArray[np.uint32]

# The rows of `Settings.values`, in the units of the timetables that change them.
(
    FREE_SPEED,
    WAVE_SPEED,
    JAM_VEHICLES,
    CAPACITY,
    INFLOW,
    EXIT_LIMIT,
    SPEED_FACTOR,
    CAPACITY_FACTOR,
    LANE_FACTOR,
    SPEED_LIMIT,
    METER_RATE,
    DEMAND_FACTOR,
    SUPPLY_LIMIT,
    DEMAND_KEPT,  # the share of a source's inflow that the drivers' response leaves
) = range(14)
SHAPE = 14  # the first of the rows of the speed curve's shape, as `model.speed_curve` orders them
SEGMENT_FACTOR = SHAPE + SHAPE_ROWS  # the share of its capacity that a merge, diverge or weave leaves a cell
PREFERRED_SHARE = SEGMENT_FACTOR + 1  # this row and the next are by turn
PLANNED_SHARE = PREFERRED_SHARE + 1  # below 0 where the plan sets none
SETTING_KINDS = PLANNED_SHARE + 1

# Friction sets in evenly over this share of the density at which it acts, which keeps flows continuous.
FRICTION_ONSET = 0.1


class Groups(NamedTuple):
    """A list for each cell, end to end."""

    starts: Positions
    members: Positions


class Topology(NamedTuple):
    """Who feeds whom. A head is a cell that a junction feeds; heads and turns are grouped by junction."""

    joined: Bools  # cell i - 1 alone feeds cell i, and feeds nothing else; one longer than the cells
    sources: Positions
    sinks: Positions
    head_cell: Positions
    head_junction: Positions
    head_turns: Positions  # where each head's turns start
    diverge_heads: int  # so many heads come first and have one feeder each
    plain_heads: int  # the next, up to this many, have two
    junction_heads: Positions  # where each junction's heads start
    turn_from: Positions
    turn_to: Positions
    fed: Groups  # by cell, those that it feeds
    feeders: Groups  # by cell, those that feed it
    theta: Floats  # by junction
    by_priority: Bools  # by junction
    priority: Floats  # by turn
    diverts: bool  # whether any vehicle can end up off its preferred turn


class Friction(NamedTuple):
    """The managed lanes that slow down while the general lanes beside them are dense."""

    cell: Positions
    beside: Positions
    per_vehicle: Floats  # times the vehicles beside, their density over that at which friction acts
    shape: Floats  # the speed curve under friction, with a column for each lane
    of_cell: Ints  # each cell's place in these lists, -1 if it has none


class Road(NamedTuple):
    """What never changes in a run."""

    step_h: float
    capacity_drop: float
    compliance: float  # how far drivers slow down, as a share of the way from their own speed to a limit
    ideal_limits: bool  # whether traffic that a limit holds back drops no capacity, as the paper's controls assume
    crossing: Floats  # the share of the cell that 1 km/h crosses in a step
    triangle_capacity_vph: Floats  # what an event scales where the cap itself does not bind
    is_source: Bools
    can_break_down: Bools
    line_cell: Positions  # the straight pieces of the demand and supply curves
    cell_lines: Positions  # where each cell's pieces start
    line_is_demand: Bools
    line_slope: Floats
    line_intercept: Floats
    has_bends: bool  # whether any cell has a speed curve
    friction: Friction


class Settings(NamedTuple):
    """The values in force, and their changes in order of time."""

    values: Floats
    change_step: Ints
    change_kind: NDArray[np.uint8]
    change_at: Positions
    change_value: Floats
    inflow_factor: Floats  # by step
    changes_done: Ints  # one number


class Coefficients(NamedTuple):
    """The settings as the step uses them, or a gradient with respect to these."""

    demand_slope: Floats
    demand_cap: Floats
    supply_slope: Floats
    supply_cap: Floats
    jam: Floats
    load: Floats  # times the vehicles, density over critical density; 0 where a queue drops no capacity
    inflow: Floats
    share: Floats
    bends: Floats  # a row for each bend's slope, and then for each one's intercept; infinite if the bend is absent
    friction_bends: Floats  # the same under friction, with a column for each lane


class Work(NamedTuple):
    """One step's intermediate values."""

    demand: Floats
    supply: Floats
    demand_before: Floats  # the same memory as `demand`, shifted to give the previous cell's
    supply_after: Floats  # likewise the next cell's
    flow: Floats  # by turn
    accepted: Floats  # by turn: the paper's κ before any FIFO blocking
    passing: Floats  # by turn: κ after it
    short: Positions  # the junctions that lack supply
    limited: Bools  # the cells that send less than their free flow
    limited_by_eight: NDArray[np.uint64]  # the same memory, to pass over free-flowing road quickly
    listed: Positions  # room for a list of cells


class Totals(NamedTuple):
    """Sums since the last report (the first two) and since the start."""

    vehicle_steps: Floats
    departures: Floats
    arrivals: Floats
    diverted: Floats


class Series(NamedTuple):
    """What is reported, in the network's own order, or the weights that a cost puts on it."""

    vehicles: Floats
    vehicle_steps: Floats
    departures: Floats


class Reporting(NamedTuple):
    """When to report, and which cell goes to which column."""

    steps: Ints
    cell: Positions
    column: Positions


@dataclass(frozen=True, eq=False)
class Kernel(Packed):
    """Everything that a step reads."""

    topology: Topology
    road: Road
    settings: Settings
    coefficients: Coefficients
    work: Work


@dataclass(frozen=True, eq=False)
class Adjoint(Packed):
    """The gradient of a cost with respect to each thing in a step."""

    vehicles: Floats  # one longer than the cells
    vehicle_steps: Floats
    departures: Floats
    demand: Floats
    supply: Floats
    flow: Floats
    accepted: Floats
    coefficients: Coefficients
    values: Floats
    changes: Floats
