"""Sort a circuit's operations into rounds, by its wires alone.

How long a parity lasts must not depend on TICKs, nor on the order in which commuting operations are written. So each
round has five stages, and each operation goes in the first stage of its kind that comes after all it depends on.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, reduce
from operator import xor

import numpy as np

from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.program import Op, Program
from ftmaps.complexes.complex import Z
from ftmaps.complexes.gf2 import Array

# A round has a stage for each kind of operation, in this order.
_RESET, _GATE, _MEASURE_AND_RESET, _PRODUCT, _READOUT = range(STAGES := 5)


def lifetimes(program: Program) -> Array:
    """At the nodes where a qubit is prepared or read out alone: the share of the circuit between the two.

    Within a layer, a long-lived qubit counts as prepared first and measured last.
    """
    lives = np.zeros(program.num_nodes)
    born = {qubit: (2 * index, 0) for index, qubit in enumerate(program.qubits)}
    for op in program.ops:
        if op.gadget.size == 1 and op.gadget.stabilizer:
            wire, layer = born[op.qubits[0]]
            lives[wire : wire + 2] = op.layer - layer
            if op.gadget.measured:
                lives[op.first + 2] = op.layer - layer
            born[op.qubits[0]] = op.first, op.layer
    for wire, layer in born.values():
        lives[wire : wire + 2] = program.depth - layer
    return lives / (program.depth + 1)


def staged(program: Program) -> Program:
    """The program with each operation in the first stage of its kind that its wires allow, and no idle gates.

    If every ancilla is a new qubit, the wires show one round. Unless that is so, or it is a cluster state, a new
    qubit is then taken to start after the measurements that are written before it.
    """
    program = replace(program, ops=[op for op in program.ops if not _is_idle(op.gadget)])
    layers = _stages(program.ops, by_writing=False)
    if max(layers, default=0) < STAGES:
        data = _data_qubits(program.ops)
        is_cluster = not data and all(op.gadget.size < 2 or op.gadget.text[:3] in ("CZ ", "MPP") for op in program.ops)
        if not is_cluster and not (data and _is_one_round(program.ops, data)):
            layers = _stages(program.ops, by_writing=True)
        if data and max(layers) < STAGES:
            # In a single round, the ancillas come first.
            for index, op in enumerate(program.ops):
                if layers[index] == _READOUT and data.isdisjoint(op.qubits):
                    layers[index] = _MEASURE_AND_RESET
    # A last measurement that reads an observable out comes after its round, so that no check need include it.
    if readouts := logical_readouts(program):
        reading = [index for index, op in enumerate(program.ops) if op.first + 2 * op.gadget.size in readouts]
        last: dict[int, int] = defaultdict(int)
        for op, layer in zip(program.ops, layers, strict=True):
            for qubit in op.qubits:
                last[qubit] = max(last[qubit], layer)
        for index in reading:
            if all(last[qubit] == layers[index] for qubit in program.ops[index].qubits):
                layers[index] += STAGES
    ops = [tuple.__new__(Op, (*op[:4], layer, op.tick, op.line)) for op, layer in zip(program.ops, layers, strict=True)]
    return replace(program, ops=ops, depth=max(layers, default=0) + 1)


def logical_readouts(program: Program) -> set[int]:
    """The last record of each observable that one product measurement reads out, and at most one other prepares."""

    def is_product(node: int) -> bool:
        op = program.ops[bisect(program.ops, node, key=lambda op: op.first) - 1]
        return _kind(op.gadget) == _PRODUCT and node == op.first + 2 * op.gadget.size

    observables = [nodes for nodes in program.observables if nodes and program.ops and is_product(max(nodes))]
    return {max(nodes) for nodes in observables if sum(map(is_product, nodes)) <= 2}


@lru_cache(maxsize=4096)
def _is_idle(gadget: Gadget) -> bool:
    """An identity or a Pauli gate moves no fault."""
    return not (gadget.changes or gadget.stabilizer) and gadget.measured is None and gadget.probed is None


def _data_qubits(ops: list[Op]) -> set[int]:
    """The qubits on which the order of the entangling gates matters, or whose own state passes all of them, as in a
    repetition code. A cluster state has none."""
    commuting: dict[int, set[frozenset[int]]] = {}  # The Paulis that pass all of a qubit's gates so far.
    states: dict[int, frozenset[int]] = defaultdict(lambda: frozenset([Z]))
    data = set()
    for gadget, qubits, *_ in ops:
        if gadget.size == 1 and gadget.stabilizer:
            (qubit,), basis = qubits, frozenset(gadget.stabilizer)
            if gadget.measured and states[qubit] == basis and basis in commuting.get(qubit, ()):
                data.add(qubit)
            states[qubit] = basis
            if qubit in commuting:
                commuting[qubit] = set()
        elif gadget.size == 1:
            states[qubit] = _image(gadget, states[qubit := qubits[0]])
            if qubit in commuting:
                commuting[qubit] = {_image(gadget, pauli) for pauli in commuting[qubit]}
        elif gadget.measured is None:
            for index, qubit in enumerate(qubits):
                passing = _passing(gadget, index)
                if qubit in commuting and not commuting[qubit] & passing:
                    data.add(qubit)
                commuting[qubit] = commuting.get(qubit, passing) & passing
    return data


def _is_one_round(ops: list[Op], data: set[int]) -> bool:
    """Whether the data stays in place, and no two other qubits meet it in the same way."""
    meetings: dict[int, list[tuple[int, Gadget]]] = defaultdict(list)
    read = False
    for gadget, qubits, *_ in ops:
        if gadget.size > 1:
            if read and data.issuperset(qubits):
                return False
            for qubit in qubits:
                meetings[qubit] += [(other, gadget) for other in qubits if other in data and qubit not in data]
        read |= bool(gadget.measured) and not data.isdisjoint(qubits)
    checks = [frozenset(own) for own in meetings.values() if len(own) > 1]
    return len(set(checks)) == len(checks)


def _image(gadget: Gadget, nodes: Iterable[int]) -> frozenset[int]:
    return reduce(xor, (frozenset(gadget.successors[node]) for node in nodes))


@lru_cache(maxsize=4096)
def _passing(gadget: Gadget, index: int) -> set[frozenset[int]]:
    """The Paulis on one qubit of a gate that the gate leaves as they are."""
    paulis = {frozenset(parts): {2 * index + part for part in parts} for parts in ([0], [1], [0, 1])}
    return {pauli for pauli, nodes in paulis.items() if _image(gadget, nodes) == nodes}


@lru_cache(maxsize=4096)
def _kind(gadget: Gadget) -> int:
    if gadget.measured is None:
        return _RESET if gadget.prepared else _GATE
    if gadget.prepared:
        return _MEASURE_AND_RESET
    return _PRODUCT if gadget.size > 1 else _READOUT


def _stages(ops: list[Op], by_writing: bool) -> list[int]:
    layers: list[int] = []
    free: dict[int, int] = {}  # The first stage left to each qubit.
    free_for_products: dict[int, int] = {}  # These may overtake one another if they commute.
    latest: dict[frozenset[int], int] = {}
    users: dict[int, set[frozenset[int]]] = defaultdict(set)  # By slot, as in `sweep_forward`.
    waiting: dict[int, list[int]] = {}  # A reset and the gates after it, until the qubit meets another.
    start = 0
    # Data is prepared and read out all at once, though checks in turn may reach its qubits one after another.
    entangling = [index for index, op in enumerate(ops) if op.gadget.size > 1] or [0]
    for index, (gadget, qubits, *_) in enumerate(ops):
        kind = _kind(gadget)
        if kind == _PRODUCT:
            pauli = frozenset([2 * qubits[node >> 1] + (node & 1) for node in gadget.stabilizer])
            before = {pauli}
            for slot in pauli:
                before ^= users[slot ^ 1]
            for slot in pauli:
                users[slot].add(pauli)
            # A check keeps its own beat, up to a round ahead of its neighbours, unless it joins them midway.
            joins = (
                pauli not in latest
                and any(qubit in waiting for qubit in qubits)
                and max(free.get(qubit, 0) for qubit in qubits) > 2 * STAGES
            )
            slack = 1 if joins else STAGES + 1
            layer = max([max(free_for_products.get(qubit, start), free.get(qubit, 0) - slack) for qubit in qubits])
            layer = max([layer, *[latest.get(other, -1) + 1 for other in before]])
            latest[pauli] = layer = layer + (kind - layer) % STAGES
            for qubit in qubits:
                free[qubit] = max(free.get(qubit, 0), layer + 1)
        else:
            layer = max([free.get(qubit, start) for qubit in qubits], default=0)
            layer += (kind - layer) % STAGES
            for qubit in qubits:
                free[qubit] = free_for_products[qubit] = layer if kind == _GATE else layer + 1
        layers.append(layer)
        if kind == _RESET:
            if index > entangling[0]:
                waiting[qubits[0]] = [index]
        elif kind == _GATE and gadget.size == 1:
            if qubits[0] in waiting:
                waiting[qubits[0]].append(index)
        else:
            for qubit in qubits:
                for early in waiting.pop(qubit, ()):
                    layers[early] = layer - layer % STAGES + layers[early] % STAGES
                    free_for_products[qubit] = max(free_for_products[qubit], layers[early])
            if by_writing and kind != _GATE and qubits:
                start = max(start, layer + 1)
    end = max(layers, default=0) // STAGES * STAGES + _READOUT
    finished = {op.qubits[0] for op in ops[entangling[0] :] if _kind(op.gadget) == _RESET}
    for index in reversed(range(entangling[-1] + 1, len(ops))):
        if _kind(ops[index].gadget) == _READOUT and finished.isdisjoint(ops[index].qubits):
            layers[index] = end
        finished.update(ops[index].qubits)
    return layers


def node_times(program: Program) -> Array:
    """For a staged program, the stage of the operation that each node comes out of.

    A qubit that waits, from the input or from a reset, counts from the round of its next use.
    """
    firsts = np.array([0, *(op.first for op in program.ops), program.num_nodes])
    times = np.repeat([0, *(op.layer for op in program.ops)], np.diff(firsts))
    waiting = {qubit: 2 * index for index, qubit in enumerate(program.qubits)}
    for gadget, qubits, _, first, layer, _, _ in program.ops:
        if gadget.size > 1 or gadget.measured:
            for qubit in qubits:
                if (wire := waiting.pop(qubit, None)) is not None:
                    times[wire] = times[wire + 1] = layer - layer % STAGES
        if gadget.prepared:
            waiting[qubits[0]] = first
    return times
