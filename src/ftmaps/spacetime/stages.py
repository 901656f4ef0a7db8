"""Sort a circuit's operations into rounds, by its wires alone.

How long a parity lasts must not depend on TICKs, nor on the order in which commuting operations are written. So each
round has five stages, and each operation goes in the first stage of its kind that comes after all it depends on.
"""

from bisect import bisect
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.program import Op, Program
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
    """The program with each operation in the first stage of its kind that its wires allow.

    If every ancilla is a new qubit, the wires show one round. Unless that is a cluster state, a new qubit is then
    taken to start after the measurements that are written before it.
    """
    layers = _stages(program.ops, by_writing=False)
    if max(layers, default=0) < STAGES:
        data = _data_qubits(program.ops)
        if data or any(op.gadget.size > 1 and op.gadget.text[:3] not in ("CZ ", "MPP") for op in program.ops):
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
    """The last record of each observable, where that is the result of a product measurement."""
    last = {max(nodes, default=-1) for nodes in program.observables}
    ops = (program.ops[bisect(program.ops, node, key=lambda op: op.first) - 1] for node in last if program.ops)
    return last.intersection(op.first + 2 * op.gadget.size for op in ops if _kind(op.gadget) == _PRODUCT)


def _data_qubits(ops: list[Op]) -> set[int]:
    """The qubits on which the order of the entangling gates matters. A cluster state has none."""
    commuting: dict[int, set[int]] = {}  # Of X and Z, those that pass all of a qubit's gates so far.
    data = set()
    for gadget, qubits, *_ in ops:
        if gadget.size == 1 and qubits[0] in commuting:
            commuting[qubits[0]] = set()
        elif gadget.size > 1 and gadget.measured is None:
            for index, qubit in enumerate(qubits):
                passing = {part for part in (0, 1) if gadget.successors[2 * index + part] == (2 * index + part,)}
                if qubit in commuting and not commuting[qubit] & passing:
                    data.add(qubit)
                commuting[qubit] = commuting.get(qubit, passing) & passing
    return data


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
    finished: set[int] = set()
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
