"""``dtn simulate``."""

from ..translation import tr
from . import shared_options as shared
from .base import Command
from .options import Choice, Option


class Simulate(Command):
    command = "simulate"
    section = "model"
    numbers = shared.TOTALS

    def displayName(self) -> str:
        return tr("Simulate")

    def about(self) -> str:
        return tr(
            "Runs traffic through a network and animates it. With no scenario, the network's inflows run for an hour "
            "on empty roads, with FIFO junctions and no capacity drop."
        )

    def options(self) -> list[Option]:
        controller = tr("Runs the meters by this feedback law, at its usual setting.")
        return [
            shared.network(),
            *shared.model(),
            shared.plan(),
            Choice("--controller", tr("Controller"), controller, choices=shared.FEEDBACK_LAWS),
            shared.units(),
            shared.geopackage_output(tr("Result")),
        ]
