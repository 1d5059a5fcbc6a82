"""``dtn compare``."""

from ..choices import COMPARABLE
from ..translation import QT_TR_NOOP, tr
from . import shared_options as shared
from .base import Command
from .options import Option, Output, Several


class Compare(Command):
    command = "compare"
    section = "model"
    title = QT_TR_NOOP("Compare controllers")
    description = QT_TR_NOOP(
        "Simulates the scenario with no control, with each ramp meter controller after tuning it, and with an "
        "optimized plan, and sets their delay and ramp waits side by side."
    )

    def options(self) -> list[Option]:
        which = tr("Any of {names}. By default, all but the last two.").format(names="; ".join(COMPARABLE))
        return [
            shared.network(),
            Several("--controller", tr("Controllers"), which, choices=COMPARABLE),
            shared.plan(),
            shared.forecast(tr("The scenario to tune and plan for, if that is not the one that happens.")),
            *shared.workers(),
            *shared.model(),
            Output("--output", tr("Table"), tr("A row for each controller."), kinds=shared.tables()),
        ]
