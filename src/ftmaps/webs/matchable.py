"""Changes of basis that let more faults split into edges, though they make detectors heavier."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.webs.basis import WebPool

_ATTEMPTS = 12
_PENALTIES = np.array([0, 0, 0, 4, 1, *range(8, 200, 4)])  # By the number of detectors that a fault flips.
_MOST_SPOILED = 0.25  # Past this share of the faults, the code is not one for matching.

Symptom = frozenset[int]


def even_out(pool: WebPool, rows: Sequence[int], fixed: Sequence[int], volumes: Array) -> None:
    """Add detectors to one another while that turns faults that flip three, or five, into ones that split."""
    everything = [*rows, *fixed]
    for _ in range(_ATTEMPTS):
        webs = pool.matrix(everything).astype(np.int64)
        flips = gf2.weights(gf2.transpose(webs))
        now, more, fewer = (volumes * _PENALTIES[np.clip(flips + step, 0, len(_PENALTIES) - 1)] for step in (0, 1, -1))
        shared = webs[: len(rows)].multiply(fewer - more).tocsr() @ webs.T
        moves = shared.tocoo()
        changes = moves.data + (webs @ (more - now))[moves.col]
        gains = np.flatnonzero((changes < 0) & (moves.row != moves.col))
        touched: set[int] = set()
        for move in gains[np.argsort(changes[gains], kind="stable")]:
            row, other = everything[moves.row[move]], everything[moves.col[move]]
            if touched.isdisjoint(pool.webs[other]):
                touched |= pool.webs[other]
                pool.webs[row] ^= pool.webs[other]
                pool.keys[row] ^= pool.keys[other]
        if not touched:
            return


def slide_cuts(pool: WebPool, rows: Sequence[int], fixed: Sequence[int]) -> None:
    """Move each detector that spoils matching onto the boundary of the graph that the others form.

    A global check, such as the product of all edges of a Floquet code, cuts across the graph wherever it is
    lightest. Adding the detectors on one side of the cut slides it to where faults flip one detector.
    """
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
