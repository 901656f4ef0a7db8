"""Rounds of commuting Pauli measurements."""

from collections.abc import Sequence
from itertools import count

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Matrix
from ftmaps.algebra.paulis import commutators, product_texts
from ftmaps.circuits.program import parse, unroll
from ftmaps.webs.basis import WebPool
from ftmaps.webs.checks import sweep_forward


def commuting_rounds(checks: Matrix) -> tuple[Matrix, ...]:
    """Each check goes in the first round that it commutes with."""
    rounds: list[int] = []
    for index, clashes in enumerate(gf2.to_rows(commutators(checks, checks))):
        taken = {rounds[other] for other in clashes if other < index}
        rounds.append(next(number for number in count() if number not in taken))
    return tuple(checks[np.equal(rounds, number)] for number in range(max(rounds, default=0) + 1))


def lightened(paulis: Matrix) -> Matrix:
    """Light independent generators of the same group."""
    pool = WebPool(paulis, gf2.to_rows(paulis), np.ones(paulis.shape[1]))
    rows = list(range(paulis.shape[0]))
    pool.descend(rows, rows)
    return gf2.from_rows([pool.keys[row] for row in sorted(pool.independent(pool.by_weight(rows)))], paulis.shape[1])


def steady_stabilizers(rounds: Sequence[Matrix]) -> Matrix:
    """The stabilizers at the end of a period, once further periods add none."""
    size = rounds[0].shape[1] // 2
    period = stim.Circuit("\nTICK\n".join(f"MPP[box] {' '.join(product_texts(checks))}" for checks in rounds))
    layers = unroll(parse(period)).by_layer()
    live: list[set[int]] = []
    while True:
        found = sweep_forward(layers, lambda op, _: op.layer, [(pauli, -1) for pauli in live])
        before, live = len(live), [pauli for _, pauli, _ in found.live]
        if len(live) == before:
            return lightened(gf2.from_rows([[slot // 2 + slot % 2 * size for slot in p] for p in live], 2 * size))
