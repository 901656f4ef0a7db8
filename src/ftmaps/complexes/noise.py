"""Noise as channels over error vectors, which a map can carry exactly."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import KINDS, ChainComplex
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.support.errors import FtmapsError, check_probability, unknown_name

INDEPENDENT = -1


@dataclass(frozen=True, eq=False, repr=False)
class Noise:
    """A list of cases: row i of `vectors` is a set of error nodes that flip with `probabilities[i]`.

    Cases are independent where `channels` is -1. Successive cases that share another number exclude one
    another. `chained` marks those from `ELSE_CORRELATED_ERROR`, which Stim approximates in its own way.
    `heralds` are the numbers of the detectors that only announce cases, as that of an erasure does.
    """

    vectors: Matrix
    probabilities: Array
    channels: Array
    chained: Array
    heralds: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        lengths = [len(self.probabilities), len(self.channels), len(self.chained)]
        if set(lengths) != {self.vectors.shape[0]}:
            raise FtmapsError(f"noise with {self.vectors.shape[0]} vectors has columns of lengths {lengths}")
        if len(self):
            check_probability(self.probabilities.min(), "the rate of a case")
            check_probability(self.probabilities.max(), "the rate of a case")

    @staticmethod
    def independent(vectors: Any, probabilities: Any) -> "Noise":
        """Each row of `vectors` flips on its own."""
        matrix = gf2.as_matrix(vectors, "the noise vectors")
        rates = np.asarray(probabilities, dtype=float)
        rates = np.full(matrix.shape[0], rates) if rates.ndim == 0 else rates
        return Noise(matrix, rates, np.full(len(rates), INDEPENDENT), np.zeros(len(rates), bool))

    @staticmethod
    def uniform(complex_: ChainComplex, rate: float | Mapping[str, float]) -> "Noise":
        """Independent flips of every error node, at one rate or at a rate for each kind of node.

        Kinds that are not named do not flip. An idle wire flips once in each layer that it spans,
        and a constant record never does.
        """
        by_kind = rate if isinstance(rate, Mapping) else dict.fromkeys(KINDS, rate)
        for kind, value in by_kind.items():
            if kind not in KINDS:
                raise unknown_name("kind of node", kind, KINDS)
            check_probability(value, "the noise rate")
        nodes = complex_.nodes
        rates = np.array([by_kind.get(kind, 0.0) for kind in KINDS], dtype=float)[nodes.kinds]
        each_layer = np.repeat(np.arange(len(nodes)), nodes.spans)
        total = odd_probabilities(rates[each_layer], each_layer, len(nodes))
        noisy = np.flatnonzero(total)
        return Noise.independent(gf2.unit_rows(noisy, len(nodes)), total[noisy])

    def __len__(self) -> int:
        return len(self.probabilities)

    def take(self, cases: Array) -> "Noise":
        """Some of the cases, by their numbers or by a mask."""
        columns = self.vectors, self.probabilities, self.channels, self.chained
        vectors, probabilities, channels, chained = (column[cases] for column in columns)
        return Noise(vectors, probabilities, channels, chained, self.heralds)

    def beside(self, other: "Noise") -> "Noise":
        """This noise and another, independently."""
        channels = np.where(
            other.channels == INDEPENDENT, INDEPENDENT, other.channels + self.channels.max(initial=0) + 1
        )
        columns = (self.probabilities, other.probabilities), (self.channels, channels), (self.chained, other.chained)
        probabilities, channels, chained = map(np.concatenate, columns)
        heralds = tuple(sorted({*self.heralds, *other.heralds}))
        return Noise(gf2.stack(self.vectors, other.vectors), probabilities, channels, chained, heralds)

    def transformed(self, images: Matrix) -> "Noise":
        """The same channels, with each node replaced by its row of `images`."""
        check_noise_fits(self, images.shape[0])
        return replace(self, vectors=gf2.product(self.vectors, images))

    def __repr__(self) -> str:
        return f"<Noise: {len(self)} cases on {self.vectors.shape[1]} error nodes>"


def check_noise_fits(noise: Noise, num_errors: int) -> None:
    if noise.vectors.shape[1] != num_errors:
        raise FtmapsError(
            f"the noise is on {noise.vectors.shape[1]} error nodes, but the complex has {num_errors}. "
            "Carry it through the map first."
        )


def odd_probabilities(probabilities: Array, groups: Array, count: int) -> Array:
    """For each group of independent events, the probability that an odd number happen."""
    # 1 - 2p multiplies. Logarithms keep the digits of a small p, and the sign is counted apart.
    with np.errstate(divide="ignore"):
        logs = np.log1p(-2 * np.minimum(probabilities, 1 - probabilities))
    small = -np.expm1(np.bincount(groups, logs, count)) / 2
    result = np.where(np.bincount(groups, probabilities > 0.5, count) % 2, 1 - small, small)
    alone = np.bincount(groups, minlength=count)[groups] == 1
    result[groups[alone]] = probabilities[alone]
    return result + 0.0


def join_alike_cases(noise: Noise, classes: Array) -> Noise:
    """Add up the cases of an exclusive channel that share a class. Class -1 and chains are left alone."""
    cases = np.flatnonzero((noise.channels != INDEPENDENT) & ~noise.chained & (classes >= 0))
    if not cases.size:
        return noise
    keys = noise.channels[cases].astype(np.int64) * (classes.max() + 1) + classes[cases]
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    probabilities = noise.probabilities.copy()
    probabilities[cases] = 0
    probabilities[cases[firsts]] = np.minimum(np.bincount(groups, noise.probabilities[cases]), 1)
    return replace(noise, probabilities=probabilities)
