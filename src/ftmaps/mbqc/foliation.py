"""The cluster state of a code or a schedule, in the closed form of the paper's sections 6 and 7.

Each qubit becomes a chain. Z on a vertex in an odd layer is a Z fault on the qubit, and in an even layer
an X fault. Each check becomes a vertex whose fault is a flip of its result.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import stim

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.codes.code import Code
from ftmaps.codes.memory import Memory
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.paulis import PauliLike, check_commuting, from_paulis, split, to_paulis
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.readout import VertexOutcomes
from ftmaps.mbqc.realization import on_vertices, pattern_to_circuit, scheduled_circuit
from ftmaps.mbqc.writing import CLUSTER_MODELS, check_noise_model
from ftmaps.support.errors import FtmapsError


class Foliation:
    """A code's `pattern`, the `maps` to it from the memory experiment's complex, and that experiment's
    `noise` on it. `round_types` labels each round as Z, X, ZX or XZ, by the layers that it uses."""

    def __init__(self, memory: Memory, pattern: Pattern, maps: Equivalence, round_types: list[str]) -> None:
        self._memory, self.pattern, self.maps, self.round_types = memory, pattern, maps, round_types

    @cached_property
    def noise(self) -> Noise:
        """The memory experiment's noise, carried to the pattern's error nodes."""
        return self.maps.forward.carry(self._memory.spacetime.noise)

    def to_circuit(self, *, noise_model: str = "carried") -> stim.Circuit:
        """The cluster state with ideal ends and 2k observables.

        `noise_model` is "carried", "vertex" or "circuit", as in `Compilation`, or a model on gates such as "si1000".
        """
        spec = self._memory.noise
        check_noise_model(noise_model, spec.rate)
        if noise_model == "carried" and not spec.rules:
            return pattern_to_circuit(self.pattern, self.noise)
        # The heralds of erased qubits are vertices, which the cluster's own noise has no use for.
        pattern = (
            foliate_memory(replace(self._memory, noise=NoiseSpec(0.0))).pattern if self._memory.erases else self.pattern
        )
        if noise_model == "vertex":
            return pattern_to_circuit(*on_vertices(pattern, spec))
        return scheduled_circuit(pattern, spec if noise_model in CLUSTER_MODELS else replace(spec, model=noise_model))

    def __repr__(self) -> str:
        return f"<Foliation: {len(self.round_types)} rounds, {self.pattern.num_vertices} vertices>"


def foliate(
    code: Code,
    *,
    rounds: int,
    noise: float = 0.0,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    input_stabilizers: Iterable[PauliLike] | None = None,
) -> Foliation:
    """Foliate `rounds` repetitions of a code's schedule.

    In the memory experiment, X and Z flip with probability `noise` before and after each round of
    checks, and so does each result. `noise_model`, `bias` and `erasure` are as in `add_noise`; a model on gates acts
    on those that build the cluster state. `input_stabilizers` replace those that the code starts with.

    >>> import ftmaps
    >>> ftmaps.foliate(ftmaps.named_code("five-qubit"), rounds=2)
    <Foliation: 2 rounds, 33 vertices>
    """
    if not isinstance(code, Code):
        raise FtmapsError(
            f"only a code can be foliated, not a {type(code).__name__.strip('_')}. A circuit is compiled."
        )
    if input_stabilizers is not None:
        start = from_paulis(input_stabilizers, code.n)
        check_commuting(start, "the input stabilizers")
        code = replace(code, kind="dynamical", stabilizers=start)
    return foliate_memory(Memory(code, rounds, NoiseSpec(noise, noise_model, bias, erasure)))


def label_rounds(schedule: Sequence[Matrix]) -> list[tuple[str, int, int]]:
    """Each round's type, and the layers that its X part and its Z part meet."""
    labels, free = [], 1
    for checks in schedule:
        has_x, has_z = (part.nnz > 0 for part in split(checks))
        x_layer, z_layer = free + free % 2, free + 1 - free % 2
        kind = "X" if not has_z else "XZ" if x_layer < z_layer else "ZX" if has_x else "Z"
        labels.append((kind, x_layer, z_layer))
        free = {"X": x_layer, "Z": z_layer}.get(kind, free + 1) + 1
    return labels


