"""A run in the Highway Capacity Manual's form: each segment's demand, speed, density and level of service."""

from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.errors import InputError
from dtn_engine.hcm import M_PER_MILE, service
from dtn_engine.hcm.segments import Pieces, Sections, sections, taken
from dtn_engine.hcm.trucks import vehicles_per_car
from dtn_engine.hcm.weaving import Movements
from dtn_engine.measures.conditions import IntervalConditions
from dtn_engine.measures.resampling import resampled
from dtn_engine.measures.spans import Span, by_span, excerpt
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.events import covers
from dtn_engine.model.graphs import best_heads, incidence
from dtn_engine.model.network import Network
from dtn_engine.model.result import Result
from dtn_engine.model.routing import Routing
from dtn_engine.model.scenario import all_events

PERIOD_S = 900.0
_QUEUED_SPEED_RATIO = 0.95  # of the speed that the segment's own flow would have
_NOTABLE_SHARE = 0.005  # of a period's vehicles
_AFTER_ENTRANCE = ("merge", "overlap", "weave")
_BEFORE_EXIT = ("diverge", "overlap", "weave")
_NUMBERS = (
    *("lanes", "demand_vph", "capacity_vph", "flow_vph", "speed_kmh"),
    *("density_vpkmpl", "density_pcpmpl", "ramp_density_pcpmpl"),
)

Letters = NDArray[np.str_]


@dataclass(frozen=True, eq=False)
class SegmentTable:
    """Segments in order of travel, and then the managed lanes beside them. A series has a row for each period.

    Attributes
    ----------
    kind
        ``basic``, ``merge``, ``diverge``, ``overlap`` (of a merge and a diverge), ``weave`` or ``managed``.
    carriageway, start_m
        A number for the mainline that it lies on, and its distance from that one's start.
    first_cell, last_cell
        The ids of the cells in which it begins and ends.
    entrance, exit
        The positions of the ramps' cells that make it a merge, a diverge or a weave; -1 where there is none.
    parts
        The share of each cell that lies in each segment, with a row for each segment.
    time_s
        The edges of the periods.
    flow_vph, speed_kmh, density_vpkmpl
        As simulated.
    density_pcpmpl
        Passenger cars for each mile of open lane, as the manual grades them: at the period's demand where no queue
        holds any of it back, and otherwise as simulated.
    ramp_density_pcpmpl
        The same in the two lanes beside the ramp, where edition 7 grades a merge or a diverge by those; otherwise NaN.
    density_los
        The letter for the density.
    """

    kind: Letters
    carriageway: Ints
    first_cell: Ints
    last_cell: Ints
    entrance: Ints
    exit: Ints
    parts: csr_array
    start_m: Floats
    length_m: Floats
    time_s: Floats
    lanes: Floats
    demand_vph: Floats
    capacity_vph: Floats
    flow_vph: Floats
    speed_kmh: Floats
    density_vpkmpl: Floats
    density_pcpmpl: Floats
    density_los: Letters
    ramp_density_pcpmpl: Floats

    @cached_property
    def demand_over_capacity(self) -> Floats:
        """The ratio at the segment's tightest cell. It is infinite where traffic wants a closed road."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.demand_vph > 0, self.demand_vph / self.capacity_vph, 0.0)

    @cached_property
    def los(self) -> Letters:
        """The level of service: the density's letter, or F where demand exceeds capacity."""
        return np.where(self.demand_over_capacity > 1, "F", self.density_los)

    @cached_property
    def of_cell(self) -> Ints:
        """The segment that has most of each cell, and -1 for a ramp's."""
        parts = self.parts.tocoo()
        return best_heads(np.full(parts.shape[1], -1), parts.col, parts.row, parts.data)

    def along(self, path: Ints) -> Ints:
        """Return the segments that some cells lie in, in their order. The cells are positions."""
        parts = self.parts[:, path].tocoo()
        in_order = parts.row[np.lexsort((parts.row, parts.col))]
        return in_order[np.sort(np.unique(in_order, return_index=True)[1])].astype(np.int64)

    def facility(self, chosen: Bools | Ints, area: str = "urban") -> tuple[Floats, Floats, Letters]:
        """Return the speed, density in veh/km a lane and level of service of some segments together, by period."""
        lane_km = self.lanes[:, chosen] * self.length_m[chosen] / 1000
        vehicles = self.density_vpkmpl[:, chosen] * lane_km
        weights = vehicles + 1e-12 * lane_km
        speed_kmh = (weights * self.speed_kmh[:, chosen]).sum(axis=1) / weights.sum(axis=1)
        bounds = service.RURAL_FACILITY if area == "rural" else service.BASIC
        letters = service.letters(self.facility_density_pcpmpl(chosen), bounds)
        overloaded = (self.demand_over_capacity[:, chosen] > 1).any(axis=1)
        return speed_kmh, vehicles.sum(axis=1) / lane_km.sum(axis=1), np.where(overloaded, "F", letters)

    def facility_density_pcpmpl(self, chosen: Bools | Ints) -> Floats:
        """Return the density by which some segments are graded together: their own, weighted by lane-miles."""
        lane_m = self.lanes[:, chosen] * self.length_m[chosen]
        return (self.density_pcpmpl[:, chosen] * lane_m).sum(axis=1) / lane_m.sum(axis=1)


