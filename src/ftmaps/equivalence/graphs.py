"""Isomorphisms of coloured graphs, within a time limit."""

import json
import os
import subprocess
import sys
from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.equivalence import bliss
from ftmaps.support.clock import now
from ftmaps.support.errors import FtmapsError

_MOST_VERTICES_IN_PROCESS = 200  # BLISS is quick on even the hardest graphs of this size.
_MOST_ISOMORPHISMS = 200  # Each is checked on the circuits, which takes as long as a whole comparison.
TOO_MANY = f"the search tried only {_MOST_ISOMORPHISMS} of the ways to renumber"
_LONGEST_WAIT = 10**6  # Seconds. The system's timers overflow not far above this.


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
        vertex = len(self.colours)
        self.colours.append(colour)
        self.edges += [[other, vertex] for other in neighbours]
        return vertex

    def add_rows(self, colour: Hashable, rows: Matrix) -> None:
        """A vertex for each row of a matrix whose columns are the first vertices."""
        entries = rows.tocoo()
        self.edges += np.column_stack([entries.col, entries.row + len(self.colours)]).tolist()
        self.colours += [colour] * rows.shape[0]

    def census(self) -> Counter[tuple[Hashable, int]]:
        degrees = np.bincount(np.array(self.edges, int).ravel(), minlength=len(self.colours))
        return Counter(zip(self.colours, degrees.tolist(), strict=True))


def isomorphisms(first: Graph, second: Graph, deadline: float) -> Iterator[Array]:
    """The second's point for each of the first's, in every way.

    Raises `TimeoutError` at the deadline, and `TooManySymmetries` if there are more ways than are tried.
    A graph leaves things out, so its first isomorphism may fail a check that another passes.
    """
    if first.census() != second.census():
        return
    numbers = {colour: number for number, colour in enumerate(dict.fromkeys(first.colours))}
    graphs = [([numbers[colour] for colour in graph.colours], graph.edges) for graph in (first, second)]
    size = first.num_points
    if not (found := _solve(graphs, deadline)):
        return
    yield (start := np.array(found[0][:size], int))
    generators = [np.array(each[:size], int) for each in _solve(graphs[1:], deadline)]
    queue, seen = deque([start]), {start.tobytes()}
    while queue:
        last = queue.popleft()
        for generator in generators:
            _seconds_left(deadline)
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


def _seconds_left(deadline: float) -> float:
    if (seconds := deadline - now()) <= 0:
        raise TimeoutError
    return min(seconds, _LONGEST_WAIT)


def _solve(graphs: list[tuple[list[int], list[list[int]]]], deadline: float) -> list[list[int]]:
    seconds = _seconds_left(deadline)
    if len(graphs[0][0]) <= _MOST_VERTICES_IN_PROCESS:
        return bliss.solve(graphs)
    try:
        done = subprocess.run(
            [sys.executable, "-P", bliss.__file__, str(int(seconds) + 2)],
            input=json.dumps(graphs),
            capture_output=True,
            text=True,
            timeout=seconds,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
    except subprocess.TimeoutExpired:
        raise TimeoutError from None
    if done.returncode:
        reason = done.stderr.strip().rpartition("\n")[2] or f"its process ended with status {done.returncode}"
        raise FtmapsError(f"the search for a pairing failed: {reason}")
    found: list[list[int]] = json.loads(done.stdout)
    return found
