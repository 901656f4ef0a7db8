"""Sparse Gaussian elimination over GF(2)."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import reduce
from operator import xor

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import components
from ftmaps.support.process import collector_paused


class Span:
    """A growing subspace in echelon form, which can say how a vector is made of those added."""

    def __init__(self, vectors: Iterable[Iterable[int]] = ()) -> None:
        self.by_lead: dict[int, tuple[set[int], set[int]]] = {}  # Each row, with the tags of what it is a sum of.
        for vector in vectors:
            self.add(vector)

    def __len__(self) -> int:
        return len(self.by_lead)

    def reduce(self, vector: Iterable[int], tags: Iterable[int] = ()) -> tuple[set[int], set[int]]:
        """What is left of a vector, which is empty if it is in the span, and the tags of what was used."""
        rest, used = set(vector), set(tags)
        by_lead = self.by_lead
        while rest and (pivot := by_lead.get(max(rest))):
            rest ^= pivot[0]
            used ^= pivot[1]
        return rest, used

    def reduce_fully(self, vector: Iterable[int]) -> tuple[set[int], set[int]]:
        """Like `reduce`, but what is left depends linearly on the vector, and only on its coset."""
        rest, used = self.reduce(vector)
        left = set()
        while rest:
            left.add(lead := max(rest))
            rest, used = self.reduce(rest - {lead}, used)
        return left, used

    def reader(self, wanted: set[int]) -> Callable[[frozenset[int]], frozenset[int]]:
        """Gives the `wanted` tags of what a vector in the span is made of, without reducing it."""
        found: dict[int, frozenset[int]] = {}
        for lead, (vector, tags) in sorted(self.by_lead.items()):
            total = tags & wanted
            for column in found.keys() & vector:
                total ^= found[column]
            if total:
                found[lead] = frozenset(total)
        return lambda vector: reduce(xor, [found[column] for column in found.keys() & vector], frozenset())

    def add(self, vector: Iterable[int], tags: Iterable[int] = ()) -> set[int] | None:
        """Add a vector. If it was in the span already, return the tags of the dependency instead."""
        rest, used = self.reduce(vector, tags)
        if not rest:
            return used
        self.by_lead[max(rest)] = rest, used
        return None


class BitSpan:
    """A growing subspace of vectors that are held as integers, for dense ones."""

    def __init__(self) -> None:
        self.by_lead: dict[int, int] = {}

    def reduce(self, vector: int) -> int:
        """What is left of a vector, which is 0 if it is in the span."""
        while pivot := self.by_lead.get(vector.bit_length()):
            vector ^= pivot
        return vector

    def add(self, vector: int) -> bool:
        """Add a vector, and say whether it was new."""
        if rest := self.reduce(vector):
            self.by_lead[rest.bit_length()] = rest
        return rest != 0


class SmallSpan:
    """A `Span` for up to `size` vectors with one tag each. It holds each vector and its tags as one integer."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._bits: dict[int, int] = {}
        self._by_lead: dict[int, int] = {}
        self._tags: list[int] = []

    def add(self, vector: Iterable[int], tags: Sequence[int]) -> set[int] | None:
        bits, by_lead, rest = self._bits, self._by_lead, 1 << len(self._tags)
        (tag,) = tags
        self._tags.append(tag)
        for column in vector:
            rest |= bits.get(column) or bits.setdefault(column, 1 << self._size + len(bits))
        while pivot := by_lead.get(rest.bit_length()):
            rest ^= pivot
        if rest.bit_length() > self._size:
            by_lead[rest.bit_length()] = rest
            return None
        used = set()
        while rest:
            used.add(self._tags[place := rest.bit_length() - 1])
            rest ^= 1 << place
        return used


def are_new(vectors: Sequence[Collection[int]]) -> list[bool]:
    """Whether each vector is outside the span of those before it. For vectors that are close-knit, as checks are.

    A vector is held as the bits of an integer, from its first column on, with the unused columns left out.
    """
    used = sorted(set().union(*vectors))
    places = dict(zip(used, range(len(used)), strict=True))
    by_lead: dict[int, tuple[int, int]] = {}
    new = []
    for vector in vectors:
        columns = [places[column] for column in vector]
        low, bits = min(columns, default=0), 0
        for column in columns:
            bits |= 1 << column - low
        while bits and (pivot := by_lead.get(low + bits.bit_length())):
            if pivot[0] >= low:
                bits ^= pivot[1] << pivot[0] - low
            else:
                low, bits = pivot[0], bits << low - pivot[0] ^ pivot[1]
        if bits:
            zeros = (bits & -bits).bit_length() - 1
            by_lead[low + bits.bit_length()] = low + zeros, bits >> zeros
        new.append(bits > 0)
    return new


def independent_rows(matrix: Matrix) -> list[int]:
    """The rows that are not sums of earlier rows."""
    span = Span()
    return [index for index, vector in enumerate(gf2.to_rows(matrix)) if span.add(vector) is None]


def express(vectors: Matrix, generators: Matrix) -> list[set[int] | None]:
    """For each vector, generators that sum to it, or None if there are none."""
    span = Span()
    for index, generator in enumerate(gf2.to_rows(generators)):
        span.add(generator, [index])
    return [None if rest else used for rest, used in map(span.reduce, gf2.to_rows(vectors))]


def same_span(first: Sequence[Iterable[int]], second: Sequence[Iterable[int]]) -> bool:
    """Whether two lists of vectors span the same space."""
    one = Span(first)
    return len(one) == len(Span(second)) and not any(one.reduce(vector)[0] for vector in second)


