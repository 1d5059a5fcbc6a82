"""``dtn widen``."""

from pathlib import Path
from typing import Any

import click

from gis_io.cli.console import Console, with_console
from gis_io.cli.design_options import cost_options, costs_from, records, say_design
from gis_io.cli.options import (
    ModelOptions,
    model_options,
    network_argument,
    output_option,
    scheduler_option,
    units_option,
    workers_option,
)
from gis_io.core.atomic import check_outputs
from gis_io.findings.design.widening_wording import moved_queues, widening_headline, widening_rows
from gis_io.findings.wording import Units
from gis_io.storage.network_file import read_network_file
from gis_io.studies.design.outputs import WIDENING_FILES, write_design
from gis_io.studies.design.widenings import DEFAULT_TOP, rank_widenings


@click.command("widen")
@network_argument
@output_option("The folder for the page, the table and the map layer.", metavar="DIR")
@click.option("--top", type=click.IntRange(1), default=DEFAULT_TOP, show_default=True, help="How many to list.")
@cost_options
@model_options
@workers_option
@scheduler_option
@units_option
@with_console
def command(
    *, network_path: Path, output: Path, model: ModelOptions, units: str | None, console: Console, **options: Any
) -> dict[str, Any]:
    """Rank the stretches where one more lane saves most delay. Each is simulated, so a queue that moves shows."""
    inputs, costs = [network_path, *model.inputs], costs_from(options)
    check_outputs(output, WIDENING_FILES, inputs)
    network = read_network_file(network_path)
    widenings = rank_widenings(network, model.scenario(network), costs=costs, progress=console.progress, **options)
    files = write_design(widenings, output, units=units, inputs=inputs)
    headline, rows = widening_headline(widenings), widening_rows(widenings, Units(units or network.units))
    console.say(headline)
    if widenings.paths:
        console.table(rows)
    for sentence in moved_queues(widenings):
        console.say(sentence)
    cells = [network.cell_id[path] for path in widenings.paths]
    stretches = [row | {"cells": ids} for row, ids in zip(records(widenings), cells, strict=True)]
    return {"stretches": stretches, "table": rows} | say_design(console, widenings, headline, files)
