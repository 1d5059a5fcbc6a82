"""``dtn map``."""

from ..translation import tr
from . import shared_options as shared
from .base import Command
from .options import Option, Output


class Map(Command):
    command = "map"
    section = "report"

    def displayName(self) -> str:
        return tr("Make a web page")

    def about(self) -> str:
        return tr(
            "Writes one HTML file with the findings, an animated map and corridor charts, for one or two results."
        )

    def options(self) -> list[Option]:
        page = Output("--output", tr("Web page"), tr("It opens in any browser."), kinds=tr("HTML files (*.html)"))
        return [*shared.two_results(), shared.tiles(), page]
