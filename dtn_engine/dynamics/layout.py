"""The order in which the kernel keeps cells: unbroken chains side by side, and junctions apart."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dtn_engine.model.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Layout:
    """Cells and junction turns in kernel order. The arrays not described are `kernel.records.Wiring`'s."""

    cells: Ints  # the cell at each kernel position
    position: Ints  # the kernel position of each cell
    turns: Ints  # the turn at each kernel position; those within chains have none
    junction_turn: Ints  # one turn of each junction
    joined: Bools
    sources: Ints
    sinks: Ints
    head_cell: Ints
    head_junction: Ints
    head_turns: Ints
    junction_heads: Ints


def junction_labels(cells: int, turn_from: Ints, turn_to: Ints) -> tuple[Ints, Ints]:
    """Number the junctions, and return the one at each cell's entry and the one at its exit.

    A junction is a set of turns linked by the cells that they share, so movements that merely cross at a node do not
    hinder each other. A source's entry and a sink's exit have numbers of their own.
    """
    ends = ((turn_from + cells).astype(np.int32), turn_to.astype(np.int32))
    _, label = connected_components(coo_array((np.ones(len(turn_from)), ends), (2 * cells,) * 2), directed=False)
    return label[:cells].astype(np.int64), label[cells:].astype(np.int64)


def _chain_order(before: Ints) -> Ints:
    """Order cells chain by chain, given each one's predecessor in its chain, or itself at a chain's start."""
    depth = (before != np.arange(len(before))).astype(np.int64)
    start = before
    while (start[start] != start).any():
        depth, start = depth + depth[start], start[start]
    return np.lexsort((depth, start))


def _group_starts(labels: Ints) -> Ints:
    return np.append(np.flatnonzero(np.diff(labels, prepend=-1)), len(labels))


def lay_out(cells: int, turn_from: Ints, turn_to: Ints) -> Layout:
    """Order a network's cells and turns for the kernel. Every cell must have a path to a sink."""
    leaving, entering = np.bincount(turn_from, minlength=cells), np.bincount(turn_to, minlength=cells)
    in_chain = (leaving[turn_from] == 1) & (entering[turn_to] == 1)
    before = np.arange(cells)
    before[turn_to[in_chain]] = turn_from[in_chain]
    order = _chain_order(before)
    position = np.argsort(order)

    turns = np.flatnonzero(~in_chain)
    junction = junction_labels(cells, turn_from, turn_to)[0][turn_to[turns]]
    feeders = np.zeros(2 * cells, dtype=np.int64)
    np.maximum.at(feeders, junction, entering[turn_to[turns]])
    # Junctions of one shape lie together, so that the processor can predict the loops over them. Within a junction the
    # network's own order holds, which fixes the order of every sum.
    ranking = np.lexsort((turns, turn_to[turns], junction, feeders[junction]))
    turns, junction = turns[ranking], junction[ranking]
    head_turns = _group_starts(turn_to[turns])
    junction_heads = _group_starts(junction[head_turns[:-1]])
    return Layout(
        cells=order,
        position=position,
        turns=turns,
        junction_turn=turns[head_turns[junction_heads[:-1]]],
        joined=np.append(before[order] != order, False),
        sources=np.flatnonzero(entering[order] == 0),
        sinks=np.flatnonzero(leaving[order] == 0),
        head_cell=position[turn_to[turns[head_turns[:-1]]]],
        head_junction=np.repeat(np.arange(len(junction_heads) - 1), np.diff(junction_heads)),
        head_turns=head_turns,
        junction_heads=junction_heads,
    )
