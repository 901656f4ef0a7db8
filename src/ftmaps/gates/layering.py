"""Give each gate a layer, by a SAT solver, so that gates on one qubit do not meet and some orders do not occur."""

import signal
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import numpy as np
from pysat.card import CardEnc, EncType
from pysat.solvers import Solver

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.graphs import components
from ftmaps.complexes.isomorphism import ColouredGraph

Pair = tuple[int, int]  # The first gate runs before the second.
_TRUE = 1
_MOST_GATES = 50_000  # To find the symmetries of more would take longer than it saves.
_SYMMETRY_STEPS = 2**28  # A few seconds. It is no time, so that every machine finds the same.
_MOST_PARTS = 8  # Each that is like another would add generators as long as the whole.
# Subgroups that are tried, random elements offered to each, and the largest subgroups that are used.
_GROUPS, _ELEMENTS, _KEPT = 6, 40, 2
_LEAST_GAIN = 3  # A mirror or a half turn saves too little to try.


@dataclass(frozen=True, eq=False)
class Layering:
    """The gates of a group share a qubit. `domains(extra_layers)` lists the layers that each gate may take.

    All `precedences` must hold, and an even number of each of the `parities`. `start` is a solution with
    `start_extra_layers` more than the least. Each of the `symmetries` gives classes of gates that may be tried in the
    same layer.
    """

    groups: list[list[int]]
    domains: Callable[[int], Sequence[Sequence[int]]]
    start: Array
    start_extra_layers: int
    most_extra_layers: int
    precedences: Collection[Pair] = ()
    parities: Sequence[Sequence[Pair]] = field(default_factory=list)
    symmetries: Sequence[Array] = ()


def greedy_layers(ends: Iterable[Sequence[object]], first: int = 0) -> list[int]:
    """Each gate in turn takes the first layer in which its qubits are free."""
    busy: set[tuple[object, int]] = set()
    layers = []
    for qubits in ends:
        layer = first
        while any((qubit, layer) in busy for qubit in qubits):
            layer += 1
        busy.update((qubit, layer) for qubit in qubits)
        layers.append(layer)
    return layers


class LayerSolver:
    """Gates of one class take the same layer. A variable says that a layer is at least some value."""

    def __init__(self, layering: Layering, classes: Array, extra_layers: int) -> None:
        self.solver, self.classes, self.count = Solver(name="cadical153"), classes.tolist(), _TRUE
        self.add([_TRUE])
        shared: dict[int, set[int]] = {}
        for each, domain in zip(self.classes, layering.domains(extra_layers), strict=True):
            shared[each] = shared.get(each, set(domain)).intersection(domain)
        self.domains = {each: sorted(domain) for each, domain in shared.items()}
        self.steps = {each: [self.new() for _ in domain[1:]] for each, domain in self.domains.items()}
        self.orders: dict[Pair, int] = {}
        self.flags: dict[int, int] = {}
        for steps in self.steps.values():
            for lower, higher in pairwise(steps):
                self.add([-higher, lower])
        for group in {tuple(sorted(self.classes[gate] for gate in group)) for group in layering.groups}:
            for pair in combinations(group, 2):
                self._order(*pair)
        for pair in layering.precedences:
            self.add([self.before(*pair)])
        for terms in {tuple(sorted(self.before(*pair) for pair in pairs)) for pairs in layering.parities}:
            self._require_even(terms)

    def new(self) -> int:
        """A new variable."""
        self.count += 1
        return self.count

    def add(self, clause: list[int]) -> None:
        """Add a clause. An empty one makes the problem unsatisfiable."""
        self.solver.add_clause(clause or [-_TRUE])

    def before(self, first: int, second: int) -> int:
        """The literal which says that one gate runs before another."""
        return self._order(self.classes[first], self.classes[second])

    def flag(self, number: int) -> int:
        """The variable which says that a flag is in use."""
        if number not in self.flags:
            self.flags[number] = self.new()
        return self.flags[number]

    def limit_flags(self, numbers: Iterable[int], most: int) -> None:
        """Allow at most so many of these flags."""
        literals = [self.flag(number) for number in numbers]
        limit = CardEnc.atmost(literals, most, top_id=self.count, encoding=EncType.seqcounter)
        self.count = max(self.count, limit.nv)
        for clause in limit.clauses:
            self.add(clause)

    def _at_least(self, each: int, layer: int) -> int:
        index = bisect_left(self.domains[each], layer)
        return _TRUE if not index else -_TRUE if index > len(self.steps[each]) else self.steps[each][index - 1]

    def _order(self, first: int, second: int) -> int:
        if first > second:
            return -self._order(second, first)
        if (first, second) not in self.orders:
            self.orders[first, second] = order = self.new()
            for early, late, literal in (first, second, order), (second, first, -order):
                for layer in self.domains[early]:
                    self.add([-literal, -self._at_least(early, layer), self._at_least(late, layer + 1)])
        return self.orders[first, second]

    def _require_even(self, terms: Sequence[int]) -> None:
        total = -_TRUE
        for term in terms:
            old, total = total, self.new()
            for clause in [-old, -term, -total], [old, term, -total], [old, -term, total], [-old, term, total]:
                self.add(clause)
        self.add([-total])

    def prefer(self, layers: Array, flags: Collection[int]) -> None:
        """Keep near these where the constraints leave a choice."""
        wanted = dict(zip(self.classes, layers.tolist(), strict=True))
        phases = [order if wanted[first] < wanted[second] else -order for (first, second), order in self.orders.items()]
        for each, steps in self.steps.items():
            layers_of_steps = zip(steps, self.domains[each][1:], strict=True)
            phases += [step if layer <= wanted[each] else -step for step, layer in layers_of_steps]
        self.solver.set_phases(phases + [each if number in flags else -each for number, each in self.flags.items()])

    def solve(self, conflicts: int) -> tuple[Array, frozenset[int]] | bool:
        """The layers and the flags in use. Otherwise, whether there may still be a solution."""
        if not (status := solve_within(self.solver, conflicts)):
            return status is None
        true = set(self.solver.get_model())
        layers = {each: self.domains[each][len(true.intersection(steps))] for each, steps in self.steps.items()}
        flags = frozenset(number for number, each in self.flags.items() if each in true)
        return np.array([layers[each] for each in self.classes], int), flags


