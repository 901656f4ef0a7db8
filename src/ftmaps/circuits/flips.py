"""Noise on a complex as Stim text, and a circuit that samples a bare complex."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.circuits.tags import Tags
from ftmaps.circuits.text import circuit_from_text, numbers_text, tag_text
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.noise import INDEPENDENT, Noise, check_noise_fits, join_alike_cases, odd_probabilities
from ftmaps.support.memory import collector_paused


def noise_lines(
    complex_: ChainComplex, noise: Noise, images: Matrix, paulis: Sequence[str], tags: Tags | None = None
) -> list[str]:
    """Instructions that apply the noise. Row i of `images` lists the `paulis`, such as `Z3`, for node i."""
    check_noise_fits(noise, complex_.num_errors)
    if tags is None:
        return _tagged_lines(complex_, noise, images, paulis, "")
    # A chain's cases must stay together, so all take the tag of its first.
    starts = (noise.channels == INDEPENDENT) | (np.diff(noise.channels, prepend=INDEPENDENT) != 0)
    numbers = tags.cases[np.maximum.accumulate(np.where(starts, np.arange(len(noise)), 0))]
    return [
        line
        for number in np.unique(numbers)
        for line in _tagged_lines(complex_, noise.take(numbers == number), images, paulis, tag_text(tags.names[number]))
    ]


def _tagged_lines(complex_: ChainComplex, noise: Noise, images: Matrix, paulis: Sequence[str], tag: str) -> list[str]:
    if (noise.channels != INDEPENDENT).any():
        # Stim adds up the alike cases of a channel in its error model, but not those of a chain.
        symptoms = gf2.fingerprints(noise.vectors, gf2.fingerprints(gf2.transpose(complex_.listed_webs)))
        noise = join_alike_cases(noise, gf2.group_keys(symptoms)[0])
    classes, firsts = gf2.group_keys(gf2.fingerprints(noise.vectors, gf2.fingerprints(images)))
    acting = (classes >= 0) & (noise.probabilities > 0)
    alone = acting & (noise.channels == INDEPENDENT)
    rates = odd_probabilities(noise.probabilities[alone], classes[alone], len(firsts))

    def targets(cases: Array) -> list[str]:
        supports = gf2.to_rows(gf2.product(noise.vectors[cases], images))
        return [" ".join([paulis[index] for index in support]) for support in supports]

    values, which = np.unique(rates[rates > 0], return_inverse=True)
    texts = [f"{tag}({value!r})" for value in values.tolist()]
    singles, lines = defaultdict(list), []
    for index, product in zip(which.tolist(), targets(firsts[rates > 0]), strict=True):
        if " " in product:
            lines.append(f"E{texts[index]} {product}")
        else:
            singles[f"{product[0]}_ERROR{texts[index]}"].append(product[1:])
    lines[:0] = [f"{head} {' '.join(qubits)}" for head, qubits in singles.items()]

    chained = np.flatnonzero(acting & ~alone)
    current, unspent = INDEPENDENT, 1.0
    cases = noise.channels[chained].tolist(), noise.probabilities[chained].tolist(), targets(chained)
    for channel, rate, product in zip(*cases, strict=True):
        name, unspent = ("ELSE_CORRELATED_ERROR", unspent) if channel == current else ("E", 1.0)
        lines.append(f"{name}{tag}({rate / max(unspent, rate)!r}) {product}")
        current, unspent = channel, unspent - rate
    return lines


def parity_lines(complex_: ChainComplex, records: Matrix, tags: Tags | None = None) -> list[str]:
    """The detectors and observables, after the last measurement. Row i of `records` is listed web i."""
    names = [f"rec[{record}]" for record in range(-records.shape[1], 0)]
    labels = tags.detectors if tags else [""] * complex_.num_detectors
    heads = [
        f"DETECTOR{tag_text(tag)}{numbers_text(at)}"
        for tag, at in zip(labels, complex_.detector_coordinates, strict=True)
    ]
    own = [each or [""] for each in tags.observables] if tags else [[""]] * complex_.num_observables
    heads += [f"OBSERVABLE_INCLUDE{tag_text(each[0])}({index})" for index, each in enumerate(own)]
    more = [f"OBSERVABLE_INCLUDE[{tag}]({index})" for index, each in enumerate(own) for tag in each[1:]]
    return [
        " ".join([head, *[names[record] for record in row]])
        for head, row in zip(heads, gf2.to_rows(records), strict=True)
    ] + more


def instruction(name: str, targets: Sequence[int] | Array) -> list[str]:
    """One line, or none if there are no targets."""
    return [f"{name} {' '.join(map(str, np.asarray(targets).tolist()))}"] if len(targets) else []


@collector_paused()
def complex_to_circuit(complex_: ChainComplex, noise: Noise) -> stim.Circuit:
    """A circuit that samples a complex: one qubit for each noisy error node, flipped by the noise.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> ftmaps.complex_to_circuit(complex_, ftmaps.Noise.uniform(complex_, 0.1)).num_qubits
    8
    """
    check_noise_fits(noise, complex_.num_errors)
    noisy = np.zeros(complex_.num_errors, bool)
    noisy[noise.vectors.indices] = True
    noisy &= gf2.weights(gf2.transpose(complex_.listed_webs)) > 0
    qubits = np.arange(noisy.sum())
    images = gf2.unit_rows(np.where(noisy, np.cumsum(noisy) - 1, -1), len(qubits))
    lines = [
        *instruction("RX", qubits),
        *noise_lines(complex_, noise, images, [f"Z{qubit}" for qubit in qubits]),
        *instruction("MX", qubits),
        *parity_lines(complex_, gf2.product(complex_.listed_webs, images)),
    ]
    return circuit_from_text("\n".join(lines) + "\n")
