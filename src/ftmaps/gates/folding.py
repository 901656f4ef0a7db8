"""Measure a code's checks in place: fold each onto one of its qubits by CX gates, measure that, and unfold.

A step folds many checks with the same few layers of gates, and a few steps cover all. A SAT solver picks a step and
a tree of gates for each check. As in the search for an order of gates, each logical error that is too light becomes a
clause against the gates that give its hooks.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations, count, islice, product
from typing import NamedTuple

import numpy as np
from pysat.solvers import Solver

from ftmaps.codes.memory import basis_logicals
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Matrix
from ftmaps.distances.bounds import distance_bounds
from ftmaps.gates.damage import DamagedCode, Part
from ftmaps.gates.devices import Coupler
from ftmaps.gates.hooks import HookFaults
from ftmaps.gates.layering import solve_within
from ftmaps.gates.light_errors import sample_logical_errors
from ftmaps.support.errors import FtmapsError
from ftmaps.support.process import now, seconds_left

Gate = tuple[int, int, int]  # Its layer, control and target.
_MOST_TREES = 400  # For one check. An even sample of them is taken.
_CONFLICTS = 30_000, 3_000  # For the first solution, and for each that should raise the distance.
_PROPOSALS = 30  # For one more unit of distance.
_RESTARTS, _MOST_PLANS = 3, 6  # For one number of steps and layers, and for all, while the distance is short.
_MANY_PARTS = 150  # Beyond this, more layers in a step are slow to pack and have worse hooks than more steps.
_MOST_STEPS, _MOST_EXTRA_LAYERS = 12, 3


class Tree(NamedTuple):
    """The `gates` leave a check on its `root`. Before layer l it is on the qubits `supports[l]`."""

    gates: tuple[Gate, ...]
    supports: tuple[frozenset[int], ...]
    root: int


class FoldStep(NamedTuple):
    """Layers of CX gates, and the qubit on which each part that they fold ends."""

    layers: list[list[Coupler]]
    roots: dict[int, int]


def _trees(part: Part, neighbours: dict[int, set[int]], layers: int) -> list[Tree]:
    index = {qubit: place for place, qubit in enumerate(part.qubits)}
    shape = tuple(tuple(sorted(index[other] for other in neighbours[qubit] if other in index)) for qubit in part.qubits)
    trees = []
    for merges in _merges(shape, layers):
        supports, gates = [frozenset(part.qubits)], []
        for layer, own in enumerate(merges):
            pairs = [(part.qubits[kept], part.qubits[gone]) for kept, gone in own]
            gates += [(layer, kept, gone) if part.letter == "X" else (layer, gone, kept) for kept, gone in pairs]
            supports.append(supports[-1].difference(gone for _, gone in pairs))
        trees.append(Tree(tuple(gates), tuple(supports[:-1]), min(supports[-1])))
    return trees


@cache
def _merges(shape: tuple[tuple[int, ...], ...], layers: int) -> list[tuple[tuple[Coupler, ...], ...]]:
    """Ways to bring a connected graph down to one node. In each layer some nodes are each taken into a neighbour."""

    def matchings(rest: tuple[int, ...], spare: int) -> Iterator[tuple[Coupler, ...]]:
        if not rest:
            yield ()
            return
        for other in (each for each in shape[rest[0]] if each in rest):
            for more in matchings(tuple(each for each in rest[1:] if each != other), spare):
                yield from (((rest[0], other), *more), ((other, rest[0]), *more))
        if spare:
            yield from matchings(rest[1:], spare - 1)

    @cache
    def ways(live: tuple[int, ...], left: int) -> list[tuple[tuple[Coupler, ...], ...]]:
        reached, found = [live[0]], list[tuple[tuple[Coupler, ...], ...]]()
        for node in reached:
            reached += [each for each in shape[node] if each in live and each not in reached]
        if len(reached) < len(live) or len(live) > 2**left or not left:
            return [()] if len(live) == 1 else []
        for layer in islice(matchings(live, 2**left - len(live)), 20 * _MOST_TREES):
            gone = {each for _, each in layer}
            found += [(layer, *rest) for rest in ways(tuple(each for each in live if each not in gone), left - 1)]
        return (
            [found[place * len(found) // _MOST_TREES] for place in range(_MOST_TREES)]
            if len(found) > _MOST_TREES
            else found
        )

    return ways(tuple(range(len(shape))), layers)


class _Packing:
    """The formula for so many steps and layers. A gate is there only if a chosen tree has it."""

    def __init__(
        self, damaged: DamagedCode, trees: list[list[Tree]], steps: int, layers: int, rng: np.random.Generator
    ) -> None:
        self.solver, self.new = Solver(name="cadical153"), count(1).__next__
        self.trees, self.steps, self.layers = trees, steps, layers
        gates = sorted({gate for own in trees for tree in own for gate in tree.gates})
        self.gates = {
            (step, *gates[index]): self.new() for step in range(steps) for index in rng.permutation(len(gates))
        }
        self.measured = [[self.new() for _ in range(steps)] for _ in trees]
        self.chosen: dict[int, tuple[int, int, Tree]] = {}
        at, users = defaultdict(list), defaultdict(list)
        for (step, layer, control, target), variable in self.gates.items():
            at[step, layer, control, "X"].append(variable)
            at[step, layer, target, "Z"].append(variable)
        for step, layer, qubit in {key[:3] for key in at}:
            for pair in combinations(at[step, layer, qubit, "X"] + at[step, layer, qubit, "Z"], 2):
                self.solver.add_clause([-pair[0], -pair[1]])
        for (index, part), step in product(enumerate(damaged.parts), range(steps)):
            options = []
            for tree in trees[index]:
                self.chosen[variable := self.new()] = index, step, tree
                options.append(variable)
                self.solver.add_clause([-variable, self.measured[index][step]])
                for gate in tree.gates:
                    self.solver.add_clause([-variable, self.gates[step, *gate]])
                    users[self.gates[step, *gate]].append(variable)
                # Any other gate on a waiting qubit must not spread the check.
                busy = {(layer, qubit) for layer, *qubits in tree.gates for qubit in qubits}
                for layer, qubit in ((each, q) for each, own in enumerate(tree.supports) for q in own):
                    for other in at[step, layer, qubit, part.letter] if (layer, qubit) not in busy else ():
                        self.solver.add_clause([-variable, -other])
            self.solver.add_clause([-self.measured[index][step], *options])
        for variable in self.gates.values():
            self.solver.add_clause([-variable, *users[variable]])
        for own in self.measured:
            self.solver.add_clause(own)
        self._keep_gauges_apart(damaged)
        self.solver.set_phases([-variable for variable in [*self.gates.values(), *self.chosen]])

    def _keep_gauges_apart(self, damaged: DamagedCode) -> None:
        """In each cluster one kind comes wholly before the other, so every product is known in each round."""
        orders, clusters = defaultdict[int, int](self.new), damaged.clusters
        for (x, z), first, second in product(damaged.clashes, range(self.steps), range(self.steps)):
            order = [] if first == second else [orders[clusters[x]] * (1 if first < second else -1)]
            self.solver.add_clause([-self.measured[x][first], -self.measured[z][second], *order])

    def solve(self, assumptions: list[int], deadline: float) -> list[FoldStep] | None:
        """None if there is no solution, or none is found with the usual effort."""
        if now() > deadline or not solve_within(self.solver, _CONFLICTS[bool(assumptions)], assumptions):
            return None
        true, steps = (
            set(self.solver.get_model()),
            [FoldStep([[] for _ in range(self.layers)], {}) for _ in range(self.steps)],
        )
        for (step, layer, *pair), variable in sorted(self.gates.items()):
            if variable in true:
                steps[step].layers[layer].append((pair[0], pair[1]))
        for variable in true.intersection(self.chosen):
            index, step, tree = self.chosen[variable]
            steps[step].roots[index] = tree.root
        return steps


class _Hooks:
    """The errors of one `letter` on the code's qubits that single faults amount to, wherever in time they are."""

    def __init__(self, damaged: DamagedCode, letter: str, live: list[int]) -> None:
        code, other = damaged.code, "XZ".replace(letter, "")
        seen = code.stabilizers[:, code.n :] if other == "Z" else code.stabilizers[:, : code.n]
        self.detectors: Matrix = gf2.transpose(seen[gf2.weights(seen) > 0])
        self.observables: Matrix = gf2.transpose(basis_logicals(code, other))
        self.letter, self.live = letter, live

    def faults(self, steps: list[FoldStep]) -> tuple[HookFaults, list[frozenset[tuple[int, ...]]]]:
        """The distinct ones, each with the gates that give it."""
        errors, causes = [frozenset([qubit]) for qubit in self.live], [frozenset[tuple[int, ...]]()] * len(self.live)
        for number, step in enumerate(steps):
            spread = {qubit: (errors[place], causes[place]) for place, qubit in enumerate(self.live)}
            for layer, pairs in enumerate(step.layers):
                for pair in pairs:
                    source, sink = pair if self.letter == "X" else pair[::-1]
                    gates = spread[source][1] | spread[sink][1] | {(number, layer, *pair)}
                    spread[source] = spread[source][0] ^ spread[sink][0], gates
                    errors.append(spread[source][0])
                    causes.append(gates)
        vectors = gf2.from_rows(errors, self.detectors.shape[0])
        detectors, observables = (gf2.product(vectors, each) for each in (self.detectors, self.observables))
        firsts = gf2.group_rows(gf2.join(detectors, observables))[1]
        sources = np.where(firsts < len(self.live), -1, firsts)
        return HookFaults(detectors[firsts], observables[firsts], sources, np.zeros(0), ()), [
            causes[each] for each in firsts
        ]

    def witness(self, steps: list[FoldStep], deadline: float) -> list[int]:
        """A light logical error, as rows of `faults`. It is empty if there is none."""
        faults = self.faults(steps)[0]
        found = distance_bounds(faults.detectors, faults.observables, faults.sources < 0, seconds_left(deadline) / 20)
        return found[1] if found else []


