"""``dtn calibrate``."""

from pathlib import Path
from typing import Any

import click

from gis_io.cli.console import Console, with_console
from gis_io.cli.options import CLOCK, PATH, network_argument, output_option, units_option


@click.command("calibrate")
@network_argument
@output_option("The folder for network.gpkg, scenario.toml, result.gpkg and report.html.", metavar="DIR")
@click.option("--stations", type=PATH, metavar="FILE", required=True, help="A table or point layer of detectors.")
@click.option("--counts", type=PATH, metavar="FILE", help="Flows and speeds. Not needed if the stations carry AADT.")
@click.option("--day", metavar="YYYY-MM-DD", help="The day to reproduce. Not needed if the counts cover only one.")
@click.option("--from", "start_clock_s", type=CLOCK, default="05:00", show_default=True, help="The period's start.")
@click.option("--to", "end_clock_s", type=CLOCK, default="11:00", show_default=True, help="The period's end.")
@click.option("--hold-out", metavar="STATION", multiple=True, help="Keep a station out of the fit, and test on it.")
@click.option("--check/--no-check", default=True, help="First fit without every fifth station, and test on those.")
@click.option("--steady-capacity", is_flag=True, help="Do not let capacity vary with time.")
@click.option("--min-observed", type=click.FloatRange(0, 100), default=75, help="The least % observed to trust.")
@click.option("--flow-unit", type=click.Choice(["hour", "interval"]), help="What flows are per, if no heading says.")
@click.option("--speed-unit", type=click.Choice(["kmh", "mph"]), help="The unit of speeds, if no heading says.")
@click.option("--stamps", type=click.Choice(["start", "end"]), help="Whether a time starts or ends its interval.")
@click.option("--profile", type=PATH, metavar="FILE", help="Each hour's share of a day's traffic, for AADT.")
@units_option
@with_console
def command(*, console: Console, network_path: Path, output: Path, **options: Any) -> dict[str, Any]:
    """Fit demand and road parameters to detector counts."""
    raise NotImplementedError
