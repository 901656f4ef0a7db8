"""Check on random faults that a pair of maps keeps minimum-weight decoding."""

from dataclasses import dataclass

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.maps import ChainMap, Equivalence
from ftmaps.complexes.noise import Noise, check_noise_fits
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder
from ftmaps.support.process import now


@dataclass(frozen=True)
class DecodingComparison:
    """Of the `syndromes` decoded on both sides, a weight mismatch is one where the minimum weights differ,
    or a solution does not map to a lightest solution. A tie has lightest solutions in different logical
    classes, and is no failure."""

    syndromes: int
    weight_mismatches: int
    ties: int
    method: str


def compare_decoding(
    maps: Equivalence, noise: Noise, *, shots: int = 1000, time_limit: float | None = None, seed: int = 0
) -> DecodingComparison:
    """Draw faults on the source, push them through the map, and decode both sides at unit weights.

    The cases of the noise are drawn independently. Past `time_limit`, the syndromes done so far count.

    `noise` is on the source of the `maps`, and is drawn `shots` times from the `seed`.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> ftmaps.compare_decoding(ftmaps.reduce_complex(complex_), ftmaps.Noise.uniform(complex_, 0.1)).weight_mismatches
    0
    """
    check_noise_fits(noise, maps.source.num_errors)
    start = now()
    faults = _draw(noise, shots, np.random.default_rng(seed))
    sides = [maps.source, maps.target]
    syndromes = [
        gf2.product(errors, side.detectors.T)
        for errors, side in zip([faults, gf2.product(faults, maps.forward.f1.T)], sides, strict=True)
    ]
    decoders = [MinimumWeightDecoder(side) for side in sides]
    solutions: list[list[Array]] = []
    for shot in range(shots):
        left = None if time_limit is None else time_limit - (now() - start)
        if left is not None and left <= 0:
            break
        try:
            solutions.append(
                [
                    each.decode(rows[[shot]].toarray()[0], time_limit=left)
                    for each, rows in zip(decoders, syndromes, strict=True)
                ]
            )
        except TimeoutError:
            break
    done = len(solutions)
    before, after = (gf2.from_rows([pair[i] for pair in solutions], sides[i].num_errors) for i in (0, 1))
    wrong = gf2.weights(before) != gf2.weights(after)
    wrong |= _not_lightest(maps.forward, before, after) | _not_lightest(maps.backward, after, before)
    gap = gf2.add(gf2.product(before, maps.forward.f1.T), after)
    tied = gf2.weights(gf2.product(gap, maps.target.observables.T)) > 0
    return DecodingComparison(done, int(wrong.sum()), int((tied & ~wrong).sum()), decoders[0].method)


def _not_lightest(map_: ChainMap, solutions: Matrix, lightest: Matrix) -> Array:
    images = gf2.product(solutions, map_.f1.T)
    missed = gf2.weights(gf2.product(gf2.add(images, lightest), map_.target.detectors.T)) > 0
    return np.asarray(missed | (gf2.weights(images) != gf2.weights(lightest)))


def _draw(noise: Noise, shots: int, rng: np.random.Generator) -> Matrix:
    # A Poisson count with this mean is odd with the case's probability. Likelier cases become fair coins.
    means = -np.log1p(-2 * np.minimum(noise.probabilities, 0.499)) / 2
    cases = np.repeat(np.arange(len(noise)), rng.poisson(means * shots))
    happened = gf2.from_entries(rng.integers(max(shots, 1), size=len(cases)), cases, (shots, len(noise)))
    return gf2.product(happened, noise.vectors)
