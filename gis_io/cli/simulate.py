"""``dtn simulate``."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from dtn_engine import InputError, Network, Plan, Scenario, simulate
from dtn_engine.control.feedback import meter_interval_s
from dtn_engine.model.choices import FEEDBACK_LAWS
from dtn_engine.model.plan import PLAN_TIMETABLES
from gis_io.cli.console import Console, with_console
from gis_io.cli.options import (
    ModelOptions,
    choice,
    file_option,
    model_options,
    network_argument,
    output_option,
    units_option,
)
from gis_io.cli.summary import say_totals, totals
from gis_io.core.equipment import with_equipment
from gis_io.storage.geopackage import check_geopackage_output
from gis_io.storage.network_file import read_network_file
from gis_io.storage.result_file import read_plan, write_result
from gis_io.storage.scenario_text import scenario_text


def controller_option(what: str) -> Callable[..., Any]:
    """Return the ``--controller`` option, which names a feedback law, with `what` as its help."""
    return click.option("--controller", type=choice(FEEDBACK_LAWS), help=what)


@click.command("simulate")
@network_argument
@output_option("The result, a GeoPackage.")
@file_option("--plan", "A result of `dtn optimize`, whose timetable to replay or whose rules to run.")
@controller_option("Run the meters by this feedback law, at its usual setting.")
@model_options
@units_option
@with_console
def command(
    *,
    network_path: Path,
    output: Path,
    plan_path: Path | None,
    controller: str | None,
    model: ModelOptions,
    units: str | None,
    console: Console,
) -> dict[str, Any]:
    """Simulate a network, with or without a control plan.

    With no scenario the model is the plain one, for an hour: constant inflows, an empty start, FIFO junctions and no
    capacity drop.
    """
    check_geopackage_output(output, [network_path, plan_path, *model.inputs])
    network = read_network_file(network_path)
    scenario = model.scenario(network)
    plan = None if plan_path is None else fitting_plan(plan_path, network, scenario, console)
    if controller:
        network = with_equipment(network)
    result = simulate(
        network,
        scenario,
        plan=plan,
        controller=controller,
        control_every_s=meter_interval_s(network),
        progress=console.progress,
    )
    console.progress("Writing the result", 0.0)
    write_result(result, output)
    say_totals(console, result, units)
    console.wrote(output)
    return totals(result)


def fitting_plan(path: Path, network: Network, scenario: Scenario, console: Console) -> Plan:
    """Read a plan. What the optimiser said of it holds only for the scenario that it was made for."""
    from gis_io.storage.scenario_document import scenario_source
    from gis_io.storage.scenario_file import parse_scenario

    plan = read_plan(path)
    try:
        for name in PLAN_TIMETABLES:
            if table := getattr(plan, name):
                (network.turn_index if name == "share" else network.index)(table.cells)
        if rules := plan.rules:
            signed = [cell for rule in rules.signs for cell in rule.cells]
            network.index([*rules.detector_cells, *(rule.meter.cell_id for rule in rules.meters), *signed])
    except InputError as error:
        raise InputError(f"The plan in {path} was made for another network. {error}") from error
    made_for = parse_scenario(scenario_source(path), path)
    essentials = (replace(one, name="", every_s=None, step_s=None, response=None) for one in (made_for, scenario))
    if len(set(map(scenario_text, essentials))) == 1:
        return plan
    note = "These rules were tuned for another scenario, and act here on this one's own traffic."
    if plan.rules is None:
        console.warn(f"The plan was made for another scenario. To replay it in its own, add -s {path}")
        note = "This plan was made for another scenario."
    return replace(plan, notes=(note,), figures={}, cell_figures={}, bound_vehicle_hours=None)
