"""Shots as lists of faults, drawn at a model's own noise or with the odds of every fault multiplied by one factor."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.noise import INDEPENDENT, Noise, odd_probabilities
from ftmaps.decoding import shot_kernels
from ftmaps.support.compiling import run_compiled
from ftmaps.support.errors import FtmapsError


class Draw(NamedTuple):
    """What `shot_kernels.redraw` needs for each channel."""

    hazards: Array
    removals: Array
    replaces: bool
    window: int = 0


class FaultSampler:
    """The faults that flip an observable or one of the `watched` detectors. Nothing is approximated.

    Independent cases that flip the same are one fault, and cases that exclude one another share a channel. A fault is
    a departure from its channel's likeliest outcome, and has the `odds` against that. `case_shares[f, j]` is the part
    of fault f that comes from case j of the noise.
    """

    def __init__(self, complex_: ChainComplex, noise: Noise, watched: Array) -> None:
        self.num_detectors, self.num_observables = complex_.num_detectors, complex_.num_observables
        self.event_bytes = (self.num_detectors + 7) // 8
        width = 8 * (self.event_bytes + (self.num_observables + 7) // 8)
        bits = np.full(self.num_detectors, -1)
        bits[watched] = watched
        bits = np.append(bits, 8 * self.event_bytes + np.arange(self.num_observables))
        by_node = gf2.product(gf2.transpose(complex_.listed_webs), gf2.unit_rows(bits, width))
        classes = gf2.group_keys(gf2.fingerprints(noise.vectors, gf2.fingerprints(by_node)))[0]
        cases = np.flatnonzero((classes >= 0) & (noise.probabilities > 0))
        rates, classes = noise.probabilities[cases], classes[cases].astype(np.int64)
        owners = np.where(noise.channels[cases] == INDEPENDENT, -1 - classes, noise.channels[cases])
        _, firsts, faults = np.unique(owners * (len(noise) + 1) + classes, return_index=True, return_inverse=True)
        sums = np.bincount(faults, rates, len(firsts))
        chances = np.where(owners[firsts] < 0, odd_probabilities(rates, faults, len(firsts)), sums)
        channels = np.unique(owners[firsts], return_inverse=True)[1]
        symptoms = gf2.product(noise.vectors[cases[firsts]], by_node)
        symptoms, odds, usual = _against_the_likeliest(symptoms, chances, channels)
        kept = np.flatnonzero(odds > 0)
        self.symptoms, self.odds, self.usual = symptoms[kept], odds[kept], np.packbits(usual, bitorder="little")
        self.channels = np.unique(channels[kept], return_inverse=True)[1].astype(np.int64)
        self.channel_odds = np.bincount(self.channels, self.odds)
        self.firsts = np.searchsorted(self.channels, np.arange(len(self.channel_odds) + 1))
        self.case_shares = sparse.csr_array((rates / sums[faults], (faults, cases)), (len(firsts), len(noise)))[kept]
        self._summed_odds = _running_sums(self.odds, self.firsts)
        self._table = self.symptoms.indptr.astype(np.int64), self.symptoms.indices.astype(np.int64)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"case_shares": None}  # It is large, and a worker has no use for it.

    def __len__(self) -> int:
        return len(self.odds)

    @property
    def detectors(self) -> Matrix:
        """Row f is what fault f flips."""
        return self.symptoms[:, : self.num_detectors]

    @property
    def observables(self) -> Matrix:
        """Likewise."""
        return self.symptoms[:, 8 * self.event_bytes :][:, : self.num_observables]

    def chances(self, boost: float) -> Array:
        """The probability that each channel has a fault, with all odds multiplied by exp(`boost`)."""
        odds = self.channel_odds * np.exp(boost)
        return np.asarray(odds / (1 + odds))

    def log_no_fault(self, boost: float) -> float:
        """The logarithm of the probability that no channel has one."""
        return -float(np.log1p(self.channel_odds * np.exp(boost)).sum())

    def blank(self, count: int, boost: float, more: int = 0) -> Array:
        """Shots without faults. They have room for `more` than a shot has but once in 10^20."""
        mean = self.chances(boost).sum()
        return np.zeros((count, 2 + min(int(mean + 10 * mean**0.5) + 24 + more, len(self.channel_odds))), np.int32)

    def filling(self, boost: float) -> Draw:
        """Draws the channels that have no fault yet."""
        hazards = np.append(0, np.cumsum(np.log1p(self.channel_odds * np.exp(boost))))
        return Draw(hazards, np.zeros(len(hazards)), False)

    def renewing(self, boost: float, share: float) -> Draw:
        """Draws a `share` of all channels again, which leaves the distribution of shots as it is."""
        firing = share * self.chances(boost)
        return Draw(np.append(0, np.cumsum(-np.log1p(-firing))), (share - firing) / (1 - firing), True)

    def renewing_a_stretch(self, boost: float, share: float) -> Draw:
        """The same for successive channels. Those are close in time, so they often spare the faults that matter."""
        hazards = self.filling(boost).hazards
        return Draw(hazards, np.ones(len(hazards)), True, 1 + int(share * len(hazards)))

    def draw(self, shots: Array, draw: Draw, rng: np.random.Generator) -> Array:
        """The same shots, changed in place."""
        run_compiled(shot_kernels.redraw, rng, shots, self.channels, self.firsts, self._summed_odds, *draw)
        return shots

    def swap(self, shots: Array, share: float, rng: np.random.Generator) -> Array:
        """The same shots, with some faults moved to a neighbour. That too leaves their distribution as it is."""
        run_compiled(shot_kernels.swap, rng, shots, share, self.channels, *self._table, *self._neighbours)
        return shots

    @cached_property
    def _neighbours(self) -> tuple[Array, Array, Array]:
        by_bit = gf2.transpose(self.symptoms)
        offsets, faults = by_bit.indptr.astype(np.int64), by_bit.indices.astype(np.int64)
        return offsets, faults, _running_sums(self.odds[faults], offsets)

    def outcomes(self, shots: Array) -> Array:
        """Each shot's detection events and then its flipped observables, both packed into bytes."""
        packed = np.tile(self.usual, (len(shots), 1))
        run_compiled(shot_kernels.add_symptoms, shots, *self._table, packed)
        return packed

    def judged(self, decoder: Any, outcomes: Array) -> tuple[Array, Array]:
        """Whether a compiled decoder gets each shot wrong, and whether it asks to discard it instead."""
        if not len(outcomes):
            return np.zeros(0, bool), np.zeros(0, bool)
        events, truth = np.ascontiguousarray(outcomes[:, : self.event_bytes]), outcomes[:, self.event_bytes :]
        guesses = np.asarray(decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events), np.uint8)
        if guesses.shape not in (truth.shape, (len(truth), truth.shape[1] + 1)):
            raise FtmapsError(f"the decoder returned predictions of shape {guesses.shape}, not {truth.shape}")
        discarded = np.asarray(guesses[:, truth.shape[1] :].any(axis=1))
        return (guesses[:, : truth.shape[1]] != truth).any(axis=1) & ~discarded, discarded


