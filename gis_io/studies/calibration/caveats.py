"""What a calibrated model rests on besides measurements, in sentences."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from dtn_engine import Network, Result
from dtn_engine.errors import name_some
from dtn_engine.estimation.capacity_drop import DropEvidence
from dtn_engine.estimation.fitting import Fit
from dtn_engine.estimation.observations import INTERVAL_S
from gis_io.core.units import format_clock
from gis_io.findings.calibration.outcome import guessed_ramps
from gis_io.findings.calibration.verdict import Evidence
from gis_io.findings.routes import text_column
from gis_io.findings.wording import counted, percent, span

_MOST_LANE_VPH = 2600.0
_UNSEEN_DELAY = 1.5  # the model's whole delay over that at the stations
_MOST_INCIDENTS = 5


def on_days(evidence: Evidence, wanted: Sequence[date]) -> Iterator[str]:
    """Yield the sentences on days that were set apart, or that had no counts."""
    for day in evidence.days:
        if day.set_apart:
            yield f"* {day.name} is set apart from the ordinary days: {day.set_apart}."
    if missing := sorted(set(wanted) - {day.period.day for day in evidence.days}):
        yield f"Left out, with no healthy counts: {name_some(missing, 7)}."


def caveats(
    network: Network, found: Fit, evidence: Evidence, *, own_profile: bool, is_drop_measured: bool
) -> Iterator[str]:
    """Yield the sentences for a fit whose `network` has its guesses marked."""
    yield from _on_demand(network, evidence, own_profile)
    yield from _on_road(network, found)
    yield from _on_queues(evidence)
    if is_drop_measured and found.seen.size:
        yield _on_drop(found.drop)
    elif found.typical.capacity_drop:
        yield (
            f"The capacity drop of {found.typical.capacity_drop:.0%} is assumed, not fitted. What metering saves "
            "depends on it."
        )


def on_theta(result: Result, *, is_fitted: bool) -> Iterator[str]:
    """Yield the sentence on a fitted θ, if it sends anyone off their route in this run."""
    if is_fitted and (diverted := round(float(result.diverted.sum()))):
        yield (
            f"θ is fitted as {result.scenario.theta:.2f}, so {counted(diverted, 'vehicle')} left a queue by another "
            "road. The counts determine it only weakly, and what metering saves depends on it. --theta 1 keeps every "
            "driver on their route."
        )


def _on_demand(network: Network, evidence: Evidence, own_profile: bool) -> Iterator[str]:
    days = [day.observations for day in evidence.days]
    if blind := sum(int(np.isnan(day.flow_vph).all(axis=1).sum()) for day in days):
        yield f"No station has a flow for {span(blind * INTERVAL_S)} of the period. Demand then is a guess."
    if from_aadt := int(np.any([day.rough for day in days], axis=0).sum()):
        profile = "the given profile" if own_profile else "an assumed weekday profile"
        yield (
            f"Flows at {counted(from_aadt, 'station')} are daily totals spread by {profile}, not counts of this period."
        )
    if (guessed := guessed_ramps(network)).any():
        entrances = int((guessed & network.is_source).sum())
        yield (
            f"Traffic at {counted(entrances, 'entrance')} and {counted(int(guessed.sum()) - entrances, 'exit')} with "
            "no healthy count is a guess, from the counts nearby if there are any."
        )


def _on_road(network: Network, found: Fit) -> Iterator[str]:
    mainline_m = network.length_m * (network.role == "mainline")
    if not found.seen.size:
        yield "No speeds were measured, so the road's parameters were not fitted, and any queue is a prediction."
    elif (unseen_m := mainline_m[~np.isin(network.cell_id, found.seen)].sum()) > 0:
        yield (
            f"{percent(unseen_m / mainline_m.sum())} of the mainline lies beyond any measured speed, and was not "
            "fitted."
        )
    if found.seen.size:
        tested = network.cell_id[np.array(text_column(network, "capacity_tested")) == "yes"]
        where = f"only at cell {name_some(tested, 8)}" if len(tested) else "nowhere"
        yield (
            f"A queue tested capacity {where}. Elsewhere the data show just that the road carried its traffic, so a "
            "run with more demand, or with a bottleneck removed, rests on capacities that nobody observed."
        )
    if (crowded := np.isfinite(network.capacity_vph) & (network.capacity_vph > _MOST_LANE_VPH * network.lanes)).any():
        yield (
            f"The counts need more than {_MOST_LANE_VPH:,.0f} veh/h a lane on cell "
            f"{name_some(network.cell_id[crowded], 5)}. "
            "A lane may be missing there, or a detector may count too many."
        )


def _on_queues(evidence: Evidence) -> Iterator[str]:
    incidents = [(day, event) for day in evidence.days for event in day.scenario.events if event.kind == "incident"]
    for day, event in incidents[:_MOST_INCIDENTS]:
        start, end = (format_clock(day.period.start_s + time_s) for time_s in (event.start_s, event.end_s))
        yield (
            f"{event.name}{f' on {day.name}' if day.period.day else ''}: cell {name_some(event.cells or ())} loses "
            f"{percent(1 - event.capacity_factor)} of its capacity from {start} to {end}."
        )
    if len(incidents) > _MOST_INCIDENTS:
        yield f"The days' files name {len(incidents) - _MOST_INCIDENTS:,} more."
    limits = [day.scenario.exit_limit_vph for day in evidence.days]
    if exits := sorted({cell for table in limits if table is not None for cell in table.cells.tolist()}):
        yield (
            f"A queue enters from beyond the network at cell {name_some(exits)}. It is replayed as a limit on the "
            "exit, which no control can lift."
        )
    delayed = [day for day in evidence.days if day.has_delay]
    whole, seen = sum(day.whole_delay_hours for day in delayed), sum(day.simulated_delay_hours for day in delayed)
    if whole > _UNSEEN_DELAY * seen:
        yield f"{percent(1 - seen / whole)} of the model's delay lies on ramps or where no station could confirm it."


def _on_drop(drop: DropEvidence) -> str:
    if np.isnan(drop.share):
        measured = f"{counted(drop.breakdowns, 'clear breakdown')} cannot measure it"
    else:
        measured = f"over {drop.breakdowns} breakdowns, flow changed by {-drop.share:+.1%} ± {drop.margin:.1%}"
    if drop.finding == "shown":
        return f"The data show a capacity drop, and the model has it: {measured}."
    if drop.finding == "none":
        return f"The data show no capacity drop, so the model has none: {measured}."
    return (
        f"The data cannot tell whether there is a capacity drop: {measured}. The model has none, so metering may save "
        "more than it shows. --capacity-drop sets one."
    )
