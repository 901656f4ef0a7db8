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

    terms = gf2.product(successors[computed], classes)
    rows: list[frozenset[int]] = [frozenset()] * len(computed)
    for index, seed in zip(numbers[:size][seeded].tolist(), gf2.to_rows(seeds[seeded]), strict=True):
        rows[index] = frozenset(seed)
    owners = np.repeat(np.arange(len(computed)), gf2.weights(terms))
    for index, term in zip(owners[::-1].tolist(), terms.indices[::-1].tolist(), strict=True):
        total = rows[index]
        rows[index] = total ^ rows[term] if total else rows[term]
    # One more row, which is empty, stands for the zeros.
    return gf2.from_rows([*rows, ()], seeds.shape[1])[numbers[origins[:size]]]