def listed_faults(shots: Array) -> tuple[Array, Array]:
    """For each fault of each shot: the shot's row, and the fault."""
    rows, places = np.nonzero(np.arange(1, shots.shape[1]) <= shots[:, :1])
    return rows, shots[rows, places + 1]


def _against_the_likeliest(symptoms: Matrix, chances: Array, channels: Array) -> tuple[Matrix, Array, Array]:
    """Symptoms and odds relative to each channel's likeliest outcome, and what those outcomes flip together."""
    nothing = 1 - np.bincount(channels, chances)
    nothing[nothing < 1e-14] = 0  # What rounding leaves of a channel that always fires.
    order = np.lexsort((-chances, channels))
    likeliest = order[np.searchsorted(channels[order], np.arange(len(nothing)))]
    is_usual = chances[likeliest] > nothing
    usual = likeliest[is_usual]
    others = np.where(is_usual, likeliest, -1)[channels]
    others[usual] = -1  # Such a fault now stands for its channel doing nothing.
    odds = chances.copy()
    odds[usual] = nothing[is_usual]
    odds /= np.maximum(nothing, chances[likeliest])[channels]
    flipped = np.bincount(symptoms[usual].indices, minlength=symptoms.shape[1]) % 2 == 1
    return gf2.add(symptoms, gf2.product(gf2.unit_rows(others, len(odds)), symptoms)), odds, flipped


def _running_sums(values: Array, offsets: Array) -> Array:
    """Within each group. One sum over all would lose the digits of a rare fault."""
    sums, starts, sizes = values.copy(), offsets[:-1], np.diff(offsets)
    for place in range(1, sizes.max(initial=0)):
        starts, sizes = starts[sizes > place], sizes[sizes > place]
        sums[starts + place] += sums[starts + place - 1]
    return sums
