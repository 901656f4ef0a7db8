"""The faults of commuting two-qubit gates, as a function of their order.

A run is a stretch of gates that all act on one qubit by the same Pauli. That Pauli, the run's own, passes through them
unchanged. Any other fault spreads to the partners of the gates that are still to come, as their own Paulis: a hook.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ftmaps.circuits.gadgets import pauli_nodes
from ftmaps.circuits.steps import gate_data
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.sectors import sectors
from ftmaps.gates.cliffords import ONE_QUBIT_GATES, image
from ftmaps.gates.faults import distinct_symptoms, ideal_operations, node_symptoms, operation_faults
from ftmaps.gates.layering import Pair
from ftmaps.spacetime.spacetime import Spacetime

NO_FLAG = -1
_NEVER = 10**6  # The cost of a fault on an ideal qubit.
# A fault of a gate, as whether it has: the hook of the first end, that of the second, and the own Pauli of each.
_KINDS = [(1, 0, 0, 0), (0, 1, 0, 0), (1, 0, 0, 1), (0, 1, 1, 0), (1, 0, 1, 0), (0, 1, 0, 1), (1, 0, 1, 1)]
_KINDS += [(0, 1, 1, 1), (1, 1, 0, 0), (1, 1, 1, 0), (1, 1, 0, 1), (1, 1, 1, 1)]
# The Pauli by which each controlled gate acts on its two qubits.
LETTERS = {f"{first}C{second}".removeprefix("Z"): first + second for first, second in product("XYZ", repeat=2)}


@dataclass(frozen=True, eq=False)
class Runs:
    """Rows of the matrices are symptoms: detectors, and then observables.

    Run r has the `own` Pauli, and `tail` is another one after its last gate. `others` are the faults of other
    operations. Each use of a gate has two `ends`, which are runs, and a stage: uses in a later stage come later.
    A flag with the number `flags[r]` would meet run r after its first gate and before its last.
    """

    own: Matrix
    tail: Matrix
    others: Matrix
    num_detectors: int
    ends: Array
    gates: Array
    stages: Array
    ideal: Array
    flags: Array


class Hook(NamedTuple):
    """A fault that is there if all pairs of one of its `enabling_orders` hold, unless one of the `flags` is in use.

    `cost` faults that are always there do the same.
    """

    enabling_orders: frozenset[frozenset[Pair]]
    flags: frozenset[int]
    cost: int


class HookFaults(NamedTuple):
    """The distinct faults under one order. Those that are always there have the `source` -1."""

    detectors: Matrix
    observables: Matrix
    sources: Array
    times: Array
    flags: Collection[int]


def split_sectors(runs: Runs) -> Iterator["Sector"]:
    """One for each group of observables, with the detectors that matter to it."""
    simple = gf2.stack(runs.own[~runs.ideal], runs.tail[~runs.ideal], runs.others)
    simple, count = simple[gf2.group_rows(simple)[1]], runs.num_detectors
    if simple[:, count:].nnz:
        for detectors, members in sectors(simple[:, :count], simple[:, count:], np.ones(simple.shape[0], bool)):
            yield Sector(runs, detectors, count + np.array(members))


class Sector:
    """Its columns are detectors, then one for the flag of each run, then observables."""

    def __init__(self, runs: Runs, detectors: Array, observables: Array) -> None:
        size = runs.own.shape[0]
        self.runs, self.first_flag, self.width = runs, len(detectors), len(detectors) + size

        def seen(rows: Matrix) -> Matrix:
            return gf2.join(
                gf2.take_columns(rows, detectors), gf2.zeros(rows.shape[0], size), gf2.take_columns(rows, observables)
            )

        self.own, self.tail = seen(runs.own), seen(runs.tail)
        self.run_of = runs.ends.ravel()  # Use i has the ends 2i and 2i + 1.
        self.partner_of = runs.ends[:, ::-1].ravel()
        self.spreads = self.own[self.partner_of]
        self.spreading = gf2.weights(self.spreads) > 0
        self.members = gf2.transpose(gf2.unit_rows(self.run_of, size))
        self.neighbours = gf2.product(self.members.T, self.members).tocoo()
        whole = gf2.product(self.members, self.spreads)
        head = gf2.add(self.tail, whole)
        self.is_closed = gf2.weights(whole) == 0
        self.costs = [(gf2.weights(rows) > 0).astype(int).tolist() for rows in (head, self.tail, self.own)]
        self.uses = np.flatnonzero(~runs.ideal[runs.ends].any(axis=1))
        alone = [self.own, self.tail, head, gf2.add(self.own, self.tail), gf2.add(self.own, head)]
        both = gf2.add(self.own[runs.ends[self.uses, 0]], self.own[runs.ends[self.uses, 1]])
        fixed = gf2.stack(*(rows[~runs.ideal] for rows in alone), both, seen(runs.others))
        self.fixed = fixed[gf2.group_rows(fixed)[1]]
        ends = len(self.run_of)
        parts = [2 * self.uses, 2 * self.uses + 1, ends + 2 * self.uses, ends + 2 * self.uses + 1]
        entries = [
            (kind * len(self.uses), parts[part]) for kind, has in enumerate(_KINDS) for part in range(4) if has[part]
        ]
        rows = np.concatenate([start + np.arange(len(self.uses)) for start, _ in entries])
        self.sums = gf2.from_entries(
            rows, np.concatenate([each for _, each in entries]), (len(_KINDS) * len(self.uses), 2 * ends)
        )

    def without_hooks(self) -> HookFaults:
        """The faults that are there under every order."""
        return self._faults(self.fixed, np.full(self.fixed.shape[0], -1), np.zeros(0, int), ())

    def faults(self, layers: Array, flags: Collection[int]) -> HookFaults:
        """The faults under these layers and flags."""
        runs, width = self.runs, self.own.shape[1]
        times = np.repeat(runs.stages * (layers.max(initial=0) + 1) + layers[runs.gates], 2)
        later = times[self.neighbours.col] > times[self.neighbours.row]
        coming = gf2.from_entries(self.neighbours.row[later], self.neighbours.col[later], self.neighbours.shape)
        flagged = np.isin(runs.flags, list(flags))
        alarms = gf2.unit_rows(np.where(flagged, self.first_flag + np.arange(len(flagged)), -1), width)
        is_inner = (gf2.weights(coming) > 0) & (gf2.weights(coming) + 1 < gf2.weights(self.members)[self.run_of])
        raised = gf2.product(gf2.unit_rows(np.where(is_inner, self.run_of, -1), len(flagged)), alarms)
        hooks = gf2.add(gf2.add(self.tail[self.run_of], raised), gf2.product(coming, self.spreads))
        parts = gf2.stack(hooks, self.own[self.run_of])
        fixed = gf2.stack(self.fixed, alarms[flagged], gf2.add(alarms, self.own)[flagged])
        keys = np.vstack([gf2.fingerprints(fixed), gf2.fingerprints(self.sums, gf2.fingerprints(parts))])
        sources = np.sort(gf2.group_keys(keys)[1]) - fixed.shape[0]
        rows = gf2.stack(
            fixed[sources[sources < 0] + fixed.shape[0]], gf2.product(self.sums[sources[sources >= 0]], parts)
        )
        return self._faults(rows, np.maximum(sources, -1), times, flags)

    def _faults(self, rows: Matrix, sources: Array, times: Array, flags: Collection[int]) -> HookFaults:
        used = np.unique(rows.indices)
        return HookFaults(gf2.take_columns(rows, used[used < self.width]), rows[:, self.width :], sources, times, flags)

    def hook(self, faults: HookFaults, row: int) -> Hook | None:
        """When a fault is there. None if it always is."""
        if (source := int(faults.sources[row])) < 0:
            return None
        kind, index = divmod(source, len(self.uses))
        has, use, runs = _KINDS[kind], int(self.uses[index]), self.runs
        pairs: set[Pair] = set()
        enabling_orders, flags, cost = [], set(), 0
        for side in 0, 1:
            end = 2 * use + side
            run = int(self.run_of[end])
            if not has[side]:
                continue
            others = [each for each in gf2.row(self.members, run).tolist() if self.spreading[each] and each != end]
            done = [each for each in others if faults.times[each] < faults.times[end]]
            rest = [each for each in others if faults.times[each] > faults.times[end]]
            if has[1 - side]:
                pairs |= self._pairs(done, [end]) | self._pairs([end], rest)
            # With the partner's own Pauli, it is the hook from just before this gate.
            if self.spreading[end]:
                (rest if has[3 - side] else done).append(end)
            pairs |= self._pairs(done, rest)
            if not has[1 - side] and self.is_closed[run] and len({runs.stages[each // 2] for each in done + rest}) == 1:
                enabling_orders.append(frozenset(self._pairs(rest, done)))
            before, after = (
                sum(_NEVER if runs.ideal[self.partner_of[each]] else 1 for each in part) for part in (done, rest)
            )
            cost += min(before + self.costs[0][run], after + self.costs[1][run])
            cost += self.costs[2][run] if has[2 + side] and not has[1 - side] else 0
            times = faults.times[gf2.row(self.members, run)]
            if runs.flags[run] == NO_FLAG or not times.min() < faults.times[end] < times.max():
                continue
            if runs.flags[run] in faults.flags:
                cost += 1
            else:
                flags.add(int(runs.flags[run]))
        return Hook(frozenset([frozenset(pairs), *enabling_orders]), frozenset(flags), cost) if pairs or flags else None

    def _pairs(self, early: list[int], late: list[int]) -> set[Pair]:
        gates, stages = self.runs.gates, self.runs.stages
        uses = product([end // 2 for end in early], [end // 2 for end in late])
        return {(int(gates[first]), int(gates[second])) for first, second in uses if stages[first] == stages[second]}


def circuit_runs(spacetime: Spacetime, movable: dict[int, tuple[int, int]], flags: dict[tuple[int, ...], int]) -> Runs:
    """`movable` gives some operations their gate's number and their stage. A run may go on into the next stage.

    `flags` numbers the runs that may have one, each known by its qubit and then its gates.
    """
    program, symptoms = spacetime.wiring.program, node_symptoms(spacetime)
    current: dict[int, int] = {}
    letters: list[str] = []
    wires: list[int] = []
    members, uses, others = [], [], []
    for index, (op, ideal) in enumerate(zip(program.ops, ideal_operations(program), strict=True)):
        name = op.gadget.text.split()[0]
        if name in ONE_QUBIT_GATES - {"I"} and op.qubits[0] in current and op.line not in program.tags:
            # The run goes on through a one-qubit gate, whose faults are among those of the run.
            run = current[op.qubits[0]]
            letters[run], wires[run] = image(name, letters[run])[1], op.first
            continue
        if index not in movable:
            if not ideal:
                others.append(op)
            for qubit in op.qubits:
                current.pop(qubit, None)
            continue
        for side, letter in enumerate(LETTERS[gate_data(name).name]):
            if (qubit := op.qubits[side]) not in current or letters[current[qubit]] != letter:
                current[qubit] = len(letters)
                letters.append(letter)
                wires.append(0)
                members.append([qubit])
            wires[current[qubit]] = op.first + 2 * side
            members[current[qubit]].append(movable[index][0])
        uses.append((*(current[qubit] for qubit in op.qubits), *movable[index]))

    def at_the_ends(paulis: list[str]) -> Matrix:
        nodes = [[wire + part for part in pauli_nodes(each)] for wire, each in zip(wires, paulis, strict=True)]
        return gf2.product(gf2.from_rows(nodes, program.num_nodes), symptoms)

    table = np.array(uses, int).reshape(-1, 4)
    return Runs(
        own=at_the_ends(letters),
        tail=at_the_ends(["X" if letter == "Z" else "Z" for letter in letters]),
        others=distinct_symptoms(operation_faults(others, program.num_nodes), symptoms),
        num_detectors=spacetime.webs[0].shape[0],
        ends=table[:, :2],
        gates=table[:, 2],
        stages=table[:, 3],
        ideal=np.zeros(len(letters), bool),
        flags=np.array([flags.get(tuple(each), NO_FLAG) for each in members], int),
    )
