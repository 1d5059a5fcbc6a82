"""How long computations tell their caller where they are."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the stage in plain words and the fraction of it that is done. It may raise to stop the work."""


def silent(stage: str, fraction: float) -> None:
    """Report nothing."""
