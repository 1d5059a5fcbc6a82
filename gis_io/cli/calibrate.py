"""``dtn calibrate``."""

from pathlib import Path
from typing import Any

import click

from dtn_engine.model import choices
from gis_io.cli.console import Console, with_console
from gis_io.cli.count_options import count_options
from gis_io.cli.fit_summary import DAYS_HELP, min_observed_option, say_fit
from gis_io.cli.options import CLOCK, PATH, network_argument, output_option, units_option
from gis_io.cli.summary import totals
from gis_io.core.atomic import check_outputs
from gis_io.core.period import parse_days
from gis_io.core.units import format_clock
from gis_io.detectors.counts import count_files
from gis_io.storage.network_file import read_network_file
from gis_io.studies.calibration.fitting import DEFAULT_DROP, calibrate
from gis_io.studies.calibration.outputs import CALIBRATION_FILES, day_files, write_calibration


@click.command("calibrate")
@network_argument
@output_option("The folder for network.gpkg, scenario.toml, result.gpkg, report.html and days/.", metavar="DIR")
@click.option("--stations", type=PATH, metavar="FILE", required=True, help="A table or point layer of detectors.")
@count_options
@click.option("--days", metavar="DAYS", help=f"Fit one road to many days: {DAYS_HELP}")
@click.option("--day", metavar="YYYY-MM-DD", help="Or one day to reproduce. Not needed if the counts cover only one.")
@click.option("--from", "start_clock_s", type=CLOCK, default="05:00", show_default=True, help="The period's start.")
@click.option("--to", "end_clock_s", type=CLOCK, default="11:00", show_default=True, help="The period's end.")
@click.option("--hold-out", metavar="STATION", multiple=True, help="Keep a station out of the fit, and test on it.")
@click.option("--check/--no-check", default=True, help="Also fit without every fifth station, and test on those.")
@click.option("--steady-capacity", is_flag=True, help="Give no day an incident, or a factor on its capacities.")
@click.option(
    "--capacity-drop",
    type=click.FloatRange(*choices.CAPACITY_DROP),
    help=f"The share of capacity lost behind a queue. By default measured with --days, and else {DEFAULT_DROP}.",
)
@click.option(
    "--theta",
    type=click.FloatRange(*choices.THETA),
    help="How much a queue blocks its exits. At 1 every driver keeps to their route. By default it is fitted.",
)
@min_observed_option
@click.option("--profile", type=PATH, metavar="FILE", help="Each hour's share of a day's traffic, for AADT.")
@units_option
@with_console
def command(
    *,
    console: Console,
    network_path: Path,
    output: Path,
    start_clock_s: float,
    end_clock_s: float,
    capacity_drop: float | None,
    units: str | None,
    **options: Any,
) -> dict[str, Any]:
    """Fit demand and road parameters to detector counts.

    The network and scenario that it writes go straight into simulate, analyze and optimize. Their time 0 is --from.
    With --days, the scenario is the typical day, and each day has a file of its own in days/.
    """
    inputs = [network_path, options["stations"], *count_files(options["counts"]), options["profile"]]
    days = [] if options["days"] is None else parse_days(options["days"])
    check_outputs(output, [*CALIBRATION_FILES, *day_files(days)], inputs)
    if capacity_drop is not None:
        options["capacity_drop"] = capacity_drop
    start, end = (format_clock(clock_s, wrap=False) for clock_s in (start_clock_s, end_clock_s))
    found = calibrate(read_network_file(network_path), start=start, end=end, progress=console.progress, **options)
    console.progress("Writing the report", 0.0)
    paths = write_calibration(found, output, units=units, inputs=inputs)

    said = say_fit(console, found, f"Calibrated {len(found.network):,} cells to", paths, units)
    for warning in found.result.warnings:
        console.warn(warning)
    return totals(found.result) | {"theta": found.scenario.theta, "capacity_drop": found.scenario.capacity_drop} | said
