"""What is known at the two ends of a circuit, and the webs of an open one."""

from dataclasses import dataclass

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import kernel
from ftmaps.algebra.gf2 import Matrix
from ftmaps.algebra.paulis import swap_parts
from ftmaps.circuits.checks import sweep_forward
from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes.basis import WebPool


@dataclass(frozen=True, eq=False)
class Ends:
    """`trivial` holds the Paulis that do nothing to the input, over the program's qubits as (X | Z)."""

    open: bool
    trivial: Matrix
    outputs: list[int]

    @staticmethod
    def closed(num_qubits: int, unknown_input: bool) -> "Ends":
        paulis = np.arange(0 if unknown_input else num_qubits, 2 * num_qubits)
        return Ends(False, gf2.unit_rows(paulis, 2 * num_qubits), [])


def open_webs(wiring: Wiring, ends: Ends) -> tuple[Matrix, Matrix, int]:
    """Light detectors, the observables, and how many detectors are complete. Those come first."""
    program = wiring.program
    slots = 2 * np.array(program.qubits, np.int64)
    slots = np.concatenate([slots, slots + 1])
    logicals = kernel(swap_parts(ends.trivial), known=ends.trivial)
    found = sweep_forward(
        program.by_layer(),
        lambda op, _: op.layer,
        ((slots[row].tolist(), -1) for row in gf2.to_rows(ends.trivial) if row),
        logicals=(slots[row].tolist() for row in gf2.to_rows(logicals)),
        discarded=sorted(set(program.qubits) - set(ends.outputs)),
    )
    spackles: list[frozenset[int]] = []
    observables: list[frozenset[int]] = []
    for records, pauli, logical in found.live:
        reads = {program.last_wires[slot >> 1] + 1 - (slot & 1) for slot in pauli}
        (observables if logical else spackles).append(frozenset(records | reads))
    groups = [[check for check in found.checks if check], found.backles, spackles, observables]
    seeds = [seed for group in groups for seed in group]
    pool = WebPool(wiring.webs(seeds, as_written=False), seeds)
    bounds = np.cumsum([0, *map(len, groups)])
    complete, from_input, to_output, logical_rows = (list(range(*bounds[i : i + 2])) for i in range(4))
    pool.descend(complete, complete)
    complete = sorted(pool.independent(pool.by_weight(complete)))
    for incomplete in from_input, to_output:
        pool.descend(incomplete, complete + incomplete)
    detectors = complete + from_input + to_output
    merged = gf2.unit_rows(pool.classes, pool.width).T
    return gf2.product(pool.matrix(detectors), merged), gf2.product(pool.matrix(logical_rows), merged), len(complete)
