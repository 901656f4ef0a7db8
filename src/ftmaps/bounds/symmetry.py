"""Permutations of the detectors that permute the faults, found from the matrix alone.

Colour refinement only suggests them: each is checked entry by entry, and one that is missed costs only time.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.support.clock import now

_MOST_ENTRIES = 2**26  # Entries to visit in all, which takes about half a second.
_ENTRIES_FOR_A_CALL = 2**13  # What NumPy's overhead in one round of refinement is worth.


class Symmetry:
    """The group that some permutations of the faults generate.

    It need not keep the observables. `observables` spans all their images instead, which leaves the distance as it
    was: an error that flips an image of an observable is the image of one that flips the observable itself.
    """

    def __init__(self, detectors: Matrix, observables: Matrix, generators: list[Array]) -> None:
        self.generators = [generator.tolist() for generator in generators]
        self.orbits = _orbits(generators, detectors.shape[0])
        self.observables = _closure(detectors, observables, generators)
        self.num_starts = len(np.unique(self.orbits[gf2.weights(self.observables) > 0]))
        self.flips = [sum(1 << index for index in row) for row in gf2.to_rows(observables)]

    def is_logical(self, error: tuple[int, ...]) -> bool:
        """Whether it flips one of the observables that were given."""
        flipped = 0
        for fault in error:
            flipped ^= self.flips[fault]
        return flipped != 0


def orbit(error: tuple[int, ...], generators: list[list[int]], seen: set[tuple[int, ...]]) -> Iterator[tuple[int, ...]]:
    """The images of a sorted set of faults, unless it was `seen`. They are added to those."""
    queue = deque([error])
    while queue:
        if (image := queue.popleft()) not in seen:
            seen.add(image)
            yield image
            queue.extend(tuple(sorted([generator[fault] for fault in image])) for generator in generators)


def find_generators(detectors: Matrix, deadline: float) -> list[Array]:
    """The symmetries that a bounded effort finds, each as the image of every fault."""
    generators: list[Array] = []
    with suppress(TimeoutError):
        for generator in _Refiner(detectors, deadline).generators():
            generators.append(generator)
    return generators


def _orbits(generators: list[Array], size: int) -> Array:
    tails, heads = np.tile(np.arange(size), len(generators)), np.concatenate(generators)
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1])


def _closure(detectors: Matrix, observables: Matrix, generators: list[Array]) -> Matrix:
    """Columns that, with the detectors, span every image of every observable."""
    basis: dict[int, int] = {}

    def is_new(faults: Array) -> bool:
        column = np.zeros(detectors.shape[0], bool)
        column[faults] = True
        rest = int.from_bytes(np.packbits(column).tobytes())
        while rest.bit_length() in basis:
            rest ^= basis[rest.bit_length()]
        if rest:
            basis[rest.bit_length()] = rest
        return rest != 0

    for faults in gf2.to_rows(gf2.transpose(detectors)):
        is_new(np.array(faults, int))
    queue, columns = deque(np.array(faults, int) for faults in gf2.to_rows(gf2.transpose(observables))), []
    while queue:
        if is_new(column := queue.popleft()):
            columns.append(column.tolist())
            queue.extend(generator[column] for generator in generators)
    return gf2.transpose(gf2.from_rows(columns, detectors.shape[0]))


def _mixed(colours: Array) -> Array:
    """The finalizer of SplitMix64, so that unlike sets of colours have unlike sums."""
    colours = (colours ^ colours >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    colours = (colours ^ colours >> 27) * np.uint64(0x94D049BB133111EB)
    return np.asarray(colours ^ colours >> 31)


class _Refiner:
    """Singles out detectors until all have different colours, and then tries to do the same with other detectors."""

    def __init__(self, detectors: Matrix, deadline: float) -> None:
        self.detectors, self.deadline, self.entries_left = detectors, deadline, _MOST_ENTRIES
        self.by_fault = detectors.astype(np.uint64)
        self.by_detector = gf2.transpose(self.by_fault)
        self.path: list[Array] = []  # The colours after each detector of the first choice is singled out.
        self.choices: list[int] = []

    def generators(self) -> Iterator[Array]:
        """Permutations of the faults. Raises `TimeoutError` when the time or the effort is spent."""
        size = self.detectors.shape[1]
        self.path.append(self.refine(np.ones(size, np.uint64)))
        while len((cells := np.unique(self.path[-1], return_index=True, return_counts=True))[0]) < size:
            self.choices.append(int(cells[1][np.argmax(cells[2])]))
            self.path.append(self.single_out(self.path[-1], self.choices[-1]))
        moves, orbits = [], np.arange(size)
        for level, choice in reversed(list(enumerate(self.choices))):
            tried = [choice]
            for other in np.flatnonzero(self.path[level] == self.path[level][choice]).tolist():
                if orbits[other] in orbits[tried]:
                    continue
                tried.append(other)
                if found := self.follow(self.single_out(self.path[level], other), level + 1):
                    moves.append(found[0])
                    orbits = _orbits(moves, size)
                    yield found[1]

    def refine(self, colours: Array) -> Array:
        count = 0
        while count < (count := len(np.unique(colours))):
            self.entries_left -= self.detectors.nnz + _ENTRIES_FOR_A_CALL
            if self.entries_left < 0 or now() > self.deadline:
                raise TimeoutError
            colours = _mixed(colours + self.by_detector @ _mixed(self.by_fault @ colours))
        return colours

    def single_out(self, colours: Array, detector: int) -> Array:
        colours = colours.copy()
        colours[detector] = ~colours[detector]
        return self.refine(colours)

    def follow(self, colours: Array, level: int) -> tuple[Array, Array] | None:
        """A symmetry that takes the colours of this level to those given: its maps of detectors and of faults."""
        if not np.array_equal(np.sort(colours), np.sort(self.path[level])):
            return None
        if level == len(self.choices):
            return self.confirm(colours)
        for other in np.flatnonzero(colours == self.path[level][self.choices[level]]).tolist():
            if found := self.follow(self.single_out(colours, other), level + 1):
                return found
        return None

    def confirm(self, colours: Array) -> tuple[Array, Array] | None:
        detectors, faults = (
            np.argsort(after, kind="stable")[np.argsort(np.argsort(before, kind="stable"))]
            for before, after in [(self.path[-1], colours), (self.by_fault @ self.path[-1], self.by_fault @ colours)]
        )
        kept = gf2.equal(gf2.take_columns(self.detectors[faults], detectors), self.detectors)
        return (detectors, faults) if kept else None