def segment_table(result: Result, period_s: float = PERIOD_S) -> SegmentTable:
    """Return the table. A period is never shorter than the result's reporting interval."""
    if not 0 < period_s < np.inf:
        raise InputError(f"The table's period must be longer than 0 s, not {period_s:g} s.")
    end_s = result.time_s[-1]
    result = resampled(result, np.append(np.arange(0, end_s - 1e-6, max(period_s, result.time_s[1])), end_s))
    network, found = result.network, sections(result.network)
    pieces, parts = _with_managed_lanes(network, *_pieces_and_parts(result, found))
    grader = _Grader(result, found, pieces, parts)
    by_span(result, grader.fill)
    axis = found.mainlines
    carriageway = axis.carriageway[found.first[pieces.section]]
    return SegmentTable(
        kind=pieces.kind,
        carriageway=carriageway,
        first_cell=network.cell_id[parts.indices[parts.indptr[:-1]]],
        last_cell=network.cell_id[parts.indices[parts.indptr[1:] - 1]],
        entrance=np.where(np.isin(pieces.kind, _AFTER_ENTRANCE), found.entrance.ramp[pieces.section], -1),
        exit=np.where(np.isin(pieces.kind, _BEFORE_EXIT), found.exit.ramp[pieces.section], -1),
        parts=parts,
        start_m=pieces.start_m - axis.start_m[~axis.continues][carriageway],
        length_m=1000 * (parts @ (network.length_m / 1000)),
        time_s=result.time_s,
        **grader.series,
    )


