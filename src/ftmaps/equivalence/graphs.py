"""Isomorphisms of coloured graphs, within a time limit."""

from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.isomorphism import ColouredGraph
from ftmaps.support.process import check_time, now

_MOST_ISOMORPHISMS = 200  # Each is checked on the circuits, which takes as long as a whole comparison.
TOO_MANY = f"the search tried only {_MOST_ISOMORPHISMS} of the ways to renumber"
Found = TypeVar("Found")


class TooManySymmetries(Exception):
    """Some isomorphisms were not tried."""


class Graph:
    """Its first vertices are the points, which are to be paired. The others say how those are related."""

    def __init__(self, points: Iterable[Hashable]) -> None:
        self.colours: list[Hashable] = [("point", colour) for colour in points]
        self.num_points = len(self.colours)
        self.edges: list[list[int]] = []

    def add(self, colour: Hashable, neighbours: Iterable[int]) -> int:
        """A new vertex, joined to some others. Returns its number."""
        vertex = len(self.colours)
        self.colours.append(colour)
        self.edges += [[other, vertex] for other in neighbours]
        return vertex

    def add_rows(self, colour: Hashable, rows: Matrix) -> None:
        """A vertex for each row of a matrix whose columns are the first vertices."""
        entries = rows.tocoo()
        self.edges += np.column_stack([entries.col, entries.row + len(self.colours)]).tolist()
        self.colours += [colour] * rows.shape[0]

    def coloured(self, numbers: Mapping[Hashable, int], deadline: float) -> ColouredGraph:
        """Ready for a search, with the given number for each colour."""
        tails, heads = np.array(self.edges, int).reshape(-1, 2).T
        edges = gf2.from_entries([tails, heads], [heads, tails], (len(self.colours),) * 2)
        return ColouredGraph(edges, np.array([numbers[each] for each in self.colours]), self.num_points, deadline)


def isomorphisms(first: Graph, second: Graph, deadline: float) -> Iterator[Array]:
    """The second's point for each of the first's, in every way.

    Raises `TimeoutError` at the deadline, and `TooManySymmetries` if there are more ways than are tried.
    A graph leaves things out, so its first isomorphism may fail a check that another passes.
    """
    if Counter(first.colours) != Counter(second.colours):
        return
    numbers = {colour: number for number, colour in enumerate(dict.fromkeys(first.colours))}
    one, other, size = first.coloured(numbers, deadline), second.coloured(numbers, deadline), first.num_points
    if (found := one.isomorphism(other)) is None:
        return
    yield (start := found[:size])
    generators = [each[:size] for each in other.symmetries()]
    queue, seen = deque([start]), {start.tobytes()}
    while queue:
        last = queue.popleft()
        for generator in generators:
            check_time(deadline)
            if (images := generator[last]).tobytes() not in seen:
                if len(seen) == _MOST_ISOMORPHISMS:
                    raise TooManySymmetries
                yield images
                seen.add(images.tobytes())
                queue.append(images)


def in_turn(searches: Iterable[Iterator[Found]]) -> Iterator[Found]:
    """What each search finds. If any had too many symmetries, that is raised once the others have had their turn."""
    is_cut = False
    for search in searches:
        try:
            yield from search
        except TooManySymmetries:
            is_cut = True
    if is_cut:
        raise TooManySymmetries


def halfway(deadline: float) -> float:
    """A deadline for one search that leaves time for the next."""
    return (now() + deadline) / 2
