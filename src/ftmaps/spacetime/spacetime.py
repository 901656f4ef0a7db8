"""The spacetime complex of a circuit.

Each stretch of a wire between two operations has an X and a Z error node, and each record has one. A fault before an
operation equals the fault that it becomes after it, and the difference of the two is a gauge. `Spacetime` removes the
fault locations inside groups of gates tagged `[box]`, then adds the initial state and the final readout.
"""

import copy
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import stim

from ftmaps.circuits.program import UNSETTLED, Detector, Parsed, parse, unroll
from ftmaps.circuits.wiring import Wiring
from ftmaps.circuits.writing import Tags
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import RECORD, ChainComplex, Nodes
from ftmaps.complexes.elimination import Span, sweep_back
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.paulis import PauliLike, as_pauli, check_commuting, from_paulis
from ftmaps.spacetime.ends import Ends, open_webs
from ftmaps.spacetime.tracing import Tracer
from ftmaps.support.errors import FtmapsError
from ftmaps.support.limits import check_limit


class Spacetime:
    """A circuit with its spacetime `complex`, and its own `noise` on that complex.

    A closed circuit starts in |0...0>, or with `unknown_input` in any state that has the `input_stabilizers`, and its
    qubits are discarded at the end. Its detectors and observables are the declared ones. An `open` circuit starts in a
    state with the given `input_stabilizers` and leaves its `outputs` live: by default all qubits but the
    ancillas, which are reset first and measured last. Its detectors and observables are derived, and the
    declared ones are ignored.

    `record_nodes=False` leaves out the flips of measurement results. `layered=True` gives an idle wire
    one pair of nodes in each layer, where by default one pair stands for all of them.
    """

    def __init__(
        self,
        circuit: stim.Circuit | Parsed,
        *,
        open: bool = False,
        unknown_input: bool = False,
        input_stabilizers: Iterable[PauliLike] = (),
        outputs: Iterable[int] | None = None,
        record_nodes: bool = True,
        layered: bool = False,
    ) -> None:
        stabilizers = [as_pauli(pauli) for pauli in input_stabilizers]
        live = None if outputs is None else sorted(set(outputs))
        if not open and (stabilizers and not unknown_input or live is not None):
            raise FtmapsError("input stabilizers and outputs belong to an open circuit: pass open=True")
        if open and unknown_input:
            raise FtmapsError("unknown_input is for a closed circuit; an open circuit's input is live")
        check_commuting(from_paulis(stabilizers), "the input stabilizers")
        named = {qubit for pauli in stabilizers for qubit in pauli.pauli_indices()}
        parsed = circuit if isinstance(circuit, Parsed) else parse(circuit)
        program = unroll(parsed.including(named.union(live or ())))
        self.circuit, self.open, self.record_nodes, self.layered = parsed.circuit, open, record_nodes, layered
        self._end_options = {"unknown_input": unknown_input, "input_stabilizers": stabilizers, "outputs": live}
        self.ends = Ends.live(program, stabilizers, live) if open else Ends.closed(program, stabilizers, unknown_input)
        self.wiring = wiring = Wiring(program)
        self.unsettled = [sorted(each.records) for each in program.detectors if each.tag == UNSETTLED and not open]
        self.widest: dict[
            int, list[int]
        ] = {}  # The records of derived detectors that are wide enough to be observables.
        # The paper's spacetime code needs an odd number of layers.
        self.num_layers = program.depth + 1 + (program.depth % 2 if open else 0)
        self.last_layers = wiring.ends.copy()
        self.last_layers[wiring.last_nodes(program.qubits)] = self.num_layers - 1
        shown = ~wiring.hidden & (record_nodes | (wiring.kinds != RECORD))
        self._copies = np.where(shown, self.last_layers - wiring.layers + 1 if layered else 1, 0)
        check_limit("max_size", int(self._copies.sum()), "the number of error nodes")
        # Error node i of the complex is node `origins[i]` of the wiring, or one layer of it.
        self.origins = np.repeat(np.arange(program.num_nodes), self._copies)
        self._firsts = np.where(shown, np.cumsum(self._copies) - self._copies, -1)

    def around(self, circuit: stim.Circuit) -> "Spacetime":
        """Another form of the circuit, such as one with other noise, between the same ends."""
        options: dict[str, Any] = {"record_nodes": self.record_nodes, "layered": self.layered, **self._end_options}
        other = Spacetime(circuit, open=self.open, **options)
        other.unsettled, other.widest = self.unsettled, self.widest
        return other

    def declaring(self, circuit: stim.Circuit, detectors: list[Detector], observables: list[list[int]]) -> "Spacetime":
        """The same with other parities, which `circuit` declares. Observables are lists of nodes."""
        other = copy.copy(self)
        other.circuit, other.wiring = circuit, copy.copy(self.wiring)
        other.wiring.program = replace(self.wiring.program, detectors=detectors, observables=observables)
        for name in "webs", "complex", "noise", "tags":
            vars(other).pop(name, None)
        return other

    @property
    def qubits(self) -> list[int]:
        """The qubits that have wires: those that the circuit or its ends mention."""
        return list(self.wiring.program.qubits)

    @cached_property
    def input_gauges(self) -> Matrix:
        """The Paulis that do nothing to the initial state, over the nodes of the wiring."""
        program = self.wiring.program
        inputs = gf2.unit_rows(self.wiring.first_nodes(program.qubits), program.num_nodes)
        return gf2.product(self.ends.trivial, inputs)

    @cached_property
    def webs(self) -> tuple[Matrix, Matrix, int]:
        """The detectors and observables over the wiring, and how many detectors are complete."""
        if self.open:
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
    def complete_detectors(self) -> Array:
        """The detectors that the circuit reads by itself. The others need a perfect look at one end."""
        return np.arange(self.webs[2])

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
        """The sets of error nodes that together do nothing."""
        wiring, images = self.wiring, self._images
        moving = ~wiring.hidden & (wiring.kinds != RECORD) & (~wiring.probed | self.open)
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
        """The labels of the error nodes."""
        wiring, origins = self.wiring, self.origins
        layers = wiring.layers[origins] + np.arange(len(origins)) - self._firsts[origins]
        spans = np.ones_like(layers) if self.layered else self.last_layers[origins] - layers + 1
        if wiring.program.constants:
            spans[np.isin(origins, wiring.program.constants)] = 0
        return Nodes.of(wiring.kinds[origins], wiring.numbers[origins], layers, spans)

    @cached_property
    def complex(self) -> ChainComplex:
        """The circuit's chain complex."""
        detectors, observables = (self.restrict(webs) for webs in self.webs[:2])
        coordinates = None if self.open else [each.coordinates for each in self.wiring.program.detectors]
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
        """The circuit's own noise, and the line of each of its cases."""
        noise, lines = self.wiring.program.channels.noise(self.wiring.program.num_nodes)
        if np.array_equal(self.origins, np.arange(self.wiring.program.num_nodes)):
            return noise, lines
        noise, width = noise.transformed(self._images), len(self.origins)
        if clash := gf2.first_entry(noise.vectors[:, width:]):
            raise FtmapsError(f"line {lines[clash[0]]} flips a record, so its noise needs record_nodes=True")
        return noise.transformed(gf2.identity(noise.vectors.shape[1])[:, :width]), lines

    @cached_property
    def noise(self) -> Noise:
        """The circuit's own noise, on the error nodes of its complex."""
        program = self.wiring.program
        heralds = () if self.open else program.herald_detectors
        if self.open and program.heralds:
            detectors, measured = self.webs[0], ~np.isin(np.arange(program.num_nodes), program.heralds)
            heralds = tuple(np.flatnonzero(detectors @ measured.astype(int) == 0).tolist())
        return replace(self.noise_with_lines[0], heralds=heralds)

    @cached_property
    def tags(self) -> Tags | None:
        """Those of its noise, detectors and observables, or None if it has none."""
        tags = Tags.of(self.wiring.program, self.noise_with_lines[1])
        if tags and self.open:  # Its detectors and observables are not the declared ones.
            return tags._replace(detectors=[""] * self.webs[0].shape[0], observables=[[]] * self.webs[1].shape[0])
        return tags

    def with_gauge_detectors(self) -> tuple[ChainComplex, Noise]:
        """As in Stim: whatever makes detectors random becomes an error of probability 1/2."""
        webs, count = self.wiring.declared_webs(), len(self.wiring.program.detectors)
        if problems := [text for index, text in self.random_parities(webs).items() if index >= count]:
            raise FtmapsError(problems[0])
        gauges = gf2.stack(self.input_gauges, self.wiring.stabilizers)
        gauges = gauges[gf2.weights(gf2.product(gauges, webs.T)) > 0]
        places = [each.coordinates for each in self.wiring.program.detectors]
        webs = gf2.join(self.restrict(webs), gf2.product(webs, gauges.T))
        size, width = len(self.origins), webs.shape[1]
        coins = Noise.independent(gf2.unit_rows(np.arange(size, width), width), 0.5)
        noise = self.noise.transformed(gf2.unit_rows(np.arange(size), width)).beside(coins)
        return ChainComplex(None, webs[:count], webs[count:], detector_coordinates=places), noise

    def spackle(self, pauli: PauliLike, layer: int) -> list[stim.PauliString]:
        """A Pauli in one layer and what it becomes in each later one. Measurements let it pass."""
        return Tracer(self.wiring, self.last_layers, self.num_layers).spackle(as_pauli(pauli), layer)

    def backle(self, pauli: PauliLike, layer: int) -> list[stim.PauliString]:
        """A Pauli in one layer and what it came from in each earlier one."""
        return Tracer(self.wiring, self.last_layers, self.num_layers).backle(as_pauli(pauli), layer)

    def __repr__(self) -> str:
        return (
            f"<Spacetime: {'open' if self.open else 'closed'}, {len(self.qubits)} qubits, "
            f"{self.num_layers} layers, {len(self.wiring.records)} records>"
        )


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