def fold_checks(
    damaged: DamagedCode, couplers: list[Coupler], live: list[int], letters: str, seed: int, deadline: float
) -> list[FoldStep]:
    """Distance first, against errors of the given `letters`; and then few layers in a round."""
    neighbours, rng = defaultdict(set), np.random.default_rng(seed)
    for first, second in couplers:
        neighbours[first].add(second)
        neighbours[second].add(first)
    least = 1
    for part in damaged.parts:
        while not _trees(part, neighbours, least):
            if (least := least + 1) > len(part.qubits):
                raise FtmapsError(f"no way was found to fold the check {part} along the couplers")
    sectors = [_Hooks(damaged, letter, live) for letter in letters]
    goals = [len(each.witness([], deadline)) for each in sectors]
    shapes = [(1, least), *product(range(2, _MOST_STEPS + 1), range(least, least + _MOST_EXTRA_LAYERS))]
    trees = cache(lambda layers: [_trees(part, neighbours, layers) for part in damaged.parts])
    found: list[tuple[list[int], list[FoldStep]]] = []
    is_large = len(damaged.parts) > _MANY_PARTS
    for steps, layers in sorted(shapes, key=lambda each: (is_large and each[1], each[0] * (2 * each[1] + 1))):
        for _ in range(_RESTARTS):
            packing = _Packing(damaged, trees(layers), steps, layers, rng)
            # The first packing is needed whatever the time limit.
            if not (first_plan := packing.solve([], deadline if found else np.inf)):
                break
            found.append(_raise_distance(packing, first_plan, sectors, goals, rng, deadline))
            if found[-1][0][0] >= min(goals):
                break
        if found and (found[-1][0][0] >= min(goals) or len(found) >= _MOST_PLANS or now() > deadline):
            break
    if not found:
        raise FtmapsError(f"no way was found to measure all checks in {_MOST_STEPS} steps on these couplers")
    return _with_free_measurements(damaged, max(found, key=lambda each: each[0][0])[1])


