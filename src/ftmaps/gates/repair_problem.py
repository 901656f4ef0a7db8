"""A circuit's sections as a problem for the search: where each gate may go, and which faults follow."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from ftmaps.circuits.loops import Shortening
from ftmaps.circuits.program import parse
from ftmaps.circuits.steps import gate_data
from ftmaps.gates.hooks import LETTERS, Hook, Runs, circuit_runs
from ftmaps.gates.layering import Layering, Pair
from ftmaps.gates.repair_sections import Gate, Section
from ftmaps.gates.search import GateOrder
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, listing

MOST_EXTRA_LAYERS = 4  # That a repair may add after a stretch of gates. More would double a surface code's four.
STRIDE = MOST_EXTRA_LAYERS + 1  # Layer k has the place k * STRIDE, and new layers come in between.
_REACH = 16  # Layers that a gate may move. Without TICKs there can be as many as gates.
_SHORTEST_FLAGGED = 3  # Gates in a run. With fewer, a flag has no two gates to stand between.
_SHORTENING = Shortening(8, 6, gain=1)  # Eight rounds show a hook away from both ends. Periods up to 3 and 6 are kept.


class Run(NamedTuple):
    """Commuting gates on one qubit, in the order that they had."""

    qubit: int
    letter: str
    gates: list[int]


class RepairProblem:
    """Gates are numbered through the sections of distinct shapes. The number of a run is also that of its flag."""

    def __init__(self, sections: list[Section]) -> None:
        self.sections = sections
        self.gates: list[Gate] = []
        self.runs: list[Run] = []
        self.firsts: dict[Section, int] = {}
        self._groups: list[list[int]] = []
        self._precedences: list[Pair] = []
        self._places: list[list[tuple[int, bool]]] = []  # Each layer, or the new ones after it, that a gate may take.
        shapes: dict[object, int] = {}
        for section in sections:
            if (shape := section.shape) not in shapes:
                shapes[shape] = len(self.gates)
                self._add(section)
            self.firsts[section] = shapes[shape]

    def _add(self, section: Section) -> None:
        first, gates = len(self.gates), section.gates
        self.gates += gates
        lows, highs = [-1] * len(gates), [len(section.layers)] * len(gates)
        for low, high, runs, qubit in section.windows():
            self._groups.append([first + index for run in runs for index in run])
            self._precedences += [
                (first + a, first + b) for early, late in pairwise(runs) for a, b in product(early, late)
            ]
            for run in runs:
                letter = gates[run[0]].letters[gates[run[0]].qubits.index(qubit)]
                self.runs.append(Run(qubit, letter, [first + index for index in run]))
                for index in run:
                    lows[index], highs[index] = max(lows[index], low), min(highs[index], high)
        usable = [number for number, layer in enumerate(section.layers) if layer.gates]
        lasts = set(usable) - {number - 1 for number in usable}
        for gate, low, high in zip(gates, lows, highs, strict=True):
            own = bisect_left(usable, gate.layer)
            near = usable[max(own - _REACH, 0) : own + _REACH]
            places = [(number, False) for number in near if low < number < high]
            self._places.append(
                places + [(number, True) for number in near if number in lasts and low <= number < high]
            )

    def _domains(self, extra_layers: int) -> list[list[int]]:
        steps = {False: range(1), True: range(1, extra_layers + 1)}
        return [
            [STRIDE * layer + step for layer, is_new in places for step in steps[is_new]] for places in self._places
        ]

    @property
    def layering(self) -> Layering:
        """The constraints on the layers of the gates, starting from those that they have."""
        start = STRIDE * np.array([gate.layer for gate in self.gates], int)
        return Layering(self._groups, self._domains, start, 0, MOST_EXTRA_LAYERS, self._precedences)

    def faults(self, spacetime: Spacetime) -> Runs:
        """The runs of gates, with what their faults flip in the circuit."""
        numbers: dict[int, list[int]] = {}
        for section in self.sections:
            for number, gate in enumerate(section.gates, self.firsts[section]):
                numbers.setdefault(gate.line, []).append(number)
        openers, seen, stage, movable = set(self.firsts.values()), Counter[int](), 0, {}
        for index, op in enumerate(spacetime.wiring.program.ops):
            if op.line in numbers:
                number = numbers[op.line][seen[op.line] % len(numbers[op.line])]
                seen[op.line] += 1
                stage += number in openers
                movable[index] = number, stage
        flags = {
            (run.qubit, *run.gates): number
            for number, run in enumerate(self.runs)
            if len(run.gates) >= _SHORTEST_FLAGGED
        }
        return circuit_runs(spacetime, movable, flags)


def with_short_loops(spacetime: Spacetime) -> Spacetime:
    """With few iterations of each loop, if its parities still hold then. Its lines keep their numbers."""

    with suppress(FtmapsError):
        if (other := Spacetime(_SHORTENING.of(parse(spacetime.circuit)))).webs:
            return other
    return spacetime


def list_changes(
    problem: RepairProblem, plan: GateOrder, limiting_hooks: set[Hook], flags: dict[int, int]
) -> Iterator[dict[str, Any]]:
    enabling_orders = defaultdict(set)
    for enabling_order in (
        enabling_order for hook in limiting_hooks for enabling_order in hook.enabling_orders if enabling_order
    ):
        enabling_orders[min(enabling_order)].add(enabling_order)
    for number, run in enumerate(problem.runs):
        order = sorted(run.gates, key=lambda gate: plan.layers[gate])
        if order == run.gates and number not in flags:
            continue
        hooks = []
        for cut in range(1, len(order)):
            pairs: set[Pair] = set(product(run.gates[:cut], run.gates[cut:]))
            blamed = [
                enabling_order for pair in pairs for enabling_order in enabling_orders[pair] if enabling_order <= pairs
            ]
            if any(
                number in flags or any(plan.layers[a] > plan.layers[b] for a, b in enabling_order)
                for enabling_order in blamed
            ):
                hooks.append("*".join(f"{letter}{qubit}" for letter, qubit in _partners(problem, run, run.gates[cut:])))
        before, after = ([qubit for _, qubit in _partners(problem, run, gates)] for gates in (run.gates, order))
        line = problem.gates[run.gates[0]].line
        done = [f"now meets {listing(after, 12)} in that order, not {listing(before, 12)}"] if after != before else []
        done += [f"has the flag {flags[number]}"] if number in flags else []
        gain = f", which {'shows' if number in flags else 'removes'} the hook {' and '.join(hooks)}" if hooks else ""
        text = f"line {line}: qubit {run.qubit} {' and '.join(done)}{gain}"
        yield {
            "text": text,
            "line": line,
            "qubit": run.qubit,
            "before": before,
            "after": after,
            "flag": flags.get(number),
            "hooks": hooks,
        }


def _partners(problem: RepairProblem, run: Run, numbers: list[int]) -> list[tuple[str, int]]:
    gates = [problem.gates[number] for number in numbers]
    return [
        end
        for gate in gates
        for end in zip(LETTERS[gate_data(gate.name).name], gate.qubits, strict=True)
        if end[1] != run.qubit
    ]
