"""The whole job on one network, from scenario to map, as ``dtn run`` and ``dtn demo`` do it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from dtn_engine import Result, Scenario, Stability, analyze
from dtn_engine.precompiling import compile_for_a_run
from dtn_engine.progress import Progress
from gis_io.core.atomic import check_output, replacing
from gis_io.core.network import GeoNetwork
from gis_io.core.notices import warn
from gis_io.reports.page.document import write_map
from gis_io.storage.checksums import add_checksum, keep_if_changed
from gis_io.storage.network_file import write_network
from gis_io.storage.result_file import write_result
from gis_io.storage.scenario_file import write_scenario
from gis_io.storage.stability_file import write_stability
from gis_io.studies.planning import plan_and_replay

DEFAULT_CONTROL = "responsive"
_EDITABLE = {"network.gpkg": "give it as SOURCE", "scenario.toml": "add it with -s"}
_COMPUTED = ("baseline.gpkg", "stability.gpkg", "controlled.gpkg", "map.html")


class RunOutcome(NamedTuple):
    """What the job found, and the files that it wrote."""

    baseline: Result
    controlled: Result
    stability: Stability
    files: dict[str, Path]


def check_run_output(folder: Path, inputs: Sequence[Path | None]) -> dict[str, Path]:
    """Return the files to write, by name, or refuse before the long work a folder that could not be written after it.

    A network or scenario in the folder may itself be an input, and is then left as it is.
    """
    given = [path for path in inputs if path is not None and path.exists()]
    files = {name: folder / name for name in (*_EDITABLE, *_COMPUTED)}
    for name, path in list(files.items()):
        if name in _EDITABLE and path.exists() and any(map(path.samefile, given)):
            del files[name]
        else:
            check_output(path, given)
    return files


def run_study(
    network: GeoNetwork,
    scenario: Scenario,
    files: dict[str, Path],
    *,
    tiles: str,
    units: str | None,
    progress: Progress,
    control: str = DEFAULT_CONTROL,
    **options: Any,
) -> RunOutcome:
    """Compute everything and only then write `files`, so that a run that fails leaves the folder as it was."""
    compile_for_a_run(progress)
    baseline, controlled = plan_and_replay(network, scenario, progress=progress, control=control, **options)
    stability = analyze(network, scenario, progress=progress)
    writers: dict[str, Callable[[Path], None]] = {
        "network.gpkg": partial(_write_editable, partial(write_network, network)),
        "scenario.toml": partial(_write_editable, partial(write_scenario, scenario)),
        "baseline.gpkg": partial(write_result, baseline),
        "stability.gpkg": partial(write_stability, stability),
        "controlled.gpkg": partial(write_result, controlled, baseline=baseline),
        "map.html": partial(write_map, baseline, other=controlled, tiles=tiles, units=units, stability=stability),
    }
    if network.features.geometry.isna().all():
        warn("The network has no lines, so no map.html was made.")
        files = {name: path for name, path in files.items() if name != "map.html"}
    for done, (name, path) in enumerate(files.items()):
        progress("Writing the results", done / len(files))
        writers[name](path)
    return RunOutcome(baseline, controlled, stability, files)


def _write_editable(write: Callable[[Path], None], path: Path) -> None:
    if kept := keep_if_changed(path):
        warn(
            f"{path} was edited, or written by another command, and this run did not use it. It was kept as "
            f"{kept}; to use it, {_EDITABLE[path.name]}."
        )
    with replacing(path) as draft:
        write(draft)
        add_checksum(draft)
