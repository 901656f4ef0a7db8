"""Find the detectors that herald an erasure. They say which errors are likely, and are no parity to match."""

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.elimination import Span
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.mechanisms import Mechanisms
from ftmaps.complexes.noise import Noise
from ftmaps.support.errors import listing, warn

_MOST_CASES = 16  # Those of two erased qubits.


def untagged_heralds(complex_: ChainComplex, noise: Noise) -> Array:
    """Detectors that act as heralds though the source does not call them so. They are only pointed out.

    Each is flipped by every case of some exclusive channels, and by one such case alone. Any other error that flips it
    flips nothing else, like a false alarm.
    """
    cases = np.flatnonzero(noise.chained & (noise.probabilities > 0))
    if not cases.size:
        return np.zeros(0, int)
    _, channels, sizes = np.unique(noise.channels[cases], return_inverse=True, return_counts=True)
    symptoms = gf2.product(noise.vectors, complex_.listed_webs.T)
    flipped = symptoms[cases][:, : complex_.num_detectors].astype(np.int32)
    counts = (gf2.unit_rows(channels, len(sizes)).T @ flipped).tocoo()
    whole = (counts.data == sizes[counts.row]) & (sizes[counts.row] > 1)
    found = np.intersect1d(counts.col[whole], flipped[gf2.weights(symptoms[cases]) == 1].indices)
    others = symptoms[~noise.chained & (gf2.weights(symptoms) > 1)]
    return np.setdiff1d(found, [*counts.col[~whole], *others.indices, *noise.heralds])


def guessed_heralds(mechanisms: Mechanisms) -> Array:
    """For an error model that tags none: the detectors that surely have a herald's shape, with a warning."""
    heralds = heralds_by_shape(mechanisms)[1]
    if len(heralds):
        warn(
            f"the error model does not say which detectors are heralds. By the shape of their errors, {len(heralds)} "
            f"were guessed to be: {listing([f'D{each}' for each in sorted(heralds)])}. Tag heralds as detector[herald]."
        )
    return np.sort(heralds)


def heralds_by_shape(mechanisms: Mechanisms) -> tuple[Array, Array]:
    """In a model that no longer knows its channels: the detectors that look like heralds, and those that surely are.

    With a herald's own detector taken away, its errors are the Paulis of a qubit or two.
    """
    symptoms = gf2.join(mechanisms.detectors, mechanisms.observables)
    users, found = gf2.transpose(mechanisms.detectors), []
    alone = np.unique(symptoms[gf2.weights(symptoms) == 1].indices)
    for detector in np.flatnonzero((gf2.weights(users) > 0) & (gf2.weights(users) <= _MOST_CASES)).tolist():
        rows = gf2.row(users, detector)
        if len(rows) not in (1, 3) and detector not in alone:
            continue
        span = Span(set(gf2.row(symptoms, row).tolist()) - {detector} for row in rows)
        is_even = np.ptp(mechanisms.probabilities[rows]) <= 1e-6 * mechanisms.probabilities[rows].max()
        if len(rows) <= 4 and len(span) <= min(2, max(len(rows) - 1, 1)) or len(rows) == 2 ** len(span) and is_even:
            found.append((not (is_even and len(rows) > 3), -len(rows), detector))
    taken, heralds, sure = np.zeros(len(mechanisms), bool), [], []
    for unsure, _, detector in sorted(found):
        if not taken[rows := gf2.row(users, detector)].any():
            taken[rows] = True
            heralds.append(detector)
            sure.append(not unsure)
    return np.array(heralds, int), np.array(heralds, int)[np.array(sure, bool)]
