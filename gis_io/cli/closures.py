"""``dtn closures``."""

from pathlib import Path
from typing import Any

import click

from dtn_engine import InputError
from gis_io.cli.console import Console, with_console
from gis_io.cli.design_options import between_option, cost_options, costs_from, records, say_design
from gis_io.cli.options import (
    DURATION,
    ModelOptions,
    encoding_option,
    file_option,
    model_options,
    network_argument,
    output_option,
    scheduler_option,
    units_option,
    workers_option,
)
from gis_io.core.atomic import check_outputs
from gis_io.core.design import DAYS
from gis_io.core.units import parse_length
from gis_io.detectors.day_counts import read_day_counts
from gis_io.findings.design.closure_wording import closure_headline, limits, windows
from gis_io.findings.wording import Units
from gis_io.storage.network_file import read_network_file
from gis_io.studies.design.closures import DEFAULT_HOURS, chart_closures
from gis_io.studies.design.outputs import CLOSURE_FILES, write_design


def _length_m(_context: click.Context, _option: click.Parameter, text: str) -> float:
    try:
        return parse_length(text)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


@click.command("closures")
@network_argument
@between_option("The first and last cells of the stretch to close.", required=True)
@output_option("The folder for the chart, the page and the tables.", metavar="DIR")
@click.option(
    "--lanes", type=click.IntRange(0), multiple=True, help="Lanes to close; repeat it. By default up to 3, one left."
)
@click.option(
    "--hours",
    type=click.IntRange(1, 24),
    multiple=True,
    help="Hours closed; repeat it. By default 1, 2, 4, 6, 8.",
)
@click.option(
    "--max-queue",
    "max_queue_m",
    metavar="LENGTH",
    default="1.5km",
    show_default=True,
    callback=_length_m,
    help="The longest queue allowed, in km, m, mi or ft.",
)
@click.option(
    "--max-delay",
    "max_delay_s",
    type=DURATION,
    default="15min",
    show_default=True,
    help="The most that may be added to a driver's time.",
)
@click.option("--day", metavar="|".join(DAYS), help="The assumed shape of the day's demand.")
@click.option("--daily-total", type=click.FloatRange(0), help="The vehicles a day on the stretch, in its direction.")
@file_option("--counts", "A day's counts on the stretch: a table of hour, and count or flow_vph.")
@encoding_option
@cost_options
@model_options
@workers_option
@scheduler_option
@units_option
@with_console
def command(
    *,
    network_path: Path,
    output: Path,
    hours: tuple[int, ...],
    day: str | None,
    counts_path: Path | None,
    encoding: str | None,
    model: ModelOptions,
    units: str | None,
    console: Console,
    **options: Any,
) -> dict[str, Any]:
    """Chart when lanes of a stretch can be closed: the delay, queue and cost for each start hour and length.

    It needs a whole day's demand: a scenario of 24 hours, --counts or --daily-total. What is not known of the day is
    an assumed weekday, or with --day a weekend.
    """
    inputs, costs = [network_path, counts_path, *model.inputs], costs_from(options)
    check_outputs(output, CLOSURE_FILES, inputs)
    network = read_network_file(network_path)
    closures = chart_closures(
        network,
        model.scenario(network),
        hours=hours or DEFAULT_HOURS,
        day=day and day.lower(),
        counts_vph=read_day_counts(counts_path, encoding) if counts_path else None,
        costs=costs,
        progress=console.progress,
        **options,
    )
    console.progress("Writing the chart", 0.0)
    files = write_design(closures, output, units=units, inputs=inputs)
    console.say(f"{closures.stretch}, with {limits(closures, Units(units or network.units))}:")
    for sentence in windows(closures):
        console.say(f"  {sentence}")
    found = {
        "stretch": closures.stretch,
        "cells": network.cell_id[closures.path],
        "closures": records(closures),
        "windows": windows(closures),
        "chart": files[-1],
    }
    return found | say_design(console, closures, closure_headline(closures), files)
