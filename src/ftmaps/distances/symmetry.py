"""Permutations of the detectors that permute the faults, found from the matrix alone.

Colour refinement only suggests them: each is checked entry by entry, and one that is missed costs only time.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import BitSpan
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import components
from ftmaps.complexes.isomorphism import ColouredGraph

_MOST_ENTRIES = 2**26  # Entries to visit in all, which takes about half a second.


class Symmetry:
    """The group that some permutations of the faults generate.

    It need not keep the observables. `observables` spans all their images instead, which leaves the distance as it
    was: an error that flips an image of an observable is the image of one that flips the observable itself.
    """

    def __init__(self, detectors: Matrix, observables: Matrix, generators: list[Array]) -> None:
        self.generators = [generator.tolist() for generator in generators]
        size = detectors.shape[0]
        self.orbits = components(np.tile(np.arange(size), len(generators)), np.concatenate(generators), size)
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
        size = detectors.shape[1]
        for generator in ColouredGraph.of_matrix(detectors, np.zeros(size, int), deadline, _MOST_ENTRIES).symmetries():
            generators.append(generator[size:] - size)
    return generators


def _closure(detectors: Matrix, observables: Matrix, generators: list[Array]) -> Matrix:
    """Columns that, with the detectors, span every image of every observable."""
    span = BitSpan()

    def is_new(faults: Array) -> bool:
        column = np.zeros(detectors.shape[0], bool)
        column[faults] = True
        return span.add(int.from_bytes(np.packbits(column).tobytes()))

    for faults in gf2.to_rows(gf2.transpose(detectors)):
        is_new(np.array(faults, int))
    queue, columns = deque(np.array(faults, int) for faults in gf2.to_rows(gf2.transpose(observables))), []
    while queue:
        if is_new(column := queue.popleft()):
            columns.append(column.tolist())
            queue.extend(generator[column] for generator in generators)
    return gf2.transpose(gf2.from_rows(columns, detectors.shape[0]))
