"""Named weather conditions."""

from dtn_engine.errors import InputError
from dtn_engine.model.events import Event

# Factors on capacity and on free speed: the Highway Capacity Manual's defaults for a free speed of 65 mph.
WEATHER = {
    "medium-rain": (0.92, 0.94),
    "heavy-rain": (0.86, 0.93),
    "light-snow": (0.96, 0.89),
    "light-medium-snow": (0.92, 0.88),
    "medium-heavy-snow": (0.90, 0.86),
    "heavy-snow": (0.76, 0.85),
    "severe-cold": (0.92, 0.94),
    "low-visibility": (0.90, 0.94),
    "very-low-visibility": (0.88, 0.93),
    "minimal-visibility": (0.90, 0.93),
}


def weather_event(condition: str) -> Event:
    """Return a condition as an event on every cell, throughout."""
    if condition not in WEATHER:
        raise InputError(f"The weather must be one of {', '.join(WEATHER)}, not {condition!r}.")
    capacity, speed = WEATHER[condition]
    return Event("weather", capacity_factor=capacity, speed_factor=speed, name=condition.replace("-", " "))
