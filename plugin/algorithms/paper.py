"""``dtn paper``."""

from ..translation import tr
from . import shared_options as shared
from .base import Command
from .options import Option


class Paper(Command):
    command = "paper"
    section = "model"

    def displayName(self) -> str:
        return tr("Paper")

    def about(self) -> str:
        return tr("Paper")

    def options(self) -> list[Option]:
        return [shared.network(), *shared.model(), shared.folder_output(tr("For the results."))]
