"""Compile any Stim circuit to a measurement pattern, with the fault-tolerant maps between the two.

Each operation is a stabilizer state on its legs, and so a graph up to one-qubit gates. Joining these graphs along the
wires gives a cluster state in which Z on each vertex is one of the circuit's faults. Vertices that stand for the same
fault are then merged, by the paper's rules. The maps take each fault to its vertex and back, and `verify` checks them.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import stim

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import has_noiseless_operations, noisy_circuit
from ftmaps.circuits.program import Program
from ftmaps.circuits.text import circuit_from_text
from ftmaps.circuits.writing import Tags
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.maps import ChainMap, Equivalence
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.paulis import PauliLike, to_paulis
from ftmaps.gates.faults import faulty_nodes
from ftmaps.mbqc.gluing import NOTHING, Cluster, virtual
from ftmaps.mbqc.header import Header
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.readout import VertexOutcomes
from ftmaps.mbqc.realization import on_vertices, scheduled_circuit
from ftmaps.mbqc.writing import CLUSTER_MODELS, Ports, check_noise_model, cluster_lines
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.process import collector_paused


class Compilation:
    """A `pattern`, the `maps` from the circuit's complex to the pattern's, and the circuit's `noise` on it."""

    def __init__(self, outcomes: VertexOutcomes, pattern: Pattern, maps: Equivalence) -> None:
        self._outcomes, self._spacetime, self.pattern, self.maps = outcomes, outcomes.spacetime, pattern, maps

    @cached_property
    def noise(self) -> Noise:
        """The circuit's own noise, carried to the pattern's error nodes."""
        return self.maps.forward.carry(self._spacetime.noise)

    def to_circuit(
        self,
        *,
        noise: float | None = None,
        noise_model: str = "carried",
        bias: float | None = None,
        erasure: float | None = None,
        schedule: bool = False,
    ) -> stim.Circuit:
        """The cluster state as a Stim circuit. An open one ends with its outputs on the original qubits.

        With the `carried` model it has the circuit's own noise, or with a rate `noise`, flips of every error node of
        the circuit. A model of `add_noise`, with its `bias` and `erasure`, is put on the circuit and carried too.

        The others are different experiments from the circuit's. `vertex` flips or erases each vertex. With `schedule`
        the state is built gate by gate, and the model acts on those gates; `circuit` is short for that with `uniform`.
        """
        check_noise_model(noise_model, noise)
        spec = NoiseSpec(noise, None if noise_model in CLUSTER_MODELS else noise_model, bias, erasure)
        spacetime = self._spacetime
        if spacetime.open and (schedule or noise_model == "circuit" or noise_model == "vertex" and erasure):
            raise FtmapsError("circuit-level noise, and the erasure of vertices, need a closed circuit")
        if schedule or noise_model == "circuit":
            tags = spacetime.tags
            return scheduled_circuit(self.pattern, spec, ideal=self.ideal_vertices, inverted=self._inverted, tags=tags)
        if noise_model == "vertex":
            return circuit_from_text(self._text(*on_vertices(self.pattern, spec), None))
        if not spec.is_plain or noise is not None and has_noiseless_operations(spacetime.wiring.program):
            return compile_spacetime(spacetime.around(noisy_circuit(spacetime.circuit, spec))).to_circuit()
        if noise is None:
            return circuit_from_text(carried_text(self))
        flips = self.maps.forward.carry(Noise.uniform(self.maps.source, noise))
        tags = spacetime.tags and spacetime.tags._replace(cases=np.zeros(len(flips), int))
        return circuit_from_text(self._text(self.pattern, flips, tags))

    def _text(self, pattern: Pattern, noise: Noise, tags: Tags | None, through: ChainMap | None = None) -> str:
        ends = self._spacetime.ends
        ports = Ports(ends.inputs, ends.outputs, self._spacetime.qubits) if ends.open else None
        lines = cluster_lines(
            pattern, noise, ports, tags=tags, inverted=self._inverted, through=through, pads=self.pattern.constants
        )
        if self._spacetime.wiring.program.sweep_lines:
            lines.append("# The sweep bits of the original circuit were taken as 0.")
        if ports or not pattern.complex.num_detectors:
            sums, unknown_input = self._outcomes.records(pattern), not (ports or ends.starts_in_zeros)
            lines.insert(
                0, Header.of(pattern, sums, ports[:2] if ports else None, unknown_input, self._inverted).line()
            )
        return "\n".join([*lines, ""])

    @cached_property
    def _inverted(self) -> frozenset[int]:
        """With these outcomes inverted, a closed cluster's parities have the signs of the circuit's."""
        if self._spacetime.open:
            return frozenset()
        signs = self.maps.forward(self._spacetime.node_of(self._outcomes.signs))
        return frozenset(signs.tolist()).symmetric_difference(self.pattern.y_measured)

    @cached_property
    def ideal_vertices(self) -> list[int]:
        """Those whose faults all lie within the circuit's ideal operations."""
        spacetime = self._spacetime
        noisy = faulty_nodes(spacetime.wiring.program)[spacetime.origins]
        images = self.maps.forward.f1.astype(np.int32)
        return list(np.flatnonzero((images @ noisy == 0) & (gf2.weights(images) > 0)).tolist())

    def __repr__(self) -> str:
        return f"<Compilation: {self.maps.source.num_errors} circuit faults, {self.pattern.num_vertices} vertices>"


def carried_text(compilation: Compilation) -> str:
    """What `to_circuit` gives by default, before Stim has parsed it."""
    spacetime = compilation._spacetime
    return compilation._text(compilation.pattern, spacetime.noise, spacetime.tags, compilation.maps.forward)


