"""A complex and its noise as independent error mechanisms."""

from dataclasses import dataclass, field

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.noise import INDEPENDENT, Noise, check_noise_fits, join_alike_cases, odd_probabilities


@dataclass(frozen=True, eq=False)
class Mechanisms:
    """Row i of `detectors` and of `observables` is what mechanism i flips. No two flip the same.

    `cases[i]` is a case of the noise that does so, and it is `elementary` if one error node does too.
    The model is `exact` unless some cases that exclude one another had to be treated as independent.
    Case j adds `rates[j]` to the mechanism `owners[j]`, which is -1 if it flips nothing.
    """

    detectors: Matrix
    observables: Matrix
    probabilities: Array
    cases: Array
    elementary: Array
    exact: bool
    owners: Array = field(default_factory=lambda: np.zeros(0, int))
    rates: Array = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.probabilities)


def find_mechanisms(complex_: ChainComplex, noise: Noise, repeats: Array | None = None) -> Mechanisms:
    """Case j counts as `repeats[j]` independent copies of itself."""
    check_noise_fits(noise, complex_.num_errors)
    symptoms = gf2.transpose(complex_.listed_webs)
    node_keys = gf2.fingerprints(symptoms)
    keys = gf2.fingerprints(noise.vectors, node_keys)
    classes, cases = gf2.group_keys(keys)
    rates = join_alike_cases(noise, classes).probabilities
    if repeats is not None:
        rates = _repeated(rates, repeats)
    seen = (classes >= 0) & (rates > 0)
    probabilities = odd_probabilities(rates[seen], classes[seen], len(cases))
    possible = probabilities > 0
    flipped = gf2.product(noise.vectors[cases[possible]], symptoms)
    exclusive = noise.channels[seen & (noise.channels != INDEPENDENT)]
    return Mechanisms(
        flipped[:, : complex_.num_detectors],
        flipped[:, complex_.num_detectors :],
        probabilities[possible],
        cases[possible],
        _are_among(keys[cases[possible], 0], node_keys[:, 0]),
        exact=len(np.unique(exclusive)) == len(exclusive),
        owners=np.append(np.where(possible, np.cumsum(possible) - 1, -1), -1).astype(np.int32)[classes],
        rates=rates,
    )


def _are_among(keys: Array, others: Array) -> Array:
    """`np.isin`, which is slow on many keys that are far apart."""
    order, others, found = np.argsort(keys), np.sort(others), np.zeros(len(keys), bool)
    found[order] = others.take(np.searchsorted(others, keys[order]), mode="clip") == keys[order]
    return found


def _repeated(rates: Array, repeats: Array) -> Array:
    """The probability that each event happens an odd number of times in so many tries."""
    with np.errstate(divide="ignore"):
        small = -np.expm1(repeats * np.log1p(-2 * np.minimum(rates, 1 - rates))) / 2
    return np.where(repeats == 1, rates, np.where((rates > 0.5) & (repeats % 2 == 1), 1 - small, small + 0.0))
