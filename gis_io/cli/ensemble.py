"""``dtn ensemble``."""

import importlib
import math
from functools import partial
from pathlib import Path
from typing import Any

import click

from gis_io.cli.console import Console, with_console
from gis_io.cli.map import tiles_option
from gis_io.cli.method_options import named_numbers, number
from gis_io.cli.options import (
    ModelOptions,
    file_option,
    model_options,
    network_argument,
    output_option,
    scheduler_option,
    workers_option,
)
from gis_io.cli.simulate import controller_option, fitting_plan
from gis_io.core.atomic import check_output
from gis_io.core.spelling import plain_name
from gis_io.findings.ensemble import wording
from gis_io.findings.ensemble.outcome import Ensemble
from gis_io.storage.network_file import read_network_file
from gis_io.studies.ensemble.outputs import check_ensemble_output, write_ensemble
from gis_io.studies.ensemble.running import MAX_SWEPT_VALUES, run_ensemble

CHECKPOINT = "checkpoint.gpkg"
_CORRIDORS_SHOWN = 4


def _weather(_: click.Context, __: click.Parameter, text: str | None) -> dict[str, float] | None:
    if text is None or text.strip().lower() == "none":
        return None if text is None else {}
    shares = named_numbers((text,), example="heavy-rain=0.02")
    return {plain_name(name).replace("_", "-"): share for name, share in shares.items()}


def _sweep(_: click.Context, __: click.Parameter, text: str | None) -> dict[str, list[float]] | None:
    if text is None:
        return None
    name, _equals, values = text.partition("=")
    if not values or values.count(":") not in (0, 2):
        raise click.BadParameter("give a name and its values, as demand_level=0.9,1,1.1 or demand_level=0.8:1.2:0.1.")
    if ":" not in values:
        return {plain_name(name): [number(value) for value in values.split(",")]}
    first, last, step = map(number, values.split(":"))
    if not (step > 0 and 0 <= (last - first) / step < MAX_SWEPT_VALUES):
        raise click.BadParameter(f"first:last:step must rise, through at most {MAX_SWEPT_VALUES} values.")
    return {
        plain_name(name): [round(first + i * step, 12) for i in range(math.floor((last - first) / step + 1e-9) + 1)]
    }


@click.command("ensemble")
@network_argument
@output_option("The folder for ensemble.gpkg, report.html and the tables.", metavar="DIR")
@click.option("--runs", type=click.IntRange(1), help="How many days to draw. By default 250.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="The same seed draws the same days.")
@file_option("--plan", "Also run each day under this result's plan.")
@controller_option("Also run each day with the meters under this feedback law.")
@click.option(
    "--demand-spread",
    type=float,
    help="The standard deviation of a day's demand factor. By default as measured, or 0.02.",
)
@click.option(
    "--incident-rate", type=float, help="Incidents per million vehicle-km. By default 4.7, or 0 with measured days."
)
@click.option(
    "--weather",
    callback=_weather,
    metavar="NAME=SHARE,...",
    help="The share of days with each condition, or none. By default medium-rain=0.05,heavy-rain=0.02, "
    "or none with measured days.",
)
@click.option(
    "--sweep",
    callback=_sweep,
    metavar="NAME=VALUES",
    help="Repeat at each value, such as demand_level=0.9,1,1.1 or theta=0:1:0.2. Alone, it draws no days.",
)
@click.option(
    "--between",
    type=int,
    nargs=2,
    multiple=True,
    metavar="CELL CELL",
    help="Time trips between two cells, instead of along each corridor. Repeat it for more.",
)
@workers_option
@scheduler_option
@model_options
@tiles_option
@with_console
def command(
    *,
    network_path: Path,
    output: Path,
    plan_path: Path | None,
    model: ModelOptions,
    tiles: str,
    console: Console,
    **options: Any,
) -> dict[str, Any]:
    """Simulate many days of varying demand, incidents and weather, and report how reliable travel is.

    Around a calibration's typical day, days vary as the measured ones did.

    With a plan or a controller, each day is run with and without it. An ensemble that is interrupted goes on from where
    it was when the same command is given again.
    """
    inputs, checkpoint = [network_path, plan_path, *model.inputs], output / CHECKPOINT
    check_ensemble_output(output, inputs)
    check_output(checkpoint, inputs)
    network = read_network_file(network_path)
    scenario = model.scenario(network)
    ensemble = run_ensemble(
        network,
        scenario,
        plan=fitting_plan(plan_path, network, scenario, console) if plan_path else None,
        checkpoint=checkpoint,
        progress=partial(_report, console),
        **options,
    )
    console.progress("Writing the maps and tables", 0.0)
    paths = write_ensemble(ensemble, output, tiles=tiles)
    checkpoint.unlink(missing_ok=True)
    _say(console, ensemble)
    console.wrote(*paths)
    return _figures(ensemble)


def _report(console: Console, stage: str, fraction: float) -> None:
    console.progress(stage, fraction)
    if stage.endswith("days") and fraction > 0.5:  # the page's libraries load now, while the other cores have work
        importlib.import_module("gis_io.reports.ensemble.page")


def _say(console: Console, ensemble: Ensemble) -> None:
    console.say(wording.headline(ensemble))
    places = (wording.place_rows(ensemble, column)[:4] for column in ("congested_share", "incident_cost_hours"))
    corridors = wording.corridor_rows(ensemble, _CORRIDORS_SHOWN)
    for rows in (wording.delay_rows(ensemble), wording.measured_rows(ensemble), corridors, *places):
        if rows[1:]:
            console.say()
            console.table(rows)
    console.say()
    for note in ensemble.notes:
        console.say(note)


def _figures(ensemble: Ensemble) -> dict[str, Any]:
    found = {**ensemble.settings, "notes": ensemble.notes}
    found |= {name: getattr(ensemble, name).to_dict("records") for name in ("summary", "corridors")}
    if not ensemble.settings["sweep"]:
        found["delay_hours"] = found["summary"][0]["delay_hours"]
        if ensemble.is_controlled:
            found["saved_hours"] = found["summary"][1]["saved_hours"]
    return found
