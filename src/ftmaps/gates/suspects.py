"""Many light logical errors at once, quickly and with no proof: they name the hooks to blame."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.bounds.searches import RandomSearch
from ftmaps.gates.hooks import Faults

_ROOTS, _MOST_OBSERVABLES, _MOST_CYCLES = 8, 4, 1000
_ATTEMPTS, _RANDOM_STEPS = 48, 3 * 10**7
_HOOK_LENGTH = 1.001  # Of equally light errors, one with few hooks says most.


def suspects(faults: Faults, below: int, rng: np.random.Generator) -> set[tuple[int, ...]]:
    """Some logical errors of fewer than `below` faults."""
    if is_graph(faults):
        indices = rng.permutation(faults.observables.shape[1])[:_MOST_OBSERVABLES]
        return {error for index in indices for error in _cycles(faults, index, below, rng)}
    if not RandomSearch.fits(faults.detectors):
        return set()
    search = RandomSearch(faults.detectors, faults.observables)
    search.rng = rng
    errors = {search.attempt() for _ in range(min(_ATTEMPTS, _RANDOM_STEPS // search.cost + 1))}
    return {error for error in errors if 0 < len(error) < below}


def is_graph(faults: Faults) -> bool:
    return bool(gf2.weights(faults.detectors).max(initial=0) <= 2)


def _cycles(faults: Faults, observable: int, below: int, rng: np.random.Generator) -> Iterator[tuple[int, ...]]:
    """For each hook, the shortest odd cycle through it and the boundary, or a few other nodes.

    Each node is doubled, to tell the parity of a path.
    """
    detectors, boundary = faults.detectors, faults.detectors.shape[1]
    padded, weights = np.append(detectors.indices, [boundary] * 2), gf2.weights(detectors)
    first, second = (2 * np.where(weights > part, padded[detectors.indptr[:-1] + part], boundary) for part in (0, 1))
    second += faults.observables[:, [observable]].toarray()[:, 0]
    tails, heads = (
        np.concatenate([first, first ^ 1, second, second ^ 1]),
        np.concatenate([second, second ^ 1, first, first ^ 1]),
    )
    size = 2 * boundary + 2
    keys, firsts = np.unique(tails.astype(np.int64) * size + heads, return_index=True)
    rows, hooks = firsts % len(first), np.flatnonzero(faults.sources >= 0)
    lengths = np.where(faults.sources[rows] >= 0, _HOOK_LENGTH, 1)
    graph = sparse.csr_array(
        (lengths, (tails[firsts].astype(np.int32), heads[firsts].astype(np.int32))), shape=(size, size)
    )
    roots = [2 * boundary] if (weights == 1).any() else rng.permutation(first[hooks])[:_ROOTS].tolist()
    for root in roots:
        distances, parents = dijkstra(graph, indices=root, return_predecessors=True, limit=below)
        steps = rows[
            np.searchsorted(keys, np.maximum(parents, 0).astype(np.int64) * size + np.arange(size)) % len(keys)
        ]
        totals = np.array([distances[first[hooks] ^ flip] + distances[second[hooks] ^ flip ^ 1] for flip in (0, 1)])
        short = np.flatnonzero(np.floor(totals.min(axis=0)) + 1 < below)
        for index in rng.permutation(short)[: _MOST_CYCLES // len(roots)]:
            hook, flip = hooks[index], totals[:, index].argmin()
            paths = _path(first[hook] ^ flip, parents, steps), _path(second[hook] ^ flip ^ 1, parents, steps)
            yield tuple(sorted({int(hook)} ^ paths[0] ^ paths[1]))


def _path(node: int, parents: Array, steps: Array) -> set[int]:
    rows: set[int] = set()
    while parents[node] >= 0:
        rows ^= {int(steps[node])}
        node = parents[node]
    return rows
