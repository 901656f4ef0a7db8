"""A circuit unrolled into elementary operations on numbered wires."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import stim

from ftmaps.circuits import gadgets
from ftmaps.circuits.channels import ChannelLog
from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.noise_models import HERALD
from ftmaps.circuits.statements import Repeat, Statement, check_size, each_statement, split_statements, unrolled_size
from ftmaps.circuits.steps import Call, InstructionParser, Step
from ftmaps.circuits.text import circuit_text
from ftmaps.complexes.complex import Coordinates
from ftmaps.support.errors import FtmapsError
from ftmaps.support.process import collector_paused

UNSETTLED = "unsettled"  # The tag of a detector whose derivation was a guess.


class Op(NamedTuple):
    """A wire is known by its X node, and its Z node is the next. The outputs start at node `first`."""

    gadget: Gadget
    qubits: tuple[int, ...]
    inputs: list[int]
    first: int
    layer: int
    tick: int
    line: int


class Detector(NamedTuple):
    records: list[int]
    coordinates: Coordinates
    line: int
    tag: str = ""


class Mark(NamedTuple):
    """How much of each thing there is, between two iterations of a loop. Marks are numbered in time order."""

    number: int
    nodes: int
    ops: int
    records: int
    detectors: int
    feedback: int
    cases: int  # Of the noise.
    depth: int
    included: tuple[int, ...]  # The nodes that each observable has read.
    wires: tuple[int, ...]
    lags: tuple[int, ...]  # How far before `depth` the next operation can be, on each qubit and on none.
    shift: Coordinates
    placed: int  # The times that qubits were given coordinates.


class Loop(NamedTuple):
    """One run of a loop that is `missing` some iterations. It has a mark before each of the others, and at its end."""

    missing: int
    marks: list[Mark]


@dataclass
class Program:
    """Nodes are numbered in time order, starting with one wire for each of `qubits`."""

    qubits: list[int]
    num_nodes: int
    last_wires: dict[int, int]
    depth: int = 0
    ops: list[Op] = field(default_factory=list)
    boxes: list[range] = field(default_factory=list)  # Runs of operations with no fault between them.
    record_nodes: list[int] = field(default_factory=list)
    heralds: list[int] = field(default_factory=list)  # The nodes of the records that heralded channels write.
    constants: list[int] = field(default_factory=list)  # Those of the records of an MPAD without noise.
    sweep_lines: list[int] = field(default_factory=list)  # Where a sweep bit, taken to be 0, controls a gate.
    has_controlled_paulis: bool = False  # Whether a record or a sweep bit controls any.
    feedback: list[tuple[int, int]] = field(default_factory=list)  # A record's node, and a node it flips.
    detectors: list[Detector] = field(default_factory=list)
    observables: list[list[int]] = field(default_factory=list)  # The nodes that each reads.
    record_times: list[int] = field(default_factory=list)  # The stretches of measurements before each record's.
    positions: dict[int, Coordinates] = field(default_factory=dict)
    tags: dict[int, str] = field(default_factory=dict)  # By line.
    observable_tags: dict[int, dict[str, None]] = field(default_factory=dict)
    final_shift: Coordinates = ()
    channels: ChannelLog = field(default_factory=ChannelLog)
    loops: list[Loop] = field(default_factory=list)  # Those that were shortened, in the order in which they start.

    @property
    def measurements(self) -> list[Op]:
        """The operation that writes each record."""
        return [op for op in self.ops if op.gadget.measured is not None]

    @property
    def herald_detectors(self) -> tuple[int, ...]:
        """Those that are tagged as heralds, or read heralds and no measurement."""
        heralds, nodes = set(self.heralds), self.record_nodes
        unmeasured = heralds.union(self.constants)

        def is_herald(detector: Detector) -> bool:
            read = {nodes[record] for record in detector.records} if heralds else set()
            return detector.tag == HERALD or read <= unmeasured and not read.isdisjoint(heralds)

        return tuple(index for index, detector in enumerate(self.detectors) if is_herald(detector))

    def by_layer(self) -> list[list[Op]]:
        """The operations of each layer, in their order."""
        layers: list[list[Op]] = [[] for _ in range(self.depth + 1)]
        for op in self.ops:
            layers[op.layer].append(op)
        return layers


class Parsed(NamedTuple):
    """A circuit with its text decoded. `qubits` get wires even if the circuit leaves them alone."""

    circuit: stim.Circuit
    statements: list[Statement | Repeat]
    steps: list[Step]
    qubits: frozenset[int]

    def including(self, qubits: Iterable[int]) -> "Parsed":
        """The same with wires for these qubits too."""
        return self._replace(qubits=self.qubits.union(qubits))


@collector_paused()
def parse(circuit: stim.Circuit, *, with_noise: bool = True, folded: bool = False) -> Parsed:
    """A `folded` circuit may be too large to unroll."""
    if not isinstance(circuit, stim.Circuit):
        raise FtmapsError(f"expected a stim.Circuit, not {type(circuit).__name__}")
    parser, statements = InstructionParser(with_noise), split_statements(circuit_text(circuit), with_noise=with_noise)
    check_size(unrolled_size(statements, (lambda _: 1) if folded else int))
    return Parsed(circuit, statements, parser.block(statements), frozenset(parser.qubits))


@collector_paused()
def unroll(parsed: Parsed) -> Program:
    unroller = _Unroller(sorted(parsed.qubits))
    unroller.program.tags = {each.line: each.tag for each in each_statement(parsed.statements) if each.tag}
    unroller.run(parsed.steps)
    unroller.program.final_shift = unroller.shift
    return unroller.program


class _Unroller:
    """An operation runs in the first layer after the last TICK in which its qubits are free."""

    def __init__(self, qubits: list[int]) -> None:
        self.wires = {qubit: 2 * index for index, qubit in enumerate(qubits)}
        self.program = Program(qubits, 2 * len(qubits), self.wires)
        self.free_from = dict.fromkeys(qubits, 0)
        self.earliest = self.ticks = self.marks = self.placed = 0
        self.in_box = self.measuring = False
        self.shift: Coordinates = ()

    def run(self, steps: list[Step]) -> None:
        for action, line, content in steps:
            getattr(self, action)(line, content)

    def repeat(self, line: int, content: tuple[int, list[Step]]) -> None:
        for _ in range(content[0]):
            self.measuring = False
            self.run(content[1])
        self.measuring = False

    def shortened(self, line: int, content: tuple[int, int, list[Step]]) -> None:
        times, missing, body = content
        self.program.loops.append(loop := Loop(missing, [self._mark()]))
        for _ in range(times):
            self.repeat(line, (1, body))
            loop.marks.append(self._mark())

    def _mark(self) -> Mark:
        program = self.program
        self.marks += 1
        free = [max(layer, self.earliest) for layer in self.free_from.values()]
        return Mark(
            self.marks,
            program.num_nodes,
            len(program.ops),
            len(program.record_nodes),
            len(program.detectors),
            len(program.feedback),
            program.channels.num_cases,
            program.depth,
            tuple(map(len, program.observables)),
            tuple(self.wires.values()),
            tuple(program.depth - layer for layer in [*free, self.earliest]),
            self.shift,
            self.placed,
        )

    def box(self, line: int, content: tuple[list[Step], set[int]]) -> None:
        steps, qubits = content
        start, earliest = len(self.program.ops), self.earliest
        self.earliest = max([earliest, *(self.free_from[qubit] for qubit in qubits)])
        self.in_box = True
        self.run(steps)
        self.in_box, self.earliest = False, earliest
        self.program.boxes.append(range(start, len(self.program.ops)))

    def calls(self, line: int, calls: list[Call]) -> None:
        program, wires, free_from = self.program, self.wires, self.free_from
        node, depth, staggered = program.num_nodes, program.depth, not self.in_box
        ops, ticks, new_tuple = program.ops, self.ticks, tuple.__new__  # Twice as quick as calling `Op`.
        for gadget, qubits in calls:
            layer, first, inputs = self.earliest, node, []
            for qubit in qubits:
                inputs.append(wires[qubit])
                wires[qubit] = node
                node += 2
                if staggered and free_from[qubit] > layer:
                    layer = free_from[qubit]
            for qubit in qubits:
                free_from[qubit] = layer + 1
            if layer >= depth and qubits:
                depth = layer + 1
            if gadget.measured is not None:
                program.record_nodes.append(node)
                node += 1
            ops.append(new_tuple(Op, (gadget, qubits, inputs, first, layer, ticks, line)))
        program.num_nodes, program.depth = node, depth
        times, new = program.record_times, len(program.record_nodes) - len(program.record_times)
        if new:
            last = times[-1] if times else -1
            times += [last if self.measuring else last + 1] * new
        self.measuring = new > 0

    def tick(self, line: int, _: object) -> None:
        self.earliest = self.program.depth
        self.ticks += 1
        self.measuring = False

    def _records(self, line: int, lookbacks: list[int]) -> list[int]:
        count = len(self.program.record_nodes)
        for lookback in lookbacks:
            if not -count <= lookback < 0:
                raise FtmapsError(f"line {line}: rec[{lookback}] is not among the {count} records so far")
        return [count + lookback for lookback in lookbacks]

    def feedback(self, line: int, content: tuple[int | None, str, int]) -> None:
        lookback, letter, qubit = content
        self.calls(line, [(gadgets.gate("I"), (qubit,))])
        self.program.has_controlled_paulis = True
        if lookback is None:
            self.program.sweep_lines.append(line)
        else:
            control = self.program.record_nodes[self._records(line, [lookback])[0]]
            self.program.feedback += [(control, self.wires[qubit] + part) for part in gadgets.pauli_nodes(letter)]

    def _shifted(self, coordinates: Coordinates) -> Coordinates:
        pairs = zip_longest(coordinates, self.shift[: len(coordinates)], fillvalue=0.0)
        return tuple([value + shift for value, shift in pairs])

    def shift_coords(self, line: int, shift: Coordinates) -> None:
        self.shift = tuple(old + new for old, new in zip_longest(self.shift, shift, fillvalue=0.0))

    def place(self, line: int, content: tuple[Coordinates, list[int]]) -> None:
        self.placed += 1
        self.program.positions.update(dict.fromkeys(content[1], self._shifted(content[0])))

    def detector(self, line: int, content: tuple[Coordinates, list[int], str]) -> None:
        place, lookbacks, tag = content
        self.program.detectors.append(Detector(self._records(line, lookbacks), self._shifted(place), line, tag))

    def observable(self, line: int, content: tuple[int, list[int], list[tuple[int, int]]]) -> None:
        index, lookbacks, paulis = content
        observables, measuring = self.program.observables, self.measuring
        if tag := self.program.tags.get(line):
            self.program.observable_tags.setdefault(index, {})[tag] = None
        observables += [[] for _ in range(index + 1 - len(observables))]
        observables[index] += [self.program.record_nodes[record] for record in self._records(line, lookbacks)]
        for qubit, part in paulis:
            observables[index].append(self.wires[qubit] + 1 - part)
            self.calls(line, [(gadgets.probe("XZ"[part]), (qubit,))])
        self.measuring = measuring

    def channel(self, line: int, content: tuple[str, tuple[float, ...], list[int]]) -> None:
        name, rates, qubits = content
        self.program.channels.add(name, rates, [self.wires[qubit] for qubit in qubits], line)

    def heralded(self, line: int, content: tuple[str, tuple[float, ...], list[int]]) -> None:
        name, rates, qubits = content
        heralds = self.program.record_nodes[len(self.program.record_nodes) - len(qubits) :]
        self.program.heralds += heralds
        if rates:
            pairs = zip(qubits, heralds, strict=True)
            self.program.channels.add(
                name, rates, [node for q, herald in pairs for node in (self.wires[q], herald)], line
            )

    def constants(self, line: int, count: int) -> None:
        self.program.constants += self.program.record_nodes[len(self.program.record_nodes) - count :]

    def record_flips(self, line: int, content: tuple[tuple[float, ...], int]) -> None:
        records = self.program.record_nodes
        self.program.channels.add("X_ERROR", content[0], records[len(records) - content[1] :], line)

    def correlated(self, line: int, content: tuple[bool, float, list[tuple[int, int]]]) -> None:
        chained, rate, paulis = content
        nodes = [self.wires[qubit] + part for qubit, part in paulis]
        self.program.channels.add_correlated(chained, rate, nodes, line)
