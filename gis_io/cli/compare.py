"""``dtn compare``."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from dtn_engine.control.comparison import Entrant
from dtn_engine.model.choices import COMPARABLE, DEFAULT_COMPARED
from gis_io.cli.console import Console, with_console
from gis_io.cli.options import (
    PATH,
    ModelOptions,
    choice,
    file_option,
    model_options,
    network_argument,
    output_option,
    scheduler_option,
    workers_option,
)
from gis_io.cli.summary import say_demand_origin
from gis_io.findings.wording import amount, change, span
from gis_io.storage.network_file import read_network_file
from gis_io.storage.result_file import read_plan
from gis_io.studies.controllers import compare_controllers
from gis_io.tables.writing import check_table_output, write_table


@click.command("compare")
@network_argument
@output_option("Also write the table, as CSV, xlsx or Parquet.", required=False)
@click.option(
    "--controller",
    "names",
    type=choice(COMPARABLE),
    multiple=True,
    help="A controller to include; repeat it for more. By default all but field-mpc and responsive.",
)
@click.option("--plan", "plan_paths", type=PATH, metavar="FILE", multiple=True, help="A result whose plan to include.")
@file_option("--forecast", "The scenario to tune and plan for, if that is not the one that happens.")
@workers_option
@scheduler_option
@model_options
@with_console
def command(
    *,
    network_path: Path,
    output: Path | None,
    names: tuple[str, ...],
    plan_paths: tuple[Path, ...],
    forecast_path: Path | None,
    model: ModelOptions,
    console: Console,
    **where: Any,
) -> dict[str, Any]:
    """Compare controllers in one table.

    Each is simulated on the same day with the same meters. The feedback laws are tuned first, so that each is at its
    best. Delay includes all waiting on ramps and outside the network.
    """
    forecast = model.forecast(forecast_path)
    if output:
        check_table_output(output, [network_path, *plan_paths, *model.inputs, *forecast.inputs])
    network = read_network_file(network_path)
    scenario = model.scenario(network)
    entrants: dict[str, Entrant] = {name: name for name in names or DEFAULT_COMPARED}
    entrants |= {str(path): read_plan(path) for path in plan_paths}
    expected = forecast.scenario(network) if forecast_path else None
    rows = compare_controllers(network, scenario, entrants, forecast=expected, progress=console.progress, **where)
    origin = scenario.demand_origin or network.demand_origin
    _say_table(console, rows)
    say_demand_origin(console, origin)
    if output:
        write_table(pd.DataFrame(rows).assign(demand_origin=origin), output)
        console.wrote(output)
    return {"controllers": rows, "demand_origin": origin}


def _say_table(console: Console, rows: list[dict[str, Any]]) -> None:
    lines = [
        ("Controller", "Delay, veh-h", "Change", "Vehicle-hours", "Left at end", "Ramp wait, veh-h", "Longest wait")
    ]
    lines += [
        (
            row["controller"],
            amount(row["delay_hours"]),
            change(rows[0]["delay_hours"], row["delay_hours"]) if row is not rows[0] else "",
            amount(row["vehicle_hours"]),
            amount(row["vehicles_final"]),
            amount(row["ramp_wait_hours"]),
            span(row["longest_wait_s"]),
        )
        for row in rows
    ]
    console.table(lines)
    for row in rows:
        if row["setting"]:
            console.say(f"Tuned {row['controller']}: {row['setting']}.")
        if (diverted := row["vehicles_diverted"] - rows[0]["vehicles_diverted"]) >= 1:
            console.say(f"Some of the change under {row['controller']} is diversion: {amount(diverted)} more turns.")
