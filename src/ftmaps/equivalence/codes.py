"""Line up two codes by a renumbering of their qubits, or tell them apart by an invariant."""

from collections.abc import Iterator

import numpy as np

from ftmaps.codes.code import Code
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.elimination import rank, same_span
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.equivalence.faults import Mismatch, Pairing, both_faults
from ftmaps.equivalence.graphs import TOO_MANY, Graph, TooManySymmetries, halfway, in_turn, isomorphisms
from ftmaps.equivalence.layouts import qubits_text
from ftmaps.equivalence.lightest import lightest_vectors
from ftmaps.equivalence.pairing import OUT_OF_TIME
from ftmaps.spacetime.model import Model
from ftmaps.support.errors import listing

ANY_RENUMBERING = "the qubits are renumbered in any way, with or without Hadamards"
_NOTE = "Signs were not compared, nor the choice of checks: only the groups that the checks generate."


def pair_codes(first: Code, second: Code, deadline: float) -> Pairing | Mismatch:
    """A mismatch that is not settled has the two models, whose distances may still tell them apart."""
    models = Model(first.complex), Model(second.complex)
    dynamical = [code.kind == "dynamical" for code in (first, second)]
    if (first.n, first.k) != (second.n, second.k):
        text = f"the first code has n = {first.n} and k = {first.k}, the second n = {second.n} and k = {second.k}"
        return Mismatch(ANY_RENUMBERING, text)
    groups = _groups(first), _groups(second)
    if any(dynamical) and len(groups[0]) != len(groups[1]):
        return Mismatch(ANY_RENUMBERING, "their schedules have different numbers of rounds", None)
    if not any(dynamical) and (ranks := [rank(code.stabilizers) for code in (first, second)])[0] != ranks[1]:
        return Mismatch(ANY_RENUMBERING, "the first code has {} independent stabilizers, the second {}".format(*ranks))
    reason, proofs = "no renumbering was found that takes the checks of one to those of the other", list[bool]()
    try:
        for columns in in_turn(_searches(*groups, deadline, proofs)):
            if all(
                same_span(gf2.to_rows(own), gf2.to_rows(gf2.take_columns(other, columns)))
                for own, other in zip(*groups, strict=True)
            ):
                return _pairing(models, columns)
    except TimeoutError:
        reason, proofs = OUT_OF_TIME, [False]
    except TooManySymmetries:
        reason, proofs = TOO_MANY, [False]
    # One schedule may be the other begun at a later round, and its starting stabilizers say little about it.
    if any(dynamical):
        return Mismatch(ANY_RENUMBERING, reason, None)
    if all(proofs):
        return Mismatch(ANY_RENUMBERING, "the lightest operators in the two codes' groups form different graphs")
    return Mismatch(ANY_RENUMBERING, reason, None, models)


def _groups(code: Code) -> list[Matrix]:
    return [code.stabilizers, *code.rounds] if code.kind == "dynamical" else [code.gauges]


def _searches(
    first: list[Matrix], second: list[Matrix], deadline: float, proofs: list[bool]
) -> Iterator[Iterator[Array]]:
    """Each gives the second's columns for the first's. `proofs` learns which lists of lightest operators are proved."""
    yield iter([np.arange(first[0].shape[1])])
    yield isomorphisms(_graph(first, False), _graph(second, False), halfway(deadline))
    found = [[lightest_vectors(rows, halfway(halfway(deadline))) for rows in groups] for groups in (first, second)]
    proofs += [exact for each in found for _, exact in each]
    lightest = [[rows for rows, _ in each] for each in found]
    for (own, other), hadamards in (lightest, False), ((first, second), True), (lightest, True):
        yield isomorphisms(_graph(own, hadamards), _graph(other, hadamards), deadline)


def _graph(groups: list[Matrix], hadamards: bool) -> Graph:
    """Its points are X and Z on each qubit. With `hadamards`, those two may change places."""
    size = groups[0].shape[1] // 2
    graph = Graph([None] * 2 * size if hadamards else "X" * size + "Z" * size)
    graph.edges += [[qubit, qubit + size] for qubit in range(size)]
    for colour, rows in enumerate(groups):
        graph.add_rows(colour, rows[gf2.group_rows(rows)[1]])
    return graph


def _pairing(models: tuple[Model, Model], columns: Array) -> Pairing:
    size, own = len(columns) // 2, models[0].complex
    qubits = dict(enumerate((columns[:size] % size).tolist()))
    moved = any(qubit != image for qubit, image in qubits.items())
    matching = qubits_text(qubits) if moved else "qubits are paired by their numbers"
    if turned := np.flatnonzero(columns[:size] >= size).tolist():
        matching += f", and X and Z are exchanged on the first's qubits {listing(turned)}"
    webs = (gf2.take_columns(rows, np.argsort(columns)) for rows in (own.detectors, own.observables))
    # With the second's own gauges, this checks that the first's webs are webs of the second.
    other = ChainComplex(models[1].complex.gauges, *webs, nodes=models[1].complex.nodes)
    renumbering = {"qubits": qubits} | ({"hadamards": {qubit: qubits[qubit] for qubit in turned}} if turned else {})
    sides = both_faults((models[0], Model(other)), by_noise=False)
    return Pairing(matching, sides, notes=[_NOTE], renumbering=renumbering if moved or turned else None)
