"""A pattern as the text of a Stim circuit."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import stim

from ftmaps.circuits.noise_models import NOISE_MODELS
from ftmaps.circuits.rewriting import line_of
from ftmaps.circuits.text import confirmed, lookbacks
from ftmaps.circuits.writing import Tags, noise_lines, parity_lines
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.maps import ChainMap
from ftmaps.complexes.noise import Noise
from ftmaps.mbqc.pattern import Pattern, readout_parts, readout_sums
from ftmaps.mbqc.scheduling import probes
from ftmaps.support.errors import FtmapsError, unknown_name
from ftmaps.support.process import collector_paused

CLUSTER_MODELS = ("carried", "vertex", "circuit")


class Ports(NamedTuple):
    """The qubits that hold the inputs, those on which the outputs must end, and all that may be reused."""

    inputs: list[int]
    outputs: list[int]
    qubits: list[int]


def check_noise_model(model: str, rate: float | None) -> None:
    if model not in (*CLUSTER_MODELS, *NOISE_MODELS):
        raise unknown_name("noise model", model, (*CLUSTER_MODELS, *NOISE_MODELS))
    if model != "carried" and rate is None:
        raise FtmapsError(f"the {model} noise model needs a rate: pass --noise")


@collector_paused()
def cluster_lines(
    pattern: Pattern,
    noise: Noise | None,
    ports: Ports | None = None,
    *,
    tags: Tags | None = None,
    inverted: Collection[int] = (),
    through: ChainMap | None = None,
    pads: Sequence[int] = (),
) -> list[str]:
    """Runs of lines. The outcomes of the `inverted` vertices are recorded the other way round.

    The noise is on the pattern's complex, or else on the source of a map `through` which it gets there.
    The `pads` are vertices that stand for constant records.
    """
    qubits = _qubits(pattern, ports)
    if pads and noise is not None:
        pads = np.setdiff1d(pads, (through.carry(noise) if through else noise).vectors.indices).tolist()
    measurements, order = pattern.measurement_lines(qubits, inverted, pads)
    places, gates = _coordinate_lines(pattern, qubits), pattern.entangling_lines(qubits)
    noisy = [] if noise is None else _noise_lines(pattern, noise, qubits, tags, through)
    if ports:
        return places + gates + noisy + measurements + _correction_lines(pattern, qubits, order, ports.outputs)
    reads = []
    for vertex, observables in probes(pattern):
        reads += [f"OBSERVABLE_INCLUDE({index}) Z{qubits[vertex]}" for index in observables]
    records = gf2.take_columns(pattern.complex.listed_webs, order)
    ending = reads + measurements + parity_lines(pattern.complex, records, tags, () if noise is None else noise.heralds)
    confirmed(stim.Circuit("\n".join(gates + ending)))
    return places + gates + noisy + ending


def _qubits(pattern: Pattern, ports: Ports | None) -> Array:
    if ports is None:
        return np.arange(pattern.num_vertices)
    qubits = np.full(pattern.num_vertices, -1)
    qubits[list(pattern.inputs)] = ports.inputs
    new = max(ports.qubits, default=-1) + 1 + np.arange(len(qubits))
    qubits[qubits < 0] = np.append(np.setdiff1d(ports.qubits, ports.inputs), new)[: len(qubits) - len(ports.inputs)]
    return qubits


def _coordinate_lines(pattern: Pattern, qubits: Array) -> list[str]:
    if not pattern.coordinates.size:
        return []
    values, which = np.unique(pattern.coordinates, return_inverse=True)
    texts = np.array([repr(value).removesuffix(".0") for value in values.tolist()], object)
    table: Array = which.reshape(pattern.coordinates.shape)
    # Lines are joined from shared words, so that no string is made for one line.
    pieces: Array = np.empty((len(table), table.shape[1] + 1), object)
    pieces[:, 0], pieces[:, 1:-1] = ("\nQUBIT_COORDS(" + texts)[table[:, 0]], (", " + texts)[table[:, 1:]]
    pieces[:, -1] = [f") {qubit}" for qubit in qubits.tolist()]
    return ["".join(pieces.ravel().tolist())[1:]]


def _noise_lines(
    pattern: Pattern, noise: Noise, qubits: Array, tags: Tags | None, through: ChainMap | None
) -> list[str]:
    """All of it acts after the CZ gates, which turn X on an input into X there and Z on its neighbours."""
    size, inputs = pattern.num_vertices, list(pattern.inputs)
    loops = gf2.unit_rows([vertex if vertex in pattern.y_measured else -1 for vertex in inputs], size)
    zs = gf2.stack(gf2.identity(size), gf2.add(pattern.adjacency[inputs], loops), gf2.zeros(len(pattern.outputs), size))
    xs = gf2.unit_rows([*[-1] * size, *inputs, *pattern.outputs], size)
    names = [f"{letter}{qubit}" for letter in ("ZX" if xs.nnz else "Z") for qubit in qubits.tolist()]
    if through is None:
        return noise_lines(pattern.complex, noise, gf2.join(zs, xs), names, tags)
    # There are far fewer nodes than cases, so the map is applied to those.
    return noise_lines(through.source, noise, gf2.product(gf2.transpose(through.f1), gf2.join(zs, xs)), names, tags)


def _correction_lines(pattern: Pattern, qubits: Array, order: Array, destinations: list[int]) -> list[str]:
    record_of = dict(zip(order.tolist(), range(len(order)), strict=True))
    places, sums, lines = qubits[list(pattern.outputs)].tolist(), readout_sums(pattern), []
    corrections = [sums.only(part).expanded() for part in readout_parts(pattern, sums)[1:]] if sums else []
    for letter, parities in zip("XZ", corrections, strict=False):
        for qubit, (vertices, flipped) in zip(places, parities, strict=True):
            controls = [f"{lookbacks([record_of[vertex]], len(order))} {qubit}" for vertex in vertices]
            if controls:
                lines.append(f"C{letter} {' '.join(controls)}")
            if flipped:
                lines.append(f"{letter} {qubit}")
    holder = {qubit: output for output, qubit in enumerate(places)}
    swaps = []
    for output, destination in enumerate(destinations):
        if (qubit := places[output]) != destination:
            swaps += [qubit, destination]
            if (displaced := holder.pop(destination, None)) is not None:
                places[displaced], holder[qubit] = qubit, displaced
            else:
                del holder[qubit]
    return lines + line_of("SWAP", swaps)
