"""The single steps by which rules A and B reduce a complex."""

from collections import defaultdict, deque
from functools import cached_property
from typing import NamedTuple

from ftmaps.algebra import gf2
from ftmaps.complexes.maps import Equivalence


class RuleStep(NamedTuple):
    """Rule "A" merges the two `nodes` that a `gauge` has left, and keeps the first. Rule "B" deletes the one."""

    rule: str
    gauge: int
    nodes: tuple[int, ...]


class RuleReduction(Equivalence):
    @cached_property
    def steps(self) -> list[RuleStep]:
        """In an order in which they apply. Gauges and nodes have their numbers in the source."""
        rows, users = [set(row) for row in gf2.to_rows(self.source.gauges)], defaultdict(set)
        for gauge, row in enumerate(rows):
            for node in row:
                users[node].add(gauge)
        waiting, steps = deque(range(len(rows))), []
        while waiting:
            if len(row := rows[gauge := waiting.popleft()]) not in (1, 2):
                continue
            # The node that fewer gauges use goes, which keeps the work near linear.
            *kept, gone = sorted(row, key=lambda node: (-len(users[node]), node))
            steps.append(RuleStep("A" if kept else "B", gauge, (*kept, gone)))
            touched = users.pop(gone)
            for other in sorted(touched):
                rows[other] ^= {*kept, gone}
                waiting.append(other)
            for node in kept:
                users[node] ^= touched
        return steps
