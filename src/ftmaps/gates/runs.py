"""The runs of commuting gates in a real circuit, with what their faults flip there."""

from itertools import product

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Matrix
from ftmaps.circuits.gadgets import pauli_nodes
from ftmaps.circuits.steps import gate_data
from ftmaps.gates.faults import distinct_symptoms, ideal_operations, node_symptoms, operation_faults
from ftmaps.gates.hooks import NO_FLAG, Runs
from ftmaps.spacetime.spacetime import Spacetime

# The Pauli by which each controlled gate acts on its two qubits.
LETTERS = {f"{first}C{second}".removeprefix("Z"): first + second for first, second in product("XYZ", repeat=2)}


def circuit_runs(spacetime: Spacetime, movable: dict[int, tuple[int, int]], flags: dict[tuple[int, ...], int]) -> Runs:
    """`movable` gives some operations their gate's number and their stage. A run may go on into the next stage.

    `flags` numbers the runs that may have one, each known by its qubit and then its gates.
    """
    program, symptoms = spacetime.wiring.program, node_symptoms(spacetime)
    current: dict[int, int] = {}
    letters: list[str] = []
    wires, members, uses, others = [], [], [], []
    for index, (op, ideal) in enumerate(zip(program.ops, ideal_operations(program), strict=True)):
        if index not in movable:
            if not ideal:
                others.append(op)
            for qubit in op.qubits:
                current.pop(qubit, None)
            continue
        for side, letter in enumerate(LETTERS[gate_data(op.gadget.text.split()[0]).name]):
            if (qubit := op.qubits[side]) not in current or letters[current[qubit]] != letter:
                current[qubit] = len(letters)
                letters.append(letter)
                wires.append(0)
                members.append([qubit])
            wires[current[qubit]] = op.first + 2 * side
            members[current[qubit]].append(movable[index][0])
        uses.append((*(current[qubit] for qubit in op.qubits), *movable[index]))

    def at_the_ends(paulis: list[str]) -> Matrix:
        nodes = [[wire + part for part in pauli_nodes(each)] for wire, each in zip(wires, paulis, strict=True)]
        return gf2.product(gf2.from_rows(nodes, program.num_nodes), symptoms)

    table = np.array(uses, int).reshape(-1, 4)
    return Runs(
        own=at_the_ends(letters),
        tail=at_the_ends(["X" if letter == "Z" else "Z" for letter in letters]),
        others=distinct_symptoms(operation_faults(others, program.num_nodes), symptoms),
        num_detectors=spacetime.webs[0].shape[0],
        ends=table[:, :2],
        gates=table[:, 2],
        stages=table[:, 3],
        ideal=np.zeros(len(letters), bool),
        flags=np.array([flags.get(tuple(each), NO_FLAG) for each in members], int),
    )
