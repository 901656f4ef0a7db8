"""Circuits whose logical error rates are known exactly: by a formula, or by decoding every syndrome."""

from itertools import combinations, product
from math import comb, log

import numpy as np
import pymatching
import stim

import ftmaps

CHANNELS = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)


def generated(task, distance, rounds, p):
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(CHANNELS, p))


def chains(*patches):
    """Repetition codes side by side, each with its observable. A patch is its flip rates, and a hook or None."""
    lines, first = [], 0
    for index, (rates, hook) in enumerate(patches):
        qubits, first = range(first, first + len(rates)), first + len(rates)
        lines += [f"X_ERROR({rate!r}) {qubit}" for qubit, rate in zip(qubits, rates, strict=True)]
        if hook:
            lines.append(f"E({hook[1]!r}) " + " ".join(f"X{qubit}" for qubit in qubits[1 : 1 + hook[0]]))
        lines.append("M " + " ".join(map(str, qubits)))
        lines += [f"DETECTOR rec[-{back}] rec[-{back + 1}]" for back in range(1, len(rates))]
        lines.append(f"OBSERVABLE_INCLUDE({index}) rec[-1]")
    return stim.Circuit("\n".join(lines))


def _chance(count, size, p):
    return comb(size, count) * p**count * (1 - p) ** (size - count)


def _weight(p):
    return log((1 - p) / p)


def uneven_chain(sizes, rates):
    """So many bits at each rate. Matching fails if the flipped bits outweigh the others."""
    total = 0
    for counts in product(*(range(size + 1) for size in sizes)):
        if sum((2 * count - size) * _weight(p) for count, size, p in zip(counts, sizes, rates, strict=True)) > 0:
            total += np.prod([_chance(*each) for each in zip(counts, sizes, rates, strict=True)])
    return ([p for size, p in zip(sizes, rates, strict=True) for _ in range(size)], None), float(total)


def hooked_chain(size, p, length, q):
    """One more error, of probability q, flips `length` successive bits."""
    total, bit, hook = 0, _weight(p), _weight(q)
    for inside, outside, fired in product(range(length + 1), range(size - length + 1), (0, 1)):
        right = min(inside * bit + fired * hook, (length - inside) * bit + (1 - fired) * hook) + outside * bit
        wrong = min((length - inside) * bit + fired * hook, inside * bit + (1 - fired) * hook)
        if wrong + (size - length - outside) * bit < right:
            total += _chance(inside, length, p) * _chance(outside, size - length, p) * _chance(fired, 1, q)
    return ([p] * size, (length, q)), total


def together(*cases):
    """The circuit of some chains, and the probability that any of them fails."""
    return chains(*(patch for patch, _ in cases)), -np.expm1(sum(np.log1p(-rate) for _, rate in cases))


def _symptoms(circuit, detectors):
    """Stim's errors, as seen by some detectors and all observables: each distinct one as bits, and its probability."""
    places, found = {detector: bit for bit, detector in enumerate(detectors)}, {}
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            targets, (p,) = error.targets_copy(), error.args_copy()
            key = sum(
                1 << places[each.val] for each in targets if each.is_relative_detector_id() and each.val in places
            )
            key += sum(1 << len(places) + each.val for each in targets if each.is_logical_observable_id())
            found[key] = found.get(key, 0) * (1 - 2 * p) + p
    return {key: p for key, p in found.items() if key}


def _decoded(circuit, decoder, events, detectors):
    """Predictions as integers."""
    full, dem = np.zeros((len(events), circuit.num_detectors), bool), ftmaps.dem(circuit)
    full[:, detectors] = events
    if decoder.startswith("pymatching"):
        options = {"enable_correlations": decoder != "pymatching"}
        guesses = pymatching.Matching.from_detector_error_model(dem, **options).decode_batch(full, **options)
    else:
        compiled = ftmaps.sinter_decoders()[decoder].compile_decoder_for_dem(dem=dem)
        packed = np.packbits(full, axis=1, bitorder="little")
        guesses = np.unpackbits(
            compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed), axis=1, bitorder="little"
        )
    return guesses.astype(int) @ (1 << np.arange(guesses.shape[1]))


def enumerated(circuit, decoder, detectors=None):
    """From the probability of every outcome of the `detectors`, which must be all that the decoder uses."""
    detectors = list(range(circuit.num_detectors)) if detectors is None else detectors
    outcomes = np.arange(1 << len(detectors) + circuit.num_observables)
    chances = (outcomes == 0).astype(float)
    for key, p in _symptoms(circuit, detectors).items():
        chances = (1 - p) * chances + p * chances[outcomes ^ key]
    chances = chances.reshape(-1, 1 << len(detectors))
    possible = np.flatnonzero(chances.any(axis=0))
    guesses = _decoded(circuit, decoder, possible[:, None] >> np.arange(len(detectors)) & 1, detectors)
    return float(chances[:, possible][np.arange(len(chances))[:, None] != guesses].sum())


def z_detectors(circuit):
    """Of one of Stim's surface codes in the Z basis: those at the places of the first round's."""
    places = circuit.get_detector_coordinates()
    first = {tuple(at[:2]) for at in places.values() if at[2] == 0}
    return [index for index, at in places.items() if tuple(at[:2]) in first]


def from_triples(circuit, detectors):
    """The leading term for a surface code of distance 5 under matching. It is off by some 1000 times p."""
    keys, rates = map(list, zip(*_symptoms(circuit, detectors).items(), strict=True))
    rows, rates, total = (
        np.array([[key >> bit & 1 for bit in range(len(detectors) + 1)] for key in keys], bool),
        np.array(rates),
        0,
    )
    for first in range(len(rows) - 2):
        second, third = np.array(list(combinations(range(first + 1, len(rows)), 2))).T
        sums = rows[first] ^ rows[second] ^ rows[third]
        wrong = _decoded(circuit, "pymatching", sums[:, :-1], detectors) != sums[:, -1]
        total += rates[first] * (rates[second] * rates[third])[wrong].sum()
    return float(total)


def bit_flips(name, rates):
    """A CSS code whose qubits flip once, at the given rates in turn."""
    circuit = ftmaps.memory_circuit(code := ftmaps.named_code(name), rounds=0, basis="Z")
    flips = stim.Circuit("\n".join(f"X_ERROR({rates[qubit % len(rates)]}) {qubit}" for qubit in range(code.n)))
    last = max(index for index, each in enumerate(circuit) if each.name == "M")
    return circuit[:last] + flips + circuit[last:]
