"""``dtn ensemble``."""

from ..translation import tr
from . import shared_options as shared
from .base import Command
from .options import Option


class Ensemble(Command):
    command = "ensemble"
    section = "model"

    def displayName(self) -> str:
        return tr("Ensemble")

    def about(self) -> str:
        return tr("Ensemble")

    def options(self) -> list[Option]:
        return [shared.network(), *shared.model(), shared.folder_output(tr("For the results."))]
