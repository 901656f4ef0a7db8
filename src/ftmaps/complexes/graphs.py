"""Faults that flip at most two detectors, as the edges of a graph."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix


def edge_ends(faults: Matrix) -> tuple[Array, Array]:
    """The two detectors of each edge. The boundary is one more detector, the last."""
    weights, padded = gf2.weights(faults), np.append(faults.indices, [0, 0]).astype(np.int64)
    first, second = (np.where(weights > k, padded[faults.indptr[:-1] + k], faults.shape[1]) for k in (0, 1))
    return first, second


def adjacency(tails: Any, heads: Any, size: int, lengths: Array | None = None) -> Matrix:
    """The graph as SciPy's searches take it."""
    ends = np.asarray(tails, np.int32), np.asarray(heads, np.int32)
    return sparse.csr_array((np.ones(len(tails)) if lengths is None else lengths, ends), shape=(size, size))


def components(tails: Any, heads: Any, size: int) -> Array:
    """The number of each node's connected component. Components are numbered in the order of their first nodes."""
    return np.asarray(connected_components(adjacency(tails, heads, size), directed=False)[1], np.int64)


def double_cover(first: Array, second: Array, odd: Array, size: int) -> tuple[Array, Array]:
    """The ends of the edges in two copies of a graph, between which `odd` edges cross. Node v has the twin v + size.

    A cycle with an odd number of those edges, such as a logical error, becomes a path from a node to its twin.
    """
    return np.append(first, first + size), np.append(second + size * odd, second + size * ~odd)
