"""Guesses at the repetition in time, by which to sum each check's detectors. A bad one costs only time.

A wrong result flips two detectors of one check, so a fold contracts such faults, which are edges.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import adjacency, components, edge_ends


def folds(detectors: Matrix, observables: Matrix) -> Iterator[tuple[Matrix, Matrix]]:
    """The symptoms of every fault under each guess, the coarsest first."""
    size, weights = detectors.shape[1], gf2.weights(detectors)
    first, second = edge_ends(detectors)
    edges, sizes = np.flatnonzero(weights == 2), {size}

    def guesses() -> Iterator[Array]:
        # Where detectors compare with the start and not with the round before, a wrong result flips just one.
        yield np.flatnonzero((weights == 1) | (weights == 2))
        # In most qLDPC codes, a fault of a data qubit flips three checks or more.
        yield edges
        # At the boundary of a colour code, and all over a surface code, it flips two.
        yield _timelike(detectors, observables, edges)

    for chosen in guesses():
        labels = components(first[chosen], second[chosen], size + 1)
        count = labels.max() + 1
        if count > 1 and count - 1 not in sizes:
            sizes.add(count - 1)
            # The boundary is the last node, and whatever is joined to it is left out.
            columns = np.where(labels == labels[-1], -1, labels - (labels > labels[-1]))[:-1]
            shifts = _shifts(first[chosen], second[chosen], observables[chosen], labels)
            flips = gf2.add(observables, gf2.product(detectors, shifts)) if shifts.nnz else observables
            yield gf2.product(detectors, gf2.unit_rows(columns, count - 1)), flips


def _shifts(first: Array, second: Array, flips: Matrix, labels: Array) -> Matrix:
    """The observables to add each detector to, so that the edges of a spanning forest flip none."""
    top = len(labels)  # One more node, above a root of each tree. The boundary is the root of its own.
    if not flips.nnz:
        return gf2.zeros(top - 1, flips.shape[1])
    roots = top - 1 - np.unique(labels[::-1], return_index=True)[1]
    graph = adjacency(np.append(first, roots), np.append(second, np.full(len(roots), top)), top + 1)
    order, parents = (each.tolist() for each in breadth_first_order(graph, top, directed=False))
    pairs = map(frozenset, zip(first.tolist(), second.tolist(), strict=True))
    along = dict(zip(pairs, gf2.to_rows(flips), strict=True))
    shifts: list[set[int]] = [set()] * (top + 1)
    for node in order[1:]:
        shifts[node] = shifts[parents[node]].symmetric_difference(along.get(frozenset((node, parents[node])), ()))
    return gf2.from_rows(shifts[: top - 1], flips.shape[1])


def _timelike(detectors: Matrix, observables: Matrix, edges: Array) -> Array:
    """Edges that form paths. Those go first that most often move a detector of one fault to give another fault."""
    if not len(edges):
        return edges
    first, second = (each[edges] for each in edge_ends(detectors))
    keys, weights = gf2.fingerprints(gf2.join(detectors, observables))[:, 0], gf2.weights(detectors)
    near = gf2.transpose(detectors)[first].tocoo()
    by_key, sought = np.argsort(keys), keys[near.col] ^ keys[edges[near.row]]
    moved = by_key[np.searchsorted(keys[by_key], sought) % len(keys)]
    alike = (keys[moved] == sought) & (weights[moved] == weights[near.col])
    scores = np.bincount(near.row[alike], minlength=len(edges))
    # Ties go to detectors that are far apart in number, as a check's are when they are listed round by round.
    order = np.lexsort((-np.abs(first - second), -scores))
    far_ends, chosen = {detector: detector for detector in range(detectors.shape[1])}, []
    for edge, one, other in zip(edges[order].tolist(), first[order].tolist(), second[order].tolist(), strict=True):
        if one in far_ends and other in far_ends and far_ends[one] != other:
            head, tail = far_ends.pop(one), far_ends.pop(other)
            far_ends[head], far_ends[tail] = tail, head
            chosen.append(edge)
    return np.array(chosen, int)
