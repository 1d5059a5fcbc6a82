"""``dtn paper``."""

from ..translation import tr
from . import shared_options as shared
from .base import Command
from .options import Option


class Paper(Command):
    command = "paper"
    section = "report"

    def displayName(self) -> str:
        return tr("Reproduce the paper")

    def about(self) -> str:
        return tr(
            "Repeats the experiments of Lovisari, Como, Rantzer and Savla on our reconstruction of their network. It "
            "draws the figures, and writes a table that sets each of their claims beside our result."
        )

    def options(self) -> list[Option]:
        return [shared.figure_format(), shared.folder_output(tr("For the figures and the table."))]
