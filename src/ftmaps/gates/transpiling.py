"""A whole circuit in a set of gates: written, checked, and mapped back to its source fault by fault."""

from typing import NamedTuple

import numpy as np
import stim

from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.program import Program, parse
from ftmaps.circuits.rewriting import acts, is_work, uses_of
from ftmaps.circuits.statements import each_statement
from ftmaps.circuits.steps import gate_data
from ftmaps.circuits.text import circuit_from_lines, circuit_from_text, circuit_text, confirmed
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.maps import UNMATCHED, Equivalence, match_signatures
from ftmaps.gates.faults import gate_symptoms, ideal_operations, node_symptoms
from ftmaps.gates.gadgets import GateSet, is_native
from ftmaps.gates.translation import Translator
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import warn


class Translated(NamedTuple):
    """`records` has the new number of each of the source's."""

    circuit: stim.Circuit
    records: list[int]


def translated(source: Spacetime, gates: GateSet) -> Translated:
    """The results of new measurements enter the detectors and observables, or else control Pauli gates."""
    circuit, program = source.circuit, source.wiring.program
    pairs = zip(program.ops, ideal_operations(program), strict=True)
    translator = Translator(gates, circuit.num_qubits, {op.line for op, ideal in pairs if ideal and op.gadget.size > 1})
    result = circuit_from_lines(translator.translated(parse(circuit).statements))
    if result.num_measurements > circuit.num_measurements:
        if source.open or program.has_controlled_paulis:
            cause = "declares no detector or observable" if source.open else "has such gates of its own"
            warn(f"the results of the new measurements control Pauli gates, as the circuit {cause}")
        else:
            result = circuit_from_text(circuit_text(result.with_inlined_feedback()))
    check_gates(result, gates)
    return Translated(result if source.open else confirmed(result), translator.records.places)


def check_gates(circuit: stim.Circuit, gates: GateSet) -> None:
    for each in each_statement(parse(circuit, with_noise=False, folded=True).statements):
        uses = filter(is_work, uses_of(each)) if acts(each) and each.tag != IDEAL else ()
        if not all(is_native(gate_data(each.name).name, use, gates) for use in uses):
            raise AssertionError(f"ftmaps wrote {each.name}, which is not in {gates}. Please report this.")


def two_qubit_layers(program: Program) -> int:
    return len(
        {
            op.tick
            for op, ideal in zip(program.ops, ideal_operations(program), strict=True)
            if not ideal and op.gadget.size == 2
        }
    )


def fault_maps(source: Spacetime, target: Spacetime, records: list[int]) -> Equivalence | None:
    """Between the distinct faults of the gates of each, or None if the target has one that the source lacks.

    A gadget may be unable to make some two-qubit fault of its gate. Such faults are left out of the source.
    """
    before, count = node_symptoms(source), source.webs[0].shape[0]
    after = _carried_symptoms(source, target, records) if source.open else node_symptoms(target)
    old, new = (gf2.transpose(gate_symptoms(*each)) for each in ((source, before), (target, after)))
    forward, backward = match_signatures(old, new)
    if UNMATCHED in backward:
        return None
    old = gf2.take_columns(old, np.flatnonzero(forward >= 0))
    complexes = (ChainComplex(None, each[:count], each[count:]) for each in (old, new))
    return Equivalence.from_images(next(complexes), next(complexes), *match_signatures(old, new))


def _carried_symptoms(source: Spacetime, target: Spacetime, records: list[int]) -> Matrix:
    """An open circuit's flows are known by the records and the last Paulis that they read."""
    webs, old, new = gf2.stack(*source.webs[:2]), source.wiring, target.wiring
    qubits = [qubit for qubit in source.qubits if qubit in new.program.last_wires]
    read = gf2.join(old.written_records(webs), gf2.take_columns(webs, old.last_nodes(qubits)))
    nodes = np.append(new.records[records], new.last_nodes(qubits))
    return gf2.transpose(new.webs([nodes[row].tolist() for row in gf2.to_rows(read)], as_written=True))
