"""Smaller models whose distance is no greater, and the way back from their errors."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.distances.folds import folds
from ftmaps.distances.searches import Error, ExhaustiveSearch, RandomSearch, check_time


class Relaxation:
    """A model as a linear map of its `parent`'s symptoms sees it, with faults that look alike taken as one.

    The map takes detectors to sums of detectors, and adds only detectors to an observable. So an undetected error
    stays undetected, flips the observables that it did, and gets no heavier. The model itself has no parent.
    """

    def __init__(self, detectors: Matrix, observables: Matrix, parent: "Relaxation | None" = None) -> None:
        self.parent = parent
        if parent:
            self.classes, firsts = gf2.group_rows(gf2.join(detectors, observables))
            detectors, observables = detectors[firsts], observables[firsts]
        self.detectors, self.observables = detectors, observables

    @cached_property
    def exhaustive(self) -> ExhaustiveSearch:
        return ExhaustiveSearch(self.detectors, self.observables)

    @cached_property
    def random(self) -> RandomSearch:
        return RandomSearch(self.detectors, self.observables)

    @cached_property
    def members(self) -> list[Array]:
        """The parent's faults that each fault stands for, the simplest first."""
        assert self.parent
        order = np.lexsort((gf2.weights(self.parent.detectors), self.classes))
        return np.split(order, np.searchsorted(self.classes[order], np.arange(self.detectors.shape[0])))[1:]

    def lifts(self, error: Error, deadline: float) -> Iterator[Error]:
        """Every undetected error of the model itself that has one fault for each of this error's."""
        if self.parent is None:
            yield error
            return
        for lifted in _undetected_choices(self.parent.detectors, [self.members[fault] for fault in error], deadline):
            yield from self.parent.lifts(lifted, deadline)


def relaxations(model: Relaxation, sector: Array, observables: list[int]) -> Iterator[Relaxation]:
    """Relaxations for some observables, the smallest first. The last keeps every detector, and so the distance."""
    flips = gf2.take_columns(model.observables, observables)
    for kept in [sector, None] if len(sector) < model.detectors.shape[1] else [None]:
        part = Relaxation(model.detectors if kept is None else gf2.take_columns(model.detectors, kept), flips, model)
        for detectors, folded_flips in folds(part.detectors, part.observables):
            yield Relaxation(detectors, folded_flips, part)
        yield part


def _undetected_choices(detectors: Matrix, groups: list[Array], deadline: float) -> Iterator[Error]:
    """Every way to take one fault from each group, and light no detector."""
    bits: dict[int, int] = {}
    options = [
        {
            fault: sum(1 << bits.setdefault(detector, len(bits)) for detector in gf2.row(detectors, fault).tolist())
            for fault in group.tolist()
        }
        for group in groups
    ]
    reaches = [0] * len(options)
    for index, syndromes in enumerate(options):
        for syndrome in syndromes.values():
            reaches[index] |= syndrome
    # A group must clear the detectors that no later group reaches, so its faults are looked up by those.
    # From the last back, each group is the one that overlaps those after it most, which closes detectors soonest.
    levels: list[tuple[int, dict[int, list[tuple[int, int]]]]] = []
    left, later = list(range(len(options))), 0
    while left:
        left.remove(
            index := max(left, key=lambda each: (reaches[each] & later).bit_count() / (reaches[each].bit_count() + 1))
        )
        closing, table = reaches[index] & ~later, defaultdict(list)
        for fault, syndrome in options[index].items():
            table[syndrome & closing].append((fault, syndrome))
        levels.append((closing, table))
        later |= reaches[index]

    dead: set[tuple[int, int]] = set()
    count = 0
    # An entry with no faults comes up after a state's subtree, with the count of errors from before it.
    stack: list[tuple[int, int, Error | None, int]] = [(len(levels), 0, (), 0)]
    while stack:
        check_time(deadline)
        level, lit, chosen, before = stack.pop()
        if chosen is None:
            if count == before:
                dead.add((level, lit))
        elif level == 0:
            count += 1
            yield tuple(sorted(chosen))
        elif (level, lit) not in dead:
            closing, choices = levels[level - 1]
            stack.append((level, lit, None, count))
            for fault, syndrome in reversed(choices.get(lit & closing, ())):
                stack.append((level - 1, lit ^ syndrome, (*chosen, fault), 0))
