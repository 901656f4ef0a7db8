"""Pair the qubits of two circuits by the operations on them, and their records by what they measure."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import stim

from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.program import Program
from ftmaps.complexes.gf2 import Array
from ftmaps.equivalence.graphs import Graph, isomorphisms
from ftmaps.support.errors import listing

Legs = frozenset[tuple[int, str]]


class Kept(Enum):
    """What a renaming must keep. Each keeps less than the one before, and so sees through more recompilations."""

    OPERATIONS = "the operations on each qubit, in order"
    ORDER = "the order in which each qubit meets others, and how often it is measured"
    COUPLINGS = "which qubits interact, and how often each is measured"


class Renaming(NamedTuple):
    """The second circuit's qubit, and its record, for each of the first's."""

    qubits: dict[int, int]
    records: Array

    @property
    def moved(self) -> dict[int, int]:
        """The qubits whose numbers change."""
        return {own: other for own, other in self.qubits.items() if own != other}

    @property
    def text(self) -> str:
        """The renaming, for a verdict."""
        parts = [qubits_text(self.qubits)] if self.moved else []
        return ", and ".join([*parts, "records are paired by their qubits"] if len(self.records) else parts)

    @property
    def tables(self) -> dict[str, dict[int, int]]:
        """The renaming, for JSON."""
        return {"qubits": self.qubits, "records": dict(enumerate(self.records.tolist()))}


def qubits_text(qubits: Mapping[int, int]) -> str:
    moves = [f"{own} -> {other}" for own, other in qubits.items() if own != other]
    return f"the first's qubits are renumbered ({listing(moves)})"


def pair_records(first: Program, second: Program, qubits: Mapping[int, int] | None = None) -> Renaming | None:
    """The k-th measurement of some qubits with the k-th of their images, which by default are themselves."""
    if len(first.record_nodes) != len(second.record_nodes):
        return None
    qubits = {qubit: qubit for qubit in first.qubits} if qubits is None else qubits
    # Letters part the checks that share their qubits. Without them, a change of basis is seen through.
    for lettered in True, False:
        waiting = defaultdict(list)
        for record, op in reversed(list(enumerate(second.measurements))):
            waiting[_measured(op.gadget, op.qubits, lettered)].append(record)
        keys = [_measured(op.gadget, [qubits[qubit] for qubit in op.qubits], lettered) for op in first.measurements]
        if all(len(waiting[key]) == count for key, count in Counter(keys).items()):
            return Renaming(dict(qubits), np.array([waiting[key].pop() for key in keys], int))
    return None


def _measured(gadget: Gadget, qubits: Sequence[int], lettered: bool) -> Hashable:
    if not lettered:
        return frozenset(qubits)
    return frozenset(zip(qubits, gadget.measured or "", strict=True)) if qubits else gadget.inverted


def renamings(
    programs: Sequence[Program],
    deadline: float,
    *,
    kept: Kept,
    stabilizers: Sequence[stim.PauliString] = (),
    marks: Sequence[Mapping[int, Hashable]] = ({}, {}),
) -> Iterator[Renaming]:
    """Those that also keep the input `stabilizers` and each qubit's mark. May end in `TooManySymmetries`."""
    named = {qubit for pauli in stabilizers for qubit in pauli.pauli_indices()}
    qubits = [sorted(named.union(program.qubits, own)) for program, own in zip(programs, marks, strict=True)]
    graphs = [_graph(*each, stabilizers, kept) for each in zip(programs, qubits, marks, strict=True)]
    for images in isomorphisms(graphs[0], graphs[1], deadline):
        paired = {own: qubits[1][image] for own, image in zip(qubits[0], images.tolist(), strict=True)}
        if renaming := pair_records(programs[0], programs[1], paired):
            yield renaming


def _graph(
    program: Program,
    qubits: list[int],
    marks: Mapping[int, Hashable],
    stabilizers: Sequence[stim.PauliString],
    kept: Kept,
) -> Graph:
    """The uses of one operation on the same qubits share a vertex, so the graph does not grow with the rounds."""
    uses: dict[tuple[str, Legs], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    steps, exact = dict.fromkeys(qubits, 0), kept is Kept.OPERATIONS
    for op in program.ops:
        name, roles = _roles(op.gadget, exact)
        groups = [op.qubits] if op.gadget.edges is None else [(op.qubits[a], op.qubits[b]) for a, b in op.gadget.edges]
        for group in groups if name else ():
            times = uses[name, frozenset(zip(group, roles, strict=True))]
            for qubit in group:
                times[qubit].append(steps[qubit])
        for qubit in op.qubits if exact or len(op.qubits) > 1 else ():
            steps[qubit] += 1
    for legs in _feedback(program):
        for qubit, _ in legs:
            uses["feedback", legs][qubit].append(0)
    points = {qubit: index for index, qubit in enumerate(qubits)}
    graph = Graph(marks.get(qubit) for qubit in qubits)
    for (name, legs), times in uses.items():
        ends = []
        for qubit, role in legs:
            timed = exact or kept is Kept.ORDER and len(legs) > 1
            when = tuple(times[qubit]) if timed else len(times[qubit]) if name == "measurement" else 0
            ends.append(graph.add((name, role, when), [points[qubit]]))
        if len(ends) > 1:
            graph.add("operation", ends)
    for pauli in stabilizers:
        ends = [graph.add(("input", pauli[qubit]), [points[qubit]]) for qubit in pauli.pauli_indices()]
        graph.add(("stabilizer", pauli.sign), ends)
    return graph


def _feedback(program: Program) -> Iterator[Legs]:
    """The qubits that each controlling record measures, with the qubit that it flips."""
    firsts = [op.first for op in program.ops]
    for nodes in program.feedback:
        control, target = (program.ops[bisect_right(firsts, node) - 1] for node in nodes)
        yield frozenset([*((qubit, "control") for qubit in control.qubits), (target.qubits[0], "target")])


@lru_cache(maxsize=1024)
def _roles(gadget: Gadget, exact: bool) -> tuple[str, Sequence[str]]:
    """A name, which is empty if the graph leaves the operation out, and what it does with each qubit."""
    if gadget.edges is not None:
        return "CZ" if exact else "gate", ["", ""]
    name, _, targets = gadget.text.partition(" ")
    if gadget.measured is not None:
        letters = list(gadget.measured) if exact or gadget.size > 1 else [""] * gadget.size
        return f"{name} {gadget.inverted}" if exact else "measurement", letters
    if not exact:
        return "gate" if gadget.size > 1 else "", [""] * gadget.size
    if name.startswith("SPP"):
        return f"{name} {'!' in targets}", [letter for letter in targets if letter in "XYZ"]
    return name, [""] * gadget.size if stim.gate_data(name).is_symmetric_gate else targets.split()
