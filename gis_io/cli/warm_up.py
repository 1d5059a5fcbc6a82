"""What a first command would wait for, done beforehand.

The plugin's set-up runs ``python -m gis_io.cli.warm_up``, which builds all that is kept on disk. A resident process
takes the `steps`, which load it.
"""

import importlib.util
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from gis_io import cli
from gis_io.cli import child

Step = Callable[[], object]

# Importing them writes their byte code, if the installer has not. matplotlib also lists the system's fonts.
_LATE_LIBRARIES = ("matplotlib.figure", "matplotlib.backends.backend_agg", "cvxpy", "folium", "openpyxl", "osmnx")


class _NotCompiledError(Exception):
    """The simulator has yet to be compiled."""


def steps() -> Iterator[Step]:
    """Yield the short steps that load what most commands need, the most useful first."""
    yield partial(_import_command, "simulate")
    yield _rehearse
    for name in cli.COMMANDS:
        yield partial(_import_command, name)


def _import_command(name: str) -> None:
    importlib.import_module(f"{cli.__name__}.{cli.COMMANDS[name][0]}")


def _rehearse() -> None:
    """Take the example from a file to a result's file, which loads the kernel, the drivers and the projections."""
    from dtn_engine import simulate
    from gis_io.core.atomic import discarded_on_exit
    from gis_io.importing.examples import example
    from gis_io.storage.network_file import read_network_file, write_network
    from gis_io.storage.result_file import write_result

    network, scenario = example()
    with tempfile.TemporaryDirectory(prefix="dtn-") as name, discarded_on_exit(Path(name)):
        path = Path(name, "network.gpkg")
        write_network(network, path)
        result = simulate(read_network_file(path), replace(scenario, duration_s=3600), progress=_refuse_to_compile)
        write_result(result, Path(name, "result.gpkg"))


def _refuse_to_compile(stage: str, fraction: float) -> None:
    """Compiling would hold up a command for many seconds, unexplained. The command that needs it says so."""
    if stage.lower().startswith("compiling"):
        raise _NotCompiledError


def build_caches() -> None:
    """Compile every kernel, and leave the byte code and the list of fonts on disk."""
    from dtn_engine.precompiling import compile_everything

    compile_everything(lambda stage, fraction: child.send(stage=stage, fraction=fraction))
    child.send(stage="Loading the libraries for the first time", fraction=0.0)
    for step in steps():
        step()
    for name in _LATE_LIBRARIES:
        if importlib.util.find_spec(name.partition(".")[0]):
            importlib.import_module(name)


if __name__ == "__main__":
    cli.prepare_process()
    if child.is_child():
        child.exit_with_parent()
    build_caches()
