"""Move a detector that spoils matching onto the boundary of the graph that the others form.

A global check, such as the product of all edges of a Floquet code, cuts across the matching graph wherever
it is lightest. Adding the detectors on one side of the cut slides it to where faults flip one detector.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.complexes.basis import WebPool

_ATTEMPTS = 12
_MOST_SPOILED = 0.25  # Past this share of the faults, the code is not one for matching.

Symptom = frozenset[int]


def make_matchable(pool: WebPool, rows: Sequence[int], fixed: Sequence[int]) -> None:
    """Change some of `rows`, within the span of `rows` and `fixed`, if fewer faults then fail to split."""
    everything = [*fixed, *rows]
    symptoms = _symptoms(pool, everything)
    spoiled, untried = _unsplittable(symptoms), set(rows)
    for _ in range(_ATTEMPTS):
        blame = Counter(row for symptom in spoiled for row in symptom if row in untried)
        if not blame or len(spoiled) > _MOST_SPOILED * len(symptoms):
            return
        row = max(blame, key=lambda row: (blame[row], row))
        untried.remove(row)
        before = pool.webs[row], pool.keys[row]
        for side, other_side in _cuts(symptoms, row):
            sums = [pool.append_sum([row, *members]) for members in (side, other_side)]
            lighter = pool.by_weight(sums)[0]
            pool.webs[row], pool.keys[row] = pool.webs[lighter], pool.keys[lighter]
        changed = _symptoms(pool, everything)
        if len(still_spoiled := _unsplittable(changed)) < len(spoiled):
            symptoms, spoiled = changed, still_spoiled
        else:
            pool.webs[row], pool.keys[row] = before


def decoding_cost(pool: WebPool, rows: Sequence[int], volumes: Array) -> tuple[float, ...]:
    """Lower is better: the volume of the faults that do not split into edges, then the model's size."""
    columns = [frozenset(column) for column in gf2.to_rows(gf2.transpose(pool.matrix(rows)))]
    spoiled = set(_unsplittable(set(columns)))
    if len(spoiled) > _MOST_SPOILED * len(set(columns)):
        return math.inf, sum(map(len, columns))
    return int(volumes[[column in spoiled for column in columns]].sum()), sum(map(len, columns))


def _symptoms(pool: WebPool, rows: Sequence[int]) -> set[Symptom]:
    return {frozenset([rows[index] for index in column]) for column in gf2.to_rows(gf2.transpose(pool.matrix(rows)))}


def _unsplittable(symptoms: set[Symptom]) -> list[Symptom]:
    """The symptoms that are neither an edge nor two edges."""
    return [
        symptom
        for symptom in symptoms
        if len(symptom) > 4
        or len(symptom) > 2
        and not any(frozenset(pair) in symptoms and symptom - {*pair} in symptoms for pair in combinations(symptom, 2))
    ]


def _cuts(symptoms: set[Symptom], row: int) -> list[tuple[list[int], list[int]]]:
    """In each connected part of the others' graph that `row` cuts in two, the two sides."""
    at_boundary = {next(iter(rest)) for symptom in symptoms if len(rest := symptom - {row}) == 1}
    neighbours: dict[int, list[tuple[int, bool]]] = defaultdict(list)
    for symptom in symptoms:
        # Two boundary faults together look like an edge, but do not tie their ends to one side.
        if len(ends := symptom - {row}) == 2 and not ends <= at_boundary:
            first, second = ends
            neighbours[first].append((second, row in symptom))
            neighbours[second].append((first, row in symptom))
    sides: dict[int, bool] = {}
    cuts = []
    for start in sorted(neighbours):
        if start in sides:
            continue
        sides[start], part, consistent = False, [start], True
        for detector in part:
            for other, crossed in neighbours[detector]:
                if other not in sides:
                    sides[other] = sides[detector] ^ crossed
                    part.append(other)
                consistent &= sides[other] == sides[detector] ^ crossed
        if consistent and any(sides[detector] for detector in part):
            cuts.append(([each for each in part if sides[each]], [each for each in part if not sides[each]]))
    return cuts
