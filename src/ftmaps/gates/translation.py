"""Write a circuit again in a device's gates, layer by layer, with its noise, annotations and loops.

One-qubit gates are held back until something needs their qubit, and so merge. Noise that passes them is conjugated,
which keeps the error model. Operations that share a layer in the source run side by side.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import groupby, product

from ftmaps.circuits.channels import CORRELATED
from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.rewriting import Renumbering, Use, acts, head_of, is_work, line_of, probed_qubits, uses_of
from ftmaps.circuits.statements import Repeat, Statement
from ftmaps.circuits.steps import ANNOTATIONS, box_tag, gate_data
from ftmaps.circuits.text import numbers_text, tag_text
from ftmaps.gates.cliffords import ONE_QUBIT_GATES, image, inverse, then
from ftmaps.gates.gadgets import GateSet, Operation, Step, Turn, ancillas_needed, gadget, side_by_side
from ftmaps.gates.hooks import LETTERS

_PAULI_CHANNELS = ("PAULI_CHANNEL_1", "PAULI_CHANNEL_2", "HERALDED_PAULI_CHANNEL_1")
_FLIPS = ("X_ERROR", "Y_ERROR", "Z_ERROR")


@dataclass
class _Block:
    """Operations on different qubits, and the other statements that come before and after them all."""

    before: list[Statement] = field(default_factory=list)
    gadgets: list[list[Step]] = field(default_factory=list)
    after: list[Statement] = field(default_factory=list)
    heads: dict[int, str] = field(default_factory=dict)  # The tag and rate of each operation, by its id.
    taken: set[int] = field(default_factory=set)  # No further operation can join on these.
    used: set[int] = field(default_factory=set)
    idle_noise: list[Statement] = field(default_factory=list)  # On qubits with no operation so far.
    idle: set[int] = field(default_factory=set)
    ancillas: int = 0
    has_later_records: bool = False


class Translator:
    """With no set of `gates` it only merges one-qubit gates, and noise stays as written, as a device's would.

    Statements on the `ideal_lines` become ideal gadgets. The results of new measurements control Pauli gates.
    `records` follows the source's own.
    """

    def __init__(self, gates: GateSet | None, first_ancilla: int, ideal_lines: Collection[int] = ()) -> None:
        self.gates, self.first_ancilla, self.ideal_lines = gates, first_ancilla, ideal_lines
        self.records = Renumbering()
        self._held: dict[int, str] = {}
        self._busy: set[int] = set()  # In the layer that is being written.
        self._is_delay = False  # Whether the source has had no operation since its last TICK.
        self._turn_tag = ""
        self._block, self._lines = _Block(), list[str]()

    def translated(self, items: list[Statement | Repeat]) -> list[str]:
        """The lines of a whole circuit."""
        self._items(items)
        self._release(list(self._held))
        return self._lines

    def _items(self, items: list[Statement | Repeat]) -> None:
        for item in items:
            if isinstance(item, Repeat):
                self._loop(item)
            else:
                self._statement(item)
        self._write_block()

    def _loop(self, loop: Repeat) -> None:
        def body() -> list[str]:
            self._lines = []
            self._items(loop.body)
            return self._lines

        self._write_block()
        outside = self._lines
        lines = self.records.repeated(loop, body, lambda: (dict(self._held), frozenset(self._busy), self._is_delay))
        self._lines = outside + lines

    def _statement(self, statement: Statement) -> None:
        if statement.name == "TICK":
            self._write_block()
            if self._busy or self._is_delay or statement.tag:
                self._tick(statement.text.strip())
            self._is_delay = True
        elif statement.tag == IDEAL and acts(statement) or probed_qubits(statement):
            self._write_block()
            self._release(qubits := probed_qubits(statement) or [q for _, on in uses_of(statement) for q in on])
            self._write_passive(statement, conjugate=False)
            self._busy.update(qubits if acts(statement) else ())
            self._is_delay = False
        elif statement.line in self.ideal_lines:
            self._ideal(statement)
        elif not acts(statement):
            self._add_passive(statement)
        else:
            for use in uses_of(statement):
                if is_work(use):
                    self._add_operation(statement, use)
                else:
                    self._add_passive(statement._replace(targets=use[0]))

    def _ideal(self, statement: Statement) -> None:
        """Its one-qubit gates are ideal too, so they merge with no others."""
        qubits = [qubit for _, on in uses_of(statement) for qubit in on]
        self._write_block()
        self._release(qubits)
        self._turn_tag = tag_text(IDEAL)
        for use in uses_of(statement):
            self._add_operation(statement._replace(tag=IDEAL), use)
        self._write_block()
        self._release(qubits)
        self._turn_tag = ""

    def _add_passive(self, statement: Statement) -> None:
        block, data = self._block, gate_data(statement.name or "TICK")
        is_noise = statement.name and data.name not in (*ANNOTATIONS, "MPAD")
        qubits = {qubit for _, on in uses_of(statement) for qubit in on} if is_noise else set()
        has_records = data.produces_measurements or "rec" in statement.targets
        can_pass = (
            qubits
            and qubits.isdisjoint(block.taken)
            and qubits.isdisjoint(block.used)
            and not has_records
            and data.name not in CORRELATED
        )
        if not block.gadgets:
            block.before.append(statement)
        elif can_pass:
            block.idle_noise.append(statement)
            block.idle |= qubits
        else:
            block.after.append(statement)
            block.taken |= qubits
            block.has_later_records |= has_records

    def _add_operation(self, statement: Statement, use: Use) -> None:
        data, self._is_delay = gate_data(statement.name), False
        if not self._block.taken.isdisjoint(use[1]) or data.produces_measurements and self._block.has_later_records:
            self._write_block()
        block, tag = self._block, "" if box_tag(statement) and self.gates else statement.tag
        if not block.idle.isdisjoint(use[1]):
            block.before, block.idle_noise, block.idle = block.before + block.idle_noise, [], set()
        steps: list[Step] = [[Turn(data.name, use[1][0])]]
        if data.name not in ONE_QUBIT_GATES or data.name == "I" or tag:
            block.taken.update(use[1])
            steps = gadget(data.name, use, self.gates, self.first_ancilla + block.ancillas)
            block.ancillas += ancillas_needed(data.name, use, self.gates)
        for each in (each for step in steps for each in step if isinstance(each, Operation)):
            rate = f"({statement.arguments})" if each.is_own and statement.arguments else ""
            block.heads[id(each)] = each.name + tag_text(tag) + rate
        block.gadgets.append(steps)
        block.used.update(use[1])

    def _write_block(self) -> None:
        block, self._block = self._block, _Block()
        for statement in block.before:
            self._write_passive(statement)
        for step in side_by_side(block.gadgets):
            for each in step:
                if isinstance(each, Turn):
                    self._held[each.qubit] = then(self._held.get(each.qubit, "I"), each.name)
            self._held = {qubit: name for qubit, name in self._held.items() if name != "I"}
            if operations := [each for each in step if isinstance(each, Operation)]:
                self._write_step(operations, block.heads)
        for statement in block.idle_noise + block.after:
            self._write_passive(statement)

    def _write_step(self, operations: list[Operation], heads: dict[int, str]) -> None:
        qubits = [qubit for each in operations for qubit in each.qubits]
        self._release(qubits)
        self._occupy(qubits)
        ordered = sorted(operations, key=lambda each: "" if each.is_own else each.name)
        corrections = defaultdict(list)
        for head, run in groupby(ordered, lambda each: heads[id(each)]):
            self._lines += line_of(head, [each.targets for each in run])
        for each in ordered:
            if each.corrects:
                letter, qubit = each.corrects
                corrections[self._before_held(letter, qubit)].append((self.records.count, qubit))
                self.records.insert(1)
            elif gate_data(each.name).produces_measurements:
                self.records.keep(1)
        for letter, own in corrections.items():
            self._lines += line_of(f"C{letter}", [f"rec[{record - self.records.count}] {q}" for record, q in own])

    def _release(self, qubits: Iterable[int]) -> None:
        by_name = defaultdict(list)
        for qubit in qubits:
            if qubit in self._held:
                by_name[self._held.pop(qubit)].append(qubit)
        turned = [qubit for own in by_name.values() for qubit in own]
        self._occupy(turned, alone=self.gates is None)
        self._lines += [line for name, own in by_name.items() for line in line_of(name + self._turn_tag, own)]

    def _occupy(self, qubits: list[int], alone: bool = False) -> None:
        if not self._busy.isdisjoint(qubits) or alone and qubits and self._busy:
            self._tick()
        self._busy.update(qubits)

    def _tick(self, text: str = "TICK") -> None:
        self._lines.append(text)
        self._busy = set()

    def _before_held(self, letter: str, qubit: int) -> str:
        """The Pauli that the held gate will turn into this one."""
        return image(inverse(self._held.get(qubit, "I")), letter)[1]

    def _write_passive(self, statement: Statement, conjugate: bool = True) -> None:
        data = gate_data(statement.name or "TICK")
        lines = self._conjugated(statement, data.name) if conjugate and self.gates and statement.name else None
        self._lines += map(self.records.rewritten, lines or [statement.text.strip()])
        if data.produces_measurements:
            self.records.keep(len(uses_of(statement)))

    def _conjugated(self, statement: Statement, name: str) -> list[str] | None:
        """Noise, or a controlled Pauli, as it acts before the held gates. None if that is as it is written."""
        tag = tag_text(statement.tag)
        if name in LETTERS:
            words = statement.targets.split()
            if (
                not (sides := [side for side in (0, 1) if words[side].isdigit()])
                or int(words[sides[0]]) not in self._held
            ):
                return [f"{head_of(statement)} {statement.targets}"]
            letter = self._before_held(LETTERS[name][sides[0]], int(words[sides[0]]))
            return [f"C{letter}{tag} {words[1 - sides[0]]} {words[sides[0]]}"]
        uses = uses_of(statement) if name in (*_FLIPS, *_PAULI_CHANNELS, *CORRELATED) else []
        if self._held.keys().isdisjoint(qubit for _, qubits in uses for qubit in qubits):
            return None
        if name in CORRELATED:
            words = statement.targets.replace("*", " ").replace("!", "").upper().split()
            return line_of(head_of(statement), [self._before_held(w[0], int(w[1:])) + w[1:] for w in words])

        def head(use: Use) -> str:
            if name in _FLIPS:
                return f"{self._before_held(name[0], use[1][0])}_ERROR{tag}({statement.arguments})"
            cases = list(product("IXYZ", repeat=len(use[1])))[-len(statement.numbers) :]
            moved = [tuple(map(self._before_held, case, use[1])) for case in cases]
            return name + tag + numbers_text(rate for _, rate in sorted(zip(moved, statement.numbers, strict=True)))

        return [line for text, run in groupby(uses, head) for line in line_of(text, [use[0] for use in run])]
