"""A maximum flow from buyer types to items, in real amounts, which scipy's integer routine would round.

It is Dinic's algorithm. Types and items are numbered together as nodes. Arc 2e leads along edge e from its type to
its item, without limit, and arc 2e + 1 leads back, as far as the edge has flow.
"""

import numpy as np

from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.formulations.support.compiling import compiled

#: A flow passes over its edges about so many times.
_PASSES = 10


def max_flow(types: Ints, items: Ints, wanted: Floats, room: Floats, tiny: float) -> tuple[Floats, Flags]:
    """The flow on each edge (type, item), and the items that the types left short can reach."""
    tails = np.column_stack([types, len(wanted) + items]).ravel().astype(np.int64)
    arcs = np.argsort(tails, kind="stable")
    firsts = np.searchsorted(tails[arcs], np.arange(len(wanted) + len(room) + 1))
    spare = np.tile([np.inf, 0.0], len(types))
    levels = _fill.sized(_PASSES * len(types))(tails, arcs, firsts, spare, np.r_[wanted, -room], tiny)
    return spare[1::2], levels[len(wanted) :] >= 0


@compiled
def _fill(tails: Ints, arcs: Ints, firsts: Ints, spare: Floats, excess: Floats, tiny: float) -> Ints:
    """Send each node's `excess` to nodes that have less than none. Returns the last levels."""
    path = np.empty(len(excess), np.int64)
    while True:
        levels = _levels(tails, arcs, firsts, spare, excess, tiny)
        if not ((levels >= 0) & (excess < -tiny)).any():
            return levels
        # Each node tries each of its arcs once in a phase.
        tried = firsts[:-1].copy()
        for source in range(len(excess)):
            node, depth = source, 0
            while excess[source] > tiny:
                if excess[node] < -tiny:
                    _send(source, node, path[:depth], spare, excess)
                    node, depth = source, 0
                elif tried[node] < firsts[node + 1]:
                    arc = arcs[tried[node]]
                    if spare[arc] > tiny and levels[tails[arc ^ 1]] == levels[node] + 1:
                        path[depth] = arc
                        node, depth = tails[arc ^ 1], depth + 1
                    else:
                        tried[node] += 1
                elif depth:
                    depth -= 1
                    node = tails[path[depth]]
                    tried[node] += 1
                else:
                    break


@compiled
def _levels(tails: Ints, arcs: Ints, firsts: Ints, spare: Floats, excess: Floats, tiny: float) -> Ints:
    """How many arcs lead to each node from one with an excess; −1 if none do."""
    levels = np.full(len(excess), -1)
    queue, count = np.empty(len(excess), np.int64), 0
    for node in range(len(excess)):
        if excess[node] > tiny:
            levels[node], queue[count] = 0, node
            count += 1
    done = 0
    while done < count:
        node = queue[done]
        done += 1
        for arc in arcs[firsts[node] : firsts[node + 1]]:
            head = tails[arc ^ 1]
            if spare[arc] > tiny and levels[head] < 0:
                levels[head], queue[count] = levels[node] + 1, head
                count += 1
    return levels


@compiled
def _send(source: int, sink: int, path: Ints, spare: Floats, excess: Floats) -> None:
    amount = min(excess[source], -excess[sink])
    for arc in path:
        amount = min(amount, spare[arc])
    for arc in path:
        spare[arc] -= amount
        spare[arc ^ 1] += amount
    excess[source] -= amount
    excess[sink] += amount
