"""``dtn calibrate`` and ``dtn validate``."""

from functools import partial

from ..translation import QT_TR_NOOP, tr
from . import shared_options as shared
from .base import Command
from .count_options import counts
from .options import Input, Number, Option, Several, Switch


class Calibrate(Command):
    command = "calibrate"
    section = "prepare"
    title = QT_TR_NOOP("Calibrate to counts")
    description = QT_TR_NOOP(
        "Matches detectors to cells, screens out faulty ones, and fits one road to one measured day or many. "
        "The report gives a verdict, and sets measured beside simulated traffic. The new network and scenario can go "
        "straight into the other algorithms."
    )
    texts = ("verdict",)

    def options(self) -> list[Option]:
        stations = tr("A table or point layer of detectors, or PeMS's station metadata.")
        files = ("scenario.toml", "network.gpkg", "result.gpkg", "report.html")
        return [
            shared.network(),
            Input("--stations", tr("Stations"), stations, required=True),
            *counts(),
            _days(required=False),
            Option(
                "--day",
                tr("Or one day"),
                tr("Such as 2014-02-04. Not needed if the counts cover only one."),
                unset=tr("YYYY-MM-DD"),
            ),
            Option("--from", tr("From"), tr("The period's start. By default 05:00."), unset="05:00"),
            Option("--to", tr("To"), tr("The period's end. By default 11:00."), unset="11:00"),
            *_fitting(),
            _profile(),
            shared.units(),
            shared.folder_output(tr("For the fitted network, its scenario, their result and the report."), files),
        ]


class Validate(Command):
    command = "validate"
    section = "prepare"
    title = QT_TR_NOOP("Validate on other days")
    description = QT_TR_NOOP(
        "Holds a calibrated road fixed, fits only the demand of days that it has not seen, and reports how closely it "
        "then follows their speeds, delay and queues."
    )
    texts = ("verdict",)

    def options(self) -> list[Option]:
        about = tr("The network.gpkg that “Calibrate to counts” wrote, with its scenario.toml beside it.")
        return [
            Input("NETWORK", tr("Calibrated network"), about, required=True, kinds=shared.geopackages()),
            *counts(required=True),
            _days(required=True),
            _min_observed(),
            _profile(),
            *shared.workers(),
            shared.units(),
            shared.folder_output(tr("For the report, and a scenario for each day."), ("report.html",)),
        ]


def _days(*, required: bool) -> Option:
    about = tr("2025-10-06..2025-10-17 for the weekdays of a range, or a list with commas.")
    return Option("--days", tr("Days"), about, required=required, unset=tr("YYYY-MM-DD..YYYY-MM-DD"))


def _profile() -> Option:
    return Input("--profile", tr("Daily profile"), tr("Each hour's share of a day's traffic, for AADT."), advanced=True)


def _min_observed() -> Option:
    about = tr("Stations with less of their data observed are not trusted. By default 75.")
    return Number("--min-observed", tr("Least observed (%)"), about, advanced=True)


def _fitting() -> list[Option]:
    switch = partial(Switch, advanced=True)
    drop = tr("The share lost behind a queue. By default it is measured over many days, and 0.07 for one.")
    theta = tr("How much a queue blocks its exits. At 1 every driver keeps to their route. By default it is fitted.")
    return [
        Several(
            "--hold-out", tr("Hold out"), tr("Stations to test on but not fit, parted by semicolons."), advanced=True
        ),
        switch(
            "--no-check", tr("Skip the check"), tr("The check first fits without every fifth station, to test on them.")
        ),
        switch("--steady-capacity", tr("Steady capacity"), tr("Gives no day an incident, or a factor on capacity.")),
        Number("--capacity-drop", tr("Capacity drop"), drop, advanced=True),
        Number("--theta", tr("Weight of FIFO, θ"), theta, advanced=True),
        _min_observed(),
    ]
