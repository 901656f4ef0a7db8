"""Light sums of detectors: the checks that were left out for being redundant.

They see nothing new, so adding them changes no distance. But a model that lacks a few has gaps in its repetition,
and no symmetry.
"""

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Matrix
from ftmaps.distances.searches import RandomSearch
from ftmaps.distances.symmetry import find_generators
from ftmaps.support.process import check_time

ATTEMPTS = 48  # In a row with nothing new. One attempt shows a missing check about one time in ten.
_FEWEST_TERMS = 8  # A few neighbours may have a light sum too. A redundancy runs through much of the code.
_MOST_ENTRIES = 2**26  # Each attempt holds faults x detectors bytes.
_MOST_MISSING = 1 / 4  # With more light sums than this share of the detectors, they are not a few dropped checks.


def missing_checks(detectors: Matrix, deadline: float) -> Matrix:
    """Rows of detectors whose sums are new, no heavier than some detector, and make the model symmetric."""
    count, size = detectors.shape
    if not detectors.nnz or count * size > _MOST_ENTRIES or not RandomSearch.fits(detectors):
        return gf2.zeros(0, size)
    search, columns = RandomSearch(detectors, gf2.zeros(count, 0)), gf2.transpose(detectors)
    known, heaviest = set(map(tuple, gf2.to_rows(columns))), gf2.weights(columns).max()
    starts = detectors.indptr[:-1][gf2.weights(detectors) > 0]
    sums: list[list[int]] = []
    idle = 0
    while idle < ATTEMPTS:
        check_time(deadline)
        idle += 1
        # Each sum of this basis is flipped by one fault of a random information set, as a light one is likely to be.
        basis = search.eliminate(search.rng.permutation(count))[0]
        flipped, terms = (
            np.unpackbits(words.view(np.uint8), axis=1, count=size, bitorder="little")
            for words in (np.bitwise_xor.reduceat(basis[detectors.indices], starts), basis)
        )
        weights = flipped.sum(axis=0, dtype=np.int32)
        light = terms[:, (weights > 0) & (weights <= heaviest) & (terms.sum(axis=0, dtype=np.int32) >= _FEWEST_TERMS)].T
        candidates = gf2.mod2(light)
        for row, faults in zip(gf2.to_rows(candidates), gf2.to_rows(gf2.product(candidates, columns)), strict=True):
            if tuple(faults) not in known:
                known.add(tuple(faults))
                sums.append(row)
                idle = 0
        if len(sums) > _MOST_MISSING * size:
            return gf2.zeros(0, size)
    found = gf2.from_rows(sums, size)
    # Sums that were never checks would spoil the folds, so symmetry must bear the guess out.
    if sums and find_generators(gf2.join(detectors, gf2.product(detectors, gf2.transpose(found))), deadline):
        return found
    return gf2.zeros(0, size)
