"""Split the error mechanisms that flip more than two detectors into edges, for matching.

The pieces must add up to the mechanism's detectors and observables. Of all such splits into edges that the model
has, we take the one with the fewest pieces, and then the likeliest. Up to four detectors, all mechanisms try all splits
at once. Heavier ones are searched one by one, and get an edge that no fault gives only if nothing else works.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import components, edge_ends
from ftmaps.complexes.mechanisms import Mechanisms

_VECTORIZED_WEIGHT = 4  # Detectors of an error that is split with all others at once: a Y's, in a surface code.
_HEAVIEST = 16  # Detectors of an error that is split at all. The search is exponential in them.
# Fewest pieces first, then the likeliest. No -log(probability) of a float reaches this.
_COST_OF_A_PIECE = 1e5

# Earlier releases left the edges between two bases whole. Shots that were stored then are continued so.
splits_between_bases = ContextVar("splits_between_bases", default=True)

Piece = tuple[tuple[int, ...], frozenset[int]]


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Row i of `pieces` lists the edges that make mechanism i. An edge is a mechanism, or a number past
    those for one of the `invented` edges, which no fault of the model gives by itself."""

    pieces: Matrix
    invented: list[Piece]
    split_edges: Array


def decompose(mechanisms: Mechanisms, by_basis: bool) -> Decomposition | int:
    """The decomposition, or else a mechanism that has none.

    Edges are left whole, with one exception. A compound fault, such as a Y, may be an edge that is made of two
    edges to the boundary. That is split where it joins the graphs of two bases, as it would be a shortcut by which
    fewer than d/2 faults fail. That needs `by_basis`, which is wrong where some
    detectors are heralds. It is also split where a matcher would take it to misread a single fault.
    """
    weights = gf2.weights(mechanisms.detectors)
    if (too_heavy := np.flatnonzero(weights > _HEAVIEST)).size:
        return int(too_heavy[0])
    table = _EdgeTable(mechanisms, by_basis and splits_between_bases.get())
    chosen = np.full((len(mechanisms), _VECTORIZED_WEIGHT), -1)
    chosen[weights <= 2, 0] = np.flatnonzero(weights <= 2)
    costs = _COST_OF_A_PIECE * np.where(table.is_two_boundary_edges, 2.5, 1) - np.log(mechanisms.probabilities)
    for weight in range(3, _VECTORIZED_WEIGHT + 1):
        members = np.flatnonzero(weights == weight)
        chosen[members, :weight] = table.cheapest_splits(members, weight, costs)[0]
    chosen[table.joins_bases, :2] = table.halves(np.flatnonzero(table.joins_bases))
    while (misleading := table.misleading_edges(chosen)).size:
        chosen[misleading, :2] = table.halves(misleading)
    rows, columns = [np.nonzero(chosen >= 0)[0]], [chosen[chosen >= 0]]
    invented: list[Piece] = []
    if (left := np.flatnonzero(chosen[:, 0] < 0)).size:
        search = _EdgeSplitter(mechanisms, costs)
        for mechanism in sorted(left.tolist(), key=weights.__getitem__):
            pieces = search.split(mechanism)
            if pieces is None:
                return int(mechanism)
            rows.append(np.full(len(pieces), mechanism))
            columns.append(np.array(pieces))
        invented = search.invented
    shape = len(mechanisms), len(mechanisms) + len(invented)
    matrix = gf2.from_entries(np.concatenate(rows), np.concatenate(columns), shape)
    misread = table.is_two_boundary_edges & ~table.joins_bases & (chosen[:, 1] >= 0)
    return Decomposition(matrix, invented, np.flatnonzero(misread))


def outer_detectors(detectors: Matrix, edges: Array) -> tuple[Array, Array]:
    """The first and last detector of each edge. They are the same for an edge to the boundary."""
    first, second = edge_ends(detectors[edges])
    return first, np.where(second == detectors.shape[1], first, second)


def _splits(items: tuple[int, ...]) -> Iterator[list[tuple[int, int]]]:
    """Every way to part items into pairs and singles. A single is given as a pair with itself."""
    if not items:
        yield []
    for other in items:
        for rest in _splits(tuple(item for item in items[1:] if item != other)):
            yield [(items[0], other), *rest]


