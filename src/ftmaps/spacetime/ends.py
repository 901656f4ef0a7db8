"""What is known at the two ends of a circuit, and the webs of an open one."""

from dataclasses import dataclass

import numpy as np
import stim

from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.program import Program
from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import kernel
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.paulis import from_paulis, swap_parts
from ftmaps.spacetime.decodable_bases import best_basis
from ftmaps.spacetime.light_bases import Key
from ftmaps.spacetime.stages import lifetimes
from ftmaps.spacetime.sweep import sweep_forward
from ftmaps.spacetime.sweep_orders import is_single_shot, orders
from ftmaps.support.process import collector_paused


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
    starts_in_zeros: bool = False

    @staticmethod
    def closed(program: Program, stabilizers: list[stim.PauliString], unknown_input: bool) -> "Ends":
        """The qubits start in |0>, or in an unknown state with these stabilizers, and are discarded."""
        size = len(program.qubits)
        if unknown_input:
            return Ends(False, _over_qubits(program, stabilizers), [], [], starts_in_zeros=not size)
        return Ends(False, gf2.unit_rows(np.arange(size, 2 * size), 2 * size), [], [], starts_in_zeros=True)

    @staticmethod
    def live(program: Program, stabilizers: list[stim.PauliString], outputs: list[int] | None) -> "Ends":
        """The inputs have these stabilizers, and the outputs stay."""
        inputs, survivors = default_ports(program)
        inputs = sorted({*inputs, *(qubit for pauli in stabilizers for qubit in pauli.pauli_indices())})
        signs = tuple(pauli.sign for pauli in stabilizers)
        return Ends(True, _over_qubits(program, stabilizers), inputs, survivors if outputs is None else outputs, signs)


def _over_qubits(program: Program, paulis: list[stim.PauliString]) -> Matrix:
    size = max(program.qubits, default=-1) + 1
    return gf2.take_columns(from_paulis(paulis, size), [*program.qubits, *(qubit + size for qubit in program.qubits)])


def as_slots(program: Program, paulis: Matrix) -> list[list[int]]:
    """Paulis over the program's qubits, as `sweep_forward` takes them."""
    slots = 2 * np.array(program.qubits, np.int64)
    slots = np.concatenate([slots, slots + 1])
    return [slots[row].tolist() for row in gf2.to_rows(paulis) if row]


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
    logicals = kernel(swap_parts(ends.trivial), known=ends.trivial)
    stabilizers = as_slots(program, ends.trivial)
    single_shot = is_single_shot(program)
    complete: list[Key] = []
    incomplete: list[Key] = []
    for stages, age_of, initial in orders(program, lifetimes(program).tolist()):
        found = sweep_forward(
            stages,
            age_of,
            [(pauli, min(initial[slot >> 1] for slot in pauli) if single_shot else -1) for pauli in stabilizers],
            logicals=as_slots(program, logicals),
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
