"""Bounds on the fewest faults that flip an observable and no detector."""

import math
import time
from collections import defaultdict
from contextlib import suppress

import numpy as np
from scipy.sparse.csgraph import connected_components

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import express
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.distances.cycles import graphlike_detectors, shortest_odd_cycle
from ftmaps.distances.searches import ExhaustiveSearch, random_logical_error

_DENSE_BITS = 2**29  # The searches hold faults x detectors bits.


def distance_bounds(
    detectors: Matrix, observables: Matrix, elementary: Array, time_limit: float
) -> tuple[int, list[int]] | None:
    """A lower bound, and a logical error, which has been replayed. None if there is no logical error.

    Row i of each matrix is what fault i flips. Faults that are not `elementary` may be products of others.
    """
    search = _Search(detectors, observables, time.monotonic() + time_limit)
    lowers = [search.bound_by_graphs(index) for index in range(observables.shape[1])]
    if search.witness is None and not search.find_any():
        return None
    parts = _sectors(detectors, observables, elementary)
    whole = [(np.arange(detectors.shape[1]), list(range(observables.shape[1])))]
    for problems in [parts, whole] if len(parts) > 1 or len(parts[0][0]) < detectors.shape[1] else [whole]:
        search.close_gap(problems, lowers)
    return int(min(*lowers, search.upper)), search.witness or []


def _sectors(detectors: Matrix, observables: Matrix, elementary: Array) -> list[tuple[Array, list[int]]]:
    """Groups of observables, each with the detectors that elementary faults connect it to."""
    simple = detectors[elementary].astype(bool)
    labels = connected_components(simple.T @ simple, directed=False)[1] if detectors.shape[1] else np.zeros(0, int)
    groups = defaultdict(list)
    for index, near in enumerate(gf2.to_rows((observables[elementary].astype(bool).T @ simple).tocsr())):
        groups[frozenset(labels[near].tolist())].append(index)
    return [(np.flatnonzero(np.isin(labels, list(group))), members) for group, members in groups.items()]


class _Search:
    """Ignoring detectors can only lower the distance. That is where every lower bound here comes from."""

    def __init__(self, detectors: Matrix, observables: Matrix, deadline: float) -> None:
        self.detectors, self.observables, self.deadline = detectors, observables, deadline
        self.witness: list[int] | None = None
        self.lightest_first = np.argsort(gf2.weights(detectors), kind="stable")

    @property
    def upper(self) -> float:
        return math.inf if self.witness is None else len(self.witness)

    def offer(self, faults: Array) -> None:
        """Keep a set of faults if it is lighter than the best so far and, replayed, is a logical error."""
        chosen = gf2.from_rows([faults], self.detectors.shape[0])
        unseen = not gf2.product(chosen, self.detectors).nnz
        if unseen and gf2.product(chosen, self.observables).nnz and chosen.nnz < self.upper:
            self.witness = chosen.indices.tolist()

    def restrict(self, detectors: Array, observables: list[int]) -> tuple[Array, Matrix, Matrix]:
        """The distinct faults as some detectors and observables see them, each by its simplest member."""
        seen = gf2.take_columns(self.detectors, detectors), gf2.take_columns(self.observables, observables)
        faults = self.lightest_first[gf2.group_keys(gf2.fingerprints(gf2.join(*seen))[self.lightest_first])[1]]
        return faults, seen[0][faults], seen[1][faults]

    def bound_by_graphs(self, observable: int) -> float:
        """A lower bound for the errors that flip one observable. Errors made of edges are offered."""
        odd = self.observables[:, [observable]].toarray()[:, 0] == 1
        edges = np.flatnonzero(gf2.weights(self.detectors) <= 2)
        if not odd.any():
            return math.inf
        if self.upper == 1 or observable and time.monotonic() > self.deadline:
            return 1
        with suppress(TimeoutError):
            cycle = shortest_odd_cycle(self.detectors[edges], odd[edges], self.deadline)
            self.offer(edges[cycle or []])
            if len(edges) < len(odd):
                faults, seen, flips = self.restrict(graphlike_detectors(self.detectors, odd), [observable])
                cycle = shortest_odd_cycle(seen, gf2.weights(flips) > 0, self.deadline)
                self.offer(faults[cycle or []])
            return math.inf if cycle is None else len(cycle)
        return 1

    def find_any(self) -> bool:
        symptoms, count = gf2.join(self.observables, self.detectors), self.observables.shape[1]
        for solution in express(gf2.unit_rows(range(count), symptoms.shape[1]), symptoms[self.lightest_first]):
            self.offer(self.lightest_first[list(solution or ())])
        if self.witness is None and count > 1:
            # Observables that flip only together.
            for index in range(count):
                alone = gf2.join(self.observables[:, [index]], self.detectors)
                self.offer(np.array(list(express(gf2.unit_rows([0], alone.shape[1]), alone)[0] or ()), int))
        return self.witness is not None

    def close_gap(self, problems: list[tuple[Array, list[int]]], lowers: list[float]) -> None:
        """Raise `lowers` one weight at a time, with random searches in between, until the time is up."""
        rng, active = np.random.default_rng(0), []
        for detectors, members in problems:
            if min(lowers[index] for index in members) < self.upper and time.monotonic() < self.deadline:
                faults, seen, flips = self.restrict(detectors, members)
                if seen.shape[0] * seen.shape[1] <= _DENSE_BITS:
                    active.append((members, faults, seen, flips, ExhaustiveSearch(seen, flips)))
        effort = 0.01
        while active and time.monotonic() < self.deadline:
            problem = min(active, key=lambda each: min(lowers[index] for index in each[0]))
            members, faults, seen, flips, exhaustive = problem
            if (weight := min(lowers[index] for index in members)) >= self.upper:
                return
            # The next weight may take all the time that is left, so the random search goes first.
            until = time.monotonic() + min(4 * effort, (self.deadline - time.monotonic()) / 3)
            while time.monotonic() < until and weight < self.upper:
                self.offer(faults[random_logical_error(seen, flips, rng) or []])
            start = time.monotonic()
            try:
                error = exhaustive.find(int(weight), self.deadline) if weight < self.upper else []
            except TimeoutError:
                return
            effort = time.monotonic() - start
            if error is None:
                for index in members:
                    lowers[index] = max(lowers[index], weight + 1)
            else:
                self.offer(faults[error])
                active = [each for each in active if each is not problem]
