"""``dtn design``, ``alternatives``, ``difference``, ``widen`` and ``closures``."""

from functools import partial

from ..translation import QT_TR_NOOP, tr
from . import shared_options as shared
from .base import Command
from .options import Choice, Input, Number, Option, Pairs, Several, Switch


def _study(about: str) -> Option:
    return Input("STUDY", tr("Study"), about, kinds=tr("Design studies (*.toml)"), required=True)


def _stretch(*, required: bool) -> Option:
    about = tr("The ids of its first and last cells, like 12 19.")
    return Pairs("--between", tr("Stretch"), about, required=required)


def _costs() -> list[Option]:
    number = partial(Number, advanced=True)
    return [
        number("--car-per-hour", tr("Cost of a car's hour"), tr("Of delay. By default a published US value.")),
        number("--truck-per-hour", tr("Cost of a truck's hour"), tr("Of delay. By default a published US value.")),
        Option("--currency", tr("Currency"), tr("What those two are in, such as EUR."), advanced=True),
    ]


class Design(Command):
    command = "design"
    section = "model"
    title = QT_TR_NOOP("Edit a design study")
    description = QT_TR_NOOP(
        "Makes or changes a study of named alternatives. Each is the base with a list of edits by stretch, so it "
        "follows when the base is recalibrated. “Compare alternatives” then runs them all."
    )

    def options(self) -> list[Option]:
        control = tr("none, alinea, hero, fixed-time or field.")
        return [
            _study(tr("The study's file. A name that does not exist yet makes one.")),
            Input("--network", tr("Base network"), tr("A new study needs it."), kinds=shared.geopackages()),
            Input("--scenario", tr("Base scenario"), tr("Its demand and hours."), kinds=tr("Scenarios (*.toml)")),
            Option("--alternative", tr("Alternative"), tr("The one to change. A new name makes one.")),
            *_edit(),
            Option("--control", tr("Control"), control, advanced=True),
            Switch("--undo", tr("Undo the last edit"), tr("Of this alternative.")),
            Number("--remove", tr("Remove edit number"), tr("Counted from 1."), whole=True, advanced=True),
            Option("--copy-of", tr("Copy of"), tr("Starts a new alternative as a copy of this one."), advanced=True),
            Option("--rename", tr("New name"), tr("For this alternative."), advanced=True),
            Switch("--delete", tr("Delete the alternative"), tr("With all its edits."), advanced=True),
            *_costs(),
        ]


def _edit() -> list[Option]:
    point = tr("Its longitude and latitude, like -118.13,34.15. It only decides how the ramp is drawn.")
    return [
        Choice("--add", tr("Edit to add"), tr("The kind of change.")),
        _stretch(required=False),
        Number("--at", tr("At cell"), tr("The mainline cell of a new ramp."), whole=True),
        Number("--lanes", tr("Lanes"), tr("To add, drop or close, or a ramp's. By default 1."), whole=True),
        Option("--start", tr("From"), tr("When a shoulder opens, or a work zone or incident begins, like 06:30.")),
        Option("--end", tr("Until"), tr("When that ends.")),
        Number("--speed", tr("Speed"), tr("A limit or a ramp's speed, in the network's own units.")),
        Number("--volume", tr("Ramp volume"), tr("In veh/h, when the road is busiest.")),
        Option("--point", tr("Ramp's far end"), point, advanced=True),
        Choice("--separation", tr("Separation"), tr("Of a managed lane. By default a buffer."), advanced=True),
        Number("--share", tr("Managed share"), tr("The share of the traffic in a managed lane."), advanced=True),
        Switch("--convert", tr("Convert a general lane"), tr("To make the managed lane."), advanced=True),
    ]


class Alternatives(Command):
    command = "alternatives"
    section = "model"
    texts = ("headline",)
    title = QT_TR_NOOP("Compare alternatives")
    description = QT_TR_NOOP(
        "Simulates a design study's base and all its alternatives, and compares their delay, travel time, queues, "
        "level of service, reliability and users' cost in one table and one page."
    )

    def options(self) -> list[Option]:
        runs = tr("For reliability. By default 20; 0 leaves it out.")
        return [
            _study(tr("As “Edit a design study” writes it.")),
            shared.between(tr("The trip to time, like 3 40. By default the corridor that is edited most.")),
            Option("--runs", tr("Random days"), runs, advanced=True),
            Number("--seed", tr("Seed"), tr("The same seed draws the same days."), whole=True, advanced=True),
            *shared.workers(),
            shared.units(),
            shared.folder_output(tr("For the page, the table and each alternative's result."), ("alternatives.html",)),
        ]


class Difference(Command):
    command = "difference"
    section = "report"
    numbers = ("delay_change_hours",)
    texts = ("headline",)
    title = QT_TR_NOOP("Map a difference")
    description = QT_TR_NOOP("Makes a layer of the change in delay and speed: the second result minus the first.")

    def options(self) -> list[Option]:
        result = partial(Input, kinds=shared.geopackages(), required=True)
        return [
            result("FIRST", tr("First result"), tr("The one to start from, such as the base.")),
            result("SECOND", tr("Second result"), tr("The one whose change from the first is shown.")),
            shared.geopackage_output(tr("Difference")),
        ]


class Widen(Command):
    command = "widen"
    section = "model"
    texts = ("headline", "page")
    title = QT_TR_NOOP("Find where to build")
    description = QT_TR_NOOP(
        "Ranks the stretches where one more lane saves most delay. Each is simulated, so a queue that merely moves "
        "downstream shows as such."
    )

    def options(self) -> list[Option]:
        return [
            shared.network(),
            Number("--top", tr("Stretches to list"), tr("By default 8."), whole=True),
            *shared.model(),
            *_costs(),
            *shared.workers(),
            shared.units(),
            shared.folder_output(tr("For the page, the table and the layer."), ("widenings.gpkg",)),
        ]


class Closures(Command):
    command = "closures"
    section = "model"
    texts = ("headline", "chart")
    title = QT_TR_NOOP("Chart lane closures")
    description = QT_TR_NOOP(
        "Simulates a work zone on a stretch from each hour of the day, and charts its delay, queue and cost, and "
        "whether it keeps within your limits. What is not known of the day's demand is assumed."
    )

    def options(self) -> list[Option]:
        counts = tr("A day on the stretch: a table of hour, and count or flow_vph.")
        return [
            shared.network(),
            _stretch(required=True),
            Several("--lanes", tr("Lanes closed"), tr("Like 1; 2. By default up to 3, with one left open.")),
            Several("--hours", tr("Hours closed"), tr("By default 1; 2; 4; 6; 8.")),
            Option(
                "--max-queue",
                tr("Longest queue allowed"),
                tr("With its unit, like 1mi. By default 1.5km."),
                unset="1.5km",
            ),
            Option("--max-delay", tr("Longest delay allowed"), tr("For any driver. By default 15min."), unset="15min"),
            Option(
                "--day",
                tr("Kind of day"),
                tr("weekday or weekend: the assumed shape of the day's demand."),
                unset="weekday",
            ),
            Number("--daily-total", tr("Vehicles a day"), tr("On the stretch, in its direction.")),
            Input("--counts", tr("Counts"), counts, kinds=shared.tables()),
            shared.encoding(),
            *shared.model(),
            *_costs(),
            *shared.workers(),
            shared.units(),
            shared.folder_output(tr("For the chart, the page and the tables."), ("closures.html",)),
        ]
