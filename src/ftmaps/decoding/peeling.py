"""Decode pure erasure in linear time, by a spanning forest of the erased edges."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ftmaps.algebra.gf2 import Array, Matrix


class Peeler:
    """Edge i joins the detectors `first[i]` and `last[i]`, or the boundary if they are one, and flips `flips[i]`."""

    def __init__(self, first: Array, last: Array, flips: Matrix) -> None:
        used, ends = np.unique(np.append(first, last), return_inverse=True)
        self.used, self.size, self.num_observables = used, len(used) + 1, flips.shape[1]
        self.first, self.last = ends[: len(first)] + 1, np.where(first == last, 0, ends[len(first) :] + 1)
        self.flips = np.packbits(flips.toarray(), axis=1)

    def predictions(self, erased: Matrix, events: Array) -> Array:
        """The forests of all shots are one graph. Each node learns what the path to its root flips."""
        shots, edges = np.repeat(np.arange(len(events)), np.diff(erased.indptr)), erased.indices
        tails, heads, top = (
            shots * self.size + self.first[edges],
            shots * self.size + self.last[edges],
            len(events) * self.size,
        )
        parts = connected_components(_graph(tails, heads, top), directed=False)[1]
        roots = np.unique(parts, return_index=True)[1]  # The boundary, where a part has it.
        whole = _graph(np.append(tails, np.full(len(roots), top)), np.append(heads, roots), top + 1)
        parents = breadth_first_order(whole, top, directed=False)[1]
        parents[top] = top
        labels = np.zeros((top + 1, self.flips.shape[1]), np.uint8)
        for children, others in (tails, heads), (heads, tails):
            in_tree = parents[children] == others
            labels[children[in_tree]] = self.flips[edges[in_tree]]
        climbing = np.flatnonzero(parents != top)
        while len(climbing):
            labels[climbing] ^= labels[parents[climbing]]
            parents[climbing] = parents[parents[climbing]]
            climbing = climbing[parents[climbing] != top]
        lit = labels[:top].reshape(len(events), self.size, labels.shape[1])[:, 1:] * events[:, self.used, None]
        return np.unpackbits(np.bitwise_xor.reduce(lit, axis=1), axis=1, count=self.num_observables)


def _graph(tails: Array, heads: Array, size: int) -> Matrix:
    return sparse.csr_array((np.ones(len(tails)), (tails.astype(np.int32), heads.astype(np.int32))), shape=(size, size))
