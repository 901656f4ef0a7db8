"""A pattern as a circuit: its maps to the cluster state complex, and ideal ends for sampling it."""

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import express, independent_rows
from ftmaps.circuits.text import circuit_from_text
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.signatures import match_signatures
from ftmaps.mbqc.pattern import Pattern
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
    With a rate `circuit_noise` instead, the gates are scheduled, and every operation is noisy, there too.

    `noise` is on the pattern's complex.

    >>> import ftmaps
    >>> pattern = ftmaps.Pattern(3, [(0, 1), (1, 2)], inputs=[0], outputs=[2])
    >>> ftmaps.pattern_to_circuit(pattern).num_observables
    2
    """
    closed = with_ideal_ends(pattern)
    if noise is not None:
        if circuit_noise is not None:
            raise FtmapsError("give noise on the complex, or a circuit-level rate, but not both")
        noise = noise.transformed(gf2.unit_rows(range(pattern.complex.num_errors), closed.num_vertices))
    lines = cluster_lines(closed, "carried" if circuit_noise is None else "circuit", noise, circuit_noise)
    return circuit_from_text("\n".join(lines) + "\n")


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
