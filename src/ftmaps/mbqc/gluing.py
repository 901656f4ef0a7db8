"""Glue the graphs of a circuit's boxes along its wires, and shrink the result."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from scipy.sparse.csgraph import connected_components

from ftmaps.algebra import gf2
from ftmaps.circuits.program import Op, Program
from ftmaps.mbqc import choi
from ftmaps.mbqc.choi import Graph
from ftmaps.spacetime.spacetime import Spacetime

NOTHING = -1


class Cluster:
    """A graph under construction. Z on vertex v is the circuit's fault on node `faults[v]`."""

    def __init__(self, spacetime: Spacetime) -> None:
        program = spacetime.wiring.program
        self.neighbours: list[set[int]] = []
        self.faults: list[int] = []
        self.vertex_of = [NOTHING] * program.num_nodes
        self.merged: dict[int, int] = {}  # Each removed vertex, with the one that now stands for its fault.
        self.loops: set[int] = set()
        self.records: set[int] = set()
        self.discarded: set[int] = set()
        self.probed: set[int] = set()
        self.signs: list[int] = []  # Faults by which the graph, with all outcomes 0, is off.
        self.inputs: list[int] = []
        self.outputs: list[int] = []
        self._loose: dict[int, int] = {}  # The vertex at the start of each wire that has no end yet.
        self._used = {wire for op in program.ops if op.gadget.measured or not op.gadget.prepared for wire in op.inputs}
        self._used.update(program.last_wires[qubit] for qubit in spacetime.ends.outputs)

        self._start(spacetime)
        for ops in _boxes(program):
            self._add_box(ops)
        for qubit in spacetime.ends.outputs:
            self._end_in_port(program.last_wires[qubit])
        self.discarded.update(self._loose.values())
        self._unmeasured = set(self.outputs)
        if spacetime.open:
            self.probed.clear()  # An open circuit's declared observables are ignored.

    def _vertex(self, fault: int) -> int:
        vertex = len(self.faults)
        self.faults.append(fault)
        self.neighbours.append(set())
        if fault != NOTHING:
            self.vertex_of[fault] = vertex
        return vertex

    def _join(self, first: int, second: int) -> None:
        self.neighbours[first].add(second)
        self.neighbours[second].add(first)

    def _extend(self, vertex: int, fault: int) -> int:
        new = self._vertex(fault)
        self._join(vertex, new)
        return new

    def _place(self, graph: Graph, faults: Sequence[int]) -> int:
        first = len(self.faults)
        for fault in faults:
            self._vertex(fault)
        for low, high in graph.edges:
            self._join(first + low, first + high)
        if graph.loops or graph.signs:
            self.loops.update(first + leg for leg in graph.loops)
            self.signs += [faults[leg] for leg in graph.signs]
        return first

    def _glue(self, wire: int, end: int) -> None:
        start = self._loose.pop(wire)
        if self.faults[start] == self.faults[end]:
            start = self._extend(start, 2 * wire + 1 - self.faults[start])
        self._join(start, end)

    def _prepare(self, letter: str, wire: int) -> None:
        if wire in self._used:
            graph = choi.state(letter)
            self._loose[wire] = self._place(graph, [wire + graph.parts[0]])

    def _start(self, spacetime: Spacetime) -> None:
        qubits = spacetime.wiring.program.qubits
        inputs = set(spacetime.ends.inputs)
        for qubit, wire in zip(qubits, range(0, 2 * len(qubits), 2), strict=True):
            if qubit in inputs:
                self._loose[wire] = self._vertex(wire + 1)
                self.inputs.append(self._loose[wire])
            elif spacetime.ends.starts_in_zeros:
                self._prepare("Z", wire)
            elif wire in self._used:
                self._loose[wire] = self._vertex(wire + 1)
                self.discarded.add(self._loose[wire])

    def _end_in_port(self, wire: int) -> None:
        port = self._vertex(wire + 1)
        self._glue(wire, port)
        self.outputs.append(port)

    def _add_box(self, ops: list[Op]) -> None:
        op, gadget = ops[0], ops[0].gadget
        if len(ops) == 1 and gadget.size == 1 and gadget.stabilizer and (gadget.prepared or op.first not in self._used):
            if gadget.measured:
                vertex = self._place(
                    graph := choi.effect(gadget.measured, gadget.inverted), [op.inputs[0] + graph.parts[0]]
                )
                self._glue(op.inputs[0], vertex)
                self._mark_record(vertex, op.first + 2)
            self._prepare(gadget.prepared, op.first)
            return
        inputs: dict[int, int] = {}
        outputs: dict[int, int] = {}
        for op in ops:
            for index, qubit in enumerate(op.qubits):
                inputs.setdefault(qubit, op.inputs[index])
                outputs[qubit] = op.first + 2 * index
        if len(ops) == 1 and gadget.edges is not None:
            graph = choi.network(gadget)
        else:
            local = {qubit: index for index, qubit in enumerate(inputs)}
            graph = choi.box_graph(len(local), tuple([(op.gadget, tuple([local[q] for q in op.qubits])) for op in ops]))
        wires = [*inputs.values(), *outputs.values()]
        records = [op.first + 2 * op.gadget.size for op in ops if op.gadget.measured is not None]
        faults = [wire + part for wire, part in zip(wires, graph.parts, strict=False)]
        faults += [NOTHING if part else node for node, part in zip(records, graph.parts[len(wires) :], strict=False)]
        first = self._place(graph, faults + [NOTHING] * (len(graph.parts) - len(faults)))
        for leg, wire in enumerate(wires, first):
            if leg >= first + len(inputs):
                self._loose[wire] = leg
            elif wire in self._loose:
                self._glue(wire, leg)
            else:
                self.discarded.add(leg)  # The box resets this qubit at once.
        for leg, node in enumerate(records, first + len(wires)):
            self._mark_record(leg if self.faults[leg] == node else self._extend(leg, node), node)
        self.discarded.update(range(first + len(faults), first + len(graph.parts)))
        if gadget.probed is not None:
            # The gauge of the leg that does not stand for the probed fault is the one that carries it across.
            self.probed.add(first + (graph.parts[0] == gadget.probed))

    def _mark_record(self, vertex: int, node: int) -> None:
        self.records.add(vertex)
        self.faults[vertex], self.vertex_of[node] = node, vertex

    def shrink(self) -> None:
        """Remove pairs of X-measured vertices that only pass faults along. No fault is lost."""
        neighbours = self.neighbours
        pinned = self.loops | self.discarded | self.probed | {*self.inputs, *self.outputs}
        pending = list(reversed(range(len(neighbours))))
        while pending:
            a = pending.pop()
            if len(neighbours[a]) > 2 or a in pinned:
                continue
            for b in neighbours[a]:
                if len(neighbours[b]) <= 2 and b not in pinned and (ends := self._remove_pair(a, b)) is not None:
                    pending += ends
                    break
        self._shorten_ports(self.inputs, set(self.outputs), set())
        self._shorten_ports(self.outputs, set(self.inputs), self.loops | self.records | self.discarded)

    def _remove_pair(self, a: int, b: int) -> list[int] | None:
        """On the path u - a - b - v, a's fault is v's and b's is u's. Either end may be missing."""
        u, v = (next(iter(self.neighbours[own] - {other}), NOTHING) for own, other in ((a, b), (b, a)))
        moving = [(old, new) for old, new in ((a, v), (b, u)) if old in self.records]
        if u == v != NOTHING or any(not self._can_hold_record(new) for _, new in moving):
            return None
        for old, new in moving:
            self._mark_record(new, self.faults[old])
        self._remove(a, v)
        self._remove(b, u)
        if NOTHING not in (u, v):
            self.neighbours[u] ^= {v}
            self.neighbours[v] ^= {u}
        return [end for end in (u, v) if end != NOTHING]

    def _can_hold_record(self, vertex: int) -> bool:
        return (
            vertex != NOTHING
            and vertex not in self.records
            and vertex not in self.discarded
            and vertex not in self._unmeasured
        )

    def _remove(self, vertex: int, heir: int) -> None:
        for other in self.neighbours[vertex]:
            self.neighbours[other].remove(vertex)
        self.neighbours[vertex] = set()
        self.merged[vertex] = heir

    def _shorten_ports(self, ports: list[int], opposite: set[int], unfit: set[int]) -> None:
        """On the path port - a - v, v can be the port. The fault of a is then the port's X."""
        special, taken = self.loops | self.records | self.discarded | self.probed | opposite, set(ports)
        for index in range(len(ports)):
            while len(self.neighbours[port := ports[index]]) == 1 and port not in special:
                (a,) = self.neighbours[port]
                if len(self.neighbours[a]) != 2 or a in special or a in taken:
                    break
                (v,) = self.neighbours[a] - {port}
                if v in unfit or v in taken or v in self.probed:
                    break
                self._remove(port, v)
                self._remove(a, virtual(index + (len(self.inputs) if ports is self.outputs else 0)))
                ports[index] = v
                taken.add(v)


def virtual(port: int) -> int:
    """The stand-in for the X node of a port, counting inputs first. It is its own inverse."""
    return -2 - port


def _boxes(program: Program) -> Iterator[list[Op]]:
    """Single operations, and the connected parts of each box."""
    start = 0
    for box in [*program.boxes, range(len(program.ops), 0)]:
        yield from ([op] for op in program.ops[start : box.start])
        if ops := program.ops[box.start : box.stop]:
            qubits = gf2.from_rows([op.qubits for op in ops], program.qubits[-1] + 1 if program.qubits else 0).astype(
                bool
            )
            parts = defaultdict(list)
            for op, part in zip(ops, connected_components(qubits @ qubits.T)[1], strict=True):
                parts[part].append(op)
            yield from parts.values()
        start = box.stop
