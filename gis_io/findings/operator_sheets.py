"""A responsive plan's rules as an operator needs them: a sheet for each meter and sign."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dtn_engine import InputError
from dtn_engine.dynamics.kernel import laws
from dtn_engine.model.rules import Detector, MeterRule, Rules, SignRule
from gis_io.findings.comparison import Run, Study
from gis_io.findings.wording import Units, listed, span

Value = float | str

_ROOMS = (6, 3, 1, 0, -1, -3, -6)  # below the set point, in the sheet's unit of density
_RATE_COLUMNS = 6
_TABLE_COLUMNS = ("kind", "cell_id", "name", "detector_cell", "station", "lanes")


class Table(NamedTuple):
    """One block of a sheet."""

    title: str
    headings: list[str]
    rows: list[list[Value]]
    note: str = ""


@dataclass(frozen=True)
class Sheet:
    """One site. `kind` is ``Meter`` or ``Sign``."""

    kind: str
    cell_id: int
    name: str
    tables: list[Table]
    fallback: str


def operator_sheets(run: Run, units: Units) -> list[Sheet]:
    """Return a sheet for each meter and sign that a run's rules use."""
    rules = rules_of(run)
    writer = _SheetWriter(run, rules, units)
    return [*map(writer.meter, rules.meters), *map(writer.sign, rules.signs)]


def rules_of(run: Run) -> Rules:
    """Return a run's rules, or say how to get some."""
    if run.result.plan is None or run.result.plan.rules is None:
        raise InputError("This result has no rules. Export one that `dtn optimize --control responsive` wrote.")
    return run.result.plan.rules


def rule_table(study: Study) -> pd.DataFrame:
    """Return a row for each meter or sign and each of its detectors."""
    run, units, rows = study.last, study.units, []
    rules, stations = rules_of(run), _stations(run)
    set_point = "set_point_vpmipl" if units.system == "us" else "set_point_vpkmpl"
    every: list[MeterRule | SignRule] = [*rules.meters, *rules.signs]
    for rule in every:
        if isinstance(rule, MeterRule):
            kind, cell_id = "meter", rule.meter.cell_id
            own = {"gain": rule.gain / units.km, "switch_on": rule.switch_on, "usual_rate_vph": rule.usual_rate_vph}
            more = own | {"clear_s": rule.clear_s, "master_cell": rule.master}
        else:
            kind, cell_id, more = "sign", rule.sign.cell_id, {"gain": rule.gain / units.km**2}
        site: dict[str, object] = {"kind": kind, "cell_id": cell_id, "name": run.name(cell_id), **more}
        watched = [
            {"detector_cell": one.cell_id, "station": stations.get(one.cell_id, ""), "lanes": one.lanes}
            | {set_point: one.set_point_vpkmpl * units.km}
            for one in rule.detectors
        ]
        rows += [site | detector for detector in watched] or [site]
    columns = [*_TABLE_COLUMNS, set_point, "gain", "switch_on", "usual_rate_vph", "clear_s", "master_cell"]
    return pd.DataFrame(rows, columns=columns).astype({"detector_cell": "Int64", "master_cell": "Int64"})


def next_rate_vph(rule: MeterRule, rate_vph: float, room_vpkmpl: float) -> float:
    """Return the rate that follows another while a meter stays on and its ramp has no queue to clear."""
    steps = math.ceil((rate_vph + rule.gain * room_vpkmpl) / laws.RATE_INCREMENT_VPH - 1e-9)
    return float(np.clip(steps * laws.RATE_INCREMENT_VPH, rule.meter.min_rate_vph, rule.meter.max_rate_vph))


def _stations(run: Run) -> dict[int, str]:
    """The names of the healthy stations, by cell."""
    layer = run.network.layers.get("stations")
    if layer is None or not {"station", "cell_id", "status"} <= set(layer.columns):
        return {}
    healthy = layer[layer["status"] == "healthy"]
    names = healthy["station"].astype(str).groupby(pd.to_numeric(healthy["cell_id"], errors="coerce"))
    return {int(cell): ", ".join(group) for cell, group in names}


