"""Write a circuit again with its gates in their new layers, and check that each section does what it did."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import zip_longest
from statistics import median

import stim

from ftmaps.circuits.rewriting import Renumbering, acts, line_of, uses_of
from ftmaps.circuits.statements import Statement
from ftmaps.circuits.steps import gate_data
from ftmaps.gates.cliffords import image, inverse, then
from ftmaps.gates.hooks import LETTERS
from ftmaps.gates.repair_noise import idle_noise, joined, with_merged_turns
from ftmaps.gates.repair_problem import STRIDE, RepairProblem
from ftmaps.gates.repair_sections import Gate, InstructionUse, Item, Layer, LoopItems, Section
from ftmaps.gates.search import GateOrder


class Rewriter:
    """Flags take the qubits from `first_flag` on, and fail at the `flag_rate`, which is that of a typical gate.

    `new_layers` is the most that one section gained. One `lacks_idle_noise` if it had none to give them.
    """

    def __init__(self, problem: RepairProblem, plan: GateOrder, first_flag: int) -> None:
        self.problem, self.plan, self.first_flag = problem, plan, first_flag
        self.records = Renumbering()
        self.flag_qubits: dict[int, int] = {}
        self.new_layers, self.lacks_idle_noise = 0, False
        typical = median(map(_failure_rate, problem.gates)) if plan.flags else 0
        self.flag_rate = float(f"{min(typical, 0.5):.6g}")
        self._checked: set[int] = set()

    def lines(self, items: list[Item]) -> list[str]:
        """The text of some items, with their gates moved."""
        lines = []
        for item in items:
            if isinstance(item, LoopItems):
                lines += self._block(item)
            else:
                lines += self._section(item) if isinstance(item, Section) else self._kept([item])
        return lines

    def _block(self, block: LoopItems) -> list[str]:
        return self.records.repeated(block.repeat, lambda: self.lines(block.items))

    def _kept(self, statements: Iterable[Statement]) -> list[str]:
        lines = []
        for each in statements:
            lines.append(self.records.rewritten(each.text.strip()))
            if each.name and gate_data(each.name).produces_measurements:
                self.records.keep(len(uses_of(each)))
        return lines

    def _section(self, section: Section) -> list[str]:
        first, gates = self.problem.firsts[section], section.gates
        places = self.plan.layers[first : first + len(gates)].tolist()
        flagged = [
            each for each in sorted(self.plan.flags) if first <= self.problem.runs[each].gates[0] < first + len(gates)
        ]
        if not flagged and places == [STRIDE * gate.layer for gate in gates]:
            return self._kept(section.statements)
        moved: dict[float, list[Gate]] = defaultdict(list)
        for gate, place in zip(gates, places, strict=True):
            moved[place].append(gate)
        flags = range(self.first_flag, self.first_flag + len(flagged))
        for number, flag in zip(flagged, flags, strict=True):
            self.flag_qubits[number], run = flag, self.problem.runs[number]
            own = self.plan.layers[run.gates].tolist()
            for place in min(own) + 0.25, max(own) - 0.25:
                moved[place].append(_flag_gate(flag, run.qubit, gates[run.gates[0] - first], self.flag_rate))
        old: dict[float, Layer] = {STRIDE * number: layer for number, layer in enumerate(section.layers)}
        order, idle, rate = sorted({*old, *moved}), idle_noise(old, moved), self.flag_rate if flagged else 0
        self.new_layers = max(self.new_layers, len(order) - len(old))
        has_ticks = any(layer.tick for layer in section.layers)
        lines = line_of("RX", flags) + line_of(f"Z_ERROR({rate})", flags if rate else ())
        for place, following in zip_longest(order, order[1:]):
            layer, here = old.get(place, Layer()), moved[place]
            frames = section.layers[int(place // STRIDE)].frames[place not in old]
            turns = [each for gate in here for each in _turns_for(gate, section.layers[gate.layer].frames[0], frames)]
            lines += self._kept(layer.before) + joined(turns)
            lines += joined(piece for gate in here for piece in gate.noise_before)
            lines += joined(gate.piece for gate in here) + joined(piece for gate in here for piece in gate.noise_after)
            lines += joined(InstructionUse(inverse(name), qubit) for name, qubit in turns)
            lines += joined(idle[place]) + self._kept(layer.after)
            if following is None:
                lines += line_of(f"MX({rate})" if rate else "MX", flags)
                lines += [f"DETECTOR rec[{index}]" for index in range(-len(flags), 0)]
                self.records.insert(len(flags))
                lines += filter(None, [section.layers[-1].tick])
            elif layer.tick or has_ticks and not (place in old and following in old):
                lines.append(layer.tick or "TICK")
        if section.has_turns:
            lines = with_merged_turns(lines, section)
            ticks = sum(line.startswith("TICK") for line in lines) - sum(bool(each.tick) for each in section.layers)
            self.new_layers = max(self.new_layers, ticks * has_ticks)
        self.lacks_idle_noise |= len(order) > len(old) and not any(layer.idle for layer in section.layers)
        if first not in self._checked:
            self._checked.add(first)
            _check_channel(section, lines, flags)
        return lines


def _flag_gate(flag: int, qubit: int, like: Gate, rate: float) -> Gate:
    """It acts on the qubit as another gate does."""
    targets, letter = f"{flag} {qubit}", LETTERS[gate_data(like.name).name][like.qubits.index(qubit)]
    noise = [InstructionUse(f"DEPOLARIZE2({rate})", targets)] if rate else []
    return Gate(InstructionUse(f"C{letter}", targets), [flag, qubit], "", 0, like.layer, [], noise)


def _failure_rate(gate: Gate) -> float:
    """The sum of its Pauli channels' probabilities."""
    noise = stim.Circuit("\n".join(" ".join(piece) for piece in gate.noise_before + gate.noise_after))
    return float(sum(len(each.target_groups()) * sum(each.gate_args_copy()) for each in noise if each.name[0] != "I"))


def _turns_for(gate: Gate, before: dict[int, str], now: dict[int, str]) -> list[InstructionUse]:
    """One-qubit gates that put a moved gate's qubits in the frames that they had at its old place, if those matter."""
    turns = []
    for letter, qubit in zip(LETTERS[gate_data(gate.name).name], gate.qubits, strict=True):
        turn = then(inverse(now.get(qubit, "I")), before.get(qubit, "I"))
        if image(turn, letter) != f"+{letter}":
            turns.append(InstructionUse(turn, str(qubit)))
    return turns


def _check_channel(section: Section, lines: list[str], flags: range) -> None:
    """By Stim's flows, with their signs. The flags must come out as if nothing had touched them."""
    before = [each.text for each in section.statements if acts(each)] + line_of("RX", flags) + line_of("MX", flags)
    after = stim.Circuit(
        "\n".join(line for line in lines if not re.match(r"(?i)DETECTOR|OBSERVABLE|MPAD|HERALDED", line))
    )
    if stim.Circuit("\n".join(before)).without_noise().flow_generators() != after.without_noise().flow_generators():
        raise AssertionError(f"the repair changed the channel of the gates from line {section.statements[0].line} on")
