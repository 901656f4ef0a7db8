"""The piece of graph that each box of a circuit becomes. Like boxes share one, so they can be placed all at once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from scipy.sparse.csgraph import connected_components

from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.program import Op, Program
from ftmaps.complexes import gf2
from ftmaps.mbqc import choi
from ftmaps.mbqc.choi import LegGraph, LocalCall
from ftmaps.spacetime.spacetime import Spacetime

Spot = tuple[int, int]  # A node, as one of a box's anchors and an offset from it.
NOWHERE = (-1, 0)


@dataclass(eq=False)
class Piece:
    """Z on its vertex v is the fault at `faults[v]`.

    Wires leave it at `starts` and arrive at `ends`. Each end has an extra vertex, for a wire that needs one.
    """

    faults: list[Spot] = field(default_factory=list)
    edges: list[tuple[int, int]] = field(default_factory=list)
    starts: list[tuple[int, Spot]] = field(default_factory=list)
    ends: list[tuple[int, Spot, int]] = field(default_factory=list)
    records: list[tuple[int, Spot]] = field(default_factory=list)
    tails: list[tuple[int, int]] = field(default_factory=list)  # Edges to records, which are joined after the wires.
    marks: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def vertex(self, fault: Spot, *marks: str) -> int:
        """Add a vertex for a fault, and return its number."""
        for mark in marks:
            self.marks[mark].append(len(self.faults))
        self.faults.append(fault)
        return len(self.faults) - 1

    def place(self, graph: LegGraph, faults: list[Spot]) -> int:
        """Add a graph, and return the number of its first vertex."""
        first = len(self.faults)
        self.faults += faults
        self.edges += [(first + low, first + high) for low, high in graph.edges]
        self.marks["loops"] += [first + leg for leg in graph.loops]
        self.marks["signs"] += [first + leg for leg in graph.signs]
        return first

    def end(self, vertex: int, wire: Spot) -> None:
        """A wire arrives at this vertex."""
        self.ends.append((vertex, wire, self.vertex(NOWHERE)))

    def prepare(self, letter: str, wire: Spot) -> None:
        """A wire starts in the +1 eigenstate of a Pauli."""
        graph = choi.state(letter)
        self.starts.append((self.place(graph, [(wire[0], wire[1] + graph.parts[0])]), wire))


def placements(spacetime: Spacetime) -> dict[Piece, tuple[list[int], list[int]]]:
    """For each piece, its places in the order of all, and the anchors of each such box one after another."""
    program, ends = spacetime.wiring.program, spacetime.ends
    used = {wire for op in program.ops if op.gadget.measured or not op.gadget.prepared for wire in op.inputs}
    used.update(program.last_wires[qubit] for qubit in ends.outputs)
    found: dict[Piece, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))

    def add(piece: Piece, place: int, anchors: list[int]) -> None:
        places, listed = found[piece]
        places.append(place)
        listed += anchors

    inputs = set(ends.inputs)
    for place, qubit in enumerate(program.qubits):
        if qubit in inputs or 2 * place in used:
            add(
                _start("inputs" if qubit in inputs else "" if ends.starts_in_zeros else "discarded"), place, [2 * place]
            )
    place = len(program.qubits)
    for ops in _boxes(program):
        if len(ops) == 1:
            gadget, _, wires, first = ops[0][:4]
            add(_single(gadget, first in used), place, [*wires, first])
        else:
            piece, anchors = _box(ops)
            add(piece, place, anchors)
        place += 1
    for index, qubit in enumerate(ends.outputs, place):
        add(_output(), index, [program.last_wires[qubit]])
    return found


@lru_cache
def _start(mark: str) -> Piece:
    piece = Piece()
    if mark:
        piece.starts.append((piece.vertex((0, 1), mark), (0, 0)))
    else:
        piece.prepare("Z", (0, 0))
    return piece


@lru_cache
def _output() -> Piece:
    piece = Piece()
    piece.end(piece.vertex((0, 1), "outputs"), (0, 0))
    return piece


@lru_cache(maxsize=4096)
def _single(gadget: Gadget, goes_on: bool) -> Piece:
    """Its anchors are the operation's input wires, and then its first output node."""
    size = gadget.size
    if size == 1 and gadget.stabilizer and (gadget.prepared or not goes_on):
        piece = Piece()
        if gadget.measured:
            graph = choi.effect(gadget.measured, gadget.inverted)
            piece.end(vertex := piece.place(graph, [(0, graph.parts[0])]), (0, 0))
            piece.records.append((vertex, (1, 2)))
        if goes_on:
            piece.prepare(gadget.prepared, (1, 0))
        return piece
    graph = choi.network(gadget) if gadget.edges is not None else choi.box_graph(size, ((gadget, tuple(range(size))),))
    wires = [*((index, 0) for index in range(size)), *((size, 2 * index) for index in range(size))]
    return _with_legs(graph, wires, [] if gadget.measured is None else [(size, 2 * size)], gadget)


def _box(ops: list[Op]) -> tuple[Piece, list[int]]:
    """Its anchors are its input wires, its output wires and its records."""
    inputs: dict[int, int] = {}
    outputs: dict[int, int] = {}
    for op in ops:
        for index, qubit in enumerate(op.qubits):
            inputs.setdefault(qubit, op.inputs[index])
            outputs[qubit] = op.first + 2 * index
    local = {qubit: index for index, qubit in enumerate(inputs)}
    calls = tuple([(op.gadget, tuple([local[qubit] for qubit in op.qubits])) for op in ops])
    records = [op.first + 2 * op.gadget.size for op in ops if op.gadget.measured is not None]
    return _several(len(local), calls), [*inputs.values(), *outputs.values(), *records]


@lru_cache(maxsize=4096)
def _several(size: int, calls: tuple[LocalCall, ...]) -> Piece:
    spots = [(index, 0) for index in range(2 * size + sum(gadget.measured is not None for gadget, _ in calls))]
    return _with_legs(choi.box_graph(size, calls), spots[: 2 * size], spots[2 * size :], calls[0][0])


def _with_legs(graph: LegGraph, wires: list[Spot], records: list[Spot], first: Gadget) -> Piece:
    piece, size, parts = Piece(), len(wires) // 2, graph.parts
    faults = [(anchor, offset + part) for (anchor, offset), part in zip(wires, parts, strict=False)]
    faults += [NOWHERE if part else spot for spot, part in zip(records, parts[len(wires) :], strict=False)]
    piece.place(graph, faults + [NOWHERE] * (len(parts) - len(faults)))
    piece.marks["discarded"] += range(len(faults), len(parts))
    piece.starts += enumerate(wires[size:], size)
    for leg, wire in enumerate(wires[:size]):
        piece.end(leg, wire)
    for leg, spot in enumerate(records, len(wires)):
        piece.records.append((vertex := piece.vertex(spot) if parts[leg] else leg, spot))
        if vertex != leg:
            piece.tails.append((leg, vertex))
    if first.probed is not None:
        # The gauge of the leg that does not stand for the probed fault is the one that carries it across.
        piece.marks["probed"].append(int(parts[0] == first.probed))
    return piece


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
