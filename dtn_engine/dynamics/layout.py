"""The order in which the kernel keeps cells: unbroken chains side by side, and junctions apart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from dtn_engine.dynamics.kernel.records import Groups, Positions, Topology
from dtn_engine.model.arrays import Ints
from dtn_engine.model.graphs import piece_labels, unbranched
from dtn_engine.model.network import Network

_P = ParamSpec("_P")
_R = TypeVar("_R")


@dataclass(frozen=True, eq=False)
class Layout:
    """Cells and junction turns in kernel order."""

    cells: Ints  # the cell at each kernel position
    turns: Ints  # the turn at each kernel position; those within chains have none
    junction_turn: Ints  # one turn of each junction
    topology: Topology  # with no junction rules yet


def cached_by_topology(
    function: Callable[Concatenate[Ints, Ints, _P], _R],
) -> Callable[Concatenate[Ints, Ints, _P], _R]:
    """Keep the last few answers about a network's turns, since studies run one topology again and again."""

    def from_bytes(turn_from: bytes, turn_to: bytes, *args: Any, **options: Any) -> _R:
        return function(np.frombuffer(turn_from, np.int64), np.frombuffer(turn_to, np.int64), *args, **options)

    lookup: Callable[..., _R] = lru_cache(maxsize=32)(from_bytes)

    @wraps(function)
    def cached(turn_from: Ints, turn_to: Ints, /, *args: _P.args, **options: _P.kwargs) -> _R:
        return lookup(turn_from.astype(np.int64).tobytes(), turn_to.astype(np.int64).tobytes(), *args, **options)

    return cached


def positions(values: Ints) -> Positions:
    """Return indices as the kernel takes them."""
    return values.astype(np.uint32)


def grouped(owner: Ints, members: Ints, cells: int) -> Groups:
    """Return each cell's members, in the order given."""
    starts = np.append(0, np.cumsum(np.bincount(owner, minlength=cells)))
    return Groups(positions(starts), positions(members[np.argsort(owner, kind="stable")]))


def junction_labels(cells: int, turn_from: Ints, turn_to: Ints, side_by_side: Ints | None = None) -> tuple[Ints, Ints]:
    """Number the junctions, and return the one at each cell's entry and the one at its exit.

    A junction is a set of turns linked by the cells that they share, so movements that merely cross at a node do not
    hinder each other. A source's entry and a sink's exit have numbers of their own. The exits of the two rows of
    cells in `side_by_side` count as one, since the outflow of the one depends on the vehicles in the other.
    """
    tails, heads = turn_from + cells, turn_to
    if side_by_side is not None:
        tails, heads = np.append(tails, side_by_side[0] + cells), np.append(heads, side_by_side[1] + cells)
    label = piece_labels(2 * cells, tails, heads)
    return label[:cells], label[cells:]


def loops(network: Network) -> int:
    """Return the number of independent loops in the road graph, whichever way traffic runs along them."""
    entry, exit_ = junction_labels(len(network), network.turn_from, network.turn_to)
    junctions = int(max(entry.max(), exit_.max())) + 1
    return len(network) - junctions + int(piece_labels(junctions, entry, exit_).max()) + 1


def _chain_order(before: Ints) -> Ints:
    """Order cells chain by chain, given each one's predecessor in its chain, or itself at a chain's start."""
    depth = (before != np.arange(len(before))).astype(np.int64)
    start = before
    while (start[start] != start).any():
        depth, start = depth + depth[start], start[start]
    return np.lexsort((depth, start))


def _group_starts(labels: Ints) -> Ints:
    return np.append(np.flatnonzero(np.diff(labels, prepend=-1)), len(labels))


@cached_by_topology
def lay_out(turn_from: Ints, turn_to: Ints, cells: int) -> Layout:
    """Order a network's cells and turns for the kernel. Every cell must have a path to a sink."""
    leaving, entering = np.bincount(turn_from, minlength=cells), np.bincount(turn_to, minlength=cells)
    in_chain = unbranched(turn_from, turn_to)
    before = np.arange(cells)
    before[turn_to[in_chain]] = turn_from[in_chain]
    order = _chain_order(before)
    position = np.argsort(order)

    turns = np.flatnonzero(~in_chain)
    junction = junction_labels(cells, turn_from, turn_to)[0][turn_to[turns]]
    fewest, most = np.full(2 * cells, cells), np.zeros(2 * cells, dtype=np.int64)  # feeders of a junction's heads
    np.minimum.at(fewest, junction, entering[turn_to[turns]])
    np.maximum.at(most, junction, entering[turn_to[turns]])
    shape = np.where(fewest == most, most, cells + most)[junction]
    # Junctions of one shape lie together, so that the processor can predict the loops over them. Within a junction the
    # network's own order holds, which fixes the order of every sum.
    ranking = np.lexsort((turns, turn_to[turns], junction, shape))
    turns, junction, shape = turns[ranking], junction[ranking], shape[ranking]
    head_turns = _group_starts(turn_to[turns])
    junction_heads = _group_starts(junction[head_turns[:-1]])
    tails, heads = position[turn_from], position[turn_to]
    topology = Topology(
        joined=np.append(before[order] != order, False),
        sources=positions(np.flatnonzero(entering[order] == 0)),
        sinks=positions(np.flatnonzero(leaving[order] == 0)),
        head_cell=positions(heads[turns[head_turns[:-1]]]),
        head_junction=positions(np.repeat(np.arange(len(junction_heads) - 1), np.diff(junction_heads))),
        head_turns=positions(head_turns),
        diverge_heads=int((shape[head_turns[:-1]] == 1).sum()),
        plain_heads=int((shape[head_turns[:-1]] <= 2).sum()),
        junction_heads=positions(junction_heads),
        turn_from=positions(tails[turns]),
        turn_to=positions(heads[turns]),
        fed=grouped(tails, heads, cells),
        feeders=grouped(heads, tails, cells),
        theta=np.zeros(0),
        by_priority=np.zeros(0, dtype=bool),
        priority=np.zeros(0),
        diverts=False,
    )
    return Layout(order, turns, turns[head_turns[junction_heads[:-1]]], topology)
