"""Bounds on the fewest faults that flip an observable and no detector.

An upper bound is a logical error, and each is replayed against the matrices before it counts. A lower bound is the
distance of a relaxation: a smaller model that sees only sums of the detectors. Any undetected error is undetected
there too, so no lighter one can exist. Heuristics choose the relaxations, and a bad choice costs time, never truth.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count, islice

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.sectors import sectors
from ftmaps.distances.cycles import graphlike_detectors, shortest_odd_cycle
from ftmaps.distances.redundancy import ATTEMPTS, missing_checks
from ftmaps.distances.relaxations import Relaxation, relaxations
from ftmaps.distances.searches import Error, ExhaustiveSearch, RandomSearch, direct_search
from ftmaps.support.process import check_time, now

_RANDOM_SHARE = 0.25  # Of the exhaustive search's steps. The proof is the longer part, once there is a witness.
_STEPS_FOR_A_SLICE = 50_000  # Python takes as long over a slice of a lift as a compiled kernel over these.
_UNFOLDED_COST = 200  # To give up on lifts is to search a larger relaxation, at about this many times the steps.
_FREE_SLICES = 32  # A relaxation that is tight mostly lifts within these.


@dataclass(frozen=True)
class Bounds:
    """A proved `lower` bound, and the weight of a logical error that was found. Both are None if there is none."""

    lower: int | None
    upper: int | None

    def __str__(self) -> str:
        if self.lower is None:
            return "none"
        if self.upper is None:
            return f"at least {self.lower}"
        return (
            f"exactly {self.lower}" if self.lower == self.upper else f"at least {self.lower} and at most {self.upper}"
        )


def distance_bounds(
    detectors: Matrix, observables: Matrix, elementary: Array, time_limit: float, at_least: int = 1
) -> tuple[int, list[int]] | None:
    """A lower bound, and a logical error, which has been replayed. None if there is no logical error.

    Row i of `detectors` and of `observables` is what fault i flips. Faults that are not `elementary` may be
    products of others. The search stops after `time_limit` seconds, and the bounds may then not meet.
    `at_least` is a lower bound that is proved already.

    >>> import ftmaps
    >>> detectors, observables = gf2.from_rows([[0], [0, 1], [1]], 2), gf2.from_rows([[0], [], []], 1)
    >>> distance_bounds(detectors, observables, np.ones(3, bool), time_limit=10)
    (3, [0, 1, 2])
    """
    if not observables.nnz:
        return None
    search = _BoundSearch(detectors, observables, now() + time_limit)
    search.lowers = np.maximum(search.lowers, at_least)
    with suppress(TimeoutError):
        search.run(elementary)
    if search.witness is None and not search.find_any():
        return None
    return int(min(search.lowers.min(), search.upper)), search.witness or []


class _BoundSearch:
    """Every lower bound here is the distance of a model that sees less: a linear map of the detectors."""

    def __init__(self, detectors: Matrix, observables: Matrix, deadline: float) -> None:
        self.detectors, self.observables, self.deadline = detectors, observables, deadline
        self.model = Relaxation(detectors, observables)
        self.witness: list[int] | None = None
        # For each observable, a lower bound on the errors that flip it.
        self.lowers = np.where(np.bincount(observables.indices, minlength=observables.shape[1]), 1, math.inf)

    @property
    def upper(self) -> float:
        return math.inf if self.witness is None else len(self.witness)

    def run(self, elementary: Array) -> None:
        """Close the gap, the cheapest means first. Raises `TimeoutError`."""
        for weight, error in direct_search(self.detectors, self.observables, self.deadline):
            self.lowers = np.maximum(self.lowers, weight)
            if error and self.offer(error):
                return
        # Graphs settle a model with any number of observables, or else they tend to fail at the first.
        flipped = np.flatnonzero(self.lowers < math.inf).tolist()
        while flipped and self.bound_by_graphs(flipped.pop(0)):
            pass
        if self.lowers.min() >= self.upper or (self.witness is None and not self.find_any()):
            return
        check_time(self.deadline)
        groups = sectors(self.detectors, self.observables, elementary)
        for _, members in groups:
            for index in members:
                if index in flipped and not self.bound_by_graphs(index):
                    break
        tightenings = [(members, self.tighten_lower_bound(sector, members)) for sector, members in groups]
        while tightenings := [each for each in tightenings if self.lowers[each[0]].min() < self.upper]:
            lowest = min(tightenings, key=lambda each: self.lowers[each[0]].min())
            if not next(lowest[1], False):
                tightenings.remove(lowest)

    def offer(self, faults: Error | Array) -> bool:
        """Keep a set of faults if it is lighter than the best so far and, replayed, is a logical error."""
        chosen = sorted(set(map(int, faults)))
        if len(chosen) >= self.upper or _flipped(self.detectors, chosen) or not _flipped(self.observables, chosen):
            return False
        self.witness = chosen
        return True

    def bound_by_graphs(self, observable: int) -> bool:
        """Bound the errors that flip one observable, and offer those made of edges. Says if that closed its gap."""
        if self.lowers[observable] >= self.upper:
            return True
        if self.witness is not None:
            check_time(self.deadline)
        if not len(edges := np.flatnonzero(gf2.weights(self.detectors) <= 2)):
            return False
        odd = self.observables[:, [observable]].toarray()[:, 0] == 1
        cycle = shortest_odd_cycle(self.detectors[edges], odd[edges], self.deadline)
        self.offer(edges[cycle or []])
        if len(edges) < len(odd):
            seen = gf2.take_columns(self.detectors, graphlike_detectors(self.detectors, odd))
            # Of faults that look alike, the simplest is the likeliest to give a witness.
            order = np.argsort(gf2.weights(self.detectors), kind="stable")
            keys = gf2.fingerprints(gf2.join(seen, self.observables[:, [observable]]))
            faults = order[gf2.group_keys(keys[order])[1]]
            cycle = shortest_odd_cycle(seen[faults], odd[faults], self.deadline)
            self.offer(faults[cycle or []])
        self.lowers[observable] = max(self.lowers[observable], math.inf if cycle is None else len(cycle))
        return bool(self.lowers[observable] >= self.upper)

    def find_any(self) -> bool:
        """Eliminate faults, the lightest first, until one leaves only observables. Says if one does."""
        symptoms, span = gf2.join(self.observables, self.detectors), Span()
        for fault in np.argsort(gf2.weights(self.detectors), kind="stable").tolist():
            rest, used = span.reduce(gf2.row(symptoms, fault).tolist(), [fault])
            if rest and max(rest) < self.observables.shape[1]:
                return self.offer(tuple(used))
            span.add(rest, used)
        self.lowers[:] = math.inf
        return False

    def tighten_lower_bound(self, sector: Array, members: list[int], sums: Matrix | None = None) -> Iterator[bool]:
        """Raise the bound of some observables through ever larger relaxations, pausing after each slice of work."""
        members = [index for index in members if self.lowers[index] < self.upper]
        part = None
        for relaxation in relaxations(self.model, sector, members, sums):
            check_time(self.deadline)
            part = part or (relaxation if relaxation.parent is self.model else relaxation.parent)
            for _ in self.rule_out_weights(relaxation, members) if ExhaustiveSearch.fits(relaxation.detectors) else ():
                # Once the search has cost as much as a look for missing checks, look, and start again with them.
                if part and sums is None and relaxation.exhaustive.steps > ATTEMPTS * part.random.cost:
                    sums = gf2.zeros(0, len(sector))
                    if not relaxation.exhaustive.symmetry:
                        sums = missing_checks(part.detectors, self.deadline)
                    if sums.nnz:
                        yield from self.tighten_lower_bound(sector, members, sums)
                        return
                yield True

    def rule_out_weights(self, relaxation: Relaxation, members: list[int]) -> Iterator[bool]:
        """Rule out one weight after another, up to one more than the distance of the relaxation."""
        search, random_search, guessed, slices = relaxation.exhaustive, self.random_errors(relaxation), 0, 0
        unlifted: list[Error] = []
        for weight in count(1):
            excess = weight - len(unlifted[0]) if unlifted else 0
            # With two more faults, or an error of one fault, a lift is not the only way to an error.
            proves = excess == 0 or (excess == 1 and weight > 2)
            for error in chain(list(unlifted), search.errors(weight, self.deadline, lightest=not unlifted)):
                if error is None:
                    while guessed < _RANDOM_SHARE * search.steps and weight < self.upper:
                        guessed += next(random_search)
                    yield True
                    continue
                if len(error) + 1 < self.lowers[members].min() and not unlifted:
                    return
                for lifted in relaxation.lifts(error, weight - len(error), self.deadline):
                    if lifted:
                        self.offer(lifted)
                    elif (slices := slices + 1) > _FREE_SLICES + search.steps * _UNFOLDED_COST / _STEPS_FOR_A_SLICE:
                        return
                    yield True
                if len(error) == weight:
                    unlifted.append(error)
            if not proves:
                return
            if weight < self.upper:
                self.lowers[members] = np.maximum(self.lowers[members], weight + 1)
            yield True

    def random_errors(self, relaxation: Relaxation) -> Iterator[int]:
        """Look for lighter errors at random, for ever. Yields the steps of each attempt before making it."""
        tried: set[Error] = set()
        # A fold's light errors may not lift, so what it folds gets as many steps.
        turns = [each for each in (relaxation, relaxation.parent) if each and each.parent]
        spent = {each: each.random.cost for each in turns if RandomSearch.fits(each.detectors)}
        while spent:
            turn = min(spent, key=spent.__getitem__)
            yield turn.random.cost
            check_time(self.deadline)
            spent[turn] += turn.random.cost
            if len(error := turn.random.attempt()) < self.upper and error not in tried:
                tried.add(error)
                for lifted in islice(turn.lifts(error, 0, self.deadline), _FREE_SLICES):
                    if lifted and self.offer(lifted):
                        break
                    spent[turn] += _STEPS_FOR_A_SLICE
                    yield _STEPS_FOR_A_SLICE
        while True:
            yield _STEPS_FOR_A_SLICE


def _flipped(matrix: Matrix, faults: list[int]) -> set[int]:
    flipped: set[int] = set()
    for fault in faults:
        flipped.symmetric_difference_update(gf2.row(matrix, fault).tolist())
    return flipped
