"""Put a noise model into a circuit's text, layer by layer.

The writer follows which qubits have worked since the last TICK, and gives the others idle noise at the end of the
layer. A loop is rewritten until one iteration leaves that state as it found it. All later iterations would come out
the same, so they stay folded.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby, product

import stim

from ftmaps.circuits.noise_models import HERALD, IDEAL, GateRules, NoiseSpec
from ftmaps.circuits.program import Program, parse
from ftmaps.circuits.rewriting import (
    Renumbering,
    Use,
    acts,
    disjoint_batches,
    head_of,
    is_work,
    line_of,
    probed_qubits,
    uses_of,
)
from ftmaps.circuits.statements import Repeat, Statement, each_statement, split_statements
from ftmaps.circuits.steps import ANNOTATIONS, box_tag, gate_data
from ftmaps.circuits.text import circuit_from_lines, tag_text
from ftmaps.support.errors import FtmapsError, warn

_FLIPS = {"X": "Z_ERROR", "Y": "X_ERROR", "Z": "X_ERROR"}  # What spoils each basis.


def noisy_circuit(circuit: stim.Circuit, spec: NoiseSpec, also: Iterable[int] = ()) -> stim.Circuit:
    """The circuit with the model's noise in place of its own. Without a rate, its own stays beside the erasure.

    `also` are qubits that get idle noise even if no operation uses them.
    """
    parsed = parse(circuit)
    qubits = sorted(_noisy_qubits(each_statement(parsed.statements)).union(also))
    writer = _NoiseWriter(spec, qubits, circuit.num_qubits, declares_heralds=circuit.num_detectors > 0)
    lines = writer.block(parsed.statements) + writer.end_layer(is_last=True)
    if writer.crowded:
        line, qubit = writer.crowded
        warn(
            f"line {line}: qubit {qubit} is used twice between two TICKs. {spec.name} takes that as one layer, so the "
            "other qubits get too little idle noise. ftmaps noise with --split-layers puts in the missing TICKs."
        )
    elif spec.rules and circuit.num_ticks == 0 and qubits:
        warn(f"the circuit has no TICK, so {spec.name} takes it as one layer, in which no qubit is idle")
    return circuit_from_lines(lines)


def _noisy_qubits(statements: Iterable[Statement]) -> set[int]:
    """Those that real operations use. One that only ideal ones use counts if its author gave it noise."""
    real, ideal, noisy = set[int](), set[int](), set[int]()
    for each in statements:
        if acts(each):
            (ideal if each.tag == IDEAL else real).update(q for use in uses_of(each) if is_work(use) for q in use[1])
        elif each.name == "OBSERVABLE_INCLUDE":
            ideal.update(probed_qubits(each))
        elif each.name and gate_data(each.name).is_noisy_gate:
            noisy.update(qubit for _, qubits in uses_of(each) for qubit in qubits)
    return real | ideal & noisy


class _NoiseWriter:
    """A gate model's layer runs from TICK to TICK. On wires, operations that share a qubit take a layer each."""

    def __init__(self, spec: NoiseSpec, qubits: list[int], num_qubits: int, declares_heralds: bool) -> None:
        self.spec, self.qubits, self.first_flip_qubit, self.declares_heralds = (
            spec,
            qubits,
            num_qubits,
            declares_heralds,
        )
        self.records = Renumbering()
        self.started: set[int] = set()
        self.crowded: tuple[int, int] | None = None  # The first line that uses a qubit again in its layer, and that.
        self.after_tick = self.collapses = self.is_ideal = False
        self.done: dict[int, int] = {}  # The layers since the last TICK, up to each qubit's last operation.
        self.noised: dict[int, int] = {}  # How many of those have had their noise.

    def state(self) -> object:
        base = min(self.noised.get(qubit, 0) for qubit in self.qubits) if self.qubits else 0
        counts = [{qubit: count - base for qubit, count in each.items()} for each in (self.done, self.noised)]
        return len(self.started), self.after_tick, self.collapses, self.is_ideal, counts

    def block(self, items: list[Statement | Repeat]) -> list[str]:
        lines: list[str] = []
        for tag, run in groupby(items, lambda item: "" if self.spec.rules else box_tag(item)):
            if tag:
                lines += self._box([each for each in run if isinstance(each, Statement)])
                continue
            for item in run:
                lines += self._repeat(item) if isinstance(item, Repeat) else self._statement(item)
        return lines

    def _repeat(self, item: Repeat) -> list[str]:
        return self.records.repeated(item, lambda: self.block(item.body), self.state)

    def _statement(self, statement: Statement) -> list[str]:
        if not statement.name:
            return [statement.text.strip()]
        if statement.name == "TICK":
            return [*self.end_layer(is_last=False), statement.text.strip()]
        if not acts(statement):
            is_probe = statement.name == "OBSERVABLE_INCLUDE" and statement.tag != IDEAL
            return (self._catch_up(probed_qubits(statement)) if is_probe else []) + self._passive(statement)
        targets = uses_of(statement)
        if statement.tag == IDEAL:
            self.is_ideal = True
            self.started.update(qubit for _, qubits in targets for qubit in qubits)
            return self._operation(statement, targets, 0.0)
        lines: list[str] = []
        for batch in disjoint_batches(targets):
            if not is_work(batch[0]):
                lines += self._operation(statement, batch, 0.0)
                continue
            if self.spec.rules and (again := [q for _, qubits in batch for q in qubits if q in self.done]):
                self.crowded = self.crowded or (statement.line, again[0])
            lines += self._wait_for([qubits for _, qubits in batch], statement)
            if self.spec.rules:
                lines += self._noisy_gates(statement, batch, self.spec.rules)
            else:
                lines += self._operation(statement, batch, self.spec.flip_rate)
        return lines

    def _box(self, statements: list[Statement]) -> list[str]:
        uses = [use for each in statements if acts(each) for use in uses_of(each) if is_work(use)]
        qubits = list(dict.fromkeys(qubit for _, on in uses for qubit in on))
        lines = self._wait_for([qubits], None)
        for each in statements:
            lines += self._operation(each, uses_of(each), self.spec.flip_rate) if acts(each) else self._passive(each)
        return lines

    def _passive(self, statement: Statement) -> list[str]:
        """An annotation, a fixed record or a noise channel."""
        data, count = gate_data(statement.name), len(statement.targets.split())
        text = statement.text.strip()
        if data.name in ANNOTATIONS:
            return [self.records.rewritten(text)]
        if data.produces_measurements:
            self.records.keep(count)
        if self.spec.rate is None:
            return [text]
        if data.name == "MPAD":
            # A pad is a constant, unless its author made it a result that can flip.
            rate = self.spec.result_rate if any(statement.numbers) and statement.tag != IDEAL else 0
            flips = f"({rate!r})" if rate else ""
            return line_of(f"MPAD{tag_text(statement.tag)}{flips}", statement.targets.split())
        return line_of(f"MPAD[{IDEAL}]", [0] * count) if data.produces_measurements else []

    def _operation(self, statement: Statement, targets: list[Use], result_rate: float) -> list[str]:
        head = statement.name + tag_text(statement.tag)
        words = [self.records.rewritten(word) for word, _ in targets]
        if gate_data(statement.name).produces_measurements:
            self.records.keep(len(targets))
            own = f"({statement.arguments})" if statement.arguments and self.spec.rate is None else ""
            head += f"({result_rate!r})" if result_rate else own
        comment = statement.text.partition(statement.targets)[2] if statement.targets and targets else ""
        return [f"{line}  {comment}".rstrip() for line in line_of(head, words)]

    def _noisy_gates(self, statement: Statement, targets: list[Use], rules: GateRules) -> list[str]:
        data, rate, lines = gate_data(statement.name), self.spec.rate or 0.0, []

        def channel(name: str, factor: float, qubits: list[int]) -> list[str]:
            return line_of(f"{name}({float(f'{factor * rate:.15g}')!r})", qubits) if factor * rate else []

        for (size, basis), group in groupby(targets, lambda target: (len(target[1]), _basis(data.name, target[0]))):
            uses = list(group)
            qubits = [qubit for _, on in uses for qubit in on]
            if size > 2 or size == 2 and data.produces_measurements and not rules.pairs:
                raise FtmapsError(
                    f"line {statement.line}: {self.spec.name} has no rule for {data.name} on {size} qubits. "
                    "Write it in gates, as `ftmaps extract` does for a code, or tag it [ideal]."
                )
            self.collapses |= not data.is_unitary
            if data.is_unitary and size == 2 and not rules.two_qubit:
                warn(f"{self.spec.name} is for pair measurements, and puts no noise on two-qubit gates")
            if data.is_unitary:
                lines += self._operation(statement, uses, 0.0)
                lines += channel(f"DEPOLARIZE{size}", rules.two_qubit if size == 2 else rules.one_qubit, qubits)
            elif size == 2 and rules.pairs == "cases":
                lines += self._pair_cases(statement, uses, rate)
            else:
                if data.produces_measurements:
                    lines += channel(_FLIPS[basis], rules.before_measurement, qubits)
                lines += self._operation(statement, uses, float(f"{rules.result * rate:.15g}"))
                if data.is_reset:
                    lines += channel(_FLIPS[basis], rules.after_reset, qubits)
                else:
                    lines += channel(f"DEPOLARIZE{size}", rules.after_measurement, qubits)
        return lines

    def _pair_cases(self, statement: Statement, targets: list[Use], rate: float) -> list[str]:
        """An extra qubit carries the flip of the result, so that it can be correlated with a Pauli."""
        each = 0.5 if rate == 1 else -math.expm1(math.log1p(-rate) / 16) / 2  # 31 such flips make 32 even cases.
        name, lines, products = gate_data(statement.name).name, [], []
        flip_qubits = range(self.first_flip_qubit, self.first_flip_qubit + len(targets))
        for (word, qubits), flip_qubit in zip(targets, flip_qubits, strict=True):
            for letters in list(product("IXYZ", "IXYZ", "IX"))[1:] if rate else ():
                paulis = [
                    f"{letter}{q}" for letter, q in zip(letters, [*qubits, flip_qubit], strict=True) if letter != "I"
                ]
                lines += line_of(f"E({each!r})", paulis)
            if name != "MPP":
                word = ("!" if word.count("!") == 1 else "") + "*".join(f"{name[1]}{qubit}" for qubit in qubits)
            products.append(f"{word}*Z{flip_qubit}")
        self.records.keep(len(targets))
        return [*line_of(f"R[{IDEAL}]", flip_qubits), *lines, *line_of(f"MPP{tag_text(statement.tag)}", products)]

    def _wait_for(self, groups: list[list[int]], statement: Statement | None) -> list[str]:
        """Place operations on these qubits, and give the noise that their wires gather before them."""
        data = gate_data(statement.name) if statement else None
        resets = bool(data and data.is_reset and not data.produces_measurements)
        due: dict[int, int] = {}
        for qubits in groups:
            layer = 0 if self.spec.rules else max((self.done.get(qubit, 0) for qubit in qubits), default=0)
            for qubit in qubits:
                due[qubit] = 0 if resets else layer - self.noised.get(qubit, 0) + (qubit not in self.started)
                self.noised[qubit], self.done[qubit] = layer, layer + 1
            self.started.update(qubits)
        return self._wire_noise(due, erase=True)

    def _catch_up(self, qubits: list[int]) -> list[str]:
        """An observable reads these qubits, so they get the noise of their last operations first."""
        due = {
            q: self.done.get(q, 0) - self.noised.get(q, 0) + (q not in self.started) for q in qubits if q in self.qubits
        }
        self.noised |= {qubit: self.done.get(qubit, 0) for qubit in due}
        self.started.update(due)
        return self._wire_noise(due, erase=True)

    def end_layer(self, is_last: bool) -> list[str]:
        depth, lines = max(self.done.values(), default=0), []
        is_delay = self.after_tick and not is_last and not self.is_ideal
        if (rules := self.spec.rules) and (depth or is_delay):
            idle = [qubit for qubit in self.qubits if qubit not in self.done]
            for factor in rules.idle, rules.waiting if self.collapses else 0:
                if rate := factor * (self.spec.rate or 0):
                    lines += line_of(f"DEPOLARIZE1({float(f'{rate:.15g}')!r})", idle)
        if depth:
            due = {qubit: depth - self.noised.get(qubit, 0) + (qubit not in self.started) for qubit in self.qubits}
            lines += self._wire_noise(due, erase=not is_last)
            self.started.update(self.qubits)
        self.done, self.noised = {}, {}
        self.after_tick, self.collapses, self.is_ideal = True, False, False
        return lines

    def _wire_noise(self, layers: dict[int, int], erase: bool) -> list[str]:
        lines, by_count = [], defaultdict(list)
        for qubit, count in layers.items():
            by_count[count].append(qubit)
        for count, qubits in sorted(by_count.items()):
            for head in self.spec.wire_channels() * count:
                lines += line_of(head, qubits)
            if erase and count and (rate := self.spec.erasure_rate):
                lines += line_of(f"HERALDED_ERASE({rate if count == 1 else 1 - (1 - rate) ** count!r})", qubits)
                self.records.insert(len(qubits))
                if self.declares_heralds:
                    lines += [f"DETECTOR[{HERALD}] rec[{index}]" for index in range(-len(qubits), 0)]
        return lines


