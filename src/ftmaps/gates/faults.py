"""The faults of a circuit's gates, resets and measurements, each counted as one, whether or not it has noise."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.program import Op, Program
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.distances.bounds import Bounds, distance_bounds
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import warn
from ftmaps.support.progress import stage


def ideal_operations(program: Program) -> list[bool]:
    """Those tagged `[ideal]`, and products that are measured before all of a noisy circuit's noise, or after it."""
    lines = program.channels.noise(program.num_nodes)[1]
    first, last = (lines.min(), lines.max()) if len(lines) else (-np.inf, np.inf)
    return [
        program.tags.get(op.line) == IDEAL
        or op.gadget.probed is not None
        or not op.gadget.size
        or (op.gadget.measured is not None and op.gadget.size > 1 and not first <= op.line <= last)
        for op in program.ops
    ]


def warn_of_untagged_ends(program: Program) -> None:
    pairs = zip(program.ops, ideal_operations(program), strict=True)
    if lines := [op.line for op, ideal in pairs if ideal and op.gadget.size > 1 and program.tags.get(op.line) != IDEAL]:
        warn(
            f"the products measured on line {lines[0]} lie outside all of the circuit's noise, and are taken as [ideal]"
        )


def faulty_nodes(program: Program) -> Array:
    """Marks the nodes on either side of an operation that is not ideal."""
    faulty = np.zeros(program.num_nodes, bool)
    for op, ideal in zip(program.ops, ideal_operations(program), strict=True):
        if not ideal:
            faulty[op.first : op.first + op.gadget.width] = True
            for wire in op.inputs:
                faulty[wire : wire + 2] = True
    return faulty


def operation_faults(ops: list[Op], num_nodes: int) -> Matrix:
    """Each fault as a row of nodes.

    That is any Pauli on one input, or on the outputs with or without a flip of the result. An operation on more than
    two qubits is no gate, so its outputs fail one at a time. `MR` is a measurement and a reset, which fail apart.
    """
    by_shape = defaultdict(list)
    for index, op in enumerate(ops):
        by_shape[op.gadget.size, op.gadget.width, bool(op.gadget.prepared)].append(index)
    faults = [gf2.zeros(0, num_nodes)]
    for (size, width, resets), members in by_shape.items():
        wires = [nodes for wire in range(0, 2 * size, 2) for nodes in ([wire], [wire + 1], [wire, wire + 1])]
        if size <= 2 and not resets:
            after = [[node for node in range(width) if mask >> node & 1] for mask in range(1, 2**width)]
        else:
            after = [*wires, *([node] for node in range(2 * size, width))]
        inputs = np.repeat([ops[index].inputs for index in members], 2, axis=1) + np.tile([0, 1], size)
        outputs = np.array([ops[index].first for index in members])[:, None] + np.arange(width)
        for nodes in [*(outputs[:, each] for each in after), *(inputs[:, each] for each in wires)]:
            rows = np.repeat(np.arange(len(members)), nodes.shape[1])
            faults.append(gf2.from_entries(rows, nodes.ravel(), (len(members), num_nodes)))
    return gf2.stack(*faults)


def node_symptoms(spacetime: Spacetime) -> Matrix:
    """What each node of the wiring flips: detectors, and then observables."""
    return gf2.transpose(gf2.stack(*spacetime.webs[:2]))


def distinct_symptoms(faults: Matrix, symptoms: Matrix) -> Matrix:
    firsts = gf2.group_keys(gf2.fingerprints(faults, gf2.fingerprints(symptoms)))[1]
    return gf2.product(faults[firsts], symptoms)


def gate_symptoms(spacetime: Spacetime, symptoms: Matrix) -> Matrix:
    """What each distinct fault of one gate, reset or measurement flips, unless that is ideal."""
    program = spacetime.wiring.program
    ops = [op for op, ideal in zip(program.ops, ideal_operations(program), strict=True) if not ideal]
    return distinct_symptoms(operation_faults(ops, program.num_nodes), symptoms)


def gate_distance(
    spacetime: Spacetime, time_limit: float, observables: Sequence[int] | None = None, at_least: int = 1
) -> Bounds:
    """The distance when each such fault counts as one, for all `observables` or some. `at_least` is proved already."""
    symptoms, count = node_symptoms(spacetime), spacetime.webs[0].shape[0]
    if observables is not None:
        symptoms = gf2.take_columns(symptoms, [*range(count), *(count + each for each in observables)])
    return symptom_distance(gate_symptoms(spacetime, symptoms), count, time_limit, symptoms, at_least)


def symptom_distance(
    faults: Matrix, num_detectors: int, time_limit: float, simple: Matrix, at_least: int = 1
) -> Bounds:
    """The other faults are products of the `simple` ones."""
    elementary = np.isin(gf2.fingerprints(faults)[:, 0], gf2.fingerprints(simple)[:, 0])
    with stage("bounding the distance"):
        found = distance_bounds(
            faults[:, :num_detectors], faults[:, num_detectors:], elementary, max(time_limit, 0), at_least
        )
    return Bounds(found[0], len(found[1]) or None) if found else Bounds(None, None)
