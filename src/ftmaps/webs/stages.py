"""When things happen in a circuit, finely enough to tell data qubits from ancillas that share a layer."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, groupby

import numpy as np

from ftmaps.algebra.gf2 import Array
from ftmaps.circuits.program import Op, Program
from ftmaps.circuits.wiring import Wiring
from ftmaps.webs.basis import WebPool

# Over two rounds an observable's spread is sqrt(2) times that of a detector; over one round it is equal.
LONGER = 1.25
_TIE_BREAK = 1e-7


def lifetimes(program: Program) -> Array:
    """At the nodes where a qubit is prepared or read out alone: the share of the circuit between the two.

    Within a layer, a long-lived qubit counts as prepared first and measured last.
    """
    lives = np.zeros(program.num_nodes)
    born = {qubit: (2 * index, 0) for index, qubit in enumerate(program.qubits)}
    for op in program.ops:
        if op.gadget.size == 1 and op.gadget.stabilizer:
            wire, layer = born[op.qubits[0]]
            lives[wire : wire + 2] = op.layer - layer
            if op.gadget.measured:
                lives[op.first + 2] = op.layer - layer
            born[op.qubits[0]] = op.first, op.layer
    for wire, layer in born.values():
        lives[wire : wire + 2] = program.depth - layer
    return lives / (program.depth + 1)


def lacks_ticks(program: Program) -> bool:
    """Whether there are next to none, or so few that a reset or a measurement overtakes what is written before it."""
    latest = accumulate((op.layer for op in program.ops), max)
    overtakes = (op.layer < layer and op.gadget.stabilizer for op, layer in zip(program.ops, latest, strict=True))
    return len({op.tick for op in program.ops}) <= 2 or any(overtakes)


def _runs(ops: list[Op]) -> Iterator[list[Op]]:
    """Stretches of like operations. A round of product measurements ends where one of them is repeated."""

    def kind(op: Op) -> tuple[int, bool, bool, bool]:
        measures = op.gadget.measured is not None
        return op.tick, measures, bool(op.gadget.prepared), measures and op.gadget.size > 1

    for (*_, products), alike in groupby(ops, kind):
        if not products:
            yield list(alike)
            continue
        run: dict[object, Op] = {}
        for op in alike:
            key = op.gadget.measured, op.qubits
            if key in run:
                yield list(run.values())
                run = {}
            run[key] = op
        yield list(run.values())


def with_implied_ticks(program: Program) -> Program:
    """The program as if a TICK parted each run of resets, of gates and of measurements from the next.

    Without TICKs, the first ancillas would all start at once, and data would be read out rounds early.
    """
    ops, depth = [], 0
    for tick, run in enumerate(_runs(program.ops)):
        start, free_from = depth, dict[int, int]()
        for op in run:
            layer = max([start, *(free_from.get(qubit, 0) for qubit in op.qubits)])
            free_from.update(dict.fromkeys(op.qubits, layer + 1))
            depth = max(depth, layer + 1)
            ops.append(op._replace(layer=layer, tick=tick))
    return replace(program, ops=ops, depth=depth)


def _clock(program: Program) -> Array:
    """The time of each layer, from 0 to 1. Stretches between TICKs are equally long, if there are enough."""
    ticks = np.zeros(program.depth + 1, int)
    ticks[[op.layer for op in program.ops]] = [op.tick for op in program.ops]
    _, blocks, lengths = np.unique(np.maximum.accumulate(ticks), return_inverse=True, return_counts=True)
    steps = 1 / lengths[blocks] if len(lengths) > 2 else np.ones(len(ticks))
    return np.asarray((np.cumsum(steps) - steps) / steps.sum())


class Timing:
    """When each web of a pool starts and ends, and the spread in time of its resets and records.

    A web `crosses` if it lasts most of the circuit, and is `rooted` unless it starts on a passing ancilla.
    In a `timeless` circuit all last equally long.
    """

    def __init__(self, wiring: Wiring, pool: WebPool, lives: Array, timeless: bool) -> None:
        self.pool, self.timeless = pool, timeless
        events = np.ones(len(lives), bool)
        events[wiring.successors.indices] = False
        events[wiring.records] = True
        is_record = np.zeros(len(lives), bool)
        is_record[wiring.records] = True
        seen = np.flatnonzero(pool.classes[: len(lives)] >= 0)
        clock = _clock(wiring.program)
        classes, times = pool.classes[seen], clock[wiring.layers[seen]]
        self._moments = np.stack(
            [np.bincount(classes, events[seen] * times**power, pool.width) for power in range(3)], axis=1
        )
        self.volumes: Array = np.bincount(classes, (wiring.ends - wiring.layers + 1)[seen], pool.width)
        nudges, records = _TIE_BREAK * lives[seen], is_record[seen]
        self._first, self._root = np.full((2, pool.width), np.inf)
        self._last = np.zeros(pool.width)
        np.minimum.at(self._first, classes, times - nudges * ~records)
        np.maximum.at(self._last, classes, clock[wiring.ends[seen]] + nudges * records)
        lasting = records | (LONGER * lives[seen] > lives.max(initial=0))
        np.minimum.at(self._root, classes[lasting], times[lasting])
        if timeless:
            self._first[:], self._last[:], self._root[:] = 0, 1, 0
        self.refresh()

    def refresh(self) -> None:
        webs = self.pool.matrix(range(len(self.pool.webs)))
        self.weights: Array = webs @ self.pool.costs
        count, total, squares = (webs @ self._moments).T
        count = np.maximum(count, 1)
        self.spreads: Array = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0)).round(7)
        self.starts, self.ends, roots = np.zeros((3, len(count)))
        filled, duration = self.weights > 0, 0.0
        if webs.nnz:
            offsets = webs.indptr[:-1][filled]
            self.starts[filled] = np.minimum.reduceat(self._first[webs.indices], offsets)
            self.ends[filled] = np.maximum.reduceat(self._last[webs.indices], offsets)
            roots[filled] = np.minimum.reduceat(self._root[webs.indices], offsets)
            duration = self.ends.max() - self.starts[filled].min()
        self.spans: Array = (self.ends - self.starts).round(12)
        self.crosses: Array = LONGER * self.spans > duration
        self.rooted: Array = roots - self.starts < self.spans / 5

    def contains(self, row: int, other: int) -> bool:
        """Whether adding the other web leaves this one no longer, so that a detector stays one."""
        return bool(self.starts[row] <= self.starts[other] and self.ends[other] <= self.ends[row])
