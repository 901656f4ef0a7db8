"""Tell the logical observables of a circuit from its detectors.

Both are deterministic parities, so this is a judgement. It rests on locality: a detector compares results
that are near in time, and an observable outlasts the detectors around it.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import Span
from ftmaps.algebra.gf2 import Array
from ftmaps.webs.timing import LONGER, Timing

_MUCH_LONGER = 2.5
_HEAVIER = 1.4
_WATCHED = 0.4
_MOST_LOGICAL = 0.15  # The largest share of the checks that their weight alone may mark as logical.


@dataclass
class Separation:
    """Rows of the pool. `declared` stand in for the declared observables; `undeclared` look like more."""

    declared: list[int] = field(default_factory=list)
    undeclared: list[int] = field(default_factory=list)
    unsettled: list[int] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)  # Observables that are others plus detectors.


def separate(timing: Timing, given: Sequence[int], basis: Sequence[int], observables: Sequence[int]) -> Separation:
    """Choose which rows of a basis are logical. Rows in `given` are known to be detectors."""
    pool, result = timing.pool, Separation()
    outliers = (_heaviest if timing.timeless else _longest)(timing, basis, [*given, *basis])
    span = Span()
    for row in given:
        span.add(pool.keys[row])
    for row in basis:
        span.add(pool.keys[row], [row])
    pivots: dict[int, set[int]] = {}
    for number, observable in enumerate(observables):
        outside, terms = span.reduce(pool.keys[observable])
        if outside:
            continue  # It reads Pauli targets, so it is no parity of records.
        overlapping = [pivot for pivot in pivots if pivot in terms]
        for pivot, others in pivots.items():
            if pivot in terms:
                terms = terms ^ others
        if not terms:
            continue
        if overlapping and outliers.issuperset(overlapping) and outliers.isdisjoint(terms):
            result.repeated.append(number)
            continue
        pivot, rivals = _most_logical(timing, pool.keys[observable], terms, outliers)
        pivots[pivot] = terms
        result.unsettled += [pivot, *rivals] if rivals else []
    result.declared = list(pivots)
    spare = [row for row in basis if row in outliers and row not in pivots]
    # Where observables are declared, a spare row that ends early is more often a long detector, as in a merge.
    result.undeclared = [row for row in spare if timing.crosses[row] or not observables]
    result.unsettled += [row for row in spare if observables and not timing.crosses[row]]
    if not outliers or timing.timeless and not outliers.issuperset(pivots):
        result.unsettled += [row for row in basis if timing.crosses[row]]
        if not observables:
            result.unsettled += heapq.nlargest(3, basis, key=lambda row: timing.weights[row])
    if set(result.unsettled) <= {*result.declared, *result.undeclared}:
        result.unsettled = []
    if timing.timeless and result.undeclared:
        result.unsettled += heapq.nlargest(len(outliers) + 3, basis, key=lambda row: timing.weights[row])
    result.unsettled = sorted(set(result.unsettled), key=lambda row: (-timing.spreads[row], -timing.weights[row], row))
    return result


def _heaviest(timing: Timing, rows: Sequence[int], others: Sequence[int]) -> set[int]:
    """The few rows above a clear gap in weight. Where nothing lasts longer, this is all there is to go by."""
    weights = np.sort(timing.weights[others])[::-1][: 1 + max(2, int(_MOST_LOGICAL * len(others)))]
    gaps = np.flatnonzero(weights[:-1] >= _HEAVIER * weights[1:])
    return {row for row in rows if timing.weights[row] >= weights[gaps[-1]]} if gaps.size else set()


def _longest(timing: Timing, rows: Sequence[int], others: Sequence[int]) -> set[int]:
    """The rows that outlast every overlapping check, other such rows aside."""
    own, near, _ = timing.pool.overlaps(rows, others)
    size, spans, spreads = len(timing.spans), timing.spans, timing.spreads
    # In a short circuit, a check must run from end to end, and have a shorter neighbour.
    outlasted = (timing.starts[near] <= timing.starts[own]) & (timing.ends[near] > timing.ends[own])
    whole = timing.rooted & timing.crosses
    whole &= np.bincount(own, outlasted & (spreads[near] < spreads[own]), size) == 0
    whole &= np.bincount(own, spans[own] >= LONGER * spans[near], size) > 0
    beaten = (spreads[own] >= LONGER * spreads[near]) & (whole[own] | (spans[own] >= _MUCH_LONGER * spans[near]))
    # A detector outlasts a flag too, but the flag watches only a small part of it.
    candidates = _watched_share(timing, own[beaten], near[beaten]) >= _WATCHED
    # Rows that fail to beat a neighbour stay candidates only for as long as that neighbour is one.
    while True:
        failing = np.bincount(own, ~beaten & ~candidates[near], size) > 0
        supported = np.bincount(own, beaten & ~candidates[near], size) > 0
        if not (candidates & failing).any():
            return set(np.flatnonzero(candidates & supported).tolist())
        candidates &= ~failing


def _watched_share(timing: Timing, own: Array, near: Array) -> Array:
    """How much of each row's volume in spacetime lies within the rows that it is paired with."""
    size = len(timing.spans)
    webs = timing.pool.matrix(range(size)).astype(bool)
    pairs = gf2.from_entries(own, near, (size, size)).astype(bool)
    return np.asarray(webs.multiply(pairs @ webs) @ timing.volumes / np.maximum(webs @ timing.volumes, 1))


def _most_logical(
    timing: Timing, observable: frozenset[int], terms: set[int], outliers: set[int]
) -> tuple[int, list[int]]:
    """The term of an observable to set aside, and others with as good a claim."""
    if marked := terms & outliers:
        return max(marked, key=lambda row: (timing.spreads[row] * (not timing.timeless), timing.weights[row], row)), []
    if timing.timeless:
        return max(terms, key=lambda row: (timing.weights[row], row)), []
    longest = max(terms, key=lambda row: timing.spans[row])
    others = terms - {longest}
    if timing.crosses[longest] and all(timing.spans[row] < timing.spans[longest] for row in others):
        return longest, []
    # The term that matters reads the observable out: it ends last, and on one of its records.
    reading = [row for row in terms if timing.pool.keys[row] & observable] or list(terms)
    last = max(timing.ends[row] for row in reading)
    late = [row for row in reading if timing.ends[row] + timing.spans[row] / 4 >= last]
    best = max(late, key=lambda row: (timing.spreads[row], timing.weights[row], row))
    return best, sorted(row for row in late if row != best and LONGER * timing.spreads[row] >= timing.spreads[best])
