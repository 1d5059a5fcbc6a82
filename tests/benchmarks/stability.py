"""The time and memory of `analyze` on Belgium, by each road to a verdict: python -m tests.benchmarks.stability"""

import tracemalloc
from functools import partial

import gis_io
from dtn_engine import Scenario, analyze, simulate
from dtn_engine.dynamics.gridlock import with_gridlock_warning
from dtn_engine.estimation import assumed_peak
from tests.benchmarks.timing import best_seconds, real_file, row


def main():
    network = gis_io.read_network(real_file("osm/be_belgium.osm.pbf"))
    peak, full = assumed_peak(network), analyze(network).free_flow.growth_factor
    cases = {
        "plain": partial(analyze, network),
        "assumed peak": partial(analyze, network, peak),
        "its worst moment, held": partial(analyze, network, peak, at_s="worst"),
        "non-FIFO, 10% over capacity": partial(analyze, network, Scenario(rule="non-fifo", demand_level=1.1 * full)),
    }
    simulated, *analysed = best_seconds(partial(simulate, network, peak, threads=1), *cases.values(), rounds=1)
    for (name, job), seconds in zip(cases.items(), analysed, strict=True):
        measured = f"{seconds:.1f} s, {seconds / simulated:.0f}x simulating the peak"
        row(f"Belgium, {name}: {job().verdict}", measured, "under 10 s")

    tracemalloc.start()
    cases["non-FIFO, 10% over capacity"]()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    dense = 8 * len(network) ** 2
    row(
        f"Peak array memory on its {len(network):,} cells",
        f"{most / 1e6:.0f} MB, 1/{dense / most:.0f} of a dense matrix",
    )

    example = gis_io.example()
    run, check = best_seconds(partial(simulate, *example), partial(with_gridlock_warning, simulate(*example)))
    row("The gridlock check after the demo's run", f"{check * 1e3:.3f} ms, 1/{run / check:.0f} of the run")


if __name__ == "__main__":
    main()
