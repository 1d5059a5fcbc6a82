"""``dtn alternatives``."""

from pathlib import Path
from typing import Any

import click

from gis_io.cli.console import Console, with_console
from gis_io.cli.design_options import between_option, records, say_design
from gis_io.cli.options import PATH, ModelOptions, output_option, scheduler_option, units_option, workers_option
from gis_io.core.atomic import check_outputs
from gis_io.core.design import BASE
from gis_io.findings.design.comparison_wording import comparison_headline, comparison_rows
from gis_io.findings.wording import Units
from gis_io.storage.network_file import read_network_file
from gis_io.storage.study_file import read_study
from gis_io.studies.design.alternatives import DEFAULT_RUNS, compare_alternatives
from gis_io.studies.design.outputs import comparison_files, write_design


@click.command("alternatives")
@click.argument("study_path", metavar="STUDY", type=PATH)
@output_option("The folder for the page, the table and each alternative's result.", metavar="DIR")
@between_option("The trip to time. By default the corridor that is edited most.")
@click.option(
    "--runs", type=click.IntRange(0), default=DEFAULT_RUNS, show_default=True, help="Random days, for reliability."
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Decides which days are drawn.")
@workers_option
@scheduler_option
@units_option
@with_console
def command(*, study_path: Path, output: Path, units: str | None, console: Console, **options: Any) -> dict[str, Any]:
    """Simulate a study's base and all its alternatives, and compare them. `dtn design` makes the study."""
    study = read_study(study_path)
    model = ModelOptions(scenario_path=study.scenario)
    inputs = [study_path, study.network, *model.inputs]
    check_outputs(output, comparison_files([BASE, *(one.name for one in study.alternatives)]), inputs)
    network = read_network_file(study.network)
    comparison = compare_alternatives(
        network, model.scenario(network), study.alternatives, costs=study.costs, progress=console.progress, **options
    )
    console.progress("Writing the results", 0.0)
    files = write_design(comparison, output, units=units, inputs=inputs)
    headline, rows = comparison_headline(comparison), comparison_rows(comparison, Units(units or network.units))
    console.say(headline)
    console.table(rows)
    alternatives = [
        row | {"result": path, "edits": comparison.edits[row["name"]]}
        for row, path in zip(records(comparison), files[-len(comparison.results) :], strict=True)
    ]
    found = {"alternatives": alternatives, "table": rows, "trip": comparison.trip}
    return found | say_design(console, comparison, headline, files)
