"""Give the layers of a repaired section the noise that its own layers had, so that before and after compare fairly."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from ftmaps.circuits.channels import ONE_QUBIT_NOISE
from ftmaps.circuits.rewriting import head_of, line_of, uses_of
from ftmaps.circuits.statements import Statement, each_statement, split_statements
from ftmaps.gates.repair_sections import Gate, InstructionUse, Layer, Section, is_turn, only_turns
from ftmaps.gates.translation import Translator


def joined(pieces: Iterable[InstructionUse]) -> list[str]:
    targets, chains = defaultdict(list), []
    for piece in pieces:
        if piece.targets:
            targets[piece.head].append(piece.targets)
        else:
            chains += piece.head.split("\n")
    return [line for head, each in targets.items() for line in line_of(head, each)] + chains


class _UsualNoise:
    """The channels that each qubit gets in some kind of layer, or else those that most qubits get."""

    def __init__(self, samples: Iterable[tuple[int, tuple[str, ...]]]) -> None:
        self.own = dict(samples)
        self.typical = next((heads for heads, _ in Counter(self.own.values()).most_common(1)), ())

    def on(self, qubits: Iterable[int]) -> list[InstructionUse]:
        return [InstructionUse(head, str(q)) for q in sorted(qubits) for head in self.own.get(q, self.typical)]


def idle_noise(old: dict[float, Layer], moved: dict[float, list[Gate]]) -> dict[float, list[InstructionUse]]:
    """Where a gate takes the layer in which a qubit was idle, the noise goes to a layer that a gate left.

    A qubit that has become idle in any other layer, old or new, gets the idle noise of the old ones.
    """
    idle: dict[float, list[InstructionUse]] = defaultdict(list)
    taken = {place: {qubit for gate in moved[place] for qubit in gate.qubits} for place in {*old, *moved}}
    left = defaultdict(list)
    for place, layer in old.items():
        for qubit in {qubit for gate in layer.gates for qubit in gate.qubits} - taken[place]:
            left[qubit].append(place)
    for place, layer in old.items():
        for qubit, pieces in layer.idle.items():
            idle[left[qubit].pop(0) if qubit in taken[place] else place] += pieces
    usual = _UsualNoise(
        (qubit, tuple(each.head for each in pieces)) for layer in old.values() for qubit, pieces in layer.idle.items()
    )
    for qubit, places in left.items():
        for place in places:
            idle[place] += usual.on([qubit])
    everyone = {qubit for layer in old.values() for qubit in (*layer.busy, *layer.idle)}
    for place in taken.keys() - old.keys():
        idle[place] += usual.on(everyone - taken[place])
    return idle


def with_merged_turns(lines: list[str], section: Section) -> list[str]:
    """Merge the one-qubit gates between the others. Each layer of them gets the noise that such layers had."""
    layers, samples = _layers(lines), (list[tuple[int, tuple[str, ...]]](), list[tuple[int, tuple[str, ...]]]())
    everyone = {qubit for layer in section.layers for qubit in (*layer.busy, *layer.idle)}
    for layer in filter(only_turns, layers):
        heads, turned = defaultdict(list), _turned(layer)
        for each in [each for each in layer if each.name in ONE_QUBIT_NOISE]:
            layer.remove(each)
            for _, (qubit,) in uses_of(each):
                heads[qubit].append(head_of(each))
        everyone.update(heads)
        for qubit in everyone:
            samples[qubit in turned].append((qubit, tuple(heads[qubit])))
    idle, gate = map(_UsualNoise, samples)
    written = []
    for layer in _layers(Translator(None, 0).translated([each for own in layers for each in own])):
        texts, end = [each.text for each in layer], len(layer) - (layer[-1].name == "TICK")
        if only_turns(layer):
            texts[end:end] = joined(gate.on(_turned(layer)) + idle.on(everyone - _turned(layer)))
        written += texts
    if lines[-1].startswith("TICK") and not written[-1].startswith("TICK"):
        written.append("TICK")
    return written


def _turned(layer: list[Statement]) -> set[int]:
    return {qubits[0] for each in filter(is_turn, layer) for _, qubits in uses_of(each)}


def _layers(lines: list[str]) -> list[list[Statement]]:
    layers: list[list[Statement]] = [[]]
    for statement in each_statement(split_statements("\n".join(lines))):
        layers[-1].append(statement)
        layers += [[]] * (statement.name == "TICK")
    return list(filter(None, layers))