def solve_within(solver: Solver, conflicts: int, assumptions: Sequence[int] = ()) -> bool | None:
    """Whether there is a solution, or None if that is not known after so many conflicts."""
    solver.conf_budget(conflicts)
    try:
        status: bool | None = solver.solve_limited(list(assumptions))
    except Exception as error:
        # PySAT turns Ctrl-C into an error of a class that it does not export.
        if "keyboard interrupt" not in str(error):
            raise
        _restore_ctrl_c()
        raise KeyboardInterrupt from None
    return status


def _restore_ctrl_c() -> None:
    """PySAT jumps out of its own signal handler, which stays installed and leaves the signal blocked."""
    signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT) or signal.default_int_handler)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def symmetric_classes(groups: list[list[int]], colours: list[int]) -> list[Array]:
    """The orbits of a few large groups, the largest first, which keep each gate's colour.

    The gates of one of the `groups` share a qubit, so no orbit has two of them.
    """
    count, rng = len(colours), np.random.default_rng(0)
    if not 0 < count <= _MOST_GATES:
        return []
    entries = gf2.from_rows(groups, count).tocoo()
    if components(entries.row + count, entries.col, count + len(groups)).max() >= _MOST_PARTS:
        return []
    generators = []
    with suppress(TimeoutError):
        for symmetry in ColouredGraph.of_matrix(
            entries.tocsr(), np.array(colours), np.inf, _SYMMETRY_STEPS
        ).symmetries():
            generators.append(symmetry[:count])
    found: dict[bytes, Array] = {}
    for _ in range(_GROUPS if generators else 0):
        classes, element = np.arange(count), np.arange(count)
        for _ in range(_ELEMENTS):
            for index in rng.integers(len(generators), size=rng.integers(3, 9)):
                element = generators[index][element]
            # A square is likelier to be a translation.
            permutation = element[element] if rng.random() < 0.5 else element
            joined = components(classes, classes[permutation], classes.max() + 1)[classes]
            if len(np.unique(entries.row.astype(np.int64) * count + joined[entries.col])) == entries.nnz:
                classes = joined
        if (classes.max() + 1) * _LEAST_GAIN <= count:
            found[classes.tobytes()] = classes
    return sorted(found.values(), key=lambda classes: classes.max())[:_KEPT]
