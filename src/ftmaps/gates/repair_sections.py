"""Split a circuit's text into sections whose two-qubit gates may be reordered.

A section ends at anything that a gate cannot pass, such as a measurement or the edge of a loop. Within it, each gate
owns the noise on its qubits, which moves with it. Everything else stays in its layer. A gate may pass one-qubit gates,
so the Pauli by which it acts is taken as it would be at the section's start.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from ftmaps.circuits.channels import CORRELATED, ONE_QUBIT_NOISE, TWO_QUBIT_NOISE
from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.rewriting import acts, head_of, uses_of
from ftmaps.circuits.statements import Repeat, Statement
from ftmaps.circuits.steps import box_tag, gate_data
from ftmaps.gates.cliffords import ONE_QUBIT_GATES, image, inverse, then
from ftmaps.gates.hooks import LETTERS


class InstructionUse(NamedTuple):
    """One use of an instruction, such as `DEPOLARIZE2(0.01)` on `0 1`. A chain of `E` lines is all `head`."""

    head: str
    targets: str


@dataclass(eq=False)
class Gate:
    """A controlled Pauli, with the noise on its qubits that moves with it. Its `letters` are those at the start."""

    piece: InstructionUse
    qubits: list[int]
    letters: str
    line: int
    layer: int
    noise_before: list[InstructionUse] = field(default_factory=list)
    noise_after: list[InstructionUse] = field(default_factory=list)

    @property
    def name(self) -> str:
        """That of its instruction."""
        return self.piece.head.partition("[")[0]


@dataclass
class Layer:
    """What stays in place comes `before` or `after` the gates. `idle` has the noise of qubits that nothing uses.

    Of the `busy` qubits, those that are `turned` have only a one-qubit gate. `frames` has the product of all such
    gates on each qubit since the section's start: up to this layer's gates, and up to its end.
    """

    before: list[Statement] = field(default_factory=list)
    after: list[Statement] = field(default_factory=list)
    gates: list[Gate] = field(default_factory=list)
    idle: dict[int, list[InstructionUse]] = field(default_factory=dict)
    busy: set[int] = field(default_factory=set)
    tick: str | None = None
    turned: set[int] = field(default_factory=set)
    frames: tuple[dict[int, str], dict[int, str]] = ({}, {})


@dataclass(eq=False)
class Section:
    statements: list[Statement]
    layers: list[Layer]

    @property
    def gates(self) -> list[Gate]:
        """Its gates, layer by layer."""
        return [gate for layer in self.layers for gate in layer.gates]

    @property
    def shape(self) -> object:
        """Sections of one shape are changed alike."""
        return tuple(
            (frozenset(each.busy), frozenset(each.turned), *((gate.letters, *gate.qubits) for gate in each.gates))
            for each in self.layers
        )

    @property
    def has_turns(self) -> bool:
        """Whether it has one-qubit gates for the others to pass."""
        return any(layer.turned for layer in self.layers)

    def windows(self) -> Iterator[tuple[int, int, list[list[int]], int]]:
        """Between two layers in which something else holds a qubit: those, the runs of its gates, and the qubit."""
        on_qubit = defaultdict(list)
        held: dict[int, list[int]] = defaultdict(lambda: [-1])
        for index, gate in enumerate(self.gates):
            for qubit, letter in zip(gate.qubits, gate.letters, strict=True):
                on_qubit[qubit].append((gate.layer, letter, index))
        for number, layer in enumerate(self.layers):
            for qubit in layer.busy - layer.turned - {qubit for gate in layer.gates for qubit in gate.qubits}:
                held[qubit].append(number)
        for qubit, uses in on_qubit.items():
            for low, high in pairwise([*held[qubit], len(self.layers)]):
                inside = (use for use in uses if low < use[0] < high)
                if runs := [[use[2] for use in run] for _, run in groupby(inside, lambda use: use[1])]:
                    yield low, high, runs, qubit


@dataclass(eq=False)
class LoopItems:
    repeat: Repeat
    items: "list[Item]"


Item = Statement | Section | LoopItems


def lay_out(statements: list[Statement | Repeat]) -> list[Item]:
    """A section runs from a layer with gates to the last such before a layer that measures and has none."""
    items: list[Item] = []
    for is_barrier, run in groupby(statements, _is_barrier):
        if is_barrier:
            items += [LoopItems(each, lay_out(each.body)) if isinstance(each, Repeat) else each for each in run]
            continue
        layers = _between_ticks([each for each in run if isinstance(each, Statement)])
        for _, stretch in groupby(
            layers, lambda layer: not any(map(_is_movable, layer)) and any(map(_measures, layer))
        ):
            items += _with_section(list(stretch))
    return items


def each_section(items: list[Item]) -> Iterator[Section]:
    for item in items:
        if isinstance(item, LoopItems):
            yield from each_section(item.items)
        elif isinstance(item, Section):
            yield item


def _is_barrier(item: Statement | Repeat) -> bool:
    """No gate passes a block, a box, an ideal operation, feedback, or a place where an observable reads qubits."""
    if isinstance(item, Repeat) or box_tag(item) or item.tag == IDEAL:
        return True
    if item.name == "OBSERVABLE_INCLUDE":
        return any(not word.lower().startswith("rec") for word in item.targets.split())
    return acts(item) and "[" in item.targets


def _is_movable(statement: Statement) -> bool:
    return bool(statement.name) and gate_data(statement.name).name in LETTERS


def is_turn(statement: Statement) -> bool:
    """A one-qubit gate that may be merged with others. An `I` or a tag marks something that must stay."""
    return bool(statement.name) and gate_data(statement.name).name in ONE_QUBIT_GATES - {"I"} and not statement.tag


def only_turns(statements: list[Statement]) -> bool:
    acting = list(filter(acts, statements))
    return bool(acting) and all(map(is_turn, acting))


def _measures(statement: Statement) -> bool:
    return acts(statement) and bool(gate_data(statement.name).produces_measurements)


def _between_ticks(statements: list[Statement]) -> list[list[Statement]]:
    """Layers end at a TICK, and before an instruction that uses one of their qubits again."""
    layers: list[list[Statement]] = [[]]
    used: set[int] = set()
    for statement in statements:
        qubits = {qubit for _, on in uses_of(statement) for qubit in on} if acts(statement) else set()
        is_over = bool(layers[-1]) and layers[-1][-1].name == "TICK"
        if is_over and _is_noise_of(statement, layers[-1]):
            layers[-1].insert(-1, statement)
            continue
        if is_over or qubits & used:
            layers.append([])
            used = set()
        layers[-1].append(statement)
        used |= qubits
    return layers


def _is_noise_of(statement: Statement, layer: list[Statement]) -> bool:
    """Whether noise that stands just after the TICK acts on the pairs of this layer's gates."""
    name = gate_data(statement.name).name if statement.name else ""
    if name not in (*TWO_QUBIT_NOISE, *CORRELATED):
        return False
    pairs = {qubit: {*on} for each in layer if _is_movable(each) for _, on in uses_of(each) for qubit in on}
    groups = [_touched([statement])] if name in CORRELATED else [{*on} for _, on in uses_of(statement)]
    return all(group and group <= pairs.get(min(group), set()) for group in groups)


