"""The light vectors of a span, which do not depend on the basis that it is given in.

A vector that is no sum of lighter ones belongs to the span itself, so any renumbering between two spans keeps those.
A small span is enumerated. In a large one they are sought in random reduced forms, and the list is marked as unproved.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import BitSpan, independent_rows
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.support.process import now

_MOST_ENUMERATED_RANK = 16  # To list and sort 2^16 vectors takes a tenth of a second.
_MOST_BITS = 2**28  # One pass over a larger matrix takes seconds.
_PATIENCE = 60  # Passes in a row that find nothing. A check of weight 6 turns up in about one pass of ten.


def lightest_vectors(rows: Matrix, deadline: float) -> tuple[Matrix, bool]:
    """The vectors that are not sums of lighter ones, and whether the list is proved. It spans the rows either way."""
    if rows.shape[0] * rows.shape[1] > _MOST_BITS:
        return rows, False
    packed = np.packbits(rows.toarray(), axis=1, bitorder="little")
    basis = packed[independent_rows(rows)]
    if exact := len(basis) <= _MOST_ENUMERATED_RANK:
        span = [0]
        for vector in _integers(basis):
            span += [vector ^ each for each in span]
        kept = _irreducible(span, len(basis))
    else:
        kept = _searched(basis, set(_integers(packed)), deadline)
    supports = [_support(np.frombuffer(each.to_bytes(packed.shape[1], "little"), np.uint8)).tolist() for each in kept]
    return gf2.from_rows(supports, rows.shape[1]), exact


def _searched(basis: Array, seen: set[int], deadline: float) -> list[int]:
    """A light vector is likely to be a row of the reduced form, if the pivots are chosen at random."""
    rng = np.random.default_rng(0)
    kept, idle = _irreducible(seen, len(basis)), 0
    while idle < _PATIENCE:
        for index, row in enumerate(basis):
            if now() > deadline:
                return kept
            support = _support(row)
            pivot = int(support[rng.integers(len(support))])
            others = np.flatnonzero(basis[:, pivot >> 3] & (1 << (pivot & 7)))
            basis[others[others != index]] ^= row
        light = np.bitwise_count(basis).sum(axis=1) <= kept[-1].bit_count()
        before = kept
        if new := set(_integers(basis[light])) - seen:
            seen |= new
            kept = _irreducible([*kept, *new], len(basis))
        idle = idle + 1 if kept == before else 0
    return _closed(kept, len(basis), deadline)


def _closed(kept: list[int], rank: int, deadline: float) -> list[int]:
    """Random pivots miss the heavy vectors, but those mostly differ from one another by a single light one."""
    pending = kept
    while pending:
        sums = set()
        for vector in pending:
            if now() > deadline:
                return kept
            weight = vector.bit_count()
            sums |= {vector ^ other for other in kept if (vector ^ other).bit_count() <= max(weight, other.bit_count())}
        before = set(kept)
        kept = _irreducible(before | sums, rank)
        pending = [vector for vector in kept if vector not in before]
    return kept


def _irreducible(vectors: Iterable[int], rank: int) -> list[int]:
    span, kept = BitSpan(), list[int]()
    for _, alike in groupby(sorted(vectors, key=int.bit_count), int.bit_count):
        if len(span.by_lead) == rank:
            break
        kept += (new := sorted(filter(span.reduce, alike)))
        for vector in new:
            span.add(vector)
    return kept


def _integers(packed: Array) -> Iterator[int]:
    return (int.from_bytes(row.tobytes(), "little") for row in packed)


def _support(row: Array) -> Array:
    return np.flatnonzero(np.unpackbits(row, bitorder="little").view(bool))
