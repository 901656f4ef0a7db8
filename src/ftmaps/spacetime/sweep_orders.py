"""The orders in which to sweep a circuit. Each gives another basis of the same checks."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ftmaps.circuits.program import Op, Program
from ftmaps.complexes import gf2

_SHUFFLES = 3  # Further sweeps. A local check that one leaves out is seldom left out by all.
# On a small torus few checks are there to leave out, so sweeps often leave out the same. More are cheap there.
_MOST_SHUFFLES, _SHUFFLED_OPS = 16, 2500


class Order(NamedTuple):
    """The stages of a sweep, the age of each record or reset wire, and that of each qubit's initial state."""

    stages: list[list[Op]]
    age_of: Callable[[Op, int], float]
    initial_ages: dict[int, float]


def is_single_shot(program: Program) -> bool:
    """Whether all entangling comes before all measuring, as in a cluster state or a single round."""
    entangling, measuring = _last_entangling(program.ops), [op for op in program.ops if op.gadget.measured]
    if any(op.gadget.size > 1 for op in measuring) and (entangling < 0 or len({op.layer for op in measuring}) > 1):
        return False
    return all(op.layer > entangling for op in measuring)


def _last_entangling(ops: list[Op]) -> int:
    return max((op.layer for op in ops if op.gadget.size > 1 and not op.gadget.measured), default=-1)


def orders(program: Program, lives: list[float]) -> Iterator[Order]:
    return _spatial_orders(program) if is_single_shot(program) else temporal_orders(program, lives)


def temporal_orders(program: Program, lives: list[float], commuting: bool = False) -> Iterator[Order]:
    """The circuit's own order, then some with each layer shuffled.

    With `commuting`, the measurements of a layer commute even where they overlap.
    """
    stages: list[tuple[list[Op], bool]] = []
    for layer in program.by_layer():
        qubits = [qubit for op in layer for qubit in op.qubits]
        if len(set(qubits)) < len(qubits):
            stages.append((layer, commuting and all(op.gadget.measured for op in layer)))
            continue
        by_life = defaultdict(list)
        for op in layer:
            by_life[lives[op.first + 2] if op.gadget.measured and op.gadget.size == 1 else 0].append(op)
        stages += [(by_life[life], True) for life in sorted(by_life)]

    def age_of(op: Op, node: int) -> float:
        return op.layer - lives[node] if node == op.first else op.layer

    initial = {qubit: -1 - lives[2 * index] for index, qubit in enumerate(program.qubits)}
    yield Order([ops for ops, _ in stages], age_of, initial)
    rng = random.Random(0)
    for _ in range(
        min(max(_SHUFFLED_OPS // (len(program.ops) + 1), _SHUFFLES), _MOST_SHUFFLES) if commuting else _SHUFFLES
    ):
        yield Order([rng.sample(ops, len(ops)) if free else ops for ops, free in stages], age_of, initial)


def _spatial_orders(program: Program) -> Iterator[Order]:
    """With no time to follow, follow a front that moves through the graph of the gates."""
    index = {qubit: place for place, qubit in enumerate(program.qubits)}
    pairs = [
        (index[op.qubits[first]], index[op.qubits[second]])
        for op in program.ops
        for first, second in op.gadget.edges or [(0, other) for other in range(1, op.gadget.size)]
    ]
    tails, heads = np.unique(np.array(pairs, int).reshape(-1, 2), axis=0).T
    graph = gf2.from_entries(tails, heads, (len(index), len(index)))
    front = np.argsort(reverse_cuthill_mckee(graph)) if index else np.zeros(0, int)
    ops = [op for layer in program.by_layer() for op in layer]
    entangling = _last_entangling(ops)
    early, late = ([op for op in ops if (op.layer > entangling) == after] for after in (False, True))
    for ranks in front, -front, np.arange(len(index)):
        ages = dict(zip(program.qubits, (ranks - len(index)).tolist(), strict=True))

        def age_of(op: Op, node: int, ages: dict[int, float] = ages) -> float:
            return ages[op.qubits[0]] if op.layer <= entangling and op.qubits else op.layer

        yield Order([early, sorted(late, key=lambda op: ages[op.qubits[0]] if op.qubits else 0)], age_of, ages)
