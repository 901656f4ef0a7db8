"""What is known at the two ends of a circuit, and the webs of an open one."""

from dataclasses import dataclass

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import kernel
from ftmaps.algebra.gf2 import Matrix
from ftmaps.algebra.paulis import from_paulis, swap_parts
from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.program import Program
from ftmaps.circuits.wiring import Wiring
from ftmaps.support.memory import collector_paused
from ftmaps.webs.basis import Key
from ftmaps.webs.checks import sweep_forward
from ftmaps.webs.locality import best_basis
from ftmaps.webs.orders import is_timeless, orders
from ftmaps.webs.stages import lifetimes


@dataclass(frozen=True, eq=False)
class Ends:
    """`trivial` holds the Paulis that do nothing to the input, over the program's qubits as (X | Z).

    For an open circuit, they are the input stabilizers without their `signs`.
    """

    open: bool
    trivial: Matrix
    inputs: list[int]
    outputs: list[int]
    signs: tuple[complex, ...] = ()

    @property
    def starts_in_zeros(self) -> bool:
        return bool(not self.open and 2 * self.trivial.shape[0] == self.trivial.shape[1])

    @staticmethod
    def closed(num_qubits: int, unknown_input: bool) -> "Ends":
        paulis = np.arange(0 if unknown_input else num_qubits, 2 * num_qubits)
        return Ends(False, gf2.unit_rows(paulis, 2 * num_qubits), [], [])

    @staticmethod
    def live(program: Program, stabilizers: list[stim.PauliString], outputs: list[int] | None) -> "Ends":
        size = max(program.qubits, default=-1) + 1
        columns = [*program.qubits, *(qubit + size for qubit in program.qubits)]
        trivial = gf2.take_columns(from_paulis(stabilizers, size), columns)
        inputs, survivors = default_ports(program)
        inputs = sorted({*inputs, *(qubit for pauli in stabilizers for qubit in pauli.pauli_indices())})
        signs = tuple(pauli.sign for pauli in stabilizers)
        return Ends(True, trivial, inputs, survivors if outputs is None else outputs, signs)


def default_ports(program: Program) -> tuple[list[int], list[int]]:
    """Inputs are the qubits that are not reset first. Of the others, those measured last are ancillas."""
    first: dict[int, Gadget] = {}
    last: dict[int, Gadget] = {}
    for op in program.ops:
        for qubit in op.qubits:
            first.setdefault(qubit, op.gadget)
            last[qubit] = op.gadget
    fresh = {qubit for qubit, gadget in first.items() if gadget.prepared and not gadget.measured}
    ancillas = {qubit for qubit in fresh if last[qubit].measured and last[qubit].size == 1}
    return sorted(set(program.qubits) - fresh), sorted(set(program.qubits) - ancillas)


@collector_paused()
def open_webs(wiring: Wiring, ends: Ends) -> tuple[Matrix, Matrix, int]:
    """Light detectors, the observables, and how many detectors are complete. Those come first."""
    program = wiring.program
    slots = 2 * np.array(program.qubits, np.int64)
    slots = np.concatenate([slots, slots + 1])
    logicals = kernel(swap_parts(ends.trivial), known=ends.trivial)
    stabilizers = [slots[row].tolist() for row in gf2.to_rows(ends.trivial) if row]
    timeless = is_timeless(program)
    complete: list[Key] = []
    incomplete: list[Key] = []
    for stages, age_of, initial in orders(program, lifetimes(program).tolist()):
        found = sweep_forward(
            stages,
            age_of,
            [(pauli, min(initial[slot >> 1] for slot in pauli) if timeless else -1) for pauli in stabilizers],
            logicals=(slots[row].tolist() for row in gf2.to_rows(logicals)),
            discarded=sorted(set(program.qubits) - set(ends.outputs)),
        )
        complete += found.checks
        incomplete += found.backles
        observables: list[Key] = []
        for records, pauli, logical in found.live:
            reads = {program.last_wires[slot >> 1] + 1 - (slot & 1) for slot in pauli}
            (observables if logical else incomplete).append(frozenset(records | reads))
    # The task ids of stored memory experiments hash their detectors, so those of several rounds must not change.
    refined = program.depth <= 1
    complete = best_basis(wiring, [], complete, refined=refined)
    detectors = sorted(complete, key=max) + sorted(best_basis(wiring, complete, incomplete, refined=refined), key=max)
    return wiring.webs(detectors, as_written=False), wiring.webs(observables, as_written=False), len(complete)