def _basis(name: str, target: str) -> str:
    """Of a one-qubit measurement or reset."""
    if name == "MPP":
        return target.lstrip("!")[0].upper()
    return name[-1] if name[-1] in "XY" else "Z"


def has_noiseless_operations(program: Program) -> bool:
    """Whether flipping every error node would put noise where a model puts none."""
    return program.has_controlled_paulis or bool(program.heralds) or IDEAL in program.tags.values()


def device_qubits(circuit: stim.Circuit) -> int:
    """How many a device needs. Numbers that are skipped do not count, nor qubits that only carry noise."""
    used, ideal_resets = set[int](), set[int]()
    for each in {each.text: each for each in each_statement(split_statements(str(circuit.without_noise())))}.values():
        for _, qubits in uses_of(each) if acts(each) else ():
            if (each.name, each.tag) == ("R", IDEAL):
                ideal_resets.update(qubits)
            else:
                # This is how `_pair_cases` reads the qubit that carries the flip of a result.
                has_flip_qubit = each.name == "MPP" and len(qubits) == 3 and qubits[2] in ideal_resets
                used.update(qubits[:2] if has_flip_qubit else qubits)
    return len(used)


def with_split_layers(circuit: stim.Circuit) -> stim.Circuit:
    """Operations keep their order, so a layer ends just before the first one that needs a busy qubit."""
    busy: set[int] = set()

    def split(statement: Statement) -> list[str]:
        if statement.name == "TICK":
            busy.clear()
        parts: list[list[str]] = [[]]
        for use in uses_of(statement) if acts(statement) and statement.tag != IDEAL else ():
            if is_work(use):
                if not busy.isdisjoint(use[1]):
                    busy.clear()
                    parts.append([])
                busy.update(use[1])
            parts[-1].append(use[0])
        if len(parts) == 1:
            return [statement.text.strip()]
        return [line for part in parts for line in ("TICK", *line_of(head_of(statement), part))][1:]

    def block(items: list[Statement | Repeat]) -> list[str]:
        return [line for item in items for line in (loop(item) if isinstance(item, Repeat) else split(item))]

    def loop(item: Repeat) -> list[str]:
        return Renumbering().repeated(item, lambda: block(item.body), lambda: frozenset(busy))

    return circuit_from_lines(block(parse(circuit, folded=True).statements))


