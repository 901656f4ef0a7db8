"""Symmetries and isomorphisms of coloured graphs, by colour refinement.

Refinement recolours each vertex by its own colour and those of its neighbours, until no class of a colour splits. An
isomorphism keeps these colours, so it can only take a vertex to one of the same class. Where a class has several
vertices, we single one out and refine again, which gives a path of ever finer colourings of the first graph. A search
then tries each vertex of the second graph in the place of the one that was singled out, and goes on wherever the
classes still agree. Colours are hashes, so each map that it finds is checked edge by edge before it is given out.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import components
from ftmaps.support.process import check_time

_STEPS_FOR_A_CALL = 2**13  # What NumPy's overhead in one round of refinement is worth, in entries visited.


class ColouredGraph:
    """`edges` is a symmetric matrix. Vertices before `num_points` are singled out first, as they tend to fix the rest.

    A search raises `TimeoutError` at the `deadline`, or once it has visited `most_steps` entries.
    """

    def __init__(
        self, edges: Matrix, colours: Array, num_points: int, deadline: float, most_steps: float = np.inf
    ) -> None:
        self.edges, self.num_points, self.deadline, self.steps_left = edges, num_points, deadline, most_steps
        self.sums = edges.astype(np.uint64)
        self.path = [self._refined(_mixed(np.asarray(colours, np.uint64) + np.uint64(1)))]
        self.choices: list[int] = []  # The vertex that is singled out after each colouring of the path.

    @staticmethod
    def of_matrix(matrix: Matrix, colours: Array, deadline: float, most_steps: float = np.inf) -> "ColouredGraph":
        """A vertex for each column, with its colour, and then one for each row, which is joined to its columns."""
        (height, width), rows = matrix.shape, np.full(matrix.shape[0], colours.max(initial=0) + 1)
        edges = gf2.stack(gf2.join(gf2.zeros(width, width), matrix.T), gf2.join(matrix, gf2.zeros(height, height)))
        return ColouredGraph(edges, np.append(colours, rows), width, deadline, most_steps)

    def isomorphism(self, other: "ColouredGraph") -> Array | None:
        """The other graph's vertex for each of this one's, if there is such a map."""
        return self._search(other, other.path[0], 0)

    def symmetries(self) -> Iterator[Array]:
        """Generators of all symmetries that move a point.

        From the end of the path back, each level gives those that fix the earlier choices and move its own. A vertex
        that known symmetries already reach, or relate to one that failed, is skipped.
        """
        size = len(self.path[0])
        while self._extend_path(self.num_points):
            pass
        orbits = np.arange(size)
        for level, choice in reversed(list(enumerate(self.choices))):
            tried = [choice]
            for other in np.flatnonzero(self.path[level] == self.path[level][choice]).tolist():
                if orbits[other] not in orbits[tried]:
                    tried.append(other)
                    if (found := self._search(self, self._singled_out(self.path[level], other), level + 1)) is not None:
                        orbits = components(orbits, orbits[found], size)[orbits]
                        yield found

    def _search(self, other: "ColouredGraph", start: Array, first_level: int) -> Array | None:
        """A map that takes the path's colours at some level to the colours `start` of the other graph."""
        stack = [iter([start])]
        while stack:
            level = first_level + len(stack) - 1
            if (colours := next(stack[-1], None)) is None:
                stack.pop()
                continue
            ours, theirs = np.argsort(self.path[level], kind="stable"), np.argsort(colours, kind="stable")
            if not np.array_equal(self.path[level][ours], colours[theirs]):
                continue
            # Pairing each class in order often works at once, as it does for vertices with the same neighbours.
            images = theirs[np.argsort(ours)]
            if gf2.equal(gf2.take_columns(other.edges[images], images), self.edges):
                return np.asarray(images)
            if level < len(self.choices) or self._extend_path(self.num_points) or self._extend_path(len(colours)):
                options = np.flatnonzero(colours == self.path[level][self.choices[level]]).tolist()
                stack.append(map(partial(other._singled_out, colours), options))
        return None

    def _extend_path(self, count: int) -> bool:
        """Single out a vertex of the largest class among the first `count`, unless each has a colour of its own."""
        _, firsts, sizes = np.unique(self.path[-1][:count], return_index=True, return_counts=True)
        if len(sizes) == count:
            return False
        self.choices.append(int(firsts[np.argmax(sizes)]))
        self.path.append(self._singled_out(self.path[-1], self.choices[-1]))
        return True

    def _singled_out(self, colours: Array, vertex: int) -> Array:
        colours = colours.copy()
        colours[vertex] = ~colours[vertex]
        return self._refined(colours)

    def _refined(self, colours: Array) -> Array:
        count = -1
        while count < (count := int(np.count_nonzero(np.diff(np.sort(colours))))):
            self.steps_left -= self.edges.nnz // 2 + _STEPS_FOR_A_CALL
            check_time(self.deadline if self.steps_left >= 0 else -np.inf)
            for _ in range(2):  # Counting the classes costs more than a step, and most graphs here are bipartite.
                colours = _mixed(colours + self.sums @ _mixed(colours))
        return colours


def _mixed(colours: Array) -> Array:
    """The finalizer of SplitMix64, so that unlike sets of colours have unlike sums."""
    colours = (colours ^ colours >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    colours = (colours ^ colours >> 27) * np.uint64(0x94D049BB133111EB)
    return np.asarray(colours ^ colours >> 31)
