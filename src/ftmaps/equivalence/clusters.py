"""The spacetime complex of a cluster file, in closed form.

A cluster has far more qubits than its circuit, and unrolling it one operation at a time is most of what `equiv` would
cost. The result here is the same as `Spacetime` gives, node for node, but for its gauges and coordinates.
"""

import re

import numpy as np
import stim

from ftmaps.circuits.text import circuit_text
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import RECORD, ChainComplex, Nodes, X, Z
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.support.limits import check_limit

_GATES = re.compile(r"^RX ([\d ]+)\nTICK\nCZ\[box\] ([\d ]+)\nTICK$", re.MULTILINE)
_MEASUREMENTS = re.compile(r"\nMX ([\d !]+)(?:\nMY ([\d !]+))?(?=\n)")
_NOT_A_PLACE = re.compile(r"\n(?!QUBIT_COORDS\()")
_NOT_NOISE = re.compile(r"\n(?!(?:E|[XYZ]_ERROR|ELSE_CORRELATED_ERROR)\()")
_PARITY = re.compile(r"(?:DETECTOR(?:\[herald\])?(?:\([^)]*\))?|OBSERVABLE_INCLUDE\((\d{1,6})\))((?: rec\[-\d+\])*)")


def cluster_complex(circuit: stim.Circuit) -> ChainComplex | None:
    """None unless the circuit is laid out as `compile` writes it, with deterministic detectors of its own."""
    if not len(circuit) or circuit[0].name not in ("QUBIT_COORDS", "RX") or not circuit.num_detectors:
        return None
    text = circuit_text(circuit)
    if not (gates := _GATES.search(text)) or not (last := _MEASUREMENTS.search(text, gates.end())):
        return None
    if _NOT_A_PLACE.search("\n" + text[: gates.start()] + "QUBIT_COORDS("):
        return None
    if _NOT_NOISE.search(text, gates.end(), last.start()):
        return None
    prepared, pairs, in_x, in_y = (_numbers((each or "").replace("!", "")) for each in gates.groups() + last.groups())
    size, measured = len(prepared), np.concatenate([in_x, in_y])
    if not np.array_equal(prepared, np.arange(circuit.num_qubits)) or np.bincount(measured).max() > 1:
        return None
    if (records := _parities(text[last.end() + 1 :].splitlines(), len(measured))) is None:
        return None
    if records.shape[0] != circuit.num_detectors + circuit.num_observables:
        return None

    # Z flips every result, and X those in Y. Before the gates, X also acts as Z on each neighbour.
    zs = gf2.product(records, gf2.unit_rows(measured, size))
    xs = gf2.product(records, gf2.unit_rows(np.concatenate([np.full(len(in_x), -1), in_y]), size))
    if not gf2.equal(xs, gf2.product(zs, gf2.from_entries(pairs, pairs.reshape(-1, 2)[:, ::-1], (size, size)))):
        return None
    joined = np.flatnonzero(np.bincount(pairs, minlength=size))
    nodes = _nodes(size, joined, measured)
    after, width = np.full(size, -2), len(nodes)
    after[joined] = 4 * size + 2 * np.arange(len(joined))
    parts = [zs, zs, xs, records]
    columns = [2 * (size + prepared) + 1, after + 1, after, np.flatnonzero(nodes.kinds == RECORD)]
    webs = gf2.product(gf2.join(*parts), gf2.unit_rows(np.concatenate(columns), width))
    return ChainComplex(None, webs[: circuit.num_detectors], webs[circuit.num_detectors :], nodes=nodes)


def _numbers(text: str) -> Array:
    return np.array(text.split(), np.int64)


def _parities(lines: list[str], count: int) -> Matrix | None:
    """The records of the detectors and then of the observables, if the lines hold nothing else."""
    detectors: list[list[int]] = []
    observables: dict[int, list[int]] = {}
    for line in lines:
        if not (found := _PARITY.fullmatch(line)):
            return None
        records = [count - int(each) for each in found[2].replace("]", "").split(" rec[-")[1:]]
        if records and not 0 <= min(records) <= max(records) < count:
            return None
        if found[1]:
            observables.setdefault(int(found[1]), []).extend(records)
        else:
            detectors.append(records)
    return gf2.from_rows(detectors + [observables[index] for index in sorted(observables)], count)


def _nodes(size: int, joined: Array, measured: Array) -> Nodes:
    """X and Z on each wire at the input, after RX and after CZ; then X, Z and the record of each measurement."""
    check_limit("max_size", 4 * size + 2 * len(joined) + 3 * len(measured), "the number of error nodes")
    qubits, last = np.arange(size), np.full(size, 3)
    last[measured] = 2
    spans = last.copy()
    spans[joined] = 1
    wires: list[tuple[Array, int, Array | int]] = [(qubits, 0, 1), (qubits, 1, spans), (joined, 2, last[joined] - 1)]
    tables = [[(X, *each), (Z, *each)] for each in wires]
    tables.append([(X, measured, 3, 1), (Z, measured, 3, 1), (RECORD, np.arange(len(measured)), 2, 1)])
    labels = [np.stack([np.array(np.broadcast_arrays(*row), np.int32) for row in rows], axis=2) for rows in tables]
    return Nodes.of(*np.hstack([each.reshape(4, -1) for each in labels]))
