"""Light logical errors under an order of gates: found quickly with no proof, and turned into clauses for the solver."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.graphs import adjacency, double_cover, edge_ends
from ftmaps.distances.searches import RandomSearch
from ftmaps.gates.hooks import Hook, HookFaults
from ftmaps.gates.layering import LayerSolver

# For one proposal: starts of a search, observables, and errors. More clauses than that slow the solver.
_ROOTS, _MOST_OBSERVABLES, _MOST_CYCLES = 8, 4, 1000
# Random information sets for one proposal, and the most steps for all: about a tenth of a second.
_ATTEMPTS, _RANDOM_STEPS = 48, 3 * 10**7
_HOOK_LENGTH = 1.001  # Of equally light errors, one with few hooks says most.


def sample_logical_errors(faults: HookFaults, below: int, rng: np.random.Generator) -> set[tuple[int, ...]]:
    """Some logical errors of fewer than `below` faults."""
    if is_graph(faults):
        indices = rng.permutation(faults.observables.shape[1])[:_MOST_OBSERVABLES]
        return {error for index in indices for error in _cycles(faults, index, below, rng)}
    if not RandomSearch.fits(faults.detectors):
        return set()
    search = RandomSearch(faults.detectors, faults.observables)
    search.rng = rng
    errors = {search.attempt() for _ in range(min(_ATTEMPTS, _RANDOM_STEPS // search.cost + 1))}
    return {error for error in errors if 0 < len(error) < below}


def is_graph(faults: HookFaults) -> bool:
    return bool(gf2.weights(faults.detectors).max(initial=0) <= 2)


def _cycles(faults: HookFaults, observable: int, below: int, rng: np.random.Generator) -> Iterator[tuple[int, ...]]:
    """For each hook, the shortest odd cycle through it and the boundary, or a few other nodes."""
    detectors, boundary = faults.detectors, faults.detectors.shape[1]
    weights, size = gf2.weights(detectors), 2 * boundary + 2
    cover = double_cover(*edge_ends(detectors), faults.observables[:, [observable]].toarray()[:, 0] == 1, boundary + 1)
    # Twins are numbered side by side, so that flipping the last bit of a node gives its twin.
    tails, heads = (
        2 * (nodes % (boundary + 1)) + nodes // (boundary + 1) for nodes in (np.append(*cover), np.append(*cover[::-1]))
    )
    first, second = tails[: len(weights)], heads[: len(weights)]
    keys, firsts = np.unique(tails.astype(np.int64) * size + heads, return_index=True)
    rows, hooks = firsts % len(first), np.flatnonzero(faults.sources >= 0)
    lengths = np.where(faults.sources[rows] >= 0, _HOOK_LENGTH, 1)
    graph = adjacency(tails[firsts], heads[firsts], size, lengths)
    roots = [2 * boundary] if (weights == 1).any() else rng.permutation(first[hooks])[:_ROOTS].tolist()
    for root in roots:
        distances, parents = dijkstra(graph, indices=root, return_predecessors=True, limit=below)
        steps = rows[
            np.searchsorted(keys, np.maximum(parents, 0).astype(np.int64) * size + np.arange(size)) % len(keys)
        ]
        totals = np.array([distances[first[hooks] ^ flip] + distances[second[hooks] ^ flip ^ 1] for flip in (0, 1)])
        short = np.flatnonzero(np.floor(totals.min(axis=0)) + 1 < below)
        for index in rng.permutation(short)[: _MOST_CYCLES // len(roots)]:
            hook, flip = hooks[index], totals[:, index].argmin()
            paths = _path(first[hook] ^ flip, parents, steps), _path(second[hook] ^ flip ^ 1, parents, steps)
            yield tuple(sorted({int(hook)} ^ paths[0] ^ paths[1]))


def _path(node: int, parents: Array, steps: Array) -> set[int]:
    rows: set[int] = set()
    while parents[node] >= 0:
        rows ^= {int(steps[node])}
        node = parents[node]
    return rows


class LightError(NamedTuple):
    """It is too light for any distance above its `weight`, up to the `goal` of its sector."""

    weight: int
    hooks: tuple[Hook, ...]
    goal: int


class ScheduleQuery(NamedTuple):
    """One question for the solver. `flags` is the set in use, or the most that may be."""

    distance: int
    restriction: int
    extra_layers: int
    flags: frozenset[int] | int
    banned: frozenset[Hook] = frozenset()


class Constraints:
    """What is known of light errors, as clauses for one query."""

    def __init__(self, solver: LayerSolver, query: ScheduleQuery, all_flags: frozenset[int]) -> None:
        self.solver, self.query = solver, query
        self.literals: dict[Hook, int] = {}
        self.clauses: set[frozenset[int]] = set()
        self.learnt = 0
        if isinstance(query.flags, int):
            solver.limit_flags(sorted(all_flags), query.flags)

    def learn(self, errors: list[LightError], banned: list[Hook]) -> None:
        """Add clauses against the errors that are new, and against the `banned` hooks."""
        for hook in banned:
            self._forbid([hook])
        for error in errors[self.learnt :]:
            for hooks in needed_hooks(error, min(self.query.distance, error.goal)):
                self._forbid(hooks)
        self.learnt = len(errors)

    def _forbid(self, hooks: list[Hook]) -> None:
        if (clause := frozenset(-self._literal(hook) for hook in hooks)) not in self.clauses:
            self.clauses.add(clause)
            self.solver.add(sorted(clause))

    def _literal(self, hook: Hook) -> int:
        if hook not in self.literals:
            self.literals[hook] = present = self.solver.new()
            is_free = isinstance(self.query.flags, int)
            if isinstance(self.query.flags, int) or not hook.flags & self.query.flags:
                caught = [self.solver.flag(number) for number in sorted(hook.flags)] if is_free else []
                for enabling_order in sorted(map(sorted, hook.enabling_orders)):
                    self.solver.add([present, *caught, *(-self.solver.before(*pair) for pair in enabling_order)])
        return self.literals[hook]


def needed_hooks(error: LightError, distance: int) -> Iterator[list[Hook]]:
    """Sets of its hooks with which the error stays too light, though plain faults stand in for the others."""
    for first in range(len(error.hooks) or 1) if error.weight < distance else ():
        slack, kept = distance - 1 - error.weight, []
        for hook in [*error.hooks[first + 1 :], *error.hooks[: first + 1]]:
            if hook.cost - 1 <= slack:
                slack -= hook.cost - 1
            else:
                kept.append(hook)
        yield kept
