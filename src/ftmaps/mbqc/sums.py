"""Parities of outcomes, each built on earlier ones. Written out in full, they would grow with the rounds."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span, sweep_back
from ftmaps.complexes.gf2 import Array, Matrix


class Term(NamedTuple):
    """The sum of some `earlier` terms and some `outcomes`, plus one if `flipped`."""

    earlier: Sequence[int]
    outcomes: Sequence[int]
    flipped: bool = False


class Sums(NamedTuple):
    """The parities are the terms numbered in `results`. The other terms only help to build them."""

    terms: list[Term]
    results: list[int]

    @staticmethod
    def of_single(outcomes: Iterable[int]) -> "Sums":
        """Each result is one outcome."""
        terms = [Term((), (outcome,)) for outcome in outcomes]
        return Sums(terms, list(range(len(terms))))

    def only(self, part: slice) -> "Sums":
        """Some of the results, without the terms that those do not need."""
        needed = set(self.results[part])
        for index in reversed(range(len(self.terms))):
            if index in needed:
                needed.update(self.terms[index].earlier)
        numbers = {index: number for number, index in enumerate(sorted(needed))}
        terms = [
            Term([numbers[each] for each in earlier], outcomes, flipped)
            for earlier, outcomes, flipped in map(self.terms.__getitem__, numbers)
        ]
        return Sums(terms, [numbers[index] for index in self.results[part]])

    def renumbered(self, numbers: Mapping[int, int], inverted: frozenset[int] = frozenset()) -> "Sums":
        """Over other numbers for the outcomes, of which the `inverted` are recorded the other way round."""
        terms = [
            Term(earlier, [numbers[each] for each in outcomes], flipped != len(inverted.intersection(outcomes)) % 2)
            for earlier, outcomes, flipped in self.terms
        ]
        return Sums(terms, self.results)

    def values(self, outcomes: Sequence[int]) -> Array:
        """The results, given the value of each outcome."""
        values: list[int] = []
        for earlier, own, flipped in self.terms:
            values.append(
                (sum([values[each] for each in earlier]) + sum([outcomes[each] for each in own]) + flipped) % 2
            )
        return np.array(values, int)[self.results]

    def expanded(self) -> list[tuple[list[int], bool]]:
        """Each result as outcomes alone, and whether it is flipped."""
        width = max((max(term.outcomes, default=0) for term in self.terms), default=0) + 1
        outcomes = self.outcomes_of(gf2.identity(len(self.results)), width)
        return list(zip(gf2.to_rows(outcomes), map(bool, self.values([0] * width)), strict=True))

    def outcomes_of(self, rows: Matrix, width: int) -> Matrix:
        """Each row of results as a sum of outcomes. Terms that cancel are followed no further."""
        starts = gf2.product(rows, gf2.unit_rows(self.results, len(self.terms)))
        uses = _reached([term.earlier for term in self.terms], starts)
        return gf2.product(uses, gf2.from_rows([term.outcomes for term in self.terms], width))

    def split(self, parities: Matrix) -> tuple[Matrix, bool]:
        """Each row of outcomes as a sum of results, and whether nothing is left over."""
        places = {index: place for place, index in enumerate(self.results)}
        # Each term is an equation. With its unknowns numbered as they appear, the system is triangular or nearly so.
        columns: dict[int, int] = {}
        span = Span()
        for index, (earlier, outcomes, _) in enumerate(self.terms):
            row, used = set[int](), set[int]()
            for outcome in outcomes:
                row ^= {columns.setdefault(outcome, len(columns))}
            for term in (*earlier, index):
                if term in places:
                    used ^= {places[term]}
                else:
                    row ^= {columns.setdefault(~term, len(columns))}
            span.add(row, used)
        order = [columns.setdefault(outcome, len(columns)) for outcome in range(parities.shape[1])]
        rows = [span.by_lead.get(column, (set(), set())) for column in range(len(columns))]
        met = _reached(
            [row - {column} for column, (row, _) in enumerate(rows)],
            gf2.product(parities, gf2.unit_rows(order, len(columns))),
        )
        results = gf2.product(met, gf2.from_rows([used for _, used in rows], len(self.results)))
        return results, bool(np.array([bool(row) for row, _ in rows], bool)[met.indices].all())


def _reached(earlier: Sequence[Sequence[int] | set[int]], starts: Matrix) -> Matrix:
    """For each row of `starts`, the items met an odd number of times as each item is followed to its `earlier` ones."""
    successors = gf2.transpose(gf2.from_rows(earlier, len(earlier)))
    return gf2.transpose(sweep_back(successors, gf2.transpose(starts)))