class _Grader:
    """Works out the series of a `SegmentTable` from a result that is reported once a period."""

    def __init__(self, result: Result, found: Sections, pieces: Pieces, parts: csr_array) -> None:
        self._result, self._found, self._pieces, self._parts = result, found, pieces, parts
        self._inputs = RunInputs(result.network, result.scenario, result.plan)
        conditions = IntervalConditions(result, self._inputs)
        self._demand_vph, self._ramp_shares = conditions.demand_vph, conditions.ramp_shares()
        self._routing = Routing(result.network, result.network.share)
        self._solving = Lock()  # SciPy does not promise that threads can share a factorisation
        shape = (len(result.time_s) - 1, parts.shape[0])
        self.series: dict[str, NDArray[Any]] = {name: np.empty(shape) for name in _NUMBERS}
        self.series["density_los"] = np.empty(shape, dtype="U1")

    def fill(self, span: Span) -> None:
        """Fill in the `series` for the periods that end at a span's times."""
        first = max(span.rows.start - 1, 0)
        before = max(first - 1, 0)  # a period's grade depends on the queues of the one before
        for name, values in self._series(slice(before, span.rows.stop)).items():
            self.series[name][first : span.rows.stop - 1] = values[first - before :]

    def _summed(self, by_cell: Floats | Bools) -> Floats:
        return (self._parts @ by_cell.T).T

    def _series(self, edges: slice) -> dict[str, NDArray[Any]]:
        result, summed, wanted_vph = excerpt(self._result, edges), self._summed, self._demand_vph[edges]
        network, conditions = result.network, IntervalConditions(result, self._inputs)
        length_km, hours = network.length_m / 1000, np.diff(result.time_s)[:, None] / 3600

        # The queue outside the network is on no segment.
        vehicles = np.minimum(
            result.vehicle_seconds[1:] / 3600 / hours, np.where(network.is_source, network.jam_vehicles, np.inf)
        )
        travel, present, km = summed(result.flow_vph[1:] * length_km), summed(vehicles), summed(length_km)
        lane_km = summed(conditions.open_lanes[1:] * length_km)
        per_car = summed(vehicles_per_car(network) * length_km) / km
        free_kmh = summed(conditions.free_speed_kmh[1:] * length_km) / km
        demand_vph, capacity_vph = _at_tightest(self._parts, wanted_vph[1:], conditions.capacity_vph[1:])

        # The manual grades a period at its demand, as if that filled the road at once, until a queue holds some back.
        unqueued = _unqueued_vehicles(network, conditions, result.flow_vph)
        queued = _QUEUED_SPEED_RATIO * present > summed(unqueued)
        is_held_back = summed(self._is_held_back(result, wanted_vph[1:], unqueued)) != 0
        is_served = ~is_held_back & ~queued & (demand_vph <= capacity_vph)
        graded = np.where(is_served, summed(_unqueued_vehicles(network, conditions, wanted_vph)), present)
        flow_pcph = np.where(is_served, summed(wanted_vph[1:] * length_km), travel) / km / per_car
        density_pcpmpl = graded / lane_km / per_car * M_PER_MILE / 1000
        shares = self._ramp_shares[:, edges][:, 1:]
        letters, beside_ramp = _graded(network, self._found, self._pieces, density_pcpmpl, flow_pcph, shares, queued)
        return {
            "lanes": lane_km / km,
            "demand_vph": demand_vph,
            "capacity_vph": capacity_vph,
            "flow_vph": travel / km,
            "speed_kmh": np.divide(travel, present, out=free_kmh, where=present > 1e-9),
            "density_vpkmpl": present / lane_km,
            "density_pcpmpl": density_pcpmpl,
            "density_los": letters,
            "ramp_density_pcpmpl": beside_ramp,
        }

    def _is_held_back(self, result: Result, demand_vph: Floats, unqueued: Floats) -> Bools:
        """Where a queue upstream, in this period or the one before, holds enough vehicles to change a cell's flow."""
        span_s = np.diff(result.time_s)[:, None]
        queues = np.maximum(_QUEUED_SPEED_RATIO * result.vehicle_seconds[1:] / span_s - unqueued, 0.0)
        queues[1:] = np.maximum(queues[1:], queues[:-1])
        with self._solving:
            on_their_way = self._routing.first_pass_vph(queues.T).T
        return on_their_way > _NOTABLE_SHARE * demand_vph * span_s / 3600


def _unqueued_vehicles(network: Network, conditions: IntervalConditions, flow_vph: Floats) -> Floats:
    """The vehicles that each cell holds at these flows if nothing holds them up, by period."""
    speed_kmh = conditions.free_speed_kmh * conditions.speed_ratio(flow_vph / np.maximum(conditions.capacity_vph, 1e-9))
    return (flow_vph / speed_kmh * network.length_m / 1000)[1:]


