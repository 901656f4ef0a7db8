"""A circuit's wiring seen as a complex: inner nodes of boxes hidden, and ends attached."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import Span
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.algebra.paulis import PauliLike, as_pauli, check_commuting, from_paulis
from ftmaps.algebra.sweeps import sweep_back
from ftmaps.circuits.ends import Ends, default_ports, open_webs
from ftmaps.circuits.program import unroll
from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.nodes import RECORD, Nodes
from ftmaps.complexes.noise import Noise
from ftmaps.support.errors import FtmapsError
from ftmaps.support.limits import check_limit


class View:
    """Error node i of the complex is node `origins[i]` of the wiring, or one layer of it."""

    def __init__(self, wiring: Wiring, ends: Ends, *, record_nodes: bool = True, layered: bool = False) -> None:
        self.wiring, self.ends = wiring, ends
        self.record_nodes, self.layered = record_nodes, layered
        program = wiring.program
        # The paper's spacetime code needs an odd number of layers.
        self.num_layers = program.depth + 1 + (ends.open and program.depth % 2)
        self.last_layers = wiring.ends.copy()
        self.last_layers[wiring.last_nodes(program.qubits)] = self.num_layers - 1
        shown = ~wiring.hidden & (record_nodes | (wiring.kinds != RECORD))
        self._copies = shown * (self.last_layers - wiring.layers + 1 if layered else 1)
        check_limit("max_size", int(self._copies.sum()), "the number of error nodes")
        self.origins = np.repeat(np.arange(program.num_nodes), self._copies)
        self._firsts = np.where(shown, np.cumsum(self._copies) - self._copies, -1)

    @staticmethod
    def of(
        circuit: stim.Circuit,
        *,
        open: bool = False,
        unknown_input: bool = False,
        input_stabilizers: Iterable[PauliLike] = (),
        outputs: Iterable[int] | None = None,
        record_nodes: bool = True,
        layered: bool = False,
        qubits: Iterable[int] = (),
        with_noise: bool = True,
    ) -> "View":
        stabilizers = [as_pauli(pauli) for pauli in input_stabilizers]
        live = None if outputs is None else sorted(set(outputs))
        if not open and (stabilizers or live is not None):
            raise FtmapsError("input stabilizers and outputs belong to an open circuit: pass open=True")
        if open and unknown_input:
            raise FtmapsError("unknown_input is for a closed circuit; an open circuit's input is live")
        check_commuting(from_paulis(stabilizers), "the input stabilizers")
        named = {qubit for pauli in stabilizers for qubit in pauli.pauli_indices()}
        program = unroll(circuit, qubits=named.union(live or (), qubits), with_noise=with_noise)
        ends = Ends.closed(len(program.qubits), unknown_input)
        if open:
            size = max(program.qubits, default=-1) + 1
            columns = [*program.qubits, *(qubit + size for qubit in program.qubits)]
            trivial = gf2.take_columns(from_paulis(stabilizers, size), columns)
            inputs, survivors = default_ports(program)
            signs = tuple(pauli.sign for pauli in stabilizers)
            ends = Ends(True, trivial, sorted(named.union(inputs)), survivors if live is None else live, signs)
        return View(Wiring(program), ends, record_nodes=record_nodes, layered=layered)

    @cached_property
    def input_gauges(self) -> Matrix:
        program = self.wiring.program
        inputs = gf2.unit_rows(self.wiring.first_nodes(program.qubits), program.num_nodes)
        return gf2.product(self.ends.trivial, inputs)

    @cached_property
    def webs(self) -> tuple[Matrix, Matrix, int]:
        """The detectors and observables over the wiring, and how many detectors are complete."""
        if self.ends.open:
            return open_webs(self.wiring, self.ends)
        webs, count = self.wiring.declared_webs(), len(self.wiring.program.detectors)
        if problems := self.random_parities(webs):
            raise FtmapsError(next(iter(problems.values())))
        return webs[:count], webs[count:], count

    def random_parities(self, declared: Matrix) -> dict[int, str]:
        """A description of each declared detector or observable that is not deterministic."""
        detectors = self.wiring.program.detectors
        gauges = gf2.stack(self.input_gauges, self.wiring.stabilizers)
        clashes = gf2.product(declared, gauges.T)
        problems = {}
        for index in np.flatnonzero(gf2.weights(clashes)).tolist():
            node = gf2.row(gauges, gf2.row(clashes, index)[0])[0]
            op, qubit = self.wiring.op_before(node), self.wiring.numbers[node]
            cause = f"the initial state of qubit {qubit}"
            if op:
                cause = f"the {'reset' if op.gadget.prepared else 'measurement'} of qubit {qubit} on line {op.line}"
            name = f"observable L{index - len(detectors)}"
            if index < len(detectors):
                name = f"detector D{index} (line {detectors[index].line})"
            problems[index] = f"{name} is not deterministic: it is randomized by {cause}"
        return problems

    @property
    def num_complete(self) -> int:
        return self.webs[2]

    @cached_property
    def _images(self) -> Matrix:
        """Each node of the wiring as errors of the complex. Records that are left out follow those."""
        wiring, width = self.wiring, len(self.origins)
        places = self._firsts.copy()
        if not self.record_nodes:
            places[wiring.records] = width + np.arange(len(wiring.records))
            width += len(wiring.records)
        images = gf2.unit_rows(places, width)
        if not wiring.hidden.any():
            return images
        inner = gf2.unit_rows(np.where(wiring.hidden, np.arange(len(places)), -1), len(places))
        return sweep_back(gf2.product(inner, wiring.successors), images)

    @cached_property
    def gauges(self) -> Matrix:
        wiring, images = self.wiring, self._images
        moving = ~wiring.hidden & (wiring.kinds != RECORD) & (~wiring.probed | self.ends.open)
        moving[wiring.last_nodes(self.ends.outputs)] = False
        last_copies = gf2.unit_rows((self._firsts + self._copies - 1)[moving], images.shape[1])
        idle = np.flatnonzero(self.origins[1:] == self.origins[:-1])
        rows = gf2.stack(
            gf2.product(self.input_gauges, images),
            gf2.add(last_copies, gf2.product(wiring.successors[moving], images)),
            gf2.product(wiring.stabilizers, images),
            gf2.add(gf2.unit_rows(idle, images.shape[1]), gf2.unit_rows(idle + 1, images.shape[1])),
        )
        rows = rows[gf2.weights(rows) > 0]
        return rows if self.record_nodes else _without_columns_from(rows, len(self.origins))

    @cached_property
    def nodes(self) -> Nodes:
        wiring, origins = self.wiring, self.origins
        layers = wiring.layers[origins] + np.arange(len(origins)) - self._firsts[origins]
        spans = 1 if self.layered else self.last_layers[origins] - layers + 1
        return Nodes.of(wiring.kinds[origins], wiring.numbers[origins], layers, spans)

    @cached_property
    def complex(self) -> ChainComplex:
        detectors, observables = (self.restrict(webs) for webs in self.webs[:2])
        coordinates = None if self.ends.open else [each.coordinates for each in self.wiring.program.detectors]
        return ChainComplex(self.gauges, detectors, observables, nodes=self.nodes, detector_coordinates=coordinates)

    def restrict(self, webs: Matrix) -> Matrix:
        """Webs of the wiring as webs of the complex."""
        return gf2.take_columns(webs, self.origins)

    def node_of(self, wiring_nodes: Array) -> Array:
        """The error node for each node of the wiring, or -1 if it has none."""
        nodes: Array = self._firsts[wiring_nodes]
        return nodes

    @cached_property
    def noise_with_lines(self) -> tuple[Noise, Array]:
        noise, lines = self.wiring.program.channels.noise(self.wiring.program.num_nodes)
        if np.array_equal(self.origins, np.arange(self.wiring.program.num_nodes)):
            return noise, lines
        noise, width = noise.transformed(self._images), len(self.origins)
        if clash := gf2.first_entry(noise.vectors[:, width:]):
            raise FtmapsError(f"line {lines[clash[0]]} flips a record, so its noise needs record_nodes=True")
        return noise.transformed(gf2.identity(noise.vectors.shape[1])[:, :width]), lines

    @property
    def noise(self) -> Noise:
        return self.noise_with_lines[0]

    def describe(self, node: int) -> dict[str, Any]:
        """An error node as a fault in the circuit's text. Line 0 is the input."""
        label, op = self.nodes[node], self.wiring.op_before(self.origins[node])
        line = op.line if op else 0
        if label.kind == "record":
            return {"text": f"flip of record {label.number} on line {line}", "line": line, "record": label.number}
        where = f"after line {line}" if op else "at the input"
        if op:
            gate = op.gadget.text.split()[0]
            where += f" ({gate} {' '.join(map(str, op.qubits))})" if op.gadget.size == 2 and gate != "MPP" else ""
        return {
            "text": f"{label.kind} on qubit {label.number} {where}, layer {label.layer}",
            "line": line,
            "layer": label.layer,
            "qubit": label.number,
            "pauli": label.kind,
        }


def _without_columns_from(gauges: Matrix, width: int) -> Matrix:
    """Generators of the gauges that are zero from column `width` on."""
    span, kept = Span(), []
    for gauge in gf2.to_rows(gauges):
        rest, _ = span.reduce(gauge)
        if rest and max(rest) >= width:
            span.add(rest)
        elif rest:
            kept.append(rest)
    return gf2.from_rows(kept, width)
