"""Classes of gates that may share a layer by symmetry. They only narrow the search, so a bad one costs only time."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array

_MOST_GATES = 50_000  # BLISS cannot be interrupted.
_MOST_PARTS = 8  # Each that is like another would add generators as long as the whole.
_GROUPS, _ELEMENTS, _KEPT = 6, 40, 2
_LEAST_GAIN = 3  # A mirror or a half turn saves too little to try.


def symmetric_classes(groups: list[list[int]], colours: list[int]) -> list[Array]:
    """The orbits of a few large groups, the largest first, which keep each gate's colour.

    The gates of one of the `groups` share a qubit, so no orbit has two of them.
    """
    import igraph

    count, rng = len(colours), np.random.default_rng(0)
    if not 0 < count <= _MOST_GATES:
        return []
    entries = gf2.from_rows(groups, count).tocoo()
    graph = igraph.Graph(count + len(groups), np.column_stack([entries.row + count, entries.col]).tolist())
    if len(graph.connected_components()) > _MOST_PARTS:
        return []
    colours = [colour + 1 for colour in colours] + [0] * len(groups)
    generators = [np.array(each[:count]) for each in graph.automorphism_group(color=colours)]
    found: dict[bytes, Array] = {}
    for _ in range(_GROUPS if generators else 0):
        classes, element = np.arange(count), np.arange(count)
        for _ in range(_ELEMENTS):
            for index in rng.integers(len(generators), size=rng.integers(3, 9)):
                element = generators[index][element]
            # A square is likelier to be a translation.
            joined = _joined(classes, element[element] if rng.random() < 0.5 else element)
            if len(np.unique(entries.row.astype(np.int64) * count + joined[entries.col])) == entries.nnz:
                classes = joined
        if (classes.max() + 1) * _LEAST_GAIN <= count:
            found[classes.tobytes()] = classes
    return sorted(found.values(), key=lambda classes: classes.max())[:_KEPT]


def _joined(classes: Array, permutation: Array) -> Array:
    size = classes.max() + 1
    links = sparse.csr_array((np.ones(len(classes)), (classes, classes[permutation])), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1][classes], int)
