"""Searches for light logical errors among any faults: one exhaustive, one random."""

import time

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array, Matrix

_CHUNK_WORDS = 2_000_000


def _packed(matrix: Matrix) -> Array:
    """Rows as 64-bit words."""
    words, entries = np.zeros((matrix.shape[0], matrix.shape[1] // 64 + 1), np.uint64), matrix.tocoo()
    np.bitwise_or.at(words, (entries.row, entries.col // 64), np.uint64(1) << (entries.col % 64).astype(np.uint64))
    return words


class ExhaustiveSearch:
    """Grows errors one fault at a time, each time with a fault that flips the first fired detector.

    A lightest logical error can be grown so from any of its faults that flips an observable.
    """

    def __init__(self, detectors: Matrix, observables: Matrix) -> None:
        rarest_first = np.argsort(gf2.weights(gf2.transpose(detectors)), kind="stable")
        detectors = gf2.take_columns(detectors, rarest_first)
        self.flipping = gf2.transpose(detectors)
        self.words = detectors.shape[1] // 64 + 1
        self.symptoms = np.hstack([_packed(detectors), _packed(observables)])
        self.starts = np.flatnonzero(gf2.weights(observables))
        self.most_flips = int(gf2.weights(detectors).max(initial=0))
        self.keys = gf2.fingerprints(gf2.join(detectors, observables))

    def find(self, weight: int, deadline: float) -> list[int] | None:
        """A logical error of at most this weight, or None. Raises `TimeoutError` if it cannot finish."""
        return self._grow(self.symptoms[self.starts], self.starts[:, None], weight - 1, deadline)

    def _grow(self, states: Array, faults: Array, spare: int, deadline: float) -> list[int] | None:
        fired = np.bitwise_count(states[:, : self.words]).sum(axis=1)
        if (found := np.flatnonzero((fired == 0) & states.any(axis=1))).size:
            return list(faults[found[0]].tolist())
        viable = np.flatnonzero((fired > 0) & (fired <= spare * self.most_flips))
        viable = viable[gf2.group_keys(np.bitwise_xor.reduce(self.keys[faults[viable]], axis=1))[1]]
        viable = viable[np.argsort(fired[viable], kind="stable")]
        word = (states[viable, : self.words] != 0).argmax(axis=1)
        lowest = states[viable, word]
        pivots = 64 * word + np.bitwise_count((lowest & -lowest) - np.uint64(1))
        sizes = np.cumsum(gf2.weights(self.flipping)[pivots]) * states.shape[1] // _CHUNK_WORDS
        for chunk in np.split(np.arange(len(viable)), np.flatnonzero(np.diff(sizes)) + 1) if viable.size else ():
            if time.monotonic() > deadline:
                raise TimeoutError
            options = self.flipping[pivots[chunk]]
            parents = np.repeat(viable[chunk], gf2.weights(options))
            grown = np.column_stack([faults[parents], options.indices])
            if error := self._grow(states[parents] ^ self.symptoms[options.indices], grown, spare - 1, deadline):
                return error
        return None


def random_logical_error(detectors: Matrix, observables: Matrix, rng: np.random.Generator) -> list[int] | None:
    """The lightest logical error that one random information set shows, or None if there is no such error.

    Faults that flip few detectors are favoured for the set, as light errors are mostly made of them.
    """
    order = np.argsort(gf2.weights(detectors) * rng.random() + 3 * rng.random(detectors.shape[0]))
    rows, count = _packed(gf2.transpose(gf2.join(detectors, observables)[order])), detectors.shape[1]
    pivots = np.zeros(count, int)
    for index in range(count):
        if (words := np.flatnonzero(rows[index])).size:
            word = int(words[0])
            bit = rows[index, word] & -rows[index, word : word + 1]
            pivots[index] = 64 * word + int(bit[0]).bit_length() - 1
            others = np.flatnonzero(rows[:, word] & bit)
            rows[others[others != index], word:] ^= rows[index, word:]
    logical = np.flatnonzero(
        np.unpackbits(np.bitwise_or.reduce(rows[count:], axis=0).view(np.uint8), bitorder="little")
    )
    if not logical.size:
        return None
    weights = np.zeros(64 * rows.shape[1], np.int32)
    for row in rows[:count]:
        weights += np.unpackbits(row.view(np.uint8), bitorder="little")
    best = int(logical[np.argmin(weights[logical])])
    partners = pivots[(rows[:count, best // 64] >> np.uint64(best % 64)) & np.uint64(1) == 1]
    return list(order[np.append(partners, best)].tolist())