def compile_circuit(
    circuit: stim.Circuit,
    *,
    open: bool = False,
    unknown_input: bool = False,
    input_stabilizers: Iterable[PauliLike] = (),
    outputs: Iterable[int] | None = None,
) -> Compilation:
    """A cluster state whose faults are those of the `circuit`. The other arguments are as in `Spacetime`.

    >>> import ftmaps, stim
    >>> bool(ftmaps.verify(ftmaps.compile_circuit(stim.Circuit("CX 0 1"), open=True).maps))
    True
    """
    spacetime = Spacetime(
        circuit, open=open, unknown_input=unknown_input, input_stabilizers=input_stabilizers, outputs=outputs
    )
    warn_of_sweep_bits(spacetime.wiring.program)
    return compile_spacetime(spacetime)


def warn_of_sweep_bits(program: Program) -> None:
    if program.sweep_lines:
        warn(f"sweep bits are taken as 0, so the gates that they control are left out (line {program.sweep_lines[0]})")


@collector_paused()
def compile_spacetime(spacetime: Spacetime) -> Compilation:
    cluster = Cluster(spacetime)
    cluster.shrink()
    faults, edges = cluster.faults, cluster.take_edges()
    removed, heirs = (np.fromiter(each, int) for each in (cluster.merged, cluster.merged.values()))
    cluster.merged.clear()
    source, wiring = spacetime.complex, spacetime.wiring  # Only now, so that it takes the memory of the graph.
    kept = np.delete(np.arange(len(faults)), removed)
    # A leg that stands for no fault is placed with the fault before it.
    anchors = faults[np.maximum.accumulate(np.where(faults >= 0, np.arange(len(faults)), 0))]
    kept = kept[np.argsort(wiring.layers[anchors[kept]], kind="stable")]
    number = np.full(len(faults), -1)
    number[kept] = np.arange(len(kept))

    inputs = spacetime.ends.inputs
    port_nodes = [
        wiring.first_nodes(inputs)[: len(inputs)],
        wiring.last_nodes(spacetime.ends.outputs)[: len(spacetime.ends.outputs)],
    ]
    origins = np.concatenate([faults[kept], *port_nodes])
    backward = np.where(origins >= 0, spacetime.node_of(origins), -1)
    forward = _final_nodes(number, removed, heirs)[cluster.vertex_of]
    forward[port_nodes[0]] = np.where(
        forward[port_nodes[0]] < 0, len(kept) + np.arange(len(inputs)), forward[port_nodes[0]]
    )

    pull = gf2.unit_rows(backward, source.num_errors).T
    loops, signs = number[list(cluster.loops)], cluster.signs
    outcomes = VertexOutcomes(spacetime, faults[kept], signs[signs >= 0])
    pattern: Pattern = Pattern(
        len(kept),
        number[edges],
        y_measured=loops,
        inputs=number[cluster.inputs],
        outputs=number[cluster.outputs],
        input_stabilizers=_input_stabilizers(spacetime),
        discarded=number[list(cluster.discarded)],
        probed=number[list(cluster.probed)],
        coordinates=_coordinates(spacetime, anchors[kept]),
        detectors=gf2.product(source.detectors, pull),
        observables=gf2.product(source.observables, pull),
        detector_coordinates=source.detector_coordinates,
        readout=lambda: outcomes.readout(pattern),
    )
    pattern.constants = tuple(np.flatnonzero(np.isin(faults[kept], wiring.program.constants)).tolist())
    maps = Equivalence.from_images(source, pattern.complex, forward[spacetime.origins], backward)
    return Compilation(outcomes, pattern, maps)


def _final_nodes(number: Array, removed: Array, heirs: Array) -> Array:
    """For each vertex and then for none, the error node of the pattern that stands for its fault, or -1."""
    nodes, onward = np.append(number, -1), np.arange(len(number) + 1)
    at_port = heirs < NOTHING
    nodes[removed[at_port]] = len(number) - len(removed) + virtual(0) - heirs[at_port]
    onward[removed[heirs >= 0]] = heirs[heirs >= 0]
    while not np.array_equal(further := onward[onward], onward):
        onward = further
    return np.asarray(nodes[onward])


def _input_stabilizers(spacetime: Spacetime) -> list[stim.PauliString]:
    if not spacetime.open:
        return []
    paulis = to_paulis(spacetime.input_gauges[:, spacetime.wiring.first_nodes(spacetime.ends.inputs)])
    return [pauli * sign for pauli, sign in zip(paulis, spacetime.ends.signs, strict=True)]


def _coordinates(spacetime: Spacetime, nodes: Array) -> Array:
    """The position of the vertex's qubit, or else its number, and then a time that parts it from others."""
    wiring, program = spacetime.wiring, spacetime.wiring.program
    qubits = wiring.numbers.copy()
    qubits[wiring.records] = [op.qubits[0] if op.qubits else -1 for op in program.measurements]
    used, which = np.unique(qubits[nodes], return_inverse=True)
    axes = max(map(len, program.positions.values()), default=1)
    places = [(*program.positions.get(qubit, (qubit,)), *[0] * axes)[:axes] for qubit in used.tolist()]
    keys = wiring.layers[nodes].astype(np.int64) * len(used) + which
    order = np.argsort(keys, kind="stable")
    _, firsts, groups, sizes = np.unique(keys[order], return_index=True, return_inverse=True, return_counts=True)
    times = wiring.layers[nodes].astype(float)
    times[order] += ((np.arange(len(nodes)) - firsts[groups]) / sizes[groups]).round(3)
    return np.column_stack([np.array(places, float).reshape(-1, axes)[which], times])
