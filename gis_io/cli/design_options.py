"""What the commands for design studies share: their options, and their summary."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gis_io.cli.console import Console
from gis_io.cli.options import with_options
from gis_io.core.design import Costs

if TYPE_CHECKING:
    from gis_io.findings.design.outcomes import Design

_COST_OPTIONS = (
    click.option("--car-per-hour", type=click.FloatRange(0), help="What an hour's delay costs for a car."),
    click.option("--truck-per-hour", type=click.FloatRange(0), help="The same for a truck."),
    click.option("--currency", metavar="NAME", help="What those two are in, such as EUR. By default USD."),
)


def between_option(what: str, *, required: bool = False) -> Callable[..., Any]:
    """Return the ``--between`` option, which takes two cell ids."""
    return click.option("--between", type=int, nargs=2, metavar="CELL CELL", required=required, help=what)


def cost_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the values of time, which `costs_from` then takes from its options."""
    return with_options(command, _COST_OPTIONS)


def costs_from(options: dict[str, Any], usual: Costs | None = None) -> Costs:
    """Take the values of time out of a command's options, and return them in place of the usual ones."""
    given = {name: options.pop(name) for name in ("car_per_hour", "truck_per_hour", "currency")}
    costs = replace(usual or Costs(), **{name: value for name, value in given.items() if value is not None})
    is_default = costs.car_per_hour == Costs.car_per_hour or costs.truck_per_hour == Costs.truck_per_hour
    if given["currency"] is not None and costs.currency.upper() != Costs.currency and is_default:
        raise click.UsageError("The usual costs are in USD. With --currency, give --car-per-hour and --truck-per-hour.")
    return costs


def say_design(console: Console, design: "Design", headline: str, files: Sequence[Path]) -> dict[str, Any]:
    """End a summary with its cautions and files, and return what every design study's ``--json`` has."""
    for caution in design.cautions:
        if caution == design.network.fit_warning:
            console.warn(caution)
        elif caution not in console.warnings:
            console.say(caution)
    console.wrote(*files)
    return {
        "headline": headline,
        "notes": [*design.cautions, *design.notes],
        "cautions": design.cautions,
        "page": files[0],
        "demand_origin": design.demand_origin,
        "currency": design.costs.currency,
    }


def records(design: "Design") -> list[dict[str, Any]]:
    """Return a study's table for ``--json``."""
    return design.table.astype(object).where(design.table.notna(), None).to_dict("records")
