"""Shortest logical errors among faults that are edges, and the lower bounds that they give."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import adjacency, components, double_cover, edge_ends
from ftmaps.support.process import now

_SOURCES_AT_ONCE = 64  # For Dijkstra's search, between looks at the clock. Each holds a row as long as the graph.


def shortest_odd_cycle(faults: Matrix, odd: Array, deadline: float) -> list[int] | None:
    """The fewest edges that flip no detector and an odd number of `odd` ones, or None if there are none.

    Row i of `faults` holds edge i's detectors. Raises `TimeoutError` if the search cannot finish.
    """
    size = faults.shape[1] + 1
    first, second = edge_ends(faults)
    tails, heads = double_cover(first, second, odd, size)
    inner = np.tile(second < size - 1, 2)
    parts = components(tails[inner], heads[inner], 2 * size)
    twisted = first[odd & (parts[first] == parts[first + size])]
    sources, cover = np.unique(np.append(twisted, size - 1))[::-1], adjacency(tails, heads, 2 * size)
    best: list[int] | None = None
    for start in range(0, len(sources), _SOURCES_AT_ONCE):
        if start and now() > deadline:
            raise TimeoutError
        chunk = sources[start : start + _SOURCES_AT_ONCE]
        limit = np.inf if best is None else len(best) - 2
        lengths, before = dijkstra(cover, False, chunk, return_predecessors=True, unweighted=True, limit=limit)
        index = int(np.argmin(around := lengths[np.arange(len(chunk)), chunk + size]))
        if np.isfinite(around[index]):
            best = [chunk[index] + size]
            while best[-1] != chunk[index]:
                best.append(before[index, best[-1]])
    if best is None:
        return None
    chosen: set[int] = set()
    for a, b in zip(best, best[1:], strict=False):
        chosen ^= {int(np.argmax((tails == a) & (heads == b) | (tails == b) & (heads == a))) % len(first)}
    return sorted(chosen)


def odd_cycles(faults: Matrix, odd: Array, length: int, deadline: float) -> Iterator[tuple[int, ...]]:
    """Every cycle like that of `shortest_odd_cycle`, which has this `length`. Some come more than once."""
    size = faults.shape[1] + 1
    first, second = edge_ends(faults)
    tails, heads = double_cover(first, second, odd, size)
    tails, heads = np.append(tails, heads), np.append(heads, tails)
    cover, order = adjacency(tails, heads, 2 * size), np.argsort(tails, kind="stable")
    offsets = np.searchsorted(tails[order], np.arange(2 * size + 1))
    for source in np.unique(first[odd]).tolist():
        lengths = dijkstra(cover, indices=source, unweighted=True, limit=length)
        stack: list[tuple[int, tuple[int, ...]]] = [(source + size, ())]
        while stack:
            if now() > deadline:
                raise TimeoutError
            node, path = stack.pop()
            if len(path) == length:
                yield tuple(sorted(path))
                continue
            steps = order[offsets[node] : offsets[node + 1]]
            steps = steps[lengths[heads[steps]] == length - len(path) - 1]
            stack += [(heads[step], (*path, step % len(first))) for step in steps.tolist()]


def graphlike_detectors(faults: Matrix, odd: Array) -> Array:
    """Detectors of which no fault flips more than two, grown outwards from the `odd` faults."""
    size, weights = faults.shape[1] + 1, gf2.weights(faults)
    edges = (weights == 1) | (weights == 2)
    first, second = (each[edges] for each in edge_ends(faults))
    at_boundary = np.isin(np.arange(size), first[second == size - 1])
    # An edge between two detectors at the boundary may be two faults, and lead into another graph.
    doubtful, inner = at_boundary[first] & at_boundary[second], second < size - 1
    roots = first[odd[edges] & ~doubtful]
    order: list[int] = []
    for usable in inner & ~doubtful, inner:
        graph = adjacency(
            np.append(first[usable], roots), np.append(second[usable], np.full(len(roots), size - 1)), size
        )
        order += breadth_first_order(graph, size - 1, directed=False)[0][1:].tolist()
    by_detector, counts, chosen = gf2.transpose(faults), np.zeros(faults.shape[0], np.uint8), []
    for detector in dict.fromkeys([*order, *range(size - 1)]):
        flipping = gf2.row(by_detector, detector)
        if counts[flipping].max(initial=0) < 2:
            counts[flipping] += 1
            chosen.append(detector)
    return np.sort(np.array(chosen, int))
