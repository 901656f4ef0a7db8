"""Decide how two sources line up: by their declared detectors, or as open circuits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Matrix
from ftmaps.analysis.flows import MOST_SIMULATED_QUBITS, Side, pair_webs, signs
from ftmaps.analysis.models import Model, as_model
from ftmaps.analysis.sources import Source
from ftmaps.circuits.ends import default_ports
from ftmaps.circuits.program import Program, unroll
from ftmaps.circuits.text import circuit_from_text
from ftmaps.circuits.view import View
from ftmaps.complexes.complex import ChainComplex
from ftmaps.mbqc.header import Header
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.writing import Ports, cluster_lines
from ftmaps.support.errors import FtmapsError

Outputs = tuple[Sequence[int], Sequence[int]]


@dataclass
class Pairing:
    """Two models whose detectors and observables correspond in order, or else their `difference`."""

    matching: str
    models: tuple[Model, Model] | None = None
    difference: str | None = None
    notes: list[str] = field(default_factory=list)


def is_annotated(source: Source) -> bool:
    if isinstance(source, stim.Circuit):
        return bool(source.num_detectors or source.num_observables)
    return (
        not isinstance(source, Pattern)
        or not (source.inputs or source.outputs)
        and source.complex.listed_webs.shape[0] > 0
    )


def pair_by_index(first: Source, second: Source, with_noise: bool) -> Pairing:
    def model(source: Source) -> Model:
        if not isinstance(source, stim.Circuit):
            return as_model(source, derive=False)
        view = View.of(source, with_noise=with_noise)
        return Model(view.complex, view=view)

    models = model(first), model(second)
    pairing = Pairing("detectors and observables are paired by their numbers")
    sizes = [(each.complex.num_detectors, each.complex.num_observables) for each in models]
    if sizes[0] == sizes[1]:
        pairing.models = models
    else:
        pairing.difference = "the first has {} detectors and {} observables, the second {} and {}".format(
            *sizes[0], *sizes[1]
        )
    return pairing


def pair_by_flows(
    first: Source,
    second: Source,
    stabilizers: list[stim.PauliString],
    outputs: Outputs | None,
    ignore_signs: bool,
) -> Pairing:
    if not all(isinstance(source, stim.Circuit | Pattern) for source in (first, second)):
        raise FtmapsError("only circuits and patterns can be compared without detectors on both sides")
    circuits, stabilizers, framed = _as_circuits(first, second, stabilizers)
    headers = [Header.read(circuit) for circuit in circuits]
    programs = [unroll(circuit, with_noise=False) for circuit in circuits]
    closed = any(header and header.ports is None for header in headers)
    if closed:
        stabilizers = [stim.PauliString(f"Z{q}") for program in programs for q in default_ports(program)[0]]
    named = {qubit for pauli in stabilizers for qubit in pauli.pauli_indices()}
    failures = []
    for inputs, ends, ports_text in _port_choices(programs, headers, named, ([], []) if closed else outputs):
        views = [
            View.of(circuit, open=True, input_stabilizers=stabilizers, outputs=own, qubits=inputs)
            for circuit, own in zip(circuits, ends, strict=True)
        ]
        for shared, records_text in _record_choices(programs, headers):
            a, b = (Side(circuits[i], views[i], inputs, list(ends[i]), *shared[i]) for i in (0, 1))
            pairing = Pairing(f"{'closed circuits' if closed else ports_text}; {records_text}")
            webs = pair_webs(a, b, stabilizers)
            if isinstance(webs, str):
                pairing.difference = webs
                failures.append(pairing)
                continue
            _compare_signs(pairing, a, b, stabilizers, ignore_signs or framed)
            if not pairing.difference:
                pairing.models = _paired_model(a, webs[0], a), _paired_model(b, webs[1], a)
            return pairing
    return failures[0]


def _paired_model(side: Side, webs: Matrix, first: Side) -> Model:
    complex_ = first.view.complex
    logical = np.isin(np.arange(webs.shape[0]), range(complex_.num_detectors, first.webs.shape[0]))
    return Model(ChainComplex(None, webs[~logical], webs[logical], nodes=side.view.nodes), view=side.view)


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


def _as_circuits(
    first: Source, second: Source, stabilizers: list[stim.PauliString]
) -> tuple[list[stim.Circuit], list[stim.PauliString], bool]:
    """A pattern's ports take the other side's qubits, in order. Also says if corrections are unknown."""
    circuits, framed = [], False
    for source, other in (first, second), (second, first):
        if not isinstance(source, Pattern):
            circuits.append(source)
            continue
        inputs, outputs = list(range(len(source.inputs))), list(range(len(source.outputs)))
        if isinstance(other, stim.Circuit):
            header = Header.read(other)
            theirs = header.ports if header and header.ports else default_ports(unroll(other, with_noise=False))
            inputs = theirs[0] if len(theirs[0]) == len(inputs) else inputs
            outputs = theirs[1] if len(theirs[1]) == len(outputs) else outputs
        lines = cluster_lines(source, "carried", None, None, Ports(inputs, outputs, sorted({*inputs, *outputs})))
        header = Header.of(source, (inputs, outputs) if inputs or outputs else None)
        circuits.append(circuit_from_text("\n".join([header.line(), *lines]) + "\n"))
        framed |= source.readout is None
        if not stabilizers:
            texts = [
                "*".join(f"{'_XYZ'[p[i]]}{inputs[i]}" for i in p.pauli_indices()) for p in source.input_stabilizers
            ]
            stabilizers = [stim.PauliString(text) for text in texts]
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
    if len(unmeasured[0]) == len(unmeasured[1]) and unmeasured != [both, both] and (unmeasured[0] or not inputs):
        yield (
            inputs,
            (unmeasured[0], unmeasured[1]),
            "inputs are paired by qubit, and unmeasured outputs in order",
        )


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
