"""``dtn ensemble``."""

from functools import partial

from ..translation import QT_TR_NOOP, tr
from . import shared_options as shared
from .base import Command
from .options import Number, Option


class Ensemble(Command):
    command = "ensemble"
    section = "model"
    numbers = ("runs", "delay_hours", "saved_hours")
    title = QT_TR_NOOP("Simulate many days")
    description = QT_TR_NOOP(
        "Draws days with different demand, incidents and weather, or sweeps a parameter, and reports how reliable "
        "travel is. Around a calibration's typical day, days vary as the measured ones did. Given a plan or a "
        "controller, it runs each day with and without. A cancelled ensemble carries on when it is run "
        "again into the same folder."
    )

    def options(self) -> list[Option]:
        files = ("ensemble.gpkg", "report.html")
        return [
            shared.network(),
            Number("--runs", tr("Days"), tr("How many to draw. By default 250."), whole=True),
            shared.controller(),
            shared.plan(),
            *_days(),
            shared.between(tr("Times these trips in place of each corridor: cell ids, like 3 40; 52 60.")),
            *shared.workers(),
            *shared.model(),
            shared.tiles(),
            shared.folder_output(tr("For the map layers, the report and the tables."), files),
        ]


def _days() -> list[Option]:
    text, number = partial(Option, advanced=True), partial(Number, advanced=True)
    weather = tr("The share of days with each condition, like medium-rain=0.05,heavy-rain=0.02; or none.")
    sweep = tr("Repeats at each value, like demand_level=0.9,1,1.1 or theta=0:1:0.2. Alone, it draws no days.")
    return [
        number("--seed", tr("Seed"), tr("The same seed draws the same days."), whole=True),
        number("--demand-spread", tr("Demand spread"), tr("The standard deviation of a day's factor on demand.")),
        number("--incident-rate", tr("Incident rate"), tr("For each million vehicle-km.")),
        text("--weather", tr("Weather"), weather),
        text("--sweep", tr("Sweep"), sweep),
    ]