def _raise_distance(
    packing: _Packing,
    plan: list[FoldStep],
    sectors: list[_Hooks],
    goals: list[int],
    rng: np.random.Generator,
    deadline: float,
) -> tuple[list[int], list[FoldStep]]:
    """The best plan, after its distance in each sector, the lowest first."""

    def distances(steps: list[FoldStep]) -> list[int]:
        return [len(each.witness(steps, deadline)) for each in sectors]

    best, own, settled, kept = plan, distances(plan), set[int](), list[int]()
    while open_ := [index for index in range(len(goals)) if own[index] < goals[index] and index not in settled]:
        raised, switch = min(open_, key=own.__getitem__), packing.new()
        wanted, proposal = [each + (index == raised) for index, each in enumerate(own)], best
        for _ in range(_PROPOSALS):
            clauses = {
                clause
                for each, least in zip(sectors, wanted, strict=True)
                for clause in _against_light_errors(each, proposal, least, rng, deadline)
            }
            if not clauses:
                best, own, kept = proposal, distances(proposal), [*kept, switch]
                break
            for clause in sorted(map(sorted, clauses)):
                packing.solver.add_clause([-switch, *(-packing.gates[gate] for gate in clause)])
            if not (proposal := packing.solve([*kept, switch], deadline) or []):
                break
        if own[raised] < wanted[raised]:
            settled.add(raised)
    return sorted(own), best


def _against_light_errors(
    sector: _Hooks, plan: list[FoldStep], least: int, rng: np.random.Generator, deadline: float
) -> Iterator[frozenset[tuple[int, ...]]]:
    """Sets of gates that must not all be there."""
    faults, causes = sector.faults(plan)
    errors = sample_logical_errors(faults, least, rng) or {tuple(sector.witness(plan, deadline))}
    for error in errors:
        if 0 < len(error) < least:
            yield frozenset().union(*(causes[row] for row in error))


def _with_free_measurements(damaged: DamagedCode, steps: list[FoldStep]) -> list[FoldStep]:
    """A stabilizer that a step happens to fold is measured there too. A gauge operator is measured only once."""
    gauges, seen = {index for pair in damaged.clashes for index in pair}, set[int]()
    for step in steps:
        spreads = {"X": list(map(dict, step.layers)), "Z": [{b: a for a, b in layer} for layer in step.layers]}
        for index in gauges.intersection(step.roots):
            if index in seen:
                del step.roots[index]
            seen.add(index)
        taken = set(step.roots.values())
        for index, part in enumerate(damaged.parts):
            support = set(part.qubits)
            for layer in spreads[part.letter]:
                support ^= {layer[qubit] for qubit in support if qubit in layer}
            if len(support) == 1 and index not in gauges and support.isdisjoint(taken):
                step.roots[index] = support.pop()
    return [FoldStep([layer for layer in step.layers if layer], step.roots) for step in steps if step.roots]
