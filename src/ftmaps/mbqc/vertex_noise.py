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
    closed, erased = (
        with_ideal_ends(pattern),
        np.setdiff1d(np.arange(pattern.num_vertices), [*pattern.discarded, *pattern.constants]),
    )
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
    return heralded, noise.beside(erasures(closed.complex, erased, spec.erasure_rate))


def with_heralds(complex_: ChainComplex, count: int) -> tuple[Matrix, Matrix, list[Coordinates]]:
    """The detectors, observables and coordinates, with so many more nodes that each have a detector of their own."""
    return (
        gf2.mod2(sparse.block_diag([complex_.detectors, gf2.identity(count)])),
        gf2.join(complex_.observables, gf2.zeros(complex_.num_observables, count)),
        [*complex_.detector_coordinates, *[()] * count],
    )


def erasures(complex_: ChainComplex, nodes: Array, rate: float) -> Noise:
    """On the complex `with_heralds` for these nodes: each herald flips at the rate, and half the time its node too."""
    count, width = len(nodes), complex_.num_errors + len(nodes)
    heralds, flipped = np.arange(complex_.num_errors, width), np.column_stack([np.full(count, -1), nodes]).ravel()
    return Noise(
        gf2.add(gf2.unit_rows(np.repeat(heralds, 2), width), gf2.unit_rows(flipped, width)),
        np.full(2 * count, rate / 2),
        np.repeat(np.arange(count), 2),
        np.zeros(2 * count, bool),
        tuple(range(complex_.num_detectors, complex_.num_detectors + count)),
    )
