"""A pattern as a circuit: its maps to the cluster state complex, and ideal ends for sampling it."""

from collections.abc import Collection

import numpy as np
import stim
from scipy import sparse

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import noisy_circuit
from ftmaps.circuits.text import circuit_from_lines, confirmed
from ftmaps.circuits.writing import Tags
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex, Coordinates
from ftmaps.complexes.elimination import express, independent_rows
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.maps import Equivalence, match_signatures
from ftmaps.complexes.noise import Noise
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.scheduling import scheduled_lines
from ftmaps.mbqc.writing import cluster_lines
from ftmaps.support.errors import FtmapsError


def pattern_maps(pattern: Pattern) -> Equivalence:
    """The maps between the spacetime complex of a pattern's circuit and its cluster state complex.

    >>> import ftmaps
    >>> pattern = ftmaps.Pattern(3, [(0, 1), (1, 2)], inputs=[0], outputs=[2])
    >>> bool(ftmaps.verify(ftmaps.pattern_maps(pattern)))
    True
    """
    spacetime, origins = pattern.realization
    webs, target = spacetime.complex.listed_webs, pattern.complex
    forward, _ = match_signatures(webs, gf2.take_columns(webs, origins))
    pull = gf2.unit_rows(forward, target.num_errors).T
    source = ChainComplex(
        spacetime.gauges,
        gf2.product(target.detectors, pull),
        gf2.product(target.observables, pull),
        nodes=spacetime.nodes,
        detector_coordinates=target.detector_coordinates,
    )
    return Equivalence.from_images(source, target, forward, origins)


def pattern_to_circuit(
    pattern: Pattern, noise: Noise | None = None, *, circuit_noise: float | None = None
) -> stim.Circuit:
    """`RX`, one boxed CZ network, the noise, `MX` and `MY`, and then the detectors and observables.

    Inputs and outputs get ideal ends: extra vertices that read their stabilizers and logical operators.
    With a rate `circuit_noise` instead, the gates are scheduled, and every operation but those of the ends is noisy.

    `noise` is on the pattern's complex.

    >>> import ftmaps
    >>> pattern = ftmaps.Pattern(3, [(0, 1), (1, 2)], inputs=[0], outputs=[2])
    >>> ftmaps.pattern_to_circuit(pattern).num_observables
    2
    """
    if circuit_noise is not None:
        if noise is not None:
            raise FtmapsError("give noise on the complex, or a circuit-level rate, but not both")
        return scheduled_circuit(pattern, NoiseSpec(circuit_noise))
    closed = with_ideal_ends(pattern)
    if noise is not None:
        noise = noise.transformed(gf2.unit_rows(range(pattern.complex.num_errors), closed.num_vertices))
    return circuit_from_lines(cluster_lines(closed, noise))


def scheduled_circuit(
    pattern: Pattern,
    spec: NoiseSpec,
    *,
    ideal: Collection[int] = (),
    inverted: Collection[int] = (),
    tags: Tags | None = None,
) -> stim.Circuit:
    """The cluster state gate by gate, under a model on gates: `uniform`, unless the spec names one.

    The `ideal` vertices have no noise, like those of the ends.
    """
    if spec.rate is None:
        raise FtmapsError("a source's noise is not carried to the gates of its cluster state, so give a rate: --noise")
    closed = with_ideal_ends(pattern)
    noiseless = {*ideal, *range(pattern.num_vertices, closed.num_vertices)}
    lines = scheduled_lines(
        closed, noiseless, reuse=closed is pattern and pattern.is_compiled, inverted=inverted, tags=tags
    )
    return noisy_circuit(confirmed(circuit_from_lines(lines)), spec.on_gates())


def with_ideal_ends(pattern: Pattern) -> Pattern:
    """A pattern without ports that has the same webs. Error node i becomes its vertex i.

    The X node of each port becomes a vertex next to it. For each independent way in which the webs meet
    the ports, one more vertex cancels what they leave there.
    """
    ports, size = [*pattern.inputs, *pattern.outputs], pattern.num_vertices
    if not ports:
        return pattern
    complex_ = pattern.complex
    webs, virtual = complex_.listed_webs, size + np.arange(len(ports))
    physical = gf2.take_columns(webs, ports)
    chosen = independent_rows(physical)
    basis, first = physical[chosen], size + len(ports)
    # Webs commute across both ends together, which makes this symmetric.
    among = gf2.product(basis, webs[chosen][:, size:].T).tocoo()
    attached = basis.tocoo()
    edges = [
        pattern.edges,
        np.column_stack([ports, virtual]),
        np.column_stack([attached.col + size, attached.row + first]),
        np.column_stack([among.row, among.col])[among.row < among.col] + first,
    ]
    webs = gf2.join(webs, gf2.from_rows([terms or () for terms in express(physical, basis)], len(chosen)))
    ends = pattern.coordinates[ports].copy()
    ends[:, -1:] += np.repeat([-1, 1], [len(pattern.inputs), len(pattern.outputs)])[:, None]
    return Pattern(
        first + len(chosen),
        np.vstack(edges),
        y_measured=[*pattern.y_measured, *(among.row[among.row == among.col] + first)],
        discarded=pattern.discarded,
        probed=pattern.probed,
        coordinates=np.vstack([pattern.coordinates, ends, (basis @ ends / gf2.weights(basis)[:, None]).round(3)]),
        detectors=webs[: complex_.num_detectors],
        observables=webs[complex_.num_detectors :],
        detector_coordinates=complex_.detector_coordinates,
    )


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
