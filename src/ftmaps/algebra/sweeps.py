"""Back substitution in a triangular system over GF(2)."""

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Matrix
from ftmaps.support.memory import collector_paused


@collector_paused()
def sweep_back(successors: Matrix, seeds: Matrix) -> Matrix:
    """The matrix whose row i is row i of `seeds` plus its own rows `successors[i]`, which are later."""
    size = successors.shape[0]
    counts, seeded = gf2.weights(successors), gf2.weights(seeds) > 0
    # Most rows are zero or copy one other row. Those are resolved by pointer jumping.
    computed = np.flatnonzero(seeded | (counts > 1))
    origins = np.full(size + 1, size)
    copies = np.flatnonzero(counts == 1)
    origins[copies] = successors.indices[successors.indptr[copies]]
    origins[computed] = computed
    while not np.array_equal(further := origins[origins], origins):
        origins = further
    numbers = np.full(size + 1, -1)
    numbers[computed] = np.arange(len(computed))
    classes = gf2.unit_rows(numbers[origins[:size]], len(computed))

    terms = gf2.to_rows(gf2.product(successors[computed], classes))
    rows = list(map(frozenset, gf2.to_rows(seeds[computed])))
    for index in reversed(range(len(rows))):
        total = rows[index]
        for term in terms[index]:
            total = total ^ rows[term] if total else rows[term]
        rows[index] = total
    return gf2.product(classes, gf2.from_rows(rows, seeds.shape[1]))