def _touched(statements: list[Statement]) -> set[int]:
    return {qubit for each in statements for _, on in uses_of(each) for qubit in on}


def _chains(statements: list[Statement]) -> list[list[Statement]]:
    """Each statement alone, but an `ELSE_CORRELATED_ERROR` with those before it."""
    chains: list[list[Statement]] = []
    for statement in statements:
        if statement.name == CORRELATED[1] and chains:
            chains[-1].append(statement)
        else:
            chains.append([statement])
    return chains


def _with_section(layers: list[list[Statement]]) -> list[Item]:
    moving = [index for index, layer in enumerate(layers) if any(map(_is_movable, layer))]
    if not moving:
        return [statement for layer in layers for statement in layer]
    first, end = moving[0], moving[-1] + 1
    if any(is_turn(statement) for layer in layers[first:end] for statement in layer):
        # The layers of one-qubit gates on either side may have to change too.
        first -= first > 0 and only_turns(layers[first - 1])
        end += end < len(layers) and only_turns(layers[end])
    parts = layers[:first], layers[first:end], layers[end:]
    before, inside, after = ([statement for layer in part for statement in layer] for part in parts)
    section = Section(inside, [])
    for statements in parts[1]:
        _add_layers(section.layers, statements)
    _follow_frames(section)
    return [*before, section, *after]


