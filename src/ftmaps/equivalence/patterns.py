"""Patterns as open circuits, so that their flows can be compared."""

import math

import stim

from ftmaps.circuits.program import parse, unroll
from ftmaps.circuits.text import circuit_from_lines
from ftmaps.complexes.elimination import express
from ftmaps.complexes.paulis import from_paulis, product_texts, sparse_text
from ftmaps.mbqc.header import Header
from ftmaps.mbqc.pattern import Pattern, readout_parts, readout_sums
from ftmaps.mbqc.sums import Sums
from ftmaps.mbqc.writing import Ports, cluster_lines
from ftmaps.spacetime.ends import default_ports


def group_difference(first: list[stim.PauliString], second: list[stim.PauliString]) -> str | None:
    size = max(map(len, first + second))
    for name, own, other in ("first", first, second), ("second", second, first):
        for pauli, terms in zip(own, express(from_paulis(own, size), from_paulis(other, size)), strict=True):
            if terms is None or math.prod((other[term] for term in terms), start=pauli).sign != 1:
                return f"only the {name} has the input stabilizer {'-' if pauli.sign == -1 else ''}{sparse_text(pauli)}"
    return None


def as_circuits(
    first: stim.Circuit | Pattern, second: stim.Circuit | Pattern
) -> tuple[list[stim.Circuit], list[Header | None], list[list[stim.PauliString]], bool]:
    """A pattern's ports take the other side's qubits, in order.

    Also gives the headers and each pattern's input stabilizers on those qubits, and says if corrections are unknown.
    """
    circuits, headers, stabilizers, framed = [], [], [], False
    for source, other in (first, second), (second, first):
        if not isinstance(source, Pattern):
            circuits.append(source)
            headers.append(Header.read(source))
            continue
        inputs, outputs = list(range(len(source.inputs))), list(range(len(source.outputs)))
        if isinstance(other, stim.Circuit):
            header = Header.read(other)
            theirs = header.ports if header and header.ports else default_ports(unroll(parse(other, with_noise=False)))
            inputs = theirs[0] if len(theirs[0]) == len(inputs) else inputs
            outputs = theirs[1] if len(theirs[1]) == len(outputs) else outputs
        lines = cluster_lines(source, None, Ports(inputs, outputs, sorted({*inputs, *outputs})), pads=source.constants)
        sums = readout_sums(source)
        records = sums.only(readout_parts(source, sums)[0]) if sums else Sums([], [])
        headers.append(Header.of(source, records, (inputs, outputs) if inputs or outputs else None))
        circuits.append(circuit_from_lines(lines))
        framed |= sums is None
        paulis = source.input_stabilizers
        texts = product_texts(from_paulis(paulis, len(inputs)), inputs)
        stabilizers.append([stim.PauliString(text) * pauli.sign for text, pauli in zip(texts, paulis, strict=True)])
    return circuits, headers, stabilizers, framed
