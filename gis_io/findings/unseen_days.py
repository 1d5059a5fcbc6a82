"""What a responsive plan does on days that it was not tuned on: the figures that head every report of it."""

from typing import Any, NamedTuple

from dtn_engine import Plan
from gis_io.findings.wording import amount, counted, percent


class Saving(NamedTuple):
    """A row of the table: vehicle-hours of delay saved in a day, and their share of the delay."""

    name: str
    hours: str
    share: str
    is_part: bool = False


def was_judged(plan: Plan | None) -> bool:
    """Whether a plan comes with figures from other days. They are dropped when it runs in another scenario."""
    return plan is not None and plan.rules is not None and "unseen_days" in plan.figures


def unseen_report(plan: Plan) -> dict[str, Any]:
    """Return all that the page and the plugin show of a judged plan."""
    return {"headline": unseen_headline(plan), "spread": unseen_spread(plan), "savings": unseen_savings(plan)}


def unseen_headline(plan: Plan) -> str:
    """Return the sentence that says what a judged plan is worth."""
    if not plan.acts:
        return "Control does not help here. Leave the meters and signs dark."
    eased = round(_figure(plan, "meters_without_gain"))
    if eased and eased == _figure(plan, "meters_used") and not _figure(plan, "signs_used"):
        merges = counted(eased, "jammed merge")
        return f"Control does not help here, in this model. The rules only ease {merges}, and claim no gain."
    days, hours = f"{_figure(plan, 'unseen_days'):.0f} simulated days", _figure(plan, "unseen_saved_hours")
    share, size = percent(_figure(plan, "unseen_saved_share")), f"{amount(abs(hours))} vehicle-hours a day"
    if hours <= 0:
        return f"Control does not help here. On {days} that they were not tuned on, the rules add {size}."
    return f"On {days} that they were not tuned on, the rules cut delay by {share}, or {size}."


def unseen_spread(plan: Plan) -> str:
    """Say how the saving varies from day to day, and what the days are."""
    count, measured = round(_figure(plan, "unseen_days")), round(_figure(plan, "held_out_days"))
    origin = f"The {count} days are drawn, not observed."
    if measured:
        origin = f"Of the {count} days, {measured} had measured traffic, and any others are drawn around those."
    if not plan.acts:
        return f"No rules were found that save delay over many days without harming some. {origin}"
    low, high = (_signed(_figure(plan, f"unseen_saved_share_{end}")) for end in ("low", "high"))
    worse = round(count * _figure(plan, "share_of_days_worse"))
    harm = f"{counted(worse, 'day')} in {count} ({percent(worse / count)})" if worse else "no day"
    return f"A day's saving runs from {low} to {high}, and control makes {harm} worse. {origin}"


def unseen_savings(plan: Plan) -> list[Saving]:
    """Return the rules' saving, and those that it should be read against."""
    delay_hours = max(_figure(plan, "unseen_delay_hours"), 1e-9)

    def saving(name: str, key: str, share: float | None = None, *, is_part: bool = False) -> Saving:
        hours = _figure(plan, key)
        written = "−" * (hours <= -0.05) + amount(abs(hours))
        return Saving(name, written, _signed(hours / delay_hours if share is None else share), is_part)

    rows = []
    if plan.rules is not None and plan.acts:
        rows.append(saving("These rules", "unseen_saved_hours"))
        if plan.rules.signs:
            rows.append(saving("the signs' part", "signs_saved_hours", is_part=True))
        rows.append(saving("With no capacity drop", "no_drop_saved_hours", _figure(plan, "no_drop_saved_share")))
        if "diverting_saved_hours" in plan.figures:
            share = _figure(plan, "diverting_saved_share")
            rows.append(saving("If drivers leave queues by the exits", "diverting_saved_hours", share))
    for law in ("alinea", "hero"):
        worse = _figure(plan, f"{law}_share_of_days_worse")
        harm = f" ({percent(worse)} of days worse)" if worse else ""
        rows.append(saving(f"Tuned {law.upper()}{harm}", f"{law}_saved_hours"))
    if "hindsight_days" in plan.figures:
        days = counted(round(_figure(plan, "hindsight_days")), "day")
        rows.append(saving(f"Hindsight timetable, on {days}", "hindsight_saved_hours")._replace(share=""))
        if plan.acts:
            same = saving("these rules, on the same", "saved_hours_on_hindsight_days", is_part=True)
            rows.append(same._replace(share=""))
    return rows


def _figure(plan: Plan, name: str) -> float:
    return float(plan.figures.get(name, 0.0))


def _signed(share: float) -> str:
    return "0%" if abs(share) < 0.0005 else "−" * (share < 0) + percent(share)
