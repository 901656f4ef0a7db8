"""Light bases of a space of webs."""

import copy
import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import Span
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.support.memory import collector_paused

Key = frozenset[int]
Guard = Callable[[int, int], bool]  # May the first row take the second?


class WebPool:
    """Webs over merged faults, each with a `key`: a short vector that determines it linearly.

    A web weighs the `costs` of its faults, or by default the number of merged faults in it.
    """

    def __init__(self, webs: Matrix, keys: Iterable[Iterable[int]], costs: Array | None = None) -> None:
        columns = gf2.transpose(webs)
        self.classes, representatives = gf2.group_rows(columns)
        self.width = len(representatives)
        self.webs = list(map(frozenset, gf2.to_rows(gf2.transpose(columns[representatives]))))
        self.keys = list(map(frozenset, keys))
        self.costs = np.ones(self.width, np.int64)
        if costs is not None:
            self.costs = np.bincount(self.classes + 1, costs, self.width + 1)[1:].astype(np.int64)

    def copy(self, *, unit_costs: bool = False) -> "WebPool":
        other = copy.copy(self)
        other.webs, other.keys = list(self.webs), list(self.keys)
        other.costs = np.ones_like(self.costs) if unit_costs else self.costs
        return other

    def matrix(self, rows: Iterable[int]) -> Matrix:
        return gf2.from_rows([self.webs[row] for row in rows], self.width)

    def weights(self, rows: Iterable[int]) -> Array:
        return np.asarray(self.matrix(rows) @ self.costs)

    def by_weight(self, rows: Sequence[int]) -> list[int]:
        return [rows[index] for index in np.argsort(self.weights(rows), kind="stable")]

    def append_sum(self, rows: Iterable[int]) -> int:
        web: set[int] = set()
        key: set[int] = set()
        for row in rows:
            web ^= self.webs[row]
            key ^= self.keys[row]
        self.webs.append(frozenset(web))
        self.keys.append(frozenset(key))
        return len(self.webs) - 1

    def overlaps(self, rows: Sequence[int], others: Sequence[int]) -> tuple[Array, Array, Array]:
        """Each pair of a row and another that share faults, and the weight that they share."""
        weighted = self.matrix(rows).astype(np.int64)
        weighted.data = self.costs[weighted.indices]
        shared = (weighted @ self.matrix(others).T).tocoo()
        first, second = np.array(rows, int)[shared.row], np.array(others, int)[shared.col]
        return first[first != second], second[first != second], shared.data[first != second]

    @collector_paused()
    def independent(self, rows: Iterable[int], given: Iterable[int] = ()) -> list[int]:
        """The rows that are not sums of earlier or given ones."""
        span = Span()
        for row in given:
            span.add(self.keys[row])
        return [row for row in rows if span.add(self.keys[row]) is None]

    @collector_paused()
    def descend(self, rows: Sequence[int], helpers: Sequence[int], allowed: Guard | None = None) -> bool:
        """Add `helpers`, which may be among them, to `rows` while that lightens them. True if it did."""
        weights = self.weights(range(len(self.webs)))
        first, second, shared = self.overlaps(rows, helpers)
        gains = (2 * shared > weights[second]) & (weights[second] <= weights[first])
        pairs = zip(first[gains].tolist(), second[gains].tolist(), strict=True)
        if pending := {row for row, other in pairs if allowed is None or allowed(row, other)}:
            _Descent(self, weights.tolist(), helpers, allowed).run(set(pending), set(rows))
        return bool(pending)


class _Descent:
    def __init__(self, pool: WebPool, weights: list[int], helpers: Sequence[int], allowed: Guard | None) -> None:
        self.pool, self.weights, self.allowed = pool, weights, allowed
        self.costs: list[int] = pool.costs.tolist()
        self.helpers = set(helpers)
        self.users = gf2.to_rows(
            gf2.transpose(gf2.product(gf2.unit_rows(helpers, len(weights)).T, pool.matrix(helpers)))
        )

    def run(self, pending: set[int], movable: set[int]) -> None:
        webs, weights = self.pool.webs, self.weights
        queue = sorted((weights[row], row) for row in pending)
        while queue:
            _, row = heapq.heappop(queue)
            pending.remove(row)
            before = webs[row]
            shared = self._lighten(row)
            if webs[row] is before or row not in self.helpers:
                continue
            for fault in before - webs[row]:
                self.users[fault].remove(row)
            for fault in webs[row] - before:
                self.users[fault].append(row)
            for other, overlap in shared.items():
                if 2 * overlap > weights[row] and other != row and other in movable and other not in pending:
                    pending.add(other)
                    heapq.heappush(queue, (weights[other], other))

    def _lighten(self, row: int) -> dict[int, int]:
        """Take the best step each time. Returns how much the result overlaps each helper."""
        webs, keys, weights, users, costs = self.pool.webs, self.pool.keys, self.weights, self.users, self.costs
        web, key, weight = set(webs[row]), set(keys[row]), weights[row]
        shared: dict[int, int] = defaultdict(int)
        for fault in web:
            for user in users[fault]:
                shared[user] += costs[fault]
        moves = sorted((weights[other] - 2 * overlap, other) for other, overlap in shared.items())
        while moves and moves[0][0] < 0:
            change, other = heapq.heappop(moves)
            if other == row or change != weights[other] - 2 * shared[other] or weights[other] > weight:
                continue
            if self.allowed and not self.allowed(row, other):
                continue
            touched = set()
            for fault in webs[other]:
                step = -costs[fault] if fault in web else costs[fault]
                touched.update(users[fault])
                for user in users[fault]:
                    shared[user] += step
            web ^= webs[other]
            key ^= keys[other]
            weight += change
            for user in touched:
                if weights[user] < 2 * shared[user]:
                    heapq.heappush(moves, (weights[user] - 2 * shared[user], user))
        if weight < weights[row]:
            webs[row], keys[row], weights[row] = frozenset(web), frozenset(key), weight
        return shared
