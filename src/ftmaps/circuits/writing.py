"""A complex as Stim text: its noise, its detectors and observables with their tags, and a circuit that samples it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import stim

from ftmaps.circuits.noise_models import HERALD
from ftmaps.circuits.program import Program
from ftmaps.circuits.rewriting import line_of
from ftmaps.circuits.text import circuit_from_lines, numbers_text, tag_text
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.noise import INDEPENDENT, Noise, check_noise_fits, join_alike_cases, odd_probabilities
from ftmaps.support.process import collector_paused

_BLOCK = 2**14  # Lines or targets that are held as separate strings at one time.


class Tags(NamedTuple):
    """Case i of the noise has the tag `names[cases[i]]`. An observable has one for each line that builds it."""

    names: list[str]
    cases: Array
    detectors: list[str]
    observables: list[list[str]]

    @staticmethod
    def of(program: Program, lines: Array) -> "Tags | None":
        """`lines` has the line of each case. None if nothing is tagged."""
        names, cases = ["", *sorted(set(program.tags.values()))], np.zeros(len(lines), np.int32)
        if program.tags:
            numbers = np.zeros(max(int(lines.max(initial=0)), *program.tags) + 1, np.int32)
            numbers[list(program.tags)] = [names.index(tag) for tag in program.tags.values()]
            cases = numbers[lines]
        detectors = [detector.tag for detector in program.detectors]
        observables = [list(program.observable_tags.get(index, ())) for index in range(len(program.observables))]
        return Tags(names, cases, detectors, observables) if cases.any() or any(detectors) or any(observables) else None


def detector_tags(count: int, tags: Tags | None, heralds: Sequence[int]) -> list[str]:
    """A file with no heralded channel can tell its heralds only by their tag, so each gets it if it has no other."""
    labels = list(tags.detectors) if tags else [""] * count
    for herald in heralds:
        labels[herald] = labels[herald] or HERALD
    return labels


def noise_lines(
    complex_: ChainComplex, noise: Noise, images: Matrix, paulis: Sequence[str], tags: Tags | None = None
) -> list[str]:
    """Runs of lines that apply the noise. Row i of `images` lists the `paulis`, such as `Z3`, for node i."""
    check_noise_fits(noise, complex_.num_errors)
    if tags is None:
        return _tagged_lines(complex_, noise, images, paulis, "")
    # A chain's cases must stay together, so all go where the tag of its first does.
    starts = (noise.channels == INDEPENDENT) | (np.diff(noise.channels, prepend=INDEPENDENT) != 0)
    numbers = tags.cases[np.maximum.accumulate(np.where(starts, np.arange(len(noise)), 0))]
    texts, lines = np.array([tag_text(name) for name in tags.names], object), []
    for number in np.unique(numbers):
        own = numbers == number
        lines += _tagged_lines(complex_, noise.take(own), images, paulis, texts[number], texts[tags.cases[own]])
    return lines


def _tagged_lines(
    complex_: ChainComplex,
    noise: Noise,
    images: Matrix,
    paulis: Sequence[str],
    tag: str,
    case_tags: Array | None = None,
) -> list[str]:
    if (noise.channels != INDEPENDENT).any():
        # Stim adds up the alike cases of a channel in its error model, but not those of a chain.
        symptoms = gf2.fingerprints(noise.vectors, gf2.fingerprints(gf2.transpose(complex_.listed_webs)))
        noise = join_alike_cases(noise, gf2.group_keys(symptoms)[0])
    rates, products, chained = _merged(noise, images)
    values, which = np.unique(rates, return_inverse=True)
    texts = [f"{tag}({value!r})" for value in values.tolist()]

    single, singles = gf2.weights(products) == 1, defaultdict(list)
    for index, column in zip(which[single].tolist(), products[single].indices.tolist(), strict=True):
        singles[paulis[column][0], index].append(paulis[column][1:])
    lines = [f"{letter}_ERROR{texts[index]} {' '.join(qubits)}" for (letter, index), qubits in singles.items()]
    lines += _blocks(np.array([f"\nE{text}" for text in texts], object)[which[~single]], products[~single], paulis)

    current, unspent, heads = INDEPENDENT, 1.0, []
    own_tags = [tag] * len(chained) if case_tags is None else case_tags[chained]
    cases = noise.channels[chained].tolist(), noise.probabilities[chained].tolist(), own_tags
    for channel, rate, own_tag in zip(*cases, strict=True):
        name, unspent = ("ELSE_CORRELATED_ERROR", unspent) if channel == current else ("E", 1.0)
        heads.append(f"\n{name}{own_tag}({rate / max(unspent, rate)!r})")
        current, unspent = channel, unspent - rate
    return lines + _blocks(np.array(heads, object), gf2.product(noise.vectors[chained], images), paulis)


def _merged(noise: Noise, images: Matrix) -> tuple[Array, Matrix, Array]:
    """The rate and the image of each set of independent cases that act alike; and the other cases that act at all."""
    classes, firsts = gf2.group_keys(gf2.fingerprints(noise.vectors, gf2.fingerprints(images)))
    acting = (classes >= 0) & (noise.probabilities > 0)
    alone = acting & (noise.channels == INDEPENDENT)
    rates = odd_probabilities(noise.probabilities[alone], classes[alone], len(firsts))
    return rates[rates > 0], gf2.product(noise.vectors[firsts[rates > 0]], images), np.flatnonzero(acting & ~alone)


def _blocks(heads: Array, rows: Matrix, names: Sequence[str]) -> list[str]:
    """Runs of lines, each a head, which starts with a line break, and the names of its row's columns."""
    if not len(heads):
        return []
    words, blocks = " " + np.array(names, object), []
    for start in range(0, len(heads), _BLOCK):
        ends = rows.indptr[start : start + _BLOCK + 1]
        pieces = np.insert(words[rows.indices[ends[0] : ends[-1]]], ends[:-1] - ends[0], heads[start : start + _BLOCK])
        blocks.append("".join(pieces.tolist())[1:])
    return blocks


def parity_lines(
    complex_: ChainComplex, records: Matrix, tags: Tags | None = None, heralds: Sequence[int] = ()
) -> list[str]:
    """The detectors and observables, after the last measurement. Row i of `records` is listed web i."""
    names = [f"rec[{record}]" for record in range(-records.shape[1], 0)]
    labels = detector_tags(complex_.num_detectors, tags, heralds)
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
        *line_of("RX", qubits),
        *noise_lines(complex_, noise, images, [f"Z{qubit}" for qubit in qubits]),
        *line_of("MX", qubits),
        *parity_lines(complex_, gf2.product(complex_.listed_webs, images), heralds=noise.heralds),
    ]
    return circuit_from_lines(lines)
