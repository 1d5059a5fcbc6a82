"""The ``dtn`` command. Each subcommand is a module with a click `command`, imported only when it is run."""

import gc
import importlib
import os
import sys
from typing import Any

import click

from gis_io.cli import child, failures

# In workflow order. The summaries stand here so that `dtn --help` imports none of the modules.
COMMANDS = {
    "demo": ("demo", "Run the bundled Los Angeles example from start to finish, offline."),
    "run": ("run", "Import, simulate, analyze, optimize and map, in one go."),
    "import": ("import_", "Build a network from OpenStreetMap, GMNS or a line layer."),
    "scenario": ("scenario", "Write an editable scenario with an assumed peak."),
    "counts": ("counts", "Say what is understood of files of stations and counts."),
    "calibrate": ("calibrate", "Fit demand and road parameters to detector counts."),
    "validate": ("validate", "Test a calibrated road on days that it was not fitted to."),
    "simulate": ("simulate", "Simulate a network, with or without a control plan."),
    "analyze": ("analyze", "Find the equilibrium and say whether it is stable."),
    "optimize": ("optimize", "Find meter rates and speed limits, and confirm them by simulation."),
    "operate": ("operate", "Run a responsive plan's rules on another simulator's readings."),
    "compare": ("compare", "Compare controllers in one table."),
    "design": ("design", "Make or change a study of alternatives: edits to the road, by stretch."),
    "alternatives": ("alternatives", "Simulate a study's alternatives, and compare them."),
    "difference": ("difference", "Map the difference between two results."),
    "widen": ("widen", "Rank the stretches where one more lane saves most."),
    "closures": ("closures", "Chart when lanes of a stretch can be closed."),
    "ensemble": ("ensemble", "Simulate many days and report reliability."),
    "map": ("map", "Make an animated web page of one or two results."),
    "figures": ("figures", "Draw a result's figures as PNG, SVG or PDF."),
    "export": ("export", "Write a result as a CSV, xlsx or Parquet table."),
    "paper": ("paper", "Reproduce the experiments of the paper behind the model."),
}


class _Commands(click.Group):
    """Loads commands on demand, and gives every failure its message and exit code."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            from gis_io.core.spelling import suggestion

            ctx.fail(f"No such command {cmd_name!r}.{suggestion(cmd_name, COMMANDS)}")
        return importlib.import_module(f"{__name__}.{COMMANDS[cmd_name][0]}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with failures.reported():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with failures.reported():
            return super().invoke(ctx)


@click.group(
    "dtn",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Start with: dtn demo -o demo",
)
@click.version_option(package_name="freeway-dtn", message="dtn %(version)s")
def dtn() -> None:
    """Freeway DTN: simulate, analyse and control freeway networks."""


def prepare_process() -> None:
    """Make the settings that hold for a whole process, before any library is loaded."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a road's name must not fail in a legacy code page
    # Arrow's own allocator reserves a gigabyte of addresses, which counts against a job's memory limit.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    gc.set_threshold(1_000_000)  # imports and readers make many objects and free few
    failures.stop_cleanly_when_terminated()


def main() -> None:
    """Run ``dtn`` as a program."""
    prepare_process()
    if child.is_child():
        child.exit_with_parent()
    try:
        dtn(prog_name="dtn")
    finally:
        gc.freeze()  # spares the exit a last search through every library's objects
