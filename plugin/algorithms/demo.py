"""``dtn demo``."""

from ..translation import tr
from . import shared_options as shared
from .base import Command
from .options import Option


class Demo(Command):
    command = "demo"
    section = "start"
    numbers = shared.COMPARED_TOTALS

    def displayName(self) -> str:
        return tr("Load the example")

    def about(self) -> str:
        return tr(
            "Runs the whole job, offline, on a reconstruction of southern Los Angeles's freeways with an incident."
        )

    def options(self) -> list[Option]:
        return [*shared.model(), shared.tiles(), shared.units(), shared.study_output()]
