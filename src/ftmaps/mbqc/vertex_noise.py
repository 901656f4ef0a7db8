"""Flips and erasure of a cluster state's vertices."""

import numpy as np
from scipy import sparse

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.complexes.complex import ChainComplex, Coordinates
from ftmaps.complexes.noise import Noise
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.realization import with_ideal_ends


def vertex_flip_rate(spec: NoiseSpec) -> float:
    """Of a depolarized vertex, the Pauli that it is measured in does nothing."""
    if spec.name != "depolarizing":
        return spec.flip_rate
    return spec.flip_rate * (1 - 1 / (3 if spec.bias is None else 2 * (spec.bias + 1)))


def on_vertices(pattern: Pattern, spec: NoiseSpec, own: Noise | None = None) -> tuple[Pattern, Noise]:
    """The pattern's `own` noise, or else the model's flips; and its erasure.

    The herald of an erasure is one more vertex, with no edge and a detector of its own.
    """
    noise = Noise.uniform(pattern.complex, {"vertex": vertex_flip_rate(spec)}) if own is None else own
    if not spec.erasure_rate:
        return pattern, noise
    closed, erased = with_ideal_ends(pattern), np.setdiff1d(np.arange(pattern.num_vertices), pattern.discarded)
    count = len(erased)
    detectors, observables, places = with_heralds(closed.complex, count)
    heralded = Pattern(
        closed.num_vertices + count,
        closed.edges,
        y_measured=closed.y_measured,
        discarded=closed.discarded,
        probed=closed.probed,
        coordinates=np.vstack([closed.coordinates, closed.coordinates[erased]]),
        detectors=detectors,
        observables=observables,
        detector_coordinates=places,
    )
    width = heralded.num_vertices
    noise = noise.transformed(gf2.unit_rows(np.arange(pattern.complex.num_errors), width))
    return heralded, noise.beside(erasures(erased, closed.num_vertices + np.arange(count), width, spec.erasure_rate))


def with_heralds(complex_: ChainComplex, count: int) -> tuple[Matrix, Matrix, list[Coordinates]]:
    """The detectors, observables and coordinates, with so many more nodes that each have a detector of their own."""
    return (
        gf2.mod2(sparse.block_diag([complex_.detectors, gf2.identity(count)])),
        gf2.join(complex_.observables, gf2.zeros(complex_.num_observables, count)),
        [*complex_.detector_coordinates, *[()] * count],
    )


def erasures(nodes: Array, heralds: Array, width: int, rate: float) -> Noise:
    """Each herald flips at the rate, and half the time its node flips with it."""
    flipped = np.column_stack([np.full(len(nodes), -1), nodes]).ravel()
    vectors = gf2.add(gf2.unit_rows(np.repeat(heralds, 2), width), gf2.unit_rows(flipped, width))
    return Noise(
        vectors, np.full(len(flipped), rate / 2), np.repeat(np.arange(len(nodes)), 2), np.zeros(len(flipped), bool)
    )