def add_noise(
    circuit: stim.Circuit,
    noise: float | None = None,
    *,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    split_layers: bool = False,
) -> stim.Circuit:
    """The circuit with a noise model at the rate `noise` in place of its own noise. `REPEAT` blocks stay folded.

    The models on wires are "flips" (the default), "depolarizing" and "erasure". Those on gates are "uniform", "sd6",
    "si1000" and "em3". A `bias` makes depolarizing noise have p_Z = bias (p_X + p_Y). `erasure` adds heralded erasure
    at that rate, to the circuit's own noise if there is no `noise`. Operations tagged `[ideal]` get none.
    `split_layers` first puts in a `TICK` wherever a qubit is used twice in a layer. It needs no rate.

    >>> import ftmaps, stim
    >>> print(ftmaps.add_noise(stim.Circuit("R 0\\nTICK\\nM 0"), 0.001, noise_model="si1000"))
    R 0
    X_ERROR(0.002) 0
    TICK
    M(0.005) 0
    DEPOLARIZE1(0.001) 0
    """
    if split_layers:
        circuit = with_split_layers(circuit)
    if noise is None and erasure is None:
        if split_layers and noise_model is None and bias is None:
            return circuit
        raise FtmapsError("give a noise rate, an erasure rate or both")
    return noisy_circuit(circuit, NoiseSpec(noise, noise_model, bias, erasure))