class _SheetWriter:
    def __init__(self, run: Run, rules: Rules, units: Units) -> None:
        self._run, self._rules, self._units, self._stations = run, rules, units, _stations(run)
        self._density = f"veh/{units.distance}/lane"

    def meter(self, rule: MeterRule) -> Sheet:
        meter = rule.meter
        parameters: list[list[Value]] = [
            [f"Gain, veh/h for each {self._density} below the set point", round(rule.gain / self._units.km, 1)],
            ["Rate that it comes on from, veh/h", round(rule.usual_rate_vph)],
            ["Least rate, veh/h", meter.min_rate_vph],
            ["Greatest rate, veh/h", _or_none(meter.max_rate_vph)],
            ["Time between readings, s", self._rules.every_s],
            ["Least time between changes, s", meter.hold_s],
            ["Most vehicles on the ramp", _or_none(meter.queue_limit_vehicles)],
            ["Longest wait, s", _or_none(meter.longest_wait_s)],
        ]
        coordination = ""
        if rule.master is not None:
            coordination = (
                f"It also helps the meter at {self._place(rule.master)}. Once that ramp is {laws.RECRUIT_FILL:.0%} "
                f"full, it holds the same share of its own {rule.storage_vehicles:.0f} vehicles, until that one is "
                f"down to {laws.RELEASE_FILL:.0%}."
            )
        tables = [
            self._detectors(rule.detectors, rule.switch_on),
            Table("Parameters", [], parameters, coordination),
            self._rates(rule),
            *self._queue_rates(rule),
        ]
        fallback = (
            f"{self._fallback('rate')} With no count of its queue, the meter goes dark at its next change. If its "
            "greatest rate cannot keep the queue and the wait within their limits, it goes dark for "
            f"{span(laws.REST_H * 3600)}, and then starts afresh. So it does whenever it goes dark with more than "
            f"{laws.FLUSH_FILL * rule.storage_vehicles:.0f} vehicles on its ramp."
        )
        return Sheet("Meter", meter.cell_id, self._run.name(meter.cell_id), tables, fallback)

    def sign(self, rule: SignRule) -> Sheet:
        sign, size = rule.sign, rule.sign.kmh_per_unit
        unit = "mph" if sign.unit == "mph" else "km/h"
        parameters: list[list[Value]] = [
            [f"Lowest limit, {unit}", round(rule.least_kmh / size)],
            [f"Dark from, {unit}", round(rule.free_speed_kmh / size)],
            [f"Step between limits, {unit}", sign.increment],
            ["Least time between changes, s", max(one.sign.hold_s for one in self._rules.signs)],
        ]
        following = [one.sign for one in self._rules.signs if one.sign.cell_id in rule.leads_to]
        leads = [f"{one.max_drop:g} {unit} above the sign at {self._place(one.cell_id)}" for one in following]
        tables = [Table("Parameters", [], parameters, f"It shows no more than {listed(leads)}." if leads else "")]
        fallback = "It has no detector of its own, and is dark whenever the signs after it are."
        if rule.detectors:
            gain = rule.gain / self._units.km / size
            parameters.insert(0, [f"Gain, {unit} for each {self._density} below the set point", round(gain, 1)])
            rows: list[list[Value]] = [
                [*self._densities(rule.detectors, room), round(gain * room, 1)] for room in _ROOMS
            ]
            note = "Add the change at each reading, and show the nearest limit that the sign has."
            changes = Table("Change of limit", [*self._headings(rule.detectors), f"Change, {unit}"], rows, note)
            tables, fallback = [self._detectors(rule.detectors, None), *tables, changes], self._fallback("limit")
        return Sheet("Sign", sign.cell_id, self._run.name(sign.cell_id), tables, fallback)

    def _place(self, cell_id: int) -> str:
        return f"{self._run.name(cell_id)} (cell {cell_id})"

    def _detectors(self, detectors: tuple[Detector, ...], switch_on: float | None) -> Table:
        rows: list[list[Value]] = []
        for one in detectors:
            origin = f"Station {self._stations[one.cell_id]}" if one.cell_id in self._stations else "Proposed"
            set_point = one.set_point_vpkmpl * self._units.km
            rows.append([f"{origin}: {self._place(one.cell_id)}", one.lanes, round(set_point, 1)])
            if switch_on is not None:
                rows[-1].append(round(switch_on * set_point, 1))
        headings = ["Place", "Lanes", "Set point", *["Switch on at"] * (switch_on is not None)]
        return Table("Detectors", headings, rows, f"Densities are in {self._density}: flow over speed and lanes.")

    def _headings(self, detectors: tuple[Detector, ...]) -> list[str]:
        return [f"Density at cell {one.cell_id}" for one in detectors]

    def _densities(self, detectors: tuple[Detector, ...], room: float) -> list[Value]:
        return [round(max(one.set_point_vpkmpl * self._units.km - room, 0.0), 1) for one in detectors]

    def _rates(self, rule: MeterRule) -> Table:
        meter = rule.meter
        top_vph = min(meter.max_rate_vph, max(2 * rule.usual_rate_vph, meter.min_rate_vph + 600))
        spaced = np.linspace(meter.min_rate_vph, top_vph, _RATE_COLUMNS).round(-1).clip(meter.min_rate_vph, top_vph)
        rates = np.unique(spaced).tolist()
        rows: list[list[Value]] = [
            self._densities(rule.detectors, room) + [next_rate_vph(rule, rate, room / self._units.km) for rate in rates]
            for room in _ROOMS
        ]
        note = (
            "Take the row of the density just read, the lowest in the table if detectors differ, and the column of the "
            "rate now. At the greatest rate, with no density at its switch-on value and no queue draining, go dark."
        )
        headings = [*self._headings(rule.detectors), *(f"From {rate:,.0f}" for rate in rates)]
        return Table("Next rate, veh/h", headings, rows, note)

    def _queue_rates(self, rule: MeterRule) -> list[Table]:
        meter, sentences, rows = rule.meter, [], []
        if math.isfinite(rule.clear_s):
            top_vph = min(meter.max_rate_vph, 2 * rule.usual_rate_vph)
            most = min(top_vph * rule.clear_s / 3600, meter.queue_limit_vehicles)
            for queue in np.unique(np.floor(np.linspace(most / 5, most, 5))).tolist():
                row: list[Value] = [queue, next_rate_vph(rule, 3600 * queue / rule.clear_s, 0.0)]
                rows.append(row)
            sentences.append(f"Take the longest queue of the last {rule.clear_s:.0f} s, which must clear in that time.")
        if math.isfinite(meter.queue_limit_vehicles):
            most = laws.QUEUE_MARGIN * meter.queue_limit_vehicles
            sentences.append(
                f"Raise the rate, as far as it goes, to leave at most {most:.0f} vehicles by the next change."
            )
        headings = ["Queue, vehicles", "Least rate"] if rows else []
        return [Table("Queue override, veh/h", headings, rows, " ".join(sentences))] if sentences else []

    def _fallback(self, setting: str) -> str:
        flow, speed = f"{laws.MOST_FLOW_VPHPL:,.0f} veh/h a lane", self._units.speed(laws.MOST_SPEED_KMH)
        density = f"{laws.MOST_DENSITY_VPKMPL * self._units.km:.0f} {self._density}"
        blind = span(laws.BLIND_READINGS * self._rules.every_s)
        return (
            f"A reading is passed over if it is missing or negative, has no speed, or exceeds {flow}, {speed} or "
            f"{density}. With no sound detector, keep the {setting} for {blind}, and then go dark."
        )


def _or_none(limit: float) -> Value:
    return limit if math.isfinite(limit) else "no limit"
