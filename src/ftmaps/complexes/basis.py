"""Light bases of a space of webs."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import chain

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import Span
from ftmaps.algebra.gf2 import Matrix
from ftmaps.support.memory import collector_paused


class WebPool:
    """Webs over merged error nodes, each with a `key`: a short vector that determines it linearly."""

    def __init__(self, webs: Matrix, keys: Iterable[Iterable[int]]) -> None:
        columns = gf2.transpose(webs)
        self.classes, representatives = gf2.group_rows(columns)
        self.width = len(representatives)
        self.webs = list(map(frozenset, gf2.to_rows(gf2.transpose(columns[representatives]))))
        self.keys = list(map(frozenset, keys))

    def matrix(self, rows: Iterable[int]) -> Matrix:
        return gf2.from_rows([self.webs[row] for row in rows], self.width)

    def add(self, row: int, other: int) -> None:
        self.webs[row] ^= self.webs[other]
        self.keys[row] ^= self.keys[other]

    def append_sum(self, rows: Iterable[int]) -> int:
        self.webs.append(frozenset())
        self.keys.append(frozenset())
        for row in rows:
            self.add(len(self.webs) - 1, row)
        return len(self.webs) - 1

    def overlaps(self, rows: Sequence[int], others: Sequence[int]) -> Matrix:
        """The number of nodes that each pair shares, as a COO array."""
        return (self.matrix(rows).astype(np.int32) @ self.matrix(others).T).tocoo()

    @collector_paused()
    def descend(
        self, rows: Sequence[int], helpers: Sequence[int], allowed: Callable[[int, int], bool] | None = None
    ) -> None:
        """Add `helpers` to `rows` for as long as that makes them lighter. The two lists may share members."""
        shared = self.overlaps(rows, helpers)
        sizes = np.array([len(self.webs[helper]) for helper in helpers], int)
        pairs = np.array(rows, int)[shared.row], np.array(helpers, int)[shared.col]
        pending = set(pairs[0][(2 * shared.data > sizes[shared.col]) & (pairs[0] != pairs[1])].tolist())
        if not pending:
            return
        users: dict[int, set[int]] = defaultdict(set)
        for helper in helpers:
            for node in self.webs[helper]:
                users[node].add(helper)
        movable, helping = set(rows), set(helpers)
        queue = sorted((len(self.webs[row]), row) for row in pending)
        while queue:
            _, row = heapq.heappop(queue)
            pending.remove(row)
            before = self.webs[row]
            counts = self._lighten(row, users, allowed)
            after = self.webs[row]
            if after is before or row not in helping:
                continue
            for node in before ^ after:
                users[node] ^= {row}
            for other, count in counts.items():
                if 2 * count > len(after) and other in movable and other not in pending:
                    pending.add(other)
                    heapq.heappush(queue, (len(self.webs[other]), other))

    def _lighten(
        self, row: int, users: dict[int, set[int]], allowed: Callable[[int, int], bool] | None
    ) -> Counter[int]:
        """Returns how much the result overlaps each helper."""
        webs = self.webs
        web, key = set(webs[row]), set(self.keys[row])
        counts = Counter(chain.from_iterable(users[node] for node in web))
        moves = [(len(webs[other]) - 2 * count, other) for other, count in counts.items()]
        moves = sorted(move for move in moves if move[0] < 0)
        while moves:
            change, other = heapq.heappop(moves)
            step = webs[other]
            if other == row or change != len(step) - 2 * counts[other] or len(step) > len(web):
                continue
            if allowed and not allowed(row, other):
                continue
            for node in step:
                sign = -1 if node in web else 1
                for user in users[node]:
                    counts[user] += sign
            web ^= step
            key ^= self.keys[other]
            for user in set().union(*(users[node] for node in step)):
                if len(webs[user]) < 2 * counts[user]:
                    heapq.heappush(moves, (len(webs[user]) - 2 * counts[user], user))
        if len(web) < len(webs[row]):
            webs[row], self.keys[row] = frozenset(web), frozenset(key)
        del counts[row]
        return counts

    @collector_paused()
    def independent(self, rows: Iterable[int]) -> list[int]:
        """The rows that are not sums of earlier ones."""
        span = Span()
        return [row for row in rows if span.add(self.keys[row]) is None]

    def by_weight(self, rows: Iterable[int]) -> list[int]:
        return sorted(rows, key=lambda row: len(self.webs[row]))
