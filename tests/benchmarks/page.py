"""The page's size, load time and time to draw a frame, against their limits: ``python -m tests.benchmarks.page``."""

import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import dtn_engine
import gis_io
from dtn_engine import Profile, Scenario, Timetable
from dtn_engine.estimation import assumed_peak
from tests import browser, networks, roadmaps
from tests.benchmarks.timing import real_file, row

DAY_S = 86_400.0
# Reading a pixel back makes the browser finish painting, which it would otherwise put off.
PAINT = "parts.traffic.view.contexts[1].getImageData(0, 0, 1, 1)"
TIME_FRAMES = f"""(frames) => frames.map((frame) => {{
  const started = performance.now();
  parts.study.set({{ frame }});
  {PAINT};
  return performance.now() - started;
}})"""


def busy_day():
    """A winding freeway of 5,000 cells, with two peaks and demand that jumps at every source every five minutes."""
    network = networks.corridor(626)
    rng = np.random.default_rng(0)
    lanes = np.where((network.role == "mainline") & (rng.random(len(network)) < 0.01), 2, network.lanes)
    network = replace(network, lanes=lanes, capacity_vph=2000 * lanes)
    sources, times_s = network.is_source, np.arange(0, DAY_S, 300)
    noise = rng.uniform(0.8, 1.2, (len(times_s), sources.sum()))
    inflow = Timetable(network.cell_id[sources], times_s, noise * network.inflow_vph[sources])
    profile = Profile(3600 * np.array([0, 5, 8, 11, 14, 17, 20, 24]), [0.2, 0.3, 1.7, 0.9, 1.0, 1.7, 0.6, 0.2])
    scenario = Scenario(duration_s=DAY_S, inflow_vph=inflow, demand_profile=profile, capacity_drop=0.07)
    return roadmaps.placed(network, wound_up(network)), scenario


def wound_up(network):
    """Points on a spiral for the mainline's nodes, and beside it for the ramps' far ends."""
    mainline = network.role == "mainline"
    nodes = [*network.from_node[mainline], network.to_node[mainline][-1]]
    angles = np.sqrt(np.linspace(2**2, 57**2, len(nodes)))
    points = dict(zip(nodes, 385 * angles[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    for ends in zip(network.from_node[~mainline], network.to_node[~mainline], strict=True):
        near, far = ends if ends[0] in points else ends[::-1]
        points[far] = points[near] + 180
    return points


def visit(chromium, path):
    """Seconds until the map and charts are drawn, milliseconds for a frame, and the intervals that the page shows."""
    with browser.opened(chromium, path) as page:
        load_s = page.evaluate(f"{PAINT}, performance.now() / 1000")
        intervals = page.evaluate("parts.study.timeS.length - 1")
        frames_ms = page.evaluate(TIME_FRAMES, np.linspace(1, intervals, 24).astype(int).tolist())
        return load_s, statistics.median(frames_ms), intervals


def measure(chromium, name, network, scenario, *, limits):
    baseline = dtn_engine.simulate(network, scenario)
    controlled = dtn_engine.simulate(network, scenario, controller=dtn_engine.Alinea())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map.html")
        gis_io.write_map(baseline, path, controlled, tiles="none")
        megabytes = path.stat().st_size / 1e6
        load_s, frame_ms, intervals = np.min([visit(chromium, path) for _ in range(3)], axis=0)
    print(f"{name}: {len(network):,} cells, {intervals:.0f} of {len(baseline.time_s) - 1} intervals, two runs")
    measured = [("Size", megabytes, "MB"), ("Loading", load_s, "s"), ("One frame", frame_ms, "ms")]
    for (work, value, unit), limit in zip(measured, limits, strict=True):
        share = f", {value / limit:.2f} of the limit" if limit else ""
        row(f"  {work}", f"{value:.3g} {unit}{share}", f"under {limit} {unit}" if limit else "")


def main():
    with browser.chromium() as chromium:
        measure(chromium, "A busy day", *busy_day(), limits=(10, 2, 50))
        belgium = gis_io.read_network(real_file("osm/be_belgium.osm.pbf"))
        measure(chromium, "Belgium's peak", belgium, assumed_peak(belgium), limits=(10, None, None))


if __name__ == "__main__":
    main()
