"""What the figures rest on: what was assumed or guessed rather than measured."""

import numpy as np

from dtn_engine.model.choices import CONVEX_CONTROLS, RULES
from dtn_engine.model.network import has_speed_curves
from dtn_engine.model.scenario import fifo_weight
from gis_io.core.notices import ASSUMED_DEMAND
from gis_io.findings.comparison import Run, Study
from gis_io.findings.differences import PARAMETERS, event_phrase
from gis_io.findings.hcm_assumptions import hcm_assumptions
from gis_io.findings.routes import text_column
from gis_io.findings.wording import counted, listed, percent, span

_DEMAND = {
    "assumed": ASSUMED_DEMAND,
    "calibrated": "Demand was calibrated to detector counts. The figures are simulated, and as good as that fit.",
    "given": "Demand is as given in the network and scenario. The figures are simulated, not measured.",
}
_TWO_DELAYS = (
    "Delay counts as in a queue where traffic is slower than at capacity, and 10% slower than its flow would make it."
)


def demand_origin(study: Study) -> str:
    """Return the least certain origin of the runs' demand: ``assumed``, ``given`` or ``calibrated``."""
    origins = {run.result.demand_origin for run in study.runs}
    return next(origin for origin in ("assumed", "given", "calibrated") if origin in origins)


def demand_sentence(study: Study) -> str:
    """Say where the demand came from, and what follows for the figures."""
    return _DEMAND[demand_origin(study)]


def assumptions(study: Study) -> dict[str, list[str]]:
    """Return sentences about everything that went in, by topic."""
    topics = {
        "Demand": [demand_sentence(study)],
        "Road": [_guesses(study.last)],
        "Highway Capacity Manual": [sentence for run in study.runs for sentence in hcm_assumptions(study, run)],
        "Events": [f"The {event_phrase(study, run, event)}." for run in study.runs for event in run.events],
        "Equipment": [sentence for run in study.runs for sentence in _equipment(run)],
        "Model": [sentence for run in study.runs for sentence in _model(run)],
    }
    return {topic: list(dict.fromkeys(sentences)) for topic, sentences in topics.items() if sentences}


def guessed_columns(run: Run) -> list[list[str]]:
    """Return, for each cell, the names of the columns whose values were guessed."""
    return [text.replace(",", " ").split() for text in text_column(run.network, "guessed")]


def _guesses(run: Run) -> str:
    if "guessed" not in run.network.features:
        return "Lanes, speeds and capacities are as given in the network, which does not say whether any were guessed."
    guessed, length_m = guessed_columns(run), run.network.length_m
    shares = {
        words: float(length_m[np.array([column in names for names in guessed])].sum() / length_m.sum())
        for column, words in PARAMETERS.items()
    }
    phrases = [f"{words} on {percent(share)}" for words, share in shares.items() if share]
    if not phrases:
        return "No lane count, speed or capacity was guessed."
    return f"Where the source had no value, one was guessed: {listed(phrases)} of the road's length."


def _equipment(run: Run) -> list[str]:
    plan, meters = run.result.plan, run.network.meters or ()
    if plan is None or not plan.acts:
        return []
    if plan.control in CONVEX_CONTROLS:
        return ["The plan may act on any cell at any step. That is more than real signs and meters can do."]
    sentences = []
    if plan.meter_rate_vph is not None and (proposed := sum(not meter.tagged for meter in meters)):
        sentences.append(f"Meters that are proposed and not known to exist: {proposed:,} of {len(meters):,}.")
    if plan.speed_limit_kmh is not None:
        sentences.append(f"Drivers are taken to slow down {plan.compliance:.0%} of the way to a limit shown.")
    return sentences


def _model(run: Run) -> list[str]:
    result, scenario = run.result, run.result.scenario
    rule = RULES[scenario.rule].phrase.format(theta=fifo_weight(scenario))
    drop = f"A bottleneck loses {scenario.capacity_drop:.0%} of its capacity once a queue forms."
    start = "The road starts empty." if not result.vehicles[0].any() else "The road starts with traffic on it."
    return [
        f"A cell transmission model of {counted(len(run.network), 'cell')}, in steps of {result.step_s:g} s.",
        f"It has {rule}.",
        drop if scenario.capacity_drop else "A bottleneck keeps its full capacity when a queue forms.",
        f"{start} {_response(run)}",
        f"Delay is time beyond that at free speed, and includes waiting to enter. Speeds and flows are means over "
        f"{span(result.time_s[1])}.",
        *[_TWO_DELAYS] * has_speed_curves(run.network),
    ]


def _response(run: Run) -> str:
    response = run.result.scenario.response
    if response is None or not response.elasticity:
        return "Drivers do not change their route or their time of departure because of a queue."
    reference = "this scenario at its usual demand, with no events" if response.usual_delay_s is None else "given"
    elasticity = f"{response.elasticity:g}".replace("-", "−")
    return (
        f"Drivers stay away where the delay is worse than on a reference day, which is {reference}. The elasticity of "
        f"{elasticity} and the {span(response.elsewhere_s)} of each trip outside the network are assumed, not measured "
        "here. Each who stays away is charged the mean of the usual delay and the delay that put them off."
    )