class _EdgeTable:
    """The likeliest edge between each pair of detectors. -1 stands for no edge."""

    def __init__(self, mechanisms: Mechanisms, by_basis: bool) -> None:
        self.detectors, self.probabilities = mechanisms.detectors, mechanisms.probabilities
        self.weights = gf2.weights(self.detectors)
        edges = np.flatnonzero((self.weights == 1) | (self.weights == 2))
        edges = edges[np.argsort(-self.probabilities[edges], kind="stable")]
        keys, firsts = np.unique(self._key(*outer_detectors(self.detectors, edges)), return_index=True)
        self.keys, self.edges = np.append(keys, np.iinfo(np.int64).max), np.append(edges[firsts], -1)
        self.flips = np.vstack([gf2.fingerprints(mechanisms.observables), np.zeros(2, np.uint64)])
        self.to_boundary = self._between(*[np.arange(self.detectors.shape[1])] * 2)
        pairs = np.flatnonzero(self.weights == 2)
        halves = self.halves(pairs)
        divisible = np.zeros(len(mechanisms), bool)
        divisible[pairs] = (halves >= 0).all(axis=1) & self._agree(halves, pairs)
        self.joins_bases = self._between_graphs(divisible, mechanisms.elementary) & by_basis
        self.is_two_boundary_edges = divisible & ~mechanisms.elementary | self.joins_bases

    def _between_graphs(self, divisible: Array, elementary: Array) -> Array:
        """The `divisible` edges that alone join two graphs, and are compound or run beside a wider error."""
        size, joining = self.detectors.shape[1], divisible.copy()
        if not divisible.any():
            return joining
        within = (self.weights == 2) & (~divisible if elementary.all() else ~divisible | elementary)
        graphs = components(*outer_detectors(self.detectors, np.flatnonzero(within)), size)
        first, second = np.sort([graphs[end] for end in outer_detectors(self.detectors, np.flatnonzero(divisible))], 0)
        # An error model does not say which faults are compound. A Y in the bulk shows which graphs are two bases.
        least, greatest = gf2.row_ranges(self.detectors[self.weights > 2], graphs)
        beside = np.isin(first * size + second, least * size + greatest)
        sizes = np.bincount(graphs)
        joining[divisible] = (first != second) & (
            beside & (np.maximum(sizes[first], sizes[second]) > 2) | ~elementary[divisible] & elementary.any()
        )
        return joining

    def _key(self, first: Array, second: Array) -> Array:
        keys: Array = first.astype(np.int64) * self.detectors.shape[1] + second
        return keys

    def _between(self, first: Array, second: Array) -> Array:
        keys = self._key(first, second)
        places = np.searchsorted(self.keys, keys)
        return np.where(self.keys[places] == keys, self.edges[places], -1)

    def _agree(self, pieces: Array, members: Array) -> Array:
        """Whether each row of pieces flips the observables of its member."""
        total = self.flips.take(members, axis=0)
        for column in pieces.T:
            total ^= self.flips.take(column, axis=0)
        return np.asarray(total[:, 0] | total[:, 1] == 0)

    def halves(self, edges: Array) -> Array:
        return np.stack([self.to_boundary[end] for end in outer_detectors(self.detectors, edges)], axis=1)

    def cheapest_splits(self, members: Array, weight: int, costs: Array, right: bool = True) -> tuple[Array, Array]:
        """Edges with each member's detectors, and its observables if `right` or else others; and their cost."""
        ends, costs = self.detectors[members].indices.reshape(-1, weight).T.copy(), np.append(costs, np.inf)
        best, lowest = np.full((len(members), weight), -1), np.full(len(members), np.inf)
        splits, least = list(_splits(tuple(range(weight)))), costs.min()
        # Where each piece has a price, most members are settled before the splits into many pieces are tried.
        for split in sorted(splits, key=len) if least >= _COST_OF_A_PIECE else splits:
            rows, pieces = np.flatnonzero(lowest >= len(split) * least), {}
            # Single detectors are the quickest to look up, and rule out the most.
            for pair in sorted(split, key=lambda pair: pair[0] != pair[1]):
                first, second = ends[pair[0]][rows], ends[pair[1]][rows]
                pieces[pair] = self.to_boundary[first] if pair[0] == pair[1] else self._between(first, second)
                present = pieces[pair] >= 0
                rows, pieces = rows[present], {each: edges[present] for each, edges in pieces.items()}
            edges = np.array([pieces[pair] for pair in split])
            cost = costs[edges].sum(axis=0)
            wanted = (cost < lowest[rows]) & (self._agree(edges.T, members[rows]) == right)
            better = rows[wanted]
            lowest[better], best[better] = cost[wanted], -1
            best[better, : len(split)] = edges.T[wanted]
        return best, lowest

    def misleading_edges(self, chosen: Array) -> Array:
        """Such edges, left whole, in a wrong reading of a single fault that a matcher would find the likelier."""
        whole = np.append(self.is_two_boundary_edges & (chosen[:, 1] < 0), False)
        used = np.nonzero(chosen >= 0)
        with np.errstate(divide="ignore"):
            costs = -np.log(np.bincount(chosen[used], self.probabilities[used[0]], len(chosen)))
        ends = np.zeros(self.detectors.shape[1], np.int32)
        ends[self.detectors[whole[:-1]].indices] = 1
        near, found = self.detectors @ ends >= 2, [np.zeros(0, int)]
        for weight in range(3, _VECTORIZED_WEIGHT + 1):
            members = np.flatnonzero(near & (self.weights == weight))
            wrong, cost = self.cheapest_splits(members, weight, costs, right=False)
            misread = wrong[cost <= self.cheapest_splits(members, weight, costs)[1]]
            found.append(misread[whole[misread]])
        return np.unique(np.concatenate(found))


