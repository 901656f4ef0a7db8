"""Pair the faults of two complexes by the webs that they flip."""

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array, Matrix

UNMATCHED = -2


def match_signatures(first: Matrix, second: Matrix) -> tuple[Array, Array]:
    """For each column of either matrix, an equal column of the other: -1 if it is zero, or `UNMATCHED`.

    Row i of both matrices must be the same web.
    """
    keys = gf2.random_keys(first.shape[0])
    classes, distinct = gf2.group_keys(
        np.vstack([gf2.fingerprints(gf2.transpose(side), keys) for side in (first, second)])
    )
    sides = np.split(classes, [first.shape[1]])
    partners = []
    for own, other in sides, sides[::-1]:
        members = np.full(len(distinct) + 1, UNMATCHED)
        members[other[::-1]] = np.arange(len(other))[::-1]
        members[-1] = -1
        partners.append(members[own])
    return partners[0], partners[1]
