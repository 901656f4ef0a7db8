"""The rule that tells a local parity from an extended one.

A detector is local in every direction. A parity is *extended* if it is longer in time, or wider in space, than each
local check that shares a fault with it, and those checks watch most of its faults.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import are_new
from ftmaps.complexes.gf2 import Array
from ftmaps.detectors.extents import Extents
from ftmaps.spacetime.light_bases import Key
from ftmaps.spacetime.stages import STAGES, logical_readouts

EXTENDED_WIDTH_RATIO = 2.0  # The merge of two patches of distance 3 is twice as wide as the checks around it.
DOUBTFUL_WIDTH_RATIO = (
    1.45  # A hexagon is 1.4 times as wide as a square, and the smallest 3-torus's plane 1.5 times a cube.
)
_WATCHED_SHARE = 0.75  # A merge of one round leaves the flips of its own results unwatched, which are up to a fifth.
_WATCHED_SHARE_IF_LONG = (
    0.5  # Less of a long parity is watched, where it passes through perfect ends. A flag watches less still.
)
_LONGER_RATIO = 1.25  # Depths vary by this much among local checks that are measured in turn.
_LONGEST_CHECK = 3  # In rounds. Over fewer, a check can last from end to end too.
_PASSES = 3  # Each chooses the basis again, with what looked extended put last. It settles within these.


class Reach(IntEnum):
    LOCAL = 0
    DOUBTFUL = 1
    EXTENDED = 2


class ParityClassification(NamedTuple):
    """A candidate's `row`, and the evidence on it.

    It is `paused` if it watches the very qubits of a local check, and so is that check across a gap.
    `watched` is the share of its faults that flip a local check. Its `span` is 0 unless it lasts throughout, and
    is then greater the later it ends and the earlier it starts.
    """

    row: int
    reach: int
    long: bool
    paused: bool
    watched: float
    span: float
    size: int


def ranked_basis(extents: Extents, keys: Sequence[Key]) -> list[ParityClassification]:
    """A basis among the candidates, from the most local to the most extended."""
    lasting = extents.lasts_throughout | (
        extents.durations >= EXTENDED_WIDTH_RATIO * max(np.median(extents.durations), 1)
    )
    suspect, rows = lasting & (extents.outliving >= _WATCHED_SHARE), np.zeros(0, int)
    suspect |= extents.spans == extents.spans.max()
    readouts = logical_readouts(extents.wiring.program)
    suspect |= [not readouts.isdisjoint(key) for key in keys]
    # Two forms of one observable can crowd out a detector. They come last in the next pass.
    for _ in range(_PASSES):
        order = np.lexsort((extents.weights, extents.widths, suspect))
        before, rows = rows, np.sort(order[are_new([keys[row] for row in order.tolist()])])
        if np.array_equal(before, rows):
            break
        classified = _classify(extents, rows)
        suspect[[each.row for each in classified if each.reach and not each.paused]] = True
        if len(rows) == len(keys):
            break
    return sorted(
        classified, key=lambda each: (0 if each.paused else each.reach, each.reach, each.long, each.span, each.size)
    )


def _classify(extents: Extents, rows: Array) -> list[ParityClassification]:
    pairs = _Neighbours(extents, rows)
    own, near, footprints = pairs.own, pairs.near, extents.footprints[rows]
    shapes = gf2.group_rows(footprints)[0]
    outlives, throughout = extents.outliving[rows] >= _WATCHED_SHARE, extents.lasts_throughout[rows]
    longer, heavier = pairs.ratios(extents.durations), pairs.ratios(extents.weights)
    # Depth alone can mislead, so it needs a second witness: the order on a wire, or the weight where data moves on.
    lasts = (longer > np.where(throughout[own], 1, _LONGER_RATIO)) & (
        outlives[own] | (heavier > 1) & (longer * heavier >= EXTENDED_WIDTH_RATIO * DOUBTFUL_WIDTH_RATIO)
    )
    # In the shortest experiments, all depths are equal.
    lasts |= (outlives & extents.spans_a_qubit[rows])[own] & ~outlives[near]
    # A check that hands over to its own repeat is local, however short its neighbours.
    lasts &= np.bincount(own, shapes[own] == shapes[near], len(rows))[own] == 0
    # One measurement is never wide, however many resets fix it. Nor is what fits on the qubits of a neighbour.
    wider = np.where(extents.records[rows][own] > 1, pairs.ratios(extents.widths), 0)
    close = np.flatnonzero(wider >= DOUBTFUL_WIDTH_RATIO)
    inside = gf2.weights(footprints[own[close]].multiply(footprints[near[close]]).tocsr())
    wider[close[inside == gf2.weights(footprints)[own[close]]]] = 0

    wide = pairs.standing_out(wider >= EXTENDED_WIDTH_RATIO, np.zeros(len(rows), bool), _WATCHED_SHARE)
    extended = pairs.standing_out(lasts, wide, _WATCHED_SHARE_IF_LONG)
    # Where data is teleported each round, checks last several, and an observable may only be the one that lasts all.
    whole = extents.end_to_end[rows] & (extents.durations[rows] >= _LONGEST_CHECK)
    lasts |= whole[own] & ~whole[near]
    extended = pairs.standing_out(lasts, extended, 1)
    long = extended & (pairs.watched_share(lasts & ~extended[near]) >= _WATCHED_SHARE_IF_LONG)
    extended = pairs.standing_out(wider >= EXTENDED_WIDTH_RATIO, extended, _WATCHED_SHARE)
    doubtful = pairs.standing_out(wider >= DOUBTFUL_WIDTH_RATIO, extended, 1)
    spans = np.where(extents.durations > 1, STAGES * extents.durations, extents.spans)  # Finer only where it must be.
    columns = (
        rows,
        extended.astype(int) + doubtful,
        long,
        doubtful & np.isin(shapes, shapes[~doubtful]),
        pairs.share_watched_by(~doubtful),
        np.where(throughout, extents.ends[rows] + spans[rows] / (spans.max() + 1), 0),
        extents.widths[rows] * extents.weights[rows],
    )
    return [ParityClassification(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


class _Neighbours:
    """Each pair (`own`, `near`) of parities that share a fault."""

    def __init__(self, extents: Extents, rows: Array) -> None:
        self.rows, self.faults = rows, extents.faults[rows].astype(bool)
        pairs = (self.faults @ self.faults.T).tocoo()
        self.own, self.near = pairs.row[pairs.row != pairs.col], pairs.col[pairs.row != pairs.col]

    def ratios(self, sizes: Array) -> Array:
        sizes = sizes[self.rows]
        return np.asarray(sizes[self.own] / np.maximum(sizes[self.near], 1))

    def watched_share(self, pairs: Array) -> Array:
        """How many of each parity's faults flip one of the neighbours that it is paired with."""
        neighbours = gf2.from_entries(self.own[pairs], self.near[pairs], (len(self.rows),) * 2).astype(bool)
        watched = self.faults.multiply(neighbours @ self.faults).tocsr()
        return np.asarray(gf2.weights(watched) / gf2.weights(self.faults))

    def share_watched_by(self, watchers: Array) -> Array:
        """The same where each parity is paired with all of its neighbours among the `watchers`."""
        counts, sizes = self.faults.T @ watchers.astype(int), gf2.weights(self.faults)
        once, twice = (self.faults @ (counts > least).astype(int) for least in (0, 1))
        return np.asarray(np.where(watchers, twice, once) / sizes)

    def standing_out(self, beats: Array, known: Array, share: float) -> Array:
        """The largest set, with the `known` ones, that beat and are watched by their neighbours outside it."""
        chosen = known | (self.watched_share(beats & ~known[self.near]) >= share)
        while (new := chosen & ~known).any():
            outside = ~chosen[self.near]
            failing = new & (np.bincount(self.own, outside & ~beats, len(known)) > 0)
            if not failing.any():
                failing = new & (self.share_watched_by(~chosen) < share)
                if not failing.any():
                    break
            chosen &= ~failing
        return np.asarray(chosen)