class _EdgeSplitter:
    """The general case, one mechanism at a time, with new edges as the last resort."""

    def __init__(self, mechanisms: Mechanisms, costs: Array) -> None:
        self.mechanisms = mechanisms
        self.invented: list[Piece] = []
        self.edges: dict[tuple[int, ...], list[tuple[int, frozenset[int], float]]] = defaultdict(list)
        for edge in np.flatnonzero(gf2.weights(mechanisms.detectors) <= 2).tolist():
            detectors, observables = self._symptom(edge)
            self.edges[detectors].append((edge, observables, costs[edge]))

    def _symptom(self, mechanism: int) -> Piece:
        detectors, observables = self.mechanisms.detectors, self.mechanisms.observables
        return tuple(gf2.row(detectors, mechanism).tolist()), frozenset(gf2.row(observables, mechanism).tolist())

    def split(self, mechanism: int) -> tuple[int, ...] | None:
        detectors, observables = self._symptom(mechanism)

        @cache
        def covers(rest: tuple[int, ...]) -> dict[frozenset[int], tuple[float, tuple[int, ...]]]:
            """The cheapest edges that flip these detectors, for each set of observables."""
            if not rest:
                return {frozenset(): (0.0, ())}
            found: dict[frozenset[int], tuple[float, tuple[int, ...]]] = {}
            for ends in [rest[:1], *((rest[0], other) for other in rest[1:])]:
                for edge, flips, cost in self.edges.get(ends, ()):
                    for others, (total, edges) in covers(tuple(d for d in rest if d not in ends)).items():
                        option = total + cost, (edge, *edges)
                        found[flips ^ others] = min(option, found.get(flips ^ others, option))
            return found

        if observables in covers(detectors):
            return covers(detectors)[observables][1]
        options = [
            (cost, ends, tuple(flips ^ observables), edges)
            for size in (1, 2)
            for ends in combinations(detectors, size)
            if ends not in self.edges
            for flips, (cost, edges) in covers(tuple(d for d in detectors if d not in ends)).items()
        ]
        if not options:
            return None
        _, ends, missing, edges = min(options)
        new = len(self.mechanisms) + len(self.invented)
        self.invented.append((ends, frozenset(missing)))
        self.edges[ends].append((new, frozenset(missing), 2 * _COST_OF_A_PIECE))
        return (*edges, new)
