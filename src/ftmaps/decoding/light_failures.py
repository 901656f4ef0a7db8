"""Small sets of faults that a decoder gets wrong. They rule at low noise, and may be unseen near threshold."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.decoding import shot_kernels
from ftmaps.decoding.fault_sampler import FaultSampler, listed_faults
from ftmaps.support.compiling import run_compiled
from ftmaps.support.process import now

_MOST_PAIRS_AND_TRIPLES = 50_000  # All sets of two or three faults are tried if they are no more than this.
_MOST_PARTS = 30_000  # Of logical errors, the likeliest first.
_SUBSETS = 1024, 2**17, 2**21  # The fewest and most for one logical error, and for all. They may be drawn at random.
_SLACK = 1.5  # In log odds. A decoder that adds up equal explanations may lose a part a little lighter than half.
_BATCH = 512


class LightFailures:
    """Sets of faults that fail, as rows like a shot's. They may be all that there are, or a few.

    `redrawn_share` is the share of a failing shot's faults that can be drawn again while it often still fails.
    """

    def __init__(self, sets: Array, num_faults: int, half_distance: int, is_cut_short: bool) -> None:
        # Faults rise along a row, so the zeros that pad a short one sort it before those that go on from it.
        self.sets = np.ascontiguousarray(sets[np.lexsort(sets[:, :0:-1].T)])
        self.skips = np.zeros(self.sets.shape, np.int64)
        for place in range(2, sets.shape[1]):
            starts = np.flatnonzero(np.diff(self.sets[:, 1 : place + 1], axis=0).any(axis=1)) + 1
            self.skips[:, place] = np.append(starts, len(sets))[np.searchsorted(starts, np.arange(len(sets)), "right")]
        self.offsets = np.searchsorted(self.sets[:, 1], np.arange(num_faults + 1))
        self.redrawn_share, self.is_cut_short = 1.25 / max(half_distance, 2.5), is_cut_short
        self._rows, self._faults = listed_faults(self.sets)

    def counts_in(self, shots: Array) -> Array:
        """How many of the sets each shot holds."""
        counts = np.zeros(len(shots), np.int64)
        run_compiled(shot_kernels.count_subsets, shots, self.offsets, self.sets, self.skips, counts)
        return counts

    def draw(self, sampler: FaultSampler, shots: Array, boost: float, rng: np.random.Generator) -> Array:
        """Fill blank shots with one set each, and noise around it. Returns weights, by Karp and Luby's method.

        The weights of the shots that fail add up to the probability that a shot holds a set and fails.
        """
        logs = np.log(sampler.odds) + boost - np.log1p(sampler.channel_odds * np.exp(boost))[sampler.channels]
        running = np.cumsum(np.exp(np.bincount(self._rows, logs[self._faults])))
        chosen = np.searchsorted(running[:-1], running[-1] * (np.arange(len(shots)) + rng.random()) / len(shots))
        shots[:, : self.sets.shape[1]] = self.sets[chosen]
        return np.asarray(running[-1] / len(shots) / self.counts_in(sampler.draw(shots, sampler.filling(boost), rng)))


def find_light_failures(
    sampler: FaultSampler, fails: Callable[[Array], Array], errors: Sequence[Sequence[int]], deadline: float
) -> LightFailures:
    """Try all single faults, the halves of some logical `errors`, and in a small model all pairs and triples."""
    singles = np.argsort(-sampler.odds, kind="stable")[:, None]
    sizes = [size for size in (2, 3) if math.comb(len(sampler), size) <= _MOST_PAIRS_AND_TRIPLES]
    every = [np.array(list(combinations(range(len(sampler)), size)), int).reshape(-1, size) for size in sizes]
    found, is_cut_short = [np.zeros((0, 1), int)], False
    for faults in _batches([singles, *_halves(errors, np.log(sampler.odds), len(sizes) + 2), *every]):
        if is_cut_short := now() > deadline:
            break
        faults = faults[(np.diff(np.sort(sampler.channels[faults]), axis=1) > 0).all(axis=1)]
        shots = np.column_stack([np.full(len(faults), faults.shape[1]), faults]).astype(np.int32)
        found.append(shots[fails(shots)])
    width = max(2, *(each.shape[1] for each in found if len(each)), 0)
    sets = np.vstack([np.pad(each[:, :width], ((0, 0), (0, max(width - each.shape[1], 0)))) for each in found])
    half = (max(map(len, errors), default=0) + 1) // 2
    return LightFailures(sets.astype(np.int32), len(sampler), half, is_cut_short)


def _batches(groups: list[Array]) -> Iterator[Array]:
    return (group[start : start + _BATCH] for group in groups for start in range(0, len(group), _BATCH))


def _halves(errors: Sequence[Sequence[int]], log_odds: Array, fewest: int) -> list[Array]:
    """By their size, the parts of logical errors that are just unlikelier than the rest, and have `fewest` faults."""
    rng, found = np.random.default_rng(0), []
    for length in sorted(set(map(len, errors))):
        faults = np.array([error for error in errors if len(error) == length], int)
        count = int(np.clip(_SUBSETS[2] // len(faults), *_SUBSETS[:2]))
        masks = rng.random((count, length)) < rng.uniform(0.2, 0.6, (count, 1))  # A rare fault weighs as much as many.
        if 2**length <= count:
            masks = np.arange(2**length)[:, None] >> np.arange(length) & 1 == 1
        masks, costs = masks[masks.sum(axis=1) >= fewest], -log_odds[faults]
        own, half = costs @ masks.T, costs.sum(axis=1)[:, None] / 2
        cheapest = np.full(own.shape, np.inf)
        for place in range(length):
            np.minimum(cheapest, costs[:, place, None], out=cheapest, where=masks[:, place])
        rows, columns = np.nonzero((own > half - _SLACK) & (own - cheapest < half + _SLACK))
        best = np.argsort(own[rows, columns], kind="stable")[: 4 * _MOST_PARTS]
        rows, chosen = rows[best], masks[columns[best]]
        parts = gf2.from_runs(faults[rows][chosen], chosen.sum(axis=1), len(log_odds))
        found.append(parts[gf2.group_rows(parts)[1][:_MOST_PARTS]])
    parts = gf2.stack(gf2.zeros(0, len(log_odds)), *found)
    parts = parts[gf2.group_rows(parts)[1]]
    return [parts[gf2.weights(parts) == size].indices.reshape(-1, size) for size in np.unique(gf2.weights(parts))]
