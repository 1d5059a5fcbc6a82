"""``dtn compare``."""

from ..translation import tr
from . import shared_options as shared
from .base import Command
from .options import Option


class Compare(Command):
    command = "compare"
    section = "model"

    def displayName(self) -> str:
        return tr("Compare")

    def about(self) -> str:
        return tr("Compare")

    def options(self) -> list[Option]:
        return [shared.network(), *shared.model(), shared.folder_output(tr("For the results."))]
