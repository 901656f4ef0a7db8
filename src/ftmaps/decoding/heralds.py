"""Find the detectors that herald an erasure. They say which errors are likely, and are no parity to match."""

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import Span
from ftmaps.algebra.gf2 import Array
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.noise import INDEPENDENT, Noise
from ftmaps.decoding.mechanisms import Mechanisms

_MOST_CASES = 16  # Those of two erased qubits.


def herald_detectors(complex_: ChainComplex, noise: Noise) -> Array:
    """Those that every case of some exclusive channels flips, and nothing else does."""
    cases = np.flatnonzero((noise.channels != INDEPENDENT) & (noise.probabilities > 0))
    if not cases.size:
        return np.zeros(0, int)
    _, channels, sizes = np.unique(noise.channels[cases], return_inverse=True, return_counts=True)
    flipped = gf2.product(noise.vectors[cases], complex_.detectors.T).astype(np.int32)
    counts = (gf2.unit_rows(channels, len(sizes)).T @ flipped).tocoo()
    whole = (counts.data == sizes[counts.row]) & (sizes[counts.row] > 1)
    candidates = np.setdiff1d(counts.col[whole], counts.col[~whole])
    # The flip of a herald's own record is a false alarm, and leaves it a herald.
    others = noise.vectors[np.flatnonzero((noise.channels == INDEPENDENT) & (noise.probabilities > 0))]
    others = others[gf2.weights(gf2.product(others, complex_.detectors[candidates].T)) > 0]
    others = others[gf2.weights(gf2.product(others, complex_.listed_webs.T)) > 1]
    return np.asarray(candidates[gf2.weights(gf2.product(complex_.detectors[candidates], others.T)) == 0])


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
        span = Span()
        for row in rows:
            span.add(set(gf2.row(symptoms, row).tolist()) - {detector})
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
