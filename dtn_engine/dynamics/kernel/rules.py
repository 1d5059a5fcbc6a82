"""The junction rules: how a junction that lacks supply shares out what there is.

Every rule has two stages. First each head that is short accepts a part of what each turn wants, in proportion or by
priority. Then, with weight θ, the most hindered turn holds the others back: first in, first out.
"""

import numpy as np

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.kernel.compiling import greatest, inner, least


@inner
def _accept_by_priority(net: r.Topology, work: r.Work, first: int, last: int, supply: float) -> None:
    """Share supply by priority, passing on what a turn does not need. For two turns this is Daganzo's median."""
    wanted, accepted, priority = work.flow, work.accepted, net.priority
    level = 0.0
    while True:
        left, weight = supply, 0.0
        for m in range(first, last):
            if wanted[m] < priority[m] * level:
                left -= wanted[m]
            else:
                weight += priority[m]
        if weight == 0 or not left / weight > level:
            break
        level = left / weight
    for m in range(first, last):
        accepted[m] = 1.0 if wanted[m] < priority[m] * level else priority[m] * level / greatest(wanted[m], 1e-300)


@inner
def _wanted(net: r.Topology, work: r.Work, head: int) -> float:
    total = 0.0
    for m in range(net.head_turns[head], net.head_turns[head + 1]):
        total += work.flow[m]
    return total


@inner
def _accept(net: r.Topology, work: r.Work, junction: int) -> None:
    """The first stage."""
    for head in range(net.junction_heads[junction], net.junction_heads[junction + 1]):
        first, last = net.head_turns[head], net.head_turns[head + 1]
        wanted, supply = _wanted(net, work, head), work.supply[net.head_cell[head]]
        if wanted > supply and net.by_priority[junction]:
            _accept_by_priority(net, work, first, last, supply)
        else:
            for m in range(first, last):
                work.accepted[m] = supply / wanted if wanted > supply else 1.0


@inner
def _accept_adjoint(net: r.Topology, work: r.Work, g: r.Adjoint, junction: int, head: int) -> None:
    wanted, accepted = work.flow, work.accepted
    first, last = net.head_turns[head], net.head_turns[head + 1]
    total, supply = _wanted(net, work, head), work.supply[net.head_cell[head]]
    if not total > supply:
        g.supply[net.head_cell[head]] = 0.0
        return
    g_supply, weight = 0.0, 0.0
    if net.by_priority[junction]:
        for m in range(first, last):
            if accepted[m] < 1 and wanted[m] > 0:
                g_granted = g.accepted[m] / wanted[m]
                g.flow[m] -= g_granted * accepted[m]
                g_supply += g_granted * net.priority[m]
                weight += net.priority[m]
        g_supply = g_supply / weight if weight > 0 else 0.0
        for m in range(first, last):
            g.flow[m] -= g_supply if accepted[m] >= 1 else 0.0
    else:
        for m in range(first, last):
            g_supply += g.accepted[m] / total
        for m in range(first, last):
            g.flow[m] -= g_supply * accepted[m]
    g.supply[net.head_cell[head]] = g_supply


@inner
def _turns(net: r.Topology, junction: int) -> tuple[int, int]:
    return net.head_turns[net.junction_heads[junction]], net.head_turns[net.junction_heads[junction + 1]]


@inner
def _blocker(net: r.Topology, work: r.Work, junction: int, turn: int) -> int:
    """The most hindered turn in use that this one queues with: any at the junction, or under priority its cell's."""
    accepted = work.accepted
    first, last = _turns(net, junction)
    worst = turn
    for m in range(first, last):
        same_queue = not net.by_priority[junction] or net.turn_from[m] == net.turn_from[turn]
        if accepted[m] < accepted[worst] and same_queue and work.flow[m] > 0:
            worst = m
    return worst


@inner
def _passing(net: r.Topology, work: r.Work, junction: int, turn: int, blocker: int) -> float:
    """The second stage: the share of what this turn wants that it gets."""
    theta = net.theta[junction]
    return theta * work.accepted[blocker] + (1 - theta) * work.accepted[turn]


@inner
def _allocate_to_two(net: r.Topology, work: r.Work, theta: float, one: int) -> None:
    """Both stages, written out for a plain merge or diverge that shares in proportion. Most junctions are such."""
    other = one + np.uint32(1)
    tail, other_tail, head, other_head = net.turn_from[one], net.turn_from[other], net.turn_to[one], net.turn_to[other]
    flow, other_flow = work.flow[one], work.flow[other]
    if head == other_head:
        accepted = other_accepted = work.supply[head] / (flow + other_flow)
    else:
        accepted = work.supply[head] / flow if flow > work.supply[head] else 1.0
        other_accepted = work.supply[other_head] / other_flow if other_flow > work.supply[other_head] else 1.0
    blocked = theta * least(accepted, other_accepted)
    flow *= blocked + (1 - theta) * accepted
    other_flow *= blocked + (1 - theta) * other_accepted
    work.flow[one], work.flow[other] = flow, other_flow
    if head == other_head:
        work.demand[tail], work.demand[other_tail], work.supply[head] = flow, other_flow, flow + other_flow
    else:
        work.demand[tail], work.supply[head], work.supply[other_head] = flow + other_flow, flow, other_flow


@inner
def allocate_supply(net: r.Topology, work: r.Work, junction: int) -> None:
    """Cut each turn's flow from what it wants to what it gets, and each cell's demand or supply to what passes."""
    first, last = _turns(net, junction)
    if last - first == 2 and not net.by_priority[junction]:
        _allocate_to_two(net, work, net.theta[junction], first)
        return
    _accept(net, work, junction)
    for m in range(first, last):
        work.passing[m] = _passing(net, work, junction, m, _blocker(net, work, junction, m))
        work.demand[net.turn_from[m]] = work.supply[net.turn_to[m]] = 0.0
    for m in range(first, last):
        work.flow[m] *= work.passing[m]
        work.demand[net.turn_from[m]] += work.flow[m]
        work.supply[net.turn_to[m]] += work.flow[m]


@inner
def allocate_supply_adjoint(net: r.Topology, work: r.Work, g: r.Adjoint, junction: int) -> None:
    """Turn the gradient on each turn's flow into that on what it wanted, and on the heads' supplies."""
    first, last = _turns(net, junction)
    _accept(net, work, junction)
    for m in range(first, last):
        g.accepted[m] = 0.0
    for m in range(first, last):
        blocker, g_passing = _blocker(net, work, junction, m), g.flow[m] * work.flow[m]
        g.accepted[blocker] += g_passing * net.theta[junction]
        g.accepted[m] += g_passing * (1 - net.theta[junction])
        g.flow[m] *= _passing(net, work, junction, m, blocker)
    for head in range(net.junction_heads[junction], net.junction_heads[junction + 1]):
        _accept_adjoint(net, work, g, junction, head)
