"""Rounds of commuting Pauli measurements."""

from collections.abc import Sequence
from itertools import count

import numpy as np
import stim
from scipy.sparse.csgraph import breadth_first_order

from ftmaps.circuits.program import parse, unroll
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import express
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.paulis import commutators, product_texts, split
from ftmaps.spacetime.light_bases import WebPool
from ftmaps.spacetime.sweep import sweep_forward
from ftmaps.support.errors import warn


def gauge_rounds(checks: Matrix, stabilizers: Matrix) -> tuple[Matrix, ...]:
    """Few rounds of commuting gauge operators, from whose results every stabilizer follows in one pass.

    Commuting rounds are not enough: the factors of a stabilizer must be measured before anything that anticommutes with
    their product so far. Rounds of one kind of Pauli do that for any CSS code, in whatever order its checks are listed.
    Taking each check after one that it anticommutes with finds the same two rounds under any one-qubit Cliffords.
    """
    xs, zs = (gf2.weights(part) > 0 for part in split(checks))
    is_y = gf2.weights(gf2.add(*split(checks))) == 0
    kinds = xs + 2 * zs + is_y
    by_kind = tuple(each for kind in dict.fromkeys(kinds.tolist()) for each in _commuting_rounds(checks[kinds == kind]))
    options = sorted([_commuting_rounds(checks), by_kind, _commuting_rounds(checks[_outwards(checks)])], key=len)
    for rounds in *options, *(each + each[:-1] for each in options):
        if not unmeasured(stabilizers, _period(rounds), periods=1):
            return rounds
    missing = unmeasured(stabilizers, _period(options[0]), periods=1)
    warn(
        f"no order of the gauge operators was found that measures {len(missing)} of the stabilizers, so one more "
        "round measures those directly. To choose the rounds, give them as a schedule."
    )
    return *options[0], stabilizers[missing]


def _outwards(checks: Matrix) -> list[int]:
    """The rows in breadth-first order over the pairs that anticommute."""
    clashes, order = commutators(checks, checks), dict[int, None]()
    for start in range(checks.shape[0]):
        if start not in order:
            order |= dict.fromkeys(breadth_first_order(clashes, start, return_predecessors=False).tolist())
    return list(order)


def _commuting_rounds(checks: Matrix) -> tuple[Matrix, ...]:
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
    pool.reduce_weights(rows, rows)
    return gf2.from_rows([pool.keys[row] for row in sorted(pool.independent(pool.by_weight(rows)))], paulis.shape[1])


def steady_stabilizers(rounds: Sequence[Matrix]) -> Matrix:
    """The stabilizers at the end of a period, once further periods add none."""
    return lightened(_learnt(_period(rounds), rounds[0].shape[1] // 2, None))


def unmeasured(stabilizers: Matrix, period: stim.Circuit, periods: int | None) -> list[int]:
    """The rows whose values are not known after so many periods from an unknown state, or after any number."""
    terms = express(stabilizers, _learnt(period, stabilizers.shape[1] // 2, periods))
    return [row for row, own in enumerate(terms) if own is None]


def _period(rounds: Sequence[Matrix]) -> stim.Circuit:
    return stim.Circuit("\nTICK\n".join(f"MPP[box] {' '.join(product_texts(checks))}" for checks in rounds))


def _learnt(period: stim.Circuit, size: int, periods: int | None) -> Matrix:
    """Generators of the known Paulis on the first `size` qubits. The others are ancillas."""
    program = unroll(parse(period, with_noise=False))
    layers, ancillas = program.by_layer(), [qubit for qubit in program.qubits if qubit >= size]
    live: list[set[int]] = []
    for _ in count() if periods is None else range(periods):
        found = sweep_forward(layers, lambda op, _: op.layer, [(pauli, -1) for pauli in live], discarded=ancillas)
        before, live = len(live), [pauli for _, pauli, _ in found.live]
        if len(live) == before:
            break
    return gf2.from_rows([[slot // 2 + slot % 2 * size for slot in pauli] for pauli in live], 2 * size)
