"""The exact probability of every outcome of a small model, to measure a decoder against the best possible one.

Detectors and observables are linear in the faults, so one number of `rank` bits holds all that a shot shows. Each
channel in turn moves probability between those numbers. Cases that exclude one another move it together, so nothing
is approximated. Maximum likelihood answers each syndrome with its likeliest observables, and no decoder fails less.
"""

from typing import Any

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import express, independent_rows
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.mechanisms import Mechanisms
from ftmaps.complexes.noise import INDEPENDENT, Noise, odd_probabilities

_MOST_RANK = 22  # The table then takes 32 MB.
_MOST_WORK = 2**27  # Entries of the table times cases: about half a second.
_FIRST_BATCH, _MOST_DECODED = 64, 2**14  # Syndromes. The slowest decoders take a few seconds over the latter.


class OutcomeTable:
    """`chances[s, o]` is the probability that a shot is kept, has syndrome s and flips the observables o."""

    def __init__(self, mechanisms: Mechanisms, noise: Noise, mask: Array | None, basis: list[int]) -> None:
        self.num_detectors = mechanisms.detectors.shape[1]
        webs = gf2.transpose(gf2.join(mechanisms.detectors, mechanisms.observables))
        self.syndrome_bits = sum(row < self.num_detectors for row in basis)
        # Each detector and observable as a mask over the bits of an outcome.
        self.masks = np.array(
            [sum(1 << term for term in terms or ()) for terms in express(webs, webs[basis])], np.int64
        )
        keys = np.append(webs[basis].T.astype(np.int64) @ (1 << np.arange(len(basis))), 0)
        chances = _distribution(keys[mechanisms.owners], noise, len(basis))
        self.chances = chances.reshape(-1, 1 << self.syndrome_bits).T.copy()
        for detector in () if mask is None else np.flatnonzero(mask):
            self.chances[np.bitwise_count(np.arange(len(self.chances)) & self.masks[detector]) % 2 == 1] = 0
        self.lost = np.sort(self.chances, axis=1)[:, :-1].sum(axis=1)

    @staticmethod
    def of(mechanisms: Mechanisms, noise: Noise, mask: Array | None) -> "OutcomeTable | None":
        """None if the model is too large to enumerate."""
        webs = gf2.transpose(gf2.join(mechanisms.detectors, mechanisms.observables))
        if not mechanisms.observables.nnz or np.count_nonzero(gf2.weights(webs)) > 4 * _MOST_RANK:
            return None
        basis = independent_rows(webs)
        cases = len(mechanisms) + np.count_nonzero(noise.channels != INDEPENDENT)
        fits = len(basis) <= _MOST_RANK and int(cases) << len(basis) <= _MOST_WORK
        return OutcomeTable(mechanisms, noise, mask, basis) if fits else None

    @property
    def kept(self) -> float:
        """The probability that a shot is kept."""
        return float(self.chances.sum())

    @property
    def least_failure(self) -> float:
        """The probability that a shot is kept and maximum likelihood fails on it."""
        return float(self.lost.sum())

    def failure_bounds(self, decoder: Any, level: float) -> tuple[float, float]:
        """Bounds on the same for a compiled decoder. Syndromes are decoded until both lie on one side of `level`."""
        totals = self.chances.sum(axis=1)
        order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
        done, failed = 0, 0.0
        while True:
            batch = order[done : max(4 * done, _FIRST_BATCH)]
            done, failed = done + len(batch), failed + (self._failure(decoder, batch) if len(batch) else 0)
            low, high = failed + self.lost[order[done:]].sum(), failed + totals[order[done:]].sum()
            if not low <= level < high or done >= _MOST_DECODED:
                return float(low), float(high)

    def _failure(self, decoder: Any, syndromes: Array) -> float:
        def packed(outcomes: Array, masks: Array) -> Array:
            return np.packbits(np.bitwise_count(outcomes[..., None] & masks) & 1, axis=-1, bitorder="little")

        events = packed(syndromes, self.masks[: self.num_detectors])
        guesses = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        rows, flips = np.nonzero(self.chances[syndromes])
        truths = packed(syndromes[rows] | flips << self.syndrome_bits, self.masks[self.num_detectors :])
        return float(self.chances[syndromes[rows], flips][(truths != guesses[rows]).any(axis=1)].sum())


def _distribution(keys: Array, noise: Noise, rank: int) -> Array:
    """Case i of the noise adds `keys[i]` to the outcome."""
    chances, outcomes = np.zeros(1 << rank), np.arange(1 << rank)
    chances[0] = 1
    acting = (keys > 0) & (noise.probabilities > 0)
    alone = acting & (noise.channels == INDEPENDENT)
    distinct, groups = np.unique(keys[alone], return_inverse=True)
    channels = [
        ([key], [rate])
        for key, rate in zip(
            distinct, odd_probabilities(noise.probabilities[alone], groups, len(distinct)), strict=True
        )
    ]
    for channel in np.unique(noise.channels[acting & ~alone]):
        own = acting & (noise.channels == channel)
        channels.append((keys[own].tolist(), noise.probabilities[own].tolist()))
    for own_keys, rates in channels:
        moved = [rate * chances[outcomes ^ key] for key, rate in zip(own_keys, rates, strict=True)]
        chances = sum(moved, max(1 - sum(rates), 0) * chances)
    return chances
