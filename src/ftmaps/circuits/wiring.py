"""How faults move through an unrolled circuit, as sparse matrices over all of its nodes."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.program import Op, Program
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import RECORD, X, Z
from ftmaps.complexes.elimination import sweep_back
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.support.process import collector_paused


class Wiring:
    """A fault on a node equals its `successors`, unless the node is `probed`; `stabilizers` do nothing.

    `kinds`, `numbers`, `layers` and `ends` label the nodes. A wire lasts from its layer to its end.
    """

    @collector_paused()
    def __init__(self, program: Program) -> None:
        self.program = program
        size, inputs = program.num_nodes, 2 * len(program.qubits)
        self.kinds = np.full(size, RECORD, np.uint8)
        self.numbers, self.layers = np.zeros(size, np.int32), np.zeros(size, np.int32)
        self.ends = np.full(size, program.depth, np.int32)
        self.probed = np.zeros(size, bool)
        self.kinds[:inputs] = np.tile([X, Z], inputs // 2)
        self.numbers[:inputs] = np.repeat(program.qubits, 2)
        self.records = np.array(program.record_nodes, np.int64)
        self.numbers[self.records] = np.arange(len(self.records))

        by_gadget: dict[Gadget, list[Op]] = defaultdict(list)
        for op in program.ops:
            by_gadget[op.gadget].append(op)
        sources, targets, stabilizers = [np.zeros(0, int)], [np.zeros(0, int)], [gf2.zeros(0, size)]
        for gadget, ops in by_gadget.items():
            ins, outs = self._label(gadget, ops)
            counts = [len(successors) for successors in gadget.successors]
            sources.append(np.repeat(ins, counts, axis=1).ravel() if counts else sources[0])
            targets.append(outs[:, [node for successors in gadget.successors for node in successors]].ravel())
            if gadget.stabilizer:
                rows = np.repeat(np.arange(len(ops)), len(gadget.stabilizer))
                stabilizers.append(gf2.from_entries(rows, outs[:, gadget.stabilizer], (len(ops), size)))
            if gadget.probed is not None:
                self.probed[ins[:, gadget.probed]] = True
        self.successors = gf2.from_entries(np.concatenate(sources), np.concatenate(targets), (size, size))
        self.stabilizers = gf2.stack(*stabilizers)
        self.ends[self.records] = self.layers[self.records]
        self.ends[self.last_nodes(program.qubits)] = program.depth

    def _label(self, gadget: Gadget, ops: list[Op]) -> tuple[Array, Array]:
        """Label the outputs of like operations. Returns their input nodes and output nodes."""
        shape = len(ops), gadget.size
        parts = np.tile([0, 1], gadget.size)
        ins = (
            np.repeat(np.fromiter(chain.from_iterable([op.inputs for op in ops]), int).reshape(shape), 2, axis=1)
            + parts
        )
        outs = np.array([op.first for op in ops])[:, None] + np.arange(gadget.width)
        layers = np.array([op.layer for op in ops])[:, None]
        wires = outs[:, : 2 * gadget.size]
        self.kinds[wires] = np.array([X, Z])[parts]
        self.numbers[wires] = np.repeat(
            np.fromiter(chain.from_iterable([op.qubits for op in ops]), int).reshape(shape), 2, axis=1
        )
        self.layers[outs] = layers
        self.layers[wires] += 1
        self.ends[ins] = layers
        return ins, outs

    def last_nodes(self, qubits: Sequence[int]) -> Array:
        """The X nodes and then the Z nodes at the end of some qubits."""
        wires = np.array([self.program.last_wires[qubit] for qubit in qubits], np.int64)
        return np.concatenate([wires, wires + 1])

    def first_nodes(self, qubits: Sequence[int]) -> Array:
        """The X nodes and then the Z nodes at the start of some qubits."""
        wires = 2 * np.searchsorted(self.program.qubits, qubits)
        return np.concatenate([wires, wires + 1])

    @cached_property
    def hidden(self) -> Array:
        """Marks the nodes inside boxes."""
        hidden = np.zeros(self.program.num_nodes, bool)
        for box in filter(None, self.program.boxes):
            ops = self.program.ops[box.start : box.stop]
            inner = np.array([wire for op in ops for wire in op.inputs if wire >= ops[0].first], np.int64)
            hidden[inner] = hidden[inner + 1] = True
        return hidden

    @cached_property
    def fresh(self) -> Array:
        """Marks the nodes that no fault reaches from before: those of the input and of resets."""
        fresh: Array = self.kinds != RECORD
        fresh[self.successors.indices] = False
        return fresh

    @cached_property
    def feedback(self) -> Matrix:
        """Row r holds the nodes that the record with node r flips."""
        pairs = np.array(self.program.feedback, np.int64).reshape(-1, 2)
        return gf2.from_entries(pairs[:, 0], pairs[:, 1], self.successors.shape)

    def webs(self, seeds: Sequence[Collection[int]], *, as_written: bool) -> Matrix:
        """Row i holds the nodes whose faults flip the parity of the nodes `seeds[i]`.

        Records are taken `as_written` in the circuit, or as they would be with its feedback left out.
        """
        successors = gf2.add(self.successors, self.feedback) if as_written else self.successors
        return gf2.transpose(sweep_back(successors, gf2.transpose(gf2.from_rows(seeds, successors.shape[0]))))

    def declared_webs(self) -> Matrix:
        """The circuit's own detectors, then its observables."""
        nodes = self.program.record_nodes
        detectors = [[nodes[record] for record in detector.records] for detector in self.program.detectors]
        return self.webs([*detectors, *self.program.observables], as_written=True)

    def written_records(self, webs: Matrix) -> Matrix:
        """The records whose parity, with the feedback in place, each web stands for."""
        return gf2.take_columns(gf2.add(webs, gf2.product(webs, self.feedback.T)), self.records)

    @cached_property
    def _firsts(self) -> Array:
        return np.array([op.first for op in self.program.ops], np.int64)

    def op_before(self, node: int) -> Op | None:
        """The operation that a node comes out of, or None at the input."""
        index = int(np.searchsorted(self._firsts, node, side="right")) - 1
        return self.program.ops[index] if index >= 0 else None
