"""How large a program may be, and which way it is solved sooner."""

from dtn_engine.control.convex.streams import Streams
from dtn_engine.control.convex.window import Window
from dtn_engine.dynamics.layout import loops
from dtn_engine.errors import SolverError
from dtn_engine.model.network import Network

MAX_CELL_STEPS = 150_000
# Each loop ties distant cells together at every step, which fills the solver's factors in far more than a cell does.
_CELLS_PER_LOOP = 50
_MAX_LOOPED_CELL_STEPS = 250_000
_MOST_STREAMS_IN_A_STAGE = 200


def most_steps(network: Network) -> int:
    """Return the most steps that one program on this network may cover."""
    looped = _MAX_LOOPED_CELL_STEPS // (len(network) + _CELLS_PER_LOOP * loops(network))
    return min(MAX_CELL_STEPS // len(network), max(looped, 1))


def is_quicker_by_stages(window: Window, streams: Streams) -> bool:
    """Whether dense blocks, one a step, beat sparse factors: they do on a small network with loops, over many steps."""
    return len(streams) <= min(window.steps, _MOST_STREAMS_IN_A_STAGE) and loops(window.network) > 1


def check_size(network: Network, steps: int, step_s: float, span: str, instead: str) -> None:
    """Refuse a program that is too large, naming the `span` to shorten and what to use `instead`."""
    if steps > (most := most_steps(network)):
        minutes = most * step_s // 60
        cure = f"Shorten the {span} to {minutes:g} min, or use {instead}" if minutes else "Use the field control"
        raise SolverError(
            f"The program is too large: it has {steps:,} steps of {step_s:g} s, and on this network, with "
            f"{len(network):,} cells and {loops(network):,} loops, the limit is {most:,}. {cure}."
        )