def _follow_frames(section: Section) -> None:
    def turned(frames: dict[int, str], statements: list[Statement], layer: Layer) -> dict[int, str]:
        uses = [(gate_data(each.name).name, on[0]) for each in filter(is_turn, statements) for _, on in uses_of(each)]
        frames = dict(frames) if uses else frames
        for name, qubit in uses:
            frames[qubit] = then(frames.get(qubit, "I"), name)
            layer.turned.add(qubit)
        return frames

    frames: dict[int, str] = {}
    for layer in section.layers:
        at_gates = turned(frames, layer.before, layer)
        layer.frames = at_gates, (frames := turned(at_gates, layer.after, layer))
        for gate in layer.gates:
            pairs = zip(gate.letters, gate.qubits, strict=True)
            gate.letters = "".join(image(inverse(at_gates.get(qubit, "I")), letter)[1] for letter, qubit in pairs)


def _add_layers(layers: list[Layer], statements: list[Statement]) -> None:
    """One layer, unless a single instruction uses a qubit twice."""
    start = len(layers)
    layers.append(first := Layer())
    latest: dict[int, Gate] = {}
    made: dict[frozenset[int], list[Gate]] = {}
    for statement in filter(acts, statements):
        for targets, qubits in uses_of(statement):
            if _is_movable(statement):
                if not layers[-1].busy.isdisjoint(qubits):
                    layers.append(Layer())
                letters = LETTERS[gate_data(statement.name).name]
                new = Gate(
                    InstructionUse(head_of(statement), targets), qubits, letters, statement.line, len(layers) - 1
                )
                layers[-1].gates.append(new)
                made.setdefault(frozenset(qubits), []).append(new)
                latest |= dict.fromkeys(qubits, new)
            layers[-1].busy.update(qubits)
    last, busy = layers[-1], {qubit for layer in layers[start:] for qubit in layer.busy}
    for statement, *others in _chains(statements):
        name = gate_data(statement.name).name if statement.name else ""
        touched = _touched([statement, *others]) if name == CORRELATED[0] else set()
        if touched and (gate := latest.get(min(touched))) and touched <= set(gate.qubits):
            chain = InstructionUse("\n".join(each.text.partition("#")[0].strip() for each in (statement, *others)), "")
            (gate.noise_after if statement.line > gate.line else gate.noise_before).append(chain)
            continue
        kept = []
        for targets, qubits in uses_of(statement) if name in ONE_QUBIT_NOISE + TWO_QUBIT_NOISE else ():
            piece = InstructionUse(head_of(statement), targets)
            if owners := made.get(frozenset(qubits)):
                owners.append(owner := owners.pop(0))
                (owner.noise_after if statement.line > owner.line else owner.noise_before).append(piece)
            elif len(qubits) == 1 and qubits[0] in latest and statement.line > latest[qubits[0]].line:
                latest[qubits[0]].noise_after.append(piece)
            elif len(qubits) == 1 and qubits[0] not in busy and last.gates:
                last.idle.setdefault(qubits[0], []).append(piece)
            else:
                kept.append(targets)
        if name in ONE_QUBIT_NOISE + TWO_QUBIT_NOISE:
            statement = statement._replace(targets=" ".join(kept), text=f"{head_of(statement)} {' '.join(kept)}")
        if name == "TICK":
            last.tick = statement.text.strip()
        elif not _is_movable(statement) and (statement.targets or name not in ONE_QUBIT_NOISE + TWO_QUBIT_NOISE):
            (last.after if first.gates and statement.line > first.gates[0].line else first.before).extend(
                [statement, *others]
            )
