"""``dtn validate``."""

from pathlib import Path
from typing import Any

import click

from gis_io.cli.console import Console, with_console
from gis_io.cli.count_options import count_options
from gis_io.cli.fit_summary import DAYS_HELP, min_observed_option, say_fit
from gis_io.cli.options import PATH, output_option, scheduler_option, units_option, workers_option
from gis_io.core.period import parse_days
from gis_io.detectors.counts import count_files
from gis_io.studies.calibration.outputs import check_validation_outputs, write_validation
from gis_io.studies.calibration.validating import validate


@click.command("validate")
@click.argument("calibration", type=PATH, metavar="DIR")
@output_option("The folder for report.html and days/.", metavar="DIR2")
@count_options
@click.option("--days", metavar="DAYS", required=True, help=f"The days to test on: {DAYS_HELP}")
@min_observed_option
@click.option("--profile", type=PATH, metavar="FILE", help="Each hour's share of a day's traffic, for AADT.")
@workers_option
@scheduler_option
@units_option
@with_console
def command(*, console: Console, calibration: Path, output: Path, units: str | None, **options: Any) -> dict[str, Any]:
    """Test a calibrated road on days that it was not fitted to.

    DIR is what dtn calibrate wrote. Its road, stations and period are held fixed, and only each day's demand is
    fitted. The days' files run on DIR/network.gpkg.
    """
    if options["counts"] is None:
        raise click.UsageError("Missing option '--counts'.")
    inputs = [*count_files(options["counts"]), options["profile"]]
    check_validation_outputs(output, parse_days(options["days"]), inputs)
    found = validate(calibration, progress=console.progress, **options)
    console.progress("Writing the report", 0.0)
    paths = write_validation(found, output, units=units, inputs=inputs)
    return say_fit(console, found, "Tested the road on", paths, units)
