"""Arguments and options that several commands share."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, get_args

import click

from dtn_engine import InputError, Network, Scenario
from dtn_engine.model.choices import AREAS, DEMAND_LEVEL, RULES, THETA, RuleName
from dtn_engine.model.scenario import held_demand_warnings
from gis_io.core.notices import warn
from gis_io.core.units import UNIT_SYSTEMS, parse_clock, parse_positive_duration
from gis_io.reports import ImageFormat

# The readers and writers say what is wrong with a path, in the same words from Python and from here.
PATH = click.Path(path_type=Path, readable=False)


class _Seconds(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    def __init__(self, name: str, parse: Callable[[str], float]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return self._parse(str(value))
        except InputError as error:
            self.fail(str(error), param, ctx)


def choice(words: Iterable[str]) -> "click.Choice[str]":
    """Return the type of a flag that takes one of some words, in any case."""
    return click.Choice(tuple(words), case_sensitive=False)


DURATION = _Seconds("duration", parse_positive_duration)
CLOCK = _Seconds("hh:mm", parse_clock)

network_argument = click.argument("network_path", metavar="NETWORK", type=PATH)
workers_option = click.option("--workers", type=click.IntRange(1), help="How many cores to use. By default all.")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
units_option = click.option("--units", type=choice(UNIT_SYSTEMS), help="Show km and km/h, or miles and mph.")
image_format_option = click.option(
    "--format", type=choice(get_args(ImageFormat)), default="png", show_default=True, help="The format of the figures."
)
period_option = click.option(
    "--period", "period_s", type=DURATION, default="15min", show_default=True, help="The period of a level of service."
)
facility_option = click.option(
    "--facility",
    type=choice(AREAS),
    default=AREAS[0],
    show_default=True,
    help="The scale for a whole corridor's level of service.",
)
encoding_option = click.option(
    "--encoding", metavar="NAME", help="That of tables that are not Unicode, such as cp1251."
)


def field_option(what: str) -> Callable[..., Any]:
    """Return the ``--field WHAT=COLUMN`` option, which repeats and is passed as the mapping `fields`, or None."""
    return click.option("--field", "fields", metavar="WHAT=COLUMN", multiple=True, callback=_fields, help=what)


def _fields(_context: click.Context, _option: click.Parameter, pairs: Sequence[str]) -> dict[str, str] | None:
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise click.BadParameter(f"write it like lanes=NUM_LANES, not {wrong[0]!r}.")
    return {name.strip().lower(): column.strip() for name, _, column in (pair.partition("=") for pair in pairs)} or None


def output_option(what: str, *, metavar: str = "FILE", required: bool = True) -> Callable[..., Any]:
    """Return the ``-o`` option, passed as `output`, with `what` as its help."""
    return click.option("-o", "--output", type=PATH, metavar=metavar, required=required, help=what)


def file_option(flag: str, what: str) -> Callable[..., Any]:
    """Return an option that names a file to read, such as ``--plan``, which is passed as `plan_path`."""
    return click.option(flag, f"{flag.lstrip('-')}_path", type=PATH, metavar="FILE", help=what)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The scenario file and the overrides that a command was given."""

    scenario_path: Path | None = None
    duration_s: float | None = None
    step_s: float | None = None
    every_s: float | None = None
    rule: RuleName | None = None
    theta: float | None = None
    demand_level: float | None = None

    @property
    def inputs(self) -> list[Path]:
        """The scenario file and the files that it names, none of which an output may replace."""
        if self.scenario_path is None:
            return []
        from gis_io.storage.scenario_file import scenario_inputs

        return scenario_inputs(self.scenario_path)

    def scenario(self, network: Network | None, default: Scenario | None = None) -> Scenario:
        """Return the file's scenario, or else `default`, or else the plain one, with the overrides applied."""
        scenario = default or Scenario()
        if self.scenario_path is not None:
            from gis_io.storage.scenario_file import read_scenario

            scenario = read_scenario(self.scenario_path, network, duration_s=self.duration_s)
        names = ("duration_s", "step_s", "every_s", "demand_level")
        changes = {name: value for name in names if (value := getattr(self, name)) is not None}
        scenario = dataclasses.replace(scenario, **changes, **self._junction_rule(scenario))
        for warning in held_demand_warnings(scenario):  # before the work, and in commands that show no run's warnings
            warn(warning)
        return scenario

    def forecast(self, path: Path | None) -> "ModelOptions":
        """Return the options for a forecast's file: the same overrides, but its own demand level."""
        return dataclasses.replace(self, scenario_path=path, demand_level=None)

    def _junction_rule(self, scenario: Scenario) -> dict[str, Any]:
        if self.theta is not None:
            implied = "priority" if scenario.rule == "priority" else "mixture"
            return {"rule": self.rule or implied, "theta": self.theta}
        if self.rule not in (None, scenario.rule):
            return {"rule": self.rule, "theta": None}
        return {}


_MODEL_OPTIONS = (
    click.option(
        "-s",
        "--scenario",
        "scenario_path",
        type=PATH,
        metavar="FILE",
        help="A scenario.toml, or a result whose scenario to use again.",
    ),
    click.option("--duration", "duration_s", type=DURATION, help="How long to run, such as 3h."),
    click.option("--step", "step_s", type=DURATION, help="The time step, such as 5s. By default the longest safe one."),
    click.option("--every", "every_s", type=DURATION, help="The reporting interval, such as 5min."),
    click.option("--rule", type=choice(RULES), help="The junction rule."),
    click.option("--theta", type=click.FloatRange(*THETA), help="The weight of FIFO. Alone, it means --rule mixture."),
    click.option("--demand-level", type=click.FloatRange(*DEMAND_LEVEL), help="A factor on every inflow, such as 1.1."),
)


def model_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command ``-s`` and the overrides, as one `ModelOptions` argument called `model`."""

    @functools.wraps(function)
    def command(**options: Any) -> Any:
        given = {field.name: options.pop(field.name) for field in dataclasses.fields(ModelOptions)}
        return function(model=ModelOptions(**given), **options)

    return with_options(command, _MODEL_OPTIONS)


def with_options(command: Callable[..., Any], options: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """Add click options to a command, so that its help lists them in the order given."""
    for option in reversed(options):
        command = option(command)
    return command
