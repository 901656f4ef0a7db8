"""Smaller models whose distance is no greater, and the way back from their errors.

Summing each check's detectors over all rounds, or keeping one basis, gives a smaller model and a lower bound. Its
errors may be impossible in the real circuit, so we try to lift each: to find real faults that it stands for.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.distances.folds import folds
from ftmaps.distances.lifts import LiftEnumerator
from ftmaps.distances.searches import Error, ExhaustiveSearch, RandomSearch
from ftmaps.distances.symmetry import find_generators, orbit
from ftmaps.support.process import check_time

_PLAIN_SLICES = 256  # After a twentieth of a second of lifts, it pays to skip the images of those that fail.
_MOST_IMAGES = 4096  # To list more would take longer than most lifts.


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
        self.unliftable: dict[int, set[Error]] = defaultdict(set)  # By the number of extra faults.
        self.generators: list[list[int]] | None = None
        self.slices = 0

    @cached_property
    def exhaustive(self) -> ExhaustiveSearch:
        """The search that proves its distance."""
        return ExhaustiveSearch(self.detectors, self.observables)

    @cached_property
    def random(self) -> RandomSearch:
        """The search that finds light errors with no proof."""
        return RandomSearch(self.detectors, self.observables)

    @cached_property
    def lift_enumerator(self) -> LiftEnumerator:
        """Its groups are the parent's faults that each fault stands for, the simplest first, and those unseen here."""
        assert self.parent
        order = np.lexsort((gf2.weights(self.parent.detectors), self.classes))
        unseen, *members = np.split(order, np.searchsorted(self.classes[order], np.arange(self.detectors.shape[0])))
        return LiftEnumerator(self.parent.detectors, [*members, unseen])

    def lifts(self, error: Error, extra: int, deadline: float) -> Iterator[Error | None]:
        """The model's undetected errors with one fault for each of this error's, and up to `extra` unseen here.

        None comes before each slice of the work. Raises `TimeoutError`.
        """
        if self.parent is None:
            yield error
            return
        if error in self.unliftable[extra]:
            return
        liftable = False
        for lifted in self.lift_enumerator.choices(error, extra):
            check_time(deadline)
            if lifted is None:
                self.slices += 1
                yield None
            else:
                liftable = True
                yield from self.parent.lifts(lifted, extra - len(lifted) + len(error), deadline)
        if not liftable and self.slices > _PLAIN_SLICES:
            for _ in islice(orbit(error, self._generators(deadline), self.unliftable[extra]), _MOST_IMAGES):
                pass

    def _generators(self, deadline: float) -> list[list[int]]:
        """What the parent's symmetries do to the faults here, for those that take alike faults to alike faults."""
        assert self.parent
        if self.generators is None:
            self.generators = []
            for generator in find_generators(self.parent.detectors, deadline):
                images = np.full(self.detectors.shape[0] + 1, -1)  # The last is for the unseen faults, of class -1.
                images[self.classes] = self.classes[generator]
                if images[-1] == -1 and (images[self.classes] == self.classes[generator]).all():
                    self.generators.append(images[:-1].tolist())
        return self.generators


def relaxations(
    model: Relaxation, sector: Array, observables: list[int], sums: Matrix | None = None
) -> Iterator[Relaxation]:
    """Relaxations for some observables, the smallest first. The last keeps every detector, and so the distance.

    Each row of `sums` adds a detector to the sector, which is a sum of its others.
    """
    flips, seen = gf2.take_columns(model.observables, observables), gf2.take_columns(model.detectors, sector)
    if sums is not None:
        seen = gf2.join(seen, gf2.product(seen, gf2.transpose(sums)))
    for kept in [seen, model.detectors] if len(sector) < model.detectors.shape[1] else [seen]:
        part = Relaxation(kept, flips, model)
        for detectors, folded_flips in folds(part.detectors, part.observables):
            yield Relaxation(detectors, folded_flips, part)
        yield part
