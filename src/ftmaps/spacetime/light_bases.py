"""Make a basis of deterministic parities lighter.

A Pauli web is the set of fault locations that flip one deterministic parity. Stim calls it a detecting region. Adding
one web to another keeps the span, so we do that greedily, best gain first, for as long as it makes one of them
lighter. The result is a local minimum, not always the lightest basis.
"""

import copy
import heapq
from array import array
from collections.abc import Callable, Iterable, Sequence
from itertools import compress, pairwise

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import are_new
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.support.process import collector_paused

Key = frozenset[int]
Guard = Callable[[Array | int, Array], Array]  # May each of the first rows take the second?


class WebPool:
    """Webs over merged faults, each with a `key`: a short vector that determines it linearly.

    A web weighs the `costs` of its faults, or by default the number of merged faults in it.
    """

    def __init__(self, webs: Matrix, keys: Iterable[Iterable[int]], costs: Array | None = None) -> None:
        columns = gf2.transpose(webs)
        self.classes, representatives = gf2.group_rows(columns)
        self.width = len(representatives)
        self.webs = gf2.to_arrays(gf2.transpose(columns[representatives]))
        self.keys = list(map(frozenset, keys))
        self.costs = np.ones(self.width, np.int64)
        if costs is not None:
            self.costs = np.bincount(self.classes + 1, costs, self.width + 1)[1:].astype(np.int64)

    def copy(self, *, unit_costs: bool = False) -> "WebPool":
        """One that can be changed apart from this."""
        other = copy.copy(self)
        other.webs, other.keys = list(self.webs), list(self.keys)
        other.costs = np.ones_like(self.costs) if unit_costs else self.costs
        return other

    def matrix(self, rows: Iterable[int]) -> Matrix:
        """Some webs, over the merged faults."""
        return gf2.from_arrays([self.webs[row] for row in rows], self.width)

    def weights(self, rows: Iterable[int]) -> Array:
        """The weight of each of some webs."""
        return np.asarray(self.matrix(rows) @ self.costs)

    def by_weight(self, rows: Sequence[int]) -> list[int]:
        """The rows, the lightest first."""
        return [rows[index] for index in np.argsort(self.weights(rows), kind="stable")]

    def total(self, rows: Sequence[int]) -> tuple[Array, Key]:
        """The web and the key of a sum of rows."""
        faults, counts = np.unique(np.concatenate([self.webs[row] for row in rows]), return_counts=True)
        key: set[int] = set()
        for row in rows:
            key ^= self.keys[row]
        return faults[counts % 2 == 1], frozenset(key)

    def independent(self, rows: Sequence[int], given: Sequence[int] = ()) -> list[int]:
        """The rows that are not sums of earlier or given ones."""
        return list(compress(rows, are_new([self.keys[row] for row in (*given, *rows)])[len(given) :]))

    @collector_paused()
    def reduce_weights(self, rows: Sequence[int], helpers: Sequence[int], allowed: Guard | None = None) -> bool:
        """Add `helpers`, which may be among them, to `rows` while that lightens them. True if it did."""
        weights, users = self.weights(range(len(self.webs))), gf2.transpose(self.matrix(helpers))
        weighted = self.matrix(rows).astype(np.int64)
        weighted.data = self.costs[weighted.indices]
        shared = weighted @ users
        numbers = np.array(helpers, np.intc)
        gains = np.flatnonzero(2 * shared.data > weights[numbers][shared.indices])
        first = np.array(rows, int)[np.searchsorted(shared.indptr, gains, side="right") - 1]
        second = numbers[shared.indices[gains]]
        useful = (first != second) & (weights[second] <= weights[first])
        if pending := set(first[useful & allowed(first, second) if allowed else useful].tolist()):
            _WeightReducer(self, weights, numbers, users, allowed).run(set(pending), set(rows))
        return bool(pending)


class _WeightReducer:
    """`users` has the helpers that hold each fault, in buffers that can be changed, and joined without a loop."""

    def __init__(self, pool: WebPool, weights: Array, helpers: Array, users: Matrix, allowed: Guard | None) -> None:
        self.pool, self.weights, self.allowed = pool, weights, allowed
        self.helpers = set(helpers.tolist())
        packed = array("i", helpers[users.indices].tobytes())
        self.users = [packed[start:end] for start, end in pairwise(users.indptr.tolist())]
        self.counts = gf2.weights(users).astype(np.intp)
        # For the row in hand: how much lighter each helper would make it, and its faults.
        self.gains, self.inside = -weights, np.zeros(pool.width, bool)

    def run(self, pending: set[int], movable: set[int]) -> None:
        queue = sorted((int(self.weights[row]), row) for row in pending)
        while queue:
            _, row = heapq.heappop(queue)
            pending.remove(row)
            for other in self._lighten(row):
                if other != row and other in movable and other not in pending:
                    pending.add(other)
                    heapq.heappush(queue, (int(self.weights[other]), other))

    def _count(self, faults: Array, steps: Array) -> Array:
        """Add each fault's step to the gains of its users, and return those, with repeats."""
        joined = b"".join(map(self.users.__getitem__, faults.tolist()))
        users = np.frombuffer(joined, np.intc).astype(np.intp)
        np.add.at(self.gains, users, steps.repeat(self.counts[faults]))
        return users

    def _lighten(self, row: int) -> list[int]:
        """Take the best step each time. Returns the helpers that the row, if it has changed, may now lighten."""
        pool, weights, gains, inside = self.pool, self.weights, self.gains, self.inside
        before, key, weight = pool.webs[row].astype(np.intp), pool.keys[row], weights[row]
        inside[before] = True
        visited, touched = [before], [self._count(before, 2 * pool.costs[before])]
        options = before[:0]
        while True:
            options = np.concatenate([options, touched[-1]])
            options = _distinct(options[gains[options] > 0])
            usable = (weights[options] <= weight) & (options != row)
            options = options[usable & self.allowed(row, options) if self.allowed and len(options) else usable]
            if not len(options):
                break
            other = options[gains[options].argmax()]
            faults = pool.webs[other].astype(np.intp)
            key, weight = key ^ pool.keys[other], weight - gains[other]
            inside[faults] = now = ~inside[faults]
            visited.append(faults)
            touched.append(self._count(faults, pool.costs[faults] * np.where(now, 2, -2)))
        users, helped = np.concatenate(touched), []
        if weight < weights[row] and row in self.helpers:
            helped = _distinct(users[gains[users] + weights[users] > weight]).tolist()
        gains[users] = -weights[users]
        if weight < weights[row]:
            faults = _distinct(np.concatenate(visited))
            self._replace(row, before, faults[inside[faults]])
            pool.keys[row], weights[row], gains[row] = key, weight, -weight
        inside[pool.webs[row]] = False
        return helped

    def _replace(self, row: int, before: Array, after: Array) -> None:
        self.pool.webs[row] = after.astype(np.int32)
        if row not in self.helpers:
            return
        lost = before[~self.inside[before]]
        self.inside[before] = False
        gained = after[self.inside[after]]
        self.counts[lost] -= 1
        self.counts[gained] += 1
        for fault in lost.tolist():
            self.users[fault].remove(row)
        for fault in gained.tolist():
            self.users[fault].append(row)


def _distinct(values: Array) -> Array:
    """`np.unique`, which is slow on short arrays. It sorts the argument."""
    values.sort()
    is_first = np.empty(len(values), bool)
    is_first[:1] = True
    np.not_equal(values[1:], values[:-1], out=is_first[1:])
    return np.asarray(values[is_first])
