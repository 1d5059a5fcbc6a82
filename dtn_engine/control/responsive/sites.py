"""Where rules could work: the bottlenecks, the meters and signs upstream of each, and the detectors that see it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from dtn_engine.control.equipment import sign_zones, upstream_m
from dtn_engine.control.field.sign_bank import SignBank
from dtn_engine.control.meter_sites import merge_cells
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.hcm.diagrams import capacity_and_critical_density
from dtn_engine.hcm.mainlines import mainlines
from dtn_engine.measures.bottlenecks import find_bottlenecks
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.equipment import Meter
from dtn_engine.model.graphs import best_heads, link_graph
from dtn_engine.model.result import Result
from dtn_engine.model.routing import Routing
from dtn_engine.model.rules import Detector, MeterRule, SignRule
from dtn_engine.model.speed_curve import shape_speed_ratio

_MOST_BOTTLENECKS = 12
_LEAST_DELAY_SHARE = 0.01
_METER_REACH_M = 12_000.0
_SIGN_REACH_M = 2_500.0
_LEAST_REACHING_SHARE = 0.15  # of a ramp's traffic, that passes the bottleneck
_STATION_REACH_M = 2_500.0
_READ_AHEAD_M, _READ_BEHIND_M = 6_000.0, 3_000.0  # from a meter's merge
_WAIT_MARGIN = 0.9


class Watch(NamedTuple):
    """The detectors at a bottleneck or a merge, each with a set point of the density at which that place is full.

    A cell model's queue stands before its bottleneck. So `past` sees the place fill, and `before` sees it break down.
    """

    past: Detector | None
    before: Detector | None

    def at(self, past: float, before: float) -> tuple[Detector, ...]:
        """Return the detectors with their set points at these shares."""
        pairs = ((self.past, past), (self.before, before))
        return tuple(
            replace(one, set_point_vpkmpl=round(share * one.set_point_vpkmpl, 1)) for one, share in pairs if one
        )


@dataclass(frozen=True, eq=False)
class Bottleneck:
    """Its detectors, and the meters and signs that can hold its traffic back, the nearest first."""

    watch: Watch
    meters: list[Meter]
    signs: list[int]


class Sites:
    """The places to choose from, read off some days with no control.

    Attributes
    ----------
    local
        By meter, the detectors at its own merge.
    jammed
        Those of these meters that are the last before a bottleneck, and whose merge is in a queue on most days.
    """

    def __init__(self, runs: Sequence[Result], stations: Ints | None) -> None:
        self.network = network = runs[0].network
        inputs = RunInputs(network, runs[0].scenario)
        period = inputs.demand.busiest_period(inputs.inflow_factor)
        self._diagrams, self._routing = inputs.demand.diagrams(period), Routing(network, network.share)
        self._capacity_vph, self._critical_vpkmpl = capacity_and_critical_density(network, self._diagrams)
        self._peak_vph = np.mean([np.quantile(run.flow_vph[1:], 0.85, axis=0) for run in runs], axis=0)
        self._stations = stations
        turn_vph, cells = self._peak_vph[network.turn_from] * network.share, np.arange(len(network))
        self._before = best_heads(
            cells, network.turn_to, network.turn_from, turn_vph + 1e6 * (network.role[network.turn_from] == "mainline")
        )

        delay_hours: Counter[int] = Counter()
        for run in runs:
            delay_hours.update({found.cell_id: found.delay_hours for found in find_bottlenecks(run)})
        least_hours = _LEAST_DELAY_SHARE * sum(delay_hours.values())
        heads = [int(network.index(cell)) for cell, hours in delay_hours.most_common() if hours > least_hours]
        self.bottlenecks = [found for head in heads[:_MOST_BOTTLENECKS] if (found := self._bottleneck(head))]
        meters = {meter for found in self.bottlenecks for meter in found.meters}
        useful = [meter for meter in network.meters or () if meter in meters]
        at = network.index(np.array([meter.cell_id for meter in useful], dtype=np.int64))
        self._merge = merge = dict(zip(useful, merge_cells(network, at).tolist(), strict=True))
        watches = {meter: self._watch(cell) for meter, cell in merge.items()}
        self.local = {meter: watch for meter, watch in watches.items() if any(watch)}
        is_jammed = np.mean([run.congested[1:].any(axis=0) for run in runs], axis=0) > 0.5
        last = {found.meters[0] for found in self.bottlenecks if found.meters}
        self.jammed = [meter for meter in self.local if meter in last and is_jammed[self._before[merge[meter]]]]

    def meter_rule(
        self,
        meter: Meter,
        detectors: tuple[Detector, ...],
        gain: float,
        master: int | None = None,
        *,
        usual_vph: float | None = None,
    ) -> MeterRule:
        """Return a rule for a meter, with the usual values of what the search does not start by choosing."""
        if usual_vph is None:
            usual_vph = float(self._peak_vph[self.network.index(meter.cell_id)])
        usual_vph = max(round(usual_vph, -1), meter.min_rate_vph, 10.0)
        return MeterRule(
            meter, detectors, gain=gain, switch_on=0.95, usual_rate_vph=usual_vph, clear_s=clear_s(meter), master=master
        )

    def detectors_near(self) -> dict[Meter, Ints]:
        """Return for each meter of a bottleneck the positions of the mainline cells that its rule could read."""
        network = self.network
        can_read = (network.role == "mainline") & ~network.is_source
        if self._stations is not None:
            can_read &= np.isin(np.arange(len(network)), self._stations)
        onward = link_graph(len(network), network.turn_from, network.turn_to, network.length_m[network.turn_from])
        near = {}
        for meter, merge in self._merge.items():
            ahead_m = dijkstra(onward, indices=merge, limit=_READ_AHEAD_M)
            behind_m = upstream_m(network, np.arange(len(network)) == merge, limit_m=_READ_BEHIND_M)
            near[meter] = np.flatnonzero(can_read & np.isfinite(np.minimum(ahead_m, behind_m)))
        return near

    def sign_rules(self, sign_cell: int, detectors: tuple[Detector, ...], gain: float) -> tuple[SignRule, ...]:
        """Return the rule of one sign, and those of the signs that lead drivers down to it."""
        network = self.network
        bank, signs = (
            SignBank(network, network.cell_id == sign_cell),
            {sign.cell_id: sign for sign in network.signs or ()},
        )
        covered = [network.cell_id[bank.cell[bank.governor == number]].tolist() for number in range(len(bank))]
        own = [next(cell for cell in cells if cell in signs) for cells in covered]
        return tuple(
            SignRule(
                signs[cell],
                tuple(covered[number]),
                detectors * (cell == sign_cell),
                free_speed_kmh=float(bank.free_kmh[number]),
                least_kmh=float(bank.least_kmh[number]),
                gain=gain * (cell == sign_cell),
                leads_to=tuple(own[after] for before, after in bank.pairs.tolist() if before == number),
            )
            for number, cell in enumerate(own)
        )

    def _bottleneck(self, head: int) -> Bottleneck | None:
        network, watch = self.network, self._watch(head)
        is_head = np.arange(len(network)) == head
        distance_m, reaching = (
            upstream_m(network, is_head, limit_m=_METER_REACH_M),
            self._routing.sums_ahead(is_head * 1.0),
        )
        distance_m[(reaching < _LEAST_REACHING_SHARE) | is_head] = np.inf
        meters = _nearest_first(distance_m, network.index([meter.cell_id for meter in network.meters or ()]), np.inf)
        signs = _nearest_first(distance_m, network.index([sign.cell_id for sign in network.signs or ()]), _SIGN_REACH_M)
        governing = (
            sign_zones(network)[0][head] if signs else -1
        )  # a limit on the bottleneck itself would only narrow it
        if not any(watch) or not (meters or signs):
            return None
        all_meters, all_signs = network.meters or (), network.signs or ()
        return Bottleneck(
            watch, [all_meters[m] for m in meters], [all_signs[s].cell_id for s in signs if s != governing]
        )

    def _watch(self, head: int) -> Watch:
        past, before = (head, int(self._before[head])) if self._stations is None else self._nearest_stations(head)
        # A cell that is wider than the bottleneck is far from its own critical density when the bottleneck is full.
        flow_vph = self._capacity_vph[head] * self._peak_vph[past] / max(self._peak_vph[head], 1.0)
        return Watch(self._detector(past, flow_vph), self._detector(-1 if before == past else before, np.inf))

    def _nearest_stations(self, head: int) -> tuple[int, int]:
        """The first station from a cell on, and the last one before it, on its mainline; -1 where none is near."""
        axis = mainlines(self.network)
        place = np.flatnonzero(axis.cells == head)
        if not len(place):
            place = np.flatnonzero(axis.cells == self._before[head]) + 1
        stations = np.flatnonzero(np.isin(axis.cells, np.asarray(self._stations)))
        if not len(place):
            return -1, -1
        near = stations[
            np.abs(axis.start_m[stations] - axis.start_m[min(place[0], len(axis.cells) - 1)]) <= _STATION_REACH_M
        ]
        past, before = near[near >= place[0]], near[near < place[0]]
        return int(axis.cells[past[0]]) if len(past) else -1, int(axis.cells[before[-1]]) if len(before) else -1

    def _detector(self, cell: int, flow_vph: float) -> Detector | None:
        """A detector whose set point is its cell's density at a flow, or at its capacity if that is less."""
        if cell < 0 or not np.isfinite(self._capacity_vph[cell]):
            return None
        load, shape = float(np.clip(flow_vph / self._capacity_vph[cell], 0.2, 1.0)), self._diagrams[:, [cell]]
        density = (
            self._critical_vpkmpl[cell] * load * (shape_speed_ratio(shape, 1.0) / shape_speed_ratio(shape, load))[0]
        )
        return Detector(int(self.network.cell_id[cell]), float(self.network.lanes[cell]), float(density))


def clear_s(meter: Meter) -> float:
    """Return the time in which a meter's rule should clear its queue, so as to keep within the longest wait."""
    return max(_WAIT_MARGIN * meter.longest_wait_s - max(meter.hold_s - 60, 0), meter.longest_wait_s / 4)


def _nearest_first(distance_m: Floats, cells: Ints, within_m: float) -> list[int]:
    return [
        number
        for number in np.argsort(distance_m[cells], kind="stable").tolist()
        if distance_m[cells[number]] < within_m
    ]
