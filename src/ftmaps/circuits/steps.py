"""Decode each statement of a circuit once, however often it is repeated."""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import stim

from ftmaps.circuits import gadgets
from ftmaps.circuits.channels import CORRELATED
from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.statements import Repeat, Statement
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.limits import check_limit

Call = tuple[Gadget, tuple[int, ...]]
ANNOTATIONS = {"TICK", "DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS"}
_NON_CLIFFORD_TAGS = ("T", "R_X", "R_Y", "R_Z", "U3")


class Step(NamedTuple):
    """`action` names the method of the unroller that runs `content`."""

    action: str
    line: int
    content: Any


@cache
def gate_data(name: str) -> Any:
    return stim.gate_data(name)


@lru_cache(maxsize=4096)
def _numbers(arguments: str) -> tuple[float, ...]:
    return Statement(0, "", "", arguments, "", "").numbers


def box_tag(item: Statement | Repeat) -> str:
    if isinstance(item, Repeat) or item.tag[:3].lower() != "box" or item.name == "OBSERVABLE_INCLUDE":
        return ""
    return item.tag


class InstructionParser:
    """Turns statements into steps, and collects the qubits that they use."""

    def __init__(self, with_noise: bool) -> None:
        self.with_noise = with_noise
        self.qubits: set[int] = set()
        self._warned = False
        self._decoded: dict[str, list[Step]] = {}

    def block(self, items: list[Statement | Repeat]) -> list[Step]:
        """The steps of a whole circuit, or of a loop's body."""
        steps: list[Step] = []
        named = (item for item in items if isinstance(item, Repeat) or item.name)
        for tag, run in groupby(named, box_tag):
            if tag:
                steps.append(self._box([item for item in run if isinstance(item, Statement)]))
                continue
            for item in run:
                if isinstance(item, Repeat):
                    steps.append(Step("repeat", item.line, (item.times, self.block(item.body))))
                else:
                    steps += self._remembered(item)
        return steps

    def _remembered(self, statement: Statement) -> list[Step]:
        """A flattened circuit has the same lines in every round."""
        if statement.name == "DETECTOR":
            return [self._annotation(statement.name, statement)]
        if (steps := self._decoded.get(statement.text)) is None:
            steps = self._decoded[statement.text] = list(self._statement(statement))
            return steps
        return [Step(action, statement.line, content) for action, _, content in steps]

    def _box(self, statements: list[Statement]) -> Step:
        line = statements[-1].line
        if all(gate_data(each.name).name == "CZ" and "[" not in each.targets for each in statements):
            targets = [int(token) for each in statements for token in each.targets.split()]
            local = {qubit: index for index, qubit in enumerate(sorted(set(targets)))}
            self.qubits.update(local)
            ends = [local[qubit] for qubit in targets]
            network = gadgets.cz_network(len(local), list(zip(ends[::2], ends[1::2], strict=True)))
            return Step("calls", line, [(network, tuple(local))] if local else [])
        outside, self.qubits = self.qubits, set()
        steps = [step for each in statements if each.name != "TICK" for step in self._statement(each)]
        inside, self.qubits = self.qubits, outside
        outside.update(inside)
        return Step("box", line, (steps, inside))

    def _statement(self, statement: Statement) -> Iterator[Step]:
        data, line = gate_data(statement.name), statement.line
        name = data.name
        if name in ANNOTATIONS:
            yield self._annotation(name, statement)
        elif data.produces_measurements:
            yield from self._measurements(name, statement)
        elif data.is_unitary:
            self._check_clifford(statement)
            yield from self._gates(name, statement)
        elif data.is_reset:
            gadget = gadgets.reset(name[1:] or "Z")
            yield Step("calls", line, [(gadget, (qubit,)) for qubit in self._plain(statement)])
        elif self.with_noise and name in CORRELATED:
            yield Step("correlated", line, (name != "E", _numbers(statement.arguments)[0], self._paulis(statement)))
        elif self.with_noise and name not in ("I_ERROR", "II_ERROR"):
            yield Step("channel", line, (name, _numbers(statement.arguments), self._plain(statement)))

    def _plain(self, statement: Statement) -> list[int]:
        qubits = list(map(int, statement.targets.split()))
        self.qubits.update(qubits)
        return qubits

    def _paulis(self, statement: Statement) -> list[tuple[int, int]]:
        """The Pauli targets as (qubit, 0 for X or 1 for Z)."""
        parts = []
        for token in statement.targets.upper().replace("!", "").replace("*", " ").split():
            if token[0] != "R":
                qubit = int(token[1:])
                self.qubits.add(qubit)
                if token[0] != "Z":
                    parts.append((qubit, 0))
                if token[0] != "X":
                    parts.append((qubit, 1))
        return parts

    def _annotation(self, name: str, statement: Statement) -> Step:
        tokens = statement.targets.split()
        if name == "QUBIT_COORDS":
            return Step("place", statement.line, (statement.numbers, list(map(int, tokens))))
        if name in ("TICK", "SHIFT_COORDS"):
            return Step(name.lower(), statement.line, statement.numbers)
        records = [int(token[4:-1]) for token in tokens if token[0] == "r"]
        if name == "DETECTOR":
            return Step("detector", statement.line, (statement.numbers, records, statement.tag))
        index = int(statement.numbers[0])
        check_limit("max_dimension", index + 1, f"line {statement.line}: the number of observables")
        return Step("observable", statement.line, (index, records, self._paulis(statement)))

    def _check_clifford(self, statement: Statement) -> None:
        if statement.tag.upper().split("(")[0] in _NON_CLIFFORD_TAGS and not self._warned:
            self._warned = True
            warn(
                f"line {statement.line}: {statement.name}[{statement.tag}] is a non-Clifford gate in the "
                f"tsim dialect. It is read as {statement.name}, as Stim reads it."
            )

    def _gates(self, name: str, statement: Statement) -> Iterator[Step]:
        if name.startswith("SPP"):
            products = [product for product in self._products(statement) if product[0]]
            calls = [(gadgets.rotation(name, letters, sign), qubits) for letters, sign, qubits in products]
            yield Step("calls", statement.line, calls)
        elif "[" in statement.targets:
            tokens = statement.targets.split()
            for pair in zip(tokens[::2], tokens[1::2], strict=True):
                yield from self._controlled(name, pair, statement.line)
        else:
            gadget = gadgets.gate(name)
            groups = zip(*[iter(self._plain(statement))] * gadget.size, strict=True)
            yield Step("calls", statement.line, [(gadget, qubits) for qubits in groups])

    def _controlled(self, name: str, pair: tuple[str, str], line: int) -> Iterator[Step]:
        qubits = tuple(int(token) for token in pair if token.isdigit())
        self.qubits.update(qubits)
        if len(qubits) == 2:
            yield Step("calls", line, [(gadgets.gate(name), qubits)])
            return
        letters = ("Z" + name[1]) if name[0] == "C" else name[0] + name[2]
        if any(letter != "Z" and not token.isdigit() for letter, token in zip(letters, pair, strict=True)):
            raise FtmapsError(f"line {line}: {name} cannot write to a classical bit")
        if qubits:
            side = int(pair[1].isdigit())
            control = pair[1 - side]
            # A sweep bit is a fixed Pauli frame, taken to be 0.
            record = int(control[4:-1]) if control[0] == "r" else None
            yield Step("feedback", line, (record, letters[side], qubits[0]))

    def _products(self, statement: Statement) -> Iterator[tuple[str, bool, tuple[int, ...]]]:
        """Each Pauli product as its letters, whether it is negated, and its qubits."""
        for product in "*".join(part.strip() for part in statement.targets.upper().split("*")).split():
            factors = [(factor[0], int(factor[1:])) for factor in product.replace("!", "").split("*")]
            inverted = product.count("!") % 2 == 1
            qubits = list(dict.fromkeys(qubit for _, qubit in factors))
            self.qubits.update(qubits)
            if len(qubits) < len(factors):
                total = stim.PauliString(len(qubits))
                for letter, qubit in factors:
                    total *= stim.PauliString(f"{letter}{qubits.index(qubit)}")
                if total.sign.imag:
                    raise FtmapsError(f"line {statement.line}: the product {product[:60]} is not Hermitian")
                inverted ^= total.sign == -1
                factors = [("_XYZ"[total[index]], qubits[index]) for index in total.pauli_indices()]
            yield "".join(letter for letter, _ in factors), inverted, tuple(qubit for _, qubit in factors)

    def _measurements(self, name: str, statement: Statement) -> Iterator[Step]:
        rates, line = _numbers(statement.arguments), statement.line
        tokens = statement.targets.split()
        calls: list[Call]
        if name.startswith("HERALDED"):
            qubits = [int(token.lstrip("!")) for token in tokens]
            self.qubits.update(qubits)
            yield Step("calls", line, [(gadgets.measurement("", False), ())] * len(tokens))  # Stim ignores a `!` here.
            yield Step("heralded", line, (name, rates if self.with_noise else (), qubits))
            return
        if name == "MPAD":
            calls = [(gadgets.measurement("", int(token) == 1), ()) for token in tokens]
        elif name == "MPP":
            calls = [(gadgets.measurement(*product[:2]), product[2]) for product in self._products(statement)]
        else:
            resets = name.startswith("MR")
            letters = name[1 + resets :] or "Z"
            make = gadgets.measure_reset if resets else gadgets.measurement
            calls = []
            for group in zip(*[iter(tokens)] * len(letters), strict=True):
                targets = tuple(int(token.lstrip("!")) for token in group)
                self.qubits.update(targets)
                calls.append((make(letters, "".join(group).count("!") == 1), targets))
        yield Step("calls", line, calls)
        if name == "MPAD" and not any(rates):
            yield Step("constants", line, len(calls))
        if self.with_noise and any(rates):
            yield Step("record_flips", line, (rates, len(calls)))
