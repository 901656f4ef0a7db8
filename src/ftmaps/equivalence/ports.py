"""Line up two sources as open circuits: choose their ports and records, and compare their flows."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import express
from ftmaps.algebra.gf2 import Matrix
from ftmaps.algebra.paulis import from_paulis, product_texts, sparse_text
from ftmaps.circuits.program import Program, parse, unroll
from ftmaps.circuits.text import circuit_from_text
from ftmaps.complexes.complex import ChainComplex
from ftmaps.equivalence.flows import MOST_SIMULATED_QUBITS, Side, pair_webs, signs
from ftmaps.equivalence.pairing import Pairing
from ftmaps.mbqc.header import Header
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.writing import Ports, cluster_lines
from ftmaps.sources.kinds import CircuitModel
from ftmaps.sources.model import Model
from ftmaps.sources.models import Source
from ftmaps.spacetime.ends import default_ports
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, listing

Outputs = tuple[Sequence[int], Sequence[int]]


def pair_by_flows(
    first: Source, second: Source, stabilizers: list[stim.PauliString], outputs: Outputs | None, ignore_signs: bool
) -> Pairing:
    if not all(isinstance(source, stim.Circuit | Pattern) for source in (first, second)):
        raise FtmapsError(
            "without declared detectors on both sides, each must be a stim.Circuit or a Pattern. "
            "The ends of open circuits are set by input_stabilizers and outputs."
        )
    circuits, carried, framed = _as_circuits(first, second)
    start = ""
    if not stabilizers and any(carried):
        if len(carried) == 2 and (difference := _group_difference(*carried)):
            return Pairing("inputs are paired in order", difference=difference)
        stabilizers, start = carried[0], "the input has the pattern's input stabilizers; "
    headers = [Header.read(circuit) for circuit in circuits]
    parsed = [parse(circuit) for circuit in circuits]
    programs = [unroll(each) for each in parsed]
    closed = any(header and header.ports is None for header in headers)
    unknown = any(header and header.unknown_input for header in headers)
    if closed:
        zeros = [stim.PauliString(f"Z{q}") for program in programs for q in default_ports(program)[0]]
        stabilizers = [] if unknown else zeros
        start = f"both are closed circuits, and start in {'an unknown state' if unknown else '|0>'}"
    named = {qubit for pauli in stabilizers for qubit in pauli.pauli_indices()}
    failures = []
    for inputs, ends, ports_text in _port_choices(programs, headers, named, ([], []) if closed else outputs):
        spacetimes = [
            Spacetime(each.including(inputs), open=True, input_stabilizers=stabilizers, outputs=own)
            for each, own in zip(parsed, ends, strict=True)
        ]
        for shared, records_text in _record_choices(programs, headers):
            a, b = (Side(circuits[i], spacetimes[i], inputs, list(ends[i]), *shared[i], unknown) for i in (0, 1))
            pairing = Pairing(f"{start if closed else start + ports_text}; {records_text}")
            webs = pair_webs(a, b, stabilizers)
            if isinstance(webs, str):
                pairing.difference = webs
                failures.append(pairing)
                continue
            if any(each.num_observables for each in circuits):
                pairing.notes.append("All deterministic parities were compared, whichever are declared as observables.")
            _compare_signs(pairing, a, b, stabilizers, ignore_signs or framed)
            if not pairing.difference:
                pairing.models = _paired_model(a, webs[0], a), _paired_model(b, webs[1], a)
            return pairing
    return failures[0]


def _paired_model(side: Side, webs: Matrix, first: Side) -> Model:
    complex_ = first.spacetime.complex
    logical = np.isin(np.arange(webs.shape[0]), range(complex_.num_detectors, first.webs.shape[0]))
    return CircuitModel(
        side.spacetime, complex_=ChainComplex(None, webs[~logical], webs[logical], nodes=side.spacetime.nodes)
    )


def _compare_signs(pairing: Pairing, a: Side, b: Side, stabilizers: list[stim.PauliString], skip: bool) -> None:
    if skip or not (a.records(a.webs)[1] and b.records(b.webs)[1]):
        pairing.notes.append("Signs were not compared: the two agree up to a known Pauli correction.")
    elif max(side.circuit.num_qubits + len(side.inputs) for side in (a, b)) > MOST_SIMULATED_QUBITS:
        pairing.notes.append(f"Signs were not compared: that is done up to {MOST_SIMULATED_QUBITS} qubits.")
    else:
        flows = (*a.paulis(a.webs), a.records(a.webs)[0])
        if (wrong := np.flatnonzero(signs(a, flows, stabilizers) != signs(b, flows, stabilizers))).size:
            pairing.difference = (
                f"the flow {a.flow_text(a.webs[wrong[:1]])} has opposite signs. --ignore-signs allows that"
            )


def _group_difference(first: list[stim.PauliString], second: list[stim.PauliString]) -> str | None:
    size = max(map(len, first + second))
    for name, own, other in ("first", first, second), ("second", second, first):
        for pauli, terms in zip(own, express(from_paulis(own, size), from_paulis(other, size)), strict=True):
            if terms is None or math.prod((other[term] for term in terms), start=pauli).sign != 1:
                return f"only the {name} has the input stabilizer {'-' if pauli.sign == -1 else ''}{sparse_text(pauli)}"
    return None


def _as_circuits(first: Source, second: Source) -> tuple[list[stim.Circuit], list[list[stim.PauliString]], bool]:
    """A pattern's ports take the other side's qubits, in order.

    Also gives each pattern's input stabilizers on those qubits, and says if corrections are unknown.
    """
    circuits, stabilizers, framed = [], [], False
    for source, other in (first, second), (second, first):
        if not isinstance(source, Pattern):
            circuits.append(source)
            continue
        inputs, outputs = list(range(len(source.inputs))), list(range(len(source.outputs)))
        if isinstance(other, stim.Circuit):
            header = Header.read(other)
            theirs = header.ports if header and header.ports else default_ports(unroll(parse(other, with_noise=False)))
            inputs = theirs[0] if len(theirs[0]) == len(inputs) else inputs
            outputs = theirs[1] if len(theirs[1]) == len(outputs) else outputs
        lines = cluster_lines(source, None, Ports(inputs, outputs, sorted({*inputs, *outputs})))
        parities = source.readout.records if source.readout else []
        header = Header.of(
            source, [(None, each) for each in parities], (inputs, outputs) if inputs or outputs else None
        )
        circuits.append(circuit_from_text("\n".join([header.line(), *lines]) + "\n"))
        framed |= source.readout is None
        paulis = source.input_stabilizers
        texts = product_texts(from_paulis(paulis, len(inputs)), inputs)
        stabilizers.append([stim.PauliString(text) * pauli.sign for text, pauli in zip(texts, paulis, strict=True)])
    return circuits, stabilizers, framed


def _port_choices(
    programs: list[Program], headers: list[Header | None], named: set[int], outputs: Outputs | None
) -> Iterator[tuple[list[int], Outputs, str]]:
    ports = [
        header.ports if header and header.ports else default_ports(each)
        for header, each in zip(headers, programs, strict=True)
    ]
    inputs = sorted(named.union(ports[0][0], ports[1][0]))
    if outputs is not None:
        if len(outputs[0]) != len(outputs[1]):
            raise FtmapsError(f"the two sides have {len(outputs[0])} and {len(outputs[1])} outputs")
        yield inputs, outputs, "inputs are paired by qubit, and outputs as given"
        return
    stated = [header.ports[1] for header in headers if header and header.ports]
    idle = named.difference(*(program.qubits for program in programs))
    both = sorted(idle.union(*(stated or [own[1] for own in ports])))
    yield inputs, (both, both), "inputs and outputs are paired by qubit"
    unmeasured = []
    for program, own in zip(programs, ports, strict=True):
        last = {qubit: op.gadget for op in program.ops for qubit in op.qubits}
        kept = sorted(set(own[1]).union(set(inputs) - set(program.qubits)))
        unmeasured.append([q for q in kept if not (q in last and last[q].measured and last[q].size == 1)])
    ours, theirs = unmeasured
    if len(ours) == len(theirs) and (ours != theirs or ours != both and not inputs):
        text = (
            f"inputs are paired by qubit, and unmeasured outputs in order: [{listing(ours)}] with [{listing(theirs)}]"
        )
        yield inputs, (ours, theirs), text


def _record_choices(
    programs: list[Program], headers: list[Header | None]
) -> Iterator[tuple[list[tuple[Matrix, gf2.Array]], str]]:
    sides = []
    for program, header in zip(programs, headers, strict=True):
        count = len(program.record_nodes)
        records = header.records if header else [([record], False) for record in range(count)]
        sides.append((gf2.from_rows([row for row, _ in records], count), np.array([flip for _, flip in records], int)))
    counts = [len(flips) for _, flips in sides]
    if counts[0] == counts[1]:
        yield sides, "records are paired in order"
        return
    shared = min(counts)
    yield (
        [(rows[:shared], flips[:shared]) for rows, flips in sides],
        f"the first {shared} records are paired in order",
    )
    if shared:
        yield (
            [(rows[-shared:], flips[-shared:]) for rows, flips in sides],
            f"the last {shared} records are paired in order",
        )
