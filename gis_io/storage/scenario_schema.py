"""The keys of a scenario file, and what each may hold."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, StrictBool, ValidationError

from dtn_engine.errors import raise_problems
from dtn_engine.model.choices import AREAS, BARRIERS, DEFAULT_ELASTICITY, EVENT_KINDS, RULES, EventKind, RuleName
from dtn_engine.reliability.weather import WEATHER
from gis_io.core.spelling import plain_name, suggestion
from gis_io.core.units import parse_positive_duration
from gis_io.storage.scenario_text import SCENARIO_VERSION
from gis_io.storage.scenario_times import Moment, parse_moment

_MOST_PROBLEMS = 20
_LARGEST = 1e100


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(value.strip()[:-1]) / 100
    return value


def _quantity(value: Any) -> Any:
    """Infinity can mean "no limit", but a huge finite number is a slip, and would overflow in a run."""
    if isinstance(value, int | float) and _LARGEST < abs(value) < float("inf"):
        raise ValueError(f"a number here must be no larger than {_LARGEST:g}")
    return value


def _span(value: object) -> float:
    if not isinstance(value, str):
        raise ValueError(f'{value} needs a unit and quotation marks, like "3h", "90min" or "5s"')
    return parse_positive_duration(value)


def _moment(value: object) -> Moment:
    if not isinstance(value, str | dt.time) and value != 0:
        raise ValueError(f'{value} must be a time of day, like "07:30", or a time since the start, like "90min"')
    return parse_moment(str(value))


def _row(value: object) -> tuple[Moment, list[float]]:
    if not isinstance(value, list) or len(value) < 2 or any(type(item) not in (int, float) for item in value[1:]):
        raise ValueError('a row must be a time and then numbers, like ["07:30", 1.2]')
    return _moment(value[0]), [_quantity(number) for number in value[1:]]


def _file_name(value: object) -> str:
    if not isinstance(value, str) or not value or min(value) < " ":  # "data\new.csv" holds a line break
        raise ValueError(f"{value!r} is not a file's name. Write paths with / instead of \\")
    return value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _keyword(choices: tuple[str, ...]) -> BeforeValidator:
    """Take "Non FIFO" for non-fifo, and "work zone" for work_zone."""
    known = {plain_name(choice).replace("_", ""): choice for choice in choices}

    def choose(value: object) -> str:
        if (key := plain_name(str(value)).replace("_", "")) not in known:
            near = suggestion(str(value), known.values())
            raise ValueError(f"it must be one of {', '.join(known.values())}, not {value!r}.{near}")
        return known[key]

    return BeforeValidator(choose)


_Origin = Literal["assumed", "calibrated", "given"]
Number = Annotated[float, BeforeValidator(_quantity), BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number), Field(gt=-(2**63), lt=2**63)]
Span = Annotated[float, PlainValidator(_span)]
Time = Annotated[Moment, PlainValidator(_moment)]
Row = Annotated[tuple[Moment, list[float]], PlainValidator(_row)]
FileName = Annotated[str, PlainValidator(_file_name)]
Ids = Annotated[list[Whole], BeforeValidator(_listed)]
Rule = Annotated[RuleName, _keyword(tuple(RULES))]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)


class SideTableKeys(_Keys):
    """A section whose values may stand in a CSV or xlsx file instead."""

    file: FileName | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    time_zone: str | None = None
    period: Span | None = None


class ProfileKeys(SideTableKeys):
    """``[demand_profile]``."""

    points: list[Row] | None = None
    interpolate: StrictBool = True


class TimetableKeys(SideTableKeys):
    """``[inflow_vph]`` and the other timetables of cells."""

    cells: Ids | None = None
    rows: list[Row] | None = None


class ShareKeys(SideTableKeys):
    """``[share]``."""

    turns: list[tuple[Whole, Whole]] | None = None
    rows: list[Row] | None = None


class EventKeys(_Keys):
    """``[[events]]``."""

    kind: Annotated[EventKind, _keyword(EVENT_KINDS)] = "incident"
    name: str = ""
    weather: Annotated[str, _keyword(tuple(WEATHER))] | None = None
    cells: Ids | None = None
    start: Time | None = None
    end: Time | None = None
    duration: Span | None = None
    lanes_closed: Whole | None = None
    lanes_opened: Whole = 0
    capacity_factor: Number = 1.0
    speed_factor: Number = 1.0
    speed_kmh: Number | None = None
    speed_mph: Number | None = None
    barrier: Annotated[str, _keyword(BARRIERS)] | None = None
    area: Annotated[str, _keyword(AREAS)] | None = None
    clearance_m: Number | None = None
    clearance_ft: Number | None = None
    night: StrictBool | None = None
    speed_limit_kmh: Number | None = None
    speed_limit_mph: Number | None = None


class JunctionRuleKeys(_Keys):
    """``[[junction_rules]]``."""

    node: Whole
    rule: Rule | None = None
    theta: Number | None = None


class InitialKeys(_Keys):
    """``[initial_vehicles]``."""

    result: FileName | None = None
    time: Time | None = None
    cells: Ids | None = None
    vehicles: Annotated[list[Number], BeforeValidator(_listed)] | None = None


class ResponseKeys(_Keys):
    """``[response]``. The reference day is an earlier `result`, or the delays in `rows`, or else the default."""

    elasticity: Number = DEFAULT_ELASTICITY
    elsewhere: Time | None = None
    result: FileName | None = None
    cells: Ids | None = None
    rows: list[Row] | None = None
    period: Span | None = None


class VariationKeys(_Keys):
    """``[variation]``."""

    days: list[Annotated[str, BeforeValidator(str)]]
    demand_factor: list[Number]
    capacity_factor: list[Number]
    measured_delay_hours: list[Number]
    measured_travel_time_s: list[list[Number]] | None = None
    from_cell: Whole | None = None
    to_cell: Whole | None = None


class ScenarioKeys(_Keys):
    """The whole file."""

    version: int = SCENARIO_VERSION
    name: str = ""
    start: Time | None = None
    duration: Span | None = None
    end: Time | None = None
    step: Span | None = None
    every: Span | None = None
    rule: Rule | None = None
    theta: Number | None = None
    capacity_drop: Number = 0.0
    demand_level: Number = 1.0
    demand_origin: Annotated[_Origin, _keyword(get_args(_Origin))] | None = None
    demand_profile: ProfileKeys | None = None
    inflow_vph: TimetableKeys | None = None
    share: ShareKeys | None = None
    free_speed_kmh: TimetableKeys | None = None
    free_speed_mph: TimetableKeys | None = None
    wave_speed_kmh: TimetableKeys | None = None
    wave_speed_mph: TimetableKeys | None = None
    capacity_vph: TimetableKeys | None = None
    exit_limit_vph: TimetableKeys | None = None
    events: Annotated[list[EventKeys], BeforeValidator(_listed)] = []
    junction_rules: Annotated[list[JunctionRuleKeys], BeforeValidator(_listed)] = []
    initial_vehicles: InitialKeys | None = None
    timed_lanes: StrictBool = True
    response: ResponseKeys | None = None
    variation: VariationKeys | None = None


def validated(document: Mapping[str, Any], source: str) -> ScenarioKeys:
    """Check a parsed file, and list all that is wrong with it at once."""
    try:
        return ScenarioKeys.model_validate(document)
    except ValidationError as error:
        problems = [_sentence(detail) for detail in error.errors()]
    rest = [f"and {len(problems) - _MOST_PROBLEMS:,} more."] if len(problems) > _MOST_PROBLEMS else []
    raise_problems(source, problems[:_MOST_PROBLEMS] + rest)
    raise AssertionError("pydantic lists at least one error")


def _sentence(detail: Any) -> str:
    place = "".join(f" no. {part + 1}" if isinstance(part, int) else f", {part}" for part in detail["loc"])[2:]
    if detail["type"] == "extra_forbidden":
        return f"{place}: there is no such key.{_nearest_key(detail['loc'])}"
    if detail["type"] == "missing":
        return f"{place}: this is missing; add it."
    if detail["type"] == "model_type":
        return f"{place}: this must be a section, begun by a line [{detail['loc'][0]}]."
    cause = detail["msg"].removeprefix("Value error, ")
    if cause.startswith("Input should"):
        cause = f"it must{cause.removeprefix('Input should').split(', unable')[0]}, not {str(detail['input'])[:40]!r}"
    return f"{place}: {cause}" + ("" if cause.endswith((".", "?")) else ".")


def _nearest_key(location: tuple[Any, ...]) -> str:
    key, section = location[-1], ScenarioKeys
    if len(location) > 1:
        section = next(_sections(ScenarioKeys.model_fields[location[0]].annotation))
        if key in ScenarioKeys.model_fields:
            return " It belongs at the top of the file, above the first [section]."
    return suggestion(key, section.model_fields) or f" The keys here are {', '.join(section.model_fields)}."


def _sections(annotation: Any) -> Iterator[Any]:
    if isinstance(annotation, type) and issubclass(annotation, _Keys):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections(inner)
