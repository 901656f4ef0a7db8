"""A guess at which detectors matter to each observable, such as one basis of a CSS code. Any guess is safe to use."""

from collections import defaultdict

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import components

_MOST_PARTS = 256  # Faults to try as a part of each one. The lightest go first, and a circuit needs fewer.


def sectors(detectors: Matrix, observables: Matrix, elementary: Array) -> list[tuple[Array, list[int]]]:
    """Groups of observables, each after the detectors that simple faults connect it to. Each observable is in one."""
    found = _connected(detectors, observables, np.flatnonzero(elementary))
    # An error model calls every fault elementary, and a circuit may turn an X into a Y.
    if any(len(sector) in (0, len(np.unique(detectors.indices))) for sector, _ in found):
        found = _connected(detectors, observables, _indivisible(detectors, observables))
    return found


def bases(detectors: Matrix, observables: Matrix) -> list[tuple[Array, list[int]]]:
    """The same from the error model alone, for a decoder. Each row of the matrices is a fault.

    A flag or a herald is connected to nothing by a simple fault, but tells of either basis, so it goes with all.
    """
    simple = _indivisible(detectors, observables)
    joined = detectors[simple[gf2.weights(detectors)[simple] > 1]].indices
    alone = np.setdiff1d(detectors.indices, joined)
    found = [(np.union1d(own, alone), members) for own, members in _connected(detectors, observables, simple)]
    # In a small code, a fault between two boundaries is not simple, and a basis can fall apart. That would show here.
    everything = np.arange(detectors.shape[1])
    return [
        (everything, members)
        if _confuses(gf2.take_columns(detectors, own), flips := gf2.take_columns(observables, members))
        > _confuses(detectors, flips)
        else (own, members)
        for own, members in found
    ]


def _confuses(detectors: Matrix, observables: Matrix) -> bool:
    """Whether one or two faults flip an observable and no detector."""
    unseen = bool((gf2.weights(observables)[gf2.weights(detectors) == 0]).any())
    return unseen or len(gf2.group_rows(gf2.join(detectors, observables))[1]) > len(gf2.group_rows(detectors)[1])


def _connected(detectors: Matrix, observables: Matrix, faults: Array) -> list[tuple[Array, list[int]]]:
    faults = faults[gf2.weights(detectors)[faults] > 0]
    simple, size = detectors[faults], detectors.shape[1]
    firsts = simple.indices[simple.indptr[:-1]]
    labels = components(np.repeat(firsts, gf2.weights(simple)), simple.indices, size)
    groups = defaultdict(list)
    for index, odd in enumerate(gf2.to_rows(gf2.transpose(observables[faults]))):
        groups[tuple(np.unique(labels[firsts[odd]]).tolist())].append(index)
    return [(np.flatnonzero(np.isin(labels, group)), members) for group, members in groups.items()]


def _indivisible(detectors: Matrix, observables: Matrix) -> Array:
    """Faults that are not the sum of two with no detector in common, as a Y is of an X and a Z."""
    faults = np.flatnonzero(weights := gf2.weights(detectors))
    firsts = detectors.indices[detectors.indptr[faults]]
    order = np.lexsort((weights[faults], firsts))
    faults, firsts = faults[order], firsts[order]
    keys, weights = gf2.fingerprints(gf2.join(detectors, observables))[faults, 0], weights[faults]
    by_key = np.argsort(keys)
    sorted_keys, divisible = keys[by_key], np.zeros(len(faults), bool)
    # One of the two parts has the same first detector as the whole, and is lighter.
    wholes, parts = np.arange(len(faults)), np.searchsorted(firsts, firsts)
    for _ in range(_MOST_PARTS):
        open_ = (weights[parts] < weights[wholes]) & ~divisible[wholes]
        if not open_.any():
            break
        wholes, parts = wholes[open_], parts[open_]
        sought = keys[wholes] ^ keys[parts]
        rests = by_key[np.searchsorted(sorted_keys, sought) % len(faults)]
        divisible[wholes] = (keys[rests] == sought) & (weights[parts] + weights[rests] == weights[wholes])
        parts = parts + 1
    return np.asarray(faults[~divisible])