def _pivot_lightest_first(matrix: Matrix, max_weight: int) -> list[tuple[int, set[int]]]:
    """Solve rows for one variable each, while one is light enough. Returns (variable, what it equals)."""
    rows = [set(vector) for vector in gf2.to_rows(matrix)]
    users: dict[int, set[int]] = defaultdict(set)
    for index, vector in enumerate(rows):
        for column in vector:
            users[column].add(index)
    queue = [(len(vector), index) for index, vector in enumerate(rows) if 0 < len(vector) <= max_weight]
    heapq.heapify(queue)
    solved = []
    while queue:
        weight, index = heapq.heappop(queue)
        vector = rows[index]
        if len(vector) != weight:
            continue
        rows[index] = set()
        # The rarest column keeps fill-in low, and merges the smaller class into the larger.
        pivot = min(vector, key=lambda column: len(users[column]))
        touched = users.pop(pivot)
        for other in touched:
            if other != index:
                target = rows[other]
                target ^= vector
                if 0 < len(target) <= max_weight:
                    heapq.heappush(queue, (len(target), other))
        vector.remove(pivot)
        for column in vector:
            users[column] ^= touched
        solved.append((pivot, vector))
    return solved


def _merge_light_rows(matrix: Matrix) -> Array:
    """One round over all rows of weight 1 and 2 at once: each column's class, or -1 for zero."""
    width = matrix.shape[1]
    row_weights = gf2.weights(matrix)
    light = np.flatnonzero((row_weights == 1) | (row_weights == 2))
    first = matrix.indices[matrix.indptr[light]]
    second = np.where(row_weights[light] == 2, matrix.indices[matrix.indptr[light + 1] - 1], width)
    labels = components(first, second, width + 1)
    zero = labels[width]
    return np.where(labels == zero, -1, labels - (labels > zero))[:width]


def _merge_in_rounds(matrix: Matrix) -> tuple[Array, Matrix]:
    """Rounds of merging, for as long as each pays for a pass over the whole matrix."""
    classes = np.arange(matrix.shape[1])
    while True:
        before = matrix.shape[1]
        merged = _merge_light_rows(matrix)
        classes = np.append(merged, -1)[classes]
        matrix = gf2.product(matrix, gf2.unit_rows(merged, int(merged.max(initial=-1)) + 1))
        matrix = matrix[gf2.weights(matrix) > 0]
        if matrix.shape[1] >= 0.95 * before:
            return classes, matrix


@collector_paused()
def merge_columns(matrix: Matrix) -> Array:
    """Use rows of weight 1 and 2 to delete and merge columns, until none is left.

    Returns a label for each column, equal where they merged and -1 where deleted.
    """
    classes, rest = _merge_in_rounds(matrix)
    roots = list(range(rest.shape[1]))
    for column, equals in reversed(_pivot_lightest_first(rest, 2)):
        roots[column] = roots[equals.pop()] if equals else -1
    labels: Array = np.array([*roots, -1])[classes]
    return labels


@collector_paused()
def rank(matrix: Matrix) -> int:
    if matrix.shape[1] > 4 * matrix.shape[0]:
        return len(independent_rows(matrix))
    _, rest = _merge_in_rounds(matrix)
    return int(matrix.shape[1] - rest.shape[1]) + len(_pivot_lightest_first(rest, rest.shape[1]))


@collector_paused()
def kernel(matrix: Matrix, known: Matrix | None = None) -> Matrix:
    """A basis of the kernel, as rows; or of what the rows `known`, which lie in the kernel, leave out."""
    width = matrix.shape[1]
    if known is not None:
        # The missing vectors can be chosen to vanish on an information set of the known ones.
        matrix = gf2.stack(matrix, gf2.unit_rows(list(Span(gf2.to_rows(known)).by_lead), width))
    classes, rest = _merge_in_rounds(matrix)
    solved = _pivot_lightest_first(rest, rest.shape[1])
    free = np.setdiff1d(np.arange(rest.shape[1]), [column for column, _ in solved]).tolist()
    values: list[frozenset[int]] = [frozenset()] * rest.shape[1]
    for number, column in enumerate(free):
        values[column] = frozenset([number])
    for column, equals in reversed(solved):
        for other in equals:
            values[column] ^= values[other]
    return gf2.transpose(gf2.product(gf2.unit_rows(classes, len(values)), gf2.from_rows(values, len(free))))


@collector_paused()
def sweep_back(successors: Matrix, seeds: Matrix) -> Matrix:
    """The matrix whose row i is row i of `seeds` plus its own rows `successors[i]`, which are later."""
    size = successors.shape[0]
    counts, seeded = gf2.weights(successors), gf2.weights(seeds) > 0
    # Most rows are zero or copy one other row. Those are resolved by pointer jumping.
    computed = np.flatnonzero(seeded | (counts > 1))
    origins = np.full(size + 1, size)
    copies = np.flatnonzero(counts == 1)
    origins[copies] = successors.indices[successors.indptr[copies]]
    origins[computed] = computed
    while not np.array_equal(further := origins[origins], origins):
        origins = further
    numbers = np.full(size + 1, -1)
    numbers[computed] = np.arange(len(computed))
    classes = gf2.unit_rows(numbers[origins[:size]], len(computed))

    terms = gf2.product(successors[computed], classes)
    rows: list[frozenset[int]] = [frozenset()] * len(computed)
    for index, seed in zip(numbers[:size][seeded].tolist(), gf2.to_rows(seeds[seeded]), strict=True):
        rows[index] = frozenset(seed)
    owners = np.repeat(np.arange(len(computed)), gf2.weights(terms))
    for index, term in zip(owners[::-1].tolist(), terms.indices[::-1].tolist(), strict=True):
        total = rows[index]
        rows[index] = total ^ rows[term] if total else rows[term]
    # One more row, which is empty, stands for the zeros.
    return gf2.from_rows([*rows, ()], seeds.shape[1])[numbers[origins[:size]]]