def _pieces_and_parts(result: Result, found: Sections) -> tuple[Pieces, csr_array]:
    """Return the segments, and the part of each cell that lies in each, with a row's cells in order of travel.

    A basic segment is cut again wherever its lanes, speed or grade change, or an event begins or ends.
    """
    network, axis, pieces = result.network, found.mainlines, found.pieces()
    on_cells = [covers(event, network.cell_id) for event in all_events(network, result.scenario) if event.cells]
    make_up = np.array([network.lanes, network.free_speed_kmh.round(), network.grade, *on_cells])[:, axis.cells]
    cuts_m = axis.start_m[1:][(np.diff(make_up, axis=1) != 0).any(axis=0)]
    whole = np.searchsorted(pieces.start_m, cuts_m) - 1
    cuts_m = cuts_m[
        (pieces.kind[whole] == "basic") & (cuts_m > pieces.start_m[whole] + 1) & (cuts_m < pieces.end_m[whole] - 1)
    ]
    start_m, end_m = np.sort(np.append(pieces.start_m, cuts_m)), np.sort(np.append(pieces.end_m, cuts_m))
    whole = np.searchsorted(pieces.start_m, start_m, side="right") - 1

    first, stop = np.searchsorted(axis.end_m, start_m + 0.25), np.searchsorted(axis.start_m, end_m - 0.25)
    starts = np.append(0, np.cumsum(stop - first))
    piece = np.repeat(np.arange(len(first)), stop - first)
    place = first[piece] + np.arange(len(piece)) - starts[piece]
    inside_m = np.minimum(axis.end_m[place], end_m[piece]) - np.maximum(axis.start_m[place], start_m[piece])
    cells = axis.cells[place]
    parts = csr_array((inside_m / network.length_m[cells], cells, starts), shape=(len(first), len(network)))
    return Pieces(pieces.kind[whole], pieces.section[whole], start_m, end_m), parts


def _with_managed_lanes(network: Network, pieces: Pieces, parts: csr_array) -> tuple[Pieces, csr_array]:
    if not network.beside:
        return pieces, parts
    managed, general = network.index(np.array(list(network.beside.items())).T)
    beside = parts @ incidence(general, managed, (len(network), len(network)))
    beside.sort_indices()
    rows = np.flatnonzero(np.diff(beside.indptr))
    added = Pieces(np.full(len(rows), "managed"), pieces.section[rows], pieces.start_m[rows], pieces.end_m[rows])
    return Pieces._make(map(np.concatenate, zip(pieces, added, strict=True))), csr_array(
        vstack([parts, beside[rows]], format="csr")
    )


def _at_tightest(parts: csr_array, demand_vph: Floats, capacity_vph: Floats) -> tuple[Floats, Floats]:
    """Return the demand and the capacity of each segment's cell with the highest ratio of the two, in each period."""
    cells, piece = parts.indices, np.repeat(np.arange(parts.shape[0]), np.diff(parts.indptr))
    ratio = (demand_vph[:, cells] + 1e-9) / np.maximum(capacity_vph[:, cells], 1e-9)
    firsts = parts.indptr[:-1]
    is_lower = ratio < np.maximum.reduceat(ratio, firsts, axis=1)[:, piece]
    places = np.where(is_lower, len(cells) - 1, np.arange(len(cells)))
    tightest = cells[np.minimum.reduceat(places, firsts, axis=1)]
    return np.take_along_axis(demand_vph, tightest, axis=1), np.take_along_axis(capacity_vph, tightest, axis=1)


def _graded(
    network: Network, found: Sections, pieces: Pieces, density: Floats, flow_pcph: Floats, shares: Floats, queued: Bools
) -> tuple[Letters, Floats]:
    """Return each density's letter, and the density beside the ramp where edition 7 goes by that instead."""
    letters, beside_ramp = service.letters(density, service.BASIC), np.full(density.shape, np.nan)
    if network.hcm_edition == "7.1":
        turbulent = ~np.isin(pieces.kind, ("basic", "managed"))
        return np.where(turbulent, service.letters(density, service.EDITION_7_1), letters), beside_ramp
    at = np.flatnonzero(pieces.kind == "weave")
    flows = Movements.in_proportion(1.0, *shares[:, :, pieces.section[at]])
    is_short = taken(found.weaves, pieces.section[at]).weaves(flows)  # a longer one runs as a basic segment
    letters[:, at] = np.where(is_short, service.letters(density[:, at], service.WEAVE), letters[:, at])
    for kind, junctions, share in (("merge", found.merges, shares[0]), ("diverge", found.diverges, shares[1])):
        at = np.flatnonzero(pieces.kind == kind)
        ramp = flow_pcph[:, at] * share[:, pieces.section[at]]
        upstream = flow_pcph[:, at] - ramp * (kind == "merge")
        beside_ramp[:, at] = taken(junctions, pieces.section[at]).density_pcpmpl(upstream, ramp)
    beside_ramp[queued] = np.nan
    return np.where(
        np.isnan(beside_ramp), letters, service.letters(np.nan_to_num(beside_ramp), service.RAMP)
    ), beside_ramp