def foliate_memory(memory: Memory) -> Foliation:
    code, spacetime, size = memory.code, memory.spacetime, memory.code.n
    labels = label_rounds(memory.schedule)
    # Layer 0 and the layer after the last, which is odd, are the X nodes of the ports.
    used = [{"X": x_layer, "Z": z_layer}.get(kind, max(x_layer, z_layer)) for kind, x_layer, z_layer in labels]
    depth = max(used, default=0) | 1
    qubits, data = np.arange(size), np.arange(size * depth)
    places = np.array(code.positions or qubits, float).reshape(size, -1)
    edges, loops = [np.column_stack([data[:-size], data[size:]])], []
    coordinates = [np.column_stack([np.tile(places, (depth, 1)), data // size + 1])]
    count, signs = len(data), []
    heralds = size if memory.erases else 0  # Vertices with no edge, before and after each round.
    coordinates.append(np.column_stack([places, np.zeros(size)])[:heralds])
    count += heralds
    for checks, (_, x_layer, z_layer), layer in zip(memory.schedule, labels, used, strict=True):
        xs, zs = split(checks)
        for part, meets in (xs.tocoo(), x_layer), (zs.tocoo(), z_layer):
            edges.append(np.column_stack([part.row + count, part.col + (meets - 1) * size]))
        among = gf2.product(xs, zs.T).tocoo()
        edges.append(np.column_stack([among.row, among.col])[among.row < among.col] + count)
        loops += (among.row[among.row == among.col] + count).tolist()
        # A check with w factors Y is i^w times its Z part and then its X part. A loop supplies one i.
        phases = xs.multiply(zs).sum(axis=1).astype(int) * (1 if z_layer < x_layer else -1) % 4
        signs += (np.flatnonzero(phases >= 2) + count).tolist()
        support = xs.maximum(zs)
        centres = (support @ places / gf2.weights(support)[:, None]).round(3)
        coordinates.append(np.column_stack([centres, np.full(len(centres), layer)]))
        coordinates.append(np.column_stack([places, np.full(size, layer)])[:heralds])
        count += len(centres) + heralds

    layers = np.vstack([count + qubits, data.reshape(depth, size), count + size + qubits])
    forward, backward = _images(memory, layers, used, count)
    source, pull = spacetime.complex, gf2.unit_rows(backward, spacetime.complex.num_errors).T
    faults = spacetime.origins[backward[:count]]
    pattern: Pattern = Pattern(
        count,
        np.vstack(edges),
        y_measured=loops,
        inputs=layers[1],
        outputs=layers[depth],
        input_stabilizers=to_paulis(code.stabilizers),
        coordinates=np.vstack(coordinates),
        detectors=gf2.product(source.detectors, pull),
        observables=gf2.product(source.observables, pull),
        detector_coordinates=memory.detector_coordinates,
        readout=lambda: VertexOutcomes(spacetime, faults, faults[signs]).readout(pattern),
    )
    maps = Equivalence.from_images(source, pattern.complex, forward, backward)
    return Foliation(memory, pattern, maps, [kind for kind, _, _ in labels])


def _images(memory: Memory, layers: Array, used: list[int], num_vertices: int) -> tuple[Array, Array]:
    """The cluster's node for each of the memory experiment's, and the reverse."""
    spacetime, size = memory.spacetime, memory.code.n
    program = spacetime.wiring.program
    forward, backward = np.full(program.num_nodes, -1), np.full(num_vertices + 2 * size, -1)
    forward[spacetime.wiring.records] = np.arange(num_vertices - len(spacetime.wiring.records), num_vertices)
    backward[forward[spacetime.wiring.records]] = spacetime.wiring.records
    wires = 2 * np.arange(size)
    # Between two rounds, the faults are those of the last layer used so far, and of the next.
    for box, last, upto in zip([range(0), *program.boxes], [0, *used], [*used, len(layers)], strict=True):
        for op in program.ops[box.start : box.stop]:
            wires[list(op.qubits)] = op.first + 2 * np.arange(op.gadget.size)
        for layer in last, last + 1:
            forward[wires + layer % 2] = layers[layer]
        for layer in range(last, upto):
            backward[layers[layer]] = wires + layer % 2
    return forward[spacetime.origins], spacetime.node_of(backward)
